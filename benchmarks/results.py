"""What each extra adds to a run, and the bootstrap against one run of wastral."""

import gzip
import os
import tempfile

from harness import THREADS, ours, peer, print_table, public, run, simulated, timed

EXTRAS = {
    "the tree alone": ["--topology-only"],
    "annotated (default)": [],
    "with `--table`": ["--table", os.devnull],
    "with `--gene-table` and `--taxon-table`": ["--gene-table", os.devnull, "--taxon-table", os.devnull],
    "with `--report`": ["--report", os.devnull],
    "with `--lengths substitutions`": ["--lengths", "substitutions", "--outgroup", "FIRST"],
}


def extras():
    genes = simulated(1000, 1000)
    with genes.open() as file:
        first = file.read(5000).lstrip("(").split(":")[0]
    for name, options in EXTRAS.items():
        words = [first if word == "FIRST" else word for word in options]
        result = timed(ours("infer", genes, *words), budget=3)
        yield name, f"{result.seconds:.2f}", f"{result.megabytes:.0f}"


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
    print_table(["1000 taxa × 1000 genes", "seconds", "MB"], extras())
    for _, path in public("empirical/1kp.genes.nwk.gz"):
        print()
        print_table(["1kp: 103 taxa × 424 genes", "seconds"], bootstrap(path))
