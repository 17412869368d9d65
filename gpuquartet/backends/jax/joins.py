"""Genes as programs of binary joins, which ``group_quartets`` runs side by side, one gene to a lane.

A join reads two rows of a table of states and writes one. The table has a row for each individual, then a
row of zeros, then each lane's stack.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.interface import Array
from gpuquartet.backends.jax.padding import padded, power_of_two, rows_of, snug
from gpuquartet.trees.nodes import HIDDEN, PADDING, SILENT

if TYPE_CHECKING:
    from gpuquartet.backends.jax import JaxKernels
    from gpuquartet.trees.genes import GeneTrees

# A processor wants its states in cache; a GPU wants them by the hundred thousand.
_CPU_BLOCKS, _CPU_LANES = 16, 8
_MOST_GPU_LANES = 1024
_LEAST_LEAVES = 64
_LEAST_DEPTH = 16


class Tags(NamedTuple):
    """See kernels/common/clade.hpp. Each is genes × joins × 2 operands."""

    silent: Array
    """Whether the join is."""
    hidden: Array
    """Whether the operand's edge is."""
    visible: Array
    """The operand's leaves that no hidden edge cuts off from the join."""


class Joins(NamedTuple):
    """Each gene's joins in postorder. A polytomy takes several, with edges of no support or length."""

    individual: Array
    """genes × leaves, in the gene's order."""
    span: Array
    """genes × joins × 2 operands × 2: the operand's first and last leaf; all 0 for padding."""
    edge: Array
    """genes × joins × 2 operands × 3: 1 if the operand has an edge above it; its support; its length."""
    decayed: Array
    """genes × joins × 2 operands: Σ exp(−distance) from the top of that edge to the operand's leaves."""
    present: Array
    """genes × individuals."""
    tags: Tags | None
    """Only for compiled gene families, so that other genes pay nothing."""


class Batch(NamedTuple):
    genes: NDArray[np.intp]
    lanes: int
    depth: int
    """The rows of each lane's stack."""
    joins: Joins


class Program(NamedTuple):
    steps: Array
    """genes: the number of joins."""
    rows: Array
    """genes × joins × 3: the rows of the operands and the result; -1 − i is place i of the stack."""
    factors: Array
    """genes × joins × 2 operands × 2: the support and the decay with which each operand climbs its edge.
    With tags, also whether its leaves and pairs go on, and whether the join makes triples and quartets."""


def padded_individuals(genes: GeneTrees) -> int:
    """The rows before the stacks, the last of them being zeros."""
    return snug(len(genes.individuals) + 1, _LEAST_LEAVES)


def schedule_joins(kernels: JaxKernels) -> list[Batch]:
    """Batches of genes of similar size, small enough that a call returns promptly."""
    genes = kernels.genes
    lanes = _CPU_LANES if kernels.backend.on_cpu else min(_MOST_GPU_LANES, power_of_two(len(genes), 32))
    size = _CPU_BLOCKS * lanes if kernels.backend.on_cpu else lanes
    by_size = np.argsort(-genes.size, kind="stable")
    return [_batch(genes, by_size[first : first + size], size, lanes) for first in range(0, len(genes), size)]


def _batch(genes: GeneTrees, chosen: NDArray[np.intp], size: int, lanes: int) -> Batch:
    parent, taxon, support, length = map(genes.nodes.chosen(chosen).padded, PADDING)
    is_leaf = taxon >= 0
    last_leaf = np.cumsum(is_leaf, axis=1) - 1
    silent, hidden = np.isin(taxon, SILENT), np.isin(taxon, HIDDEN)
    decay = np.exp(-length.astype(np.float64))
    leaves, decayed, of_elders = _subtree_sums(parent, is_leaf, decay * ~hidden)

    gene, node = np.nonzero(parent >= 0)
    family = gene * parent.shape[1] + parent[gene, node]
    by_family = np.argsort(family, kind="stable")
    is_first = np.diff(family[by_family], prepend=-1) != 0
    # Each child but the first, once complete, is joined to its elder siblings: to the first child if that
    # is the only one, and otherwise to their join, which has no edge of its own.
    elder = np.empty_like(node)
    elder[by_family] = np.where(is_first, -2, np.where(np.roll(is_first, 1), np.roll(node[by_family], 1), -1))
    gene, node, elder = (array[elder > -2] for array in (gene, node, elder))
    step = np.arange(len(gene)) - np.searchsorted(gene, gene)

    shape = size, power_of_two(step.max() + 2, _LEAST_LEAVES)
    individual = np.zeros(shape, np.int32)
    individual[np.nonzero(is_leaf)[0], last_leaf[is_leaf]] = taxon[is_leaf]
    present = np.zeros((size, padded_individuals(genes)), bool)
    present[np.nonzero(is_leaf)[0], taxon[is_leaf]] = True
    first_leaf = last_leaf - leaves + 1
    span = np.zeros((*shape, 2, 2), np.int32)
    middle = first_leaf[gene, node]
    span[gene, step, 0] = np.stack([first_leaf[gene, parent[gene, node]], middle - 1], axis=1)
    span[gene, step, 1] = np.stack([middle, last_leaf[gene, node]], axis=1)
    edge, sums = np.zeros((*shape, 2, 3), np.float32), np.zeros((*shape, 2))
    for side, operand in enumerate((elder, node)):
        values = np.ones(len(gene)), support[gene, operand], length[gene, operand]
        edge[gene, step, side] = np.where(operand >= 0, values, 0).T
    sums[gene, step] = np.stack([of_elders[gene, node], decayed[gene, node]], axis=1)
    # Folding subtrees only ever lowers the stack.
    stacked = span[gene, step, :, 0] < span[gene, step, :, 1]
    depth = power_of_two((np.cumsum(1 - stacked.sum(axis=1)) - gene).max(), _LEAST_DEPTH)
    tags = None
    if silent.any():
        tags = Tags(*np.zeros((3, *shape, 2), np.int32))
        _, visible, of_elders = _subtree_sums(parent, is_leaf, (~hidden).astype(np.float64))
        tags.silent[gene, step] = silent[gene, parent[gene, node], None]
        tags.hidden[gene, step] = np.stack([hidden[gene, elder] & (elder >= 0), hidden[gene, node]], axis=1)
        tags.visible[gene, step] = np.stack([of_elders[gene, node], visible[gene, node]], axis=1)
    return Batch(chosen, lanes, depth, jax.device_put(Joins(individual, span, edge, sums, present, tags)))


