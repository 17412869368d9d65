"""``gpuquartet check`` passes sound back ends, and fails each kind of unsound one."""

import sys

import numpy as np
import pytest

from gpuquartet.backends import trials
from gpuquartet.backends.cpu import CpuBackend, available_isas
from gpuquartet.backends.cuda import CudaBackend, CudaKernels
from gpuquartet.cli import main
from tests.emulator import emulated_gpu
from tests.emulator.gpu import CUDADriverError


@pytest.fixture(autouse=True)
def own_environment(monkeypatch):
    """The command sets this for JAX."""
    monkeypatch.setenv("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


@pytest.fixture
def one_input(monkeypatch):
    title = "several individuals and gene weights"
    monkeypatch.setattr(trials, "AWKWARD_INPUTS", {title: trials.AWKWARD_INPUTS[title]})


def verdicts(output, word):
    return [line.split()[0] for line in output.splitlines() if line.split()[1] == word]


@pytest.mark.cuda
@pytest.mark.jax
def test_every_back_end_passes(capsys):
    with emulated_gpu():
        assert main(["check"]) == 0
    output = capsys.readouterr().out
    assert verdicts(output, "passed") == [*trials.KERNELS] * (len(available_isas()) + 2)
    assert "cuda: GPU 0, Emulated GPU" in output and "jax: JAX" in output


@pytest.mark.cuda
def test_each_gpu_is_checked(one_input, capsys):
    with emulated_gpu(devices=2) as gpu:
        gpu.faults.append(CUDADriverError(719))
        assert main(["check", "--backend", "cuda"]) == 1
    first, second = capsys.readouterr().out.split("cuda: GPU 1")
    assert verdicts(first, "FAILED") == ["path_sums"] and "719" in first
    assert verdicts(second, "passed") == [*trials.KERNELS]


@pytest.mark.parametrize(
    ("owner", "kernel", "spoil"),
    [
        (CudaKernels, "path_sums", lambda pair: (pair[0], pair[1] + 1e-3)),
        (CudaKernels, "group_quartets", lambda result: result * (1 + 1e-12)),
        (CudaKernels, "quartet_counts", lambda result: result[:-1]),
        (CudaBackend, "local_posterior", lambda result: result * np.nan),
    ],
)
@pytest.mark.cuda
def test_a_wrong_kernel_fails(one_input, capsys, monkeypatch, owner, kernel, spoil):
    right = getattr(owner, kernel)
    monkeypatch.setattr(owner, kernel, lambda *arguments: spoil(right(*arguments)))
    monkeypatch.setitem(trials.AWKWARD_INPUTS, "whole weights", lambda: trials.random_genes(9, 2))
    with emulated_gpu():
        assert main(["check", "--backend", "cuda"]) == 1
    output, log = capsys.readouterr()
    assert verdicts(output, "FAILED") == [kernel] and "do not trust" in log


def test_the_cpu_can_fail_although_it_is_the_reference(one_input, capsys, monkeypatch):
    monkeypatch.setattr(
        CpuBackend, "local_posterior", lambda self, counts, rate: np.full(counts.shape, 1 / 3)
    )
    assert main(["check", "--backend", "cpu"]) == 1
    assert "worked example: local_posterior" in capsys.readouterr().out


def test_an_absent_back_end_fails_only_if_it_was_named(one_input, capsys, monkeypatch):
    for module in "cupy", "jax":
        monkeypatch.setitem(sys.modules, module, None)
    assert main(["check"]) == 0
    assert verdicts(capsys.readouterr().out, "not") == ["cuda:", "jax:"]
    assert main(["check", "--backend", "cuda"]) == 1
    assert "pip install" in capsys.readouterr().err
