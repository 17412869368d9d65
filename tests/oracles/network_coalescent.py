"""The exact probability of every gene tree under the coalescent on a small network, by enumeration."""

import math
from collections import defaultdict
from itertools import combinations

import gpuquartet as gq


def chance_of_remaining(lineages, remaining, time):
    """Tavaré's formula."""
    return sum(
        math.exp(-math.comb(k, 2) * time if k > 1 else 0)
        * (2 * k - 1)
        * (-1) ** (k - remaining)
        * math.prod(range(remaining, remaining + k - 1))
        * math.perm(lineages, k)
        / (
            math.factorial(remaining)
            * math.factorial(k - remaining)
            * math.prod(range(lineages, lineages + k))
        )
        for k in range(remaining, lineages + 1)
    )


def coalesced(lineages, time):
    """Each outcome in one population, with its chance. A lineage is its Newick text."""
    outcomes = {lineages: 1.0}
    if not lineages:
        yield lineages, 1.0
    for remaining in range(len(lineages), 0, -1):
        reached = chance_of_remaining(len(lineages), remaining, time)
        yield from ((each, chance * reached) for each, chance in outcomes.items() if reached > 0)
        joined = defaultdict(float)
        for each, chance in outcomes.items():
            for a, b in combinations(sorted(each), 2):
                joined[each - {a, b} | {f"({a},{b})"}] += chance / math.comb(remaining, 2)
        outcomes = joined


def expected_genes(history, count=1000):
    """Every gene tree, weighted by its expected number among ``count`` genes.

    A population is named after a leaf that starts in it. Looking backwards, the events of the history are
    (a, b, share), when each lineage of a moves to b with that chance, and (a, length), when a drifts.
    """
    names = sorted({name for event in history for name in event if isinstance(name, str)})
    states = {tuple(frozenset([name]) for name in names): 1.0}
    for event in [*history, (history[-1][1], math.inf)]:
        following, a = defaultdict(float), names.index(event[0])
        for state, chance in states.items():
            for changes, factor in _outcomes(state, a, event, names):
                following[tuple(changes.get(at, each) for at, each in enumerate(state))] += chance * factor
        states = following
    trees = [f"{next(iter(frozenset().union(*state)))};" for state in states]
    return gq.parse("".join(trees)).reweighted([count * chance for chance in states.values()])


def _outcomes(state, a, event, names):
    if len(event) == 2:
        return [({a: each}, chance) for each, chance in coalesced(state[a], event[1])]
    b, share, here = names.index(event[1]), event[2], state[a]
    return [
        ({a: here - set(moved), b: state[b] | set(moved)}, chance)
        for size in range(len(here) + 1)
        for moved in combinations(sorted(here), size)
        if (chance := share**size * (1 - share) ** (len(here) - size))
    ]
