"""DendroPy trees in, by way of Newick, so that they meet the same rules as files."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import Any

from gpuquartet.io.read.sources import Source, text_source
from gpuquartet.trees.names import quote

_SUPPORT_KEYS = ("posterior", "prob", "B")


def is_dendropy_tree(value: Any) -> bool:
    # Whoever holds such a tree has imported the package already.
    return "dendropy" in sys.modules and isinstance(value, sys.modules["dendropy"].Tree)


def dendropy_source(trees: Iterable[Any]) -> Source:
    return text_source("\n".join(map(_newick, trees)), "the DendroPy trees")


def _newick(tree: Any) -> str:
    # DendroPy's own writer recurses.
    parts = [f"{_quoted(tree.label)} = " if tree.label else ""]
    if tree.weight is not None:
        parts.append(f"[&W {float(tree.weight)!r}]")
    seed = tree.seed_node
    pending: list[Any] = [";", seed] if seed.child_nodes() else [";", ")", seed, "("]
    while pending:
        node = pending.pop()
        if isinstance(node, str):
            parts.append(node)
        elif children := node.child_nodes():
            parts.append("(")
            pending.append(")" + _label(node) + _support_comments(node) + _length(node))
            for child in reversed(children):
                pending += [child, ","]
            pending.pop()
        else:
            parts.append(_label(node) + _length(node))
    return "".join(parts)


def _quoted(name: Any) -> str:
    return quote(" ".join(str(name).splitlines()))


def _label(node: Any) -> str:
    for label in (
        node.taxon and node.taxon.label,
        node.label,
        node.edge.label if node.child_nodes() else None,
    ):
        if label is not None:
            return _quoted(label)
    return ""


def _length(node: Any) -> str:
    return "" if node.edge.length is None else f":{node.edge.length}"


def _support_comments(node: Any) -> str:
    comments = [*node.comments, *node.edge.comments]
    for holder in (node, node.edge):
        if holder.has_annotations:
            comments += [
                f"&{item.name}={item.value}" for item in holder.annotations if item.name in _SUPPORT_KEYS
            ]
    return "".join(
        f"[{comment}]" for comment in map(str, comments) if "[" not in comment and "]" not in comment
    )
