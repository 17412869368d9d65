"""What ``infer`` and ``score`` return."""

from __future__ import annotations

import os
import re
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import NDArray

from gpuquartet import __version__
from gpuquartet.errors import InputError
from gpuquartet.files import open_output
from gpuquartet.io.write import trees as write_trees
from gpuquartet.messages import busy
from gpuquartet.notes import CITATION, Notes
from gpuquartet.references import short_citation
from gpuquartet.support.annotated import AnnotatedTree
from gpuquartet.support.rooting import arranged
from gpuquartet.support.score import Score, quartet_score
from gpuquartet.trees.newick import newick

if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping, Sequence

    from gpuquartet.backends.interface import Kernels
    from gpuquartet.backends.queries import Weighting
    from gpuquartet.io.write.tables import Table
    from gpuquartet.networks.placing import Reticulation
    from gpuquartet.support.settings import Annotation
    from gpuquartet.trees.genes import GeneTrees
    from gpuquartet.trees.species import SpeciesTree

Path = str | os.PathLike[str]

_TAXA_WITHOUT_SCROLLING = 60
_UNROOTED_DUPLICATIONS = (
    "without an outgroup, duplications are mapped as if the tree were rooted as it is written"
)


@dataclass(eq=False, repr=False)
class Result:
    """A species tree with its score and annotation, as ``infer`` and ``score`` return it.

    Tables are computed when they are first asked for. A result can be pickled.

    Examples
    --------
    >>> result = gq.infer(gq.parse("((A,B),C,(D,E)); ((A,B),C,(D,E)); ((A,C),B,(D,E));"))
    >>> round(result.normalized_score, 3)
    0.867
    >>> result.gene_table["agreement"].tolist()
    [1.0, 1.0, 0.6]
    """

    tree: SpeciesTree
    """The tree, with the lengths that are written."""
    method: str
    """The method that built the tree; ``score`` if the tree was given."""
    weights: Weighting
    """The weights that the method gave to gene-tree quartets."""
    settings: Annotation
    _kernels: Kernels
    _annotation: AnnotatedTree | None = None
    citations: list[str] = field(default_factory=list)
    """The papers behind what has been computed. Asking for ``branches`` adds those of its columns."""
    warnings: list[str] = field(default_factory=list)
    """The warnings of reading and of the analysis."""
    command: str = ""
    """The command line, or the Python call, that gave this result."""
    seconds: float = 0.0
    seed: int | None = None
    bootstrap: int = 0
    """The number of bootstrap replicates."""
    resampled: str | None = None
    """What they resampled: ``genes``, ``sites`` or ``both``."""
    _replicates: Sequence[SpeciesTree] = ()
    _: KW_ONLY
    score_weights: Weighting = "none"
    """The weights in the score and the annotation: ``weights``, unless the method used lengths that they
    cannot."""
    default_tree: SpeciesTree | None = None
    """For the method ``refined``, the topology that it revised. The columns ``overruled`` and ``default_pp``
    of ``branches`` say where the two differ."""
    _known_score: Score | None = None
    _reticulations: Sequence[Reticulation] = ()
    # Sentences of the methods paragraph: on the input, on the method's options, and on later tables.
    _input_steps: tuple[str, ...] = ()
    _method_steps: tuple[str, ...] = ()
    _later_steps: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self.backend = self._kernels.backend.name

    def __getstate__(self) -> dict[str, Any]:
        """Loaded genes cannot leave their process, so a copy loads them again, on the CPU."""
        return vars(self) | {"_kernels": self._kernels.data}

    def __setstate__(self, state: dict[str, Any]) -> None:
        from gpuquartet.backends.placement import kernels_for
        from gpuquartet.stored import upgraded_result

        kernels = kernels_for(state["_kernels"], families_allowed=True)
        vars(self).update(upgraded_result(state), _kernels=kernels)

    @property
    def genes(self) -> GeneTrees:
        """The genes that were analysed, after any collapsing or restriction; none for a table of quartets."""
        from gpuquartet.stored import no_genes

        return self._kernels.genes if self._kernels.table is None else no_genes(self._kernels.table)

    @property
    def taxa(self) -> tuple[str, ...]:
        """The species, sorted by name."""
        return self._kernels.taxa

    @property
    def score(self) -> int | float:
        """The weight of the gene-tree quartets that the tree shows; an exact integer when unweighted."""
        return self._score.raw

    @property
    def normalized_score(self) -> float:
        """The score as a share of the weight of all resolved gene-tree quartets."""
        return self._score.normalised

    @cached_property
    def branches(self) -> Table:
        """One row per internal branch, as NumPy columns by name, which ``pandas.DataFrame`` accepts."""
        from gpuquartet.support.tables import with_clades

        notes = Notes()
        table = with_clades(self._branch_numbers, self._annotated, self.taxa, notes)
        self.warnings += notes.warnings
        return table

    @cached_property
    def _branch_numbers(self) -> Table:
        from gpuquartet.support.tables import branch_numbers

        if self.settings.topology_only:
            from gpuquartet.report.paragraph import support_sentence

            self._record(support_sentence(self.settings.prior_rate))
        if self.settings.collapse_polytomies is None:
            self._record("Each branch was tested against a polytomy [@polytomy test].")
        self._record(
            "The frequencies of its two alternatives were compared by a sign test with Holm's correction."
        )
        table = branch_numbers(self._annotated, self._concordance)
        return table | self._duplications_above(self._annotated.branches.nodes)

    @cached_property
    def gene_table(self) -> Table:
        """One row per gene: its share of agreeing quartets, and how many branches it supports."""
        from gpuquartet.support.tables import gene_table

        resolutions = self.resolutions[:, self._annotated.branches.resolved]
        return gene_table(self.genes, resolutions, self._agreeing_quartets[0])

    @cached_property
    def taxon_table(self) -> Table:
        """One row per taxon: its number of genes, and its share of agreeing quartets."""
        from gpuquartet.support.tables import taxon_table

        leaves = self.tree.taxon.argsort()[-len(self.taxa) :]
        return taxon_table(self.genes, self._agreeing_quartets[1]) | self._duplications_above(leaves)

    @cached_property
    def resolution_table(self) -> Table:
        """One row per gene and one column per branch: ``resolutions`` in words."""
        from gpuquartet.support.tables import resolution_table

        return resolution_table(self.genes, self.resolutions)

    @cached_property
    def resolutions(self) -> NDArray[np.int8]:
        """genes × branches: 1, 2 or 3 for the topology that the gene has; 0 if it lacks a group of taxa,
        4 if it conflicts in another way, and 5 if a polytomy leaves the branch open."""
        return self._statistics.gene_resolutions(self._kernels, self.tree, self._annotated.branches)

    @cached_property
    def branch_of_node(self) -> NDArray[np.intp]:
        """For each node of ``tree``, the row of ``branches`` for the branch above it; -1 if there is none."""
        return self._annotated.branches.rows(self.tree)

    @overload
    def newick(self, path: None = None) -> str: ...
    @overload
    def newick(self, path: Path) -> None: ...
    def newick(self, path: Path | None = None) -> str | None:
        """The tree as one line of Newick, with local posteriors as labels.

        Parameters
        ----------
        path
            A file to write it to. Without one, the text is returned.
        """
        text = newick(self.tree, self.taxa, self._labels(), not self.settings.topology_only)
        return text if path is None else _written(text + "\n", path)

    @overload
    def nexus(self, path: None = None) -> str: ...
    @overload
    def nexus(self, path: Path) -> None: ...
    def nexus(self, path: Path | None = None) -> str | None:
        """The tree as a NEXUS file whose branches carry their annotation, for FigTree and ggtree.

        Parameters
        ----------
        path
            A file to write it to. Without one, the text is returned.
        """
        text = write_trees.nexus(self.tree, self.taxa, self._attributes(), not self.settings.topology_only)
        return _written(text, path)

    def to_dendropy(self, taxon_namespace: Any = None) -> Any:
        """The tree as a ``dendropy.Tree``, whose nodes carry their annotation.

        Parameters
        ----------
        taxon_namespace
            Another tree's namespace, to be able to compare the two.
        """
        from gpuquartet.trees.export import to_dendropy

        return to_dendropy(self.tree, self.taxa, self._labels(), self._attributes(), taxon_namespace)

    @overload
    def tagged_families(self, path: None = None) -> str: ...
    @overload
    def tagged_families(self, path: Path) -> None: ...
    def tagged_families(self, path: Path | None = None) -> str | None:
        """Whole families as they were rooted, a line of Newick each, with NHX comments on the duplications.

        Parameters
        ----------
        path
            A file to write them to. Without one, the text is returned.

        Examples
        --------
        >>> result = gq.infer("((((A,A),B),C),D);", whole_families=True, keep_roots=True)
        >>> print(result.tagged_families(), end="")
        ((((A,A)[&&NHX:D=Y],B),C),D);
        """
        if not self._kernels.whole_families:
            raise InputError("there are no tagged families; read the genes with whole_families=True")
        return _written("".join(line + "\n" for line in self._statistics.tagged(self._kernels)), path)

    def bootstrap_trees(self) -> list[str]:
        """The species tree of each bootstrap replicate, in Newick."""
        return [newick(self._arranged(tree), self.taxa) for tree in self._replicates]

    def bootstrap_consensus(self) -> str:
        """The greedy consensus of the bootstrap replicates, in Newick, labelled with percentages."""
        from gpuquartet.builders.consensus import greedy_consensus_of_trees
        from gpuquartet.support.replicates import node_percentages

        if not self._replicates:
            raise InputError("there are no bootstrap replicates; ask for them with bootstrap=N")
        tree = self._arranged(greedy_consensus_of_trees(self._replicates))
        labels = ["" if each != each else f"{each:.4g}" for each in node_percentages(tree, self._replicates)]
        return newick(tree, self.taxa, labels)

    def plot(
        self,
        path: Path | None = None,
        *,
        kind: Literal["tree", "ternary"] = "tree",
        ax: Any = None,
        cladogram: bool = False,
        labels: str | None = "support",
        pies: bool = True,
        names: Mapping[str, str] | None = None,
        italic: bool | None = None,
        clades: Mapping[str, str | Iterable[str]] | None = None,
        to_scale: bool = False,
    ) -> Any:
        """Draw a figure with Matplotlib, and return its axes.

        Parameters
        ----------
        path
            A file to save it to, ending in ``.svg``, ``.pdf`` or ``.png``. A PDF has as many pages as the
            tree needs, and the axes are those of the first.
        kind
            ``"tree"``, or ``"ternary"`` for the quartet frequencies of all branches.
        ax
            The axes to draw on; by default a new figure of a fitting size.
        cladogram
            Ignore the branch lengths.
        labels
            The numbers at branches: ``"support"`` where it is not full, any numeric column of ``branches``,
            such as ``"gcf"``, or None.
        pies
            Show each branch's three quartet frequencies.
        names
            The text to show in place of some taxa's names.
        italic
            Whether names are in italics; by default, if most look like binomials.
        clades
            Clades to draw as triangles: each one's name, and taxa whose last common ancestor it is.
        to_scale
            Draw even those branches at their own length that are then too short to see.
        """
        from gpuquartet.report.figure import plot

        options = {"cladogram": cladogram, "labels": labels, "pies": pies, "names": names, "italic": italic}
        return plot(self, path, kind, ax, clades=clades, to_scale=to_scale, **options)

    @overload
    def report(self, path: None = None) -> str: ...
    @overload
    def report(self, path: Path) -> None: ...
    def report(self, path: Path | None = None) -> str | None:
        """One self-contained HTML page about the result.

        Parameters
        ----------
        path
            A file to write it to. Without one, the text is returned.
        """
        from gpuquartet.report.html import render

        return _written(render(self), path)

    def _repr_svg_(self) -> str:
        from gpuquartet.report.svg import render

        return render(self)

    def _repr_html_(self) -> str | None:
        """A tall tree scrolls. Others are left to plain SVG, which more viewers of notebooks show."""
        if len(self.taxa) <= _TAXA_WITHOUT_SCROLLING:
            return None
        return f'<div style="max-height: 640px; overflow: auto">{self._repr_svg_()}</div>'

    def summary(self) -> dict[str, Any]:
        """What was run and how well the tree fits, as values that JSON can hold.

        ``methods`` is a paragraph for the methods section of a paper, and ``references`` its papers.
        """
        from gpuquartet.report.paragraph import paragraph

        methods, references = paragraph(self)
        return {
            "taxa": len(self.taxa),
            "individuals": len(self._kernels.species_of),
            "genes": self._kernels.gene_count,
            "method": self.method,
            "weights": self.weights,
            "backend": self.backend,
            "score": self.score,
            "normalized_score": self.normalized_score,
            "lengths": None if self.settings.topology_only else self.settings.lengths,
            "outgroup": list(self.settings.outgroup),
            "seed": self.seed,
            "bootstrap": self.bootstrap,
            "resampled": self.resampled,
            "seconds": self.seconds,
            "version": __version__,
            "command": self.command,
            "citations": list(self.citations),
            "warnings": list(self.warnings),
            "score_weights": self.score_weights,
            "pooled": self.settings.pooled,
            "methods": methods,
            "references": references,
            **({} if self.default_tree is None else {"overruled": self._overruled()}),
            **(self._statistics.totals(self._kernels, self.tree) if self._kernels.whole_families else {}),
        }

    def __repr__(self) -> str:
        return f"<Result: {len(self.taxa)} taxa, method {self.method}, weights {self.weights}>"

    @property
    def _score(self) -> Score:
        if self._known_score is None:
            self._known_score = quartet_score(self._kernels, self.tree, self.score_weights)
        return self._known_score

    @property
    def _annotated(self) -> AnnotatedTree:
        if self._annotation is None:
            rate, notes = self.settings.prior_rate, Notes()
            counting = self.settings.counting(self.score_weights)
            self._annotation = AnnotatedTree.of(self._kernels, self.tree, counting, rate, notes)
            self.warnings += notes.warnings
        return self._annotation

    @cached_property
    def _concordance(self) -> Table:
        from gpuquartet.support.conflict import concordance

        if not self._has_genes:
            return {}
        self._record("Gene concordance factors [@gene concordance factors] were also computed.")
        return concordance(self.resolutions, self._kernels.weight, self._annotated.branches.resolved)

    @cached_property
    def _agreeing_quartets(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        with busy("Comparing genes with the tree"):
            return self._statistics.agreeing_quartets(self._kernels, self.tree)

    @property
    def _statistics(self) -> Any:
        """The module that compares this kind of gene with a tree."""
        from gpuquartet.support import conflict, families

        return families if self._kernels.whole_families else conflict

    def _duplications_above(self, nodes: NDArray[np.intp]) -> Table:
        """The column that whole families add to a table."""
        if not self._kernels.whole_families:
            return {}
        self._record("Each duplication was mapped to the last common ancestor of its species.")
        if not self.tree.is_rooted and _UNROOTED_DUPLICATIONS not in self.warnings:
            Notes().warn(_UNROOTED_DUPLICATIONS)
            self.warnings.append(_UNROOTED_DUPLICATIONS)
        return {"duplications": self._statistics.duplications(self._kernels, self.tree)[nodes]}

    @property
    def _has_genes(self) -> bool:
        return self._kernels.table is None

    @property
    def _has_quartets(self) -> bool:
        """Three taxa, or a list of triples, have none to speak of."""
        return bool((self._annotated.columns["en"] > 0).any())

    def _overruled(self) -> list[dict[str, float]]:
        own, default = (self._annotated.columns[name].tolist() for name in ("pp1", "default_pp"))
        rows = np.flatnonzero(~np.isnan(default)).tolist()
        return [{"branch": row + 1, "pp1": own[row], "default_pp": default[row]} for row in rows]

    def _record(self, step: str) -> None:
        """Add something that was computed on demand to the methods paragraph and the citations."""
        if self._has_quartets and step not in self._later_steps:
            self._later_steps += (step,)
            cited = map(short_citation, re.findall(CITATION, step))
            self.citations += [each for each in cited if each not in self.citations]

    @cached_property
    def _outgroup(self) -> list[int]:
        index = {name: taxon for taxon, name in enumerate(self.taxa)}
        return [index[name] for name in self.settings.outgroup]

    def _arranged(self, tree: SpeciesTree) -> SpeciesTree:
        return arranged(tree, self._outgroup)

    def _labels(self) -> list[str] | None:
        return None if self.settings.topology_only else self._annotated.labels()

    def _attributes(self) -> dict[str, Sequence[float]]:
        if self.settings.topology_only:
            return {}
        columns = self._annotated.columns | self._concordance
        return {
            name: np.append(column, np.nan)[self.branch_of_node].tolist() for name, column in columns.items()
        }


def _written(text: str, path: Path | None) -> str | None:
    if path is None:
        return text
    with open_output(path) as stream:
        stream.write(text)
    return None
