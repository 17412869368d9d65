"""The gene bootstrap of the default method: its time, and its replicates beside ones built from scratch."""

import argparse
from statistics import median

import numpy as np
from harness import median_and_range, ours, print_table, run, simulated

import gpuquartet as gq
from gpuquartet.methods.registry import REGISTRY

# Taxa, genes, mean branch length in coalescent units, and the share of taxa missing from a gene.
INPUTS = [(100, 200, 1.0, 0.0), (50, 100, 0.15, 0.3), (30, 15, 0.15, 0.3), (100, 15, 0.15, 0.3)]


def time_row(rounds):
    genes = simulated(1000, 1000)
    pairs = [[run(ours("infer", genes, "--bootstrap", count)) for count in (0, 100)] for _ in range(rounds)]
    ratios = [many.seconds / one.seconds for one, many in pairs]
    seconds = [f"{median(each.seconds for each in runs):.3g}" for runs in zip(*pairs, strict=True)]
    return "1000 × 1000", *seconds, median_and_range(ratios, digits=1), f"{pairs[0][1].megabytes:.0f}"


def bootstrap(genes, replicates, from_main):
    """The percentages, and each replicate's score on its own sample. A seed draws the same samples."""
    from gpuquartet.run.pipeline import Run
    from gpuquartet.run.request import Request
    from gpuquartet.support.score import quartet_score

    method = REGISTRY["quartet"]._replace(shares_queries=from_main)
    job, scores = Run(Request({"bootstrap": replicates, "backend": "cpu"}, method=method), genes), {}

    def observe(kernels, tree):
        scores[kernels.weight.tobytes()] = quartet_score(kernels, tree, job.options.weighting).raw

    percentages = job.annotate(*job.search(observe)).branches["bootstrap"]
    return percentages, np.array([scores[sample] for sample in sorted(scores)], float)


def quality_row(taxa, genes, length, missing, replicates, seed):
    data = gq.simulate(taxa, genes, branch_length=length, missing=missing, sites=200, seed=seed).genes
    (shared, ours_), (alone, theirs) = (bootstrap(data, replicates, from_main) for from_main in (True, False))
    gain = (ours_ / theirs - 1).astype(float) * 1e6
    # The standard error of a percentage, kept from zero by half a replicate on each side.
    share = ((shared + alone) / 200 * replicates + 0.5) / (replicates + 1)
    errors = np.abs(shared - alone) / (100 * np.sqrt(share * (1 - share) / replicates))
    return (
        f"{taxa} × {genes}, branches of {length:g}",
        f"{(gain > 1e-3).sum()} / {(abs(gain) <= 1e-3).sum()} / {(gain < -1e-3).sum()}",
        f"{gain.mean():+.0f}",
        f"{alone.mean():.1f}",
        f"{shared.mean():.1f}",
        f"{errors.max():.1f}",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=("time", "quality"))
    parser.add_argument("--replicates", type=int, default=100, help="for quality (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=1, help="of the simulations (default: %(default)s)")
    args = parser.parse_args()
    if args.table == "time":
        print_table(["Taxa × genes", "One run, s", "100 replicates, s", "Ratio", "MB"], [time_row(3)])
    else:
        heads = (
            "Higher / equal / lower",
            "Mean gain, ppm",
            "Mean %, from scratch",
            "Mean %, from the main tree",
        )
        print_table(
            ["Taxa × genes", *heads, "Largest difference, standard errors"],
            (quality_row(*sizes, args.replicates, args.seed) for sizes in INPUTS),
        )
