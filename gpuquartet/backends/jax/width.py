"""64-bit arithmetic in a scope of our own, so that JAX's global setting stays the user's."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import jax
import jax.numpy as jnp

from gpuquartet.backends.interface import Array
from gpuquartet.errors import BackendError
from gpuquartet.options import spelled


@contextmanager
def wide(device: Any = None) -> Iterator[None]:
    """The settings that the kernels are written for, and their device. They hold for this thread only."""
    try:
        with (
            jax.enable_x64(True),
            jax.numpy_rank_promotion("allow"),
            jax.numpy_dtype_promotion("standard"),
            nullcontext() if device is None else jax.default_device(device),
        ):
            yield
    except jax.errors.JaxRuntimeError as error:
        cause = str(error).partition("\n")[0]
        raise BackendError(f"JAX failed on its device ({cause}); try {spelled('backend', 'cpu')}") from error


def upload(arrays: Any, device: Any = None) -> Any:
    """Host arrays as device arrays of the same types, never as tracers."""
    with wide(device), jax.core.eval_context():
        return jax.device_put(arrays)


def in_64_bits(compute: Callable[[Any], Array], device: Any) -> Array:
    """Run ``compute(jax.numpy)`` in 64 bits, and return its arrays in the caller's width."""
    callers_setting = jax.config.jax_enable_x64
    with wide(device):
        results = jax.tree.map(jnp.asarray, compute(jnp))
        with jax.enable_x64(callers_setting):
            types = jax.tree.map(lambda array: jax.dtypes.canonicalize_dtype(array.dtype), results)
        return jax.tree.map(lambda array, dtype: array.astype(dtype), results, types)
