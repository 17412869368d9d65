"""Memory, transfers, several GPUs and failures, on emulated machines."""

import os
import sys
from functools import partial

import numpy as np
import pytest

from gpuquartet.backends.cuda import CudaBackend, device, device_names
from gpuquartet.backends.cuda.programs import program
from gpuquartet.backends.queries import Reducer
from gpuquartet.errors import BackendError
from gpuquartet.simulation import simulate
from tests.backends.cuda import workloads
from tests.backends.cuda.workloads import WORKLOADS, run
from tests.emulator import emulated_gpu
from tests.emulator.gpu import CompileException, CUDADriverError, CUDARuntimeError
from tests.generators.random_trees import random_genes

GENES = random_genes(14, 130, seed=2, missing=0.1, polytomy=0.1, weighted=True)
HUNGRY = {
    "paths": (GENES, WORKLOADS["path lengths"], 0.5),
    "groups": (GENES, workloads.groups(Reducer.SUM, "hybrid", count=130, overlapping=5), 0.7),
    "counts": (GENES, WORKLOADS["counts summed"], 0.5),
    "individuals": (random_genes(8, 200, seed=3, individuals=3), WORKLOADS["counts smoothed"], 0.5),
    "products": (GENES, workloads.under(False, count=130), 0.7),
    "chosen": (GENES, WORKLOADS["counts chosen"], 0.7),
}


def outcome(genes, call, **machine):
    with emulated_gpu(**machine) as gpu:
        return run(CudaBackend(), genes, call), gpu


@pytest.mark.parametrize("name", HUNGRY)
def test_scarce_memory_changes_no_bit(name):
    genes, call, share = HUNGRY[name]
    expected, roomy = outcome(genes, call)
    little = int(roomy.peak * share)

    result, surprised = outcome(genes, call, memory=little, claimed_memory=2**32)
    assert surprised.refusals > 0
    np.testing.assert_array_equal(result, expected)
    for machine in {"memory": little}, {"limit": little}:
        result, forewarned = outcome(genes, call, **machine)
        assert forewarned.refusals < surprised.refusals
        np.testing.assert_array_equal(result, expected)


@pytest.mark.parametrize("name", HUNGRY)
def test_too_little_memory_is_one_message(name):
    genes, call, _ = HUNGRY[name]
    _, loaded = outcome(genes, lambda kernels: kernels.device_weight)
    with pytest.raises(BackendError, match="too little memory.*backend='cpu'"):
        outcome(genes, call, memory=loaded.peak + 1000)


def test_a_launch_that_lacks_local_memory_is_tried_again():
    with emulated_gpu() as gpu:
        gpu.faults.append(CUDADriverError(2))
        result = run(CudaBackend(), GENES, WORKLOADS["path supports"])
    assert ("cuda.MemoryPool.free_all_blocks", 0, ()) in gpu.calls
    np.testing.assert_array_equal(result, outcome(GENES, WORKLOADS["path supports"])[0])


@pytest.mark.parametrize("name", [name for name in WORKLOADS if name.startswith(("path", "groups"))])
def test_a_repeated_call_moves_nothing_that_grows_with_the_genes(name):
    moved = []
    for count in 2, 20:
        with emulated_gpu() as gpu:
            kernels = CudaBackend().load(random_genes(9, count, seed=1))
            WORKLOADS[name](kernels)
            before = gpu.uploaded
            WORKLOADS[name](kernels)
        assert gpu.downloads == 0
        moved.append(gpu.uploaded - before)
    assert moved[0] == moved[1]


def test_a_round_of_a_search_is_one_upload_five_launches_and_one_download():
    genes, rng = random_genes(40, 20, seed=1), np.random.default_rng(0)
    weights = rng.poisson(2, (3, len(genes))).astype(float)
    with emulated_gpu() as gpu:
        kernels = CudaBackend().load(genes)
        for screen, launches in [
            (kernels.screen_quartets, 5),
            (partial(kernels.screen_quartets_under, weights=weights), 6),
        ]:
            for _ in range(2):
                gpu.uploads = gpu.waits = gpu.memory_queries = 0
                gpu.launches.clear()
                screen(workloads.queries_along(rng.permutation(40), 70, 0), "hybrid")
            assert (gpu.uploads, len(gpu.launches), gpu.waits, gpu.memory_queries) == (1, launches, 1, 0)


@pytest.mark.parametrize(("taxa", "count"), [(15, 5000), (5000, 300)])
def test_either_shape_of_job_fills_a_large_card(taxa, count):
    genes = simulate(taxa, count).genes
    with emulated_gpu(dry=True) as gpu:
        kernels = CudaBackend().load(genes)
        WORKLOADS["path supports"](kernels)
        workloads.groups(Reducer.SUM, count=taxa - 3)(kernels)
    for kernel in "add_paths", "add_genes":
        # An H100 has 132 multiprocessors, and each holds up to four of these blocks.
        assert max(launch.blocks for launch in gpu.launches if launch.kernel == kernel) >= 2 * 4 * 132


def test_launches_grow_while_short_and_shrink_when_long(monkeypatch):
    now, sizes = [0.0], []
    monkeypatch.setattr(device.time, "perf_counter", lambda: now[0])

    def launch(start, stop):
        sizes.append(stop - start)
        now[0] += (stop - start) * (1e-6 if start < 500 else 2**-9)

    with emulated_gpu():
        CudaBackend().device.in_short_launches(900, 2, 200, launch)
    assert sizes[:8] == [2, 16, 128, 200, 200, 200, 25, 25] and sum(sizes) == 900


