"""Takes trees as whole gene families."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gpuquartet.errors import InputError
from gpuquartet.notes import Notes
from gpuquartet.trees import edit
from gpuquartet.trees.subsets import warn_of_lost

if TYPE_CHECKING:
    from gpuquartet.trees.genes import GeneTrees


def as_families(genes: GeneTrees, keep_roots: bool, notes: Notes) -> GeneTrees:
    """Trees that may repeat a leaf, as families. Small ones stay, since their duplications count."""
    if genes.whole_families and genes.keep_roots >= keep_roots:
        return genes
    if genes.whole_families or genes.family is not None:
        late = "keep_roots" if genes.whole_families else "whole_families"
        raise InputError(f"{late}= applies while genes are read; give it to gq.read or gq.parse")
    rooted = "kept the roots that they were given, and were" if keep_roots else "were rooted by parsimony and"
    notes.record(
        f"Gene family trees {rooted} tagged with duplications, and only their speciation-driven quartets "
        "were counted, as in ASTRAL-Pro [@ASTRAL-Pro]."
    )
    return edit.changed(genes, whole_families=True, keep_roots=keep_roots)


def with_placeable_taxa(families: GeneTrees, notes: Notes) -> GeneTrees:
    """Without the species that are in no family of four species."""
    present = edit.present_taxa(families)
    lost = np.setdiff1d(np.arange(len(families.taxa)), present).tolist()
    warn_of_lost([families.taxa[taxon] for taxon in lost], "families of fewer than four species", notes)
    return edit.restrict(families, present)
