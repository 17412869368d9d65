"""Whole families through the reader, the edits, the methods and the command."""

import dataclasses
import json
import pickle
import random

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.cli import main
from gpuquartet.methods.registry import REGISTRY
from gpuquartet.support.families import tagged
from tests.families.test_classes import TREE, WORKED, read
from tests.generators.families import random_family
from tests.oracles import families as oracle

TEXT = "\n".join(WORKED)


@pytest.fixture(scope="module")
def lines():
    rng = random.Random(5)
    return [random_family(rng, "ABCDEF", rng.randint(2, 12)) for _ in range(20)]


def all_trees(names):
    """Every rooted binary tree, as nested pairs."""

    def with_leaf(tree, leaf):
        yield tree, leaf
        if isinstance(tree, tuple):
            yield from ((side, tree[1]) for side in with_leaf(tree[0], leaf))
            yield from ((tree[0], side) for side in with_leaf(tree[1], leaf))

    return (
        names if len(names) == 1 else [t for tree in all_trees(names[1:]) for t in with_leaf(tree, names[0])]
    )


@pytest.mark.parametrize("weights", ["none", "hybrid"])
def test_the_search_finds_the_best_tree(lines, weights):
    classes = [oracle.classes(oracle.parse(line), weights) for line in lines]
    trees = [oracle.parse(str((tree, "F")).replace("'", "").replace(" ", "")) for tree in all_trees("ABCDE")]
    best = max(
        sum(family[split] for split in shown for family in classes) for shown in map(oracle.splits_of, trees)
    )
    assert gq.infer(read(lines, keep_roots=True), weights=weights).score == pytest.approx(best, rel=1e-6)


def test_a_species_that_disco_would_lose_is_placed():
    family = "((((A,B),(C,D)),((A,B),X)),E);"
    assert "X" not in gq.parse(family, multicopy=True, keep_roots=True).taxa
    result = gq.infer(family, whole_families=True, keep_roots=True, outgroup="E")
    assert result.normalized_score == 1
    assert "X" in result.taxa


def test_a_species_in_no_quartet_is_left_out():
    families = gq.parse(TEXT + "((A,A),(B,Z)); (Z,Z);", whole_families=True)
    assert (len(families), families.taxa) == (4, tuple("ABCDE"))
    assert any("Z" in warning and "fewer than four species" in warning for warning in families.warnings)
    with pytest.raises(gq.InputError, match="no gene family has four species"):
        gq.parse("((A,A),(B,C)); ((A,D),(D,B));", whole_families=True)


def test_edits_and_copies_keep_families_whole(lines):
    families = read(lines, keep_roots=True)
    tree = gq.infer(families)
    copies = [pickle.loads(pickle.dumps(families)), dataclasses.replace(families), families[::-1]]
    for copy in [*copies, read(families.newick(), keep_roots=True)]:
        assert gq.score(copy, tree).score == pytest.approx(tree.score, rel=1e-6)
    stored = pickle.loads(pickle.dumps(tree))
    np.testing.assert_array_equal(stored.gene_table["quartets"], tree.gene_table["quartets"])
    assert stored.tagged_families() == tree.tagged_families()
    part = gq.score(families, tree, weights="none", exclude_genes=["gene_1", "gene_4"])
    assert part.score == np.delete(tree.gene_table["agreeing_quartets"], [0, 3]).sum()


@pytest.mark.parametrize("edit", [{"exclude": "B"}, {"exclude": "A_0"}, {"collapse": 0.3}])
def test_edited_families_are_rooted_and_tagged_anew(lines, edit):
    for families in read(lines, **edit), gq.read(read(lines), **edit):
        result = gq.infer(families, weights="none")
        rooted = list(map(oracle.parse, result.tagged_families().splitlines()))
        assert result.gene_table["quartets"].tolist() == [oracle.classes(tree).total() for tree in rooted]
        if "exclude" in edit:
            assert not any(leaf.name.startswith(edit["exclude"]) for tree in rooted for leaf in tree.leaves)
            assert all(oracle.cost(tree) == min(map(oracle.cost, oracle.rootings(tree))) for tree in rooted)


def test_tags_as_astral_pro_writes_them():
    names = {"a": "A", "b1": "B", "b2": "B", "c": "C", "d": "D"}
    text = "(((b1:1,b2:1)90:2,a:1)80:1,(c:1,d:1)80:1);"
    result = gq.infer(text, map=names, whole_families=True, keep_roots=True)
    assert list(tagged(result._kernels, as_labels=True)) == [
        "(((b1:1.0,b2:1.0)D:2.0,a:1.0):1.0,(c:1.0,d:1.0):1.0);"
    ]
    assert "(b1:1.0,b2:1.0)90:2.0[&&NHX:D=Y]," in result.tagged_families()


