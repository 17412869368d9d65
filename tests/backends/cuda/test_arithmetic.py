"""Float32 stays within the bound that it states, and integers are exact, at the edges of their ranges."""

from dataclasses import replace
from math import comb

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.backends.cpu import CpuBackend
from gpuquartet.backends.cuda import groups, screening
from gpuquartet.backends.queries import Queries, Reducer
from tests.backends.cuda.workloads import queries_along
from tests.generators.random_trees import Node, random_genes, to_genes


def with_edges(genes, support, length):
    edge = genes.parent >= 0
    return replace(
        genes,
        support=np.float32(support) * (edge & (genes.taxon < 0)),
        length=np.float32(length) * edge,
    )


def screened_and_true(cuda, genes, weighting="hybrid"):
    queries = queries_along(np.arange(len(genes.individuals)), 40, 0)
    rows = cuda.load(genes).screen_quartets(queries, weighting)
    return (
        rows[:, :4],
        rows[:, 4],
        CpuBackend().load(genes).group_quartets(queries, weighting, Reducer.SQUARED),
    )


RANDOM = random_genes(40, 6, seed=1, missing=0.2, polytomy=0.2, weighted=True)
CATERPILLAR = random_genes(300, 1, seed=2, caterpillar=True)


@pytest.mark.parametrize(
    "genes",
    [
        RANDOM,
        # Equal edges round alike, so their errors would add up.
        with_edges(CATERPILLAR, 0.95, 1e-6),
        with_edges(CATERPILLAR, 0.01, 1e-7),
        with_edges(RANDOM, 1e-42, 0.1),
        *(with_edges(RANDOM, 0.5, length) for length in (3, 6, 12, 30, 1e30)),
    ],
)
def test_screening_is_within_its_bound(cuda, genes):
    found, error, true = screened_and_true(cuda, genes)
    error += 1e-13
    assert (abs(found - true)[:, :3].sum(axis=1) <= error * true[:, :3].sum(axis=1)).all()
    assert (abs(found - true)[:, 3] <= 3 * error * true[:, 3]).all()
    assert error.max() < 1e-3


MANY = random_genes(8, 300, seed=5, missing=0.2)


@pytest.mark.parametrize(
    ("genes", "weighting", "scales", "rough"),
    [
        (MANY, "hybrid", [1], True),
        (MANY, "none", [1e60], True),
        # The squares of the answers underflow; then the answers do; then a light row's weights would.
        (with_edges(MANY, 0.5, 14), "hybrid", [1], False),
        (with_edges(MANY, 0.5, 40), "hybrid", [1], False),
        (MANY, "hybrid", [1e-50, 1], False),
    ],
)
def test_products_are_within_their_bound(cuda, monkeypatch, genes, weighting, scales, rough):
    # Two slices for three runs of genes.
    monkeypatch.setattr(groups, "WARPS_WANTED", 3)
    weights = np.random.default_rng(0).poisson(1, (10, len(genes))) * np.resize(scales, 10)[:, None] / 3
    queries = queries_along(np.arange(8), 9, 0)
    rows = cuda.load(genes).screen_quartets_under(queries, weighting, weights)
    true = CpuBackend().load(genes).group_quartets_under(queries, weighting, weights, Reducer.SQUARED)
    off, error = abs(rows[..., :4] - true), rows[..., 4] + 1e-13
    assert (off[..., :3].sum(axis=2) <= error * true[..., :3].sum(axis=2)).all()
    assert (off[..., 3] <= 3 * error * true[..., 3]).all()
    assert error.max() < 1e-4 and (rows[..., 4] > 0).all() == rough


def test_only_weights_within_the_range_of_float32_are_rough(cuda):
    assert (screened_and_true(cuda, with_edges(CATERPILLAR, 0.5, 0.01))[1] > 0).all()
    assert not screened_and_true(cuda, with_edges(RANDOM, 0.5, 30))[1].any()
    found, error, true = screened_and_true(cuda, CATERPILLAR, "none")
    assert not error.any() and np.array_equal(found, true)


