"""What the methods that reduce all four-sets to distances share."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gpuquartet.builders.distance import Matrix, build, require_connected
from gpuquartet.messages import progress
from gpuquartet.methods.astrid import mean_paths

if TYPE_CHECKING:
    from gpuquartet.backends.count_requests import CountRequest
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.methods.options import MethodOptions
    from gpuquartet.trees.species import SpeciesTree

# A few seconds of one core: often enough for a progress bar, and long enough for full tiles.
_GENE_QUARTETS_PER_PART = 1 << 38
_FEWEST_ROWS_PER_PART = 1 << 24


def reduced(kernels: Kernels, request: CountRequest) -> Matrix:
    """The matrix of a request, on the host."""
    rows = max(_GENE_QUARTETS_PER_PART // max(1, kernels.gene_count), _FEWEST_ROWS_PER_PART)
    matrix = np.zeros(request.shape)
    with progress("counting quartets", request.rows, "four-set") as advance:
        for part in request.split(rows):
            matrix = request.combine([matrix, kernels.backend.to_host(kernels.quartet_counts(part))])
            advance(part.rows)
    return matrix


def is_resample(kernels: Kernels) -> bool:
    """Whether this is a bootstrap replicate, which may lose taxa and should not repeat warnings."""
    return kernels.table is None and not np.array_equal(kernels.weight, kernels.genes.weight)


def require_overlap(kernels: Kernels) -> None:
    """Refuse genes that leave some taxa unconnected, for distances in which that would not show."""
    if kernels.table is None and not is_resample(kernels):
        require_connected(mean_paths(kernels, "count"), kernels.taxa)


def tree_of(kernels: Kernels, matrix: Matrix, options: MethodOptions) -> SpeciesTree:
    return build(matrix, options.builder or "bme", kernels.backend.threads)


def rooted_tree_of(kernels: Kernels, matrix: Matrix, options: MethodOptions) -> SpeciesTree:
    """The tree of a nearly ultrametric matrix, rooted where a taxon equally far from all others joins it."""
    if options.builder == "upgma":
        return tree_of(kernels, matrix, options)
    taxa = len(matrix)
    extended = np.pad(matrix, (0, 1), constant_values=np.nanmax(matrix))
    extended[taxa, taxa] = 0
    tree = tree_of(kernels, extended, options)
    tree = tree.rooted_above(int(np.flatnonzero(tree.taxon == taxa)[0]))
    return tree.relabelled(np.append(np.arange(taxa), -1))
