"""The wide study: hard species trees, and processes that the coalescent leaves out."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.accuracy import shapes
from benchmarks.accuracy.design import FIRST_SEED
from benchmarks.accuracy.inputs import Case, write_whole
from gpuquartet.simulation.coalescent import Coalescent
from gpuquartet.simulation.history import drawn_pulses

INHERITED = (0.1, 0.3)
CONTAMINATED = (0.1, 0.2)
LONG_BRANCH_RATE = 8
RARELY_PRESENT = 0.1


@dataclass(frozen=True)
class Condition:
    taxa: int = 30
    genes: int = 200
    branch: float = 0.5
    sites: int | None = 300
    shape: shapes.Shape = shapes.yule
    lengths: bool = True
    individuals: int = 1
    rate_spread: float = 0
    size_spread: float = 0
    long_branches: int = 0
    rare_taxa: int = 0
    pulses: int = 0
    transfers: float = 0
    contaminants: int = 0
    trees: int = 4
    """Species trees per replicate."""

    @property
    def kind(self) -> str:
        return "flow or contamination" if self.pulses or self.transfers or self.contaminants else "coalescent"


CONDITIONS = {
    "Yule tree": Condition(),
    "50 genes": Condition(genes=50),
    "true genes": Condition(sites=None),
    "true topologies": Condition(sites=None, lengths=False),
    "rates of lineages": Condition(rate_spread=0.7),
    "long-branch taxa": Condition(long_branches=4),
    "population sizes": Condition(size_spread=0.8),
    "birth-death tree": Condition(shape=shapes.birth_death),
    "caterpillar": Condition(shape=shapes.caterpillar, branch=0.2),
    "old radiation": Condition(shape=shapes.old_radiation, branch=0.3),
    "uneven sampling": Condition(shape=shapes.uneven_sampling),
    "distant outgroup": Condition(shape=shapes.distant_outgroup),
    "often missing taxa": Condition(rare_taxa=8),
    "3 individuals, 30 genes": Condition(individuals=3, genes=30, branch=0.3),
    "200 taxa": Condition(taxa=200, trees=1),
    "3000 genes": Condition(genes=3000, branch=0.1, trees=2),
    "flow": Condition(pulses=4),
    "flow, 50 genes": Condition(pulses=4, genes=50),
    "flow, true topologies": Condition(pulses=4, sites=None, lengths=False),
    "flow, long branches": Condition(pulses=4, branch=1.5),
    "flow, 200 taxa": Condition(pulses=20, taxa=200, trees=1),
    "flow, 3000 genes": Condition(pulses=4, genes=3000, trees=2),
    "transfers": Condition(transfers=3),
    "contamination": Condition(contaminants=3),
    "contamination, 50 genes": Condition(contaminants=3, genes=50),
    "contamination, 200 taxa": Condition(contaminants=15, taxa=200, trees=1),
    "contamination, 3000 genes": Condition(contaminants=3, genes=3000, trees=2),
    "all at once": Condition(
        pulses=2, contaminants=2, transfers=1, rate_spread=0.5, size_spread=0.5, rare_taxa=4, genes=500
    ),
}


def model_of(condition: Condition, seed: int) -> Coalescent:
    rng = np.random.default_rng(seed)
    pairs = rng.choice(condition.taxa, (condition.contaminants, 2), replace=False)
    model = Coalescent(
        shapes.species_tree(condition.shape, condition.taxa, condition.branch, rng),
        condition.genes,
        individuals=condition.individuals,
        sites=condition.sites,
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


def stress_cases(seeds: str, replicates: int, cache: Path) -> Iterator[Case]:
    for index, (name, condition) in enumerate(CONDITIONS.items()):
        folder = cache / "stress" / re.sub(r"\W+", "-", name)
        folder.mkdir(parents=True, exist_ok=True)
        for tree in range(condition.trees * replicates):
            seed = FIRST_SEED[seeds] + 100 * tree + index
            path, truth = folder / f"{seed}.nwk", folder / f"{seed}.species.nwk"
            species_map = folder / "species.map" if condition.individuals > 1 else None
            if not path.exists():
                model = model_of(condition, seed)
                if species_map:
                    write_whole(species_map, "".join(f"{a} {b}\n" for a, b in model.species_of.items()))
                text = "".join(model.gene_text())
                write_whole(truth, model.species_newick())
                write_whole(path, text if condition.lengths else re.sub(r":[\d.e-]+", "", text))
            yield Case(path, truth, {"kind": condition.kind, "condition": name}, name, str(seed), species_map)
