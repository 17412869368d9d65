"""``gpuquartet astral``: ASTRAL-III's command line and output, so that a pipeline changes one word."""

from __future__ import annotations

import argparse
import time
from contextlib import ExitStack
from typing import TYPE_CHECKING

from gpuquartet.cli.arguments import add_option, ask_to_cite, log_written, parser_of
from gpuquartet.cli.compat.astral3_output import LEVELS, AstralTree, java_number, percentage_labels
from gpuquartet.errors import InputError
from gpuquartet.files import check_paths, open_output
from gpuquartet.messages import log
from gpuquartet.methods.registry import EXACT_SEARCH
from gpuquartet.options import whole_number
from gpuquartet.run.pipeline import Run
from gpuquartet.run.request import Request
from gpuquartet.support.annotated import warn_of_unsupported
from gpuquartet.support.rooting import arranged
from gpuquartet.support.score import quartet_score
from gpuquartet.trees.newick import newick

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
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
_NOT_THREADS = "Here -t chooses the labels and -T the threads; ASTER's command line is gpuquartet astral4"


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


def _level(text: str) -> int:
    if not text.isdecimal() or int(text) not in LEVELS:
        levels = ", ".join(map(str, LEVELS))
        raise argparse.ArgumentTypeError(f"invalid choice {text!r}; choose from {levels}. {_NOT_THREADS}")
    return int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-i", "--input", required=True, metavar="FILE", help="gene trees")
    add("-o", "--output", metavar="FILE", help="the species tree (default: standard output)")
    add("-q", "--score-tree", metavar="FILE", help="score and annotate each tree of this file")
    add_option(parser, "map", "-a", "--namemapfile", help="a map from individuals to species")
    add(
        "-t", "--branch-annotate", type=_level, choices=LEVELS, default=3, help="the labels, as in ASTRAL-III"
    )
    add_option(parser, "prior_rate", "-c", "--lambda")
    add_option(parser, "bootstrap_trees", "-b", "--bootstraps", help="a list of each gene's bootstrap file")
    add(
        "-r",
        "--reps",
        type=parser_of(whole_number(1)),
        default=100,
        metavar="N",
        help="bootstrap replicates (default: 100)",
    )
    add("-g", "--gene-resampling", action="store_true", help="with -b, resample genes as well as sites")
    add("--gene-only", action="store_true", help="bootstrap by resampling genes alone")
    add_option(parser, "seed", "-s", "--seed", type=int, default=_ASTRAL_SEED)
    add("-x", "--exact", action="store_true", help="search all trees; for small inputs")
    add_option(parser, "outgroup", metavar="TAXON", help="write inferred trees rooted on this taxon")
    add_option(parser, "threads", "-T", "--cpu-threads", "--threads")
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
    if args.gene_only and args.bootstrap_trees is not None:
        raise InputError("--gene-only and -b cannot be used together")
    _note_unused(args)
    frequencies = None
    if args.branch_annotate in (16, 32):
        from pathlib import Path

        frequencies = str(Path(args.output or args.score_tree or "").parent / "freqQuad.csv")
    inputs = [args.input, args.score_tree, args.map, args.bootstrap_trees]
    check_paths({"-o": args.output, f"-t {args.branch_annotate}": frequencies}, inputs)
    astral = Run(_request(args), args.input)
    if astral.kernels.table is not None:
        raise InputError(f"{args.input} is a table of quartets, and ASTRAL needs gene trees")
    genes = astral.kernels.genes
    log.info("Number of taxa: %d (%d species)", len(genes.individuals), len(genes.taxa))
    log.info("Number of gene trees: %d", len(genes))
    if args.score_tree is not None:
        astral.announce("Scoring")
    lines, last = _inferred(args, astral) if args.score_tree is None else _scored(args, astral)
    astral.notes.cite("ASTRAL-III", *["local posterior probabilities"] * (args.branch_annotate > 0))
    astral.notes.cite(*["polytomy test"] * (args.branch_annotate == 10))
    with ExitStack() as files:
        if frequencies is not None:
            files.enter_context(open_output(frequencies)).writelines(
                last.frequency_lines(args.branch_annotate, astral.notes)
            )
        files.enter_context(open_output(args.output)).writelines(line + "\n" for line in lines)
    log_written(args.output, frequencies)
    ask_to_cite(astral.citations)
    log.info("ASTRAL finished in %.3f secs", time.perf_counter() - args.started)


