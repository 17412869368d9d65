"""Where the genes leave a tree undecided, and which of those places are still worth searching."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from _gpuquartet.search import Splits
from numpy.typing import NDArray

if TYPE_CHECKING:
    from gpuquartet.methods.search.objective import Objective
    from gpuquartet.methods.search.planar import PlanarTree

# An edge is weak if its lead over the better interchange is within so many standard errors.
WEAK_LEAD = 2.0
# A climb has tried every arrangement of a patch of weak edges no larger than this.
SOLVED_PATCH = 2
# A patch is settled once it has outlasted so many rounds for each further edge, or so many in all.
ROUNDS_PER_EDGE = 2
MOST_IDLE_ROUNDS = 24


class Patches:
    """The patches of the best tree so far. One is *open* until it is settled, and again when it changes."""

    def __init__(self, tree: PlanarTree, objective: Objective) -> None:
        self._objective = objective
        self._round = 0
        self._found_in: dict[int, int] = {}
        self.follow(tree)

    def follow(self, tree: PlanarTree) -> None:
        """Take this as the best tree."""
        self._splits = tree.subtree_sums(self._objective.hashes)[tree.internal_edges()]
        self._found_in = {split: self._found_in.get(split, self._round) for split in self._splits.tolist()}
        self._patch = weak_patches(tree, self._objective)
        self._excess = np.maximum(np.bincount(self._patch) - SOLVED_PATCH, 0)
        self._excess[0] = 0
        last_change = np.zeros(len(self._excess), int)
        np.maximum.at(last_change, self._patch, list(self._found_in.values()))
        self._settled_in = last_change + np.minimum(ROUNDS_PER_EDGE * self._excess, MOST_IDLE_ROUNDS)

    def count_round(self) -> None:
        self._round += 1

    @property
    def tangle(self) -> int:
        """A measure of how hard all the patches are."""
        return int(self._excess @ self._excess)

    @property
    def open_edges(self) -> int:
        return int(np.count_nonzero(self._is_open()))

    def settled(self) -> Splits:
        """Those of all edges outside the open patches."""
        return Splits(self._objective.hashes, self._splits[~self._is_open()])

    def _is_open(self) -> NDArray[np.bool_]:
        return self._settled_in[self._patch] > self._round


def weak_patches(tree: PlanarTree, objective: Objective) -> NDArray[np.intp]:
    """For each internal edge, the number of its connected set of weak edges; 0 if it is not weak."""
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
    patch = np.zeros(len(edges), np.intp)
    patch[weak] = np.unique(list(top.values()), return_inverse=True)[1] + 1
    return patch


def _lead_and_noise(
    weights: NDArray[np.float64], vote: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    present, rival = weights[:, 0], weights[:, 1:].max(axis=1)
    return present - rival, WEAK_LEAD * np.sqrt(vote * (present + rival))
