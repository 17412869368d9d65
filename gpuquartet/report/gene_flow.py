"""The report's section on a network: its reticulations, their genes, and the signals kept apart."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

from gpuquartet.networks.tables import KINDS
from gpuquartet.notes import counted
from gpuquartet.report.style import printable

if TYPE_CHECKING:
    from gpuquartet.io.write.tables import Table

_CAUTION = (
    "γ is the share of the hybrid's genes that came from the donor. The search is calibrated on simulations: "
    "errors in gene trees, paralogues and contamination can all imitate gene flow."
)
# A longer list of taxa is folded away.
_TAXA_SHOWN = 3


def section(flows: Table, signals: Table, genes: Table) -> str:
    parts = [f"<h2>Gene flow</h2><p>{_CAUTION}</p>"]
    if count := len(flows["reticulation"]):
        header = "", "Hybrid", "Sister", "Donor", "Other plausible donors", "γ (95% interval)", "p", "Genes"
        parts.append(_table(header, (_reticulation(flows, row, genes) for row in range(count))))
    else:
        parts.append("<p>No reticulation was found, so the result is the tree.</p>")
    if len(signals["kind"]):
        rows = (
            (f"<b>{kind}</b>: {KINDS[kind]}", _groups(groups), f"{signal:.2f}", _p(p))
            for kind, groups, signal, p in zip(
                *map(signals.get, ("kind", "groups", "signal", "p")), strict=True
            )
        )
        parts.append("<h3>Signals kept out of the network</h3>")
        parts.append(_table(("Why", "Groups, in their circular order", "Excess of genes", "p"), rows))
    return f'<section id="gene-flow" class="card">{"".join(parts)}</section>'


def _reticulation(flows: Table, row: int, genes: Table) -> list[str]:
    name = flows["reticulation"][row]
    gamma = "{:.2f} ({:.2f} to {:.2f})".format(*(flows[f"gamma{end}"][row] for end in ("", "_low", "_high")))
    if not flows["major_decided"][row]:
        gamma += "<br><small>Sister and donor may be the other way round</small>"
    favouring = []
    for parent in "sister", "donor":
        names = genes["gene"][(genes["reticulation"] == name) & (genes["favours"] == parent)].tolist()
        favouring.append(_folded(f"{counted(len(names), 'gene')} for the {parent}", names))
    groups = (_groups(flows[role][row]) for role in ("hybrid", "sister", "donor", "other_donors"))
    return [f"<b>{name}</b>", *groups, gamma, _p(flows["p"][row]), "".join(favouring)]


def _groups(cell: str) -> str:
    lines = []
    for group in [] if cell == "NA" else cell.split(";"):
        taxa = group.split(",")
        shown = ", ".join(taxa[:_TAXA_SHOWN])
        more = len(taxa) - _TAXA_SHOWN
        lines.append(
            _folded(f"{shown} and {more:,} more", taxa) if more > 0 else f"<div>{_text(shown)}</div>"
        )
    return "".join(lines) or "–"


def _folded(title: str, names: Sequence[str]) -> str:
    return f"<details><summary>{_text(title)}</summary><div>{_text(', '.join(names))}</div></details>"


def _p(value: float) -> str:
    return "&lt; 0.001" if value < 0.001 else f"{value:.3f}"


def _text(text: str) -> str:
    return escape(printable(text))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{cell}</{tag}>' for cell in cells)}</tr>"

    return f"<div><table>{line('th', header)}{''.join(line('td', row) for row in rows)}</table></div>"
