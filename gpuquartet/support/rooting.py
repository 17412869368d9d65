"""Where a species tree is rooted, and the order in which it is written."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gpuquartet.notes import Notes, examples
from gpuquartet.trees.species import SpeciesTree


def rooted_on(tree: SpeciesTree, outgroup: Sequence[int], taxa: Sequence[str], notes: Notes) -> SpeciesTree:
    """Root on the branch that parts the outgroup from the rest or, failing that, on its first taxon."""
    node, monophyletic = _root_branch(tree, outgroup)
    if not monophyletic:
        named = examples((taxa[taxon] for taxon in outgroup), len(outgroup), shown=20)
        notes.warn(
            f"the outgroups {named} are not monophyletic in the species tree, so it is rooted on "
            f"{taxa[outgroup[0]]} alone"
        )
    return tree.rooted_above(node)


def root_described(tree: SpeciesTree, taxa: Sequence[str]) -> str:
    if not tree.is_rooted:
        return "none; the tree is unrooted, wherever a drawing starts it"
    side = min((tree.clade(child) for child in tree.children[tree.root]), key=len)
    return f"between {examples((taxa[taxon] for taxon in side), len(side))} and the other taxa"


def arranged(tree: SpeciesTree, outgroup: Sequence[int]) -> SpeciesTree:
    """A bootstrap tree, ladderized and rooted without comment on as much of the outgroup as it has."""
    present = np.compress(np.isin(outgroup, tree.leaf_order), outgroup).tolist()
    return ladderized(tree.rooted_above(_root_branch(tree, present)[0]) if present else tree)


def _root_branch(tree: SpeciesTree, outgroup: Sequence[int]) -> tuple[int, bool]:
    start, count = tree.spans[:-1].T
    before = np.concatenate([[0], np.cumsum(np.isin(tree.leaf_order, outgroup))])
    below, total = before[start + count] - before[start], before[-1]
    holds_outgroup = (below == total) & (count == total)
    holds_ingroup = (below == 0) & (count == len(tree.leaf_order) - total)
    nodes = np.flatnonzero(holds_outgroup | holds_ingroup)
    return (int(nodes[0]), True) if len(nodes) else (tree.taxon.tolist().index(outgroup[0]), False)


def ladderized(tree: SpeciesTree) -> SpeciesTree:
    """The same tree with smaller clades first, so that equal trees are written alike whatever built them.

    An unrooted tree is written from the node next to its first taxon.
    """
    taxon = tree.taxon.tolist()
    top = int(tree.parent[taxon.index(tree.leaf_order.min())])
    if not tree.is_rooted and top != tree.root:
        tree = _reordered(tree, list(range(tree.root)), top)
        taxon = tree.taxon.tolist()
    least = [each if each >= 0 else 2**31 for each in taxon]
    for node, parent in enumerate(tree.parent[:-1].tolist()):
        least[parent] = min(least[parent], least[node])
    return _reordered(tree, np.lexsort([np.array(least[:-1]), tree.spans[:-1, 1]]).tolist(), tree.root)


def _reordered(tree: SpeciesTree, nodes: list[int], top: int) -> SpeciesTree:
    edges = zip(nodes, tree.parent[nodes].tolist(), strict=True)
    lengths = None if tree.length is None else tree.length[nodes].tolist()
    return SpeciesTree.from_edges(edges, tree.taxon.tolist(), top, lengths)
