"""DISTIQUE, Rhodes's methods and STAR; and that every method finds the true tree."""

from functools import cache
from itertools import combinations, product

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.backends.cpu import CpuBackend
from gpuquartet.backends.quartet_table import TableKernels
from gpuquartet.io.read.species_trees import read_species_tree
from gpuquartet.methods import wqdc
from gpuquartet.methods.distique import anchors as distique
from gpuquartet.methods.distique import polytomies
from gpuquartet.methods.options import MethodOptions
from gpuquartet.methods.registry import REGISTRY
from tests.generators.coalescent_quartets import (
    assert_additive_on,
    exact_table,
    internal_lengths,
    species_tree,
)
from tests.generators.random_trees import random_genes
from tests.oracles.counts import slow_counts

FROM_GENES = [name for name in REGISTRY if name not in ("qds", "rtds")]
DISTIQUE = [name for name in REGISTRY if name.startswith("distique")]
TWELVE = (
    "((((A:1,B:1):0.3,C:1.3):0.2,((D:0.5,E:0.5):0.4,F:0.9):0.6):0.5,"
    "(((G:1,H:1):0.2,(I:0.8,J:0.8):0.4):0.3,(K:1,L:1):0.5):0.5);"
)
# The most frequent gene tree is not this one, rooted or unrooted.
ANOMALOUS = "((((A:1,B:1):0.1,C:1.1):0.05,D:1.15):0.05,E:1.2);"


@cache
def simulated(tree, genes, **options):
    return gq.simulate(tree, genes, **options).genes


def inferred(genes, method, **options):
    return gq.infer(genes, method=method, topology_only=True, **options).tree


def clades(tree):
    return {frozenset(tree.clade(node).tolist()) for node in range(len(tree))}


def on_table(table):
    return TableKernels(CpuBackend(), table)


def test_the_anomalous_tree_is_anomalous():
    genes = simulated(ANOMALOUS, 30_000)
    shapes, counts = np.unique(
        np.sort(np.minimum(genes.bipartitions, genes.bipartitions ^ 31)[..., 0]), axis=0, return_counts=True
    )
    assert not {0b00011, 0b00111} <= set(shapes[counts.argmax()].tolist())


@pytest.mark.parametrize("method", FROM_GENES)
@pytest.mark.parametrize(
    ("tree", "count", "options"),
    [
        (ANOMALOUS, 30_000, {}),
        (TWELVE, 2000, {}),
        (TWELVE, 2000, {"missing": 0.2}),
        (TWELVE, 700, {"individuals": 2, "missing": 0.1}),
    ],
    ids=["anomaly zone", "twelve", "missing", "individuals"],
)
def test_true_genes_give_the_true_tree(method, tree, count, options):
    genes = simulated(tree, count, **options)
    true, found = read_species_tree(tree, genes), inferred(genes, method, weights="none")
    assert found.splits() == true.splits()
    if method in ("star", "rtdc"):
        assert clades(found) == clades(true)


@pytest.mark.parametrize("method", [name for name in FROM_GENES if REGISTRY[name].builders])
def test_every_accepted_builder(method):
    genes = simulated(TWELVE, 2000)
    true = read_species_tree(TWELVE, genes).splits()
    for builder in REGISTRY[method].builders:
        assert inferred(genes, method, builder=builder, no_consensus=method in DISTIQUE).splits() == true
    if method not in ("star", "rtdc"):
        with pytest.raises(gq.InputError, match="not consistent with builder='upgma'"):
            inferred(genes, method, builder="upgma")


@pytest.mark.parametrize("taxa", [4, 5, 6, 9, 13])
@pytest.mark.parametrize("method", [*DISTIQUE, "qdc", "wqdc"])
def test_exact_probabilities(method, taxa):
    tree = species_tree(taxa, seed=taxa)
    kernels = on_table(exact_table(tree))
    assert REGISTRY[method].run(kernels, MethodOptions()).splits() == tree.splits()
    if REGISTRY[method].has_matrix:
        assert_additive_on(tree, REGISTRY[method].matrix(kernels, MethodOptions()))


