"""Newick and NEXUS as people write them: layout, names, shapes, lengths and supports."""

import dataclasses
import io
import re
import unicodedata

import dendropy
import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.io.read import scanning, sources
from gpuquartet.trees.names import find_taxa, quote
from tests.generators.random_trees import random_tree, to_genes
from tests.io.reading_helpers import CLEAN, TREES, assert_same, edges, inner_supports, newick, warned

NAMES = ["Aus_bus", "B", "C", "D", "E"]


def supports_as(form):
    return re.sub(r"\)(\d+):([\d.]+)", lambda found: ")" + form(int(found[1]), found[2]), CLEAN)


def nexus(trees, order):
    numbered = [re.sub(r"[A-E]\w*", lambda name: str(order.index(name[0]) + 1), tree) for tree in trees]
    table = ",\n".join(f"  {number} '{name}'" for number, name in enumerate(order, 1))
    commands = "".join(f"TREE * t{order[0]}{i} [&lnP=-1] = [&U] {tree}\n" for i, tree in enumerate(numbered))
    return f"Begin Trees;\n title 'a; (b)';\n TRANSLATE\n{table};\n{commands}End;\n"


SAME = {
    "one line": "".join(TREES),
    "no semicolons": CLEAN.replace(";", ""),
    "no last semicolon": CLEAN[:-2],
    "semicolons on their own lines": CLEAN.replace(";", "\n;"),
    "carriage returns": "# first\r" + CLEAN.replace("\n", "\r# note (\r"),
    "spaces around tokens": re.sub(r"([(),:;])", r" \1\t", CLEAN),
    "wrapped at every token": re.sub(r"([(),:;])", r"\n\1\n", CLEAN),
    "comment lines in trees": CLEAN.replace(",", ",\n# it's (a) note;\n[and; [this]]\n"),
    "title": "Bob's trees (RAxML, 100 replicates), draft 2 :)\n" + CLEAN,
    "titles with punctuation": "1) Run; second (v2);\n[unused]\nBegin here\n'tis [sic\n" + CLEAN,
    "names": "".join(f"g{i}{gap}{tree}\n" for i, (gap, tree) in enumerate(zip(" \t=", TREES, strict=True))),
    "names on one line": "".join(f"gene {i} = {tree} " for i, tree in enumerate(TREES)),
    "spreadsheet cells": "gene,tree\n" + "".join(f'g{i},"{tree}"\n' for i, tree in enumerate(TREES)),
    "one spreadsheet column": "".join(f'"{tree}"\r\n' for tree in TREES),
    "joined files with marks": "".join(f"\ufeff{tree}\n" for tree in TREES),
    "rooting comments": CLEAN.replace("((", "[&R] [&W 1] (("),
    "root label and length": CLEAN.replace(");", ")250:-1;"),
    "brackets around the root": "".join(f"(({tree[:-1]}70:0.5):1);" for tree in TREES),
    "spellings": TREES[0] + TREES[1].replace("Aus_bus", "Aus bus") + TREES[2].replace("Aus_bus", '"Aus bus"'),
    "pasted blanks": TREES[0].replace("B", "\xa0B")
    + TREES[1].replace("Aus_bus", "Aus\xa0bus")
    + TREES[2].replace("C", "C\u200b"),
    "exponents": CLEAN.replace(":0.1,", ":1e-01,").replace(":0.2", ":+.2").replace(":0.3", ":3.0E-1"),
    "unifurcations": CLEAN.replace("B:0.2)90:0.05", "(B:0.15)5:0.05)90:0.05").replace(
        "(D:0.2,E:0.1)100:0.1", "(((D:0.2,E:0.1):0.05)100:0.025):0.025"
    ),
    "fractions": supports_as(lambda s, length: f"{s / 100}:{length}"),
    "quoted supports": supports_as(lambda s, length: f"'{s}':{length}"),
    "two fields": supports_as(lambda s, length: f"7.5/{s}:{length}"),
    "three fields": supports_as(lambda s, length: f"7.5/0.9/{s}:{length}"),
    "empty first field": supports_as(lambda s, length: f"/{s}:{length}"),
    "RAxML": supports_as(lambda s, length: f":{length}[{s}]"),
    "NHX": supports_as(lambda s, length: f"Node4:{length}[&&NHX:SB=1:B={s}:D=N]"),
    "BEAST": supports_as(lambda s, length: f"[&h={{1,prob=2}},posterior={s / 100}]:[&r=1]{length}"),
    "MrBayes": supports_as(lambda s, length: f'[&prob(percent)="3",x="a,prob=1",prob={s}e-2]:{length}'),
    "FigTree": supports_as(lambda s, length: f"[&rate=2,label={s}]:{length}"),
    "a key without &": supports_as(lambda s, length: f"[support={s}]:{length}"),
    "a column of names": "gene,tree\n" + "".join(f"g{i},{tree}\n" for i, tree in enumerate(TREES)),
    "Geneious": supports_as(lambda s, length: f'[&"Consensus support(%)"={s}.0]:{length}'),
    "fields in a comment": supports_as(lambda s, length: f'[&support="7/{s}"]:{length}'),
    "NA on the root": CLEAN.replace(");", "):NA;"),
    "CSV": "sep=,\nchr,at,tree,note\n"
    + "".join(f'c,{i},"{tree}","(a, b)"\n' for i, tree in enumerate(TREES)),
    "CSV without quotes": "".join(f"c,{i},{tree},7\n" for i, tree in enumerate(TREES)),
    "CSV with semicolons": "tree;at\n" + "".join(f'"{tree}";{i}\n' for i, tree in enumerate(TREES)),
    "joined TSV": "".join(f"tree\tlnL\n{tree[:-1]}\t-{i}.5\n" for i, tree in enumerate(TREES)),
    "R's write.table": '"tree" "at"\n' + "".join(f'"{i}" "{tree}" 5\n' for i, tree in enumerate(TREES)),
    "trees between tabs": "\t".join(TREES),
    "taxon numbers": "#NEXUS begin taxa; taxlabels Aus_bus 'B' C[x] D E; end;"
    + re.sub(r"(?s)TRANSLATE.*?;", "", nexus(TREES, NAMES)),
    "linked taxa": "#NEXUS begin taxa; title a; taxlabels Aus_bus B C D E; end;"
    "begin taxa; title b; taxlabels v w x y z; end;"
    + re.sub(r"(?s)TRANSLATE.*?;", "link taxa = a;", nexus(TREES, NAMES)),
    "MrBayes's simple consensus": "".join(
        f"begin trees; tree con_50_majrule = {tree} "
        f"tree con_50_majrule = {re.sub(r'[)][0-9]+', ')', tree)} end;"
        for tree in TREES
    ),
    "values on leaves": CLEAN.replace("B:0.2,", "B[&posterior=7]:0.2[500],"),
    "NEXUS": "#nexus\nbegin data; matrix 'x;' AC(GT) 5' end\n;end;\n"
    + nexus(TREES[:2], NAMES)
    + nexus(TREES[2:], NAMES[::-1]),
    "NEXUS joined to Newick": f"{TREES[0]}\n#NEXUS\n{nexus(TREES[1:2], NAMES)}{TREES[2]}",
    "NEXUS left open": "#NEXUS " + nexus(TREES[:2], NAMES)[:-5] + "#NEXUS\n" + nexus(TREES[2:], NAMES[::-1]),
}


