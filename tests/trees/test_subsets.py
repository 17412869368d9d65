"""Choosing genes and taxa, and writing genes back."""

import logging
import pickle
from dataclasses import replace

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.io.read.options import Reading
from gpuquartet.io.read.reader import read_by_file, read_input
from gpuquartet.io.write.tables import table_lines
from gpuquartet.notes import Notes
from tests.generators.random_trees import random_genes
from tests.io.reading_helpers import CLEAN, TREES, assert_same, edges, warned

MAPPED = "((a1,a2),B,(C,(D,E))); ((a1,B),a2,(C,(D,E)));", {"A": ["a1", "a2"]}
ARRAYS = ("parent", "taxon", "support", "length", "size", "weight", "root_edge", "species_of")


@pytest.mark.parametrize(
    ("key", "rows"),
    [
        (slice(1, None), [1, 2]),
        (-1, [2]),
        (np.int64(1), [1]),
        ([2, 0, 0], [2, 0, 0]),
        (np.array([True, False, True]), [0, 2]),
        ([False, True, False], [1]),
        ("gene_2", [1]),
        (np.array(["gene_3", "gene_1"], object), [2, 0]),
    ],
)
def test_genes_are_chosen_by_any_key(key, rows):
    chosen = gq.parse(CLEAN)[key]
    assert_same(chosen, gq.parse([TREES[row] for row in rows]))
    assert chosen.names == tuple(f"gene_{row + 1}" for row in rows)


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ([True], "mask has length 1"),
        ([], "no gene is left"),
        ("Gene_2", "spelling is gene_2"),
        (0.5, "slice"),
    ],
)
def test_bad_keys_are_explained(key, message):
    with pytest.raises(gq.InputError, match=message):
        gq.parse(CLEAN)[key]


def test_a_loop_over_genes_ends():
    assert [gene.names for gene in gq.parse(CLEAN)] == [("gene_1",), ("gene_2",), ("gene_3",)]


def test_genes_are_found_by_name():
    for genes in (gq.parse(CLEAN), gq.parse(CLEAN).to("cpu")):
        assert "gene_3" in genes and "gene_4" not in genes


def test_species_that_no_gene_holds_are_left_out():
    genes = gq.parse(CLEAN + "((A,B),C,D);")[:3]
    assert "A" not in genes.taxa and warned(genes, "found only in", ": A")
    assert gq.infer(genes).newick() == gq.infer(CLEAN).newick()


def test_taxa_and_individuals_are_left_out_by_name():
    genes = gq.parse(MAPPED[0], map=MAPPED[1])
    assert genes.without("A").newick() == ["(B,C,(D,E));"] * 2
    assert genes.without("a2").newick() == ["(A,B,(C,(D,E)));", "((A,B),C,(D,E));"]
    assert genes.restrict("A,B,C").individuals == ("a1", "a2", "B", "C")
    assert genes.without(["a2", "E"]).steps == (
        "The analysis left out 1 taxon (E).",
        "The analysis left out 1 individual (a2).",
    )
    with pytest.raises(gq.InputError, match="nearest spelling is B"):
        genes.without("b")


def test_edits_extend_the_steps_and_warnings():
    genes = gq.parse(CLEAN + "((B,C)9,D,E); (A,B);", collapse=10).without("E")[1:]
    assert genes.steps == (
        "Gene-tree branches with support of 10 or less were contracted.",
        "The analysis left out 1 taxon (E).",
        "Of 3 gene trees, 1 was left out (gene_1).",
    )
    assert warned(genes, "skipped 1 tree") and warned(genes, "skipped 1 gene left", "gene_4")
    assert pickle.loads(pickle.dumps(genes)).steps == genes.steps


@pytest.mark.parametrize(("text", "support"), [(CLEAN, 0.5), ("((A,B),C,D);", 10)])
def test_every_way_to_collapse_warns_alike(text, support):
    genes, notes = gq.parse(text), Notes()
    ways = gq.parse(text, collapse=support), genes.collapse(support)
    ways += (read_input(genes, Reading(collapse=support), notes),)
    assert len(notes.warnings) == 1
    assert {(way.warnings, way.steps) for way in ways} == {(tuple(notes.warnings), tuple(notes.steps))}


def test_stored_warnings_are_collected_without_being_logged(caplog):
    genes, notes = gq.parse(CLEAN + "(B,C);", multicopy=True), Notes()
    caplog.clear()
    with caplog.at_level(logging.WARNING):
        assert read_input(genes, Reading(), notes) is genes
    assert (notes.warnings, notes.papers, caplog.records) == (list(genes.warnings), ["DISCO"], [])


def test_placed_genes_stay_placed():
    genes = gq.parse(CLEAN)
    placed = genes.to("cpu")[1:].without("E").collapse(40).restrict("Aus bus,B,C,D")
    assert (placed.backend, placed.newick()) == ("cpu", genes[1:].without("E").collapse(40).newick())
    assert read_input(genes.to("cpu"), Reading(exclude="E"), Notes()).backend == "cpu"


