"""The refined method, against its formula and against the coalescent."""

import math
import pickle
from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.backends.cpu import CpuBackend
from gpuquartet.backends.queries import Queries, Reducer
from gpuquartet.io.read.species_trees import read_species_tree
from gpuquartet.methods import quartet, refined
from gpuquartet.methods.options import MethodOptions
from gpuquartet.methods.refined.kept import genes_per_species, kept_splits
from gpuquartet.methods.refined.strays import stray_leaves
from gpuquartet.methods.refined.weights import edge_costs, recast_genes
from gpuquartet.notes import Notes
from gpuquartet.support.score import quartet_score
from gpuquartet.trees import nodes
from gpuquartet.trees.species import SpeciesTree
from tests.generators.random_trees import edges_to_root, quartet_weight, random_genes, random_species_tree

CPU = CpuBackend(threads=1)
AUTOMATIC = MethodOptions(weighting="length")


def slow_relative_lengths(genes, gene):
    lengths = genes.length[gene, : genes.size[gene] - 1].astype(float)
    return lengths / lengths.mean()


def slow_costs(genes):
    """What a unit of length costs above each taxon, and above -1, which marks an internal node."""
    trusting = {-1: 0.1}
    for taxon in range(len(genes.taxa)):
        held = np.argwhere(genes.taxon == taxon)
        lengths = [slow_relative_lengths(genes, gene)[node] for gene, node in held]
        trusting[taxon] = 0.7 / (1.2 + np.average(lengths, weights=genes.weight[held[:, 0]]))
    count = genes.weight.sum()
    return {taxon: (1000 * cost + count * 0.15) / (1000 + count) for taxon, cost in trusting.items()}


def slow_weight(genes, gene, paths, four, use_supports, costs):
    """The formula of the docs, walking the paths node by node."""
    if not quartet_weight(paths, *four):
        return 0.0
    parent = genes.parent[gene, : genes.size[gene]].tolist()
    relative = slow_relative_lengths(genes, gene) if costs else np.ones(len(parent))
    a, b, c, d = (paths[leaf] for leaf in four)
    cost = 0.0
    for path in a ^ b, c ^ d:
        for node in {*path, *(parent[node] for node in path)}:
            degree = parent.count(node) + (parent[node] >= 0)
            cost += 0.4 * (0.5 if degree == 1 else 2 * math.log2(degree - 1) - 1)
        cost += sum(costs[genes.taxon[gene, edge]] * relative[edge] if costs else 0.1 for edge in path)
    doubt = 1.0
    for edge in (a ^ c) - (a ^ b) - (c ^ d):
        support = float(genes.support[gene, edge]) if use_supports else 1.0
        doubt *= 1 - support if relative[edge] > 0.001 else 1
    return (1 - doubt) * math.exp(-cost)


@pytest.mark.parametrize("use_supports", [False, True])
@pytest.mark.parametrize("use_lengths", [False, True])
def test_score_follows_the_formula(use_supports, use_lengths, monkeypatch):
    monkeypatch.setattr(nodes, "_NODES_PER_BATCH", 40)
    genes = random_genes(9, 7, seed=1, missing=0.2, polytomy=0.25, weighted=True)
    tree = random_species_tree(9, seed=2)
    species_paths = edges_to_root(tree.parent, tree.taxon)
    shown = [
        four
        for a, b, c, d in combinations(range(9), 4)
        for four in [(a, b, c, d), (a, c, b, d), (a, d, b, c)]
        if quartet_weight(species_paths, *four)
    ]
    expected, costs = 0.0, use_lengths and slow_costs(genes)
    for gene, weight in enumerate(genes.weight):
        paths = edges_to_root(genes.parent[gene], genes.taxon[gene])
        expected += weight * sum(slow_weight(genes, gene, paths, q, use_supports, costs) for q in shown)
    recast = recast_genes(genes, use_supports, use_lengths)
    replace(recast)  # The constructor checks the tensors.
    assert expected > 0
    assert quartet_score(CPU.load(recast), tree, "hybrid").raw == pytest.approx(expected, rel=1e-5)


def binary_trees(taxa):
    """All of them, by adding each taxon to every edge."""
    trees = [[(0, taxa), (1, taxa), (2, taxa)]]
    for leaf in range(3, taxa):
        new = taxa + leaf - 2
        trees = [
            [*edges[:i], *edges[i + 1 :], (a, new), (b, new), (leaf, new)]
            for edges in trees
            for i, (a, b) in enumerate(edges)
        ]
    return [SpeciesTree.from_edges(edges, [*range(taxa), *[-1] * (taxa - 2)], taxa) for edges in trees]


def posteriors(result):
    """Of each split, as a mask without taxon 0."""
    everything = 2 ** len(result.taxa) - 1
    masks = [sum(1 << result.taxa.index(name) for name in c.split(",")) for c in result.branches["clade"]]
    splits = [mask ^ everything if mask & 1 else mask for mask in masks]
    return dict(zip(splits, result.branches["pp1"], strict=True))


