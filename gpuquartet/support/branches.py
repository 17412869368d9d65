"""The four groups of taxa around each branch of a species tree."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.notes import counted, examples

if TYPE_CHECKING:
    from gpuquartet.trees.species import SpeciesTree

LEFT, RIGHT, SISTER, OTHER = range(4)


@dataclass(frozen=True, eq=False, repr=False)
class Branches:
    """The internal branches of the unrooted tree, in postorder. A two-way root lies within one of them."""

    nodes: NDArray[np.intp]
    """The node below each branch; for the branch that holds the root, the root's first child."""
    groups: NDArray[np.int32]
    """branches × 4 × 2: the first child L, the second child R, the sister S and the rest O, each as an arc
    (start, count) of the tree's leaf order, which may wrap. All are empty if the branch meets a polytomy."""

    @classmethod
    def of(cls, tree: SpeciesTree) -> Branches:
        is_branch = tree.taxon < 0
        is_branch[tree.root] = False
        if tree.is_rooted:
            first, second = tree.children[tree.root]
            is_branch[first] &= is_branch[second]
            is_branch[second] = False
        nodes = np.flatnonzero(is_branch)
        groups = np.concatenate([_child_arcs(tree)[nodes], upper_groups(tree)[nodes]], axis=1)
        groups[(groups[:, :, 1] == 0).any(axis=1)] = 0
        return cls(nodes, groups)

    def __len__(self) -> int:
        return len(self.nodes)

    @property
    def resolved(self) -> NDArray[np.bool_]:
        return self.groups[:, LEFT, 1] > 0

    def rows(self, tree: SpeciesTree) -> NDArray[np.intp]:
        """For each node, the index of the branch above it; -1 for terminal branches and the root."""
        rows = np.full(len(tree), -1, np.intp)
        rows[self.nodes] = np.arange(len(self))
        if tree.is_rooted:
            first, second = tree.children[tree.root]
            rows[second] = rows[first]
        return rows


def counted_branches(marked: NDArray[np.bool_]) -> str:
    return counted(int(marked.sum()), "branch", "branches")


def named_side(tree: SpeciesTree, node: int, taxa: Sequence[str]) -> str:
    """For a message: the smaller side of the branch above a node."""
    start, count = tree.spans[node].tolist()
    if 2 * count > len(tree.leaf_order):
        start, count = start + count, len(tree.leaf_order) - count
    members = tree.leaf_order.take(range(start, start + count), mode="wrap")
    return f"({examples((taxa[taxon] for taxon in members), count, shown=4)})"


def named_branches(tree: SpeciesTree, nodes: NDArray[np.intp], taxa: Sequence[str]) -> str:
    """For a message: how many branches these nodes have above them, and the smaller side of the first few."""
    sides = (named_side(tree, node, taxa) for node in nodes)
    return f"{counted(len(nodes), 'branch', 'branches')}: {examples(sides, len(nodes), shown=10)}"


def upper_groups(tree: SpeciesTree) -> NDArray[np.int32]:
    """nodes × 2 × 2: the arcs S and O at the upper end of each node's branch; empty at a polytomy."""
    spans, taxa = tree.spans, len(tree.leaf_order)
    pairs = _child_arcs(tree)
    above = spans[tree.parent]
    is_first = spans[:, 0] == above[:, 0]
    groups = np.empty((len(tree), 2, 2), np.int32)
    groups[:, 0] = pairs[tree.parent, is_first.astype(np.intp)]
    groups[:, 1, 0] = above.sum(axis=1) % taxa
    groups[:, 1, 1] = taxa - above[:, 1]
    groups[groups[:, 0, 1] == 0] = 0
    top = tree.children[tree.root]
    groups[[*top, tree.root]] = 0
    if len(top) <= 3:
        for node in top:
            others = [other for other in top if other != node]
            groups[node] = pairs[others[0]] if tree.is_rooted else spans[others]
    return groups


def _child_arcs(tree: SpeciesTree) -> NDArray[np.int32]:
    """nodes × 2 × 2: the arcs of a node's two children; empty if it has another number of them."""
    binary = np.flatnonzero(np.bincount(tree.parent[:-1], minlength=len(tree)) == 2)
    arcs = np.zeros((len(tree), 2, 2), np.int32)
    # In postorder, a node's last child comes just before it.
    arcs[binary, 1] = tree.spans[binary - 1]
    arcs[binary, 0] = tree.spans[binary]
    arcs[binary, 0, 1] -= arcs[binary, 1, 1]
    return arcs
