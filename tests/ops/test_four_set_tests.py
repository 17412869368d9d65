"""The tree test and the star test, against SciPy, enumeration and MSCquartets."""

import csv
from itertools import product

import numpy as np
import pytest
from scipy import stats

import gpuquartet as gq


def peer_table(shared, name):
    text = (shared / "peer-outputs/gene-flow" / name).read_text()
    return list(csv.DictReader(text.splitlines(), delimiter="\t"))


def test_large_counts_follow_chi_squared_far_into_the_tail():
    random = np.random.default_rng(1)
    counts = 10 + random.random((500, 3)) * 10 ** random.uniform(0, 3.3, (500, 1))
    tree = stats.power_divergence(np.sort(counts)[:, :2], axis=1, lambda_=0).pvalue
    expected = np.stack([tree, stats.chisquare(counts, axis=1).pvalue], axis=1)
    assert tree.min() < 1e-100
    np.testing.assert_allclose(gq.quartet_tests(counts), expected, rtol=1e-9, atol=1e-300)


@pytest.mark.parametrize("counts", [(996, 4, 0), (0, 991, 9), (2, 6, 20), (14, 14, 1), (50, 3, 3), (5, 1, 0)])
def test_small_counts_get_the_binomial_test(counts):
    least, middle, _ = sorted(counts)
    assert gq.quartet_tests(counts)[0] == pytest.approx(stats.binomtest(least, least + middle).pvalue)


def test_few_genes_get_the_multinomial_star_test():
    counts = np.array([np.bincount(genes, minlength=3) for genes in product(range(3), repeat=7)])
    pearson = stats.chisquare(counts, axis=1).statistic.round(9)
    np.testing.assert_allclose(gq.quartet_tests(counts)[:, 1], (pearson >= pearson[:, None]).mean(axis=1))


@pytest.mark.parametrize("genes, major", [(12, 1 / 3), (25, 0.5), (300, 0.99), (1000, 1 / 3), (1000, 0.6)])
def test_the_tree_test_keeps_its_level(genes, major):
    counts = np.random.default_rng(genes).multinomial(genes, [major, *[(1 - major) / 2] * 2], 20_000)
    assert (gq.quartet_tests(counts)[:, 0] < 0.05).mean() < 0.055


def test_a_gene_has_one_vote_however_many_individuals_it_holds():
    shapes = ["((A,B),C,D);"] * 60 + ["((A,C),B,D);"] * 30 + ["((A,D),B,C);"] * 10
    doubled = "".join(shapes).replace("A", "(a1,a2)") + "(((a1,B),C),a2,D);" * 2
    genes = gq.parse(doubled, map={"a1": "A", "a2": "A"} | {name: name for name in "BCD"})
    np.testing.assert_allclose(gq.quartet_tests(genes), gq.quartet_tests([[61, 30, 11]]))
    np.testing.assert_allclose(gq.quartet_tests(genes, list("DACB")), gq.quartet_tests([[61, 30, 11]]))


def test_shapes_and_refusals():
    assert gq.quartet_tests(np.ones((2, 5, 3))).shape == (2, 5, 2)
    assert gq.quartet_tests(gq.parse("((A,B),C,D);"), []).shape == (0, 2)
    assert np.isnan(gq.quartet_tests([[0, 0, 0], [np.nan, 1, 1]])).all()
    for arguments in ([1, 2],), ([1, 2, -3],), ("genes.nwk",), ([1, 2, 3], [0, 1, 2, 3]):
        with pytest.raises(gq.InputError):
            gq.quartet_tests(*arguments)


def test_made_up_counts_against_mscquartets(shared):
    for row in peer_table(shared, "four-set-tests.tsv"):
        counts = [int(row[name]) for name in ("c1", "c2", "c3")]
        tree, star = gq.quartet_tests(counts)
        assert star == pytest.approx(float(row["p_star"]), rel=1e-5, abs=0)
        if counts[0] >= 500 and counts[2] >= 80:
            assert tree == pytest.approx(float(row["p_T3"]), rel=1e-4, abs=0)
        else:
            # Near the star and at small counts, its p-values rest on an estimated length. Ours are larger.
            assert float(row["p_T3"]) < tree < 5 * float(row["p_T3"])


def test_papionini_against_mscquartets(shared):
    rows = peer_table(shared, "papionini.tests.tsv")
    genes = gq.read(shared / "data/empirical/papionini.genes.nwk")
    found = gq.quartet_tests(genes, [[row[name] for name in "abcd"] for row in rows])
    np.testing.assert_allclose(found, [[float(row["p_T3"]), float(row["p_star"])] for row in rows], rtol=2e-4)
