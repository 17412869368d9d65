"""Where the genes say nothing, or tie, no number may say otherwise."""

import re
from pathlib import Path

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.backends.placement import kernels_for
from gpuquartet.cli import main
from gpuquartet.support.branches import Branches
from gpuquartet.support.replicates import shared_splits, supported
from gpuquartet.trees.species import SpeciesTree
from tests.generators.scored_cases import labelled_clades

CASES = Path(__file__).parents[1] / "data/study-cases/results"
CLEAN = Path(__file__).parents[1] / "data/input-cases/clean.nwk"
ON_GENES = [name for name in gq.METHODS if name not in ("qds", "rtds")]


def bootstrap(result):
    return dict(zip(result.branches["clade"], result.branches["bootstrap"], strict=True))


@pytest.mark.parametrize("method", ON_GENES)
def test_a_clade_that_no_gene_holds_has_no_bootstrap_support(method):
    result = gq.infer(CASES / "polytomy.nwk", collapse=10, bootstrap=5, method=method, outgroup="G")
    held = {frozenset(clade) for clade in ("ABC", "DE", "ABCDE")}
    for clade, percentage in bootstrap(result).items():
        assert percentage == 100 * (frozenset(clade.split(",")) in held)
    for text in (result.bootstrap_consensus(), *result.bootstrap_trees()):
        assert {clade for clade in labelled_clades(text) if 1 < len(clade) < 6} == held


def test_unsupported_branches_are_named_and_can_be_contracted():
    result = gq.infer(CASES / "stars.nwk", bootstrap=5)
    assert result.branches["bootstrap"].tolist() == [0, 0, 0]
    assert re.search(r"3 branches: .*\(t\d, t\d\).*collapse_polytomies=0.05", result.warnings[-1])
    assert len(gq.infer(CASES / "stars.nwk", collapse_polytomies=0.05).tree) == 7
    assert "say nothing" in gq.infer(CASES / "stars.nwk", topology_only=True).warnings[0]


def test_astrals_labels_give_a_tie_no_support(capsys):
    assert main(["astral", "-i", str(CASES / "stars.nwk"), "--gene-only", "-r", "3"]) == 0
    output, log = capsys.readouterr()
    *replicates, consensus, tree = output.splitlines()
    assert len(replicates) == 3 and "nothing supports" in log
    assert re.findall(r"\)([\d.]+)", tree) == ["0.0"] * 3 and not re.findall(r"\)([\d.]+)", consensus)


@pytest.mark.parametrize("method", ["quartet", "astrid", "wqfm"])
def test_a_replicate_whose_genes_tie_counts_for_neither_side(method):
    """A quarter of the samples of two genes favour each, and half tie."""
    result = gq.infer(gq.parse("((A,B),C,D); ((A,C),B,D);"), bootstrap=200, method=method)
    assert result.branches["bootstrap"][0] == pytest.approx(25, abs=9)


@pytest.mark.parametrize("rare", ["Aa", "Zz"])
def test_a_taxon_that_could_be_anywhere_in_a_clade_leaves_its_branches_unsupported(rare):
    genes = gq.parse("(((((A,B),C),D),E),(F,G),H);" * 20 + f"(({rare},F),G,H);" * 20)
    result = gq.infer(genes, bootstrap=10, outgroup="H")
    assert bootstrap(result)[",".join(sorted(["F", rare]))] == 100
    genes = gq.parse("(((((A,B),C),D),E),(F,G),H);" * 20 + f"(({rare},H),F,G);" * 20)
    found = bootstrap(gq.infer(genes, bootstrap=10, outgroup="G"))
    assert [clade.count(",") + 1 for clade, percentage in found.items() if percentage] == [7]


def random_tree(taxa, rng, contracted=0.0):
    nodes, edges = list(range(taxa)), []
    for new in range(taxa, 2 * taxa - 1):
        edges += [(nodes.pop(rng.integers(len(nodes))), new) for _ in range(2)]
        nodes.append(new)
    tree = SpeciesTree.from_edges(edges, [*range(taxa), *[-1] * (taxa - 1)], nodes[0])
    return tree.contracted(rng.random(len(tree)) < contracted)


