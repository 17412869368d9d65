"""The one way in for gene trees, from the library and from every subcommand."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.placement import PlacedGenes, host_genes
from gpuquartet.errors import InputError
from gpuquartet.io.read.contents import may_hold_trees, warn_of_treeless
from gpuquartet.io.read.genes import assemble, scan_trees
from gpuquartet.io.read.inputs import load_texts
from gpuquartet.io.read.loci.choice import choose_files
from gpuquartet.io.read.options import Reading
from gpuquartet.io.read.sources import Source, text_source
from gpuquartet.messages import busy
from gpuquartet.notes import Notes
from gpuquartet.options import spelled, whole_number
from gpuquartet.trees import edit
from gpuquartet.trees.genes import GeneTrees
from gpuquartet.trees.quartet_table import QuartetTable
from gpuquartet.trees.supports import Scale

_EDITS = ("collapse", "exclude", "exclude_genes", "whole_families", "keep_roots")


def read(
    source: Any,
    *more: Any,
    map: Any = None,
    species_delimiter: str | None = None,
    species_pattern: str | None = None,
    multicopy: bool = False,
    whole_families: bool = False,
    keep_roots: bool = False,
    repeats_as_individuals: bool = False,
    collapse: float | None = None,
    support_scale: str | Scale | None = "auto",
    support_field: int | str | None = None,
    exclude: Any = None,
    exclude_genes: Any = None,
    threads: int | None = None,
) -> GeneTrees:
    """Read gene trees in Newick or NEXUS.

    A table of quartets (wqrts, QMC or concordance factors) gives a table instead, which ``infer`` also takes.

    Parameters
    ----------
    source
        A file, folder or archive; a pattern such as ``"loci/*.tre"``; ``"-"`` for standard input; an open
        file; Newick text; a tree of DendroPy, scikit-bio, Biopython, ETE, TreeSwift or tskit; a tskit tree
        sequence; or a list of these. Compression and encoding are recognised by content.
    *more
        Further sources.
    map
        Individuals to species: a file, ``{individual: species}``, ``{species: [individuals]}``, or a pandas
        Series or DataFrame. An individual such as ``Aus_*`` stands for all leaves that begin so.
    species_delimiter
        A leaf's species is the text before the first of these in its name.
    species_pattern
        A leaf's species is the first group that this regular expression finds in its name.
    multicopy
        Read the trees as gene families, and cut them at their duplications into single-copy trees.
    whole_families
        Read the trees as gene families, and keep them whole for ASTRAL-Pro's objective.
    keep_roots
        Take the families' roots as written, instead of those that imply the fewest duplications and losses.
    repeats_as_individuals
        Read a name that is repeated in a tree as several individuals of one species.
    collapse
        Contract the branches of support at most this, on the input's own scale.
    support_scale
        ``"auto"``; bounds, as in ``"0-100"`` or ``(0, 1)``; ``"abayes"``; or ``"none"`` to ignore them.
    support_field
        Which field of labels such as ``95.1/100`` is the support, from 1; the last by default. Or the key
        that holds it in comments such as ``[&label=95]``.
    exclude
        Species or individuals to leave out: a list of names, names joined by commas, or a file of names.
    exclude_genes
        Genes to leave out, likewise. The file may be some rows of a gene table.
    threads
        At most this many; by default, the processors available.

    Returns
    -------
    GeneTrees

    Raises
    ------
    InputError
        With the file, line, tree and cause. Warnings go to the ``gpuquartet`` logger and to ``warnings``.

    Examples
    --------
    >>> genes = gq.read(["((A,B)90,C,(D,E)5);", "((A,C)70,B,(D,E)80);"], collapse=10, exclude="C")
    >>> genes
    <GeneTrees: 2 genes, 4 taxa>
    >>> genes.steps
    ('Gene-tree branches with support of 10 or less were contracted.', 'The analysis left out 1 taxon (C).')
    """
    reading = Reading.pick(locals())
    return cast(GeneTrees, read_input([source, *more] if more else source, reading, Notes(), threads=threads))


def parse(
    text: str | bytes | Iterable[str],
    *,
    map: Any = None,
    species_delimiter: str | None = None,
    species_pattern: str | None = None,
    multicopy: bool = False,
    whole_families: bool = False,
    keep_roots: bool = False,
    repeats_as_individuals: bool = False,
    collapse: float | None = None,
    support_scale: str | Scale | None = "auto",
    support_field: int | str | None = None,
    exclude: Any = None,
    exclude_genes: Any = None,
    threads: int | None = None,
) -> GeneTrees:
    """Read gene trees from Newick or NEXUS text, or from a list of its lines.

    Parameters
    ----------
    text
        The trees. Unlike in ``read``, it is never taken for a file's name.
    map, species_delimiter, species_pattern, multicopy, repeats_as_individuals
        As in ``read``.
    whole_families, keep_roots, collapse, support_scale, support_field, exclude, exclude_genes, threads
        As in ``read``.

    Returns
    -------
    GeneTrees

    Examples
    --------
    >>> genes = gq.parse("((a1,a2),B,(C,D)); ((a1,B),a2,(C,D));", map={"A": ["a1", "a2"]})
    >>> genes.taxa, genes.individuals
    (('A', 'B', 'C', 'D'), ('a1', 'a2', 'B', 'C', 'D'))
    """
    reading = Reading.pick(locals())
    if not isinstance(text, str | bytes):
        lines = list(text) if isinstance(text, Iterable) else [text]
        if not all(isinstance(line, str) for line in lines):
            raise InputError("parse takes text; use gpuquartet.read for paths and tree objects")
        text = "\n".join(lines)
    return cast(GeneTrees, read_input(text_source(text), reading, Notes(), threads=threads))


def read_input(
    source: Any,
    reading: Reading,
    notes: Notes,
    *,
    threads: int | None = None,
    supports_needed: bool = True,
    triples: bool = False,
) -> GeneTrees | PlacedGenes | QuartetTable:
    """Genes or a table, from anything that ``read`` takes or returns. ``notes`` learns all about them.

    Unless ``supports_needed``, faults in the supports are no error. With ``triples``, trees are read into a
    table of rooted triples.
    """
    if threads is not None:
        whole_number(1).check("threads", threads)
    own = Notes(notes.quiet)
    data: Any = host_genes(source) if isinstance(source, PlacedGenes) else source
    is_new = not isinstance(data, GeneTrees | QuartetTable)
    with busy("Reading"), _reporting_memory():
        if isinstance(data, QuartetTable):
            _refuse_for_table(reading.given(), "the input")
        elif isinstance(data, GeneTrees):
            if late := [name for name in reading.given() if name not in _EDITS]:
                raise InputError(f"{late[0]}= applies while genes are read; give it to gq.read or gq.parse")
            if reading.whole_families:
                from gpuquartet.io.read.families import as_families

                data = as_families(data, reading.keep_roots, own)
            if reading.collapse is not None:
                data = edit.collapse(data, reading.collapse, own, threads)
        else:
            data = _from_sources(source, _with_map(reading), own, threads, supports_needed, triples)
        # New genes have had their exclusions, before the warnings that depend on them.
        if reading.excludes and (isinstance(data, QuartetTable) or not is_new):
            from gpuquartet.io.read.exclusions import table_without_excluded, without_excluded

            exclude: Any = table_without_excluded if isinstance(data, QuartetTable) else without_excluded
            data = exclude(data, reading, own)
    data = edit.noted(data, own)
    _adopt(data.warnings, notes)
    notes.record(*data.steps)
    if isinstance(source, PlacedGenes):
        return source if data is host_genes(source) else source.alike(data)
    return data


def read_by_file(
    source: Any, reading: Reading, notes: Notes, *, threads: int | None = None
) -> tuple[GeneTrees, NDArray[np.intp]]:
    """Read replicate trees, one file per gene. Also returns each tree's gene, counted from 0.

    Files may share a name, and trees may repeat. ``notes`` learns only of the warnings.
    """
    from gpuquartet.io.read.bootstrap_lists import replicated_genes

    own, reading = Notes(notes.quiet), _with_map(reading)
    with _reporting_memory():
        sources, given = load_texts(source, own, threads)
        scanned = scan_trees(choose_files(sources, True, own), given, reading, own, threads)
        gene_of_tree, names = replicated_genes(scanned, sources)
        trees, kept = assemble(scanned, given, reading, own, threads, supports_needed=True, replicates=True)
        file_of = gene_of_tree[kept]
        if reading.excludes:
            from gpuquartet.io.read.exclusions import replicates_without_excluded

            trees, file_of = replicates_without_excluded(trees, file_of, names, reading, own)
    _adopt(own.warnings, notes)
    return edit.noted(trees, own), file_of


def _adopt(warnings: Iterable[str], notes: Notes) -> None:
    """Collect warnings that have been shown already."""
    notes.warnings += [warning for warning in warnings if warning not in notes.warnings]


def _with_map(reading: Reading) -> Reading:
    if reading.map is None:
        return reading
    from gpuquartet.io.read.maps import load_map

    return replace(reading, map=load_map(reading.map))


def _from_sources(
    source: Any, reading: Reading, notes: Notes, threads: int | None, supports_needed: bool, triples: bool
) -> GeneTrees | QuartetTable:
    sources, given = load_texts(source, notes, threads)
    sources = choose_files(sources, False, notes)
    tables = [source for source in sources if _is_table(source)]
    if not tables and not triples:
        scanned = scan_trees(sources, given, reading, notes, threads)
        return assemble(scanned, given, reading, notes, threads, supports_needed)[0]
    from gpuquartet.io.read.quartet_tables import parse_tables, parse_triples

    if triples:
        table = parse_triples(sources, given, notes)
        _refuse_for_table(reading.given(), "the input")
        return table
    table_names = {table.name for table in tables}
    others = [source for source in sources if source.name not in table_names]
    if trees := next((source for source in others if may_hold_trees(source, among_others=True)), None):
        raise InputError(
            f"{tables[0].name} is a table of quartets and {trees.name} holds gene trees; give one kind only"
        )
    _refuse_for_table((name for name in reading.given() if not name.startswith("support")), tables[0].name)
    warn_of_treeless([source.name for source in others], notes)
    return parse_tables([table.whole() for table in tables], notes)


def _refuse_for_table(options: Iterable[str], name: str) -> None:
    if refused := [option for option in options if option != "exclude"]:
        raise InputError(f"{spelled(refused[0])} needs gene trees, and {name} is a table of quartets")


def _is_table(source: Source) -> bool:
    # Most trees show at once that they are not quartets, which saves an import.
    start = source.data[:256]
    if (
        start.startswith(b"(")
        and start.partition(b";")[0].count(b",") > 3
        and b"'" not in start
        and b'"' not in start
    ):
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
