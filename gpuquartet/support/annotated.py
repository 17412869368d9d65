"""A species tree with everything that is written on its branches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.notes import Notes
from gpuquartet.ops.posterior import DEFAULT_RATE
from gpuquartet.options import advice, spelled
from gpuquartet.support.annotation import Counting, Floats, annotate, terminal_lengths
from gpuquartet.support.branches import Branches, counted_branches, named_branches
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
    constrained: NDArray[np.bool_] | None = None
    """Whether each branch is a split of the search's constraint, if it had one."""

    @classmethod
    def of(
        cls,
        kernels: Kernels,
        tree: SpeciesTree,
        weights: Counting,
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
                f"no gene conflicts with {counted_branches(unbounded)}, where prior rate 0 makes the length "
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

    def under(self, constraint: SpeciesTree, taxa: Sequence[str], notes: Notes) -> AnnotatedTree:
        """Mark the branches that show a split of the constraint, and name those that the genes would drop."""
        from gpuquartet.support.replicates import favoured, shared_splits

        constrained = shared_splits(self.tree, self.branches, constraint)
        f = np.column_stack([self.columns[name] for name in ("f1", "f2", "f3")])
        if (forced := constrained & ~favoured(f)).any():
            where = named_branches(self.tree, self.branches.nodes[forced], taxa)
            notes.warn(f"the constraint forces what the genes do not favour, at {where}")
        return replace(self, constrained=constrained)

    def without_polytomy_failures(self, alpha: float, notes: Notes) -> AnnotatedTree:
        """Contract branches that no gene supports, or whose test has p > alpha. Others keep their values."""
        p = self.columns["polytomy_p"]
        failed = (p > alpha) | (self.columns["f1"] == 0)
        notes.tell(
            f"Collapsed {failed.sum()} of {len(p)} branches, with polytomy test p > {alpha:g} or no support"
        )
        if (untested := np.isnan(p) & self.branches.resolved & ~failed).any():
            notes.warn(f"kept {counted_branches(untested)} with too few genes for the polytomy test")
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
    default: SpeciesTree | None = None,
) -> tuple[AnnotatedTree, Score]:
    """All that the settings ask to be written on the branches, and the score of the tree that remains."""
    counting = settings.counting(weights)
    annotated = AnnotatedTree.of(kernels, tree, counting, settings.prior_rate, notes, own_lengths)
    if not settings.topology_only:
        notes.cite("local posterior probabilities")
    if settings.pooled:
        notes.tell("Frequencies: unweighted, and pooled over genes")
    _explain_gaps(annotated, kernels.taxa, notes)
    if settings.lengths == "substitutions":
        from gpuquartet.support.substitutions import substitution_lengths

        lengths = substitution_lengths(kernels, tree, settings.gene_length, notes)
        annotated = replace(annotated, tree=replace(tree, length=lengths))
        notes.cite("CASTLES-Pro" if kernels.whole_families else "CASTLES")
        notes.tell("Lengths: substitutions per site")
        if not settings.outgroup:
            notes.warn(
                f"no {spelled('outgroup')} was given, so substitution lengths rely on the tree's root "
                "being right"
            )
    elif not settings.topology_only:
        notes.tell("Lengths: coalescent units; a terminal length of 1 is a placeholder, not an estimate")
    if replicates:
        from gpuquartet.support.replicates import percentages

        annotated.columns["bootstrap"] = percentages(tree, annotated.branches, replicates)
    if default is not None:
        from gpuquartet.support.overruled import beside_default, tell_overruled

        annotated = beside_default(annotated, default, kernels, counting, settings.prior_rate)
        tell_overruled(annotated, kernels.taxa, notes)
    if settings.collapse_polytomies is not None:
        annotated = annotated.without_polytomy_failures(settings.collapse_polytomies, notes)
        notes.cite("polytomy test")
    if kernels.whole_families:
        from gpuquartet.support.families import rooting_cost

        notes.tell(f"Duplications and losses that the families' roots imply: {rooting_cost(kernels)}")
    score = quartet_score(kernels, annotated.tree, weights)
    raw = score.raw if isinstance(score.raw, int) else f"{score.raw:.12g}"
    notes.tell(f"Quartet score: {raw} (normalised: {score.normalised:.6f})")
    return annotated, score


def _explain_gaps(annotated: AnnotatedTree, taxa: Sequence[str], notes: Notes) -> None:
    """Say which values are not estimates."""
    if len(annotated.tree.leaf_order) == 3:
        notes.warn(
            "three species have only one unrooted tree, with no internal branch: its support cannot be "
            "estimated, nor can quartets root it; they give only the terminal lengths of species with "
            "several individuals"
        )
    if (unresolved := ~annotated.branches.resolved).any():
        notes.warn(f"a polytomy leaves {counted_branches(unresolved)} without support, and with length 1")
    warn_of_unsupported(annotated.tree, annotated.branches, annotated.columns, taxa, notes)


def warn_of_unsupported(
    tree: SpeciesTree, branches: Branches, columns: dict[str, Floats], taxa: Sequence[str], notes: Notes
) -> None:
    remedy = advice("collapse_polytomies", "; {} contracts such branches", 0.05)
    uninformed = columns["en"] == 0
    if uninformed.any():
        where = named_branches(tree, branches.nodes[uninformed], taxa)
        notes.warn(
            f"no gene has a weighted quartet around {where}; "
            f"nothing supports that choice, and its posterior is 1/3{remedy}"
        )
    if (opposed := (columns["f1"] == 0) & ~uninformed).any():
        notes.warn(f"no gene supports {named_branches(tree, branches.nodes[opposed], taxa)}{remedy}")


def _whole_lengths(tree: SpeciesTree) -> Floats:
    """The length above each node, the two edges of a two-way root counting as one."""
    assert tree.length is not None
    lengths = tree.length.copy()
    if tree.is_rooted:
        top = tree.children[tree.root]
        lengths[top] = lengths[top].sum()
    return lengths
