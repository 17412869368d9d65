"""Launches ``group_quartets`` under many rows of gene weights; see kernels/cuda/group_products.cu."""

from __future__ import annotations

from math import frexp, ldexp
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.cuda import groups
from gpuquartet.backends.cuda.device import ceil_div
from gpuquartet.backends.cuda.programs import program
from gpuquartet.backends.queries import Queries, Reducer, Weighting

if TYPE_CHECKING:
    from gpuquartet.backends.cuda import CudaKernels
    from gpuquartet.backends.interface import Array

_PRODUCTS_PER_LAUNCH = 2**30
_ROUGH_PRODUCTS_PER_LAUNCH = 2**34


class WeightMatrix:
    """Rows of gene weights on the GPU, which a bootstrap uses for many rounds."""

    def __init__(self, kernels: CudaKernels, weights: NDArray[np.float64]) -> None:
        self.device, self.weights = kernels.device, weights.copy()
        self.totals = weights.sum(axis=1)
        self.unit = ldexp(1.0, frexp(weights.max(initial=0))[1])
        """The GPU has the weights in this unit, so that none is above 1."""
        self.least = weights.min(where=weights > 0, initial=self.unit) / self.unit
        self._uploaded: dict[type, Array] = {}

    @classmethod
    def of(cls, kernels: CudaKernels, weights: NDArray[np.float64]) -> WeightMatrix:
        if weights.shape[1:] != kernels.weight.shape:
            raise ValueError("there must be one weight per gene")
        last: list[WeightMatrix] = kernels.derived("weight matrix", list)
        matrix = next((each for each in last if np.array_equal(each.weights, weights)), None)
        last[:] = [matrix := matrix or cls(kernels, weights)]
        return matrix

    def by_gene(self, dtype: type) -> Array:
        if dtype not in self._uploaded:
            padding = -len(self.weights) % program("group_products").constants["kRowsEach"]
            padded = np.pad(self.weights / self.unit, ((0, padding), (0, 0)))
            self._uploaded[dtype] = self.device.upload(padded.T, dtype)
        return self._uploaded[dtype]


def sums_under(
    kernels: CudaKernels, queries: Queries, weighting: Weighting, matrix: WeightMatrix, rough: bool = False
) -> NDArray[np.float64]:
    """On the host, rows × queries × the sums of ``Reducer.SQUARED``, and if ``rough`` the most roundings."""
    device, code = kernels.device, program("group_products")
    lanes, columns = code.constants["kWarp"], code.constants["kColumns"]
    (rows, genes), batches = matrix.weights.shape, ceil_div(len(queries), lanes)
    result = np.empty((rows, len(queries), 4 + rough))
    if not result.size:
        return result
    tiles = ceil_div(rows, code.constants["kRowsEach"])
    slices = min(
        ceil_div(genes, code.constants["kGenesInRun"]), ceil_div(groups.WARPS_WANTED, tiles * batches)
    )
    kernel, dtype = ("multiply_roughly", np.float32) if rough else ("multiply_precisely", np.float64)
    weights = matrix.by_gene(dtype)

    def multiply(start: int, stop: int) -> None:
        part = slice(start * lanes, stop * lanes)
        own, places = queries[part], rows * (stop - start) * lanes
        answers = groups.group_quartets(kernels, own, weighting, Reducer.PER_GENE, rough)
        sums, products = device.zeros((places, slices, columns)), device.empty((places, 4 + rough))
        device.launch_each(
            code, kernel, tiles * (stop - start) * slices * lanes,
            answers=answers, weights=weights, genes=genes, queries=len(own), rows=rows, slices=slices,
            sums=sums,
        )  # fmt: skip
        groups.add_slices(device, sums, slices, 4, products)
        result[:, part] = device.download(products).reshape(rows, -1, 4 + rough)[:, : len(own)]

    bytes_each = lanes * ((16 if rough else 24) * genes + 8 * rows * (slices + 1) * columns)
    most = (_ROUGH_PRODUCTS_PER_LAUNCH if rough else _PRODUCTS_PER_LAUNCH) // (4 * lanes * rows * genes)
    device.in_batches(batches, bytes_each, most, multiply, waits=True)
    result[..., :4] *= matrix.unit
    return result
