"""``infer`` and ``score`` from Python: weights, roots, constraints, and the forms of a result."""

import io
import pickle

import dendropy
import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.methods.registry import REGISTRY
from gpuquartet.trees.newick import newick
from tests.generators.random_trees import random_species_tree
from tests.generators.scored_cases import labelled_clades

TREE = "((A:1,B:1)90:1,C:2,((D:1,E:1)80:1,(F:1,G:1)70:1)60:1);"
AWKWARD = ["it's", "a b", "x,y", "=1+1", "(p)", "007", "été", 'say "x"', "a-b", "[&c]", "@home"]


def scaled(text, factor):
    return text.replace(":1", f":{factor}").replace(":2,", f":{2 * factor},")


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (scaled(TREE, 0.1), {}, "hybrid"),
        (scaled(TREE, 0.6), {}, "support"),
        (scaled(TREE.replace("C:2", "C:1"), 0.6), {}, "hybrid"),
        (scaled(TREE, 30), {}, "support"),
        ("((A:1,B:1)90:0.5,(C:0.5,D:0.5)90:1);", {}, "support"),
        ("((A:0.1,B:0.1)90:0.05,(C:0.05,D:0.05)90:0.1);", {}, "hybrid"),
        ("((A,B)90,C,(D,E)80);", {}, "support"),
        ("((A:1,B:1):1,C:1,D:1);", {}, "none"),
        (TREE, {"method": "wastrid"}, "support"),
        (TREE, {"method": "astrid"}, "none"),
        ("((A:0.1,B:0.1):0.1,C:0.1,D:0.1);", {"weights": "hybrid"}, "length"),
        ("((A,B),C,D);", {"weights": "support"}, "none"),
    ],
)
def test_choice_of_weights(text, options, expected):
    result = gq.infer(gq.parse(text), **options)
    assert result.weights == expected
    assert any("genes have no supports, so" in warning for warning in result.warnings) == (
        "weights" in options
    )


def test_length_weights_on_dated_trees_warn():
    result = gq.infer(gq.parse(scaled(TREE, 30)), weights="hybrid")
    assert any("almost zero" in warning for warning in result.warnings)


@pytest.mark.parametrize("method", [name for name in REGISTRY if name not in ("qds", "rtds")])
def test_every_method_writes_the_same_tree_when_genes_agree(method):
    genes = gq.parse(TREE * 5)
    result = gq.infer(genes, method=method, outgroup="A", topology_only=True)
    assert result.newick() == "(A,(B,(C,((D,E),(F,G)))));"
    assert result.normalized_score == pytest.approx(1)
    assert result.branches["q1"] == pytest.approx([1] * 4)


@pytest.mark.parametrize(
    ("outgroup", "root_side", "warns"),
    [
        ("C", "C", False),
        ("D,E", "DE", False),
        (["C", "B", "A"], "ABC", False),
        ("A,B,C,D,E", "FG", False),
        ("F,A", "F", True),
    ],
)
def test_rooting_keeps_values_on_their_splits(outgroup, root_side, warns):
    genes = gq.parse(scaled(TREE, 0.1) * 3 + "((A,C)50,B,((D,F)50,(E,G)50)50);")

    def by_split(result):
        clades = (set(clade.split(",")) for clade in result.branches["clade"])
        splits = [frozenset(set(genes.taxa) - clade if "A" in clade else clade) for clade in clades]
        labels = labelled_clades(result.newick())
        for clade, posterior in zip(result.branches["clade"], result.branches["pp1"], strict=True):
            assert float(labels[frozenset(clade.split(","))][0]) == pytest.approx(posterior, abs=1e-6)
        return dict(zip(splits, result.branches["pp1"] + result.branches["length"], strict=True))

    unrooted, rooted = gq.infer(genes), gq.infer(genes, outgroup=outgroup)
    assert by_split(rooted) == pytest.approx(by_split(unrooted))
    assert rooted.tree.length.sum() == pytest.approx(unrooted.tree.length.sum())
    sides = [{genes.taxa[taxon] for taxon in rooted.tree.clade(child)} for child in rooted.tree.children[-1]]
    assert len(sides) == 2 and set(root_side) in sides
    assert any("monophyletic" in warning for warning in rooted.warnings) == warns


@pytest.mark.parametrize("method", ["quartet", "refined"])
def test_a_constraint_is_kept_and_places_other_taxa(method):
    result = gq.infer(
        gq.parse(TREE * 3), method=method, constraint="((D,F),E,G,C);", outgroup="C", bootstrap=3
    )
    assert {frozenset("DF"), frozenset("AB")} <= labelled_clades(result.newick()).keys()
    # A replicate has neither what the constraint forbids, nor what its genes do not favour.
    for clades in map(labelled_clades, result.bootstrap_trees()):
        assert frozenset("AB") in clades and not {frozenset("DE"), frozenset("DF")} & clades.keys()


