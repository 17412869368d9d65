"""The default method of this checkout, timed in turns with the command of an earlier release."""

import argparse
from statistics import median

from harness import THREADS, median_and_range, ours, print_table, score, simulated, timed


def rows(taxa, earlier, rounds):
    genes = simulated(taxa, 1000)
    commands = {"earlier": [earlier, "infer", genes, "--threads", THREADS], "this": ours("infer", genes)}
    runs = {name: [] for name in commands}
    for turn in range(rounds):
        # Each goes first in every other round, so that drift in the machine's speed favours neither.
        for name in sorted(commands, reverse=turn % 2):
            runs[name].append(timed(commands[name], budget=2))
    ratios = [new.seconds / old.seconds for old, new in zip(runs["earlier"], runs["this"], strict=True)]
    for name, own in runs.items():
        yield (
            f"{taxa} × 1000",
            name,
            f"{median(run.seconds for run in own):.3g}",
            median_and_range(ratios, digits=2) if name == "this" else "",
            f"{max(run.megabytes for run in own):.0f}",
            f"{score(genes, own[-1].output):.11g}",
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", help="the path of the earlier release's gpuquartet command")
    parser.add_argument("--rounds", type=int, default=6, help="default: %(default)s")
    parser.add_argument("--taxa", type=int, nargs="+", default=[100, 1000], help="default: 100 1000")
    args = parser.parse_args()
    print_table(
        ["Taxa × genes", "Release", "Seconds", "Time over the earlier's", "MB", "Quartet score"],
        (row for taxa in args.taxa for row in rows(taxa, args.earlier, args.rounds)),
    )
