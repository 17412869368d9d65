"""The conditions and seeds of the study."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from benchmarks.accuracy import shapes

FIRST_SEED = {"tuning": 100_000, "reporting": 200_000}
"""Constants of a method may be chosen on the tuning seeds only."""

REPLICATES = 20
COMPARED_REPLICATES = 6
"""In so many replicates, every method runs on the first input of each small condition."""

COALESCENT, VIOLATED, PUBLIC = "coalescent", "flow or contamination", "public"


@dataclass(frozen=True)
class Condition:
    taxa: int = 30
    genes: int = 200
    branch: float = 0.5
    """The mean internal branch in coalescent units: shorter means more discordance."""
    shape: shapes.Shape = shapes.yule
    gene_trees: Literal["imitated", "true", "topologies", "FastTree", "second simulator"] = "imitated"
    individuals: int = 1
    rate_spread: float = 0
    size_spread: float = 0
    long_branches: int = 0
    rare_taxa: int = 0
    missing: float = 0
    by_clade: bool = False
    pulses: int = 0
    transfers: float = 0
    contaminants: int = 0
    trees: int = 4
    """Species trees per replicate."""

    @property
    def kind(self) -> str:
        return VIOLATED if self.pulses or self.transfers or self.contaminants else COALESCENT

    @property
    def is_small(self) -> bool:
        return self.taxa <= 30 and self.genes <= 500


_FASTTREE = {"taxa": 20, "genes": 50, "branch": 0.4, "gene_trees": "FastTree", "trees": 1}
_SECOND = {"taxa": 25, "genes": 100, "gene_trees": "second simulator", "trees": 2}

# A condition's place gives its seeds, so new ones go last.
CONDITIONS = {
    "Yule tree": Condition(),
    "50 genes": Condition(genes=50),
    "true genes": Condition(gene_trees="true"),
    "true topologies": Condition(gene_trees="topologies"),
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
    "3000 genes": Condition(genes=3000, branch=0.1, trees=1),
    "flow": Condition(pulses=4),
    "flow, 50 genes": Condition(pulses=4, genes=50),
    "flow, true topologies": Condition(pulses=4, gene_trees="topologies"),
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
    "missing at random": Condition(missing=0.4),
    "missing by clade": Condition(by_clade=True),
    "close splits and rates, 3000 genes": Condition(
        shape=shapes.close_splits, genes=3000, branch=0.3, rate_spread=0.7, trees=1
    ),
    "FastTree": Condition(**_FASTTREE),
    "FastTree, rates and long branches": Condition(**_FASTTREE, rate_spread=0.7, long_branches=3),
    "FastTree, flow": Condition(**_FASTTREE, pulses=3),
    "FastTree, contamination": Condition(**_FASTTREE, contaminants=2),
    "second simulator": Condition(**_SECOND),
    "second simulator, flow": Condition(**_SECOND, pulses=2),
}

PUBLIC_SETS = {
    "taxa15": ("data/simulated/taxa15", 25, 4),
    "mammal37": ("data/simulated/mammal37", 25, 8),
    "avian48": ("data/simulated/avian48", 50, 10),
    "s100": ("data/simulated/s100", 25, 36),
    "s200_10M": ("data/simulated/s200_10M", 10, 5),
    "s200_500k": ("data/simulated/s200_500k", 100, 10),
}
"""The files in GPUQUARTET_DATA, the genes per input, and the number of disjoint inputs."""

WASTRID_SETS = {
    f"S100, {genes} genes": ("peer-outputs/wastrid/s100_k200", genes, 200 // genes)
    for genes in (50, 100, 200)
}
"""The same 200 genes, from weighted ASTRID's paper, cut in three ways. They only test that paper's claim."""
