"""DISTIQUE: trees from anchored distances, on all taxa or around each polytomy of the consensus."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import combinations
from math import comb
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.count_requests import CountReducer, CountRequest, count_values, gather_values
from gpuquartet.methods.counting import reduced, require_overlap, tree_of
from gpuquartet.ops.anchored import anchored_matrix, anchors_first

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.builders.distance import Matrix
    from gpuquartet.methods.options import MethodOptions
    from gpuquartet.trees.species import SpeciesTree

# A polytomy is sampled if it has more groups than this, below which sampling saves nothing, and if all its
# four-sets would take more than some ten seconds of one core.
_LARGE_DEGREE = 200
_LARGE_GENE_QUARTETS = 1e12
# Each sample tabulates all pairs anew. On simulations, 32 samples gave no better trees than 8.
_ANCHORS_PER_SAMPLE, _MOST_SAMPLES = 8, 24
# Of five disjoint sets of anchors, one misses any given four-set.
_FEWEST_ANCHOR_SETS, _MOST_ANCHOR_SETS = 5, 64
_ANCHORED_GENE_QUARTETS = 2e11


class _Species:
    """Distances between groups whose individuals' counts are added up, as those of a species are."""

    def __init__(self, kernels: Kernels, group_of: NDArray[np.int32], may_sample: bool = False) -> None:
        self.kernels = kernels
        self.group_of = group_of
        self.count = int(group_of.max()) + 1
        self.may_sample = may_sample

    def matrix(self, form: str = "sum", anchors: Sequence[int] = ()) -> Matrix:
        """The anchors' own rows mean nothing."""
        return anchored_matrix(lambda reducer: self.reduce(reducer, anchors), form)

    def reduce(self, reducer: CountReducer, anchors: Sequence[int]) -> Matrix:
        """Over the four-sets that hold the only anchor, or two of the anchors."""
        place = anchors_first(self.count, anchors)
        request = CountRequest.of(np.append(place, -1)[self.group_of], reducer, min(len(anchors), 2))
        if len(anchors) > 2:
            request = replace(request, first=range(len(anchors)), second=range(len(anchors)))
        return reduced(self.kernels, request)[np.ix_(place, place)]


class _Clades(_Species):
    """Distances between groups whose p is the mean p of all choices of one individual from each."""

    def reduce(self, reducer: CountReducer, anchors: Sequence[int]) -> Matrix:
        values = self._surprise
        if reducer == CountReducer.LOG_MAX:
            values = np.maximum(values - np.log(3), 0)
        elif reducer == CountReducer.LOG_UNSEEN:
            values = values * (count_values(reducer, self._rows(CountReducer.COUNTS)) > 0)
        rows = np.isin(self._four_sets, anchors).sum(axis=1) == len(anchors) if len(anchors) else slice(None)
        return gather_values(reducer, self.count, self._four_sets[rows], values[rows])

    def _rows(self, reducer: CountReducer) -> NDArray[np.float64]:
        return self.kernels.backend.to_host(
            self.kernels.quartet_counts(CountRequest.of(self.group_of, reducer))
        )

    @cached_property
    def _four_sets(self) -> NDArray[np.int32]:
        return CountRequest.of(self.group_of).four_sets()

    @cached_property
    def _surprise(self) -> NDArray[np.float64]:
        summed = self._rows(CountReducer.SMOOTHED)
        # The three values of each choice add up to 1, so a row adds up to the number of choices.
        return np.log(summed.sum(axis=1, keepdims=True) / summed)


Solver = Callable[[_Species, "MethodOptions", np.random.Generator], "SpeciesTree"]


def distique_matrix(kernels: Kernels, options: MethodOptions) -> Matrix:
    return _Species(kernels, kernels.species_of).matrix("sum")


def distique_max_matrix(kernels: Kernels, options: MethodOptions) -> Matrix:
    return _Species(kernels, kernels.species_of).matrix("max")


def distique(kernels: Kernels, options: MethodOptions) -> SpeciesTree:
    return _run(kernels, options, partial(_all_anchors, "sum"))


def distique_max(kernels: Kernels, options: MethodOptions) -> SpeciesTree:
    return _run(kernels, options, partial(_all_anchors, "max"))


