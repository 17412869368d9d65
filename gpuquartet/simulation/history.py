"""A species tree's history as a series of populations, between which genes may flow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from _gpuquartet.simulation import Population
from numpy.typing import NDArray

from gpuquartet.trees.species import SpeciesTree

# So many that few genes share one.
ROUTES_PER_SPECIES = 10


class Pulse(NamedTuple):
    """At this height, a share of the lineages in the branch above one node came from that above another."""

    height: float
    donor: int
    recipient: int
    share: float


@dataclass
class _Stretch:
    """The arguments of a ``Population``, while they are being worked out."""

    taxon: int
    length: float
    rate: float
    parent: int = -1
    donor: int = -1
    inherited: float = 0.0


def lifetimes(tree: SpeciesTree) -> NDArray[np.float64]:
    """nodes × 2: the heights of each branch's ends. A node's height is its longest way down to a leaf."""
    assert tree.length is not None
    height = [0.0] * len(tree)
    for node, (above, length) in enumerate(
        zip(tree.parent[:-1].tolist(), tree.length.tolist(), strict=False)
    ):
        height[above] = max(height[above], height[node] + length)
    return np.stack([height, np.take(height, tree.parent)], axis=1)


def drawn_pulses(
    lifetime: NDArray[np.float64], count: int, share: float, rng: np.random.Generator
) -> list[Pulse]:
    """Pulses into points spread evenly over the branches, each from any other branch of that time."""
    start, end = lifetime.T
    if not (span := end - start).any():
        return []
    pulses = []
    for recipient in rng.choice(len(span), count, p=span / span.sum()).tolist():
        height = rng.uniform(start[recipient], end[recipient])
        alive = np.flatnonzero((start <= height) & (height < end))
        if len(others := alive[alive != recipient]):
            pulses.append(Pulse(height, int(rng.choice(others)), recipient, share))
    return pulses


def populations(
    tree: SpeciesTree, lifetime: NDArray[np.float64], rate: NDArray[np.float64], pulses: Sequence[Pulse]
) -> list[Population]:
    """The branches, cut at each pulse, from the present backwards. Without pulses they are in postorder."""
    assert tree.length is not None
    # Of the events at one height, nodes come first, and children before their parents.
    heights = np.append(lifetime[:, 0], [pulse.height for pulse in pulses])
    events = np.argsort(heights, kind="stable").tolist() if pulses else range(len(tree))
    rows: list[_Stretch] = []
    newest = [0] * len(tree)

    def begin(node: int, taxon: int, length: float) -> int:
        newest[node] = len(rows)
        rows.append(_Stretch(taxon, length, rate[node]))
        return newest[node]

    for event in events:
        if event < len(tree):
            for child in tree.children[event]:
                rows[newest[child]].parent = len(rows)
            begin(event, int(tree.taxon[event]), tree.length[event])
            continue
        pulse = pulses[event - len(tree)]
        for node in pulse.donor, pulse.recipient:
            lower, (start, end) = rows[newest[node]], lifetime[node]
            remaining = tree.length[node] * (end - pulse.height) / (end - start)
            lower.length = max(lower.length - remaining, 0.0)
            lower.parent = begin(node, -1, remaining)
        lower.donor, lower.inherited = newest[pulse.donor], pulse.share
    return [Population(**vars(row)) for row in rows]
