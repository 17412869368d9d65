"""The ``quartet_counts`` kernel on the CPU."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import _gpuquartet
import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.count_requests import CountReducer, CountRequest
from gpuquartet.memory import require_memory

if TYPE_CHECKING:
    from gpuquartet.backends.cpu import CpuKernels

_POOLED_ROWS = 1 << 20


def quartet_counts(kernels: CpuKernels, request: CountRequest) -> NDArray[np.float64]:
    backend = kernels.backend
    if request.chosen is not None:
        return _gpuquartet.cpu.count_chosen(
            kernels.genes, kernels.weight, *request.members(), request.chosen, backend.threads
        )
    result = np.zeros(request.shape)
    if not request.reducer.gives_rows and np.count_nonzero(request.group_of >= 0) > request.groups:
        # A group's individuals may lie in several tiles, so its counts are complete only afterwards.
        for part in request.split(_POOLED_ROWS):
            counts = quartet_counts(kernels, replace(part, reducer=CountReducer.COUNTS))
            _gpuquartet.cpu.reduce_rows(
                request.reducer, _bounds(part.first), _bounds(part.second), counts, result
            )
    else:
        _counter(kernels, request).count(
            request.reducer, _bounds(request.first), _bounds(request.second), result, backend.threads
        )
    return result if request.reducer.gives_rows else result + result.T


def _bounds(span: range) -> tuple[int, int]:
    return span.start, max(span.start, span.stop)


def _counter(kernels: CpuKernels, request: CountRequest) -> _gpuquartet.cpu.Counter:
    """The genes as bits. The last choice of groups and weights is kept, for the other parts of a request."""
    key = request.group_of.tobytes(), kernels.weight.tobytes()
    kept_key, counter = kernels.derived.pop("counts", (None, None))
    if kept_key != key:
        counter = _gpuquartet.cpu.Counter(
            kernels.genes, kernels.weight, *request.members(), kernels.backend.isa, kernels.backend.threads
        )
        require_memory(
            counter.bytes,
            f"counting the quartets of {request.groups} taxa",
            "use the default method or wastrid, which need no table",
        )
        counter.fill(kernels.backend.threads)
    kernels.derived["counts"] = key, counter
    return counter
