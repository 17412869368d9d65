"""The colours and wording that all pictures share."""

from __future__ import annotations

import re

INK = "#1c2530"
MUTED = "#5d6975"
FAINT = "#c3cad1"
TOPOLOGY_COLOURS = ("#1766a6", "#f0a030", "#c3cad1")
"""Dark, medium and light, so that they differ in grey and to colour-blind readers."""
TOPOLOGY_NAMES = ("Species tree", "Alternative 2", "Alternative 3")
ALTERNATIVES = (
    "Alternative 2 pairs a node's lower child with the node's sister; alternative 3, its upper child."
)
UNMEASURED = "#9aa5b1"
FLAGGED = "#c2372e"
FLOW = "#b0236f"

FONTS = ("Helvetica", "Arial", "Liberation Sans", "DejaVu Sans")

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """The text with a mark in place of each character that XML cannot hold or a font cannot draw."""
    return _UNPRINTABLE.sub("\ufffd", text)
