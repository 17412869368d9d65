"""The escape searches only where the genes are undecided, and only for so long."""

import numpy as np

import gpuquartet as gq
from gpuquartet.backends.cpu import CpuBackend
from gpuquartet.methods.astrid import starting_tree
from gpuquartet.methods.search import escape
from gpuquartet.methods.search.climb import INTERCHANGES, sweep
from gpuquartet.methods.search.objective import Objective
from gpuquartet.methods.search.patches import ROUNDS_PER_EDGE, SOLVED_PATCH, Patches, weak_patches
from gpuquartet.methods.search.planar import PlanarTree


def clade_left_open(name, cherries):
    """A clade of certain cherries, whose arrangement has no support."""
    parts = [f"({name}{i},{name}{i}x)1" for i in range(cherries)]
    text = parts[0]
    for part in parts[1:]:
        text = f"({text},{part})0"
    return text[:-1] + "1"


def tree_and_objective():
    """With patches of 1, 3 and 5 weak edges."""
    gene = f"({clade_left_open('a', 3)},{clade_left_open('b', 5)},{clade_left_open('c', 7)});"
    kernels = CpuBackend(1).load(gq.read(gene * 20))
    return PlanarTree.of(starting_tree(kernels, "none")), Objective(kernels, "support")


def test_weak_edges_form_patches():
    assert sorted(np.bincount(weak_patches(*tree_and_objective()))[1:]) == [1, 3, 5]


def test_patches_settle_one_by_one():
    patches, open_edges = Patches(*tree_and_objective()), []
    for _ in range(ROUNDS_PER_EDGE * (5 - SOLVED_PATCH) + 1):
        open_edges.append(patches.open_edges)
        patches.count_round()
    assert open_edges == [3 + 5] * ROUNDS_PER_EDGE + [5] * 2 * ROUNDS_PER_EDGE + [0]


def test_settled_edges_cost_no_query():
    tree, objective = tree_and_objective()
    fresh = objective.reweighted(objective.kernels.weight)
    sweep(tree, fresh, INTERCHANGES, Patches(tree, objective).settled())
    assert len(fresh.answers) == 3 + 5


def test_chains_that_lose_their_whole_stake_gain_where_genes_hardly_overlap(monkeypatch):
    genes = gq.simulate(100, 10, branch_length=0.5, missing=0.75, sites=200, seed=1).genes
    monkeypatch.setattr(escape, "ROUNDS", ())
    far = gq.infer(genes, weights="none").score
    monkeypatch.setattr(escape, "FAR", escape.WIDE)
    assert far > gq.infer(genes, weights="none").score
