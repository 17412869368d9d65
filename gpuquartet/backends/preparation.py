"""Gets a GPU ready while a job's genes are read, if the job is likely to use it."""

from __future__ import annotations

import os
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import TYPE_CHECKING, Any

from gpuquartet.backends.auto import presence
from gpuquartet.backends.auto.work import Passes, Size
from gpuquartet.backends.selection import CLEAR_GAIN
from gpuquartet.threads import default_threads

if TYPE_CHECKING:
    from gpuquartet.backends.compute import Compute

# Guesses that make a file's job small, so that ``auto`` seldom starts a GPU which it then leaves unused.
_BYTES_PER_NODE = 32
_TAXA = 20
# Smaller files are read long before CuPy has started.
_FEWEST_BYTES = 1 << 24


def preparing(compute: Compute, passes: Passes, weighted: bool, source: Any) -> AbstractContextManager[None]:
    """The block in which ``source`` is read."""
    if compute.on_cluster or hasattr(source, "taxa"):
        return nullcontext()
    if compute.backend == "cuda" or (
        compute.backend == "auto" and _promising(source, passes, compute.threads)
    ):
        from gpuquartet.backends.cuda.warm_up import likely_programs, warming_up

        return warming_up(likely_programs(passes, weighted))
    return nullcontext()


def _promising(source: Any, passes: Passes, threads: int | None) -> bool:
    size = 0
    with suppress(OSError, ValueError):
        listed = source if isinstance(source, list | tuple) else [source]
        # pathlib takes longer to import than a small file takes to read.
        size = sum(os.path.getsize(each) for each in listed if isinstance(each, str | os.PathLike))  # noqa: PTH202
    if size < _FEWEST_BYTES:
        return False
    from gpuquartet.backends.auto.rates import CARDS

    rates = CARDS["T4"].rates()
    work = Size.complete(_TAXA, size // (2 * _TAXA * _BYTES_PER_NODE)).work(passes)
    on_cpu, on_gpu = rates.seconds(work, threads or default_threads())
    return (
        on_cpu >= CLEAR_GAIN * (rates.start + on_gpu)
        and not presence.gpus_hidden()
        and presence.has_cupy()
        and presence.has_driver()
    )
