"""The kernel interface, on a cluster. Results are NumPy arrays in this process."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuquartet.backends.cluster import worker
from gpuquartet.backends.cluster.sharing import Copies, Shards
from gpuquartet.backends.cpu import CpuBackend
from gpuquartet.backends.interface import Array, Backend, EdgeWeights, Kernels
from gpuquartet.backends.queries import Queries, Reducer, Weighting

if TYPE_CHECKING:
    from gpuquartet.backends.auto.work import Passes
    from gpuquartet.backends.cluster.pool import Pool
    from gpuquartet.backends.count_requests import CountRequest
    from gpuquartet.trees.genes import GeneTrees

# Tiles depend on the request alone, so that their sum is the same on a cluster of any size.
TILES = 256
GENE_QUARTETS_WORTH_A_TILE = 4 * 10**9


class ClusterBackend(Backend):
    name = "dask"

    def __init__(self, pool: Pool, worker_backend: str, threads: int | None, passes: Passes) -> None:
        self.pool, self.passes = pool, passes
        self.worker_backend = worker_backend
        self.host = CpuBackend(threads)
        self.threads = self.host.threads

    def describe(self) -> str:
        return f"Dask workers on {self.worker_backend}"

    def load(self, genes: GeneTrees) -> ClusterKernels:
        return ClusterKernels(self, genes)

    def local_posterior(self, counts: Array, rate: float) -> Array:
        # Its cost does not grow with the genes, and is less than a round trip's.
        return self.host.local_posterior(counts, rate)


class ClusterKernels(Kernels):
    """Genes are sent when first needed, and reweighted copies share them."""

    backend: ClusterBackend

    def __init__(self, backend: ClusterBackend, genes: GeneTrees) -> None:
        super().__init__(backend, genes)
        self._shards = Shards(backend.pool, genes, backend.worker_backend, backend.passes)
        self._copies = Copies(backend.pool, genes, backend.worker_backend, backend.passes)
        self._host = backend.host.load(genes)

    def path_sums(self, edges: EdgeWeights) -> tuple[Array, Array]:
        if self.backend.pool.handed_back:
            return self._on_host().path_sums(edges)
        n = len(self.genes.taxa)

        def own(rows: slice) -> tuple[worker.Weights, EdgeWeights]:
            return self._weights(rows), edges if isinstance(edges, str) else edges[rows]

        def combine(shards: Iterator[list[Array]]) -> tuple[Array, Array]:
            sums, weights = np.zeros((2, n * (n - 1) // 2))
            for shard_sums, shard_weights in shards:
                sums += shard_sums
                weights += shard_weights
            return _square(sums, n), _square(weights, n)

        return self._shards.reduce(worker.path_sums, own, combine, 8 * n * n)

    def group_quartets(self, queries: Queries, weighting: Weighting, reducer: Reducer) -> Array:
        if self.backend.pool.handed_back:
            return self._on_host().group_quartets(queries, weighting, reducer)
        call = partial(worker.group_quartets, queries, weighting, reducer)
        if reducer == Reducer.PER_GENE:
            return self._shards.reduce(call, self._weights, lambda shards: np.concatenate(list(shards)))
        return self._shards.reduce(call, self._weights, sum)

    def quartet_counts(self, request: CountRequest) -> Array:
        if self.backend.pool.handed_back:
            return self._on_host().quartet_counts(request)
        tiles = request.split(max(1, request.rows // TILES, GENE_QUARTETS_WORTH_A_TILE // len(self.genes)))
        call = partial(worker.run_job, worker.quartet_counts, self._weights())
        return request.combine(list(self._copies.map(call, tiles)))

    @property
    def machines(self) -> int:
        return len(self.backend.pool.workers())

    def each(self, job: Callable[[Kernels, Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        return self._copies.map(partial(worker.run_job, job, self._weights()), items)

    def _weights(self, rows: slice = slice(None)) -> worker.Weights:
        return None if self.weight is self.genes.weight else self.weight[rows]

    def _on_host(self) -> Kernels:
        """A result computes its score and tables on demand, maybe after ``with Client(...)`` has ended."""
        return self._host.reweighted(self.weight)


def _square(triangle: Array, n: int) -> Array:
    matrix = np.zeros((n, n))
    start = 0
    for i in range(n - 1):
        matrix[i, i + 1 :] = matrix[i + 1 :, i] = triangle[start : start + n - 1 - i]
        start += n - 1 - i
    return matrix
