"""Measure how many true branches each method misses. An interrupted run resumes where it stopped."""

from __future__ import annotations

import argparse
import logging
import sys
from functools import partial
from pathlib import Path

from tqdm import tqdm

from benchmarks.accuracy import claims, tables, variants
from benchmarks.accuracy.design import FIRST_SEED, REPLICATES, simulations
from benchmarks.accuracy.inputs import LARGE_SETS, Case, public_cases, simulated_cases
from benchmarks.accuracy.programs import ANNOTATED, PROGRAMS, WASTRAL, outcome
from benchmarks.accuracy.results import Results
from benchmarks.harness import INPUTS, SHARED


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    add = parser.add_argument
    add("--seeds", choices=FIRST_SEED, default="reporting", help="the public sets belong to reporting")
    add("--replicates", type=int, default=REPLICATES, help="species trees per model")
    add("--programs", nargs="+", choices=PROGRAMS, default=PROGRAMS, metavar="NAME", help="default: all")
    add("--baseline", choices=PROGRAMS, default=WASTRAL, metavar="NAME", help="default: %(default)s")
    add("--rerun", nargs="+", choices=PROGRAMS, default=(), metavar="NAME", help="ignore their cached trees")
    add("--cache", type=Path, default=INPUTS / "accuracy", help="default: %(default)s")
    add("--plot", type=Path, help="where to draw error against time")
    args = parser.parse_args()
    if args.replicates < 2:
        parser.error("intervals need at least two replicates")
    return args


def measured(cases: list[Case], programs: list[str], args: argparse.Namespace) -> Results:
    on_large_sets = [program for program in programs if program in (args.baseline, *ANNOTATED)]
    rows = []
    for case in tqdm(cases, "Inferring", disable=None):
        chosen = on_large_sets if case.stratum in LARGE_SETS else programs
        rows.append((case, {program: outcome(case, program, program in args.rerun) for program in chosen}))
    return Results(rows)


def main() -> None:
    args = parse_arguments()
    logging.getLogger("gpuquartet").setLevel(logging.ERROR)
    programs = list(dict.fromkeys([args.baseline, *args.programs]))
    folder = SHARED / "data" / "simulated"
    use_public = args.seeds == "reporting" and folder.is_dir()
    if not folder.is_dir():
        print("Left out: the sets of third-party data, which are not in GPUQUARTET_DATA", file=sys.stderr)

    planned = tqdm(simulations(args.seeds, args.replicates), "Simulating", disable=None)
    cases = [case for plan in planned for case in simulated_cases(*plan, args.cache)]
    simulated = measured(cases, programs, args)
    public = measured(list(public_cases(folder, args.cache)) if use_public else [], programs, args)

    tables.print_methods(simulated, public, programs, args.baseline)
    print()
    absent = claims.absent_clade_cases(args.seeds, args.replicates, args.cache)
    claims.print_claims(simulated, programs, absent, partial(measured, args=args))
    print()
    tables.print_posteriors(simulated, public, programs)
    if args.plot:
        from benchmarks.accuracy.plot import save_plot

        save_plot(simulated, programs, args.plot)
    if "refined" in programs:
        print()
        tables.print_conditions(simulated, public, "refined", args.baseline)
        others = [
            *variants.stripped_cases(cases),
            *variants.topology_cases(args.seeds, args.replicates, args.cache),
            *(variants.larger_public_cases(folder, args.cache) if use_public else []),
        ]
        varied = measured(others, ["quartet", "refined"], args)
        parts = [(level, varied.at(variants.FACTOR, level)) for level in varied.levels(variants.FACTOR)]
        print()
        tables.print_gains(sorted(parts), "refined", "quartet")


if __name__ == "__main__":
    main()
