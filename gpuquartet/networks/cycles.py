"""Grows a signal into a cycle, and decides which of its groups is the hybrid.

A cycle cuts the taxa into a hybrid H and a chain of groups S₁ … Sₘ. Without H they form a ladder, and H has a
parent at each end. So H prefers the groups before and after any stretch of the chain to the stretch itself.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

from gpuquartet.networks.evidence import Evidence, Inquiry, Query, Tally
from gpuquartet.networks.screen import Signal, Threshold, deeper
from gpuquartet.networks.sides import Group, Sides, union

# These were chosen on simulations. In standard errors: what moves an end of the chain by one branch, what
# moves it by up to _REACH branches, what overrules the tree's order of groups, and what decides the hybrid.
STEP_Z, _LEAP_Z, _INTERCHANGE_Z, DIRECTION_Z = 2.0, 3.0, 1.0, 2.5
_REACH = 3
# With many genes, errors in gene trees reach any z. So a lead must also be this share of the least signal.
_LEAD_SHARE = 0.19
# An asymmetry that a cycle does not predict refutes it, given this share of its signal and this z.
_MISFIT_SHARE, _MISFIT_Z = 0.5, 3.5
_FIRST_HYBRIDS, _MOST_ROUNDS, _CUTS = 4, 5, 4


class Cycle(NamedTuple):
    hybrid: Group
    chain: tuple[Group, ...]
    sides: Sides
    """A tree that has all the groups."""

    @property
    def ring(self) -> tuple[Group, ...]:
        return self.hybrid, *self.chain

    def joining(self, first: int) -> Cycle:
        """With two neighbours of the chain as one group."""
        left, right = self.chain[first : first + 2]
        chain = (*self.chain[:first], left | right, *self.chain[first + 2 :])
        return Cycle(
            self.hybrid, chain, _ladder(self.sides, self.hybrid, chain, {left | right: (left, right)})
        )

    def major_tree(self) -> Sides:
        """With the hybrid beside the chain's first group."""
        return _ladder(self.sides, self.hybrid, self.chain, {})


def _ladder(
    sides: Sides, hybrid: Group, chain: Sequence[Group], new: dict[Group, tuple[Group, Group]]
) -> Sides:
    forks, rest = sides.forks | new, chain[-1]
    for group in reversed(chain[:-1]):
        forks[rest | group] = group, rest
        rest |= group
    return Sides(forks, (hybrid, rest), sides.locked)


class Candidate(NamedTuple):
    cycle: Cycle
    signal: Signal | None
    """The cycle's strongest; None if it has shrunk to nothing."""
    direction_z: float
    """The evidence that remains without any one group of the chain. Without the hybrid none would."""
    decided: bool
    rivals: list[Cycle]
    """Other hybrids that the evidence points to."""
    superseded: bool = False
    """Whether the hybrid proved to be part of one, or more than one."""


def best_cycle(
    evidence: Evidence, sides: Sides, signals: list[Signal], threshold: Threshold
) -> Candidate | None:
    """The first cycle to explain the first signal with a decided hybrid, or else the best undecided one."""
    place = set(sides.between(signals[0].ring(sides)))
    starts: dict[Group, Cycle] = {}
    for signal in signals:
        if len(starts) < _FIRST_HYBRIDS and signal.query[0] not in starts:
            hybrid, *chain = ring = signal.ring(sides)
            if any(sides.everything ^ group in place for group in ring):
                starts[hybrid] = Cycle(hybrid, tuple(chain), sides)
    tried, undecided = set(starts), []
    for _ in range(_MOST_ROUNDS):
        grown = evidence.answer(_examined(cycle, threshold) for cycle in starts.values())
        passed = [each for each in grown if each.signal and threshold.passes(each.signal.tally)]
        for each in sorted(passed, key=lambda each: -each.direction_z):
            if each.decided and _fits(evidence, each, threshold):
                return each
            if not (each.decided or each.superseded):
                undecided.append(each)
        starts = {rival.hybrid: rival for each in grown for rival in each.rivals if rival.hybrid not in tried}
        tried.update(starts)
    return max(undecided, key=lambda each: each.direction_z, default=None)


