"""Simulate gene trees under the multispecies coalescent."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from contextlib import ExitStack, suppress
from typing import Any

from gpuquartet.files import check_paths
from gpuquartet.messages import log, progress

DEFAULT_TAXA = 20


def add_arguments(parser: ArgumentParser) -> None:
    species = parser.add_mutually_exclusive_group()
    species.add_argument(
        "--taxa", type=int, metavar="N", help=f"draw a Yule species tree of N taxa (default {DEFAULT_TAXA})"
    )
    species.add_argument("--tree", metavar="TREE", help="use this rooted species tree, in coalescent units")
    add = parser.add_argument
    add("--genes", type=int, default=100, metavar="N", help="number of gene trees (default 100)")
    add("--branch-length", type=float, metavar="CU", help="mean branch length of a drawn tree (default 1)")
    add("--individuals", type=int, default=1, metavar="N", help="individuals per species (default 1)")
    add("--missing", type=float, default=0.0, metavar="P", help="chance that a gene lacks a species")
    add("--sites", type=int, metavar="N", help="imitate trees estimated from N sites: supports and errors")
    event: dict[str, Any] = {
        "nargs": 3,
        "action": "append",
        "default": [],
        "metavar": ("FROM", "INTO", "SHARE"),
    }
    add("--flow", **event, help="a pulse of gene flow; A,B is the branch above their ancestor (repeatable)")
    add("--contamination", **event, help="this share of genes has FROM's sequence as INTO's (repeatable)")
    add("--transfers", type=float, default=0.0, metavar="N", help="mean horizontal transfers per gene")
    add("--rate-spread", type=float, default=0.0, metavar="SD", help="of the log rates of branches")
    add("--size-spread", type=float, default=0.0, metavar="SD", help="of the log sizes of populations")
    add("--seed", type=int, default=1, metavar="N", help="seed of the random numbers (default 1)")
    add("-o", "--output", metavar="FILE", help="write the gene trees here, not to standard output")
    add("--species-output", metavar="FILE", help="write the true species tree here")
    add("--map-output", metavar="FILE", help="write the map from individuals to species here")


def _event(words: list[str]) -> tuple[str, str, Any]:
    """A share that is no number is left for the model to refuse."""
    with suppress(ValueError):
        return words[0], words[1], float(words[2])
    return words[0], words[1], words[2]


def run(args: Namespace) -> None:
    from gpuquartet.files import open_output
    from gpuquartet.simulation.coalescent import Coalescent

    outputs = {
        "--output": args.output,
        "--species-output": args.species_output,
        "--map-output": args.map_output,
    }
    check_paths(outputs, [args.tree])
    drawn = DEFAULT_TAXA if args.taxa is None else args.taxa
    model = Coalescent(
        drawn if args.tree is None else args.tree,
        args.genes,
        individuals=args.individuals,
        missing=args.missing,
        branch_length=args.branch_length,
        sites=args.sites,
        seed=args.seed,
        flow=map(_event, args.flow),
        contamination=map(_event, args.contamination),
        transfers=args.transfers,
        rate_spread=args.rate_spread,
        size_spread=args.size_spread,
    )
    with ExitStack() as files, progress("simulating", args.genes, "gene") as advance:
        if args.species_output is not None:
            files.enter_context(open_output(args.species_output)).write(model.species_newick() + "\n")
        if args.map_output is not None:
            lines = (f"{individual}\t{species}\n" for individual, species in model.species_of.items())
            files.enter_context(open_output(args.map_output)).write("".join(lines))
        output = files.enter_context(open_output(args.output))
        for text in model.gene_text():
            output.write(text)
            advance(text.count("\n"))
    log.info("simulated %d genes on %d taxa", args.genes, len(model.names))
    if args.tree is None and args.species_output is None:
        log.info("--species-output FILE saves the true species tree")
    if args.individuals > 1 and args.map_output is None:
        log.info("--map-output FILE saves the map of individuals that infer --map needs")
