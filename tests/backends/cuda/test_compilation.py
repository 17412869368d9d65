"""Every kernel compiles with NVRTC, spills nothing, and has the parameters that the launcher passes."""

import re
import shutil

import pytest

from gpuquartet.backends.cuda import programs
from gpuquartet.backends.cuda.programs import program, program_names
from tests.backends.cuda.nvrtc import ARCHITECTURES, compile_for, resident_warps

pytest.importorskip("cupy", reason="needs NVRTC, but no GPU: pip install cupy-cuda13x nvidia-cuda-nvrtc")

# Bytes of local arrays: stacks of states and of clades, and three numbers.
LOCAL_ARRAYS = {"add_genes": 3488, "weigh_genes": 1408, "branch_posteriors": 24}


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("name", program_names())
def test_compiles_without_spills(name, architecture):
    code = program(name)
    compiled = compile_for(code.source, architecture)
    assert "warning" not in compiled.log
    assert compiled.kernels.keys() == code.kernels.keys() != set()
    for kernel, used in compiled.kernels.items():
        assert used.spilled_bytes == 0, kernel
        assert used.stack_bytes <= LOCAL_ARRAYS.get(kernel, 0), kernel
        assert resident_warps(used, code.kernels[kernel].threads, architecture) >= 8, kernel


def test_a_spill_would_be_seen():
    source = program("groups_disjoint_double").source.replace("GQ_KERNEL(kThreads, 2)", "GQ_KERNEL(1024, 2)")
    assert compile_for(source, 80).kernels["add_genes"].spilled_bytes > 0


@pytest.mark.parametrize("name", program_names())
def test_launcher_agrees_with_the_compiled_signatures(name):
    code = program(name)
    ptx = compile_for(code.source, 80).ptx
    for kernel, signature in code.kernels.items():
        parameters, attributes = re.search(rf"\.entry {kernel}\((.*?)\)(.*?)\{{", ptx, re.DOTALL).groups()
        passed = [
            "u64" if p.is_array else f"{'f' if p.dtype.kind == 'f' else 'u'}{8 * p.dtype.itemsize}"
            for p in signature.parameters
        ]
        assert re.findall(r"\.param \.(\w+)", parameters) == passed
        assert re.search(rf"\.maxntid {signature.threads}\b", attributes)
    # Their order would vary between runs.
    assert not re.search(r"\b(atom|red)\.", ptx)


def test_sources_are_found_in_an_installed_package(tmp_path, monkeypatch):
    installed = tmp_path / "gpuquartet" / "kernel_sources"
    for folder in "common", "cuda":
        shutil.copytree(programs.source_folder() / folder, installed / folder)
    monkeypatch.setattr(programs, "__file__", str(tmp_path / "gpuquartet/backends/cuda/programs.py"))
    assert programs.source_folder.__wrapped__() == installed
