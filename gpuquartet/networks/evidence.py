"""What the genes say of four groups of taxa. All the kernel calls of the search for gene flow are here.

A query (H, X, Y, Z) has the topologies HX|YZ, HY|XZ and HZ|XY. A gene gives each the share of its quartets
that show it. Those quartets depend on each other, so errors come from the spread among genes.
"""

from __future__ import annotations

from collections.abc import Generator, Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.queries import Queries, Reducer
from gpuquartet.networks.sides import Group

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels

Floats = NDArray[np.float64]
Query = tuple[Group, Group, Group, Group]
Outcome = TypeVar("Outcome")

# Genes × queries in one call, which bounds the memory of the results for each gene.
_CELLS_PER_CALL = 1 << 20


class Tally(NamedTuple):
    shares: Sequence[float]
    """Of the three topologies: means over the genes that hold all four groups."""
    errors: Sequence[float]
    """For each topology, the standard error of the difference between the other two."""

    def lead(self, first: int, second: int) -> float:
        return self.shares[first] - self.shares[second]

    def z(self, first: int, second: int, allowance: float = 0.0) -> float:
        """By how many standard errors one topology's lead over another exceeds the allowance."""
        error = self.errors[3 - first - second]
        return (self.lead(first, second) - allowance) / error if error > 0 else 0.0

    @property
    def signal(self) -> float:
        """How far H prefers both X and Z to Y. In any tree, two of the three are equal."""
        return min(self.lead(0, 1), self.lead(2, 1))

    def signal_z(self, allowance: float = 0.0) -> float:
        return min(self.z(0, 1, allowance), self.z(2, 1, allowance))


Inquiry = Generator[list[Query], list[Tally], Outcome]
"""A computation that yields its queries and is sent their tallies, so that several can share kernel calls."""


