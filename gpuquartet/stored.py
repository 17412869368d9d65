"""What keeps the results of earlier releases, and programs written for them, working."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from gpuquartet.methods.options import MethodOptions
from gpuquartet.trees.genes import GeneTrees, unchecked_genes
from gpuquartet.trees.quartet_table import QuartetTable


def upgraded_result(state: dict[str, Any]) -> dict[str, Any]:
    """The attributes of a Result, from those of any version. Version 1 is the one with ``_options``."""
    if "_options" not in state:
        return state
    state, options = dict(state), state["_options"]
    steps = ["Gene family trees were cut at duplications into single-copy trees [@DISCO]."] * (
        "multicopy" in options
    )
    if "collapse" in options:
        steps.append(f"Gene-tree branches with support of {options['collapse']:g} or less were contracted.")
    # Left out, these are computed again when they are next asked for, and then enter the methods paragraph.
    for name in ("_options", "branches", "_concordance"):
        state.pop(name, None)
    return state | {
        "tree": replace(state["tree"], taxa=state["_kernels"].taxa),
        "score_weights": state["weights"],
        "_known_score": state.pop("_score", None),
        "_input_steps": tuple(steps),
        "_method_steps": tuple(MethodOptions.pick(options).sentences()),
        "_later_steps": (),
    }


def no_genes(table: QuartetTable) -> GeneTrees:
    """What ``Result.genes`` is for a table, as programs written for version 1 expect."""
    nodes, values, rows = np.empty((0, 4), np.int32), np.empty((0, 4), np.float32), np.empty(0, np.int32)
    return unchecked_genes(
        parent=nodes,
        taxon=nodes,
        support=values,
        length=values,
        size=rows,
        weight=np.empty(0),
        root_edge=rows,
        names=(),
        taxa=table.taxa,
        individuals=table.taxa,
        species_of=np.arange(len(table.taxa), dtype=np.int32),
        support_scale=None,
        has_lengths=False,
        warnings=table.warnings,
        steps=table.steps,
    )
