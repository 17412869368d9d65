"""The notebooks, beyond what building the site tests: it runs them, with their own assertions."""

import os
import sys
from pathlib import Path

import pytest

nbclient = pytest.importorskip("nbclient", reason="needs the docs extra")
nbformat = pytest.importorskip("nbformat", reason="needs the docs extra")

ROOT = Path(__file__).resolve().parents[2]
SMALL = "TAXA, GENES, TAXA_FOR_ALL_QUARTETS = 12, 40, 8"


def outputs(name, folder, monkeypatch, parameters):
    notebook = nbformat.read(ROOT / "notebooks" / name, 4)
    for cell in notebook.cells:
        if "parameters" in cell.metadata.get("tags", ()):
            cell.source += "\n" + parameters
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path))
    monkeypatch.setenv("IPYTHONDIR", str(folder))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    nbclient.execute(notebook, cwd=str(folder), timeout=600, startup_timeout=300)
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "notebooks").glob("*.ipynb")))
def test_a_notebook_is_committed_without_its_output(name):
    assert not any(cell.get("outputs") for cell in nbformat.read(ROOT / "notebooks" / name, 4).cells)


def test_the_gpu_notebook_compares_with_an_emulated_gpu(tmp_path, monkeypatch):
    emulate = "from tests.emulator import emulated_gpu; emulating = emulated_gpu(); emulating.__enter__()"
    shown = outputs("cpu_and_gpu.ipynb", tmp_path, monkeypatch, f"{SMALL}\n{emulate}")
    assert "".join(output.get("text", "") for output in shown).count("the answers agree") == 5
