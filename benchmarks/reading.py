"""Reading speed and memory at two sizes, and gene families against ASTRAL-Pro."""

import gzip
import random
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from harness import SHARED, THREADS, ours, peer, print_table, public, run, simulated, timed

import gpuquartet as gq
from gpuquartet.io.read.species_trees import read_species_tree

RUNS = 5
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


def read_in_process(path: Path, threads: int) -> tuple[float, float]:
    """The median seconds of gq.read, and the peak megabytes of its process."""
    runs = [run([sys.executable, "-c", READER, path, threads]) for _ in range(RUNS)]
    return sorted(float(one.output) for one in runs)[RUNS // 2], max(one.megabytes for one in runs)


def reading_rows(folder: Path) -> Iterator[list[str]]:
    for name, path in (
        ("100 taxa × 1000 genes", simulated(100, 1000)),
        ("1000 × 1000", simulated(1000, 1000)),
        ("1000 × 10,000", simulated(1000, 10_000)),
        ("30 caterpillars, 10,000 deep", write_caterpillars(folder / "deep.nwk", 10_000)),
        ("30 caterpillars, 100,000 deep", write_caterpillars(folder / "deeper.nwk", 100_000)),
    ):
        size = path.stat().st_size / 1e6
        alone, (seconds, memory) = read_in_process(path, 1)[0], read_in_process(path, THREADS)
        speeds = [f"{value:.0f}" for value in (size / seconds, size / alone, memory)]
        yield [name, f"{size:.1f}", f"{seconds:.3f}", *speeds]


def family_rows(packed: Path, folder: Path) -> Iterator[list[object]]:
    families = folder / "families.nwk"
    families.write_bytes(gzip.decompress(packed.read_bytes()))
    genes = gq.read(families, multicopy=True)
    reference = read_species_tree(SHARED / "reference/multicopy_speciesnames.pro.nwk", genes).splits()
    runs = {
        "gpuquartet infer --multicopy": timed(ours("infer", families, "--multicopy")),
        "astral-pro3": timed([peer("astral-pro3"), "-t", THREADS, "-i", families]),
    }
    for name, one in runs.items():
        missing = reference - read_species_tree(one.output, genes).splits()
        yield [name, f"{one.seconds:.2f}", f"{runs['astral-pro3'].seconds / one.seconds:.0f}×", len(missing)]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        header = ["Input", "MB", "Seconds", f"MB/s, {THREADS} threads", "MB/s, 1 thread", "Peak memory, MB"]
        print_table(header, reading_rows(Path(folder)))
        for _, packed in public("formats/multicopy_speciesnames.nwk.gz"):
            print()
            header = [
                "1000 families, 26 species",
                "Seconds",
                "Speed",
                "Branches unlike ASTRAL-Pro's reference",
            ]
            print_table(header, family_rows(packed, Path(folder)))


if __name__ == "__main__":
    main()
