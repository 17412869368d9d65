"""How long a unit of work takes on a processor core, and on a card, where nothing has been timed.

benchmarks/gpu_gains.py measures the core's rates. docs/development/cost-model.md gives every origin.
"""

from __future__ import annotations

from typing import NamedTuple

from gpuquartet.backends.auto.work import CORE, Units

EFFICIENCY = 0.25
"""The share of a card's peak rates that a kernel is assumed to reach."""
_SECONDS_TO_START = 2.0
_SECONDS_PER_BYTE = 1 / 4e9
_SECONDS_PER_CALL = 1e-3
# What a multiprocessor does in a cycle. Float32 may be twice as fast, but addresses and logic are not.
_INSTRUCTIONS_PER_CYCLE = 64
_ACCESSES_PER_CYCLE = 32


class Cost(NamedTuple):
    """What the CUDA kernels execute for a unit of work, in all of their threads."""

    instructions: float
    float64: float
    accesses: float
    """Loads and stores, most of which a cache serves."""
    memory_bytes: float
    """To and from the card's memory."""


COSTS = {
    "gene_pair": Cost(42, 0.2, 8, 1),
    "node_level": Cost(600, 1, 60, 10),
    "precise_level": Cost(600, 230, 60, 20),
    "gene_quartet": Cost(7, 0, 1.3, 0),
    "four_set": Cost(500, 18, 49, 72),
}


class Rates(NamedTuple):
    """The seconds of a machine's work."""

    core: Units
    """On one of its threads, while all of them work."""
    gpu: Units
    start: float = _SECONDS_TO_START
    """To import CuPy, open the card and load the compiled kernels."""

    def seconds(self, work: Units, threads: int) -> tuple[float, float]:
        """On the CPU, and on the GPU once it has started."""
        return work.seconds(self.core) / threads, work.seconds(self.gpu)


class Card(NamedTuple):
    multiprocessors: int
    hertz: float
    float64_per_cycle: int
    """In each multiprocessor."""
    bytes_per_second: float

    @classmethod
    def of(cls, attributes: dict[str, int]) -> Card:
        """From CuPy's ``Device.attributes``. What the driver leaves out is taken to be a T4's."""
        slow, known = CARDS["T4"], attributes.get
        bandwidth = 2e3 * known("MemoryClockRate", 0) * known("GlobalMemoryBusWidth", 0) / 8
        return cls(
            known("MultiProcessorCount") or slow.multiprocessors,
            1e3 * known("ClockRate", 0) or slow.hertz,
            32 if 0 < known("SingleToDoublePrecisionPerfRatio", 0) <= 4 else 2,
            bandwidth or slow.bytes_per_second,
        )

    def rates(self) -> Rates:
        """Each unit is bound by whichever of the card's peak rates it exhausts first."""

        def seconds(cost: Cost) -> float:
            cycles = max(
                cost.instructions / _INSTRUCTIONS_PER_CYCLE,
                cost.float64 / self.float64_per_cycle,
                cost.accesses / _ACCESSES_PER_CYCLE,
            )
            return max(cycles / self.multiprocessors / self.hertz, cost.memory_bytes / self.bytes_per_second)

        kernels = {unit: seconds(cost) / EFFICIENCY for unit, cost in COSTS.items()}
        return Rates(CORE, Units(**kernels, byte=_SECONDS_PER_BYTE, call=_SECONDS_PER_CALL))


# NVIDIA's published figures, with boost clocks. The A100 is the SXM4 with 40 GB.
CARDS = {
    "T4": Card(40, 1.59e9, 2, 320e9),
    "RTX 4090": Card(128, 2.52e9, 2, 1008e9),
    "A100": Card(108, 1.41e9, 32, 1555e9),
}
