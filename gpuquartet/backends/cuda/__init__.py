"""The CUDA back end: the kernels of kernels/cuda, compiled and launched through CuPy."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.cuda.device import Device, ceil_div, count_devices, import_cupy
from gpuquartet.backends.interface import Array, Backend, EdgeWeights, Kernels
from gpuquartet.backends.queries import Reducer
from gpuquartet.threads import default_threads

if TYPE_CHECKING:
    from gpuquartet.backends.count_requests import CountRequest
    from gpuquartet.backends.queries import Queries, Weighting
    from gpuquartet.backends.recasting import EdgeCosts
    from gpuquartet.trees.genes import GeneTrees

T = TypeVar("T")

_NODES_PER_LAUNCH = 2**25


def device_names() -> list[str]:
    """The name of each GPU, by its number; a BackendError that says what is missing if there is none."""
    return [Device(index).name for index in range(count_devices(import_cupy()))]


class CudaBackend(Backend):
    """One GPU, by default CuPy's current one."""

    name = "cuda"
    on_host = False
    compiles = True

    def __init__(self, threads: int | None = None, device: int | None = None) -> None:
        self.threads = threads or default_threads()
        self.device = Device(device)

    def describe(self) -> str:
        return f"GPU {self.device.index}, {self.device.name}"

    def devices(self) -> list[Backend]:
        return [CudaBackend(self.threads, index) for index in range(len(device_names()))]

    def wait(self, result: Array) -> Array:
        self.device.synchronize()
        return result

    def evaluate(self, compute: Callable[[Any], Array]) -> Array:
        with self.device.current():
            return compute(self.device.cupy)

    def load(self, genes: GeneTrees) -> CudaKernels:
        return CudaKernels(self, genes)

    def local_posterior(self, counts: Array, rate: float) -> Array:
        from gpuquartet.backends.cuda.posterior import local_posterior

        with self.device.current():
            return local_posterior(self.device, counts, rate)

    def from_host(self, array: NDArray[Any]) -> Array:
        return self.device.upload(array)

    def to_host(self, array: Array) -> NDArray[Any]:
        return self.device.download(array)


class CudaKernels(Kernels):
    backend: CudaBackend

    def __init__(self, backend: CudaBackend, genes: GeneTrees) -> None:
        super().__init__(backend, genes)
        self.device = backend.device
        self.nodes = {
            "starts": self.device.upload(genes.nodes.start),
            "parents": self.device.upload(genes.nodes.parent),
            "taxa": self.device.upload(genes.nodes.taxon),
            "supports": self.device.upload(genes.nodes.support),
            "lengths": self.device.upload(genes.nodes.length),
        }
        """The arrays of ``genes.nodes``, under the names that kernels give them."""
        self.device_weight = self.device.upload(self.weight, np.float64)
        self._derived: dict[str, Any] = {}

    def reweighted(self, weight: NDArray[np.float64]) -> Self:
        if np.shape(weight) != self.weight.shape:
            raise ValueError("there must be one weight per gene")
        other = super().reweighted(weight)
        other.device_weight = self.device.upload(other.weight)
        return other

    def nodes_from(self, gene: int) -> dict[str, Array]:
        """The nodes, for a kernel that numbers genes from this one."""
        return self.nodes | {"starts": self.nodes["starts"][gene:]}

    def with_scratch(self, numbers: int, run: Callable[[int, int, Array], None]) -> None:
        """Call ``run(start, stop, scratch)`` over the genes, with so many integers for each node."""
        starts, genes = self.genes.nodes.start, len(self.genes)

        def take(start: int, stop: int) -> None:
            run(start, stop, self.device.empty((int(starts[stop] - starts[start]), numbers), np.int32))

        bytes_each = 4 * numbers * ceil_div(int(starts[-1]), genes)
        self.device.in_batches(genes, bytes_each, self.genes_per_launch, take)

    @property
    def genes_per_launch(self) -> int:
        """For a kernel that gives a gene one thread."""
        return max(1, _NODES_PER_LAUNCH // self.genes.width)

    def recast(self, costs: EdgeCosts) -> CudaKernels:
        from gpuquartet.backends.cuda.recasting import recast_edges
        from gpuquartet.backends.recasting import with_edges

        other = copy.copy(self)
        with self.device.current():
            edges = recast_edges(self, costs)
            other.nodes, other._derived = self.nodes | {"supports": edges[0], "lengths": edges[1]}, {}
        # The host needs them for the starting trees of many taxa, and to take over from a failing GPU.
        other.genes = with_edges(self.genes.reweighted(self.weight), *self.device.download(edges))
        other.weight = other.genes.weight
        return other

    def derived(self, name: str, make: Callable[[], T]) -> T:
        """A kernel's private form of the genes, made on first use and shared by reweighted copies."""
        if name not in self._derived:
            self._derived[name] = make()
        return self._derived[name]

    def path_sums(self, edges: EdgeWeights) -> tuple[Array, Array]:
        from gpuquartet.backends.cuda.paths import path_sums

        with self.device.current():
            return path_sums(self, edges)

    def group_quartets(self, queries: Queries, weighting: Weighting, reducer: Reducer) -> Array:
        from gpuquartet.backends.cuda.groups import group_quartets

        with self.device.current():
            return group_quartets(self, queries, weighting, reducer)

    def group_quartets_under(
        self,
        queries: Queries,
        weighting: Weighting,
        weights: NDArray[np.float64],
        reducer: Reducer = Reducer.SUM,
    ) -> NDArray[np.float64]:
        from gpuquartet.backends.cuda.products import WeightMatrix, sums_under

        with self.device.current():
            return sums_under(self, queries, weighting, WeightMatrix.of(self, weights))[
                ..., : reducer.columns
            ]

    def screen_quartets_under(
        self, queries: Queries, weighting: Weighting, weights: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        from gpuquartet.backends.cuda.screening import screen_quartets_under

        with self.device.current():
            return screen_quartets_under(self, queries, weighting, weights)

    def screen_quartets(
        self, queries: Queries, weighting: Weighting, precisely: bool = False
    ) -> NDArray[np.float64]:
        from gpuquartet.backends.cuda.screening import screen_quartets

        with self.device.current():
            if precisely:
                return super().screen_quartets(queries, weighting)
            return screen_quartets(self, queries, weighting)

    def report_quartets(
        self, queries: Queries, weighting: Weighting, reducer: Reducer
    ) -> NDArray[np.float64]:
        from gpuquartet.backends.cuda.screening import report_quartets

        with self.device.current():
            return report_quartets(self, queries, weighting, reducer)

    def quartet_counts(self, request: CountRequest) -> Array:
        from gpuquartet.backends.cuda.counts import quartet_counts

        with self.device.current():
            return quartet_counts(self, request)
