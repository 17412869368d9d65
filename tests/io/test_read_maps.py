"""Maps of individuals to species, and species trees given by the user."""

import dendropy
import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.io.read.species_trees import read_species_tree, read_species_trees, read_tree
from gpuquartet.notes import Notes
from tests.io.reading_helpers import CLEAN, assert_same, warned

GENES = "((a1,a_2),b,(7,007));((a1,b),a_2,(7,007));"
PAIRS = [("a1", "A"), ("a_2", "A"), ("b", "B"), ("7", "C"), ("007", "D")]


def rows(form, head=""):
    return head + "".join(form.format(individual, species) + "\n" for individual, species in PAIRS)


FORMS = {
    "colons": "A:a1,a_2\nB:b\nC:7\nD:007",
    "colons, loosely": "# map\r\n A : a1 , 'a 2' ,\r\n\r\nB: b,\r\nC:7\r\nD:007\r\nA:a1\r\n",
    "colons and spaces": "A: a1 a_2\nB:b\nC:7\nD:007",
    "counts": "A 2 a1 a_2\nB 1 b\nC\t1\t7\nD 1 007\n",
    "counts with tabs": "A\t2\ta1\ta_2\nB\t1\tb\nC\t1\t7\nD\t1\t007\n",
    "pairs": rows("{}  {}"),
    "pairs with a header": rows("{} {}", "individual species\n"),
    "pairs with tabs": rows("{}\t\t{}\t").replace("_", " "),
    "quoted pairs": rows("'{}' {}").replace("_", " "),
    "CSV": rows('"{}", "{}"', "\ufeffSample ID,Species\n,\n") + ",\n",
    "CSV with a title": rows("{},{}", "Samples of 2024,\n\ntip,taxon\n"),
    "species first": rows("{1};{0}", "sep=;\n"),
    "species first, with spaces": rows("{1} {0}"),
    "R's write.table": rows('"r{0}" "{0}" "x y" "{1}"', '"sample" "site" "species"\n'),
    "R's table without names": '"V1" "V2"\n'
    + "".join(f'"{n}" "{i}" "{s}"\n' for n, (i, s) in enumerate(PAIRS, 1)),
    "row numbers": "".join(f"{n}\t{i}\t{s}\n" for n, (i, s) in enumerate(PAIRS, 1)),
    "the SRA's run table": rows("{},x,{}", "Run,Model,ScientificName\n"),
    "R's row names": rows("{}\t{}", "species\n"),
    "R's write.csv": rows('"r{0}","{0}","{1}"', '"","tip","taxon"\n'),
    "rows without values": rows("{},{}", "sample,species\nNA,NA\n#N/A,#N/A\nghost,NA\n"),
    "a repeated header": rows("sample,species\n{},{}"),
    "individuals in one cell": "species\tsamples\nA\ta1; a  2\nB\tb\nC\t7\nD\t007\n",
    "individuals in further cells": "A,a1,a_2\nB,b,\nC,7\nD,007\n",
    "prefixes": "a* A\nb B\n7* C\n0* D\n",
    "the longest prefix": "species,tip\nB,*\nA,a*\nC,7\nD,00*\n",
    "reversed sequences": rows("_R_{} {}"),
    "species first, with tabs": rows("{1}\t{0}"),
    "more columns": rows('x,{1},"Lake: east,\nshore",{0}', "plate,SPECIES,site,voucher\n"),
    "a header as comment": rows("{}\t1\t{}", "#id\tlane\tspecies\n"),
}


@pytest.fixture
def parse_with(tmp_path):
    def parse_with(text, genes=GENES, encoding="utf-8", **options):
        (tmp_path / "map.txt").write_bytes(text.encode(encoding))
        return gq.parse(genes, map=tmp_path / "map.txt", **options)

    return parse_with


