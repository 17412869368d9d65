"""The kernels over whole gene families, on any back end."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.interface import Array, Backend, EdgeWeights, Kernels
from gpuquartet.errors import InputError
from gpuquartet.trees import families

if TYPE_CHECKING:
    from gpuquartet.backends.count_requests import CountRequest
    from gpuquartet.backends.queries import Queries, Reducer, Weighting
    from gpuquartet.trees.genes import GeneTrees


class FamilyKernels(Kernels):
    """``genes`` are the families as they were read. Queries count species, and find classes of quartets.

    ``load`` puts trees on the back end.
    """

    def __init__(self, genes: GeneTrees, load: Callable[[GeneTrees], Kernels], threads: int | None) -> None:
        self.rooting = families.find_roots(genes, threads)
        self.classes = load(families.compiled(genes, self.rooting, threads))
        super().__init__(self.classes.backend, genes)
        # Made on first use, and shared by reweighted copies.
        self._loaded_pieces = cache(partial(_load_pieces, genes, self.rooting, self.backend))

    @property
    def species_of(self) -> NDArray[np.int32]:
        return self.classes.species_of

    def reweighted(self, weight: NDArray[np.float64]) -> Self:
        other = super().reweighted(weight)
        other.classes = self.classes.reweighted(weight)
        return other

    def alike(self, genes: GeneTrees) -> Kernels:
        return FamilyKernels(genes, self.backend.load, self.backend.threads)

    def single_copy(self) -> Kernels:
        """The families' pieces, which are good enough to start a search."""
        kernels, pieces = self._loaded_pieces()
        return kernels.reweighted(self.weight[pieces.family] * pieces.share)

    def path_sums(self, edges: EdgeWeights) -> tuple[Array, Array]:
        assert isinstance(edges, str)
        return self.single_copy().path_sums(edges)

    def group_quartets(self, queries: Queries, weighting: Weighting, reducer: Reducer) -> Array:
        return self.classes.group_quartets(queries, weighting, reducer)

    def group_quartets_under(self, *arguments: Any, **named: Any) -> NDArray[np.float64]:
        return self.classes.group_quartets_under(*arguments, **named)

    def screen_quartets(self, *arguments: Any, **named: Any) -> NDArray[np.float64]:
        return self.classes.screen_quartets(*arguments, **named)

    def screen_quartets_under(self, *arguments: Any) -> NDArray[np.float64]:
        return self.classes.screen_quartets_under(*arguments)

    def report_quartets(self, *arguments: Any) -> NDArray[np.float64]:
        return self.classes.report_quartets(*arguments)

    def quartet_counts(self, request: CountRequest) -> Array:
        raise InputError("four-sets cannot be counted in whole gene families")


def _load_pieces(
    genes: GeneTrees, rooting: families.Rooting, backend: Backend
) -> tuple[Kernels, families.Pieces]:
    pieces = families.pieces(genes, rooting, backend.threads)
    return backend.load(pieces.trees), pieces
