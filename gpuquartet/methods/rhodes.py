"""Rhodes's methods: two taxa are as far apart as the number of quartets, or triples, that separate them."""

from __future__ import annotations

from dataclasses import replace
from math import comb
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.count_requests import CountReducer, CountRequest
from gpuquartet.backends.quartet_table import TableKernels
from gpuquartet.builders.distance import Matrix, require_connected
from gpuquartet.errors import InputError
from gpuquartet.messages import log
from gpuquartet.methods.astrid import mean_paths
from gpuquartet.methods.counting import is_resample, reduced, require_overlap, rooted_tree_of, tree_of
from gpuquartet.ops.anchored import anchors_first
from gpuquartet.ops.rooting import root_edges, triple_counting
from gpuquartet.trees.quartet_table import QuartetTable
from gpuquartet.trees.species import SpeciesTree

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.methods.options import Options

# In coalescent units. Beyond it so few genes dissent that a quartet's length is poorly known.
_LONG_EDGE = 2.0


def qdc_matrix(kernels: Kernels, options: Options) -> Matrix:
    request = CountRequest.of(kernels.genes.species_of, CountReducer.DOMINANT)
    separating = _dominant(kernels, request, "four-sets", warn=not is_resample(kernels))
    return _plus(2 * separating, 2 * len(separating) - 4)


def qdc(kernels: Kernels, options: Options) -> SpeciesTree:
    require_overlap(kernels)
    return tree_of(kernels, qdc_matrix(kernels, options), options)


def qds_matrix(kernels: Kernels, options: Options) -> Matrix:
    table = kernels.table if isinstance(kernels, TableKernels) else _four_leaf_trees(kernels)
    separating = _listed(table, "qds", "qdc", warn=not is_resample(kernels))
    return _plus(2 * separating, 2 * len(separating) - 4)


def qds(kernels: Kernels, options: Options) -> SpeciesTree:
    matrix = qds_matrix(kernels, options)
    require_overlap(kernels)
    return tree_of(kernels, matrix, options)


def rtdc_matrix(kernels: Kernels, options: Options) -> Matrix:
    original = not is_resample(kernels)
    roots = root_edges(kernels.genes, options.outgroup, "rtdc", warn=original)
    if original:
        rooted_genes = kernels.reweighted(kernels.weight * (roots >= 0))
        require_connected(mean_paths(rooted_genes, "count"), kernels.genes.taxa)
    separating = _dominant(*triple_counting(kernels, roots, CountReducer.DOMINANT), "triples", warn=original)
    return _plus(2 * separating[1:, 1:], 2)


def rtdc(kernels: Kernels, options: Options) -> SpeciesTree:
    return rooted_tree_of(kernels, rtdc_matrix(kernels, options), options)


def rtds_matrix(kernels: Kernels, options: Options) -> Matrix:
    if not (isinstance(kernels, TableKernels) and kernels.table.rooted):
        raise InputError(
            "rtds takes a list of rooted triples, written as trees such as ((A,B),C); for gene trees use rtdc"
        )
    return _plus(2 * _listed(kernels.table, "rtds", "rtdc", warn=True)[:-1, :-1], 2)


def rtds(kernels: Kernels, options: Options) -> SpeciesTree:
    return rooted_tree_of(kernels, rtds_matrix(kernels, options), options)


def wqdc_matrix(kernels: Kernels, options: Options) -> Matrix:
    return _weighted(kernels, kernels.genes.species_of)


def wqdc(kernels: Kernels, options: Options) -> SpeciesTree:
    """The tree, with internal lengths in coalescent units and terminal lengths of 1."""
    require_overlap(kernels)
    if options.recursive:
        return _recursive_wqdc(kernels, options)
    return _weighted_tree(kernels, wqdc_matrix(kernels, options), options)


def _plus(matrix: Matrix, constant: float) -> Matrix:
    return matrix + constant * (1 - np.eye(len(matrix)))


def _dominant(kernels: Kernels, request: CountRequest, unit: str, warn: bool) -> Matrix:
    """For each pair, how many four-sets have a most frequent topology that separates it."""
    separating = reduced(kernels, request) / 6
    # Each resolved four-set separates four pairs, and each pair has two entries.
    unseen = request.rows - round(separating.sum() / 8)
    if warn and unseen > 0:
        log.warning(
            "%s of %s %s are never resolved, which makes their taxa look closer than they are; "
            "--method quartet has no such bias",
            *(f"{unseen:,}", f"{request.rows:,}", unit),
        )
    return separating


def _listed(table: QuartetTable, name: str, consensus_method: str, warn: bool) -> Matrix:
    """For each pair, the weight of the listed quartets that separate it."""
    separating = table.weights.sum(axis=1, keepdims=True) - table.weights
    amounts = separating.max(axis=1)
    conflicts = (separating.min(axis=1) > 0) & (separating.min(axis=1) < amounts)
    if warn and (conflicts.any() or np.ptp(amounts) > 0):
        log.warning(
            "%s adds up all that is listed, and this list has conflicts, repeats or unequal weights; if they "
            "are frequencies among genes, %s is consistent and %s is not",
            *(name, consensus_method, name),
        )
    return CountReducer.DOMINANT.gather(len(table.taxa) + table.rooted, table.four_sets, separating)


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


def _weighted(kernels: Kernels, group_of: NDArray[np.integer]) -> Matrix:
    return _plus(reduced(kernels, CountRequest.of(group_of, CountReducer.WEIGHTED)), 2)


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


def _weighted_tree(kernels: Kernels, matrix: Matrix, options: Options) -> SpeciesTree:
    tree = tree_of(kernels, matrix, options).unrooted()
    assert tree.length is not None
    below = tree.spans[:, 1].astype(np.int64)
    quartets_per_pair = np.maximum((below - 1) * (below[-1] - below - 1), 1)
    length = np.where(tree.taxon >= 0, 1.0, np.maximum(tree.length, 0) / quartets_per_pair)
    return replace(tree, length=length)


def _recursive_wqdc(kernels: Kernels, options: Options) -> SpeciesTree:
    """Cut the longest edge, solve each side with the other as one taxon, and so on while edges are long."""
    taxon = list(range(len(kernels.genes.taxa)))
    edges: list[tuple[int, int]] = []
    lengths: list[float] = []
    # A part gives each individual's group, the groups' distances, and each group's node: a leaf, or the
    # middle of a cut edge.
    parts: list[tuple[NDArray[np.integer], Matrix, list[int]]] = [
        (kernels.genes.species_of, wqdc_matrix(kernels, options), taxon.copy())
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
