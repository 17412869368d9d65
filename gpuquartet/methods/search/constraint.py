"""Keeps the splits of a constraint tree, which may have polytomies and may lack taxa."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from _gpuquartet.search import Splits

from gpuquartet.methods.search.objective import taxon_hashes
from gpuquartet.trees.species import SpeciesTree

# The median place of up to so many of a clade's taxa stands for the clade.
_TAXA_CONSULTED = 32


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
        return _with_missing(_resolved(backbone, guide), guide)


class _CommonAncestors:
    """In postorder, that of two leaves is the last of those of the neighbouring leaves between them."""

    def __init__(self, tree: SpeciesTree) -> None:
        leaves = np.flatnonzero(tree.taxon >= 0)
        # Row k holds the last of each 2^k. The node before a leaf tops the subtree of the previous leaf.
        self._rows = [tree.parent[leaves[1:] - 1]]
        while (step := 1 << len(self._rows) - 1) < len(self._rows[-1]):
            self._rows.append(np.maximum(self._rows[-1][:-step], self._rows[-1][step:]))

    def of(self, first: int, last: int) -> int:
        """From two different places in the leaf order."""
        k = (last - first).bit_length() - 1
        return max(self._rows[k].item(first), self._rows[k].item(last - (1 << k)))


def _of_parents(parent: list[int], taxon: list[int], root: int) -> SpeciesTree:
    return SpeciesTree.from_edges([edge for edge in enumerate(parent) if edge[1] >= 0], taxon, root)


def _resolved(backbone: SpeciesTree, guide: SpeciesTree) -> SpeciesTree:
    """The backbone, each polytomy resolved as the guide resolves one taxon per child."""
    position, ancestors = np.argsort(guide.leaf_order), _CommonAncestors(guide)
    parent, taxon = backbone.parent.tolist(), backbone.taxon.tolist()

    def typical_place(child: int) -> int:
        clade = backbone.clade(child)
        places = sorted(position[clade[:: len(clade) // _TAXA_CONSULTED + 1]].tolist())
        return int(places[len(places) // 2])

    for node, children in enumerate(backbone.children):
        if len(children) < 3:
            continue
        places, tops = zip(*sorted((typical_place(child), child) for child in children), strict=True)
        meetings = [ancestors.of(*pair) for pair in pairwise(places)]
        # Subtrees wait, with the guide's node where they meet the next, until a higher meeting comes.
        waiting: list[tuple[int, int]] = []
        for top, meeting in zip(tops, [*meetings, len(guide)], strict=True):
            while waiting and waiting[-1][1] < meeting:
                parent[waiting.pop()[0]] = parent[top] = len(parent)
                top = len(parent)
                parent.append(node)
                taxon.append(-1)
            waiting.append((top, meeting))
    return _of_parents(parent, taxon, backbone.root)


def _with_missing(backbone: SpeciesTree, guide: SpeciesTree) -> SpeciesTree:
    """Add the guide's other clades, each above the common ancestor of the backbone taxa in its sister."""
    parent, taxon = backbone.parent.tolist(), backbone.taxon.tolist()
    backbone_size, ancestors = len(backbone), _CommonAncestors(backbone)
    first, last = backbone.spans[:, 0].tolist(), (backbone.spans.sum(axis=1) - 1).tolist()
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
            a = ancestors.of(min(first[a], first[b]), max(last[a], last[b]))
        image.append(a)
    return _of_parents(parent, taxon, backbone.root)
