"""What the search maximises, asked of the kernel one batch at a time and remembered."""

from __future__ import annotations

from itertools import repeat
from random import Random
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.queries import Queries, Reducer, Weighting

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.methods.search.constraint import Constraint
    from gpuquartet.methods.search.planar import PlanarTree

# A gain counts only if it exceeds this share of the weights that it is a difference of. They are sums of
# positive terms, whose rounding error in float64 is some hundred times smaller.
ROUNDING = 1e-12


def taxon_hashes(taxa: int) -> NDArray[np.uint64]:
    """A set of taxa is named by the wrapping sum of these."""
    return np.frombuffer(Random(0).randbytes(8 * taxa), "<u8").astype(np.uint64)


def scrambled(values: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Breaks the additivity of set hashes, so that a sum of these names a collection of sets."""
    values = (values ^ (values >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return values ^ (values >> np.uint64(29))


class Objective:
    def __init__(self, kernels: Kernels, weighting: Weighting, constraint: Constraint | None = None) -> None:
        self.kernels = kernels
        self.constraint = constraint
        self.weighting = weighting
        self.hashes = taxon_hashes(len(kernels.taxa))
        # Keeping track of a query costs as much as some genes more.
        self.query_work = kernels.gene_count + 20
        self._rows: dict[int, int] = {}
        self._weights = np.empty((0, 4))

    def reweighted(self, weight: NDArray[np.float64]) -> Objective:
        return Objective(self.kernels.reweighted(weight), self.weighting, self.constraint)

    @property
    def work(self) -> int:
        """Spent so far, in evaluations of one query on one gene."""
        return len(self._rows) * self.query_work

    def weights(
        self, tree: PlanarTree, hashes: NDArray[np.uint64], subtree: NDArray[np.intp], ahead: NDArray[np.intp]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """With ``subtree`` X moved onto the edge into ``ahead``, the weights of X's three places around that
        node: where it is, with the left child, and with the right child. Then the weight of one
        typical gene's vote there, which tells how noisy they are. ``hashes`` are the ports'.
        """
        x, left, right = hashes[subtree], hashes[tree.left[ahead]], hashes[tree.right[ahead]]
        behind = hashes[tree.mate[ahead]] - x
        keys = scrambled(np.stack([x, behind, left, right])).sum(axis=0).tolist()
        # The same four groups come back in other orders, so a topology's column follows its split's hash.
        a, b, c = np.minimum([x + behind, x + left, x + right], [left + right, behind + right, behind + left])
        columns = np.stack([(a > b) * 1 + (a > c), (b >= a) * 1 + (b > c), (c >= a) * 1 + (c >= b)], axis=1)

        rows = np.fromiter(map(self._rows.get, keys, repeat(-1)), np.intp, len(keys))
        missing = np.flatnonzero(rows < 0)
        if len(missing):
            new = np.fromiter({keys[i]: i for i in missing.tolist()}.values(), np.intp)
            ports = ahead[new]
            new = new[np.argsort(np.minimum(tree.step[ports], tree.step[tree.mate[ports]]), kind="stable")]
            self._remember(
                [keys[i] for i in new.tolist()], columns[new], self._ask(tree, subtree[new], ahead[new])
            )
            rows[missing] = [self._rows[keys[i]] for i in missing.tolist()]
        return self._weights[rows[:, None], columns], self._weights[rows, 3]

    def _ask(
        self, tree: PlanarTree, subtree: NDArray[np.intp], ahead: NDArray[np.intp]
    ) -> NDArray[np.float64]:
        ranges = np.zeros((len(ahead), 4, 2, 2), np.int32)
        for group, ports in (0, subtree), (2, tree.left[ahead]), (3, tree.right[ahead]):
            ranges[:, group, 0, 0], ranges[:, group, 0, 1] = tree.start[ports], tree.count[ports]
        for arc, (after, before) in enumerate([(subtree, ahead), (ahead, subtree)]):
            start = tree.start[tree.mate[after]]
            ranges[:, 1, arc, 0], ranges[:, 1, arc, 1] = start, (tree.start[before] - start) % tree.taxa
        queries = Queries.of_species(self.kernels.species_of, tree.leaf_order, ranges)
        return self.kernels.backend.to_host(
            self.kernels.group_quartets(queries, self.weighting, Reducer.SQUARED)
        )

    def _remember(self, keys: list[int], columns: NDArray[np.intp], weights: NDArray[np.float64]) -> None:
        rows = np.arange(len(self._rows), len(self._rows) + len(keys))
        if rows[-1] >= len(self._weights):
            self._weights = np.concatenate([self._weights, np.empty((rows[-1] + 1, 4))])
        self._weights[rows[:, None], columns] = weights[:, :3]
        total = weights[:, :3].sum(axis=1)
        self._weights[rows, 3] = np.divide(weights[:, 3], total, out=np.zeros(len(rows)), where=total > 0)
        self._rows.update(zip(keys, rows.tolist(), strict=True))
