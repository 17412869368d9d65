"""The starting tree by regions beside that from the whole matrix, and what the search makes of each.

The genes are simulated on 3000 taxa. No figure is a time.
"""

import argparse
import logging
from unittest import mock

import numpy as np
from harness import print_table

import gpuquartet as gq
from gpuquartet.backends.placement import kernels_for
from gpuquartet.io.read.species_trees import read_tree
from gpuquartet.methods import astrid, quartet
from gpuquartet.methods.options import MethodOptions

TAXA = 3000
CATERPILLAR = "(" * (TAXA - 1) + "t0:1" + "".join(f",t{i}:{i}):1" for i in range(1, TAXA)) + ";"


def clade_studies():
    """Five genes for each clade of up to 300 taxa, and ten that each hold a twentieth of all taxa."""
    genes, truth = gq.simulate(TAXA, 5, sites=400)
    lines = gq.simulate(truth, 10, missing=0.95, sites=400, seed=2).genes.newick()
    tree, names = read_tree(truth)
    size = tree.spans[:, 1]
    for node in np.flatnonzero((size[:-1] >= 4) & (size[:-1] <= 300) & (size[tree.parent[:-1]] > 300)):
        # A study takes a few outgroups from its clade's nearest relatives.
        around = np.random.default_rng(node).choice(tree.clade(tree.parent[node]), 4)
        lines += genes.restrict([names[taxon] for taxon in {*tree.clade(node), *around}]).newick()
    return gq.parse("\n".join(lines)), truth


CASES = {
    "complete": lambda: gq.simulate(TAXA, 100, sites=400),
    "half missing": lambda: gq.simulate(TAXA, 100, missing=0.5, sites=400),
    "nine tenths missing": lambda: gq.simulate(TAXA, 300, missing=0.9, sites=400),
    "short branches": lambda: gq.simulate(TAXA, 100, branch_length=0.15, missing=0.3, sites=200),
    "caterpillar, half missing": lambda: gq.simulate(CATERPILLAR, 100, missing=0.5, sites=400),
    "clades that share few genes": clade_studies,
}


def row(name):
    genes, truth = CASES[name]()
    kernels, options = kernels_for(genes), MethodOptions(weighting=gq.score(genes, truth).weights)
    missed, scores = [], []
    for most in 0, TAXA:
        with mock.patch.object(astrid, "MOST_TAXA_FOR_MATRIX", most):
            start = astrid.starting_tree(kernels, options.weighting)
            found = quartet.improve(kernels, start, options).named(genes.taxa)
        missed += [gq.compare(tree, truth).rf // 2 for tree in (start.named(genes.taxa), found)]
        scores.append(gq.score(genes, found, weights=options.weighting).score)
    return name, *missed, f"{1e6 * (scores[0] / scores[1] - 1):+.2f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES), help="default: all")
    logging.disable(logging.WARNING)
    wrong = ["Wrong branches: start by regions", "its result", "start by matrix", "its result"]
    print_table(["Genes", *wrong, "Score by regions, ppm above"], map(row, parser.parse_args().cases))
