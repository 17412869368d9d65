"""``path_sums``: d(i, j) = depth(i) + depth(j) − 2·depth(common ancestor), a block of genes at a time.

A gene that holds many of the individuals is a matrix over them all. Smaller genes go in batches of like size,
as matrices over their own leaves, which are scattered into the sums.
"""

from __future__ import annotations

from functools import partial
from math import gcd
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.typing import NDArray

from gpuquartet.backends.interface import Array, EdgeWeights
from gpuquartet.backends.jax.ancestors import LEAST_SIZE, Ancestors, ancestors_of, index_ancestors
from gpuquartet.backends.jax.padding import padded, padded_weights, power_of_two, rows_of, snug
from gpuquartet.backends.jax.scatter import added_at
from gpuquartet.trees.nodes import PADDING

if TYPE_CHECKING:
    from gpuquartet.backends.jax import JaxKernels

_PAIRS_PER_BLOCK_CPU = 1 << 15
_PAIRS_PER_BLOCK_GPU = 1 << 24
# Scattering a pair costs several times as much as adding it in place.
_INDIVIDUALS_PER_LEAF_TO_SCATTER = 4


class Nodes(NamedTuple):
    """The gene tensors, padded like the ancestors and with at least one spare column."""

    parent: Array
    support: Array
    """1 on terminal edges."""
    length: Array
    leaf: Array
    """genes × individuals: the individual's column; 0 if absent."""
    species_of: Array
    """Padding is given a species beyond the last, which scatters drop. A row for each small gene."""


class Batch(NamedTuple):
    genes: NDArray[np.intp]
    small: bool
    """Whether each gene's leaves take the place of the individuals."""
    ancestors: Ancestors
    nodes: Nodes


def path_sums(kernels: JaxKernels, edges: EdgeWeights) -> tuple[Array, Array]:
    parts = (_batch_sums(kernels, batch, edges) for batch in kernels.form(_batches))
    sums, weights = next(parts)
    for more_sums, more_weights in parts:
        sums, weights = sums + more_sums, weights + more_weights
    species = len(kernels.genes.taxa)
    return sums[:species, :species], weights[:species, :species]


