"""Other libraries' trees in, by way of Newick, so that they meet the same rules as files.

No library is imported, since whoever holds one of its trees has done that. Their own writers are not used:
most recurse, round the numbers, or drop the supports.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any

from gpuquartet.errors import InputError
from gpuquartet.io.read.sources import Source, text_source
from gpuquartet.trees.names import quote, unquote

_SUPPORT_KEYS = ("posterior", "prob", "B")
_ETE3_DEFAULT = 1.0


def library_of(value: Any) -> str | None:
    """The name of the library whose tree, or tree sequence, this is."""
    for library, (module, classes, _) in _LIBRARIES.items():
        loaded = sys.modules.get(module)
        if loaded and isinstance(value, tuple(getattr(loaded, name, ()) for name in classes)):
            return library
    return None


def library_source(library: str, trees: Iterable[Any]) -> Source:
    return text_source("\n".join(_LIBRARIES[library][2](trees)), f"the {library} trees")


def _newick(root: Any, children_of: Callable[[Any], Sequence[Any]], text_of: Callable[[Any], str]) -> str:
    """``text_of`` gives all that follows a node's children."""
    parts = []
    pending: list[Any] = [";", root] if children_of(root) else [";", ")", root, "("]
    while pending:
        node = pending.pop()
        if isinstance(node, str):
            parts.append(node)
        elif children := children_of(node):
            parts.append("(")
            pending.append(")" + text_of(node))
            for child in reversed(children):
                pending += [child, ","]
            pending.pop()
        else:
            parts.append(text_of(node))
    return "".join(parts)


def _text(name: Any, length: Any, support: Any = None, comments: Iterable[Any] = ()) -> str:
    """An internal node's ``support`` takes the place of its name."""
    label = name if support is None else support
    inside = (str(comment).removeprefix("[").removesuffix("]") for comment in comments if comment)
    return (
        ("" if label is None or label == "" else quote(" ".join(str(label).splitlines())))
        + "".join(f"[{comment}]" for comment in inside if "[" not in comment and "]" not in comment)
        + ("" if length is None else f":{length}")
    )


def _heading(name: Any, weight: Any) -> str:
    return (f"{_text(name, None)} = " if name else "") + ("" if weight is None else f"[&W {float(weight)!r}]")


def _annotations(values: Mapping[str, Any]) -> list[str]:
    return [f"&{key}={values[key]}" for key in _SUPPORT_KEYS if key in values]


def _dendropy(trees: Iterable[Any]) -> Iterator[str]:
    def text_of(node: Any) -> str:
        labels = [node.taxon and node.taxon.label, node.label]
        comments = []
        if node.child_nodes():
            labels.append(node.edge.label)
            comments = [*node.comments, *node.edge.comments]
            for holder in (node, node.edge):
                comments += _annotations(
                    holder.annotations.values_as_dict() if holder.has_annotations else {}
                )
        label = next((label for label in labels if label is not None), None)
        return _text(label, node.edge.length, comments=comments)

    for tree in trees:
        yield _heading(tree.label, tree.weight) + _newick(tree.seed_node, lambda n: n.child_nodes(), text_of)


def _scikit_bio(trees: Iterable[Any]) -> Iterator[str]:
    def text_of(node: Any) -> str:
        return _text(node.name, node.length, getattr(node, "support", None) if node.children else None)

    return (_newick(tree, attrgetter("children"), text_of) for tree in trees)


def _biopython(trees: Iterable[Any]) -> Iterator[str]:
    def text_of(clade: Any) -> str:
        if not clade.clades:
            # Its NEXUS reader leaves the quotes on names.
            return _text(clade.name and unquote(clade.name), clade.branch_length)
        # PhyloXML may hold several; the last counts, as in labels such as 95.1/100.
        several = getattr(clade, "confidences", None)
        support = several[-1].value if several else clade.confidence
        return _text(clade.name, clade.branch_length, support, [getattr(clade, "comment", None)])

    for tree in trees:
        heading = "" if tree.root is tree else _heading(tree.name, getattr(tree, "weight", None))
        yield heading + _newick(tree.root, attrgetter("clades"), text_of)


