"""Reads a name that is repeated in a tree as several individuals of one species."""

from itertools import count

import numpy as np
from numpy.typing import NDArray

from gpuquartet.trees.edit import changed
from gpuquartet.trees.genes import GeneTrees
from gpuquartet.trees.validation import frozen

_BATCH_NODES = 1 << 20


def with_repeats_numbered(genes: GeneTrees) -> GeneTrees:
    """Valid genes from tensors that may repeat a leaf: the second A of every tree becomes A#2."""
    leaves = genes.taxon >= 0
    rows = max(1, _BATCH_NODES // genes.taxon.shape[1])
    copy = np.concatenate([_earlier_copies(genes.taxon[at : at + rows]) for at in range(0, len(genes), rows)])
    copies = np.ones(len(genes.individuals), np.int32)
    np.maximum.at(copies, genes.taxon[leaves], copy[leaves] + 1)
    first = np.cumsum(copies, dtype=np.int32) - copies
    taken = "\n".join(genes.individuals)
    mark = next("#" * length for length in count(1) if "#" * length not in taken)
    changes = {
        "taxon": frozen(np.where(leaves, first[genes.taxon] + copy, genes.taxon)),
        "species_of": frozen(np.repeat(genes.species_of, copies)),
        "individuals": tuple(
            f"{name}{mark}{number}" if number > 1 else name
            for name, most in zip(genes.individuals, copies.tolist(), strict=True)
            for number in range(1, most + 1)
        ),
    }
    return changed(genes, **changes)


def _earlier_copies(taxon: NDArray[np.int32]) -> NDArray[np.int32]:
    """How often each entry has appeared before in its row."""
    order = np.argsort(taxon, axis=1, kind="stable")
    is_first = np.diff(np.take_along_axis(taxon, order, axis=1), axis=1, prepend=-2) != 0
    position = np.arange(taxon.shape[1], dtype=np.int32)
    earlier = np.empty_like(taxon)
    np.put_along_axis(earlier, order, position - np.maximum.accumulate(position * is_first, axis=1), axis=1)
    return earlier
