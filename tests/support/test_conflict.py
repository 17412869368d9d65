"""What single genes and taxa say, against enumeration of splits and quartets."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

import gpuquartet as gq
from gpuquartet.support.conflict import RESOLUTIONS, asymmetry_test
from tests.generators.random_trees import edges_to_root, quartet_weight
from tests.generators.scored_cases import (
    EIGHT_GENES,
    gene_paths,
    groups_around,
    labelled_clades,
    ladder_case,
    scored_case,
)


def resolution_by_definition(paths, groups):
    present = set(paths)
    left, right, sister, other = (group & present for group in groups)
    if not (left and right and sister and other):
        return "missing"
    below = [{leaf for leaf in paths if edge in paths[leaf]} for edge in set().union(*paths.values())]
    for name, side in (
        ("concordant", left | right),
        ("alternative2", right | sister),
        ("alternative3", right | other),
    ):
        if side in below or present - side in below:
            return name
    side = left | right
    crossed = any(each & side and each - side and side - each and present - side - each for each in below)
    return "other" if crossed else "unresolved"


def test_resolutions_follow_the_definition():
    seen = Counter()
    cases = [scored_case(seed, 5 + seed % 7, 25, tree_polytomy=0.2 * (seed % 5 == 0)) for seed in range(40)]
    for result in [*cases, ladder_case(1, 40), ladder_case(15, 40)]:
        table, weight = result.branches, result.genes.weight
        for row in range(len(table["clade"])):
            groups = groups_around(result, list(result.branch_of_node).index(row))
            if groups is None:
                assert np.isnan(table["gcf"][row])
                continue
            expected = np.array(
                [resolution_by_definition(paths, groups) for paths in gene_paths(result.genes)]
            )
            assert list(result.resolution_table[f"branch{row + 1}"]) == list(expected)
            count = {name: weight[expected == name].sum() for name in RESOLUTIONS}
            assert table["gcf"][row] == pytest.approx(
                100 * count["concordant"] / (weight.sum() - count["missing"])
            )
            assert table["uninformative"][row] == count["missing"] + count["unresolved"]
            assert table["conflicting"][row] == count["alternative2"] + count["alternative3"] + count["other"]
            seen.update(expected)
    assert min(seen[name] for name in RESOLUTIONS) > 50


def test_tables_of_the_eight_genes():
    result = gq.score(gq.parse(EIGHT_GENES), "(((A,B),C),D,E);")
    table = {name: list(column) for name, column in result.branches.items()}
    assert table["alternative2"] == ["B,C", "C,D"]
    assert table["alternative3"] == ["A,C", "A,B,D"]
    assert (table["concordant"], table["conflicting"], table["uninformative"]) == ([5, 4], [2, 1], [0, 2])
    assert result.resolutions.T.tolist() == [[1, 1, 1, 3, 1, 2, 1], [1, 1, 1, 1, 3, 0, 5]]
    assert list(result.gene_table["agreement"]) == [1, 1, 1, 0.6, 0.6, 0, 1]
    assert list(result.gene_table["uninformative"]) == [0, 0, 0, 0, 0, 1, 1]
    assert list(result.taxon_table["genes"]) == [7, 7, 7, 7, 6]


@pytest.mark.parametrize("seed", range(16))
def test_shares_follow_the_definition(seed):
    check_shares(scored_case(seed, 6 if seed % 4 == 3 else 10, 3, 0.4 * (seed > 7), weights="none"))


@pytest.mark.parametrize("seed", [0, 1, 6, 13])
def test_shares_on_a_ladder(seed):
    check_shares(ladder_case(seed, weights="none"))


def check_shares(result):
    genes, species = result.genes, edges_to_root(result.tree.parent, result.tree.taxon)
    extended = {leaf: species[taxon] | {-1 - leaf} for leaf, taxon in enumerate(genes.species_of.tolist())}
    by_gene, by_taxon = np.zeros((len(genes), 2)), np.zeros((len(genes.taxa), 2))
    for gene, paths in enumerate(gene_paths(genes)):
        for a, b, c, d in combinations(paths, 4):
            taxa = genes.species_of[[a, b, c, d]]
            for quartet in ((a, b, c, d), (a, c, b, d), (a, d, b, c)):
                if quartet_weight(paths, *quartet) and np.bincount(taxa).max() < 3:
                    counted = np.array([quartet_weight(extended, *quartet), 1])
                    by_gene[gene] += counted
                    np.add.at(by_taxon, taxa, genes.weight[gene] * counted)
    for table, expected in ((result.gene_table, by_gene), (result.taxon_table, by_taxon)):
        assert np.column_stack([table["agreeing_quartets"], table["quartets"]]).tolist() == expected.tolist()
    assert genes.weight @ by_gene[:, 0] == result.score


def test_a_rogue_taxon_and_a_paralogue_stand_out():
    backbone = "(((A,B),(C,D)),(E,F),(G,H));"
    trees = [backbone.replace(host, f"({host},X)") for host in "ABCDEFGH"] + [
        "(((A,H),(E,D)),(C,F),(G,(B,X)));"
    ]
    result = gq.infer(gq.parse("".join(trees)))
    assert result.taxon_table["taxon"][np.argmin(result.taxon_table["agreement"])] == "X"
    assert np.argmin(result.gene_table["agreement"]) == 8


def test_asymmetry_is_a_sign_test_with_holms_correction():
    f2, f3 = np.array([60.0, 30, 0, np.nan, 110]), np.array([40.0, 30, 0, np.nan, 60])
    expected = [3 * stats.binomtest(60, 100).pvalue, 1, 1, np.nan, 4 * stats.binomtest(110, 170).pvalue]
    assert asymmetry_test(f2, f3) == pytest.approx(expected, rel=0.15, nan_ok=True)


def test_introgression_is_flagged_and_a_hard_polytomy_collapsed():
    # Around A,B the minor topologies are 40 to 5; around E,F all three are equally common.
    near = ["((A,B),C)"] * 105 + ["((A,C),B)"] * 40 + ["((B,C),A)"] * 5
    far = ["(E,F),D", "(D,F),E", "(D,E),F"] * 50
    genes = gq.parse("".join(f"({one},{other});" for one, other in zip(near, far, strict=True)))
    tree = "(((A,B),C),(D,(E,F)));"
    assert list(gq.score(genes, tree).branches["asymmetric"]) == [True, False, False]
    result = gq.score(genes, tree, collapse_polytomies=0.05)
    assert list(result.branches["clade"]) == ["A,B", "A,B,C"]
    assert list(result.branches["gcf"]) == [70, 100]
    clades = labelled_clades(result.newick())
    assert frozenset("EF") not in clades and clades[frozenset("DEF")][0] == "1.000000"
    assert result.score == gq.score(genes, "(((A,B),C),(D,E,F));").score


def test_collapsing_the_branch_that_holds_the_root():
    genes = gq.parse("((A,B),C,(D,E)); ((A,B),D,(C,E)); ((A,B),E,(C,D));" * 10)
    result = gq.score(genes, "((D,E),(C,(A,B)));", collapse_polytomies=0.05)
    assert result.newick().startswith("(D:1,E:1,C:1,(A:1,B:1)1.000000:")
    assert list(result.branches["clade"]) == ["A,B"]
