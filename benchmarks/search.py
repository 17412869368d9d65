"""The default's score beside wastral's on noisy simulations with few genes, where local optima abound.

Usage: search.py [FIRST_SEED]. The search was tuned on seeds below 1000.
"""

import sys
import tempfile
from itertools import count
from pathlib import Path

from harness import SIMULATOR, ours, print_table, run, score, wastral

# Taxa, genes, mean branch length in coalescent units, and share of taxa missing.
CONDITIONS = [
    (50, 50, 0.1, 0),
    (100, 10, 0.3, 0),
    (100, 30, 0.2, 0),
    (100, 15, 0.5, 0.5),
    (200, 15, 0.3, 0.2),
]
WEIGHTS = {"hybrid": ["--lrt"], "none": ["--mode", "4"]}
REPLICATES = 3


def replicate(condition, weights, seed):
    taxa, number, branch, missing = condition
    with tempfile.TemporaryDirectory() as folder:
        stem, genes = Path(folder) / "set", Path(folder) / "set.genes.nwk"
        options = "--seed", seed, "--branch", branch, "--missing", missing
        run([sys.executable, SIMULATOR, taxa, number, stem, *options])
        runs = run(ours("infer", genes, "--weights", weights)), run(wastral(genes, *WEIGHTS[weights]))
        own, theirs = (score(genes, each.output, "--weights", weights) for each in runs)
    return (own - theirs) / theirs, runs[0].seconds, runs[1].seconds


def rows(seeds):
    for condition in CONDITIONS:
        results = [
            replicate(condition, weights, next(seeds)) for weights in WEIGHTS for _ in range(REPLICATES)
        ]
        leads, *seconds = zip(*results, strict=True)
        outcomes = sum(lead > 0 for lead in leads), leads.count(0), sum(lead < 0 for lead in leads)
        means = (f"{sum(times) / len(times):.1f}" for times in seconds)
        yield "{} × {}".format(*condition), *condition[2:], *outcomes, f"{1e6 * min(leads):.0f}", *means


if __name__ == "__main__":
    header = ["Taxa × genes", "Mean branch", "Missing", "Higher", "Equal", "Lower", "Least lead, ppm"]
    print_table(
        [*header, "Our seconds", "wastral's"], rows(count(int(sys.argv[1]) if sys.argv[1:] else 1000))
    )
