"""Branch annotation against worked values, the definitions, ASTRAL-III and wastral."""

import math
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.backends.placement import kernels_for
from gpuquartet.support.annotation import annotate, coalescent_length, polytomy_test
from gpuquartet.support.branches import Branches
from tests.generators.random_trees import quartet_weight
from tests.generators.scored_cases import (
    ASTRAL_SETS,
    EIGHT_GENES,
    gene_paths,
    groups_around,
    individuals_below,
    label_fields,
    labelled_clades,
    public_genes,
    scored_case,
)

NAN, INF = math.nan, math.inf


def row_of(result, clade):
    row = list(result.branches["clade"]).index(clade)
    return {name: column[row] for name, column in result.branches.items()}


def test_lengths_and_polytomy_test():
    f = np.array([(20, 15, 15), (80, 60, 60), (200, 150, 150), (80, 90, 30), (10, 10, 10), (5, 0, 0)], float)
    genes = f.sum(axis=1)
    expected = [0.092373, 0.102049, 0.104031, 0.102049, 0, 1.386294]
    assert coalescent_length(f, genes, 0.5) == pytest.approx(expected, abs=1e-6)
    assert coalescent_length(f, genes, 0) == pytest.approx([0.105361] * 4 + [0, INF], abs=1e-6)
    expected = [0.606531, 0.135335, 0.006738, 1.855e-7, 1, NAN]
    assert polytomy_test(f, genes) == pytest.approx(expected, rel=3e-4, nan_ok=True)


def test_missing_taxa_and_a_polytomy():
    result = gq.score(gq.parse(EIGHT_GENES), "(((A,B),C),D,E);")
    assert (result.score, result.normalized_score, result.weights) == (24, 24 / 29, "none")
    names = ("f1", "f2", "f3", "en", "pp1", "pp2", "pp3", "length")
    expected = {
        "A,B": (5, 1, 1, 7, 0.930556, 0.034722, 0.034722, 0.575364),
        "A,B,C": (4, 0, 1, 5, 0.932292, 0.026042, 0.041667, 0.693147),
    }
    for clade, values in expected.items():
        assert [row_of(result, clade)[name] for name in names] == pytest.approx(values, abs=1e-6)
    assert result.newick() == "(((A:1,B:1)0.930556:0.575364145,C:1)0.932292:0.693147181,D:1,E:1);"


def test_rate_zero_gives_ml_lengths_but_writes_no_infinity():
    genes = gq.parse("((A,B),C,(D,E));" * 4 + "((A,C),B,(D,E));")
    result = gq.score(genes, "(((A,B),C),(D,E));", prior_rate=0)
    assert result.branches["map_length"] == pytest.approx([-math.log(0.3), INF])
    assert result.branches["length"] == pytest.approx([-math.log(0.3), 1.386294])
    assert "inf" not in result.newick() and any("infinite" in warning for warning in result.warnings)


@pytest.fixture
def individuals(tmp_path):
    (tmp_path / "map").write_text("A:a1,a2,a3\nB:B\nC:C\nD:D\n")
    return gq.parse("((a1,a2),B,(C,D)); ((a1,B),a2,(C,D)); (((a1,a2),a3),B,(C,D));", map=tmp_path / "map")


def test_several_individuals_give_a_terminal_length(individuals):
    result = gq.score(individuals, "((A,B),C,D);")
    assert (result.score, result.normalized_score) == (20, 20 / 22)
    lengths = {name: labelled_clades(result.newick())[frozenset(name)][1] for name in "AB"}
    assert lengths == pytest.approx({"A": 0.287682, "B": 1}, abs=1e-6)


