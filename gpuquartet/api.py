"""``infer`` and ``score``: from gene trees to an annotated species tree."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal

from gpuquartet.backends.placement import PlacedGenes, host_genes
from gpuquartet.errors import InputError
from gpuquartet.messages import busy, log
from gpuquartet.methods.inputs import kernels_for_method
from gpuquartet.methods.options import DEFAULT_SEED, Options
from gpuquartet.methods.registry import Method, method_named
from gpuquartet.methods.weights import WEIGHTINGS, check_weights, choose_weights
from gpuquartet.ops.posterior import DEFAULT_RATE
from gpuquartet.run.pipeline import built_by, conclude, gather_genes, outgroup_names, recorded, restricted_to
from gpuquartet.support.rooting import ladderized
from gpuquartet.support.settings import DEFAULT_GENE_LENGTH, Settings

if TYPE_CHECKING:
    from gpuquartet.result import Result
    from gpuquartet.trees.species import SpeciesTree

RESAMPLINGS = ("genes", "sites", "both")
_WITHOUT_SUPPORTS = ("none", "length")
_CONSTRAINED_METHODS = ("quartet", "refined")


@recorded
def infer(
    genes: Any,
    *,
    method: str = "quartet",
    weights: str = "auto",
    outgroup: str | Sequence[str] | None = None,
    constraint: Any = None,
    lengths: str = "coalescent",
    gene_length: float = DEFAULT_GENE_LENGTH,
    prior_rate: float = DEFAULT_RATE,
    collapse_polytomies: float | None = None,
    topology_only: bool = False,
    bootstrap: int | None = None,
    bootstrap_trees: Any = None,
    resample: str | None = None,
    builder: str | None = None,
    no_consensus: bool = False,
    recursive: bool = False,
    beta: float | Literal["dynamic"] = 1.0,
    dominant: bool = False,
    collapse: float | None = None,
    map: Any = None,
    multicopy: bool = False,
    repeats_as_individuals: bool = False,
    support_scale: str | tuple[float, float] | None = None,
    support_field: int | str | None = None,
    backend: str = "auto",
    threads: int | None = None,
    seed: int = DEFAULT_SEED,
    scheduler: Any = None,
    local_gpus: bool = False,
) -> Result:
    """Infer a species tree and annotate its branches.

    ``genes`` is what ``read`` or ``parse`` returned, on any back end, or anything that ``read`` takes. The
    keywords are the options of ``gpuquartet infer``. ``outgroup`` is a name, a list of names, or names
    joined by commas; ``constraint`` is a path, Newick text or a DendroPy tree.
    """
    chosen = method_named(method)
    check_weights(weights, method, chosen.weights)
    _check_counts(seed=(seed, 0), threads=(threads, 1))
    _check_method_options(chosen, constraint, no_consensus, recursive, beta, dominant)
    chosen.check(Options(builder=builder))
    resample = _check_bootstrap(bootstrap, resample, bootstrap_trees, topology_only)
    if lengths == "substitutions" and outgroup is None and "upgma" not in chosen.builders:
        raise InputError("--lengths substitutions needs a rooted species tree; name an --outgroup")
    data = gather_genes(
        genes,
        threads,
        "support" in chosen.weights and weights not in _WITHOUT_SUPPORTS,
        chosen.takes_triples,
        # For genes that have been read, a map is for their bootstrap trees.
        map=None if bootstrap_trees is not None and hasattr(genes, "taxa") else map,
        multicopy=multicopy,
        repeats_as_individuals=repeats_as_individuals,
        collapse=collapse,
        support_scale=support_scale,
        support_field=support_field,
    )
    kernels = kernels_for_method(chosen, data, backend, threads, scheduler, local_gpus=local_gpus)
    genes = kernels.genes
    names = outgroup_names(outgroup, genes)
    settings = Settings(names, lengths, gene_length, prior_rate, collapse_polytomies, topology_only)
    settings.check_genes(genes)
    options = Options(
        weights=choose_weights(genes, weights, chosen.weights),
        seed=int(seed),
        builder=builder,
        outgroup=tuple(genes.taxa.index(name) for name in names),
        constraint=None if constraint is None else _species_tree(constraint, genes),
        consensus=not no_consensus,
        recursive=recursive,
        beta=beta,
        dominant=dominant,
        automatic_weights=weights == "auto",
    )
    log.info("Method: %s, on %s", method, kernels.backend.name)
    search = partial(built_by, chosen)
    replicates = []
    if bootstrap:
        from gpuquartet.run.bootstrap import Bootstrap

        log.info(
            "Bootstrap: %d replicates, resampling %s", bootstrap, resample.replace("both", "genes and sites")
        )
        plan = Bootstrap.planned(bootstrap, resample, bootstrap_trees, genes, map=map)
        pool_weights = options.weights
        if plan.pool is not None:
            pool_weights = choose_weights(plan.pool, weights, chosen.weights, "Weights of bootstrap trees")
        replicates = plan.run(search, kernels, replace(options, weights=pool_weights))
    with busy("Building the tree"):
        tree = search(kernels, options)
    own_lengths = chosen.own_lengths and tree.length is not None
    result = conclude(kernels, tree, method, options.weights, settings, ladderized, own_lengths, replicates)
    result.seed = options.seed
    result.bootstrap = len(replicates)
    result.resampled = resample if bootstrap else None
    result.citations.insert(0, _citation(chosen, result.weights))
    return result


@recorded
def score(
    genes: Any,
    tree: Any,
    *,
    weights: str = "auto",
    outgroup: str | Sequence[str] | None = None,
    lengths: str = "coalescent",
    gene_length: float = DEFAULT_GENE_LENGTH,
    prior_rate: float = DEFAULT_RATE,
    collapse_polytomies: float | None = None,
    collapse: float | None = None,
    map: Any = None,
    multicopy: bool = False,
    repeats_as_individuals: bool = False,
    support_scale: str | tuple[float, float] | None = None,
    support_field: int | str | None = None,
    backend: str = "auto",
    threads: int | None = None,
    scheduler: Any = None,
    local_gpus: bool = False,
) -> Result:
    """Score a given species tree and annotate its branches.

    ``tree`` is a path, Newick text, a DendroPy tree or a ``Result``. It may have polytomies. Taxa that no
    gene has are pruned from it, and taxa that it lacks from the genes. The keywords are as in ``infer``.
    """
    check_weights(weights, "score", WEIGHTINGS)
    _check_counts(threads=(threads, 1))
    from gpuquartet.backends.quartet_table import kernels_for_counts

    data = gather_genes(
        genes,
        threads,
        weights not in _WITHOUT_SUPPORTS,
        map=map,
        multicopy=multicopy,
        repeats_as_individuals=repeats_as_individuals,
        collapse=collapse,
        support_scale=support_scale,
        support_field=support_field,
    )
    data, given = restricted_to(data, _species_tree(tree, data))
    kernels = kernels_for_counts(data, backend, threads, scheduler, local_gpus=local_gpus)
    genes = kernels.genes
    settings = Settings(
        outgroup_names(outgroup, genes), lengths, gene_length, prior_rate, collapse_polytomies
    )
    settings.check_genes(genes)
    result = conclude(kernels, given, "score", choose_weights(genes, weights), settings)
    result.citations.insert(0, _citation(method_named("quartet"), result.weights))
    return result


def _citation(method: Method, weights: str) -> str:
    weighted, _, unweighted = method.citation.partition("; unweighted, ")
    return unweighted if unweighted and weights == "none" else weighted


def _species_tree(source: Any, genes: Any) -> SpeciesTree:
    from gpuquartet.io.read.species_trees import read_species_tree

    return read_species_tree(source, host_genes(genes) if isinstance(genes, PlacedGenes) else genes)


def _check_bootstrap(replicates: int | None, resample: str | None, trees: Any, topology_only: bool) -> str:
    """What is resampled: by default genes, or sites if bootstrap trees are given."""
    _check_counts(bootstrap=(replicates, 0))
    if not replicates and (resample is not None or trees is not None):
        raise InputError("--resample and --bootstrap-trees need --bootstrap N, the number of replicates")
    if replicates and topology_only:
        raise InputError("--topology-only writes no labels; leave out either it or --bootstrap")
    if resample is None:
        return "genes" if trees is None else "sites"
    if resample not in RESAMPLINGS:
        raise InputError(f"--resample must be one of {', '.join(RESAMPLINGS)}, not {resample!r}")
    if trees is not None and resample == "genes":
        raise InputError("--resample genes uses no --bootstrap-trees; leave them out, or use --resample both")
    if trees is None and resample != "genes":
        raise InputError(f"--resample {resample} needs each gene's bootstrap trees; give --bootstrap-trees")
    return resample


def _check_counts(**counts: tuple[int | None, int]) -> None:
    for name, (count, least) in counts.items():
        if count is not None and not (isinstance(count, Integral) and least <= count < 2**63):
            raise InputError(f"--{name} must be a whole number from {least} up, not {count!r}")


def _check_method_options(
    method: Method, constraint: Any, no_consensus: bool, recursive: bool, beta: Any, dominant: bool
) -> None:
    if constraint is not None and method.name not in _CONSTRAINED_METHODS:
        raise InputError(
            f"--constraint needs --method {' or '.join(_CONSTRAINED_METHODS)}, not {method.name}"
        )
    if beta != "dynamic" and not (isinstance(beta, Real) and math.isfinite(beta) and float(beta) >= 0):
        raise InputError(f"--beta must be a number from 0 up, or dynamic, not {beta!r}")
    for option, given, applies in (
        ("--no-consensus", no_consensus, method.name.startswith("distique")),
        ("--recursive", recursive, method.name == "wqdc"),
        ("--beta", beta != 1, method.name in ("wqfm", "qfm")),
        ("--dominant", dominant, method.name in ("wqfm", "qfm")),
    ):
        if given and not applies:
            log.warning("%s has no effect on --method %s", option, method.name)
