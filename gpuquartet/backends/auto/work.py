"""The work of a job that a GPU could take over."""

from __future__ import annotations

from math import comb, log2
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from gpuquartet.trees.genes import GeneTrees

# To prepare a gene's node costs as much as this many pairs of path_sums.
_PAIRS_PER_NODE = 150
# Where genes lack taxa or have polytomies, a four-set's third count does not follow from the other two.
_COST_OF_THE_THIRD_COUNT = 1.6
_CALLS_PER_SWEEP = 2
_BYTES_UPLOADED_PER_NODE = 16
_BYTES_PER_PAIR = 16
_BYTES_PER_ROW = 24
# What the GPU must hold at once. Beside ours, its driver reserves a stack for every thread that can run.
_BYTES_HELD_PER_NODE = 120
_BYTES_HELD_PER_PAIR = 48
_BYTES_RESERVED = 0.7e9


class Passes(NamedTuple):
    """How often a job takes each kernel over all of its genes."""

    paths: float = 0
    """``path_sums``."""
    starts: float = 0
    """How many of those are for a search's starting tree."""
    sweeps: float = 0
    """``group_quartets``, with a query for each branch of a species tree."""
    precise_sweeps: float = 0
    """The same, where a GPU cannot use float32."""
    per_gene: float = 0
    """How many of all those sweeps return each gene's answers, not their sum."""
    four_sets: float = 0
    """``quartet_counts``, for all four-sets."""
    triples: float = 0
    """The same, for those that hold one given taxon."""
    tables: float = 0
    """How many of the passes over four-sets return their rows, not a matrix."""
    loads: float = 0
    """How many other forms of the genes are loaded."""

    def plus(self, other: Passes, times: float = 1) -> Passes:
        return Passes(*(own + times * added for own, added in zip(self, other, strict=True)))

    def starting_on_host(self) -> Passes:
        return self._replace(paths=self.paths - self.starts, starts=0)

    def in_float64(self) -> Passes:
        return self._replace(sweeps=0, precise_sweeps=self.sweeps + self.precise_sweeps)


ANNOTATION = Passes(sweeps=2)
SEARCH = Passes(paths=1, starts=1, sweeps=4)
"""On genes that mostly agree. Few or noisy genes take more sweeps."""
SHARED_REPLICATE = Passes(sweeps=0.1)
"""A search whose queries other replicates have mostly asked."""
REPLICATE_SUPPORT = Passes(sweeps=1)
"""To find the branches that a replicate's genes favour."""
GENE_FLOW = Passes(sweeps=25, per_gene=2)
"""What a network adds to its tree. It asks 30 to 50 queries a branch, but cheap ones, without weights."""
USUAL_JOB = SEARCH.plus(ANNOTATION)


class Units(NamedTuple):
    """An amount of each unit of work, or the seconds that one of each takes."""

    gene_pair: float = 0
    """A pair of leaves in a gene."""
    node_level: float = 0
    """A gene's node in a sweep, for each level of a balanced species tree."""
    precise_level: float = 0
    """The same in a precise sweep."""
    gene_quartet: float = 0
    """A four-set in a gene."""
    four_set: float = 0
    """A four-set whose counts are reduced."""
    byte: float = 0
    """Between the host and the device."""
    call: float = 0
    """Of a kernel, on the host."""

    def seconds(self, rates: Units) -> float:
        return sum(amount * rate for amount, rate in zip(self, rates, strict=True))

    def times(self, factor: float) -> Units:
        return Units(*(factor * value for value in self))


CORE = Units(gene_pair=1.3e-10, node_level=9e-9, precise_level=9e-9, gene_quartet=2e-11, four_set=7e-9)
"""The seconds of each unit on one core."""


class Size(NamedTuple):
    individuals: int
    genes: int
    nodes: int

    @classmethod
    def of(cls, genes: GeneTrees) -> Size:
        return cls(len(genes.individuals), len(genes), int(genes.size.sum()))

    @classmethod
    def complete(cls, taxa: int, genes: int) -> Size:
        """Binary genes that hold every taxon."""
        return cls(taxa, genes, genes * (2 * taxa - 2))

    def work(self, passes: Passes) -> Units:
        # A gene family may have more leaves than there are taxa, but its paths are those of single copies.
        leaves, four_sets = min(self.nodes / self.genes / 2, self.individuals), comb(self.individuals, 4)
        counted = passes.four_sets * four_sets + passes.triples * comb(self.individuals, 3)
        levels, sweeps = self.nodes * log2(self.individuals), passes.sweeps + passes.precise_sweeps
        incomplete = self.nodes < Size.complete(self.individuals, self.genes).nodes
        return Units(
            gene_pair=passes.paths * self.nodes * (leaves / 4 + _PAIRS_PER_NODE),
            node_level=passes.sweeps * levels,
            precise_level=passes.precise_sweeps * levels,
            gene_quartet=counted * self.genes * (_COST_OF_THE_THIRD_COUNT if incomplete else 1),
            four_set=counted,
            byte=(1 + passes.loads) * _BYTES_UPLOADED_PER_NODE * self.nodes
            + passes.paths * _BYTES_PER_PAIR * self.individuals**2
            + _BYTES_PER_ROW * (passes.tables * four_sets + passes.per_gene * self.genes * self.individuals),
            call=passes.paths + _CALLS_PER_SWEEP * sweeps + passes.four_sets + passes.triples,
        )

    def device_bytes(self, passes: Passes) -> float:
        """The memory without which a GPU cannot do the job. With more, it takes larger batches."""
        per_node = (
            _BYTES_HELD_PER_NODE if passes.sweeps or passes.precise_sweeps else _BYTES_UPLOADED_PER_NODE
        )
        copies = 1 + (passes.loads > 0)
        pairs = self.individuals**2 if passes.paths or passes.four_sets or passes.triples else 0
        return _BYTES_RESERVED + copies * per_node * self.nodes + _BYTES_HELD_PER_PAIR * pairs
