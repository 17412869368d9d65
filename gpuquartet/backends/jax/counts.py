"""``quartet_counts``: a gene shows ab|cd when a, b or c, d meet lower than both a, c and b, d do."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from math import gcd
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.typing import NDArray

from gpuquartet.backends.count_requests import CHERRIES, CountReducer, CountRequest, count_values
from gpuquartet.backends.interface import Array
from gpuquartet.backends.jax.ancestors import LEAST_SIZE, Ancestors, index_ancestors
from gpuquartet.backends.jax.padding import padded, padded_weights, power_of_two, rows_of, snug
from gpuquartet.backends.jax.scatter import added_at

if TYPE_CHECKING:
    from gpuquartet.backends.jax import JaxKernels

_CHUNK_SIZES = 1 << 10, 1 << 16
_GENE_QUARTETS_PER_TILE_CPU = 1 << 15
_GENE_QUARTETS_PER_TILE_GPU = 1 << 24
_MOST_TABLE_BYTES = 1 << 29
_PAIRS = np.array(CHERRIES)


def quartet_counts(kernels: JaxKernels, request: CountRequest) -> Array:
    if request.rows == 0:
        return jnp.zeros(request.shape)
    members, offsets = request.members()
    choices = request.rows * (len(members) / request.groups) ** 4
    chunk = _CHUNK_SIZES[choices >= _CHUNK_SIZES[1]]
    source = _source(kernels, choices)
    genes = len(kernels.form(index_ancestors).place)
    on_cpu = kernels.backend.on_cpu
    budget = _GENE_QUARTETS_PER_TILE_CPU if on_cpu else _GENE_QUARTETS_PER_TILE_GPU
    tile = min(chunk, power_of_two(max(1, budget // genes)))
    if isinstance(kernels.weight, np.ndarray) and (kernels.weight == kernels.weight[0]).all():
        weight = jnp.asarray(kernels.weight[0])
    else:
        weight = jnp.asarray(padded_weights(kernels.weight, genes))
    smoothed = request.reducer == CountReducer.SMOOTHED

    def counted(sets: NDArray[np.int32]) -> Array:
        totals = np.zeros((chunk, 3))
        for row, four in _choices(sets, members, offsets, chunk):
            # Waiting bounds the work in flight, and so the memory and the delay of Ctrl-C.
            totals = jax.block_until_ready(
                add_choices(totals, source, weight, row, four, smoothed, tile, on_cpu)
            )
        return totals

    if request.reducer.gives_rows:
        *whole, last = map(counted, _four_sets(request, chunk))
        return jnp.concatenate([*whole, last[: request.rows - chunk * len(whole)]])
    size = snug(request.groups, LEAST_SIZE)
    matrix = jnp.zeros((size, size))
    for sets in _four_sets(request, chunk):
        matrix = add_values(matrix, counted(sets), padded(sets, (chunk,), size), on_cpu, request.reducer)
    # Each four-set is ascending, so only the upper triangle has been filled.
    return (matrix + matrix.T)[: request.groups, : request.groups]


def _source(kernels: JaxKernels, choices: float) -> Ancestors | Array:
    """The table of all pairs' common ancestors, if it fits and would be read often enough."""
    ancestors = kernels.form(index_ancestors)
    genes, individuals = ancestors.place.shape
    fits = genes * individuals**2 * ancestors.highest.dtype.itemsize <= _MOST_TABLE_BYTES
    repays = 6 * choices >= individuals**2 or individuals == LEAST_SIZE
    return kernels.form(_pair_table) if fits and repays else ancestors


def _pair_table(kernels: JaxKernels) -> Array:
    return tabulate_pairs(kernels.form(index_ancestors))


@jax.jit
def tabulate_pairs(ancestors: Ancestors) -> Array:
    """individuals × individuals × genes."""
    gene, place = jnp.arange(len(ancestors.place)), ancestors.place.T
    return lax.map(lambda first: ancestors.of(gene, first, place), place)


def _four_sets(request: CountRequest, chunk: int) -> Iterator[NDArray[np.int32]]:
    """The request's four-sets, in chunks that are all full but the last."""
    waiting = np.empty((0, 4), np.int32)
    for part in request.split(chunk):
        waiting = np.concatenate([waiting, part.four_sets()])
        while len(waiting) >= chunk:
            yield waiting[:chunk]
            waiting = waiting[chunk:]
    if len(waiting):
        yield waiting


def _choices(
    sets: NDArray[np.int32], members: NDArray[np.int32], offsets: NDArray[np.int32], chunk: int
) -> Iterator[tuple[NDArray[np.int32], NDArray[np.int32]]]:
    """Every choice of one individual from each group of a four-set, with its row, in padded chunks."""
    sizes = np.diff(offsets).astype(np.int64)[sets]
    starts = np.concatenate([[0], np.cumsum(sizes.prod(axis=1))])
    for first in range(0, starts[-1], chunk):
        number = np.arange(first, min(first + chunk, starts[-1]))
        row = np.searchsorted(starts, number, side="right") - 1
        number -= starts[row]
        four = offsets[sets[row]]
        for group in range(4 if starts[-1] > len(sets) else 0):
            number, digit = np.divmod(number, sizes[row, group])
            four[:, group] += digit
        yield padded(row.astype(np.int32), (chunk,), chunk), padded(members[four], (chunk,))


@partial(jax.jit, static_argnames=("tile", "on_cpu"))
def add_choices(
    totals: Array,
    source: Ancestors | Array,
    weight: Array,
    row: Array,
    four: Array,
    smoothed: Array,
    tile: int,
    on_cpu: bool,
) -> Array:
    """Count each choice of four individuals and add it to its row. ``weight`` is one number or one a gene."""

    def count(four: Array) -> Array:
        first, second = four.T[_PAIRS[..., 0]], four.T[_PAIRS[..., 1]]
        if isinstance(source, Ancestors):
            place = source.place.T
            meeting = source.of(jnp.arange(place.shape[1]), rows_of(place, first), rows_of(place, second))
        else:
            meeting = rows_of(source, first, second)
        # An absent leaf makes all three -1, and a star makes them equal.
        lowest = meeting.min(axis=1)
        shown = lowest < lowest.max(axis=0)
        if weight.ndim:
            return (shown.astype(jnp.float64) @ weight).T
        run = gcd(shown.shape[-1], 1 << 14)
        return shown.reshape(3, tile, -1, run).sum(axis=-1, dtype=jnp.int16).sum(axis=-1).T * weight

    counts = lax.map(count, four.reshape(-1, tile, 4)).reshape(-1, 3)
    counts = jnp.where(smoothed, count_values(CountReducer.SMOOTHED, counts, jnp), counts)
    return added_at(totals, row, counts, on_cpu)


@partial(jax.jit, static_argnames=("on_cpu", "reducer"))
def add_values(matrix: Array, counts: Array, sets: Array, on_cpu: bool, reducer: CountReducer) -> Array:
    """Give each topology's value to both its cherries. Padding lies outside the matrix."""
    cells = (sets[:, _PAIRS[..., 0]].astype(jnp.int64) * len(matrix) + sets[:, _PAIRS[..., 1]]).ravel()
    values = jnp.repeat(count_values(reducer, counts, jnp).ravel(), 2)
    if reducer == CountReducer.LOG_MAX:
        return matrix.ravel().at[cells].max(values, mode="drop").reshape(matrix.shape)
    return added_at(matrix.ravel(), cells, values, on_cpu).reshape(matrix.shape)
