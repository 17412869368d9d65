"""Launches ``path_sums``; kernels/cuda/paths.cu explains the method."""

from __future__ import annotations

from collections.abc import Iterator
from math import frexp, inf, ldexp
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.cuda.device import ceil_div
from gpuquartet.backends.cuda.layers import Layers
from gpuquartet.backends.cuda.programs import program
from gpuquartet.errors import BackendError
from gpuquartet.options import spelled

if TYPE_CHECKING:
    from gpuquartet.backends.cuda import CudaKernels
    from gpuquartet.backends.interface import Array, EdgeWeights

# Several waves on the largest cards.
_BLOCKS_WANTED = 4096
_LEAST_TASKS_PER_SLICE = 4
_PAIRS_PER_LAUNCH = 2**32
_CLIMBING_STEPS_PER_LAUNCH = 2**34
# Sums stay below 2 to this power, which leaves the kernel room to round.
_BITS_IN_SUM = 60
# A band's weights differ by less than 2 to this power, so that even its lightest gene keeps enough bits.
_BITS_IN_BAND = 12


class _Band(NamedTuple):
    """Genes whose weights, from ``least`` to below ``beyond``, are added in the same units."""

    least: float
    beyond: float
    sum_bits: int
    """How many of an integer's bits lie after the point."""
    total_bits: int


def path_sums(kernels: CudaKernels, edges: EdgeWeights) -> tuple[Array, Array]:
    device, genes, code = kernels.device, kernels.genes, program("paths")
    if genes.size.max() > (limit := 2 ** code.constants["kMostLevels"]):
        raise BackendError(
            f"the cuda back end takes genes of up to {limit} nodes; use {spelled('backend', 'cpu')}"
        )
    if isinstance(edges, str):
        edge_kind = code.constants[f"k{edges.capitalize()}Edges"]
        values = kernels.nodes["lengths" if edges == "length" else "supports"]
        longest = np.ones(len(genes)) if edges == "length" else genes.size.astype(np.float64)
    else:
        if edges.shape != (len(genes), genes.width):
            raise ValueError("edge weights must have the shape of the gene tensors")
        flat = edges[np.arange(genes.width) < genes.size[:, None]]
        edge_kind, values = code.constants["kGivenEdges"], device.upload(flat, np.float32)
        flat[genes.nodes.start[1:] - 1] = 0
        longest = np.add.reduceat(abs(flat), genes.nodes.start[:-1], dtype=np.float64)

    def finished(parts: Array, bits: int, earlier: Array) -> Array:
        slices, species = parts.shape[:2]
        matrix = parts[0].view(np.float64) if slices == 1 else device.empty((species, species))
        device.launch_each(
            code, "finish_paths", species**2,
            parts=parts, slices=slices, species=species, bits=bits, earlier=earlier,
            has_earlier=len(earlier) > 0, matrix=matrix,
        )  # fmt: skip
        return matrix

    sums = totals = device.empty(0)
    for band in _bands(kernels.weight, longest):
        whole_sums, whole_totals = _add_band(kernels, band, edge_kind, values)
        sums, totals = (
            finished(whole_sums, band.sum_bits, sums),
            finished(whole_totals, band.total_bits, totals),
        )
    return sums, totals


def _bands(weight: NDArray[np.float64], longest: NDArray[np.float64]) -> Iterator[_Band]:
    """At least one. No path of a gene is longer than ``longest``."""
    beyond, heaviest = inf, float(weight.max())
    while True:
        least = ldexp(heaviest, -_BITS_IN_BAND)
        own = weight * ((least <= weight) & (weight < beyond))
        yield _Band(least, beyond, *(_BITS_IN_SUM - frexp(most)[1] for most in (own @ longest, own.sum())))
        beyond, heaviest = least, float(weight.max(where=weight < least, initial=0))
        if heaviest == 0:
            return


def _add_band(kernels: CudaKernels, band: _Band, edge_kind: int, edges: Array) -> tuple[Array, Array]:
    """The two sums as integers, each in slices × species × species."""
    device, genes, code = kernels.device, kernels.genes, program("paths")
    tile, species, individuals = code.constants["kTile"], len(genes.taxa), len(genes.individuals)
    layers = kernels.derived("layers", lambda: Layers(kernels))
    numbering = {name: layers.arrays[name] for name in ("layer_genes", "first_layers")}
    width, columns = int(genes.size.max()), ceil_div(species, tile) * tile
    levels, tiles = (width - 1).bit_length(), columns // tile * (columns // tile + 1) // 2
    slices = max(1, min(_BLOCKS_WANTED // tiles, int(layers.first_task[-1]) // _LEAST_TASKS_PER_SLICE))
    tasks_per_launch = max(slices, _PAIRS_PER_LAUNCH // (tiles * tile * tile))
    sums, totals = (device.zeros((slices, species, species), np.int64) for _ in range(2))

    def add_genes(start: int, stop: int) -> None:
        first_layer, end_layer = layers.first_layer[[start, stop]].tolist()
        first_task, end_task = layers.first_task[[start, stop]].tolist()
        count = end_layer - first_layer
        measured = {
            "whole_weights": device.empty(stop - start, np.int64),
            "scales": device.empty(stop - start),
            "depths": device.empty((stop - start, width)),
            "heaps": device.empty((stop - start, 2 << levels), np.int32),
            "leaf_of": device.empty((stop - start, individuals), np.int32),
        }
        tables = {
            "leaves": device.empty((count, columns), np.int32),
            "shares": device.empty((count, columns), np.int64),
            "leaf_depths": device.empty((count, columns), np.int64),
            "ancestors": device.empty((count, levels, columns), np.int32),
            "ancestor_depths": device.empty((count, levels, columns), np.int64),
        }
        shape = {"first_gene": start, "first_layer": first_layer, "species": species, "columns": columns}
        device.launch(
            code, "measure_genes", stop - start,
            starts=kernels.nodes["starts"][start:], parents=kernels.nodes["parents"],
            taxa=kernels.nodes["taxa"], edges=edges, weights=kernels.device_weight[start:], **band._asdict(),
            width=width, levels=levels, individuals=individuals, edge_kind=edge_kind, **measured,
        )  # fmt: skip
        device.launch_each(
            code, "tabulate_ancestors", count * columns,
            **numbering, first_individuals=layers.arrays["first_individuals"], **measured, **shape,
            layers=count, width=width, levels=levels, **tables,
        )  # fmt: skip
        for task in range(first_task, end_task, tasks_per_launch):
            device.launch(
                code, "add_paths", tiles * slices,
                tasks=layers.arrays["tasks"], first_task=task,
                end_task=min(end_task, task + tasks_per_launch), slices=slices, **numbering,
                whole_weights=measured["whole_weights"], **tables, **shape, levels=levels,
                sums=sums, totals=totals,
            )  # fmt: skip

    table_bytes = ceil_div(int(layers.first_layer[-1]), len(genes)) * columns * (20 + 12 * levels)
    # Measuring a caterpillar takes about width²/4 steps.
    most_genes = 4 * _CLIMBING_STEPS_PER_LAUNCH // width**2
    gene_bytes = 16 + 8 * width + (8 << levels) + 4 * individuals
    device.in_batches(len(genes), gene_bytes + table_bytes, most_genes, add_genes)
    return sums, totals
