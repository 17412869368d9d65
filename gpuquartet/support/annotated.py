"""A species tree with everything that is written on its branches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from gpuquartet.notes import Notes, counted
from gpuquartet.ops.posterior import DEFAULT_RATE
from gpuquartet.options import spelled
from gpuquartet.support.annotation import Floats, annotate, terminal_lengths
from gpuquartet.support.branches import Branches
from gpuquartet.support.score import Score, quartet_score

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.backends.queries import Weighting
    from gpuquartet.support.settings import Annotation
    from gpuquartet.trees.species import SpeciesTree

NO_ESTIMATE = 1.0
"""The length written where none can be estimated, because many programs need one on every branch."""


@dataclass(frozen=True, eq=False, repr=False)
class AnnotatedTree:
    tree: SpeciesTree
    """Its own lengths are the ones to write."""
    branches: Branches
    columns: dict[str, Floats]
    """One value per branch; NaN where there is none."""

    @classmethod
    def of(
        cls,
        kernels: Kernels,
        tree: SpeciesTree,
        weights: Weighting,
        rate: float,
        notes: Notes,
        own_lengths: bool = False,
    ) -> AnnotatedTree:
        """Annotate a tree, with lengths in coalescent units: its own internal ones, or MAP estimates."""
        branches = Branches.of(tree)
        columns = annotate(kernels, tree, branches, weights, rate)
        internal = _whole_lengths(tree)[branches.nodes] if own_lengths else columns["map_length"]
        lengths = terminal_lengths(kernels, tree, weights, rate)
        lengths[branches.nodes] = np.maximum(internal, 0)
        if (unbounded := np.isinf(lengths)).any():
            notes.warn(
                f"no gene conflicts with {_branches(unbounded)}, where prior rate 0 makes the length "
                f"infinite; the length that rate {DEFAULT_RATE:g} gives is written instead"
            )
            bounded = cls.of(kernels, tree, weights, DEFAULT_RATE, notes)
            lengths[unbounded] = _whole_lengths(bounded.tree)[unbounded]
        lengths[np.isnan(lengths)] = NO_ESTIMATE
        lengths[tree.root] = 0
        if tree.is_rooted:
            # Quartets cannot place a root on its branch: it goes in the middle, or leaves a leaf its length.
            first, second = tree.children[tree.root]
            if tree.taxon[first] < 0 and tree.taxon[second] < 0:
                lengths[[first, second]] = lengths[first] / 2
            else:
                lengths[first if tree.taxon[first] < 0 else second] = 0
        return cls(replace(tree, length=lengths), branches, columns)

    @property
    def branch_lengths(self) -> Floats:
        return _whole_lengths(self.tree)[self.branches.nodes]

    def node_values(self, column: str) -> Floats:
        """A column's value for the branch above each node; NaN for terminal branches and the root."""
        return np.append(self.columns[column], np.nan)[self.branches.rows(self.tree)]

    def labels(self) -> list[str]:
        """Each node's label: the local posterior, and then the bootstrap percentage if there is one."""
        labels = ["" if pp != pp else f"{pp:.6f}" for pp in self.node_values("pp1").tolist()]
        if "bootstrap" not in self.columns:
            return labels
        percentages = self.node_values("bootstrap").tolist()
        return [label and f"{label}/{each:.4g}" for label, each in zip(labels, percentages, strict=True)]

    def without_polytomy_failures(self, alpha: float, notes: Notes) -> AnnotatedTree:
        """Contract the branches whose polytomy test has p > alpha. The others keep their values."""
        p = self.columns["polytomy_p"]
        failed = p > alpha
        notes.tell(f"Collapsed {failed.sum()} of {len(p)} branches, with polytomy test p > {alpha:g}")
        if (untested := np.isnan(p) & self.branches.resolved).any():
            notes.warn(f"kept {_branches(untested)} with too few genes for the polytomy test")
        doomed = np.append(failed, False)[self.branches.rows(self.tree)]
        tree, kept = self.tree.contracted(doomed), ~failed
        nodes = (np.cumsum(~doomed) - 1)[self.branches.nodes[kept]]
        columns = {name: column[kept] for name, column in self.columns.items()}
        return AnnotatedTree(tree, Branches(nodes, self.branches.groups[kept]), columns)


def annotate_tree(
    kernels: Kernels,
    tree: SpeciesTree,
    weights: Weighting,
    settings: Annotation,
    notes: Notes,
    own_lengths: bool = False,
    replicates: Sequence[SpeciesTree] = (),
) -> tuple[AnnotatedTree, Score]:
    """All that the settings ask to be written on the branches, and the score of the tree that remains."""
    annotated = AnnotatedTree.of(kernels, tree, weights, settings.prior_rate, notes, own_lengths)
    if not settings.topology_only:
        notes.cite("local posterior probabilities")
    _explain_gaps(annotated, notes)
    if settings.lengths == "substitutions":
        from gpuquartet.support.substitutions import substitution_lengths

        lengths = substitution_lengths(kernels, tree, settings.gene_length)
        annotated = replace(annotated, tree=replace(tree, length=lengths))
        notes.cite("CASTLES")
        notes.tell("Lengths: substitutions per site")
        if not settings.outgroup:
            notes.warn(
                f"no {spelled('outgroup')} was given, so substitution lengths rely on the tree's root "
                "being right"
            )
    elif not settings.topology_only:
        notes.tell(
            "Lengths: coalescent units. A terminal branch has an estimate only if its species has several "
            f"individuals, and is otherwise written as 1; for dating, use "
            f"{spelled('lengths', 'substitutions')}"
        )
    if replicates:
        from gpuquartet.support.replicates import percentages

        annotated.columns["bootstrap"] = percentages(tree, annotated.branches, replicates)
    if settings.collapse_polytomies is not None:
        annotated = annotated.without_polytomy_failures(settings.collapse_polytomies, notes)
        notes.cite("polytomy test")
    score = quartet_score(kernels, annotated.tree, weights)
    raw = score.raw if isinstance(score.raw, int) else f"{score.raw:.12g}"
    notes.tell(f"Quartet score: {raw} (normalised: {score.normalised:.6f})")
    return annotated, score


def _explain_gaps(annotated: AnnotatedTree, notes: Notes) -> None:
    """Say which values are not estimates."""
    if len(annotated.tree.leaf_order) == 3:
        notes.warn(
            "three species have only one unrooted tree, with no internal branch: its topology, root and "
            "support cannot be estimated, only the terminal lengths of species with several individuals"
        )
    if (unresolved := ~annotated.branches.resolved).any():
        notes.warn(f"a polytomy leaves {_branches(unresolved)} without support, and with length 1")
    if (uninformed := annotated.columns["en"] == 0).any():
        notes.warn(
            f"no gene has a weighted quartet around {_branches(uninformed)}; the posterior there is 1/3"
        )


def _branches(marked: np.ndarray) -> str:
    return counted(int(marked.sum()), "branch", "branches")


def _whole_lengths(tree: SpeciesTree) -> Floats:
    """The length above each node, the two edges of a two-way root counting as one."""
    assert tree.length is not None
    lengths = tree.length.copy()
    if tree.is_rooted:
        top = tree.children[tree.root]
        lengths[top] = lengths[top].sum()
    return lengths
