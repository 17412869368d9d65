"""The CPU back end: threaded C++ kernels, in the widest instruction set that the processor has."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import _gpuquartet

from gpuquartet.backends.interface import Array, Backend, EdgeWeights, Kernels
from gpuquartet.errors import BackendError
from gpuquartet.threads import default_threads

if TYPE_CHECKING:
    from gpuquartet.backends.count_requests import CountRequest
    from gpuquartet.backends.queries import Queries, Reducer, Weighting
    from gpuquartet.trees.genes import GeneTrees


def available_isas() -> list[str]:
    """The instruction sets that this processor can run, from the plainest to the widest."""
    return _gpuquartet.cpu.available_isas()


class CpuBackend(Backend):
    name = "cpu"

    def __init__(self, threads: int | None = None, isa: str | None = None) -> None:
        available = available_isas()
        self.threads = threads or default_threads()
        self.isa = isa or os.environ.get("GPUQUARTET_ISA") or available[-1]
        if self.isa not in available:
            raise BackendError(
                f"this processor cannot run {self.isa!r}; set GPUQUARTET_ISA to one of {', '.join(available)}"
            )

    def describe(self) -> str:
        return f"{self.isa}, {self.threads} thread{'s' * (self.threads > 1)}"

    def devices(self) -> list[Backend]:
        return [CpuBackend(self.threads, isa) for isa in available_isas()]

    def load(self, genes: GeneTrees) -> CpuKernels:
        return CpuKernels(self, genes)

    def local_posterior(self, counts: Array, rate: float) -> Array:
        from gpuquartet.backends.cpu.posterior import local_posterior

        return local_posterior(self, counts, rate)


class CpuKernels(Kernels):
    backend: CpuBackend

    def __init__(self, backend: CpuBackend, genes: GeneTrees) -> None:
        super().__init__(backend, genes)
        # Each kernel's private form of the genes, made on first use and shared by reweighted copies.
        self.derived: dict[str, Any] = {}

    def path_sums(self, edges: EdgeWeights) -> tuple[Array, Array]:
        from gpuquartet.backends.cpu.paths import path_sums

        return path_sums(self, edges)

    def group_quartets(self, queries: Queries, weighting: Weighting, reducer: Reducer) -> Array:
        from gpuquartet.backends.cpu.groups import group_quartets

        return group_quartets(self, queries, weighting, reducer)

    def screen_quartets(self, queries: Queries, weighting: Weighting, precisely: bool = False) -> Array:
        from gpuquartet.backends.cpu import groups

        work = len(queries) * self.gene_count
        if precisely or work < groups.LEAST_WORK_TO_SCREEN or self.gene_count < groups.FEWEST_GENES_TO_SCREEN:
            return super().screen_quartets(queries, weighting)
        return groups.screen_quartets(self, queries, weighting)

    def quartet_counts(self, request: CountRequest) -> Array:
        from gpuquartet.backends.cpu.counts import quartet_counts

        return quartet_counts(self, request)
