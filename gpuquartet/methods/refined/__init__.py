"""The default's tree, with its doubtful branches decided again by weights that favour direct joins.

Those weights say more about a short branch than the default's do. But gene flow and contamination make direct
joins too, so the default's confident branches stay, and leaves that such a process explains are set aside.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from gpuquartet.methods import quartet
from gpuquartet.methods.refined.kept import genes_per_species, kept_splits
from gpuquartet.methods.refined.strays import stray_leaves
from gpuquartet.methods.refined.weights import edge_costs
from gpuquartet.methods.weights import WEIGHTINGS, choose_weights
from gpuquartet.notes import Notes

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.methods.options import MethodOptions
    from gpuquartet.trees.species import SpeciesTree


def run(kernels: Kernels, options: MethodOptions) -> SpeciesTree:
    """``options.start`` is the default's tree, if the caller has it."""
    genes = kernels.genes.reweighted(kernels.weight)
    usual = choose_weights(genes, options.weights, WEIGHTINGS, Notes(quiet=True))
    default = options.start or quartet.run(kernels, replace(options, weighting=usual))
    occupancy = genes_per_species(genes)
    kept = kept_splits(kernels, default, usual, occupancy, options.constraint)
    if len(kept) == len(default) and len(kept.leaf_order) == len(genes.taxa):
        return default
    costs = edge_costs(
        genes,
        use_supports=options.weighting in ("hybrid", "support"),
        use_lengths=options.weighting in ("hybrid", "length"),
        set_aside=stray_leaves(kernels, default, occupancy, options.notes),
    )
    return quartet.improve(
        kernels.recast(costs), default, replace(options, weighting="hybrid", constraint=kept)
    )
