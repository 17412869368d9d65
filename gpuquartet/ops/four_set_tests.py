"""Whether a four-set's counts fit a tree, and whether they fit a star."""

from __future__ import annotations

import math
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.count_requests import CountRequest
from gpuquartet.backends.placed import PlacedGenes
from gpuquartet.backends.placement import backend_of, kernels_for
from gpuquartet.backends.queries import Queries, Reducer
from gpuquartet.errors import InputError
from gpuquartet.memory import require_memory
from gpuquartet.ops.arguments import checked_counts, checked_sets, taxon_indices
from gpuquartet.trees.genes import GeneTrees
from gpuquartet.trees.quartet_table import QuartetTable

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Array, Backend, Kernels

# χ² needs an expected count of 5, and for the tree test 30 genes. Below that, the tests are exact.
_FEW_DISSENTING, _FEW_FOR_TREE, _FEW_FOR_STAR = 10, 30, 15
_ROWS_AT_ONCE = 1 << 18
# Beyond this, erfc is below 1e-295.
_LARGEST_ROOT = 26.0


def quartet_tests(genes: GeneTrees | PlacedGenes | QuartetTable | Array, four_sets: Any = None) -> Array:
    """P-values of the tree test and of the star test, for single four-sets.

    Any species tree makes the two rarer topologies equally likely. The tree test, model T3 of MSCquartets,
    compares them by their likelihood ratio, against χ² with one degree of freedom. The star test compares all
    three with thirds, by Pearson's χ². No p-value is corrected for the number of four-sets.

    Small counts are rounded, and get exact tests. The tree test is then binomial: below 30 genes, or below 10
    for the two rarer topologies. The star test is multinomial below 15 genes.

    Parameters
    ----------
    genes
        Gene trees on any back end, or a quartet table of numbers of genes, or counts of shape (..., 3).
        A gene has one vote, which its choices of individuals share. It has none if it lacks one of the four
        taxa, or leaves them unresolved.
    four_sets
        As in ``quartet_frequencies``: chosen rows (a, b, c, d), or by default all.

    Returns
    -------
    array
        For each four-set, the p-values of the tree and of the star, on the back end of ``genes``. Both are
        NaN if no gene resolves it.

    Raises
    ------
    InputError
        If a taxon is unknown or is twice in a row, if counts are not such, or if the result would not fit in
        memory.

    References
    ----------
    Mitchell JD, Allman ES, Rhodes JA (2019). Hypothesis testing near singularities and boundaries.
    Electron J Stat 13:2150–2193. doi:10.1214/19-EJS1576

    Examples
    --------
    >>> genes = gq.parse("((A,B),C,D);" * 600 + "((A,C),B,D);" * 230 + "((A,D),B,C);" * 170)
    >>> gq.quartet_tests(genes).round(5)
    array([[0.00265, 0.     ]])
    >>> gq.quartet_tests([[96, 4, 0], [40, 30, 30]]).round(3)
    array([[0.125, 0.   ],
           [1.   , 0.368]])
    """
    if not isinstance(genes, GeneTrees | PlacedGenes | QuartetTable):
        if four_sets is not None:
            raise InputError("four_sets chooses among the four-sets of genes, and these are counts")
        backend, counts = backend_of(genes), checked_counts(genes)
        shape = (*counts.shape[:-1], 2)
        return backend.evaluate(lambda xp: _tests(backend, counts.reshape(-1, 3), xp).reshape(shape))
    kernels = kernels_for(genes)
    if kernels.table is not None and kernels.table.rooted:
        raise InputError("the tests are of four-sets, and this is a table of rooted triples")
    chosen = (
        None if four_sets is None else checked_sets(taxon_indices(four_sets, kernels.data, "the taxon"), 4)
    )
    request = CountRequest.of(kernels.species_of, chosen=chosen)
    if kernels.backend.on_host:
        require_memory(40 * request.rows, f"a table of {request.rows:,} rows", "ask for chosen four_sets")
    return kernels.backend.evaluate(lambda xp: _tests(kernels.backend, _votes(kernels, request, xp), xp))


def _votes(kernels: Kernels, request: CountRequest, xp: Any) -> Array:
    """The quartets of one gene's individuals depend on each other, so together they count as one gene."""
    if len(kernels.species_of) == request.groups or not request.rows:
        return kernels.quartet_counts(request)
    votes = []
    for part in request.split(_ROWS_AT_ONCE):
        places = part.four_sets()
        arcs = np.stack([places, np.ones_like(places)], axis=-1)[:, :, None]
        queries = Queries.of_species(kernels.species_of, np.arange(request.groups), arcs)
        votes.append(kernels.group_quartets(queries, "none", Reducer.NORMALISED)[:, :3])
    return xp.concatenate(votes)


