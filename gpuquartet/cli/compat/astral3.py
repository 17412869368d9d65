"""``gpuquartet astral``: ASTRAL-III's command line and output, so that a pipeline changes one word."""

from __future__ import annotations

import argparse
import time
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gpuquartet.backends.placement import kernels_for
from gpuquartet.cli.compat.astral3_output import LEVELS, AstralTree, java_number, percentage_labels
from gpuquartet.cli.compute import positive, thread_count
from gpuquartet.cli.writing import check_paths
from gpuquartet.errors import InputError
from gpuquartet.io.read.reader import read
from gpuquartet.io.write.files import open_output
from gpuquartet.messages import log
from gpuquartet.methods.options import Options
from gpuquartet.methods.registry import method_named
from gpuquartet.ops.posterior import DEFAULT_RATE
from gpuquartet.run.pipeline import built_by, outgroup_names, restricted_to
from gpuquartet.support.rooting import arranged
from gpuquartet.support.score import quartet_score
from gpuquartet.support.settings import Settings
from gpuquartet.trees.newick import newick

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.trees.genes import GeneTrees
    from gpuquartet.trees.species import SpeciesTree

# Each flag's spellings, and whether it takes a value.
_IGNORED = {
    ("-p", "--extraLevel"): True,
    ("-e", "--extra"): True,
    ("-f", "--extra-species"): True,
    ("-d", "--trimming"): True,
    ("--samplingrounds",): True,
    ("--polylimit",): True,
    ("-G", "--GPU"): True,
    ("-C", "--cpu-only"): False,
}
_REFUSED = (
    ("-k", "--keep"),
    ("-m", "--minleaves"),
    ("-w", "--generepeat"),
    ("-R", "--rename"),
    ("--remove-bipartitions",),
)
_ASTRAL_SEED = 692


class _Ignore(argparse.Action):
    def __call__(
        self, parser: object, args: argparse.Namespace, values: object, flag: str | None = None
    ) -> None:
        args.ignored = [*args.ignored, flag]


class _Refuse(argparse.Action):
    def __call__(self, parser: object, args: object, values: object, flag: str | None = None) -> None:
        raise InputError(
            f"ASTRAL's {'/'.join(self.option_strings)} is not supported; see gpuquartet astral --help"
        )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-i", "--input", required=True, metavar="FILE", help="gene trees")
    add("-o", "--output", metavar="FILE", help="the species tree (default: standard output)")
    add("-q", "--score-tree", metavar="FILE", help="score and annotate each tree of this file")
    add("-a", "--namemapfile", metavar="FILE", help="a map from individuals to species")
    add("-t", "--branch-annotate", type=int, choices=LEVELS, default=3, help="the labels, as in ASTRAL-III")
    add("-c", "--lambda", dest="rate", type=float, default=DEFAULT_RATE, help="the Yule prior's rate")
    add("-b", "--bootstraps", metavar="FILE", help="a list of each gene's file of bootstrap trees")
    add("-r", "--reps", type=positive, default=100, metavar="N", help="bootstrap replicates (default: 100)")
    add("-g", "--gene-resampling", action="store_true", help="with -b, resample genes as well as sites")
    add("--gene-only", action="store_true", help="bootstrap by resampling genes alone")
    add("-s", "--seed", type=int, default=_ASTRAL_SEED, metavar="N", help="random seed")
    add("-x", "--exact", action="store_true", help="search all trees; for small inputs")
    add("--outgroup", metavar="TAXON", help="write inferred trees rooted on this taxon")
    add(
        "-T", "--cpu-threads", "--threads", dest="threads", type=thread_count, metavar="N", help="CPU threads"
    )
    for flags, takes_value in _IGNORED.items():
        add(
            *flags,
            action=_Ignore,
            nargs=int(takes_value),
            dest="ignored",
            default=[],
            metavar="X",
            help="ignored",
        )
    for flags in _REFUSED:
        add(*flags, action=_Refuse, nargs="?", help=argparse.SUPPRESS)