def _batch_sums(kernels: JaxKernels, batch: Batch, edges: EdgeWeights) -> tuple[Array, Array]:
    ancestors, nodes = batch.ancestors, batch.nodes
    genes, individuals = ancestors.place.shape
    named = edges if isinstance(edges, str) else None
    if not isinstance(edges, str):
        values = padded(
            np.asarray(edges, np.float32)[batch.genes, : nodes.parent.shape[1] - 1], nodes.parent.shape
        )
    elif named == "count":
        values = jnp.ones_like(nodes.length)
    else:
        values = nodes.support if named == "support" else nodes.length
    on_cpu = kernels.backend.on_cpu
    budget = _PAIRS_PER_BLOCK_CPU if on_cpu else _PAIRS_PER_BLOCK_GPU
    block = gcd(genes, power_of_two(max(1, budget // individuals**2)))
    weight = padded_weights(kernels.weight[batch.genes], genes)
    arguments = ancestors, nodes, values, weight, named == "length", block, on_cpu
    if batch.small:
        return scatter_paths(*arguments, snug(len(kernels.genes.individuals), LEAST_SIZE))
    return sum_paths(*arguments)


def _batches(kernels: JaxKernels) -> list[Batch]:
    genes = kernels.genes
    leaves = np.add.reduceat(genes.nodes.taxon >= 0, genes.nodes.start[:-1], dtype=np.int32)
    room = np.array([power_of_two(count, LEAST_SIZE) for count in leaves.tolist()])
    room[room * _INDIVIDUALS_PER_LEAF_TO_SCATTER > len(genes.individuals)] = 0
    return [_batch(kernels, np.flatnonzero(room == each), each > 0) for each in np.unique(room).tolist()]


def _batch(kernels: JaxKernels, chosen: NDArray[np.intp], small: bool) -> Batch:
    genes = kernels.genes
    everything, outside = len(chosen) == len(genes), snug(len(genes.individuals), LEAST_SIZE)
    parent, taxon, support, length = map(
        (genes.nodes if everything else genes.nodes.chosen(chosen)).padded, PADDING
    )
    is_leaf = taxon >= 0
    gene, node = np.nonzero(is_leaf)
    slot = np.where(is_leaf, np.cumsum(is_leaf, axis=1, dtype=np.int32) - 1, -1) if small else taxon
    if everything and not small:
        ancestors = kernels.form(index_ancestors)
    else:
        ancestors = ancestors_of(parent, slot, int(slot.max()) + 1 if small else outside)
    leaf = np.zeros(ancestors.place.shape, np.int32)
    leaf[gene, slot[gene, node]] = node
    if small:
        species_of = np.full_like(leaf, outside)
        species_of[gene, slot[gene, node]] = genes.species_of[taxon[gene, node]]
    else:
        species_of = padded(genes.species_of, (outside,), outside)
    shape = len(leaf), snug(parent.shape[1] + 1, 2 * LEAST_SIZE)
    support = np.where(is_leaf, np.float32(1), support)
    nodes = Nodes(padded(parent, shape, -1), padded(support, shape), padded(length, shape), leaf, species_of)
    return Batch(chosen, small, ancestors, jax.device_put(nodes))


@partial(jax.jit, static_argnames=("block", "on_cpu"))
def sum_paths(
    ancestors: Ancestors,
    nodes: Nodes,
    edges: Array,
    weight: Array,
    by_diameter: Array,
    block: int,
    on_cpu: bool,
) -> tuple[Array, Array]:
    """Both sums, over pairs of individuals first and then over their species."""
    genes, individuals = ancestors.place.shape
    present = ancestors.place >= 0
    copies = jnp.zeros(present.shape, jnp.int32).at[:, nodes.species_of].add(present, mode="drop")
    # A species' individuals share its place in the mean.
    share = jnp.where(present, 1 / copies.at[:, nodes.species_of].get(mode="clip").astype(jnp.float64), 0)

    def add_block(total: Array, gene: Array) -> tuple[Array, None]:
        factor, distance = _distances(ancestors, nodes, edges, weight, by_diameter, gene)
        shares = rows_of(share, gene)
        return total + jnp.tensordot(factor, distance * shares[:, :, None] * shares[:, None, :], 1), None

    blocks = jnp.arange(genes).reshape(-1, block)
    zeros = jnp.zeros((individuals, individuals))
    total = lax.scan(add_block, zeros, blocks)[0]
    for _ in range(2):
        total = added_at(zeros, nodes.species_of, total, on_cpu).T
    holds = (copies > 0).astype(jnp.float64)
    above, together = jnp.triu(total, 1), jnp.triu((holds.T * weight) @ holds, 1)
    return above + above.T, together + together.T


@partial(jax.jit, static_argnames=("block", "on_cpu", "side"))
def scatter_paths(
    ancestors: Ancestors,
    nodes: Nodes,
    edges: Array,
    weight: Array,
    by_diameter: Array,
    block: int,
    on_cpu: bool,
    side: int,
) -> tuple[Array, Array]:
    """The same for small genes, in matrices of this side."""

    def add_block(total: Array, gene: Array) -> tuple[Array, None]:
        factor, distance = _distances(ancestors, nodes, edges, weight, by_diameter, gene)
        species = rows_of(nodes.species_of, gene).astype(jnp.int64)
        row, column = species[:, :, None], species[:, None, :]
        copies = (row == column).sum(axis=2, dtype=jnp.float64)
        share = 1 / (copies[:, :, None] * copies[:, None, :])
        values = factor[:, None, None] * distance * share, rows_of(weight, gene)[:, None, None] * share
        cell = jnp.where((row < column) & (column < side), row * side + column, side * side)
        return added_at(total, cell.reshape(-1), jnp.stack(values, axis=-1).reshape(-1, 2), on_cpu), None

    blocks = jnp.arange(len(weight)).reshape(-1, block)
    above, together = lax.scan(add_block, jnp.zeros((side * side, 2)), blocks)[0].T.reshape(2, side, side)
    return above + above.T, together + together.T


def _distances(
    ancestors: Ancestors, nodes: Nodes, edges: Array, weight: Array, by_diameter: Array, gene: Array
) -> tuple[Array, Array]:
    """For a block of genes, what each one's paths count for, and the matrices of those paths."""
    block = len(gene)
    depth = _depths(rows_of(nodes.parent, gene), rows_of(edges, gene))
    lane = jnp.arange(block)[:, None]
    place, leaf_depth = rows_of(ancestors.place, gene), rows_of(depth, lane, rows_of(nodes.leaf, gene))
    node = ancestors.of(gene[:, None, None], place[:, :, None], place[:, None, :])
    joined = rows_of(depth.reshape(-1), lane[:, None] * depth.shape[1] + jnp.maximum(node, 0))
    distance = (leaf_depth[:, :, None] - joined) + (leaf_depth[:, None, :] - joined)
    distance = jnp.where(node >= 0, distance, 0)
    diameter = lax.cond(by_diameter, lambda: distance.max(axis=(1, 2)), lambda: jnp.ones(block))
    factor = jnp.where(diameter > 0, rows_of(weight, gene) / jnp.where(diameter > 0, diameter, 1), 0)
    return factor, distance


def _depths(parent: Array, edges: Array) -> Array:
    """Each node's distance from the root, by doubling pointers. The spare last column is above every root."""
    columns = parent.shape[1]
    lane = jnp.arange(len(parent))[:, None]

    def double(state: tuple[Array, Array]) -> tuple[Array, Array]:
        above, depth = state
        return rows_of(above, lane, above), depth + rows_of(depth, lane, above)

    start = jnp.where(parent < 0, columns - 1, parent), jnp.where(parent < 0, 0, edges.astype(jnp.float64))
    return lax.while_loop(lambda state: (state[0] < columns - 1).any(), double, start)[1]
