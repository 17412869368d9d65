"""Gene trees simulated under the multispecies coalescent, on a species tree that is given or drawn."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

from gpuquartet.io.read.reader import parse
from gpuquartet.memory import require_memory
from gpuquartet.simulation.coalescent import BYTES_PER_LEAF, Coalescent, Event
from gpuquartet.trees.genes import GeneTrees


class Simulation(NamedTuple):
    """What ``simulate`` returns: gene trees, and the species tree that they evolved in.

    Examples
    --------
    >>> genes, species_tree = gq.simulate("((A:1,B:1):2,(C:2,D:2):1);", 10)
    >>> len(genes)
    10
    >>> species_tree
    '((A:1,B:1):2,(C:2,D:2):1);'
    """

    genes: GeneTrees
    """The simulated gene trees."""
    species_tree: str
    """The true tree as rooted Newick, in coalescent units."""


def simulate(
    taxa: Any,
    genes: int,
    *,
    individuals: int = 1,
    missing: float = 0.0,
    branch_length: float | None = None,
    sites: int | None = None,
    seed: int = 1,
    flow: Iterable[Event] = (),
    contamination: Iterable[Event] = (),
    transfers: float = 0.0,
    rate_spread: float = 0.0,
    size_spread: float = 0.0,
) -> Simulation:
    """Simulate gene trees under the multispecies coalescent.

    Parameters
    ----------
    taxa
        A number of species, from four up, for which a Yule tree is drawn. Or a rooted species tree with
        lengths in coalescent units: a path, Newick text or a tree object.
    genes
        The number of gene trees.
    individuals
        The number of individuals of each species in a gene. Several are named ``A_1``, ``A_2`` and so on.
    missing
        The chance that a gene lacks a species. Every gene keeps at least four.
    branch_length
        The mean branch length of a drawn tree, in coalescent units; by default 1. Shorter branches give
        more conflict among the genes.
    sites
        Imitate trees estimated from alignments of this length: unrooted, in substitutions per site, with
        supports and errors. By default the genes are true, rooted and in coalescent units.
    seed
        The seed of the random numbers. With the same seed, more genes extend the same series.
    flow
        Pulses of gene flow, each as ``(donor, recipient, share)``. Halfway through the time that the two
        branches share, each lineage of the recipient comes from the donor with this chance. Several names,
        in a list or with commas, mean the branch above their common ancestor.
    contamination
        Each as ``(source, victim, share)``: this share of genes has the source's sequence under the
        victim's name.
    transfers
        The mean number of horizontal transfers in a gene, between random branches of the same time.
    rate_spread
        The standard deviation of the logarithm of each branch's rate, which is the same in all genes.
    size_spread
        That of each branch's population size. The true tree's lengths are divided by the sizes.

    Returns
    -------
    Simulation
        A named pair: ``genes``, and the true ``species_tree`` as Newick.

    Raises
    ------
    InputError
        If a number is out of range, a given tree lacks an internal branch's length or comes with a
        ``branch_length``, flow joins branches that share no time, or the genes would not fit in memory.

    Examples
    --------
    >>> genes, species_tree = gq.simulate(6, 200, sites=500)
    >>> len(genes), genes.taxa
    (200, ('t1', 't2', 't3', 't4', 't5', 't6'))
    >>> gq.simulate("((A,B):2,(C,D):1);", 5, individuals=2).genes.individuals[:3]
    ('A_1', 'A_2', 'B_1')
    >>> len(gq.simulate("((A,B):2,(C,D):2);", 50, flow=[("C", "B", 0.2)]).genes)
    50
    """
    model = Coalescent(
        taxa,
        genes,
        individuals=individuals,
        missing=missing,
        branch_length=branch_length,
        sites=sites,
        seed=seed,
        flow=flow,
        contamination=contamination,
        transfers=transfers,
        rate_spread=rate_spread,
        size_spread=size_spread,
    )
    require_memory(
        BYTES_PER_LEAF * genes * len(model.species_of),
        "the simulation",
        "simulate fewer genes, or write them to a file with gpuquartet simulate",
    )
    trees = parse(
        "".join(model.gene_text()),
        map=model.species_of if individuals > 1 else None,
        support_scale="auto" if sites is None else "0-100",
    )
    return Simulation(trees, model.species_newick())
