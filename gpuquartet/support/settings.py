"""What is done with a species tree once it is known, whether it was inferred or given."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, get_args

from gpuquartet.errors import InputError
from gpuquartet.ops.posterior import DEFAULT_RATE, RATES
from gpuquartet.options import Record, number, one_of, option, spelled

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.backends.queries import Weighting
    from gpuquartet.support.annotation import Counting

Lengths = Literal["coalescent", "substitutions"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Annotation(Record):
    outgroup: Any = option(None, "root the tree on these taxa", metavar="A,B")
    """In a result, a tuple of the names as the genes spell them."""
    lengths: str = option(
        "coalescent",
        "branch lengths in coalescent units (default), or in substitutions per site, which needs a root",
        one_of(*get_args(Lengths)),
    )
    gene_length: float = option(
        1000,
        "typical alignment length, for --lengths substitutions",
        number("a number of sites, from 1 up", lambda sites: 1 <= sites < 1e18),
        metavar="SITES",
    )
    prior_rate: float = option(
        DEFAULT_RATE, "speciation rate of the Yule prior behind posteriors and lengths", RATES, metavar="RATE"
    )
    collapse_polytomies: float | None = option(
        None,
        "contract the branches whose polytomy test has a p-value above P, such as 0.05",
        number("a p-value between 0 and 1, such as 0.05", lambda p: 0 < p < 1),
        metavar="P",
        wording="Each branch was tested against a polytomy [@polytomy test], and collapsed if p > {:g}.",
    )
    pooled: bool = option(
        False,
        "sum quartets over genes for supports and lengths, as the local-posterior paper does, and not "
        "gene by gene as ASTRAL-III does",
        wording="The quartet frequencies around a branch were unweighted counts pooled over all genes, "
        "scaled to the number of genes that hold all four of its groups [@local posterior probabilities].",
    )
    topology_only: bool = option(False, "write no supports and no lengths")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.topology_only and self.lengths != "coalescent":
            raise InputError(
                f"{spelled('topology_only', True)} writes no lengths; "
                f"leave out either it or {spelled('lengths')}"
            )

    def counting(self, weights: Weighting) -> Counting:
        return "pooled" if self.pooled else weights

    def check_input(self, kernels: Kernels) -> None:
        """Refuse, before any search, an input that cannot give what is asked."""
        if self.pooled and kernels.whole_families:
            raise InputError(
                f"{spelled('pooled', True)} is defined for single-copy genes, not whole families"
            )
        if self.lengths == "substitutions":
            asked = spelled("lengths", "substitutions")
            if len(kernels.taxa) == 3:
                raise InputError(f"{asked} needs four species or more, and the genes hold three")
            if kernels.table is not None or not (
                kernels.genes.has_lengths and kernels.genes.nodes.length.any()
            ):
                raise InputError(f"{asked} needs gene trees with branch lengths, and these have none above 0")


Settings = Annotation
"""The name by which stored results of version 1 find the class."""
