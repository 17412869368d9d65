"""An unrooted binary tree as sets of taxa, which is how the search for gene flow walks and rearranges it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce
from operator import or_

from gpuquartet.trees.species import SpeciesTree

Group = int
"""A set of taxa: bit i stands for the taxon at place i of a fixed order."""
Forks = Mapping[Group, tuple[Group, Group]]


def union(groups: Iterable[Group]) -> Group:
    return reduce(or_, groups, 0)


def members(group: Group, order: Sequence[int]) -> list[int]:
    return sorted(taxon for place, taxon in enumerate(order) if group >> place & 1)


def clades(tree: SpeciesTree, order: Sequence[int]) -> list[Group]:
    """The taxa below each node."""
    bit = {taxon: 1 << place for place, taxon in enumerate(order)}
    below = [bit.get(taxon, 0) for taxon in tree.taxon.tolist()]
    for node, parent in enumerate(tree.parent[:-1].tolist()):
        below[parent] |= below[node]
    return below


class Sides:
    """Each branch has two sides. A side of several taxa forks in two, at the node where it starts.

    A node is locked once a cycle or a signal has claimed it: the cycles of a level-1 network share none.
    """

    def __init__(self, forks: Forks, halves: tuple[Group, Group], locked: frozenset[Group] = frozenset()):
        """``forks`` need only lead away from the branch between the two ``halves``."""
        self.everything, self.halves, self.locked = union(halves), halves, locked
        self.forks: dict[Group, tuple[Group, Group]] = {}
        self.nodes: list[tuple[Group, Group, Group]] = []
        """The three sides that meet at each node, in the order of a walk round the tree."""
        pending = list(halves)
        while pending:
            side = pending.pop()
            if side.bit_count() > 1:
                left, right = self.forks[side] = forks[side]
                rest = self.everything ^ side
                self.forks[rest | left], self.forks[rest | right] = (left, rest), (right, rest)
                self.nodes.append((left, right, rest))
                pending += left, right

    @classmethod
    def of(cls, tree: SpeciesTree) -> Sides:
        """The taxa are in the tree's leaf order. A polytomy is resolved as a ladder."""
        below, forks = clades(tree, tree.leaf_order.tolist()), {}
        for children in tree.children:
            joined = 0
            for child in children:
                if joined:
                    forks[joined | below[child]] = joined, below[child]
                joined |= below[child]
        return cls(forks, forks[below[-1]])

    def opened(self, side: Group) -> tuple[Group, ...]:
        """Its two parts; none if it is one taxon, or starts at a locked node."""
        return () if side in self.locked else self.forks.get(side, ())

    def path(self, side: Group, end: Group) -> list[Group]:
        """The groups that hang off the way from the start of a side to ``end`` within it, then ``end``."""
        groups = []
        while side != end:
            passed, side = sorted(self.forks[side], key=lambda part: bool(part & end))
            groups.append(passed)
        return [*groups, end]

    def between(self, groups: Sequence[Group]) -> Iterator[Group]:
        """The sides that start at a node outside all these groups."""
        for node in self.nodes:
            outer = [self.everything ^ side for side in node]
            if not any(side & group == side for side in outer for group in groups):
                yield from outer

    def locking(self, groups: Sequence[Group]) -> Sides:
        return Sides(self.forks, self.halves, self.locked.union(self.between(groups)))

    def species_tree(self, order: Sequence[int]) -> SpeciesTree:
        sides = [self.halves[0], self.halves[1]]
        edges = [(0, 1)]
        for node, side in enumerate(sides):
            for part in self.forks.get(side, ()):
                edges.append((node, len(sides)))
                sides.append(part)
        taxa = [-1 if side in self.forks else order[side.bit_length() - 1] for side in sides]
        return SpeciesTree.from_edges(edges, taxa, taxa.index(-1))
