"""Launches ``group_quartets``; kernels/cuda/group_warp.cuh explains the method."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import _gpuquartet
import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.cuda.device import Device, ceil_div
from gpuquartet.backends.cuda.forest import Forest
from gpuquartet.backends.cuda.programs import program
from gpuquartet.backends.queries import Queries, Reducer, Weighting

if TYPE_CHECKING:
    from gpuquartet.backends.cuda import CudaKernels
    from gpuquartet.backends.interface import Array

# Several waves on the largest cards. It fixes the order of additions, so it must not depend on the card.
_WARPS_WANTED = 8192
_BATCHES_PER_PLAN = 128
# Of whole genes. Restriction leaves far fewer, so launches grow while they prove short.
_SAFE_NODES_PER_LAUNCH = 2**23
_MOST_NODES_PER_LAUNCH = 2**28


def group_quartets(kernels: CudaKernels, queries: Queries, weighting: Weighting, reducer: Reducer) -> Array:
    device, genes, threads = kernels.device, len(kernels.genes), kernels.backend.threads
    steps = program("group_steps")
    lanes, columns = steps.constants["kWarp"], steps.constants["kColumns"]
    per_gene = reducer == Reducer.PER_GENE
    result = device.empty((genes, len(queries), 3) if per_gene else (len(queries), reducer.columns))
    if not len(queries):
        return result
    forest = kernels.derived("forest", lambda: Forest(device, kernels.genes, threads))
    batches, positions = ceil_div(len(queries), lanes), len(kernels.genes.individuals)
    slices = min(genes, _WARPS_WANTED // min(batches, _BATCHES_PER_PLAN))

    def evaluate(start: int, stop: int) -> None:
        rows = slice(start * lanes, stop * lanes)
        part = queries[rows]
        cells, masks, offsets, overlapping = _gpuquartet.core.plan_batches(
            part.ranges, positions, lanes, threads
        )
        sums = result if per_gene else device.zeros((stop - start, slices, columns, lanes))
        common = {
            "weights": kernels.device_weight, "slices": slices, "cells": device.upload(cells),
            "masks": device.upload(masks), "positions": positions, "reducer_number": int(reducer),
            "first_query": rows.start, "queries": len(queries), "sums": sums,
        }  # fmt: skip
        for variant, numbers in _by_variant(reducer, overlapping).items():
            arguments = common | forest.arguments(variant, weighting, queries.order)
            arguments["batches"] = device.upload(np.stack([numbers, offsets[numbers]], axis=1), np.int64)
            nodes = len(numbers) * forest.largest
            device.in_short_launches(
                genes,
                _SAFE_NODES_PER_LAUNCH // nodes,
                _MOST_NODES_PER_LAUNCH // nodes,
                partial(_add_genes, device, variant, arguments),
            )
        if not per_gene:
            device.launch_each(
                steps, "add_slices", (stop - start) * columns * lanes,
                sums=sums, slices=slices, queries=len(part), columns=reducer.columns, result=result[rows],
            )  # fmt: skip

    kinds = min(positions, 8 * lanes * queries.ranges.shape[2] + 1)
    bytes_each = 8 * (positions + 4 * lanes * kinds + slices * columns * lanes)
    device.in_batches(batches, bytes_each, _BATCHES_PER_PLAN, evaluate)
    return result


def _by_variant(reducer: Reducer, overlapping: NDArray[np.int32]) -> dict[str, NDArray[np.intp]]:
    """The batches that each groups_*.cu file takes."""
    if reducer in (Reducer.FIRST, Reducer.EXACT):
        return {reducer.name.lower(): np.arange(len(overlapping))}
    numbers = {"disjoint": np.flatnonzero(overlapping == 0), "overlapping": np.flatnonzero(overlapping)}
    return {variant: chosen for variant, chosen in numbers.items() if len(chosen)}


def _add_genes(device: Device, variant: str, arguments: dict[str, Any], start: int, stop: int) -> None:
    code, batches = program(f"groups_{variant}"), len(arguments["batches"])
    threads = batches * min(arguments["slices"], stop - start) * code.constants["kWarp"]
    device.launch_each(
        code, "add_genes", threads, first_gene=start, end_gene=stop, batch_count=batches, **arguments
    )
