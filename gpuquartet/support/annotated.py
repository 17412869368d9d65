"""A species tree with everything that is written on its branches."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from gpuquartet.messages import log
from gpuquartet.notes import counted
from gpuquartet.ops.posterior import DEFAULT_RATE
from gpuquartet.support.annotation import Floats, annotate, terminal_lengths
from gpuquartet.support.branches import Branches

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.backends.queries import Weighting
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
        cls, kernels: Kernels, tree: SpeciesTree, weights: Weighting, rate: float, own_lengths: bool = False
    ) -> AnnotatedTree:
        """Annotate a tree, with lengths in coalescent units: its own internal ones, or MAP estimates."""
        branches = Branches.of(tree)
        columns = annotate(kernels, tree, branches, weights, rate)
        internal = _whole_lengths(tree)[branches.nodes] if own_lengths else columns["map_length"]
        lengths = terminal_lengths(kernels, tree, weights, rate)
        lengths[branches.nodes] = np.maximum(internal, 0)
        if (unbounded := np.isinf(lengths)).any():
            log.warning(
                "no gene conflicts with %s, where prior rate 0 makes the length infinite; "
                "the length that rate %g gives is written instead",
                counted(int(unbounded.sum()), "branch", "branches"),
                DEFAULT_RATE,
            )
            lengths[unbounded] = _whole_lengths(cls.of(kernels, tree, weights, DEFAULT_RATE).tree)[unbounded]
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

    def without_polytomy_failures(self, alpha: float) -> AnnotatedTree:
        """Contract the branches whose polytomy test has p > alpha. The others keep their values."""
        p = self.columns["polytomy_p"]
        failed = p > alpha
        log.info("Collapsed %d of %d branches, with polytomy test p > %g", failed.sum(), len(p), alpha)
        if untested := int((np.isnan(p) & self.branches.resolved).sum()):
            log.warning(
                "kept %s with too few genes for the polytomy test", counted(untested, "branch", "branches")
            )
        doomed = np.append(failed, False)[self.branches.rows(self.tree)]
        tree, kept = self.tree.contracted(doomed), ~failed
        nodes = (np.cumsum(~doomed) - 1)[self.branches.nodes[kept]]
        columns = {name: column[kept] for name, column in self.columns.items()}
        return AnnotatedTree(tree, Branches(nodes, self.branches.groups[kept]), columns)


def _whole_lengths(tree: SpeciesTree) -> Floats:
    """The length above each node, the two edges of a two-way root counting as one."""
    assert tree.length is not None
    lengths = tree.length.copy()
    if tree.is_rooted:
        top = tree.children[tree.root]
        lengths[top] = lengths[top].sum()
    return lengths
