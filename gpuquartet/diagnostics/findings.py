"""A benchmark's measurements, as a Markdown table, JSON and a plot."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import IO, TYPE_CHECKING, Any

from gpuquartet import __version__
from gpuquartet.diagnostics.gains import Gain

if TYPE_CHECKING:
    from gpuquartet.diagnostics.job_times import JobTime
    from gpuquartet.diagnostics.kernel_times import KernelTime

# Timings of one job differ by about this much.
_NOTICEABLE = 1.2
_COLOURS = {"cpu": "#0072b2", "cuda": "#009e73", "jax": "#e69f00", None: "#999999"}


@dataclass(frozen=True)
class Findings:
    taxa: int
    genes: int
    machine: str
    devices: dict[str, str]
    kernels: list[KernelTime]
    jobs: list[JobTime]
    estimates: list[Gain] = field(default_factory=list)
    """Typical jobs, calculated from the rates that were timed."""
    saved_in: str | None = None

    @property
    def disagreements(self) -> list[str]:
        """Where a back end did not give the CPU's result. Other programs are free to differ."""
        jobs = [job for job in self.jobs if job.backend is not None]
        return [
            *(f"{row.kernel} on {row.backend}" for row in self.kernels if not row.agrees),
            *(f"{job.job} on {job.backend}" for job in jobs if job.different_branches != 0),
        ]

    @property
    def gpu_failed(self) -> bool:
        return any(problem.endswith(" on cuda") for problem in self.disagreements)

    @property
    def gains(self) -> list[Gain]:
        """The jobs that were timed on the GPU and those that were estimated, its best first."""
        on_cpu = {row.job: row.seconds for row in self.jobs if row.backend == "cpu"}
        timed = [
            Gain(row.job, self.taxa, self.genes, cpu_seconds, row.seconds, timed=True)
            for row in self.jobs
            if row.backend == "cuda" and row.seconds and (cpu_seconds := on_cpu[row.job])
        ]
        return sorted([*timed, *self.estimates], key=lambda gain: -gain.speed_up)

    def verdict(self) -> list[str]:
        """The paragraphs that say whether the GPU is worth using."""
        if "cuda" not in self.devices:
            return ["The cuda back end was not timed, so no GPU is compared with this CPU."]
        gpu, cpu = f"This card ({self.devices['cuda']})", f"this CPU ({self.devices['cpu']})"
        if self.gpu_failed:
            return [f"{gpu} did not finish, or did not give the results of {cpu}. Run gpuquartet check."]
        gains = self.gains
        if faster := sum(gain.speed_up >= _NOTICEABLE for gain in gains):
            answer = (
                f"{gpu} is faster than {cpu} for the first {faster} of these {len(gains)} jobs, "
                f"by up to {gains[0].speed_up:.1f} times."
            )
        else:
            answer = f"{gpu} is not clearly faster than {cpu} for any of these {len(gains)} jobs."
        rows = [
            [
                *(gain.job, f"{gain.taxa} × {gain.genes}", f"{gain.cpu_seconds:.1f}"),
                *(f"{gain.gpu_seconds:.1f}", _comparison(gain), "timed" if gain.timed else "estimated"),
            ]
            for gain in gains
        ]
        return [
            answer,
            _table(["Job", "Taxa × genes", "CPU (s)", "GPU (s)", "The GPU is", "Basis"], rows),
            "Times include start-up and reading."
            + " Estimates scale up the kernels' rates, as timed here." * bool(self.estimates)
            + (f" The auto back end now uses those, from {self.saved_in}." if self.saved_in else ""),
        ]

    @property
    def title(self) -> str:
        return f"gpuquartet {__version__}: {self.taxa} taxa, {self.genes} genes"

    def markdown(self) -> str:
        kernels = [
            [
                *(row.kernel, row.work, row.backend),
                *map(_seconds, (row.compile_seconds, row.transfer_seconds, row.compute_seconds)),
                "reference" if row.backend == "cpu" else "yes" if row.agrees else "NO",
            ]
            for row in self.kernels
        ]
        jobs = [
            [row.job, _program(row), _seconds(row.seconds), _tree(row), _score(row.score)]
            for row in self.jobs
        ]
        parts = [
            *self.verdict(),
            f"{self.title}, on {self.machine}",
            "\n".join(f"- {name}: {device}" for name, device in self.devices.items()),
            _table(
                ["Kernel", "Work", "Back end", "Compile (s)", "Transfer (s)", "Compute (s)", "Agrees"],
                kernels,
            ),
            _table(["Job", "Program", "Whole process (s)", "Tree", "Quartet score"], jobs),
        ]
        return "\n\n".join(parts) + "\n"

    def json(self) -> str:
        rows = {
            name: [row._asdict() for row in getattr(self, name)] for name in ("kernels", "jobs", "estimates")
        }
        whole = {"version": __version__, **vars(self), **rows, "agree": not self.disagreements}
        return json.dumps(whole, indent=2) + "\n"

    def plot(self, file: IO[Any], kind: str) -> None:
        """Dots on a logarithmic axis, since the times span orders of magnitude."""
        from matplotlib.figure import Figure

        panels: dict[str, list[tuple[str, str, str | None, float | None]]] = {
            "Kernels, compute only": [
                (row.kernel, row.backend, row.backend, row.compute_seconds) for row in self.kernels
            ],
            "Whole processes": [(row.job, _program(row), row.backend, row.seconds) for row in self.jobs],
        }
        heights = [len(rows) + 2 for rows in panels.values()]
        figure = Figure(figsize=(8, 1 + 0.27 * sum(heights)), layout="constrained")
        figure.suptitle(self.title)
        for axes, (title, rows) in zip(
            figure.subplots(2, height_ratios=heights), panels.items(), strict=True
        ):
            for place, (_, _, backend, seconds) in enumerate(rows):
                if seconds is not None:
                    axes.plot(seconds, place, "o", color=_COLOURS[backend])
                    axes.annotate(_seconds(seconds), (seconds, place), (7, -3), textcoords="offset points")
            labels = [
                f"{task}: {who}" + " (unfinished)" * (seconds is None) for task, who, _, seconds in rows
            ]
            axes.set_yticks(range(len(rows)), labels)
            axes.set(xscale="log", xlabel="seconds", title=title, ylim=(len(rows) - 0.5, -0.5), xmargin=0.15)
            axes.grid(color="#eeeeee")
        figure.savefig(file, format=kind, dpi=150)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    cells = [[cell.replace("|", r"\|") for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)


def _comparison(gain: Gain) -> str:
    times = max(gain.speed_up, 1 / gain.speed_up)
    if times < _NOTICEABLE:
        return "about as fast"
    return f"{times:.1f} times {'faster' if gain.speed_up > 1 else 'slower'}"


def _program(row: JobTime) -> str:
    return row.program if row.backend is None else f"{row.program} {row.backend}"


def _seconds(seconds: float | None) -> str:
    return "" if seconds is None else f"{seconds:.4f}" if seconds < 1 else f"{seconds:.2f}"


def _score(score: float | None) -> str:
    return "" if score is None else str(score) if isinstance(score, int) else f"{score:.10g}"


def _tree(row: JobTime) -> str:
    if row.problem is not None or row.different_branches is None:
        return row.problem or ""
    if row.different_branches:
        return f"differs in {row.different_branches} branch{'es' * (row.different_branches > 1)}"
    return "reference" if row.backend == "cpu" else "the same"
