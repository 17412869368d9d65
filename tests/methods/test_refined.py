"""The refined method, against its formula and against the coalescent."""

import math
from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.backends.cpu import CpuBackend
from gpuquartet.backends.queries import Queries, Reducer
from gpuquartet.io.read.species_trees import read_species_tree
from gpuquartet.methods import exact, quartet, refined
from gpuquartet.methods.options import MethodOptions
from gpuquartet.support.score import quartet_score
from gpuquartet.trees.species import SpeciesTree
from tests.generators.random_trees import edges_to_root, quartet_weight, random_genes, random_species_tree

CPU = CpuBackend(threads=1)
AUTOMATIC = MethodOptions(weighting="length")


def slow_weight(genes, gene, paths, four, use_supports, use_lengths):
    """The formula of the docs, walking the paths node by node."""
    if not quartet_weight(paths, *four):
        return 0.0
    parent = genes.parent[gene, : genes.size[gene]].tolist()
    lengths = genes.length[gene, : len(parent) - 1].astype(float)
    relative = lengths / lengths.mean() if use_lengths else np.ones(len(lengths))
    a, b, c, d = (paths[leaf] for leaf in four)
    cost = 0.0
    for path in a ^ b, c ^ d:
        for node in {*path, *(parent[node] for node in path)}:
            degree = parent.count(node) + (parent[node] >= 0)
            cost += 0.35 * (0.5 if degree == 1 else 2 * math.log2(degree - 1) - 1)
        cost += 0.15 * relative[list(path)].sum()
    doubt = 1.0
    for edge in (a ^ c) - (a ^ b) - (c ^ d):
        support = float(genes.support[gene, edge]) if use_supports else 1.0
        doubt *= 1 - support if relative[edge] > 0.001 else 1
    return (1 - doubt) * math.exp(-cost)


@pytest.mark.parametrize("use_supports", [False, True])
@pytest.mark.parametrize("use_lengths", [False, True])
def test_score_follows_the_formula(use_supports, use_lengths):
    genes = random_genes(9, 7, seed=1, missing=0.2, polytomy=0.25, weighted=True)
    tree = random_species_tree(9, seed=2)
    species_paths = edges_to_root(tree.parent, tree.taxon)
    shown = [
        four
        for a, b, c, d in combinations(range(9), 4)
        for four in [(a, b, c, d), (a, c, b, d), (a, d, b, c)]
        if quartet_weight(species_paths, *four)
    ]
    expected = 0.0
    for gene, weight in enumerate(genes.weight):
        paths = edges_to_root(genes.parent[gene], genes.taxon[gene])
        expected += weight * sum(slow_weight(genes, gene, paths, q, use_supports, use_lengths) for q in shown)
    recast = refined.recast_genes(genes, use_supports, use_lengths)
    replace(recast)  # The constructor checks the tensors.
    assert expected > 0
    assert quartet_score(CPU.load(recast), tree, "hybrid").raw == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_finds_the_best_tree_with_several_individuals(seed):
    genes = gq.simulate(8, 12, individuals=2, missing=0.1, branch_length=0.3, sites=200, seed=seed).genes
    best = exact.run(CPU.load(refined.recast_genes(genes, True, True)), MethodOptions(weighting="hybrid"))
    assert refined.run(CPU.load(genes), MethodOptions(weighting="hybrid")).splits() == best.splits()


def test_back_ends_agree(backend):
    genes = gq.simulate(7, 6, branch_length=0.3, sites=200, seed=4).genes
    trees = [refined.run(place.load(genes), MethodOptions(weighting="hybrid")) for place in (backend, CPU)]
    assert trees[0].splits() == trees[1].splits()


def test_keeps_a_constraint_that_the_genes_oppose():
    kernels = CPU.load(gq.simulate(10, 50, seed=1).genes)
    constraint = random_species_tree(10, seed=3, polytomy=0.5)
    assert not constraint.splits() <= refined.run(kernels, AUTOMATIC).splits()
    assert constraint.splits() <= refined.run(kernels, replace(AUTOMATIC, constraint=constraint)).splits()


def sister_of_a(text, weights="auto"):
    genes = gq.parse(text)
    tree = read_species_tree(gq.infer(genes, method="refined", weights=weights).newick(), genes)
    return {0b1100: "B", 0b1010: "C", 0b0110: "D"}[tree.splits().pop()]


