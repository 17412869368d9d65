"""The one option of the search for gene flow."""

from __future__ import annotations

from dataclasses import dataclass

from gpuquartet.options import Record, number, option

MIN_SIGNAL = 0.08


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sensitivity(Record):
    min_signal: float = option(
        MIN_SIGNAL,
        "the least excess of genes, as a share, that counts as gene flow; no smaller γ is seen. Lower values "
        "also mistake more errors in gene trees for flow",
        number("a share above 0 and at most 0.5, such as 0.04", lambda share: 0 < share <= 0.5),
        metavar="SHARE",
    )
