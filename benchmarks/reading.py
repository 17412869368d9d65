"""Reading speed and memory: large, deep and compressed files, and a folder."""

import gzip
import random
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from harness import THREADS, print_table, run, simulated

RUNS = 3
# In a new process each time, since a second reading would find its memory already mapped.
READER = """
import sys, time
from gpuquartet.io.read.reader import read
started = time.perf_counter()
read(sys.argv[1], threads=int(sys.argv[2]))
print(time.perf_counter() - started)
"""


def write_caterpillars(path: Path, leaves: int, genes: int = 30) -> Path:
    rng = random.Random(1)
    steps = [f",t{leaf:06}:{rng.random():.6f})90:{rng.random():.6f}" for leaf in range(1, leaves)]
    with path.open("w") as file:
        for gene in range(genes):
            rng.shuffle(steps)
            file.write("(" * (leaves - 1) + f"t000000:{gene}" + "".join(steps) + ";\n")
    return path


def write_repeated(path: Path, genes: Path, times: int) -> Path:
    """Reading gains nothing from repeats, and they are quicker to make than new genes."""
    data = genes.read_bytes()
    path.write_bytes((gzip.compress(data, 1) if path.suffix == ".gz" else data) * times)
    return path


def write_folder(folder: Path, genes: Path) -> Path:
    folder.mkdir()
    for number, tree in enumerate(genes.read_text().splitlines()):
        (folder / f"locus{number}.treefile").write_text(tree)
    return folder


def read_in_process(path: Path, threads: int) -> tuple[float, float]:
    """The median seconds of gq.read, and the peak megabytes of its process."""
    runs = [run([sys.executable, "-c", READER, path, threads]) for _ in range(RUNS)]
    return sorted(float(one.output) for one in runs)[RUNS // 2], max(one.megabytes for one in runs)


def reading_rows(folder: Path) -> Iterator[list[str]]:
    for name, path in (
        ("100 taxa × 1000 genes", simulated(100, 1000)),
        ("1000 × 1000", simulated(1000, 1000)),
        ("1000 × 1000, a file for each gene", write_folder(folder / "loci", simulated(1000, 1000))),
        ("10,000 × 1000", large := write_repeated(folder / "large.nwk", simulated(10_000, 20), 50)),
        ("10,000 × 1000, gzip", write_repeated(folder / "large.nwk.gz", simulated(10_000, 20), 50)),
        ("30 caterpillars, 100,000 deep", write_caterpillars(folder / "deep.nwk", 100_000)),
    ):
        texts = path.iterdir() if path.is_dir() else [large if path.suffix == ".gz" else path]
        size = sum(text.stat().st_size for text in texts) / 1e6
        alone, (seconds, memory) = read_in_process(path, 1)[0], read_in_process(path, THREADS)
        speeds = [f"{value:.0f}" for value in (size / seconds, size / alone, memory)]
        yield [name, f"{size:.1f}", f"{seconds:.3f}", *speeds]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        header = [
            "Input",
            "MB of text",
            "Seconds",
            f"MB/s, {THREADS} threads",
            "MB/s, 1 thread",
            "Peak memory, MB",
        ]
        print_table(header, reading_rows(Path(folder)))


if __name__ == "__main__":
    main()