@pytest.mark.parametrize("form", SAME)
@pytest.mark.parametrize("chunk", [1, 40, 1 << 17])
def test_forms_read_alike_in_any_chunks(form, chunk, monkeypatch):
    clean = gq.parse(CLEAN)
    monkeypatch.setattr(scanning, "_CHUNK_BYTES", chunk)
    genes = gq.parse(SAME[form], threads=3)
    assert_same(genes, clean)
    assert genes.warnings == ()


def in_pieces(monkeypatch, text, size):
    """A stream that is read a few bytes at a time, as a very large one is read in pieces."""
    for name in "_MOST_HELD", "_START_BYTES", "_BLOCK_BYTES":
        monkeypatch.setattr(sources, name, size)
    monkeypatch.setattr(scanning, "_PIECE_BYTES", size)
    return io.StringIO(text)


@pytest.mark.parametrize("form", SAME)
def test_forms_read_alike_in_pieces(form, monkeypatch):
    clean = gq.parse(CLEAN * 4)
    text = "\n".join([SAME[form]] * 4)
    assert_same(gq.read(in_pieces(monkeypatch, text, 170), threads=1), clean)


@pytest.mark.parametrize("size", [30, 40, 60])
def test_a_piece_may_end_within_the_quotes_of_a_skipped_command(size, monkeypatch):
    text = f"#NEXUS begin trees; title 'a; tree t = (v,w,x,y); {'-' * 50}';\n" + "".join(
        f"tree t{number} = {tree}\n" for number, tree in enumerate(TREES)
    )
    clean = gq.parse(CLEAN)
    assert_same(gq.read(in_pieces(monkeypatch, text, size), threads=1), clean)


