"""Where rooted methods root each gene."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.count_requests import CountReducer, CountRequest
from gpuquartet.errors import InputError
from gpuquartet.notes import Notes
from gpuquartet.options import spelled

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.trees.genes import GeneTrees

_NAMES_SHOWN = 3


def root_edges(
    genes: GeneTrees, outgroup: Sequence[int], purpose: str, notes: Notes | None = None
) -> NDArray[np.int32]:
    """The node below each gene's root: its first outgroup's leaf, else as written. -1 for a gene to skip."""
    if not len(outgroup):
        if (genes.root_edge < 0).any():
            raise InputError(
                f"{purpose} needs rooted gene trees, and {_some(genes, genes.root_edge < 0)} have no two-way "
                f"root; name an outgroup with {spelled('outgroup')}, or use a method for unrooted genes "
                "such as qdc"
            )
        return genes.root_edge
    absent = np.iinfo(np.int32).max
    # One entry more, which internal nodes and padding index with -1.
    preference = np.full(len(genes.individuals) + 1, absent, np.int32)
    individuals = np.concatenate(
        [np.flatnonzero(genes.species_of == taxon) for taxon in dict.fromkeys(outgroup)]
    )
    preference[individuals] = np.arange(len(individuals))
    ranks = preference[genes.taxon]
    lacking = ranks.min(axis=1) == absent
    if lacking.any():
        (notes or Notes()).warn(
            f"{purpose} skips {_some(genes, lacking)}, which have no outgroup to be rooted on"
        )
    return np.where(lacking, -1, ranks.argmin(axis=1)).astype(np.int32)


def _some(genes: GeneTrees, marked: NDArray[np.bool_]) -> str:
    rows = np.flatnonzero(marked)
    names = ", ".join(genes.names[row] for row in rows[:_NAMES_SHOWN]) + ", ..." * (len(rows) > _NAMES_SHOWN)
    return f"{len(rows)} of {len(genes)} genes ({names})"


def triple_counting(
    kernels: Kernels, roots: NDArray[np.int32], reducer: CountReducer
) -> tuple[Kernels, CountRequest]:
    """Kernels and a request whose four-sets are the rooted triples: group 0 is the root, t + 1 is taxon t."""
    rooted = kernels.backend.load(_with_root_leaf(kernels.genes, np.maximum(roots, 0)))
    request = CountRequest.of(np.append(kernels.species_of + 1, 0), reducer, anchors=1)
    return rooted.reweighted(kernels.weight * (roots >= 0)), request


def _with_root_leaf(genes: GeneTrees, roots: NDArray[np.int32]) -> GeneTrees:
    """Bare topologies with one more taxon, joined to the middle of each gene's root edge."""
    rows, width = np.arange(len(genes)), genes.parent.shape[1]
    below = roots[:, None]
    # The new leaf and its parent follow the node below the root, so later nodes move two places on.
    moved = np.arange(width) + 2 * (np.arange(width) > below)
    parent, taxon = np.full((2, len(genes), width + 2), -1, np.int32)
    np.put_along_axis(parent, moved, genes.parent + 2 * (genes.parent > below), axis=1)
    np.put_along_axis(taxon, moved, genes.taxon, axis=1)
    parent[rows, roots + 2] = parent[rows, roots]
    parent[rows, roots] = parent[rows, roots + 1] = roots + 2
    taxon[rows, roots + 1] = len(genes.individuals)
    zeros = np.zeros(parent.shape, np.float32)
    name = f"{genes.taxa[-1]} root"
    return replace(
        genes,
        parent=parent,
        taxon=taxon,
        support=zeros,
        length=zeros,
        size=genes.size + 2,
        root_edge=np.full(len(genes), -1, np.int32),
        taxa=(*genes.taxa, name),
        individuals=(*genes.individuals, name),
        species_of=np.append(genes.species_of, len(genes.taxa)).astype(np.int32),
    )
