"""``group_quartets`` on the CPU."""

from __future__ import annotations

from typing import TYPE_CHECKING

import _gpuquartet
import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.queries import Queries, Reducer, Weighting
from gpuquartet.backends.rounding import MOST_SCREENING_ERROR, float32_error, settled

if TYPE_CHECKING:
    from gpuquartet.backends.cpu import CpuKernels

# One pass over a gene restricts it for this many parts of the queries: one per bit of a word.
FAN_OUT = 64
# Bounds the memory of partial sums, and the time between checks for Ctrl-C.
QUERIES_PER_CALL = 16384
# A call with fewer queries × genes, or fewer genes, saves less in float32 than its near ties cost to settle.
LEAST_WORK_TO_SCREEN = 16_384
FEWEST_GENES_TO_SCREEN = 32
# A gene with fewer nodes has fewer than 2⁵³ ordered quartets, which float64 counts exactly.
NODES_NEEDING_INTEGERS = 9000


def group_quartets(
    kernels: CpuKernels, queries: Queries, weighting: Weighting, reducer: Reducer, rough: bool = False
) -> NDArray[np.float64]:
    schedule = _schedule(kernels, weighting)
    results = []
    # Each call reads the whole genes, so calls of a fixed size would make a sweep quadratic in the taxa.
    at_once = max(QUERIES_PER_CALL, len(queries.order) // 2)
    for first in range(0, max(len(queries), 1), at_once):
        chunk = queries[first : first + at_once]
        results.append(
            _gpuquartet.cpu.group_quartets(
                schedule,
                queries.order,
                chunk.ranges,
                kernels.weight,
                reducer=reducer,
                wide_counts=kernels.genes.width >= NODES_NEEDING_INTEGERS,
                rough=rough,
                fan_out=FAN_OUT,
                isa=kernels.backend.isa,
                threads=kernels.backend.threads,
            )
        )
    return results[0] if len(results) == 1 else np.concatenate(results, axis=-2)


def screen_quartets(kernels: CpuKernels, queries: Queries, weighting: Weighting) -> NDArray[np.float64]:
    """In float32 within each gene, which doubles the queries in a vector."""
    rows = group_quartets(kernels, queries, weighting, Reducer.SQUARED, rough=True)
    rows[:, 4] = float32_error(rows[:, :3].sum(axis=1), rows[:, 4], kernels.genes.width, kernels.weight.sum())
    doubtful = rows[:, 4] > MOST_SCREENING_ERROR
    return settled(
        rows, doubtful, lambda again: group_quartets(kernels, queries[again], weighting, Reducer.SQUARED)
    )


def _schedule(kernels: CpuKernels, weighting: Weighting) -> _gpuquartet.core.Schedule:
    """The genes in binary form. The last weighting's is kept: calls come in series."""
    last_weighting, schedule = kernels.derived.pop("groups", (None, None))
    if weighting != last_weighting:
        del schedule  # Frees it before its successor is made.
        uses = weighting in ("hybrid", "support"), weighting in ("hybrid", "length")
        schedule = _gpuquartet.core.Schedule(kernels.genes, *uses, kernels.backend.threads)
    kernels.derived["groups"] = weighting, schedule
    return schedule
