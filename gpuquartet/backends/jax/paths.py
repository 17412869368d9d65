"""``path_sums``: d(i, j) = depth(i) + depth(j) − 2·depth(common ancestor), a block of genes at a time."""

from __future__ import annotations

from functools import partial
from math import gcd
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from gpuquartet.backends.interface import Array, EdgeWeights
from gpuquartet.backends.jax.ancestors import LEAST_SIZE, Ancestors, index_ancestors
from gpuquartet.backends.jax.padding import padded, padded_weights, power_of_two, rows_of, snug
from gpuquartet.backends.jax.scatter import added_at

if TYPE_CHECKING:
    from gpuquartet.backends.jax import JaxKernels

_PAIRS_PER_BLOCK_CPU = 1 << 15
_PAIRS_PER_BLOCK_GPU = 1 << 24


class Nodes(NamedTuple):
    """The gene tensors, padded like the ancestors and with at least one spare column."""

    parent: Array
    support: Array
    """1 on terminal edges."""
    length: Array
    leaf: Array
    """genes × individuals: the individual's column; 0 if absent."""
    species_of: Array
    """Padding is given a species beyond the last, which scatters drop."""


def path_sums(kernels: JaxKernels, edges: EdgeWeights) -> tuple[Array, Array]:
    ancestors, nodes = kernels.form(index_ancestors), kernels.form(_nodes)
    genes, individuals = ancestors.place.shape
    named = edges if isinstance(edges, str) else None
    if not isinstance(edges, str):
        values = padded(np.asarray(edges, np.float32), nodes.parent.shape)
    elif named == "count":
        values = jnp.ones_like(nodes.length)
    else:
        values = nodes.support if named == "support" else nodes.length
    on_cpu = kernels.backend.on_cpu
    budget = _PAIRS_PER_BLOCK_CPU if on_cpu else _PAIRS_PER_BLOCK_GPU
    block = gcd(genes, power_of_two(max(1, budget // individuals**2)))
    weight = padded_weights(kernels.weight, genes)
    sums, weights = sum_paths(ancestors, nodes, values, weight, named == "length", block, on_cpu)
    species = len(kernels.genes.taxa)
    return sums[:species, :species], weights[:species, :species]


def _nodes(kernels: JaxKernels) -> Nodes:
    genes = kernels.genes
    rows, individuals = kernels.form(index_ancestors).place.shape
    shape = rows, snug(genes.parent.shape[1] + 1, 2 * LEAST_SIZE)
    leaf = np.zeros((rows, individuals), np.int32)
    gene, node = np.nonzero(genes.taxon >= 0)
    leaf[gene, genes.taxon[gene, node]] = node
    nodes = Nodes(
        padded(genes.parent, shape, -1),
        padded(np.where(genes.taxon >= 0, np.float32(1), genes.support), shape),
        padded(genes.length, shape),
        leaf,
        padded(genes.species_of, (individuals,), individuals),
    )
    return jax.device_put(nodes)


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
        depth = _depths(rows_of(nodes.parent, gene), rows_of(edges, gene))
        lane = jnp.arange(block)[:, None]
        place, leaf_depth = rows_of(ancestors.place, gene), rows_of(depth, lane, rows_of(nodes.leaf, gene))
        node = ancestors.of(gene[:, None, None], place[:, :, None], place[:, None, :])
        joined = rows_of(depth.reshape(-1), lane[:, None] * depth.shape[1] + jnp.maximum(node, 0))
        distance = (leaf_depth[:, :, None] - joined) + (leaf_depth[:, None, :] - joined)
        distance = jnp.where(node >= 0, distance, 0)
        diameter = lax.cond(by_diameter, lambda: distance.max(axis=(1, 2)), lambda: jnp.ones(block))
        factor = jnp.where(diameter > 0, rows_of(weight, gene) / jnp.where(diameter > 0, diameter, 1), 0)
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


def _depths(parent: Array, edges: Array) -> Array:
    """Each node's distance from the root, by doubling pointers. The spare last column is above every root."""
    columns = parent.shape[1]
    lane = jnp.arange(len(parent))[:, None]

    def double(state: tuple[Array, Array]) -> tuple[Array, Array]:
        above, depth = state
        return rows_of(above, lane, above), depth + rows_of(depth, lane, above)

    start = jnp.where(parent < 0, columns - 1, parent), jnp.where(parent < 0, 0, edges.astype(jnp.float64))
    return lax.while_loop(lambda state: (state[0] < columns - 1).any(), double, start)[1]
