"""The tree of greatest quartet score, by ASTRAL's recursion over all subsets of the taxa."""

from __future__ import annotations

from itertools import combinations, permutations
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.queries import Queries, Reducer, Weighting
from gpuquartet.errors import InputError
from gpuquartet.messages import progress
from gpuquartet.trees.species import SpeciesTree

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.methods.options import MethodOptions

MOST_TAXA = 18
_DIVISIONS_AT_ONCE = 4096
_CLADES_AT_ONCE = 512


def run(kernels: Kernels, options: MethodOptions) -> SpeciesTree:
    """Clades are bit masks of all taxa but the last, on which the tree is rooted."""
    taxa = len(kernels.taxa)
    if taxa > MOST_TAXA:
        raise InputError(
            f"the exact search triples in cost with each taxon and takes at most {MOST_TAXA}, but the genes "
            f"have {taxa}; use the default search"
        )
    table = _quartet_table(kernels, options.weighting)
    value = np.zeros(1 << (taxa - 1))
    best_part = np.zeros(len(value), int)
    with progress("exact search", taxa - 2, "size") as advance:
        for size in range(2, taxa):
            _divide_clades(size, table, value, best_part)
            advance(1)

    clades, edges = [len(value) - 1], []
    for node, clade in enumerate(clades):
        if clade.bit_count() > 1:
            edges += [(node, len(clades)), (node, len(clades) + 1)]
            clades += [best_part.item(clade), clade ^ best_part.item(clade)]
    taxon = [clade.bit_length() - 1 if clade.bit_count() == 1 else -1 for clade in clades]
    return SpeciesTree.from_edges([*edges, (0, len(taxon))], [*taxon, taxa - 1], 0)


def _quartet_table(kernels: Kernels, weighting: Weighting) -> NDArray[np.float64]:
    """[a, b, c, d] is the weight of ab|cd. Quartets within fewer species add the same to every tree."""
    taxa = len(kernels.taxa)
    sets = np.array(list(combinations(range(taxa), 4)), int).reshape(-1, 4)
    ranges = np.stack([sets, np.ones_like(sets)], axis=-1)[:, :, None]
    queries = Queries.of_species(kernels.species_of, np.arange(taxa), ranges)
    weights = kernels.backend.to_host(kernels.group_quartets(queries, weighting, Reducer.SUM))
    table = np.zeros((taxa,) * 4)
    for order in permutations(range(4)):
        partner_of_first = order[order.index(0) ^ 1]
        table[tuple(sets.T[list(order)])] = weights[:, partner_of_first - 1]
    return table


def _divide_clades(
    size: int, table: NDArray[np.float64], value: NDArray[np.float64], best_part: NDArray[np.int_]
) -> None:
    """Find the best division of every clade of one size.

    A node gains ab|oo for each pair that it separates, and ab|co for each pair that it keeps together apart
    from c, where o lies outside the clade. So all divisions of many clades are one matrix product.
    """
    taxa = len(table)
    all_members = np.array(list(combinations(range(taxa - 1), size)))
    i, j = np.triu_indices(size, 1)
    a, b, c = np.array([(a, b, c) for a, b in zip(i, j, strict=True) for c in range(size)]).T
    for first in range(1, 1 << (size - 1), _DIVISIONS_AT_ONCE):
        numbers = np.arange(first, min(first + _DIVISIONS_AT_ONCE, 1 << (size - 1)))
        side = (numbers >> np.arange(size)[:, None] & 1).astype(bool)
        gained = np.concatenate([side[i] != side[j], (side[a] == side[b]) & (side[a] != side[c])]).astype(
            float
        )
        for members in np.array_split(all_members, -(-len(all_members) // _CLADES_AT_ONCE)):
            rows = np.arange(len(members))[:, None]
            outside = np.ones((len(members), taxa))
            outside[rows, members] = 0
            triples = np.tensordot(outside, table, (1, 3))
            pairs = np.einsum("yabc,yc->yab", triples, outside) / 2
            weights = np.hstack(
                [
                    pairs[rows, members[:, i], members[:, j]],
                    triples[rows, members[:, a], members[:, b], members[:, c]],
                ]
            )
            clades = (1 << members).sum(axis=1)
            parts = (2.0**members @ side).astype(int)
            totals = weights @ gained + value[parts] + value[clades[:, None] ^ parts]
            best = rows[:, 0], totals.argmax(axis=1)
            better = (totals[best] > value[clades]) | (first == 1)
            value[clades[better]], best_part[clades[better]] = totals[best][better], parts[best][better]
