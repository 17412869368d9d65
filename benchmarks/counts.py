"""The quartet_counts kernel against the limits that loads set, and the methods built on it.

A limit is a loop with the twelve loads that the formula takes for each vector of gene-quartets, and no
counting. "Tile" reads the triples of one tile in the kernel's order; "L1" reads the same few again and again
from the first-level cache. The kernel's time includes turning genes into bits, and the logarithms.
"""

import time
from functools import partial

import _gpuquartet
from harness import ours, print_table, simulated, timed, true_tree

import gpuquartet as gq
from gpuquartet.backends.count_requests import CountReducer, CountRequest
from gpuquartet.backends.cpu import CpuBackend, available_isas
from gpuquartet.io.read.species_trees import read_species_tree

JOBS = [
    (100, "qdc"),
    (100, "distique --no-consensus"),
    (100, "distique"),
    (100, "distique-max"),
    (100, "distique-single"),
    (100, "distique-double"),
    (100, "wqdc"),
    (100, "wqdc --recursive"),
    (100, "rtdc"),
    (100, "star"),
    (200, "qdc"),
    (1000, "distique"),
]


def billions_a_second(work, runs):
    """The best rate, on one core, of a function that returns its number of gene-quartets."""
    rates = []
    for _ in range(runs):
        started = time.process_time()
        rates.append(work() / (time.process_time() - started) / 1e9)
    return max(rates)


def log_sum(genes, isa):
    request = CountRequest.of(genes.species_of, CountReducer.LOG_SUM)
    CpuBackend(threads=1, isa=isa).load(genes).quartet_counts(request)
    return request.rows * len(genes)


def kernel_rows():
    for label, missing in (("complete", 0.0), ("20% of taxa missing", 0.2)):
        genes = gq.read(simulated(200, 1000, missing), support_scale="none")
        for isa in reversed(available_isas()):
            rate = billions_a_second(partial(log_sum, genes, isa), runs=2)
            limits = (
                billions_a_second(partial(_gpuquartet.cpu.load_only, isa, whole_tile, 1_000_000), runs=5)
                for whole_tile in (True, False)
            )
            yield label, isa, f"{rate:.1f}", *(f"{limit:.0f} ({rate / limit:.0%})" for limit in limits)


def method_rows():
    for taxa, job in JOBS:
        path = simulated(taxa, 1000)
        genes = gq.read(path, support_scale="none")
        true = read_species_tree(true_tree(path), genes)
        # Rooted methods get a taxon from the smaller side of the true root.
        outgroup = genes.taxa[min(map(true.clade, true.children[true.root]), key=len)[0]]
        run = timed(ours("infer", path, "--outgroup", outgroup, "--method", *job.split()), budget=1)
        missed = len(true.splits() - read_species_tree(run.output, genes).splits())
        yield f"`{job}`", f"{taxa} × 1000", f"{run.seconds:.2f}", f"{run.megabytes:.0f}", missed


if __name__ == "__main__":
    print_table(
        ["−ln p sum, 200 × 1000", "Instructions", "Billion gene-quartets/s", "Limit, tile", "Limit, L1"],
        kernel_rows(),
    )
    print()
    print_table(["Method", "Taxa × genes", "Seconds", "MB", "True branches missed"], method_rows())
