"""``group_quartets``: a postorder pass over a block of genes for a tile of queries.

The state of a subtree is 28 numbers per query: x, the decayed weight of each group's leaves (4); for each
pair of groups the weight of joined pairs that an edge has confirmed, S (6), and of the rest, Q (6); and T,
confirmed pairs with a third leaf attached, from either of the two other groups (12).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.typing import NDArray

from gpuquartet.backends.interface import Array
from gpuquartet.backends.jax.joins import Batch, Joins, padded_individuals, restricted, schedule_joins
from gpuquartet.backends.jax.padding import padded, rows_of
from gpuquartet.backends.jax.width import wide
from gpuquartet.backends.queries import LIMB_BITS, Queries, Reducer, Weighting

if TYPE_CHECKING:
    from gpuquartet.backends.jax import JaxKernels

_QUERIES_PER_TILE_CPU = 8
_QUERIES_PER_TILE_GPU = 64
# A gene's count is below n⁴, which float64 holds exactly up to here.
_MOST_INDIVIDUALS_IN_FLOATS = 8192

# Pairs 2t and 2t + 1 are the two sides of topology t.
_G, _H = np.array([0, 2, 0, 1, 0, 1]), np.array([1, 3, 2, 3, 3, 2])
_OPPOSITE = np.arange(6) ^ 1
_I, _J = _G[_OPPOSITE], _H[_OPPOSITE]
_STATE = 28


def group_quartets(kernels: JaxKernels, queries: Queries, weighting: Weighting, reducer: Reducer) -> Array:
    per_gene = reducer == Reducer.PER_GENE
    result = np.zeros((len(kernels.genes), len(queries), 3) if per_gene else (len(queries), reducer.columns))
    for rows, batch, part in _tiles(kernels, queries, weighting, reducer):
        if per_gene:
            result[batch.genes, rows] = part[: len(batch.genes)]
        else:
            result[rows] += part
    return jax.device_put(result)


def sums_under(
    kernels: JaxKernels, queries: Queries, weighting: Weighting, weights: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Rows × queries × the sums of ``Reducer.SQUARED``. The genes' own answers never leave the device."""
    matrices = {
        id(batch): jax.device_put(padded(weights[:, batch.genes], (len(weights), len(batch.joins.present))))
        for batch in kernels.form(schedule_joins)
    }
    result = np.zeros((len(weights), len(queries), 4))
    for rows, _, part in _tiles(
        kernels, queries, weighting, Reducer.PER_GENE, lambda batch, tile: _product(matrices[id(batch)], tile)
    ):
        result[:, rows] += part
    return result


@jax.jit
def _product(weights: Array, answers: Array) -> Array:
    return jnp.tensordot(weights, jnp.concatenate([answers, answers.sum(2, keepdims=True) ** 2], axis=2), 1)


