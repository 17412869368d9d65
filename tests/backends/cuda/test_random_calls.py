"""Calls drawn at random, around the sizes at which the kernels change course, against the CPU."""

from dataclasses import replace

import numpy as np
import pytest

from gpuquartet.backends.count_requests import CountReducer, CountRequest
from gpuquartet.backends.cpu import CpuBackend
from gpuquartet.backends.queries import Reducer
from tests.backends.cuda.workloads import run
from tests.generators.random_trees import random_genes
from tests.kernels.test_group_quartets import disjoint_queries, overlapping_queries


def draw_genes(rng):
    taxa = rng.choice([5, 7, 12, 31, 32, 33, 36])
    genes = random_genes(
        taxa,
        rng.choice([1, 2, 31, 32, 33, 70]),
        seed=rng.integers(2**32),
        missing=rng.choice([0, 0.2, 0.8]),
        polytomy=rng.choice([0, 0.3, 0.9]),
        caterpillar=rng.random() < 0.2,
        individuals=rng.choice([1, 4]) if taxa < 13 else 1,
    )
    fractions = rng.random(len(genes)) * (rng.random(len(genes)) < 0.8)
    return replace(genes, weight=fractions) if rng.random() < 0.4 else genes


def draw_groups(rng, genes):
    reducer, weighting = Reducer(rng.integers(len(Reducer))), "none"
    make = disjoint_queries if rng.random() < 0.5 else overlapping_queries
    queries = make(len(genes.individuals), rng.choice([1, 32, 33, 70]), rng)
    if reducer not in (Reducer.EXACT, Reducer.NORMALISED):
        weighting = str(rng.choice(["none", "hybrid", "support", "length"]))
    return lambda kernels: kernels.group_quartets(queries, weighting, reducer)


def draw_counts(rng, genes):
    group_of, individuals = genes.species_of, len(genes.individuals)
    if rng.random() < 0.4:
        groups = rng.integers(4, min(individuals, 9) + 1)
        group_of = rng.permutation(
            np.append(np.arange(groups), rng.integers(-1, groups, individuals - groups))
        )
    whole = CountRequest.of(group_of, CountReducer(rng.integers(len(CountReducer))), anchors=rng.integers(3))
    parts = whole.split(max(1, whole.rows // rng.choice([1, 5])))
    request = parts[rng.integers(len(parts))]
    return lambda kernels: kernels.quartet_counts(request)


@pytest.mark.parametrize("draw", [draw_groups, draw_counts])
@pytest.mark.parametrize("seed", range(20))
def test_random_call(cuda, draw, seed):
    rng = np.random.default_rng(seed)
    genes = draw_genes(rng)
    call = draw(rng, genes)
    np.testing.assert_allclose(run(cuda, genes, call), run(CpuBackend(), genes, call), rtol=1e-10, atol=1e-10)
