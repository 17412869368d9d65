"""Bounds the error of sums of positive terms that a kernel formed in float32."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

# A bound for the worst case, beyond which a query is asked again in float64. Roundings mostly cancel, within
# a gene and between genes, so true errors are some hundred times smaller.
MOST_SCREENING_ERROR = 1e-2

ROUNDING = 2.0**-24
LEAST_FLOAT = 2.0**-126
_OPERATIONS_PER_ROUNDING = 64


def float32_error(
    sums: NDArray[np.float64], roundings: NDArray[np.float64], leaves: float, weight: ArrayLike
) -> NDArray[np.float64]:
    """As a share of each sum, for genes of this total weight and at most so many leaves; 1 if unknown."""
    # A result below the least float becomes zero, and might have been multiplied by every other leaf. The
    # bound has room for that only if it is within one rounding of the sum.
    most_flushed = np.multiply(LEAST_FLOAT * float(leaves) ** 4, weight)
    faint = sums * ROUNDING < most_flushed * _OPERATIONS_PER_ROUNDING * roundings
    return np.where(faint, 1, np.expm1(roundings * ROUNDING))


def settled(
    rows: NDArray[np.float64],
    doubtful: NDArray[np.bool_],
    in_float64: Callable[[NDArray[np.intp]], NDArray[np.float64]],
) -> NDArray[np.float64]:
    """Rows of sums that end with their error, after the doubtful queries have been asked again."""
    if len(again := np.flatnonzero(doubtful)):
        rows[..., again, :-1] = in_float64(again)
        rows[..., again, -1] = 0
    return rows
