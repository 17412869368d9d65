"""wQFM, QFM and wQFM-TREE: whole-process time and memory, beside the program wQFM 1.4.

The peer needs java, and wQFM-v1.4.jar in a folder on PATH with its `lib` folder and scripts beside it.
"""

import contextlib
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from harness import Run, ours, peer, print_table, public, run, simulated, timed

JAR = "wQFM-v1.4.jar"


def published_program(genes: Path) -> Run:
    """wQFM 1.4, given the counts."""
    jars = [Path(folder, JAR).resolve() for folder in os.get_exec_path() if Path(folder, JAR).exists()]
    if not jars:
        sys.exit(f"{JAR} is in no folder on PATH, and this benchmark compares with it")
    with tempfile.TemporaryDirectory() as scratch:
        table, tree = Path(scratch, "counts.wqrts"), Path(scratch, "tree.nwk")
        run(ours("quartets", genes, "--format", "wqrts", "-o", table))
        # It calls its helpers by relative paths.
        with contextlib.chdir(jars[0].parent):
            result = run([peer("java"), "-jar", jars[0], "-i", table, "-o", tree, "-beta", "1"])
        if not tree.exists() or ";" not in tree.read_text():
            sys.exit(f"wQFM wrote no tree:\n{result.output[-2000:]}")
    return result


def rows() -> Iterator[list[str]]:
    ((small_name, small),) = public("simulated/avian48.genes.nwk") or [("48 × 1000", simulated(48, 1000))]
    published = published_program(small)
    yield [
        "wQFM 1.4, given the counts",
        small_name,
        f"{published.seconds:.2f}",
        f"{published.megabytes:.0f}",
        "",
    ]
    for method, name, genes in [
        ("wqfm", small_name, small),
        ("wqfm", "100 × 1000", simulated(100, 1000)),
        ("qfm", "100 × 1000", simulated(100, 1000)),
        ("wqfm-tree", "100 × 1000", simulated(100, 1000)),
        *(("wqfm-tree", *each) for each in public("simulated/s200_500k.genes.nwk.gz")),
        ("wqfm-tree", "1000 × 1000", simulated(1000, 1000)),
    ]:
        result = timed(ours("infer", genes, "--method", method))
        ratio = f"{published.seconds / result.seconds:.0f}×" if genes == small else ""
        yield [f"`{method}`", name, f"{result.seconds:.2f}", f"{result.megabytes:.0f}", ratio]


if __name__ == "__main__":
    print_table(["Method", "Input", "Seconds", "MB", "Faster than wQFM 1.4"], rows())
