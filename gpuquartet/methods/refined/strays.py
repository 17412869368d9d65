"""Finds pairs of species that are sisters in more genes than the coalescent allows, as a contaminant is.

Let the species tree have aa′|bb′, where a′ and b′ are the clades beside a and b. The coalescent makes ab|a′b′
and ab′|a′b equally common. Contamination, or gene flow between a and b, adds to the first alone.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.queries import Queries
from gpuquartet.notes import counted, examples
from gpuquartet.support.annotation import frequencies
from gpuquartet.support.branches import upper_groups

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.notes import Notes
    from gpuquartet.trees.nodes import Nodes
    from gpuquartet.trees.species import SpeciesTree

# The excess must be this share of the genes, which errors in gene trees seldom reach, and so many standard
# errors. No correction is made for the number of pairs, since a false alarm only sets some leaves aside.
LEAST_SHARE, LEAST_Z = 0.05, 2.5
_FEWEST_GENES = 3


def stray_leaves(
    kernels: Kernels, tree: SpeciesTree, occupancy: NDArray[np.float64], notes: Notes
) -> NDArray[np.intp]:
    """The genes' nodes, end to end, that form such pairs. Both go, since either may be the misplaced one."""
    genes, taxa = kernels.genes, len(kernels.taxa)
    cherries = np.concatenate(list(_cherries(genes.nodes)))
    first, second = genes.species_of[genes.nodes.taxon[cherries]].astype(np.int64).T
    keys, pair_of = np.unique(
        np.minimum(first, second) * taxa + np.maximum(first, second), return_inverse=True
    )
    pairs = np.column_stack(np.divmod(keys, taxa))
    gene = np.searchsorted(genes.nodes.start, cherries[:, 0], "right") - 1
    seen = np.bincount(pair_of, kernels.weight[gene], len(pairs))
    suspect = seen >= np.maximum(_FEWEST_GENES, LEAST_SHARE * occupancy[pairs].min(axis=1))
    suspect[suspect] = _in_excess(kernels, tree, pairs[suspect])
    if count := int(suspect.sum()):
        named = (f"{kernels.taxa[a]} with {kernels.taxa[b]}" for a, b in pairs[suspect])
        notes.tell(
            f"Set aside {counted(count, 'pair')} of species in the genes that make them sisters, which is "
            f"more often than the coalescent explains: {examples(named, count, shown=10)}"
        )
    return cherries[suspect[pair_of]].ravel()


def _cherries(nodes: Nodes) -> Iterator[NDArray[np.intp]]:
    """cherries × 2: the two leaves at each node of degree three that has two."""
    for run, span in nodes.batches():
        above = run.parent + np.repeat(run.start[:-1], np.diff(run.start))
        is_edge, leaves = run.parent >= 0, np.flatnonzero(run.taxon >= 0)
        degree = np.bincount(above[is_edge], minlength=len(above)) + is_edge
        is_cherry = (degree == 3) & (np.bincount(above[leaves], minlength=len(above)) == 2)
        leaves = leaves[is_cherry[above[leaves]]]
        yield span.start + leaves[np.argsort(above[leaves], kind="stable")].reshape(-1, 2)


def _in_excess(kernels: Kernels, tree: SpeciesTree, pairs: NDArray[np.int64]) -> NDArray[np.bool_]:
    taxa = len(tree.leaf_order)
    leaves = tree.taxon.argsort()[-taxa:][pairs]
    apart = np.flatnonzero(tree.parent[leaves[:, 0]] != tree.parent[leaves[:, 1]])
    # Kernels are quickest when neighbouring queries are about the same part of the tree.
    apart = apart[np.argsort(leaves[apart].min(axis=1), kind="stable")]
    own, around = tree.spans[leaves[apart]], upper_groups(tree)[leaves[apart]]
    # Two clades meet a leaf. The one beside it is the one without its partner.
    partner_in_first = (own[:, ::-1, 0] - around[:, :, 0, 0]) % taxa < around[:, :, 0, 1]
    beside = np.where(partner_in_first[..., None], around[:, :, 1], around[:, :, 0])
    arcs = np.concatenate([own, beside], axis=1)[:, :, None]
    f, genes = frequencies(kernels, Queries.of_species(kernels.species_of, tree.leaf_order, arcs), "none")
    excess, error = f[:, 0] - f[:, 2], np.sqrt(f[:, 0] + f[:, 2])
    in_excess = np.zeros(len(pairs), bool)
    in_excess[apart] = excess > np.maximum(LEAST_SHARE * genes, LEAST_Z * error)
    return in_excess