def run(args: argparse.Namespace) -> None:
    settings = Settings(prior_rate=args.rate)
    if args.gene_only and args.bootstraps is not None:
        raise InputError("--gene-only and -b cannot be used together")
    _note_unused(args)
    frequencies = None
    if args.branch_annotate in (16, 32):
        from pathlib import Path

        frequencies = str(Path(args.output or args.score_tree or "").parent / "freqQuad.csv")
    inputs = [args.input, args.score_tree, args.namemapfile, args.bootstraps]
    check_paths({"-o": args.output, f"-t {args.branch_annotate}": frequencies}, inputs)
    genes = read(args.input, map=args.namemapfile, support_scale="none", threads=args.threads)
    if not hasattr(genes, "parent"):
        raise InputError(f"{args.input} is a table of quartets, and ASTRAL needs gene trees")
    settings.check_genes(genes)
    log.info("Number of taxa: %d (%d species)", len(genes.individuals), len(genes.taxa))
    log.info("Number of gene trees: %d", len(genes))
    lines, last = _inferred(args, genes) if args.score_tree is None else _scored(args, genes)
    with ExitStack() as files:
        if frequencies is not None:
            files.enter_context(open_output(frequencies)).writelines(
                last.frequency_lines(args.branch_annotate)
            )
        files.enter_context(open_output(args.output)).writelines(line + "\n" for line in lines)
    log.info("ASTRAL finished in %.3f secs", time.perf_counter() - args.started)


def _note_unused(args: argparse.Namespace) -> None:
    for flag in args.ignored:
        log.warning("%s only tunes how ASTRAL-III searches, and is ignored", flag)
    if args.threads is not None:
        log.info("Note: -T sets the number of threads, here %d", args.threads)
    if args.gene_resampling and args.bootstraps is None:
        log.warning("-g has no effect without -b")
    if args.score_tree is not None and (args.bootstraps or args.gene_only or args.exact or args.outgroup):
        log.warning(
            "-b, --gene-only, -x and --outgroup have no effect with -q, which keeps its trees as written"
        )


def _scored(args: argparse.Namespace, genes: GeneTrees) -> tuple[list[str], AstralTree]:
    from gpuquartet.io.read.species_trees import read_species_trees

    whole = kernels_for(genes, "auto", args.threads)
    lines = []
    for given in read_species_trees(args.score_tree, genes):
        shared, tree = restricted_to(genes, given)
        kernels = whole if shared is genes else whole.backend.load(shared)
        _log_score(kernels, tree)
        annotated = AstralTree(kernels, tree, args.rate, inferred=False)
        lines.append(annotated.newick(args.branch_annotate))
    return lines, annotated


def _inferred(args: argparse.Namespace, genes: GeneTrees) -> tuple[list[str], AstralTree]:
    first_leaf = genes.taxon[0, np.argmax(genes.taxon[0] >= 0)]
    outgroup = outgroup_names(args.outgroup or genes.taxa[genes.species_of[first_leaf]], genes)
    if len(outgroup) > 1:
        raise InputError("ASTRAL's --outgroup is a single taxon; to root on a clade, use gpuquartet infer")
    log.info("All output trees will be *arbitrarily* rooted at %s", outgroup[0])
    method = method_named("quartet")
    method = replace(method, function="exact:run") if args.exact else method
    options = Options(seed=args.seed % 2**63, outgroup=(genes.taxa.index(outgroup[0]),))
    written: list[AstralTree] = []
    lines: list[str] = []

    def search(kernels: Kernels, options: Options) -> SpeciesTree:
        tree = arranged(built_by(method, kernels, options), options.outgroup)
        written[:] = [AstralTree(kernels, tree, args.rate, inferred=True)]
        lines.append(written[0].newick(args.branch_annotate))
        return tree

    kernels = kernels_for(genes, "auto", args.threads)
    replicates = []
    if args.gene_only or args.bootstraps is not None:
        from gpuquartet.builders.consensus import greedy_consensus_of_trees
        from gpuquartet.run.bootstrap import Bootstrap

        resample = "genes" if args.gene_only else "both" if args.gene_resampling else "sites"
        bootstrap = Bootstrap.planned(args.reps, resample, args.bootstraps, genes, map=args.namemapfile)
        replicates = bootstrap.run(search, kernels, options)
        consensus = arranged(greedy_consensus_of_trees(replicates), options.outgroup)
        lines.append(newick(consensus, genes.taxa, percentage_labels(consensus, replicates)))
    tree = search(kernels, options)
    _log_score(kernels, tree, optimised=True)
    if replicates:
        lines[-1] = written[0].newick(args.branch_annotate, percentage_labels(tree, replicates))
    return lines, written[0]


def _log_score(kernels: Kernels, tree: SpeciesTree, optimised: bool = False) -> None:
    raw, normalised = quartet_score(kernels, tree, "none")
    if normalised > 0:
        log.info("Number of quartet trees in the gene trees: %d", round(raw / normalised))
    if optimised:
        log.info(
            "Normalized score (portion of input quartet trees satisfied before correcting for multiple "
            "individuals): %s",
            java_number(normalised),
        )
        log.info("Optimization score: %s", raw)
    log.info("Final quartet score is: %s", raw)
    log.info("Final normalized quartet score is: %s", java_number(normalised))
