"""The common ancestor of any two leaves of a gene, in two look-ups.

In postorder an ancestor has a higher column than its descendants. So the common ancestor of two leaves is
the highest among those of the neighbouring leaves between them: a range maximum, read from a sparse table.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.typing import NDArray

from gpuquartet.backends.interface import Array
from gpuquartet.backends.jax.padding import rows_of, snug

if TYPE_CHECKING:
    from gpuquartet.backends.jax import JaxKernels

LEAST_SIZE = 32


class Ancestors(NamedTuple):
    """Genes and individuals are padded with absent ones."""

    place: Array
    """genes × individuals: the individual's rank among the gene's leaves; -1 if absent."""
    highest: Array
    """genes × levels × leaves: the common ancestor of the leaves from this one to the one 2^level later."""

    def of(self, gene: Array, first: Array, second: Array) -> Array:
        """The column of the common ancestor of the leaves at two places; -1 unless they are two leaves."""
        left, right = jnp.minimum(first, second), jnp.maximum(first, second)
        found = (left >= 0) & (left < right)
        left, right = jnp.where(found, left, 0), jnp.where(found, right, 1)
        level = 31 - lax.clz(right - left)
        _, levels, leaves = self.highest.shape
        table, row = self.highest.reshape(-1), gene.astype(jnp.int64) * (levels * leaves) + level * leaves
        node = jnp.maximum(rows_of(table, row + left), rows_of(table, row + right - (1 << level)))
        return jnp.where(found, node, -1)


def index_ancestors(kernels: JaxKernels) -> Ancestors:
    genes = kernels.genes
    return ancestors_of(genes.parent, genes.taxon, len(genes.individuals))


def ancestors_of(parent: NDArray[np.int32], taxon: NDArray[np.int32], individuals: int) -> Ancestors:
    is_leaf = taxon >= 0
    gene, node = np.nonzero(is_leaf)
    rank = np.cumsum(is_leaf, axis=1, dtype=np.int32)[gene, node] - 1
    rows = snug(len(parent), LEAST_SIZE)
    place = np.full((rows, snug(individuals, LEAST_SIZE)), -1, np.int32)
    place[gene, taxon[gene, node]] = rank
    # The node before a leaf is the top of the subtree that ends with the leaf before.
    narrow = np.int16 if parent.shape[1] < 2**15 else np.int32
    between = np.zeros((rows, snug(int(rank.max()) + 1, LEAST_SIZE)), narrow)
    gene, node, rank = gene[rank > 0], node[rank > 0], rank[rank > 0]
    between[gene, rank - 1] = parent[gene, node - 1]
    return Ancestors(jax.device_put(place), _sparse_table(between))


@jax.jit
def _sparse_table(between: Array) -> Array:
    levels = [between]
    while (width := 1 << (len(levels) - 1)) * 2 < between.shape[1]:
        levels.append(jnp.maximum(levels[-1], jnp.roll(levels[-1], -width, axis=1)))
    return jnp.stack(levels, axis=1)
