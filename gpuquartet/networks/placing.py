"""Puts cycles on the rooted major tree, with their branch lengths, and writes the extended Newick."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from gpuquartet.networks.sides import Group, clades, union
from gpuquartet.support.annotated import NO_ESTIMATE
from gpuquartet.support.rooting import ladderized
from gpuquartet.trees.names import quote
from gpuquartet.trees.newick import nested

if TYPE_CHECKING:
    from gpuquartet.networks.evidence import Evidence
    from gpuquartet.networks.fit import Fit
    from gpuquartet.networks.search import GeneFlow
    from gpuquartet.trees.species import SpeciesTree


class Reticulation(NamedTuple):
    """A share γ of the genes below the node ``hybrid`` came from the branch above the node ``donor``."""

    hybrid: int
    donor: int
    gamma: float
    below: float
    """From the donor's node up to where the flow leaves."""
    above: float
    """From there to the top of the branch, if the cycle runs that way; otherwise 0."""


def written_from_outside(flow: GeneFlow) -> SpeciesTree:
    """The unrooted major tree, from a central node that descends from no hybrid, nor if possible from their
    parents. Extended Newick needs such a start, though it is no estimate of the root."""
    below = clades(flow.major_tree, flow.evidence.order.tolist())
    everything, cycles = below[-1], [fit.cycle for fit in flow.reticulations]

    def unfitness(node: int) -> tuple[int, int, int]:
        def within(group: Group) -> bool:
            return any(side & group == side for side in (below[node], everything ^ below[node]))

        return (
            sum(within(cycle.hybrid) for cycle in cycles),
            sum(within(cycle.chain[0]) + within(cycle.chain[-1]) for cycle in cycles),
            abs(2 * below[node].bit_count() - everything.bit_count()),
        )

    return ladderized(flow.major_tree.rooted_above(min(range(len(below) - 1), key=unfitness))).unrooted()


def place(flow: GeneFlow, tree: SpeciesTree) -> tuple[SpeciesTree, list[Reticulation]]:
    """The major tree with the lengths that its cycles imply, and the reticulations on its nodes."""
    assert tree.length is not None
    below = clades(tree, flow.evidence.order.tolist())
    everything, node_of = below[-1], {clade: node for node, clade in enumerate(below)}
    fits, lengths = flow.reticulations, tree.length.copy()
    links = {fit.cycle.chain[-1]: float(fit.lengths[-1]) for fit in fits}
    for fit in fits:
        for side, length in _lengths(flow.evidence, fit).items():
            # The branch at a two-way root is two edges, and any branch may hold a donor at each end.
            nodes = [node_of[each] for each in (side, everything ^ side) if each in node_of]
            lengths[nodes] = max(length, links.get(side, 0) + links.get(everything ^ side, 0)) / len(nodes)

    reticulations: list[Reticulation] = []
    for fit in fits:
        end, link = fit.cycle.chain[-1], float(fit.lengths[-1])
        rest = everything ^ end
        # If two cycles meet on the root's branch, both donors go on one side of the root.
        if end not in node_of or (rest in node_of and rest in links and end < rest):
            # The cycle lies below the donor's branch.
            donor, height, link = node_of[rest], link, 0.0
        else:
            donor = node_of[end]
            if (across := node_of.get(rest)) is not None:
                # The root may lie anywhere on its branch, so it goes between the cycle and the donor.
                whole = lengths[donor] + lengths[across]
                lengths[across] = min(lengths[across], link / 2)
                lengths[donor], link = whole - lengths[across], link - lengths[across]
            unknown = tree.taxon[donor] >= 0 and lengths[donor] == NO_ESTIMATE
            height = NO_ESTIMATE if unknown else max(lengths[donor] - link, 0.0)
        reticulations.append(
            Reticulation(node_of[fit.cycle.hybrid], donor, fit.gamma, float(height), float(link))
        )
    return replace(tree, length=lengths), reticulations


