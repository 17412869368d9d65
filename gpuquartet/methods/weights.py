"""Which weights gene-tree quartets get, given what the genes offer and what the method accepts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from gpuquartet.errors import InputError
from gpuquartet.options import advice, spelled

if TYPE_CHECKING:
    from gpuquartet.backends.queries import Weighting
    from gpuquartet.notes import Notes
    from gpuquartet.trees.genes import GeneTrees

WEIGHTINGS: tuple[Weighting, ...] = ("hybrid", "support", "length", "none")

# Mean distances between leaves that sequences cannot show: five substitutions per site erase all signal, and
# genes that have gathered one are never exactly clock-like.
_SATURATED = 5.0
_SATURATED_IF_CLOCKLIKE = 1.0
_GENES_EXAMINED = 5
_FIRST_NODES = 4096
# aBayes's least support, 1/3, is written with two to four digits. So rounding alone can give this much.
_NO_SUPPORT = 0.002


def choose_weights(
    genes: GeneTrees | None,
    requested: str,
    accepted: Sequence[Weighting],
    notes: Notes,
    title: str = "Weights",
) -> Weighting:
    """Resolve ``auto``, drop what the genes lack, and log the choice. A table of quartets has no genes."""
    weights: Weighting
    if requested == "auto":
        weights, reason = ("none", "") if genes is None else _automatic(genes, accepted)
    else:
        weights, reason = _available(genes, cast("Weighting", requested), "hybrid" in accepted, notes), ""
    notes.tell(f"{title}: {weights}{reason and f' ({reason})'}")
    return weights


def _automatic(genes: GeneTrees, accepted: Sequence[Weighting]) -> tuple[Weighting, str]:
    if "support" not in accepted:
        return "none", ""
    if not _has_supports(genes):
        return "none", "the genes have no supports" + " above zero" * (genes.support_scale is not None)
    if "hybrid" not in accepted:
        return "support", ""
    if not _has_lengths(genes):
        return "support", "the genes have no branch lengths"
    if seem_dated(genes):
        return "support", "the branch lengths are too long for substitutions per site, as in dated trees"
    return "hybrid", "supports and branch lengths"


def _available(genes: GeneTrees | None, requested: Weighting, lengths_decay: bool, notes: Notes) -> Weighting:
    supports = requested in ("hybrid", "support") and genes is not None and _has_supports(genes)
    lengths = requested in ("hybrid", "length") and genes is not None and _has_lengths(genes)
    weights = WEIGHTINGS[2 * (not supports) + (not lengths)]
    if weights != requested:
        lacking = [name for name, has in (("supports", supports), ("branch lengths", lengths)) if not has]
        what = {"support": "supports", "length": "branch lengths"}.get(requested, " or ".join(lacking))
        notes.warn(f"the genes have no {what}, so the weights are {weights}, not {requested}")
    if genes is not None and lengths and lengths_decay and seem_dated(genes):
        notes.warn(
            "the branch lengths are too long for substitutions per site, so nearly all quartets weigh "
            f"almost zero; for dated trees, use {spelled('weights', 'support')} or none"
        )
    return weights


def _has_supports(genes: GeneTrees) -> bool:
    """Programs write 0 where they computed no support. The floor of another scale is a finding, though."""
    if genes.support_scale is None:
        return False
    support = genes.nodes.support
    if support[:_FIRST_NODES].max() > _NO_SUPPORT or support.max() > _NO_SUPPORT:
        return True
    if has_branches(genes) and (genes.support_scale[0] > 0 or support.any()):
        low, high = genes.support_scale
        raise InputError(
            f"every support is at the bottom of the scale from {low:g} to {high:g}, so the genes say nothing "
            "about the species tree" + advice("weights", "; if their labels are not supports, use {}", "none")
        )
    return False


def has_branches(genes: GeneTrees) -> bool:
    """Whether any gene has an internal branch. The first nearly always does."""
    taxon = genes.nodes.taxon
    return bool((taxon[: genes.size[0] - 1] < 0).any() or np.count_nonzero(taxon < 0) > len(genes))


def _has_lengths(genes: GeneTrees) -> bool:
    return genes.has_lengths and _any_positive(genes.nodes.length)


def _any_positive(values: np.ndarray) -> bool:
    return bool(values[:_FIRST_NODES].any() or values.any())


def seem_dated(genes: GeneTrees) -> bool:
    """Whether most of the genes of middling mean branch length are too long for substitutions per site."""
    by_length = np.argsort(
        np.add.reduceat(genes.nodes.length, genes.nodes.start[:-1]) / genes.size, kind="stable"
    )
    typical = by_length[max(0, (len(genes) - _GENES_EXAMINED) // 2) :][:_GENES_EXAMINED]
    return 2 * sum(_seems_dated(genes, gene) for gene in typical) > len(typical)


def _seems_dated(genes: GeneTrees, gene: int) -> bool:
    nodes, span = genes.nodes, genes.nodes.span(gene)
    parents, lengths = nodes.parent[span][:-1].tolist(), nodes.length[span].astype(float)
    is_leaf = nodes.taxon[span] >= 0
    below = is_leaf.astype(int).tolist()
    for node, parent in enumerate(parents):
        below[parent] += below[node]
    leaves, inside = below[-1], np.array(below)
    mean_distance = (lengths * inside * (leaves - inside)).sum() / (leaves * (leaves - 1) / 2)
    if not _SATURATED_IF_CLOCKLIKE < mean_distance <= _SATURATED:
        return bool(mean_distance > _SATURATED)
    # A tree is clock-like when every leaf is equally far from the leaf farthest from it.
    farthest = _farthest_leaf(parents, lengths.tolist())[is_leaf]
    return bool(farthest.min() > 0.99 * farthest.max())


def _farthest_leaf(parents: list[int], lengths: list[float]) -> np.ndarray:
    """For each node, the distance to the farthest leaf outside its subtree."""
    deepest = [[0.0, 0.0] for _ in lengths]
    for node, parent in enumerate(parents):
        deepest[parent] = sorted([*deepest[parent], deepest[node][1] + lengths[node]])[1:]
    outside = [0.0] * len(lengths)
    for node, parent in reversed(list(enumerate(parents))):
        second, first = deepest[parent]
        sideways = second if first == deepest[node][1] + lengths[node] else first
        outside[node] = lengths[node] + max(outside[parent], sideways)
    return np.array(outside)
