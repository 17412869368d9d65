"""Hill climbing by subtree moves. A move is a chain of interchanges, each scored by one query."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

from _gpuquartet.search import Splits, improved

from gpuquartet.methods.search.objective import Objective
from gpuquartet.methods.search.planar import PlanarTree


class Reach(NamedTuple):
    """How far subtrees are carried in search of a better place."""

    radius: int
    least_promise: float
    """A chain's promise is t / (t + loss so far). t is the weight that its last step took, or a share of that
    if it has entered a subtree too small to win much back."""
    chains_per_edge: float
    """At most so many chains, the most promising, go on at each step."""
    prior_votes: float = 0
    """So many typical genes' votes are added to t, so that a few genes cannot rule a place out."""


INTERCHANGES = Reach(1, 1.0, 0)
NEAR = Reach(12, 0.6, 8)


def climb(tree: PlanarTree, objective: Objective, reach: Reach, settled: Splits | None = None) -> PlanarTree:
    """A tree that no move within reach improves. Interchanges, which cost least, are exhausted first."""
    while better := sweep(tree, objective, INTERCHANGES, settled) or sweep(tree, objective, reach, settled):
        tree = better
    return tree


def sweep(tree: PlanarTree, objective: Objective, reach: Reach, settled: Splits | None) -> PlanarTree | None:
    """The tree after the best improving moves that do not meet, if there are any.

    No move starts across a ``settled`` split, though one may pass it later.
    """
    kept = None if objective.constraint is None else objective.constraint.splits
    better = improved(tree.compiled, objective.answers, partial(objective.ask, tree), reach, kept, settled)
    return None if better is None else PlanarTree(better)
