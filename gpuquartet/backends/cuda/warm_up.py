"""Starts CuPy and compiles a job's kernels in another thread, while the job's genes are read."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from gpuquartet.backends.cuda.device import Device
from gpuquartet.backends.cuda.programs import program

if TYPE_CHECKING:
    from gpuquartet.backends.auto.work import Passes


def likely_programs(passes: Passes, weighted: bool) -> list[str]:
    """The most likely first. Whether the genes allow the weights is not known before they are read."""
    walks = [*["disjoint_float", "first_float"] * weighted, "disjoint_unsigned", "first_count"]
    return [
        *["paths"] * bool(passes.paths),
        *["counts", "count_reducers"] * bool(passes.four_sets or passes.triples),
        *["group_steps", *(f"groups_{walk}" for walk in walks), "posterior"] * bool(passes.sweeps),
    ]


@contextmanager
def warming_up(programs: list[str]) -> Iterator[None]:
    """What is left when the block ends is compiled on first use. The thread never outlives the block."""
    ended, device = threading.Event(), None

    def warm_up() -> None:
        # The job itself will meet any fault again, and report it.
        with suppress(Exception):
            gpu = device or Device()
            for name in programs:
                if not ended.is_set():
                    gpu.compile(program(name))

    # A caller that has started CuPy may have chosen a GPU, which holds for its own thread alone.
    if "cupy" in sys.modules:
        with suppress(Exception):
            device = Device()
    thread = threading.Thread(target=warm_up, name="gpuquartet warm-up")
    # The system may refuse another thread.
    with suppress(RuntimeError):
        thread.start()
    try:
        yield
    finally:
        ended.set()
        if thread.is_alive():
            thread.join()
