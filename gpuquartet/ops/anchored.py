"""DISTIQUE's anchored distances."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.count_requests import CountReducer, CountRequest, gather_values
from gpuquartet.backends.placement import backend_of, kernels_for
from gpuquartet.errors import InputError
from gpuquartet.ops.arguments import checked_indices, checked_sets, on_host, taxon_indices
from gpuquartet.trees.genes import GeneTrees
from gpuquartet.trees.quartet_table import sort_quartets

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Array

_LN_3 = math.log(3)
_NEEDS_QUARTETS = "with lengths, the first argument must be rows of four taxon indices, meaning ab|cd"


def anchored_distances(
    genes: Any,
    *,
    anchors: str | int | Sequence[str] | Sequence[int] = (),
    form: Literal["sum", "max"] = "sum",
    lengths: Any = None,
    alpha: float = 1.0,
    beta: float = _LN_3,
    f: Callable[[NDArray[np.float64]], NDArray[np.float64]] | None = None,
) -> Array:
    """DISTIQUE's distances, from how rarely two taxa are a cherry against two others, the anchors.

    For anchors u and v, the distance of a and b is −ln p(ab|uv), where p is that quartet's frequency
    among the genes, smoothed by adding one half to each count.

    The general form starts from one quartet per four-set, with an internal length t. The distance is then
    ``beta − f(t)`` if the quartet is ab|uv, and ``beta + alpha·t`` otherwise. The defaults are the
    coalescent's, and a four-set that is not listed has t = 0.

    Parameters
    ----------
    genes
        Gene trees on any back end, or a quartet table. With ``lengths``, it is instead an array whose rows
        are taxon indices (a, b, c, d) that mean ab|cd.
    anchors
        One or two taxa, by name or index, that every pair of anchors must include. Their own rows and
        columns are NaN. By default all pairs are used.
    form
        ``"sum"`` adds the distances over the pairs of anchors; ``"max"`` takes the largest −ln 3p.
    lengths
        Each quartet's internal length t. It selects the general form.
    alpha
        In the general form, the positive factor of t.
    beta
        In the general form, the positive distance at t = 0; by default ln 3.
    f
        In the general form, a function from an array of lengths to values between 0 and ``beta``; by
        default ln(3 − 2·exp(−t)).

    Returns
    -------
    array
        n × n, ordered as ``genes.taxa`` or by index, on the back end of ``genes``.

    Raises
    ------
    InputError
        If an anchor is unknown or repeated, a four-set is listed twice, a value is out of range, or
        ``alpha``, ``beta`` or ``f`` is given without ``lengths``.

    References
    ----------
    Sayyari E, Mirarab S (2016). Anchoring quartet-based phylogenetic distances and applications to species
    tree reconstruction. BMC Genomics 17(Suppl 10):783. doi:10.1186/s12864-016-3098-z

    Examples
    --------
    Two of three genes show AB|CD, so A is −ln(2.5 / 4.5) from B:

    >>> genes = gq.parse("((A,B),(C,D)); ((A,B),(C,D)); ((A,C),(B,D));")
    >>> gq.anchored_distances(genes)[0].round(3)
    array([0.   , 0.588, 1.099, 2.197])

    The same from one quartet, 01|23, that is one coalescent unit long:

    >>> gq.anchored_distances(np.array([[0, 1, 2, 3]]), lengths=[1.0])[0].round(3)
    array([0.   , 0.281, 2.099, 2.099])
    """
    if form not in ("sum", "max"):
        raise InputError(f"form must be 'sum' or 'max', not {form!r}")
    if lengths is not None:
        if isinstance(genes, GeneTrees):
            raise InputError(_NEEDS_QUARTETS)
        backend = backend_of(genes)
        matrix = _general_form(on_host(genes), on_host(lengths), on_host(anchors), form, alpha, beta, f)
        return backend.evaluate(lambda xp: backend.from_host(matrix))
    if (alpha, beta, f) != (1.0, _LN_3, None):
        raise InputError("alpha, beta and f belong to the general form, which takes quartets and lengths")
    kernels = kernels_for(genes)
    fixed = _checked_anchors(taxon_indices(anchors, kernels.data, "the anchor"))
    place = anchors_first(len(kernels.taxa), fixed)
    request = CountRequest.of(place[kernels.species_of], anchors=len(fixed))

    def distances(xp: Any) -> Array:
        matrix = anchored_matrix(
            lambda reducer: kernels.quartet_counts(replace(request, reducer=reducer)), form, xp
        )
        return _without_anchors(matrix[place][:, place], fixed, xp) if fixed else matrix

    return kernels.backend.evaluate(distances)


def anchored_matrix(reduced: Callable[[CountReducer], Array], form: str, xp: Any = np) -> Array:
    """The sum or max form, from a function that reduces the four-sets."""
    if form == "sum":
        return reduced(CountReducer.LOG_SUM)
    # Smoothing makes all long paths look alike, so those without a single concordant gene are added up.
    unseen = reduced(CountReducer.LOG_UNSEEN)
    return xp.where(unseen > 0, unseen, reduced(CountReducer.LOG_MAX))


def anchors_first(taxa: int, anchors: Sequence[int]) -> NDArray[np.intp]:
    """Each taxon's place once the anchors have been moved to the front."""
    return np.argsort(np.concatenate([np.array(anchors, int), np.delete(np.arange(taxa), list(anchors))]))


