"""Weighted QDC: quartet distances in which each quartet counts for its length in coalescent units."""

from __future__ import annotations

from dataclasses import replace
from math import comb
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.count_requests import CountReducer, CountRequest
from gpuquartet.builders.distance import Matrix
from gpuquartet.methods.counting import reduced, require_overlap, tree_of
from gpuquartet.methods.separation import plus
from gpuquartet.ops.anchored import anchors_first
from gpuquartet.trees.species import SpeciesTree

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.methods.options import MethodOptions

# In coalescent units. Beyond it so few genes dissent that a quartet's length is poorly known.
_LONG_EDGE = 2.0


def wqdc_matrix(kernels: Kernels, options: MethodOptions) -> Matrix:
    return _weighted(kernels, kernels.species_of)


def wqdc(kernels: Kernels, options: MethodOptions) -> SpeciesTree:
    """The tree, with internal lengths in coalescent units and terminal lengths of 1."""
    require_overlap(kernels)
    if options.recursive:
        return _recursive_wqdc(kernels, options)
    return _weighted_tree(kernels, wqdc_matrix(kernels, options), options)


def _weighted(kernels: Kernels, group_of: NDArray[np.integer]) -> Matrix:
    return plus(reduced(kernels, CountRequest.of(group_of, CountReducer.WEIGHTED)), 2)


def _weight_touching(kernels: Kernels, group_of: NDArray[np.integer], groups: NDArray[np.intp]) -> Matrix:
    """What the four-sets that hold any of these groups add to the weighted distances."""
    place = anchors_first(int(group_of.max()) + 1, groups.tolist())
    request = replace(CountRequest.of(place[group_of], CountReducer.WEIGHTED), first=range(len(groups)))
    return reduced(kernels, request)[np.ix_(place, place)]


def _one_side(
    kernels: Kernels, group_of: NDArray[np.integer], matrix: Matrix, side: NDArray[np.bool_]
) -> tuple[NDArray[np.integer], Matrix]:
    """The groups and their distances once all that are not on this side have become one, the last."""
    kept = int(side.sum())
    merged = np.where(side, np.cumsum(side) - 1, kept)[group_of]
    if comb(len(side), 4) >= 2 * comb(kept, 4):
        return merged, _weighted(kernels, merged)
    # Most cuts take off a few taxa, and counting all four-sets again each time would cost n⁵.
    unchanged = (matrix - _weight_touching(kernels, group_of, np.flatnonzero(~side)))[np.ix_(side, side)]
    unchanged = np.pad(unchanged, (0, 1), constant_values=2)
    unchanged[kept, kept] = 0
    return merged, unchanged + _weight_touching(kernels, merged, np.array([kept]))


def _weighted_tree(kernels: Kernels, matrix: Matrix, options: MethodOptions) -> SpeciesTree:
    tree = tree_of(kernels, matrix, options).unrooted()
    assert tree.length is not None
    below = tree.spans[:, 1].astype(np.int64)
    quartets_per_pair = np.maximum((below - 1) * (below[-1] - below - 1), 1)
    length = np.where(tree.taxon >= 0, 1.0, np.maximum(tree.length, 0) / quartets_per_pair)
    return replace(tree, length=length)


def _recursive_wqdc(kernels: Kernels, options: MethodOptions) -> SpeciesTree:
    """Cut the longest edge, solve each side with the other as one taxon, and so on while edges are long."""
    taxon = list(range(len(kernels.taxa)))
    edges: list[tuple[int, int]] = []
    lengths: list[float] = []
    # A part gives each individual's group, the groups' distances, and each group's node: a leaf, or the
    # middle of a cut edge.
    parts: list[tuple[NDArray[np.integer], Matrix, list[int]]] = [
        (kernels.species_of, wqdc_matrix(kernels, options), taxon.copy())
    ]
    terminal_length = [1.0] * len(taxon)
    while parts:
        group_of, matrix, nodes = parts.pop()
        tree = _weighted_tree(kernels, matrix, options)
        assert tree.length is not None
        longest = int(np.argmax(tree.length))
        if tree.length[longest] > _LONG_EDGE:
            inside = np.isin(np.arange(len(nodes)), tree.clade(longest))
            for side in (inside, ~inside):
                side_nodes = [*np.compress(side, nodes).tolist(), len(taxon)]
                parts.append((*_one_side(kernels, group_of, matrix, side), side_nodes))
            taxon.append(-1)
            terminal_length.append(tree.length[longest] / 2)
            continue
        names = [
            nodes[group] if group >= 0 else len(taxon) + i for i, group in enumerate(tree.taxon.tolist())
        ]
        for node, parent in enumerate(tree.parent[:-1].tolist()):
            edges.append((names[node], names[parent]))
            lengths.append(terminal_length[names[node]] if tree.taxon[node] >= 0 else tree.length[node])
        taxon += [-1] * len(tree)
        terminal_length += [0.0] * len(tree)
    return SpeciesTree.from_edges(edges, taxon, len(taxon) - 1, lengths)
