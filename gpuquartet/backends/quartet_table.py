"""The counting kernels answered from a table of quartets, so that methods and scores need no second form."""

from __future__ import annotations

from functools import cached_property
from itertools import permutations
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.count_requests import CHERRIES, CountRequest, count_values, gather_values
from gpuquartet.backends.interface import Array, EdgeWeights, Kernels
from gpuquartet.backends.queries import LIMB_BITS, Queries, Reducer, Weighting
from gpuquartet.errors import InputError
from gpuquartet.trees.genes import GeneTrees
from gpuquartet.trees.quartet_table import QuartetTable, sort_quartets

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Backend

Floats = NDArray[np.float64]

_NEEDS_GENES = "this needs gene trees, and the input is a table of quartets"


class TableKernels(Kernels):
    """In a table of triples, the root is the individual after the last taxon."""

    table: QuartetTable

    def __init__(self, backend: Backend, table: QuartetTable) -> None:
        self.backend, self.table = backend, table
        # Each listed quartet is like a gene. Scores look here to see whether their sums are whole.
        self.weight = table.weights.ravel()

    @cached_property
    def genes(self) -> GeneTrees:  # type: ignore[override]
        raise InputError(_NEEDS_GENES)

    def path_sums(self, edges: EdgeWeights) -> tuple[Array, Array]:
        raise InputError(_NEEDS_GENES)

    def quartet_counts(self, request: CountRequest) -> Floats:
        reducer = request.reducer
        four_sets, weights = self._in_groups(request.group_of)
        if request.chosen is not None:
            return _look_up(QuartetTable.from_rows((), four_sets, weights), request.chosen)
        inside = np.isin(four_sets[:, 0], request.first) & np.isin(four_sets[:, 1], request.second)
        four_sets, weights = four_sets[inside], weights[inside]
        # Only listed four-sets are visited; each is measured from the value of one that was never seen.
        unseen = count_values(reducer, np.zeros(3))[0]
        if reducer.gives_rows:
            rows = np.zeros(request.shape)
            np.add.at(rows, _row_numbers(request, four_sets), count_values(reducer, weights) - unseen)
            if unseen:
                sizes = np.bincount(request.group_of[request.group_of >= 0])
                rows += unseen * sizes[request.four_sets()].prod(axis=1, keepdims=True, dtype=float)
            return rows
        pooled = QuartetTable.from_rows((), four_sets, weights)
        listed = gather_values(
            reducer, request.groups, pooled.four_sets, count_values(reducer, pooled.weights) - unseen
        )
        return listed + unseen * _four_sets_per_pair(request) if unseen else listed

    def group_quartets(self, queries: Queries, weighting: Weighting, reducer: Reducer) -> Floats:
        """NORMALISED gives the mean weights of the listed four-sets that have a taxon in each group."""
        if weighting != "none" or reducer in (Reducer.PER_GENE, Reducer.SQUARED):
            raise InputError(_NEEDS_GENES)
        columns = self.table.four_sets.T.astype(np.intp)
        weights = [*np.ascontiguousarray(self.table.weights.T), self.table.weights.any(axis=1).astype(float)]
        sums = np.zeros((len(queries), 4))
        for query, ranges in enumerate(queries.ranges):
            # Support for a branch reads the last group as the rest of the tree, where a triple's root lies.
            membership = _membership(queries.order, ranges, 8 if reducer == Reducer.NORMALISED else 0)
            sums[query] = _query_sums(membership, columns, weights)
        if reducer == Reducer.NORMALISED:
            means = sums[:, :3] / np.maximum(sums[:, 3:], 1)
            return np.column_stack([means, means.sum(axis=1)])
        if reducer == Reducer.EXACT:
            return np.column_stack(
                [sums[:, 0] // 2.0 ** (LIMB_BITS * limb) % 2**LIMB_BITS for limb in range(3)]
            )
        return sums[:, : reducer.columns]

    def _in_groups(self, group_of: NDArray[np.int32]) -> tuple[NDArray[np.integer], Floats]:
        """The rows whose taxa lie in four groups, as increasing groups, with their columns in that order."""
        if np.array_equal(group_of, np.arange(len(self.table.taxa) + self.table.rooted)):
            return self.table.four_sets, self.table.weights
        groups = np.append(group_of, -1)[self.table.four_sets]
        ordered = np.sort(groups, axis=1)
        kept = (ordered[:, 0] >= 0) & np.diff(ordered, axis=1).all(axis=1)
        weights = np.empty((int(kept.sum()), 3))
        np.put_along_axis(weights, _sorted_columns(groups[kept]), self.table.weights[kept], axis=1)
        return ordered[kept], weights


def _sorted_columns(four_sets: NDArray[np.integer]) -> NDArray[np.intp]:
    """The column that each of a row's three topologies has once the row is sorted."""
    return np.column_stack([sort_quartets(four_sets[:, [*left, *right]])[1] for left, right in CHERRIES])


def _look_up(table: QuartetTable, chosen: NDArray[np.int32]) -> Floats:
    # Big-endian bytes compare as the rows do.
    listed, wanted = (
        np.sort(rows).astype(">i4", order="C").view("V16").ravel() for rows in (table.four_sets, chosen)
    )
    start, stop = np.searchsorted(listed, wanted), np.searchsorted(listed, wanted, "right")
    weights = np.zeros((len(chosen), 3))
    weights[start < stop] = table.weights[start[start < stop]]
    return np.take_along_axis(weights, _sorted_columns(chosen), axis=1)


def _pairs(request: CountRequest) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
    """Which pairs (a, b) begin the request's four-sets, and how many groups follow each b."""
    group = np.arange(request.groups)
    begins = np.triu(np.outer(np.isin(group, request.first), np.isin(group, request.second)), 1)
    return begins, request.groups - 1 - group


def _row_numbers(request: CountRequest, four_sets: NDArray[np.integer]) -> NDArray[np.int64]:
    begins, later = _pairs(request)
    ends = np.cumsum(begins * (later * (later - 1) // 2)).reshape(begins.shape)
    a, b, c, d = four_sets.T
    return ends[a, b] - later[c] * (later[c] + 1) // 2 + (d - c - 1)


def _four_sets_per_pair(request: CountRequest) -> NDArray[np.int64]:
    begins, later = _pairs(request)
    with_one_more = begins * np.maximum(later - 1, 0)
    ending = begins.sum(axis=0)
    as_ab = begins * (later * (later - 1) // 2)
    as_ac_or_ad: NDArray[np.int64] = np.cumsum(with_one_more, axis=1) - with_one_more
    as_bc_bd_or_cd = with_one_more.sum(axis=0) + np.cumsum(ending) - ending
    upper = np.triu(as_ab + as_ac_or_ad + as_bc_bd_or_cd[:, None], 1)
    return upper + upper.T


def _membership(order: NDArray[np.int32], ranges: NDArray[np.int32], of_root: int) -> NDArray[np.uint16]:
    """For each taxon, and then the root, a bit for each of a query's groups that holds it."""
    bits = np.zeros(len(order) + 1, np.uint16)
    bits[-1] = of_root
    for group, arcs in enumerate(ranges):
        for start, count in arcs:
            bits[order.take(range(start, start + count), mode="wrap")] |= 1 << group
    return bits


_ORDERS = np.array(list(permutations(range(4))))
_ORDER_COLUMNS = _sorted_columns(_ORDERS)


def _query_sums(membership: NDArray[np.uint16], columns: NDArray[np.intp], weights: list[Floats]) -> Floats:
    """The weights of a query's topologies, and its number of listed four-sets."""
    kinds, kind_of = np.unique(membership, return_inverse=True)
    kind_of = kind_of.astype(np.uint16)
    pattern = kind_of[columns[0]]
    for column in columns[1:]:
        pattern = pattern * np.uint16(len(kinds)) + kind_of[column]
    cells = pattern.astype(np.intp)
    totals = np.array([np.bincount(cells, column, len(kinds) ** 4) for column in weights])
    places = kinds[np.indices((len(kinds),) * 4).reshape(4, -1)]
    # For each way of dealing a four-set's taxa to the groups, the patterns that allow it.
    allowed = (places[_ORDERS] >> np.arange(4)[:, None] & 1).all(axis=1)
    dealt = allowed @ totals.T
    return np.append(np.take_along_axis(dealt, _ORDER_COLUMNS, axis=1).sum(axis=0), dealt[:, 3].sum())
