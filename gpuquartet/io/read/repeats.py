"""Reads a name that is repeated in a tree as several individuals of one species."""

from itertools import count

import numpy as np
from numpy.typing import NDArray

from gpuquartet.trees.edit import changed
from gpuquartet.trees.genes import GeneTrees
from gpuquartet.trees.nodes import Nodes, frozen

_BATCH_NODES = 1 << 20


def with_repeats_numbered(genes: GeneTrees) -> GeneTrees:
    """Valid genes from tensors that may repeat a leaf: the second A of every tree becomes A#2."""
    nodes = genes.nodes
    rows = max(1, _BATCH_NODES * len(genes) // len(nodes.taxon))
    copy = np.concatenate([_earlier_copies(nodes.run(at, at + rows)) for at in range(0, len(genes), rows)])
    leaves = nodes.taxon >= 0
    copies = np.ones(len(genes.individuals), np.int32)
    np.maximum.at(copies, nodes.taxon[leaves], copy[leaves] + 1)
    first = np.cumsum(copies, dtype=np.int32) - copies
    taken = "\n".join(genes.individuals)
    mark = next("#" * length for length in count(1) if "#" * length not in taken)
    changes = {
        "nodes": nodes._replace(taxon=frozen(np.where(leaves, first[nodes.taxon] + copy, nodes.taxon))),
        "species_of": frozen(np.repeat(genes.species_of, copies)),
        "individuals": tuple(
            f"{name}{mark}{number}" if number > 1 else name
            for name, most in zip(genes.individuals, copies.tolist(), strict=True)
            for number in range(1, most + 1)
        ),
    }
    return changed(genes, **changes)


def _earlier_copies(nodes: Nodes) -> NDArray[np.int32]:
    """How often each node's taxon has appeared before in its gene."""
    keys = (nodes.genes().astype(np.int64) << 32) + nodes.taxon
    order = np.argsort(keys, kind="stable")
    position = np.arange(len(keys), dtype=np.int32)
    earlier = np.empty_like(nodes.taxon)
    earlier[order] = position - np.maximum.accumulate(position * (np.diff(keys[order], prepend=-2) != 0))
    return earlier
