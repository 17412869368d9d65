"""Say for which jobs this GPU is faster than this CPU, and time each back end beside other programs."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from gpuquartet.backends.auto.timings import machine, save_rates
from gpuquartet.backends.compute import BACKENDS
from gpuquartet.backends.cuda import CudaBackend
from gpuquartet.backends.devices import start_beside_others
from gpuquartet.cli.arguments import add_option, parser_of
from gpuquartet.errors import BackendError, InputError, first_line
from gpuquartet.files import check_paths, open_output
from gpuquartet.io.read.reader import read
from gpuquartet.messages import log
from gpuquartet.options import whole_number

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Backend
    from gpuquartet.diagnostics.findings import Findings
    from gpuquartet.trees.genes import GeneTrees

_DEFAULT_TAXA, _DEFAULT_GENES, _SITES = 50, 500, 400
_PLOT_KINDS = "png", "svg", "pdf"
_LONGEST_TIMEOUT = 10**6


def add_arguments(parser: ArgumentParser) -> None:
    add, positive = parser.add_argument, parser_of(whole_number(1))
    add("files", nargs="*", metavar="FILE", help="gene trees to time on (default: simulated ones)")
    add("--taxa", type=positive, metavar="N", help=f"taxa to simulate (default: {_DEFAULT_TAXA})")
    add("--genes", type=positive, metavar="N", help=f"genes to simulate (default: {_DEFAULT_GENES})")
    add_option(parser, "seed", help="seed of the simulation (default: 1)")
    add(
        "--backend",
        choices=BACKENDS,
        action="append",
        help="time this back end beside the CPU; may be repeated (default: all present)",
    )
    add("--no-peers", action="store_true", help="leave out wastral, astral4 and wastrid")
    add_option(parser, "threads", help="CPU threads of every program (default: all available)")
    add("--repeats", type=positive, default=3, metavar="N", help="report the fastest of N runs (default: 3)")
    add(
        "--timeout", type=positive, default=600, metavar="S", help="stop a job after S seconds (default: 600)"
    )
    add("-o", "--output", metavar="FILE", help="write the Markdown tables here, not to standard output")
    add("--json", metavar="FILE", help="write the measurements as JSON")
    add("--plot", metavar="FILE", help="draw them as PNG, SVG or PDF")


def run(args: Namespace) -> int:
    plot_kind = None if args.plot is None else _plot_kind(args.plot)
    check_paths({"--output": args.output, "--json": args.json, "--plot": args.plot}, args.files)
    findings = _measure(_genes(args), _backends(args), args)
    with ExitStack() as files:
        if plot_kind is not None:
            findings.plot(files.enter_context(open_output(args.plot, binary=True)), plot_kind)
        if args.json is not None:
            files.enter_context(open_output(args.json)).write(findings.json())
        files.enter_context(open_output(args.output)).write(findings.markdown())
    if findings.disagreements:
        log.error("these did not give the CPU's result: %s", ", ".join(findings.disagreements))
    return int(bool(findings.disagreements))


def _plot_kind(path: str) -> str:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _PLOT_KINDS:
        raise InputError(f"cannot tell the format of the plot {path}; end its name in .png, .svg or .pdf")
    if find_spec("matplotlib") is None:
        raise InputError("--plot needs Matplotlib; run pip install 'gpuquartet[plot]'")
    return kind


def _genes(args: Namespace) -> GeneTrees:
    from gpuquartet.simulation import simulate

    if not args.files:
        size = args.taxa or _DEFAULT_TAXA, args.genes or _DEFAULT_GENES
        return simulate(*size, sites=_SITES, seed=args.seed).genes
    if args.taxa or args.genes:
        raise InputError("--taxa and --genes size a simulated input; give them or a file, not both")
    return read(args.files)


def _backends(args: Namespace) -> list[Backend]:
    backends = []
    for name in dict.fromkeys(["cpu", *(args.backend or BACKENDS)]):
        try:
            backends.append(start_beside_others(name, args.threads))
        except BackendError as error:
            if args.backend:
                raise
            log.info("Leaving out %s: %s", name, first_line(error))
    return backends


def _measure(genes: GeneTrees, backends: list[Backend], args: Namespace) -> Findings:
    from gpuquartet.diagnostics.findings import Findings
    from gpuquartet.diagnostics.job_times import time_jobs, time_start, write_plainly
    from gpuquartet.diagnostics.kernel_times import time_kernels

    with TemporaryDirectory(prefix="gpuquartet-") as folder:
        path = Path(folder) / "genes.nwk"
        genes = write_plainly(genes, path)
        kernels = []
        for row in time_kernels(genes, backends, args.repeats):
            log.info("Timed %s: %s", row.kernel, row.backend)
            kernels.append(row)
        names, threads = [backend.name for backend in backends], backends[0].threads
        timeout = min(args.timeout, _LONGEST_TIMEOUT)
        jobs = list(time_jobs(genes, path, names, not args.no_peers, threads, args.repeats, timeout))
        devices = {backend.name: backend.describe() for backend in backends}
        findings = Findings(len(genes.taxa), len(genes), machine(), devices, kernels, jobs)
        gpu = next((backend for backend in backends if isinstance(backend, CudaBackend)), None)
        if gpu is None or findings.gpu_failed:
            return findings
        log.info("Timing the GPU's start, and its rates on larger inputs")
        start = time_start(Path(folder), args.repeats, timeout)
    return findings if start is None else _with_gains(findings, backends[0], gpu, start, args.repeats)


def _with_gains(findings: Findings, cpu: Backend, gpu: CudaBackend, start: float, repeats: int) -> Findings:
    """Time and save the rates of the cost model, and apply them to jobs too large to run here."""
    from gpuquartet.backends.auto.rates import Rates
    from gpuquartet.diagnostics.gains import TYPICAL_JOBS
    from gpuquartet.diagnostics.rate_times import time_units

    try:
        on_cpu, on_gpu = time_units([cpu, gpu], repeats)
    except BackendError as error:
        log.warning("the GPU's rates could not be timed: %s", first_line(error))
        return findings
    rates = Rates(on_cpu.times(cpu.threads), on_gpu, start)
    findings = replace(findings, estimates=[job.gain(rates, cpu.threads) for job in TYPICAL_JOBS])
    try:
        return replace(findings, saved_in=str(save_rates(gpu.device.name, rates)))
    except InputError as error:
        log.warning("the timings were not saved: %s; set GPUQUARTET_CACHE to another folder", error)
        return findings
