"""The argument of the ``quartet_counts`` kernel. kernels/common/reducers.hpp defines its reducers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import comb
from typing import TYPE_CHECKING, Any

import numpy as np
from _gpuquartet.core import TIE_TOLERANCE, CountReducer
from numpy.typing import NDArray

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Array

CHERRIES = (((0, 1), (2, 3)), ((0, 2), (1, 3)), ((0, 3), (1, 2)))
"""The two pairs of each topology, as places in a four-set."""


def count_values(reducer: CountReducer, counts: Array, xp: Any = np) -> Array:
    """The definition: (..., 3) float64 counts to (..., 3) values, in the array library ``xp``."""
    if reducer == CountReducer.COUNTS:
        return counts
    total = counts.sum(axis=-1, keepdims=True)
    if reducer >= CountReducer.DOMINANT:
        top = counts.max(axis=-1, keepdims=True)
        tied = counts >= top * (1 - TIE_TOLERANCE)
        sixths = xp.where(total > 0, 6.0 - tied * (6 // tied.sum(axis=-1, keepdims=True)), 0.0)
        if reducer == CountReducer.DOMINANT:
            return sixths
        unanimous = top >= total * (1 - TIE_TOLERANCE)
        discordant = xp.where(unanimous, 1.0, total - top) / xp.where(unanimous, total + 1, total)
        return sixths / 6 * xp.maximum(0.0, -xp.log(1.5 * discordant))
    p = (counts + 0.5) / (total + 1.5)
    if reducer == CountReducer.SMOOTHED:
        return p
    if reducer == CountReducer.LOG_MAX:
        return xp.maximum(0.0, -xp.log(3 * p))
    if reducer == CountReducer.LOG_UNSEEN:
        return xp.where((counts == 0) & (total > 0), -xp.log(p), 0.0)
    return -xp.log(p)


def gather_values(
    reducer: CountReducer, groups: int, four_sets: NDArray[np.integer], values: NDArray[np.float64]
) -> Array:
    """The matrix that the values of some four-sets make, on the host."""
    cells = np.zeros(groups * groups)
    merge = np.maximum if reducer == CountReducer.LOG_MAX else np.add
    for topology, cherries in enumerate(CHERRIES):
        column = np.ascontiguousarray(values[:, topology])
        for x, y in cherries:
            merge.at(cells, four_sets[:, x].astype(np.intp) * groups + four_sets[:, y], column)
    matrix = cells.reshape(groups, groups)
    return merge(matrix, matrix.T)


@dataclass(frozen=True, eq=False)
class CountRequest:
    """Four-sets of groups of individuals, and what to make of their counts. The result is float64.

    The topologies of (a, b, c, d) are ab|cd, ac|bd and ad|bc. A topology's count is the weight of the genes
    that show it, summed over all choices of one individual from each group. A gene that lacks one of the
    four, or leaves them unresolved, counts for none.

    The four-sets are those a < b < c < d with a in ``first`` and b in ``second``, in lexicographic order,
    unless ``chosen`` lists them. Rooted triples are the four-sets of a leaf that stands for the root.
    """

    reducer: CountReducer
    group_of: NDArray[np.int32]
    """Each individual's group, or -1 to leave it out. Usually the groups are the species, in some order."""
    groups: int
    """The number of groups. None is empty."""
    first: range
    second: range
    """Both have step 1 and lie within ``range(groups)``."""
    chosen: NDArray[np.int32] | None = None
    """rows × 4 different groups, in any order. Only for COUNTS; ``first`` and ``second`` are then unused."""

    @classmethod
    def of(
        cls,
        group_of: NDArray[np.integer],
        reducer: CountReducer = CountReducer.COUNTS,
        anchors: int = 0,
        chosen: NDArray[np.integer] | None = None,
    ) -> CountRequest:
        """All four-sets, or those that hold the first one or two groups (``anchors``), or the chosen ones."""
        groups = int(group_of.max()) + 1
        first, second = (range(1 if anchors else groups), range(2 if anchors == 2 else groups))
        listed = None if chosen is None else np.ascontiguousarray(chosen, np.int32)
        return cls(reducer, np.ascontiguousarray(group_of, np.int32), groups, first, second, listed)

    @property
    def rows(self) -> int:
        """The number of four-sets."""
        if self.chosen is not None:
            return len(self.chosen)
        return sum(self._rows_from(a) for a in self.first)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the result."""
        return (self.rows, 3) if self.reducer.gives_rows else (self.groups, self.groups)

    def members(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """The individuals ordered by group, and the groups + 1 offsets at which each group starts."""
        order = np.argsort(self.group_of, kind="stable")[np.count_nonzero(self.group_of < 0) :]
        offsets = np.searchsorted(self.group_of[order], np.arange(self.groups + 1))
        return order.astype(np.int32), offsets.astype(np.int32)

    def four_sets(self) -> NDArray[np.int32]:
        """rows × 4: the groups of each four-set. Split a large request first."""
        if self.chosen is not None:
            return self.chosen
        sets = np.empty((self.rows, 4), np.int32)
        last_pairs = np.stack(np.triu_indices(self.groups, 1), axis=1)
        row = 0
        for a in self.first:
            for b in range(max(a + 1, self.second.start), min(self.second.stop, self.groups - 2)):
                count = comb(self.groups - b - 1, 2)
                sets[row : row + count, :2] = a, b
                sets[row : row + count, 2:] = last_pairs[-count:]
                row += count
        return sets

    def split(self, rows: int) -> list[CountRequest]:
        """One request or more, of at most ``rows`` four-sets each unless they share a single pair (a, b)."""
        if self.chosen is not None:
            starts = range(0, max(1, self.rows), rows)
            return [replace(self, chosen=self.chosen[start : start + rows]) for start in starts]
        parts, pending = [], [self]
        while pending:
            part = pending.pop()
            halves = part._halves() if part.rows > rows else []
            pending += [half for half in reversed(halves) if half.rows]
            if not halves:
                parts.append(part)
        return parts

    def combine(self, results: Sequence[Array], xp: Any = np) -> Array:
        """This request's result, from those of the parts of ``split``, in their order."""
        if self.reducer.gives_rows:
            return xp.concatenate(results)
        combined = results[0]
        for result in results[1:]:
            combined = (xp.maximum if self.reducer == CountReducer.LOG_MAX else xp.add)(combined, result)
        return combined

    def _rows_from(self, a: int) -> int:
        start = max(a + 1, self.second.start)
        return comb(self.groups - start, 3) - comb(self.groups - max(start, self.second.stop), 3)

    def _halves(self) -> list[CountRequest]:
        first, second = self.first, range(max(self.first.start + 1, self.second.start), self.second.stop)
        # Square tiles reuse the most triples, but rows have to stay in order.
        if len(first) > 1 and (self.reducer.gives_rows or len(first) >= len(second)):
            middle = len(first) // 2
            return [replace(self, first=half) for half in (first[:middle], first[middle:])]
        if len(second) > 1:
            middle = len(second) // 2
            return [replace(self, second=half) for half in (second[:middle], second[middle:])]
        return []
