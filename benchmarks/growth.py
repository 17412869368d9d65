"""Plots the default's growth with taxa and genes beside the peers'. Usage: growth.py PLOT.svg"""

import functools
import sys

from harness import ours, simulated, timed, wastral, wastrid
from matplotlib import rcParams
from matplotlib.figure import Figure

CURVES = {
    "Taxa, with 1000 genes": {taxa: (taxa, 1000) for taxa in (25, 50, 100, 200, 1000, 2000, 10_000)},
    "Genes, with 50 taxa": {genes: (50, genes) for genes in (100, 300, 1000, 3000, 10_000, 30_000)},
}
PROGRAMS = {"gpuquartet": functools.partial(ours, "infer"), "wastrid": wastrid, "wastral": wastral}
# A peer's curve ends at the first run that takes longer.
PATIENCE_SECONDS = 15


def curve(program, shapes):
    for size, shape in shapes.items():
        result = timed(PROGRAMS[program](simulated(*shape)), budget=3)
        yield size, result.seconds, result.megabytes
        if result.seconds > PATIENCE_SECONDS and program != "gpuquartet":
            return


def plot(path):
    rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "scale", "font.size": 9})
    figure = Figure(figsize=(7, 5), layout="constrained")
    axes = figure.subplots(2, 2, sharex="col", sharey="row")
    for column, (label, shapes) in zip(axes.T, CURVES.items(), strict=True):
        for program in PROGRAMS:
            sizes, *measures = zip(*curve(program, shapes), strict=True)
            for ax, values in zip(column, measures, strict=True):
                ax.loglog(sizes, values, "o-", markersize=4, label=program)
                ax.grid(alpha=0.3)
        column[1].set_xlabel(label)
    axes[0, 0].set_ylabel("Seconds")
    axes[1, 0].set_ylabel("Peak memory, MB")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, metadata={"Date": None})


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    plot(sys.argv[1])
