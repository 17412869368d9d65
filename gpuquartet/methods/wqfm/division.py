"""What wQFM and wQFM-TREE share: improve a bipartition by single moves, divide there, and join the parts."""

from __future__ import annotations

from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from gpuquartet.messages import progress
from gpuquartet.trees.species import SpeciesTree

Sides = NDArray[np.bool_]

# Gains this close, relative to the largest sum that goes into one, differ by rounding alone.
TOLERANCE = 1e-11


class Gains(Protocol):
    """The change in score if each taxon switched sides: a row per taxon, whose later columns break ties."""

    @property
    def scale(self) -> float: ...

    def start(self, sides: Sides) -> NDArray[np.float64]: ...

    def move(self, taxon: int) -> NDArray[np.float64]: ...


class Subproblem(Protocol):
    def bipartition(self) -> Sides | None:
        """Two taxa or more on each side; None if there are no quartets."""

    def restricted(self, kept: Sides) -> Self:
        """The marked taxa in their order, then a dummy for the others."""


def divide_and_conquer(problem: Subproblem, taxa: int) -> SpeciesTree:
    """The unrooted tree of all the bipartitions. A subproblem is freed once it is divided."""
    ends: dict[int, list[int]] = {taxon: [taxon] for taxon in range(taxa)}
    pending = [(problem, np.arange(taxa))]
    nodes = taxa
    with progress("Dividing", max(0, taxa - 3), "branch") as advance:
        while pending:
            problem, edges = pending.pop()
            sides = problem.bipartition() if len(edges) > 3 else None
            if sides is None:
                for edge in edges.tolist():
                    ends[edge].append(nodes)
                nodes += 1
                continue
            # Each taxon of a subproblem is an edge of the tree, and the two dummies are the same one.
            dummy = len(ends)
            ends[dummy] = []
            pending += [(problem.restricted(side), np.append(edges[side], dummy)) for side in (sides, ~sides)]
            advance(1)
    return SpeciesTree.from_edges(ends.values(), [*range(taxa), *[-1] * (nodes - taxa)], ends[0][1])


def improve(gains: Gains, sides: Sides, passes: int) -> Sides:
    """Repeat Fiduccia–Mattheyses passes while they help. The first repairs a side of one taxon."""
    sides = sides.copy()
    for _ in range(passes):
        moves = _best_moves(gains, sides)
        if not moves:
            break
        sides[moves] ^= True
    return sides


def _best_moves(gains: Gains, sides: Sides) -> list[int]:
    """Move each taxon once, the best first, and return the shortest run of those moves that gains most."""
    tolerance = TOLERANCE * gains.scale
    sizes = np.bincount(sides, minlength=2).tolist()
    best_total = 0.0 if min(sizes) > 1 else -np.inf
    total, best_count = 0.0, 0
    moves: list[int] = []
    free = np.ones(len(sides), bool)
    table = gains.start(sides)
    while True:
        movable = free if min(sizes) > 2 else free & (np.take(sizes, sides) > 2)
        tied = np.flatnonzero(movable)
        if not len(tied):
            return moves[:best_count]
        column = table[tied, 0]
        tied = tied[column >= column.max() - tolerance]
        taxon = int(tied[table[tied, 1].argmax()] if table.shape[1] > 1 else tied[0])
        total += table[taxon, 0]
        moves.append(taxon)
        free[taxon] = False
        sizes[int(sides[taxon])] -= 1
        sizes[not sides[taxon]] += 1
        if total > best_total + tolerance:
            best_total, best_count = total, len(moves)
        table = gains.move(taxon)
