"""Sizes that cross warps, tiles and launches, which brute force cannot reach; and whole inferences."""

import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.backends import cuda as cuda_backend
from gpuquartet.backends.count_requests import CountReducer
from gpuquartet.backends.cpu import CpuBackend
from gpuquartet.backends.cuda import count_chosen, count_tables, counts, groups, paths, products
from gpuquartet.backends.cuda.programs import program
from gpuquartet.backends.trials import uneven_costs
from gpuquartet.methods.registry import REGISTRY
from tests.backends.cuda import workloads
from tests.backends.cuda.workloads import FETCHING, WORKLOADS, run
from tests.generators.families import random_family, species_map
from tests.generators.random_trees import random_genes

EXAMPLE = Path(__file__).resolve().parents[3] / "examples" / "genes.nwk"
CALLS = WORKLOADS | FETCHING
ROUGH = [call for name, call in CALLS.items() if "rough" in name]
WITHOUT_ALL_SETS = [name for name in WORKLOADS if name not in ("counts smoothed", "counts summed")]


def assert_like_cpu(cuda, genes, call):
    """test_arithmetic.py holds float32 to the bound that it states."""
    rtol = 1e-5 if call in ROUGH else 1e-10
    np.testing.assert_allclose(run(cuda, genes, call), run(CpuBackend(), genes, call), rtol=rtol, atol=1e-12)


