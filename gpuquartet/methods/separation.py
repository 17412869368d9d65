"""What Rhodes's methods share: two taxa are as far apart as the quartets, or triples, that separate them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gpuquartet.backends.count_requests import CountReducer, CountRequest, gather_values
from gpuquartet.methods.counting import reduced

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.builders.distance import Matrix
    from gpuquartet.notes import Notes
    from gpuquartet.trees.quartet_table import QuartetTable


def plus(matrix: Matrix, constant: float) -> Matrix:
    """Add to every distance between two different taxa."""
    return matrix + constant * (1 - np.eye(len(matrix)))


def separating_dominant(kernels: Kernels, request: CountRequest, unit: str, notes: Notes) -> Matrix:
    """For each pair, how many four-sets have a most frequent topology that separates it."""
    separating = reduced(kernels, request) / 6
    # Each resolved four-set separates four pairs, and each pair has two entries.
    unseen = request.rows - round(separating.sum() / 8)
    if unseen > 0:
        notes.warn(
            f"{unseen:,} of {request.rows:,} {unit} are never resolved, which makes their taxa look closer "
            "than they are; the default method has no such bias"
        )
    return separating


def separating_listed(table: QuartetTable, name: str, consensus_method: str, notes: Notes) -> Matrix:
    """For each pair, the weight of the listed quartets that separate it."""
    separating = table.weights.sum(axis=1, keepdims=True) - table.weights
    amounts = separating.max(axis=1)
    conflicts = (separating.min(axis=1) > 0) & (separating.min(axis=1) < amounts)
    if conflicts.any() or np.ptp(amounts) > 0:
        notes.warn(
            f"{name} adds up all that is listed, and this list has conflicts, repeats or unequal weights; if "
            f"they are frequencies among genes, {consensus_method} is consistent and {name} is not"
        )
    return gather_values(CountReducer.DOMINANT, len(table.taxa) + table.rooted, table.four_sets, separating)
