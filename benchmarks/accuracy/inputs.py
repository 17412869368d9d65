"""The study's inputs. Only those of other programs are worth keeping in the cache."""

from __future__ import annotations

import gzip
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy import shapes
from benchmarks.accuracy.design import Condition
from benchmarks.accuracy.sequences import estimated
from benchmarks.accuracy.trees import clades
from benchmarks.harness import INPUTS, SHARED, SIMULATOR
from gpuquartet.simulation.coalescent import Coalescent
from gpuquartet.simulation.history import drawn_pulses

IMITATED_SITES, FASTTREE_SITES = 300, 250
INHERITED = (0.1, 0.3)
CONTAMINATED = (0.1, 0.2)
LONG_BRANCH_RATE = 8
RARELY_PRESENT = 0.1
CLADE_KEPT = (0.2, 0.7)
COMPLETE_BLOCKS, BLOCKS = 4, 20
CACHE = INPUTS / "accuracy"


class Input(NamedTuple):
    genes: str
    truth: str
    species_of: dict[str, str] | None = None


def simulated(condition: Condition, seed: int) -> Input:
    if condition.gene_trees == "second simulator":
        return _from_second_simulator(condition, seed)
    rng = np.random.default_rng(seed)
    model = _model(condition, seed, rng)
    truth = model.species_newick()
    genes = _by_clade(condition, truth, rng) if condition.by_clade else "".join(model.gene_text())
    if condition.gene_trees == "topologies":
        genes = re.sub(r":[\d.e-]+", "", genes)
    if condition.gene_trees == "FastTree":
        if not (path := _cached(f"{seed}.fasttree.nwk")).exists():
            write_whole(path, estimated(genes, FASTTREE_SITES, rng))
        genes = path.read_text()
    return Input(genes, truth, model.species_of if condition.individuals > 1 else None)


def public(stem: str, size: int, count: int) -> Iterator[Input]:
    source = next(SHARED.glob(f"{stem}.genes.nwk*"), None)
    if source is None:
        print(f"Left out: {stem} is third-party data, and is not in GPUQUARTET_DATA", file=sys.stderr)
        return
    data = gzip.decompress(source.read_bytes()) if source.suffix == ".gz" else source.read_bytes()
    genes = [line for line in data.decode().splitlines() if "(" in line]
    assert len(genes) >= size * count
    truth = (SHARED / f"{stem}.species.nwk").read_text()
    for first in range(0, size * count, size):
        yield Input("\n".join(genes[first : first + size]), truth)


def write_whole(path: Path, text: str) -> None:
    """An interrupted run must leave nothing that a later run would take for finished."""
    partial = path.with_suffix(".partial")
    partial.write_text(text)
    partial.replace(path)


def _cached(name: str) -> Path:
    CACHE.mkdir(parents=True, exist_ok=True)
    return CACHE / name


def _model(condition: Condition, seed: int, rng: np.random.Generator) -> Coalescent:
    pairs = rng.choice(condition.taxa, (condition.contaminants, 2), replace=False)
    model = Coalescent(
        shapes.species_tree(condition.shape, condition.taxa, condition.branch, rng),
        condition.genes,
        individuals=condition.individuals,
        missing=condition.missing,
        sites=IMITATED_SITES if condition.gene_trees == "imitated" else None,
        seed=seed,
        contamination=[(f"t{a}", f"t{b}", rng.uniform(*CONTAMINATED)) for a, b in pairs],
        transfers=condition.transfers,
        rate_spread=condition.rate_spread,
        size_spread=condition.size_spread,
    )
    for _ in range(condition.pulses):
        model.pulses += drawn_pulses(model.lifetime, 1, rng.uniform(*INHERITED), rng)
    leaves = np.flatnonzero(model.tree.taxon >= 0)
    model.rate[rng.choice(leaves, condition.long_branches, replace=False)] *= LONG_BRANCH_RATE
    model.missing[rng.choice(condition.taxa, condition.rare_taxa, replace=False)] = 1 - RARELY_PRESENT
    return model


def _by_clade(condition: Condition, truth: str, rng: np.random.Generator) -> str:
    """Most blocks of genes are confined to one side of a true branch, as lineage-specific loci are."""
    *nodes, (taxa, _) = clades(truth)
    sides = [side for clade, _ in nodes for side in (clade, taxa - clade)]
    sides = [side for side in sides if CLADE_KEPT[0] <= len(side) / len(taxa) <= CLADE_KEPT[1]]
    text = []
    for block in range(BLOCKS):
        kept = taxa if block < COMPLETE_BLOCKS else sides[rng.integers(len(sides))]
        model = Coalescent(truth, condition.genes // BLOCKS, sites=IMITATED_SITES, seed=rng.integers(2**32))
        model.missing[:] = [name not in kept for name in model.names]
        text += model.gene_text()
    return "".join(text)


def _from_second_simulator(condition: Condition, seed: int) -> Input:
    """That of the other benchmarks, which shares no code with the package. The truth is its major tree."""
    stem = _cached(str(seed))
    genes = Path(f"{stem}.finished.nwk")
    if not genes.exists():
        command = [SIMULATOR.with_name("simulate_network.py"), condition.taxa, condition.genes, stem]
        command += ["--seed", seed, "--branch", condition.branch, "--reticulations", condition.pulses]
        subprocess.run([sys.executable, *map(str, command)], check=True)
        Path(f"{stem}.genes.nwk").replace(genes)
    network = Path(f"{stem}.network.enwk").read_text()
    return Input(genes.read_text(), re.sub(r",#H\d+[\d.:]*|#H\d+|::[\d.]+", "", network))
