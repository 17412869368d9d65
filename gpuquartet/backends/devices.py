"""Starts back ends side by side, for the commands that test and time them."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from gpuquartet.backends.selection import named_backend

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Backend


def start_beside_others(name: str, threads: int | None = None) -> Backend:
    """Start a back end in a process that uses several. Left alone, JAX would take most of a GPU's memory."""
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    return named_backend(name, threads)
