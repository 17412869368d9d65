"""The default method: the tree of greatest quartet score, which is (weighted) ASTRAL's objective."""

from __future__ import annotations

from typing import TYPE_CHECKING

from gpuquartet.methods.astrid import starting_tree
from gpuquartet.methods.search.climb import NEAR, climb
from gpuquartet.methods.search.escape import escape
from gpuquartet.methods.search.objective import Objective
from gpuquartet.methods.search.planar import PlanarTree

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.methods.options import MethodOptions
    from gpuquartet.trees.species import SpeciesTree


def run(kernels: Kernels, options: MethodOptions) -> SpeciesTree:
    return improve(kernels, options.start or starting_tree(kernels, options.weighting), options)


def improve(kernels: Kernels, start: SpeciesTree, options: MethodOptions) -> SpeciesTree:
    """Search from a binary tree."""
    taxa = len(kernels.taxa)
    if taxa < 4:
        return start.unrooted()
    constraint = None
    if options.constraint is not None and len(options.constraint.leaf_order) >= 4:
        from gpuquartet.methods.search.constraint import Constraint

        constraint = Constraint(options.constraint, taxa)

    def permitted(tree: SpeciesTree) -> PlanarTree:
        return PlanarTree.of(tree if constraint is None else constraint.imposed_on(tree))

    def restart(resampled: Kernels) -> PlanarTree:
        return permitted(starting_tree(resampled, options.weighting))

    objective = Objective(kernels, options.weighting, constraint)
    tree = escape(climb(permitted(start), objective, NEAR), objective, restart, options.seed)
    return tree.species_tree()[0].unrooted()