@pytest.mark.parametrize("seed", range(4))
def test_finds_the_best_tree_that_keeps_the_confident_branches(seed):
    genes = gq.simulate(6, 8, individuals=2, missing=0.1, branch_length=0.1, sites=900, seed=seed).genes
    kept = {split for split, pp in posteriors(gq.infer(genes)).items() if pp >= 0.75}
    recast = CPU.load(recast_genes(genes, True, True))
    permitted = [tree for tree in binary_trees(6) if kept <= tree.splits()]
    best = max(permitted, key=lambda tree: quartet_score(recast, tree, "hybrid").raw)
    assert gq.infer(genes, method="refined").tree.splits() == best.splits()


def test_a_minority_of_direct_joins_does_not_overrule_a_confident_branch():
    text = "((A:9,B:9):1,C:9,D:9);" * 80 + "((A:0,C:0):1,B:0,D:0);" * 20
    kernels = CPU.load(recast_genes(gq.parse(text), False, True))
    assert quartet.run(kernels, MethodOptions(weighting="hybrid")).splits() == {0b1010}
    assert sister_of_a(text) == "B"


def kept_of(genes, constraint=None):
    kernels = CPU.load(genes)
    default = quartet.run(kernels, MethodOptions(constraint=constraint))
    return kept_splits(kernels, default, "none", genes_per_species(genes), constraint)


def test_a_rare_species_is_free_unless_the_constraint_names_it():
    genes = gq.parse("((A,B),C,(D,E));" * 50 + "((A,B),(C,R),(D,E));" * 5)
    assert sorted(kept_of(genes).leaf_order) == [0, 1, 2, 3, 4]
    assert len(kept_of(genes, read_species_tree("((A,B),(R,D));", genes)).leaf_order) == 6
    assert len(kept_of(genes.reweighted(np.full(55, 6))).leaf_order) == 6


@pytest.mark.parametrize("seed", range(8))
def test_keeps_a_constraint_that_lacks_species(seed):
    genes = gq.simulate(12, 10, branch_length=0.1, seed=seed).genes
    some = np.where(np.arange(12) % 3 > 0, np.arange(12), -1)
    constraint = random_species_tree(12, seed=seed, polytomy=0.3).relabelled(some)
    tree = refined.run(CPU.load(genes), replace(AUTOMATIC, constraint=constraint))
    assert constraint.splits() <= tree.relabelled(some).splits()


def strays_of(genes):
    """The names of the leaves that are set aside, by gene."""
    kernels = CPU.load(genes)
    leaves = stray_leaves(kernels, quartet.run(kernels, MethodOptions()), genes_per_species(genes), Notes())
    found = {}
    for gene, taxon in zip(genes.nodes.genes()[leaves], genes.nodes.taxon[leaves], strict=True):
        found.setdefault(gene, set()).add(genes.individuals[taxon])
    return found


def test_an_excess_of_one_pair_is_set_aside_wherever_it_is_written(monkeypatch):
    monkeypatch.setattr(nodes, "_NODES_PER_BATCH", 40)
    usual, polytomy = "((A,B),(C,D),(E,F));" * 40, "(B,(C,D),(A,E,F));"
    genes = gq.parse(usual + "(B,(C,D),((A,E),F));" * 4 + "(A,((B,(C,D)),F),E);" * 4 + polytomy)
    assert strays_of(genes) == {gene: {"A", "E"} for gene in range(40, 48)}
    assert not strays_of(genes.reweighted([1] * 40 + [0.25] * 9))


def test_leaves_that_are_set_aside_do_not_vote():
    genes = gq.parse("((A,B),C,(D,E));" * 9)
    aside = np.flatnonzero(genes.nodes.taxon == 0)[[1, 7]]
    kernels = CPU.load(genes).recast(edge_costs(genes, False, False, aside))
    a_b_c_d = Queries(np.arange(5, dtype=np.int32), np.array([[[[i, 1]] for i in range(4)]], np.int32))
    votes = kernels.group_quartets(a_b_c_d, "hybrid", Reducer.PER_GENE)[:, 0, 0]
    np.testing.assert_allclose(votes / votes[0], [1, 0, 1, 1, 1, 1, 1, 0, 1], atol=1e-8)


def test_pairs_that_the_coalescent_or_missing_species_explain_stay():
    assert not strays_of(gq.parse("((A,B),C,D);" * 40 + "((A,C),B,D);" * 20 + "((A,D),B,C);" * 20))
    assert not strays_of(gq.parse("((A,B),(C,D),(E,F));" * 20 + "((A,C),E,F);" * 40))
    assert not strays_of(gq.simulate(20, 500, branch_length=0.3, seed=1).genes)


def test_a_contaminant_does_not_decide_a_doubtful_branch():
    species = "((((A:3,B:3):0.06,C:3.06):2,D:5.06):2,(E:2,F:2):5.06);"
    missed = Counter()
    for seed in range(20):
        genes = gq.simulate(species, 100, contamination=[("E", "A", 0.15)], seed=seed).genes
        assert {"A", "E"} in strays_of(genes).values()
        result, truth = gq.infer(genes, method="refined"), read_species_tree(species, genes).splits()
        for name, tree in ("refined", result.tree), ("default", result.default_tree):
            missed[name] += len(truth - tree.splits())
    assert missed["refined"] < missed["default"]


