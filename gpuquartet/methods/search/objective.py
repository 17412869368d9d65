"""What the search maximises, asked of the kernel one batch at a time and remembered."""

from __future__ import annotations

from functools import partial
from random import Random
from typing import TYPE_CHECKING

import numpy as np
from _gpuquartet.search import Answers
from numpy.typing import NDArray

from gpuquartet.backends.queries import Queries, Weighting

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.methods.search.constraint import Constraint
    from gpuquartet.methods.search.planar import PlanarTree


def taxon_hashes(taxa: int) -> NDArray[np.uint64]:
    """A set of taxa is named by the wrapping sum of these."""
    return np.frombuffer(Random(0).randbytes(8 * taxa), "<u8").astype(np.uint64)


class Objective:
    def __init__(self, kernels: Kernels, weighting: Weighting, constraint: Constraint | None = None) -> None:
        self.kernels = kernels
        self.constraint = constraint
        self.weighting = weighting
        self.hashes = taxon_hashes(len(kernels.taxa))
        # Keeping track of a query costs as much as some genes more.
        self.query_work = kernels.gene_count + 20
        self.answers = Answers(self.hashes)

    def reweighted(self, weight: NDArray[np.float64]) -> Objective:
        return Objective(self.kernels.reweighted(weight), self.weighting, self.constraint)

    @property
    def work(self) -> int:
        """Spent so far, in evaluations of one query on one gene."""
        return len(self.answers) * self.query_work

    def weights(
        self, tree: PlanarTree, subtree: NDArray[np.intp], ahead: NDArray[np.intp]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """With ``subtree`` X moved onto the edge into ``ahead``, the weights of X's three places around that
        node: where it is, with the left child, and with the right child. Then the weight of one
        typical gene's vote there, which tells how noisy they are.
        """
        rows = self.answers.to(tree.compiled, subtree, ahead, partial(self.ask, tree), True)
        return rows[:, :3], rows[:, 3]

    def rough_weights(
        self, tree: PlanarTree, subtree: NDArray[np.intp], ahead: NDArray[np.intp]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
        """The same at the least cost, and the bound on their error that ``screen_quartets`` gives."""
        rows = self.answers.to(tree.compiled, subtree, ahead, partial(self.ask, tree), False)
        return rows[:, :3], rows[:, 3], rows[:, 4]

    def ask(
        self, tree: PlanarTree, subtree: NDArray[np.intp], ahead: NDArray[np.intp], precisely: bool
    ) -> NDArray[np.float64]:
        """The kernel's sums and their error, for the queries that ``answers`` does not yet hold."""
        ranges = tree.compiled.query_ranges(subtree, ahead)
        queries = Queries.of_species(self.kernels.species_of, tree.leaf_order, ranges)
        return self.kernels.screen_quartets(queries, self.weighting, precisely)