@pytest.mark.parametrize("outgroup", [None, "A", "C"])
def test_three_species(tmp_path, outgroup):
    (tmp_path / "map").write_text("A:a1,a2\nB:B\nC:C\n")
    genes = gq.parse("((a1,a2),B,C);" * 4 + "((a1,B),a2,C);", map=tmp_path / "map")
    result = gq.infer(genes, outgroup=outgroup)
    assert labelled_clades(result.newick())[frozenset("A")][1] == pytest.approx(math.log(2))
    assert (result.score, len(result.branches["clade"])) == (4, 0)
    assert result.taxon_table["agreement"] == pytest.approx([0.8] * 3)
    assert any("three species" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("weights", "score", "posterior"),
    [
        ("hybrid", 3.748303, 0.53481),
        ("support", 6.96, 0.5481),
        ("length", 4.26768, 0.399177),
        ("none", 8, 0.416667),
    ],
)
def test_weights(weights, score, posterior):
    genes = gq.parse(
        "((A:0.1,B:0.2)90:0.05,C:0.3,(D:0.1,E:0.1)60:0.02);((A:0.1,C:0.1)50:0.01,B:0.2,(D:0.2,E:0.1)100:0.1);"
    )
    result = gq.score(genes, "(((A,B),C),(D,E));", weights=weights)
    assert (result.score, row_of(result, "A,B")["pp1"]) == pytest.approx((score, posterior), abs=1e-6)


def frequencies_by_definition(genes, groups, weights):
    sums, squares = np.zeros(3), 0.0
    for gene, paths in enumerate(gene_paths(genes)):
        quartets = list(product(*(group & paths.keys() for group in groups)))
        found = np.zeros(3)
        for a, b, s, o in quartets:
            for topology, quartet in enumerate([(a, b, s, o), (b, s, a, o), (b, o, a, s)]):
                found[topology] += quartet_weight(
                    paths, *quartet, weights, genes.support[gene], genes.length[gene]
                )
        sums += genes.weight[gene] * found / (max(len(quartets), 1) if weights == "none" else 1)
        squares += genes.weight[gene] * found.sum() ** 2
    return sums if weights == "none" or not squares else sums * sums.sum() / squares


@pytest.mark.parametrize("weights", ["none", "hybrid"])
@pytest.mark.parametrize("seed", range(12))
def test_frequencies_follow_the_definition(seed, weights):
    result = scored_case(seed, tree_polytomy=0.3 * (seed > 7), weights=weights)
    tree, table = result.tree, result.branches
    assert len(table["clade"]) == len(tree.splits())
    for row in range(len(table["clade"])):
        node = list(result.branch_of_node).index(row)
        groups = groups_around(result, node)
        expected = [NAN] * 3 if groups is None else frequencies_by_definition(result.genes, groups, weights)
        assert [table[f"f{j}"][row] for j in (1, 2, 3)] == pytest.approx(expected, abs=1e-5, nan_ok=True)
        assert table["clade"][row] == ",".join(result.taxa[taxon] for taxon in tree.clade(node))
    assert np.isfinite(tree.length).all()


@pytest.mark.parametrize("weights", ["none", "support"])
@pytest.mark.parametrize("seed", [3, 7, 11, 15])
def test_terminal_lengths_follow_the_definition(seed, weights):
    result = scored_case(seed, taxa=6, genes=3, weights=weights, prior_rate=0.01)
    for leaf in np.flatnonzero(result.tree.taxon >= 0):
        own, upper = individuals_below(result, leaf), groups_around(result, leaf)
        f = np.mean(
            [frequencies_by_definition(result.genes, [{i}, own - {i}, *upper], weights) for i in own], 0
        )
        expected = max(0, -math.log(1.5 * (1 - f[0] / (f.sum() + 0.02)))) if f.any() else 1
        assert result.tree.length[leaf] == pytest.approx(expected, abs=1e-5)


def reference_scores(shared):
    rows = [line.split("\t") for line in (shared / "reference/scores.tsv").read_text().splitlines()[1:]]
    return {(row[0], row[1]): row[2:] for row in rows} | {
        ("1kp_mapped", "astral3"): ["none", "339023690", ""]
    }


def test_scores_of_all_reference_trees(shared):
    genes = cache(lambda name: gq.read(public_genes(shared, name)))
    for (name, program), (_, plain, hybrid) in reference_scores(shared).items():
        if name != "1kp_mapped":
            path = shared / f"reference/{name}.{program}.nwk"
            assert gq.score(genes(name), path, weights="none").score == int(plain)
            assert not hybrid or gq.score(genes(name), path).score == pytest.approx(float(hybrid), rel=1e-7)


