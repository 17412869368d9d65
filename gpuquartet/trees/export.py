"""Gene trees as Newick and as DendroPy trees, in a form that reads back to the same genes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gpuquartet.trees.names import name_key, quote
from gpuquartet.trees.newick import nested
from gpuquartet.trees.species import SpeciesTree
from gpuquartet.trees.supports import FRACTION, LEAST_ABAYES, PERCENT, looks_like_abayes

if TYPE_CHECKING:
    from gpuquartet.trees.genes import GeneTrees


def gene_lines(
    genes: GeneTrees, tag: Callable[[SpeciesTree, list[str]], None] | None = None
) -> Iterator[str]:
    """One line of Newick per gene. ``tag`` may add to the text that follows each of a tree's nodes."""
    names = [quote(name) for name in genes.individuals]
    for (tree, supports, key), weight in zip(_written(genes), genes.weight.tolist(), strict=True):
        suffixes = [f"[&{key}={text}]" if key and text else text for text in supports]
        if tree.length is not None:
            for node, length in enumerate(tree.length[:-1].astype(np.float32).astype(str).tolist()):
                suffixes[node] += ":" + length
        if tag is not None:
            tag(tree, suffixes)
        yield ("" if weight == 1 else f"[&W {weight!r}] ") + nested(tree, names, suffixes)


def gene_tree_list(genes: GeneTrees, namespace: Any = None) -> Any:
    """A ``dendropy.TreeList``, whose trees are labelled with the genes' names."""
    import dendropy

    if namespace is None:
        namespace = dendropy.TaxonNamespace(is_case_sensitive=True)
    trees = dendropy.TreeList(taxon_namespace=namespace)
    for (tree, supports, key), name, weight in zip(
        _written(genes), genes.names, genes.weight.tolist(), strict=True
    ):
        if tree.length is not None:
            # Through the shortest decimal, so that a length written as 0.1 is 0.1 again.
            tree = replace(tree, length=tree.length.astype(np.float32).astype(str).astype(np.float64))
        attributes = {key: [float(text or "nan") for text in supports]} if key else {}
        made = to_dendropy(tree, genes.individuals, None if key else supports, attributes, namespace)
        made.label, made.weight = name, None if weight == 1 else weight
        trees.append(made)
    return trees


def _written(genes: GeneTrees) -> Iterator[tuple[SpeciesTree, list[str], str | None]]:
    """Each gene with its root, its nodes' supports, and the key of the comments that hold them, if any.

    Supports are labels, unless the reader would take those for another scale.
    """
    inner = (genes.taxon < 0) & (genes.parent >= 0)
    lower = np.count_nonzero(inner & (genes.support < np.float32(LEAST_ABAYES)))
    like_abayes = genes.support_scale == FRACTION and looks_like_abayes(int(lower), int(inner.sum()))
    texts: dict[float, str] = {}
    for row in range(len(genes)):
        tree, edge = _rooted(genes, row)
        length, support = genes.length[row, edge].astype(np.float64), genes.support[row, edge]
        if tree.is_rooted:
            length[tree.children[-1]] /= 2
        supports = [""] * len(tree)
        # The edge to a leaf has no support, even where the root cuts it in two.
        for node in np.flatnonzero(inner[row, edge]).tolist() if genes.support_scale else ():
            if (value := float(support[node])) not in texts:
                texts[value] = _on_scale(value, genes.support_scale or FRACTION)
            supports[node] = texts[value]
        like_fractions = genes.support_scale == PERCENT and 0 < support.max() <= np.float32(0.01)
        key = "posterior" if like_abayes else "B" if like_fractions else None
        yield replace(tree, length=length if genes.has_lengths else None), supports, key


def _on_scale(support: float, scale: tuple[float, float]) -> str:
    """The shortest decimal that is read as this support, or else the nearest that a float32 holds."""
    low, high = scale
    for digits in range(3, 10):
        text = f"{low + support * (high - low):.{digits}g}"
        if np.float32((float(np.float32(text)) - low) / (high - low)) == support:
            break
    return text


def _rooted(genes: GeneTrees, row: int) -> tuple[SpeciesTree, NDArray[np.intp]]:
    """A gene with the root that it was read with, and for each node, the column that holds its edge."""
    size, below = int(genes.size[row]), int(genes.root_edge[row])
    parent, taxon, edge = genes.parent[row, :size], genes.taxon[row, :size], np.arange(size)
    if below < 0:
        return SpeciesTree(parent, taxon), edge
    top = size - 1
    if below == np.argmax(parent == top):
        parent, taxon = np.append(parent, np.int32(-1)), np.append(taxon, np.int32(-1))
    elif below == top - 1 and taxon[below] >= 0:
        # The reader makes a leaf that came after the root's other child the last of that child's own.
        parent = np.append(np.where(parent == top, below, parent), -1).astype(np.int32)
        taxon = np.append(taxon[:below], [-1, taxon[below], -1]).astype(np.int32)
    else:
        # Columns pose as lengths, to follow their edges as these turn over.
        tree = SpeciesTree(parent, taxon, edge.astype(np.float64)).rooted_above(below)
        edge = np.asarray(tree.length, np.intp)
        edge[tree.children[-1]], edge[-1] = below, top
        return tree, edge
    parent[[below, top]] = size
    return SpeciesTree(parent, taxon), np.append(edge[:top], [below, top])


def to_dendropy(
    tree: SpeciesTree,
    taxa: Sequence[str],
    labels: Sequence[str] | None,
    attributes: Mapping[str, Sequence[float]],
    namespace: Any = None,
) -> Any:
    """Build a tree node by node, which unlike DendroPy's parser works at any depth."""
    import dendropy

    if namespace is None:
        namespace = dendropy.TaxonNamespace(is_case_sensitive=True)
    known = {name_key(taxon.label): taxon for taxon in namespace if taxon.label}
    nodes = [dendropy.Node() for _ in range(len(tree))]
    for index, (node, taxon) in enumerate(zip(nodes, tree.taxon.tolist(), strict=True)):
        if taxon >= 0:
            node.taxon = known.get(name_key(taxa[taxon])) or namespace.new_taxon(taxa[taxon])
        if labels is not None:
            node.label = labels[index] or None
        for name, column in attributes.items():
            if np.isfinite(column[index]):
                node.annotations.add_new(name, float(column[index]))
        if index != tree.root:
            nodes[tree.parent[index]].add_child(node)
            node.edge.length = None if tree.length is None else float(tree.length[index])
    return dendropy.Tree(seed_node=nodes[-1], taxon_namespace=namespace, is_rooted=tree.is_rooted)
