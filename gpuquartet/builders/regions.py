"""A first tree for many taxa, from the mean paths of weighted ASTRID but without their whole matrix.

A sample of the taxa makes a backbone, and each other taxon is placed on one of its edges. The backbone is
cut into regions, whose trees are built alone and joined. A region that is still too large is treated alike.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import _gpuquartet
import numpy as np
from _gpuquartet.builders import LeafPaths
from numpy.typing import NDArray

from gpuquartet.builders.distance import Matrix, build, mean_distances
from gpuquartet.trees.species import SpeciesTree

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Taxa = NDArray[np.int64]

# The taxa beyond a cut count as one, at the mean distance of this many: a gene may lack any one of them.
_STAND_INS = 4


class _Region(NamedTuple):
    taxa: Taxa
    beyond: dict[int, list[int]]
    """For each of its cuts, named by the backbone's node below, the taxa that stand for the other side."""


@dataclass(frozen=True)
class RegionBuilder:
    weight: NDArray[np.float64]
    """Of each gene."""
    isa: str
    threads: int
    sample: int = 256
    """The taxa of a backbone. Regions aim at twice as many, and up to four times as many need no backbone."""

    def tree(self, paths: LeafPaths) -> SpeciesTree:
        """A binary tree. Taxa that no gene connects are joined arbitrarily."""
        if paths.taxa <= 4 * self.sample:
            return self._by_matrix(paths)
        order = paths.rough_order()
        strata = np.array_split(order, self.sample)
        # Taxa seen with many others have the surest distances, and link clades that share few genes.
        company = paths.company()
        sample = np.array([stratum[company[stratum].argmax()] for stratum in strata])
        backbone = self._by_matrix(self._subsets(paths, [(sample, [])])[0]).rooted_above(0)

        leaf = np.argsort(backbone.taxon)[-self.sample :]
        beside_sample = np.repeat(leaf, [len(stratum) for stratum in strata])
        others = ~np.isin(order, sample)
        edge = beside_sample.copy()
        edge[others] = self._placed(paths, backbone, sample, order[others])
        edge = np.where(edge < 0, beside_sample, edge)
        # Where distances tell nothing, regions would hardly shrink from one level to the next.
        if 2 * np.bincount(edge).max() > paths.taxa:
            edge = beside_sample

        regions = _regions(backbone, sample, order, edge, 2 * self.sample)
        subsets = self._subsets(paths, [(region.taxa, list(region.beyond.values())) for region in regions])
        return _joined(regions, self._each(replace(self, threads=1).tree, subsets))

    def _by_matrix(self, paths: LeafPaths) -> SpeciesTree:
        return build(mean_distances(*self._path_sums(paths)), "bme", overwrite=True, thorough=False)

    def _placed(self, paths: LeafPaths, backbone: SpeciesTree, sample: Taxa, taxa: Taxa) -> NDArray[np.int64]:
        def best_edges(block: LeafPaths) -> NDArray[np.int64]:
            assert backbone.length is not None
            sums, weights = (matrix[len(sample) :, : len(sample)].copy() for matrix in self._path_sums(block))
            return _gpuquartet.builders.best_edges(
                backbone.parent, backbone.taxon, backbone.length, sums, weights
            )

        blocks = np.array_split(taxa, len(taxa) // (2 * len(sample)))
        subsets = self._subsets(paths, [(np.append(sample, block), []) for block in blocks])
        return np.concatenate(self._each(best_edges, subsets))

    def _path_sums(self, paths: LeafPaths) -> tuple[Matrix, Matrix]:
        n = paths.taxa
        sums, buffer = np.empty((n, n)), np.zeros(_gpuquartet.cpu.path_buffer_size(n))
        _gpuquartet.cpu.leaf_path_sums(paths, self.weight, sums, buffer, self.isa)
        return sums, buffer[: n * n].reshape(n, n)

    def _subsets(self, paths: LeafPaths, subsets: Sequence[tuple[Taxa, list[list[int]]]]) -> list[LeafPaths]:
        """Each has some taxa, and after them some groups that count as one taxon each."""
        members = [np.concatenate([taxa, *groups]) for taxa, groups in subsets]
        sizes = ([1] * len(taxa) + [len(group) for group in groups] for taxa, groups in subsets)
        labels = [np.repeat(np.arange(len(size)), size) for size in sizes]
        offsets = np.cumsum([0, *map(len, members)])
        return paths.subsets(offsets, np.concatenate(members), np.concatenate(labels), self.threads)

    def _each(self, job: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
        if self.threads == 1:
            return list(map(job, items))
        with ThreadPoolExecutor(self.threads) as pool:
            return list(pool.map(job, items))


def _regions(
    backbone: SpeciesTree, sample: Taxa, taxa: Taxa, edge: NDArray[np.int64], size: int
) -> list[_Region]:
    """Connected parts of the backbone with about ``size`` taxa. A cut lies at the top of an edge."""
    load = np.bincount(edge, minlength=len(backbone)).tolist()
    cuts = []
    for node, children in enumerate(backbone.children):
        for child in sorted(children, key=load.__getitem__):
            if load[node] + load[child] > size and load[child] > size // 16:
                cuts.append(child)
            else:
                load[node] += load[child]
    parent = backbone.parent.tolist()
    top = list(range(len(backbone)))
    for node in reversed(range(backbone.root)):
        top[node] = node if node in cuts else top[parent[node]]
    top_of_taxon = np.array(top)[edge]
    regions = {node: _Region(taxa[top_of_taxon == node], {}) for node in [*cuts, backbone.root]}
    below, above = _nearest_leaves(backbone)
    for node in cuts:
        regions[node].beyond[node] = [sample[leaf] for _, leaf in above[node]]
        regions[top[parent[node]]].beyond[node] = [sample[leaf] for _, leaf in below[node]]
    return list(regions.values())


def _nearest_leaves(tree: SpeciesTree) -> tuple[list[list[tuple[int, int]]], list[list[tuple[int, int]]]]:
    """On either side of each node's edge, the nearest few taxa, after their numbers of edges from it."""

    def farther(*sides: list[tuple[int, int]]) -> list[tuple[int, int]]:
        return sorted((edges + 1, leaf) for side in sides for edges, leaf in side)[:_STAND_INS]

    below: list[list[tuple[int, int]]] = []
    for leaf, children in zip(tree.taxon.tolist(), tree.children, strict=True):
        below.append(farther(*(below[child] for child in children)) or [(0, leaf)])
    above: list[list[tuple[int, int]]] = [[] for _ in below]
    for node, children in reversed(list(enumerate(tree.children))):
        for child, sister in zip(children, reversed(children), strict=True):
            above[child] = farther(above[node], below[sister])
    return below, above


def _joined(regions: list[_Region], trees: list[SpeciesTree]) -> SpeciesTree:
    """At each cut, an edge joins the two leaves that stood for each other's region."""
    edges: list[Sequence[int]] = []
    taxon: list[int] = []
    ends: dict[int, list[int]] = {}
    for region, tree in zip(regions, trees, strict=True):
        first = len(taxon)
        edges += enumerate((tree.parent[:-1] + first).tolist(), first)
        taxon += np.append(region.taxa, [-1] * (len(region.beyond) + 1))[tree.taxon].tolist()
        leaves = np.argsort(tree.taxon)[len(tree) - len(region.beyond) :] + first
        for cut, leaf in zip(region.beyond, leaves.tolist(), strict=True):
            ends.setdefault(cut, []).append(leaf)
    return SpeciesTree.from_edges([*edges, *ends.values()], taxon, trees[0].root).unrooted()
