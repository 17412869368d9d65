"""Finds where a tree does not fit: four groups whose two rarer topologies are unequally common."""

from __future__ import annotations

import math
from typing import NamedTuple

from gpuquartet.networks.evidence import Evidence, Query, Tally
from gpuquartet.networks.sides import Group, Sides

LEVEL = 0.01
"""Of the test of a whole data set."""
# Errors in gene trees cause signals too. This share of the least signal is put down to them, and is the
# smallest that silenced the public simulations without gene flow.
_ERROR_SHARE = 0.375
# A weak signal needs this share of the least signal, and no allowance is made for errors.
_WEAK_SHARE = 0.25
# A donor is sought this many branches away, and then as far as it shows some lead.
_DEPTH, _LEAD_TO_FOLLOW = 3, 0.01


class Threshold(NamedTuple):
    """What a signal must be to count."""

    least: float
    allowance: float
    tests: int
    """Every side of a branch as hybrid, with every other branch as donor."""

    @classmethod
    def of(cls, taxa: int, least: float) -> Threshold:
        return cls(least, _ERROR_SHARE * least, 4 * taxa**2)

    @property
    def weak(self) -> Threshold:
        return Threshold(_WEAK_SHARE * self.least, 0.0, self.tests)

    def p(self, tally: Tally) -> float:
        """That the signal is within the allowance: one-sided, with Bonferroni's correction."""
        return min(1.0, self.tests * math.erfc(tally.signal_z(self.allowance) / math.sqrt(2)) / 2)

    def passes(self, tally: Tally) -> bool:
        return tally.signal >= self.least and self.p(tally) < LEVEL

    def detectable(self, genes: float) -> float:
        """About the least γ that is found half the time, where the cycle's branches are long."""
        from statistics import NormalDist

        # There a gene supports the donor or does not, so the signal is γ and its error √(γ/genes).
        spread = NormalDist().inv_cdf(1 - LEVEL / self.tests) / math.sqrt(genes)
        return max(self.least, (spread / 2 + math.sqrt(spread**2 / 4 + self.allowance)) ** 2)


class Signal(NamedTuple):
    """The side of a branch, its neighbour, the taxa between, and a distant side that it is drawn to."""

    query: Query
    tally: Tally

    def ring(self, sides: Sides) -> list[Group]:
        """The same taxa, with those between parted into the groups that hang off the way."""
        side, neighbour, between, distant = self.query
        return [side, neighbour, *sides.path(between | distant, distant)]


def screen(evidence: Evidence, sides: Sides, threshold: Threshold) -> list[Signal]:
    """The signals that pass and cross no locked node, the strongest first."""
    reached = [
        (node[own], node[(own + step) % 3], 0, node[(own - step) % 3])
        for node in sides.nodes
        if sides.opened(node[0] | node[1])
        for own in range(3)
        for step in (1, 2)
    ]
    queries = [further for query in reached for further in deeper(sides, query, _DEPTH)]
    seen, large = set(queries), []
    while queries:
        following = []
        for query, (near, between, far) in zip(queries, evidence.shares(queries), strict=True):
            if min(near, far) - between >= threshold.least:
                large.append(query)
            if far - between > _LEAD_TO_FOLLOW:
                following += [further for further in deeper(sides, query, 1) if further not in seen]
        queries = following
    return passing(evidence, large, threshold)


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
