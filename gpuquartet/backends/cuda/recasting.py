"""Launches kernels/cuda/recasting.cu."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gpuquartet.backends.cuda.programs import program

if TYPE_CHECKING:
    from gpuquartet.backends.cuda import CudaKernels
    from gpuquartet.backends.interface import Array
    from gpuquartet.backends.recasting import EdgeCosts

_NUMBERS_IN_SHAPE = 3


def recast_edges(kernels: CudaKernels, costs: EdgeCosts) -> Array:
    """2 × nodes: the supports, and the lengths."""
    edges = kernels.device.empty((2, len(kernels.genes.nodes.taxon)), np.float32)
    arguments = costs._asdict() | kernels.device.upload_together(
        length_costs=costs.length_costs, set_aside=costs.set_aside
    )

    def recast(start: int, stop: int, shapes: Array) -> None:
        kernels.device.launch_each(
            program("recasting"), "recast_edges", stop - start,
            **kernels.nodes_from(start), genes=stop - start, **arguments, shapes=shapes,
            new_supports=edges[0], new_lengths=edges[1],
        )  # fmt: skip

    kernels.with_scratch(_NUMBERS_IN_SHAPE, recast)
    return edges
