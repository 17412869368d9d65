"""Measure how many true branches each method misses. Only what the file of results lacks is run."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from tqdm import tqdm

from benchmarks.accuracy import inputs, tables
from benchmarks.accuracy.design import (
    COMPARED_REPLICATES,
    CONDITIONS,
    FIRST_SEED,
    PUBLIC_SETS,
    REPLICATES,
    WASTRID_SETS,
)
from benchmarks.accuracy.programs import EVERY_METHOD, REFINED, WASTRAL, measured
from benchmarks.accuracy.results import Key, Results

PUBLISHED = Path(__file__).parents[1] / "results" / "accuracy.tsv"
_INPUTS_PER_SAVE = 25

Job = tuple[Key, Callable[[], inputs.Input], list[str]]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    add = parser.add_argument
    add("--results", type=Path, default=PUBLISHED, help="default: the published ones; a new file reruns all")
    add("--seeds", choices=FIRST_SEED, default="reporting", help="the public sets belong to reporting")
    add("--replicates", type=int, default=REPLICATES, help="each has 1 to 4 species trees per condition")
    add("--plot", type=Path, help="where to draw the error under each condition")
    args = parser.parse_args()
    if args.replicates < 2:
        parser.error("intervals need at least two replicates")
    if args.seeds == "tuning" and args.results == PUBLISHED:
        parser.error("tuning seeds need --results of their own")
    return args


def jobs(seeds: str, replicates: int) -> Iterator[Job]:
    if seeds == "reporting":
        for sets, programs in (PUBLIC_SETS, [REFINED]), (WASTRID_SETS, ["astrid", "wastrid"]):
            for name, source in sets.items():
                for number, case in enumerate(inputs.public(*source)):
                    yield (name, number), partial(inputs.Input, *case), programs
    for replicate in range(replicates):
        for index, (name, condition) in enumerate(CONDITIONS.items()):
            for tree in range(condition.trees):
                seed = FIRST_SEED[seeds] + 100 * (replicate * condition.trees + tree) + index
                programs = [REFINED]
                if condition.is_small and tree == 0 and replicate < COMPARED_REPLICATES:
                    programs += EVERY_METHOD
                elif condition.gene_trees == "FastTree":
                    programs += ["astrid", "wastrid"]
                if condition.gene_trees == "FastTree" and replicate < COMPARED_REPLICATES:
                    programs += [WASTRAL]
                yield (name, seed), partial(inputs.simulated, condition, seed), programs


def main() -> None:
    args = parse_arguments()
    logging.getLogger("gpuquartet").setLevel(logging.ERROR)
    results = Results.read(args.results)
    pending = [
        (key, make, lacking)
        for key, make, programs in jobs(args.seeds, args.replicates)
        if (lacking := [program for program in programs if program not in results.rows.get(key, ())])
    ]
    for done, (key, make, programs) in enumerate(tqdm(pending, "Inferring", disable=None), 1):
        results.rows.setdefault(key, {}).update(measured(make(), programs))
        if done % _INPUTS_PER_SAVE == 0 or done == len(pending):
            results.write(args.results)
    tables.print_all(results)
    if args.plot:
        from benchmarks.accuracy.plot import save_plot

        save_plot(results, args.plot)


if __name__ == "__main__":
    main()