def test_edges_without_substitutions_do_not_vote_unless_lengths_are_refused():
    text = "((A:.1,B:.1):5e-9,C:.1,D:.1);" * 2 + "((A:.1,C:.1):.01,B:.1,D:.1);"
    assert sister_of_a(text) == "C"
    assert sister_of_a(text, "none") == "B"


def test_short_edges_of_an_old_radiation_vote_in_full():
    assert sister_of_a("((A:50,B:50):.1,C:50,D:50);" * 2 + "((A:50,C:50):2,B:50,D:50);") == "B"


def test_identical_sequences_vote_without_a_support():
    text = "((A:0,B:0)0:.01,C:.01,D:.01);" * 2 + "((A:.01,C:.01)0.9:.01,B:.01,D:.01);"
    assert sister_of_a(text) == "B"
    assert sister_of_a(text, "support") == "C"


@pytest.mark.parametrize(
    "text",
    [
        "((A,B),C,(D,E));",
        "((A:1,B:2),C:3,(D:1,E:1));",
        "((A:0,B:0):0,C:0,(D:0,E:0):0);",
    ],
)
def test_useless_lengths_are_ignored(text):
    used, ignored = (refined.recast_genes(gq.parse(text), False, use) for use in (True, False))
    np.testing.assert_array_equal(used.support, ignored.support)
    np.testing.assert_array_equal(used.length, ignored.length)


def test_each_gene_may_have_its_own_unit_of_length():
    genes = random_genes(12, 9, seed=5)
    scaled = replace(genes, length=genes.length * np.logspace(-4, 4, 9, dtype=np.float32)[:, None])
    one, other = (refined.recast_genes(each, True, True) for each in (genes, scaled))
    np.testing.assert_allclose(one.support, other.support, rtol=1e-5)
    np.testing.assert_allclose(one.length, other.length, rtol=1e-5)


def test_honours_resampled_weights():
    kernels = CPU.load(gq.parse("((A,B),C,D);" * 2 + "((A,C),B,D);"))
    assert refined.run(kernels.reweighted(np.array([1.0, 0.0, 2.0])), AUTOMATIC).splits() == {0b1010}


@pytest.mark.parametrize(
    "options", [AUTOMATIC, MethodOptions(weighting="none")], ids=["lengths", "topologies"]
)
def test_converges_in_the_anomaly_zone(options):
    species = "(((((A:1,B:1):0.025,C:1.025):0.025,D:1.05):0.025,E:1.075):0.025,F:1.1);"
    genes = gq.simulate(species, 50_000, seed=1).genes
    truth = read_species_tree(species, genes).splits()
    topologies = Counter(
        frozenset(SpeciesTree(parent[:size], taxon[:size]).splits())
        for parent, taxon, size in zip(genes.parent, genes.taxon, genes.size, strict=True)
    )
    commonest, count = topologies.most_common(1)[0]
    assert commonest != truth
    assert count - topologies[frozenset(truth)] > 4 * math.sqrt(2 * count)
    assert refined.run(CPU.load(genes), options).splits() == truth


def test_no_resolution_of_a_true_polytomy_is_favoured():
    """The symmetry that consistency rests on, among groups of unlike size and depth."""
    species = "(((((A1:.1,A2:.1):.1,(A3:.15,A4:.15):.05):.1,B:.3):0,(C1:.01,C2:.01):.29):.2,D:.5);"
    genes = gq.simulate(species, 100_000, missing=0.1, seed=2).genes
    groups = np.array([[[[0, 4]], [[4, 1]], [[5, 2]], [[7, 1]]]], np.int32)
    kernels = CPU.load(refined.recast_genes(genes, False, True))
    votes = kernels.group_quartets(Queries(np.arange(8, dtype=np.int32), groups), "hybrid", Reducer.PER_GENE)
    leads = votes[:, 0] - np.roll(votes[:, 0], 1, axis=1)
    assert np.all(np.abs(leads.sum(axis=0)) < 3.5 * np.sqrt((leads**2).sum(axis=0)))


@pytest.mark.slow
def test_misses_fewer_branches_than_the_default():
    missed = Counter()
    for seed in range(60):
        genes, species = gq.simulate(30, 25, branch_length=0.3, seed=seed)
        truth = read_species_tree(species, genes).splits()
        for method in quartet, refined:
            missed[method] += len(truth - method.run(CPU.load(genes), AUTOMATIC).splits())
    assert missed[refined] < 0.95 * missed[quartet]