def _fits(evidence: Evidence, candidate: Candidate, threshold: Threshold) -> bool:
    """Whether the chain is a ladder without the hybrid, and the hybrid is drawn to its ends alone.

    If the true hybrid is in the chain, sums over the chain's groups can make another group look like one.
    """
    assert candidate.signal is not None
    hybrid, chain, _ = candidate.cycle
    last, places = len(chain) - 1, set[tuple[int, ...]]()
    for at in range(1, last):
        partners = (
            (0, at - 1, at + 1),
            (at - 1, at + 1, last),
            (0, at // 2, last),
            (0, (at + last + 1) // 2, last),
        )
        places.update(tuple(sorted({at, *others})) for others in partners)
    ladders = [
        (chain[i], chain[j], chain[k], chain[m]) for i, j, k, m in sorted(p for p in places if len(p) == 4)
    ]
    middles = [(hybrid, chain[0], group, chain[-1]) for group in chain[1:-1]]
    tallies = evidence.tallies(ladders + middles)
    faults = [(tally, *pair) for tally in tallies[: len(ladders)] for pair in ((1, 2), (2, 1))]
    faults += [(tally, 1, end) for tally in tallies[len(ladders) :] for end in (0, 2)]
    least = max(threshold.least, _MISFIT_SHARE * candidate.signal.tally.signal)
    return not any(
        tally.lead(first, second) >= least and tally.z(first, second, threshold.allowance) > _MISFIT_Z
        for tally, first, second in faults
    )


def _examined(cycle: Cycle, threshold: Threshold) -> Inquiry[Candidate]:
    least_lead, seen = _LEAD_SHARE * threshold.least, set()
    while cycle.chain not in seen and len(cycle.chain) > 2:
        seen.add(cycle.chain)
        cycle = yield from _improved(cycle, least_lead)
    hybrid, chain, sides = cycle
    if len(chain) < 3:
        return Candidate(cycle, None, 0.0, False, [])

    # The whole chain, and then the chain without each group in turn.
    chains = [chain, *(chain[:out] + chain[out + 1 :] for out in range(len(chain)) if len(chain) > 3)]
    asked = [list(_stretches(hybrid, each)) for each in chains]
    tallies = iter((yield [query for queries in asked for query in queries]))
    signals = [[Signal(query, next(tallies)) for query in queries] for queries in asked]
    whole = max(signals[0], key=lambda signal: (threshold.passes(signal.tally), signal.tally.signal_z()))
    without = [max(each, key=lambda signal: signal.tally.signal_z()) for each in signals[1:]]

    if other := (yield from _true_extent(cycle, whole, without)):
        return Candidate(cycle, whole, 0.0, False, [other], superseded=True)
    if not without:
        return Candidate(cycle, whole, 0.0, False, [_turned(cycle, index) for index in range(3)])
    weakest = min(range(len(chain)), key=lambda index: without[index].tally.signal_z())
    z = without[weakest].tally.signal_z()
    decided = z > DIRECTION_Z and all(signal.tally.signal > least_lead for signal in without)
    rivals = [_turned(cycle, at) for at, signal in enumerate(without) if signal.tally.signal_z() < _LEAP_Z]
    return Candidate(cycle, whole, z, decided, rivals)


def _improved(cycle: Cycle, least_lead: float) -> Inquiry[Cycle]:
    """The cycle after one interchange, or else after moving its ends."""
    hybrid, chain, sides = cycle
    interchanges = list(_interchanges(cycle))
    last_nodes = [(hybrid, union(each[:-2]), each[-2], each[-1]) for each in (chain, chain[::-1])]
    beyond = [deeper(sides, (hybrid, union(each[:-1]), 0, each[-1]), _REACH) for each in (chain, chain[::-1])]
    asked = [*(query for query, _ in interchanges), *last_nodes, *beyond[0], *beyond[1]]
    tally = dict(zip(asked, (yield asked), strict=True))

    # The hybrid may have bent the tree, so the order of the chain is judged without it.
    options = [(tally[query].z(other, 0), at, other) for query, at in interchanges for other in (1, 2)]
    z, at, other = max(options, default=(0.0, 0, 0))
    if z > _INTERCHANGE_Z:
        return _interchanged(cycle, at, other)

    def leads(query: Query, z: float) -> bool:
        return tally[query].z(2, 1) > z and tally[query].lead(2, 1) > least_lead

    for last_node, queries in zip(last_nodes, beyond, strict=True):
        end = last_node[3]
        steps = [each for each in queries if leads(each, STEP_Z if each[3] in sides.forks[end] else _LEAP_Z)]
        if steps:
            further = max(steps, key=lambda query: tally[query].z(2, 1))[3]
            cycle = cycle._replace(chain=(*cycle.chain[:-1], *sides.path(end, further)))
        elif not leads(last_node, STEP_Z) and len(cycle.chain) > 2:
            cycle = cycle.joining(len(cycle.chain) - 2)
        cycle = cycle._replace(chain=cycle.chain[::-1])
    return cycle


def _interchanges(cycle: Cycle) -> Iterator[tuple[Query, int]]:
    """The four groups round each branch of the ladder, at odd places, and round each rung, at even places."""
    chain = cycle.chain
    for index in range(1, len(chain) - 1):
        before = union(chain[:index])
        if parts := cycle.sides.opened(chain[index]):
            yield (before, union(chain[index + 1 :]), parts[0], parts[1]), 2 * index
        if index < len(chain) - 2:
            yield (before, chain[index], chain[index + 1], union(chain[index + 2 :])), 2 * index + 1


def _interchanged(cycle: Cycle, at: int, topology: int) -> Cycle:
    chain, index = cycle.chain, at // 2
    if at % 2 == 0:
        parts = cycle.sides.forks[chain[index]][:: 1 if topology == 1 else -1]
        return cycle._replace(chain=(*chain[:index], *parts, *chain[index + 1 :]))
    if topology == 1:
        return cycle._replace(chain=(*chain[:index], chain[index + 1], chain[index], *chain[index + 2 :]))
    return cycle.joining(index)


def spread(first: int, last: int, count: int) -> list[int]:
    """At most so many whole numbers, evenly from the first to the last."""
    return sorted({first + round((last - first) * step / (count - 1)) for step in range(count)})


def _stretches(hybrid: Group, chain: Sequence[Group]) -> Iterator[Query]:
    """The hybrid against a few ways to cut the chain in three."""
    for cuts in combinations(spread(1, len(chain) - 1, _CUTS), 2):
        before, stretch, after = (
            union(chain[start:stop]) for start, stop in pairwise((0, *cuts, len(chain)))
        )
        yield hybrid, before, stretch, after


def _turned(cycle: Cycle, index: int) -> Cycle:
    """The same ring with another group as the hybrid."""
    chain = cycle.chain
    return cycle._replace(hybrid=chain[index], chain=(*chain[index + 1 :], cycle.hybrid, *chain[:index]))


def _true_extent(cycle: Cycle, whole: Signal, without: list[Signal]) -> Inquiry[Cycle | None]:
    """All descendants of a hybrid show its signal. So it sheds a part that does not, and takes in a group at
    an end of the chain that does."""
    hybrid, chain, sides = cycle
    parts, ends = sides.opened(hybrid), (0, len(chain) - 1) if without else ()
    tallies = yield [
        *((part, *whole.query[1:]) for part in parts),
        *((chain[end], *without[end].query[1:]) for end in ends),
    ]
    for end, tally in zip(ends, tallies[len(parts) :], strict=True):
        if tally.signal_z() > _LEAP_Z and not _falls_short(tally, without[end].tally):
            rest, both = chain[:end] + chain[end + 1 :], hybrid | chain[end]
            return Cycle(both, rest, _ladder(sides, both, rest, {both: (hybrid, chain[end])}))
    for index, part in enumerate(parts):
        if _falls_short(tallies[index], tallies[1 - index]):
            at_start = tallies[index].lead(0, 2) > 0
            return Cycle(hybrid ^ part, (part, *chain) if at_start else (*chain, part), sides)
    return None


def _falls_short(tally: Tally, other: Tally) -> bool:
    return tally.signal < other.signal / 2