def split_lengths(tree):
    masks = [sum(1 << int(taxon) for taxon in tree.clade(node)) for node in range(len(tree))]
    return {
        min(masks[node], masks[node] ^ masks[-1]): tree.length[node]
        for node in range(tree.root)
        if tree.taxon[node] < 0
    }


@pytest.mark.parametrize(("method", "recursive"), [("wqdc", False), ("wqdc", True), ("distique-max", False)])
def test_lengths_are_coalescent_units(method, recursive):
    tree = species_tree(11, seed=2, longest=3.5)
    assert sum(length > 2 for length in split_lengths(tree).values()) > 1
    found = REGISTRY[method].run(on_table(exact_table(tree)), MethodOptions(recursive=recursive))
    assert split_lengths(found) == pytest.approx(split_lengths(tree), abs=1e-4)


def test_wqdc_writes_its_own_lengths():
    # One quartet with frequency 9/10, whose length is −ln 0.15.
    result = gq.infer(gq.parse("((A,B),C,D);" * 9 + "((A,C),B,D);"), method="wqdc")
    assert ":1.897" in result.newick()


def test_recursion_rescues_short_branches_beside_a_long_one():
    text = "((((A:1,B:1):0.15,C:1.15):0.15,D:1.3):9,(((E:1,F:1):0.15,G:1.15):0.15,H:1.3):9);"
    genes = simulated(text, 3000)
    true = read_species_tree(text, genes)
    tree = REGISTRY["wqdc"].run(CpuBackend().load(genes), MethodOptions(recursive=True))
    assert tree.splits() == true.splits()
    assert sorted(split_lengths(tree).values())[:4] == pytest.approx([0.15] * 4, abs=0.05)


@pytest.mark.parametrize("cut", [[3, 9], [0, 1, 5], [0, 2, 4, 6, 8, 10, 12]])
def test_distances_after_a_cut_are_those_counted_afresh(cut):
    genes = random_genes(22, 9, seed=2, missing=0.1, polytomy=0.1, individuals=2)
    kernels, side = CpuBackend().load(genes), ~np.isin(np.arange(22), cut)
    groups, matrix = wqdc._one_side(
        kernels, genes.species_of, wqdc.wqdc_matrix(kernels, MethodOptions()), side
    )
    assert set(groups[np.isin(genes.species_of, cut)]) == {22 - len(cut)}
    np.testing.assert_allclose(matrix, wqdc._weighted(kernels, groups), rtol=1e-12)


def test_quartet_and_triple_distances_of_one_tree_are_its_metrizations():
    genes = gq.parse("((((a,b),c),(d,(e,f))),(g,h));")
    for method, kind in (("qdc", "quartet"), ("rtdc", "triple"), ("star", "clade")):
        matrix = REGISTRY[method].matrix(CpuBackend().load(genes), MethodOptions())
        np.testing.assert_array_equal(matrix, gq.metrization(genes, kind))


def test_qds_on_the_quartets_of_a_tree():
    tree = species_tree(9, seed=1)
    quartets = gq.parse([f"((t{a},t{b}),(t{c},t{d}));" for a, b, c, d in internal_lengths(tree)[0]])
    assert inferred(quartets, "qds").splits() == tree.splits()
    assert_additive_on(tree, REGISTRY["qds"].matrix(CpuBackend().load(quartets), MethodOptions()))


def test_qds_counts_stars_and_repeats(caplog):
    genes = gq.parse("(a,b,c,d); (a,(c,d),b); (a,(b,(c,d)));")
    assert REGISTRY["qds"].matrix(CpuBackend().load(genes), MethodOptions())[0].tolist() == [0, 6, 10, 10]
    assert "qdc is consistent" in caplog.text


@pytest.mark.parametrize("builder", REGISTRY["rtds"].builders)
def test_rtds_on_the_triples_of_a_tree(tmp_path, builder):
    genes = gq.parse(TWELVE)
    lines = []
    for (a, b, c), counts in zip(
        combinations(genes.taxa, 3), gq.quartet_frequencies(genes, rooted=True), strict=True
    ):
        lines.append([f"(({a},{b}),{c});", f"({b}:1,({a},{c})90:1);", f"(({c},{b}),{a});"][counts.argmax()])
    (path := tmp_path / "triples.nwk").write_text("\n".join(lines))
    result = gq.infer(path, method="rtds", builder=builder)
    assert clades(result.tree) == clades(read_species_tree(TWELVE, genes))
    assert (result.branches["q1"] == 1).all()


