"""The arguments of the ``group_quartets`` kernel. kernels/common/reducers.hpp defines its reducers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from _gpuquartet.core import LIMB_BITS as LIMB_BITS
from _gpuquartet.core import Reducer as Reducer
from numpy.typing import NDArray

Weighting = Literal["hybrid", "support", "length", "none"]
"""What a gene quartet ab|cd weighs: ``support`` is 1 − Π(1 − s) over its internal path, ``length`` is
exp(−D(a,b) − D(c,d)), ``hybrid`` their product, and ``none`` 1. An unresolved quartet weighs nothing."""


@dataclass(frozen=True, eq=False, repr=False)
class Queries:
    """Queries of four groups A, B, C, D each, whose topologies are AB|CD, AC|BD and AD|BC, in that order.

    A topology's weight is summed over all ways to take one leaf from each group, the four being different.
    Groups may overlap: (A, A, B, C) counts each quartet aa'|bc twice, once per order of a and a'.

    Back ends evaluate neighbouring queries together, and visit only the parts of a gene where the groups of
    those queries meet. So ``order`` should be a species tree's leaf order, and the queries should follow a
    walk around that tree.
    """

    order: NDArray[np.int32]
    """Every individual once, arranged on a circle."""
    ranges: NDArray[np.int32]
    """queries × 4 × r × 2: each group as r disjoint arcs (start, count) of the circle, with 0 ≤ start < n and
    0 ≤ count ≤ n. An arc may wrap past the end, or be empty."""

    def __len__(self) -> int:
        return len(self.ranges)

    def __getitem__(self, rows: slice | NDArray[np.integer]) -> Queries:
        return replace(self, ranges=self.ranges[rows])

    @classmethod
    def of_species(
        cls,
        species_of: NDArray[np.int32],
        order: NDArray[np.integer],
        ranges: NDArray[np.integer],
    ) -> Queries:
        """Queries whose ``order`` and ``ranges`` count species, each standing for all its individuals."""
        species = len(order)
        if len(species_of) == species:
            return cls(np.asarray(order, np.int32), np.ascontiguousarray(ranges, np.int32))
        individuals = np.argsort(np.argsort(order)[species_of], kind="stable").astype(np.int32)
        sizes = np.bincount(species_of, minlength=species)[order]
        before = np.concatenate([[0], np.cumsum(np.tile(sizes, 2))])
        start = before[ranges[..., 0]]
        count = before[ranges[..., 0] + ranges[..., 1]] - start
        return cls(individuals, np.stack([start, count], axis=-1).astype(np.int32))
