"""What a method is told. Every method is a function ``(kernels, options) -> SpeciesTree``."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, get_args

from gpuquartet.errors import InputError
from gpuquartet.methods.registry import REGISTRY, Method, listed
from gpuquartet.notes import Notes
from gpuquartet.options import Record, Values, number, one_of, option, spelled, whole_number

if TYPE_CHECKING:
    from gpuquartet.backends.queries import Weighting
    from gpuquartet.trees.species import SpeciesTree

Weights = Literal["auto", "hybrid", "support", "length", "none"]
Builder = Literal["bme", "nj", "bionj", "upgma"]

_BUILDERS = {
    "bme": "balanced minimum evolution",
    "nj": "neighbour joining",
    "bionj": "BioNJ",
    "upgma": "UPGMA",
}
_PENALTY = number("", lambda beta: 0 <= beta < math.inf)
_BETA = Values(
    "a number from 0 up, or dynamic",
    lambda beta: beta == "dynamic" or _PENALTY.accepts(beta),
    lambda text: text if text == "dynamic" else float(text),
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MethodOptions(Record):
    method: str = option(
        "quartet",
        "one of %(choices)s (default: quartet, the tree of highest weighted quartet score)",
        one_of(*REGISTRY),
        metavar="NAME",
    )
    weights: str = option(
        "auto",
        "weigh gene-tree quartets by support, by branch length, by both (hybrid) or not at all "
        "(default: auto, by what the genes have)",
        one_of(*get_args(Weights)),
    )
    constraint: Any = option(
        None,
        "keep the splits of this tree, which may have polytomies and lack taxa",
        metavar="TREE",
        wording="The search was constrained to keep the splits of a given tree.",
    )
    """A method gets it as a SpeciesTree over the genes' taxa."""
    builder: str | None = option(
        None,
        "distance methods: %(choices)s",
        one_of(*_BUILDERS),
        metavar="NAME",
        wording=lambda name: f"The tree was built from the distances by {_BUILDERS[name]}.",
    )
    no_consensus: bool = option(
        False,
        "DISTIQUE: do not start from the majority-rule consensus",
        wording="All taxa were resolved at once, without first taking the majority-rule consensus.",
    )
    recursive: bool = option(
        False,
        "wqdc: cut long branches and solve each side",
        wording="Its recursive form was used, which cuts long branches and solves each side again.",
    )
    beta: float | Literal["dynamic"] = option(
        1.0,
        "wQFM: the penalty for a violated quartet, or dynamic",
        _BETA,
        wording="The penalty for a violated quartet (beta, β) was {}.",
    )
    dominant: bool = option(
        False,
        "wQFM: keep each four-set's heaviest topology",
        wording="Only the dominant topology of each set of four taxa was kept.",
    )
    seed: int = option(1, "random seed", whole_number(0), metavar="N")

    # The pipeline fills these in, once it has the genes.
    weighting: Weighting = "none"
    outgroup: tuple[int, ...] = ()
    """Species indices, in the user's order."""
    start: SpeciesTree | None = None
    """Where the search begins: the main tree for replicates that share queries, or the default's tree."""
    notes: Notes = field(default_factory=Notes)

    def unused_by(self, method: Method) -> list[str]:
        """The given options that are another method's. Refuses those that it would be wrong to pass over."""
        if self.weights != "auto" and self.weights not in method.weights:
            raise InputError(
                f"{method.name} does not take {spelled('weights', self.weights)}; "
                f"choose one of auto, {', '.join(method.weights)}"
            )
        if self.builder is not None and not method.builders:
            raise InputError(f"{method.name} is not a distance method, so it takes no {spelled('builder')}")
        if self.builder is not None and self.builder not in method.builders:
            raise InputError(
                f"{method.name} is not consistent with {spelled('builder', self.builder)}, which assumes "
                f"that all taxa are equally far from a root; choose one of {', '.join(method.builders)}"
            )
        unused = [name for name in self.given() if listed("options", name) and name not in method.options]
        if "constraint" in unused:
            raise InputError(
                f"{method.name} takes no {spelled('constraint')}; "
                f"the methods that do are {listed('options', 'constraint')}"
            )
        return unused
