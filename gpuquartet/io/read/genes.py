"""The steps from texts to gene tensors."""

from __future__ import annotations

from itertools import compress

import numpy as np
from numpy.typing import NDArray

from gpuquartet.errors import InputError
from gpuquartet.io.read.contents import (
    may_hold_trees,
    no_trees_error,
    refuse_decimal_commas,
    warn_of_treeless,
)
from gpuquartet.io.read.coverage import NEARLY_ALL, warn_of_copies, warn_of_gaps
from gpuquartet.io.read.gene_names import name_genes
from gpuquartet.io.read.leaves import Leaves, species_of_leaves, warn_of_garbled
from gpuquartet.io.read.loci.program_files import File, described
from gpuquartet.io.read.loci.samples import grouped_by_locus, sampled_loci, second_consensus, weigh_samples
from gpuquartet.io.read.loci.twice import check_loci_once, gathered_again
from gpuquartet.io.read.options import Reading
from gpuquartet.io.read.scanning import MOST_MAPPED_NAMES, MOST_TAXA, Feature, Scanned, scan
from gpuquartet.io.read.sources import Source
from gpuquartet.io.read.supports import rescale_supports, warn_of_length_scales
from gpuquartet.memory import require_memory
from gpuquartet.notes import Notes, counted, examples
from gpuquartet.options import spelled
from gpuquartet.trees.edit import FEWEST_IN_FAMILY, FEWEST_LEAVES, collapse_forest
from gpuquartet.trees.forest import Forest, forest_threads, gene_arrays, summarise
from gpuquartet.trees.genes import GeneTrees, unchecked_genes
from gpuquartet.trees.nodes import frozen
from gpuquartet.trees.subsets import warn_of_lost


def assemble(
    scanned: Scanned,
    given: str,
    reading: Reading,
    notes: Notes,
    threads: int | None,
    supports_needed: bool,
    replicates: bool = False,
) -> tuple[GeneTrees, NDArray[np.bool_]]:
    """Also returns which of the scanned trees were kept. ``given`` names the whole input.

    With ``replicates``, each file holds trees of one gene, among which repeats are normal, and nothing is
    excluded yet.
    """
    files = [described(text.name) if text.is_file else File() for text in scanned.sources]
    check_loci_once(scanned, files, notes)
    locus = np.zeros(len(scanned), np.intp) if replicates else sampled_loci(scanned, files, notes)
    spare = second_consensus(scanned) | (False if replicates else gathered_again(scanned, notes))
    names = name_genes(scanned, files, (locus >= 0) | spare, notes)
    kept = _skip_unusable(scanned, spare, given, notes, reading.whole_families)
    names, locus = list(compress(names, kept)), locus[kept]
    skipped = np.count_nonzero(~kept & ~spare) + len(scanned.empty_trees) + len(scanned.missing_trees)
    if not replicates:
        weigh_samples(scanned, locus, notes)
    leaves = Leaves(scanned, reading.of_families or reading.repeats_as_individuals, notes)
    species = species_of_leaves(leaves, reading, notes)
    if reading.map is None and reading.species_rule is None:
        _check_leaves_are_species(leaves, reading.of_families, notes)
    warn_of_lost(list(compress(leaves.names, leaves.genes == 0)), "skipped trees", notes)
    scale = rescale_supports(scanned, names, reading, supports_needed or reading.collapse is not None, notes)
    warn_of_length_scales(scanned, names, notes)
    if (odd := scanned.has(Feature.ODD_LENGTHS)).any():
        notes.warn(
            f"negative, nan or inf branch lengths count as zero in {counted(int(odd.sum()), 'tree')} "
            f"({scanned.places(odd)})"
        )

    forest, tree_names = scanned.forest, names
    taxa, individuals, species_of, genes_with = _number_leaves(forest, leaves, species, reading)
    family = None
    if reading.of_families:
        _require_species_sets(scanned, len(taxa), threads)
    if reading.keep_roots:
        _check_roots(scanned, notes)
    if reading.multicopy:
        names, taxa, genes_with, family = _split_families(forest, names, taxa, reading.keep_roots, notes)
        skipped += len(tree_names) - len(np.unique(family))
        individuals, species_of = taxa, np.arange(len(taxa), dtype=np.int32)
    _check_taxa(taxa, given)
    warn_of_garbled(taxa, notes)
    if not reading.excludes:
        warn_of_gaps(forest, species_of, taxa, genes_with, len(names), notes)
    if reading.collapse is not None:
        collapse_forest(forest, reading.collapse, scale, notes)
    summary = summarise(forest) if reading.multicopy or reading.collapse is not None else scanned.summary
    genes = unchecked_genes(
        **gene_arrays(forest, summary),
        names=tuple(names),
        taxa=taxa,
        individuals=individuals,
        species_of=frozen(species_of),
        support_scale=scale,
        has_lengths=bool(scanned.has(Feature.LENGTHS).any()),
        family=family,
    )
    if reading.whole_families:
        from gpuquartet.io.read.families import as_families, with_placeable_taxa

        genes = as_families(genes, reading.keep_roots, notes)
    if not replicates and (locus >= 0).any():
        genes = grouped_by_locus(genes, locus)
    if reading.whole_families:
        genes = genes if replicates else with_placeable_taxa(genes, notes)
    if reading.repeats_as_individuals:
        from gpuquartet.io.read.repeats import with_repeats_numbered

        named, genes = len(genes.individuals), with_repeats_numbered(genes)
        if len(genes.individuals) > named:
            notes.record("Names repeated within a gene tree were read as individuals of one species.")
    kind = "leaf names" if reading.whole_families else "individuals"
    several = f" ({len(genes.individuals)} {kind})" if len(genes.individuals) > len(genes.taxa) else ""
    trees = counted(len(genes), "bootstrap tree" if replicates else "gene tree")
    notes.tell(f"Read {trees} on {len(genes.taxa)} taxa{several}; skipped {skipped or 'none'}")
    if not replicates:
        fingerprints = scanned.summary["fingerprint"] * (locus < 0)
        if reading.excludes:
            from gpuquartet.io.read.exclusions import without_excluded

            genes = without_excluded(genes, reading, notes)
            left = set(tree_names if reading.multicopy else genes.names)
            fingerprints = fingerprints * np.array([name in left for name in tree_names])
        warn_of_copies(fingerprints, tree_names, notes)
    return genes, kept


