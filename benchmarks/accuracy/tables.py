"""The study's Markdown tables."""

from __future__ import annotations

from collections.abc import Iterable

from benchmarks.accuracy.design import COALESCENT, CONDITIONS, PUBLIC, PUBLIC_SETS, VIOLATED, WASTRID_SETS
from benchmarks.accuracy.programs import (
    CONFIDENT,
    DEFAULT,
    EVERY_METHOD,
    OTHER_METHODS,
    REFINED,
    UNWEIGHTED,
    WASTRAL,
    WEIGHTS_ALONE,
    built_by,
    default_builder,
)
from benchmarks.accuracy.results import Results
from benchmarks.harness import print_table
from gpuquartet.methods.registry import REGISTRY

KINDS = {COALESCENT: "Coalescent", VIOLATED: "Flow or contamination", PUBLIC: "Public sets"}


def by_condition(results: Results, kind: str) -> dict[str, Results]:
    parts = {name: results.of_kind(kind).under(name) for name in [*CONDITIONS, *PUBLIC_SETS]}
    return {name: part for name, part in parts.items() if part.rows}


def print_all(results: Results) -> None:
    kinds = {title: part for kind, title in KINDS.items() if (part := results.of_kind(kind)).rows}
    _print_totals(kinds)
    for kind in KINDS:
        _print_conditions(by_condition(results, kind))
    _print_branches(kinds)
    compared = results.having(*EVERY_METHOD)
    _print_methods(compared)
    _print_builders(compared)
    _print_claims(results, compared)


def _table(header: list[str], rows: Iterable[list[object]]) -> None:
    print_table(header, ([format(cell) for cell in row] for row in rows))
    print()


def _print_totals(kinds: dict[str, Results]) -> None:
    _table(
        ["Conditions", "Inputs", "Default, %", "`refined`, %", "Difference, points", "Gain, %"],
        (
            [
                title,
                len(part.rows),
                *(f"{part.error(program):.2f}" for program in (DEFAULT, REFINED)),
                f"{part.difference(REFINED, DEFAULT):.2f}",
                part.gain(REFINED, DEFAULT),
            ]
            for title, part in kinds.items()
        ),
    )


def _print_conditions(parts: dict[str, Results]) -> None:
    _table(
        ["Condition", "Inputs", "Default, %", "`refined`, %", "Gain, %"],
        (
            [name, len(part.rows), *_errors(part, DEFAULT, REFINED), f"{part.gain(REFINED, DEFAULT):.0f}"]
            for name, part in parts.items()
        ),
    )


def _errors(results: Results, *programs: str) -> list[str]:
    return [f"{100 * results.total(program) / results.total('branches'):.1f}" for program in programs]


def _print_branches(kinds: dict[str, Results]) -> None:
    def default_right(part: Results) -> int:
        return part.total("overruled and true") - part.total(DEFAULT) + part.total(REFINED)

    _table(
        ["Conditions", "Overruled, % of branches", "`refined` right, %", "Default right, %"]
        + [f"True, % of posteriors ≥ {CONFIDENT}"],
        (
            [
                title,
                *_errors(part, "overruled"),
                f"{100 * part.total('overruled and true') / part.total('overruled'):.0f}",
                f"{100 * default_right(part) / part.total('overruled'):.0f}",
                part.share("confident and true", "confident"),
            ]
            for title, part in kinds.items()
        ),
    )


def _print_methods(compared: Results) -> None:
    parts = {KINDS[kind]: compared.of_kind(kind) for kind in (COALESCENT, VIOLATED)}
    programs = [REFINED, DEFAULT, UNWEIGHTED, WEIGHTS_ALONE, *OTHER_METHODS]
    titles = [f"{title}, % of {len(part.rows)} inputs" for title, part in parts.items()]
    _table(
        ["Method", *(cell for title in titles for cell in (title, "Gain, %"))],
        (
            [program]
            + [
                cell
                for part in parts.values()
                for cell in (
                    *_errors(part, program),
                    "" if program == DEFAULT else f"{part.gain(program, DEFAULT):.0f}",
                )
            ]
            for program in sorted(programs, key=compared.of_kind(COALESCENT).total)
        ),
    )


def _print_builders(compared: Results) -> None:
    builders = REGISTRY["star"].builders

    def row(method: str) -> list[object]:
        names = {builder: built_by(method, builder) for builder in REGISTRY[method].builders}
        best = min(names, key=lambda builder: compared.total(names[builder]))
        errors = [_errors(compared, names[builder])[0] if builder in names else "" for builder in builders]
        gain = "" if best == default_builder(method) else f"{compared.gain(names[best], method):.0f}"
        return [method, *errors, best, gain]

    _table(
        [
            "Method",
            *(f"`{builder}`, %" for builder in builders),
            "Best",
            "Its gain on the default builder, %",
        ],
        (row(method) for method in OTHER_METHODS if REGISTRY[method].builders),
    )


def _print_claims(results: Results, compared: Results) -> None:
    coalescent, by_clade = compared.of_kind(COALESCENT), compared.under("missing by clade")
    fasttree = results.where(lambda name: name.startswith("FastTree"))
    claims = [
        (DEFAULT, WASTRAL, "FastTree", fasttree),
        ("distique", UNWEIGHTED, "coalescent", coalescent),
        ("wqfm", UNWEIGHTED, "coalescent", coalescent),
        ("qdc", UNWEIGHTED, "coalescent", coalescent),
        ("qdc", "astrid", "missing by clade", by_clade),
        ("distique-max", "distique", "coalescent", coalescent),
        ("wastrid", "astrid", "FastTree", fasttree),
        *(("wastrid", "astrid", name, results.under(name)) for name in WASTRID_SETS),
    ]
    _table(
        ["Method", "Against", "Condition", "Inputs", "Missed, %", "Gain, %"],
        (
            [a, b, name, len(part.rows), " against ".join(_errors(part, a, b)), f"{part.gain(a, b):.0f}"]
            for a, b, name, whole in claims
            if (part := whole.having(a, b)).rows
        ),
    )
