"""Launches ``group_quartets``; kernels/cuda/group_warp.cuh explains the method."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import _gpuquartet
import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.cuda.device import Device, ceil_div
from gpuquartet.backends.cuda.forest import Forest
from gpuquartet.backends.cuda.programs import Walk, program
from gpuquartet.backends.queries import Queries, Reducer, Weighting

if TYPE_CHECKING:
    from gpuquartet.backends.cuda import CudaKernels
    from gpuquartet.backends.interface import Array

# Several waves on the largest cards. It fixes the order of additions, so it must not depend on the card.
WARPS_WANTED = 8192
_MOST_BATCHES = 8192
# Of whole genes, in the slowest arithmetic. Restriction leaves far fewer, so launches grow while they prove
# short.
_SAFE_NODES_PER_LAUNCH = 2**23
_MOST_NODES_PER_LAUNCH = 2**28
_TIMES_QUICKER = {"float": 8, "unsigned": 8, "Count": 2, "double": 1}


def group_quartets(
    kernels: CudaKernels, queries: Queries, weighting: Weighting, reducer: Reducer, rough: bool = False
) -> Array:
    """If ``rough``, float32 will do, and a last column bounds the roundings of any one term."""
    device, genes, steps = kernels.device, len(kernels.genes), program("group_steps")
    lanes, columns = steps.constants["kWarp"], steps.constants["kColumns"]
    per_gene = reducer == Reducer.PER_GENE
    shape = (genes, len(queries), 3 + rough) if per_gene else (len(queries), reducer.columns + rough)
    result = device.empty(shape, np.float32 if per_gene and rough else np.float64)
    if not len(queries):
        return result
    forest, positions = Forest.of(kernels), len(kernels.genes.individuals)
    position_of = np.argsort(queries.order).astype(np.int32)
    if not np.array_equal(queries.order[position_of], np.arange(positions)):
        raise ValueError("a leaf order must hold every individual once")
    runs, first_runs, masks, overlapping, ways = _gpuquartet.core.plan_batches(queries.ranges, positions)
    if forest.tagged:
        ways[:] = np.inf
    batches = _by_walk(reducer, weighting, rough, overlapping != 0, ways, forest.leaves)
    plan = device.upload_together(
        positions=position_of, runs=runs, first_runs=first_runs, masks=masks,
        **{walk.name: numbers for walk, numbers in batches.items()},
    )  # fmt: skip
    spans = forest.spans(queries.order, plan["positions"])
    weighed = {walk: forest.weighed(walk, weighting) for walk in batches}
    slices = min(genes, ceil_div(WARPS_WANTED, len(ways)))

    def evaluate(start: int, stop: int) -> None:
        cells = device.empty((stop - start, positions, 2), np.int32)
        sums = result.view(np.float64) if per_gene else device.zeros((stop - start, slices, columns, lanes))
        device.launch_each(
            steps, "fill_cells", (stop - start) * positions,
            runs=plan["runs"], first_runs=plan["first_runs"][start:], batches=stop - start,
            positions=positions, cells=cells,
        )  # fmt: skip
        common = {
            "weights": kernels.device_weight, "slices": slices, "first_batch": start, "cells": cells,
            "masks": plan["masks"], "positions": positions, "reducer_number": int(reducer),
            "rough": rough, "queries": len(queries), "sums": sums, **spans,
        }  # fmt: skip
        for walk, numbers in batches.items():
            first, end = np.searchsorted(numbers, [start, stop]).tolist()
            if first < end:
                arguments = common | weighed[walk] | {"batches": plan[walk.name][first:end]}
                nodes = ceil_div((end - first) * 2 * forest.leaves, _TIMES_QUICKER[walk.number])
                safe, most = _SAFE_NODES_PER_LAUNCH // nodes, _MOST_NODES_PER_LAUNCH // nodes
                device.in_short_launches(genes, safe, most, partial(_add_genes, device, walk, arguments))
        if not per_gene:
            add_slices(device, sums, slices, reducer.columns, result[start * lanes : stop * lanes])

    device.in_batches(len(ways), 8 * (positions + slices * columns * lanes), _MOST_BATCHES, evaluate)
    return result


def add_slices(device: Device, sums: Array, slices: int, columns: int, rows: Array) -> None:
    """Fill ``rows`` with so many columns of the slices' sums, and any further one with the most roundings."""
    steps = program("group_steps")
    lanes = steps.constants["kWarp"]
    device.launch_each(
        steps, "add_slices", ceil_div(len(rows), lanes) * lanes * steps.constants["kColumns"],
        sums=sums, slices=slices, queries=len(rows), columns=columns, rough=rows.shape[1] > columns,
        result=rows,
    )  # fmt: skip


def _by_walk(
    reducer: Reducer,
    weighting: Weighting,
    rough: bool,
    overlapping: NDArray[np.bool_],
    ways: NDArray[np.float64],
    leaves: int,
) -> dict[Walk, NDArray[np.int32]]:
    """Each batch goes to the first walk that can hold its values. No gene's count exceeds ``ways``."""
    counting = weighting == "none"
    # Unsigned integers wrap, so only the totals need fit.
    most = np.minimum(ways, np.where(overlapping, float(leaves) ** 4, (leaves / 4) ** 4))
    if reducer in (Reducer.FIRST, Reducer.EXACT):
        able = {
            Walk("first", "Count"): (reducer == Reducer.EXACT) | (counting & (most < 2.0**63)),
            Walk("first", "float"): rough and not counting,
            Walk("first", "double"): True,
        }
    else:
        able = {
            Walk("overlapping", "Count"): overlapping & counting & (most < 2.0**63),
            Walk("overlapping", "double"): overlapping,
            Walk("disjoint", "unsigned"): counting & (most < 2.0**32),
            Walk("disjoint", "Count"): counting,
            Walk("disjoint", "float"): rough,
            Walk("disjoint", "double"): True,
        }
    left, batches = np.ones(len(ways), bool), {}
    for walk, can in able.items():
        if len(numbers := np.flatnonzero(left & can)):
            batches[walk], left[numbers] = numbers.astype(np.int32), False
    return batches


def _add_genes(device: Device, walk: Walk, arguments: dict[str, Any], start: int, stop: int) -> None:
    code, batches = program(walk.name), len(arguments["batches"])
    threads = batches * min(arguments["slices"], stop - start) * code.constants["kWarp"]
    device.launch_each(
        code, "add_genes", threads, first_gene=start, end_gene=stop, batch_count=batches, **arguments
    )