def _tiles(
    kernels: JaxKernels,
    queries: Queries,
    weighting: Weighting,
    reducer: Reducer,
    finish: Callable[[Batch, Array], Array] = lambda batch, tile: tile,
) -> Iterator[tuple[slice, Batch, NDArray[np.float64]]]:
    """Tiles have one shape, and are put together on the host: a search never compiles again."""
    genes, backend = kernels.genes, kernels.backend
    batches = kernels.form(schedule_joins)
    tile = _QUERIES_PER_TILE_CPU if backend.on_cpu else _QUERIES_PER_TILE_GPU
    # A gene family may have more leaves than there are individuals.
    most_leaves = max(len(genes.individuals), genes.width // 2)
    exact = reducer == Reducer.EXACT and most_leaves > _MOST_INDIVIDUALS_IN_FLOATS
    dtype = np.uint64 if exact else np.float64
    uses = weighting in ("hybrid", "support"), weighting in ("hybrid", "length")
    weight = np.asarray(kernels.weight, np.float64)

    def weigh(task: tuple[int, Batch]) -> NDArray[np.float64]:
        first, batch = task
        leaves = _leaves(queries[first : first + tile], padded_individuals(genes), tile, dtype)
        weights = padded(weight[batch.genes], (len(batch.joins.present),))
        with wide(backend.device):
            reduced = weigh_tile(batch.joins, leaves, weights, *uses, batch.lanes, batch.depth)[reducer]
            return np.asarray(finish(batch, reduced))[..., : len(queries) - first, :]

    tasks = [(first, batch) for first in range(0, len(queries), tile) for batch in batches]
    # XLA does not divide work this small among processors. A GPU has memory for one tile at a time.
    with ThreadPoolExecutor(backend.threads if backend.on_cpu else 1) as pool:
        for (first, batch), part in zip(tasks, pool.map(weigh, tasks), strict=True):
            yield slice(first, first + tile), batch, part


class Leaves(NamedTuple):
    inside: Array
    """individuals × 4 × queries: whether the individual is in the group."""
    weight: Array
    """The same shape and values, as the numbers in which genes are counted."""
    kind: Array
    """individuals: the same for those that are in the same groups and never in two at once."""


def _leaves(queries: Queries, rows: int, tile: int, dtype: type) -> Leaves:
    place = np.argsort(queries.order)[:, None, None, None]
    start, count = queries.ranges.transpose(3, 2, 1, 0)
    in_arc = (place - start) % len(place) < count
    inside, weight = (padded(array, (rows, 4, tile)) for array in (in_arc.any(1), in_arc.sum(1, np.float64)))
    kind = np.unique(weight.reshape(rows, -1).view(f"V{weight[0].nbytes}")[:, 0], return_inverse=True)[1]
    kind = np.where(inside.sum(axis=1).max(axis=1) > 1, rows + np.arange(rows), kind)
    return Leaves(inside, weight.astype(dtype), kind.astype(np.int32))


@partial(jax.jit, static_argnames=("lanes", "depth"))
def weigh_tile(
    joins: Joins, leaves: Leaves, weight: Array, by_support: Array, by_length: Array, lanes: int, depth: int
) -> dict[Reducer, Array]:
    """Every reducer's result, since each costs little beside the pass and a compilation costs much."""
    individuals, _, tile = leaves.weight.shape
    stacks = individuals + depth * jnp.arange(lanes, dtype=jnp.int32)[:, None, None]

    def run_block(table: Array, gene: Array) -> tuple[Array, Array]:
        steps, rows, factors = (rows_of(array, gene) for array in program)
        rows = jnp.where(rows < 0, stacks - 1 - rows, rows).transpose(1, 2, 0)
        factors = factors.astype(table.dtype).transpose(1, 2, 3, 0)[..., None, None]

        def step(index: Array, carried: tuple[Array, Array]) -> tuple[Array, Array]:
            table, totals = carried
            left, right = (
                _climb(rows_of(table, rows[index, side]), *factors[index, side, :3]) for side in range(2)
            )
            state, completed = _join(left, right, *factors[index, 0, 3:])
            result = table.at[rows[index, 2]]
            table = result.set(state, mode="promise_in_bounds", wrap_negative_indices=False)
            return table, totals + completed

        return lax.fori_loop(0, steps.max(), step, (table, jnp.zeros((lanes, 6, tile), table.dtype)))

    program = restricted(joins, leaves.kind, by_support, by_length)
    by_steps = jnp.argsort(program.steps)
    table = jnp.pad(leaves.weight, ((0, lanes * depth), (0, _STATE - 4), (0, 0)))
    sides = lax.scan(run_block, table, by_steps.reshape(-1, lanes))[1]
    counts = sides.reshape(-1, 3, 2, tile).sum(axis=2).transpose(0, 2, 1)
    sizes = jnp.tensordot(joins.present.astype(jnp.float64), leaves.inside.astype(jnp.float64), 1)
    return _reduce(jnp.zeros_like(counts).at[by_steps].set(counts), sizes.prod(axis=1)[..., None], weight)


def _climb(state: Array, support: Array, decay: Array, visible: Array = None) -> tuple[Array, ...]:
    x, confirmed, open_, with_i, with_j = jnp.split(state, [4, 10, 16, 22], axis=1)
    if visible is not None:
        x, confirmed, open_ = x * visible, confirmed * visible, open_ * visible
    return x * decay, confirmed + support * open_, (1 - support) * open_, with_i * decay, with_j * decay


def _join(left: tuple[Array, ...], right: tuple[Array, ...], speaks: Array = None) -> tuple[Array, Array]:
    """The joined state, and for each pair gh its share of the quartets gh|ij that the join completes.

    Where ``speaks`` is 0, the join is silent.
    """

    def pick(array: Array, index: NDArray[np.integer]) -> Array:
        return rows_of(array, slice(None), index)

    xu, su, qu, tiu, tju = left
    xv, sv, qv, tiv, tjv = right
    iu, ju, iv, jv = pick(xu, _I), pick(xu, _J), pick(xv, _I), pick(xv, _J)
    across = su * pick(sv + qv, _OPPOSITE) + qu * pick(sv, _OPPOSITE)
    if speaks is not None:
        iu, ju, iv, jv, across = (part * speaks for part in (iu, ju, iv, jv, across))
    state = [
        xu + xv,
        su + sv,
        qu + qv + pick(xu, _G) * pick(xv, _H) + pick(xu, _H) * pick(xv, _G),
        tiu + tiv + su * iv + sv * iu,
        tju + tjv + su * jv + sv * ju,
    ]
    return jnp.concatenate(state, axis=1), tiu * jv + tiv * ju + tju * iv + tjv * iu + across


def _reduce(counts: Array, choices: Array, weight: Array) -> dict[Reducer, Array]:
    shifts = jnp.arange(3, dtype=jnp.uint64) * LIMB_BITS
    limbs = (counts[..., :1].astype(jnp.uint64) >> shifts) & ((1 << LIMB_BITS) - 1)
    counts = counts.astype(jnp.float64)
    terms = {
        Reducer.SUM: [counts],
        Reducer.FIRST: [counts[..., :1]],
        Reducer.NORMALISED: [counts / jnp.maximum(choices, 1), choices > 0],
        Reducer.SQUARED: [counts, counts.sum(axis=-1, keepdims=True) ** 2],
        Reducer.EXACT: [limbs.astype(jnp.float64)],
    }
    sums = {name: jnp.tensordot(weight, jnp.concatenate(parts, axis=-1), 1) for name, parts in terms.items()}
    return {Reducer.PER_GENE: counts, **sums}
