"""How each step's processor time and memory grow from 5,000 to 20,000 taxa, with 50 genes on one thread.

A ratio near 4 is linear growth, and 16 is quadratic. Each step runs in a forked process. Linux only.
"""

import argparse
import logging
import multiprocessing
import re
import time
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from harness import print_table, true_tree
from scale import caterpillar, yule

import gpuquartet as gq
from gpuquartet.builders.consensus import greedy_consensus, majority_consensus
from gpuquartet.methods.astrid import starting_tree

SHAPES = {"Yule": yule, "caterpillar": caterpillar}
SIZES = 5000, 20_000
ONE = {"threads": 1, "backend": "cpu"}


def thinned(tree):
    """A constraint with polytomies, on half of the taxa."""
    rng = np.random.default_rng(1)
    kept = np.where(rng.random(len(tree.taxa)) < 0.5, np.arange(len(tree.taxa)), -1)
    return tree.contracted(rng.random(len(tree)) < 0.5).relabelled(kept).named(tree.taxa)


STEPS = {
    "reading": lambda case: gq.read(case.path, threads=1),
    "starting tree": lambda case: starting_tree(case.result._kernels, "hybrid"),
    "default": lambda case: gq.infer(case.genes, **ONE).newick(),
    "refined": lambda case: gq.infer(case.genes, method="refined", topology_only=True, **ONE),
    "constraint": lambda case: gq.infer(case.genes, constraint=thinned(case.result.tree), **ONE),
    "rooting, scoring": lambda case: gq.score(case.genes, case.truth, outgroup=case.genes.taxa[::2], **ONE),
    "substitution lengths": lambda case: gq.score(case.genes, case.truth, lengths="substitutions", **ONE),
    "Newick, NEXUS, summary": lambda case: (case.result.newick(), case.result.nexus(), case.result.summary()),
    "gene and taxon tables": lambda case: (case.result.gene_table, case.result.taxon_table),
    "report": lambda case: case.result.report(),
    "majority consensus": lambda case: majority_consensus(case.genes, threads=1),
    "greedy consensus": lambda case: greedy_consensus(case.genes, threads=1),
    "comparison": lambda case: gq.compare(case.truth, case.genes[:1].newick()[0]).quartet_distance,
    "choosing taxa by name": lambda case: case.genes.restrict(case.genes.taxa[::2]),
}


@cache
def case_of(shape, taxa):
    path = SHAPES[shape](taxa, 50)
    genes, truth = gq.read(path, threads=1), true_tree(path)
    return SimpleNamespace(path=path, genes=genes, truth=truth, result=gq.score(genes, truth, **ONE))


def peak_megabytes():
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def measured(step, shape, taxa):
    case, before, started = case_of(shape, taxa), peak_megabytes(), time.process_time()
    STEPS[step](case)
    return time.process_time() - started, peak_megabytes() - before


def row(step, shape):
    costs = []
    for taxa in SIZES:
        case_of(shape, taxa)
        with multiprocessing.get_context("fork").Pool(1) as child:
            costs.append(child.apply(measured, (step, shape, taxa)))
    (small, few), (large, many) = costs
    return step, shape, f"{small:.2f}", f"{large:.2f}", f"{large / small:.1f}", f"{few:.0f}", f"{many:.0f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", nargs="+", choices=STEPS, default=list(STEPS), help="default: all")
    args = parser.parse_args()
    logging.disable()
    print_table(
        ["Step", "Tree", "Seconds at 5,000", "At 20,000", "Ratio", "MB added at 5,000", "At 20,000"],
        (row(step, shape) for step in args.steps for shape in SHAPES),
    )
