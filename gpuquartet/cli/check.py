"""List the back ends and devices, and run every kernel on each against the CPU."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from typing import TYPE_CHECKING

from gpuquartet.backends.compute import BACKENDS
from gpuquartet.errors import BackendError, first_line
from gpuquartet.messages import log

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Backend


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--backend",
        choices=BACKENDS,
        action="append",
        help="check this back end, and fail if it is missing; may be repeated (default: all present)",
    )


def run(args: Namespace) -> int:
    from gpuquartet.backends.devices import start_beside_others

    failures = 0
    for name in dict.fromkeys(args.backend or BACKENDS):
        try:
            devices = start_beside_others(name).devices()
        except BackendError as error:
            if args.backend:
                raise
            print(f"{name}: not available: {first_line(error)}", flush=True)
            continue
        for backend in devices:
            print(f"{name}: {backend.describe()}", flush=True)
            for kernel, trials, mismatches in _verdicts(backend):
                verdict = f"FAILED {len(mismatches)} of" if mismatches else "passed"
                print(f"  {kernel:<16} {verdict} {trials} trials", *mismatches[:3], sep="\n    ", flush=True)
                failures += bool(mismatches)
    if failures:
        log.error(
            "a kernel failed; do not trust that back end on this machine, and please report this output"
        )
    return int(failures > 0)


def _verdicts(backend: Backend) -> Iterator[tuple[str, int, list[str]]]:
    """For each kernel, the number of trials and what went wrong in them."""
    from gpuquartet.backends.cpu import CpuBackend, available_isas
    from gpuquartet.backends.trials import AWKWARD_INPUTS, KERNELS, trials_for, worked_example

    reference = CpuBackend(threads=1, isa=available_isas()[0])
    problems = {"worked example": worked_example()}
    for title, make in AWKWARD_INPUTS.items():
        loaded = reference.load(genes := make())
        problems[title] = genes, [(trial, trial.result(loaded)) for trial in trials_for(genes)]
    for kernel in KERNELS:
        outcomes = []
        for title, (genes, answers) in problems.items():
            kernels = None
            for trial, expected in (answer for answer in answers if answer[0].kernel == kernel):
                try:
                    kernels = kernels or backend.load(genes)
                    mismatch = trial.mismatch(trial.result(kernels), expected)
                # A broken device is a finding, whatever it raises.
                except Exception as error:
                    mismatch = (
                        f"{kernel} ({trial.variant}) raised {type(error).__name__}: {first_line(error)}"
                    )
                outcomes.append(mismatch and f"{title}: {mismatch}")
        yield kernel, len(outcomes), [outcome for outcome in outcomes if outcome]