def _note_unused(args: argparse.Namespace) -> None:
    for flag in args.ignored:
        log.warning("%s only tunes how ASTRAL-III searches, and is ignored", flag)
    if args.branch_annotate in (4, 8, 16, 32) and args.threads is None:
        log.warning("-t %d looks like a number of threads. %s", args.branch_annotate, _NOT_THREADS)
    if args.threads is not None:
        log.info("Note: -T sets the number of threads, here %d", args.threads)
    if args.gene_resampling and args.bootstrap_trees is None:
        log.warning("-g has no effect without -b")
    if args.score_tree is not None and (
        args.bootstrap_trees or args.gene_only or args.exact or args.outgroup
    ):
        log.warning(
            "-b, --gene-only, -x and --outgroup have no effect with -q, which keeps its trees as written"
        )


def _request(args: argparse.Namespace) -> Request:
    options = vars(args) | {"weights": "none", "support_scale": "none", "seed": args.seed % 2**63}
    if args.score_tree is not None:
        options |= {"outgroup": None, "bootstrap_trees": None}
    elif args.gene_only or args.bootstrap_trees is not None:
        resample = "genes" if args.gene_only else "both" if args.gene_resampling else "sites"
        options |= {"bootstrap": args.reps, "resample": resample}
    return Request(options, method=EXACT_SEARCH if args.exact else None)


def _scored(args: argparse.Namespace, astral: Run) -> tuple[list[str], AstralTree]:
    from gpuquartet.io.read.species_trees import read_species_trees

    lines = []
    for given in read_species_trees(args.score_tree, astral.data, astral.notes):
        shared, tree = astral.restricted_to(given)
        _log_score(shared.kernels, tree)
        annotated = AstralTree(shared.kernels, tree, args.prior_rate, inferred=False)
        lines.append(annotated.newick(args.branch_annotate))
    return lines, annotated


def _inferred(args: argparse.Namespace, astral: Run) -> tuple[list[str], AstralTree]:
    genes, lines = astral.kernels.genes, []
    outgroup = astral.outgroup or (int(genes.species_of[genes.nodes.taxon[0]]),)
    if len(outgroup) > 1:
        raise InputError("ASTRAL's --outgroup is a single taxon; to root on a clade, use gpuquartet infer")
    root = genes.taxa[outgroup[0]]
    log.info("All output trees will be *arbitrarily* rooted at %s", root)

    def written(kernels: Kernels, tree: SpeciesTree) -> AstralTree:
        # A replicate may have lost taxa, and then numbers the others anew.
        tree = arranged(tree, [kernels.taxa.index(root)] if root in kernels.taxa else [])
        return AstralTree(kernels, tree, args.prior_rate, inferred=True)

    tree, replicates = astral.search(
        lambda *found: lines.append(written(*found).newick(args.branch_annotate))
    )
    main, labels = written(astral.kernels, tree), None
    if args.branch_annotate > 0:
        warn_of_unsupported(main.tree, main.branches, main.columns, genes.taxa, astral.notes)
    if replicates:
        from gpuquartet.builders.consensus import greedy_consensus_of_trees

        consensus = arranged(
            greedy_consensus_of_trees([arranged(each, outgroup) for each in replicates]), outgroup
        )
        lines.append(newick(consensus, genes.taxa, percentage_labels(consensus, replicates)))
        labels = percentage_labels(main.tree, replicates)
    _log_score(astral.kernels, tree, optimised=True)
    return [*lines, main.newick(args.branch_annotate, labels)], main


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
