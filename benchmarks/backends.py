"""The default method on the JAX back end beside the CPU's: whole-process time, and whether they agree."""

import csv
import tempfile
from collections.abc import Iterator
from pathlib import Path

from harness import Run, ours, print_table, public, simulated, timed


def infer(genes: Path, backend: str) -> tuple[Run, dict[str, float]]:
    """The run, and the local posterior of each clade."""
    with tempfile.TemporaryDirectory() as scratch:
        table = Path(scratch, "branches.tsv")
        result = timed(ours("infer", genes, "--backend", backend, "--table", table))
        with table.open() as file:
            return result, {row["clade"]: float(row["pp1"]) for row in csv.DictReader(file, delimiter="\t")}


def rows() -> Iterator[list[str]]:
    published = public("empirical/song_mammals.genes.nwk", "empirical/1kp.genes.nwk.gz")
    for name, genes in published or [("30 × 400", simulated(30, 400))]:
        (cpu, expected), (jax, found) = infer(genes, "cpu"), infer(genes, "jax")
        difference = max(abs(found[clade] - expected[clade]) for clade in found.keys() & expected.keys())
        yield [
            name,
            f"{cpu.seconds:.2f}",
            f"{jax.seconds:.1f}",
            f"{jax.megabytes:.0f}",
            "yes" if found.keys() == expected.keys() else "NO",
            f"{difference:.1g}",
        ]


if __name__ == "__main__":
    print_table(
        ["Input", "`cpu` (s)", "`jax` (s)", "`jax` (MB)", "Same tree", "Posteriors differ by"], rows()
    )
