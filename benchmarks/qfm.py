"""The share of true branches that qfm, wqfm and the default miss when genes lack 40% of the taxa."""

import logging
import sys
import tempfile
from pathlib import Path

from harness import SIMULATOR, print_table, run

import gpuquartet as gq

TAXA, GENES, MISSING = 20, 100, 0.4
SEEDS = range(7001, 7025)
METHODS = ("qfm", "wqfm", "quartet")

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    missed = dict.fromkeys(METHODS, 0)
    with tempfile.TemporaryDirectory() as folder:
        stem = Path(folder, "simulated")
        for seed in SEEDS:
            run([sys.executable, SIMULATOR, TAXA, GENES, stem, "--missing", str(MISSING), "--seed", seed])
            genes = gq.read(f"{stem}.genes.nwk")
            for method in METHODS:
                tree = gq.infer(genes, method=method, topology_only=True, threads=1)
                missed[method] += len(gq.compare(f"{stem}.species.nwk", tree).only_first)
    branches = len(SEEDS) * (TAXA - 3)
    print_table(
        ["Method", f"Missed of {branches} branches", "Share"],
        ([f"`{method}`", count, f"{count / branches:.1%}"] for method, count in missed.items()),
    )
