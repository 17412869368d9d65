"""The one pipeline: read the input, load it on a back end, run a method, and annotate its tree."""

from __future__ import annotations

import copy
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuquartet.backends.placed import PlacedGenes
from gpuquartet.backends.placement import host_genes, kernels_for
from gpuquartet.backends.preparation import preparing
from gpuquartet.errors import InputError
from gpuquartet.io.read.reader import read_input
from gpuquartet.messages import busy
from gpuquartet.methods.astrid import MOST_TAXA_FOR_MATRIX
from gpuquartet.methods.registry import REGISTRY, listed
from gpuquartet.methods.weights import choose_weights, has_branches
from gpuquartet.notes import Notes, counted, examples
from gpuquartet.options import advice, spelled
from gpuquartet.references import short_citation
from gpuquartet.result import Result
from gpuquartet.support.annotated import annotate_tree
from gpuquartet.support.rooting import arranged, ladderized, root_described, rooted_on
from gpuquartet.trees import edit
from gpuquartet.trees.names import find_taxa
from gpuquartet.trees.quartet_table import QuartetTable
from gpuquartet.trees.species import SpeciesTree

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from gpuquartet.backends.auto.work import Passes
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.backends.queries import Weighting
    from gpuquartet.methods.options import MethodOptions
    from gpuquartet.methods.registry import Method
    from gpuquartet.run.request import Request
    from gpuquartet.trees.genes import GeneTrees

    Observer = Callable[[Kernels, SpeciesTree], None]


