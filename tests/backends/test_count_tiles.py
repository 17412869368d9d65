"""The CPU's quartet counts on inputs that span several tiles, strips and blocks of genes."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from gpuquartet.backends.count_requests import CountReducer, CountRequest, count_values, gather_values
from gpuquartet.backends.cpu import CpuBackend, available_isas
from gpuquartet.errors import InputError
from tests.generators.random_trees import random_genes, random_tree, to_genes
from tests.oracles.counts import slow_counts

CASES = {
    "many taxa": {"taxa": 53, "genes": 5},
    "many taxa, missing": {"taxa": 50, "genes": 5, "missing": 0.1, "polytomy": 0.1, "weighted": True},
    "more blocks than are kept": {"taxa": 36, "genes": 6},
    "many genes": {"taxa": 6, "genes": 1130},
    "many genes, missing": {"taxa": 7, "genes": 1500, "missing": 0.1, "polytomy": 0.1},
    "individuals": {"taxa": 22, "genes": 4, "individuals": 4},
}


@cache
def case(name):
    genes = random_genes(seed=5, **CASES[name])
    if name == "more blocks than are kept":
        # Each weight has a block of its own.
        genes = genes.reweighted(np.arange(1.0, 7))
    request = CountRequest.of(genes.species_of)
    return genes, request, slow_counts(genes, genes.weight, genes.species_of, request.four_sets().tolist())


@pytest.mark.parametrize("isa", available_isas())
@pytest.mark.parametrize("name", CASES)
def test_counts_and_reducers(name, isa):
    genes, request, expected = case(name)
    kernels = CpuBackend(2, isa).load(genes)
    np.testing.assert_array_equal(kernels.quartet_counts(request), expected)
    np.testing.assert_array_equal(
        request.combine([kernels.quartet_counts(part) for part in request.split(9000)]), expected
    )
    for reducer in list(CountReducer)[2:]:
        matrix = gather_values(reducer, request.groups, request.four_sets(), count_values(reducer, expected))
        np.testing.assert_allclose(
            kernels.quartet_counts(replace(request, reducer=reducer)), matrix, rtol=1e-10
        )


def test_rounding_does_not_depend_on_threads():
    for name, reducer in (
        ("many taxa, missing", CountReducer.LOG_SUM),
        ("individuals", CountReducer.SMOOTHED),
    ):
        genes, request, _ = case(name)
        one, many = (
            CpuBackend(threads).load(genes).quartet_counts(replace(request, reducer=reducer))
            for threads in (1, 5)
        )
        np.testing.assert_array_equal(one, many)


@pytest.mark.parametrize("weight", [1000.0, 3e9])
def test_heavy_genes_do_not_overflow(weight):
    genes, request, expected = case("many genes")
    kernels = CpuBackend().load(genes).reweighted(np.full(len(genes), weight))
    np.testing.assert_array_equal(kernels.quartet_counts(request), expected * weight)


def test_depths_beyond_a_byte():
    rng = np.random.default_rng(0)
    genes = to_genes([random_tree(range(300), rng, caterpillar=True) for _ in range(2)], range(300))
    kernels, request = CpuBackend().load(genes), CountRequest.of(genes.species_of, anchors=2)
    listed = replace(request, chosen=request.four_sets())
    np.testing.assert_array_equal(kernels.quartet_counts(request), kernels.quartet_counts(listed))
    assert (kernels.quartet_counts(request).sum(axis=1) == 2).all()


def test_depths_that_cannot_fit_are_refused(monkeypatch):
    monkeypatch.setattr("gpuquartet.memory.available_memory", lambda: 1e6)
    genes = random_genes(2500, 1, seed=0)
    with pytest.raises(InputError, match=r"2500 taxa needs about \d+ MB .* the default method"):
        CpuBackend().load(genes).quartet_counts(CountRequest.of(genes.species_of, CountReducer.LOG_SUM))
