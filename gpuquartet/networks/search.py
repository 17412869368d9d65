"""The search for gene flow: explain the strongest signal by a cycle, lock its nodes, and look again."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, NamedTuple

from gpuquartet.networks.cycles import STEP_Z, Candidate, Cycle, best_cycle
from gpuquartet.networks.evidence import Evidence, Query
from gpuquartet.networks.fit import Fit, fit_cycle
from gpuquartet.networks.options import MIN_SIGNAL
from gpuquartet.networks.screen import Signal, Threshold, deeper, large_signals, passing, screen
from gpuquartet.networks.sides import Group, Sides, union

if TYPE_CHECKING:
    from collections.abc import Sequence

    from gpuquartet.backends.interface import Kernels
    from gpuquartet.trees.species import SpeciesTree

# A donor is ruled out by this many standard errors against it.
_RULED_OUT_Z = 1.0 + STEP_Z

Kind = Literal["reticulation", "outgroup", "four-node", "undecided", "unexplained", "weak"]


class Finding(NamedTuple):
    """A reticulation, or a signal that is kept out of the network. Its groups are sides of branches."""

    kind: Kind
    ring: Sequence[Group]
    """The groups in their circular order."""
    signal: float
    p: float
    direction_z: float = float("nan")
    fit: Fit | None = None
    """Only where the hybrid is decided."""
    other_donors: Sequence[Group] = ()


class GeneFlow(NamedTuple):
    evidence: Evidence
    """Its ``order`` says which taxa the groups hold."""
    major_tree: SpeciesTree
    """Unrooted, with each hybrid beside its major parent."""
    findings: list[Finding]
    threshold: Threshold

    @property
    def reticulations(self) -> list[Fit]:
        return [each.fit for each in self.findings if each.kind == "reticulation" and each.fit]


def find_gene_flow(
    kernels: Kernels,
    tree: SpeciesTree,
    min_signal: float = MIN_SIGNAL,
    outgroup: Sequence[int] = (),
    seed: int = 1,
) -> GeneFlow:
    """The cycles of a level-1 network on or near a tree. The root plays no part until a cycle is found."""
    order = tree.leaf_order.tolist()
    evidence, sides = Evidence(kernels, tree.leaf_order), Sides.of(tree)
    threshold = Threshold.of(len(order), min_signal)
    outgroups = union(1 << order.index(taxon) for taxon in outgroup)
    findings: list[Finding] = []
    cycles: list[Cycle] = []
    signals: list[Signal] = []
    while signals := [each for each in signals if each.is_free(sides)] or screen(evidence, sides, threshold):
        candidate = best_cycle(evidence, sides, signals, threshold)
        if candidate is None:
            finding = _bare("unexplained", signals[0], sides, threshold)
        else:
            finding = _judged(evidence, candidate, cycles, outgroups, threshold, seed)
        if finding.kind == "reticulation" and finding.fit:
            cycles.append(finding.fit.cycle)
            sides = finding.fit.cycle.major_tree()
        findings.append(finding)
        sides = sides.locking(finding.ring)
    major_tree = sides.species_tree(order) if cycles else tree.unrooted()
    findings += _overlapping(evidence, sides, cycles, threshold)
    findings += _separate("weak", screen(evidence, sides, threshold.weak), sides, threshold.weak)
    return GeneFlow(evidence, major_tree, findings, threshold)


def _judged(
    evidence: Evidence,
    candidate: Candidate,
    earlier: list[Cycle],
    outgroups: Group,
    threshold: Threshold,
    seed: int,
) -> Finding:
    cycle, signal = candidate.cycle, candidate.signal
    assert signal is not None
    finding = Finding("undecided", cycle.ring, signal.tally.signal, threshold.p(signal.tally))
    if len(cycle.ring) == 4:
        return finding._replace(kind="four-node")
    finding = finding._replace(direction_z=candidate.direction_z)
    if not candidate.decided:
        return finding
    everything = cycle.sides.everything
    if any(cycle.hybrid | other.hybrid == everything for other in earlier):
        # Each would descend from the other, wherever the root is.
        return finding._replace(kind="unexplained")
    fit = fit_cycle(evidence, cycle, seed)
    at_root = cycle.hybrid & outgroups or cycle.hybrid | outgroups == everything
    return finding._replace(
        kind="outgroup" if at_root else "reticulation",
        ring=fit.cycle.ring,
        fit=fit,
        other_donors=_other_donors(evidence, fit),
    )


def _other_donors(evidence: Evidence, fit: Fit) -> list[Group]:
    """The branches next to the donor's that the genes do not rule out, as the sides away from the hybrid."""
    hybrid, chain, sides = fit.cycle
    # Flow from just below a node leaves no trace of which of the two branches it came from.
    within = deeper(sides, (hybrid, union(chain[:-1]), 0, chain[-1]), 1)
    before = [
        (hybrid, union(chain[:at]), chain[at], union(chain[at + 1 :])) for at in range(2, len(chain) - 1)
    ]
    z = dict(zip(within + before, (each.z(2, 1) for each in evidence.tallies(within + before)), strict=True))
    donors = [query[3] for query in within if z[query] > -STEP_Z]
    for query in reversed(before):
        if z[query] > _RULED_OUT_Z:
            break
        donors.append(query[2] | query[3])
    return donors + [chain[0]] * (fit.interval[1] >= 0.5)


