"""Figures for publication, drawn with Matplotlib."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from gpuquartet.errors import InputError
from gpuquartet.files import open_output
from gpuquartet.messages import busy, log
from gpuquartet.report.layout import Layout

if TYPE_CHECKING:
    from gpuquartet.result import Result

FORMATS = ("svg", "pdf", "png")
KINDS = ("tree", "ternary")
_DOTS_PER_INCH = 300
# Image viewers and journals' portals refuse longer pictures.
_MOST_PIXELS = 30_000
# Text stays text that a drawing program can edit, and the same result gives the same bytes.
_SAVING = {"svg.fonttype": "none", "pdf.fonttype": 42, "svg.hashsalt": "gpuquartet"}
_UNDATED: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


def format_of(path: str | os.PathLike[str]) -> str:
    """The figure's format. Refuses one that cannot be written, so that it can be asked before the work."""
    ending = os.fspath(path).rpartition(".")[2].lower()
    if ending not in FORMATS:
        raise InputError(f"cannot tell the format of the figure {path}; end its name in .svg, .pdf or .png")
    _require_matplotlib()
    return ending


def _require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise InputError(
            "figures need Matplotlib: run pip install matplotlib. The HTML report does without it"
        ) from None


def plot(result: Result, path: str | os.PathLike[str] | None, kind: str, ax: Any, **options: Any) -> Any:
    """What ``Result.plot`` does."""
    if kind not in KINDS:
        raise InputError(f"kind must be {' or '.join(KINDS)}, not {kind!r}")
    if path is None:
        _require_matplotlib()
        return draw(result, kind, ax, on_screen=True, **options)
    ending = format_of(path)
    with open_output(path, binary=True) as stream:
        if (kind, ending, ax) == ("tree", "pdf", None):
            return _save_pages(result, stream, **options)
        save(ax := draw(result, kind, ax, **options), stream, ending)
    return ax


@busy("Drawing")
def _save_pages(result: Result, stream: IO[bytes], pies: bool = True, **options: Any) -> Any:
    """The tree on as many pages as it needs. Returns the axes of the first."""
    from matplotlib.backends.backend_pdf import PdfPages

    from gpuquartet.report import axes

    layout = Layout.of(result, annotated=not result.settings.topology_only, **options)
    pages, drawn = axes.pages(layout, pies), list[Any]()
    with _saving(), PdfPages(stream, metadata=_UNDATED["pdf"]) as document:
        for number, page in enumerate(pages, 1):
            note = [f"Page {number} of {len(pages)}."] * (len(pages) > 1)
            numbered = replace(layout, notes=[*layout.notes, *note])
            drawn[1:] = [_new_axes(axes.tree_inches(numbered, pies, page), on_screen=False)]
            axes.draw_tree(drawn[-1], numbered, pies, page)
            document.savefig(drawn[-1].figure)
    return drawn[0]


@busy("Drawing")
def draw(
    result: Result, kind: str, ax: Any = None, on_screen: bool = False, pies: bool = True, **options: Any
) -> Any:
    """Draw on the axes, or on a new figure of a fitting size. Only one for the screen is known to pyplot."""
    from gpuquartet.report import axes

    if kind == "ternary":
        ax = ax or _new_axes(axes.TERNARY_INCHES, on_screen)
        axes.draw_ternary(ax, result._branch_numbers)
        return ax
    layout = Layout.of(result, annotated=not result.settings.topology_only, **options)
    ax = ax or _new_axes(axes.tree_inches(layout, pies), on_screen)
    axes.draw_tree(ax, layout, pies)
    return ax


def _new_axes(inches: tuple[float, float], on_screen: bool) -> Any:
    if on_screen:
        from matplotlib.pyplot import figure
    else:
        from matplotlib.figure import Figure as figure
    return figure(figsize=inches, layout="none").add_axes((0, 0, 1, 1))


@busy("Drawing")
def save(ax: Any, stream: IO[bytes], ending: str) -> None:
    figure = ax.figure
    while figure.figure is not figure:
        figure = figure.figure
    dots = min(_DOTS_PER_INCH, _MOST_PIXELS / np.max(figure.get_size_inches()))
    if ending == "png" and dots < _DOTS_PER_INCH / 2:
        log.warning("so large a tree fits a PNG only at %.0f dots per inch; SVG and PDF stay sharp", dots)
    with _saving():
        figure.savefig(stream, format=ending, dpi=dots, metadata=_UNDATED[ending])


@contextmanager
def _saving() -> Iterator[None]:
    import matplotlib

    with matplotlib.rc_context(_SAVING), warnings.catch_warnings():
        # Drawing has already named the taxa that no font can spell.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield
