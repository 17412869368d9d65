"""Every method by name: what it accepts, where its code is, and which paper to cite."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpuquartet.errors import InputError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from gpuquartet.backends.interface import Kernels
    from gpuquartet.backends.queries import Weighting
    from gpuquartet.methods.options import Options
    from gpuquartet.trees.species import SpeciesTree


@dataclass(frozen=True, eq=False, repr=False)
class Method:
    name: str
    function: str
    """``module:function`` within this package, imported on first use."""
    citation: str
    matrix_function: str | None = None
    """Likewise ``(kernels, options) -> species × species`` on the host, if the method has a single matrix."""
    weights: tuple[Weighting, ...] = ("none",)
    builders: tuple[str, ...] = ()
    """The tree builders with which the method is consistent; empty if it uses none."""
    takes_tables: bool = False
    """Whether a table of quartets will do in place of gene trees."""
    takes_triples: bool = False
    """Whether its input is a list of rooted triples."""
    own_lengths: bool = False
    """Whether its tree comes with lengths in coalescent units, which are the ones to write."""

    def run(self, kernels: Kernels, options: Options) -> SpeciesTree:
        self.check(options)
        return _load(self.function)(kernels, options)

    def matrix(self, kernels: Kernels, options: Options) -> NDArray[np.float64]:
        if self.matrix_function is None:
            others = ", ".join(method.name for method in METHODS.values() if method.matrix_function)
            raise InputError(f"{self.name} has no single distance matrix; choose one of {others}")
        return _load(self.matrix_function)(kernels, options)

    def check(self, options: Options) -> None:
        """Refuse a tree builder that this method cannot use."""
        if options.builder is None or options.builder in self.builders:
            return
        if not self.builders:
            raise InputError(f"{self.name} is not a distance method, so it takes no --builder")
        choices = ", ".join(self.builders)
        if options.builder in _ULTRAMETRIC:
            raise InputError(
                f"{self.name} is not consistent with --builder {options.builder}, which assumes that all "
                f"taxa are equally far from a root; choose one of {choices}"
            )
        raise InputError(f"there is no builder {options.builder!r}; choose one of {choices}")


def _load(function: str) -> Any:
    module, name = function.split(":")
    return getattr(import_module(f"gpuquartet.methods.{module}"), name)


_ADDITIVE = ("bme", "nj", "bionj")
_ULTRAMETRIC = (*_ADDITIVE, "upgma")
_ALL_WEIGHTS: tuple[Weighting, ...] = ("hybrid", "support", "length", "none")

_ASTRAL = "Zhang and Mirarab 2022 (weighted ASTRAL); unweighted, Zhang et al. 2018 (ASTRAL-III)"
_DISTIQUE = "Sayyari and Mirarab 2016 (DISTIQUE)"
_RHODES = "Rhodes 2020 (topological metrizations of trees)"


def _distance(name: str, module: str, citation: str, matrix: bool = True, **features: Any) -> Method:
    function = f"{module}:{name.replace('-', '_')}"
    features.setdefault("builders", _ADDITIVE)
    return Method(name, function, citation, f"{function}_matrix" if matrix else None, **features)


METHODS = {
    method.name: method
    for method in (
        Method("quartet", "quartet:run", _ASTRAL, weights=_ALL_WEIGHTS),
        Method("refined", "refined:run", _ASTRAL, weights=_ALL_WEIGHTS),
        _distance(
            "wastrid",
            "astrid",
            "Liu and Warnow 2023 (weighted ASTRID)",
            weights=("support", "length", "none"),
        ),
        _distance("astrid", "astrid", "Vachaspati and Warnow 2015 (ASTRID)"),
        _distance("njst", "astrid", "Liu and Yu 2011 (NJst)"),
        _distance("star", "star", "Liu, Yu, Pearl and Edwards 2009 (STAR)", builders=_ULTRAMETRIC),
        _distance("distique", "distique.anchors", _DISTIQUE, takes_tables=True),
        _distance("distique-max", "distique.anchors", _DISTIQUE, takes_tables=True),
        _distance("distique-single", "distique.anchors", _DISTIQUE, matrix=False, takes_tables=True),
        _distance("distique-double", "distique.anchors", _DISTIQUE, matrix=False, takes_tables=True),
        _distance("qdc", "rhodes", _RHODES, takes_tables=True),
        _distance(
            "wqdc", "rhodes", "Yourdkhani and Rhodes 2020 (weighted QDC)", takes_tables=True, own_lengths=True
        ),
        _distance("qds", "rhodes", _RHODES, takes_tables=True),
        _distance("rtdc", "rhodes", _RHODES, builders=_ULTRAMETRIC),
        _distance("rtds", "rhodes", _RHODES, builders=_ULTRAMETRIC, takes_triples=True),
        Method("wqfm", "wqfm.quartet_list:wqfm", "Mahbub et al. 2021 (wQFM)", takes_tables=True),
        Method("qfm", "wqfm.quartet_list:qfm", "Reaz, Bayzid and Rahman 2014 (QFM)", takes_tables=True),
        Method("wqfm-tree", "wqfm.tree:run", "Rafi et al. 2025 (wQFM-TREE)"),
    )
}


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"there is no method {name!r}; choose one of {', '.join(METHODS)}")
    return METHODS[name]
