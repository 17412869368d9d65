"""Make the study's input files, once, in a cache folder."""

from __future__ import annotations

import gzip
import random
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import dendropy

from benchmarks.accuracy.design import Model, subsets
from benchmarks.harness import SIMULATOR

RANDOM_MISSING = 0.4
CLADE_KEPT = (0.2, 0.7)
CLADE_GENES = 0.8
PUBLIC_SUBSETS = {
    "taxa15": (25, 4),
    "mammal37": (25, 8),
    "avian48": (50, 10),
    "s100": (25, 6),
    "s200_10M": (10, 2),
    "s200_500k": (25, 1),
}
"""Genes per subset, and the number of disjoint subsets. wastral's time sets the limit."""
LARGE_SETS = ("s200_10M", "s200_500k")
"""Too large to give to every method, since some list all four-sets of taxa."""


@dataclass(frozen=True)
class Case:
    """One input with its true tree."""

    genes: Path
    truth: Path
    factors: dict[str, str]
    """The level of each factor that the study varies."""
    stratum: str
    """Its model, or its public set."""
    unit: str
    """Cases of different units are independent draws from their stratum."""
    species_map: Path | None = None

    def output(self, method: str) -> Path:
        return self.genes.with_suffix(f".{method}.tre")


def write_whole(path: Path, text: str) -> None:
    """An interrupted run must leave nothing that a later run would take for finished."""
    partial = path.with_suffix(".partial")
    partial.write_text(text)
    partial.replace(path)


def read_tree(newick: str) -> dendropy.Tree:
    return dendropy.Tree.get(data=newick, schema="newick", preserve_underscores=True)


def leaf_names(node: dendropy.Node) -> list[str]:
    return [leaf.taxon.label for leaf in node.leaf_iter()]


def pruned(newick: str, kept: set[str]) -> str:
    """A gene on fewer taxa. Edges that merge add their lengths and keep the highest support."""
    tree = read_tree(newick)
    # The top keeps three subtrees, since programs differ in how they read a two-way root.
    below: dict[dendropy.Node, tuple[list[str], str, float]] = {}

    def text(children: list[str], label: str, length: float) -> str:
        return f"({','.join(children)}){label}:{length:.9f}" if children else f"{label}:{length:.9f}"

    def merged(
        lower: tuple[list[str], str, float], label: str, length: float
    ) -> tuple[list[str], str, float]:
        children, own, own_length = lower
        best = max(own, label, key=lambda support: float(support or -1)) if children else own
        return children, best, own_length + length

    for node in tree.postorder_node_iter():
        parts = [below[child] for child in node.child_node_iter() if child in below]
        label, length = node.label or "", node.edge.length or 0.0
        if node.is_leaf() and node.taxon.label in kept:
            below[node] = [], node.taxon.label, length
        elif len(parts) == 1:
            below[node] = merged(parts[0], label, length)
        elif parts:
            below[node] = [text(*part) for part in parts], label, length
            top = parts
    if len(top) == 2:
        other, (children, label, length) = sorted(top, key=lambda part: len(part[0]))
        return f"({','.join([*children, text(*merged(other, label, length))])});"
    return f"({','.join(text(*part) for part in top)});"


def with_missing(genes: list[str], species: str, missing: str, seed: int) -> list[str]:
    """Drop taxa at random, or confine most genes to one clade each, as lineage-specific loci are."""
    rng = random.Random(seed)
    tree = read_tree(species)
    taxa = leaf_names(tree.seed_node)
    sides = [leaf_names(node) for node in tree.preorder_internal_node_iter()]
    sides += [[taxon for taxon in taxa if taxon not in side] for side in sides]
    clades = [side for side in sides if CLADE_KEPT[0] <= len(side) / len(taxa) <= CLADE_KEPT[1]]

    def draw() -> list[str]:
        if missing == "clade":
            return rng.choice(clades) if rng.random() < CLADE_GENES else taxa
        kept = [taxon for taxon in taxa if rng.random() >= RANDOM_MISSING]
        return kept if len(kept) >= 4 else rng.sample(taxa, 4)

    return [pruned(gene, set(draw())) for gene in genes]


def simulated_cases(model: Model, seed: int, cache: Path) -> Iterator[Case]:
    folder = cache / f"{model.taxa}x{model.genes}-{model.branch}-{model.sites}-{seed}"
    truth, all_genes = folder / "raw.species.nwk", folder / "all.nwk"
    if not all_genes.exists():
        folder.mkdir(parents=True, exist_ok=True)
        error = ["--error", "fasttree", "--sites", model.sites] if model.sites else ["--error", "none"]
        command = [
            SIMULATOR,
            model.taxa,
            model.genes,
            folder / "raw",
            "--seed",
            seed,
            "--branch",
            model.branch,
        ]
        subprocess.run([sys.executable, *map(str, command + error)], check=True)
        (folder / "raw.genes.nwk").replace(all_genes)
    for subset in subsets(model):
        path = folder / f"{subset.first}+{subset.genes}-{subset.missing}.nwk"
        if not path.exists():
            genes = all_genes.read_text().splitlines()[subset.first : subset.first + subset.genes]
            if subset.missing != "none":
                genes = with_missing(genes, truth.read_text(), subset.missing, seed)
            write_whole(path, "\n".join(genes) + "\n")
        factors = {
            "gene trees": f"{model.sites} sites" if model.sites else "true",
            "mean branch": str(model.branch),
            "taxa": str(model.taxa),
            "genes": str(subset.genes),
            "missing": subset.missing,
        }
        yield Case(path, truth, factors, str(model), str(seed))


def public_cases(
    folder: Path, cache: Path, sizes: dict[str, tuple[int, int]] = PUBLIC_SUBSETS
) -> Iterator[Case]:
    for name, (size, count) in sizes.items():
        source = next(folder.glob(f"{name}.genes.nwk*"))
        data = gzip.decompress(source.read_bytes()) if source.suffix == ".gz" else source.read_bytes()
        genes = [line for line in data.decode().splitlines() if "(" in line]
        (cache / name).mkdir(parents=True, exist_ok=True)
        for first in range(0, size * count, size):
            path = cache / name / f"{first}+{size}.nwk"
            if not path.exists():
                write_whole(path, "\n".join(genes[first : first + size]) + "\n")
            yield Case(path, folder / f"{name}.species.nwk", {"public set": name}, name, str(path))
