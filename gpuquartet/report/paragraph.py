"""A paragraph for the methods section of a paper, saying what was run."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from gpuquartet import __version__
from gpuquartet.methods.registry import GIVEN_TREE, REGISTRY
from gpuquartet.references import with_references

if TYPE_CHECKING:
    from gpuquartet.result import Result

_WEIGHTS = {
    "hybrid": "weighted by branch support and branch length",
    "support": "weighted by branch support",
    "length": "weighted by branch length",
    "none": "given equal weights",
}
_RESAMPLED = {
    "genes": "genes",
    "sites": "sites (one bootstrap tree of each gene)",
    "both": "genes, and sites within genes",
}


def paragraph(result: Result) -> tuple[str, list[str]]:
    """The text and its references. What is computed on demand comes last, once it has been."""
    sentences = [*result._input_steps, *_inference(result), *_annotation(result), *result._later_steps]
    return with_references(" ".join(sentences))


def _inference(result: Result) -> Iterator[str]:
    kernels, method = result._kernels, REGISTRY.get(result.method, GIVEN_TREE)
    genes, individuals = kernels.gene_count, len(kernels.species_of)
    data = (
        f"{genes:,} gene tree{'s' * (genes > 1)}" if result._has_genes else "a table of weighted topologies"
    )
    taxa = f"{len(result.taxa):,} taxa"
    if individuals > len(result.taxa):
        taxa = f"{len(result.taxa):,} species ({individuals:,} individuals)"
    paper = method.paper_for(result.weights, kernels.whole_families)
    how = f"with gpuquartet {__version__}, " + method.wording.format(
        name=method.name, paper=f"{paper} [@{paper}]"
    )
    if method is GIVEN_TREE:
        yield f"A given species tree of {taxa} was evaluated against {data} {how}."
    else:
        yield f"The species tree of {taxa} was inferred from {data} {how}."
    yield from result._method_steps
    if result.weights != "none":
        yield f"{method.weighed} were {_WEIGHTS[result.weights]}."
    if result.score_weights != result.weights:
        yield f"For the score and the support, they were {_WEIGHTS[result.score_weights]}."
    if outgroup := _root_side(result):
        yield f"The tree was rooted on {outgroup}."


def _root_side(result: Result) -> str:
    """The outgroup, or its first taxon if the tree does not keep it together."""
    tree, outgroup = result.tree, result.settings.outgroup
    if not outgroup or not tree.is_rooted:
        return ""
    sides = [{result.taxa[taxon] for taxon in tree.clade(child)} for child in tree.children[tree.root]]
    names = [name.replace("_", " ") for name in (outgroup if set(outgroup) in sides else outgroup[:1])]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _annotation(result: Result) -> Iterator[str]:
    settings = result.settings
    if not settings.topology_only and result._has_quartets:
        yield f"Its normalised quartet score is {result.normalized_score:.4f}."
        yield support_sentence(settings.prior_rate)
        if result.bootstrap:
            genes, resampled = result.genes, _RESAMPLED[str(result.resampled)]
            are_cut = any("@DISCO" in step for step in genes.steps)
            if genes.whole_families or (are_cut and result.resampled == "genes"):
                resampled = resampled.replace("genes", "gene families")
            yield (
                f"Support was also measured with {result.bootstrap:,} bootstrap replicates, "
                f"resampling {resampled}."
            )
        if settings.lengths == "substitutions":
            name = "CASTLES-Pro [@CASTLES-Pro]" if result._kernels.whole_families else "CASTLES-II [@CASTLES]"
            yield (
                f"Branch lengths, in substitutions per site, follow {name}, "
                f"for genes of {settings.gene_length:,.0f} sites."
            )
        else:
            yield "Internal branch lengths are in coalescent units."
    yield from settings.sentences()


def support_sentence(prior_rate: float) -> str:
    return (
        "Branch support is the local posterior probability [@local posterior probabilities], from the "
        f"quartet frequencies around each branch and a Yule prior of rate {prior_rate:g}."
    )
