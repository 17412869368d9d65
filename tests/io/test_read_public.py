"""The public data, against its own description, DendroPy's reader and other programs' trees."""

import gzip
import re

import dendropy
import pytest

import gpuquartet as gq
from gpuquartet.io.read.maps import load_map, parse_map
from gpuquartet.io.read.options import Reading
from gpuquartet.io.read.reader import read_by_file
from gpuquartet.io.read.species_trees import read_species_tree, read_tree
from gpuquartet.notes import Notes
from tests.conftest import SHARED
from tests.io.reading_helpers import edges, far_side, warned

SOURCES = SHARED / "data/SOURCES.md"
ROW = r"(?m)^\| `([^`]+\.(?:nwk|nwk\.gz|nex|nhx))` \|[^|]*\| (\d+)[^|]*?(?: x (\d+))? \|"
SIZES = re.findall(ROW, SOURCES.read_text()) if SOURCES.exists() else []
GENE_FILES = [name for name, _, genes in SIZES if genes and "multicopy" not in name]


def test_every_tree_file_is_described(shared):
    files = [path for path in (shared / "data").rglob("*") if {".nwk", ".nex", ".nhx"} & {*path.suffixes}]
    assert sorted(str(path.relative_to(shared / "data")) for path in files) == sorted(row[0] for row in SIZES)


@pytest.mark.parametrize(("name", "taxa", "trees"), SIZES)
def test_taxa_and_genes(shared, name, taxa, trees):
    path = shared / "data" / name
    if not trees:
        assert len(read_tree(path)[1]) == int(taxa)
        return
    mapping = path.with_suffix(".map") if "genenames" in name else None
    genes = gq.read(path, map=mapping, repeats_as_individuals="speciesnames" in name)
    small = re.search(r"skipped (\d+) trees? with fewer than four", "\n".join(genes.warnings))
    assert (len(genes.taxa), len(genes) + int(small[1] if small else 0)) == (int(taxa), int(trees))
    assert warned(genes, "90 empty trees") == ("s100" in name)


@pytest.mark.parametrize(
    ("name", "leaf", "individuals", "species"),
    [
        ("empirical/1kp.map", "Amborella_trichopoda", 103, 99),
        ("empirical/aster_avian48_contracted.map", "GALGA", 5, 2),
        ("formats/multicopy_genenames.map", "", 100, 11),
        ("formats/mapping_species_colon_individuals.map", "", 1001, 201),
    ],
)
def test_maps(shared, name, leaf, individuals, species):
    entries = parse_map(load_map(shared / "data" / name), {leaf}).entries
    assert (len(entries), len({entry.species for entry in entries.values()})) == (individuals, species)


# What reading says of each file, by a phrase of each warning. The others have none.
WARNINGS = {
    "iqtree_two_supports.genes.nwk.gz": [
        "support is missing on 218",
        "4 taxa in very few",
        "99 pairs of taxa never",
    ],
    "papionini.genes.nwk": ["skipped 2 trees with fewer"],
    "ensembl_compara.nhx": ["support is missing on 10"],
    "sparse.nwk": ["support is missing on 54", "59 pairs of taxa never"],
    "s100.genes.nwk.gz": ["skipped 90 empty trees, a"],
    "s200_10M.genes.nwk": ["support is missing on 6"],
    "mrbayes_run.nex": ["samples of 1 locus"],
}


def test_ordinary_files_have_no_other_warnings(shared):
    folder = shared / "data"
    tables = [*folder.glob("formats/quartets_*"), *folder.glob("formats/*.wqrts")]
    for path in [folder / name for name, *_ in SIZES if "multicopy" not in name] + tables:
        warnings, expected = gq.read(path, threads=1).warnings, WARNINGS.get(path.name, [])
        assert len(warnings) == len(expected), (path.name, warnings)
        assert all(phrase in warning for phrase, warning in zip(expected, warnings, strict=True))


def test_a_partial_map(shared):
    stem = f"{shared}/data/empirical/aster_avian48_contracted"
    genes = gq.read(f"{stem}.genes.nwk.gz", map=f"{stem}.map")
    assert (len(genes.individuals), len(genes.taxa)) == (48, 45)
    assert warned(genes, "43 leaves not in")


def test_bootstrap_replicates(shared):
    genes, files = read_by_file(shared / "data/formats/bootstrap_song/424genes", Reading(), Notes())
    assert (len(genes.taxa), files.tolist()) == (37, [file for file in range(10) for _ in range(200)])


def dendropy_edges(tree, scale):
    """{split: (lowest support or None, summed length)}, since a two-way root writes one split twice."""
    leaves = {leaf.taxon.label for leaf in tree.leaf_node_iter()}
    found = {}
    for node in tree.preorder_node_iter(lambda node: node.parent_node is not None):
        side = far_side({leaf.taxon.label for leaf in node.leaf_iter()}, leaves)
        supports, length = found.get(side, ([], 0))
        label = node.label or node.annotations.get_value("posterior") or node.annotations.get_value("prob")
        label = label or node.annotations.get_value("B") or "".join(node.comments)
        if scale and 1 < len(side) < len(leaves) - 1 and re.search(r"^[\d./e+-]+$", label):
            supports.append(max(0, (float(label.split("/")[-1]) - scale[0]) / (scale[1] - scale[0])))
        found[side] = supports, length + max(0, node.edge.length or 0)
    return {side: (min(supports, default=None), length) for side, (supports, length) in found.items()}


@pytest.mark.parametrize("name", GENE_FILES)
def test_splits_lengths_and_supports_are_dendropys(shared, name, most=6):
    data = (shared / "data" / name).read_bytes()
    text = (gzip.decompress(data) if name.endswith(".gz") else data).decode()
    if name.endswith(".nex"):
        schema = "nexus"
    else:
        schema, text = "newick", "\n".join([line for line in text.splitlines() if "(" in line][:most])
    trees = dendropy.TreeList.get(data=text, schema=schema, preserve_underscores=True)
    trees = [tree for tree in trees if len(tree.leaf_nodes()) > 3]
    genes = gq.parse(text)
    assert len(genes) == len(trees)
    for row, tree in enumerate(trees[:most]):
        found, expected = edges(genes, row), dendropy_edges(tree, genes.support_scale)
        assert found.keys() == expected.keys()
        for side, (support, length) in expected.items():
            assert found[side][1] == pytest.approx(length, rel=1e-6, abs=1e-5)
            if support is not None:
                assert found[side][0] == pytest.approx(support, abs=1e-5)


def test_1kp_with_its_map_scores_as_high_as_astral_iii(shared):
    genes = gq.read(shared / "data/empirical/1kp.genes.nwk.gz", map=shared / "data/empirical/1kp.map")
    reference = gq.score(genes, shared / "reference/1kp_mapped.astral3.nwk", weights="none")
    assert gq.infer(genes, weights="none").score >= reference.score == 339023690


def test_gene_families_give_astral_pros_tree(shared):
    genes = gq.read(shared / "data/formats/multicopy_speciesnames.nwk.gz", multicopy=True)
    reference = read_species_tree(shared / "reference/multicopy_speciesnames.pro.nwk", genes)
    assert len(reference.splits()) == 23
    assert len(reference.splits() - gq.infer(genes).tree.splits()) <= 2
