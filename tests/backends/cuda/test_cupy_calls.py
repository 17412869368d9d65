"""Whatever the back end asks of the emulator's stand-in, the real CuPy accepts."""

import inspect
import re
from functools import reduce
from pathlib import Path

import pytest

import gpuquartet as gq
from gpuquartet.backends.cuda import CudaBackend, device, device_names
from gpuquartet.backends.cuda.programs import COMPILER_OPTIONS, program
from tests.backends.cuda.workloads import WORKLOADS, run
from tests.backends.test_selection import FAST_CARD
from tests.emulator import arrays, emulated_gpu
from tests.emulator.gpu import CUDADriverError
from tests.generators.random_trees import random_genes

cupy = pytest.importorskip("cupy", reason="needs CuPy, but no GPU: pip install cupy-cuda13x")


def real(name):
    return reduce(getattr, name.split("."), cupy)


def real_signature(name):
    """Cython functions state theirs in the first line of their documentation, with C types."""
    function = real(name)
    try:
        signature = inspect.signature(function)
    except ValueError:
        line = re.match(r"[\w.]+\((.*)\)( -> .*)?\n", function.__doc__ + "\n")[1]
        parameters = re.sub(r"\b[\w.]+ (?=\w)", "", line)
        signature = inspect.signature(eval(f"lambda {parameters}: None"))
    return signature.replace(parameters=[p for p in signature.parameters.values() if p.name != "self"])


@pytest.fixture(scope="module")
def calls():
    genes = random_genes(6, 3, seed=1, individuals=2)
    with emulated_gpu(limit=2**30) as gpu:
        backend = CudaBackend()
        gpu.faults.append(CUDADriverError(2))
        for call in WORKLOADS.values():
            run(backend, genes, call)
        backend.device.synchronize()
        backend.device.upload([1.0])
        device_names()
        assert backend.device.attributes == {}
        placed = genes.to("cuda")
        gq.internode_distances(placed)
        gq.anchored_distances(placed)
        gq.local_posterior(gq.quartet_frequencies(placed))
    return gpu.calls


def test_every_call_fits_the_real_signature(calls):
    for name, positional, keywords in calls:
        if not isinstance(real(name), cupy.ufunc):
            real_signature(name).bind(*[None] * positional, **dict.fromkeys(keywords))


def test_a_wrong_call_would_be_seen():
    with pytest.raises(TypeError):
        real_signature("RawModule").bind(source="")
    with pytest.raises(TypeError):
        real_signature("cuda.runtime.getDeviceProperties").bind()


def test_every_name_in_the_launch_code_is_real_and_was_called(calls):
    text = Path(device.__file__).read_text("utf-8")
    names = set(re.findall(r"\b(?:cupy\.|(?=cuda\.[a-zA-Z]\w*[.(]))(?<!backends\.)([\w.]+)", text))
    functions = {name for name in names if callable(real(name)) and not inspect.isclass(real(name))}
    assert "asarray" in functions and "cuda.driver.CUDADriverError" in names
    assert functions <= {name for name, _, _ in calls}


def test_the_stand_in_offers_nothing_that_cupy_lacks():
    assert [name for name in (*arrays.FUNCTIONS, *arrays.CONSTANTS) if not hasattr(cupy, name)] == []
    assert [name for name in (*arrays.METHODS, *arrays.PROPERTIES) if not hasattr(cupy.ndarray, name)] == []


def test_nothing_offered_needs_a_library_that_the_extras_leave_out():
    """CuPy reaches cuBLAS, cuSOLVER, cuSPARSE, cuFFT and cuRAND only from these packages."""
    packages = "cupy.linalg", "cupy.fft", "cupy.random", "cupy._statistics.correlation", "cupy.lib", "cupyx"

    def needs_one(name):
        return name in ("matmul", "convolve") or getattr(real(name), "__module__", "").startswith(packages)

    assert all(map(needs_one, ["dot", "tensordot", "einsum", "cov", "matmul"]))
    assert not any(map(needs_one, arrays.FUNCTIONS)) and "dot" not in arrays.METHODS
    with emulated_gpu() as gpu, pytest.raises(AssertionError, match="cuBLAS"):
        gpu.cupy.eye(2) @ gpu.cupy.eye(2)


def test_documented_behaviour_that_the_launch_code_relies_on():
    def says(name, *phrases):
        text = " ".join(real(name).__doc__.split())
        return all(phrase in text for phrase in phrases)

    assert says("asarray", "An array on the current device", "no copy is performed")
    assert says("RawKernel.__call__", "grid (tuple): Size of grid in blocks", "args (tuple)")
    assert says("RawModule", "options (tuple of str)", "code (str)")
    assert says("cuda.Stream", "does not synchronize with the NULL stream")
    for attribute in FAST_CARD:
        assert hasattr(cupy.cuda.runtime, f"cudaDevAttr{attribute}")
    assert "MaxThreadsPerBlock" in cupy.cuda.Device.attributes.__doc__
    assert says("ndarray.set", "Otherwise, the current stream is used")
    assert says("cuda.MemoryPool.set_limit", "``0`` is specified, the limit will be disabled")
    assert issubclass(cupy.cuda.memory.OutOfMemoryError, MemoryError)
    out_of_memory = cupy.cuda.runtime.CUDARuntimeError(device._OUT_OF_MEMORY)
    assert out_of_memory.status == device._OUT_OF_MEMORY and "out of memory" in str(out_of_memory)


def test_the_real_module_takes_our_source_and_options():
    code = program("posterior")
    module = cupy.RawModule(code=code.source, options=COMPILER_OPTIONS)
    assert (module.code, module.options) == (code.source, COMPILER_OPTIONS)
