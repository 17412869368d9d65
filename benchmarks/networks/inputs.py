"""Data sets from simulate_network.py, with their truth. They are kept, as in harness.py."""

import csv
import sys
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import INPUTS, SIMULATOR, run

SITES = 200


class Model(NamedTuple):
    taxa: int = 25
    genes: int = 1000
    branch: float = 1.0
    missing: float = 0.0
    four_nodes: bool = False
    """Whether every cycle has four nodes, and not five or more."""


class Pulse(NamedTuple):
    hybrid: frozenset[str]
    donor: frozenset[str]
    gamma: float


def taxa(cell: str) -> frozenset[str]:
    return frozenset(cell.split(","))


def simulated(model: Model, pulses: int, error: str, seed: int) -> tuple[Path, list[Pulse]]:
    """The file of gene trees, made on first use, and the truth."""
    count, genes, branch, missing, four_nodes = model
    stem = (
        INPUTS
        / f"flow{count}x{genes}-r{pulses}-b{branch:g}-m{missing:g}{'-four' * four_nodes}-{error}-{seed}"
    )
    if not Path(f"{stem}.genes.nwk").exists():
        INPUTS.mkdir(parents=True, exist_ok=True)
        options = {"reticulations": pulses, "branch": branch, "missing": missing, "error": error}
        options |= {"sites": SITES, "seed": seed} | (
            {"smallest-cycle": 4, "largest-cycle": 4} if four_nodes else {}
        )
        flags = [f"--{name}={value}" for name, value in options.items()]
        run(
            [sys.executable, SIMULATOR.with_stem("simulate_network"), count, genes, f"{stem}-partial", *flags]
        )
        for kind in "network.enwk", "flow.tsv", "genes.nwk":
            Path(f"{stem}-partial.{kind}").rename(f"{stem}.{kind}")
    rows = csv.DictReader(Path(f"{stem}.flow.tsv").read_text().splitlines(), delimiter="\t")
    truth = [Pulse(taxa(row["hybrid"]), taxa(row["donor"]), float(row["gamma"])) for row in rows]
    return Path(f"{stem}.genes.nwk"), truth