def assert_mapped(genes):
    assert genes.taxa == ("A", "B", "C", "D")
    assert genes.individuals == ("a1", "a_2", "b", "7", "007")
    assert genes.species_of.tolist() == [0, 0, 1, 2, 3]
    assert genes.taxon[0].tolist() == [0, 1, -1, 2, 3, 4, -1, -1]
    assert genes.warnings == ()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-be"])
def test_forms_of_map(parse_with, form, encoding):
    assert_mapped(parse_with(FORMS[form], encoding=encoding))


def test_genus_and_species_form_one_name(parse_with):
    sheet = "id,Genus,Species\na1,Aus,bus\na_2,Aus,A. bus\nb,Cus,bus\n7,Cus,Cus  dus\n007,Eus,sp. nov\n"
    assert parse_with(sheet).taxa == ("Aus_bus", "Cus dus", "Cus_bus", "Eus_sp._nov")


def test_species_that_differ_by_case_are_one(parse_with):
    genes = parse_with("a1 aus\na_2 Aus\nb B\n7 C\n007 D\n")
    assert genes.taxa == ("Aus", "B", "C", "D") and warned(genes, "case", "aus and Aus")
    assert parse_with("a a\nA A\nb B\nc C\n", "(a,A,b,c);").taxa == ("A", "B", "C", "a")


@pytest.mark.parametrize("mark", ",\t ")
def test_the_column_of_species_never_holds_the_individuals(parse_with, mark):
    genes = parse_with("sample species\nw a\nx b\ny c\nz d\n".replace(" ", mark), "((a,b),c,d);")
    assert genes.taxa == ("a", "b", "c", "d") and warned(genes, "already are the species")


def test_other_code_pages(tmp_path):
    (path := tmp_path / "map").write_bytes("b Mégé\n".encode() + "7 Vuçô\n".encode("cp1252"))
    genes = gq.parse(GENES, map=path)
    assert {"Mégé", "Vuçô"} < set(genes.taxa) and not warned(genes, "garbled")
    path.write_bytes("b Зеле\n".encode("cp1251"))
    assert warned(gq.parse(GENES, map=path), "garbled", "Çåëå")


def test_dictionaries():
    assert_mapped(gq.parse(GENES, map=dict(PAIRS)))
    assert_mapped(gq.parse(GENES, map={"A": ["a1", "a 2"], "B": ["b"], "C": [7], "D": ("007",)}))


def test_one_individual_each_is_renaming(parse_with):
    genes = parse_with("E Aus_bus\nAus_bus E\n", CLEAN)
    swapped = CLEAN.replace("E", "?").replace("Aus_bus", "E").replace("?", "Aus_bus")
    assert_same(genes, gq.parse(swapped))


def test_names_may_hold_colons(parse_with):
    assert parse_with("x:1 A\nx:2 A\n", "('x:1','x:2',B,C);").taxa == ("A", "B", "C")


def test_leaves_and_rows_without_partners(parse_with):
    genes = parse_with("a1 A\nghost G\n", "((a1,A),b,(c,d));")
    assert (genes.taxa, genes.individuals) == (("A", "b", "c", "d"), ("A", "a1", "b", "c", "d"))
    assert warned(genes, "3 leaves not in", "b, c, d")
    assert warned(genes, "no tree", "ghost")


