"""``group_quartets`` on the CPU."""

from __future__ import annotations

from typing import TYPE_CHECKING

import _gpuquartet
import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.queries import Queries, Reducer, Weighting

if TYPE_CHECKING:
    from gpuquartet.backends.cpu import CpuKernels

# One pass over a gene restricts it for this many parts of the queries: one per bit of a word.
FAN_OUT = 64
# Bounds the memory of partial sums, and the time between checks for Ctrl-C.
QUERIES_PER_CALL = 16384
# A gene with fewer nodes has fewer than 2⁵³ ordered quartets, which float64 counts exactly.
NODES_NEEDING_INTEGERS = 9000


def group_quartets(
    kernels: CpuKernels, queries: Queries, weighting: Weighting, reducer: Reducer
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
                fan_out=FAN_OUT,
                isa=kernels.backend.isa,
                threads=kernels.backend.threads,
            )
        )
    return results[0] if len(results) == 1 else np.concatenate(results, axis=-2)


def _schedule(kernels: CpuKernels, weighting: Weighting) -> _gpuquartet.core.Schedule:
    """The genes in binary form. The last weighting's is kept: calls come in series."""
    last_weighting, schedule = kernels.derived.pop("groups", (None, None))
    if weighting != last_weighting:
        del schedule  # Frees it before its successor is made.
        uses = weighting in ("hybrid", "support"), weighting in ("hybrid", "length")
        schedule = _gpuquartet.core.Schedule(kernels.genes, *uses, kernels.backend.threads)
    kernels.derived["groups"] = weighting, schedule
    return schedule
