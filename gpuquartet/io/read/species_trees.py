"""A species tree given by the user: to score, to constrain the search, or to simulate from."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gpuquartet.errors import InputError
from gpuquartet.io.read.contents import may_hold_trees, no_trees_error
from gpuquartet.io.read.scanning import Scanned, scan
from gpuquartet.io.read.sources import Source, read_text, text_source
from gpuquartet.io.read.tree_objects import library_of, library_source
from gpuquartet.notes import Notes, counted, examples
from gpuquartet.trees.forest import take_nodes
from gpuquartet.trees.names import case_error, name_key, taxon_index, unreversed
from gpuquartet.trees.species import SpeciesTree

if TYPE_CHECKING:
    from gpuquartet.trees.names import HasTaxa


def read_tree(source: Any) -> tuple[SpeciesTree, tuple[str, ...]]:
    """The one tree of a path, Newick or NEXUS text, or a tree object, and the names that its taxa index.

    The root and the order of children are as written. A length that is missing or unusable is NaN.
    """
    return _only_tree(_load(source))


def read_species_tree(source: Any, genes: HasTaxa, notes: Notes | None = None) -> SpeciesTree:
    """A tree over the genes' taxa, without lengths. Other taxa are pruned, and some may be missing.

    Leaves may name individuals, if those of each species form a clade.
    """
    text = _load(source)
    return _over_genes(*_only_tree(text), text, genes, notes or Notes())


def read_species_trees(source: Any, genes: HasTaxa, notes: Notes | None = None) -> list[SpeciesTree]:
    """Every tree of a source, each as ``read_species_tree`` gives it."""
    text = _load(source)
    return [_over_genes(*tree, text, genes, notes or Notes()) for tree in _trees(_scan(text))]


def _over_genes(
    tree: SpeciesTree, names: tuple[str, ...], text: Source, genes: HasTaxa, notes: Notes
) -> SpeciesTree:
    index = taxon_index(genes)
    taxon = np.array(
        [index.get(key, index.get(unreversed(key), -1)) for key in map(name_key, names)], np.int32
    )
    extra = [name for name, found in zip(names, taxon.tolist(), strict=True) if found < 0]
    shared = set(taxon.tolist()) - {-1}
    absent = {name_key(name).casefold(): name for at, name in enumerate(genes.taxa) if at not in shared}
    for name in extra:
        if other := absent.get(name_key(name).casefold()):
            raise case_error(name, text.name, other, "the gene trees")
    if len(shared) < min(4, len(genes.taxa)):
        unlike = (
            f": it has names such as {extra[0]}, and the genes such as {next(iter(absent.values()))}"
            if extra
            else ""
        )
        raise InputError(
            f"{text.name}: the tree shares only {counted(len(shared), 'taxon', 'taxa')} with the gene trees, "
            f"fewer than four{unlike}"
        )
    if extra:
        notes.warn(
            f"pruned from {text.name} {counted(len(extra), 'taxon', 'taxa')} found in no gene tree: "
            f"{examples(extra, len(extra), shown=20)}"
        )
    tree = SpeciesTree(tree.parent, tree.taxon)
    if len(shared) + len(extra) < len(names):
        tree = tree.relabelled(np.where(taxon >= 0, np.arange(len(names)), -1))
        taxon = _one_leaf_per_species(tree, taxon, genes, text.name)
    elif not extra:
        return SpeciesTree(tree.parent, np.append(taxon, np.int32(-1))[tree.taxon], taxa=genes.taxa)
    return tree.relabelled(taxon).named(genes.taxa)


def _load(source: Any) -> Source:
    if hasattr(source, "flow_table"):  # A network stands for its major tree.
        source = source.tree
    # Unlike Path's, this test is false for a text too long to be a file name.
    if isinstance(source, str) and "(" in source and "," in source and not os.path.exists(source):  # noqa: PTH110
        return text_source(source, "the species tree")
    if library := library_of(source):
        return library_source(library, [source])._replace(name="the species tree")
    if hasattr(source, "newick"):
        lines = source.newick()
        return text_source(lines if isinstance(lines, str) else "\n".join(lines), "the species tree")
    return read_text(source)


def _scan(text: Source) -> Scanned:
    scanned = scan([text] if may_hold_trees(text, among_others=False) else [], as_written=True, threads=1)
    if not len(scanned):
        raise no_trees_error(text.name, [text])
    return scanned


def _only_tree(text: Source) -> tuple[SpeciesTree, tuple[str, ...]]:
    scanned = _scan(text)
    if len(scanned) > 1:
        raise InputError(f"{text.name}: expected one species tree, but it holds {len(scanned)} trees")
    return next(_trees(scanned))


def _trees(scanned: Scanned) -> Iterator[tuple[SpeciesTree, tuple[str, ...]]]:
    nodes = take_nodes(scanned.forest, scanned.summary)
    for row in range(len(scanned)):
        span = nodes.span(row)
        parent, label, length = nodes.parent[span], nodes.taxon[span], nodes.length[span]
        names = tuple(scanned.labels[index] for index in label[label >= 0].tolist())
        seen = set()
        for name in names:
            if (key := name_key(name)) in seen:
                raise InputError(f"{scanned.place(row)}: the leaf {name} appears twice")
            seen.add(key)
        taxon = np.where(label >= 0, np.cumsum(label >= 0) - 1, -1).astype(np.int32)
        # Through the shortest decimal, so that a length written as 0.1 is 0.1 again.
        yield SpeciesTree(parent.copy(), taxon, length.astype(str).astype(np.float64), names), names


def _one_leaf_per_species(
    tree: SpeciesTree, taxon: NDArray[np.int32], genes: HasTaxa, name: str
) -> NDArray[np.int32]:
    """Mark all but the first individual of each species for pruning."""
    order = taxon[tree.leaf_order]
    everyone = len(order)
    sizes = np.bincount(order)
    # In the unrooted tree a species may lie on either side of an edge; both sides are arcs of the leaf order.
    runs = np.concatenate([[0], np.cumsum(np.tile(order, 2)[1:] != np.tile(order, 2)[:-1])])
    whole = set()
    for first, count in tree.spans[:-1].tolist():
        for start, size in ((first, count), ((first + count) % everyone, everyone - count)):
            if size == sizes[order[start]] and runs[start] == runs[start + size - 1]:
                whole.add(int(order[start]))
    if scattered := sorted(set(order.tolist()) - whole):
        raise InputError(
            f"{name}: the individuals of {genes.taxa[scattered[0]]} do not form a clade; "
            "give a tree with one leaf per species"
        )
    kept = np.full_like(taxon, -1)
    leaders = tree.leaf_order[np.unique(order, return_index=True)[1]]
    kept[leaders] = taxon[leaders]
    return kept
