"""Finds where a tree does not fit: four groups whose two rarer topologies are unequally common."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from gpuquartet.networks.evidence import Evidence, Query, Tally
from gpuquartet.networks.sides import Group, Sides

LEVEL = 0.01
"""Of the test of a whole data set."""
_WEAK_LEVEL = 0.05
# Errors in gene trees cause signals too. This share of the least signal is put down to them, and is the
# smallest that silenced the public simulations without gene flow.
_ERROR_SHARE = 0.375
# A weak signal needs this share of the least signal, and no allowance is made for errors.
_WEAK_SHARE = 0.25
# A donor is sought one branch further as long as the last one showed this lead, or half the least signal.
_LEAD_TO_FOLLOW = 0.01


class Threshold(NamedTuple):
    """What a signal must be to count."""

    least: float
    allowance: float
    tests: int
    """Every side of a branch as hybrid, with every branch beyond its neighbours as donor."""
    level: float = LEVEL

    @classmethod
    def of(cls, taxa: int, least: float) -> Threshold:
        return cls(least, _ERROR_SHARE * least, max(4 * (taxa - 2) * (taxa - 3), 1))

    @property
    def weak(self) -> Threshold:
        return Threshold(_WEAK_SHARE * self.least, 0.0, self.tests, _WEAK_LEVEL)

    def p(self, tally: Tally) -> float:
        """That the signal is within the allowance: one-sided, with Bonferroni's correction."""
        return min(1.0, self.tests * math.erfc(tally.signal_z(self.allowance) / math.sqrt(2)) / 2)

    def passes(self, tally: Tally) -> bool:
        return tally.signal >= self.least and self.p(tally) < self.level

    def detectable(self, genes: float) -> float:
        """About the least γ that is found half the time, where the cycle's branches are long."""
        from statistics import NormalDist

        # There a gene supports the donor or does not, so the signal is γ and its error √(γ/genes).
        spread = NormalDist().inv_cdf(1 - self.level / self.tests) / math.sqrt(genes)
        return max(self.least, (spread / 2 + math.sqrt(spread**2 / 4 + self.allowance)) ** 2)


class Signal(NamedTuple):
    """The side of a branch, its neighbour, the taxa between, and a distant side that it is drawn to."""

    query: Query
    tally: Tally

    def ring(self, sides: Sides) -> list[Group]:
        """The same taxa, with those between parted into the groups that hang off the way."""
        side, neighbour, between, distant = self.query
        return [side, neighbour, *sides.path(between | distant, distant)]

    def is_free(self, sides: Sides) -> bool:
        """Whether the tree still has these groups, with no locked node between them."""
        side, neighbour, between, distant = self.query
        rest = between | distant
        if set(sides.opened(side | neighbour)) != {side, neighbour}:
            return False
        while parts := [part for part in sides.opened(rest) if part & distant == distant]:
            rest = parts[0]
        return rest == distant


def screen(evidence: Evidence, sides: Sides, threshold: Threshold) -> list[Signal]:
    """The signals that pass and cross no locked node, the strongest first."""
    return passing(evidence, large_signals(evidence, sides, threshold), threshold)


def large_signals(
    evidence: Evidence,
    sides: Sides,
    threshold: Threshold,
    pruned: Callable[[Query], Query] = lambda query: query,
) -> list[Query]:
    """The queries whose signal is large enough, whatever its error. Each is asked as ``pruned``.

    A hybrid is drawn to every side that holds its donor, so a walk from each node can follow the lead.
    """
    following: list[Query] = [
        (node[own - 2], node[own - 1], 0, node[own])
        for node in sides.nodes
        if sides.opened(node[0] | node[1])
        for own in range(3)
    ]
    large, least_lead = [], min(_LEAD_TO_FOLLOW, threshold.least / 2)
    while following:
        reached = {query: pruned(query) for last in following for query in deeper(sides, last, 1)}
        asked = {query: groups for query, groups in reached.items() if all(groups)}
        following = [query for query, groups in reached.items() if not groups[2]]
        for query, (near, second, first) in zip(asked, evidence.shares(list(asked.values())), strict=True):
            # One query tells which of two neighbours is drawn to the distant side.
            if min(near, max(first, second)) - min(first, second) >= threshold.least:
                large.append(query if first > second else (query[1], query[0], query[2], query[3]))
            if abs(first - second) > least_lead:
                following.append(query)
    return large


def passing(evidence: Evidence, queries: list[Query], threshold: Threshold) -> list[Signal]:
    signals = map(Signal, queries, evidence.tallies(queries))
    passed = [signal for signal in signals if threshold.passes(signal.tally)]
    return sorted(passed, key=lambda signal: -signal.tally.signal_z(threshold.allowance))


def deeper(sides: Sides, query: Query, depth: int) -> list[Query]:
    """The query with its last group cut down to each side within it, up to so many branches deep."""
    side, neighbour, between, distant = query
    found = []
    for part in sides.opened(distant) if depth else ():
        found.append((side, neighbour, between | distant ^ part, part))
        found += deeper(sides, found[-1], depth - 1)
    return found
