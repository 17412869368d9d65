"""ASTRID, weighted ASTRID and NJst: trees from the mean path between two taxa in the genes that hold both."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from _gpuquartet.builders import LeafPaths

from gpuquartet.backends.cpu import CpuBackend
from gpuquartet.builders.distance import (
    MOST_TAXA_FOR_MATRIX,
    Matrix,
    build,
    mean_distances,
    require_connected,
    require_one_group,
)

if TYPE_CHECKING:
    from gpuquartet.backends.interface import EdgeWeights, Kernels
    from gpuquartet.backends.queries import Weighting
    from gpuquartet.methods.options import MethodOptions
    from gpuquartet.trees.species import SpeciesTree

# Genes are sparse if on average they hold no more of the taxa than this.
_SPARSE_SHARE = 1 / 3
_MOST_STRETCHES = 4
# Far above the rounding of any back end.
_CLEAR_GAIN = 1 + 1e-4


def mean_paths(kernels: Kernels, edges: EdgeWeights) -> Matrix:
    """The mean of ``path_sums`` over genes, on the host; NaN for a pair never seen together."""
    return mean_distances(*map(kernels.backend.to_host, kernels.path_sums(edges)))


def tree_of_matrix(kernels: Kernels, matrix: Matrix, builder: str, thorough: bool = True) -> SpeciesTree:
    """Build a tree, using up the matrix. Taxa that the genes do not connect are an error."""
    if _must_connect(kernels):
        require_connected(matrix, kernels.taxa)
    return build(matrix, builder, kernels.backend.threads, overwrite=True, thorough=thorough)


def wastrid_matrix(kernels: Kernels, options: MethodOptions) -> Matrix:
    if options.weighting == "none":
        return mean_paths(kernels, "count")
    return mean_paths(kernels, "length" if options.weighting == "length" else "support")


def astrid_matrix(kernels: Kernels, options: MethodOptions) -> Matrix:
    return mean_paths(kernels, "count")


def njst_matrix(kernels: Kernels, options: MethodOptions) -> Matrix:
    nodes = mean_paths(kernels, "count")
    nodes -= 1
    np.fill_diagonal(nodes, 0)
    return nodes


def wastrid(kernels: Kernels, options: MethodOptions) -> SpeciesTree:
    return tree_of_matrix(kernels, wastrid_matrix(kernels, options), options.builder or "bme")


def astrid(kernels: Kernels, options: MethodOptions) -> SpeciesTree:
    return tree_of_matrix(kernels, astrid_matrix(kernels, options), options.builder or "bme")


def njst(kernels: Kernels, options: MethodOptions) -> SpeciesTree:
    return tree_of_matrix(kernels, njst_matrix(kernels, options), options.builder or "nj")


def starting_tree(kernels: Kernels, weighting: Weighting) -> SpeciesTree:
    """Where a quartet search begins: weighted ASTRID's tree if the weighting uses supports, else ASTRID's."""
    edges: EdgeWeights = "support" if weighting in ("hybrid", "support") else "count"
    if len(kernels.taxa) <= MOST_TAXA_FOR_MATRIX:
        return tree_of_matrix(kernels, mean_paths(kernels, edges), "bme", thorough=False)
    from gpuquartet.builders.regions import RegionBuilder
    from gpuquartet.support.score import quartet_score

    host, source = CpuBackend(kernels.backend.threads), kernels.single_copy()
    paths = LeafPaths.of(source.genes, source.weight, edges == "support", host.threads)
    if _must_connect(kernels):
        require_one_group(paths.linked_groups(), kernels.taxa)
    builder = RegionBuilder(source.weight, host.isa, host.threads)
    tree = builder.tree(paths)
    if source.genes.size.mean() > 2 * _SPARSE_SHARE * len(source.species_of):
        return tree
    # Stretching helps where some genes sample a clade and others the whole tree, but blurs random gaps.
    order, score = paths.rough_order(), quartet_score(kernels, tree, weighting).raw
    for _ in range(_MOST_STRETCHES):
        rival = builder.tree(paths.stretched(order, host.threads))
        if (rival_score := quartet_score(kernels, rival, weighting).raw) <= score * _CLEAR_GAIN:
            break
        tree, order, score = rival, rival.leaf_order.astype(np.int64), rival_score
    return tree


def _must_connect(kernels: Kernels) -> bool:
    """A resample may well lose a rare taxon. Placing it arbitrarily lowers the support, as it should."""
    return np.array_equal(kernels.weight, kernels.genes.weight)
