"""The default search and the exact one, against the scores of all trees."""

import numpy as np
import pytest

from gpuquartet.backends.cpu import CpuBackend
from gpuquartet.errors import InputError
from gpuquartet.methods import exact, quartet
from gpuquartet.methods.astrid import starting_tree
from gpuquartet.methods.options import MethodOptions
from gpuquartet.methods.search.climb import Reach, climb
from gpuquartet.methods.search.escape import WIDE
from gpuquartet.methods.search.objective import Objective
from gpuquartet.methods.search.planar import PlanarTree
from gpuquartet.methods.search.recombination import NodePool
from gpuquartet.support.score import quartet_score
from gpuquartet.trees.species import SpeciesTree
from tests.generators.random_trees import random_genes, random_species_tree


def load(taxa, genes, seed, threads=1, **shape):
    return CpuBackend(threads).load(random_genes(taxa, genes, seed, **shape))


def score(kernels, tree, weighting="hybrid"):
    return quartet_score(
        kernels, tree.species_tree()[0] if isinstance(tree, PlanarTree) else tree, weighting
    ).raw


def all_trees(taxa):
    trees = [[(0, taxa), (1, taxa), (2, taxa)]]
    for leaf in range(3, taxa):
        node = taxa + leaf - 2
        trees = [
            [*edges[:i], *edges[i + 1 :], (a, node), (b, node), (leaf, node)]
            for edges in trees
            for i, (a, b) in enumerate(edges)
        ]
    return [SpeciesTree.from_edges(edges, [*range(taxa)] + [-1] * (taxa - 2), taxa) for edges in trees]


def regrafts(tree):
    """Every tree that moving one subtree can give."""
    edges = list(enumerate(tree.parent[:-1].tolist()))
    for subtree, joint in edges + [edge[::-1] for edge in edges]:
        rest = [edge for edge in edges if set(edge) != {subtree, joint}]
        reached = {joint}
        for _ in rest:
            reached |= {node for edge in rest if reached & set(edge) for node in edge}
        for a, b in rest:
            if a in reached:
                moved = [edge for edge in rest if edge != (a, b)] + [
                    (node, len(tree)) for node in (a, b, subtree)
                ]
                yield SpeciesTree.from_edges(moved, [*tree.taxon.tolist(), -1], len(tree))


@pytest.mark.parametrize("taxa", [4, 5, 30])
def test_planar_form_keeps_the_tree(taxa):
    tree = random_species_tree(taxa, seed=taxa)
    rooted, _ = PlanarTree.of(tree).species_tree()
    assert rooted.splits() == tree.splits()
    assert np.array_equal(rooted.relabelled(np.arange(taxa)).parent, rooted.parent)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("weighting", ["none", "hybrid"])
def test_exact_search_finds_the_best_of_all_trees(seed, weighting):
    kernels = load(4 + seed, 6, seed, missing=0.1, polytomy=0.2, individuals=1 + seed % 2, weighted=True)
    best = max(score(kernels, tree, weighting) for tree in all_trees(4 + seed))
    assert score(kernels, exact.run(kernels, MethodOptions(weighting=weighting)), weighting) == pytest.approx(
        best, rel=1e-12
    )


def test_exact_search_refuses_many_taxa():
    with pytest.raises(InputError, match="at most 18"):
        exact.run(load(19, 2, seed=0), MethodOptions())


@pytest.mark.parametrize("seed", range(4))
def test_no_subtree_move_improves_a_climbed_tree(seed):
    kernels = load(11, 5, seed, missing=0.1, individuals=1 + seed % 2)
    start = PlanarTree.of(random_species_tree(11, seed))
    top = climb(start, Objective(kernels, "hybrid"), Reach(11, 0.0, 100)).species_tree()[0].unrooted()
    assert max(score(kernels, tree) for tree in regrafts(top)) == pytest.approx(
        score(kernels, top), rel=1e-11
    )


def test_assembly_combines_the_better_parts():
    kernels = load(7, 9, seed=1)
    trees = all_trees(7)
    pool = NodePool(Objective(kernels, "hybrid"))
    best = max(trees, key=lambda tree: score(kernels, tree))
    for tree in trees:
        if tree is not best:
            pool.add(PlanarTree.of(tree))
    assert pool.better_than(PlanarTree.of(trees[0])).species_tree()[0].splits() == best.splits()
    assert pool.better_than(PlanarTree.of(best)) is None


@pytest.mark.parametrize("seed", range(8))
def test_search_finds_the_optimum_among_unrelated_genes(seed):
    kernels = load(12, 4, seed, missing=0.1)
    options = MethodOptions(weighting="hybrid" if seed % 2 else "none")
    best, found = (
        score(kernels, method.run(kernels, options), options.weights) for method in (exact, quartet)
    )
    assert found == pytest.approx(best, rel=1e-12)


def test_restarts_leave_local_optima():
    gains = []
    for seed in range(3):
        kernels = load(24, 5, seed)
        start = starting_tree(kernels, "none")
        local = climb(PlanarTree.of(start), Objective(kernels, "none"), WIDE)
        gains.append(
            score(kernels, quartet.run(kernels, MethodOptions()), "none") - score(kernels, local, "none")
        )
    assert min(gains) >= 0 < max(gains)


def test_threads_do_not_change_the_tree():
    one, three = (
        quartet.run(load(14, 16, 1, threads), MethodOptions(weighting="hybrid")) for threads in (1, 3)
    )
    assert np.array_equal(one.parent, three.parent) and np.array_equal(one.taxon, three.taxon)


@pytest.mark.parametrize("seed", range(12))
def test_constraints_are_kept(seed):
    kernels = load(25, 6, seed, missing=0.1)
    kept = np.where(np.random.default_rng(seed).random(25) < 0.3 * (seed % 3), -1, np.arange(25))
    constraint = random_species_tree(25, seed, polytomy=0.5 * (seed % 2)).relabelled(kept)
    tree = quartet.run(kernels, MethodOptions(weighting="hybrid", constraint=constraint))
    assert len(tree.splits()) == 25 - 3
    assert constraint.splits() <= tree.relabelled(kept).splits()


@pytest.mark.parametrize("seed", range(3))
def test_constrained_search_finds_the_best_permitted_tree(seed):
    kernels = load(7, 8, seed)
    kept = np.array([0, 1, 2, -1, 4, 5, -1])
    constraint = random_species_tree(7, seed, polytomy=0.3).relabelled(kept)
    best = max(score(kernels, t) for t in all_trees(7) if constraint.splits() <= t.relabelled(kept).splits())
    found = quartet.run(kernels, MethodOptions(weighting="hybrid", constraint=constraint))
    assert score(kernels, found) == pytest.approx(best, rel=1e-12)
