"""Gene weights as integers, in which ``quartet_counts`` adds up its genes."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.cuda.programs import program

if TYPE_CHECKING:
    from gpuquartet.backends.cuda.device import Device
    from gpuquartet.backends.interface import Array

SUM_BITS = 62
# A band weighs at most 2¹⁶ times its lightest gene, which so keeps 45 bits: enough to tell ties.
_BAND_BITS = 16
_LEAST_EXPONENT = -1074


class Band(NamedTuple):
    """A run of the sorted genes, whose weights are taken as whole multiples of one unit."""

    start: int
    stop: int
    unit: float


class WholeWeights:
    """The genes that have weight, sorted by it. Whole weights make one band, whose unit is 1."""

    def __init__(self, weight: NDArray[np.float64]) -> None:
        order = np.argsort(weight, kind="stable")
        # One is kept even if none has weight, so that the kernels still write their zeros.
        self.order = order[weight[order] != 0] if weight.any() else order[:1]
        weight = weight[self.order]
        self.total = float(weight.sum())
        self.are_whole = self.total < 2**SUM_BITS and not (weight % 1).any()
        self.bands = [Band(0, len(weight), 1.0)] if self.are_whole else _bands(weight)
        multiples = [np.rint(weight[band.start : band.stop] / band.unit) for band in self.bands]
        self.multiples = np.concatenate(multiples).astype(np.int64)

    def add_up(self, device: Device, tally: Callable[[Band, Array], None], counts: Array) -> None:
        """Fill rows × 3 ``counts``, given a function that fills the 3 × rows tallies of a band."""
        tallies = device.empty((3, len(counts)), np.int64)
        for band in self.bands:
            tally(band, tallies)
            device.launch_each(
                program("counts"), "add_tallies", counts.size,
                tallies=tallies, row_count=len(counts), unit=band.unit, resumes=band.start > 0, counts=counts,
            )  # fmt: skip


def _bands(weight: NDArray[np.float64]) -> list[Band]:
    bands, start = [], 0
    while start < len(weight):
        lightest = float(weight[start])
        sums = np.cumsum(weight[start : start + 2**_BAND_BITS])
        stop = start + int(np.searchsorted(sums, lightest * 2**_BAND_BITS, "right"))
        exponent = math.frexp(lightest)[1] + _BAND_BITS - SUM_BITS
        bands.append(Band(start, stop, math.ldexp(1.0, max(exponent, _LEAST_EXPONENT))))
        start = stop
    return bands
