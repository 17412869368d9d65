"""Times whole jobs as processes: ours on each back end, and other programs' where they are on PATH."""

from __future__ import annotations

import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gpuquartet.api import score
from gpuquartet.errors import InputError
from gpuquartet.io.read.reader import read
from gpuquartet.io.read.species_trees import read_species_tree
from gpuquartet.messages import log
from gpuquartet.trees.newick import newick
from gpuquartet.trees.species import SpeciesTree

if TYPE_CHECKING:
    from gpuquartet.backends.queries import Weighting
    from gpuquartet.trees.genes import GeneTrees

# Jobs that take longer are timed once.
_SECONDS_WORTH_REPEATING = 3.0


class Job(NamedTuple):
    name: str
    method: str
    weights: Weighting
    peer: str
    peer_options: tuple[str, ...]


class JobTime(NamedTuple):
    job: str
    program: str
    backend: str | None
    """None for another program."""
    seconds: float | None
    """None if it did not finish."""
    different_branches: int | None = None
    """How many branches of its tree the CPU's tree lacks."""
    score: float | None = None
    """Its tree's quartet score, under the job's weights."""
    problem: str | None = None


def write_plainly(genes: GeneTrees, path: Path) -> GeneTrees:
    """Write genes as every program reads them alike: unrooted, with plain names and supports from 0 to 1.

    Returns the genes of that file.
    """
    names = [f"t{number}" for number in range(len(genes.individuals))]
    with path.open("w") as file:
        for row, size in enumerate(genes.size.tolist()):
            taxon, length = genes.taxon[row, :size], genes.length[row, :size].astype(str).astype(np.float64)
            labelled = (taxon[:-1] < 0) & (genes.support_scale is not None)
            supports = zip(genes.support[row, : size - 1].tolist(), labelled.tolist(), strict=True)
            labels = [f"{support:.4f}" if wanted else "" for support, wanted in supports] + [""]
            tree = SpeciesTree(genes.parent[row, :size], taxon, length)
            print(newick(tree, names, labels, genes.has_lengths), file=file)
    with quietly():
        return read(path, support_scale=_plain_scale(genes))


def _plain_scale(genes: GeneTrees) -> str:
    return "none" if genes.support_scale is None else "0-1"


def jobs_for(genes: GeneTrees) -> list[Job]:
    """Each of our methods beside the program that solves the same problem."""
    unweighted = Job("unweighted quartets", "quartet", "none", "astral4", ())
    if genes.support_scale is None:
        return [unweighted, Job("internode distances", "wastrid", "none", "wastrid", ("-m", "internode"))]
    weights: Weighting = "hybrid" if genes.has_lengths else "support"
    return [
        Job(
            "weighted quartets",
            "quartet",
            weights,
            "wastral",
            ("--mode", "1" if genes.has_lengths else "2", "-L"),
        ),
        unweighted,
        Job("internode distances", "wastrid", "support", "wastrid", ("-m", "support")),
    ]


def time_jobs(
    genes: GeneTrees, path: Path, backends: list[str], peers: bool, threads: int, repeats: int, timeout: float
) -> Iterator[JobTime]:
    """``path`` holds the genes, as ``write_plainly`` left them. The first back end must be the CPU."""
    output = path.with_name("species.nwk")
    scale = _plain_scale(genes)
    for job in jobs_for(genes):
        ours = [sys.executable, "-m", "gpuquartet", "infer", str(path), "--support-scale", scale]
        ours += ["--method", job.method, "--weights", job.weights, "--threads", str(threads)]
        # wastrid does not annotate its tree.
        ours += ["--topology-only"] * (job.method == "wastrid")
        runs: list[tuple[str, str | None, list[str]]]
        runs = [("gpuquartet", backend, [*ours, "--backend", backend]) for backend in backends]
        if peers and (peer := shutil.which(job.peer)):
            runs.append((job.peer, None, [peer, *job.peer_options, "-t", str(threads), "-i", str(path)]))
        elif peers:
            log.info("%s is not on PATH, and is left out", job.peer)
        expected: set[int] | None = None
        for program, backend, command in runs:
            log.info("Timing %s: %s", job.name, backend or program)
            try:
                seconds = _fastest([*command, "-o", str(output)], output, repeats, timeout)
                splits = read_species_tree(output, genes).splits()
                with quietly():
                    reached = score(genes, output, weights=job.weights, backend="cpu", threads=threads).score
            except (_Unfinished, InputError, OSError) as problem:
                yield JobTime(job.name, program, backend, None, problem=str(problem))
                continue
            expected = splits if backend == "cpu" else expected
            different = None if expected is None else len(splits - expected)
            yield JobTime(job.name, program, backend, seconds, different, reached)


def time_start(folder: Path, repeats: int, timeout: float) -> float | None:
    """What the cuda back end adds to a process with next to no work; None if that does not finish."""
    path, output = folder / "tiny.nwk", folder / "species.nwk"
    path.write_text("((a:1,b:1)0.9:1,c:1,(d:1,e:1)0.8:1);\n" * 3)
    infer = [sys.executable, "-m", "gpuquartet", "infer", str(path), "-o", str(output), "--backend"]
    try:
        # The first run may compile.
        _, gpu, cpu = (
            _fastest([*infer, backend], output, runs, timeout)
            for backend, runs in (("cuda", 1), ("cuda", repeats), ("cpu", repeats))
        )
    except _Unfinished:
        return None
    return max(0.0, gpu - cpu)


class _Unfinished(Exception):
    pass


def _fastest(command: list[str], output: Path, repeats: int, timeout: float) -> float:
    times: list[float] = []
    while len(times) < repeats and sum(times) < _SECONDS_WORTH_REPEATING:
        output.unlink(missing_ok=True)
        started = perf_counter()
        try:
            # With a pipe to read, the end is noticed at once and not by polling.
            ended = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=timeout)
        except subprocess.TimeoutExpired:
            raise _Unfinished(f"stopped after {timeout:g} s") from None
        times.append(perf_counter() - started)
        if ended.returncode:
            last_words = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise _Unfinished(f"failed with status {ended.returncode}: {last_words[:200]}")
    return min(times)


@contextmanager
def quietly() -> Iterator[None]:
    """What reading and scoring log would only repeat itself."""
    was_disabled, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = was_disabled
