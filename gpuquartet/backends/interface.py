"""The four kernels that every back end provides, and that every method is written over."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, Literal, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.placed import PlacedGenes
from gpuquartet.backends.queries import Reducer

if TYPE_CHECKING:
    from gpuquartet.backends.count_requests import CountRequest
    from gpuquartet.backends.queries import Queries, Weighting
    from gpuquartet.backends.recasting import EdgeCosts
    from gpuquartet.trees.genes import GeneTrees
    from gpuquartet.trees.quartet_table import QuartetTable

_ANSWERS_AT_ONCE = 1 << 20

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

Array = Any
"""An array of the back end that made it: NumPy, CuPy or JAX."""

EdgeWeights = Literal["count", "support", "length"] | NDArray[np.float32]
"""What an edge adds to a path: 1; its support, or 1 if it is terminal; its length divided by the gene's
largest leaf-to-leaf distance (0 if that is 0); or its entry in a k × m array laid out like the genes."""


class Backend(ABC):
    """A place where kernels run."""

    name: str
    threads: int
    """How many threads host code may use."""
    on_host = True
    """Whether results are NumPy arrays, in this process's memory."""
    compiles = False
    """Whether a kernel is compiled on its first call."""

    @abstractmethod
    def describe(self) -> str:
        """The device, in a few words."""

    @abstractmethod
    def load(self, genes: GeneTrees) -> Kernels:
        """Move genes here, once."""

    @abstractmethod
    def local_posterior(self, counts: Array, rate: float) -> Array:
        """(..., 3) quartet frequencies to (..., 3) float64 posteriors, under a Yule prior of this rate."""

    def from_host(self, array: NDArray[Any]) -> Array:
        return array

    def to_host(self, array: Array) -> NDArray[Any]:
        return np.asarray(array)

    def devices(self) -> list[Backend]:
        """One back end of this kind for each instruction set or GPU."""
        return [self]

    def wait(self, result: Array) -> Array:
        """Return a kernel's result once it has been computed, which a device does in its own time."""
        return result

    def evaluate(self, compute: Callable[[Any], Array]) -> Array:
        """Run the body of an array function: ``compute(xp)``, where xp is the back end's NumPy-like module.

        On JAX it runs in 64 bits and its result is narrowed to the user's width. Arrays there cannot be
        assigned to, and may be tracers whose values cannot be read.
        """
        return compute(np)

    def placed(self, kernels: Kernels) -> PlacedGenes:
        """Genes loaded here, as ``genes.to()`` gives them to the user."""
        return PlacedGenes(kernels)


