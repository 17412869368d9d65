"""Rhodes's metrizations: edge lengths that depend on a tree's shape alone."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.placement import kernels_for
from gpuquartet.errors import InputError
from gpuquartet.ops.arguments import taxon_indices
from gpuquartet.ops.rooting import root_edges

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Array
    from gpuquartet.backends.placed import PlacedGenes
    from gpuquartet.trees.genes import GeneTrees

Nodes = NDArray[np.int64]
"""A whole number for every node, laid out like the genes."""

_KINDS = ("split", "clade", "triple", "quartet")
# The kernel takes float32 edges, so longer ones go through it as two digits.
_DIGIT = 1 << 24


def metrization(
    trees: GeneTrees | PlacedGenes,
    kind: Literal["split", "clade", "triple", "quartet"] = "quartet",
    *,
    outgroup: str | Sequence[str] = (),
) -> Array:
    """The distances that a tree's shape alone puts between its n taxa.

    Parameters
    ----------
    trees
        One tree or several, as ``read`` or ``parse`` returns them, on any back end.
    kind
        ``"split"`` counts edges. ``"quartet"`` is 2q + 2n − 4, where q of the four-sets that hold the pair
        lack it as a cherry. ``"clade"`` is 2(n − depth of the pair's common ancestor), and ``"triple"`` is
        2r + 2, where r of the triples that hold the pair do not have it as their cherry. The last two need
        rooted trees or an ``outgroup``.
    outgroup
        For ``"clade"`` and ``"triple"``: root each tree on the first of these taxa that it holds. Trees
        that hold none are skipped, with a warning.

    Returns
    -------
    array
        n × n, ordered as ``trees.taxa``, on the back end of ``trees``. Given several trees, it is the mean
        over those that hold both taxa, or NaN if none does.

    Raises
    ------
    InputError
        If ``kind`` or the outgroup is unknown, or a root is needed and a tree has none.

    References
    ----------
    Rhodes JA (2020). Topological metrizations of trees, and new quartet methods of tree inference.
    IEEE/ACM Trans Comput Biol Bioinform 17:2107–2118. doi:10.1109/TCBB.2019.2917204

    Examples
    --------
    The distances from A to A, B, C, D and E:

    >>> tree = gq.parse("(((A,B),C),(D,E));")
    >>> gq.metrization(tree)[0]
    array([ 0.,  6., 10., 12., 12.])
    >>> gq.metrization(tree, "triple")[0]
    array([0., 2., 4., 8., 8.])
    """
    if kind not in _KINDS:
        raise InputError(f"there is no {kind!r} metrization; choose one of {', '.join(_KINDS)}")
    kernels = kernels_for(trees)
    genes = kernels.genes
    if kind in ("clade", "triple"):
        roots = root_edges(
            genes, taxon_indices(outgroup, genes, "the outgroup").ravel().tolist(), f"the {kind} metrization"
        )
        lengths = (clade_lengths if kind == "clade" else _triple_lengths)(genes, roots)
        kernels = kernels.reweighted(kernels.weight * (roots >= 0))
    else:
        lengths = _quartet_lengths(genes) if kind == "quartet" else (genes.parent >= 0).astype(np.int64)

    def mean(xp: Any) -> Array:
        sums, shared = kernels.path_sums((lengths % _DIGIT).astype(np.float32))
        if lengths.max() >= _DIGIT:
            sums = sums + _DIGIT * kernels.path_sums((lengths // _DIGIT).astype(np.float32))[0]
        return sums / xp.where(shared > 0, shared, xp.where(xp.eye(len(sums), dtype=bool), 1, xp.nan))

    return kernels.backend.evaluate(mean)


def clade_lengths(genes: GeneTrees, roots: NDArray[np.int32]) -> Nodes:
    """The edges above nodes when the root has height n, each internal child one less, and leaves 0."""
    below_root, holds_root = _root_marks(genes, roots)
    # Down the stored tree, each step comes nearer to the root until it has crossed the root's edge.
    steps = (1 - 2 * holds_root + below_root) * (genes.parent >= 0)
    depth = holds_root.sum(axis=1, keepdims=True) - 1 + _sums_from_top(genes, steps)
    top = len(genes.individuals)
    return _height_differences(genes, np.where(genes.taxon >= 0, 0, top - depth), below_root, top)


def _triple_lengths(genes: GeneTrees, roots: NDArray[np.int32]) -> Nodes:
    below_root, holds_root = _root_marks(genes, roots)
    leaves = _sums_below(genes, genes.taxon >= 0)
    everything = leaves.max(axis=1, keepdims=True)
    # A node above the root's edge has as descendants all but the leaves of its child on that side.
    descendants = np.where(
        holds_root > below_root, everything - _sums_of_children(genes, leaves * holds_root), leaves
    )
    return _height_differences(genes, descendants, below_root, everything)


def _quartet_lengths(genes: GeneTrees) -> Nodes:
    leaves = _sums_below(genes, genes.taxon >= 0)
    everything = leaves.max(axis=1, keepdims=True)
    squares = _sums_of_children(genes, leaves**2) + (everything - leaves) ** 2 + (genes.taxon >= 0)
    # Pairs of leaves in different branches at a node, less those that use the edge, at both its ends.
    pairs = (everything**2 - squares) // 2
    return (pairs + _of_parent(genes, pairs) - 2 * leaves * (everything - leaves)) * (genes.parent >= 0)


def _root_marks(genes: GeneTrees, roots: NDArray[np.int32]) -> tuple[Nodes, Nodes]:
    """1 for the node below the root's edge; 1 for that node and all above it in the stored tree."""
    below_root = (np.arange(genes.parent.shape[1]) == np.maximum(roots, 0)[:, None]).astype(np.int64)
    return below_root, _sums_below(genes, below_root)


def _height_differences(genes: GeneTrees, height: Nodes, below_root: Nodes, top: int | Nodes) -> Nodes:
    above = _of_parent(genes, height)
    return np.where(below_root, 2 * top - height - above, np.abs(height - above)) * (genes.parent >= 0)


def _of_parent(genes: GeneTrees, values: Nodes) -> Nodes:
    return np.take_along_axis(values, genes.parent, axis=1)


def _with_spare_column(values: NDArray[Any]) -> Nodes:
    """The parent -1, of roots and padding, indexes the spare column."""
    return np.pad(values.astype(np.int64), ((0, 0), (0, 1)))


def _sums_of_children(genes: GeneTrees, values: Nodes) -> Nodes:
    sums = _with_spare_column(np.zeros_like(values))
    np.add.at(sums, (np.arange(len(genes))[:, None], genes.parent), values)
    return sums[:, :-1]


def _sums_below(genes: GeneTrees, values: NDArray[Any]) -> Nodes:
    sums, rows = _with_spare_column(values), np.arange(len(genes))
    for node, parents in enumerate(genes.parent.T):
        sums[rows, parents] += sums[:, node]
    return sums[:, :-1]


def _sums_from_top(genes: GeneTrees, values: Nodes) -> Nodes:
    sums, rows = _with_spare_column(values), np.arange(len(genes))
    for node in reversed(range(genes.parent.shape[1])):
        sums[:, node] += sums[rows, genes.parent[:, node]]
    return sums[:, :-1]
