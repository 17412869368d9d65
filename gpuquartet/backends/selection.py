"""Turns a back end's name into a back end, and decides what ``auto`` means."""

from __future__ import annotations

import sys
from importlib.util import find_spec
from math import comb
from typing import TYPE_CHECKING

from gpuquartet.errors import BackendError
from gpuquartet.notes import Notes

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Backend
    from gpuquartet.trees.genes import GeneTrees

# Rough rates of one processor core: the default search, which visits each gene node about log₂ n times a
# sweep, and counting all four-sets. Against them stand importing CuPy and compiling the kernels.
_NODE_LEVELS_PER_SECOND = 5e6
_GENE_QUARTETS_PER_SECOND = 2e10
_SECONDS_TO_START_A_GPU = 3.0

_trusted_devices: set[int] = set()


def select_backend(
    name: str = "auto",
    *,
    genes: GeneTrees | None = None,
    threads: int | None = None,
    all_four_sets: bool = False,
    notes: Notes | None = None,
) -> Backend:
    """The back end of this name. Only ``auto`` ever falls back to the CPU.

    ``genes`` and ``all_four_sets`` (whether the job counts every four-set) tell ``auto`` the job's size.
    """
    if name != "auto":
        return named_backend(name, threads)
    cpu = named_backend("cpu", threads)
    if genes is not None and not _repays_a_gpu(genes, cpu.threads, all_four_sets):
        return cpu
    return _trusted_gpu(cpu, notes or Notes()) or cpu


def _repays_a_gpu(genes: GeneTrees, threads: int, all_four_sets: bool) -> bool:
    nodes, individuals = int(genes.size.sum()), len(genes.individuals)
    seconds = nodes * individuals.bit_length() / _NODE_LEVELS_PER_SECOND
    if all_four_sets:
        seconds += len(genes) * comb(individuals, 4) / _GENE_QUARTETS_PER_SECOND
    return seconds / threads > _SECONDS_TO_START_A_GPU


def _trusted_gpu(cpu: Backend, notes: Notes) -> Backend | None:
    """The CUDA back end, if CuPy is installed and the device gives the CPU's answers.

    JAX is never tried: merely starting it reserves most of a GPU's memory.
    """
    if "cupy" not in sys.modules and find_spec("cupy") is None:
        if _has_nvidia_driver():
            notes.tell("A GPU could take this job; for that, run pip install 'gpuquartet[cuda13]'")
        return None
    from gpuquartet.backends.cuda import CudaBackend
    from gpuquartet.backends.trials import quick_mismatch

    try:
        if "cupy" not in sys.modules and not _has_nvidia_driver():
            raise BackendError("there is no NVIDIA driver")
        gpu = CudaBackend(cpu.threads)
        device = gpu.device.index
        if device not in _trusted_devices and (mismatch := quick_mismatch(gpu, cpu)):
            raise BackendError(f"it disagrees with the CPU: {mismatch}; see gpuquartet check")
    # Drivers and compilers fail in ways of their own, and none of them should end the run.
    except Exception as error:
        warn_of_fall_back(error, notes)
        return None
    _trusted_devices.add(device)
    return gpu


def warn_of_fall_back(error: Exception, notes: Notes) -> None:
    notes.warn(f"using the CPU, not the GPU: {first_line(error)}")


def _has_nvidia_driver() -> bool:
    """Known at once, whereas importing CuPy takes seconds."""
    import ctypes

    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def first_line(error: BaseException) -> str:
    """An error from another library, short enough for one line of ours."""
    return next(
        (line.strip() for line in str(error).splitlines() if any(map(str.isalnum, line))), repr(error)
    )


def named_backend(name: str, threads: int | None = None) -> Backend:
    """Start one of BACKENDS, or say what is missing."""
    if name == "cuda":
        from gpuquartet.backends.cuda import CudaBackend

        return CudaBackend(threads)
    if name == "jax":
        try:
            import jax  # noqa: F401
        # JAX raises RuntimeError when jaxlib does not suit it or the processor.
        except (ImportError, RuntimeError) as error:
            raise BackendError(
                f"the jax back end needs JAX, which cannot be imported ({first_line(error)}); "
                "run pip install 'gpuquartet[jax]', and for a GPU also 'jax[cuda13]'"
            ) from error
        from gpuquartet.backends.jax import JaxBackend

        return JaxBackend(threads)
    from gpuquartet.backends.cpu import CpuBackend

    return CpuBackend(threads)
