"""What each extra adds to a run, and the bootstrap against one run of wastral."""

import gzip
import os
import tempfile
from statistics import median

from harness import THREADS, ours, peer, print_table, public, run, simulated

TURNS = 3
EXTRAS = {
    "annotated (default)": [],
    "the tree alone": ["--topology-only"],
    "with `--table`": ["--table", os.devnull],
    "with `--gene-table` and `--taxon-table`": ["--gene-table", os.devnull, "--taxon-table", os.devnull],
    "with `--report`": ["--report", os.devnull],
    "with `--lengths substitutions`": ["--lengths", "substitutions", "--outgroup", "FIRST"],
}


def extras():
    genes = simulated(1000, 1000)
    with genes.open() as file:
        first = file.read(5000).lstrip("(").split(":")[0]
    commands = [
        ours("infer", genes, *(first if word == "FIRST" else word for word in options))
        for options in EXTRAS.values()
    ]
    # In turns, so that a change in the machine's load does not show as a ratio.
    turns = [list(map(run, commands)) for _ in range(TURNS)]
    for name, runs in zip(EXTRAS, zip(*turns, strict=True), strict=True):
        seconds = median(one.seconds for one in runs)
        ratio = median(one.seconds / turn[0].seconds for one, turn in zip(runs, turns, strict=True))
        yield name, f"{seconds:.2f}", f"{ratio:.2f}", f"{max(one.megabytes for one in runs):.0f}"


def bootstrap(packed):
    with tempfile.NamedTemporaryFile(suffix=".nwk") as plain:
        plain.write(gzip.decompress(packed.read_bytes()))
        plain.flush()
        yield (
            "`gpuquartet infer --bootstrap 100`",
            f"{run(ours('infer', plain.name, '--bootstrap', 100)).seconds:.1f}",
        )
        yield "`wastral`, one run", f"{run([peer('wastral'), '-t', THREADS, '-i', plain.name]).seconds:.1f}"


if __name__ == "__main__":
    print_table(["1000 taxa × 1000 genes", "seconds", "times the default", "MB"], extras())
    for _, path in public("empirical/1kp.genes.nwk.gz"):
        print()
        print_table(["1kp: 103 taxa × 424 genes", "seconds"], bootstrap(path))
