"""The report: one HTML page that holds its own style, script and data."""

from __future__ import annotations

import base64
import hashlib
import json
import zlib
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from string import Template
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuquartet import __version__
from gpuquartet.report import paragraph as methods
from gpuquartet.report import svg
from gpuquartet.report.layout import Layout, branch_labels
from gpuquartet.report.style import FAINT, FLAGGED, INK, MUTED, TOPOLOGY_COLOURS, printable
from gpuquartet.report.ternary import WELL_SUPPORTED
from gpuquartet.support.tables import ASYMMETRY_LEVEL

if TYPE_CHECKING:
    from gpuquartet.io.write.tables import Table
    from gpuquartet.result import Result

_LABEL_CHOICES = {
    "support": "Support",
    "q1": "Quartet frequency",
    "gcf": "Gene concordance",
    "branch": "Branch number",
}


def render(result: Result) -> str:
    table = result._branch_numbers
    layouts = [Layout.of(result, annotated=True, cladogram=cladogram) for cladogram in (False, True)]
    choices = {column: name for column, name in _LABEL_CHOICES.items() if column in (*table, "support")}
    text, references = methods.paragraph(result)
    script = "".join(_asset(name) for name in ("tables.js", "branch.js", "page.js"))
    colours = {"ink": INK, "muted": MUTED, "faint": FAINT, "flagged": FLAGGED}
    colours |= {f"t{number}": colour for number, colour in enumerate(TOPOLOGY_COLOURS, 1)}
    variables = "".join(f"--{name}:{value};" for name, value in colours.items())
    flow_section = _gene_flow(result) if hasattr(result, "flow_table") else ""
    return Template(_asset("page.html")).substitute(
        title=f"Species {'network' if result._reticulations else 'tree'} of {len(result.taxa):,} taxa",
        version=__version__,
        style=f":root{{{variables}}}{_asset('page.css')}",
        facts="".join(f"<div><dt>{name}</dt><dd>{value}</dd></div>" for name, value in _facts(result)),
        warnings=_items(result.warnings),
        no_warnings="" if result.warnings else "hidden",
        no_lengths="" if layouts[0].scale else "hidden",
        no_genes="" if result._has_genes else "hidden",
        label_choices="".join(
            f'<option value="{column}">{name}</option>' for column, name in choices.items()
        ),
        tree=svg.tree(layouts[0]),
        cladogram=svg.tree(layouts[1]) if layouts[0].scale else "",
        gene_flow=flow_section,
        no_gene_flow="" if flow_section else "hidden",
        ternary=svg.ternary_plot(table),
        methods=_text(text),
        references=_items(references),
        command=_text(result.command),
        data=_script_data(_data(result, choices)),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _gene_flow(network: Any) -> str:
    from gpuquartet.report import gene_flow

    return gene_flow.section(network.flow_table, network.signal_table, network.inheritance_table)


def _facts(result: Result) -> Iterable[tuple[str, str]]:
    table = result._branch_numbers
    if result._has_genes:
        yield "Gene families" if result.genes.whole_families else "Gene trees", f"{len(result.genes):,}"
    yield "Method", "given tree" if result.method == "score" else result.method
    yield "Weights", result.weights
    yield "Normalised quartet score", f"{result.normalized_score:.4f}"
    strong = np.count_nonzero(table["pp1"] >= WELL_SUPPORTED)
    yield f"Posterior ≥ {WELL_SUPPORTED}", f"{strong:,} <small>of {len(table['branch']):,} branches</small>"
    yield "Unequal alternatives", f"{np.count_nonzero(table['asymmetric']):,}"
    if "overruled" in table:
        yield "Overruled the default", f"{np.count_nonzero(table['overruled']):,}"


def _data(result: Result, label_choices: Iterable[str]) -> dict[str, Any]:
    table, order = result._branch_numbers, result.tree.leaf_order
    data = {
        "leaves": [printable(result.taxa[taxon]) for taxon in order.tolist()],
        "newick": result.newick(),
        "units": "substitutions per site"
        if result.settings.lengths == "substitutions"
        else "coalescent units",
        "rows": svg.ROWS,
        "asymmetryLevel": ASYMMETRY_LEVEL,
        # Clades are spelled out in the page, from spans: as text they grow with the square of the taxa.
        "branches": _columns(table),
        "spans": result.tree.spans[result._annotated.branches.nodes].tolist(),
        "groups": result._annotated.branches.groups.tolist(),
        "labels": {column: branch_labels(table, column) for column in label_choices},
    }
    if result._has_genes:
        by_branch = np.ascontiguousarray(result.resolutions.T)
        data["resolutions"] = base64.b64encode(zlib.compress(by_branch.data, 4)).decode()
        data["genes"] = _columns(result.gene_table)
        data["taxa"] = _columns({name: column[order] for name, column in result.taxon_table.items()})
    return data


def _columns(table: Table) -> dict[str, list[Any]]:
    def cells(column: Any) -> list[Any]:
        if column.dtype.kind == "f":
            return [float(f"{value:.7g}") if abs(value) < np.inf else None for value in column.tolist()]
        return list(map(printable, column)) if column.dtype.kind == "O" else column.tolist()

    return {name: cells(column) for name, column in table.items()}


def _script_data(data: dict[str, Any]) -> str:
    """JSON in which no name can end the script element or start a comment."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _text(text: str) -> str:
    return escape("\n".join(map(printable, text.split("\n"))))


def _items(texts: Iterable[str]) -> str:
    return "".join(f"<li>{_text(text)}</li>" for text in texts)
