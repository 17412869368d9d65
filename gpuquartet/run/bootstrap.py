"""The multi-locus bootstrap: a method's trees on resampled genes, resampled sites, or both."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuquartet.errors import InputError
from gpuquartet.io.read.options import Reading
from gpuquartet.messages import busy, progress
from gpuquartet.methods.weights import choose_weights
from gpuquartet.notes import Notes
from gpuquartet.options import spelled
from gpuquartet.support.conflict import taxa_in_genes
from gpuquartet.trees import edit
from gpuquartet.trees.genes import GeneTrees
from gpuquartet.trees.names import find_taxa

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.methods.options import MethodOptions
    from gpuquartet.run.pipeline import Run
    from gpuquartet.trees.species import SpeciesTree

    Search = Callable[[Kernels, MethodOptions], SpeciesTree]

_FEWEST_TOGETHER, _MOST_TOGETHER = 8, 128
_TAXA_TOGETHER = 1 << 18


class Bootstrap:
    def __init__(self, run: Run) -> None:
        if run.kernels.table is not None:
            raise InputError(f"{spelled('bootstrap')} needs gene trees, and the input is a table")
        self.run, resampling = run, run.request.resampling
        self.replicates, self.resample = resampling.bootstrap or 0, resampling.resampled
        resampled = self.resample.replace("both", "genes and sites")
        run.notes.tell(f"Bootstrap: {self.replicates} replicates, resampling {resampled}")
        # Whatever a method notes, it would repeat for each replicate, and says again for the main tree.
        self.options = replace(run.options, notes=Notes(quiet=True))
        rng = np.random.default_rng(self.options.seed)
        if self.resample == "genes":
            self.samples = self._gene_samples(run.kernels, rng)
        else:
            pool, gene_of = self._bootstrap_trees()
            title = "Weights of bootstrap trees"
            weighting = choose_weights(pool, self.options.weights, run.method.weights, run.notes, title)
            self.options = replace(self.options, weighting=run.weighting_of(pool, weighting))
            self.samples = self._site_samples(pool, gene_of, rng)

    def trees(self, search: Search, main: SpeciesTree) -> list[SpeciesTree]:
        """The replicates' trees, over the genes' taxa. Each lacks the taxa that its sample lost."""
        run, kernels = self.run, self.run.kernels
        size, job = 1, partial(_apart, search, self.options)
        if run.method.shares_queries and self.resample == "genes":
            # All the machines of a cluster get a batch, and all replicates' answers fit in memory.
            size = min(-(-self.replicates // kernels.machines), _MOST_TOGETHER)
            size = min(size, max(_FEWEST_TOGETHER, _TAXA_TOGETHER // len(kernels.taxa)))
            job = partial(_together, search, self.options, main)
        trees = []
        with busy("Bootstrap"), progress("Bootstrap", self.replicates, "replicate") as advance:
            for batch in kernels.each(job, iter(lambda: list(islice(self.samples, size)), [])):
                trees += batch
                advance(len(batch))
        if incomplete := sum(len(tree.leaf_order) < len(kernels.taxa) for tree in trees):
            run.notes.warn(
                f"{incomplete} of {len(trees)} bootstrap replicates drew no gene with some taxon; they do "
                "not support the branches that need it"
            )
        return trees

    def _bootstrap_trees(self) -> tuple[GeneTrees, np.ndarray]:
        """Those of all genes, checked against the genes, and the gene that each belongs to."""
        from gpuquartet.io.read.bootstrap_lists import bootstrap_files
        from gpuquartet.io.read.reader import read_by_file

        request, genes, notes = self.run.request, self.run.kernels.genes, self.run.notes
        given, species = request.reading, request.reading.map
        if species is None and given.species_rule is None and genes.individuals != genes.taxa:
            species = dict(
                zip(genes.individuals, [genes.taxa[each] for each in genes.species_of], strict=True)
            )
        reading = Reading(
            map=species,
            species_delimiter=given.species_delimiter,
            species_pattern=given.species_pattern,
            exclude=given.exclude,
            exclude_genes=given.exclude_genes,
            whole_families=genes.whole_families,
        )
        paths = bootstrap_files(request.resampling.bootstrap_trees)
        pool, gene_of = read_by_file(paths, reading, notes, threads=request.compute.threads)
        find_taxa(pool.taxa, genes, "the bootstrap trees' taxon")
        if (files := len(np.unique(gene_of))) != len(genes):
            notes.warn(f"there are bootstrap trees for {files} genes, but {len(genes)} gene trees")
        return pool, gene_of

    def _gene_samples(self, kernels: Kernels, rng: np.random.Generator) -> Iterator[Any]:
        """Weights for the loaded genes, or new genes if a taxon is lost, which methods must not be given."""
        genes = kernels.genes
        holds = taxa_in_genes(genes) & edit.placing_genes(genes)[:, None]
        # The pieces of a gene family share its history, so they are drawn together.
        family = np.arange(len(genes)) if genes.family is None else genes.family
        unit = np.unique(family, return_inverse=True)[1]
        weight = np.zeros(unit.max() + 1)
        np.maximum.at(weight, unit, kernels.weight)
        share = np.divide(kernels.weight, weight[unit], out=np.zeros(len(genes)), where=kernels.weight > 0)
        for _ in range(self.replicates):
            if np.all(weight % 1 == 0):
                drawn = rng.multinomial(int(weight.sum()), weight / weight.sum()).astype(np.float64)
            else:
                rows = np.flatnonzero(weight)
                drawn = weight * np.bincount(rng.choice(rows, len(rows)), minlength=len(weight))
            drawn = drawn[unit] * share
            if holds[drawn > 0].any(axis=0).all():
                yield drawn
            else:
                yield edit.select(genes, np.flatnonzero(drawn)).reweighted(drawn[drawn > 0])

    def _site_samples(
        self, pool: GeneTrees, gene_of: np.ndarray, rng: np.random.Generator
    ) -> Iterator[GeneTrees]:
        """Each gene's trees are shuffled once, and every draw of that gene takes the next."""
        _, gene_of, available = np.unique(gene_of, return_inverse=True, return_counts=True)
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
            yield edit.select(pool, shuffled[first + np.arange(len(first))])
            unused = unused + counts