@pytest.mark.parametrize("reducer", [Reducer.SQUARED, Reducer.FIRST])
@pytest.mark.parametrize(("support", "length"), [(0.95, 1e-6), (0.003, 0.01), (0.5, 30)])
def test_reports_keep_six_digits_on_caterpillars_with_equal_edges(
    cuda, monkeypatch, support, length, reducer
):
    genes = with_edges(random_genes(180, 32, seed=2, caterpillar=True), support, length)
    monkeypatch.setattr(screening, "_FEWEST_GENES_TO_REPORT_ROUGHLY", 32)
    queries = queries_along(np.arange(len(genes.individuals)), 40, 40 * (reducer == Reducer.FIRST))
    found, true = (
        each.load(genes).report_quartets(queries, "hybrid", reducer) for each in (cuda, CpuBackend())
    )
    # The fourth column holds squares of weights.
    found[:, 3:], true[:, 3:] = np.sqrt(found[:, 3:]), np.sqrt(true[:, 3:])
    np.testing.assert_allclose(found, true, rtol=1e-6)


def test_a_reported_tie_is_settled(cuda, monkeypatch):
    monkeypatch.setattr(screening, "_FEWEST_GENES_TO_REPORT_ROUGHLY", 0)
    genes = gq.parse("((A:.1,B:.2)1:1,C:.3,D:.7); ((A:.1,C:.7)1:1,B:.2,D:.3);")
    query = Queries(np.arange(4, dtype=np.int32), np.array([[[[leaf, 1]] for leaf in range(4)]], np.int32))
    found = cuda.load(genes).report_quartets(query, "hybrid", Reducer.SUM)
    np.testing.assert_allclose(
        found, CpuBackend().load(genes).group_quartets(query, "hybrid", Reducer.SUM), 1e-14
    )


@pytest.mark.parametrize("each", [255, 256, 25_000])
def test_four_large_clades(cuda, each):
    """256 to the fourth is the first count that needs 64 bits; 100,000 taxa do not overflow float32."""
    clades = [Node(-1, [Node(g * each + leaf) for leaf in range(each)], 1.0) for g in range(4)]
    genes = to_genes([Node(children=[Node(-1, clades[:2], 1.0), *clades[2:]])], np.arange(4 * each))
    ranges = np.array([[[[g * each, each]] for g in range(4)]], np.int32)
    kernels, query = cuda.load(genes), Queries(np.arange(4 * each, dtype=np.int32), ranges)
    assert cuda.to_host(kernels.group_quartets(query, "none", Reducer.SUM)).tolist() == [[each**4, 0, 0]]
    rough = kernels.screen_quartets(query, "hybrid")[0]
    assert rough[:4] == pytest.approx([each**4, 0, 0, each**8], rel=1e-6) and 0 < rough[4] < 1e-5
    under = kernels.screen_quartets_under(query, "hybrid", np.array([[3.0]]))[0, 0]
    assert under[:4] == pytest.approx(3 * rough[:4], rel=1e-6)


@pytest.mark.parametrize("edges", ["count", "support", "length"])
def test_paths_of_a_light_gene_keep_their_digits(cuda, edges):
    genes = random_genes(12, 9, seed=3, missing=0.6, individuals=3)
    genes = genes.reweighted(10.0 ** np.array([-200, -30, -9, -4, -3, 0, 0, 5, 80]))
    found, true = (each.load(genes).path_sums(edges) for each in (cuda, CpuBackend()))
    for ours, theirs in zip(found, true, strict=True):
        np.testing.assert_allclose(cuda.to_host(ours), theirs, rtol=1e-10)


def test_counted_paths_are_exact(cuda):
    genes = random_genes(33, 70, seed=4, missing=0.2).reweighted(np.arange(70) * 99_991)
    found, true = (each.load(genes).path_sums("count") for each in (cuda, CpuBackend()))
    assert np.count_nonzero(true[0]) == 2 * comb(33, 2)
    np.testing.assert_array_equal([cuda.to_host(matrix) for matrix in found], true)