def test_the_tensors_of_a_small_tree():
    genes = gq.parse("[&W 1/2] ((b:1,a:2)80:3,((c:4,d:5)10:6,e:7)90:8);(a,b,c,d);")
    assert genes.taxa == genes.individuals == ("a", "b", "c", "d", "e")
    assert genes.parent.tolist() == [[2, 2, 7, 5, 5, 7, 7, -1], [4, 4, 4, 4, -1, -1, -1, -1]]
    assert genes.taxon.tolist() == [[1, 0, -1, 2, 3, -1, 4, -1], [0, 1, 2, 3, -1, -1, -1, -1]]
    assert genes.length[0].tolist() == [1, 2, 11, 4, 5, 6, 7, 0]
    assert genes.support[0] == pytest.approx([0, 0, 0.8, 0, 0, 0.1, 0, 0])
    assert (genes.size.tolist(), genes.root_edge.tolist(), genes.weight.tolist()) == (
        [8, 5],
        [2, -1],
        [0.5, 1],
    )
    assert (genes.support_scale, genes.has_lengths, genes.names) == ((0, 100), True, ("gene_1", "gene_2"))


@pytest.mark.parametrize("text", ["(e:1,((a,b)50,c,d)1:2);", "(((a,b)50,c,d)1:2,e:1);"])
def test_a_root_beside_a_leaf_gives_a_terminal_edge(text):
    genes = gq.parse(text)
    assert genes.taxon[0, genes.root_edge[0]] == 4
    assert edges(genes, 0)[frozenset("e")] == (0, 3)
    assert inner_supports(genes) == [0.5]


def test_random_trees_survive_writing_and_reading():
    rng = np.random.default_rng(1)
    roots = [random_tree(range(rng.integers(4, 41)), rng, polytomy=0.2) for _ in range(60)]
    expected = to_genes([*roots, random_tree(range(40), rng)], np.arange(40))
    genes = gq.parse([newick(root, expected.taxa) for root in roots], support_scale="0-1")
    for name in "parent", "taxon", "support", "length":
        width = genes.parent.shape[1]
        assert np.array_equal(getattr(genes, name), getattr(expected, name)[:-1, :width])


def test_numbers_of_every_length_match_python():
    rng = np.random.default_rng(2)
    digits = "".join(map(str, rng.integers(0, 10, 400)))
    texts = [
        f"{digits[at : at + whole]}.{digits[at + 9 : at + 9 + decimals]}{exponent}"
        for at, decimals in enumerate(range(1, 45))
        for whole in (0, 1, 3, 20)
        for exponent in ("", "e-7", "E+03")
    ]
    genes = gq.parse("(" + ",".join(f"t{i}:{text}" for i, text in enumerate(texts)) + ");")
    assert genes.length[0, :-1].tolist() == [float(np.float32(float(text))) for text in texts]