def _checked_anchors(anchors: NDArray[np.int32]) -> list[int]:
    fixed = anchors.ravel().tolist()
    if len(fixed) > 2 or len(set(fixed)) < len(fixed):
        raise InputError("anchors must be one taxon or two different ones")
    return fixed


def _without_anchors(matrix: Array, anchors: list[int], xp: Any) -> Array:
    is_anchor = xp.asarray(np.isin(np.arange(len(matrix)), anchors))
    return xp.where(is_anchor[:, None] | is_anchor, xp.nan, matrix)


def _general_form(
    quartets: NDArray[Any],
    lengths: NDArray[Any],
    anchors: NDArray[Any],
    form: str,
    alpha: float,
    beta: float,
    f: Callable[[NDArray[np.float64]], NDArray[np.float64]] | None,
) -> NDArray[np.float64]:
    if quartets.dtype.kind not in "iu" or not quartets.size:
        raise InputError(_NEEDS_QUARTETS)
    taxa = int(quartets.max()) + 1
    four_sets, topology = sort_quartets(checked_sets(checked_indices(quartets, taxa), 4))
    if len(np.unique(four_sets, axis=0)) < len(four_sets):
        raise InputError("a four-set is listed twice; give one topology and length for each")
    if (
        lengths.shape != topology.shape
        or lengths.dtype.kind not in "iuf"
        or not (np.isfinite(lengths) & (lengths >= 0)).all()
    ):
        raise InputError(f"lengths must be {len(topology)} finite numbers from 0 up, one for each quartet")
    if not all(isinstance(value, Real) and 0 < float(value) < math.inf for value in (alpha, beta)):
        raise InputError("alpha and beta must be positive numbers")
    t = lengths.astype(np.float64)
    closer = np.log(3 - 2 * np.exp(-t)) if f is None else np.asarray(f(t), np.float64)
    if closer.shape != t.shape or not ((closer >= 0) & (closer <= beta * (1 + 1e-12))).all():
        raise InputError("f must map an array of lengths to values between 0 and beta")
    fixed = _checked_anchors(checked_indices(anchors, taxa))
    rows = np.isin(four_sets, fixed).sum(axis=1) == len(fixed)
    shown = np.eye(3, dtype=bool)[topology]
    if form == "max":
        matrix = gather_values(CountReducer.LOG_MAX, taxa, four_sets[rows], (~shown * t[:, None])[rows])
    else:
        excess = np.where(shown, -closer[:, None], alpha * t[:, None])
        matrix = gather_values(CountReducer.LOG_SUM, taxa, four_sets[rows], excess[rows])
        matrix += beta * math.comb(taxa - 2 - len(fixed), 2 - len(fixed)) * (1 - np.eye(taxa))
    return _without_anchors(matrix, fixed, np)
