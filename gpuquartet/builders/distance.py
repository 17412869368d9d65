"""Trees from distance matrices: NJ, BioNJ, UPGMA and balanced minimum evolution."""

from __future__ import annotations

from collections.abc import Sequence

import _gpuquartet
import numpy as np
from numpy.typing import NDArray

from gpuquartet.errors import InputError
from gpuquartet.memory import require_memory
from gpuquartet.trees.species import SpeciesTree

Matrix = NDArray[np.float64]
Edges = tuple[NDArray[np.int32], NDArray[np.float64]]
"""The two ends and the length of each edge. Taxa keep their numbers, and the highest node is the root."""

BUILDERS = ("bme", "nj", "bionj", "upgma")
MOST_TAXA_FOR_MATRIX = 1500
"""Beyond this, a first tree is quicker to build by regions than from the whole matrix."""

_REFILLS = 3
# Refilling from minimum evolution's own trees triples the time, to mend about one wrong branch in a hundred.
_TAXA_FOR_QUICK_REFILLS = 1000
# An attempt to leave a local optimum costs about n², and a few attempts on a large tree achieve nothing.
_CELLS_FOR_KICKS = 4_000_000
_FEWEST_KICKS = 16
_NAMES_SHOWN = 5


def build(
    matrix: Matrix, builder: str, threads: int = 1, *, overwrite: bool = False, thorough: bool = True
) -> SpeciesTree:
    """The tree of a symmetric matrix, with lengths, which may be negative. Only UPGMA's is rooted.

    NaN marks a pair never seen together. Groups with no known distance between them are joined arbitrarily:
    ``require_connected`` reports them. ``overwrite`` lets the matrix be used as work space. Unless
    ``thorough``, minimum evolution stops at its first local optimum.
    """
    if builder not in BUILDERS:
        raise InputError(f"there is no builder {builder!r}; choose one of {', '.join(BUILDERS)}")
    matrix = np.require(matrix, np.float64, "C")
    taxa = len(matrix)
    if taxa < 3:
        return _tiny_tree(matrix)
    require_memory(matrix.nbytes, f"building a tree of {taxa} taxa", "use a machine with more, or fewer taxa")
    kicks = _CELLS_FOR_KICKS // taxa**2 if thorough and _FEWEST_KICKS * taxa**2 <= _CELLS_FOR_KICKS else 0
    if builder == "upgma":
        return _tree(_gpuquartet.builders.upgma(matrix.copy()), taxa)
    if not np.isnan(matrix.sum()):
        return _tree(_additive(matrix, builder, kicks, threads), taxa)

    gaps = np.isnan(matrix)
    tree = build(matrix, "upgma")
    filled = matrix if overwrite and matrix.flags.writeable else matrix.copy()
    np.fill_diagonal(filled, 0)
    drafts = ["nj"] if not thorough and taxa >= _TAXA_FOR_QUICK_REFILLS else [builder] * (_REFILLS - 1)
    for builder_now, kicks_now in [*((draft, 0) for draft in drafts), (builder, kicks)]:
        assert tree.length is not None
        _gpuquartet.builders.fill_from_tree(filled, gaps, tree.parent, tree.taxon, tree.length, threads)
        tree = _tree(_additive(filled, builder_now, kicks_now, threads), taxa)
    return tree


def mean_distances(sums: Matrix, weights: Matrix) -> Matrix:
    """From the results of ``path_sums``, which it uses up; NaN for a pair never seen together."""
    with np.errstate(invalid="ignore"):
        means = np.divide(sums, weights, out=sums if sums.flags.writeable else None)
    np.fill_diagonal(means, 0)
    return means


def require_connected(matrix: Matrix, names: Sequence[str]) -> None:
    """Refuse a matrix in which no chain of known distances links some taxa to the others."""
    if not np.isnan(matrix[0]).any():
        return
    group_of = np.full(len(matrix), -1)
    for first in range(len(matrix)):
        if group_of[first] >= 0:
            continue
        group_of[first] = first
        group = [first]
        for taxon in group:
            linked = np.flatnonzero((group_of < 0) & ~np.isnan(matrix[taxon]))
            group_of[linked] = first
            group.extend(linked.tolist())
    require_one_group(group_of, names)


def require_one_group(group_of: NDArray[np.int64], names: Sequence[str]) -> None:
    """The same, given a number for each taxon that only those linked to it share."""
    sizes = np.bincount(group_of)
    if (groups := np.count_nonzero(sizes)) == 1:
        return
    largest = group_of[sizes[group_of].argmax()]
    apart = sorted(names[taxon] for taxon in np.flatnonzero(group_of != largest).tolist())
    shown = ", ".join(apart[:_NAMES_SHOWN]) + (", ..." if len(apart) > _NAMES_SHOWN else "")
    raise InputError(
        f"the taxa fall into {groups} groups that no gene connects, so they cannot be placed in one "
        f"tree; {len(apart)} of {len(names)} are outside the largest group ({shown}). Check that names are "
        "spelled alike in all genes, add genes that overlap the groups, or analyse each group alone"
    )


def _additive(matrix: Matrix, builder: str, kicks: int, threads: int) -> Edges:
    work = matrix.copy()
    edges: Edges = _gpuquartet.builders.neighbour_joining(work, builder == "bionj")
    return _gpuquartet.builders.shorten(matrix, edges[0], work, kicks, threads) if builder == "bme" else edges


def _tree(edges: Edges, taxa: int) -> SpeciesTree:
    ends, lengths = edges
    taxon = [*range(taxa), *[-1] * (len(ends) + 1 - taxa)]
    return SpeciesTree.from_edges(ends.tolist(), taxon, len(ends), lengths.tolist())


def _tiny_tree(matrix: Matrix) -> SpeciesTree:
    taxa = len(matrix)
    half = np.nan_to_num(matrix[0, -1]) / 2
    return _tree((np.array([(taxon, taxa) for taxon in range(taxa)], np.int32), np.full(taxa, half)), taxa)
