"""Where a tree differs from the default's, which its method revised."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.notes import examples
from gpuquartet.support.annotation import annotate
from gpuquartet.support.branches import Branches, counted_branches, named_side

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.notes import Notes
    from gpuquartet.support.annotated import AnnotatedTree
    from gpuquartet.support.annotation import Counting
    from gpuquartet.trees.species import SpeciesTree


def beside_default(
    annotated: AnnotatedTree, default: SpeciesTree, kernels: Kernels, weights: Counting, rate: float
) -> AnnotatedTree:
    """Add the column ``default_pp``, which is NaN for the branches that both binary trees have.

    Without the others, the two trees are one, with polytomies. A branch that resolves such a polytomy gets
    the highest posterior of the default's branches that resolve it.
    """
    tree, branches = annotated.tree, Branches.of(default)
    ours, theirs = (split_keys(each, tree.leaf_order) for each in (tree, default))
    is_new, is_lost = ~np.isin(ours, theirs), ~np.isin(theirs, ours)
    column = np.full(len(tree), np.nan)
    if is_new.any():
        posterior = np.append(annotate(kernels, default, branches, weights, rate)["pp1"], np.nan)
        best: dict[int, float] = {}
        rivals = posterior[branches.rows(default)[is_lost]].tolist()
        for place, rival in zip(_polytomies(default, is_lost), rivals, strict=True):
            best[place] = max(rival, best.get(place, 0.0))
        column[is_new] = [best[place] for place in _polytomies(tree, is_new)]
    return replace(annotated, columns=annotated.columns | {"default_pp": column[annotated.branches.nodes]})


def tell_overruled(annotated: AnnotatedTree, taxa: tuple[str, ...], notes: Notes) -> None:
    own, default = annotated.columns["pp1"], annotated.columns["default_pp"]
    rows = np.flatnonzero(overruled := ~np.isnan(default))
    if not len(rows):
        notes.tell("Overruled the default at no branch")
        return
    named = (
        f"{named_side(annotated.tree, annotated.branches.nodes[row], taxa)} "
        f"{own[row]:.2f} against {default[row]:.2f}"
        for row in rows[np.argsort(-default[rows], kind="stable")]
    )
    notes.tell(
        f"Overruled the default at {counted_branches(overruled)}; the posterior against the default's: "
        + examples(named, len(rows), shown=10, separator="; ")
    )


def split_keys(tree: SpeciesTree, taxa: NDArray[np.int32]) -> NDArray[np.uint64]:
    """For each node, a number that names how its branch divides these taxa, wherever the root is."""
    below, total = _clade_keys(tree, taxa)
    return np.minimum(below, total - below)


def _clade_keys(tree: SpeciesTree, taxa: NDArray[np.int32]) -> tuple[NDArray[np.uint64], NDArray[np.uint64]]:
    """A set of taxa is known by the sum of their random 64-bit keys: that of each clade, and that of all."""
    keys = np.zeros(tree.leaf_order.max() + 1, np.uint64)
    keys[np.sort(taxa)] = np.random.default_rng(0).integers(2**64, size=len(taxa), dtype=np.uint64)
    before = np.cumsum(np.append(np.uint64(0), keys[tree.leaf_order]))
    return before[tree.spans.sum(axis=1)] - before[tree.spans[:, 0]], before[-1:]


def _polytomies(tree: SpeciesTree, contracted: NDArray[np.bool_]) -> list[int]:
    """For each contracted branch, a name of the node that it becomes: a sum over the sides around that."""
    node = list(range(len(tree)))
    merged = contracted.copy()
    if tree.is_rooted:
        # A two-way root is no node of the unrooted tree, so it joins one of its children that is.
        merged[max(tree.children[tree.root], key=lambda child: tree.taxon[child] < 0)] = True
    for below in np.flatnonzero(merged)[::-1].tolist():
        node[below] = node[tree.parent[below]]
    clades, total = _clade_keys(tree, tree.leaf_order)
    stays, becomes = np.flatnonzero(~merged[:-1]), np.array(node)
    # The sides' keys always add up to the total, and their squares do not.
    names = np.zeros(len(tree), np.uint64)
    np.add.at(names, becomes[tree.parent[stays]], clades[stays] ** 2)
    np.add.at(names, stays, (total - clades[stays]) ** 2)
    return names[becomes[contracted]].tolist()
