"""Every method by name, with all that is particular to it. Its code is imported on first use."""

from __future__ import annotations

from functools import reduce
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from gpuquartet.backends.auto.work import SEARCH, SHARED_REPLICATE, Passes
from gpuquartet.errors import InputError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from gpuquartet.backends.interface import Kernels
    from gpuquartet.backends.queries import Weighting
    from gpuquartet.methods.options import MethodOptions
    from gpuquartet.trees.species import SpeciesTree


class Method(NamedTuple):
    name: MethodName | Literal["score", "quartets"]
    description: str
    paper: str
    """A name in ``references.py``."""
    function: str = ""
    """``module:function`` within this package, from kernels and options to a species tree."""
    has_matrix: bool = False
    """Whether ``function_matrix``, beside it, gives its single matrix of distances."""
    inputs: tuple[Literal["genes", "families", "quartets", "triples"], ...] = ("genes",)
    options: tuple[str, ...] = ()
    """Those of the options that only some methods take."""
    weights: tuple[Weighting, ...] = ("none",)
    own_weights: str | None = None
    """A function from the genes and their automatic weighting to the method's, if it can use more."""
    builders: tuple[str, ...] = ()
    """The tree builders with which it is consistent."""
    rooted: bool = False
    own_lengths: bool = False
    """Whether its tree comes with lengths in coalescent units, which are the ones to write."""
    passes: Passes = Passes()
    """Its work in the kernels, by which ``auto`` chooses where to run it."""
    option_passes: tuple[tuple[str, Passes], ...] = ()
    """What each of these options adds."""
    matrix_passes: Passes | None = None
    """Those of its matrix, if they are not those of its tree."""
    replicate_passes: Passes | None = None
    """Those of a replicate that resamples genes, if they are not those of a whole run."""
    shares_queries: bool = False
    """Whether replicates of a gene bootstrap search from ``options.start``, and so ask alike."""
    revises_default: bool = False
    """Whether it starts from the default's tree, which it gets as ``options.start`` if the caller has it."""
    unweighted_paper: str | None = None
    wording: str = "by its method “{name}”, which follows {paper}"
    weighed: str = "Gene-tree quartets"
    """What its weights apply to, in the methods paragraph."""

    def run(self, kernels: Kernels, options: MethodOptions) -> SpeciesTree:
        return _load(self.function)(kernels, options)

    def matrix(self, kernels: Kernels, options: MethodOptions) -> NDArray[np.float64]:
        if not self.has_matrix:
            raise InputError(
                f"{self.name} has no single distance matrix; choose one of {listed('has_matrix')}"
            )
        return _load(f"{self.function}_matrix")(kernels, options)

    def passes_with(self, options: MethodOptions) -> Passes:
        added = (passes for name, passes in self.option_passes if getattr(options, name))
        return reduce(Passes.plus, added, self.passes)

    def automatic_weighting(self, genes: object, weighting: Weighting) -> Weighting:
        return _load(self.own_weights)(genes, weighting) if self.own_weights else weighting

    def paper_for(self, weighting: Weighting, whole_families: bool = False) -> str:
        if whole_families:
            return "ASTRAL-Pro"
        return self.unweighted_paper if self.unweighted_paper and weighting == "none" else self.paper


def _load(function: str) -> Any:
    module, name = function.split(":")
    return getattr(import_module(f"gpuquartet.methods.{module}"), name)


def listed(feature: str, value: str | None = None) -> str:
    """For a message, the methods that have a feature, or have this value in it."""
    having = {name: getattr(method, feature) for name, method in REGISTRY.items()}
    return ", ".join(name for name, has in having.items() if (has if value is None else value in has))


_ASTRAL: dict[str, Any] = {
    "paper": "weighted ASTRAL",
    "unweighted_paper": "ASTRAL-III",
    "weights": ("hybrid", "support", "length", "none"),
}
_DISTANCES: dict[str, Any] = {
    "builders": ("bme", "nj", "bionj"),
    "has_matrix": True,
    "passes": Passes(paths=1),
}
_ROOTED: dict[str, Any] = _DISTANCES | {"builders": ("bme", "nj", "bionj", "upgma"), "rooted": True}
_COUNTING: dict[str, Any] = {"inputs": ("genes", "quartets")}
_QDC: dict[str, Any] = _DISTANCES | _COUNTING | {"passes": Passes(paths=1, four_sets=1)}
_RTDC: dict[str, Any] = _ROOTED | {"passes": Passes(paths=1, triples=1, loads=1)}
_TABULATING: dict[str, Any] = _COUNTING | {"passes": Passes(four_sets=1, tables=1)}
_DISTIQUE: dict[str, Any] = _DISTANCES | _COUNTING | {"paper": "DISTIQUE", "options": ("no_consensus",)}
_FEW_ANCHORS: dict[str, Any] = _DISTIQUE | {"has_matrix": False}
_WQFM: dict[str, Any] = _TABULATING | {"options": ("beta", "dominant")}
_RHODES = "topological metrizations of trees"


