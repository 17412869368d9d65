"""wQFM, QFM and wQFM-TREE against their definitions, true trees and the published program."""

from dataclasses import replace
from fractions import Fraction

import _gpuquartet
import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.backends.cpu import CpuBackend
from gpuquartet.backends.quartet_table import TableKernels
from gpuquartet.builders.consensus import greedy_consensus
from gpuquartet.errors import InputError
from gpuquartet.io.read.quartet_tables import parse_tables
from gpuquartet.io.read.sources import load_sources
from gpuquartet.io.read.species_trees import read_species_tree
from gpuquartet.methods.options import MethodOptions
from gpuquartet.methods.wqfm import tree as wqfm_tree
from gpuquartet.methods.wqfm.quartet_list import qfm, wqfm
from gpuquartet.notes import Notes
from gpuquartet.support.score import quartet_score
from gpuquartet.trees.edit import select
from gpuquartet.trees.quartet_table import QuartetTable
from gpuquartet.trees.species import SpeciesTree
from tests.generators.random_trees import edges_to_root, quartet_weight, random_genes
from tests.oracles import wqfm as slow

METHODS = [wqfm, qfm, wqfm_tree.run]


def solve(method, genes, threads=1, **options):
    tree = method(CpuBackend(threads).load(genes), MethodOptions(**options))
    assert sorted(tree.leaf_order) == list(range(len(genes.taxa)))
    return tree


def awkward_genes(seed, genes):
    drawn = random_genes(
        4 + seed % 7,
        genes,
        seed,
        missing=(0, 0.2, 0.6)[seed % 3],
        polytomy=(0, 0.3, 0, 0.6)[seed % 4],
        caterpillar=seed % 11 == 0,
        individuals=2 if seed % 5 < 2 else 1,
        weighted=seed % 2 == 0,
    )
    # A taxon that is in no gene would be refused.
    unseen = np.isnan(gq.internode_distances(drawn)).sum(axis=1) == len(drawn.taxa) - 1
    return awkward_genes(seed + 100, genes) if unseen.any() else drawn


@pytest.mark.parametrize("seed", range(40))
def test_wqfm_follows_its_definition(seed):
    genes = awkward_genes(seed, 2 + seed % 13)
    beta = (1, "dynamic", 0.5, "dynamic", 0)[seed // 2 % 5]
    quartets = slow.unit_quartets(slow.leaf_quartets(genes), genes.species_of)
    assert solve(wqfm, genes, beta=beta).splits() == slow.wqfm_splits(quartets, len(genes.taxa), beta)


@pytest.mark.parametrize("seed", range(10))
def test_dominant_variants_follow_their_definitions(seed):
    # No two sets of these genes weigh the same, so no topologies tie.
    genes = replace(random_genes(9, 8, seed, missing=0.2, polytomy=0.2), weight=256 + 2.0 ** np.arange(8))
    quartets = slow.unit_quartets(slow.leaf_quartets(genes), genes.species_of)
    dominant = {
        quartet: weight
        for quartet, weight in quartets.items()
        if weight == max(w for other, w in quartets.items() if set(other) == set(quartet))
    }
    assert solve(wqfm, genes, dominant=True).splits() == slow.wqfm_splits(dominant, 9, 1)
    assert solve(qfm, genes).splits() == slow.wqfm_splits(dict.fromkeys(dominant, Fraction(1)), 9, 1, sum)


@pytest.mark.parametrize("seed", range(40))
def test_wqfm_tree_follows_its_definition(seed):
    genes = awkward_genes(seed, 1 + seed % 6)
    assert solve(wqfm_tree.run, genes).splits() == slow.wqfm_tree_splits(genes, greedy_consensus(genes))


@pytest.mark.parametrize("seed", range(12))
def test_scores_and_gains_on_gene_trees_with_nested_dummies(seed):
    rng = np.random.default_rng(seed)
    genes = random_genes(
        11,
        3,
        seed,
        missing=0.1 * (seed % 2),
        polytomy=0.2 * (seed % 4),
        individuals=1 + (seed % 3 == 0),
        weighted=True,
    )
    leaves = slow.leaf_quartets(genes)
    unit_of, share, units = genes.species_of, np.ones(len(genes.species_of)), 11
    problem = _gpuquartet.wqfm.TreeSubproblem(genes, genes.weight, 1)
    while units >= 4:
        quartets = slow.unit_quartets(leaves, unit_of, share.tolist())
        assert bool(len(problem)) == bool(quartets)

        def score(sides, quartets=quartets):
            return float(slow.score(quartets, set(np.flatnonzero(sides)))[0])

        gains, sides, flips = (
            _gpuquartet.wqfm.TreeGains(problem, 1),
            rng.random(units) < 0.5,
            np.eye(units, dtype=bool),
        )
        assert gains.score(sides) == pytest.approx(score(sides), abs=1e-9)
        moved = sides ^ flips[1]
        expected = [score(moved ^ flip) - score(moved) for flip in flips]
        assert gains.move(1)[:, 0] == pytest.approx(expected, abs=1e-9)

        dropped = rng.integers(2, 4)
        kept = rng.permutation(units) >= dropped
        problem, units = problem.restricted(kept, 1), units - dropped + 1
        share = np.where(kept[unit_of], share, share / dropped)
        unit_of = np.where(kept, np.cumsum(kept) - 1, units - 1)[unit_of]


@pytest.mark.parametrize("method", METHODS)
def test_threads_and_the_scale_of_weights_change_nothing(method):
    # Enough four-sets, or genes, for several blocks of work.
    size = {wqfm: (62, 5), qfm: (12, 5), wqfm_tree.run: (20, 300)}[method]
    genes = random_genes(*size, 1, missing=0.05, polytomy=0.2, weighted=True)
    expected = solve(method, genes).splits()
    assert solve(method, replace(genes, weight=genes.weight * 2.0**-40), threads=3).splits() == expected


@pytest.mark.parametrize("method", METHODS)
def test_weights_are_copies(method):
    genes = random_genes(12, 10, 2, polytomy=0.2)
    copies = np.array([2, 0, 1, 3, 0, 0, 1, 5, 1, 2])
    tree = method(CpuBackend(1).load(genes).reweighted(copies), MethodOptions())
    assert tree.splits() == solve(method, select(genes, np.repeat(np.arange(10), copies))).splits()


@pytest.mark.parametrize("method", METHODS)
def test_no_quartets_give_a_star(method):
    assert solve(method, random_genes(7, 3, 0, polytomy=1.0)).splits() == set()


@pytest.mark.parametrize("method", [wqfm, qfm])
def test_a_list_that_cannot_fit_is_refused(method):
    with pytest.raises(InputError, match="3000 taxa.*wqfm-tree"):
        solve(method, random_genes(3000, 1, 0))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(8))
