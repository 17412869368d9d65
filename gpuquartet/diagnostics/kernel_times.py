"""Times each kernel on a back end, with compilation, transfer and compute apart."""

from __future__ import annotations

from collections.abc import Iterator
from time import perf_counter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.count_requests import CountReducer, CountRequest
from gpuquartet.backends.queries import Queries, Reducer
from gpuquartet.backends.trials import Trial, fetched
from gpuquartet.methods.astrid import starting_tree

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Backend, Kernels
    from gpuquartet.trees.genes import GeneTrees

_MOST_COUNTED_TAXA = 100
_POSTERIORS = 100_000


class KernelTime(NamedTuple):
    kernel: str
    work: str
    backend: str
    compile_seconds: float
    transfer_seconds: float
    compute_seconds: float
    agrees: bool
    """With the CPU's result."""


def time_kernels(genes: GeneTrees, backends: list[Backend], repeats: int) -> Iterator[KernelTime]:
    """The first back end must be the CPU."""
    for trial in _trials(backends[0].load(genes)):
        expected = None
        for backend in backends:
            seconds, found = _time(trial, backend, genes, repeats)
            expected = found if expected is None else expected
            agrees = trial.mismatch(found, expected) is None
            yield KernelTime(trial.kernel, trial.variant, backend.name, *seconds, agrees)


def _time(
    trial: Trial, backend: Backend, genes: GeneTrees, repeats: int
) -> tuple[tuple[float, float, float], NDArray[np.float64]]:
    """Back ends compile and upload on first use, so the stages are differences between three kinds of call:
    the very first, the first on newly loaded genes, and a later one."""
    cold, warm, download = [], [], []
    for _ in range(repeats + 1):
        started = perf_counter()
        kernels, arguments = _loaded(trial, backend, genes)
        call = getattr(kernels, trial.kernel)
        backend.wait(call(*arguments))
        cold.append((loaded := perf_counter()) - started)
        result = backend.wait(call(*arguments))
        warm.append((computed := perf_counter()) - loaded)
        found = fetched(backend, result)
        download.append(perf_counter() - computed)
    compiling = max(0.0, cold[0] - min(cold[1:])) if backend.compiles else 0.0
    return (compiling, max(0.0, min(cold[1:]) - min(warm)) + min(download), min(warm)), found


def _loaded(trial: Trial, backend: Backend, genes: GeneTrees) -> tuple[Backend | Kernels, tuple[object, ...]]:
    """The object that has the trial's kernel, and the arguments, with whatever they need on the device."""
    if trial.kernel != "local_posterior":
        return backend.load(genes), trial.arguments
    counts, rate = trial.arguments
    return backend, (backend.from_host(counts), rate)


def _trials(kernels: Kernels) -> Iterator[Trial]:
    """Each kernel as the methods call it."""
    genes = kernels.genes
    supported = genes.support_scale is not None
    yield Trial("path_sums", "all pairs", ("support" if supported else "count",))

    weighting = "hybrid" if supported and genes.has_lengths else "none"
    queries = branch_queries(kernels)
    yield Trial("group_quartets", f"{len(queries)} branches", (queries, weighting, Reducer.SUM))

    counted = np.where(genes.species_of < _MOST_COUNTED_TAXA, genes.species_of, -1)
    request = CountRequest.of(counted, CountReducer.LOG_SUM)
    yield Trial("quartet_counts", f"{request.rows} four-sets", (request,))

    counts = np.random.default_rng(0).dirichlet([2, 1, 1], _POSTERIORS) * len(genes)
    yield Trial("local_posterior", f"{_POSTERIORS} branches", (counts, 0.5))


def branch_queries(kernels: Kernels) -> Queries:
    """The four groups around each internal branch of the tree that the search starts from."""
    tree = starting_tree(kernels, "none").unrooted()
    taxa, spans = len(tree.leaf_order), tree.spans.tolist()
    ranges = []
    for node in np.flatnonzero(tree.taxon[:-1] < 0).tolist():
        above = int(tree.parent[node])
        groups = [spans[other] for other in tree.children[node] + tree.children[above] if other != node]
        start, count = spans[above]
        ranges.append([*groups, [(start + count) % taxa, taxa - count]][:4])
    return Queries.of_species(kernels.genes.species_of, tree.leaf_order, np.array(ranges)[:, :, None])