def _apart(search: Search, options: MethodOptions, kernels: Kernels, samples: list[Any]) -> list[SpeciesTree]:
    return [_replicate(search, options, kernels, sample) for sample in samples]


def _together(
    search: Search, options: MethodOptions, main: SpeciesTree, kernels: Kernels, samples: list[Any]
) -> list[SpeciesTree]:
    """Replicates that only reweight the genes start from the main tree, and share their queries."""
    from gpuquartet.methods.search.replicates import search_together

    weights = [sample for sample in samples if not isinstance(sample, GeneTrees)]
    started = replace(options, start=main)
    found = weights and search_together(
        lambda each: search(each, started), kernels, options.weighting, np.array(weights)
    )
    return [
        _replicate(search, options, kernels, sample) if isinstance(sample, GeneTrees) else found.pop(0)
        for sample in samples
    ]


def _replicate(search: Search, options: MethodOptions, kernels: Kernels, sample: Any) -> SpeciesTree:
    if not isinstance(sample, GeneTrees):
        return search(kernels.reweighted(sample), options)
    sample = edit.restrict(sample, edit.present_taxa(sample))
    original = np.array(find_taxa(sample.taxa, kernels.genes), np.int32)
    local = np.full(len(kernels.taxa), -1, np.int32)
    local[original] = np.arange(len(original))
    constraint = options.constraint
    usable = constraint is not None and np.count_nonzero(local[constraint.leaf_order] >= 0) > 3
    options = replace(
        options,
        outgroup=tuple(int(local[taxon]) for taxon in options.outgroup if local[taxon] >= 0),
        constraint=constraint.relabelled(local) if constraint is not None and usable else None,
    )
    try:
        return search(kernels.alike(sample), options).relabelled(original)
    except InputError as error:
        raise InputError(f"in a bootstrap replicate, {error}") from None
