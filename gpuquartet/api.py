"""``infer``, ``score`` and ``network``: from gene trees to an annotated species tree or network."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal

from gpuquartet.backends.compute import BackendName
from gpuquartet.methods.options import Builder, Weights
from gpuquartet.methods.registry import GIVEN_TREE, MethodName
from gpuquartet.options import differs
from gpuquartet.run.pipeline import Run
from gpuquartet.run.request import Request, Resample
from gpuquartet.support.settings import Lengths

if TYPE_CHECKING:
    from gpuquartet.result import Result
    from gpuquartet.run.network import Network

_LONGEST_ARGUMENT = 1000


def infer(
    genes: Any,
    *,
    method: MethodName = "quartet",
    weights: Weights = "auto",
    outgroup: str | Sequence[str] | None = None,
    constraint: Any = None,
    lengths: Lengths = "coalescent",
    gene_length: float = 1000,
    prior_rate: float = 0.5,
    collapse_polytomies: float | None = None,
    pooled: bool = False,
    topology_only: bool = False,
    bootstrap: int | None = None,
    bootstrap_trees: Any = None,
    resample: Resample | None = None,
    builder: Builder | None = None,
    no_consensus: bool = False,
    recursive: bool = False,
    beta: float | Literal["dynamic"] = 1.0,
    dominant: bool = False,
    collapse: float | None = None,
    exclude: str | os.PathLike[str] | Iterable[str] | None = None,
    exclude_genes: str | os.PathLike[str] | Iterable[str] | None = None,
    map: Any = None,
    species_delimiter: str | None = None,
    species_pattern: str | None = None,
    multicopy: bool = False,
    whole_families: bool = False,
    keep_roots: bool = False,
    repeats_as_individuals: bool = False,
    support_scale: str | tuple[float, float] | None = None,
    support_field: int | str | None = None,
    backend: BackendName = "auto",
    threads: int | None = None,
    seed: int = 1,
    scheduler: Any = None,
    local_gpus: bool = False,
) -> Result:
    """Infer a species tree and annotate its branches.

    The keywords are the options of ``gpuquartet infer``.

    Parameters
    ----------
    genes
        What ``read`` or ``parse`` returned, on any back end, or anything that ``read`` takes.
    method
        A name in ``METHODS``. The default seeks the tree of highest quartet score, as weighted ASTRAL does.
    weights
        Weigh each gene-tree quartet by ``"support"``, by branch ``"length"``, by both (``"hybrid"``) or not
        at all (``"none"``). ``"auto"`` goes by what the genes have.
    outgroup
        Root the tree on these taxa: a name, a list of names, or names joined by commas.
    constraint
        A tree whose splits are kept, in any form that ``score`` takes. It may have polytomies and lack taxa.
    lengths
        Branch lengths in ``"coalescent"`` units, or in ``"substitutions"`` per site, which needs a root.
    gene_length
        The typical number of sites in a gene's alignment, for substitution lengths.
    prior_rate
        The speciation rate of the Yule prior behind posteriors and coalescent lengths.
    collapse_polytomies
        Contract the branches whose polytomy test has a p-value above this, such as 0.05.
    pooled
        Take supports and coalescent lengths from unweighted quartets summed over genes, as the
        local-posterior paper does. By default each gene has one vote, as in ASTRAL-III.
    topology_only
        Write no supports and no lengths.
    bootstrap
        The number of bootstrap replicates.
    bootstrap_trees
        Each gene's bootstrap trees: a folder with one file per gene, or a list of such files.
    resample
        What the bootstrap resamples. By default genes, or sites if ``bootstrap_trees`` is given.
    builder
        How a distance method builds its tree: by balanced minimum evolution, NJ, BioNJ or UPGMA.
    no_consensus
        For DISTIQUE: resolve all taxa at once, not just the polytomies of the majority-rule consensus.
    recursive
        For ``"wqdc"``: cut long branches, and solve each side again.
    beta
        For wQFM: the penalty for a violated quartet.
    dominant
        For wQFM: keep only the heaviest topology of each four-set.
    collapse, exclude, exclude_genes
        As in ``read``. They also apply to genes that have been read already.
    map, species_delimiter, species_pattern, multicopy, repeats_as_individuals, support_scale, support_field
        As in ``read``, for genes that have not.
    whole_families, keep_roots
        As in ``read``. Whole families suit the methods ``"quartet"`` and ``"refined"``.
    backend
        Where the kernels run. ``"auto"`` takes a GPU if the job should gain by it.
    threads
        CPU threads; by default all that the job may use. They do not change the result.
    seed
        The seed of the search's and the bootstrap's random choices.
    scheduler
        Share the genes among a Dask cluster's workers: an address, a scheduler file or a ``Client``.
    local_gpus
        Share the genes among this machine's GPUs.

    Returns
    -------
    Result
        The tree, its score, and tables of its branches, genes and taxa.

    Raises
    ------
    InputError
        If the input or an option cannot be used.
    BackendError
        If a back end that was asked for is missing or fails.

    Examples
    --------
    >>> genes = gq.parse("((A,B),C,(D,E)); ((A,B),C,(D,E)); ((A,C),B,(D,E));")
    >>> result = gq.infer(genes, outgroup="E", topology_only=True)
    >>> result.newick()
    '(E,(D,(C,(A,B))));'
    >>> result.score
    13
    """
    return Run(Request(locals(), _call(infer, locals())), genes).infer()


def score(
    genes: Any,
    tree: Any,
    *,
    weights: Weights = "auto",
    outgroup: str | Sequence[str] | None = None,
    lengths: Lengths = "coalescent",
    gene_length: float = 1000,
    prior_rate: float = 0.5,
    collapse_polytomies: float | None = None,
    pooled: bool = False,
    collapse: float | None = None,
    exclude: str | os.PathLike[str] | Iterable[str] | None = None,
    exclude_genes: str | os.PathLike[str] | Iterable[str] | None = None,
    map: Any = None,
    species_delimiter: str | None = None,
    species_pattern: str | None = None,
    multicopy: bool = False,
    whole_families: bool = False,
    keep_roots: bool = False,
    repeats_as_individuals: bool = False,
    support_scale: str | tuple[float, float] | None = None,
    support_field: int | str | None = None,
    backend: BackendName = "auto",
    threads: int | None = None,
    scheduler: Any = None,
    local_gpus: bool = False,
) -> Result:
    """Score a given species tree and annotate its branches.

    Parameters
    ----------
    genes
        As in ``infer``.
    tree
        A path, Newick or NEXUS text, a ``Result``, a ``SpeciesTree``, or a tree of another package that
        ``read`` takes. It may have polytomies. Taxa that no gene has are pruned from it, and taxa that it
        lacks from the genes.
    weights, outgroup, lengths, gene_length, prior_rate, collapse_polytomies, pooled
        As in ``infer``.
    map, species_delimiter, species_pattern
        As in ``read``.
    collapse, exclude, exclude_genes, multicopy, repeats_as_individuals, support_scale, support_field
        As in ``infer`` and ``read``.
    whole_families, keep_roots
        As in ``read``.
    backend, threads, scheduler, local_gpus
        As in ``infer``.

    Returns
    -------
    Result
        The tree, its score, and tables of its branches, genes and taxa.

    Raises
    ------
    InputError
        If the input or an option cannot be used.

    Examples
    --------
    >>> genes = gq.parse("((A,B),C,(D,E)); ((A,B),C,(D,E)); ((A,C),B,(D,E));")
    >>> gq.score(genes, "((A,C),B,(D,E));").score
    11
    """
    return Run(Request(locals(), _call(score, locals()), GIVEN_TREE), genes).score(tree)


def network(
    genes: Any,
    *,
    outgroup: str | Sequence[str] | None = None,
    min_signal: float = 0.08,
    weights: Weights = "auto",
    collapse: float | None = None,
    exclude: str | os.PathLike[str] | Iterable[str] | None = None,
    exclude_genes: str | os.PathLike[str] | Iterable[str] | None = None,
    map: Any = None,
    species_delimiter: str | None = None,
    species_pattern: str | None = None,
    multicopy: bool = False,
    whole_families: bool = False,
    keep_roots: bool = False,
    repeats_as_individuals: bool = False,
    support_scale: str | tuple[float, float] | None = None,
    support_field: int | str | None = None,
    backend: BackendName = "auto",
    threads: int | None = None,
    seed: int = 1,
    scheduler: Any = None,
    local_gpus: bool = False,
) -> Network:
    """Infer the species tree and the gene flow between its branches, as a level-1 network.

    A reticulation is claimed only where the genes decide which lineage is the hybrid. The default
    sensitivity is calibrated on simulations: in real data, errors in gene trees can imitate gene flow.

    Parameters
    ----------
    genes
        As in ``infer``.
    outgroup
        Root the network on these taxa. A cycle that would make them the hybrid is kept out of it.
    min_signal
        The least excess of genes, as a share, that counts as gene flow. No smaller γ is seen. Lower values
        also mistake more errors in gene trees for flow.
    weights
        As in ``infer``, for the tree and its support. Gene flow is judged on unweighted quartets.
    map, species_delimiter, species_pattern
        As in ``read``.
    collapse, exclude, exclude_genes, multicopy, repeats_as_individuals, support_scale, support_field
        As in ``infer`` and ``read``.
    whole_families, keep_roots
        Whole families are refused, since the model is of single copies. Use ``multicopy``.
    backend, threads, seed, scheduler, local_gpus
        As in ``infer``.

    Returns
    -------
    Network
        The major tree, its reticulations with their inheritance fractions γ, and the signals kept apart.

    Raises
    ------
    InputError
        If the input or an option cannot be used.

    Examples
    --------
    >>> genes = gq.parse("(((H,A),B),(C,D),O);" * 700 + "((A,B),(C,(D,H)),O);" * 300)
    >>> network = gq.network(genes, outgroup="O")
    >>> network.flow_table["gamma"].round(2).tolist()
    [0.3]
    >>> network.flow_table["donor"].tolist()
    ['D']
    """
    from gpuquartet.run.network import infer_network

    return infer_network(Run(Request(locals(), _call(network, locals())), genes))


def _call(function: Callable[..., Any], arguments: dict[str, Any]) -> str:
    """A call as Python source, without the keywords that have their defaults."""
    defaults = function.__kwdefaults__ or {}
    shown = [_source(name, value) for name, value in arguments.items() if name not in defaults]
    given = [name for name, default in defaults.items() if differs(arguments[name], default)]
    return f"gq.{function.__name__}({', '.join(shown + [f'{n}={_source(n, arguments[n])}' for n in given])})"


def _source(name: str, value: Any) -> str:
    """An object, or a long list or text, goes by its parameter's name."""
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    items = value if isinstance(value, list | tuple) else [value]
    plain = all(isinstance(item, str | float | int | None) for item in items)
    return repr(value) if plain and len(repr(value)) <= _LONGEST_ARGUMENT else name
