"""Which branches a bootstrap replicate supports, and how often the replicates support a tree's."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.queries import Queries
from gpuquartet.support.branches import Branches
from gpuquartet.trees.species import SpeciesTree

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.backends.queries import Weighting
    from gpuquartet.support.annotation import Floats

Arc = tuple[int, int]

# Weights this close, relative to the sum of the three, differ by rounding alone.
_TIE = 1e-9
# Among many tied branches, following every loose clade to every branch would take quadratic time.
_CLADES_TRIED_PER_BRANCH = 16


def favoured(sums: Floats) -> NDArray[np.bool_]:
    """Whether the first of three topologies, along the last axis, outweighs each of the others."""
    return sums[..., 0] - sums[..., 1:].max(axis=-1) > _TIE * np.abs(sums).sum(axis=-1)


def supported(kernels: Kernels, tree: SpeciesTree, weighting: Weighting) -> SpeciesTree:
    """A replicate's tree with only the branches that its genes favour.

    A method resolves a tie by the order of names, and so alike in every replicate. A branch goes if the
    quartets around it give an alternative as much weight, or if a clade can slide across it through ties.
    """
    if len(tree.leaf_order) < 4:
        return tree
    tree, added = _binary(tree)
    branches = Branches.of(tree)
    sums = _weights(kernels, tree, branches.groups[:, :, None], weighting)
    doomed = ~favoured(sums)
    if doomed.any():
        doomed[_crossed_through_ties(kernels, tree, branches, sums, weighting)] = True
    return tree.contracted(added | np.append(doomed, False)[branches.rows(tree)])


def _binary(tree: SpeciesTree) -> tuple[SpeciesTree, NDArray[np.bool_]]:
    """The tree with its polytomies resolved in any way, and the nodes that this took."""
    extra = np.maximum(np.bincount(tree.parent[:-1], minlength=len(tree)) - 2, 0)
    if extra[-1] < 2 and not extra[:-1].any():
        return tree, np.zeros(len(tree), bool)
    # A polytomy becomes a ladder of nodes just before it in postorder, which takes its last children.
    place = np.arange(len(tree)) + np.cumsum(extra)
    parent, taxon = np.arange(1, place[-1] + 2), np.full(place[-1] + 1, -1)
    taxon[place], parent[-1] = tree.taxon, -1
    for node, children in enumerate(tree.children):
        rungs = np.minimum(np.arange(len(children)), extra[node])
        parent[place[children]] = place[node] - rungs
    added = np.ones(len(parent), bool)
    added[place] = False
    return SpeciesTree(parent.astype(np.int32), taxon.astype(np.int32)), added


def _weights(kernels: Kernels, tree: SpeciesTree, arcs: NDArray[np.integer], weighting: Weighting) -> Floats:
    """Precise wherever the first topology may be tied with another."""
    queries = Queries.of_species(kernels.species_of, tree.leaf_order, arcs)
    rows = kernels.screen_quartets(queries, weighting)
    sums, error = rows[:, :3], rows[:, 4]
    near = np.abs(sums[:, 1:] - sums[:, :1]).min(axis=1) <= (_TIE + 2 * error) * sums.sum(axis=1)
    if len(again := np.flatnonzero(near & (error > 0))):
        sums[again] = kernels.screen_quartets(queries[again], weighting, precisely=True)[:, :3]
    return sums


def _ties(sums: Floats) -> list[list[bool]]:
    """Whether the second and the third topology weigh as much as the first."""
    return (np.abs(sums[:, 1:] - sums[:, :1]) <= _TIE * np.abs(sums).sum(axis=1, keepdims=True)).tolist()


def _crossed_through_ties(
    kernels: Kernels, tree: SpeciesTree, branches: Branches, sums: Floats, weighting: Weighting
) -> list[int]:
    """The branches that some clade crosses as it slides along the tree without changing the score.

    The genes may say of a rare taxon only that it lies somewhere in a large clade. The other taxa then
    favour the branches within that clade, but no gene says on which side of them it belongs.
    """
    taxa = len(tree.leaf_order)
    # For the taxa beyond either end of a branch: the branch, and their two groups.
    beyond: dict[Arc, tuple[int, Arc, Arc]] = {}
    # A clade, and the taxa beyond the branch that it has reached.
    sliding: list[tuple[Arc, Arc]] = []
    rows = zip(tree.spans[branches.nodes].tolist(), branches.groups.tolist(), _ties(sums), strict=True)
    for row, ((start, count), groups, ties) in enumerate(rows):
        left, right, sister, other = map(tuple, groups)
        beyond[start, count] = row, left, right
        beyond[(start + count) % taxa, taxa - count] = row, sister, other
        for tied, (first, second) in zip(ties, ((sister, other), (other, sister)), strict=True):
            sliding += [(left, first), (first, left), (right, second), (second, right)] * tied
    crossed: list[int] = []
    tried: Counter[Arc] = Counter()
    while True:
        steps = []
        for clade, ahead in sliding:
            tried[ahead] += 1
            if ahead in beyond and tried[ahead] <= _CLADES_TRIED_PER_BRANCH:
                steps.append((clade, ahead))
        if not steps:
            return crossed
        arcs = np.zeros((len(steps), 4, 2, 2), np.int32)
        for query, (clade, ahead) in zip(arcs, steps, strict=True):
            query[[0, 2, 3], 0] = clade, *beyond[ahead][1:]
            query[1] = [(sum(a) % taxa, (b[0] - sum(a)) % taxa) for a, b in ((clade, ahead), (ahead, clade))]
        sliding = []
        for (clade, ahead), ties in zip(steps, _ties(_weights(kernels, tree, arcs, weighting)), strict=True):
            row, *groups = beyond[ahead]
            crossed += [row] * any(ties)
            sliding += [(clade, group) for group, tied in zip(groups, ties, strict=True) if tied]


def percentages(tree: SpeciesTree, branches: Branches, replicates: Sequence[SpeciesTree]) -> Floats:
    """The percentage of replicates with each branch's split.

    A replicate that lacks taxa is compared on the rest, and needs one of each group around the branch.
    """
    shown = np.zeros(len(branches))
    for replicate in replicates:
        present = np.isin(tree.leaf_order, replicate.leaf_order)
        decisive = _arc_sums(present.astype(np.uint64), branches.groups).all(axis=1) | ~branches.resolved
        shown += decisive & shared_splits(tree, branches, replicate)
    return 100 * shown / len(replicates)


def node_percentages(tree: SpeciesTree, replicates: Sequence[SpeciesTree]) -> Floats:
    """The same for the branch above each node; NaN for terminal branches and the root."""
    branches = Branches.of(tree)
    return np.append(percentages(tree, branches, replicates), np.nan)[branches.rows(tree)]


def shared_splits(tree: SpeciesTree, branches: Branches, other: SpeciesTree) -> NDArray[np.bool_]:
    """Which branches divide the taxa of both trees as an internal branch of the other does."""
    # A set of taxa is known by the sum of their random 64-bit keys.
    keys = np.zeros(max(tree.leaf_order.max(), other.leaf_order.max()) + 1, np.uint64)
    common = np.intersect1d(tree.leaf_order, other.leaf_order)
    keys[common] = np.random.default_rng(0).integers(2**64, size=len(common), dtype=np.uint64)
    total = keys.sum(keepdims=True)
    ours = _arc_sums(keys[tree.leaf_order], tree.spans[branches.nodes])
    theirs = _arc_sums(keys[other.leaf_order], other.spans)
    terminal = np.isin(ours, keys) | np.isin(total - ours, keys) | (ours == 0) | (ours == total)
    return np.isin(ours, np.concatenate([theirs, total - theirs])) & ~terminal


def _arc_sums(values: NDArray[np.uint64], arcs: NDArray[np.int32]) -> NDArray[np.uint64]:
    before = np.concatenate([np.zeros(1, np.uint64), np.cumsum(np.tile(values, 2))])
    return before[arcs.sum(axis=-1)] - before[arcs[..., 0]]
