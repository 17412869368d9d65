"""The one way in for gene trees, from the library and from every subcommand."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuquartet.errors import InputError
from gpuquartet.io.read.contents import may_hold_trees, warn_of_treeless
from gpuquartet.io.read.genes import Settings, assemble
from gpuquartet.io.read.sources import Source, is_path, load_sources, text_source
from gpuquartet.io.read.supports import Scale, checked_field, checked_scale
from gpuquartet.io.read.tree_objects import dendropy_source, is_dendropy_tree
from gpuquartet.notes import Notes, counted, examples
from gpuquartet.trees.edit import collapse_threshold
from gpuquartet.trees.genes import GeneTrees


def read(
    source: Any,
    *more: Any,
    map: Any = None,
    multicopy: bool = False,
    repeats_as_individuals: bool = False,
    collapse: float | None = None,
    support_scale: str | Scale = "auto",
    support_field: int | str | None = None,
    threads: int | None = None,
) -> GeneTrees:
    """Read gene trees in Newick or NEXUS.

    A table of quartets (wqrts, QMC or concordance factors) gives a table instead, which ``infer`` also takes.

    Parameters
    ----------
    source
        A file, folder or archive, ``"-"`` for standard input, an open file, a DendroPy tree, or a list of
        these. Compression and encoding are recognised by content.
    map
        Individuals to species: a file, ``{individual: species}`` or ``{species: [individuals]}``.
    multicopy
        Read the trees as gene families, and cut them at their duplications into single-copy trees.
    repeats_as_individuals
        Read a name that is repeated in a tree as several individuals of one species.
    collapse
        Contract the branches of support at most this, on the input's own scale.
    support_scale
        ``"auto"``, ``"0-100"``, ``"0-1"``, ``"abayes"``, a pair (low, high), or ``"none"`` to ignore them.
    support_field
        Which field of labels such as ``95.1/100`` is the support, from 1; the last by default. Or the key
        that holds it in comments such as ``[&label=95]``.
    threads
        At most this many; by default, the processors available.

    Raises
    ------
    InputError
        With the file, line, tree and cause. Warnings go to the ``gpuquartet`` logger and to ``warnings``.
    """
    settings = make_settings(
        map, multicopy, collapse, support_scale, support_field, threads, repeats_as_individuals
    )
    return read_with([source, *more], settings)


def parse(
    text: str | bytes | Iterable[str],
    *,
    map: Any = None,
    multicopy: bool = False,
    repeats_as_individuals: bool = False,
    collapse: float | None = None,
    support_scale: str | Scale = "auto",
    support_field: int | str | None = None,
    threads: int | None = None,
) -> GeneTrees:
    """Read gene trees from Newick or NEXUS text, or from a list of its lines. See ``read`` for the rest."""
    settings = make_settings(
        map, multicopy, collapse, support_scale, support_field, threads, repeats_as_individuals
    )
    if not isinstance(text, str | bytes):
        lines = list(text) if isinstance(text, Iterable) else [text]
        if not all(isinstance(line, str) for line in lines):
            raise InputError("parse takes text; use gpuquartet.read for paths and DendroPy trees")
        text = "\n".join(lines)
    with _reporting_memory():
        return _from_sources([text_source(text)], "the text", settings, Notes())


def read_by_file(source: Any, **options: Any) -> tuple[GeneTrees, NDArray[np.intp]]:
    """Read replicate trees, one file per gene. Also returns each tree's file, counted from 0.

    The options are those of ``read``. Files may share a name, and trees may repeat.
    """
    settings = replace(make_settings(**options), replicates=True)
    notes = Notes()
    with _reporting_memory():
        return assemble(*load_texts([source], notes, settings.threads), settings, notes)


def make_settings(
    map: Any = None,
    multicopy: bool = False,
    collapse: float | None = None,
    support_scale: str | Scale = "auto",
    support_field: int | str | None = None,
    threads: int | None = None,
    repeats_as_individuals: bool = False,
    supports_needed: bool = True,
) -> Settings:
    """Check the options, before any work."""
    if collapse is not None:
        collapse_threshold(collapse, None)
    if threads is not None and (not hasattr(threads, "__index__") or threads < 1):
        raise InputError(f"the number of threads must be a whole number from 1, not {threads!r}")
    if multicopy and repeats_as_individuals:
        raise InputError("--multicopy and --repeats-as-individuals read repeats differently; give only one")
    if map is not None:
        from gpuquartet.io.read.maps import load_map

        map = load_map(map)
    scale, field = checked_scale(support_scale), checked_field(support_field)
    needed = supports_needed or collapse is not None
    return Settings(map, multicopy, collapse, scale, field, threads, repeats_as_individuals, needed)


def read_with(given: Iterable[Any], settings: Settings) -> GeneTrees:
    notes = Notes()
    with _reporting_memory():
        return _from_sources(*load_texts(given, notes, settings.threads), settings, notes)


def load_texts(given: Iterable[Any], notes: Notes, threads: int | None = None) -> tuple[list[Source], str]:
    """The texts of things that ``read`` takes, and a name for all of them."""
    items = [item for entry in given for item in _items(entry)]
    if not items:
        raise InputError("no gene trees were given: the list is empty")
    _warn_of_repeated_paths(items, notes)
    sources: list[Source] = []
    for is_tree, run in groupby(items, is_dendropy_tree):
        alike = list(run)
        sources += [dendropy_source(alike)] if is_tree else load_sources(alike, notes, threads)
    paths = [os.fsdecode(item) for item in items if is_path(item) and item != "-"]
    names = paths if len(paths) == len(items) else [source.name for source in sources]
    return sources, examples(names, len(names), shown=3)


def _items(entry: Any) -> list[Any]:
    # DendroPy's trees can be iterated, and its lists have a method called read.
    is_stream = hasattr(entry, "read") and not hasattr(entry, "taxon_namespace")
    if is_path(entry) or is_stream or is_dendropy_tree(entry) or isinstance(entry, bytes):
        return [entry]
    return list(entry) if isinstance(entry, Iterable) else [entry]


def _warn_of_repeated_paths(items: list[Any], notes: Notes) -> None:
    paths = Counter(os.path.normpath(os.fsdecode(item)) for item in items if is_path(item))
    if repeated := [path for path, count in paths.items() if count > 1]:
        notes.warn(
            f"{counted(len(repeated), 'file')} given twice, whose genes count twice: "
            f"{examples(repeated, len(repeated))}"
        )


def _from_sources(sources: list[Source], given: str, settings: Settings, notes: Notes) -> Any:
    tables = [source for source in sources if _is_table(source)]
    if not tables:
        return assemble(sources, given, settings, notes)[0]
    from gpuquartet.io.read.quartet_tables import parse_tables

    table_names = {table.name for table in tables}
    others = [source for source in sources if source.name not in table_names]
    if trees := next((source for source in others if may_hold_trees(source, among_others=True)), None):
        raise InputError(
            f"{tables[0].name} is a table of quartets and {trees.name} holds gene trees; give one kind only"
        )
    repeats = settings.multicopy or settings.repeats_as_individuals
    if settings.map is not None or repeats or settings.collapse is not None:
        raise InputError(
            f"{tables[0].name} is a table of quartets; --map, --multicopy, --repeats-as-individuals and "
            "--collapse need gene trees"
        )
    warn_of_treeless([source.name for source in others], notes)
    return parse_tables(tables, notes)


def _is_table(source: Source) -> bool:
    # Most trees show at once that they are not quartets, which saves an import.
    start = source.data[:256]
    if start.startswith(b"(") and start.partition(b";")[0].count(b",") > 3 and not {*b"'\""} & {*start}:
        return False
    from gpuquartet.io.read.quartet_tables import is_table

    return is_table(source.data)


@contextmanager
def _reporting_memory() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise InputError(
            "the gene trees do not fit in memory; use fewer genes, or a larger machine"
        ) from None
