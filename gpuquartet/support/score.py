"""The quartet score of a species tree."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.queries import LIMB_BITS, Queries, Reducer, Weighting
from gpuquartet.support.rooting import ladderized

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.trees.species import SpeciesTree


class Score(NamedTuple):
    raw: int | float
    """The weight of the gene quartets that the tree shows; an exact integer when it is a plain count."""
    normalised: float
    """Its share of the resolved gene quartets that a species tree could show; 0 if there are none."""


class _Terms(NamedTuple):
    """Queries (A, A, B, C) whose first topologies add up to a number of quartets."""

    ranges: NDArray[np.int32]
    eighths: NDArray[np.int64]
    """What a query counts for: overlapping groups take each quartet in 2, 4 or 8 orders."""
    node: NDArray[np.int64]


def quartet_score(kernels: Kernels, tree: SpeciesTree, weighting: Weighting) -> Score:
    """Score a tree that has all the genes' taxa. A species stands for a star of its individuals."""
    # However a topology is written, its sums are then rounded alike.
    tree = ladderized(tree.unrooted())
    order, spans = _individual_spans(kernels, tree)
    shown, possible = shown_terms(tree, spans), _possible_terms(tree, spans)
    queries = Queries(order, np.concatenate([shown.ranges, possible.ranges]))
    exact = weighting == "none" and _has_whole_weights(kernels)
    values: NDArray[Any]
    if exact:
        values = _exact_counts(kernels, queries)
    else:
        values = kernels.report_quartets(queries, weighting, Reducer.FIRST)[:, 0]
    values = values * np.concatenate([shown.eighths, possible.eighths]).astype(values.dtype)
    raw, total = values[: len(shown.node)].sum(), values[len(shown.node) :].sum()
    return Score(raw // 8 if exact else float(raw) / 8, min(float(raw / total), 1.0) if total > 0 else 0.0)


def resolved_quartets(kernels: Kernels) -> int | float:
    """How many quartets the genes resolve, whatever their supports and lengths."""
    circle = len(kernels.species_of)
    query = Queries(np.arange(circle, dtype=np.int32), np.tile(np.array([0, circle], np.int32), (1, 4, 1, 1)))
    if _has_whole_weights(kernels):
        return int(_exact_counts(kernels, query)[0]) // 8
    return float(_first_topology(kernels, query, "none")[0]) / 8


def quartets_in_common(kernels: Kernels, tree: SpeciesTree, alike: bool = True) -> int:
    """How many gene quartets the tree resolves as the gene does, or else in another way, exactly."""
    order, spans = _individual_spans(kernels, tree)
    terms = shown_terms(tree, spans)
    if not len(terms.node):
        return 0
    # The first two groups are the same, so the two other topologies are equally common.
    ranges = terms.ranges if alike else np.ascontiguousarray(terms.ranges[:, [0, 2, 1, 3]])
    eighths = _exact_counts(kernels, Queries(order, ranges)) @ terms.eighths.astype(object)
    return int(eighths) // (8 if alike else 4)


def node_scores(
    kernels: Kernels, tree: SpeciesTree, weighting: Weighting, wanted: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """The wanted nodes' shares of the score. A share depends only on the taxa below each of the children."""
    order, spans = _individual_spans(kernels, tree)
    terms = shown_terms(tree, spans)
    rows = wanted[terms.node]
    values = _first_topology(kernels, Queries(order, terms.ranges[rows]), weighting)
    return np.bincount(terms.node[rows], values * terms.eighths[rows] / 8, len(tree)).astype(np.float64)


def _has_whole_weights(kernels: Kernels) -> bool:
    return bool(np.all(kernels.weight % 1 == 0) and kernels.weight.sum() < 2 ** (53 - LIMB_BITS))


def _individual_spans(kernels: Kernels, tree: SpeciesTree) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    clades = Queries.of_species(kernels.species_of, tree.leaf_order, tree.spans)
    return clades.order, clades.ranges


def _terms(node: NDArray[Any], eighths: int, circle: int, *groups: tuple[Any, Any]) -> _Terms:
    """One query per node from groups given as (begin, end) on the circle, leaving out those that are void."""
    begin, end = (
        np.stack(np.broadcast_arrays(node, *ends)[1:], axis=1) for ends in zip(*groups, strict=True)
    )
    count = end - begin
    rows = (count[:, 0] > 1) & (count[:, 3] > 0) & (count[:, 2] > (begin[:, 2] == begin[:, 3]))
    ranges = np.stack([begin % circle, count], axis=-1)[rows, :, None].astype(np.int32)
    return _Terms(ranges, np.full(len(ranges), eighths), node[rows])


def _in_node_order(*parts: _Terms) -> _Terms:
    ranges, eighths, node = map(np.concatenate, zip(*parts, strict=True))
    rows = np.argsort(node, kind="stable")
    return _Terms(ranges[rows], eighths[rows], node[rows])


def shown_terms(tree: SpeciesTree, spans: NDArray[np.int32]) -> _Terms:
    """Each quartet aa'|bc once: at the lowest node with a and a' in one child, and b in another."""
    circle = int(spans[-1, 1])
    begin, end = spans[:, 0], spans[:, 0] + spans[:, 1]
    node = tree.parent[:-1].astype(np.int64)
    pair, earlier, later = (begin[:-1], end[:-1]), (begin[node], begin[:-1]), (end[:-1], end[node])
    outside, later_or_outside = (end[node], begin[node] + circle), (end[:-1], begin[node] + circle)
    # In a polytomy, b and c may also lie in two different earlier children.
    child, sister = (
        np.array(
            [
                (c, s)
                for kids in tree.children
                for i, c in enumerate(kids[2:], 2)
                if spans[c, 1] > 1
                for s in kids[1:i]
            ],
            int,
        )
        .reshape(-1, 2)
        .T
    )
    far_pair = begin[child], end[child]
    return _in_node_order(
        _terms(node, 2, circle, pair, pair, later, later),
        _terms(node, 4, circle, pair, pair, later, outside),
        _terms(node, 4, circle, pair, pair, earlier, later_or_outside),
        _terms(
            node[child],
            4,
            circle,
            far_pair,
            far_pair,
            (begin[sister], end[sister]),
            (begin[node[child]], begin[sister]),
        ),
    )


def _possible_terms(tree: SpeciesTree, spans: NDArray[np.int32]) -> _Terms:
    """All resolved quartets, less those with three or four individuals of one species."""
    circle = int(spans[-1, 1])
    node = np.flatnonzero((tree.taxon >= 0) & (spans[:, 1] > 2))
    species = spans[node, 0], spans[node, 0] + spans[node, 1]
    return _in_node_order(
        _terms(np.array([tree.root]), 1, circle, *[(0, circle)] * 4),
        _terms(node, -1, circle, *[species] * 4),
        _terms(node, -4, circle, *[species] * 3, (species[1], species[0] + circle)),
    )


def _first_topology(kernels: Kernels, queries: Queries, weighting: Weighting) -> NDArray[np.float64]:
    return kernels.backend.to_host(kernels.group_quartets(queries, weighting, Reducer.FIRST))[:, 0]


def _exact_counts(kernels: Kernels, queries: Queries) -> NDArray[np.object_]:
    """Python integers. Where a gene's count could overflow 64 bits, the first group is cut in pieces."""
    start, count = queries.ranges[:, 0, 0].T
    most = kernels.genes.width if kernels.table is None else 4
    ways = np.minimum(queries.ranges[:, 1:, 0, 1], most).prod(axis=1, dtype=float)
    piece = np.clip(2.0**63 // ways, 1, count).astype(int)
    query = np.repeat(np.arange(len(queries)), -(-count // piece))
    first_piece = np.searchsorted(query, np.arange(len(queries)))
    offset = (np.arange(len(query)) - first_piece[query]) * piece[query]
    pieces = queries[query]
    pieces.ranges[:, 0, 0, 0] = (start[query] + offset) % len(queries.order)
    pieces.ranges[:, 0, 0, 1] = np.minimum(piece[query], count[query] - offset)
    limbs = kernels.backend.to_host(kernels.group_quartets(pieces, "none", Reducer.EXACT)).astype(np.int64)
    place_values = np.array([1 << (LIMB_BITS * place) for place in range(3)], object)
    return np.add.reduceat(limbs.astype(object) @ place_values, first_piece)