class Run:
    """A request and its input, which is read at once. The later steps happen when they are first needed."""

    def __init__(self, request: Request, source: Any) -> None:
        self.request, self.method, self.notes = request, request.method, Notes()
        self._passes = request.passes
        self._default_tree: SpeciesTree | None = None
        for warning in request.without_effect():
            self.notes.warn(warning)
        reading = request.reading
        if request.resampling.bootstrap_trees is not None and hasattr(source, "taxa"):
            # For genes that have been read, a map is for their bootstrap trees.
            reading = replace(reading, map=None)
        with preparing(request.compute, self._passes, request.needs_supports, source):
            self._input = read_input(
                source,
                reading,
                self.notes,
                threads=request.compute.threads,
                supports_needed=request.needs_supports,
                triples="triples" in self.method.inputs,
            )
        if isinstance(self._input, QuartetTable):
            _check_table(self._input, self.method)
        elif host_genes(self._input).whole_families and "families" not in self.method.inputs:
            raise InputError(
                f"{self.method.name} cannot use whole gene families; cut them into single-copy trees with "
                f"{spelled('multicopy', True)}"
                + advice("method", ", or use {}", listed("inputs", "families"))
            )
        else:
            _check_branches(host_genes(self._input), self.notes)

    @property
    def data(self) -> GeneTrees | QuartetTable:
        """The input, on the host."""
        return host_genes(self._input) if isinstance(self._input, PlacedGenes) else self._input

    def expect(self, passes: Passes) -> None:
        """Add to the work that ``auto`` weighs when the kernels are first needed."""
        self._passes = self._passes.plus(passes)

    @cached_property
    def kernels(self) -> Kernels:
        passes = (
            self._passes.starting_on_host() if len(self.data.taxa) > MOST_TAXA_FOR_MATRIX else self._passes
        )
        return kernels_for(self._input, self.request.compute, self.notes, passes, families_allowed=True)

    @cached_property
    def outgroup(self) -> tuple[int, ...]:
        names = self.request.annotation.outgroup
        if names is None:
            return ()
        if not isinstance(names, Iterable):
            raise InputError(f"the outgroup is a taxon's name or a list of names, not {names!r}")
        taxa = find_taxa(names, self.data)
        if len(taxa) == len(self.data.taxa):
            raise InputError(f"{spelled('outgroup')} names every taxon, which leaves no ingroup")
        return taxa

    @cached_property
    def score_weighting(self) -> Weighting:
        """The weights of the score and of the annotation."""
        genes = self.kernels.genes if self.kernels.table is None else None
        return choose_weights(genes, self.request.options.weights, self.method.weights, self.notes)

    @cached_property
    def options(self) -> MethodOptions:
        """The request's, in terms of this input. Only those that the method takes are left."""
        given, outgroup = self.request.options, self.outgroup
        weighting = self.weighting_of(self.data, self.score_weighting)
        if weighting != self.score_weighting:
            self.notes.tell(f"Weights of the method itself: {weighting}")
        self.notes.cite(self.method.paper_for(weighting, self.kernels.whole_families), first=True)
        return replace(
            given,
            **{name: getattr(type(given), name) for name in self.request.unused},
            constraint=None if given.constraint is None else self.read_tree(given.constraint),
            seed=int(given.seed),
            weighting=weighting,
            outgroup=outgroup,
            notes=self.notes,
        )

    def weighting_of(self, data: GeneTrees | QuartetTable, score_weighting: Weighting) -> Weighting:
        """The weights that the method itself uses."""
        if self.request.options.weights != "auto":
            return score_weighting
        return self.method.automatic_weighting(data, score_weighting)

    def infer(self) -> Result:
        tree, replicates = self.search()
        return self.annotate(tree, replicates, ladderize=True, default=self._default_tree)

    def score(self, source: Any) -> Result:
        run, tree = self.restricted_to(self.read_tree(source))
        self.request.annotation.check_input(run.kernels)
        run.announce("Scoring")
        return run.annotate(tree)

    def distances(self) -> NDArray[np.float64]:
        self._passes = self.method.matrix_passes or self.method.passes
        if self.outgroup and not self.method.rooted:
            self.notes.warn(f"{spelled('outgroup')} has no effect on the distances of {self.method.name}")
        self.announce(f"Distances: {self.method.name},")
        matrix = self.method.matrix(self.kernels, self.options)
        if unseen := np.count_nonzero(np.isnan(matrix)) // 2:
            self.notes.warn(f"{unseen} pairs of taxa share no gene; their distance is written as NaN")
        return matrix

    def search(self, observe: Observer | None = None) -> tuple[SpeciesTree, list[SpeciesTree]]:
        """The method's tree, and those of the bootstrap. ``observe`` sees each replicate with its genes."""
        if len(self.data.taxa) < 3:
            raise InputError(f"a species tree needs three species, and the genes hold {len(self.data.taxa)}")
        self.request.annotation.check_input(self.kernels)
        options = self.options
        self.announce(f"Method: {self.method.name},")
        bootstrap = None
        if self.request.resampling.bootstrap:
            from gpuquartet.run.bootstrap import Bootstrap

            bootstrap = Bootstrap(self)
        with busy("Building the tree"):
            if self.method.revises_default:
                usual = replace(options, weighting=self.score_weighting)
                self._default_tree = run_method(REGISTRY["quartet"], self.kernels, usual)
                options = replace(options, start=self._default_tree)
            tree = run_method(self.method, self.kernels, options)
        return tree, bootstrap.trees(
            partial(run_replicate, self.method, observe=observe), tree
        ) if bootstrap else []

    def announce(self, work: str) -> None:
        backend = self.kernels.backend
        self.notes.tell(f"{work} on {backend.name}, {counted(backend.threads, 'thread')}")

    def read_tree(self, source: Any) -> SpeciesTree:
        from gpuquartet.io.read.species_trees import read_species_tree

        return read_species_tree(source, self.data, self.notes)

    def restricted_to(self, tree: SpeciesTree) -> tuple[Run, SpeciesTree]:
        """The run without the taxa that a tree to score lacks, and the tree over those that remain."""
        data = self.data
        if len(tree.leaf_order) == len(data.taxa):
            return self, tree
        if isinstance(data, QuartetTable):
            raise InputError("a tree scored on a table of quartets must have all of the table's taxa")
        kept = np.isin(np.arange(len(data.taxa)), tree.leaf_order)
        lacking = [data.taxa[taxon] for taxon in np.flatnonzero(~kept)]
        self.notes.warn(
            f"the species tree lacks {len(lacking)} of the genes' taxa, so the genes are restricted to the "
            f"others: {examples(lacking, len(lacking), shown=20)}"
        )
        self.notes.record(
            f"The genes were pruned of {counted(len(lacking), 'taxon', 'taxa')} not in the tree."
        )
        return self.on(edit.restrict(data, np.flatnonzero(kept))), tree.relabelled(np.cumsum(kept) - 1)

    def on(self, genes: GeneTrees) -> Run:
        """The same request and notes, for an edited form of the genes."""
        run = copy.copy(self)
        run._input = self._input.alike(genes) if isinstance(self._input, PlacedGenes) else genes
        for step in ("kernels", "outgroup", "score_weighting", "options"):
            vars(run).pop(step, None)
        return run

    @busy("Annotating")
    def annotate(
        self,
        tree: SpeciesTree,
        replicates: Sequence[SpeciesTree] = (),
        ladderize: bool = False,
        default: SpeciesTree | None = None,
    ) -> Result:
        """Root and annotate a tree, and compare it with the default's if it is a revision of that."""
        request, notes, taxa, options = self.request, self.notes, self.data.taxa, self.options
        settings = replace(request.annotation, outgroup=tuple(taxa[taxon] for taxon in self.outgroup))
        if self.outgroup:
            tree = rooted_on(tree, self.outgroup, taxa, notes)
        tree = ladderized(tree) if ladderize else tree
        notes.tell(f"Root: {root_described(tree, taxa)}")
        annotated = score = None
        if not settings.topology_only or settings.collapse_polytomies is not None or default is not None:
            own_lengths = self.method.own_lengths and tree.length is not None
            annotated, score = annotate_tree(
                self.kernels, tree, self.score_weighting, settings, notes, own_lengths, replicates, default
            )
            if options.constraint is not None:
                annotated = annotated.under(options.constraint, taxa, notes)
            tree = annotated.tree
        return Result(
            tree=replace(tree, length=None if settings.topology_only else tree.length, taxa=taxa),
            method=self.method.name,
            weights=options.weighting,
            score_weights=self.score_weighting,
            settings=settings,
            citations=self.citations,
            warnings=list(notes.warnings),
            command=request.command,
            seconds=time.perf_counter() - request.started,
            seed=options.seed if self.method.function else None,
            bootstrap=len(replicates),
            resampled=request.resampling.resampled if replicates else None,
            default_tree=None if default is None else arranged(default, self.outgroup).named(taxa),
            _kernels=self.kernels,
            _annotation=annotated,
            _known_score=score,
            _replicates=replicates,
            _input_steps=tuple(notes.steps),
            _method_steps=tuple(options.sentences()),
        )

    @property
    def citations(self) -> list[str]:
        return [short_citation(paper) for paper in self.notes.papers]


