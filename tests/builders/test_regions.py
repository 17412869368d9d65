"""The starting tree of many taxa, with backbones small enough for a few dozen."""

from functools import partial

import numpy as np
import pytest
from _gpuquartet.builders import LeafPaths

import gpuquartet as gq
from gpuquartet.backends.cpu import CpuBackend, CpuKernels
from gpuquartet.backends.placement import kernels_for
from gpuquartet.builders import regions
from gpuquartet.builders.regions import RegionBuilder
from gpuquartet.methods import astrid, quartet
from gpuquartet.methods.options import MethodOptions
from gpuquartet.support.score import quartet_score
from gpuquartet.trees.newick import newick
from tests.generators.random_trees import edges_to_root, random_genes, random_species_tree


def builder(genes, threads=1, sample=6):
    return RegionBuilder(genes.weight, CpuBackend().isa, threads, sample)


def by_regions(genes, **options):
    return builder(genes, **options).tree(LeafPaths.of(genes, genes.weight, False, 2))


def induced(tree, subsets):
    names = [f"t{taxon:03}" for taxon in range(len(tree.leaf_order))]
    kept = (np.where(np.isin(np.arange(len(names)), taxa), np.arange(len(names)), -1) for taxa in subsets)
    return gq.parse("\n".join(newick(tree.relabelled(each), names, lengths=False) for each in kept))


@pytest.mark.parametrize("seed", range(4))
def test_subsets_of_subsets_keep_the_whole_genes_paths(seed):
    genes = random_genes(40, 5, seed, missing=0.2 * (seed % 2), polytomy=0.2, caterpillar=seed == 3)
    rng, region = np.random.default_rng(seed), builder(genes)
    outer, inner = rng.permutation(40)[:25], rng.permutation(25)[:9]
    paths = LeafPaths.of(genes, genes.weight, True, 2)
    paths = region._subsets(paths, [(np.arange(30), []), (outer, [])])[1]
    sums, weights = region._path_sums(region._subsets(paths, [(inner, [])])[0])

    expected = np.zeros((2, 9, 9))
    for parent, taxon, support in zip(genes.parent, genes.taxon, genes.support, strict=True):
        above = edges_to_root(parent, taxon)
        for i, j in np.argwhere(1 - np.eye(9)):
            if (a := outer[inner[i]]) in above and (b := outer[inner[j]]) in above:
                expected[:, i, j] += 2 + sum(support[node] for node in above[a] ^ above[b]), 1
    np.testing.assert_allclose([sums, weights], expected, rtol=1e-5)


