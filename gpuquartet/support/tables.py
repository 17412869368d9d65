"""The tables of a result, as NumPy columns by name."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.io.write.tables import Table, table_name, text_column, warn_of_long_text
from gpuquartet.memory import require_memory
from gpuquartet.support import conflict
from gpuquartet.support.branches import LEFT, RIGHT, SISTER

if TYPE_CHECKING:
    from gpuquartet.notes import Notes
    from gpuquartet.support.annotated import AnnotatedTree
    from gpuquartet.support.annotation import Floats
    from gpuquartet.trees.genes import GeneTrees
    from gpuquartet.trees.species import SpeciesTree

ASYMMETRY_LEVEL = 0.05


def branch_numbers(annotated: AnnotatedTree, concordance: Table) -> Table:
    """The table of branches without its text, which a deep tree makes quadratic in the taxa."""
    numbers = dict(annotated.columns)
    lengths = {name: numbers.pop(name) for name in ("ml_length", "map_length")}
    default = numbers.pop("default_pp", None)
    asymmetry = conflict.asymmetry_test(numbers["f2"], numbers["f3"])
    return {
        "branch": np.arange(1, len(annotated.branches) + 1),
        **numbers,
        "length": annotated.branch_lengths,
        **lengths,
        **concordance,
        "asymmetry_p": asymmetry,
        "asymmetric": asymmetry < ASYMMETRY_LEVEL,
        "node": _ape_numbers(annotated.tree)[annotated.branches.nodes],
        **({} if default is None else {"overruled": ~np.isnan(default), "default_pp": default}),
        **({} if annotated.constrained is None else {"constrained": annotated.constrained}),
    }


def with_clades(numbers: Table, annotated: AnnotatedTree, taxa: Sequence[str], notes: Notes) -> Table:
    """The whole table of branches."""
    tree, groups = annotated.tree, annotated.branches.groups
    names = [table_name(taxa[taxon]) for taxon in tree.leaf_order.tolist()]
    arcs = {
        "clade": tree.spans[annotated.branches.nodes, None],
        "alternative2": groups[:, [RIGHT, SISTER]],
        "alternative3": groups[:, [LEFT, SISTER]],
    }
    size = sum(int(each[..., 1].sum()) for each in arcs.values()) * len(",".join(names)) / len(names)
    instead = "the NEXUS file and the report have its numbers without those lists"
    require_memory(size, "the table of branches, which spells out every clade,", instead)
    warn_of_long_text(size, "the table of branches", instead, notes)

    def spelled(row: list[list[int]]) -> str:
        return ",".join(",".join(names[start : start + count]) for start, count in row if count)

    text_after = {"branch": ["clade"], "asymmetric": ["alternative2", "alternative3"]}
    table = {}
    for name, column in numbers.items():
        table[name] = column
        table |= {text: text_column(map(spelled, arcs[text].tolist())) for text in text_after.get(name, ())}
    return table


def _ape_numbers(tree: SpeciesTree) -> NDArray[np.intp]:
    """ape and ggtree number the leaves first, and then the internal nodes as their brackets open."""
    internal = np.flatnonzero(tree.taxon < 0)
    opened = internal[np.lexsort((-internal, tree.spans[internal, 0]))]
    numbers = np.zeros(len(tree), np.intp)
    numbers[opened] = len(tree.leaf_order) + 1 + np.arange(len(opened))
    return numbers


def gene_table(genes: GeneTrees, resolutions: NDArray[np.int8], quartets: Floats) -> Table:
    def branches(*codes: int) -> NDArray[np.intp]:
        return np.sum([np.count_nonzero(resolutions == code, axis=1) for code in codes], axis=0)

    return {
        "gene": text_column(genes.names),
        "leaves": np.add.reduceat(genes.nodes.taxon >= 0, genes.nodes.start[:-1], dtype=np.intp),
        **_agreement(quartets),
        "concordant": branches(conflict.CONCORDANT),
        "conflicting": branches(conflict.ALTERNATIVE2, conflict.ALTERNATIVE3, conflict.OTHER_CONFLICT),
        "uninformative": branches(conflict.MISSING, conflict.UNRESOLVED),
    }


def taxon_table(genes: GeneTrees, quartets: Floats) -> Table:
    occupancy = conflict.taxa_in_genes(genes).sum(axis=0)
    return {"taxon": text_column(genes.taxa), "genes": occupancy, **_agreement(quartets)}


def resolution_table(genes: GeneTrees, resolutions: NDArray[np.int8]) -> Table:
    words = text_column(conflict.RESOLUTIONS)
    columns = {f"branch{number}": words[codes] for number, codes in enumerate(resolutions.T, 1)}
    return {"gene": text_column(genes.names), **columns}


def _agreement(quartets: Floats) -> Table:
    agreeing, resolved = quartets.T
    return {
        "agreement": conflict.share(agreeing, resolved),
        "agreeing_quartets": agreeing,
        "quartets": resolved,
    }
