"""``gpuquartet astral4``, ``wastral`` and ``astral-pro``: ASTER's command lines, logs and outputs."""

from __future__ import annotations

import argparse
import logging
import math
import sys
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuquartet import __version__
from gpuquartet.cli.arguments import ask_to_cite
from gpuquartet.cli.compat import aster_arguments
from gpuquartet.cli.compat.aster_output import AsterTree
from gpuquartet.errors import InputError
from gpuquartet.files import check_paths, open_output
from gpuquartet.messages import log
from gpuquartet.methods.weights import WEIGHTINGS
from gpuquartet.notes import Notes, counted
from gpuquartet.run.pipeline import Run
from gpuquartet.run.request import Request
from gpuquartet.support.score import quartet_score, resolved_quartets
from gpuquartet.trees.edit import changed
from gpuquartet.trees.nodes import frozen

if TYPE_CHECKING:
    from gpuquartet.trees.genes import GeneTrees
    from gpuquartet.trees.species import SpeciesTree

_FREQUENCIES = "freqQuad.csv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    aster_arguments.add_arguments(parser, parser.prog.split()[-1])
    parser.set_defaults(print_help=parser.print_help)


def run(args: argparse.Namespace) -> None:
    if len(args.argv) == 1:
        return args.print_help()
    if (args.input is None) == (args.last is None):
        raise InputError("name one file of gene trees, either after -i or as the last word")
    if args.verbose < 2:
        log.setLevel(logging.WARNING)
    if not args.quiet:
        print(f"gpuquartet in place of ASTER's {args.program}\nVersion: {__version__}", file=sys.stderr)
    tagging = getattr(args, "exit", 0) == 2
    frequencies = _FREQUENCIES if args.level == 3 and not tagging else None
    inputs = [args.input, args.last, args.map, args.kept_tree, args.guide, getattr(args, "treeweights", None)]
    check_paths({"-o": args.output, "-u 3": frequencies}, inputs)

    aster = _read(args)
    kernels = aster.kernels
    log.info("#Genetrees: %d", kernels.gene_count)
    if kernels.whole_families:
        from gpuquartet.support.families import rooting_cost, tagged

        log.info("#Duploss: %d", rooting_cost(kernels))
        if tagging:
            with open_output(args.output) as stream:
                return stream.writelines(line + "\n" for line in tagged(kernels, as_labels=True))
    log.info("#Species: %d\n#Threads: %d", len(kernels.taxa), kernels.backend.threads)
    # As in wastral, the genes' weights count in the search and the score, and not in the labels.
    searched = aster
    if (path := getattr(args, "treeweights", None)) is not None:
        genes = kernels.genes
        searched = aster.on(genes.reweighted(genes.weight * _tree_weights(path, genes)))
    written = AsterTree(aster, _species_tree(searched, args.kept_tree), args)
    with ExitStack() as files:
        if frequencies is not None:
            files.enter_context(open_output(frequencies)).writelines(written.frequency_lines())
        files.enter_context(open_output(args.output)).write(written.newick(args.level) + "\n")
    ask_to_cite(aster.citations)
    log.info("Final Tree: %s", written.newick(0))
    if kernels.whole_families:
        log.info("#EqQuartets: %s", resolved_quartets(kernels))
    score = quartet_score(searched.kernels, written.tree, aster.options.weighting).raw
    if args.program == "wastral" and not args.quiet:
        print(f"Score: {score:.10g}", file=sys.stderr)
    else:
        log.info("Score: %d", score)
    return None


def _read(args: argparse.Namespace) -> Run:
    # The request would warn of these, since it neither draws numbers nor makes the lengths.
    silent = ("seed", "gene_length", "typed")
    options: dict[str, Any] = {name: value for name, value in vars(args).items() if name not in silent}
    options |= {"weights": "none", "support_scale": "none"}
    options["whole_families" if args.program == "astral-pro" else "repeats_as_individuals"] = True
    missing = None
    if args.program == "wastral":
        options["weights"] = WEIGHTINGS[args.mode - 1]
        if args.mode <= 2:
            options["support_field"] = 1
            given = args.min >= 0 and args.max >= 0
            options["support_scale"] = (args.min, args.max) if given else None
            missing = (
                np.clip((args.default - args.min) / ((args.max - args.min) or 1), 0, 1) if given else 0.0
            )
    request = Request(options)
    request.reading = replace(request.reading, missing_support=missing)
    aster = Run(request, args.input or args.last)
    if aster.kernels.table is not None:
        raise InputError(f"{args.input or args.last} is a table of quartets, and ASTER needs gene trees")
    if args.program != "wastral":
        return aster
    genes = aster.kernels.genes
    if args.mode <= 2 and not (genes.support_scale and genes.nodes.support.any()):
        raise InputError(
            "the gene trees have no supports, so every quartet would weigh zero; "
            "use --mode 3 to weigh by length alone, or --mode 4 for no weights"
        )
    if args.weight != -1:
        length = np.minimum(genes.nodes.length.astype(float) * -args.weight, np.finfo(np.float32).max)
        genes = changed(genes, nodes=genes.nodes._replace(length=frozen(length.astype(np.float32))))
    return aster if genes is aster.kernels.genes else aster.on(genes)


def _tree_weights(path: str, genes: GeneTrees) -> np.ndarray:
    from gpuquartet.io.read.sources import read_text

    weights = []
    for line, text in enumerate(read_text(path).data.splitlines(), 1):
        for word in text.decode(errors="replace").split():
            try:
                weights.append(float(word))
            except ValueError:
                weights.append(math.nan)
            if not 0 <= weights[-1] < math.inf:
                raise InputError(f"{path}, line {line}: a weight must be a number from 0 up, not {word!r}")
    if len(weights) != len(genes) or not any(weights):
        raise InputError(
            f"{path} holds {counted(len(weights), 'weight')} for {counted(len(genes), 'usable gene tree')}; "
            "give one for each, not all zero, and remove trees that are skipped"
        )
    return np.array(weights)


def _species_tree(aster: Run, path: str | None) -> SpeciesTree:
    if path is not None:
        from gpuquartet.io.read.species_trees import read_species_trees

        notes = Notes(quiet=True)
        tree = read_species_trees(path, aster.data, notes)[0].unrooted()
        if notes.warnings:
            raise InputError(f"-c must name only species of the gene trees ({notes.warnings[0]})")
        if len(tree) == 2 * len(aster.data.taxa) - 2:
            return tree
        aster.options = replace(aster.options, constraint=tree)
    return aster.search()[0]
