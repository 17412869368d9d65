"""What the benchmark scripts share: simulated inputs, whole-process timing, peers and Markdown tables.

Inputs come from simulate.py, and are kept in GPUQUARTET_BENCHMARK_INPUTS, or else in the system's temporary
folder. Rows on third-party data are left out unless GPUQUARTET_DATA has it. GNU time must be on PATH.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

THREADS = 2
SIMULATOR = Path(__file__).resolve().with_name("simulate.py")
SHARED = Path(os.environ.get("GPUQUARTET_DATA", Path(__file__).resolve().parents[2] / "shared"))
INPUTS = Path(
    os.environ.get("GPUQUARTET_BENCHMARK_INPUTS", Path(tempfile.gettempdir()) / "gpuquartet-inputs")
)

Command = Sequence[str | Path | int]


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def simulated(taxa: int, genes: int, missing: float = 0.0) -> Path:
    """The file of gene trees, made on first use. ``true_tree`` names its species tree."""
    stem = INPUTS / (f"s{taxa}x{genes}" + (f"-missing{round(100 * missing)}" if missing else ""))
    path = Path(f"{stem}.genes.nwk")
    if not path.exists():
        INPUTS.mkdir(parents=True, exist_ok=True)
        run([sys.executable, SIMULATOR, taxa, genes, f"{stem}-partial", "--missing", str(missing)])
        for kind in "species", "genes":
            Path(f"{stem}-partial.{kind}.nwk").rename(f"{stem}.{kind}.nwk")
    return path


def public(*names: str) -> list[tuple[str, Path]]:
    """The name and file of each of these third-party data sets that is at hand. Says which are not."""
    found = []
    for name in names:
        if (path := SHARED / "data" / name).exists():
            found.append((path.name.partition(".")[0], path))
        else:
            print(f"Left out: {name} is third-party data, and is not in GPUQUARTET_DATA", file=sys.stderr)
    return found


def true_tree(genes: Path) -> Path:
    return genes.with_name(genes.name.replace(".genes.", ".species."))


def peer(name: str) -> str:
    """A program on PATH; stops the benchmark if it is absent."""
    return shutil.which(name) or sys.exit(f"{name} is not on PATH, and this benchmark compares with it")


def ours(*arguments: str | Path | int) -> Command:
    return [peer("gpuquartet"), *arguments, "--threads", THREADS]


def run(command: Command) -> Run:
    """One whole process: wall time, peak memory and standard output."""
    with tempfile.TemporaryFile("w+") as output, tempfile.NamedTemporaryFile("r") as memory:
        # A child of this process would inherit its peak memory; a child of GNU time does not.
        words = [peer("time"), "--format=%M", f"--output={memory.name}", *map(str, command)]
        started = time.perf_counter()
        process = subprocess.run(words, stdout=output, stderr=subprocess.PIPE, text=True, errors="replace")
        seconds = time.perf_counter() - started
        if process.returncode:
            sys.exit(f"{command[0]} failed:\n{process.stderr[-2000:]}")
        output.seek(0)
        return Run(seconds, int(memory.read()) / 1024, output.read())


def timed(command: Command, budget: float = 5.0, most_runs: int = 9) -> Run:
    """The median of as many runs as start within ``budget`` seconds, and the greatest memory."""
    runs = [run(command)]
    while len(runs) < most_runs and sum(one.seconds for one in runs) < budget:
        runs.append(run(command))
    seconds = statistics.median(one.seconds for one in runs)
    return Run(seconds, max(one.megabytes for one in runs), runs[-1].output)


def score(genes: Path, tree: Path | str, *options: str) -> float:
    """The quartet score of a tree, given as a file or as Newick text."""
    with tempfile.TemporaryDirectory() as folder:
        summary, written = Path(folder) / "summary.json", Path(folder) / "tree.nwk"
        written.write_text(tree if isinstance(tree, str) else tree.read_text())
        run(ours("score", genes, "--tree", written, "--summary", summary, *options))
        return json.loads(summary.read_text())["score"]


def wastral(genes: Path, *options: str) -> Command:
    return [peer("wastral"), "-t", THREADS, "-i", genes, *options]


def wastrid(genes: Path) -> Command:
    return [peer("wastrid"), "-t", THREADS, "-i", genes, "-o", "/dev/stdout"]


def median_and_range(values: Sequence[float], digits: int) -> str:
    return f"{statistics.median(values):.{digits}f} ({min(values):.{digits}f} to {max(values):.{digits}f})"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints each row as soon as it is ready."""
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
