"""wQFM and wQFM-TREE by their definitions, in exact fractions. A quartet ab|cd is the tuple (a, b, c, d)."""

from collections import defaultdict
from fractions import Fraction
from itertools import combinations
from math import prod
from statistics import mean

from tests.generators.random_trees import edges_to_root, quartet_weight


def written(a, b, c, d):
    first, second = sorted([sorted([a, b]), sorted([c, d])])
    return (*first, *second)


def leaf_quartets(genes):
    """The weight of each quartet of individuals."""
    weights = defaultdict(Fraction)
    for parent, taxon, weight in zip(genes.parent, genes.taxon, genes.weight, strict=True):
        paths = edges_to_root(parent, taxon)
        for a, b, c, d in combinations(sorted(paths), 4):
            for quartet in (a, b, c, d), (a, c, b, d), (a, d, b, c):
                if weight and quartet_weight(paths, *quartet):
                    weights[quartet] += Fraction(weight)
    return weights


def unit_quartets(quartets, unit_of, share=None):
    """The quartets of leaves in four different units, summed; in the order of their four-sets."""
    weights = defaultdict(Fraction)
    for quartet, weight in quartets.items():
        units = [int(unit_of[leaf]) for leaf in quartet]
        if len(set(units)) == 4:
            weights[written(*units)] += weight * (prod(share[leaf] for leaf in quartet) if share else 1)
    return dict(sorted(weights.items(), key=lambda item: (sorted(item[0]), item[0])))


def score(quartets, right, beta=1):
    """The score of a bipartition, and the number of quartets that it satisfies."""
    total = satisfied = 0
    for quartet, weight in quartets.items():
        sides = [taxon in right for taxon in quartet]
        if sum(sides) == 2:
            total += weight if sides[0] == sides[1] else -beta * weight
            satisfied += sides[0] == sides[1]
    return total, satisfied


def improve(taxa, right, judge, passes=1000):
    """``judge`` gives a bipartition's score, then anything that breaks ties."""
    for _ in range(passes):
        states, free = [right], sorted(taxa)
        while movable := [t for t in free if len(states[-1] if t in states[-1] else taxa - states[-1]) > 2]:
            moved = max(movable, key=lambda taxon: judge(states[-1] ^ {taxon}))
            free.remove(moved)
            states.append(states[-1] ^ {moved})
        best = max((s for s in states if 1 < len(s) < len(taxa) - 1), key=lambda state: judge(state)[0])
        if best == right:
            break
        right = best
    return right


def initial_side(quartets, taxa):
    side = {}
    for a, b, c, d in sorted(quartets, key=lambda quartet: -quartets[quartet]):
        if not {a, b, c, d} & side.keys():
            side |= {a: False, b: False, c: True, d: True}
        for taxon, partner, others in (a, b, (c, d)), (b, a, (c, d)), (c, d, (a, b)), (d, c, (a, b)):
            if taxon not in side:
                side[taxon] = (
                    side[partner] if partner in side else not side[next(o for o in others if o in side)]
                )
    for taxon in sorted(taxa - side.keys()):
        side[taxon] = sum(side.values()) < len(side) / 2
    return {taxon for taxon in taxa if side[taxon]}


def ratios(quartets):
    by_set = defaultdict(list)
    for quartet, weight in quartets.items():
        by_set[frozenset(quartet)].append(weight)
    exact = [max(three) / (sum(three) - max(three)) for three in by_set.values() if len(three) == 3]
    binned = [min(1, (int(100 * ratio) + Fraction(1, 2)) / 100) for ratio in exact]
    low = [ratio for ratio in binned if ratio < Fraction(9, 10)]
    many_low = bool(low) and 10 * len(low) >= len(binned)
    return many_low, low if many_low else [ratio for ratio in binned if ratio not in low]


def deferred_to(quartets, side, dummy, merge):
    whole = {quartet: weight for quartet, weight in quartets.items() if side >= set(quartet)}
    merged = {}
    for quartet, weight in quartets.items():
        if len(side & set(quartet)) == 3:
            renamed = written(*(taxon if taxon in side else dummy for taxon in quartet))
            merged.setdefault(frozenset(renamed), defaultdict(list))[renamed].append(weight)
    for topologies in merged.values():
        whole |= {quartet: merge(listed) for quartet, listed in sorted(topologies.items())}
    return whole


def as_split(species, everything):
    return sum(1 << taxon for taxon in (everything - species if 0 in species else species))


def wqfm_splits(quartets, species, beta, merge=mean):
    if beta == "dynamic" and not ratios(quartets)[0]:
        beta = 1
    splits, members = set(), [{taxon} for taxon in range(species)]
    pending = [(quartets, set(range(species)))]
    while pending:
        quartets, taxa = pending.pop()
        if not quartets:
            continue
        chosen = ratios(quartets)[1] or [1] if beta == "dynamic" else [beta]
        penalty = sum(map(Fraction, chosen)) / len(chosen)
        right = improve(taxa, initial_side(quartets, taxa), lambda s, q=quartets, b=penalty: score(q, s, b))
        for side in right, taxa - right:
            members.append(set().union(*(members[taxon] for taxon in taxa - side)))
            pending.append((deferred_to(quartets, side, len(members) - 1, merge), side | {len(members) - 1}))
        splits.add(as_split(members[-1], set(range(species))))
    return splits


def wqfm_tree_splits(genes, consensus):
    leaves, species_of = leaf_quartets(genes), genes.species_of.tolist()
    everything = set(species_of)
    clades = [set(consensus.clade(node).tolist()) for node in range(consensus.root)]
    splits = set()
    # A unit is its species' shares.
    pending = [[{taxon: Fraction(1)} for taxon in sorted(everything)]]
    while pending:
        units = pending.pop()
        unit_of = [next(index for index, unit in enumerate(units) if taxon in unit) for taxon in species_of]
        shares = [units[unit][taxon] for unit, taxon in zip(unit_of, species_of, strict=True)]
        quartets = unit_quartets(leaves, unit_of, shares)
        if not quartets:
            continue
        taxa = set(range(len(units)))
        starts = [{u for u in taxa if 2 * sum(units[u].get(t, 0) for t in clade) >= 1} for clade in clades]

        def judge(side, quartets=quartets):
            return score(quartets, side)[:1]

        right = improve(taxa, max([s for s in starts if s and s != taxa] or [{0}], key=judge), judge, 6)
        for side in right, taxa - right:
            dummy = {t: share / len(taxa - side) for u in taxa - side for t, share in units[u].items()}
            pending.append([*(units[unit] for unit in sorted(side)), dummy])
        splits.add(as_split(set(dummy), everything))
    return splits
