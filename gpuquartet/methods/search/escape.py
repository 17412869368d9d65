"""Leaves a local optimum where the genes are undecided: by wider moves, and by rounds on resampled genes.

Effort is counted in work, never in seconds, so that the tree does not depend on the machine.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from itertools import cycle
from random import Random
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.messages import progress
from gpuquartet.methods.search.climb import NEAR, Reach, climb
from gpuquartet.methods.search.recombination import NodePool

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.methods.search.objective import Objective
    from gpuquartet.methods.search.planar import PlanarTree

# An edge is weak if its lead over the better interchange is within so many standard errors.
WEAK_LEAD = 2.0
# The first climb has tried every arrangement of a patch of weak edges no larger than this.
SOLVED_PATCH = 2
# Work is counted in evaluations of one query on one gene.
WORK_PER_TANGLE = 100_000
MOST_WORK = 60_000_000
MOST_IDLE_ROUNDS = 20

LENIENT = Reach(20, 0.5, 4, prior_votes=3)
WIDE = Reach(40, 0.25, 12, prior_votes=3)
FAR = Reach(60, 0.0, 30, prior_votes=3)
# About what a climb of that reach asks.
FAR_QUERIES_PER_TAXON = 600


def escape(
    tree: PlanarTree, objective: Objective, start: Callable[[Kernels], PlanarTree], seed: int
) -> PlanarTree:
    """A tree at least as good as this local optimum. ``start`` builds a first tree from some genes."""
    excess = [size - SOLVED_PATCH for size in weak_patches(tree, objective) if size > SOLVED_PATCH]
    if not excess:
        return tree
    allowance = min(WORK_PER_TANGLE * sum(size**2 for size in excess), MOST_WORK)
    sweep_work = tree.taxa * objective.query_work
    reach = FAR if FAR_QUERIES_PER_TAXON * sweep_work <= allowance / 2 else WIDE
    allowance += objective.work
    tree = climb(tree, objective, reach)

    weight = objective.kernels.weight
    # Distances grow with the genes, and the builder costs as much as some hundreds of them.
    start_work = tree.taxa**2 * (len(weight) + 300) // 1000
    random, pool = Random(seed), NodePool(objective)
    idle = 0
    with progress("Escaping", unit="round") as advance:
        for restarting in cycle([False, True]):
            allowance -= restarting * start_work
            if idle == min(max(excess), MOST_IDLE_ROUNDS) or objective.work + 4 * sweep_work > allowance:
                break
            # Smooth weights, unlike a draw with replacement, lose no taxon.
            resampled = objective.reweighted(weight * [random.expovariate(1) for _ in weight])
            if restarting:
                pool.add(climb(start(resampled.kernels), objective, NEAR))
            else:
                pool.add(climb(climb(tree, resampled, LENIENT), objective, LENIENT))
            allowance -= resampled.work
            better = pool.better_than(tree)
            tree, idle = (tree, idle + 1) if better is None else (climb(better, objective, reach), 0)
            advance(1)
    return tree


def weak_patches(tree: PlanarTree, objective: Objective) -> list[int]:
    """The number of edges in each connected set of weak ones."""
    edges = tree.internal_edges()
    subtrees = tree.mate[tree.clockwise[tree.mate[edges]]]
    weights, vote, error = objective.rough_weights(tree, subtrees, edges)
    lead, noise = _lead_and_noise(weights, vote)
    if (doubtful := abs(lead - noise) < error * (weights.sum(axis=1) + 4 * noise)).any():
        lead[doubtful], noise[doubtful] = _lead_and_noise(
            *objective.weights(tree, subtrees[doubtful], edges[doubtful])
        )
    weak = lead <= noise
    if objective.constraint is not None:
        weak &= objective.constraint.splits.broken_by(tree.compiled, subtrees, edges) == 0
    top: dict[int, int] = {}
    for node, above in zip(
        tree.node(edges[weak]).tolist(), tree.node(tree.mate[edges[weak]]).tolist(), strict=True
    ):
        top[node] = top.get(above, above)
    return list(Counter(top.values()).values())


def _lead_and_noise(
    weights: NDArray[np.float64], vote: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    present, rival = weights[:, 0], weights[:, 1:].max(axis=1)
    return present - rival, WEAK_LEAD * np.sqrt(vote * (present + rival))
