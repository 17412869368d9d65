"""How ``path_sums`` divides genes that hold several individuals of a species."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.cuda.programs import program

if TYPE_CHECKING:
    from gpuquartet.backends.cuda import CudaKernels


class Layers:
    """Layer r of a gene holds the r-th leaf of each species. A task is an ordered pair of a gene's layers.

    Only their numbers are known here: the GPU finds their leaves.
    """

    def __init__(self, kernels: CudaKernels) -> None:
        genes = kernels.genes
        single = len(genes.individuals) == len(genes.taxa)
        counts = np.ones(len(genes), np.int64) if single else _count_layers(kernels)
        self.first_layer = np.concatenate([[0], np.cumsum(counts)])
        self.first_task = np.concatenate([[0], np.cumsum(counts**2)])
        owner = np.repeat(np.arange(len(genes)), counts**2)
        pairs = np.divmod(np.arange(len(owner)) - self.first_task[owner], counts[owner])
        arrays = {
            "tasks": np.stack(pairs, axis=1) + self.first_layer[owner, None],
            "layer_genes": np.repeat(np.arange(len(genes)), counts),
            "first_layers": self.first_layer,
            "first_individuals": np.searchsorted(genes.species_of, np.arange(len(genes.taxa) + 1)),
        }
        self.arrays = kernels.device.upload_together(
            **{name: array.astype(np.int32) for name, array in arrays.items()}
        )


def _count_layers(kernels: CudaKernels) -> NDArray[np.int64]:
    device, genes = kernels.device, kernels.genes
    species, species_of = len(genes.taxa), device.upload(genes.species_of)
    counts = device.empty(len(genes), np.int32)

    def count(start: int, stop: int) -> None:
        device.launch_each(
            program("paths"), "count_layers", stop - start,
            starts=kernels.nodes["starts"][start:], taxa=kernels.nodes["taxa"], species_of=species_of,
            genes=stop - start, species=species, copies=device.zeros((stop - start, species), np.int32),
            layers=counts[start:],
        )  # fmt: skip

    device.in_batches(len(genes), 4 * species, kernels.genes_per_launch, count)
    return device.download(counts).astype(np.int64)
