"""Sums of ``group_quartets`` in float32, with bounds on their error, and in float64 where those are wide."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.cuda.forest import Forest
from gpuquartet.backends.cuda.groups import group_quartets
from gpuquartet.backends.cuda.products import WeightMatrix, sums_under
from gpuquartet.backends.queries import Queries, Reducer, Weighting
from gpuquartet.backends.rounding import LEAST_FLOAT, MOST_SCREENING_ERROR, ROUNDING, float32_error, settled

if TYPE_CHECKING:
    from gpuquartet.backends.cuda import CudaKernels

# A bound for the worst case, beyond which a reported sum is asked for again in float64.
_MOST_REPORTING_ERROR = 5e-5
# Fewer cancel less, and cost little in float64.
_FEWEST_GENES_TO_REPORT_ROUGHLY = 256
# Within these, a product in float32 neither overflows with an answer's square nor loses a light gene.
_MOST_LEAVES_IN_PRODUCT = 2**15
_LEAST_WEIGHT_IN_PRODUCT = 2.0**-40


def screen_quartets(kernels: CudaKernels, queries: Queries, weighting: Weighting) -> NDArray[np.float64]:
    rows = _rough_rows(kernels, queries, weighting, Reducer.SQUARED)
    return _settled(kernels, queries, weighting, Reducer.SQUARED, rows, rows[:, -1] > MOST_SCREENING_ERROR)


def screen_quartets_under(
    kernels: CudaKernels, queries: Queries, weighting: Weighting, weights: NDArray[np.float64]
) -> NDArray[np.float64]:
    matrix, leaves = WeightMatrix.of(kernels, weights), Forest.of(kernels).leaves
    if leaves > _MOST_LEAVES_IN_PRODUCT or matrix.least < _LEAST_WEIGHT_IN_PRODUCT:
        rows = np.ones((len(weights), len(queries), 5))
    else:
        rows = sums_under(kernels, queries, weighting, matrix, rough=True)
        # Each gene's square, and its product with a weight, may have fallen below the least float.
        faint = rows[..., 3] * ROUNDING < 2 * len(kernels.genes) * LEAST_FLOAT * matrix.unit
        errors = float32_error(rows[..., :3].sum(axis=2), rows[..., 4], leaves, matrix.totals[:, None])
        rows[..., 4] = np.where(faint, 1, errors)
    doubtful = np.asarray((rows[..., 4] > MOST_SCREENING_ERROR).any(axis=0))
    return settled(rows, doubtful, lambda again: sums_under(kernels, queries[again], weighting, matrix))


def report_quartets(
    kernels: CudaKernels, queries: Queries, weighting: Weighting, reducer: Reducer
) -> NDArray[np.float64]:
    if len(kernels.genes) < _FEWEST_GENES_TO_REPORT_ROUGHLY:
        return kernels.device.download(group_quartets(kernels, queries, weighting, reducer))
    rows = _rough_rows(kernels, queries, weighting, reducer)
    doubtful = rows[:, -1] > _MOST_REPORTING_ERROR
    if reducer != Reducer.FIRST:
        doubtful |= abs(rows[:, 0] - rows[:, 1:3].max(axis=1)) < rows[:, -1] * rows[:, :3].sum(axis=1)
    return _settled(kernels, queries, weighting, reducer, rows, doubtful)[:, :-1]


def _rough_rows(
    kernels: CudaKernels, queries: Queries, weighting: Weighting, reducer: Reducer
) -> NDArray[np.float64]:
    """On the host: the reducer's columns, and the bound on their error that ``screen_quartets`` defines."""
    rows = kernels.device.download(group_quartets(kernels, queries, weighting, reducer, rough=True))
    if rows[:, -1].any():
        sums = rows[:, : min(3, reducer.columns)].sum(axis=1)
        rows[:, -1] = float32_error(sums, rows[:, -1], Forest.of(kernels).leaves, kernels.weight.sum())
    return rows


def _settled(
    kernels: CudaKernels,
    queries: Queries,
    weighting: Weighting,
    reducer: Reducer,
    rows: NDArray[np.float64],
    doubtful: NDArray[np.bool_],
) -> NDArray[np.float64]:
    def in_float64(again: NDArray[np.intp]) -> NDArray[np.float64]:
        return kernels.device.download(group_quartets(kernels, queries[again], weighting, reducer))

    return settled(rows, doubtful, in_float64)
