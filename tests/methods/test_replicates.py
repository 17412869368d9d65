"""Replicates that share their queries get the answers, and the trees, that they would get alone."""

import threading
from functools import partial

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.backends.cpu import CpuBackend, CpuKernels
from gpuquartet.backends.queries import Queries
from gpuquartet.methods import quartet
from gpuquartet.methods.options import MethodOptions
from gpuquartet.methods.search import replicates
from gpuquartet.methods.search.turns import Turns

OPTIONS = MethodOptions(weighting="hybrid")


def members(order, ranges):
    return [
        [{order[(s + i) % len(order)] for s, c in arcs for i in range(c)} for arcs in query]
        for query in ranges
    ]


def random_queries(taxa, count, rng):
    cuts = np.sort([rng.choice(taxa, 8, replace=False) for _ in range(count)])
    arcs = np.stack([cuts, np.diff(cuts, append=cuts[:, :1] + taxa)], axis=-1)
    return rng.permuted(arcs.astype(np.int32).view(np.int64), axis=1).view(np.int32).reshape(count, 4, 2, 2)


@pytest.mark.parametrize("seed", range(6))
def test_groups_are_the_same_in_another_order(seed):
    rng = np.random.default_rng(seed)
    order = rng.permutation(60).astype(np.int32)
    pieces = [piece[:: rng.choice([-1, 1])] for piece in np.array_split(order, 1 + 3 * seed)]
    queries = Queries(
        np.concatenate([pieces[i] for i in rng.permutation(len(pieces))]), random_queries(60, 40, rng)
    )
    ranges, fits = replicates._reordered(queries, order)
    assert fits.all() if seed == 0 else fits.any()
    assert members(order, ranges[fits]) == members(queries.order, queries.ranges[fits])


@pytest.mark.parametrize("room", [1 << 20, 3000], ids=["all shared", "memory full"])
def test_each_replicate_gets_its_own_sums(backend, room, monkeypatch):
    monkeypatch.setattr(replicates, "_BYTES_OF_ANSWERS", room)
    rng = np.random.default_rng(0)
    kernels = backend.load(gq.simulate(8, 6, individuals=2, missing=0.2, sites=100).genes)
    order = rng.permutation(16).astype(np.int32)
    asked = [Queries(each, random_queries(16, 20, rng)) for each in (order, rng.permutation(order))]
    asked.append(Queries(order, np.ascontiguousarray(asked[0].ranges[:, [2, 0, 3, 1]])))

    def ask(own):
        return [own.screen_quartets(queries, "hybrid")[:, :4] for queries in asked]

    weights = rng.poisson(1, (3, 6)).astype(float)
    alone = [ask(kernels.reweighted(row)) for row in weights]
    np.testing.assert_allclose(replicates.search_together(ask, kernels, "hybrid", weights), alone, rtol=1e-5)


@pytest.mark.parametrize("size", [(40, 200, 1.0), (14, 12, 0.2)], ids=["clear", "noisy"])
def test_the_trees_are_those_found_alone_for_fewer_queries(size, monkeypatch):
    kernels = CpuBackend().load(gq.simulate(*size[:2], branch_length=size[2], sites=200).genes)
    search = partial(quartet.improve, start=quartet.run(kernels, OPTIONS), options=OPTIONS)
    weights = np.random.default_rng(0).exponential(size=(8, size[1]))
    asked, answer = [], CpuKernels.group_quartets
    monkeypatch.setattr(
        CpuKernels, "group_quartets", lambda *call: asked.append(len(call[1])) or answer(*call)
    )
    alone = [search(kernels.reweighted(row)).splits() for row in weights]
    separately, asked[:] = sum(asked), []
    assert [tree.splits() for tree in replicates.search_together(search, kernels, "hybrid", weights)] == alone
    assert sum(asked) < separately


@pytest.mark.parametrize("where", ["job", "between rounds"])
def test_a_failure_ends_every_job(where):
    turns, before = Turns(), threading.active_count()

    def job(fails):
        turns.pause()
        while not fails:
            turns.pause()
        raise gq.InputError("failed")

    def between_rounds():
        if where != "job":
            raise KeyboardInterrupt

    with pytest.raises(gq.InputError if where == "job" else KeyboardInterrupt):
        turns.run([partial(job, index == 1) for index in range(3)], between_rounds)
    assert threading.active_count() == before