def on_cycles(flow: GeneFlow, tree: SpeciesTree) -> list[bool]:
    """For each node, whether the branch above it lies within a cycle."""
    below = clades(tree, flow.evidence.order.tolist())
    inner = {side for fit in flow.reticulations for side in _inner_branches(fit)}
    return [clade in inner or below[-1] ^ clade in inner for clade in below]


def _inner_branches(fit: Fit) -> dict[Group, float]:
    hybrid, chain, _ = fit.cycle
    return {hybrid | union(chain[: at + 1]): float(link) for at, link in enumerate(fit.lengths[:-1])}


def _lengths(evidence: Evidence, fit: Fit) -> dict[Group, float]:
    """Of the major tree's internal branches in the cycle and next to it, each named by one of its sides."""
    hybrid, chain, sides = fit.cycle
    lengths = _inner_branches(fit)
    # Each group's stem is measured against two others, leaving out the hybrid.
    others = {group: (union(chain[:at]), union(chain[at + 1 :])) for at, group in enumerate(chain)}
    others[chain[0]], others[chain[-1]] = (chain[1], union(chain[2:])), (chain[-2], union(chain[:-2]))
    others[hybrid] = chain[0], chain[-1]
    queries = {group: (*sides.forks[group], *pair) for group, pair in others.items() if group in sides.forks}
    # Two lineages of the hybrid that part for different parents disagree more often than lineages in a tree.
    parting = fit.gamma * (1 - fit.gamma) * (1 - math.exp(-fit.lengths.sum()) / 3) * 2
    together = (fit.gamma**2 + (1 - fit.gamma) ** 2) * 2 / 3
    # Half a dissenting gene keeps a length finite.
    least = 0.5 / evidence.kernels.weight.sum()
    for group, shares in zip(queries, evidence.shares(list(queries.values())), strict=True):
        if sum(shares) > 0:
            dissent = max(sum(shares[1:]) / sum(shares), least)
            length = math.log((parting + together if group == hybrid else 2 / 3) / dissent)
            lengths[group] = max(length - (fit.lengths[0] if group == chain[0] else 0), 0.0)
    return lengths


def extended_newick(
    tree: SpeciesTree, labels: Sequence[str], reticulations: Sequence[Reticulation], with_gamma: bool
) -> str:
    """Each hybrid node is written twice, as ``#H1:length::γ``: round its descendants, and beside its donor.

    Quartets cannot tell the lengths of the two edges into a hybrid from that of its stem, so they are 0.
    """
    assert tree.length is not None

    def into_hybrid(number: int, gamma: float) -> str:
        return f"#H{number}:0" + (f"::{gamma:.4f}" if with_gamma else "")

    leaving = defaultdict(list)
    for number, each in enumerate(reticulations, 1):
        leaving[each.donor].append((each.above > 0, each.below, each.above, number, round(each.gamma, 4)))
    entering = {
        each.hybrid: (number, 1 - round(each.gamma, 4)) for number, each in enumerate(reticulations, 1)
    }
    suffixes, openings = list(labels), [0] * len(tree)
    for node, length in enumerate(tree.length[:-1].tolist()):
        reached = 0.0
        for _, below, above, number, gamma in sorted(leaving[node]):
            suffixes[node] += f":{max(below - reached, 0):.9g},{into_hybrid(number, gamma)})"
            reached, length = below, max(length, below + above)
        suffixes[node] += f":{length - reached:.9g}"
        if node in entering:
            suffixes[node] += ")" + into_hybrid(*entering[node])
        openings[tree.spans[node, 0]] += len(leaving[node]) + (node in entering)
    # A bare # in a name would mark a hybrid.
    names = [f"'{name}'" if "#" in name and quote(name) == name else quote(name) for name in tree.taxa]
    for place, taxon in enumerate(tree.leaf_order.tolist()):
        names[taxon] = "(" * openings[place] + names[taxon]
    return nested(tree, names, suffixes)
