"""The documentation builds, and its examples run."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import gpuquartet as gq
from gpuquartet.cli import main

ROOT = Path(__file__).resolve().parents[2]


def blocks(page):
    """Python blocks, and those shell blocks that only run the command on the example. ``py`` is not run."""
    text = page.read_text(encoding="utf-8")
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        lines = code.replace("\\\n", " ").splitlines()
        if language == "python":
            yield language, code
        elif (
            language == "sh" and "examples/" in code and all(line.startswith("gpuquartet ") for line in lines)
        ):
            yield from ((language, line) for line in lines)


PAGES = [page for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))] if any(blocks(page))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_examples_run(page, tmp_path, monkeypatch):
    pytest.importorskip("matplotlib", reason="needs the plot extra").use("agg")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        else:
            assert main(shlex.split(code, comments=True)[1:]) == 0, code


def test_the_site_builds_with_every_public_name_and_the_notebooks_output(tmp_path):
    pytest.importorskip("mkdocstrings", reason="needs the docs extra")
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    environment |= {"PYTHONPATH": str(ROOT), "IPYTHONDIR": str(tmp_path / ".ipython")}
    built = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    reference = (tmp_path / "api.html").read_text(encoding="utf-8")
    assert [
        name for name in gq.__all__ if f'id="{getattr(gq, name).__module__}.{name}"' not in reference
    ] == []
    for notebook in (ROOT / "notebooks").glob("*.ipynb"):
        page = (tmp_path / "notebooks" / f"{notebook.stem}.html").read_text(encoding="utf-8")
        pictures = re.findall(r'<img [^>]*src="([^"]+\.png)"', page)
        assert pictures and all((tmp_path / "notebooks" / picture).exists() for picture in pictures)


def test_the_manual_stays_short():
    assert (
        sum(len(page.read_text(encoding="utf-8").split()) for page in (ROOT / "docs").glob("*.md")) < 15_000
    )


def test_the_published_timings_are_those_that_the_benchmarks_printed():
    printed = {
        line
        for path in (ROOT / "benchmarks/results").glob("*.md")
        for line in path.read_text(encoding="utf-8").splitlines()
    }
    page = (ROOT / "docs/performance.md").read_text(encoding="utf-8").splitlines()
    rows = {line for line in page if line.startswith("|")}
    assert rows and not rows - printed


def test_the_table_of_gpu_gains_is_the_cost_model_s():
    table = subprocess.check_output([sys.executable, ROOT / "benchmarks/gpu_gains.py"], encoding="utf-8")
    assert "RTX 4090" in table and table in (ROOT / "docs/gpu.md").read_text(encoding="utf-8")


def test_the_version_is_the_same_everywhere():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    cited = re.search(r"^version: (.*)", (ROOT / "CITATION.cff").read_text(encoding="utf-8"), re.MULTILINE)
    assert project["version"] == cited[1] == gq.__version__
    assert f'version = "{gq.__version__}"' in (ROOT / "conda" / "meta.yaml").read_text(encoding="utf-8")
