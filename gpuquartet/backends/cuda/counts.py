"""Launches ``quartet_counts``, a batch of slabs at a time; see kernels/cuda/slabs.cuh."""

from __future__ import annotations

from functools import partial
from math import comb, frexp, log, log1p
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuquartet.backends.count_requests import CountReducer, CountRequest
from gpuquartet.backends.cuda.count_chosen import count_chosen
from gpuquartet.backends.cuda.count_tables import PairPlanes
from gpuquartet.backends.cuda.count_weights import SUM_BITS
from gpuquartet.backends.cuda.programs import program
from gpuquartet.errors import BackendError

if TYPE_CHECKING:
    from gpuquartet.backends.cuda import CudaKernels
    from gpuquartet.backends.interface import Array

_ROWS_PER_BATCH = 2**24
_BYTES_PER_ROW = 24
# Pairs are numbered in 32 bits.
_MOST_MEMBERS = 2**16
# The table of logarithms has three entries for each gene.
_MOST_TABULATED_WEIGHT = 2**18
# WEIGHTED's longest branch short of unanimity: the logarithm of one over the tolerance of ties.
_LONGEST_BRANCH = 28


def quartet_counts(kernels: CudaKernels, request: CountRequest) -> Array:
    if request.group_of.shape != (len(kernels.genes.individuals),):
        raise ValueError("there must be one group per individual")
    if request.chosen is not None:
        return count_chosen(kernels, request)
    return _Counter(kernels, request).result() if request.rows else kernels.device.zeros(request.shape)


def _slab_table(a: ArrayLike, b: ArrayLike, first: NDArray[np.integer], items: int) -> tuple[NDArray, int]:
    """The table that slabs.cuh reads, and its number of rows."""
    left = items - first.astype(np.int64)
    sizes = left * (left - 1) // 2
    return np.stack([a, b, first, np.cumsum(sizes) - sizes], axis=1, dtype=np.int64), int(sizes.sum())


class _Counter:
    def __init__(self, kernels: CudaKernels, request: CountRequest) -> None:
        self.device, self.request, self.code = kernels.device, request, program("count_reducers")
        members, self.first_members = request.members()
        self.members = len(members)
        if self.members > _MOST_MEMBERS:
            raise BackendError(f"the cuda back end counts up to {_MOST_MEMBERS} individuals; use the cpu")
        self.planes = PairPlanes(kernels, members)

    def result(self) -> Array:
        device, request, groups = self.device, self.request, self.request.groups
        a, b = np.nonzero(
            np.less.outer(request.first, request.second) & (np.array(request.second) < groups - 2)
        )
        a, b = a + request.first.start, b + request.second.start
        first_rows = _slab_table(a, b, b + 1, groups)[0][:, 3]
        matrix = None if request.reducer.gives_rows else _Matrix(self)
        result = device.zeros(request.shape)
        # Slabs differ widely in size, so a batch is measured in loads as large as the largest slab. Each
        # slab also costs its margins.
        load = comb(groups - 1 - int(b.min()), 2) + groups
        load_of = (first_rows + groups * np.arange(len(a))) // load

        def take_loads(first_load: int, end_load: int) -> None:
            start, stop = np.searchsorted(load_of, [first_load, end_load])
            table, count = _slab_table(a[start:stop], b[start:stop], b[start:stop] + 1, groups)
            slabs, offset = device.upload(table), int(first_rows[start])
            if matrix is None:
                self.count(table, slabs, result[offset : offset + count])
            else:
                matrix.add(table, slabs, count)

        device.in_batches(
            int(load_of[-1]) + 1, 2 * _BYTES_PER_ROW * load, _ROWS_PER_BATCH // load, take_loads
        )
        if matrix is not None:
            matrix.finish(result)
        return result

    def count(self, table: NDArray[np.int64], slabs: Array, rows: Array) -> None:
        """Fill the rows of some slabs of groups."""
        (self._count_members if self.members == self.request.groups else self._count_groups)(
            table, slabs, rows
        )

    def _count_members(self, table: NDArray[np.int64], slabs: Array, rows: Array) -> None:
        tally = partial(self.planes.tally, slabs, self.members - int(table[:, 2].min()))
        self.planes.weights.add_up(self.device, tally, rows)
        if self.request.reducer == CountReducer.SMOOTHED:
            self.device.launch_each(self.code, "smooth_rows", len(rows), rows=rows, row_count=len(rows))

    def _count_groups(self, table: NDArray[np.int64], group_slabs: Array, rows: Array) -> None:
        """Each slab of groups has a *part*, a slab of members, for each choice from its first two groups."""
        device, groups, starts = self.device, self.request.groups, self.first_members
        sizes = np.diff(starts).astype(np.int64)
        first_parts = np.concatenate([[0], np.cumsum(sizes[table[:, 0]] * sizes[table[:, 1]])])
        row_bounds = np.append(table[:, 3], len(rows)).tolist()
        parts_on_device, starts_on_device = device.upload(first_parts), device.upload(starts)

        def take_parts(start: int, stop: int) -> None:
            owner = np.searchsorted(first_parts, np.arange(start, stop), "right") - 1
            a, b = table[owner, 0], table[owner, 1]
            i, j = np.divmod(np.arange(start, stop) - first_parts[owner], sizes[b])
            parts, count = _slab_table(starts[a] + i, starts[b] + j, starts[b + 1], self.members)
            pooled_table, pooled_count = _slab_table(a, b, b + 1, groups)
            slabs, pooled_slabs = device.upload(parts), device.upload(pooled_table)
            counts, pooled = device.empty((count, 3)), device.empty((pooled_count, 3))
            self._count_members(parts, slabs, counts)
            device.launch_each(
                self.code, "pool_last_pair", pooled_count,
                slabs=slabs, pooled_slabs=pooled_slabs, slab_count=stop - start, rows=counts,
                first_members=starts_on_device, groups=groups, pooled_count=pooled_count, pooled=pooled,
            )  # fmt: skip
            first_row, end_row = row_bounds[owner[0]], row_bounds[owner[-1] + 1]
            device.launch_each(
                self.code, "pool_first_pair", 3 * (end_row - first_row),
                group_slabs=group_slabs, first_parts=parts_on_device, group_slab_count=len(table),
                pooled_slabs=pooled_slabs, first_part=start, end_part=stop, pooled=pooled,
                first_row=first_row, end_row=end_row, rows=rows,
            )  # fmt: skip

        # A slab also costs its row of the table, and a block however few its four-sets.
        largest = comb(self.members - int(starts[table[:, 2].min()]), 2) + 64
        device.in_batches(
            int(first_parts[-1]), 3 * _BYTES_PER_ROW * largest, _ROWS_PER_BATCH // largest, take_parts
        )