def test_names_of_every_length_and_byte():
    marks = [chr(code) for code in range(33, 127) if chr(code) not in "()[],:;'\""]
    names = ["x" * length + end for length in range(40) for end in "ab"] + [
        f"m{mark}{i}" for i, mark in enumerate(marks)
    ]
    assert gq.parse(f"({','.join(names)});").taxa == tuple(sorted(names))


def test_names_are_literal_and_come_back_from_output():
    names = ["007", "7", "it's (a), b:c; [d]", 'say "x"', "Ñandú", "two words", "#1", "a=b", "back\\slash"]
    text = "(" + ",".join(map(quote, names)) + ");"
    assert gq.parse(text).taxa == tuple(sorted(names))
    other = dendropy.Tree.get(data=text, schema="newick", preserve_underscores=True)
    assert [leaf.taxon.label for leaf in other.leaf_node_iter()] == names
    assert gq.parse("(O'Brien,Rosa_'Peace',c,d);").taxa == ("O'Brien", "Rosa_'Peace'", "c", "d")


def test_spellings_are_one_taxon_written_as_first_seen():
    decomposed = unicodedata.normalize("NFD", "é")
    genes = gq.parse(f"('Aus bus',{decomposed},c,d);(Aus_bus,é,c,d);")
    assert genes.taxa == ("Aus bus", "c", "d", decomposed)
    assert find_taxa("é, Aus_bus", genes) == (3, 0)


def test_case_distinguishes_names_that_share_a_tree():
    assert gq.parse("(a,A,b,c);(a,b,c,d);(A,b,c,d);").taxa == ("A", "a", "b", "c", "d")


def test_an_absent_outgroup_gets_the_nearest_spelling():
    genes = gq.parse("(Homo_sapiens,Pan,'x,y',Mus);")
    assert find_taxa("x,y", genes) == find_taxa("'x,y'", genes) == (3,)
    with pytest.raises(gq.InputError, match="Homo_sapeins .* Homo_sapiens"):
        find_taxa(["Pan", "Homo_sapeins"], genes)
    with pytest.raises(gq.InputError, match="no name is close"):
        find_taxa("Gallus", genes)


