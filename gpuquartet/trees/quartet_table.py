"""Weighted quartets, read from a table instead of counted in gene trees."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False, repr=False)
class QuartetTable:
    """The weights of the three topologies of some four-sets. A topology that was not listed weighs 0."""

    taxa: tuple[str, ...]
    """Sorted by name."""
    four_sets: NDArray[np.int32]
    """rows × 4 indices in ``taxa``, a < b < c < d. Rows are different and in lexicographic order."""
    weights: NDArray[np.float64]
    """rows × 3: ab|cd, ac|bd and ad|bc."""
    rooted: bool = False
    """Whether these are rooted triples. Then d is always ``len(taxa)``, which stands for the root."""
    warnings: tuple[str, ...] = ()
    """The warnings logged while reading, kept for reports."""
    steps: tuple[str, ...] = ()
    """How the table was read and edited, as sentences for the methods paragraph."""

    @classmethod
    def from_quartets(
        cls,
        taxa: tuple[str, ...],
        quartets: NDArray[np.integer],
        weights: NDArray[np.float64],
        rooted: bool = False,
        stars: NDArray[np.bool_] | None = None,
    ) -> QuartetTable:
        """Gather rows (a, b, c, d) that each stand for ab|cd. The weights of repeated quartets add up.

        A row marked as a star gives half its weight to each topology, and so separates every pair once.
        """
        four_sets, topology = sort_quartets(quartets)
        shares = np.eye(3)[topology]
        if stars is not None:
            shares[stars] = 0.5
        shares *= weights[:, None]
        return cls.from_rows(taxa, four_sets, shares, rooted)

    @classmethod
    def from_rows(
        cls,
        taxa: tuple[str, ...],
        four_sets: NDArray[np.integer],
        weights: NDArray[np.float64],
        rooted: bool = False,
    ) -> QuartetTable:
        """Sort rows a < b < c < d of three weights each, adding those of repeated four-sets."""
        base = int(four_sets.max(initial=0)) + 1
        front, back = (four_sets[:, i].astype(np.int64) * base + four_sets[:, i + 1] for i in (0, 2))
        order = np.lexsort((back, front))
        starts = np.flatnonzero(np.diff(front[order], prepend=-1) | np.diff(back[order], prepend=-1))
        summed = np.add.reduceat(weights[order], starts) if len(starts) else np.zeros((0, 3))
        return cls(taxa, four_sets[order[starts]].astype(np.int32), summed, rooted)

    def __len__(self) -> int:
        return len(self.four_sets)

    def __repr__(self) -> str:
        return (
            f"<QuartetTable: {len(self)} {'triples' if self.rooted else 'four-sets'}, {len(self.taxa)} taxa>"
        )


def sort_quartets(quartets: NDArray[np.integer]) -> tuple[NDArray[np.integer], NDArray[np.intp]]:
    """Each row (a, b, c, d) in increasing order, and the column in which ab|cd then stands."""
    partner = np.take_along_axis(quartets, quartets.argmin(axis=1)[:, None] ^ 1, axis=1)
    return np.sort(quartets, axis=1), (quartets < partner).sum(axis=1) - 1