def test_a_scored_tree_and_the_genes_are_cut_to_shared_taxa():
    result = gq.score(gq.parse(TREE), "((A,B),(C,Z),(D,F));", weights="none")
    assert (result.taxa, result.score, result.normalized_score) == (tuple("ABCDF"), 5, 1)
    assert [("Z" in warning, "E, G" in warning) for warning in result.warnings] == [
        (True, False),
        (False, True),
    ]


def test_collapsing_applies_to_genes_already_read():
    genes = gq.parse(TREE)
    assert (
        gq.score(genes, TREE, weights="none", collapse=70).score
        == gq.score(gq.parse(TREE, collapse=70), TREE, weights="none").score
        < 35
    )


def test_tables_of_quartets(shared):
    result = gq.infer(shared / "data/formats/amniota_aa.wqrts", method="wqfm")
    assert (result.score, len(result.branches["clade"])) == (83604, 13)
    assert gq.score(shared / "data/formats/amniota_aa.wqrts", result).score == 83604
    with pytest.raises(gq.InputError, match="gene trees"):
        result.gene_table  # noqa: B018


@pytest.mark.parametrize("schema", ["newick", "nexus", "object"])
def test_awkward_names_stay_text(schema):
    result = gq.infer(gq.parse(newick(random_species_tree(len(AWKWARD), 1), AWKWARD)), outgroup=["x,y"])
    if schema == "object":
        tree = result.to_dendropy()
    else:
        tree = dendropy.Tree.get(file=io.StringIO(getattr(result, schema)()), schema=schema)
    assert [leaf.taxon.label for leaf in tree.leaf_nodes()] == [
        result.taxa[t] for t in result.tree.leaf_order
    ]
    assert sorted(result.taxa) == sorted(AWKWARD)
    assert tree.length() == pytest.approx(result.tree.length.sum())
    values = [
        node.label if schema == "newick" else node.annotations.get_value("pp1")
        for node in tree.postorder_node_iter()
    ]
    assert [float(value) for value in values if value] == pytest.approx(result.branches["pp1"], abs=1e-6)


def test_dendropy_trees_in_and_out():
    trees = dendropy.TreeList.get(data=TREE * 2, schema="newick")
    tree = gq.infer(trees).to_dendropy(trees.taxon_namespace)
    assert dendropy.calculate.treecompare.symmetric_difference(tree, trees[0]) == 0
    assert gq.score(trees, tree).normalized_score == pytest.approx(1)


def test_a_deep_tree_is_written():
    names = [f"t{i:04}" for i in range(1500)]
    text = newick(random_species_tree(len(names), 1, caterpillar=True), names)
    result = gq.score(gq.parse(text), text, outgroup="t0007")
    assert gq.score(result.genes, result.newick()).normalized_score == 1
    assert len(result.to_dendropy().taxon_namespace) == 1500


def test_a_result_can_be_pickled():
    result = gq.infer(gq.parse(TREE * 2), outgroup="A")
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.newick(), copy.summary()) == (result.newick(), result.summary())
    assert np.array_equal(copy.resolutions, result.resolutions)
    assert copy.command == "gq.infer(genes, outgroup='A')"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "astral"}, "method must be one of"),
        ({"method": "astrid", "weights": "hybrid"}, "does not take weights='hybrid'"),
        ({"method": "astrid", "constraint": TREE}, "takes no constraint="),
        ({"outgroup": "Q"}, "no name is close to it"),
        ({"outgroup": "A,B,C,D,E,F,G"}, "no ingroup"),
        ({"outgroup": 3}, "name"),
        ({"lengths": "years"}, "lengths must"),
        ({"prior_rate": -1}, "rate"),
        ({"collapse_polytomies": 5}, "p-value"),
        ({"threads": 0}, "threads must"),
        ({"seed": 1.5}, "seed must"),
        ({"beta": "high"}, "beta must"),
        ({"map": {"A": "X"}}, "give it to gq.read"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(gq.InputError, match=message):
        gq.infer(gq.parse(TREE), **options)


def test_reading_options_are_those_of_the_command(tmp_path):
    path = tmp_path / "genes.nwk"
    path.write_text("((A,B)150,C,(D,E)90);")
    with pytest.raises(gq.InputError, match="150"):
        gq.infer(path)
    assert gq.score(path, gq.infer(path, method="astrid"), weights="none").score == 5
    path.write_text("((A,A),B,(C,D));")
    assert gq.infer(path, repeats_as_individuals=True).summary()["individuals"] == 5
    assert gq.score(path, "((A,B),C,D);", repeats_as_individuals=True).normalized_score == 1
