"""How single genes and taxa agree with the species tree, and whether conflict fits the coalescent."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import _gpuquartet
import numpy as np
from _gpuquartet.support import Resolution
from numpy.typing import NDArray

from gpuquartet.backends.queries import Queries

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.support.annotation import Floats
    from gpuquartet.support.branches import Branches
    from gpuquartet.trees.genes import GeneTrees
    from gpuquartet.trees.species import SpeciesTree

RESOLUTIONS = tuple(code.name.lower() for code in Resolution)
"""What a gene says about a branch, by code: it lacks one of the four groups; it has the branch's split, or
that of topology 2 or 3; it contradicts the split in another way; or a polytomy leaves the split open."""

MISSING, CONCORDANT, UNRESOLVED = Resolution.MISSING, Resolution.CONCORDANT, Resolution.UNRESOLVED
ALTERNATIVE2, ALTERNATIVE3, OTHER_CONFLICT = (
    Resolution.ALTERNATIVE2,
    Resolution.ALTERNATIVE3,
    Resolution.OTHER,
)


def gene_resolutions(kernels: Kernels, tree: SpeciesTree, branches: Branches) -> NDArray[np.int8]:
    """genes × branches codes of RESOLUTIONS; MISSING throughout for a branch that meets a polytomy."""
    arcs = Queries.of_species(kernels.species_of, tree.leaf_order, branches.groups.reshape(-1, 2))
    return _gpuquartet.support.gene_resolutions(
        kernels.genes, arcs.order, arcs.ranges, kernels.backend.threads
    )


def concordance(
    resolutions: NDArray[np.int8], weight: Floats, resolved: NDArray[np.bool_]
) -> dict[str, Floats]:
    """The gene concordance factor of each branch (Minh, Hahn and Lanfear 2020), and the counts behind it."""
    counts = np.zeros((len(RESOLUTIONS), len(resolved)))
    genes_at_once = 1 + 2**20 // (1 + len(resolved))
    for first in range(0, len(weight), genes_at_once):
        rows = slice(first, first + genes_at_once)
        for code, count in enumerate(counts):
            count += np.einsum("g,gb->b", weight[rows], resolutions[rows] == code)
    counts[:, ~resolved] = np.nan
    return {
        "gcf": 100 * share(counts[CONCORDANT], counts[CONCORDANT:].sum(axis=0)),
        "concordant": counts[CONCORDANT],
        "conflicting": counts[[ALTERNATIVE2, ALTERNATIVE3, OTHER_CONFLICT]].sum(axis=0),
        "uninformative": counts[MISSING] + counts[UNRESOLVED],
        "genes2": counts[ALTERNATIVE2],
        "genes3": counts[ALTERNATIVE3],
    }


def asymmetry_test(f2: Floats, f3: Floats) -> Floats:
    """Holm-adjusted p-values of equal minor frequencies, by a sign test with continuity correction."""
    excess = np.maximum(np.abs(f2 - f3) - 1, 0)
    p = np.array([math.erfc(z) for z in (excess / np.sqrt(2 * np.maximum(f2 + f3, 1))).tolist()])
    ranked = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    p[ranked] = np.minimum(np.maximum.accumulate(p[ranked] * np.arange(len(ranked), 0, -1)), 1)
    return p


def agreeing_quartets(kernels: Kernels, tree: SpeciesTree) -> tuple[Floats, Floats]:
    """genes × 2 and taxa × 2: the unweighted quartets that the tree shows, and all that it could show."""
    from gpuquartet.memory import require_memory

    genes, threads = kernels.genes, kernels.backend.threads
    clades = Queries.of_species(genes.species_of, tree.leaf_order, tree.spans)
    spans = clades.ranges
    species = spans[tree.taxon >= 0]
    nodes = [spans[children] for children in tree.children if children]
    nodes += [
        np.array([(start + i, 1) for i in range(count)], np.int32) for start, count in species if count > 1
    ]
    degrees = np.array([len(children) for children in nodes], np.int64)
    require_memory(
        16 * int(degrees.max()) * genes.width * threads,
        f"counting agreeing quartets at a polytomy of {degrees.max()} branches",
        "use fewer threads or a better resolved tree",
    )
    by_gene, by_individual = _gpuquartet.support.quartet_agreement(
        genes,
        kernels.weight,
        clades.order,
        np.concatenate(nodes),
        np.cumsum(degrees),
        species[species[:, 1] > 2],
        threads,
    )
    by_taxon = np.zeros((len(genes.taxa), 2))
    np.add.at(by_taxon, genes.species_of, by_individual)
    return by_gene, by_taxon


def taxa_in_genes(genes: GeneTrees) -> NDArray[np.bool_]:
    """genes × taxa: whether the gene has a leaf of the species."""
    holds = np.zeros((len(genes), len(genes.taxa) + 1), bool)
    holds[genes.nodes.genes(), np.append(genes.species_of, np.int32(-1))[genes.nodes.taxon]] = True
    return holds[:, :-1]


def share(part: Floats, whole: Floats) -> Floats:
    """A ratio that is NaN where there is nothing to divide."""
    return np.divide(part, whole, out=np.full(len(part), np.nan), where=whole > 0)
