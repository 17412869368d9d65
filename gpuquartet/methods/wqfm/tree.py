"""wQFM-TREE: wQFM's divide and conquer, scored on the gene trees themselves."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import _gpuquartet
import numpy as np
from numpy.typing import NDArray

from gpuquartet.builders.consensus import greedy_consensus
from gpuquartet.memory import require_memory
from gpuquartet.methods.counting import require_overlap
from gpuquartet.methods.wqfm.division import TOLERANCE, Sides, divide_and_conquer, improve

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.methods.options import MethodOptions
    from gpuquartet.trees.species import SpeciesTree

_PASSES = 6


def run(kernels: Kernels, options: MethodOptions) -> SpeciesTree:
    genes, threads = kernels.genes, kernels.backend.threads
    taxa = len(genes.taxa)
    # A matrix of pairs and the candidate bipartitions; the genes of a subproblem and of its two parts.
    require_memory(
        12 * taxa**2 + 48 * int(genes.size.sum()),
        f"wqfm-tree on {taxa} taxa and {len(genes)} genes",
        "use the default method",
    )
    require_overlap(kernels)
    return divide_and_conquer(
        _Genes(
            _gpuquartet.wqfm.TreeSubproblem(genes, kernels.weight, threads),
            greedy_consensus(genes, kernels.weight, threads),
            np.arange(taxa),
            np.ones(taxa),
            threads,
        ),
        taxa,
    )


@dataclass(frozen=True)
class _Genes:
    """A subproblem, whose taxa are *units*: species, or dummies that stand for several."""

    genes: _gpuquartet.wqfm.TreeSubproblem
    consensus: SpeciesTree
    unit_of: NDArray[np.intp]
    """Each species' unit."""
    share: NDArray[np.float64]
    """Each species' share of its unit."""
    threads: int

    def bipartition(self) -> Sides | None:
        if not len(self.genes):
            return None
        gains = _gpuquartet.wqfm.TreeGains(self.genes, self.threads)
        candidates = self._consensus_bipartitions()
        scores = np.array(
            [gains.score(sides) if 1 < sides.sum() < len(sides) - 1 else 0.0 for sides in candidates]
        )
        best = (scores >= scores.max() - TOLERANCE * gains.scale).argmax()
        return improve(gains, candidates[int(best)], _PASSES)

    def restricted(self, kept: Sides) -> _Genes:
        dummy = int(kept.sum())
        return replace(
            self,
            genes=self.genes.restricted(kept, self.threads),
            unit_of=np.where(kept, np.cumsum(kept) - 1, dummy)[self.unit_of],
            share=np.where(kept[self.unit_of], self.share, self.share / (len(kept) - dummy)),
        )

    def _consensus_bipartitions(self) -> list[Sides]:
        """The different clades of the consensus, each with the units that have half their weight in it."""
        order = self.consensus.leaf_order
        start, count = self.consensus.spans[:-1].T
        unit_at, share_at = self.unit_of[order], self.share[order]
        members = np.bincount(unit_at)
        place = np.empty(len(members), np.int32)
        place[unit_at] = np.arange(len(order))
        inside = (start[:, None] <= place) & (place < (start + count)[:, None])
        for dummy in np.flatnonzero(members > 1):
            before = np.append(0.0, np.cumsum(share_at * (unit_at == dummy)))
            inside[:, dummy] = before[start + count] - before[start] >= 0.5 - TOLERANCE
        inside = inside[inside.any(axis=1) & ~inside.all(axis=1)]
        if not len(inside):
            return [np.arange(len(members)) == 0]
        return list({sides.tobytes(): sides for sides in inside}.values())
