"""Small, awkward problems on which a back end must agree with the CPU."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.count_requests import CountReducer, CountRequest
from gpuquartet.backends.families import FamilyKernels
from gpuquartet.backends.queries import Queries, Reducer, Weighting
from gpuquartet.backends.recasting import EdgeCosts, marked_nodes
from gpuquartet.trees.genes import GeneTrees
from gpuquartet.trees.species import SpeciesTree

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Array, Backend, Kernels

KERNELS = "path_sums", "group_quartets", "quartet_counts", "local_posterior"

_RELATIVE_TOLERANCE = 1e-6
_SCREENING_TOLERANCE = 2e-5
_ABSOLUTE_TOLERANCE = 1e-9
_MOST_COUNTED_SPECIES = 18


class Trial(NamedTuple):
    kernel: str
    variant: str
    arguments: tuple[Any, ...]
    exact: bool = False
    """Whether the result is made of whole numbers, which must be equal."""
    call: Callable[..., Array] | None = None
    """Takes the kernels and the arguments, where the kernel is not simply called."""
    tolerance: float = _RELATIVE_TOLERANCE

    def run(self, kernels: Kernels) -> Array:
        if self.call is not None:
            return self.call(kernels, *self.arguments)
        if self.kernel != "local_posterior":
            return getattr(kernels, self.kernel)(*self.arguments)
        counts, rate = self.arguments
        return kernels.backend.local_posterior(kernels.backend.from_host(counts), rate)

    def result(self, kernels: Kernels) -> NDArray[np.float64]:
        return fetched(kernels.backend, self.run(kernels))

    def mismatch(self, found: NDArray[np.float64], expected: NDArray[np.float64]) -> str | None:
        """How a result differs from what is expected, if it does."""
        if found.shape != expected.shape:
            return f"{self.kernel} ({self.variant}) gave shape {found.shape}, not {expected.shape}"
        tolerance = 0 if self.exact else _ABSOLUTE_TOLERANCE + self.tolerance * abs(expected)
        wrong = ~(abs(found - expected) <= tolerance)
        if not wrong.any():
            return None
        return f"{self.kernel} ({self.variant}) gave {found[wrong][0]:.17g}, not {expected[wrong][0]:.17g}"


def fetched(backend: Backend, result: Array) -> NDArray[np.float64]:
    """A kernel's one or two arrays, as one on the host."""
    if isinstance(result, tuple):
        return np.stack([backend.to_host(array) for array in result])
    return backend.to_host(result)


def quick_mismatch(backend: Backend, reference: Backend) -> str | None:
    """One tiny problem per kernel, and one in float32, as a first test of a device."""
    genes = random_genes(9, 6, missing=0.2, polytomy=0.2)
    loaded, loaded_reference = backend.load(genes), reference.load(genes)
    first_of_each = {
        (trial.kernel, trial.call is _screened): trial for trial in reversed(list(trials_for(genes)))
    }
    for trial in first_of_each.values():
        if mismatch := trial.mismatch(trial.result(loaded), trial.result(loaded_reference)):
            return mismatch
    return None


AWKWARD_INPUTS: dict[str, Callable[[], GeneTrees]] = {
    "one gene of four taxa": lambda: random_genes(4, 1),
    "missing taxa and polytomies": lambda: random_genes(17, 31, missing=0.4, polytomy=0.3),
    "stars": lambda: random_genes(7, 3, polytomy=1.0),
    "several individuals and gene weights": lambda: random_genes(6, 20, 0.2, individuals=3, weighted=True),
    "caterpillars wider than a warp": lambda: random_genes(33, 5, caterpillar=True),
    "more genes than a block holds": lambda: random_genes(6, 259, missing=0.1),
    "many taxa, few in each gene": lambda: random_genes(131, 9, missing=0.5),
}