def scan_trees(
    sources: list[Source], given: str, reading: Reading, notes: Notes, threads: int | None
) -> Scanned:
    candidates = [source for source in sources if may_hold_trees(source, among_others=len(sources) > 1)]
    scanned = scan(
        candidates,
        support_field=reading.support_field,
        full_support=max(100, scale[1]) if isinstance(scale := reading.support_scale, tuple) else 100,
        most_labels=MOST_TAXA if reading.map is None and reading.species_rule is None else MOST_MAPPED_NAMES,
        threads=threads,
    )
    if not len(scanned):
        raise no_trees_error(given, sources)
    if any(map(str.isdigit, scanned.labels)):
        for source in candidates:
            refuse_decimal_commas(source)
    first_tree = np.full(len(candidates), np.iinfo(np.int64).max)
    np.minimum.at(first_tree, scanned.summary["source"], scanned.summary["line"])
    fruitful = {source.name for source in compress(candidates, first_tree < np.iinfo(np.int64).max)}
    warn_of_treeless([source.name for source in sources if source.name not in fruitful], notes)
    if len(empty := scanned.empty_trees):
        notes.warn(
            f"skipped {counted(len(empty), 'empty tree')}, a semicolon with no tree before it "
            f"({scanned.lines(empty)})"
        )
    if len(missing := scanned.missing_trees):
        notes.warn(
            f"skipped {counted(len(missing), 'missing tree')}, written as NA ({scanned.lines(missing)})"
        )
    # Above the first tree, text is a title.
    if len(stray := scanned.prose[scanned.prose[:, 1] >= first_tree[scanned.prose[:, 0]]]):
        notes.warn(f"skipped {counted(len(stray), 'line')} of text among the trees ({scanned.lines(stray)})")
    return scanned


def _skip_unusable(
    scanned: Scanned, spare: NDArray[np.bool_], given: str, notes: Notes, whole_families: bool
) -> NDArray[np.bool_]:
    """Drop the trees that hold no quartet or count for nothing. Returns which are kept."""
    small = scanned.summary["leaves"] < FEWEST_LEAVES
    if small.all():
        raise InputError(
            f"{given}: no usable tree; each of the {len(small)} has fewer than four taxa, and so no quartet"
        )
    if whole_families:
        small = scanned.summary["leaves"] < FEWEST_IN_FAMILY
    if small.any():
        notes.warn(
            f"skipped {counted(int(small.sum()), 'tree')} with fewer than four taxa ({scanned.places(small)})"
        )
    weightless = ~small & (scanned.summary["weight"] == 0)
    kept = ~small & ~weightless & ~spare
    if not kept.any():
        raise InputError(f"{given}: no usable tree; every weight [&W] is zero")
    if weightless.any():
        nearly_all = "weights are nearly all zero: " if weightless.sum() >= 4 * kept.sum() else ""
        notes.warn(
            f"{nearly_all}skipped {counted(int(weightless.sum()), 'tree')} of weight zero "
            f"({scanned.places(weightless)})"
        )
    scanned.keep(kept)
    if (total := scanned.summary["weight"].sum()) < min(0.5, len(scanned) / 100):
        notes.warn(f"gene weights are nearly all zero: together they count as {total:.2g} genes")
    return kept