def fractional(genes):
    weight = np.random.default_rng(0).choice([0, 0.1, 0.7, 1, 3], len(genes))
    return replace(genes, weight=weight + np.arange(len(genes)) % 7 // 6 * np.linspace(0, 1, len(genes)))


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize(("taxa", "count", "individuals"), [(33, 65, 1), (18, 33, 3)])
def test_just_past_a_tile(cuda, name, taxa, count, individuals):
    genes = random_genes(taxa, count, seed=taxa, missing=0.2, polytomy=0.2, individuals=individuals)
    assert_like_cpu(cuda, fractional(genes), CALLS[name])


@pytest.mark.parametrize("name", WITHOUT_ALL_SETS)
@pytest.mark.parametrize("caterpillar", [False, True])
def test_more_chunks_than_lanes(cuda, name, caterpillar):
    assert_like_cpu(
        cuda, random_genes(600, 2, seed=1, missing=0.05, caterpillar=caterpillar), WORKLOADS[name]
    )


@pytest.mark.parametrize("name", WITHOUT_ALL_SETS)
@pytest.mark.parametrize(("taxa", "count"), [(15, 5000), (5000, 300)])
def test_full_size_jobs(cuda, request, name, taxa, count):
    """The emulator takes a fiftieth of the larger dimension."""
    if not request.config.getoption("--gpu"):
        taxa, count = (taxa, count // 50) if count > taxa else (taxa // 50, count // 50)
    assert_like_cpu(cuda, gq.simulate(taxa=taxa, genes=count, seed=2).genes, WORKLOADS[name])


def test_a_gene_that_fills_the_stack(cuda):
    assert_like_cpu(cuda, workloads.deepest_gene(), workloads.unfolded)


def test_a_gene_that_could_overflow_the_stack_is_refused(cuda, monkeypatch):
    monkeypatch.setitem(program("group_steps").constants, "kSavedStates", 1)
    with pytest.raises(gq.BackendError, match="fewer than 8 leaves"):
        run(cuda, random_genes(8, 1, seed=0), workloads.unfolded)


@pytest.mark.parametrize("name", [*CALLS, "counts"])
def test_no_bit_depends_on_the_size_of_launches(cuda, monkeypatch, name):
    genes = fractional(random_genes(7, 70, seed=8, missing=0.2, polytomy=0.2, individuals=2))
    call = CALLS.get(name, workloads.counts(CountReducer.COUNTS, by_species=False))
    monkeypatch.setattr(groups, "WARPS_WANTED", 10)
    expected = run(cuda, genes, call)
    for module, limit, value in [
        (paths, "_PAIRS_PER_LAUNCH", 1),
        (paths, "_CLIMBING_STEPS_PER_LAUNCH", 1000),
        (groups, "_SAFE_NODES_PER_LAUNCH", 1),
        (groups, "_MOST_NODES_PER_LAUNCH", 300),
        (cuda_backend, "_NODES_PER_LAUNCH", 100),
        (products, "_PRODUCTS_PER_LAUNCH", 1),
        (products, "_ROUGH_PRODUCTS_PER_LAUNCH", 1),
        (counts, "_ROWS_PER_BATCH", 250),
        (count_tables, "_PAIR_WORDS_PER_LAUNCH", 1),
        (count_tables, "_ROW_SEGMENTS_PER_LAUNCH", 1),
        (count_chosen, "_CHOICES_PER_BATCH", 25),
        (count_chosen, "_MOST_GENES_PER_LAUNCH", 9),
    ]:
        monkeypatch.setattr(module, limit, value)
    np.testing.assert_array_equal(run(cuda, genes, call), expected)
    assert_like_cpu(cuda, genes, call)


@pytest.mark.parametrize("name", [name for name in CALLS if name != "recast"])
def test_genes_without_weight(cuda, name):
    def call(kernels):
        return CALLS[name](kernels.reweighted(np.zeros(3)))

    assert_like_cpu(cuda, random_genes(6, 3, seed=9), call)


def assert_same_inference(genes, **options):
    ours, theirs = (gq.infer(genes, backend=backend, **options) for backend in ("cuda", "cpu"))
    assert ours.backend == "cuda"
    assert ours.branches["clade"].tolist() == theirs.branches["clade"].tolist()
    assert ours.score == pytest.approx(theirs.score, rel=1e-12)
    for column in "pp1", "f1", "f2", "f3", "length":
        np.testing.assert_allclose(ours.branches[column], theirs.branches[column], rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("method", [name for name in REGISTRY if name not in ("qds", "rtds")])
def test_every_method_gives_the_tree_of_the_cpu(cuda, method):
    genes = gq.read(EXAMPLE)
    assert_same_inference(genes, method=method, outgroup=genes.taxa[0])


@pytest.mark.parametrize("weights", ["hybrid", "none"])
def test_a_bootstrap_gives_the_percentages_of_the_cpu(cuda, weights):
    genes = gq.simulate(10, 30, branch_length=0.3, missing=0.1, sites=100).genes
    ours, theirs = (gq.infer(genes, bootstrap=9, weights=weights, backend=name) for name in ("cuda", "cpu"))
    assert ours.branches["bootstrap"].tolist() == theirs.branches["bootstrap"].tolist()
    assert 0 < ours.branches["bootstrap"].min() < 100


@pytest.mark.parametrize("weights", ["hybrid", "none"])
def test_whole_families_give_the_tree_of_the_cpu(cuda, weights):
    rng = random.Random(1)
    text = "\n".join(random_family(rng, "ABCDEFGHI", 25, 0.1) for _ in range(12))
    genes = gq.parse(text, map=species_map(text), whole_families=True, support_scale="0-1")
    assert_same_inference(genes, weights=weights)


@pytest.mark.parametrize(("use_supports", "use_lengths"), [(True, True), (True, False), (False, True)])
def test_recast_edges_have_the_bits_of_the_cpu(cuda, use_supports, use_lengths):
    genes = random_genes(40, 40, seed=3, missing=0.2, polytomy=0.4)
    genes = replace(genes, length=genes.length * (genes.length > np.median(genes.length)))
    costs = uneven_costs(genes)._replace(use_supports=use_supports, use_lengths=use_lengths)
    ours, theirs = (backend.load(genes).recast(costs).genes for backend in (cuda, CpuBackend()))
    np.testing.assert_array_equal([ours.support, ours.length], [theirs.support, theirs.length])


def test_mammals(cuda, shared):
    assert_same_inference(gq.read(shared / "data/empirical/song_mammals.genes.nwk"), weights="none")