ERRORS = {
    "((a,b),(c,d);": "line 4, column 13, tree 4: unbalanced",
    "((a,b),(c,d)));": "unbalanced",
    "(a,b),(c,d));": "unbalanced",
    "a,(b,c),d);": "unbalanced",
    "a:1)90,(c,d));": "unbalanced",
    "((a,b),(c,": "line 4.*truncated",
    "((a,b),(c:1e": "truncated",
    "g4 (a": "truncated",
    "((a,b),(c,\n((a,b),(c,d));": r"line 5.*\(begun on line 4\)",
    "((a,b),(c\n((a,b),(c,d));": "truncated",
    "(a,b,c,d)(a,b,c,d);": "expected a semicolon",
    "g(1) ((a,b),(c,d));": "expected a semicolon",
    "'((a,b),(c,d));'\n'((a,b),(c,d));'": "within quotes",
    "(('a,b),(c,d));\n(('a,b),(c,d));": "line 4.*quote",
    "((a',b),(c,d));": "quote",
    "((a[,b),(c,d));\n((a[x],b),(c,d));": "line 4.*never closed",
    "((a],b),(c,d));": "found '\\]",
    "((a,),(c,d));": "no name",
    "((a,''),(c,d));": "no name",
    "((a,:0.1),(c,d));": "no name",
    "((a:fast,b),(c,d));": "'fast' is not a number",
    "((a:0.1.2,b),(c,d));": "'0.1.2' is not a number",
    "((a:1 b:2),(c,d));": "lacks a comma",
    "((a,b\0),(c,d));": "control character",
    "((A,B)101,C,D);": "tree 4: the support 101 ",
    "((A,B)-0.5,C,D);": "the support -0.5 ",
    "((A,B)150,(C,D)90);": "the support 150 ",
    "[&W -1] (a,b,c,d);": "weight '-1'",
    "[&W 1/0] (a,b,c,d);": "weight '1/0'",
    "(Aus_bus,'Aus bus',C,D);": "tree 4: the leaf Aus_bus appears twice.*multicopy=True",
    "(aus_bus,B,C,D);": r"Aus_bus \(.*tree 1\) and aus_bus \(.*tree 4\)",
    f"({'n' * 10_001},B,C,D);": "limit of 10000",
    "begin trees; translate 1 a, 2 b, 3 c; tree t = (1,2,3,44); end;": "'44' is missing from the translate",
    "begin trees; translate 1 a, 1 b; end;": "two names",
    "begin trees; title x\ntree t = (a,b,c,d); end;": "missing semicolon",
    "begin taxa; taxlabels a b c; end; begin trees; tree t = (1,2,3,4);": "missing from the taxa block",
    "((a,(b)#H1),(#H1,c),d);": "tree 4: this is a network, with the hybrid node '#H1'",
    "((#H1:1::0.3,c),(a,(b)#H1:1::0.7),d);": "network",
    "((a,(b:1)h1#0.17:1)s1:1,(h1#0.17:1,c),d);": "network.*h1#0.17",
    "NA\n((a,b),c,d;": "line 5, column 11, tree 5",
    "begin taxa; (a,b,c,d);": "no 'end;'",
}


@pytest.mark.parametrize("bad", ERRORS, ids=lambda text: repr(text[:30]))
def test_faults_among_good_trees_are_errors(bad, monkeypatch):
    monkeypatch.setattr(scanning, "_CHUNK_BYTES", 16)
    with pytest.raises(gq.InputError, match=ERRORS[bad]):
        gq.parse(CLEAN * (1 + 8 * ("\0" in bad)) + bad)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", ""])
def test_faults_are_placed_alike_in_pieces(line_end, monkeypatch):
    texts = [(CLEAN * 9).replace("\n", line_end) + bad for bad in ERRORS]
    errors = [pytest.raises(gq.InputError, gq.parse, text).value for text in texts]
    for text, error in zip(texts, errors, strict=True):
        with pytest.raises(gq.InputError) as found:
            gq.read(in_pieces(monkeypatch, text, 50), threads=2)
        assert str(found.value) == str(error).replace("the text,", "the stream,")


def test_every_truncation_is_refused():
    for end in range(1, len(TREES[0]) - 1):
        with pytest.raises(gq.InputError, match="line 4"):
            gq.parse(CLEAN + TREES[0][:end])


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        (";\n;\ng7 ;\ng8 = ;", ["4 empty trees"]),
        ("(Aus_bus,(B,Z)500:-1);(B);", ["2 trees with fewer than four"]),
        ("(B,C,Z);", ["left out 1 taxon", "Z"]),
        ("[&W 0] (B,C,D,Z);", ["weight zero"]),
        ('NA\n"NA"\nw7\t#N/A\nw8,NaN;', ["4 missing trees", "line 4"]),
        ("Second batch", ["1 line of text", "line 4"]),
    ],
)
def test_what_is_skipped_affects_nothing(extra, words):
    genes = gq.parse(CLEAN + extra)
    assert_same(genes, gq.parse(CLEAN))
    assert warned(genes, *words)


def test_genes_keep_their_numbers_after_a_failed_locus():
    genes = gq.parse(f"NA\n{TREES[0]};\n;\n{TREES[1]}")
    assert genes.names == ("gene_2", "gene_4")


