"""What a GPU gains on typical jobs, from start-up to the written tree, by the model that ``auto`` uses."""

from __future__ import annotations

from collections.abc import Mapping
from math import comb
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

from gpuquartet.backends.auto.work import GENE_FLOW, Passes, Size
from gpuquartet.run.request import Request

if TYPE_CHECKING:
    from gpuquartet.backends.auto.rates import Rates

# What stays on the host, in one core's seconds. docs/development/cost-model.md gives their origin.
_TO_START_PYTHON = 0.15
_TO_READ_A_NODE = 8e-8
_TO_BUILD_FROM_A_PAIR = 8e-8
_TO_DECIDE_A_BRANCH = 6e-5
_TO_SEEK_FLOW_AT_A_BRANCH = 1e-3
_TO_USE_A_GENE_S_ANSWER = 1e-7
_TO_DIVIDE_A_FOUR_SET = 4e-7
_TO_ROOT_A_FAMILY_S_NODE = 8e-7


class Gain(NamedTuple):
    job: str
    taxa: int
    genes: int
    cpu_seconds: float
    gpu_seconds: float
    timed: bool = False
    """Whether the job was run, and not calculated."""

    @property
    def speed_up(self) -> float:
        return self.cpu_seconds / self.gpu_seconds


class TypicalJob(NamedTuple):
    name: str
    taxa: int
    genes: int
    options: Mapping[str, Any] = MappingProxyType({})
    network: bool = False

    @property
    def size(self) -> Size:
        """A family is taken to have as many leaves as there are taxa."""
        return Size.complete(self.taxa, self.genes)

    @property
    def passes(self) -> Passes:
        return Request(self.options).passes.plus(GENE_FLOW, self.network)

    @property
    def reading_seconds(self) -> float:
        """On one thread, of the host's work that threads share."""
        families = self.options.get("whole_families", False)
        return self.size.nodes * (_TO_READ_A_NODE + families * _TO_ROOT_A_FAMILY_S_NODE)

    @property
    def deciding_seconds(self) -> float:
        """The rest of the host's work, which is taken to use one thread."""
        passes, trees = self.passes, 1 + self.options.get("bootstrap", 0)
        return (
            _TO_BUILD_FROM_A_PAIR * passes.paths * self.taxa**2
            + _TO_DECIDE_A_BRANCH * trees * self.taxa
            + _TO_SEEK_FLOW_AT_A_BRANCH * self.network * self.taxa
            + _TO_USE_A_GENE_S_ANSWER * passes.per_gene * self.taxa * self.genes
            + _TO_DIVIDE_A_FOUR_SET * passes.tables * comb(self.taxa, 4)
        )

    def gain(self, rates: Rates, threads: int) -> Gain:
        host = _TO_START_PYTHON + self.reading_seconds / threads + self.deciding_seconds
        on_cpu, on_gpu = rates.seconds(self.size.work(self.passes), threads)
        return Gain(self.name, self.taxa, self.genes, host + on_cpu, host + rates.start + on_gpu)


TYPICAL_JOBS = (
    TypicalJob("default", 100, 1000),
    TypicalJob("default", 1000, 1000),
    TypicalJob("default", 1000, 50_000),
    TypicalJob("--bootstrap 100", 1000, 1000, {"bootstrap": 100}),
    TypicalJob("--bootstrap 100", 400, 20_000, {"bootstrap": 100}),
    TypicalJob("--whole-families", 500, 20_000, {"whole_families": True}),
    TypicalJob("network", 200, 20_000, network=True),
    TypicalJob("wastrid --bootstrap 100", 400, 20_000, {"method": "wastrid", "bootstrap": 100}),
    TypicalJob("wqfm", 100, 1000, {"method": "wqfm"}),
    TypicalJob("qdc", 100, 1000, {"method": "qdc"}),
    TypicalJob("qdc", 500, 1000, {"method": "qdc"}),
)