def test_one_gene_is_returned(method, seed):
    genes = random_genes(4 + 3 * seed, 1, seed, caterpillar=seed % 2)
    assert solve(method, genes).splits() == SpeciesTree(genes.parent[0], genes.taxon[0]).splits()


@pytest.mark.parametrize("method", METHODS)
def test_the_commonest_gene_tree_does_not_mislead(method):
    # As in the anomaly zone: every dominant quartet is that of ((A,B),C,(D,E)), which no gene is.
    shapes = ["((A,B),E,(C,D));"] * 3 + ["((A,B),D,(C,E));", "((A,C),B,(D,E));", "((B,C),A,(D,E));"] * 2
    genes = gq.parse("\n".join(shapes))
    assert solve(method, genes).splits() == read_species_tree("((A,B),C,(D,E));", genes).splits()


@pytest.mark.parametrize(("suffix", "beta"), [("wqfm", 1.0), ("wqfm_dynamic", "dynamic")])
@pytest.mark.parametrize(
    ("name", "published_score"),
    [
        ("amniota_aa", 83604),
        ("song_mammals", 25526915),
        ("avian48", None),
        ("mammal37", None),
        ("taxa15", None),
    ],
)
def test_wqfm_returns_the_published_programs_tree(shared, name, published_score, suffix, beta):
    genes = gq.read(next(shared.glob(f"data/*/{name}.genes.nwk")))
    tree = solve(wqfm, genes, beta=beta)
    assert tree.splits() == read_species_tree(shared / "reference" / f"{name}.{suffix}.nwk", genes).splits()
    if published_score:
        assert quartet_score(CpuBackend(1).load(genes), tree, "none").raw == published_score


@pytest.mark.parametrize("name", ["amniota_aa", "song_mammals"])
def test_wqfm_tree_agrees_with_astral_on_clear_data(shared, name):
    genes = gq.read(shared / "data" / "empirical" / f"{name}.genes.nwk")
    astral = read_species_tree(shared / "reference" / f"{name}.astral3.nwk", genes)
    assert solve(wqfm_tree.run, genes).splits() == astral.splits()


@pytest.mark.parametrize("method", METHODS)
def test_a_species_tree_in_the_anomaly_zone_is_recovered(method):
    genes, truth = gq.simulate("((((A:1,B:1):0.08,C:1.08):0.08,D:1.16):0.08,E:1.24);", 10_000)
    assert solve(method, genes).splits() == read_species_tree(truth, genes).splits()


@pytest.mark.parametrize("method", METHODS)
def test_the_species_tree_is_recovered_from_incomplete_genes_of_several_individuals(method):
    shape = "((((A:1,B:1):0.3,C:1.3):0.3,(D:1,E:1):0.6):0.3,((F:1,G:1):0.3,H:1.3):0.6);"
    genes, _ = gq.simulate(shape, 500, individuals=3, missing=0.3)
    assert solve(method, genes).splits() == read_species_tree(shape, genes).splits()


def test_a_table_gives_the_tree_of_its_genes(shared):
    table = parse_tables(load_sources([shared / "data" / "formats" / "taxa15.wqrts"], Notes()), Notes())
    genes = gq.read(shared / "data" / "simulated" / "taxa15.genes.nwk")
    for method in wqfm, qfm:
        assert (
            method(TableKernels(CpuBackend(1), table), MethodOptions()).splits()
            == solve(method, genes).splits()
        )


@pytest.mark.parametrize("method", [wqfm, qfm])
def test_a_sparse_table_may_have_more_taxa_than_a_full_list_could(method):
    quartets = np.array([[0, 1999, 5, 700], [0, 1999, 5, 1200], [0, 5, 700, 1200]])
    table = QuartetTable.from_quartets(tuple(f"t{i:04}" for i in range(2000)), quartets, np.ones(3))
    tree = method(TableKernels(CpuBackend(1), table), MethodOptions())
    paths = edges_to_root(tree.parent, tree.taxon)
    assert len(paths) == 2000
    assert all(quartet_weight(paths, *quartet) for quartet in quartets.tolist())
