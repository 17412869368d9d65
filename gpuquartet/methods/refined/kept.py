"""The part of the default's tree that is not open to revision."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.ops.posterior import DEFAULT_RATE
from gpuquartet.support.annotation import annotate
from gpuquartet.support.branches import Branches
from gpuquartet.support.overruled import split_keys

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.backends.queries import Weighting
    from gpuquartet.trees.genes import GeneTrees
    from gpuquartet.trees.species import SpeciesTree

CONFIDENT = 0.75
# The posteriors around a rare species speak for the others in its groups, so they must not hold it in place.
# It is rare in fewer genes than this, if that is also less than this share of the median species' genes.
RARE_GENES, RARE_SHARE = 30, 1 / 3


def kept_splits(
    kernels: Kernels,
    default: SpeciesTree,
    weighting: Weighting,
    occupancy: NDArray[np.float64],
    constraint: SpeciesTree | None,
) -> SpeciesTree:
    """A constraint: the default's confident branches and those that the user asked for, less rare species."""
    branches = Branches.of(default)
    posterior = annotate(kernels, default, branches, weighting, DEFAULT_RATE)["pp1"]
    kept = posterior >= CONFIDENT
    held = occupancy >= min(RARE_GENES, RARE_SHARE * np.median(occupancy))
    if constraint is not None:
        held[constraint.leaf_order] = True
        # Where the constraint lacks species, a path of branches shows one split. Its best branch is enough.
        best_first = np.argsort(-posterior, kind="stable")
        shown = split_keys(default, constraint.leaf_order)[branches.nodes[best_first]]
        keys, first = np.unique(shown, return_index=True)
        asked = split_keys(constraint, constraint.leaf_order)[Branches.of(constraint).nodes]
        kept[best_first[first[np.isin(keys, asked)]]] = True
    tree = default.contracted(np.append(~kept, False)[branches.rows(default)])
    return tree if held.all() else tree.relabelled(np.where(held, np.arange(len(held)), -1))


def genes_per_species(genes: GeneTrees) -> NDArray[np.float64]:
    """The weight of the genes that hold each species, counted once for each of its leaves."""
    nodes = genes.nodes
    weight = np.repeat(genes.weight, genes.size)
    by_individual = np.bincount(nodes.taxon + 1, weight, len(genes.individuals) + 1)[1:]
    return np.bincount(genes.species_of, by_individual, len(genes.taxa)).astype(np.float64)
