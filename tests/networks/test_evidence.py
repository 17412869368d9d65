"""The tallies and the screen, against loops over every quartet."""

from itertools import product

import numpy as np
import pytest

from gpuquartet.backends.placement import kernels_for
from gpuquartet.networks import evidence as module
from gpuquartet.networks.evidence import Evidence
from gpuquartet.networks.screen import Threshold, screen
from gpuquartet.networks.sides import Sides, members
from tests.generators.random_trees import edges_to_root, quartet_weight, random_genes, random_species_tree


def slow_shares(genes, groups):
    """For each gene that holds all four groups of species, its weight and its shares."""
    for gene, weight in enumerate(genes.weight):
        paths = edges_to_root(genes.parent[gene], genes.taxon[gene])
        leaves = [[leaf for leaf in paths if genes.species_of[leaf] in group] for group in groups]
        if all(leaves):
            shown = [
                [quartet_weight(paths, *four) for four in ((h, x, y, z), (h, y, x, z), (h, z, x, y))]
                for h, x, y, z in product(*leaves)
            ]
            yield weight, np.mean(shown, axis=0)


def test_tallies_are_the_mean_and_spread_of_each_genes_shares(backend, monkeypatch):
    monkeypatch.setattr(module, "_CELLS_PER_CALL", 5 * 12)
    genes = random_genes(9, 12, seed=3, missing=0.3, polytomy=0.2, individuals=2, weighted=True)
    rng = np.random.default_rng(1)
    order = rng.permutation(9).astype(np.int32)
    labels = [rng.permutation([0, 1, 2, 3, *rng.integers(5, size=5)]) for _ in range(10)]
    queries = [
        tuple(sum(1 << int(at) for at in np.flatnonzero(each == g)) for g in range(4)) for each in labels
    ]
    evidence = Evidence(backend.load(genes), order)
    for query, tally, cheap in zip(queries, evidence.tallies(queries), evidence.shares(queries), strict=True):
        weights, shares = map(
            np.array, zip(*slow_shares(genes, [members(g, order) for g in query]), strict=True)
        )
        mean = weights @ shares / weights.sum()
        np.testing.assert_allclose([tally.shares, cheap], [mean, mean], atol=1e-6)
        for first, second in (0, 1), (2, 1), (0, 2):
            leads = shares[:, first] - shares[:, second]
            assert tally.z(first, second) == pytest.approx(
                weights @ leads / np.sqrt(weights @ leads**2), abs=1e-6
            )


@pytest.mark.parametrize("seed", range(5))
def test_sides_hold_the_tree(seed):
    tree = random_species_tree(12, seed)
    sides = Sides.of(tree)
    assert sides.species_tree(tree.leaf_order.tolist()).splits() == tree.splits()
    assert len(sides.nodes) == 10 and len(sides.forks) == 30
    assert all(a | b == side and not a & b for side, (a, b) in sides.forks.items())


def test_the_screen_of_a_small_tree_is_exhaustive():
    genes, tree = random_genes(6, 30, seed=5), random_species_tree(6, 2)
    sides, order = Sides.of(tree), tree.leaf_order
    every_side = [*sides.forks, *(1 << at for at in range(6))]
    expected = set()
    for side, distant in product(every_side, repeat=2):
        for neighbour, other in (pair := sides.forks.get(63 ^ side, (0, 0))), pair[::-1]:
            if distant & other == distant != other:
                query = side, neighbour, other ^ distant, distant
                shares = np.mean(
                    [each for _, each in slow_shares(genes, [members(g, order) for g in query])], 0
                )
                expected |= {query} if min(shares[0], shares[2]) - shares[1] >= 0.011 else set()
    found = screen(Evidence(kernels_for(genes), order), sides, Threshold(0.011, 0.0, 0))
    assert {signal.query for signal in found} == expected != set()
