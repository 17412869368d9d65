"""What ``auto`` chooses, and what a back end asked for by name says when it cannot start."""

import logging
import os
import subprocess
import sys
from pathlib import Path

import pytest

import gpuquartet as gq
from gpuquartet.backends import selection
from gpuquartet.backends.cuda import CudaBackend, CudaKernels
from gpuquartet.backends.selection import select_backend
from gpuquartet.cli import main
from tests.emulator import emulated_gpu
from tests.emulator.gpu import CUDADriverError

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = str(ROOT / "examples/genes.nwk")


@pytest.fixture(autouse=True)
def no_device_is_trusted_yet(monkeypatch):
    monkeypatch.setattr(selection, "_trusted_devices", set())


@pytest.fixture
def genes(monkeypatch):
    """A small job that counts as a large one."""
    monkeypatch.setattr(selection, "_SECONDS_TO_START_A_GPU", 0)
    return gq.simulate(7, 40, sites=200).genes


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, env=os.environ | environment)


def assert_falls_back(genes, caplog, cause):
    result = gq.infer(genes)
    assert result.backend == "cpu" and result.newick() == gq.infer(genes, backend="cpu").newick()
    (line,) = [message for message in caplog.messages if "GPU" in message]
    assert line.startswith("using the CPU") and cause in line and "\n" not in line


@pytest.mark.cuda
def test_only_a_job_that_repays_a_gpu_starts_one():
    genes = gq.simulate(400, 300).genes
    with emulated_gpu() as gpu:
        assert select_backend(genes=genes, threads=1).name == "cpu"
        assert select_backend(genes=genes, threads=64, all_four_sets=True).name == "cpu"
        assert not gpu.calls
        assert select_backend(genes=genes, threads=1, all_four_sets=True).name == "cuda"


@pytest.mark.cuda
def test_a_large_job_runs_on_the_gpu(genes):
    with emulated_gpu():
        result = gq.infer(genes)
    assert result.backend == "cuda" and result.newick() == gq.infer(genes, backend="cpu").newick()


@pytest.mark.cuda
def test_each_device_is_tried_once(genes):
    with emulated_gpu(devices=2) as gpu:
        for gpu.current in 0, 1:
            for first_use in True, False:
                gpu.launches.clear()
                assert select_backend(genes=genes).device.index == gpu.current
                assert bool(gpu.launches) == first_use


@pytest.mark.parametrize("kernel", ["path_sums", "group_quartets", "quartet_counts", "local_posterior"])
@pytest.mark.cuda
def test_a_device_that_miscomputes_is_not_used(genes, caplog, monkeypatch, kernel):
    owner = CudaBackend if kernel == "local_posterior" else CudaKernels
    right = getattr(owner, kernel)

    def wrong(*arguments):
        result = right(*arguments)
        return (result[0] * 1.0001, result[1]) if kernel == "path_sums" else result * 1.0001

    monkeypatch.setattr(owner, kernel, wrong)
    with emulated_gpu():
        assert_falls_back(genes, caplog, f"disagrees with the CPU: {kernel}")
    assert not selection._trusted_devices


@pytest.mark.parametrize(
    ("fault", "cause"), [(CUDADriverError(719), "719"), (OSError("\n---\nunforeseen\nmore"), "unforeseen")]
)
@pytest.mark.cuda
def test_a_device_that_fails_is_not_used(genes, caplog, fault, cause):
    with emulated_gpu() as gpu:
        gpu.faults.append(fault)
        assert_falls_back(genes, caplog, cause)


@pytest.mark.cuda
def test_no_visible_device(genes, caplog):
    with emulated_gpu(devices=0):
        assert_falls_back(genes, caplog, "none is visible")
        with pytest.raises(gq.BackendError, match="none is visible.*pip install"):
            gq.infer(genes, backend="cuda")


@pytest.mark.cuda
def test_genes_that_do_not_fit_on_the_device(genes, caplog):
    with emulated_gpu() as gpu:
        assert select_backend(genes=genes).name == "cuda"
        gpu.memory = 100
        assert_falls_back(genes, caplog, "too little memory")
        with pytest.raises(gq.BackendError, match="too little memory"):
            gq.infer(genes, backend="cuda")


@pytest.mark.parametrize("driver", [False, True])
def test_without_cupy_only_an_idle_gpu_is_worth_a_word(genes, caplog, monkeypatch, driver):
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    monkeypatch.setattr(selection, "find_spec", lambda name: None)
    monkeypatch.setattr(selection, "_has_nvidia_driver", lambda: driver)
    with caplog.at_level(logging.INFO, "gpuquartet"):
        assert select_backend(genes=genes).name == "cpu"
    assert ["[cuda13]" in message for message in caplog.messages] == [True] * driver


def test_without_a_driver_cupy_is_not_imported(genes, caplog, monkeypatch):
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    monkeypatch.setattr(selection, "find_spec", lambda name: object())
    monkeypatch.setattr(selection, "_has_nvidia_driver", lambda: False)
    assert_falls_back(genes, caplog, "no NVIDIA driver")
    assert "cupy" not in sys.modules


@pytest.mark.parametrize(("name", "module", "extra"), [("cuda", "cupy", "cuda13"), ("jax", "jax", "jax")])
def test_a_named_back_end_that_is_not_installed(capsys, monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert main(["infer", EXAMPLE, "--backend", name, "--quiet"]) == 1
    output, log = capsys.readouterr()
    assert output == "" and log.count("\n") == 1 and f"pip install 'gpuquartet[{extra}]'" in log


@pytest.mark.parametrize(
    ("name", "environment", "message"),
    [
        ("cuda", {"CUDA_VISIBLE_DEVICES": ""}, "needs an NVIDIA GPU"),
        ("jax", {"JAX_PLATFORMS": "absent"}, "no device"),
    ],
)
def test_the_real_library_without_a_device(name, environment, message):
    pytest.importorskip({"cuda": "cupy"}.get(name, name))
    words = ["infer", EXAMPLE, "--backend", name, "--quiet"]
    ended = python(f"from gpuquartet.cli import main; raise SystemExit(main({words}))", **environment)
    assert (ended.returncode, ended.stdout) == (1, "")
    assert message in ended.stderr and "pip install" in ended.stderr and "Traceback" not in ended.stderr


def test_an_unknown_name(genes):
    with pytest.raises(gq.InputError, match="auto, cpu, cuda, jax"):
        genes.to("gpu")


def test_a_small_run_imports_neither_cupy_nor_jax():
    ended = python(
        "import sys, gpuquartet as gq\n"
        "from gpuquartet.cli import main\n"
        f"assert main(['infer', {EXAMPLE!r}]) == main(['infer', {EXAMPLE!r}, '--method', 'distique']) == 0\n"
        f"gq.local_posterior(gq.quartet_frequencies(gq.read({EXAMPLE!r}).to('auto')))\n"
        "print([name for name in sys.modules if name.startswith(('cupy', 'jax'))])"
    )
    assert ended.stdout.splitlines()[-1:] == ["[]"], ended.stderr
