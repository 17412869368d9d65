"""Sorts what a caller gives as trees into files, text and tree objects, and fetches the text of each."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

from gpuquartet.errors import InputError
from gpuquartet.io.read.sources import Source, is_path, load_sources, text_source
from gpuquartet.io.read.tree_objects import library_of, library_source
from gpuquartet.notes import Notes, counted, examples

_FILES, _TEXT = "files", "text"

# A tree, perhaps after comments; NEXUS; or anything with brackets that ends as a tree does.
_TREE_TEXT = r"(?is)\s*(\[[^\]]*\]\s*)*\(.*,|\s*#nexus|[^(]*\(.*;\s*\Z"


def load_texts(given: Any, notes: Notes, threads: int | None) -> tuple[list[Source], str]:
    """The texts of what ``read`` takes, and a name for all of them."""
    if isinstance(given, Source):
        return [given], given.name
    sources: list[Source] = []
    names: list[str] = []
    paths: list[str] = []
    # Lazily, since tskit's iterator yields one object again and again.
    for kind, run in groupby((item for entry in _items(given) for item in _items(entry)), _kind_of):
        named = []
        if kind == _TEXT:
            loaded = [text_source("\n".join(run))]
        elif kind != _FILES:
            loaded = [library_source(kind, run)]
        else:
            loaded = load_sources(items := list(run), notes, threads)
            named = [os.fsdecode(item) for item in items if is_path(item) and item != "-"]
            paths += named
            named = named if len(named) == len(items) else []
        sources += loaded
        names += named or [source.name for source in loaded]
    if not names and not sources:
        raise InputError("no gene trees were given: the list is empty")
    if repeated := [path for path, count in Counter(map(os.path.normpath, paths)).items() if count > 1]:
        notes.warn(
            f"{counted(len(repeated), 'file')} given twice, whose genes count twice: "
            f"{examples(repeated, len(repeated))}"
        )
    return sources, examples(names, len(names), shown=3)


def _kind_of(item: Any) -> str:
    """``_TEXT``, the name of a library of trees, or else ``_FILES``."""
    if not isinstance(item, str):
        return library_of(item) or _FILES
    # Unlike Path's, this test is false for a text too long to be a file name.
    return _TEXT if re.match(_TREE_TEXT, item) and not os.path.exists(item) else _FILES  # noqa: PTH110


def _items(entry: Any) -> Iterator[Any]:
    # Most libraries' trees can be iterated, and DendroPy's lists have a method called read.
    is_stream = hasattr(entry, "read") and not hasattr(entry, "taxon_namespace")
    single = is_path(entry) or is_stream or isinstance(entry, bytes) or library_of(entry)
    if single or not isinstance(entry, Iterable):
        return iter([entry])
    # A file's lines may be blank.
    return (item for item in entry if not isinstance(item, str) or item.strip())