def test_work_stays_on_its_own_gpu():
    with emulated_gpu(devices=2) as gpu:
        gpu.cupy.cuda.runtime.setDevice(0)
        kernels = CudaBackend(device=1).load(random_genes(6, 3, seed=1))
        assert {call(kernels).device.id for call in WORKLOADS.values()} == {1}
        assert gpu.current == 0
        with pytest.raises(BackendError, match="no GPU 2.*0 to 1"):
            CudaBackend(device=2)


def test_only_the_gpu_that_is_used_is_opened():
    with emulated_gpu(devices=3) as gpu:
        gpu.busy.add(0)
        assert len(device_names()) == 3 and "GPU 0" in CudaBackend().describe()
        assert gpu.opened == set()
        with pytest.raises(BackendError, match="GPU 0 failed.*46"):
            run(CudaBackend(device=0), GENES, WORKLOADS["posteriors"])
        run(CudaBackend(device=1), GENES, WORKLOADS["posteriors"])
        assert gpu.opened == {1}


@pytest.mark.parametrize("name", WORKLOADS)
def test_work_is_on_our_own_stream_and_in_order_with_the_callers(name):
    with emulated_gpu() as gpu:
        kernels, callers = CudaBackend().load(random_genes(6, 3, seed=1)), gpu.callers_stream
        callers.given = 7
        WORKLOADS[name](kernels)
    (ours,) = callers.follows
    assert callers.given == ours.follows[callers] == 7
    assert callers.follows[ours] == ours.given == len(gpu.launches) > 0


def test_arrays_uploaded_together():
    arrays = {"odd": np.arange(3, dtype=np.int32), "none": np.zeros(0), "wide": np.eye(2)}
    with emulated_gpu() as gpu:
        uploaded = CudaBackend().device.upload_together(**arrays)
    assert gpu.uploads == 1 and gpu.waits == 0
    for name, array in arrays.items():
        np.testing.assert_array_equal(uploaded[name].get(), array.ravel(), strict=True)


def test_wrong_arguments_never_reach_a_kernel():
    with emulated_gpu() as gpu:
        here = CudaBackend().device
        good = {"counts": here.zeros((3, 3)), "branches": 3, "rate": 0.5, "posteriors": here.empty((3, 3))}
        for bad in (
            {"counts": np.zeros((3, 3))},
            {"counts": here.zeros((3, 3), np.float32)},
            {"counts": here.zeros((3, 3)).T},
            {"branches": 2**63},
            {"extra": 1},
        ):
            with pytest.raises((TypeError, OverflowError)):
                here.launch(program("posterior"), "branch_posteriors", 1, **good | bad)
    assert gpu.launches == []


def fail(error):
    def call(*args, **kwargs):
        raise error

    return call


def test_missing_cupy(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(BackendError, match=r"CuPy, which is not installed; run pip install 'gpuquartet\["):
        CudaBackend()


def test_a_broken_cupy_gives_its_cause_and_is_to_be_replaced(monkeypatch, tmp_path):
    (tmp_path / "cupy.py").write_text("raise ImportError('advice ' * 99) from ImportError('no libcudart')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    with pytest.raises(BackendError, match=r"failed to load \(no libcudart\); run pip uninstall"):
        CudaBackend()


@pytest.mark.parametrize("problem", [None, "no folder", "full disk"])
def test_kernels_stay_in_memory_if_they_cannot_be_saved(monkeypatch, tmp_path, problem):
    (tmp_path / "file").touch()
    monkeypatch.setenv(
        "CUPY_CACHE_DIR", str(tmp_path / ("file" if problem == "no folder" else "new") / "cache")
    )
    monkeypatch.setenv("CUPY_CACHE_IN_MEMORY", "0")
    with emulated_gpu() as gpu:
        working = gpu.cupy.RawModule

        def saving(**arguments):
            if problem == "full disk" and os.environ["CUPY_CACHE_IN_MEMORY"] == "0":
                raise OSError(28, "No space left on device")
            return working(**arguments)

        gpu.cupy.RawModule = saving
        run(CudaBackend(), GENES, WORKLOADS["posteriors"])
    assert os.environ["CUPY_CACHE_IN_MEMORY"] == ("1" if problem else "0")


@pytest.mark.parametrize(
    ("function", "replacement", "message"),
    [
        ("driverGetVersion", lambda: 0, "no NVIDIA driver"),
        ("getDeviceCount", lambda: 0, "none is visible"),
        ("getDeviceCount", fail(CUDARuntimeError(35)), "CUDA reports CUDA status 35"),
    ],
)
def test_missing_gpu(function, replacement, message):
    with emulated_gpu() as gpu, pytest.raises(BackendError, match=f"{message}.*pip install"):
        setattr(gpu.cupy.cuda.runtime, function, replacement)
        CudaBackend()


@pytest.mark.parametrize("error", [CompileException("invalid value\nfor -arch"), RuntimeError("no libnvrtc")])
def test_failed_compilation(error):
    with (
        emulated_gpu() as gpu,
        pytest.raises(BackendError, match=r"^cannot compile paths.cu [^\n]*pip uninstall"),
    ):
        gpu.cupy.RawModule = fail(error)
        run(CudaBackend(), GENES, WORKLOADS["path supports"])


def test_failed_launch():
    with emulated_gpu() as gpu, pytest.raises(BackendError, match="GPU 0 failed.*702"):
        gpu.faults.append(CUDADriverError(702))
        run(CudaBackend(), GENES, WORKLOADS["path supports"])