def test_roots_to_keep_must_be_there():
    with pytest.raises(gq.InputError, match="needs rooted trees"):
        gq.parse("((A,B),(A,B),(C,D));", whole_families=True, keep_roots=True)
    families = gq.parse(TEXT + "((A,B),(A,B),(C,D));", whole_families=True, keep_roots=True)
    assert any("parsimony roots 1 family" in warning for warning in families.warnings)


@pytest.mark.parametrize("method", REGISTRY)
def test_a_method_takes_whole_families_or_says_what_to_do(method):
    if method in ("quartet", "refined"):
        result = gq.infer(TEXT, whole_families=True, keep_roots=True, method=method)
        assert gq.compare(result, TREE).rf == 0
        assert "Zhang et al. 2020 (ASTRAL-Pro)" in result.citations
    elif method != "rtds":
        with pytest.raises(gq.InputError, match=r"cannot use whole gene families.*multicopy=True"):
            gq.infer(TEXT, whole_families=True, method=method)


def test_what_cannot_take_them_refuses():
    families = gq.parse(TEXT, whole_families=True)
    for use in gq.quartet_frequencies, gq.internode_distances, lambda genes: genes.to("cpu"):
        with pytest.raises(gq.InputError, match="whole gene families are only for"):
            use(families)
    with pytest.raises(gq.InputError, match="give only one"):
        gq.parse(TEXT, whole_families=True, multicopy=True)
    with pytest.raises(gq.InputError, match="is for gene families"):
        gq.parse(TEXT, keep_roots=True)
    with pytest.raises(gq.InputError, match="applies while genes are read"):
        gq.infer(gq.parse(TEXT, multicopy=True), whole_families=True)


def test_the_command_writes_everything_by_family_name(tmp_path, capsys):
    (folder := tmp_path / "families").mkdir()
    for name, family in zip(["OG1", "OG2", "OG3"], WORKED, strict=True):
        (folder / f"{name}.nwk").write_text(family)
    kinds = "table", "gene-table", "taxon-table", "resolution-table", "report", "nexus", "tagged-families"
    files = [f"--{kind}={tmp_path / kind}" for kind in (*kinds, "summary")]
    assert main(["infer", str(folder), "--whole-families", "--keep-roots", "--outgroup", "E", *files]) == 0
    assert [line.split()[0] for line in (tmp_path / "gene-table").read_text().splitlines()[1:]] == [
        "OG1", "OG2", "OG3",
    ]  # fmt: skip
    assert "OG2" in (tmp_path / "report").read_text()
    assert (tmp_path / "tagged-families").read_text().count("D=Y") == 4
    summary = json.loads((tmp_path / "summary").read_text())
    assert (summary["score"], summary["quartet_classes"], summary["rooting_cost"]) == (15, 17, 8)
    assert main(["infer", str(folder), "--multicopy", files[6]]) == 1
    assert "needs --whole-families" in capsys.readouterr().err


def test_the_bootstrap_draws_families_and_not_their_pieces():
    """One family of nine pieces outweighs the three others whenever it is drawn: in 68% of samples."""
    many = "((A,B),(C,D))"
    for _ in range(8):
        many = f"({many},((A,B),(C,D)))"
    text = many + ";" + "((A,C),(B,D));" * 3
    pieces = gq.parse(text, multicopy=True)
    assert pieces.family.tolist() == [0] * 9 + [1, 2, 3]
    assert pickle.loads(pickle.dumps(pieces[8:].without([]))).family.tolist() == [0, 1, 2, 3]
    for genes in pieces, gq.parse(text, whole_families=True):
        result = gq.infer(genes, bootstrap=200)
        assert result.branches["bootstrap"][0] == pytest.approx(100 * (1 - 0.75**4), abs=10)
        assert "resampling gene families" in result.summary()["methods"]


@pytest.mark.parametrize("method", ["quartet", "refined"])
def test_a_sample_may_lose_a_species_that_small_families_still_hold(method):
    text = TEXT + "(((A,B),Z),(D,E));" + "((Z,Z),(A,A));" * 4
    result = gq.infer(text, whole_families=True, bootstrap=12, method=method, seed=3)
    assert {"Z" in tree for tree in result.bootstrap_trees()} == {True, False}


def test_bootstrap_trees_of_families(tmp_path):
    for number, family in enumerate(WORKED):
        (tmp_path / f"{number}.nwk").write_text("(((A,A),D),(C,(B,E)));\n" * 3 if number else family * 3)
    result = gq.infer(TEXT, whole_families=True, bootstrap=3, bootstrap_trees=tmp_path)
    assert [gq.compare(tree, "((A,D),C,(B,E));").rf for tree in result.bootstrap_trees()] == [0] * 3
