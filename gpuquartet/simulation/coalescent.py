"""The multispecies coalescent on a species tree: checks the model, and writes its genes as Newick."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from _gpuquartet.simulation import CoalescentModel, Contaminant, simulate_genes

from gpuquartet.errors import InputError
from gpuquartet.io.read.species_trees import read_tree
from gpuquartet.memory import require_memory
from gpuquartet.options import spelled
from gpuquartet.simulation.history import ROUTES_PER_SPECIES, Pulse, drawn_pulses, lifetimes, populations
from gpuquartet.threads import default_threads
from gpuquartet.trees.names import name_key, nearest_spelling, quote, split_names
from gpuquartet.trees.newick import newick
from gpuquartet.trees.species import SpeciesTree

_LEAVES_PER_BATCH = 1 << 19
BYTES_PER_LEAF = 200
_MOST_SPREAD = 5
_MOST_TRANSFERS = 5

Event = tuple[str | Sequence[str], str | Sequence[str], float]
"""Where genes come from, where they go, and their share."""


class Coalescent:
    """A checked simulation, which can write its genes a batch at a time."""

    def __init__(
        self,
        taxa: Any,
        genes: int,
        *,
        individuals: int = 1,
        missing: float = 0.0,
        branch_length: float | None = None,
        sites: int | None = None,
        seed: int = 1,
        flow: Iterable[Event] = (),
        contamination: Iterable[Event] = (),
        transfers: float = 0.0,
        rate_spread: float = 0.0,
        size_spread: float = 0.0,
    ) -> None:
        _require_whole("genes", genes, 1, 2**31)
        _require_whole("individuals", individuals, 1, 10**6)
        _require_whole("sites", 1 if sites is None else sites, 1, 2**62)
        _require_whole("seed", seed, 0, math.inf)
        if not _from_zero_to(missing, 1):
            raise InputError(f"missing is a chance, at least 0 and below 1, not {missing!r}")
        for name, spread in ("rate_spread", rate_spread), ("size_spread", size_spread):
            if not _from_zero_to(spread, _MOST_SPREAD):
                raise InputError(
                    f"{spelled(name)} must be at least 0 and below {_MOST_SPREAD}, not {spread!r}"
                )
        self.genes, self.individuals, self.sites = genes, individuals, sites
        tree_seed, self._gene_seed, *seeds = np.random.SeedSequence(seed).spawn(5)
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
        self.missing = np.full(len(self.names), float(missing))

        rates, sizes, routes = map(np.random.default_rng, seeds)
        self.lifetime = lifetimes(self.tree)
        self.pulses = [self._pulse(*event) for event in _events("flow", flow)]
        self.pulses += self._transfers(transfers, routes)
        self.contaminants = [self._contaminant(*event) for event in _events("contamination", contamination)]
        # A larger population takes as long in generations, and so is shorter in coalescent units.
        size = sizes.lognormal(0, size_spread, len(self.tree))
        assert self.tree.length is not None
        self.tree = replace(self.tree, length=self.tree.length / size)
        self.rate = size * rates.lognormal(0, rate_spread, len(self.tree))
        """For the branch above each node, what a coalescent unit adds to a gene's lengths."""

    def gene_text(self) -> Iterator[str]:
        """Newick lines, in batches. Each gene has its own seed, so more genes extend the same series."""
        labels = [quote(name) for name in self.species_of]
        history = populations(self.tree, self.lifetime, self.rate, self.pulses)
        model = CoalescentModel(
            history, self.contaminants, labels, self.individuals, self.missing.tolist(), self.sites or 0
        )
        rng = np.random.default_rng(self._gene_seed)
        batch = max(1, _LEAVES_PER_BATCH // len(labels))
        for first in range(0, self.genes, batch):
            seeds = rng.bit_generator.random_raw(min(batch, self.genes - first))
            yield simulate_genes(model, seeds, default_threads())

    def species_newick(self) -> str:
        return newick(self.tree, self.names, lengths=True)

    def _ancestor(self, names: str | Sequence[str], option: str) -> int:
        """The node of a species, or the last common ancestor of several."""
        index = {name_key(name): taxon for taxon, name in enumerate(self.names)}
        if isinstance(names, str):
            names = [names] if name_key(names) in index else split_names(names)
        if not isinstance(names, Iterable) or not (names := list(map(str, names))):
            raise InputError(f"{spelled(option)} needs the name of a species, not {names!r}")
        for name in names:
            if name_key(name) not in index:
                raise InputError(
                    f"{spelled(option)} names {name}, which is not in the species tree; "
                    + nearest_spelling(name, self.names)
                )
        places = np.argsort(self.tree.leaf_order)[[index[name_key(name)] for name in names]]
        start, count = self.tree.spans.T
        return int(np.argmax((start <= places.min()) & (places.max() < start + count)))

    def _pulse(self, donor: str | Sequence[str], recipient: str | Sequence[str], share: float) -> Pulse:
        nodes = [self._ancestor(names, "flow") for names in (donor, recipient)]
        start, end = self.lifetime[nodes, 0].max(), self.lifetime[nodes, 1].min()
        if nodes[0] == nodes[1] or not start < (start + end) / 2 < end:
            raise InputError(
                f"{spelled('flow')} needs two branches that live at the same time, "
                f"which those above {donor} and {recipient} are not"
            )
        return Pulse((start + end) / 2, nodes[0], nodes[1], share)

    def _transfers(self, mean: float, rng: np.random.Generator) -> list[Pulse]:
        routes = ROUTES_PER_SPECIES * len(self.names)
        if not _from_zero_to(mean, most := _MOST_TRANSFERS * len(self.names)):
            raise InputError(f"{spelled('transfers')} must be at least 0 and below {most}, not {mean!r}")
        return drawn_pulses(self.lifetime, routes, mean / routes, rng) if mean else []

    def _contaminant(
        self, source: str | Sequence[str], victim: str | Sequence[str], share: float
    ) -> Contaminant:
        taxa = [int(self.tree.taxon[self._ancestor(names, "contamination")]) for names in (source, victim)]
        if min(taxa) < 0 or taxa[0] == taxa[1]:
            raise InputError(
                f"{spelled('contamination')} needs two single species, not {source} and {victim}"
            )
        return Contaminant(taxa[0], taxa[1], share)


def _events(option: str, events: Any) -> Iterator[Event]:
    for event in events if isinstance(events, Iterable) else [events]:
        if not (isinstance(event, tuple | list) and len(event) == 3):
            raise InputError(f"{spelled(option)} must be a list of (from, into, share); found {event!r}")
        if not (isinstance(event[2], Real) and 0 <= float(event[2]) <= 1):
            raise InputError(f"the share of {spelled(option)} must be from 0 to 1, not {event[2]!r}")
        yield event[0], event[1], float(event[2])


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