@pytest.mark.parametrize("caterpillar", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_genes_that_agree_give_their_tree(seed, caterpillar):
    tree = random_species_tree(400, seed, caterpillar=caterpillar)
    assert by_regions(induced(tree, [range(400)] * 2)).splits() == tree.splits()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_clades_that_share_few_genes_lead_to_their_tree(seed):
    tree = random_species_tree(300, seed)
    count = tree.spans[:, 1]
    size_above = np.append(count[tree.parent[:-1]], 0)
    clades = [tree.clade(node) for node in np.flatnonzero((count <= 60) & (size_above > 60))]
    links = np.concatenate([clade[[0, -1]] for clade in clades])
    genes = induced(tree, [np.append(clade, links) for clade in clades])
    # Mean paths misplace the linking taxa, whose genes differ in size, but the search puts them back.
    found = quartet.improve(CpuBackend(1).load(genes), by_regions(genes, sample=32), MethodOptions())
    assert found.splits() == tree.splits()


def test_stretching_adds_to_a_leaf_by_the_gaps_around_it():
    tree = random_species_tree(40, 1)
    genes = induced(tree, [range(40), [0, 1, 2, 3, 12, 20, 30]])
    paths = LeafPaths.of(genes, genes.weight, False, 1)
    before, after = (
        builder(genes)._path_sums(each)[0] for each in (paths, paths.stretched(np.arange(40), 2))
    )
    added = np.zeros(40)
    # The places spanned to the second neighbour, on the nearer side.
    added[[12, 20, 30]] = 3 * np.log(np.array([10, 17, 11]) / 2)
    held = np.isin(np.arange(40), [0, 1, 2, 3, 12, 20, 30])
    expected = np.add.outer(added, added) * np.outer(held, held) * (1 - np.eye(40))
    np.testing.assert_allclose(after - before, expected, atol=1e-4)


def test_studies_of_clades_and_a_thin_scaffold_start_better_than_from_the_matrix(monkeypatch):
    tree, rng = random_species_tree(400, 1), np.random.default_rng(1)
    count = tree.spans[:-1, 1]
    studies = [
        tree.clade(node) for node in np.flatnonzero((count <= 80) & (tree.spans[tree.parent[:-1], 1] > 80))
    ]
    links = [study[0] for study in studies]
    kernels = CpuBackend(1).load(
        induced(
            tree,
            [
                *(np.append(each, rng.choice(400, 2)) for each in studies),
                *(np.append(links, rng.choice(400, 20)) for _ in range(6)),
            ],
        )
    )
    by_matrix = astrid.starting_tree(kernels, "none")
    monkeypatch.setattr(astrid, "MOST_TAXA_FOR_MATRIX", 4)
    monkeypatch.setattr(regions, "RegionBuilder", partial(RegionBuilder, sample=64))
    found, rival = (
        quartet_score(kernels, each, "none") for each in (astrid.starting_tree(kernels, "none"), by_matrix)
    )
    assert found.normalised > rival.normalised + 0.02


@pytest.mark.parametrize("missing", [0, 0.5, 0.97])
def test_unrelated_genes_give_one_binary_tree_on_any_threads(missing):
    genes = random_genes(200, 6, 1, missing=missing, polytomy=0.5, individuals=2, weighted=True)
    one, three = (by_regions(genes, threads=threads) for threads in (1, 3))
    assert sorted(one.leaf_order) == list(range(200)) and len(one.splits()) == 200 - 3
    assert np.array_equal(one.parent, three.parent) and np.array_equal(one.taxon, three.taxon)


def test_taxa_that_no_gene_connects_are_refused(monkeypatch):
    monkeypatch.setattr(astrid, "MOST_TAXA_FOR_MATRIX", 4)
    genes = gq.parse("((A,B),C,(D,E)); ((W,X),Y,Z); ((F,G),H,A);")
    with pytest.raises(gq.InputError, match=r"2 groups.*4 of 12.*\(W, X, Y, Z\)"):
        gq.infer(genes)


def test_the_pieces_of_whole_families_are_measured(monkeypatch):
    monkeypatch.setattr(astrid, "MOST_TAXA_FOR_MATRIX", 4)
    family = "((((A,B),(C,D)),((E,F),(G,H))),(((A,C),(E,G)),X),(((B,D),(F,H)),X));"
    kernels = kernels_for(gq.parse(family, whole_families=True), families_allowed=True)
    expected = astrid.tree_of_matrix(kernels, astrid.mean_paths(kernels, "count"), "bme", thorough=False)
    assert astrid.starting_tree(kernels, "none").splits() == expected.splits()
    assert not kernels.single_copy().whole_families


@pytest.mark.parametrize("method", ["quartet", "refined"])
def test_regions_serve_both_searches_under_a_constraint(monkeypatch, method):
    monkeypatch.setattr(astrid, "MOST_TAXA_FOR_MATRIX", 4)
    monkeypatch.setattr(regions, "RegionBuilder", partial(RegionBuilder, sample=6))
    monkeypatch.setattr(CpuKernels, "path_sums", None)
    tree = random_species_tree(80, 1, caterpillar=True)
    genes = induced(tree, [range(80)] * 3)
    assert gq.infer(genes, method=method).tree.splits() == tree.splits()
    first, second, middle, last = (genes.taxa[taxon] for taxon in tree.leaf_order[[0, 1, 40, -1]])
    constraint = f"(({first},{last}),({second},{middle}));"
    assert gq.compare(gq.infer(genes, method=method, constraint=constraint), constraint).rf == 0


def test_many_taxa_need_no_matrix_of_them_all(monkeypatch):
    genes, truth = gq.simulate(1600, 8, branch_length=4, seed=1)
    monkeypatch.setattr(CpuKernels, "path_sums", None)
    assert gq.infer(genes, backend="cpu").score >= gq.score(genes, truth).score
