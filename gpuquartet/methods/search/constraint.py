"""Keeps the splits of a constraint tree, which may have polytomies and may lack taxa."""

from __future__ import annotations

import numpy as np
from _gpuquartet.search import Splits

from gpuquartet.methods.search.objective import taxon_hashes
from gpuquartet.trees.species import SpeciesTree


class Constraint:
    def __init__(self, tree: SpeciesTree, taxa: int) -> None:
        self.tree = tree
        hashes = np.zeros(taxa, np.uint64)
        hashes[tree.leaf_order] = taxon_hashes(len(tree.leaf_order))
        before = np.cumsum(np.append(np.uint64(0), hashes[tree.leaf_order]))
        self.splits = Splits(hashes, before[tree.spans.sum(axis=1)] - before[tree.spans[:, 0]])

    def imposed_on(self, guide: SpeciesTree) -> SpeciesTree:
        """A binary tree on the guide's taxa that keeps the splits, and otherwise follows the binary guide."""
        anchor = self.tree.leaf_order[0]
        backbone, guide = (
            t.rooted_above(int(np.flatnonzero(t.taxon == anchor)[0])) for t in (self.tree, guide)
        )
        parent, taxon = _resolved(backbone, guide)
        _graft_missing(parent, taxon, guide)
        edges = [(node, above) for node, above in enumerate(parent) if above >= 0]
        return SpeciesTree.from_edges(edges, taxon, backbone.root)


def _depths(parent: list[int]) -> list[int]:
    depth = [0 if above < 0 else -1 for above in parent]
    for node in range(len(parent)):
        path = []
        while depth[node] < 0:
            path.append(node)
            node = parent[node]
        for below in reversed(path):
            depth[below] = depth[parent[below]] + 1
    return depth


def _resolved(backbone: SpeciesTree, guide: SpeciesTree) -> tuple[list[int], list[int]]:
    """Parents and taxa of the backbone, each polytomy resolved as the guide resolves one taxon per child."""
    position = np.argsort(guide.leaf_order)
    # The depth of the common ancestor of each leaf and the one before it.
    gap = np.zeros(len(position), int)
    for children, depth in zip(guide.children, _depths(guide.parent.tolist()), strict=True):
        gap[guide.spans[children[1:], 0]] = depth
    parent, taxon = backbone.parent.tolist(), backbone.taxon.tolist()
    for node, children in enumerate(backbone.children):
        if len(children) < 3:
            continue
        places = sorted(
            (np.sort(position[backbone.clade(child)])[backbone.spans[child, 1] // 2], child)
            for child in children
        )
        tops = [child for _, child in places]
        gaps = [gap[a + 1 : b + 1].min() for (a, _), (b, _) in zip(places, places[1:], strict=False)]
        while len(tops) > 2:
            closest = gaps.index(max(gaps))
            parent[tops[closest]] = parent[tops[closest + 1]] = len(parent)
            tops[closest : closest + 2] = [len(parent)]
            del gaps[closest]
            parent.append(node)
            taxon.append(-1)
    return parent, taxon


def _graft_missing(parent: list[int], taxon: list[int], guide: SpeciesTree) -> None:
    """Add the guide's other clades, each above the common ancestor of the backbone taxa in its sister."""
    backbone_parent, depth = parent.copy(), _depths(parent)
    backbone_size = len(parent)
    leaf_of = {leaf: node for node, leaf in enumerate(taxon) if leaf >= 0}
    highest = list(range(backbone_size))

    def new_node(leaf: int, children: list[int], above: int = -1) -> int:
        for child in children:
            parent[child] = len(parent)
        parent.append(above)
        taxon.append(leaf)
        return len(parent) - 1

    image: list[int] = []
    for leaf, children in zip(guide.taxon.tolist(), guide.children, strict=True):
        if leaf >= 0:
            image.append(leaf_of[leaf] if leaf in leaf_of else new_node(leaf, []))
            continue
        a, b = sorted(image[child] for child in children)
        if a >= backbone_size:
            a = new_node(-1, [a, b])
        elif b >= backbone_size:
            highest[a] = new_node(-1, [highest[a], b], parent[highest[a]])
        else:
            while a != b:
                a, b = (backbone_parent[a], b) if depth[a] > depth[b] else (a, backbone_parent[b])
        image.append(a)