def _overlapping(
    evidence: Evidence, sides: Sides, cycles: list[Cycle], threshold: Threshold
) -> list[Finding]:
    """Signals that cross a cycle and are not its own, which a level-1 network has no room for."""
    if not cycles:
        return []
    unlocked = Sides(sides.forks, sides.halves)

    def pruned(query: Query) -> Query:
        kept = ~union(cycle.hybrid for cycle in cycles if _crosses(query, cycle))
        return query[0] & kept, query[1] & kept, query[2] & kept, query[3] & kept

    asked = {
        pruned(query): query
        for query in large_signals(evidence, unlocked, threshold, pruned)
        if any(_crosses(query, cycle) for cycle in cycles)
    }
    for hybrid, chain, _ in cycles:
        # A third parent, within a group between the two.
        for group in chain[1:-1]:
            for query in deeper(unlocked, (hybrid, union(chain) ^ group, 0, group), 2):
                asked[query] = query
    findings, claimed = [], set[Group]()
    for signal in passing(evidence, list(asked), threshold):
        place = set(unlocked.between(_ring(asked[signal.query], unlocked)))
        if claimed.isdisjoint(place):
            findings.append(
                Finding("unexplained", signal.query, signal.tally.signal, threshold.p(signal.tally))
            )
        claimed |= place
    return findings


def _crosses(query: Query, cycle: Cycle) -> bool:
    """Whether the query's path may hold a node of the cycle."""
    parts = (part for part in cycle.ring if part & query[0] == query[0] or part & query[1] == query[1])
    return not any(sum(group & part == group for group in query) >= 3 for part in parts)


def _ring(query: Query, sides: Sides) -> list[Group]:
    return [query[0], query[1], *sides.path(query[2] | query[3], query[3])]


def _separate(kind: Kind, signals: list[Signal], sides: Sides, threshold: Threshold) -> list[Finding]:
    """The strongest signal of each set that share nodes."""
    findings, claimed = [], set[Group]()
    for signal in signals:
        place = set(sides.between(signal.ring(sides)))
        if claimed.isdisjoint(place):
            findings.append(_bare(kind, signal, sides, threshold))
        claimed |= place
    return findings


def _bare(kind: Kind, signal: Signal, sides: Sides, threshold: Threshold) -> Finding:
    return Finding(kind, signal.ring(sides), signal.tally.signal, threshold.p(signal.tally))