def _tests(backend: Backend, counts: Array, xp: Any) -> Array:
    binomial, multinomial = (xp.asarray(backend.from_host(table)) for table in _exact_tables())
    parts = []
    for first in range(0, max(len(counts), 1), _ROWS_AT_ONCE):
        a, b, c = counts[first : first + _ROWS_AT_ONCE].astype(xp.float64).T
        # Counts on a device are not read back to be checked, so a bad row gives NaNs.
        valid = (a >= 0) & (b >= 0) & (c >= 0) & (a + b + c > 0) & xp.isfinite(a + b + c)
        a, b, c = (xp.where(valid, count, 1.0) for count in (a, b, c))
        low, high = xp.minimum(a, b), xp.maximum(a, b)
        most, middle, least = xp.maximum(high, c), xp.maximum(low, xp.minimum(high, c)), xp.minimum(low, c)
        whole = [xp.rint(xp.minimum(each, _FEW_FOR_TREE)).astype(xp.int32) for each in (most, middle, least)]
        genes, dissenting = sum(whole), whole[1] + whole[2]
        few = (dissenting < _FEW_DISSENTING) | (genes < _FEW_FOR_TREE)
        tree = xp.where(few, binomial[whole[1], whole[2]], _likelihood_ratio_p(middle, least, xp))
        third = (a + b + c) / 3
        pearson = ((a - third) ** 2 + (b - third) ** 2 + (c - third) ** 2) / third
        star = xp.where(genes < _FEW_FOR_STAR, multinomial[tuple(whole)], xp.exp(-pearson / 2))
        parts.append(xp.where(valid[:, None], xp.stack([tree, star], axis=1), xp.nan))
    return xp.concatenate(parts)


def _likelihood_ratio_p(middle: Array, least: Array, xp: Any) -> Array:
    expected = xp.where(middle > 0, (middle + least) / 2, 1.0)
    half = sum(count * xp.log(xp.where(count > 0, count / expected, 1.0)) for count in (middle, least))
    return _erfc(xp.sqrt(xp.maximum(half, 0.0)), xp)


def _erfc(x: Array, xp: Any) -> Array:
    """For x from 0 up, to 12 digits. NumPy has none, and this one runs in every array library."""
    t, exponent = 2 / (2 + xp.minimum(x, _LARGEST_ROOT)), 0.0
    for coefficient in _erfc_polynomial():
        exponent = exponent * (t - 0.5) + coefficient
    return xp.where(x > 0, xp.minimum(t * xp.exp(exponent - x * x), 1.0), 1.0)


@cache
def _erfc_polynomial() -> list[float]:
    """ln(erfc(x) exp(x²) / t) is smooth in t = 2/(2 + x). Its coefficients in t − ½, the highest first."""

    def exponent(centred: NDArray[np.float64]) -> NDArray[np.float64]:
        t = centred + 0.5
        return np.array([math.log(math.erfc(x)) + x * x for x in 2 / t - 2]) - np.log(t)

    series = np.polynomial.Chebyshev.interpolate(exponent, 20, (2 / (2 + _LARGEST_ROOT) - 0.5, 0.5))
    return series.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist()


@cache
def _exact_tables() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """P-values by the two rarer counts, and by all three in descending order."""
    size = _FEW_FOR_TREE + 1
    binomial, multinomial = np.ones((size, size)), np.ones((size, size, size))
    for middle in range(size):
        for least in range(middle):
            tail = sum(math.comb(middle + least, count) for count in range(least + 1))
            binomial[middle, least] = 2 * tail / 2 ** (middle + least)
    for genes in range(1, _FEW_FOR_STAR):
        counts = np.array([(a, b, genes - a - b) for a in range(genes + 1) for b in range(genes - a + 1)])
        ways = np.array([math.comb(genes, a) * math.comb(genes - a, b) for a, b, _ in counts.tolist()])
        # For a given number of genes, Pearson's statistic rises with the sum of squares.
        squares = (counts**2).sum(axis=1)
        multinomial[tuple(counts.T)] = (squares >= squares[:, None]) @ ways / 3**genes
    return binomial, multinomial
