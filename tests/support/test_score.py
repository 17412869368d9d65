"""The quartet score against the enumeration of every quartet."""

from itertools import combinations
from math import comb

import numpy as np
import pytest

from gpuquartet.backends.cpu import CpuBackend
from gpuquartet.support.score import node_scores, quartet_score
from gpuquartet.trees.species import SpeciesTree
from tests.generators.random_trees import edges_to_root, quartet_weight, random_genes, random_species_tree


def score_by_definition(genes, tree, weighting):
    species_paths = edges_to_root(tree.parent, tree.taxon)
    extended = {i: species_paths[species] | {("own", i)} for i, species in enumerate(genes.species_of)}
    shown = possible = 0
    for gene, weight in enumerate(genes.weight):
        paths = edges_to_root(genes.parent[gene], genes.taxon[gene])
        for a, b, c, d in combinations(paths, 4):
            if np.bincount(genes.species_of[[a, b, c, d]]).max() > 2:
                continue
            for quartet in (a, b, c, d), (a, c, b, d), (a, d, b, c):
                value = weight * quartet_weight(
                    paths, *quartet, weighting, genes.support[gene], genes.length[gene]
                )
                possible += value
                shown += value * quartet_weight(extended, *quartet)
    return shown, shown / possible


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("weighting", ["none", "hybrid"])
def test_score_is_the_weight_of_shown_quartets(seed, weighting):
    taxa, individuals = (5, 4) if seed % 3 == 0 else (11, 1)
    genes = random_genes(taxa, 4, seed, missing=0.2, polytomy=0.2, individuals=individuals, weighted=seed > 5)
    tree = random_species_tree(taxa, seed, polytomy=0.4 * (seed % 2))
    expected = score_by_definition(genes, tree, weighting)
    kernels = CpuBackend().load(genes)
    for rooting in tree, tree.rooted_above(seed % tree.root):
        assert quartet_score(kernels, rooting, weighting) == pytest.approx(expected, rel=1e-12)
        shares = node_scores(kernels, rooting, weighting, np.ones(len(rooting), bool))
        assert shares.sum() == pytest.approx(expected[0], rel=1e-12)


def test_a_star_scores_nothing():
    star = SpeciesTree(np.array([6] * 6 + [-1], np.int32), np.array([*range(6), -1], np.int32))
    assert quartet_score(CpuBackend().load(random_genes(6, 2, seed=0)), star, "none") == (0, 0)


@pytest.mark.parametrize(
    ("taxa", "copies", "caterpillar"), [(30, 1, False), (3000, 10**7, True), (90_001, 7, False)]
)
@pytest.mark.slow
def test_counts_are_exact_at_any_size(taxa, copies, caterpillar):
    """The last two pass 2⁶⁴: in the sum over genes, and in a single gene's ordered quartets."""
    genes = random_genes(taxa, 1, seed=1, caterpillar=caterpillar)
    kernels = CpuBackend().load(genes).reweighted(np.array([copies]))
    score = quartet_score(kernels, SpeciesTree(genes.parent[0], genes.taxon[0]), "none")
    assert isinstance(score.raw, int)
    assert score == (copies * comb(taxa, 4), 1)