class Kernels(ABC):
    """Genes loaded on a back end. Results are 64-bit arrays of that back end.

    Sums run over genes in a fixed order, so they do not depend on the number of threads.
    """

    table: QuartetTable | None = None
    """Set if the input is a table of quartets. Asking for ``genes`` is then an InputError."""

    def __init__(self, backend: Backend, genes: GeneTrees) -> None:
        self.backend = backend
        self.genes = genes
        self.weight = genes.weight

    @property
    def data(self) -> GeneTrees | QuartetTable:
        return self.genes if self.table is None else self.table

    @property
    def taxa(self) -> tuple[str, ...]:
        return self.data.taxa

    @property
    def species_of(self) -> NDArray[np.int32]:
        return self.genes.species_of if self.table is None else np.arange(len(self.taxa), dtype=np.int32)

    @property
    def gene_count(self) -> int:
        return len(self.genes) if self.table is None else 0

    @property
    def whole_families(self) -> bool:
        return self.table is None and self.genes.whole_families

    def alike(self, genes: GeneTrees) -> Kernels:
        """Other genes of the same kind, on the same back end."""
        return self.backend.load(genes)

    def recast(self, costs: EdgeCosts) -> Kernels:
        """The same trees, with ``self.weight`` as their own weights and with edges that carry these costs."""
        from gpuquartet.backends.recasting import recast_on_host

        return self.alike(recast_on_host(self.genes.reweighted(self.weight), costs, self.backend.threads))

    def reweighted(self, weight: NDArray[np.float64]) -> Self:
        """The same loaded genes with other weights, as resampling needs. Kernels use ``self.weight``."""
        other = copy.copy(self)
        other.weight = np.ascontiguousarray(weight, np.float64)
        return other

    def single_copy(self) -> Kernels:
        """The trees whose paths ``path_sums`` measures: these genes, unless they are whole families."""
        return self

    @property
    def machines(self) -> int:
        """How many of the jobs of ``each`` run at once."""
        return 1

    def each(self, job: Callable[[Kernels, Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """Yield ``job(kernels, item)`` in order. Jobs must be independent, and pickle for a cluster."""
        return (job(self, item) for item in items)

    @abstractmethod
    def path_sums(self, edges: EdgeWeights) -> tuple[Array, Array]:
        """Two symmetric species × species arrays with zero diagonals: Σ w·d and Σ w, over genes holding both.

        w is the gene's weight and d the sum of edge weights on the path, averaged over pairs of individuals.
        """

    @abstractmethod
    def group_quartets(self, queries: Queries, weighting: Weighting, reducer: Reducer) -> Array:
        """The weight of the three topologies of each query, as float64."""

    def group_quartets_under(
        self,
        queries: Queries,
        weighting: Weighting,
        weights: NDArray[np.float64],
        reducer: Reducer = Reducer.SUM,
    ) -> NDArray[np.float64]:
        """SUM or SQUARED under each row of gene ``weights``, on the host: rows × queries × columns.

        Each query is answered once per gene, and one matrix product gives all the rows.
        """
        sums = np.empty((len(weights), len(queries), reducer.columns))
        # A call costs a pass over the genes, so its answers may take as much memory as the genes do.
        at_once = max(_ANSWERS_AT_ONCE, int(self.genes.size.sum()) // 2) // len(self.genes) + 1
        for first in range(0, len(queries), at_once):
            part = slice(first, first + at_once)
            per_gene = self.backend.to_host(self.group_quartets(queries[part], weighting, Reducer.PER_GENE))
            sums[:, part, :3] = np.tensordot(weights, per_gene, 1)
            if reducer == Reducer.SQUARED:
                sums[:, part, 3] = weights @ (per_gene[..., 0] + per_gene[..., 1] + per_gene[..., 2]) ** 2
        return sums

    def screen_quartets(
        self, queries: Queries, weighting: Weighting, precisely: bool = False
    ) -> NDArray[np.float64]:
        """For a search, on the host: the four sums of ``Reducer.SQUARED`` in the quickest arithmetic, and e.

        The errors of the first three add up to at most e times their sum, and that of the fourth is at most
        3e times itself. If asked ``precisely``, e is 0, and the sums are those of ``group_quartets``.
        """
        sums = self.backend.to_host(self.group_quartets(queries, weighting, Reducer.SQUARED))
        return np.column_stack([sums, np.zeros(len(sums))])

    def screen_quartets_under(
        self, queries: Queries, weighting: Weighting, weights: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """The same under each row of gene ``weights``: rows × queries × 5."""
        sums = self.group_quartets_under(queries, weighting, weights, Reducer.SQUARED)
        return np.pad(sums, ((0, 0), (0, 0), (0, 1)))

    def report_quartets(
        self, queries: Queries, weighting: Weighting, reducer: Reducer
    ) -> NDArray[np.float64]:
        """Sums of ``group_quartets`` on the host, of which weights need only six digits.

        Whether the first topology outweighs the others is as ``group_quartets`` has it.
        """
        return self.backend.to_host(self.group_quartets(queries, weighting, reducer))

    @abstractmethod
    def quartet_counts(self, request: CountRequest) -> Array:
        """The three counts of four-sets of species, or a reduction of them."""
