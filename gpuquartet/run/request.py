"""All that a caller asks of one run, checked before any work."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

from gpuquartet.backends.auto.work import ANNOTATION, REPLICATE_SUPPORT, Passes
from gpuquartet.backends.compute import Compute
from gpuquartet.errors import InputError
from gpuquartet.io.read.options import Reading
from gpuquartet.methods.options import MethodOptions
from gpuquartet.methods.registry import REGISTRY, Method
from gpuquartet.networks.options import Sensitivity
from gpuquartet.options import Record, offered, one_of, option, spelled, whole_number
from gpuquartet.support.settings import Annotation

Resample = Literal["genes", "sites", "both"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Resampling(Record):
    bootstrap: int | None = option(
        None, "run N replicates; labels become posterior/percentage", whole_number(0), metavar="N"
    )
    bootstrap_trees: Any = option(
        None, "a directory with one file of bootstrap trees per gene, or a list of such files", metavar="PATH"
    )
    resample: str | None = option(
        None, "default: genes, or sites if --bootstrap-trees is given", one_of(*get_args(Resample))
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        trees, resample = spelled("bootstrap_trees"), spelled("resample", self.resample)
        if not self.bootstrap and (self.resample is not None or self.bootstrap_trees is not None):
            raise InputError(
                f"{spelled('resample')} and {trees} need {spelled('bootstrap')}, the number of replicates"
            )
        if self.bootstrap_trees is not None and self.resampled == "genes":
            raise InputError(
                f"{resample} uses no {trees}; leave them out, or use {spelled('resample', 'both')}"
            )
        if self.bootstrap_trees is None and self.resampled != "genes":
            raise InputError(f"{resample} needs each gene's bootstrap trees; give {trees}")

    @property
    def resampled(self) -> str:
        return self.resample or ("genes" if self.bootstrap_trees is None else "sites")


class Request:
    """The records of options, from a call's arguments or a command's. Those left out have their defaults.

    ``command`` is how the run was asked for, and ``method`` what to run if not the method that is named.
    """

    def __init__(self, arguments: Mapping[str, Any], command: str = "", method: Method | None = None) -> None:
        self.started, self.command = time.perf_counter(), command
        # On a command line, an option may be given with its default value.
        self._typed = arguments.get("typed", ())
        self.reading = Reading.pick(arguments)
        self.options = MethodOptions.pick(arguments)
        self.annotation = annotation = Annotation.pick(arguments)
        self.resampling = Resampling.pick(arguments)
        self.sensitivity = Sensitivity.pick(arguments)
        self.compute = Compute.pick(arguments)
        self.method = method or REGISTRY[self.options.method]
        self.unused = self.options.unused_by(self.method)
        if self.resampling.bootstrap and annotation.topology_only:
            raise InputError(
                f"{spelled('topology_only', True)} writes no labels; "
                f"leave out either it or {spelled('bootstrap')}"
            )
        unrooted = self.method.function and not self.method.rooted and annotation.outgroup is None
        if unrooted and annotation.lengths == "substitutions":
            raise InputError(
                f"{spelled('lengths', 'substitutions')} needs a rooted species tree; "
                f"give {spelled('outgroup')}"
            )

    def without_effect(self) -> Iterator[str]:
        """A warning for each option that was given and changes nothing."""
        given = {*self._typed, *self.options.given(), *self.annotation.given()}
        for name in self.unused:
            yield f"{spelled(name)} has no effect on {spelled('method', self.method.name)}"
        if "gene_length" in given and self.annotation.lengths != "substitutions":
            yield f"{spelled('gene_length')} has no effect without {spelled('lengths', 'substitutions')}"
        # Only the commands that build a tree, and so can resample, draw random numbers.
        if "seed" in given and not offered("bootstrap_trees"):
            yield f"{spelled('seed')} has no effect here, since nothing is random"

    @property
    def passes(self) -> Passes:
        """The work that a GPU could take over: the method's, its replicates' and the annotation's."""
        tree = self.method.passes_with(self.options)
        replicate = tree.plus(REPLICATE_SUPPORT)
        if self.resampling.resampled != "genes":
            replicate = replicate.plus(Passes(loads=1))
        elif self.method.replicate_passes is not None:
            replicate = self.method.replicate_passes
        trees = tree.plus(replicate, self.resampling.bootstrap or 0)
        return trees if self.annotation.topology_only else trees.plus(ANNOTATION)

    @property
    def needs_supports(self) -> bool:
        """If not, faults in the genes' supports do not matter."""
        return "support" in self.method.weights and self.options.weights not in ("none", "length")


RECORDS: tuple[type[Record], ...] = (Reading, MethodOptions, Annotation, Resampling, Sensitivity, Compute)