class Evidence:
    """Unweighted quartets of groups of species, whose bits follow ``order``. No query is computed twice."""

    def __init__(self, kernels: Kernels, order: NDArray[np.int32]) -> None:
        self.kernels, self.order = kernels, order
        self._shares: dict[tuple[Group, ...], list[float]] = {}
        self._tallies: dict[Query, Tally] = {}

    def shares(self, queries: Sequence[Query]) -> list[list[float]]:
        """As in a tally, but much cheaper for want of the errors."""
        ordered = [tuple(sorted(query)) for query in queries]
        if new := [groups for groups in dict.fromkeys(ordered) if groups not in self._shares]:
            arcs, index = _arcs(new)
            sums = self._call(arcs[index], Reducer.NORMALISED)
            self._shares.update(zip(new, _ratio(sums[:, :3], sums[:, 3:]).tolist(), strict=True))
        found = []
        for query, groups in zip(queries, ordered, strict=True):
            shares, (own, *others) = self._shares[groups], map(groups.index, query)
            # Places i and j of four are a pair in topology (i xor j) − 1.
            found.append([shares[(own ^ other) - 1] for other in others])
        return found

    def tallies(self, queries: Sequence[Query]) -> list[Tally]:
        new = [query for query in dict.fromkeys(queries) if query not in self._tallies]
        weight = self.kernels.weight
        found: list[Tally] = []
        for shares, holds in self._in_parts(new):
            genes = (weight @ holds)[:, None]
            loci, copies = self.by_locus(shares)
            squares = (loci[:, :, [1, 0, 0]] - loci[:, :, [2, 2, 1]]) ** 2
            means = _ratio(np.tensordot(weight, shares, 1), genes)
            errors = _ratio(np.sqrt(np.tensordot(copies, squares, 1)), genes)
            found += map(Tally, means.tolist(), errors.tolist())
        self._tallies.update(zip(new, found, strict=True))
        return [self._tallies[query] for query in queries]

    def of_each_gene(self, queries: Sequence[Query]) -> Floats:
        """genes × queries × 3 shares, which are 0 where a gene lacks a group."""
        return np.concatenate([shares for shares, _ in self._in_parts(queries)], axis=1)

    def by_locus(self, shares: Floats) -> tuple[Floats, Floats]:
        """The shares and weights of independent loci. The pieces of a gene family share its history."""
        family, weight = self.kernels.genes.family, self.kernels.weight
        if family is None:
            return shares, weight
        order = np.argsort(family, kind="stable")
        starts = np.unique(family[order], return_index=True)[1]
        copies = np.maximum.reduceat(weight[order], starts)
        # The samples of a locus each have a part of its weight.
        copies = np.maximum(copies, np.minimum(1, np.add.reduceat(weight[order], starts)))
        sums = np.add.reduceat((shares * weight[:, None, None])[order], starts)
        return _ratio(sums, copies[:, None, None]), copies

    def answer(self, inquiries: Iterable[Inquiry[Outcome]]) -> list[Outcome]:
        """Run inquiries side by side, with one kernel call for a step of them all."""
        running = dict(enumerate(inquiries))
        asked: dict[int, list[Query]] = {}
        outcomes = {}
        while running:
            self.tallies([query for index in running for query in asked.get(index, ())])
            for index, inquiry in list(running.items()):
                try:
                    asked[index] = (
                        inquiry.send(self.tallies(asked[index])) if index in asked else next(inquiry)
                    )
                except StopIteration as end:
                    outcomes[index] = end.value
                    del running[index]
        return [outcomes[index] for index in sorted(outcomes)]

    def _in_parts(self, queries: Sequence[Query]) -> Iterator[tuple[Floats, NDArray[np.bool_]]]:
        """Each gene's shares, and whether it holds all four groups, for a few queries at a time."""
        step = max(1, _CELLS_PER_CALL // self.kernels.gene_count)
        for first in range(0, len(queries), step):
            arcs, index = _arcs(queries[first : first + step])
            start, before = arcs[..., 0], self._leaves_before
            sizes = (before[start + arcs[..., 1]] - before[start]).sum(axis=1, dtype=np.float64)
            quartets = sizes[index].prod(axis=1).T
            yield (
                self._call(arcs[index], Reducer.PER_GENE) / np.maximum(quartets, 1)[:, :, None],
                quartets > 0,
            )

    def _call(self, arcs: NDArray[np.int32], reducer: Reducer) -> Floats:
        queries = Queries.of_species(self.kernels.species_of, self.order, arcs)
        return self.kernels.backend.to_host(self.kernels.group_quartets(queries, "none", reducer))

    @cached_property
    def _leaves_before(self) -> NDArray[np.int32]:
        """places × genes: how many of a gene's leaves belong to the species before each place."""
        genes = self.kernels.genes
        nodes = genes.nodes
        gene = np.repeat(np.arange(len(genes)), np.diff(nodes.start))[nodes.taxon >= 0]
        place = np.argsort(self.order)[genes.species_of[nodes.taxon[nodes.taxon >= 0]]]
        counts = np.bincount((place + 1) * len(genes) + gene, minlength=(len(self.order) + 1) * len(genes))
        return counts.reshape(-1, len(genes)).cumsum(axis=0, dtype=np.int32)


def _ratio(sums: Floats, genes: Floats) -> Floats:
    return np.divide(sums, genes, out=np.zeros(sums.shape), where=genes > 0)


def _arcs(queries: Sequence[Sequence[Group]]) -> tuple[NDArray[np.int32], NDArray[np.intp]]:
    """The distinct groups as the kernel takes them, groups × arcs × 2, and the four of each query."""
    rows: dict[Group, int] = {}
    index = [rows.setdefault(group, len(rows)) for query in queries for group in query]
    ends = [_ends_of_runs(group) for group in rows]
    width = max(2, *map(len, ends))
    arcs = np.array([each + [0] * (width - len(each)) for each in ends], np.int32).reshape(len(rows), -1, 2)
    arcs[..., 1] -= arcs[..., 0]
    return arcs, np.reshape(index, (-1, 4))


@lru_cache(maxsize=1 << 14)
def _ends_of_runs(group: Group) -> list[int]:
    """Where each run of set bits starts and stops, in ascending order."""
    changes, ends = group ^ group << 1, []
    while changes:
        ends.append(changes.bit_length() - 1)
        changes ^= 1 << ends[-1]
    return ends[::-1]