def run_method(
    method: Method, kernels: Kernels, options: MethodOptions, observe: Observer | None = None
) -> SpeciesTree:
    """The method's tree, or the only tree there is."""
    taxa = len(kernels.taxa)
    if taxa > 3 or (taxa == 3 and method.rooted):
        tree = method.run(kernels, options)
    else:
        tree = SpeciesTree.from_edges([(leaf, taxa) for leaf in range(taxa)], [*range(taxa), -1], taxa)
    if observe is not None:
        observe(kernels, tree)
    return tree


def run_replicate(
    method: Method, kernels: Kernels, options: MethodOptions, observe: Observer | None = None
) -> SpeciesTree:
    """The method's tree on a sample, with only the branches that the sample supports."""
    from gpuquartet.support.replicates import supported

    # Where lengths are distances and not weights, they may be so long that every quartet would weigh zero.
    weighting = options.weighting if "hybrid" in method.weights or options.weighting != "length" else "none"
    return supported(kernels, run_method(method, kernels, options, observe), weighting)


def _check_branches(genes: GeneTrees, notes: Notes) -> None:
    """Genes without internal branches say nothing."""
    if has_branches(genes):
        return
    if any(step.endswith(edit.CONTRACTED) for step in notes.steps):
        raise InputError(
            "collapsing has removed every branch, so the genes say nothing about the species tree; "
            "collapse at a lower threshold, such as a tenth of full support"
        )
    notes.warn("no gene has an internal branch, so the genes say nothing about the species tree")


def _check_table(table: QuartetTable, method: Method) -> None:
    """Refuse a table that the method cannot use, or whose taxa it could not place in one tree."""
    if table.rooted and "triples" not in method.inputs:
        instead = advice("method", "; use {}", listed("inputs", "triples"))
        raise InputError(f"{method.name} cannot use a list of rooted triples{instead}")
    if not table.rooted and "quartets" not in method.inputs:
        raise InputError(
            f"{method.name} needs {'gene trees' if 'genes' in method.inputs else 'rooted triples'}, and the "
            "input is a table of quartets"
            + advice("method", f"; with a table, {{}} can be {listed('inputs', 'quartets')}")
        )
    if method.function:
        from gpuquartet.builders.distance import require_connected

        rows = table.four_sets[table.weights.any(axis=1), : 4 - table.rooted]
        together = np.full((len(table.taxa),) * 2, np.nan)
        for column in rows.T[1:]:
            together[rows[:, 0], column] = together[column, rows[:, 0]] = 0
        require_connected(together, table.taxa)
