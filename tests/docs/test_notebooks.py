"""The notebooks run from top to bottom, and their own assertions hold."""

import os
import sys
from pathlib import Path

import pytest

nbclient = pytest.importorskip("nbclient", reason="needs the docs extra")
nbformat = pytest.importorskip("nbformat", reason="needs the docs extra")

ROOT = Path(__file__).resolve().parents[2]
SMALL = "TAXA, GENES, TAXA_FOR_ALL_QUARTETS = 12, 40, 8"


def outputs(name, folder, monkeypatch, parameters=SMALL):
    notebook = nbformat.read(ROOT / "notebooks" / name, 4)
    assert not any(cell.get("outputs") for cell in notebook.cells), "commit notebooks without their output"
    for cell in notebook.cells:
        if "parameters" in cell.metadata.get("tags", ()):
            cell.source += "\n" + parameters
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path))
    monkeypatch.setenv("IPYTHONDIR", str(folder))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    nbclient.execute(notebook, cwd=str(folder), timeout=600, startup_timeout=300)
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "notebooks").glob("*.ipynb")))
def test_a_notebook_runs_and_draws(name, tmp_path, monkeypatch):
    shown = outputs(name, tmp_path, monkeypatch)
    assert [output.text for output in shown if output.get("name") == "stderr"] == []
    assert any("image/png" in output.get("data", ()) for output in shown)
    if name == "first_analysis.ipynb":
        assert any("Ashwing" in output.get("data", {}).get("image/svg+xml", "") for output in shown)


def test_the_gpu_notebook_compares_with_an_emulated_gpu(tmp_path, monkeypatch):
    emulate = "from tests.emulator import emulated_gpu; emulating = emulated_gpu(); emulating.__enter__()"
    shown = outputs("cpu_and_gpu.ipynb", tmp_path, monkeypatch, f"{SMALL}\n{emulate}")
    assert "".join(output.get("text", "") for output in shown).count("the answers agree") == 4
