"""Quartet counts and their reductions, by the four-point condition on every four leaves of every gene."""

import math
from functools import lru_cache
from itertools import combinations, product

import numpy as np

from tests.generators.random_trees import edges_to_root


@lru_cache(maxsize=8)
def edge_counts(genes):
    """genes × individuals × individuals; NaN where a gene lacks one."""
    size = len(genes.individuals)
    distances = np.full((len(genes), size, size), np.nan)
    for gene in range(len(genes)):
        paths = edges_to_root(genes.parent[gene], genes.taxon[gene])
        for x, y in product(paths, repeat=2):
            distances[gene, x, y] = len(paths[x] ^ paths[y])
    return distances


def slow_counts(genes, weight, group_of, four_sets, smooth=False):
    members = [np.flatnonzero(group_of == group).tolist() for group in range(max(group_of) + 1)]
    choices = [
        (row, *four)
        for row, groups in enumerate(four_sets)
        for four in product(*(members[g] for g in groups))
    ]
    row, a, b, c, d = np.array(choices, int).reshape(-1, 5).T
    edges = edge_counts(genes)
    sums = np.stack(
        [edges[:, a, b] + edges[:, c, d], edges[:, a, c] + edges[:, b, d], edges[:, a, d] + edges[:, b, c]],
        axis=-1,
    )
    shown = (sums < np.roll(sums, 1, axis=-1)) & (sums < np.roll(sums, 2, axis=-1))
    counts = np.tensordot(np.asarray(weight, float), shown, 1)
    if smooth:
        counts = (counts + 0.5) / (counts.sum(axis=1, keepdims=True) + 1.5)
    pooled = np.zeros((len(four_sets), 3))
    np.add.at(pooled, row, counts)
    return pooled


def slow_value(name, counts, topology):
    count, total, top = counts[topology], sum(counts), max(counts)
    p = (count + 0.5) / (total + 1.5)
    if name == "LOG_SUM":
        return -math.log(p)
    if name == "LOG_MAX":
        return max(0, -math.log(3 * p))
    if total == 0:
        return 0
    if name == "LOG_UNSEEN":
        return -math.log(p) if count == 0 else 0
    sixths = 6 - (count == top) * 6 // counts.count(top)
    if name == "DOMINANT":
        return sixths
    frequency = top / total if top < total else total / (total + 1)
    return sixths / 6 * max(0, -math.log(1.5 * (1 - frequency)))


def slow_result(genes, weight, request):
    name, four_sets = request.reducer.name, request.chosen
    if four_sets is None:
        every = combinations(range(request.groups), 4)
        four_sets = [four for four in every if four[0] in request.first and four[1] in request.second]
    rows = slow_counts(genes, weight, request.group_of, four_sets, name == "SMOOTHED")
    if name in ("COUNTS", "SMOOTHED"):
        return rows
    matrix = np.zeros((request.groups, request.groups))
    for (a, b, c, d), counts in zip(four_sets, rows.tolist(), strict=True):
        for topology, cherries in enumerate([[(a, b), (c, d)], [(a, c), (b, d)], [(a, d), (b, c)]]):
            value = slow_value(name, counts, topology)
            for pair in cherries:
                matrix[pair] = max(matrix[pair], value) if name == "LOG_MAX" else matrix[pair] + value
    return matrix + matrix.T