def reference_rows(result, path):
    """Each branch's row number, with the reference's label fields and length."""
    reference = labelled_clades(path.read_text())
    for row, clade in enumerate(result.branches["clade"]):
        label, length = reference[frozenset(clade.split(","))]
        yield row, label_fields(label), length


@pytest.mark.parametrize("name", ASTRAL_SETS)
def test_unweighted_values_are_astral_iiis(shared, name):
    path = shared / f"reference/{name}.astral3.nwk"
    mapping = shared / "data/empirical/1kp.map" if name == "1kp_mapped" else None
    result = gq.score(public_genes(shared, name), path, weights="none", map=mapping)
    assert result.score == int(reference_scores(shared)[name, "astral3"][1])
    assert len(result.branches["clade"]) == len(result.taxa) - 3
    for row, fields, length in reference_rows(result, path):
        del fields["QC"]
        found = {field: result.branches[field.lower()][row] for field in fields}
        assert found == pytest.approx(fields, abs=1e-6)
        assert result.branches["length"][row] == pytest.approx(length, abs=1e-6)
    if mapping:
        assert result.normalized_score == pytest.approx(0.894672, abs=1e-6)
        ours = labelled_clades(result.newick())
        terminal = {
            c: n for c, (_, n) in labelled_clades(path.read_text()).items() if len(c) == 1 and n is not None
        }
        assert len(terminal) > 1
        assert {clade: ours[clade][1] for clade in terminal} == pytest.approx(terminal, abs=1e-6)


@pytest.mark.parametrize(
    "name",
    [
        "1kp",
        "aster_avian48_contracted",
        "iqtree_two_supports",
        "palaeognath_uce_abayes",
        "s200_10M",
        "taxa15",
        "amniota_aa",
        "papionini",
        "avian48",
        "mammal37",
        "s100",
        "song_mammals",
    ],
)
def test_weighted_values_are_wastrals(shared, name):
    """The one other set has unlike supports on the two edges of its roots, which wastral combines."""
    path = shared / f"reference/{name}.wastral.nwk"
    weights, plain, hybrid = reference_scores(shared)[name, "wastral"]
    result = gq.score(public_genes(shared, name), path)
    assert result.weights == weights.split()[0]
    assert result.score == pytest.approx(float(hybrid or plain), rel=1e-6)
    if name == "aster_avian48_contracted":
        # These genes repeat a support on both edges of their root, and wastral counts both.
        genes, rows = result.genes, np.flatnonzero(result.genes.root_edge >= 0)
        support = genes.support.copy()
        support[rows, genes.root_edge[rows]] = 1 - (1 - support[rows, genes.root_edge[rows]]) ** 2
        result = gq.score(replace(genes, support=support), path)
    table = result.branches
    if result.weights == "none":
        # wastral keeps the weighted formulas when every quartet weighs 1, as it does under full support.
        table = annotate(kernels_for(result.genes), result.tree, Branches.of(result.tree), "support", 0.5)
    for row, fields, _ in reference_rows(result, path):
        # wastral's second topology is ASTRAL-III's third.
        swapped = {
            f"{kind}{j}": fields[f"{kind}{k}"] for kind in ("f", "q", "pp") for j, k in ("11", "23", "32")
        }
        # It approximates the posterior when genes are many, or fairly many and decisive.
        genes, (_, second, first) = table["en"][row], sorted(fields[f"f{j}"] for j in "123")
        if genes > 990 or (genes > 100 and first - second > 5 * math.sqrt(genes)):
            swapped = {field: value for field, value in swapped.items() if not field.startswith("pp")}
        assert {field: table[field][row] for field in swapped} == pytest.approx(swapped, rel=6e-6, abs=1e-9)
        assert table["map_length"][row] == pytest.approx(fields["CULength"], rel=6e-6)
