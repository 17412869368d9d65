"""The share of one core's measured limit that each CPU kernel reaches, under each instruction set here.

Only the work that a kernel must do counts, as replayed in NumPy; its whole call is timed.
counts.py does the same for quartet_counts.
"""

import tempfile
import time
import timeit
from pathlib import Path

import numpy as np

import gpuquartet as gq
from benchmarks.harness import peer, print_table, run, simulated
from benchmarks.limits.path_cells import cells_per_gene
from gpuquartet.backends.cpu import CpuBackend, available_isas
from gpuquartet.backends.queries import Queries, Reducer
from gpuquartet.methods.astrid import starting_tree
from gpuquartet.methods.search.planar import PlanarTree

INSTRUCTIONS = {"avx2": (32, ["-mavx2", "-mfma"]), "avx512": (64, ["-mavx512f"])}
# Vector operations of GroupState for a join with 0, 1 and 2 unfolded children; a multiply-add is one.
JOIN_OPERATIONS = np.array([40, 72, 134])
DIVISIONS_PER_TERM = 4


def machine_limits(isa, strip_bytes):
    vector_bytes, flags = INSTRUCTIONS[isa]
    sizes = f"-DVECTOR_BYTES={vector_bytes}", f"-DSTRIP_BYTES={strip_bytes}"
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(__file__).with_name("loops.cpp"), Path(folder) / "limits"
        run([peer("c++"), "-std=c++20", "-O2", "-fno-tree-vectorize", *flags, *sizes, source, "-o", program])
        return map(float, run([program]).output.split())


def seconds(call):
    return min(timeit.repeat(call, timer=time.process_time, number=1, repeat=5))


def branch_queries(tree):
    planar = PlanarTree.of(tree)
    ends = planar.internal_edges(), planar.mate[planar.internal_edges()]
    ports = np.stack([side[end] for end in ends for side in (planar.left, planar.right)], axis=1)
    ranges = np.stack([planar.start[ports], planar.count[ports]], axis=-1)[:, :, None]
    return Queries(planar.leaf_order, ranges.astype(np.int32))


def group_operations(genes, queries, lanes, sample=10):
    """Vector operations per binary gene, for the joins that each batch's restriction keeps."""
    start, count = queries.ranges[:, :, 0].T[..., None]
    group = ((np.argsort(queries.order) - start) % len(queries.order) < count).argmax(axis=0)
    place = 4 ** (np.arange(len(queries)) % lanes)
    kind = np.add.reduceat(group * place[:, None], np.arange(0, len(queries), lanes)).T
    total = 0
    for parent, taxon in zip(genes.parent[:sample], genes.taxon[:sample], strict=True):
        edges = [(node, above) for node, above in enumerate(parent) if above >= 0]
        # The least kind and the negated greatest, below each node and above it.
        below = np.where(taxon[:, None] >= 0, np.stack([kind[taxon], -kind[taxon]]), 4**lanes).swapaxes(0, 1)
        beyond = np.full_like(below, 4**lanes)
        for order in edges, edges[::-1]:
            earlier = np.full_like(below, 4**lanes)
            for node, above in order:
                beyond[node] = np.minimum(beyond[node], earlier[above])
                earlier[above] = np.minimum(earlier[above], below[node])
                below[above] = np.minimum(below[above], below[node])
        for node, above in edges[::-1]:
            beyond[node] = np.minimum(beyond[node], beyond[above])
        kept_edge = (below.sum(axis=1) < 0) & (beyond.sum(axis=1) < 0)
        unfolded = np.zeros(kept_edge.shape, int)
        np.add.at(unfolded, parent[parent >= 0], kept_edge[parent >= 0])
        kept = kept_edge | (unfolded > 0)
        # The last join of each batch adds the rest of the gene.
        total += JOIN_OPERATIONS[np.minimum(unfolded[kept], 2)].sum() + JOIN_OPERATIONS[1] * kind.shape[1]
    return total / sample


def posterior_terms(counts, rate):
    """The terms that the continued fractions take to converge."""
    a, b = (counts + 1).ravel(), (counts.sum(axis=1, keepdims=True) - counts + 2 * rate).ravel()
    swapped = 3 * (a + 1) < a + b + 2
    a, b, x = np.where(swapped, b, a), np.where(swapped, a, b), np.where(swapped, 2 / 3, 1 / 3)
    upper, lower, going, terms, term = 1.0, 0.0, np.ones(len(a), bool), 0, 0
    while going.any():
        term, terms = term + 1, terms + going.sum()
        m = term // 2
        factor = -(a + m) * (a + b + m) / (a + 2 * m + 1) if term % 2 else m * (b - m) / (a + 2 * m - 1)
        factor *= x / (a + 2 * m)
        upper, lower = 1 + factor / upper, 1 / (1 + factor * lower)
        going &= (term % 2 == 0) | (abs(upper * lower - 1) > 1e-15)
    return terms


def rows(genes, isa):
    backend = CpuBackend(1, isa)
    kernels = backend.load(genes)
    multiply_adds, cache_bytes, divisions = machine_limits(isa, 256 * len(genes.taxa))
    queries = branch_queries(starting_tree(kernels, "hybrid"))
    operations = len(genes) * group_operations(genes, queries, INSTRUCTIONS[isa][0] // 8)
    counts = kernels.group_quartets(queries, "none", Reducer.NORMALISED)[:, :3].copy()
    for name, unit, work, limit, call in [
        (
            "path_sums",
            "bytes",
            16 * len(genes) * cells_per_gene(genes),
            cache_bytes,
            lambda: kernels.path_sums("support"),
        ),
        (
            "group_quartets",
            "vector operations",
            operations,
            multiply_adds,
            lambda: kernels.group_quartets(queries, "hybrid", Reducer.SQUARED),
        ),
        (
            "local_posterior",
            "divisions",
            DIVISIONS_PER_TERM * posterior_terms(counts, 0.5),
            divisions,
            lambda: backend.local_posterior(counts, 0.5),
        ),
    ]:
        taken = seconds(call)
        rate = work / taken
        yield (
            f"`{name}`",
            isa,
            f"{1e3 * taken:.3g}",
            unit,
            f"{rate / 1e9:.3g}",
            f"{limit / 1e9:.3g}",
            f"{rate / limit:.0%}",
        )


if __name__ == "__main__":
    genes = gq.read(simulated(1000, 1000))
    print_table(
        ["Kernel, 1000 × 1000", "Instructions", "ms", "Work", "Billions a second", "Limit", "Share"],
        (row for isa in available_isas() if isa in INSTRUCTIONS for row in rows(genes, isa)),
    )