def test_rows_of_a_table_name_their_genes():
    table = f"chr\tat\tsites\ttree\nX\t1\t9\tNA\nX\t2\t9\t{TREES[0]}\nY\t1\t9\t\nY\t2\t9\t{TREES[1]}\n"
    genes = gq.parse(table)
    assert genes.names == ("X_2", "Y_2") and warned(genes, "2 missing trees", "line 2", "line 4")
    with pytest.raises(gq.InputError, match="line 6, column 14, tree 5"):
        gq.parse(table + "Z\t1\t9\t((a,b),);")
    with pytest.raises(gq.InputError, match="columns 2 and 3 both hold trees"):
        gq.parse(f"g1\t{TREES[0]}\t{TREES[1]}")


def test_marks_that_are_no_network():
    assert gq.parse("((a#1,b #0.25)#1,c#H1,d);").taxa == ("a#1", "b #0.25", "c#H1", "d")


def test_reversed_sequences_keep_their_taxon():
    genes = gq.parse(CLEAN.replace("C", "_R_C", 1).replace("E", "_R_E"))
    assert_same(genes, gq.parse(CLEAN))
    assert warned(genes, "_R_", "2 names") and find_taxa("_R_E", genes) == (4,)
    assert gq.score(genes, TREES[0].replace("D", "_R_D")).score == gq.score(genes, TREES[0]).score


def test_decimal_commas_are_not_leaves():
    with pytest.raises(gq.InputError, match="line 1: the branch length '0,1' has a decimal comma"):
        gq.parse(CLEAN.replace(".", ","))
    assert gq.parse("((1:1,2:1):1,3:2,(4:1,5:1):1);").taxa == tuple("12345")


def test_no_usable_tree_is_an_error():
    with pytest.raises(gq.InputError, match="no usable tree"):
        gq.parse("(a,b,c);")


def test_odd_lengths_count_as_zero():
    genes = gq.parse("((a:-0.1,b:nan):inf,c:-Infinity,d:1e999,e:,g:NA,f:2);")
    assert genes.length[0].tolist() == [0, 0, 0, 0, 0, 0, 0, 2, 0]
    assert warned(genes, "negative")
    assert not gq.parse("((a,b),c,d):1;").has_lengths


@pytest.mark.parametrize(
    ("labels", "options", "scale", "expected"),
    [
        (("1", "1.5"), {}, (0, 100), [0.01, 0.015]),
        (("0.3", "0.6665"), {}, (0.333, 1), [0, 0.5]),
        (("0.29", "1"), {}, (0, 1), [0.29, 1]),
        (("[&posterior=0.5]", "[&prob=0.9]"), {}, (0, 1), [0.5, 0.9]),
        (("[&&NHX:B=1]", "[&&NHX:B=0]"), {}, (0, 100), [0.01, 0]),
        (("0.5", "0.9"), {"support_scale": "0-1"}, (0, 1), [0.5, 0.9]),
        (("500", "1000"), {"support_scale": (0, 1000)}, (0, 1000), [0.5, 1]),
        (("500", "1000"), {"support_scale": "none"}, None, [1, 1]),
        (("80/0.1/7", "20/0.2/9"), {"support_field": 1}, (0, 100), [0.8, 0.2]),
        (("80/0.1/7", "20/0.2/9"), {"support_field": "2"}, (0, 1), [0.1, 0.2]),
        (("3[&label=80]", "[&prob=1,label=20]"), {"support_field": "label"}, (0, 100), [0.8, 0.2]),
        (("Node4", "50"), {}, (0, 100), [0, 0.5]),
        (("Node4", ""), {}, None, [1, 1]),
    ],
)
def test_support_scales(labels, options, scale, expected):
    genes = gq.parse("((a,b){},c,(d,e){});".format(*labels), **options)
    assert (genes.support_scale, inner_supports(genes)) == (scale, expected)


