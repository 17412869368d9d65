"""Adds floats into an array in a fixed order, which a GPU's own scatter does not keep."""

from __future__ import annotations

import jax.numpy as jnp
from jax import lax

from gpuquartet.backends.interface import Array


def added_at(target: Array, rows: Array, values: Array, on_cpu: bool) -> Array:
    """``target`` with each ``values[i]`` added to its row ``rows[i]``, unless that lies past the end."""
    if on_cpu:
        return target.at[rows].add(values, mode="drop")
    order = jnp.argsort(rows, stable=True)
    rows, place = rows[order], jnp.arange(len(rows))

    def double(step: Array, sums: Array) -> Array:
        same_row = (place >= 1 << step) & (jnp.roll(rows, 1 << step) == rows)
        return sums + jnp.where(same_row.reshape(-1, *[1] * (sums.ndim - 1)), jnp.roll(sums, 1 << step, 0), 0)

    # Each value gathers those before it in its row, so the last has them all. The others are dropped.
    sums = lax.fori_loop(0, (len(rows) - 1).bit_length(), double, values[order])
    is_last = jnp.append(rows[:-1] != rows[1:], True) & (rows < len(target))
    return target.at[jnp.where(is_last, rows, len(target) + place)].add(
        sums, mode="drop", unique_indices=True
    )