def _subtree_sums(
    parent: NDArray[np.int32], is_leaf: NDArray[np.bool_], decay: NDArray[np.float64]
) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.float64]]:
    """For each node its leaves, their decayed weight atop its edge, and that of its elder siblings."""
    # The spare last column takes what the root and the padding pass upward.
    leaves = padded(is_leaf.astype(np.int64), (len(parent), parent.shape[1] + 1))
    decayed, of_elders = leaves.astype(np.float64), np.zeros(parent.shape)
    gene = np.arange(len(parent))
    for node in range(np.flatnonzero((parent >= 0).any(axis=0))[-1] + 1):
        above = gene, parent[:, node]
        leaves[above] += leaves[:, node]
        decayed[:, node] *= decay[:, node]
        of_elders[:, node] = decayed[above]
        decayed[above] += decayed[:, node]
    return leaves[:, :-1], decayed, of_elders


def restricted(joins: Joins, kind: Array, by_support: Array, by_length: Array) -> Program:
    """The joins that a tile of queries needs.

    Individuals of one ``kind`` are alike to every query, and a quartet takes at most one of them. So a
    subtree of one kind folds into one of its leaves, climbing an edge that weighs as much as all of them.
    """
    genes, steps = joins.individual.shape
    gene = jnp.arange(genes)[:, None]
    kinds = rows_of(kind, joins.individual)
    run = jnp.cumsum(kinds != jnp.roll(kinds, 1, axis=1), axis=1, dtype=jnp.int32)
    runs = rows_of(run, gene[..., None, None], joins.span)
    kept, stacked = runs[..., 0, 0] != runs[..., 1, 1], runs[..., 0] != runs[..., 1]

    top = jnp.cumsum(kept * (1 - stacked.sum(axis=-1, dtype=jnp.int32)), axis=1, dtype=jnp.int32)
    places = jnp.stack([top, top + stacked[..., 0]], axis=-1)
    operands = jnp.where(stacked, -places, rows_of(joins.individual, gene[..., None], joins.span[..., 0]))
    real, support, length = jnp.unstack(joins.edge.astype(jnp.float64), axis=-1)
    tags = joins.tags
    leaves = joins.span[..., 1] - joins.span[..., 0] + 1 if tags is None else tags.visible
    folded = jnp.where(by_length, joins.decayed, leaves)
    decay = jnp.where(stacked, jnp.where(by_length, jnp.exp(-length), 1), folded)
    switches = [] if tags is None else [1 - tags.hidden, 1 - tags.silent]
    factors = jnp.stack([jnp.where(by_support, support, real), decay, *switches], axis=-1)
    rows = jnp.concatenate([operands, -top[..., None]], axis=-1)

    # Lanes that have finished join the row of zeros to itself.
    zeros = len(kind) - 1
    step = jnp.where(kept, jnp.cumsum(kept, axis=1, dtype=jnp.int32) - 1, steps)
    idle = jnp.broadcast_to(jnp.array([zeros, zeros, -1], jnp.int32), rows.shape)
    return Program(
        kept.sum(axis=1),
        idle.at[gene, step].set(rows, mode="drop"),
        jnp.zeros_like(factors).at[gene, step].set(factors, mode="drop"),
    )
