"""The steps that inferring and scoring share, before the tree is known and after."""

from __future__ import annotations

import functools
import logging
import os
import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ParamSpec

import numpy as np

from gpuquartet.backends.placement import PlacedGenes, host_genes
from gpuquartet.errors import InputError
from gpuquartet.io.read.options import Reading
from gpuquartet.io.read.reader import read_input
from gpuquartet.messages import busy, log
from gpuquartet.notes import Notes, counted, examples
from gpuquartet.result import Result
from gpuquartet.support.annotated import AnnotatedTree
from gpuquartet.support.rooting import rooted_on
from gpuquartet.trees import edit
from gpuquartet.trees.genes import GeneTrees
from gpuquartet.trees.names import find_taxa
from gpuquartet.trees.quartet_table import QuartetTable
from gpuquartet.trees.species import SpeciesTree

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.backends.queries import Weighting
    from gpuquartet.methods.options import Options
    from gpuquartet.methods.registry import Method
    from gpuquartet.support.settings import Settings

Arguments = ParamSpec("Arguments")
_LONGEST_ARGUMENT = 1000


def recorded(analysis: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Note in the result how the analysis was called, how long it took and what it warned of."""

    @functools.wraps(analysis)
    def run(*args: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        started, thread, warnings = time.perf_counter(), threading.get_ident(), []

        def note(record: logging.LogRecord) -> bool:
            if record.levelno == logging.WARNING and record.thread == thread:
                warnings.append(record.getMessage())
            return True

        # A filter, since a handler would stop Python from showing warnings when logging is not set up.
        log.addFilter(note)
        try:
            result = analysis(*args, **keywords)
        finally:
            log.removeFilter(note)
        result.warnings = list(dict.fromkeys([*result.genes.warnings, *warnings]))
        shown = [_spelled(*argument) for argument in zip(("genes", "tree"), args, strict=False)]
        shown += [f"{name}={_spelled(name, value)}" for name, value in keywords.items()]
        result._options = described_options(keywords)
        result.command = f"gq.{analysis.__name__}({', '.join(shown)})"
        result.seconds = time.perf_counter() - started
        return result

    return run


def described_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a call's options that change the analysis and leave no other trace in its result."""
    given = {name: value for name, value in options.items() if value is not None and value is not False}
    described = {name: given[name] for name in ("collapse", "multicopy", "builder") if name in given}
    return described | ({"constraint": True} if "constraint" in given else {})


def _spelled(name: str, value: Any) -> str:
    """An argument as Python source; an object, or a long list or text, goes by the parameter's name."""
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    items = value if isinstance(value, list | tuple) else [value]
    plain = all(isinstance(item, str | float | int | None) for item in items)
    return repr(value) if plain and len(repr(value)) <= _LONGEST_ARGUMENT else name


def gather_genes(
    source: Any, threads: int | None, supports_needed: bool, triples: bool = False, **reading: Any
) -> Any:
    """Genes or a quartet table, read from the source with these options unless it has been read already."""
    options = Reading(**reading)
    return read_input(
        source, options, Notes(), threads=threads, supports_needed=supports_needed, triples=triples
    )


def _in_place_of(source: Any, genes: GeneTrees) -> Any:
    """Edited genes, on the back end of the originals."""
    return genes.to(source.backend) if isinstance(source, PlacedGenes) else genes


def restricted_to(data: Any, tree: SpeciesTree) -> tuple[Any, SpeciesTree]:
    """The genes without the taxa that a tree to score lacks, and the tree over those that remain."""
    if len(tree.leaf_order) == len(data.taxa):
        return data, tree
    if isinstance(data, QuartetTable):
        raise InputError("a tree scored on a table of quartets must have all of the table's taxa")
    kept = np.zeros(len(data.taxa), bool)
    kept[tree.leaf_order] = True
    lacking = [data.taxa[taxon] for taxon in np.flatnonzero(~kept)]
    log.warning(
        "the species tree lacks %d of the genes' taxa, so the genes are restricted to the others: %s",
        len(lacking),
        examples(lacking, len(lacking), shown=20),
    )
    genes = edit.restrict(host_genes(data), np.flatnonzero(kept))
    return _in_place_of(data, genes), tree.relabelled(np.cumsum(kept) - 1)


def outgroup_names(outgroup: str | Sequence[str] | None, genes: GeneTrees) -> tuple[str, ...]:
    """The outgroup as the genes spell it."""
    if outgroup is None:
        return ()
    if not isinstance(outgroup, Iterable):
        raise InputError(f"the outgroup is a taxon's name or a list of names, not {outgroup!r}")
    names = tuple(genes.taxa[taxon] for taxon in find_taxa(outgroup, genes))
    if len(names) == len(genes.taxa):
        raise InputError("--outgroup names every taxon, which leaves no ingroup")
    return names


def built_by(method: Method, kernels: Kernels, options: Options) -> SpeciesTree:
    """The method's tree, or the only tree there is."""
    taxa = len(kernels.genes.taxa)
    if taxa > 3:
        return method.run(kernels, options)
    return SpeciesTree.from_edges([(leaf, taxa) for leaf in range(taxa)], [*range(taxa), -1], taxa)


@busy("Annotating")
def conclude(
    kernels: Kernels,
    tree: SpeciesTree,
    method: str,
    weights: Weighting,
    settings: Settings,
    arrange: Callable[[SpeciesTree], SpeciesTree] = lambda tree: tree,
    own_lengths: bool = False,
    replicates: Sequence[SpeciesTree] = (),
) -> Result:
    """Root and annotate a tree."""
    genes = kernels.genes
    if settings.outgroup:
        tree = rooted_on(tree, [genes.taxa.index(name) for name in settings.outgroup], genes.taxa)
    tree = arrange(tree)
    if settings.topology_only and settings.collapse_polytomies is None:
        return Result(replace(tree, length=None), method, weights, settings, kernels)
    annotated = AnnotatedTree.of(kernels, tree, weights, settings.prior_rate, own_lengths)
    citations = ["Sayyari and Mirarab 2016 (local posterior probabilities)"]
    _explain_gaps(annotated, settings)
    if settings.lengths == "substitutions":
        from gpuquartet.support.substitutions import substitution_lengths

        lengths = substitution_lengths(kernels, tree, settings.gene_length)
        annotated = replace(annotated, tree=replace(tree, length=lengths))
        citations.append("Tabatabaee et al. 2023 (CASTLES)")
        log.info("Lengths: substitutions per site")
        if not settings.outgroup:
            log.warning(
                "no --outgroup was given, so substitution lengths rely on the tree's root being right"
            )
    if replicates:
        from gpuquartet.support.replicates import percentages

        annotated.columns["bootstrap"] = percentages(tree, annotated.branches, replicates)
    if settings.collapse_polytomies is not None:
        annotated = annotated.without_polytomy_failures(settings.collapse_polytomies)
        citations.append("Sayyari and Mirarab 2018 (polytomy test)")
    tree = replace(annotated.tree, length=None) if settings.topology_only else annotated.tree
    result = Result(tree, method, weights, settings, kernels, annotated, citations, _replicates=replicates)
    # Scored now rather than on demand, since a cluster may be gone by then.
    score = result.score if isinstance(result.score, int) else f"{result.score:.12g}"
    log.info("Quartet score: %s (normalised: %.6f)", score, result.normalized_score)
    return result


def _explain_gaps(annotated: AnnotatedTree, settings: Settings) -> None:
    """Say which values are not estimates."""
    if len(annotated.tree.leaf_order) == 3:
        log.warning(
            "three species have only one unrooted tree, with no internal branch: its topology, root and "
            "support cannot be estimated, only the terminal lengths of species with several individuals"
        )
    if unresolved := int((~annotated.branches.resolved).sum()):
        log.warning(
            "a polytomy leaves %s without support, and with length 1",
            counted(unresolved, "branch", "branches"),
        )
    if uninformed := int((annotated.columns["en"] == 0).sum()):
        log.warning(
            "no gene has a weighted quartet around %s; the posterior there is 1/3",
            counted(uninformed, "branch", "branches"),
        )
    if settings.lengths == "coalescent" and not settings.topology_only:
        log.info(
            "Lengths: coalescent units. A terminal branch has an estimate only if its species has several "
            "individuals, and is otherwise written as 1; for dating, use --lengths substitutions"
        )
