"""Quartet distances: the consensus of gene trees (QDC), and the supertree of listed quartets (QDS)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gpuquartet.backends.count_requests import CountReducer, CountRequest
from gpuquartet.builders.distance import Matrix
from gpuquartet.errors import InputError
from gpuquartet.methods.counting import require_overlap, tree_of
from gpuquartet.methods.separation import plus, separating_dominant, separating_listed
from gpuquartet.trees.quartet_table import QuartetTable
from gpuquartet.trees.species import SpeciesTree

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.methods.options import MethodOptions


def qdc_matrix(kernels: Kernels, options: MethodOptions) -> Matrix:
    request = CountRequest.of(kernels.species_of, CountReducer.DOMINANT)
    separating = separating_dominant(kernels, request, "four-sets", options.notes)
    return plus(2 * separating, 2 * len(separating) - 4)


def qdc(kernels: Kernels, options: MethodOptions) -> SpeciesTree:
    require_overlap(kernels)
    return tree_of(kernels, qdc_matrix(kernels, options), options)


def qds_matrix(kernels: Kernels, options: MethodOptions) -> Matrix:
    table = _four_leaf_trees(kernels) if kernels.table is None else kernels.table
    separating = separating_listed(table, "qds", "qdc", options.notes)
    return plus(2 * separating, 2 * len(separating) - 4)


def qds(kernels: Kernels, options: MethodOptions) -> SpeciesTree:
    matrix = qds_matrix(kernels, options)
    require_overlap(kernels)
    return tree_of(kernels, matrix, options)


def _four_leaf_trees(kernels: Kernels) -> QuartetTable:
    genes = kernels.genes
    is_leaf = genes.taxon >= 0
    if (is_leaf.sum(axis=1) != 4).any():
        raise InputError(
            "qds takes a list of quartets, as a table or as trees such as ((A,B),(C,D)); "
            "for gene trees use qdc"
        )
    # Leaves that share a parent are brought together.
    order = np.argsort(genes.parent[is_leaf].reshape(-1, 4), axis=1)
    quartets = genes.species_of[np.take_along_axis(genes.taxon[is_leaf].reshape(-1, 4), order, axis=1)]
    usable = np.diff(np.sort(quartets), axis=1).all(axis=1)
    if not usable.any():
        raise InputError("qds needs quartets of four different species, and this list has none")
    is_star = genes.size == 5
    return QuartetTable.from_quartets(
        genes.taxa, quartets[usable], kernels.weight[usable], stars=is_star[usable]
    )
