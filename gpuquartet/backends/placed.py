"""Genes that have been placed on a back end."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Array, Kernels
    from gpuquartet.files import FilePath
    from gpuquartet.trees.genes import GeneTrees


def _on_host(array: Array) -> Array:
    """An array of any back end. Only CuPy's refuse to be read by NumPy."""
    if "cupy" in sys.modules and isinstance(array, sys.modules["cupy"].ndarray):
        return array.get()
    return np.asarray(array)


def _tensor(name: str) -> cached_property[Array]:
    """An array of GeneTrees, copied to the back end when first read."""
    return cached_property(lambda placed: placed._published(getattr(placed._kernels.genes, name)))


class PlacedGenes:
    """Gene trees on a back end, as ``genes.to(backend)`` returns them.

    The arrays are those of GeneTrees, as arrays of the back end. Array functions leave their results there.
    """

    parent = _tensor("parent")
    taxon = _tensor("taxon")
    support = _tensor("support")
    length = _tensor("length")
    size = _tensor("size")
    root_edge = _tensor("root_edge")
    species_of = _tensor("species_of")
    bipartitions = _tensor("bipartitions")

    def __init__(self, kernels: Kernels) -> None:
        self._kernels = kernels

    @property
    def weight(self) -> Array:
        return self._published(self._kernels.weight)

    @property
    def backend(self) -> str:
        return self._kernels.backend.name

    @property
    def taxa(self) -> tuple[str, ...]:
        return self._kernels.genes.taxa

    @property
    def individuals(self) -> tuple[str, ...]:
        return self._kernels.genes.individuals

    @property
    def names(self) -> tuple[str, ...]:
        return self._kernels.genes.names

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._kernels.genes.warnings

    @property
    def steps(self) -> tuple[str, ...]:
        return self._kernels.genes.steps

    def __len__(self) -> int:
        return len(self._kernels.genes)

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __repr__(self) -> str:
        return f"<GeneTrees on {self.backend}: {len(self)} genes, {len(self.taxa)} taxa>"

    def __getitem__(self, key: Any) -> Self:
        return self.alike(self._kernels.genes[key])

    def restrict(self, taxa: str | Iterable[str]) -> Self:
        """As ``GeneTrees.restrict``, on this back end."""
        return self.alike(self._kernels.genes.restrict(taxa))

    def without(self, taxa: str | Iterable[str]) -> Self:
        """As ``GeneTrees.without``, on this back end."""
        return self.alike(self._kernels.genes.without(taxa))

    def collapse(self, support: float) -> Self:
        """As ``GeneTrees.collapse``, on this back end."""
        return self.alike(self._kernels.genes.collapse(support))

    def newick(self, path: FilePath | None = None) -> list[str] | None:
        """As ``GeneTrees.newick``."""
        return self._kernels.genes.newick(path)

    def to_dendropy(self, taxon_namespace: Any = None) -> Any:
        """As ``GeneTrees.to_dendropy``."""
        return self._kernels.genes.to_dendropy(taxon_namespace)

    def to(self, backend: Literal["auto", "cpu", "cuda", "jax"]) -> PlacedGenes:
        """Move the genes to another back end."""
        return self if backend in ("auto", self.backend) else self._kernels.genes.to(backend)

    def reweighted(self, weight: Array) -> Self:
        """The same genes with other weights, one each. Only the weights are moved."""
        genes = self._kernels.genes.reweighted(_on_host(weight))
        kernels = self._kernels.reweighted(genes.weight)
        kernels.genes = genes
        return type(self)(kernels)

    def alike(self, genes: GeneTrees) -> Self:
        """Other genes on this back end, with its device and threads."""
        return type(self)(self._kernels.backend.load(genes))

    def _published(self, array: Array) -> Array:
        return self._kernels.backend.from_host(array)
