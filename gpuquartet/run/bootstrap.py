"""The multi-locus bootstrap: a method's trees on resampled genes, resampled sites, or both."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from logging import LogRecord
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gpuquartet.errors import InputError
from gpuquartet.messages import log, progress
from gpuquartet.support.conflict import taxa_in_genes
from gpuquartet.trees import edit
from gpuquartet.trees.genes import GeneTrees
from gpuquartet.trees.names import find_taxa

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.methods.options import Options
    from gpuquartet.trees.species import SpeciesTree

    Search = Callable[[Kernels, Options], SpeciesTree]


@dataclass(frozen=True)
class Bootstrap:
    replicates: int
    resample: str
    pool: GeneTrees | None = None
    """The bootstrap trees of all genes, when sites are resampled."""
    gene_of: NDArray[np.integer] | None = None
    """The gene that each of them belongs to."""

    @classmethod
    def planned(cls, replicates: int, resample: str, trees: Any, genes: GeneTrees, map: Any) -> Bootstrap:
        """Read the bootstrap trees, if any, and check them against the genes."""
        if len(genes) == 0:
            raise InputError("--bootstrap needs gene trees, and the input is a table")
        if trees is None:
            return cls(replicates, resample)
        from gpuquartet.io.read.bootstrap_lists import bootstrap_files
        from gpuquartet.io.read.options import Reading
        from gpuquartet.io.read.reader import read_by_file
        from gpuquartet.notes import Notes

        if map is None and genes.individuals != genes.taxa:
            map = {
                name: genes.taxa[taxon]
                for name, taxon in zip(genes.individuals, genes.species_of, strict=True)
            }
        pool, gene_of = read_by_file(bootstrap_files(trees), Reading(map=map), Notes())
        find_taxa(pool.taxa, genes, "the bootstrap trees' taxon")
        if (files := len(np.unique(gene_of))) != len(genes):
            log.warning("there are bootstrap trees for %d genes, but %d gene trees", files, len(genes))
        return cls(replicates, resample, pool, gene_of)

    def run(self, search: Search, kernels: Kernels, options: Options) -> list[SpeciesTree]:
        """The replicates' trees, over the genes' taxa. Each lacks the taxa that its sample lost."""
        rng = np.random.default_rng(options.seed)
        samples = self._site_samples(rng) if self.pool is not None else self._gene_samples(kernels, rng)
        trees = []
        with progress("Bootstrap", self.replicates, "replicate") as advance, _unlogged():
            for tree in kernels.each(partial(_replicate, search, options), samples):
                trees.append(tree)
                advance(1)
        if incomplete := sum(len(tree.leaf_order) < len(kernels.genes.taxa) for tree in trees):
            log.warning(
                "%d of %d bootstrap replicates drew no gene with some taxon; they do not support "
                "the branches that need it",
                incomplete,
                len(trees),
            )
        return trees

    def _gene_samples(self, kernels: Kernels, rng: np.random.Generator) -> Iterator[Any]:
        """Weights for the loaded genes, or new genes if a taxon is lost, which methods must not be given."""
        genes, weight = kernels.genes, kernels.weight
        holds = taxa_in_genes(genes)
        for _ in range(self.replicates):
            if np.all(weight % 1 == 0):
                drawn = rng.multinomial(int(weight.sum()), weight / weight.sum()).astype(np.float64)
            else:
                rows = np.flatnonzero(weight)
                drawn = weight * np.bincount(rng.choice(rows, len(rows)), minlength=len(genes))
            if holds[drawn > 0].any(axis=0).all():
                yield drawn
            else:
                yield replace(edit.select(genes, np.flatnonzero(drawn)), weight=drawn[drawn > 0])

    def _site_samples(self, rng: np.random.Generator) -> Iterator[GeneTrees]:
        """Each gene's trees are shuffled once, and every draw of that gene takes the next."""
        assert self.pool is not None and self.gene_of is not None
        _, gene_of, available = np.unique(self.gene_of, return_inverse=True, return_counts=True)
        genes = len(available)
        if self.resample == "both":
            draws = rng.multinomial(genes, np.full(genes, 1 / genes), self.replicates)
        else:
            draws = np.broadcast_to(1, (self.replicates, genes))
        short = int(np.argmax(draws.sum(axis=0) - available))
        if draws[:, short].sum() > available[short]:
            raise InputError(
                f"{self.replicates} replicates need {draws[:, short].sum()} bootstrap trees of gene "
                f"{short + 1}, which has {available[short]}; ask for fewer replicates"
            )
        shuffled = np.lexsort([rng.random(len(gene_of)), gene_of])
        unused = np.cumsum(available) - available
        for counts in draws:
            first = np.repeat(unused - (np.cumsum(counts) - counts), counts)
            yield edit.select(self.pool, shuffled[first + np.arange(len(first))])
            unused = unused + counts


@contextmanager
def _unlogged() -> Iterator[None]:
    """Whatever a method logs, it would repeat for each replicate, and says again for the main tree."""
    thread = threading.get_ident()

    def from_elsewhere(record: LogRecord) -> bool:
        return record.thread != thread

    log.filters.insert(0, from_elsewhere)
    try:
        yield
    finally:
        log.removeFilter(from_elsewhere)


def _replicate(search: Search, options: Options, kernels: Kernels, sample: Any) -> SpeciesTree:
    if not isinstance(sample, GeneTrees):
        return search(kernels.reweighted(sample), options)
    sample = edit.restrict(sample, edit.present_taxa(sample))
    original = np.array(find_taxa(sample.taxa, kernels.genes), np.int32)
    local = np.full(len(kernels.genes.taxa), -1, np.int32)
    local[original] = np.arange(len(original))
    constraint = options.constraint
    usable = constraint is not None and np.count_nonzero(local[constraint.leaf_order] >= 0) > 3
    options = replace(
        options,
        outgroup=tuple(int(local[taxon]) for taxon in options.outgroup if local[taxon] >= 0),
        constraint=constraint.relabelled(local) if constraint is not None and usable else None,
    )
    try:
        return search(kernels.backend.load(sample), options).relabelled(original)
    except InputError as error:
        raise InputError(f"in a bootstrap replicate, {error}") from None
