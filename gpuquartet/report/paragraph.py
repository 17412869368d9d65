"""A paragraph for the methods section of a paper, saying what was run."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from gpuquartet import __version__
from gpuquartet.references import Bibliography

if TYPE_CHECKING:
    from gpuquartet.result import Result

_WEIGHTS = {
    "hybrid": "branch support and branch length",
    "support": "branch support",
    "length": "branch length",
}
_BUILDERS = {
    "bme": "balanced minimum evolution",
    "nj": "neighbour joining",
    "bionj": "BioNJ",
    "upgma": "UPGMA",
}
_RESAMPLED = {
    "genes": "genes",
    "sites": "sites (one bootstrap tree of each gene)",
    "both": "genes, and sites within genes",
}


def paragraph(result: Result) -> tuple[str, list[str]]:
    """The text and its references."""
    papers = Bibliography()
    text = " ".join([*_inference(result, papers), *_annotation(result, papers)])
    return text, papers.entries()


def _inference(result: Result, papers: Bibliography) -> Iterator[str]:
    genes, options = result.genes, result._options
    if options.get("multicopy"):
        yield f"Gene family trees were cut at duplications into single-copy trees {papers.cite('DISCO')}."
    if "collapse" in options:
        yield f"Gene-tree branches with support of {options['collapse']:g} or less were contracted."
    data = (
        f"{len(genes):,} gene tree{'s' * (len(genes) > 1)}"
        if len(genes)
        else "a table of weighted topologies"
    )
    taxa = f"{len(genes.taxa):,} taxa"
    if len(genes.individuals) > len(genes.taxa):
        taxa = f"{len(genes.taxa):,} species ({len(genes.individuals):,} individuals)"
    name = result.citations[0].rpartition("(")[2].removesuffix(")")
    source, program = f"{name} {papers.cite(name)}", f"gpuquartet {__version__}"
    if result.method == "score":
        yield (
            f"A given species tree of {taxa} was evaluated against {data} with {program}, "
            f"by the quartet score of {source}."
        )
    else:
        how = {
            "quartet": f"by a heuristic search for the highest quartet score, the criterion of {source}",
            "refined": f"by its method “refined”, a reweighted form of the quartet score of {source}",
        }.get(result.method, f"by its method “{result.method}”, which follows {source}")
        yield f"The species tree of {taxa} was inferred from {data} with {program}, {how}."
    if options.get("builder") in _BUILDERS:
        yield f"The tree was built from the distances by {_BUILDERS[options['builder']]}."
    if result.weights != "none":
        weighted = "Internode distances and quartets" if result.method == "wastrid" else "Gene-tree quartets"
        yield f"{weighted} were weighted by {_WEIGHTS[result.weights]}."
    if options.get("constraint"):
        yield "The search was constrained to keep the splits of a given tree."
    if outgroup := _root_side(result):
        yield f"The tree was rooted on {outgroup}."


def _root_side(result: Result) -> str:
    """The outgroup, or its first taxon if the tree does not keep it together."""
    tree, outgroup = result.tree, result.settings.outgroup
    sides = [{result.taxa[taxon] for taxon in tree.clade(child)} for child in tree.children[tree.root]]
    if not outgroup or not tree.is_rooted:
        return ""
    names = [name.replace("_", " ") for name in (outgroup if set(outgroup) in sides else outgroup[:1])]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _annotation(result: Result, papers: Bibliography) -> Iterator[str]:
    settings = result.settings
    # Three taxa, or a list of triples, have no quartets to speak of.
    if not (result.branches["en"] > 0).any():
        return
    yield f"Its normalised quartet score is {result.normalized_score:.4f}."
    yield (
        f"Branch support is the local posterior probability {papers.cite('local posterior probabilities')}, "
        f"from the quartet frequencies around each branch and a Yule prior of rate {settings.prior_rate:g}."
    )
    if result.bootstrap:
        yield (
            f"Support was also measured with {result.bootstrap:,} bootstrap replicates, "
            f"resampling {_RESAMPLED[str(result.resampled)]}."
        )
    if settings.lengths == "substitutions":
        yield (
            f"Branch lengths, in substitutions per site, follow CASTLES-II {papers.cite('CASTLES')}, "
            f"for genes of {settings.gene_length:,.0f} sites."
        )
    elif not settings.topology_only:
        yield "Internal branch lengths are in coalescent units."
    test = f"Each branch was tested against a polytomy {papers.cite('polytomy test')}"
    alpha = settings.collapse_polytomies
    yield f"{test}." if alpha is None else f"{test}, and collapsed if p > {alpha:g}."
    yield "The frequencies of its two alternatives were compared by a sign test with Holm's correction."
    if len(result.genes):
        yield f"Gene concordance factors {papers.cite('gene concordance factors')} were also computed."
