"""Species trees from gene trees: quartet and distance methods on array kernels."""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"

# Public names load on first use, because start-up is most of the time of a small job.
_PUBLIC = {
    "InputError": "errors",
    "BackendError": "errors",
    "GeneTrees": "trees.genes",
    "read": "io.read.reader",
    "parse": "io.read.reader",
    "infer": "api",
    "score": "api",
    "Result": "result",
    "network": "api",
    "Network": "run.network",
    "METHODS": "methods.registry",
    "SpeciesTree": "trees.species",
    "compare": "support.comparison",
    "simulate": "simulation",
    "internode_distances": "ops.internode",
    "anchored_distances": "ops.anchored",
    "quartet_frequencies": "ops.frequencies",
    "quartet_tests": "ops.four_set_tests",
    "metrization": "ops.metrizations",
    "local_posterior": "ops.posterior",
}

__all__ = sorted(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_PUBLIC[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
