"""What the array functions take: counts, and taxa by name or by place in ``taxa``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.placement import backend_of
from gpuquartet.errors import InputError
from gpuquartet.trees.names import find_taxa, name_key, taxon_index

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Array
    from gpuquartet.trees.names import HasTaxa

# Beyond this, the difference of two log-gamma values keeps too few digits.
MOST_GENES = 1e11


def on_host(values: Any) -> NDArray[Any]:
    try:
        return backend_of(values).to_host(values)
    except ValueError:
        raise InputError("the rows of the table differ in length") from None


def taxon_indices(taxa: Any, genes: HasTaxa, role: str) -> NDArray[np.int32]:
    """Indices, in the shape in which names or indices were given. One string may list names with commas."""
    if isinstance(taxa, str):
        return np.array(find_taxa(taxa, genes, role), np.int32)
    given = on_host(() if taxa is None else taxa)
    if given.size and given.dtype.kind in "UO" and all(isinstance(name, str) for name in given.flat):
        names, places = np.unique(given, return_inverse=True)
        index = taxon_index(genes)
        found = [index.get(name_key(name)) or find_taxa([name], genes, role)[0] for name in names.tolist()]
        return np.array(found, np.int32)[places].reshape(given.shape)
    return checked_indices(given, len(genes.taxa))


def checked_indices(given: NDArray[Any], taxa: int) -> NDArray[np.int32]:
    if given.size and (given.dtype.kind not in "iu" or given.min() < 0 or given.max() >= taxa):
        raise InputError(f"taxa must be given as whole numbers from 0 to {taxa - 1}, or else all by name")
    return given.astype(np.int32)


def checked_sets(sets: NDArray[np.int32], size: int) -> NDArray[np.int32]:
    """Rows of ``size`` different taxa each. One row may be given alone."""
    if sets.size and (sets.ndim not in (1, 2) or sets.shape[-1] != size):
        raise InputError(f"expected rows of {size} taxa, not an array of shape {sets.shape}")
    sets = sets.reshape(-1, size)
    repeats = np.flatnonzero(~np.diff(np.sort(sets), axis=1).all(axis=1))
    if len(repeats):
        raise InputError(f"row {repeats[0]} names a taxon twice; each needs {size} different taxa")
    return sets


def checked_counts(counts: Array) -> Array:
    """Rows of three numbers of genes. The values of a device's array are not read."""
    if backend_of(counts).on_host:
        try:
            counts = np.asarray(counts, np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"counts must be an array of numbers ({error})") from None
        if (counts < 0).any() or (counts > MOST_GENES).any():
            raise InputError(f"counts are numbers of genes, and must lie between 0 and {MOST_GENES:g}")
    if counts.shape[-1:] != (3,):
        raise InputError(f"counts must have shape (..., 3), one value per topology, not {counts.shape}")
    return counts
