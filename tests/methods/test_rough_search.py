"""A search on rough answers decides everything as it would on precise ones."""

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.backends.cpu import CpuBackend, CpuKernels, groups
from gpuquartet.methods.astrid import starting_tree
from gpuquartet.methods.search.climb import NEAR, Reach, climb
from gpuquartet.methods.search.objective import Objective
from gpuquartet.methods.search.patches import weak_patches
from gpuquartet.methods.search.planar import PlanarTree
from gpuquartet.methods.search.replicates import search_together
from gpuquartet.support.replicates import supported

ERROR = 0.003


class RoughKernels(CpuKernels):
    """Each sum is as wrong as ERROR allows, up or down."""

    admitted = ERROR

    def screen_quartets(self, queries, weighting, precisely=False):
        rows = super().screen_quartets(queries, weighting)
        if not precisely:
            signs = np.random.default_rng(len(rows)).choice([-0.99, 0.99], (len(rows), 4))
            rows[:, :4] *= 1 + ERROR * signs * [1, 1, 1, 3]
            rows[:, 4] = self.admitted
        return rows

    def screen_quartets_under(self, queries, weighting, weights):
        return np.stack([self.reweighted(row).screen_quartets(queries, weighting) for row in weights])


def decisions(kernels, reach):
    objective = Objective(kernels, "hybrid")
    start = PlanarTree.of(starting_tree(kernels.reweighted(np.arange(len(kernels.genes)) < 2), "none"))
    tree = climb(start, objective, reach)
    return tree.mate.tolist(), objective.work, weak_patches(tree, objective).tolist()


@pytest.mark.parametrize("reach", [NEAR, Reach(8, 0.0, 2, prior_votes=3)])
@pytest.mark.parametrize("seed", range(4))
def test_the_same_moves_from_the_same_queries(reach, seed):
    genes, cpu = gq.simulate(taxa=60, genes=12, branch_length=0.2, sites=60, seed=seed).genes, CpuBackend(1)
    expected, rough = decisions(cpu.load(genes), reach), RoughKernels(cpu, genes)
    assert decisions(rough, reach) == expected
    rough.admitted = 0
    assert decisions(rough, reach) != expected


def test_replicates_that_share_rough_answers_keep_the_same_branches():
    genes, cpu = gq.simulate(taxa=6, genes=5, branch_length=0.05, seed=1).genes, CpuBackend(1)
    weights = np.random.default_rng(0).poisson(1, (20, len(genes))).astype(float)
    start, rough = PlanarTree.of(starting_tree(cpu.load(genes), "none")), RoughKernels(cpu, genes)

    def search(kernels):
        tree = climb(start, Objective(kernels, "none"), NEAR).species_tree()[0].unrooted()
        return tree.splits(), supported(kernels, tree, "none").splits()

    expected = search_together(search, cpu.load(genes), "none", weights)
    assert any(len(kept) < len(found) for found, kept in expected)
    assert search_together(search, rough, "none", weights) == expected


@pytest.mark.parametrize("weights", ["hybrid", "none"])
def test_screening_on_the_cpu_changes_no_tree(weights, monkeypatch):
    genes = gq.simulate(taxa=30, genes=8, branch_length=0.2, missing=0.3, sites=60, seed=5).genes
    expected = gq.infer(genes, weights=weights, backend="cpu").newick()
    monkeypatch.setattr(groups, "LEAST_WORK_TO_SCREEN", 1)
    monkeypatch.setattr(groups, "FEWEST_GENES_TO_SCREEN", 1)
    assert gq.infer(genes, weights=weights, backend="cpu").newick() == expected
