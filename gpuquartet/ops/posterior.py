"""Local posterior probabilities from quartet frequencies."""

from __future__ import annotations

from typing import TYPE_CHECKING

from gpuquartet.backends.placement import backend_of
from gpuquartet.ops.arguments import MOST_GENES, checked_counts
from gpuquartet.options import number

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Array

DEFAULT_RATE = 0.5
RATES = number("a number from 0 up, such as 0.5", lambda rate: 0 <= rate <= MOST_GENES)


def local_posterior(counts: Array, rate: float = DEFAULT_RATE) -> Array:
    """The posterior probability of each of a branch's three topologies.

    Parameters
    ----------
    counts
        Of shape (..., 3), on any back end: how many genes show each topology. They need not be whole.
    rate
        The Yule prior's rate of speciation; 0.5 makes the prior on quartet frequencies flat.

    Returns
    -------
    array
        Of the same shape, on the back end of ``counts``. Each row adds up to 1, but a NaN gives NaNs.

    Raises
    ------
    InputError
        If the shape is wrong, ``rate`` is negative or, on the CPU, a count is below 0 or above 10¹¹.

    References
    ----------
    Sayyari E, Mirarab S (2016). Fast coalescent-based computation of local branch support from quartet
    frequencies. Mol Biol Evol 33:1654–1668. doi:10.1093/molbev/msw079

    Examples
    --------
    One gene alone, and fifteen that are evenly divided:

    >>> gq.local_posterior([[1, 0, 0], [5, 5, 5]]).round(3)
    array([[0.667, 0.167, 0.167],
           [0.333, 0.333, 0.333]])
    """
    RATES.check("rate", rate)
    backend, counts = backend_of(counts), checked_counts(counts)
    return backend.evaluate(lambda xp: backend.local_posterior(counts, float(rate)))