def trials_for(genes: GeneTrees) -> Iterator[Trial]:
    """Every kernel with each of its options."""
    rng = np.random.default_rng(0)
    whole = bool((genes.weight % 1 == 0).all())
    for edges in "support", "count", "length":
        yield Trial("path_sums", edges, (edges,))
    yield Trial("path_sums", "given edges", (rng.random(genes.parent.shape, np.float32),))

    individuals = len(genes.individuals)
    order = rng.permutation(individuals).astype(np.int32)
    cuts = np.sort(rng.integers(0, individuals, (35, 8)), axis=1)
    arcs = np.stack([cuts, np.diff(cuts, append=cuts[:, :1] + individuals)], axis=-1).astype(np.int32)
    disjoint = Queries(order, np.ascontiguousarray(arcs.reshape(-1, 2, 4, 2).transpose(0, 2, 1, 3)))
    overlapping = Queries(order, np.ascontiguousarray(disjoint.ranges[:, [0, 0, 1, 2]]))
    for weighting in get_args(Weighting):
        yield Trial("group_quartets", weighting, (disjoint, weighting, Reducer.SUM))
        yield Trial("group_quartets", f"{weighting}, overlapping", (overlapping, weighting, Reducer.FIRST))
    yield Trial("group_quartets", "hybrid, squared", (disjoint, "hybrid", Reducer.SQUARED))
    for reducer in Reducer:
        exact = whole and reducer != Reducer.NORMALISED and reducer != Reducer.SQUARED
        yield Trial("group_quartets", reducer.name.lower(), (disjoint, "none", reducer), exact)
    rough = partial(Trial, "group_quartets", tolerance=_SCREENING_TOLERANCE)
    yield rough("screened", (disjoint, "hybrid"), call=_screened)
    yield Trial("group_quartets", "reported", (overlapping, "hybrid", Reducer.FIRST), call=_reported)
    weights = rng.poisson(1, (9, len(genes))).astype(np.float64)
    yield rough("screened, under many weights", (disjoint, "hybrid", weights), call=_screened_under)
    yield Trial("group_quartets", "under many weights", (disjoint, "none", weights), True, _under)
    yield Trial("group_quartets", "recast", (disjoint, "hybrid", Reducer.SUM), call=_recast)
    if individuals > (species := len(genes.taxa)):
        for places in [0, 1, 2, 3], [0, 0, 1, 2]:
            ranges = np.array([[[[(first + i) % species, 1 + i // 3]] for i in places] for first in range(4)])
            queries = Queries(np.arange(species, dtype=np.int32), ranges.astype(np.int32))
            yield Trial(
                "group_quartets", "whole families", (queries, "hybrid", Reducer.SUM), call=_as_families
            )

    group_of = np.where(genes.species_of < _MOST_COUNTED_SPECIES, genes.species_of, -1)
    for counted in CountReducer:
        exact = whole and counted in (CountReducer.COUNTS, CountReducer.DOMINANT)
        yield Trial("quartet_counts", counted.name.lower(), (CountRequest.of(group_of, counted),), exact)
    yield Trial("quartet_counts", "anchored", (CountRequest.of(genes.species_of, CountReducer.LOG_SUM, 2),))
    chosen = np.array([rng.permutation(len(genes.taxa))[:4] for _ in range(40)])
    yield Trial("quartet_counts", "chosen", (CountRequest.of(genes.species_of, chosen=chosen),), whole)

    counts = np.array(
        [[0, 0, 0], [5, 0, 0], [0.25, 0.5, 7], [80, 90, 30], [333500, 333300, 333200], [9e5, 1, 0]]
    )
    for rate in 0.5, 0.0, 3.0:
        yield Trial("local_posterior", f"rate {rate}", (counts, rate))


def _screened(kernels: Kernels, *arguments: Any) -> Array:
    return kernels.screen_quartets(*arguments)[:, :-1]


def _screened_under(kernels: Kernels, *arguments: Any) -> Array:
    return kernels.screen_quartets_under(*arguments)[..., :-1]


def _under(kernels: Kernels, *arguments: Any) -> Array:
    return kernels.group_quartets_under(*arguments)


def _reported(kernels: Kernels, *arguments: Any) -> Array:
    return kernels.report_quartets(*arguments)


def uneven_costs(genes: GeneTrees) -> EdgeCosts:
    """Another cost for each individual, and every seventh leaf set aside."""
    lengths = np.linspace(0.1, 0.4, len(genes.individuals) + 1, dtype=np.float32)
    aside = marked_nodes(genes, np.flatnonzero(genes.nodes.taxon >= 0)[6::7])
    return EdgeCosts(True, True, 0.3, lengths, 0.01, aside)


def _recast(kernels: Kernels, *arguments: Any) -> Array:
    return kernels.recast(uneven_costs(kernels.genes)).group_quartets(*arguments)


def _as_families(kernels: Kernels, *arguments: Any) -> Array:
    return FamilyKernels(kernels.genes, kernels.backend.load, 1).group_quartets(*arguments)


def worked_example() -> tuple[GeneTrees, list[tuple[Trial, NDArray[np.float64]]]]:
    """Answers known without any kernel, which test the CPU too: ((a,b),c,d) twice and ((a,c),b,d) once."""
    parent = np.array([2, 2, 5, 5, 5, -1], np.int32)
    ab, ac = (SpeciesTree(parent, np.array([0, b, -1, c, 3, -1], np.int32)) for b, c in ((1, 2), (2, 1)))
    genes = _genes_of([ab, ab, ac], np.arange(4, dtype=np.int32), np.ones(3), np.random.default_rng(0))
    paths = [[0, 7, 8, 9], [7, 0, 9, 8], [8, 9, 0, 7], [9, 8, 7, 0]]
    query = Queries(genes.species_of, np.array([[[[leaf, 1]] for leaf in range(4)]], np.int32))
    # With one gene and a flat prior, its topology has the posterior 2/3.
    answers = [
        ("path_sums", ("count",), [paths, 3 - 3 * np.eye(4)]),
        ("group_quartets", (query, "none", Reducer.SUM), [[2, 1, 0]]),
        ("quartet_counts", (CountRequest.of(genes.species_of),), [[2, 1, 0]]),
        ("local_posterior", (np.array([[1.0, 0, 0]]), 0.5), [[2 / 3, 1 / 6, 1 / 6]]),
    ]
    return genes, [
        (Trial(name, "known answer", given), np.array(known, float)) for name, given, known in answers
    ]


def random_genes(
    species: int,
    genes: int,
    missing: float = 0.0,
    polytomy: float = 0.0,
    caterpillar: bool = False,
    individuals: int = 1,
    weighted: bool = False,
) -> GeneTrees:
    """Unrelated random trees, the same on every call."""
    rng = np.random.default_rng(species)
    species_of = np.repeat(np.arange(species, dtype=np.int32), individuals)
    trees = []
    for _ in range(genes):
        taxon = rng.permutation(len(species_of))[
            : max(4, rng.binomial(len(species_of), 1 - missing))
        ].tolist()
        loose, edges = list(range(len(taxon))), []
        while len(loose) > 1:
            children = 3 if len(loose) == 3 else 2
            edges += [
                (loose.pop(-1 if caterpillar else rng.integers(len(loose))), len(taxon))
                for _ in range(children)
            ]
            loose.append(len(taxon))
            taxon.append(-1)
        tree = SpeciesTree.from_edges(edges, taxon, loose[0])
        trees.append(tree.contracted(rng.random(len(tree)) < polytomy))
    return _genes_of(
        trees, species_of, rng.choice([0, 0.3, 1, 2.5], genes) if weighted else np.ones(genes), rng
    )


def _genes_of(
    trees: list[SpeciesTree],
    species_of: NDArray[np.int32],
    weight: NDArray[np.float64],
    rng: np.random.Generator,
) -> GeneTrees:
    """Unrooted trees as genes, with random supports and lengths that include the extremes."""
    size = np.array([len(tree) for tree in trees], np.int32)
    parent, taxon = np.full((2, len(trees), size.max()), -1, np.int32)
    for row, tree in enumerate(trees):
        parent[row, : len(tree)], taxon[row, : len(tree)] = tree.parent, tree.taxon
    support, length = np.clip(rng.uniform(-0.2, 1.2, (2, *parent.shape)), 0, 1).astype(np.float32)
    return GeneTrees(
        parent=parent,
        taxon=taxon,
        support=support * ((parent >= 0) & (taxon < 0)),
        length=length * (parent >= 0) / 4,
        size=size,
        weight=weight,
        root_edge=np.full(len(trees), -1, np.int32),
        names=tuple(map(str, range(len(trees)))),
        taxa=tuple(f"{species:04}" for species in range(species_of[-1] + 1)),
        individuals=tuple(f"{individual:04}" for individual in range(len(species_of))),
        species_of=species_of,
        support_scale=(0.0, 1.0),
        has_lengths=True,
    )
