"""Times each unit of work of the cost model, on the CPU and on a GPU.

A small input would time a GPU's latency and not its speed, so inputs grow until a call takes long enough.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial
from time import perf_counter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gpuquartet.backends.auto.work import Passes, Size, Units
from gpuquartet.backends.count_requests import CountReducer, CountRequest
from gpuquartet.backends.queries import Reducer
from gpuquartet.backends.trials import fetched
from gpuquartet.diagnostics.job_times import quietly
from gpuquartet.diagnostics.kernel_times import branch_queries
from gpuquartet.simulation import simulate

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Backend, Kernels
    from gpuquartet.trees.genes import GeneTrees

    Calls = Callable[[Kernels], object]

_LONG_ENOUGH = 0.25
_SITES = 400
_SWEEPS = 3
_BYTES_MOVED = 1 << 25
# A unit keeps this share of its probe's time, even if noise makes the other units seem to take it all.
_LEAST_SHARE = 0.1
# Each input has four to eight times the work of the one before.
_GROWING = [(16 << step, 32 << step) for step in range(7)]
_COUNTED_TAXA = [round(16 * 1.5**step) for step in range(9)]


class Probe(NamedTuple):
    unit: str
    passes: Passes
    prepare: Callable[[Kernels], Calls]
    """From genes on the CPU to what is timed."""
    sizes: Sequence[tuple[int, int]]


def _paths(reference: Kernels) -> Calls:
    return lambda kernels: fetched(kernels.backend, kernels.path_sums("support"))


def _sweeps(reference: Kernels) -> Calls:
    queries = branch_queries(reference)
    return lambda kernels: [kernels.screen_quartets(queries, "hybrid") for _ in range(_SWEEPS)]


def _precise_sweeps(reference: Kernels) -> Calls:
    queries = branch_queries(reference)
    return lambda kernels: [
        kernels.backend.to_host(kernels.group_quartets(queries, "hybrid", Reducer.SQUARED))
        for _ in range(_SWEEPS)
    ]


def _counts(reference: Kernels) -> Calls:
    request = CountRequest.of(reference.species_of, CountReducer.DOMINANT)
    return lambda kernels: kernels.backend.to_host(kernels.quartet_counts(request))


# In an order in which the rest of a probe's work has been timed, or is slight.
PROBES = (
    Probe("gene_pair", Passes(paths=1), _paths, _GROWING),
    Probe("node_level", Passes(sweeps=_SWEEPS), _sweeps, _GROWING),
    Probe("precise_level", Passes(precise_sweeps=_SWEEPS), _precise_sweeps, _GROWING),
    Probe("four_set", Passes(four_sets=1), _counts, [(taxa, 8) for taxa in _COUNTED_TAXA]),
    Probe("gene_quartet", Passes(four_sets=1), _counts, [(taxa, 1024) for taxa in _COUNTED_TAXA]),
)


def time_units(backends: Sequence[Backend], repeats: int) -> list[Units]:
    """The seconds of each unit on each back end, with all of its threads. The first must be the CPU."""

    @cache
    def simulated(taxa: int, genes: int) -> Kernels:
        with quietly():
            return backends[0].load(simulate(taxa, genes, sites=_SITES).genes)

    return [_units_on(backend, simulated, repeats) for backend in backends]


def _units_on(backend: Backend, simulated: Callable[[int, int], Kernels], repeats: int) -> Units:
    rates = Units() if backend.on_host else _overheads(backend, simulated(8, 8).genes, repeats)
    for probe in PROBES:
        for size in probe.sizes:
            genes, calls = simulated(*size).genes, probe.prepare(simulated(*size))
            seconds = _fastest(partial(_from_loading, calls, backend, genes), repeats)
            if seconds >= _LONG_ENOUGH:
                break
        work = Size.of(genes).work(probe.passes)
        own = max(seconds - work.seconds(rates), _LEAST_SHARE * seconds)
        rates = rates._replace(**{probe.unit: own / getattr(work, probe.unit)})
    return rates


def _from_loading(calls: Calls, backend: Backend, genes: GeneTrees) -> None:
    calls(backend.load(genes))


def _overheads(device: Backend, tiny: GeneTrees, repeats: int) -> Units:
    kernels, block = device.load(tiny), np.ones(_BYTES_MOVED, np.uint8)
    return Units(
        call=_fastest(partial(kernels.screen_quartets, branch_queries(kernels), "hybrid"), repeats),
        byte=_fastest(lambda: device.to_host(device.from_host(block)), repeats) / (2 * _BYTES_MOVED),
    )


def _fastest(call: Callable[[], object], repeats: int) -> float:
    """At least twice, since the first call may compile."""
    times = []
    for _ in range(max(2, repeats)):
        started = perf_counter()
        call()
        times.append(perf_counter() - started)
    return min(times)
