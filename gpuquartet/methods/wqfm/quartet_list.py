"""wQFM and QFM: divide and conquer over a list of weighted quartets."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import _gpuquartet
import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.count_requests import TIE_TOLERANCE, CountRequest
from gpuquartet.errors import InputError
from gpuquartet.memory import require_memory
from gpuquartet.messages import progress
from gpuquartet.methods.counting import require_overlap
from gpuquartet.methods.wqfm.division import Sides, divide_and_conquer, improve
from gpuquartet.options import spelled

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.methods.options import MethodOptions
    from gpuquartet.trees.species import SpeciesTree

# A row of the list, and then either its index by taxon or its copy in a subproblem.
_BYTES_PER_FOUR_SET = 64
_BATCH_ROWS = 1 << 20
_MOST_TAXA = 65535
# Passes end when one gains nothing, usually the second or third. This only stops a cycle of rounding errors.
_PASSES = 100
_LOW_RATIO_BINS = 90
_LEAST_LOW_SHARE = 0.1

Keep = Literal["all", "dominant", "unweighted"]
Batch = tuple[NDArray[np.int32], NDArray[np.float64]]


def wqfm(kernels: Kernels, options: MethodOptions) -> SpeciesTree:
    return _solve(kernels, options, "dominant" if options.dominant else "all")


def qfm(kernels: Kernels, options: MethodOptions) -> SpeciesTree:
    return _solve(kernels, options, "unweighted")


def _solve(kernels: Kernels, options: MethodOptions, keep: Keep) -> SpeciesTree:
    require_overlap(kernels)
    return divide_and_conquer(_whole_problem(kernels, options, keep), len(kernels.taxa))


def _whole_problem(kernels: Kernels, options: MethodOptions, keep: Keep) -> _Quartets:
    taxa = len(kernels.taxa)
    rows, batches = _weighted_four_sets(kernels)
    quartets = _gpuquartet.wqfm.QuartetList(taxa, rows)
    rng = None if keep == "all" else np.random.default_rng(options.seed)
    with progress("Listing quartets", rows, "four-set") as advance:
        for four_sets, weights in batches:
            kept = weights if rng is None else _dominant(weights, rng)
            quartets.extend(four_sets, np.sign(kept) if keep == "unweighted" else kept)
            advance(len(kept))
    beta = options.beta
    if beta == "dynamic" and not _has_many_low_ratios(quartets.ratio_histogram()):
        beta = 1.0
    return _Quartets(quartets, taxa, beta, keep == "unweighted", kernels.backend.threads)


def _weighted_four_sets(kernels: Kernels) -> tuple[int, Iterator[Batch]]:
    """How many four-sets there are, and batches of them. Refuses a list that cannot be held."""
    taxa = len(kernels.taxa)
    what = f"the quartet list of {taxa} taxa"
    # A table is taken as it is, since it may list very few of the four-sets.
    table = kernels.table
    if table is not None:
        if taxa > _MOST_TAXA:
            raise InputError(f"wqfm and qfm take at most {_MOST_TAXA} taxa, and the table has {taxa}")
        require_memory(_BYTES_PER_FOUR_SET * len(table), what, "list fewer quartets")
        cuts = [slice(start, start + _BATCH_ROWS) for start in range(0, len(table), _BATCH_ROWS)]
        return len(table), ((table.four_sets[cut], table.weights[cut]) for cut in cuts)
    request = CountRequest.of(kernels.species_of)
    rows = request.rows
    require_memory(
        _BYTES_PER_FOUR_SET * rows, what, f"use {spelled('method', 'wqfm-tree')}, which needs no list"
    )
    parts = request.split(_BATCH_ROWS)
    return rows, ((part.four_sets(), kernels.backend.to_host(kernels.quartet_counts(part))) for part in parts)


def _dominant(weights: NDArray[np.float64], rng: np.random.Generator) -> NDArray[np.float64]:
    """Keep the heaviest topology of each row. Ties are broken at random, so that names decide nothing."""
    first, second, third = weights.T
    top = np.maximum(np.maximum(first, second), third)
    kept = weights >= (top * (1 - TIE_TOLERANCE))[:, None]
    ties = np.flatnonzero((top > 0) & ((kept[:, 0] & kept[:, 1]) | (kept[:, 2] & (kept[:, 0] | kept[:, 1]))))
    kept[ties] = np.eye(3, dtype=bool)[(kept[ties] + rng.random((len(ties), 3))).argmax(axis=1)]
    return weights * kept


@dataclass(frozen=True)
class _Quartets:
    quartets: _gpuquartet.wqfm.QuartetList
    taxa: int
    beta: float | Literal["dynamic"]
    add: bool
    """QFM keeps every copy of a quartet that a dummy makes, where wQFM takes their mean weight."""
    threads: int

    def bipartition(self) -> Sides | None:
        if not len(self.quartets):
            return None
        beta = _dynamic_beta(self.quartets.ratio_histogram()) if self.beta == "dynamic" else self.beta
        sides = _initial_sides(self.quartets.leading_quartets().reshape(-1, 4).tolist(), self.taxa)
        return improve(_gpuquartet.wqfm.ListGains(self.quartets, beta, self.threads), sides, _PASSES)

    def restricted(self, kept: Sides) -> _Quartets:
        return replace(self, quartets=self.quartets.restricted(kept, self.add), taxa=int(kept.sum()) + 1)


def _initial_sides(quartets: list[list[int]], taxa: int) -> Sides:
    """Place taxa so as to satisfy the heaviest quartets. Only a taxon's first quartet can place it."""
    side: dict[int, bool] = {}
    for quartet in quartets:
        for place, taxon in enumerate(quartet):
            if taxon in side:
                continue
            opposite = [side[other] for other in (quartet[2:] if place < 2 else quartet[:2]) if other in side]
            side[taxon] = side.get(quartet[place ^ 1], not opposite[0] if opposite else False)
    right = sum(side.values())
    for taxon in range(taxa):
        if taxon not in side:
            side[taxon] = 2 * right < len(side)
            right += side[taxon]
    return np.array([side[taxon] for taxon in range(taxa)])


def _has_many_low_ratios(histogram: NDArray[np.int64]) -> bool:
    return bool(histogram[:_LOW_RATIO_BINS].sum() / max(1, histogram.sum()) >= _LEAST_LOW_SHARE)


def _dynamic_beta(histogram: NDArray[np.int64]) -> float:
    """The mean of the low ratios of dominant to other weight if they are many, or else of the high ones."""
    if not histogram.any():
        return 1.0
    ratios = np.minimum((np.arange(len(histogram)) + 0.5) / 100, 1.0)
    bins = slice(_LOW_RATIO_BINS) if _has_many_low_ratios(histogram) else slice(_LOW_RATIO_BINS, None)
    return float(np.average(ratios[bins], weights=histogram[bins]))
