"""The largest inputs, timed in turns with the command of an earlier release.

A unit is that release's time on 1000 taxa × 1000 genes, taken before and after each row. The other inputs
come from `gpuquartet simulate`, with supports; those of the two giant rows take 3.5 GB of disk.
"""

import argparse
import json
import shutil
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from statistics import mean, median
from typing import NamedTuple

from harness import INPUTS, THREADS, ours, peer, print_table, run, score, simulated, timed, true_tree


def coalescent(name, *options):
    """A file of genes, made on first use."""
    genes = INPUTS / f"{name}.genes.nwk"
    if not genes.exists():
        INPUTS.mkdir(parents=True, exist_ok=True)
        outputs = "-o", genes, "--species-output", true_tree(genes)
        run([peer("gpuquartet"), "simulate", "--sites", 400, *options, *outputs])
    return genes


def yule(taxa, genes, missing=0):
    name = f"yule{taxa}x{genes}" + (f"-missing{round(100 * missing)}" if missing else "")
    return coalescent(name, "--taxa", taxa, "--genes", genes, "--missing", missing)


def caterpillar(taxa, genes):
    """Each internal branch is one coalescent unit long."""
    INPUTS.mkdir(parents=True, exist_ok=True)
    tree = INPUTS / f"caterpillar{taxa}.nwk"
    tree.write_text("(" * (taxa - 1) + "t0:1" + "".join(f",t{i}:{i}):1" for i in range(1, taxa)) + ";")
    return coalescent(f"caterpillar{taxa}x{genes}", "--tree", tree, "--genes", genes)


def ragged():
    """20,000 genes of about 40 taxa, and 20 of all 2000. One seed gives both the same species tree."""
    genes = INPUTS / "ragged.genes.nwk"
    if not genes.exists():
        small, large = yule(2000, 20_000, missing=0.98), yule(2000, 20)
        shutil.copy(true_tree(large), true_tree(genes))
        genes.write_text(small.read_text() + large.read_text())
    return genes


class Row(NamedTuple):
    genes: Callable[[], Path]
    options: tuple[str, ...] = ()
    weights: str = "auto"
    """Those of the score that the method reports."""
    giant: bool = False
    """Run once, only when named, and without the earlier release, whose matrices would not fit."""


ROWS = {
    "10000x1000": Row(partial(yule, 10_000, 1000)),
    "10000x1000-caterpillar": Row(partial(caterpillar, 10_000, 1000)),
    "ragged-astrid": Row(ragged, ("--method", "astrid"), "none"),
    "100000x1000": Row(partial(yule, 100_000, 1000), giant=True),
    "300000x200": Row(partial(yule, 300_000, 200), giant=True),
}


@cache
def true_score(genes, weights):
    return f"{score(genes, true_tree(genes), '--weights', weights):.12g}"


def measured(name, earlier, rounds):
    def released(*arguments):
        return [earlier, "infer", *arguments, "--threads", THREADS]

    def unit():
        return timed(released(simulated(1000, 1000)), budget=2).seconds

    row = ROWS[name]
    genes = row.genes()
    commands = {"earlier": released(genes, *row.options), "this": ours("infer", genes, *row.options)}
    runs = {release: [] for release in (["this"] if row.giant else commands)}
    before = unit()
    for turn in range(1 if row.giant else rounds):
        # Each goes first in every other round, so that drift in the machine's speed favours neither.
        for release in sorted(runs, reverse=turn % 2):
            runs[release].append(summarised(commands[release]))
    unit_seconds = mean([before, unit()])
    for release, own in runs.items():
        seconds = median(one.seconds for one, _ in own)
        megabytes = max(one.megabytes for one, _ in own)
        units = f"{seconds / unit_seconds:.3g}"
        yield (
            name,
            release,
            f"{seconds:.3g}",
            units,
            f"{megabytes:.0f}",
            f"{own[-1][1]:.12g}",
            true_score(genes, row.weights),
        )


def summarised(command):
    """A run and the score that it reports, which saves reading the genes again."""
    with tempfile.TemporaryDirectory() as folder:
        summary = Path(folder) / "summary.json"
        return run([*command, "--summary", summary]), json.loads(summary.read_text())["score"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", help="the path of the earlier release's gpuquartet command")
    parser.add_argument(
        "--rows",
        nargs="+",
        choices=ROWS,
        default=[name for name, row in ROWS.items() if not row.giant],
        help="default: %(default)s",
    )
    parser.add_argument("--rounds", type=int, default=2, help="default: %(default)s")
    args = parser.parse_args()
    print_table(
        ["Taxa × genes", "Release", "Seconds", "Units", "MB", "Quartet score", "True tree's score"],
        (line for name in args.rows for line in measured(name, args.earlier, args.rounds)),
    )
