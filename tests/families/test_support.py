"""What whole families say of a tree: lengths, tables and duplications, against definitions and ASTRAL-Pro."""

import csv
import lzma
import random
from collections import Counter

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.backends.queries import Queries
from gpuquartet.support import families as support
from gpuquartet.support.conflict import RESOLUTIONS
from tests.families.test_classes import WORKED, read
from tests.generators.families import random_family
from tests.oracles import families as oracle

TREE = "((((A,B),C),((D,E),F)),G);"


def random_lines(seed, polytomies):
    rng = random.Random(seed)
    return [random_family(rng, "ABCDEFG", rng.randint(2, 14), polytomies) for _ in range(25)]


@pytest.mark.parametrize("polytomies", [0, 0.3])
def test_length_sums(polytomies):
    lines = random_lines(1, polytomies)
    kernels = gq.score(read(lines, keep_roots=True), TREE)._kernels
    arcs = np.array([[0, 1], [1, 1], [2, 1], [0, 2], [2, 1], [3, 3], [3, 2], [5, 1], [6, 2]], np.int32)
    sums, terminal = support.length_sums(kernels, Queries(np.arange(7, dtype=np.int32), arcs))
    trees = list(map(oracle.parse, lines))
    around = [("A", "B", "C", "DEFG"), ("AB", "C", "DEF", "G"), ("DE", "F", "GA", "BC")]
    expected = [np.sum([oracle.length_sums(tree, groups) for tree in trees], axis=0) for groups in around]
    np.testing.assert_allclose(sums, expected, rtol=1e-6)

    lengths, leaves = Counter(), Counter()
    for chance, kept in (draw for tree in trees for draw in oracle.single_copy_draws(tree)):
        for leaf in kept if len(kept) > 2 else ():
            edges = set.intersection(
                *(oracle.edges_between(leaf, other) for other in kept if other is not leaf)
            )
            lengths[oracle.species(leaf)] += chance * sum(edge.length for edge in edges)
            leaves[oracle.species(leaf)] += chance
    np.testing.assert_allclose(terminal, [(lengths[name], leaves[name]) for name in "ABCDEFG"], rtol=1e-6)


def test_single_copy_genes_have_their_ordinary_lengths():
    genes = gq.simulate(9, 60, seed=1).genes
    tree = gq.infer(genes, outgroup=genes.taxa[0], lengths="substitutions")
    whole = gq.score(genes, tree, outgroup=genes.taxa[0], lengths="substitutions", whole_families=True)
    np.testing.assert_allclose(whole.tree.length, tree.tree.length, rtol=1e-6)
    assert "follow CASTLES-Pro (Tabatabaee et al. 2025)" in whole.summary()["methods"]


@pytest.mark.parametrize("tree", [TREE, "((A,B,C),(D,E),F,G);"])
def test_genes_and_taxa_share_the_classes(tree):
    lines = random_lines(2, 0.2)
    weight = np.arange(len(lines)) % 3 + 1
    result = gq.score(read(lines, keep_roots=True).reweighted(weight), tree, weights="none")
    shown, classes = (
        oracle.splits_of(oracle.parse(tree)),
        [oracle.classes(oracle.parse(line)) for line in lines],
    )
    for column, counts in ("quartets", lambda split: True), ("agreeing_quartets", shown.__contains__):
        chosen = [{split: n for split, n in family.items() if counts(split)} for family in classes]
        assert result.gene_table[column].tolist() == [sum(family.values()) for family in chosen]
        by_taxon = [
            weight
            @ [
                sum(n for split, n in family.items() if name in frozenset().union(*split))
                for family in chosen
            ]
            for name in result.taxa
        ]
        assert result.taxon_table[column].tolist() == by_taxon
    assert result.score == weight @ result.gene_table["agreeing_quartets"]
    assert result.summary()["quartet_classes"] == weight @ result.gene_table["quartets"]


def test_a_family_resolves_a_branch_if_its_classes_agree():
    mixed, lacking = "((((A,B),C),D),(((A,C),B),D));", "((A,B),(D,E));"
    result = gq.score(read([*WORKED, mixed, lacking], keep_roots=True), "(((A,B),C),(D,E));")
    found = [RESOLUTIONS[code] for code in result.resolutions[:, 0]]
    assert found == ["concordant", "alternative3", "concordant", "other", "missing"]
    assert result.branches["alternative3"][0] == "A,C"


@pytest.mark.parametrize("tree", [TREE, "(((A,B),C),(((D,E),F),G));"])
def test_duplications_map_to_the_ancestor_of_their_species(tree):
    lines = [*random_lines(3, 0.2), "((D_0,G_1),(D_2,G_3));"]
    result = gq.score(read(lines, keep_roots=True), tree)
    clades = oracle.parse(tree).nodes
    expected = Counter(
        ",".join(sorted(next(clade for clade in clades if clade.species >= node.species).species))
        for line in lines
        for node in oracle.parse(line).nodes
        if node.is_duplication
    )
    summary = result.summary()
    assert summary["duplications"] == expected.total()
    assert summary["duplications_at_root"] == expected.pop("A,B,C,D,E,F,G")
    for table, name in (result.branches, "clade"), (result.taxon_table, "taxon"):
        assert list(table)[-1] == "duplications"
        assert table["duplications"].tolist() == [expected.pop(clade, 0) for clade in table[name]]
    assert summary["duplications_beside_root"] == expected.total() > 0
    assert not any("outgroup" in warning for warning in result.warnings)


REFERENCES = {"genenames": (1228, 1880, 84), "speciesnames": (3992866, 5710566, 14296)}


def reference_options(shared, name):
    return {"whole_families": True, "weights": "none"} | (
        {"map": shared / "data/formats/multicopy_genenames.map"} if name == "genenames" else {}
    )


@pytest.mark.parametrize("name", REFERENCES)
def test_astral_pros_numbers_on_its_own_roots(shared, name):
    folder = shared / "peer-outputs/aster"
    (path,) = folder.glob(f"{name}.pro.tagged.nwk*")
    text = lzma.decompress(path.read_bytes()).decode() if path.suffix == ".xz" else path.read_text()
    options = reference_options(shared, name) | {"keep_roots": True}
    result = gq.score(text, folder / f"{name}.pro.u0.nwk", **options)
    summary = result.summary()
    assert (result.score, summary["quartet_classes"], summary["rooting_cost"]) == REFERENCES[name]
    assert gq.infer(text, **options).score == result.score

    def split(side):
        return frozenset([frozenset(side), frozenset(result.taxa) - frozenset(side)])

    table = result.branches
    ours = {
        split(clade.split(",")): [table[f"pp{n}"][row], table[f"f{n}"][row], table["en"][row]]
        for n, column in enumerate(["clade", "alternative2", "alternative3"], 1)
        for row, clade in enumerate(table[column])
    }
    rows = list(csv.reader((folder / f"{name}.pro.u3.freqQuad.csv").read_text().splitlines(), delimiter="\t"))
    assert len(rows) == len(ours)
    for _, _, groups, *values in rows:
        side = groups.split("#")[0].replace("}|{", ",").strip("{}").split(",")
        assert ours[split(side)] == pytest.approx(list(map(float, values)), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("name", REFERENCES)
def test_astral_pros_cost_of_rooting(shared, name):
    (path,) = (shared / "data/formats").glob(f"multicopy_{name}.nwk*")
    assert gq.infer(path, **reference_options(shared, name)).summary()["rooting_cost"] == REFERENCES[name][2]
