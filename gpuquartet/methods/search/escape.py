"""Leaves a local optimum where the genes are undecided: by wider moves, and by rounds on resampled genes.

Effort is counted in work, never in seconds, so that the tree does not depend on the machine.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import cycle
from random import Random
from typing import TYPE_CHECKING, NamedTuple

from gpuquartet.messages import progress
from gpuquartet.methods.search.climb import INTERCHANGES, NEAR, Reach, climb, sweep
from gpuquartet.methods.search.patches import Patches
from gpuquartet.methods.search.recombination import NodePool

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.methods.search.objective import Objective
    from gpuquartet.methods.search.planar import PlanarTree

# Work is counted in evaluations of one query on one gene.
WORK_PER_TANGLE = 100_000
MOST_WORK = 15_000_000
# About what a round asks.
QUERIES_PER_OPEN_EDGE = 5

# These go farther than NEAR by a number of genes' votes, so they cost more only where few genes vote.
LENIENT = Reach(20, 0.6, 4, prior_votes=6)
WIDE = Reach(40, 0.6, 12, prior_votes=24)
# Where genes hardly overlap, a chain may have to cross branches that lose all of its stake.
FAR = Reach(60, 0.0, 30, prior_votes=3)
# About what a climb of that reach asks.
FAR_QUERIES_PER_TAXON = 600


class Round(NamedTuple):
    """A way to another local optimum. Each finds some that the others miss."""

    unevenness: int
    """Genes are weighted by this power of exponential draws, which lose no taxon as a bootstrap might."""
    shaking: tuple[Reach, ...]
    """The sweeps that change the best tree under those weights. With none, a first tree is built anew."""
    climbing: Reach
    """Under the true weights."""


ROUNDS = (
    Round(1, (INTERCHANGES, INTERCHANGES, LENIENT, INTERCHANGES), LENIENT),
    Round(1, (), NEAR),
    Round(2, (INTERCHANGES,) * 4, LENIENT),
    Round(2, (), LENIENT),
)


def escape(
    tree: PlanarTree, objective: Objective, start: Callable[[Kernels], PlanarTree], seed: int
) -> PlanarTree:
    """A tree at least as good as this local optimum. ``start`` builds a first tree from some genes."""
    patches = Patches(tree, objective)
    if not patches.open_edges:
        return tree
    # However few its queries, a round reads the genes often enough to cost as much as one query per taxon.
    reading_work = tree.taxa * objective.query_work
    allowance = min(WORK_PER_TANGLE * patches.tangle, MOST_WORK)
    widest = FAR if FAR_QUERIES_PER_TAXON * reading_work <= allowance / 2 else WIDE
    allowance += objective.work
    tree = climb(tree, objective, widest)
    patches.follow(tree)

    weight = objective.kernels.weight
    # Distances grow with the genes, and the builder costs as much as some hundreds of them.
    start_work = tree.taxa**2 * (len(weight) + 300) // 1000
    random, pool = Random(seed), NodePool(objective)
    with progress("Escaping", unit="round") as advance:
        for unevenness, shaking, climbing in cycle(ROUNDS):
            asking_work = QUERIES_PER_OPEN_EDGE * patches.open_edges * objective.query_work
            if not asking_work or objective.work + asking_work + 2 * reading_work > allowance:
                break
            # A new tree is paid for whole, however little of it is open.
            if not shaking and start_work > asking_work:
                continue
            resampled = objective.reweighted(weight * [random.expovariate(1) ** unevenness for _ in weight])
            other, settled = tree if shaking else start(resampled.kernels), patches.settled()
            for reach in shaking:
                other = sweep(other, resampled, reach, settled) or other
            pool.add(climb(other, objective, climbing, settled))
            allowance -= reading_work + (resampled.work if shaking else start_work)
            patches.count_round()
            if better := pool.better_than(tree):
                tree = climb(better, objective, widest)
                patches.follow(tree)
            advance(1)
    return tree
