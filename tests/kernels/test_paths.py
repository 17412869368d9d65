"""The path_sums kernel against paths listed edge by edge."""

from collections import defaultdict
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from gpuquartet.backends.cpu import CpuBackend
from tests.generators.random_trees import Node, edges_to_root, random_genes, to_genes


def listed_path_sums(genes, edges, weight):
    n = len(genes.taxa)
    sums, weights = np.zeros((n, n)), np.zeros((n, n))
    for gene in range(len(genes)):
        paths = edges_to_root(genes.parent[gene], genes.taxon[gene])
        if not isinstance(edges, str):
            value = edges[gene].tolist()
        elif edges == "count":
            value = [1] * genes.size[gene]
        elif edges == "support":
            value = np.where(genes.taxon[gene] >= 0, 1, genes.support[gene]).tolist()
        else:
            value = genes.length[gene].tolist()
        distance = {(a, b): sum(value[e] for e in paths[a] ^ paths[b]) for a, b in permutations(paths, 2)}
        scale = (max(distance.values()) or 1) if isinstance(edges, str) and edges == "length" else 1
        by_species = defaultdict(list)
        for (a, b), d in distance.items():
            by_species[genes.species_of[a], genes.species_of[b]].append(d / scale)
        for (a, b), found in by_species.items():
            if a != b:
                sums[a, b] += weight[gene] * sum(found) / len(found)
                weights[a, b] += weight[gene]
    return sums, weights


def check(kernels, edges):
    found = [kernels.backend.to_host(array) for array in kernels.path_sums(edges)]
    for ours, listed in zip(found, listed_path_sums(kernels.genes, edges, kernels.weight), strict=True):
        assert ours.dtype == np.float64
        np.testing.assert_allclose(ours, listed, rtol=1e-11, atol=1e-11)
    assert (found[0][found[1] == 0] == 0).all()


CASES = {
    "four taxa": {"taxa": 4, "genes": 3},
    "complete": {"taxa": 33, "genes": 3, "weighted": True},
    "caterpillars": {"taxa": 37, "genes": 2, "caterpillar": True},
    "nearly complete": {"taxa": 12, "genes": 15, "missing": 0.08, "polytomy": 0.3, "weighted": True},
    "sparse": {"taxa": 70, "genes": 8, "missing": 0.8, "weighted": True},
    "individuals": {"taxa": 34, "genes": 3, "missing": 0.5, "individuals": 4, "weighted": True},
}


@pytest.mark.parametrize("edges", ["count", "support", "length", "given"])
@pytest.mark.parametrize("case", CASES)
def test_sums_equal_listed_paths(backend, case, edges):
    genes = random_genes(seed=1, **CASES[case])
    if edges == "given":
        edges = np.random.default_rng(2).random(genes.parent.shape, np.float32)
    check(backend.load(genes), edges)


@pytest.mark.parametrize("edges", ["support", "length", "given"])
@pytest.mark.slow
def test_small_genes_beside_a_large_one(backend, edges):
    rng = np.random.default_rng(4)

    def tree(leaves):
        pool = [Node(leaf, length=rng.random()) for leaf in rng.permutation(260)[:leaves].tolist()]
        while len(pool) > 3:
            pool.append(Node(children=[pool.pop(0), pool.pop()], support=rng.random(), length=rng.random()))
        return Node(children=pool)

    sizes = [5, 40, 260, 4, 20, 50]
    genes = to_genes([tree(size) for size in sizes], np.arange(260) // 2, rng.random(len(sizes)))
    check(backend.load(genes), rng.random(genes.parent.shape, np.float32) if edges == "given" else edges)


def test_resampled_weights_replace_the_genes_own(backend):
    genes = random_genes(10, 8, seed=3, missing=0.4)
    check(backend.load(genes).reweighted(np.array([0, 0, 3, 0, 0.1, 0, 0, 0])), "support")


def test_a_gene_without_lengths_adds_zero_distances(backend):
    genes = random_genes(6, 2, seed=4)
    check(backend.load(replace(genes, length=genes.length * np.float32([[0], [1]]))), "length")


def test_as_many_leaves_as_species_need_not_be_a_complete_gene(backend):
    cherry = Node(children=[Node(0), Node(2)])
    check(backend.load(to_genes([Node(children=[cherry, Node(1), Node(3)])], [0, 0, 1, 2, 3])), "count")


def test_cpu_takes_negative_edges():
    genes = random_genes(9, 4, seed=5, missing=0.1)
    check(CpuBackend().load(genes), np.random.default_rng(6).standard_normal(genes.parent.shape, np.float32))


def test_cpu_sums_add_over_batches_and_ignore_threads():
    few = random_genes(100, 6, seed=7, missing=0.01, weighted=True)
    fields = ("parent", "taxon", "support", "length", "size", "weight", "root_edge")
    tiled = {name: np.concatenate([getattr(few, name)] * 250) for name in fields}
    many = replace(few, names=few.names * 250, **tiled)
    one, three = (CpuBackend(threads).load(many).path_sums("length") for threads in (1, 3))
    np.testing.assert_array_equal(one, three)
    np.testing.assert_allclose(one, 250 * np.array(listed_path_sums(few, "length", few.weight)), rtol=1e-11)


def test_cpu_refuses_arrays_of_the_wrong_shape():
    kernels = CpuBackend().load(random_genes(5, 2, seed=8))
    with pytest.raises(ValueError, match="shape"):
        kernels.path_sums(np.ones((2, 3), np.float32))
    with pytest.raises(ValueError, match="one weight"):
        kernels.reweighted(np.ones(3)).path_sums("count")
