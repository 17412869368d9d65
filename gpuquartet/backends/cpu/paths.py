"""The ``path_sums`` kernel on the CPU."""

from __future__ import annotations

from typing import TYPE_CHECKING

import _gpuquartet
import numpy as np
from numpy.typing import NDArray

from gpuquartet.memory import require_memory

if TYPE_CHECKING:
    from gpuquartet.backends.cpu import CpuKernels
    from gpuquartet.backends.interface import EdgeWeights


def path_sums(kernels: CpuKernels, edges: EdgeWeights) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    if not isinstance(edges, str) and (edges < 0).any():
        # The sweep needs depths that never fall on the way down.
        sums, weights = path_sums(kernels, np.maximum(edges, 0))
        sums -= path_sums(kernels, np.maximum(-edges, 0))[0]
        return sums, weights
    kind, given = (edges, None) if isinstance(edges, str) else ("given", edges)
    n = len(kernels.genes.taxa)
    require_memory(16 * n * n, f"the distance matrix of {n} taxa", "use a machine with more, or fewer taxa")
    sums, buffer = np.empty((n, n)), np.zeros(_gpuquartet.cpu.path_buffer_size(n))
    backend = kernels.backend
    _gpuquartet.cpu.path_sums(
        kernels.genes, kernels.weight, kind, given, sums, buffer, backend.isa, backend.threads
    )
    return sums, buffer[: n * n].reshape(n, n)
