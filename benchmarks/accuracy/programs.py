"""Run every method and peer on a case, keeping each tree and its processor time in the cache."""

from __future__ import annotations

import re
import resource
import tempfile
import time
from typing import NamedTuple

import gpuquartet as gq
from benchmarks.accuracy.inputs import Case, write_whole
from benchmarks.accuracy.trees import outgroup, splits
from benchmarks.harness import peer, run
from gpuquartet.methods.registry import REGISTRY

WASTRAL, WASTRID = "peer-wastral", "peer-wastrid"
UNWEIGHTED = "quartet-unweighted"
# qds and rtds take no gene trees: qdc and rtdc are those methods on the commonest quartets and triples.
PROGRAMS = (WASTRAL, WASTRID, UNWEIGHTED, *(name for name in REGISTRY if name not in ("qds", "rtds")))
ANNOTATED = ("quartet", UNWEIGHTED, "refined")
_ROOTED = ("star", "rtdc")


class Outcome(NamedTuple):
    branches: int
    missed: int
    seconds: float
    posteriors: list[tuple[float, bool]]
    """For the annotated methods, each branch's local posterior and whether the branch is true."""


def outcome(case: Case, program: str, rerun: bool = False) -> Outcome:
    path = case.output(program)
    if rerun or not path.exists():
        started = _processor_seconds()
        newick = _run_peer(case, program) if program in (WASTRAL, WASTRID) else _run_ours(case, program)
        write_whole(path, f"{newick.strip()}\n{_processor_seconds() - started:.4f}\n")
    newick, seconds = path.read_text().splitlines()
    true, found = splits(case.truth.read_text()), splits(newick)
    labelled = found if program in ANNOTATED else {}
    posteriors = [(float(label), split in true) for split, label in labelled.items()]
    return Outcome(len(true), len(true.keys() - found.keys()), float(seconds), posteriors)


def _processor_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def _run_ours(case: Case, program: str) -> str:
    return gq.infer(
        case.genes,
        method="quartet" if program == UNWEIGHTED else program,
        weights="none" if program == UNWEIGHTED else "auto",
        outgroup=outgroup(case.truth.read_text()) if program in _ROOTED else None,
        topology_only=program not in ANNOTATED,
        map=case.species_map,
        backend="cpu",
        threads=1,
    ).newick()


def _run_peer(case: Case, program: str) -> str:
    """Both peers give genes without supports no weight, so those get their unweighted modes."""
    supports = [float(label) for label in re.findall(r"\)([\d.]+)", case.genes.read_text())]
    if program == WASTRAL:
        command = [peer("wastral"), "-u", "0", "--mode", "1" if supports else "4"]
    elif supports:
        command = [peer("wastrid"), "-m", "support", "-b", "0-100" if max(supports) > 1 else "0-1"]
    else:
        command = [peer("wastrid"), "-m", "internode"]
    with tempfile.NamedTemporaryFile("r") as output:
        run([*command, "-t", 1, "-i", case.genes, "-o", output.name])
        return output.read()