def test_mixed_and_missing_supports():
    shape = "((a,b){},c,(d,e){});"
    genes = gq.parse([shape.format(*labels) for labels in [(90, ""), (0.5, 1), (0, 1), ("", "")]])
    mean = (0.9 + 0.5 + 1 + 0 + 0.01) / 5
    assert [inner_supports(genes, row) for row in range(4)] == [
        [0.9, 0],
        [0.5, 1],
        [0, 0.01],
        [round(mean, 5)] * 2,
    ]
    assert warned(genes, "mixed", "1 gene", "tree 2")
    assert warned(genes, "missing on 1 branch", "tree 1")
    assert warned(genes, "missing throughout 1 gene", "tree 4")


@pytest.mark.parametrize(
    "options",
    [{"support_scale": "x"}, {"support_scale": (1, 0)}, {"support_field": 0}, {"support_field": 4}]
    + [{"support_scale": "0-1"}, {"collapse": -1}, {"collapse": 101}, {"collapse": "5"}, {"threads": 0}],
    ids=str,
)
def test_bad_options(options):
    with pytest.raises(gq.InputError):
        gq.parse(CLEAN, **options)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("((a,b),c,d);" * 40 + "((a,b),c,rare);", ["very few", "rare (1)"]),
        ("((a,b),c,d);((e,f),g,h);", ["groups", "never seen together", "{a, b, c and 1 more}"]),
        ("((a,b),c,d);((a,b),c,e);", ["1 pair", "d with e"]),
        ("((a,b)0,c,d);" * 30 + "((a,b)2,c,d);", ["nearly all zero"]),
        ("[&W 1e-9]((a,b),c,d);", ["nearly all zero"]),
        (CLEAN + "(C:0.3,(E:0.15,D:0.1):0.02,(Aus_bus:0.1,B:0.2):0.05);", ["twice", "gene_4 repeats gene_1"]),
        ("g1 (a,b,c,d);g1 (a,b,c,d);", ["twice", "g1"]),
    ],
)
def test_what_would_spoil_a_result_is_warned_of(text, words):
    assert warned(gq.parse(text), *words)


def test_equal_topologies_are_not_copies():
    assert gq.parse("((a,b),c,d);((a:1,b:1):1,c:1,d:1);" * 2).warnings == ()


def test_any_depth():
    leaves = 50_000
    left = "(" * (leaves - 1) + "t0" + "".join(f",t{leaf})" for leaf in range(1, leaves)) + ";"
    right = "".join(f"(t{leaf}," for leaf in range(1, leaves)) + "t0" + ")" * (leaves - 1) + ";"
    genes = dataclasses.replace(gq.parse(left + right))
    assert genes.size.tolist() == [2 * leaves - 2] * 2


def test_the_limit_on_taxa(monkeypatch):
    monkeypatch.setattr("gpuquartet.io.read.genes.MOST_TAXA", 4)
    with pytest.raises(gq.InputError, match="limit of 4 taxa"):
        gq.parse(CLEAN)


@pytest.mark.parametrize("form", ["one line", "BEAST", "RAxML", "NEXUS"])
def test_dendropy_trees_meet_the_same_rules(form):
    text, schema = (SAME[form], "newick") if form != "NEXUS" else ("#NEXUS\n" + nexus(TREES, NAMES), "nexus")
    trees = dendropy.TreeList.get(data=text, schema=schema, preserve_underscores=True)
    assert_same(gq.read(trees), gq.parse(CLEAN))
    assert_same(gq.read(trees[0], iter(trees[1:])), gq.parse(CLEAN))


def test_a_hybrid_leaf_makes_a_network():
    with pytest.raises(gq.InputError, match="tree 2: this is a network, with the hybrid node '#H1'"):
        gq.parse("((a,b),c,d); ((a,b#H1),(#H1,c),d);")
    assert len(gq.parse("((a#H1,b#H1),c,d);").taxa) == 4