def test_supertree_methods_point_elsewhere_for_gene_trees(tmp_path):
    (path := tmp_path / "genes.nwk").write_text(TWELVE)
    for genes, (method, other) in product((path, gq.read(path)), (("qds", "qdc"), ("rtds", "rtdc"))):
        with pytest.raises(gq.InputError, match=f"for gene trees use (method=')?{other}"):
            gq.infer(genes, method=method)


@pytest.mark.parametrize("method", ["star", "rtdc"])
def test_rooted_methods_need_roots(method, caplog):
    genes = gq.parse("((A,B),C,(D,O)); ((A,B),C,(D,P)); ((A,B),C,(D,(O,P))); ((A,D),B,C);")
    with pytest.raises(gq.InputError, match=f"{method} needs rooted gene trees, and 4 of 4 .* outgroup="):
        gq.infer(genes, method=method)
    assert {frozenset({0, 1}), frozenset({0, 1, 2})} <= clades(inferred(genes, method, outgroup="O,P"))
    assert f"{method} skips 1 of 4 genes" in caplog.text


@pytest.mark.parametrize("method", [*DISTIQUE, "qdc", "wqdc", "qds", "star", "rtdc"])
def test_taxa_that_no_gene_connects_are_refused(method):
    with pytest.raises(gq.InputError, match="no gene connects"):
        gq.infer(gq.parse("((A,B),(C,D)); ((E,F),(G,H));"), method=method)


def test_consensus_first_is_not_misled_by_long_branches():
    # All genes agree, so every quartet's distance is saturated.
    names = [f"t{i:02}" for i in range(14)]
    text = "(" * 13 + names[0] + "".join(f",{name})" for name in names[1:]) + ";"
    genes = gq.parse(text * 20)
    for method in DISTIQUE:
        assert inferred(genes, method).splits() == read_species_tree(text, genes).splits()


def test_groups_take_the_mean_of_p():
    genes = random_genes(9, 15, seed=1, missing=0.2)
    group_of = np.array([0, 1, 1, 2, 3, 3, 3, 4, 0], np.int32)
    matrix = distique._Clades(CpuBackend().load(genes), group_of).matrix()
    fours = [(0, 1, u, v) for u, v in combinations((2, 3, 4), 2)]
    choices = np.bincount(group_of)[np.array(fours)].prod(axis=1)
    p = slow_counts(genes, genes.weight, group_of, fours, smooth=True)[:, 0] / choices
    assert matrix[0, 1] == pytest.approx(-np.log(p).sum())


def test_one_huge_group_is_thinned_though_its_four_sets_are_few():
    group_of = np.minimum(np.arange(2000), 3).astype(np.int32)
    kept = polytomies._representatives(group_of, np.arange(2000)[::-1], budget=1e6)
    sizes = np.bincount(kept[kept >= 0])
    assert sizes[:3].tolist() == [1, 1, 1] and 100 < sizes[3] < 300
    assert (kept[-sizes[3] :] == 3).all()


def test_sampled_polytomies(monkeypatch):
    simulation = gq.simulate(40, 3000, branch_length=0.15, seed=3)
    exact = inferred(simulation.genes, "distique").splits()
    true = read_species_tree(simulation.species_tree, simulation.genes).splits()
    sampled_sum, degrees = distique._sampled_sum, []
    monkeypatch.setattr(
        distique, "_sampled_sum", lambda groups, rng: degrees.append(groups.count) or sampled_sum(groups, rng)
    )
    monkeypatch.setattr(distique, "_LARGE_DEGREE", 24)
    monkeypatch.setattr(distique, "_LARGE_GENE_QUARTETS", 0)
    monkeypatch.setattr(polytomies, "_GENE_QUARTETS", 0)
    sampled = inferred(simulation.genes, "distique").splits()
    assert degrees and len(sampled) == 37
    assert len(true - sampled) <= len(true - exact) + 3
