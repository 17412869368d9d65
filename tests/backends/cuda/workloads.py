"""Calls that together launch every CUDA kernel. Each takes loaded genes and returns an array."""

from functools import cache

import numpy as np

from gpuquartet.backends.count_requests import CountReducer, CountRequest
from gpuquartet.backends.cuda import CudaKernels
from gpuquartet.backends.cuda.groups import group_quartets
from gpuquartet.backends.cuda.programs import program
from gpuquartet.backends.queries import Queries, Reducer
from gpuquartet.backends.trials import uneven_costs
from tests.generators.random_trees import Node, to_genes


def paths(edges):
    return lambda kernels: kernels.path_sums(edges)[0]


def queries_along(order, count, overlapping):
    """Small groups that move along the order, and one that holds the rest, as a search makes them."""
    leaves = len(order)
    rng = np.random.default_rng(count)
    sizes = rng.integers(1, min(4, (leaves - 1) // 3) + 1, (count, 4))
    sizes[:, 3] = leaves - sizes[:, :3].sum(axis=1)
    starts = (np.cumsum(sizes, axis=1) - sizes + np.arange(count)[:, None] * leaves // count) % leaves
    ranges = np.stack([starts, sizes], axis=-1)[:, :, None].astype(np.int32)
    ranges[:overlapping, 0] = ranges[:overlapping, 3]
    return Queries(order.astype(np.int32), ranges)


def groups(reducer, weighting="none", count=40, overlapping=0, rough=False):
    def call(kernels):
        # The first gene's own leaf order, so that most of that gene folds away.
        first = kernels.genes.taxon[0][kernels.genes.taxon[0] >= 0]
        order = np.concatenate([first, np.setdiff1d(np.arange(len(kernels.genes.individuals)), first)])
        queries = queries_along(order, count, overlapping)
        if rough and isinstance(kernels, CudaKernels):
            with kernels.device.current():
                return group_quartets(kernels, queries, weighting, reducer, rough=True)[:, :-1]
        return kernels.group_quartets(queries, weighting, reducer)

    return call


@cache
def deepest_gene():
    """A gene that fills the stack of group_quartets: two balanced halves, and four leaves at the root."""
    leaves = 2 << program("group_steps").constants["kSavedStates"]
    nodes = [Node(leaf, length=0.01) for leaf in range(leaves)]
    while len(nodes) > 2:
        nodes = [Node(-1, nodes[i : i + 2], 0.5, 0.01) for i in range(0, len(nodes), 2)]
    return to_genes([Node(children=nodes + [Node(leaves + i) for i in range(4)])], np.arange(leaves + 4))


def unfolded(kernels, weighting="hybrid"):
    """One query whose groups take the leaves in turn, so that no cherry of ``deepest_gene`` folds."""
    order = np.arange(len(kernels.genes.taxa), dtype=np.int32).reshape(-1, 4).T
    ranges = np.array([[[[group * order.shape[1], order.shape[1]]] for group in range(4)]], np.int32)
    return kernels.group_quartets(Queries(order.ravel(), ranges), weighting, Reducer.SUM)


def counts(reducer, anchors=0, by_species=True, whole=False):
    def call(kernels):
        kernels = kernels.reweighted(np.ceil(kernels.weight)) if whole else kernels
        genes = kernels.genes
        group_of = genes.species_of if by_species else np.arange(len(genes.individuals))
        return kernels.quartet_counts(CountRequest.of(group_of, reducer, anchors))

    return call


def chosen(rows):
    def call(kernels):
        rng = np.random.default_rng(rows)
        sets = np.array([rng.choice(len(kernels.genes.taxa), 4, replace=False) for _ in range(rows)])
        return kernels.quartet_counts(CountRequest.of(kernels.genes.species_of, chosen=sets))

    return call


def under(screened, count=40):
    """Rows of weights that overfill a tile."""

    def call(kernels):
        queries = queries_along(np.arange(len(kernels.genes.individuals)), count, 3 * (not screened))
        weights = np.random.default_rng(0).poisson(1, (9, len(kernels.genes))) * kernels.weight
        if screened:
            return kernels.screen_quartets_under(queries, "hybrid", weights)[..., :4]
        return kernels.group_quartets_under(queries, "hybrid", weights, Reducer.SQUARED)

    return call


def recast(kernels):
    return groups(Reducer.SUM, "hybrid")(
        kernels.recast(uneven_costs(kernels.genes)._replace(negligible_length=0.1))
    )


def posteriors(kernels):
    frequencies = np.random.default_rng(0).exponential(50, (70, 3))
    return kernels.backend.local_posterior(kernels.backend.from_host(frequencies), 0.5)


WORKLOADS = {
    "path supports": paths("support"),
    "path lengths": paths("length"),
    "groups summed": groups(Reducer.SQUARED, "hybrid", overlapping=3),
    "groups rough": groups(Reducer.SQUARED, "hybrid", rough=True),
    "groups rough first": groups(Reducer.FIRST, "hybrid", overlapping=40, rough=True),
    "groups counted": groups(Reducer.SUM, overlapping=3),
    "groups normalised": groups(Reducer.NORMALISED),
    "groups per gene": groups(Reducer.PER_GENE, "support"),
    "groups first": groups(Reducer.FIRST, "hybrid", overlapping=40),
    "groups exact": groups(Reducer.EXACT, overlapping=40),
    "counts smoothed": counts(CountReducer.SMOOTHED, anchors=1),
    "counts summed": counts(CountReducer.LOG_SUM),
    "counts anchored": counts(CountReducer.LOG_MAX, anchors=2, by_species=False),
    "counts tabulated": counts(CountReducer.WEIGHTED, anchors=2, by_species=False, whole=True),
    "counts chosen": chosen(30),
    "posteriors": posteriors,
}


# These end on the host.
FETCHING = {"products": under(False), "products rough": under(True), "recast": recast}


def run(backend, genes, call):
    return backend.to_host(call(backend.load(genes)))
