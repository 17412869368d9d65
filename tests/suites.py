"""Which tests a bare ``pytest`` leaves out, and the markers that select them.

A bare ``pytest`` is quick and needs only the test extra. With ``--all``, ``--gpu``, a path, ``-k`` or ``-m``,
nothing is left out but by those.
"""

from pathlib import Path

import pytest

HERE = Path(__file__).parent
MARKERS = {"browser", "cluster", "cuda", "docs", "interop", "jax", "public", "slow"}

# A bare run does not even import these, since they may import what the test extra lacks.
BY_PATH = {
    "backends/cuda": "cuda",
    "backends/test_cluster.py": "cluster",
    "backends/test_jax.py": "jax",
    "docs": "docs",
    "docs/test_r.py": "interop",
    "fuzz": "slow",
    "report/test_figtree.py": "interop",
}
BY_FIXTURE = {"browser": "browser", "cuda": "cuda", "shared": "public"}
BACKENDS = ("cuda", "jax")


def is_bare(config):
    chosen = any(config.getoption(name) for name in ("all", "gpu", "keyword", "markexpr"))
    return not chosen and config.args_source != pytest.Config.ArgsSource.ARGS


def markers_of_path(path):
    return {marker for place, marker in BY_PATH.items() if path.is_relative_to(HERE / place)}


def implied_markers(item):
    """The markers that follow from a test's place, its fixtures, and a back end among its parameters."""
    parameters = item.callspec.params.values() if hasattr(item, "callspec") else ()
    return (
        markers_of_path(item.path)
        | {BY_FIXTURE[name] for name in getattr(item, "fixturenames", ()) if name in BY_FIXTURE}
        | {value for value in parameters if isinstance(value, str) and value in BACKENDS}
    )


def is_quick(item):
    return MARKERS.isdisjoint(marker.name for marker in item.iter_markers())