@pytest.mark.parametrize("outgroup", [None, "t03"])
@pytest.mark.parametrize("seed", range(5))
def test_says_where_it_overruled_the_default(seed, outgroup, caplog):
    genes = gq.simulate(20, 15, branch_length=0.15, sites=500, seed=seed).genes
    default = gq.infer(genes, outgroup=outgroup)
    with caplog.at_level("INFO", "gpuquartet"):
        result = gq.infer(genes, method="refined", outgroup=outgroup)
    assert result.default_tree.splits() == default.tree.splits()
    ours, theirs = posteriors(result), posteriors(default)
    shared = ours.keys() & theirs.keys()

    def same_polytomy(a, b):
        """No shared split lies between them."""
        return all((a & split == a) == (b & split == b) for split in shared)

    expected = [
        np.nan
        if new in shared
        else max(theirs[old] for old in theirs.keys() - shared if same_polytomy(new, old))
        for new in ours
    ]
    table = result.branches
    np.testing.assert_allclose(table["default_pp"], expected, rtol=1e-6)
    assert table["overruled"].tolist() == [split not in shared for split in ours]
    assert 0 < np.nanmax(table["default_pp"]) < 0.75
    listed = result.summary()["overruled"]
    assert [each["branch"] for each in listed] == table["branch"][table["overruled"]].tolist()
    assert f"Overruled the default at {len(listed)} branch" in caplog.text
    assert all(f"{each['pp1']:.2f} against {each['default_pp']:.2f}" in caplog.text for each in listed[:1])
    assert "overruled" not in default.branches and default.default_tree is None


@pytest.mark.parametrize("options", [{"topology_only": True}, {"collapse_polytomies": 0.9}, {"bootstrap": 3}])
def test_the_overruled_branches_survive_other_options_and_pickling(options):
    genes = gq.simulate(20, 15, branch_length=0.15, sites=500, seed=1).genes
    plain = gq.infer(genes, method="refined").branches
    result = pickle.loads(pickle.dumps(gq.infer(genes, method="refined", **options)))
    table = result.branches
    assert table["overruled"].any()
    np.testing.assert_array_equal(
        table["default_pp"], plain["default_pp"][np.isin(plain["clade"], table["clade"])]
    )
    assert f"Overruled the default</dt><dd>{table['overruled'].sum()}<" in result.report()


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
    used, ignored = (recast_genes(gq.parse(text), False, use) for use in (True, False))
    np.testing.assert_array_equal(used.support, ignored.support)
    np.testing.assert_array_equal(used.length, ignored.length)


def test_each_gene_may_have_its_own_unit_of_length():
    genes = random_genes(12, 9, seed=5)
    scaled = replace(genes, length=genes.length * np.logspace(-4, 4, 9, dtype=np.float32)[:, None])
    one, other = (recast_genes(each, True, True) for each in (genes, scaled))
    np.testing.assert_allclose(one.support, other.support, rtol=1e-5)
    np.testing.assert_allclose(one.length, other.length, rtol=1e-5)


def test_honours_resampled_weights():
    kernels = CPU.load(gq.parse("((A,B),C,D);" * 2 + "((A,C),B,D);"))
    assert refined.run(kernels.reweighted(np.array([1.0, 0.0, 2.0])), AUTOMATIC).splits() == {0b1010}


@pytest.mark.parametrize(
    "options", [AUTOMATIC, MethodOptions(weighting="none")], ids=["lengths", "topologies"]
)
@pytest.mark.slow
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
    """With many genes the weights are symmetric, even among groups of unlike size and depth."""
    species = "(((((A1:.1,A2:.1):.1,(A3:.15,A4:.15):.05):.1,B:.3):0,(C1:.01,C2:.01):.29):.2,D:.5);"
    genes = gq.simulate(species, 100_000, missing=0.1, seed=2).genes
    groups = np.array([[[[0, 4]], [[4, 1]], [[5, 2]], [[7, 1]]]], np.int32)
    kernels = CPU.load(recast_genes(genes, False, True))
    votes = kernels.group_quartets(Queries(np.arange(8, dtype=np.int32), groups), "hybrid", Reducer.PER_GENE)
    leads = votes[:, 0] - np.roll(votes[:, 0], 1, axis=1)
    assert np.all(np.abs(leads.sum(axis=0)) < 3.5 * np.sqrt((leads**2).sum(axis=0)))


@pytest.mark.slow
def test_misses_fewer_branches_than_the_default():
    missed = Counter()
    for seed in range(30):
        genes, species = gq.simulate(30, 25, branch_length=0.3, seed=seed)
        truth = read_species_tree(species, genes).splits()
        result = gq.infer(genes, method="refined", threads=1)
        for name, tree in ("refined", result.tree), ("default", result.default_tree):
            missed[name] += len(truth - tree.splits())
    assert missed["refined"] < 0.87 * missed["default"]
