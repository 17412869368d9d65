"""The table of docs/gpu.md: what three cards should gain, calculated by the cost model. Nothing is timed.

gpu_gains.py             that table
gpu_gains.py --efficiency 0.1
                         the same, if kernels reach this share of a card's peak rates
gpu_gains.py --core      times one core's rates, and holds the model against real jobs on one thread
"""

import argparse
import logging
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

from harness import print_table, run

import gpuquartet as gq
from gpuquartet.backends.auto import rates
from gpuquartet.backends.cpu import CpuBackend, CpuKernels
from gpuquartet.diagnostics import rate_times
from gpuquartet.diagnostics.gains import TYPICAL_JOBS, TypicalJob

CORES = 4, 16
KERNELS = "path_sums", "group_quartets", "quartet_counts"
# Small enough to run in seconds. The last is harder than the model assumes.
CHECKED: list[tuple[TypicalJob, dict[str, Any]]] = [
    (TypicalJob("default", 100, 2000), {}),
    (TypicalJob("default", 1000, 500), {}),
    (TypicalJob("--bootstrap 100", 300, 500, {"bootstrap": 100}), {}),
    (TypicalJob("--whole-families", 100, 1000, {"whole_families": True}), {}),
    (TypicalJob("network", 200, 500, network=True), {}),
    (TypicalJob("wastrid --bootstrap 10", 300, 500, {"method": "wastrid", "bootstrap": 10}), {}),
    (TypicalJob("wqfm", 70, 1000, {"method": "wqfm"}), {}),
    (TypicalJob("qdc", 150, 1000, {"method": "qdc"}), {}),
    (TypicalJob("default, short branches", 500, 500), {"branch_length": 0.3, "missing": 0.2}),
]


def gains() -> Iterator[list[str]]:
    for job in TYPICAL_JOBS:
        by_card = [[job.gain(card.rates(), cores) for cores in CORES] for card in rates.CARDS.values()]
        yield [
            job.name if job.name == "default" else f"`{job.name}`",
            f"{job.taxa:,} × {job.genes:,}",
            " / ".join(rounded(gain.cpu_seconds) for gain in by_card[0]),
            *(" / ".join(speed_up(gain.speed_up) for gain in row) for row in by_card),
        ]


def rounded(value: float) -> str:
    return f"{value:.1f}" if value < 9.95 else f"{value:.0f}"


def speed_up(value: float) -> str:
    return f"**{rounded(value)}**" if round(value, 1) >= 1.5 else rounded(value)


def core_rates() -> Iterator[list[str]]:
    with patch.object(rate_times, "perf_counter", time.process_time):
        (found,) = rate_times.time_units([CpuBackend(1)], 2)
    for probe in rate_times.PROBES:
        yield [f"`{probe.unit}`", *(f"{1e9 * getattr(each, probe.unit):.3g}" for each in (rates.CORE, found))]


def checks(folder: Path) -> Iterator[list[str]]:
    for job, simulation in CHECKED:
        path = folder / "input.genes.nwk"
        if job.options.get("whole_families"):
            simulator = [
                sys.executable,
                Path(__file__).with_name("simulate_families.py"),
                job.taxa,
                job.genes,
            ]
            run([*simulator, folder / "input", "--duplication", "0.1", "--loss", "0.1", "--seed", "1"])
        else:
            gq.simulate(job.taxa, job.genes, sites=400, **simulation).genes.newick(path)
        kernels, whole = cpu_seconds(job, path)
        yield [
            job.name,
            f"{job.taxa} × {job.genes}",
            f"{job.size.work(job.passes).seconds(rates.CORE) / kernels:.1f}",
            f"{(job.reading_seconds + job.deciding_seconds) / (whole - kernels):.1f}",
        ]


def cpu_seconds(job: TypicalJob, path: Path) -> tuple[float, float]:
    """In the kernels, and in all."""
    spent = []

    def timed(kernel: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            started = time.process_time()
            result = kernel(*arguments)
            spent.append(time.process_time() - started)
            return result

        return call

    analyse = gq.network if job.network else gq.infer
    with patch.multiple(CpuKernels, **{name: timed(getattr(CpuKernels, name)) for name in KERNELS}):
        started = time.process_time()
        analyse(path, backend="cpu", threads=1, **job.options)
        return sum(spent), time.process_time() - started


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--efficiency", type=float, default=rates.EFFICIENCY)
    parser.add_argument("--core", action="store_true")
    arguments = parser.parse_args()
    rates.EFFICIENCY = arguments.efficiency
    if arguments.core:
        logging.disable(logging.WARNING)
        # Imports belong to start-up.
        gq.infer(gq.simulate(8, 8, sites=400).genes, backend="cpu")
        print_table(["Unit", "Model, ns", "Timed, ns"], core_rates())
        print()
        with tempfile.TemporaryDirectory() as scratch:
            header = ["Job", "Taxa × genes", "Kernels, model ÷ timed", "Host, model ÷ timed"]
            print_table(header, checks(Path(scratch)))
    else:
        print_table(["Job", "Taxa × genes", "CPU seconds", *rates.CARDS], gains())
