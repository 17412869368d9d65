"""How many genes show each quartet, or each rooted triple."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuquartet.backends.count_requests import CountReducer, CountRequest
from gpuquartet.backends.placement import kernels_for
from gpuquartet.errors import InputError
from gpuquartet.memory import require_memory
from gpuquartet.ops.arguments import checked_sets, taxon_indices
from gpuquartet.ops.rooting import root_edges, triple_counting

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Array
    from gpuquartet.backends.placed import PlacedGenes
    from gpuquartet.trees.genes import GeneTrees
    from gpuquartet.trees.quartet_table import QuartetTable


def quartet_frequencies(
    genes: GeneTrees | PlacedGenes | QuartetTable,
    four_sets: Any = None,
    *,
    rooted: bool = False,
    outgroup: str | Sequence[str] = (),
) -> Array:
    """The weight of the genes that show each topology of a four-set, or of a rooted triple.

    Each choice of one individual per species counts. A gene that lacks one of the taxa, or leaves them
    unresolved, adds nothing.

    Parameters
    ----------
    genes
        Gene trees on any back end, or a quartet table.
    four_sets
        Rows (a, b, c, d) of names or indices, in any order; for triples, rows of three. By default, all
        a < b < c < d of ``genes.taxa``, in lexicographic order.
    rooted
        Count rooted triples, with each gene rooted as it was written.
    outgroup
        Count rooted triples, with each gene rooted on the first of these taxa that it holds. Genes that
        hold none are skipped, with a warning.

    Returns
    -------
    array
        A row of three for each set, on the back end of ``genes``. The columns are ab|cd, ac|bd and ad|bc;
        for triples, ab|c, ac|b and bc|a.

    Raises
    ------
    InputError
        If a taxon is unknown or is twice in a row, if triples are asked of unrooted genes or of a quartet
        table, or if the result would not fit in memory.

    Examples
    --------
    >>> genes = gq.parse("(((A,B),C),D); ((A,B),(C,D)); (((A,C),B),D);")
    >>> gq.quartet_frequencies(genes)
    array([[2., 1., 0.]])
    >>> gq.quartet_frequencies(genes, [["B", "C", "D"]], rooted=True)
    array([[2., 0., 1.]])
    """
    kernels = kernels_for(genes)
    trees = kernels.data
    outgroups = taxon_indices(outgroup, trees, "the outgroup").ravel().tolist()
    rooted = rooted or bool(outgroups)
    if not rooted:
        request = CountRequest.of(kernels.species_of)
    elif kernels.table is not None:
        raise InputError("rooted triples need gene trees, and this is a table of quartets")
    else:
        roots = root_edges(kernels.genes, outgroups, "counting triples")
        kernels, request = triple_counting(kernels, roots, CountReducer.COUNTS)
    if four_sets is not None:
        chosen = checked_sets(taxon_indices(four_sets, trees, "the taxon"), 4 - rooted)
        request = replace(request, chosen=np.pad(chosen + rooted, ((0, 0), (int(rooted), 0))))
    if kernels.backend.on_host:
        require_memory(
            24 * (1 + rooted) * request.rows,
            f"a table of {request.rows:,} rows",
            "ask for chosen four_sets, or stream them to a file with `gpuquartet quartets`",
        )

    def counts(xp: Any) -> Array:
        rows = kernels.quartet_counts(request)
        # With the root first, the columns are bc|a, ac|b and ab|c. DLPack cannot share a reversed view.
        return rows[:, ::-1].copy() if rooted else rows

    return kernels.backend.evaluate(counts)