@pytest.mark.parametrize("seed", range(20))
def test_a_tree_keeps_the_branches_that_its_one_gene_has(seed):
    rng = np.random.default_rng(seed)
    whole = random_tree(12, rng).named([f"t{taxon:02}" for taxon in range(12)])
    draws = rng.random(len(whole))
    gene, tree = whole.contracted(draws < 0.5), whole.contracted(draws < 0.25)
    kept = supported(kernels_for(gq.parse(gene.newick())), tree, "none")
    assert kept.splits() == gene.splits()


@pytest.mark.parametrize("seed", range(20))
def test_shared_splits_are_those_of_the_sets(seed):
    rng = np.random.default_rng(seed)
    tree, present = random_tree(9, rng, 0.2), rng.permutation(9) < 6
    other = (tree if seed % 2 else random_tree(9, rng)).relabelled(np.where(present, np.arange(9), -1))
    branches, splits = Branches.of(tree), other.splits()
    mask = sum(1 << taxon for taxon in np.flatnonzero(present).tolist())
    clades = [sum(1 << taxon for taxon in tree.clade(node).tolist()) for node in branches.nodes]
    expected = [mask & clade in splits or mask & ~clade in splits for clade in clades]
    assert shared_splits(tree, branches, other).tolist() == expected


def test_a_forced_branch_is_marked_and_has_only_the_support_of_the_genes():
    genes = gq.parse("((A,B),C,(D,E));" * 9)
    result = gq.infer(genes, constraint="((A,C),B,D,E);", bootstrap=5, outgroup="E")
    table = result.branches
    assert list(table)[-1] == "constrained"
    assert table["clade"][table["constrained"]].tolist() == ["A,C"]
    assert bootstrap(result) == {"A,C": 0, "B,A,C": 100}
    assert "the constraint forces what the genes do not favour, at 1 branch: (A, C)" in result.warnings


@pytest.mark.parametrize("method", [name for name in ON_GENES if name not in ("star", "rtdc")])
def test_groups_that_no_gene_connects_are_refused(method):
    with pytest.raises(gq.InputError, match="2 groups that no gene connects"):
        gq.infer(CASES / "disjoint.nwk", method=method)


def test_lengths_that_cannot_be_estimated_are_refused_or_named():
    with pytest.raises(gq.InputError, match="none above 0"):
        gq.infer(CASES / "zerolen.nwk", outgroup="t1", lengths="substitutions")
    [warning] = gq.infer(CASES / "one.nwk", outgroup="t1", lengths="substitutions").warnings
    assert "6 branches" in warning and "(t5, t8)" in warning


@pytest.mark.parametrize("builder", ["bme", "nj", "bionj", "upgma"])
def test_three_taxa_keep_their_root(builder, tmp_path):
    assert gq.infer(CASES / "triple.nwk", method="rtds", topology_only=True).newick() == "(C,(A,B));"
    (path := tmp_path / "triples.nwk").write_text("((C,B),A);")
    assert gq.infer(path, method="rtds", builder=builder, topology_only=True).newick() == "(A,(B,C));"


def test_supports_of_zero_get_one_message():
    result = gq.infer(CASES / "zerosup.nwk")
    [warning] = result.warnings
    assert result.weights == "none" and "are not used" in warning


@pytest.mark.parametrize("label", ["0.333", "0.3333", "0.33"])
def test_supports_at_the_floor_of_abayes_are_refused(label):
    text = re.sub(r"\)\d+:", f"){label}:", CLEAN.read_text())
    with pytest.raises(gq.InputError, match="say nothing"):
        gq.infer(gq.parse(text, support_scale="abayes"))
    assert gq.infer(gq.parse(text), weights="none").normalized_score > 0.9


def test_one_supported_branch_lends_nothing_to_those_at_the_floor():
    result = gq.infer(gq.parse("((A,B)0.333,C,(D,E)0.99);" * 30), outgroup="A")
    assert sorted(result.branches["pp1"]) == pytest.approx([1 / 3, 1], abs=1e-6)


def test_collapsing_every_branch_is_refused():
    with pytest.raises(gq.InputError, match="say nothing"):
        gq.infer(CLEAN, collapse=100)
    with pytest.raises(gq.InputError, match="say nothing"):
        gq.infer(gq.read(CLEAN).collapse(100), method="astrid")
