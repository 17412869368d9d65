"""group_quartets against the enumeration of every quartet."""

from itertools import product

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.backends.cpu import CpuBackend, available_isas, groups
from gpuquartet.backends.queries import LIMB_BITS, Queries, Reducer
from tests.generators.random_trees import edges_to_root, quartet_weight, random_genes

SHAPES = {
    "binary": {},
    "ragged": {"missing": 0.3, "polytomy": 0.3, "weighted": True},
    "caterpillar": {"caterpillar": True},
}


def disjoint_queries(taxa, count, rng):
    """Eight arcs that tile the circle, dealt out to the groups; some are empty."""
    ranges = np.empty((count, 8, 2), np.int32)
    for query in ranges:
        cuts = np.sort(rng.integers(taxa, size=8))
        query[:] = rng.permutation(np.stack([cuts, np.diff(cuts, append=cuts[0] + taxa)], axis=1))
    return Queries(rng.permutation(taxa).astype(np.int32), ranges.reshape(count, 4, 2, 2))


def overlapping_queries(taxa, count, rng):
    ranges = np.stack([rng.integers(taxa, size=(count, 4, 1)), rng.integers(1, 6, (count, 4, 1))], axis=-1)
    ranges[::2, 1] = ranges[::2, 0]
    ranges[0] = 0, taxa
    return Queries(rng.permutation(taxa).astype(np.int32), ranges.astype(np.int32))


def members(queries, query, group):
    taxa = len(queries.order)
    for start, count in queries.ranges[query, group]:
        yield from (int(queries.order[(start + i) % taxa]) for i in range(count))


def by_definition(genes, queries, weighting):
    """Each gene's three weights for each query, and its number of ways to fill the groups."""
    weights, ways = np.zeros((len(genes), len(queries), 3)), np.zeros((len(genes), len(queries)))
    for gene in range(len(genes)):
        paths = edges_to_root(genes.parent[gene], genes.taxon[gene])
        edges = weighting, genes.support[gene], genes.length[gene]
        for query in range(len(queries)):
            present = [[m for m in members(queries, query, group) if m in paths] for group in range(4)]
            for a, b, c, d in product(*present):
                ways[gene, query] += 1
                for topology, quartet in enumerate([(a, b, c, d), (a, c, b, d), (a, d, b, c)]):
                    weights[gene, query, topology] += quartet_weight(paths, *quartet, *edges)
    return weights, ways


def run(backend, genes, queries, weighting, reducer):
    return backend.to_host(backend.load(genes).group_quartets(queries, weighting, reducer))


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("weighting", ["none", "support", "length", "hybrid"])
def test_disjoint_groups(backend, shape, weighting):
    genes = random_genes(13, 4, seed=1, **SHAPES[shape])
    queries = disjoint_queries(13, 35, np.random.default_rng(2))
    expected, _ = by_definition(genes, queries, weighting)
    assert expected.any()
    assert_close(run(backend, genes, queries, weighting, Reducer.PER_GENE), expected)


@pytest.mark.parametrize("weighting", ["none", "hybrid"])
def test_overlapping_groups(backend, weighting):
    genes = random_genes(8, 3, seed=3, **SHAPES["ragged"])
    queries = overlapping_queries(8, 11, np.random.default_rng(4))
    expected = np.tensordot(genes.weight, by_definition(genes, queries, weighting)[0], 1)
    assert_close(run(backend, genes, queries, weighting, Reducer.SUM), expected)
    assert_close(run(backend, genes, queries, weighting, Reducer.FIRST), expected[:, :1])


def test_reducers(backend):
    genes = random_genes(13, 20, seed=7, **SHAPES["ragged"])
    queries = disjoint_queries(13, 9, np.random.default_rng(8))
    counts, ways = by_definition(genes, queries, "none")
    assert (ways == 0).any()

    def total(*columns):
        return np.tensordot(genes.weight, np.dstack(columns), 1)

    assert_close(run(backend, genes, queries, "none", Reducer.SUM), total(counts))
    assert_close(run(backend, genes, queries, "none", Reducer.SQUARED), total(counts, counts.sum(2) ** 2))
    shares = counts / np.maximum(ways, 1)[..., None]
    assert_close(run(backend, genes, queries, "none", Reducer.NORMALISED), total(shares, ways > 0))


def test_reweighting_counts_copies(backend):
    genes = random_genes(13, 4, seed=9)
    queries = disjoint_queries(13, 9, np.random.default_rng(10))
    weight = np.array([0.0, 2.0, 0.0, 3.0])
    actual = backend.load(genes).reweighted(weight).group_quartets(queries, "hybrid", Reducer.SUM)
    assert_close(backend.to_host(actual), np.tensordot(weight, by_definition(genes, queries, "hybrid")[0], 1))


def test_no_queries(backend):
    queries = disjoint_queries(6, 0, np.random.default_rng(0))
    assert run(backend, random_genes(6, 2, seed=0), queries, "none", Reducer.SUM).shape == (0, 3)


@pytest.mark.parametrize("taxa", [9, 200, 15_002])
def test_exact_counts(backend, taxa):
    """A binary gene resolves every four-set, which fills a topology in 8 orders. The last passes 2⁵³."""
    genes = random_genes(taxa, 2, seed=11, caterpillar=True)
    everything = Queries(np.arange(taxa, dtype=np.int32), np.full((1, 4, 1, 2), (0, taxa), np.int32))
    limbs = run(backend, genes, everything, "none", Reducer.EXACT)[0]
    count = sum(int(limb) << (LIMB_BITS * place) for place, limb in enumerate(limbs))
    assert count == 2 * taxa * (taxa - 1) * (taxa - 2) * (taxa - 3) // 3