def distique_single(kernels: Kernels, options: MethodOptions) -> SpeciesTree:
    return _run(kernels, options, partial(_few_anchors, 1))


def distique_double(kernels: Kernels, options: MethodOptions) -> SpeciesTree:
    return _run(kernels, options, partial(_few_anchors, 2))


def _run(kernels: Kernels, options: MethodOptions, solve: Solver) -> SpeciesTree:
    require_overlap(kernels)
    rng = np.random.default_rng(options.seed)
    if not options.no_consensus and kernels.table is not None:
        options.notes.tell(
            "A table has no gene trees to take a consensus of, so all taxa are resolved at once"
        )
    elif not options.no_consensus:
        from gpuquartet.methods.distique.polytomies import resolve_consensus

        def solve_polytomy(group_of: NDArray[np.int32]) -> SpeciesTree:
            single = np.count_nonzero(group_of >= 0) == group_of.max() + 1
            return solve((_Species if single else _Clades)(kernels, group_of, may_sample=True), options, rng)

        return resolve_consensus(kernels, solve_polytomy, rng, options.notes)
    return solve(_Species(kernels, kernels.species_of), options, rng)


def _all_anchors(
    form: str, groups: _Species, options: MethodOptions, rng: np.random.Generator
) -> SpeciesTree:
    large = (
        groups.count > _LARGE_DEGREE
        and comb(groups.count, 4) * groups.kernels.gene_count > _LARGE_GENE_QUARTETS
    )
    matrix = _sampled_sum(groups, rng) if large and groups.may_sample else groups.matrix(form)
    return tree_of(groups.kernels, matrix, options)


def _sampled_sum(groups: _Species, rng: np.random.Generator) -> Matrix:
    """The mean double-anchored distance, over the pairs of anchors within small random sets of groups."""
    sums, pairs = np.zeros((2, groups.count, groups.count))
    samples = np.array_split(rng.permutation(groups.count), -(-groups.count // _ANCHORS_PER_SAMPLE))
    for anchors in samples[:_MOST_SAMPLES]:
        outside = ~np.isin(np.arange(groups.count), anchors)
        measured = np.outer(outside, outside)
        sums += measured * groups.matrix("sum", anchors.tolist())
        pairs += measured * comb(len(anchors), 2)
    return sums / pairs


def _few_anchors(
    size: int, groups: _Species, options: MethodOptions, rng: np.random.Generator
) -> SpeciesTree:
    """A tree for each of several sets of anchors, which it lacks, and then their supertree."""
    if groups.count < size + 4:
        return tree_of(groups.kernels, groups.matrix(), options)
    trees = []
    for anchors in _anchor_sets(size, groups, rng):
        others = np.delete(np.arange(groups.count), anchors)
        matrix = groups.matrix("sum", anchors)[np.ix_(others, others)]
        trees.append(tree_of(groups.kernels, matrix, options).relabelled(others))
    return _supertree(trees, groups, options)


def _anchor_sets(size: int, groups: _Species, rng: np.random.Generator) -> list[list[int]]:
    """Enough sets that every four-set avoids one."""
    if groups.count < _FEWEST_ANCHOR_SETS * size:
        return [list(anchors) for anchors in combinations(range(groups.count), size)]
    affordable = _ANCHORED_GENE_QUARTETS / comb(groups.count, 4 - size) / max(1, groups.kernels.gene_count)
    rounds = [rng.permutation(groups.count)[groups.count % size :].reshape(-1, size) for _ in range(size)]
    return np.concatenate(rounds)[: int(np.clip(affordable, _FEWEST_ANCHOR_SETS, _MOST_ANCHOR_SETS))].tolist()


def _supertree(trees: list[SpeciesTree], groups: _Species, options: MethodOptions) -> SpeciesTree:
    """The tree that shares the most quartets with the given ones. They are few, so the CPU finds it."""
    from gpuquartet.backends.cpu import CpuBackend
    from gpuquartet.builders.consensus import as_genes
    from gpuquartet.methods import quartet

    kernels = CpuBackend(groups.kernels.backend.threads).load(as_genes(trees, np.arange(groups.count)))
    return quartet.run(kernels, replace(options, weighting="none"))
