"""Searches on many weightings of the same genes, as in a gene bootstrap.

They ask mostly the same queries. Each is answered once per gene, and a product with the matrix of weights
gives every replicate's answer.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.queries import Queries, Weighting
from gpuquartet.methods.search.objective import taxon_hashes
from gpuquartet.methods.search.turns import Turns

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.trees.species import SpeciesTree

_BYTES_OF_ANSWERS = 256 << 20
# A replicate whose tree has strayed farther than this from the first shares little, and asks alone.
_MOST_ARCS = 8
_MOST_CUTS = 1 << 18


def search_together(
    search: Callable[[Kernels], SpeciesTree],
    kernels: Kernels,
    weighting: Weighting,
    weights: NDArray[np.float64],
) -> list[SpeciesTree]:
    """What ``search`` finds under each row of gene weights."""
    shared = _SharedAnswers(kernels, weighting, weights)
    replicates = [_Replicate(kernels.reweighted(own), shared, row) for row, own in enumerate(weights)]
    jobs = [partial(search, cast("Kernels", each)) for each in replicates]
    return shared.turns.run(jobs, shared.answer_pending)


class _Replicate:
    """Reweighted kernels, except that screened sums come from the shared answers."""

    def __init__(self, kernels: Kernels, shared: _SharedAnswers, row: int) -> None:
        self._kernels, self._shared, self._row = kernels, shared, row

    def __getattr__(self, name: str) -> Any:
        self._shared.turns.check()
        return getattr(self._kernels, name)

    def screen_quartets(
        self, queries: Queries, weighting: Weighting, precisely: bool = False
    ) -> NDArray[np.float64]:
        if weighting != self._shared.weighting:
            return self._kernels.screen_quartets(queries, weighting, precisely)
        rows, known = self._shared.ask(queries, self._row)
        if len(alone := np.flatnonzero(~known | (precisely & (rows[:, 4] > 0)))):
            rows[alone] = self._kernels.screen_quartets(queries[alone], weighting, precisely)
        return rows


class _SharedAnswers:
    """Every replicate's screened sums for each query, kept with its groups in the order of their hashes."""

    def __init__(self, kernels: Kernels, weighting: Weighting, weights: NDArray[np.float64]) -> None:
        self.kernels, self.weighting, self.weights = kernels, weighting, weights
        self.turns: Turns[SpeciesTree] = Turns()
        self._hashes = taxon_hashes(len(kernels.species_of))
        self._order: NDArray[np.int32] | None = None
        self._rows: dict[int, int] = {}
        self._sums = np.empty((_BYTES_OF_ANSWERS // (40 * len(weights)), len(weights), 5))
        self._pending: list[NDArray[np.int32]] = []

    def ask(self, queries: Queries, replicate: int) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """A replicate's sums, and which of them could be shared. It waits a round for those that are new."""
        if self._order is None:
            self._order = queries.order
        before = np.cumsum(np.concatenate([np.zeros(1, np.uint64), *[self._hashes[queries.order]] * 2]))
        start, count = queries.ranges[..., 0], queries.ranges[..., 1]
        hashes = (before[start + count] - before[start]).sum(axis=2)
        by_hash = np.argsort(hashes, axis=1)
        keys = _scrambled(hashes).sum(axis=1).tolist()

        # Groups that hold every individual once are the only kind that a search asks about.
        assert (hashes.sum(axis=1) == before[len(queries.order)]).all()
        new = np.array(
            list({key: i for i, key in enumerate(keys) if key not in self._rows}.values()), np.intp
        )
        new = new[: len(self._sums) - len(self._rows)]
        if len(new):
            groups = np.take_along_axis(queries.ranges[new], by_hash[new, :, None, None], axis=1)
            ranges, fits = _reordered(Queries(queries.order, groups), self._order)
            self._rows.update({keys[i]: row for row, i in enumerate(new[fits].tolist(), len(self._rows))})
            self._pending += [ranges[fits]] * bool(fits.any())
        rows = np.array([self._rows.get(key, -1) for key in keys], np.intp)
        if rows.max(initial=-1) >= len(self._rows) - sum(map(len, self._pending)):
            self.turns.pause()

        # Topology t pairs the first group with group t + 1, wherever the hashes have put the two.
        place = np.argsort(by_hash, axis=1)
        columns = np.column_stack([(place[:, :1] ^ place[:, 1:]) - 1, np.tile([3, 4], (len(rows), 1))])
        return self._sums[np.maximum(rows, 0)[:, None], replicate, columns], rows >= 0

    def answer_pending(self) -> None:
        if not self._pending or self._order is None:
            return
        ranges, self._pending = np.concatenate(self._pending), []
        # Kernels are quickest when neighbouring queries are about the same part of the tree.
        smallest = ranges[..., 1].sum(axis=2).argmin(axis=1)
        walk = np.argsort(ranges[np.arange(len(ranges)), smallest, 0, 0], kind="stable")
        arcs = 1 << int(np.count_nonzero(ranges[..., 1], axis=2).max() - 1).bit_length()
        queries = Queries(self._order, np.ascontiguousarray(ranges[walk, :, :arcs]))
        sums = self.kernels.screen_quartets_under(queries, self.weighting, self.weights)
        self._sums[len(self._rows) - len(ranges) + walk] = sums.transpose(1, 0, 2)


def _scrambled(values: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Breaks the additivity of set hashes, so that a sum of these names a collection of sets."""
    values = (values ^ (values >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return values ^ (values >> np.uint64(29))


def _reordered(queries: Queries, order: NDArray[np.int32]) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
    """The same groups as arcs of another order, and the queries for which _MOST_ARCS arcs a group suffice."""
    circle, shape = len(order), (len(queries), 4, -1)
    ranges = np.zeros((len(queries), 4, _MOST_ARCS, 2), np.int32)
    old_place = np.argsort(queries.order)[order]
    breaks = np.flatnonzero(np.abs(old_place - np.roll(old_place, 1)) != 1)
    if len(queries) * len(breaks) > _MOST_CUTS:
        return ranges, np.zeros(len(queries), bool)

    # A group can begin or end only where the orders part, or beside the end of one of its arcs.
    start, count = queries.ranges[..., 0], queries.ranges[..., 1]
    ends = np.argsort(old_place)[np.concatenate([start, (start + count - 1) % circle], axis=2)]
    cuts = np.concatenate(
        [np.tile(breaks, len(queries) * 4).reshape(shape), ends, (ends + 1) % circle], axis=2
    )
    cuts.sort(axis=2)

    def holds(places: NDArray[np.intp]) -> NDArray[np.bool_]:
        offsets = (old_place[places][:, :, None] - start[..., None]) % circle
        return np.asarray((offsets < count[..., None]).any(axis=2))

    inside, was_inside = holds(cuts), holds(cuts - 1)
    begins = inside & ~was_inside & (np.diff(cuts, axis=2, prepend=-1) > 0)
    firsts = np.sort(np.where(begins, cuts, circle), axis=2)[..., :_MOST_ARCS]
    to_stops = np.where(
        (was_inside & ~inside)[:, :, None], (cuts[:, :, None] - firsts[..., None]) % circle, circle
    )
    arcs = np.stack([firsts, to_stops.min(axis=3)], axis=-1) * (firsts < circle)[..., None]
    ranges[:, :, : arcs.shape[2]] = arcs
    return ranges, begins.sum(axis=2).max(axis=1) <= _MOST_ARCS
