"""Other kinds of input, on which ``refined`` meets the default method, since wastral would take hours."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.accuracy.design import FIRST_SEED
from benchmarks.accuracy.inputs import Case, public_cases, write_whole
from gpuquartet.simulation.coalescent import Coalescent

FACTOR = "variant"
_SUPPORT, _LENGTH = r"(?<=\))[\d.]+", r":[\d.e-]+"
_REMOVED = {"no supports": _SUPPORT, "no lengths": _LENGTH, "topologies only": f"{_SUPPORT}|{_LENGTH}"}

_SIMULATED = {
    "3 individuals, 20 taxa × 10 genes": (20, 10, 3, 0.3, 5),
    "200 taxa × 50 genes": (200, 50, 1, 0.5, 1),
    "30 taxa × 1000 genes": (30, 1000, 1, 0.1, 5),
}
"""Taxa, genes, individuals, the mean branch length, and species trees per replicate."""

_WHOLE_PUBLIC_SETS = {"s100": (25, 36), "s200_10M": (10, 5), "s200_500k": (100, 10)}


def complete_estimates(cases: Iterable[Case]) -> list[Case]:
    return [
        case for case in cases if case.factors["gene trees"] != "true" and case.factors["missing"] == "none"
    ]


def simulation(
    taxa: int | str, genes: int, seed: int, branch: float | None = None, individuals: int = 1
) -> Coalescent:
    return Coalescent(
        taxa, genes, individuals=individuals, missing=0, branch_length=branch, sites=None, seed=seed
    )


def topologies(model: Coalescent) -> str:
    return re.sub(_LENGTH, "", "".join(model.gene_text()))


def stripped_cases(cases: Iterable[Case]) -> Iterator[Case]:
    """The complete estimated genes of the main study, without some of their numbers."""
    for case in complete_estimates(cases):
        for name, pattern in _REMOVED.items():
            path = case.genes.with_stem(f"{case.genes.stem}-{name.replace(' ', '-')}")
            if not path.exists():
                write_whole(path, re.sub(pattern, "", case.genes.read_text()))
            yield replace(case, genes=path, factors={FACTOR: f"estimated, {name}"})


def larger_public_cases(folder: Path, cache: Path) -> Iterator[Case]:
    """All the genes of the sets that the main study only samples."""
    for case in public_cases(folder, cache, _WHOLE_PUBLIC_SETS):
        genes, _ = _WHOLE_PUBLIC_SETS[case.stratum]
        yield replace(case, factors={FACTOR: f"public {case.stratum}, by {genes} genes"})


def topology_cases(seeds: str, replicates: int, cache: Path) -> Iterator[Case]:
    """True gene trees from our own simulator. Their exact lengths would flatter ``refined``, so they go."""
    for index, (name, (taxa, genes, individuals, branch, trees)) in enumerate(_SIMULATED.items()):
        folder = cache / f"topologies-{taxa}x{genes}x{individuals}-{branch}"
        folder.mkdir(parents=True, exist_ok=True)
        for tree in range(trees * replicates):
            seed = FIRST_SEED[seeds] + 100 * tree + index
            path, truth = folder / f"{seed}.nwk", folder / f"{seed}.species.nwk"
            species_map = folder / "species.map" if individuals > 1 else None
            if not path.exists():
                model = simulation(taxa, genes, seed, branch, individuals)
                if species_map:
                    write_whole(species_map, "".join(f"{a} {b}\n" for a, b in model.species_of.items()))
                write_whole(truth, model.species_newick())
                write_whole(path, topologies(model))
            yield Case(path, truth, {FACTOR: f"true topologies, {name}"}, name, str(seed), species_map)
