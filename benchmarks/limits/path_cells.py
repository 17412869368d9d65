"""Counts the work of the CPU's path_sums, by replaying `sweep_ancestors` of kernels/cpu/paths.simd.cpp."""

import numpy as np

from gpuquartet.trees.genes import GeneTrees

STRIP = 32
SAMPLE = 20


def cells_per_gene(genes: GeneTrees) -> float:
    """The mean number of cells that the vector loop visits, for complete genes and support weights."""
    largest = genes.taxon[genes.size.argmax()]
    strip_of = np.argsort(largest[largest >= 0]) // STRIP
    sample = np.random.default_rng(0).permutation(len(genes))[:SAMPLE]
    return STRIP * float(np.mean([_rows_visited(genes, gene, strip_of) for gene in sample]))


def _rows_visited(genes: GeneTrees, gene: int, strip_of: np.ndarray) -> int:
    parent, taxon = genes.parent[gene], genes.taxon[gene]
    leaves = np.flatnonzero(taxon >= 0)
    if len(leaves) != len(genes.taxa):
        raise ValueError("every gene must hold each species once")
    depth = np.zeros(genes.size[gene])
    for node in reversed(range(len(depth) - 1)):
        depth[node] = depth[parent[node]] + genes.support[gene, node]
    meeting = np.append(np.where(leaves == 0, 0, depth[parent[leaves - 1]]), -np.inf)
    strips = strip_of[taxon[leaves]]
    rows = 0
    for strip in np.unique(strips):
        first, last = np.flatnonzero(strips == strip)[[0, -1]]
        shallowest = meeting[first + 1 : last + 1].min(initial=np.inf)
        rows += last - first + np.argmax(meeting[last + 1 :] <= shallowest)
    return int(rows)
