"""What Python is told about the compiled module: its stubs, its arguments' names and its enums."""

import pickle
import re
import subprocess
import sys
from pathlib import Path

import _gpuquartet
import numpy as np
import pytest
from _gpuquartet.core import CountReducer, Reducer

KERNELS = Path(__file__).parents[2] / "kernels"
STUBS = KERNELS / "stubs" / "_gpuquartet"
STUBGEN = ["-m", "nanobind.stubgen", "-q", "-r", "-m", "_gpuquartet", "-p", "kernels/stubs/patterns.txt"]

needs_sources = pytest.mark.skipif(not KERNELS.is_dir(), reason="the tests were copied without the sources")


def stubs_in(folder):
    return {path.name: path.read_text("utf-8") for path in folder.glob("*.pyi")}


@needs_sources
def test_the_stubs_are_current(tmp_path):
    module_folder = str(Path(_gpuquartet.__file__).parent)
    subprocess.run(
        [sys.executable, *STUBGEN, "-i", module_folder, "-O", tmp_path], check=True, cwd=KERNELS.parent
    )
    assert stubs_in(tmp_path / "_gpuquartet") == stubs_in(STUBS), (
        f"the stubs are stale; rebuild, then run: python {' '.join(STUBGEN)} -O kernels/stubs"
    )


@needs_sources
def test_every_argument_has_a_name_and_a_type():
    text = "".join(stubs_in(STUBS).values())
    assert "def group_quartets(" in text
    assert not re.findall(r"\barg\d*:|: object\b|-> (?:object|tuple|list|dict):", text)


@needs_sources
def test_only_binding_files_see_python():
    sources = [path for path in KERNELS.rglob("*.[ch]pp") if path.stem != "binding"]
    assert sources
    assert not [path for path in sources if re.search(r"nanobind|binding\.hpp", path.read_text("utf-8"))]


def test_reducers_reach_a_process_that_has_imported_nothing():
    code = "import pickle, sys; sys.stdout.buffer.write(pickle.dumps(pickle.load(sys.stdin.buffer)))"
    sent = [*Reducer, *CountReducer]
    echo = subprocess.check_output([sys.executable, "-c", code], input=pickle.dumps(sent))
    assert all(back is member for back, member in zip(pickle.loads(echo), sent, strict=True))


def test_an_output_is_never_a_converted_copy():
    with pytest.raises(TypeError):
        _gpuquartet.builders.upgma(np.ones((3, 3), np.float32))