def _after_consensus(passes: Passes) -> dict[str, Any]:
    """DISTIQUE counts little around the polytomies of a consensus, and this much without one."""
    return {"option_passes": (("no_consensus", passes),), "matrix_passes": passes}


# fmt: off
MethodName = Literal[
    "quartet", "refined", "wastrid", "astrid", "njst", "star", "distique", "distique-max", "distique-single",
    "distique-double", "qdc", "wqdc", "qds", "rtdc", "rtds", "wqfm", "qfm", "wqfm-tree",
]
_ENTRIES = (
    Method("quartet", "the tree of highest weighted quartet score, as weighted ASTRAL seeks it",
           function="quartet:run", options=("constraint",), shares_queries=True, **_ASTRAL,
           inputs=("genes", "families"), passes=SEARCH, replicate_passes=SHARED_REPLICATE,
           wording="by a heuristic search for the highest quartet score, the criterion of {paper}"),
    Method("refined", "the default's tree, its doubtful branches decided by lineages that join directly",
           function="refined:run", options=("constraint",), own_weights="refined.weights:weighting",
           inputs=("genes", "families"), passes=SEARCH.plus(SEARCH._replace(loads=1)),
           revises_default=True, **_ASTRAL,
           wording="by its method “refined”, which keeps the well-supported branches of the tree of highest "
                   "quartet score, the criterion of {paper}, and resolves the rest by a reweighted score"),
    Method("wastrid", "weighted ASTRID: mean paths, weighted by support or length", "weighted ASTRID",
           "astrid:wastrid", weights=("support", "length", "none"), **_DISTANCES,
           weighed="Internode distances and quartets"),
    Method("astrid", "ASTRID: mean numbers of edges between taxa", "ASTRID", "astrid:astrid", **_DISTANCES),
    Method("njst", "NJst: mean numbers of nodes between taxa", "NJst", "astrid:njst", **_DISTANCES),
    Method("star", "STAR: mean ranks of coalescences in rooted genes", "STAR", "star:star", **_ROOTED),
    Method("distique", "DISTIQUE: anchored distances, summed over all anchors",
           function="distique.anchors:distique", **_DISTIQUE, **_after_consensus(Passes(four_sets=1))),
    Method("distique-max", "DISTIQUE: the largest distance over all anchors",
           function="distique.anchors:distique_max", **_DISTIQUE, **_after_consensus(Passes(four_sets=2))),
    Method("distique-single", "DISTIQUE: a supertree of trees with one anchor each",
           function="distique.anchors:distique_single", **_FEW_ANCHORS,
           **_after_consensus(Passes(triples=5))),
    Method("distique-double", "DISTIQUE: a supertree of trees with two anchors each",
           function="distique.anchors:distique_double", **_FEW_ANCHORS),
    Method("qdc", "quartet distance consensus", _RHODES, "qdc:qdc", **_QDC),
    Method("wqdc", "weighted quartet distance consensus, with branch lengths", "weighted QDC", "wqdc:wqdc",
           options=("recursive",), option_passes=(("recursive", Passes(four_sets=1)),), own_lengths=True,
           **_QDC),
    Method("qds", "quartet distance supertree, from a list of quartets", _RHODES, "qdc:qds",
           inputs=("genes", "quartets"), **_DISTANCES),
    Method("rtdc", "rooted triple distance consensus", _RHODES, "rtdc:rtdc", **_RTDC),
    Method("rtds", "rooted triple distance supertree, from a list of triples", _RHODES, "rtdc:rtds",
           inputs=("triples",), **_ROOTED),
    Method("wqfm", "wQFM: divide and conquer over weighted quartets", "wQFM", "wqfm.quartet_list:wqfm",
           **_WQFM),
    Method("qfm", "QFM: divide and conquer over dominant quartets", "QFM", "wqfm.quartet_list:qfm", **_WQFM),
    Method("wqfm-tree", "wQFM-TREE: wQFM on the gene trees themselves", "wQFM-TREE", "wqfm.tree:run"),
)

# What other commands run in place of a method.
GIVEN_TREE = Method("score", "a tree that is given", inputs=("genes", "families", "quartets"), **_ASTRAL,
                    wording="by the quartet score of {paper}")
ALL_QUARTETS = Method("quartets", "the counts of all quartets", "wQFM", **_TABULATING)
EXACT_SEARCH = _ENTRIES[0]._replace(function="exact:run", options=(), shares_queries=False, inputs=("genes",))
# fmt: on

REGISTRY: dict[str, Method] = {method.name: method for method in _ENTRIES}


class _Descriptions(dict[str, str]):
    """The name of each method that ``infer`` takes, and a line that describes it.

    Examples
    --------
    >>> gq.METHODS["qdc"]
    'quartet distance consensus'
    """


METHODS: dict[str, str] = _Descriptions({name: method.description for name, method in REGISTRY.items()})
"""The name of each method, with a line that describes it."""