@pytest.mark.parametrize("isa", available_isas())
@pytest.mark.parametrize("make_queries", [disjoint_queries, overlapping_queries])
@pytest.mark.parametrize("fan_out", [2, 64])
def test_nested_restrictions_change_nothing(isa, make_queries, fan_out, monkeypatch):
    genes = random_genes(60, 5, seed=12, **SHAPES["ragged"])
    queries = make_queries(60, 300, np.random.default_rng(13))
    queries = queries[np.argsort(queries.ranges[:, 0, 0, 0])]
    alone = [run(CpuBackend(1, isa), genes, queries[i : i + 1], "hybrid", Reducer.SUM) for i in range(300)]
    monkeypatch.setattr(groups, "FAN_OUT", fan_out)
    monkeypatch.setattr(groups, "QUERIES_PER_CALL", 280)
    assert_close(run(CpuBackend(2, isa), genes, queries, "hybrid", Reducer.SUM), np.concatenate(alone))


@pytest.mark.parametrize("isa", available_isas())
def test_many_kinds_of_leaves(isa):
    """Queries that tell more than 2¹⁰ leaves apart need the longer codes."""
    genes = random_genes(3000, 2, seed=16)
    queries = disjoint_queries(3000, 700, np.random.default_rng(17))
    kernels = CpuBackend(1, isa).load(genes)
    few = [kernels.group_quartets(queries[i : i + 7], "hybrid", Reducer.SUM) for i in range(0, 700, 7)]
    assert_close(kernels.group_quartets(queries, "hybrid", Reducer.SUM), np.concatenate(few))


@pytest.mark.parametrize("gene_count", [3, 700])
def test_threads_change_no_bit(gene_count):
    genes = random_genes(12, gene_count, seed=14, **SHAPES["ragged"])
    queries = disjoint_queries(12, 150, np.random.default_rng(15))
    one, *others = (
        run(CpuBackend(threads), genes, queries, "hybrid", Reducer.SQUARED) for threads in (1, 2, 7)
    )
    assert all(np.array_equal(one, other) for other in others)


@pytest.mark.parametrize("reducer", [Reducer.SQUARED, Reducer.PER_GENE])
def test_threads_that_outnumber_the_genes_share_the_queries(reducer, monkeypatch):
    monkeypatch.setattr(groups, "FAN_OUT", 7)
    genes = random_genes(40, 3, seed=18, **SHAPES["ragged"])
    queries = disjoint_queries(40, 1500, np.random.default_rng(19))
    kernels = CpuBackend(1).load(genes)
    few = [kernels.group_quartets(queries[i : i + 50], "hybrid", reducer) for i in range(0, 1500, 50)]
    one, many = (run(CpuBackend(threads), genes, queries, "hybrid", reducer) for threads in (1, 64))
    assert np.array_equal(one, many)
    assert_close(many, np.concatenate(few, axis=-2))


@pytest.mark.parametrize("isa", available_isas())
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("weighting", ["hybrid", "support", "none"])
def test_screening_keeps_within_its_bound(isa, shape, weighting):
    kernels = CpuBackend(2, isa).load(random_genes(300, 3, seed=20, **SHAPES[shape]))
    queries = disjoint_queries(300, 70, np.random.default_rng(21))
    exact = kernels.group_quartets(queries, weighting, Reducer.SQUARED)
    rows = groups.screen_quartets(kernels, queries, weighting)
    error, bound = abs(rows[:, :4] - exact), rows[:, 4] + 1e-13
    assert (error[:, :3].sum(axis=1) <= bound * exact[:, :3].sum(axis=1)).all()
    assert (error[:, 3] <= 3 * bound * exact[:, 3]).all()
    assert 0 < rows[:, 4].max() < 1e-3


def test_screening_loses_nothing_to_long_branches():
    genes = gq.read("((a:30,b:30):1,(c:30,d:30):1);")
    query = Queries(np.arange(4, dtype=np.int32), np.array([[[[leaf, 1]] for leaf in range(4)]], np.int32))
    rows = groups.screen_quartets(CpuBackend(1).load(genes), query, "length")
    assert rows[0] == pytest.approx([np.exp(-120), 0, 0, np.exp(-240), 0], rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("order", "arc"), [([0, 1, 2, 2], (0, 1)), ([0, 1, 2], (0, 1)), ([0, 1, 2, 3], (4, 1))]
)
def test_bad_queries_are_refused(order, arc):
    queries = Queries(np.array(order, np.int32), np.full((1, 4, 1, 2), arc, np.int32))
    with pytest.raises(ValueError, match="leaf order"):
        run(CpuBackend(), random_genes(4, 1, seed=0), queries, "none", Reducer.SUM)


def test_sums_under_many_weights(backend, monkeypatch):
    monkeypatch.setattr("gpuquartet.backends.interface._ANSWERS_AT_ONCE", 40)
    genes, rng = random_genes(13, 4, seed=1, **SHAPES["ragged"]), np.random.default_rng(2)
    queries, weights = disjoint_queries(13, 35, rng), rng.poisson(1, (5, 4)).astype(float)
    per_gene, _ = by_definition(genes, queries, "hybrid")
    with_squares = np.concatenate([per_gene, per_gene.sum(axis=2, keepdims=True) ** 2], axis=2)
    found = backend.load(genes).group_quartets_under(queries, "hybrid", weights, Reducer.SQUARED)
    assert_close(found, np.einsum("rg,gqc->rqc", weights, with_squares))
