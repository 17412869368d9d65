"""Gene trees made from other gene trees: fewer genes, fewer taxa or fewer branches."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import fields
from itertools import compress
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeVar, cast

import _gpuquartet
import numpy as np
from numpy.typing import NDArray

from gpuquartet.errors import InputError
from gpuquartet.notes import Notes
from gpuquartet.trees.forest import Forest, from_genes, gene_arrays, summarise
from gpuquartet.trees.nodes import PADDING, frozen

if TYPE_CHECKING:
    from gpuquartet.trees.genes import GeneTrees
    from gpuquartet.trees.quartet_table import QuartetTable

Input = TypeVar("Input", "GeneTrees", "QuartetTable")

FEWEST_LEAVES = 4
# Too few for a quartet, but enough for a duplication.
FEWEST_IN_FAMILY = 2
CONTRACTED = "or less were contracted."
"""How the step of collapsing ends."""

# Supports are float32, so the same value reached from another scale may differ in its last bit.
_ROUNDING = 1.5e-7
_GENE_FIELDS = ("size", "weight", "root_edge")


def stored_values(genes: GeneTrees) -> dict[str, Any]:
    """All that makes these genes, by name, with the nodes unpadded."""
    names = [field.name for field in fields(genes) if field.name not in PADDING]
    return {name: getattr(genes, name) for name in [*names, "nodes"]}


def changed(genes: Input, **changes: Any) -> Input:
    """A copy with other values for some fields, or for the genes' ``nodes``, which are not checked."""
    if not hasattr(genes, "nodes") or changes.keys() & PADDING:
        values = {field.name: getattr(genes, field.name) for field in fields(genes)}
    else:
        values = stored_values(cast("GeneTrees", genes))
    copy = object.__new__(type(genes))
    vars(copy).update(values | changes)
    return copy


def noted(genes: Input, notes: Notes) -> Input:
    """The genes, remembering the warnings and steps of an edit."""
    if not notes.warnings and not notes.steps:
        return genes
    warnings = tuple(dict.fromkeys([*genes.warnings, *notes.warnings]))
    return changed(genes, warnings=warnings, steps=tuple(dict.fromkeys([*genes.steps, *notes.steps])))


def select(genes: GeneTrees, rows: slice | Sequence[int] | NDArray[Any]) -> GeneTrees:
    """Some of the genes, by slice, indices or mask. The taxa stay the same."""
    chosen = np.arange(len(genes))[rows if isinstance(rows, slice) else np.asarray(rows)]
    if len(chosen) == 0:
        raise InputError("no gene is left")
    values = {name: frozen(getattr(genes, name)[chosen]) for name in _GENE_FIELDS}
    return changed(
        genes,
        names=tuple(genes.names[row] for row in chosen.tolist()),
        nodes=genes.nodes.chosen(chosen),
        family=None if genes.family is None else frozen(genes.family[chosen]),
        **values,
    )


def collapse(genes: GeneTrees, support: float, notes: Notes, threads: int | None = None) -> GeneTrees:
    """Contract the branches of support at most this, on the input's own scale. Their lengths are dropped."""
    forest = from_genes(genes, threads)
    collapse_forest(forest, support, genes.support_scale, notes)
    return changed(genes, **gene_arrays(forest, summarise(forest)))


def collapse_forest(forest: Forest, support: float, scale: tuple[float, float] | None, notes: Notes) -> None:
    """The same in place, for a forest whose supports were brought from ``scale`` to the range from 0 to 1."""
    if not isinstance(support, Real) or not 0 <= support < math.inf:
        raise InputError(f"the support to collapse at must be a number from 0 up, not {support!r}")
    if scale is None:
        notes.warn("the gene trees have no supports, so no branch was collapsed")
        return
    low, high = scale
    if support > high:
        raise InputError(
            f"collapsing at {support:g} would remove every branch, since supports run from {low:g} to "
            f"{high:g}; give the threshold on that scale"
        )
    if 0 < support < 1 < high:
        notes.warn(f"supports run to {high:g}, so collapsing at {support:g} removes almost nothing")
    forest.collapse((support - low) / (high - low) + _ROUNDING)
    notes.tell(f"Collapsed branches of support at most {support:g}")
    notes.record(f"Gene-tree branches with support of {support:g} {CONTRACTED}")


def restrict(genes: GeneTrees, taxa: Sequence[int] | NDArray[np.integer]) -> GeneTrees:
    """The genes on some species, given by index; species i of the result is ``sorted(taxa)[i]``.

    Every remaining quartet keeps its weight. Genes left with fewer than four leaves are dropped.
    """
    kept = np.zeros(len(genes.taxa), bool)
    kept[np.asarray(taxa, np.intp)] = True
    return prune(genes, kept[genes.species_of])


def prune(genes: GeneTrees, stays: NDArray[np.bool_]) -> GeneTrees:
    """As ``restrict``, on the marked individuals."""
    if stays.all():
        return genes
    kept = np.bincount(genes.species_of, stays) > 0
    forest = from_genes(genes)
    forest.relabel(np.where(stays, np.cumsum(stays) - 1, -1).astype(np.int32), int(stays.sum()))
    leaves = summarise(forest)["leaves"]
    usable = leaves >= (FEWEST_IN_FAMILY if genes.whole_families else FEWEST_LEAVES)
    if leaves.max() < FEWEST_LEAVES:
        raise InputError("no gene tree holds four of the taxa that are left")
    forest.keep(usable)
    names = tuple(compress(genes.taxa, kept))
    as_species = stays.sum() == len(names) and not genes.whole_families
    return changed(
        genes,
        **gene_arrays(forest, summarise(forest)),
        names=tuple(compress(genes.names, usable)),
        family=None if genes.family is None else frozen(genes.family[usable]),
        taxa=names,
        individuals=names if as_species else tuple(compress(genes.individuals, stays)),
        species_of=frozen((np.cumsum(kept, dtype=np.int32) - 1)[genes.species_of[stays]]),
    )


def placing_genes(genes: GeneTrees) -> NDArray[np.bool_]:
    """Marks the genes that can place a species: all but whole families of fewer than four."""
    if not genes.whole_families:
        return np.ones(len(genes), bool)
    placing = _gpuquartet.families.count_species(genes) >= FEWEST_LEAVES
    if not placing.any():
        raise InputError("no usable tree: no gene family has four species or more")
    return placing


def present_taxa(genes: GeneTrees) -> NDArray[np.intp]:
    """The species that some gene can place."""
    taxon = genes.nodes.taxon
    if not (placing := placing_genes(genes)).all():
        taxon = taxon[np.repeat(placing, genes.size)]
    # Internal nodes mark the extra last entry.
    held = np.zeros(len(genes.individuals) + 1, bool)
    held[taxon] = True
    return np.flatnonzero(np.bincount(genes.species_of[held[:-1]]))
