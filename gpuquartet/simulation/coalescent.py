"""The multispecies coalescent on a species tree: checks the model, and writes its genes as Newick."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from numbers import Integral, Real
from typing import Any

import _gpuquartet
import numpy as np

from gpuquartet.errors import InputError
from gpuquartet.io.read.species_trees import read_tree
from gpuquartet.memory import require_memory
from gpuquartet.threads import default_threads
from gpuquartet.trees.names import quote
from gpuquartet.trees.newick import newick
from gpuquartet.trees.species import SpeciesTree

_LEAVES_PER_BATCH = 1 << 19
BYTES_PER_LEAF = 200


class Coalescent:
    """A checked simulation, which can write its genes a batch at a time."""

    def __init__(
        self,
        taxa: Any,
        genes: int,
        *,
        individuals: int,
        missing: float,
        branch_length: float | None,
        sites: int | None,
        seed: int,
    ) -> None:
        _require_whole("genes", genes, 1, 2**31)
        _require_whole("individuals", individuals, 1, 10**6)
        _require_whole("sites", 1 if sites is None else sites, 1, 2**62)
        _require_whole("seed", seed, 0, math.inf)
        if not _from_zero_to(missing, 1):
            raise InputError(f"missing is a chance, at least 0 and below 1, not {missing!r}")
        self.genes, self.individuals, self.missing, self.sites = genes, individuals, missing, sites
        tree_seed, self._gene_seed = np.random.SeedSequence(seed).spawn(2)
        if isinstance(taxa, Integral | float):
            _require_whole("taxa", taxa, 4, 10**7)
            self.tree, self.names = _yule(int(taxa), branch_length, np.random.default_rng(tree_seed))
        elif branch_length is not None:
            raise InputError("a mean branch length is for a drawn species tree; a given one has its own")
        else:
            self.tree, self.names = _given_tree(taxa)
        require_memory(BYTES_PER_LEAF * len(self.names) * individuals, "one gene", "use fewer individuals")
        suffixes = [f"_{number + 1}" for number in range(individuals)] if individuals > 1 else [""]
        self.species_of = {name + suffix: name for name in self.names for suffix in suffixes}

    def gene_text(self) -> Iterator[str]:
        """Newick lines, in batches. Each gene has its own seed, so more genes extend the same series."""
        assert self.tree.length is not None
        tree = self.tree.parent.tolist(), self.tree.taxon.tolist(), self.tree.length.tolist()
        labels = [quote(name) for name in self.species_of]
        rng = np.random.default_rng(self._gene_seed)
        batch = max(1, _LEAVES_PER_BATCH // len(labels))
        for first in range(0, self.genes, batch):
            seeds = rng.bit_generator.random_raw(min(batch, self.genes - first))
            yield _gpuquartet.simulation.simulate_genes(
                *tree, labels, self.individuals, self.missing, self.sites or 0, seeds, default_threads()
            )

    def species_newick(self) -> str:
        return newick(self.tree, self.names, lengths=True)


def _require_whole(name: str, value: Any, least: int, most: float) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}")
    if int(value) > most:
        raise InputError(f"{name} must be at most {most}, not {value}")


def _from_zero_to(value: Any, end: float) -> bool:
    return isinstance(value, Real) and 0 <= float(value) < end


def _yule(taxa: int, mean: float | None, rng: np.random.Generator) -> tuple[SpeciesTree, Sequence[str]]:
    mean = 1.0 if mean is None else mean
    if not _from_zero_to(mean, 1e9):
        raise InputError(f"the mean branch length must be from 0 to 1e9 coalescent units, not {mean!r}")
    # A pure-birth tree of rate r has branches of mean 1/(2r).
    waits = rng.exponential(2 * mean / np.arange(taxa, 1, -1))
    height = [0.0] * taxa + np.cumsum(waits).tolist()
    lineages = list(range(taxa))
    edges = []
    for node in range(taxa, 2 * taxa - 1):
        edges += [(lineages.pop(rng.integers(len(lineages))), node) for _ in range(2)]
        lineages.append(node)
    lengths = [height[above] - height[below] for below, above in edges]
    tree = SpeciesTree.from_edges(edges, [*range(taxa), *[-1] * (taxa - 1)], lineages[0], lengths)
    return tree, [f"t{number:0{len(str(taxa))}}" for number in range(1, taxa + 1)]


def _given_tree(source: Any) -> tuple[SpeciesTree, Sequence[str]]:
    tree, names = read_tree(source)
    if len(names) < 4:
        raise InputError(f"the species tree has {len(names)} taxa; a simulation needs at least four")
    assert tree.length is not None
    length = np.where(np.isnan(tree.length) & (tree.taxon >= 0), 1.0, tree.length)
    length[tree.root] = 0.0
    if not (np.isfinite(length) & (length >= 0)).all():
        raise InputError(
            "the species tree has a branch length that is missing, negative or infinite; "
            "give every internal branch a length in coalescent units"
        )
    return SpeciesTree(tree.parent, tree.taxon, length), names
