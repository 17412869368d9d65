"""Rooted triple distances: the consensus of gene trees (RTDC), and the supertree of listed triples (RTDS)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from gpuquartet.backends.count_requests import CountReducer
from gpuquartet.builders.distance import Matrix, require_connected
from gpuquartet.errors import InputError
from gpuquartet.methods.astrid import mean_paths
from gpuquartet.methods.counting import is_resample, rooted_tree_of
from gpuquartet.methods.separation import plus, separating_dominant, separating_listed
from gpuquartet.ops.rooting import root_edges, triple_counting
from gpuquartet.trees.species import SpeciesTree

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.methods.options import MethodOptions


def rtdc_matrix(kernels: Kernels, options: MethodOptions) -> Matrix:
    roots = root_edges(kernels.genes, options.outgroup, "rtdc", options.notes)
    if not is_resample(kernels):
        rooted_genes = kernels.reweighted(kernels.weight * (roots >= 0))
        require_connected(mean_paths(rooted_genes, "count"), kernels.taxa)
    counting = triple_counting(kernels, roots, CountReducer.DOMINANT)
    return plus(2 * separating_dominant(*counting, "triples", options.notes)[1:, 1:], 2)


def rtdc(kernels: Kernels, options: MethodOptions) -> SpeciesTree:
    return rooted_tree_of(kernels, rtdc_matrix(kernels, options), options)


def rtds_matrix(kernels: Kernels, options: MethodOptions) -> Matrix:
    if kernels.table is None or not kernels.table.rooted:
        raise InputError(
            "rtds takes a list of rooted triples, written as trees such as ((A,B),C); for gene trees use rtdc"
        )
    return plus(2 * separating_listed(kernels.table, "rtds", "rtdc", options.notes)[:-1, :-1], 2)


def rtds(kernels: Kernels, options: MethodOptions) -> SpeciesTree:
    return rooted_tree_of(kernels, rtds_matrix(kernels, options), options)
