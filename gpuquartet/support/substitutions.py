"""Branch lengths in substitutions per site, by the estimators of CASTLES-II (Tabatabaee et al. 2023)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import _gpuquartet
import numpy as np

from gpuquartet.backends.queries import Queries
from gpuquartet.errors import InputError
from gpuquartet.options import spelled
from gpuquartet.support.branches import LEFT, RIGHT, SISTER, named_branches, upper_groups

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.notes import Notes
    from gpuquartet.support.annotation import Floats
    from gpuquartet.trees.species import SpeciesTree

# The columns of the sums over gene quartets; the pendant paths to L, R and S come last.
_COUNT, _INTERNAL, _PENDANT = range(3)
_SMALLEST_EXCESS = 0.001


def substitution_lengths(
    kernels: Kernels, tree: SpeciesTree, gene_length: float, notes: Notes, plain_means: bool = False
) -> Floats:
    """The length above each node of a rooted binary tree: finite, and not negative.

    With ``plain_means``, a branch on which the estimator fails gets the mean of the genes that show it.
    """
    _check_shape(tree)
    upper = upper_groups(tree)
    nodes = np.flatnonzero((tree.taxon < 0) & (upper[:, 0, 1] > 0))
    children = np.array([tree.children[node] for node in nodes])
    # Each leaf is measured at the branch above its parent or, if that is the outgroup's, at its sister's.
    sisters = np.array([sum(tree.children[tree.parent[node]]) - node for node in nodes])
    leaves = np.column_stack([children, sisters])
    wanted = tree.taxon[leaves] >= 0
    wanted[:, SISTER] &= ~np.isin(tree.parent[nodes], nodes)
    arcs = np.concatenate([tree.spans[children], upper[nodes, :1]], axis=1)
    groups = Queries.of_species(kernels.species_of, tree.leaf_order, arcs.reshape(-1, 2))
    if kernels.whole_families:
        from gpuquartet.support.families import length_sums

        sums, terminal_sums = length_sums(kernels, groups)
    else:
        inputs, threads = (kernels.genes, kernels.weight), kernels.backend.threads
        sums = _gpuquartet.support.quartet_lengths(*inputs, groups.order, groups.ranges, wanted, threads)
        terminal_sums = _gpuquartet.support.terminal_lengths(*inputs, threads)
    summed, counted = terminal_sums.T
    mean_terminal = np.divide(summed, counted, out=np.zeros(len(counted)), where=counted > 0)
    internal, terminal = _estimates(sums, kernels.weight.sum(), gene_length, plain_means)
    # Two internal edges at the root are one branch.
    unknown = (internal == 0) & (nodes != tree.root - 1)
    if unknown.any():
        notes.warn(
            "the genes are too few, or lack lengths, to estimate substitutions on "
            f"{named_branches(tree, nodes[unknown], kernels.taxa)}; 0 is written there"
        )
    lengths = np.zeros(len(tree))
    lengths[nodes] = internal
    lengths[leaves[wanted]] = terminal[wanted]
    unmeasured = leaves[wanted & (sums[:, :, _COUNT].sum(axis=1, keepdims=True) == 0)]
    lengths[unmeasured] = mean_terminal[tree.taxon[unmeasured]]
    top = tree.children[tree.root]
    outgroup = tree.taxon[top].max()
    lengths[top] = (lengths[top[0]] if outgroup < 0 else mean_terminal[outgroup]) / 2
    return lengths


def _check_shape(tree: SpeciesTree) -> None:
    asked = spelled("lengths", "substitutions")
    if not tree.is_rooted:
        raise InputError(f"{asked} needs a rooted species tree; give {spelled('outgroup')}")
    if len(tree) != 2 * len(tree.leaf_order) - 1:
        raise InputError(f"{asked} needs a species tree without polytomies")


def _estimates(sums: Floats, genes: float, gene_length: float, plain_means: bool) -> tuple[Floats, Floats]:
    """Each branch's length, and those of its groups L, R and S if they are leaves."""
    counts = sums[:, :, _COUNT, None]
    means = np.divide(sums, counts, out=np.zeros_like(sums), where=counts > 0)
    matching, conflicting = counts[:, 0, 0], counts[:, 1, 0]
    u = means[:, 1]
    m = np.where(counts[:, 0] > 0, means[:, 0], u)
    # p is the chance of coalescing within the branch. Estimates below zero would lead to a pole at -1/4.
    p = np.maximum((matching - (conflicting + 1) / 2) / (matching + conflicting + 1), 0)
    d = -np.log(np.minimum(1.5 * (conflicting + 1) / (matching + conflicting + 1), 1))

    excess = (m[:, _INTERNAL] - u[:, _INTERNAL]) / (u[:, _INTERNAL] + 1 / gene_length)
    regular = (excess > 0) & (u[:, _INTERNAL] > 0)
    solved = u[:, _INTERNAL] * _branch_in_coalescent_units(np.where(regular, excess, _SMALLEST_EXCESS))
    trust = (d * np.log10(max(genes, 1))) ** 2
    fallback = m[:, _INTERNAL] if plain_means else (trust * m[:, _INTERNAL] + solved) / (trust + 1)
    t = np.where(regular, solved, fallback)

    m, u = m[:, _PENDANT:], u[:, _PENDANT:]
    terminal = np.empty_like(u)
    unused = np.divide(d - p, d, out=np.zeros_like(d), where=d > 0)
    for child in (LEFT, RIGHT):
        gap = (m[:, child] - u[:, child]) * (1 - 2 * (1 - p) / 3)
        terminal[:, child] = u[:, child] - t + (t * unused + gap) / (1 - 4 * (1 - p) / 5)
    terminal[:, SISTER] = u[:, SISTER] - (2 - 1 / (1 + p)) * (m[:, SISTER] - u[:, SISTER]) / 3
    return np.abs(t), np.abs(terminal)


def _branch_in_coalescent_units(excess: Floats) -> Floats:
    """1 + δ + W(−(2δ + 3)·exp(−δ − 1)/3) for δ > 0, by bisection on the principal branch of W."""
    target = -(2 * excess + 3) * np.exp(-excess - 1) / 3
    w = np.full_like(excess, -1.0)
    for halvings in range(1, 54):
        higher = w + 0.5**halvings
        w = np.where(higher * np.exp(higher) <= target, higher, w)
    return 1 + excess + w