class _Matrix:
    """A reducer's matrix, which is summed in fixed point and so does not depend on the order of its terms."""

    def __init__(self, counter: _Counter) -> None:
        self.counter, self.device, self.code = counter, counter.device, counter.code
        self.groups, self.reducer = counter.request.groups, counter.request.reducer
        weights = counter.planes.weights
        # As fine as lets a margin, which has a value from each group, fit in 64 bits.
        largest = _LONGEST_BRANCH + log1p(weights.total) + 4 * log(counter.members)
        bits = SUM_BITS - frexp(largest * self.groups)[1]
        self.one = 1.0 if self.reducer == CountReducer.DOMINANT else 2.0**bits
        self.limbs = self.device.zeros((2, comb(self.groups, 2)), np.int64)
        self.logarithms = None
        if weights.are_whole and weights.total <= _MOST_TABULATED_WEIGHT and counter.members == self.groups:
            numbers = np.arange(3 * int(weights.total) + 4).clip(1)
            self.logarithms = self.device.upload(np.rint(np.log(numbers) * self.one), np.int64)

    def add(self, table: NDArray[np.int64], slabs: Array, count: int) -> None:
        device, groups, planes = self.device, self.groups, self.counter.planes
        values = device.empty((3, count), np.int64)
        margins = device.empty((len(slabs), 3, groups), np.int64)
        if self.logarithms is None:
            rows = device.empty((count, 3))
            self.counter.count(table, slabs, rows)
            device.launch_each(
                self.code, "take_values", count,
                rows=rows, row_count=count, reducer=int(self.reducer), one=self.one, values=values,
            )  # fmt: skip
        else:
            (band,) = planes.weights.bands
            planes.tally(slabs, groups - int(table[:, 2].min()), band, values, self.reducer, self.logarithms)
        arguments = {
            "slabs": slabs, "slab_count": len(slabs), "values": values, "groups": groups, "margins": margins,
            "reducer_number": int(self.reducer),
        }  # fmt: skip
        device.launch_each(self.code, "sum_margins", len(slabs) * groups, row_count=count, **arguments)
        device.launch_each(self.code, "add_to_matrix", comb(groups, 2), limbs=self.limbs, **arguments)

    def finish(self, result: Array) -> None:
        self.device.launch_each(
            self.code, "finish_matrix", comb(self.groups, 2),
            limbs=self.limbs, groups=self.groups, one=self.one, matrix=result,
        )  # fmt: skip