def _check_leaves_are_species(leaves: Leaves, multicopy: bool, notes: Notes) -> None:
    """Names that hold a gene never recur, nor are they repeated in a family."""
    single = np.count_nonzero(leaves.genes == 1) / len(leaves.present) if leaves.trees > 2 else 0
    if single > NEARLY_ALL or (multicopy and not leaves.repeat):
        from gpuquartet.io.read.maps.name_rules import suggest_rule

        suggest_rule(leaves, single, multicopy, notes)


def _number_leaves(
    forest: Forest, leaves: Leaves, species: dict[int, str], reading: Reading
) -> tuple[tuple[str, ...], tuple[str, ...], NDArray[np.int32], NDArray[np.int32]]:
    """Relabel the forest by individual, or by species for gene families.

    Returns the taxa, the individuals, each individual's species, and how many genes hold each species.
    """
    multicopy = reading.multicopy
    order = sorted(species, key=leaves.names.__getitem__)
    order.sort(key=species.__getitem__)
    ordered = np.array([species[leaf] for leaf in order], object)
    is_first = np.append(True, ordered[1:] != ordered[:-1])
    taxa, species_of = tuple(ordered[is_first]), np.cumsum(is_first, dtype=np.int32) - 1
    label = np.full(len(leaves.names), -1, np.int32)
    label[order] = species_of if multicopy else np.arange(len(order))
    forest.relabel(label[leaves.of_label], len(taxa) if multicopy else len(order))
    if multicopy or (len(order) == len(taxa) and not reading.whole_families):
        return taxa, taxa, species_of, leaves.genes[order]
    individuals = tuple(leaves.names[leaf] for leaf in order)
    return taxa, individuals, species_of, forest.census(species_of, len(taxa))[0]


def _require_species_sets(scanned: Scanned, taxa: int, threads: int | None) -> None:
    """Rooting a family takes two sets of its species per node, as bits."""
    sizes = np.sort(scanned.summary["size"] * np.minimum(scanned.summary["leaves"], taxa).astype(float) / 4)
    require_memory(
        sizes[-forest_threads(threads) :].sum(), "rooting the gene families", "leave out the largest"
    )


def _check_roots(scanned: Scanned, notes: Notes) -> None:
    unrooted = (scanned.summary["root_edge"] < 0) & (scanned.summary["leaves"] > 2)
    asked = spelled("keep_roots", True)
    if not (scanned.summary["root_edge"] >= 0).any():
        raise InputError(f"{asked} needs rooted trees, and no family's root has just two children")
    if unrooted.any():
        notes.warn(
            f"despite {asked}, parsimony roots {counted(int(unrooted.sum()), 'family', 'families')} written "
            f"without a two-way root ({scanned.places(unrooted)})"
        )


def _split_families(
    forest: Forest, names: list[str], taxa: tuple[str, ...], keep_roots: bool, notes: Notes
) -> tuple[list[str], tuple[str, ...], NDArray[np.int32], NDArray[np.int32]]:
    """Returns the pieces' names, the taxa left, how many pieces hold each, and each piece's family."""
    counts = forest.split_families(keep_roots).tolist()
    if not any(counts):
        raise InputError("no usable tree: no gene family has a single-copy part with four species or more")
    if barren := [name for name, count in zip(names, counts, strict=True) if not count]:
        notes.warn(
            f"skipped {counted(len(barren), 'gene family', 'gene families')} without a single-copy part of "
            f"four species: {examples(barren, len(barren))}"
        )
    notes.tell(
        f"Cut {counted(len(counts), 'gene family', 'gene families')} into "
        f"{counted(sum(counts), 'single-copy tree')}"
    )
    notes.record("Gene family trees were cut at duplications into single-copy trees [@DISCO].")
    if keep_roots:
        notes.record("The families kept the roots that they were given.")
    genes_with = forest.census(np.arange(len(taxa), dtype=np.int32), len(taxa))[0]
    present = genes_with > 0
    warn_of_lost(list(compress(taxa, ~present)), "parts of families with fewer than four species", notes)
    forest.relabel(np.where(present, np.cumsum(present) - 1, -1).astype(np.int32), int(present.sum()))
    pieces = [
        name if count == 1 else f"{name}.{piece}"
        for name, count in zip(names, counts, strict=True)
        for piece in range(1, count + 1)
    ]
    family = frozen(np.repeat(np.arange(len(counts), dtype=np.int32), counts))
    return pieces, tuple(compress(taxa, present)), genes_with[present], family


def _check_taxa(taxa: tuple[str, ...], given: str) -> None:
    if len(taxa) > MOST_TAXA:
        raise InputError(f"{given}: the trees hold more than the limit of {MOST_TAXA} taxa")
    if len(taxa) < 3:
        raise InputError(
            f"{given}: the leaves belong to only {len(taxa)} species ({', '.join(taxa)}); "
            "a topology needs four, and branch lengths need three"
        )