def test_exclusions_come_from_lists_text_and_files(tmp_path):
    expected = gq.parse(CLEAN)[[0, 2]].without("Aus_bus")
    (tmp_path / "taxa").write_text("# rogues\r\nAus bus\r\n\r\n")
    (tmp_path / "genes.csv").write_text("gene,leaves\ngene_2,5\n")
    for taxa, genes in [
        (["Aus bus"], ["gene_2"]),
        ("Aus_bus", "gene_2"),
        (tmp_path / "taxa", tmp_path / "genes.csv"),
    ]:
        assert_same(gq.parse(CLEAN, exclude=taxa, exclude_genes=genes), expected)
        assert_same(gq.read(gq.parse(CLEAN), exclude=taxa, exclude_genes=genes), expected)
    with pytest.raises(gq.InputError, match=r"taxa, line 2: no gene is named Aus bus"):
        gq.parse(CLEAN, exclude_genes=str(tmp_path / "taxa"))
    with pytest.raises(
        gq.InputError, match=r"no file or taxon named Aus_bos; the nearest spelling is Aus_bus"
    ):
        gq.parse(CLEAN, exclude="Aus_bos")


def test_rows_of_a_written_gene_table_are_excluded(tmp_path):
    names = ("=1", 'a "b", c', "#2", "it's", '-"x', "gene", "kept")
    genes = replace(gq.parse(TREES[:1] * len(names)), names=names)
    (tmp_path / "rows").write_text("".join(list(table_lines(gq.infer(genes).gene_table))[:-1]))
    assert gq.read(genes, exclude_genes=tmp_path / "rows").names == ("kept",)


def test_what_is_excluded_is_not_warned_of():
    text = "((A,B),C,(D,E));" * 30 + "((A,B),C,(D,Typo));" + "((A:.1,B:.2):.3,C:.4,(D:.5,E:.6):.7);" * 2
    assert len(gq.parse(text).warnings) == 3
    assert gq.parse(text, exclude="Typo", exclude_genes="gene_33").warnings == ()


def test_a_family_is_excluded_with_all_its_pieces():
    text = "(((A,B),(C,D)),((A,C),(B,D))); ((A,B),(C,D));"
    assert gq.parse(text, multicopy=True, exclude_genes="gene_1").names == ("gene_2",)
    assert gq.parse(text, multicopy=True, exclude_genes="gene_1.1").names == ("gene_1.2", "gene_2")


def test_taxa_are_excluded_from_a_table():
    table = gq.parse("A,B|C,D:1\nA,B|C,E:2\nB,D|C,E:3\n", exclude="A")
    assert (table.taxa, table.four_sets.tolist()) == (("B", "C", "D", "E"), [[0, 1, 2, 3]])
    assert table.weights.tolist() == [[0, 3, 0]]


@pytest.mark.parametrize("gene", ["y", "genes_2"])
def test_bootstrap_trees_take_the_same_exclusions(tmp_path, gene):
    for name, tree in zip("xyz", TREES, strict=True):
        (tmp_path / f"{name}.ufboot").write_text(tree * 2)
    notes = Notes()
    trees, files = read_by_file(tmp_path, Reading(exclude="E,Absent", exclude_genes=[gene]), notes)
    assert_same(trees, gq.parse(CLEAN).without("E")[[0, 0, 2, 2]])
    assert files.tolist() == [0, 0, 1, 1]
    assert any("y for genes_2" in warning for warning in notes.warnings) == (gene == "genes_2")


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "[&W 1/3] (('a b':1e-9,'it''s':2)97.3:0.1,('(c)':3,'#d':0)97.3:0.3); [&W 2] (A,((B,C)0,D));",
        "((((A:1,B:2)0.41:1,C:3)0.997:1,D:1):0.1,E:0.7);",
        "((A,B)[&posterior=0.51],C,(D,E)[&posterior=1]);",
        "((A,B)0.123456,C,(D,E)1);",
        "((A,B)[&B=1],C,(D,E)[&B=0]);",
        "(" * 3000 + "A" + "".join(f",t{leaf})" for leaf in range(3000)) + ";",
    ],
    ids=range(7),
)
def test_written_genes_read_back_the_same(text, tmp_path):
    genes = gq.parse(text)
    genes.newick(tmp_path / "genes.nwk")
    for again in (gq.parse(genes.newick()), gq.read(tmp_path / "genes.nwk"), gq.read(genes.to_dendropy())):
        assert all(np.array_equal(getattr(again, name), getattr(genes, name)) for name in ARRAYS)
        assert (again.taxa, again.support_scale) == (genes.taxa, genes.support_scale)
        assert again.has_lengths == genes.has_lengths


@pytest.mark.parametrize("seed", range(3))
def test_a_root_on_any_edge_is_written(seed):
    genes = random_genes(9, 20, seed, missing=0.1, polytomy=0.2)
    genes = replace(genes, root_edge=np.random.default_rng(seed).integers(genes.size - 1))
    again = gq.parse(genes.newick())
    assert_same(again, genes)
    for row in range(len(genes)):
        assert len({list(edges(each, row))[each.root_edge[row]] for each in (genes, again)}) == 1
