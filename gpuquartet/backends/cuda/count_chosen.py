"""Launches ``quartet_counts`` for listed four-sets, which needs no table of pairs at any number of taxa."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.cuda.count_tables import Candidates
from gpuquartet.backends.cuda.programs import program

if TYPE_CHECKING:
    from gpuquartet.backends.count_requests import CountRequest
    from gpuquartet.backends.cuda import CudaKernels
    from gpuquartet.backends.cuda.count_weights import Band
    from gpuquartet.backends.interface import Array

_CHOICES_PER_BATCH = 2**20
_BYTES_PER_CHOICE = 64
_GENE_QUARTETS_PER_LAUNCH = 2**28
# With few four-sets a launch is as long as one thread's loop.
_MOST_GENES_PER_LAUNCH = 2**15


def count_chosen(kernels: CudaKernels, request: CountRequest) -> Array:
    """A row is the sum over its *choices* of one individual from each of its groups."""
    device, chosen = kernels.device, request.four_sets()
    if chosen.size and not 0 <= chosen.min() <= chosen.max() < request.groups:
        raise ValueError("a chosen four-set names a group that does not exist")
    individuals, starts = request.members()
    sizes = np.diff(starts).astype(np.int64)
    first_choices = np.concatenate([[0], np.cumsum(sizes[chosen].prod(axis=1))])
    result = device.zeros(request.shape)

    def take_choices(start: int, stop: int) -> None:
        rows = np.searchsorted(first_choices, np.arange(start, stop), "right") - 1
        left = np.arange(start, stop) - first_choices[rows]
        sets = starts[chosen[rows]]
        for place in range(4):
            left, member = np.divmod(left, sizes[chosen[rows, place]])
            sets[:, place] += member
        first_row, end_row = int(rows[0]), int(rows[-1]) + 1
        device.launch_each(
            program("counts"), "add_choices", 3 * (end_row - first_row),
            counts=_count_individuals(kernels, individuals[sets]),
            first_choices=device.upload(first_choices[first_row : end_row + 1]), first_choice=start,
            end_choice=stop, rows=end_row - first_row, result=result[first_row:end_row],
        )  # fmt: skip

    device.in_batches(int(first_choices[-1]), _BYTES_PER_CHOICE, _CHOICES_PER_BATCH, take_choices)
    return result


def _count_individuals(kernels: CudaKernels, individuals: NDArray[np.int32]) -> Array:
    device = kernels.device
    used = np.bincount(individuals.ravel()) > 0
    candidates = Candidates(kernels, np.flatnonzero(used).astype(np.int32))
    sets = device.upload((np.cumsum(used) - 1)[individuals], np.int32)
    multiples = device.upload(candidates.weights.multiples)
    most = min(_MOST_GENES_PER_LAUNCH, _GENE_QUARTETS_PER_LAUNCH // len(sets), candidates.most_genes)

    def tally(band: Band, tallies: Array) -> None:
        def take_genes(start: int, stop: int) -> None:
            first, end = band.start + start, band.start + stop
            device.launch_each(
                program("counts"), "count_listed", len(sets),
                sets=sets, row_count=len(sets), tables=candidates.tables(first, end), gene_count=end - first,
                weights=multiples[first:], levels=candidates.levels, members=candidates.members,
                resumes=start > 0, tallies=tallies,
            )  # fmt: skip

        device.in_batches(band.stop - band.start, candidates.bytes_per_gene, most, take_genes)

    counts = device.empty((len(sets), 3))
    candidates.weights.add_up(device, tally, counts)
    return counts
