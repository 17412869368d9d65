"""Other libraries' trees and tables give the same genes as the text that they were made from."""

import importlib
import io

import pytest

import gpuquartet as gq
from tests.io.reading_helpers import CLEAN, TREES, assert_same, edges, inner_supports

pytestmark = pytest.mark.interop


def load(module):
    pytest.importorskip(module.partition(".")[0], reason=f"needs {module}")
    return importlib.import_module(module)


def with_supports_assigned(text):
    tree = load("skbio").TreeNode.read([text], convert_underscores=False)
    tree.assign_supports()
    return tree


def through_phyloxml(text):
    return load("Bio.Phylo").read(io.StringIO(text), "newick").as_phyloxml()


PARSERS = {
    "scikit-bio": lambda text: load("skbio").TreeNode.read([text], convert_underscores=False),
    "scikit-bio supports": with_supports_assigned,
    "Biopython": lambda text: load("Bio.Phylo").read(io.StringIO(text), "newick"),
    "Biopython clade": lambda text: load("Bio.Phylo").read(io.StringIO(text), "newick").root,
    "PhyloXML": through_phyloxml,
    "ETE 3": lambda text: load("ete3").Tree(text),
    "ETE 3 names": lambda text: load("ete3").Tree(text, format=1),
    "ETE 4": lambda text: load("ete4").Tree(text),
    "ETE 4 names": lambda text: load("ete4").Tree(text, parser=1),
    "TreeSwift": lambda text: load("treeswift").read_tree_newick(text),
}


@pytest.mark.parametrize("library", PARSERS)
@pytest.mark.parametrize(
    "lines",
    [
        TREES,
        ["((A,B),C,(D,E));"],
        ["((A,B)1,C,(D,E)1);", "((A,C)0.2,B,(D,E)1);"],
        ["((A,B)95,(C,(D,E)1));", "((A,C),B,(D,E));"],
    ],
    ids=["annotated", "bare", "certain", "partly labelled"],
)
def test_trees_read_as_their_text(library, lines):
    trees = [PARSERS[library](line) for line in lines]
    genes, expected = gq.read(trees), gq.read(lines)
    assert_same(genes, expected)
    assert (genes.support_scale, genes.has_lengths) == (expected.support_scale, expected.has_lengths)
    assert gq.score(trees, trees[0]).newick() == gq.score(lines, lines[0]).newick()


@pytest.mark.parametrize("library", ["Biopython", "TreeSwift"])
def test_supports_in_comments_are_kept(library):
    tree = PARSERS[library]("((A:1,B:1)[&posterior=0.5]:1,C:1,(D:1,E:1)[&posterior=0.75]:1);")
    assert inner_supports(gq.read(tree)) == [0.5, 0.75]


@pytest.mark.parametrize("library", ["scikit-bio", "ETE 3", "ETE 4", "TreeSwift"])
def test_depth_is_no_limit(library):
    text = "(" * 1500 + "A" + "".join(f",t{leaf})" for leaf in range(1500)) + ";"
    assert gq.compare(PARSERS[library](text), text).rf == 0


def test_biopython_keeps_what_nexus_says():
    text = "#NEXUS\nbegin trees;\ntree g = [&W 0.5] (('a b':1,B:1)[&prob=0.6]:1,C:1,D:1);\nend;"
    genes = gq.read(load("Bio.Phylo").parse(io.StringIO(text), "nexus"))
    assert_same(genes, gq.read(text))
    assert genes.names == ("g",)


def test_tree_sequences_give_a_gene_per_tree():
    tskit = load("tskit")
    sequence = tskit.Tree.generate_comb(6).tree_sequence.concatenate(
        tskit.Tree.generate_balanced(6).tree_sequence
    )
    expected = gq.read([tree.as_newick() for tree in sequence.trees()])
    assert len(expected) == 2
    for source in (sequence, sequence.trees(), sequence.aslist()):
        assert_same(gq.read(source), expected)
    assert gq.compare(sequence.first(), expected[0]).rf == 0
    with pytest.raises(gq.InputError, match="reuses one tree"):
        gq.read(list(sequence.trees()))


def test_a_genealogy_holds_the_samples_that_have_ancestry():
    # 6 and 7 are roots, the sample 4 is isolated, 5 is no sample, and 7 is one.
    tables = load("tskit").TableCollection(1)
    for flags, time in [(1, 0)] * 5 + [(0, 0), (0, 1), (1, 2)]:
        tables.nodes.add_row(flags, time)
    for parent, child in [(6, 0), (6, 1), (6, 5), (7, 2), (7, 3)]:
        tables.edges.add_row(0, 1, parent, child)
    assert edges(gq.read(tables.tree_sequence()), 0) == edges(gq.parse("((n0:1,n1:1),(n2:2,n3:2,n7:0));"), 0)


def test_maps_and_masks_may_come_from_pandas():
    pd = load("pandas")
    species = {"B": "X y", "C": "X y", "D": "D", "E": "E", "Aus bus": "A"}
    series, expected = pd.Series(species), gq.parse(CLEAN, map=species)
    frame = pd.DataFrame({"place": "here", "Species": species.values(), "tip": species.keys()})
    lists = frame.groupby("Species")["tip"].agg(list)
    for table in (series, series.reset_index(), frame, frame.set_index("tip"), frame.iloc[::-1, 1:], lists):
        genes = gq.parse(CLEAN, map=table)
        assert (genes.taxa, genes.individuals, genes.warnings) == (expected.taxa, expected.individuals, ())
    with pytest.raises(gq.InputError, match="D has no species"):
        gq.parse(CLEAN, map=series.where(series != "D"))
    table = pd.DataFrame(gq.infer(expected).gene_table)
    wanted = table["gene"] != "gene_2"
    for key in (wanted, wanted.astype("boolean"), table[wanted]["gene"], table[wanted].index):
        assert expected[key].names == ("gene_1", "gene_3")
