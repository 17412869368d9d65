"""What whole gene families say of a species tree, where that differs from what single-copy genes say."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, cast

import _gpuquartet
import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.queries import Queries, Reducer
from gpuquartet.support import conflict
from gpuquartet.support.branches import LEFT, OTHER, RIGHT, SISTER
from gpuquartet.support.score import resolved_quartets, shown_terms

if TYPE_CHECKING:
    from gpuquartet.backends.families import FamilyKernels
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.support.annotation import Floats
    from gpuquartet.support.branches import Branches
    from gpuquartet.trees.families import Rooting
    from gpuquartet.trees.species import SpeciesTree

_COUNTS_AT_ONCE = 1 << 22


def rooting_of(kernels: Kernels) -> Rooting:
    return cast("FamilyKernels", kernels).rooting


def rooting_cost(kernels: Kernels) -> int | float:
    """The duplications and losses that the families' roots imply: ASTRAL-Pro's ``#Duploss``."""
    return _plain(kernels.weight @ rooting_of(kernels).cost)


def tagged(kernels: Kernels, as_labels: bool = False) -> Iterator[str]:
    from gpuquartet.trees.families import tagged_lines

    return tagged_lines(kernels.genes, rooting_of(kernels), as_labels)


def totals(kernels: Kernels, tree: SpeciesTree) -> dict[str, int | float]:
    """For a summary. The number of classes is ASTRAL-Pro's ``#EqQuartets``."""
    counts = duplications(kernels, tree)
    # The branch table has a row for just one side of a two-way root, and none if the other side is a leaf.
    inner = [node for node in tree.children[tree.root] if tree.is_rooted and tree.taxon[node] < 0]
    return {
        "rooting_cost": rooting_cost(kernels),
        "quartet_classes": resolved_quartets(kernels),
        "duplications": _plain(counts.sum()),
        "duplications_at_root": _plain(counts[tree.root]),
        "duplications_beside_root": _plain(counts[inner[-1:]].sum()),
    }


def duplications(kernels: Kernels, tree: SpeciesTree) -> Floats:
    """For each node, the duplications whose species have it as their last common ancestor."""
    leaves = np.flatnonzero(tree.taxon >= 0)
    return _gpuquartet.families.map_duplications(
        kernels.genes,
        rooting_of(kernels).edge,
        kernels.weight,
        tree.parent,
        leaves[np.argsort(tree.taxon[leaves])].astype(np.int32),
        kernels.backend.threads,
    )


def gene_resolutions(kernels: Kernels, tree: SpeciesTree, branches: Branches) -> NDArray[np.int8]:
    """families × branches: the topology that all of a family's classes around the branch have, if any."""
    codes = np.zeros((kernels.gene_count, len(branches)), np.int8)
    resolved = np.flatnonzero(branches.resolved)
    step = max(1, _COUNTS_AT_ONCE // len(codes))
    by_topology = np.array([conflict.CONCORDANT, conflict.ALTERNATIVE2, conflict.ALTERNATIVE3], np.int8)
    for first in range(0, len(resolved), step):
        rows = resolved[first : first + step]
        arcs = branches.groups[rows][:, [RIGHT, LEFT, SISTER, OTHER], None]
        queries = Queries.of_species(kernels.species_of, tree.leaf_order, arcs)
        seen = kernels.backend.to_host(kernels.group_quartets(queries, "none", Reducer.PER_GENE)) > 0
        codes[:, rows] = np.where(seen.sum(axis=2) > 1, conflict.OTHER_CONFLICT, seen @ by_topology)
    return codes


def agreeing_quartets(kernels: Kernels, tree: SpeciesTree) -> tuple[Floats, Floats]:
    """families × 2 and taxa × 2: the classes that the tree shows, and all classes."""
    compiled, order = cast("FamilyKernels", kernels).classes.genes, tree.leaf_order.astype(np.int32)
    terms = shown_terms(tree, tree.spans)
    shown = np.concatenate([terms.ranges[:, :, 0], tree.spans[terms.node, None]], axis=1), terms.eighths
    every = np.tile([0, len(order)], (5, 1)), np.ones(1)
    by_family, by_taxon = zip(
        *(
            _gpuquartet.families.share_classes(
                compiled,
                kernels.weight,
                order,
                arcs.reshape(-1, 2).astype(np.int32),
                eighths / 8,
                kernels.backend.threads,
            )
            for arcs, eighths in (shown, every)
        ),
        strict=True,
    )
    return np.column_stack(by_family), np.column_stack(by_taxon)


def length_sums(kernels: Kernels, groups: Queries) -> tuple[Floats, Floats]:
    """CASTLES-Pro's sums over the quartets around some branches, and of terminal lengths and leaves."""
    inputs, threads = (kernels.genes, rooting_of(kernels).edge, kernels.weight), kernels.backend.threads
    return (
        _gpuquartet.families.quartet_lengths(*inputs, groups.order, groups.ranges, threads),
        _gpuquartet.families.terminal_lengths(*inputs, threads),
    )


def _plain(value: Any) -> int | float:
    return int(value) if value % 1 == 0 else float(value)
