"""The ``local_posterior`` kernel on the CPU."""

from __future__ import annotations

from typing import TYPE_CHECKING

import _gpuquartet
import numpy as np

if TYPE_CHECKING:
    from gpuquartet.backends.cpu import CpuBackend
    from gpuquartet.backends.interface import Array


def local_posterior(backend: CpuBackend, counts: Array, rate: float) -> Array:
    rows = np.ascontiguousarray(counts, np.float64).reshape(-1, 3)
    return _gpuquartet.cpu.local_posteriors(rows, rate, backend.threads).reshape(np.shape(counts))
