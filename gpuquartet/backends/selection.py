"""Turns a back end's name into a back end, and decides what ``auto`` means."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

from gpuquartet.backends.auto import presence
from gpuquartet.backends.auto.work import CORE, USUAL_JOB, Passes, Size
from gpuquartet.errors import BackendError, first_line
from gpuquartet.notes import Notes, counted

if TYPE_CHECKING:
    from gpuquartet.backends.auto.rates import Rates
    from gpuquartet.backends.cuda import CudaBackend
    from gpuquartet.backends.interface import Backend, Kernels
    from gpuquartet.trees.genes import GeneTrees

CLEAR_GAIN = 1.5
"""How many times faster a GPU must promise to be, since estimates are rough."""
# Below this, on the CPU, not even saved timings are looked at.
_SECONDS_WORTH_A_LOOK = 0.1

_trusted_devices: set[int] = set()


def load_on(name: str, genes: GeneTrees, passes: Passes, threads: int | None, notes: Notes) -> Kernels:
    """Genes on this machine's back end of that name, which may be ``auto``."""
    if name != "auto":
        return named_backend(name, threads).load(genes)
    chosen = automatic_backend(genes, passes, threads, notes)
    return chosen.load(genes) if chosen.on_host else guarded(chosen, genes, notes)


def guarded(device: Backend, genes: GeneTrees, notes: Notes, loaded: Kernels | None = None) -> Kernels:
    """Kernels that move to the CPU if the device fails."""
    from gpuquartet.backends.auto.fallback import GuardedBackend, GuardedKernels

    return GuardedKernels(GuardedBackend(device, notes), genes, loaded)


def automatic_backend(
    genes: GeneTrees, passes: Passes = USUAL_JOB, threads: int | None = None, notes: Notes | None = None
) -> Backend:
    """The CUDA back end if it should clearly gain on this job, and gives the CPU's answers; else the CPU.

    JAX is never tried: merely starting it reserves most of a GPU's memory.
    """
    cpu, notes = named_backend("cpu", threads), notes or Notes()
    try:
        gpu, reason = _weigh(Size.of(genes), passes, cpu, notes)
    # Drivers and compilers fail in ways of their own, and none of them should end the run.
    except Exception as error:
        from gpuquartet.backends.auto.fallback import warn_of_fall_back

        warn_of_fall_back(error, notes)
        return cpu
    # Without CuPy there was no choice to explain.
    if presence.has_cupy():
        notes.tell(f"Back end: {(gpu or cpu).name}, since {reason}")
    return gpu or cpu


def _weigh(size: Size, passes: Passes, cpu: Backend, notes: Notes) -> tuple[Backend | None, str]:
    """The GPU, if it is chosen, and why. Small jobs leave at the first and cheapest steps."""
    work = size.work(passes)
    if work.seconds(CORE) / cpu.threads < _SECONDS_WORTH_A_LOOK:
        return None, "the job is too small for a GPU"
    from gpuquartet.backends.auto.rates import CARDS, Card
    from gpuquartet.backends.auto.timings import saved_rates

    def compared(rates: Rates, start: float, card: str, measured: bool) -> tuple[bool, str]:
        on_cpu, on_gpu = rates.seconds(work, cpu.threads)
        return on_cpu >= CLEAR_GAIN * (start + on_gpu), (
            f"the kernels should take {on_cpu:.1f} s on {counted(cpu.threads, 'thread')}, and "
            f"{start + on_gpu:.1f} s {'to start and run ' * (start > 0)}on {card} "
            f"({'by the timings of gpuquartet benchmark' if measured else 'calculated, not timed'})"
        )

    # Which card this is cannot be known without paying for most of the start.
    saved = saved_rates()
    hoped = saved or {"a fast GPU": CARDS["RTX 4090"].rates()}
    card, rates = min(hoped.items(), key=lambda item: item[1].start + work.seconds(item[1].gpu))
    gains, reason = compared(rates, 0 if _trusted_devices else rates.start, card, bool(saved))
    if not gains:
        return None, reason
    if presence.gpus_hidden():
        return None, "CUDA_VISIBLE_DEVICES names no GPU"
    if not presence.has_cupy():
        if presence.has_driver():
            notes.tell("A GPU could take this job; for that, run pip install 'gpuquartet[cuda13]'")
        return None, "CuPy is not installed"
    if (gpu := _started(cpu.threads)) is None:
        return None, "no NVIDIA GPU was found"
    card = gpu.device.name
    gains, reason = compared(
        saved.get(card) or Card.of(gpu.device.attributes).rates(), 0, card, card in saved
    )
    if not gains:
        return None, reason
    if (needed := size.device_bytes(passes)) > (free := gpu.device.free_bytes()):
        return None, f"the job needs {needed / 1e9:.1f} GB on {card}, which has {free / 1e9:.1f} GB free"
    _require_agreement(gpu, cpu)
    return gpu, reason


def _started(threads: int) -> CudaBackend | None:
    """None on a machine without a card, where CuPy may well be installed. A card out of reach is an error."""
    if "cupy" not in sys.modules and not presence.has_driver():
        if presence.card_expected():
            raise BackendError("there seems to be an NVIDIA card, but no driver; see whether nvidia-smi runs")
        return None
    from gpuquartet.backends.cuda import CudaBackend
    from gpuquartet.backends.cuda.device import import_cupy

    import_cupy()
    try:
        return CudaBackend(threads)
    except BackendError:
        if presence.card_expected():
            raise
        return None


def _require_agreement(gpu: CudaBackend, cpu: Backend) -> None:
    from gpuquartet.backends.trials import quick_mismatch

    if gpu.device.index not in _trusted_devices and (mismatch := quick_mismatch(gpu, cpu)):
        raise BackendError(f"it disagrees with the CPU: {mismatch}; see gpuquartet check")
    _trusted_devices.add(gpu.device.index)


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
