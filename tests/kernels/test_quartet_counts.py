"""The quartet_counts kernel on every back end, against the definition."""

from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pytest

from gpuquartet.backends.count_requests import CountReducer, CountRequest
from tests.generators.random_trees import random_genes
from tests.oracles.counts import slow_counts, slow_result

CASES = {
    "four taxa": {"taxa": 4, "genes": 1},
    "binary": {"taxa": 9, "genes": 33},
    "missing and polytomies": {"taxa": 11, "genes": 40, "missing": 0.3, "polytomy": 0.3},
    "caterpillars": {"taxa": 19, "genes": 3, "caterpillar": True},
    "stars": {"taxa": 6, "genes": 3, "polytomy": 1.0},
    "weights": {"taxa": 7, "genes": 70, "missing": 0.1, "polytomy": 0.1, "weighted": True},
    "individuals": {"taxa": 6, "genes": 12, "missing": 0.2, "polytomy": 0.2, "individuals": 3},
}


@cache
def case(name):
    return random_genes(seed=len(name), **CASES[name])


def check(kernels, request):
    found = kernels.backend.to_host(kernels.quartet_counts(request))
    expected = slow_result(kernels.genes, kernels.weight, request)
    assert found.dtype == np.float64 and found.shape == expected.shape
    if request.reducer in (CountReducer.COUNTS, CountReducer.DOMINANT):
        np.testing.assert_array_equal(found, expected)
    else:
        np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("name", CASES)
def test_counts(backend, name):
    check(backend.load(case(name)), CountRequest.of(case(name).species_of))


@pytest.mark.parametrize("reducer", list(CountReducer)[1:], ids=lambda reducer: reducer.name)
def test_reducers(backend, reducer):
    for name in ("missing and polytomies", "weights", "individuals"):
        check(backend.load(case(name)), CountRequest.of(case(name).species_of, reducer))


@pytest.mark.parametrize("anchors", [1, 2])
def test_anchors_in_another_order_with_taxa_left_out(backend, anchors):
    kernels = backend.load(case("missing and polytomies"))
    group_of = np.array([3, -1, 8, 0, 5, 7, -1, 2, 1, 6, 4])
    for reducer in (CountReducer.COUNTS, CountReducer.LOG_SUM):
        check(kernels, CountRequest.of(group_of, reducer, anchors))


def test_large_groups(backend):
    kernels = backend.load(case("caterpillars"))
    group_of = np.array([0, 4, 4, 1, 4, 2, 4, 0, 3, 4, 4, -1, 1, 4, 4, 0, 4, 4, 2])
    for reducer in (CountReducer.COUNTS, CountReducer.SMOOTHED, CountReducer.WEIGHTED):
        check(kernels, CountRequest.of(group_of, reducer))


@pytest.mark.parametrize("reducer", [CountReducer.COUNTS, CountReducer.LOG_SUM, CountReducer.LOG_MAX])
def test_parts_combine_into_the_whole(backend, reducer):
    genes = case("binary")
    kernels, request = backend.load(genes), CountRequest.of(genes.species_of, reducer)
    parts = [backend.to_host(kernels.quartet_counts(part)) for part in request.split(30)]
    assert len(parts) > 4
    np.testing.assert_allclose(request.combine(parts), slow_result(genes, genes.weight, request), atol=1e-11)


@pytest.mark.parametrize("name", ["missing and polytomies", "caterpillars", "weights", "individuals"])
def test_chosen_four_sets_in_any_order(backend, name):
    genes, rng = case(name), np.random.default_rng(1)
    chosen = np.array([rng.permutation(len(genes.taxa))[:4] for _ in range(40)])
    check(backend.load(genes), CountRequest.of(genes.species_of, chosen=chosen))


def test_no_four_sets(backend):
    genes = case("binary")
    kernels, request = backend.load(genes), CountRequest.of(genes.species_of)
    check(kernels, replace(request, chosen=np.empty((0, 4), np.int32)))
    check(kernels, replace(request, first=range(7, 9)))
    check(kernels, replace(request, first=range(7, 9), reducer=CountReducer.LOG_SUM))


def test_reweighting_leaves_the_original_alone(backend):
    genes = case("missing and polytomies")
    kernels, request = backend.load(genes), CountRequest.of(genes.species_of)
    for weight in (np.arange(len(genes)) % 4, np.zeros(len(genes))):
        check(kernels, request)
        check(kernels.reweighted(weight), request)
    check(kernels.reweighted(np.zeros(len(genes))), replace(request, reducer=CountReducer.LOG_SUM))


@pytest.mark.parametrize("decades", [0, 3, 30, 300])
def test_weights_of_any_range(backend, decades):
    """With most taxa missing, some four-sets rest on the lightest genes alone."""
    genes, rng = random_genes(8, 70, seed=5, missing=0.5), np.random.default_rng(decades)
    weight = rng.uniform(1, 2, 70) * 10 ** rng.uniform(-decades, min(decades, 12), 70)
    request = CountRequest.of(genes.species_of)
    for weights in weight, np.ceil(weight):
        kernels = backend.load(genes).reweighted(weights)
        expected = slow_result(genes, weights, request)
        for asked in request, replace(request, chosen=request.four_sets()):
            np.testing.assert_allclose(backend.to_host(kernels.quartet_counts(asked)), expected, rtol=1e-13)
        for reducer in CountReducer.DOMINANT, CountReducer.LOG_UNSEEN:
            check(kernels, replace(request, reducer=reducer))


def test_ties_survive_rounding(backend):
    genes = random_genes(4, 30, seed=3)
    shown = np.array([slow_counts(genes, row, genes.species_of, [(0, 1, 2, 3)])[0] for row in np.eye(30)])
    weight = np.zeros(30)
    weight[np.flatnonzero(shown[:, 0])[:2]] = 0.1, 0.2
    weight[np.flatnonzero(shown[:, 1])[0]] = 0.3
    request = CountRequest.of(genes.species_of, CountReducer.DOMINANT)
    matrix = backend.to_host(backend.load(genes).reweighted(weight).quartet_counts(request))
    assert [matrix[pair] for pair in combinations(range(4), 2)] == [3, 3, 6, 6, 3, 3]