def _ete4(trees: Iterable[Any]) -> Iterator[str]:
    def text_of(node: Any) -> str:
        if not node.children:
            return _text(node.name, node.dist)
        return _text(node.name, node.dist, node.support, _annotations(node.props))

    return (_newick(tree, attrgetter("children"), text_of) for tree in trees)


def _ete3(given: Iterable[Any]) -> Iterator[str]:
    """ETE 3 stores 1 for a missing length or support, so the other values must tell what a 1 means."""
    trees = [(tree, list(tree.iter_descendants())) for tree in given]
    has_lengths = any(node.dist != _ETE3_DEFAULT for _, nodes in trees for node in nodes)
    values = {node.support for _, nodes in trees for node in nodes if node.children}
    percentages = max(values, default=0) > 1

    def text_of(node: Any) -> str:
        length = node.dist if has_lengths else None
        if not node.children:
            return _text(node.name, length)
        support = None if id(node) in unlabelled else node.support
        return _text(node.name, length, support, _annotations(vars(node)))

    for tree, nodes in trees:
        inner = [node for node in nodes if node.children]
        ones = [node for node in inner if node.support == _ETE3_DEFAULT]
        if not (len(ones) == len(inner) and (percentages or len(values) == 1)):
            # Beside a two-way root, often only one half of the edge is labelled.
            ones = [node for node in ones if percentages and node.up is tree and len(tree.children) == 2]
        unlabelled = {id(tree), *map(id, ones)}
        yield _newick(tree, attrgetter("children"), text_of)


def _treeswift(trees: Iterable[Any]) -> Iterator[str]:
    def text_of(node: Any) -> str:
        comments: list[Any] = []
        for held in (getattr(node, name, None) for name in ("node_params", "edge_params") if node.children):
            comments += _annotations(held) if isinstance(held, Mapping) else [held]
        return _text(node.label, node.edge_length, comments=comments)

    return (_newick(getattr(tree, "root", tree), attrgetter("children"), text_of) for tree in trees)


def _tskit(given: Iterable[Any]) -> Iterator[str]:
    for item in given:
        yield from map(_genealogy, item.trees() if hasattr(item, "trees") else [item])


def _genealogy(tree: Any) -> str:
    """The samples' tree. Several roots are joined, and isolated samples, which are missing data, left out."""
    if tree.index < 0:
        raise InputError(
            "tskit reuses one tree as it iterates; give the tree sequence itself, or its aslist()"
        )
    roots = [root for root in tree.roots if tree.num_samples(root) > 1]

    # A sample with descendants is also a leaf of its own, numbered ~node.
    def children_of(node: int) -> list[int]:
        if node == tree.virtual_root or node < 0:
            return [] if node < 0 else roots
        children = [child for child in tree.children(node) if tree.num_samples(child)]
        return [*children, ~node] if children and tree.is_sample(node) else children

    def text_of(node: int) -> str:
        if node == tree.virtual_root or node < 0:
            return f"n{~node}:0" if node < 0 else ""
        return _text(None if children_of(node) else f"n{node}", tree.branch_length(node))

    return _newick(tree.virtual_root, children_of, text_of) if roots else ";"


def _own(trees: Iterable[Any]) -> Iterator[str]:
    return (tree.newick() for tree in trees)


_LIBRARIES: dict[str, tuple[str, tuple[str, ...], Callable[[Iterable[Any]], Iterator[str]]]] = {
    "species": ("gpuquartet.trees.species", ("SpeciesTree",), _own),
    "inferred": ("gpuquartet.result", ("Result",), _own),
    "DendroPy": ("dendropy", ("Tree",), _dendropy),
    "scikit-bio": ("skbio.tree", ("TreeNode",), _scikit_bio),
    "Biopython": ("Bio.Phylo.BaseTree", ("Tree", "Clade"), _biopython),
    "ETE 3": ("ete3", ("Tree",), _ete3),
    "ETE 4": ("ete4", ("Tree",), _ete4),
    "TreeSwift": ("treeswift", ("Tree", "Node"), _treeswift),
    "tskit": ("tskit", ("Tree", "TreeSequence"), _tskit),
}
"""The module of each library, its classes of trees, and what writes them."""