def test_a_map_may_tell_cases_apart(parse_with):
    assert parse_with("a X\nA Y\n", "(a,b,c,d);(A,b,c,d);").taxa == ("X", "Y", "b", "c", "d")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A 3 a1 a_2\nB 1 b\n", "line 1: the count for A is 3, but 2"),
        ("A:a1,a_2\nB:b,a1\n", "line 2: the individual a1 is under two species"),
        ("x X\ny Y\n", "such as a1.*such as x"),
        (rows("{},{},x"), "which of the 3 columns"),
        ("a1,b\nb,a1\n", "both match"),
        ("a1,A\nb,\n", "line 2: the individual b has no species"),
        ("a1 A\nb NA\n", "line 2: the individual b has no species, only NA"),
        *((f"a1,A\nb,{mark}\n", "b has no species") for mark in ("#NV", "#DIV/0!", "NA_NA", "n.d.", ".")),
        ("A,a1\n#N/A,b\n", "line 2: the individual b has no species"),
        ("A:a1\nunknown:b,7\n", "line 2: the individual b has no species"),
        ("tip,genus,species\na1,Aus,bus\nb,Aus,NA\n", "line 3: the individual b has no species"),
        ("a1 A\nb\n", "line 2: cannot read 'b'"),
        ("a1 A\nb Bus bus\n", "line 2: cannot read"),
        ("A:a1,A_2\n", "a_2 .* and A_2 .* case"),
        ('a1,"A\nx"\nb,B\n', "line break"),
        (f"a1 {'A' * 10_001}\n", "limit of 10000"),
        ("sample,species\n", "needs a column"),
        ("sample,species\na1,\nb,\n", "needs a column"),
        ("\n# nothing\n", "empty"),
        ("A:a1,a_2,b\nC:7,007\n", "only 2 species"),
    ],
    ids=lambda text: text[:30],
)
def test_faulty_maps(parse_with, text, cause):
    with pytest.raises(gq.InputError, match=cause):
        parse_with(text)


def test_a_species_tree_keeps_its_root_order_and_lengths(tmp_path):
    text = "((E:0.1,D):2.5,('Aus bus':1,(C:1,B:1)0.9:1):1);"
    (tmp_path / "(a,b).tre").write_text(text)
    for source in (
        text,
        tmp_path / "(a,b).tre",
        str(tmp_path / "(a,b).tre"),
        dendropy.Tree.get(data=text, schema="newick"),
    ):
        tree = read_species_tree(source, gq.parse(CLEAN))
        assert (tree.leaf_order.tolist(), tree.is_rooted) == ([4, 3, 0, 2, 1], True)
    tree, names = read_tree(text)
    assert names == ("E", "D", "Aus bus", "C", "B")
    np.testing.assert_array_equal(tree.length[:3], [0.1, np.nan, 2.5])
    trees = read_species_trees(text + "(B,C,(D,E));", gq.parse(CLEAN))
    assert [tree.leaf_order.tolist() for tree in trees] == [[4, 3, 0, 2, 1], [1, 2, 3, 4]]


def test_extra_taxa_are_pruned():
    notes = Notes()
    tree = read_species_tree("((E,X),(D,(Y,Z)),(C,B));", gq.parse(CLEAN), notes)
    assert tree.taxon.tolist() == [4, 3, 2, 1, -1, -1]
    assert warned(notes, "pruned", "X, Y, Z")


@pytest.mark.parametrize("text", ["((a1,a_2),b,(7,D));", "(a1,(b,(7,007)),a_2);"])
def test_a_species_tree_may_name_individuals(text):
    tree = read_species_tree(text, gq.parse(GENES, map=dict(PAIRS)))
    assert (tree.leaf_order.tolist(), tree.splits()) == ([0, 1, 2, 3], {0b1100})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("(A,B,(C,X));", "shares only 3 taxa"),
        ("(A,B,(C,d));", "d .* and D .* case"),
        ("(A,B,(C,D,D));", "D appears twice"),
        ("(A,B,(C,D));(A,B,(C,D));", "holds 2 trees"),
        ("((a1,B),a_2,(C,D));", "individuals of A do not form a clade"),
        ("(A,B,(C,D);", "unbalanced"),
    ],
)
def test_faulty_species_trees(text, cause):
    with pytest.raises(gq.InputError, match=cause):
        read_species_tree(text, gq.parse(GENES, map=dict(PAIRS)))


def test_individuals_without_an_epithet_are_not_joined_silently(parse_with):
    assert warned(parse_with(rows("{},{}").replace("A", "Aus sp.")), "only to their genus", "Aus sp.")
