"""Mean path lengths between taxa."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

from gpuquartet.backends.placement import kernels_for
from gpuquartet.errors import InputError

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Array, EdgeWeights
    from gpuquartet.backends.placed import PlacedGenes
    from gpuquartet.trees.genes import GeneTrees

_EDGES: dict[str, EdgeWeights] = {"none": "count", "support": "support", "length": "length"}


def internode_distances(
    genes: GeneTrees | PlacedGenes, weights: Literal["none", "support", "length", "auto"] = "none"
) -> Array:
    """The mean path between each two taxa, over the genes that hold both.

    Parameters
    ----------
    genes
        Gene trees, on any back end. Each counts by its weight.
    weights
        How a path is measured. ``"none"`` counts its edges, as ASTRID does. ``"support"`` counts an
        internal edge as its support, and ``"length"`` every edge as its length over the gene's longest
        path, as weighted ASTRID does. ``"auto"`` is ``"support"`` if the genes have supports, and
        otherwise ``"none"``.

    Returns
    -------
    array
        n × n, ordered as ``genes.taxa``, on the back end of ``genes``. A pair never seen together is NaN.

    Raises
    ------
    InputError
        If ``weights`` is unknown, or asks for supports or lengths that the genes lack.

    References
    ----------
    Vachaspati P, Warnow T (2015). ASTRID: accurate species trees from internode distances.
    BMC Genomics 16(Suppl 10):S3.

    Liu B, Warnow T (2023). Weighted ASTRID: fast and accurate species trees from weighted internode
    distances. Algorithms Mol Biol 18:6.

    Examples
    --------
    A and B are two edges apart in one gene, and three in the other:

    >>> genes = gq.parse("((A,B),(C,D)); ((A,C),(B,D));")
    >>> gq.internode_distances(genes)
    array([[0. , 2.5, 2.5, 3. ],
           [2.5, 0. , 3. , 2.5],
           [2.5, 3. , 0. , 2.5],
           [3. , 2.5, 2.5, 0. ]])
    """
    if weights not in ("auto", *_EDGES):
        raise InputError(f"internode distances take weights auto, {', '.join(_EDGES)}, not {weights!r}")
    kernels = kernels_for(genes)
    available = {"support": kernels.genes.support_scale is not None, "length": kernels.genes.has_lengths}
    if weights == "auto":
        weights = "support" if available["support"] else "none"
    if not available.get(weights, True):
        raise InputError(f"the gene trees have no branch {weights}s; use weights='none'")

    def mean(xp: Any) -> Array:
        sums, shared = kernels.path_sums(_EDGES[weights])
        known = (shared > 0) | xp.eye(len(sums), dtype=bool)
        return sums / xp.where(known, shared + (shared == 0), xp.nan)

    return kernels.backend.evaluate(mean)
