"""STAR: the mean, over rooted genes, of how far below the root two taxa meet."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gpuquartet.builders.distance import Matrix, require_connected
from gpuquartet.methods.astrid import mean_paths
from gpuquartet.methods.counting import is_resample, rooted_tree_of
from gpuquartet.ops.metrizations import clade_lengths
from gpuquartet.ops.rooting import root_edges

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.methods.options import MethodOptions
    from gpuquartet.trees.species import SpeciesTree


def star_matrix(kernels: Kernels, options: MethodOptions) -> Matrix:
    roots = root_edges(kernels.genes, options.outgroup, "star", options.notes)
    lengths = clade_lengths(kernels.genes, roots).astype(np.float32)
    return mean_paths(kernels.reweighted(kernels.weight * (roots >= 0)), lengths)


def star(kernels: Kernels, options: MethodOptions) -> SpeciesTree:
    matrix = star_matrix(kernels, options)
    if not is_resample(kernels):
        require_connected(matrix, kernels.taxa)
    return rooted_tree_of(kernels, matrix, options)
