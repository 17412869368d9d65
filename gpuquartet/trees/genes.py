"""Gene trees as arrays."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuquartet.notes import Notes
from gpuquartet.trees import edit, subsets
from gpuquartet.trees.nodes import PADDING, Nodes, frozen
from gpuquartet.trees.validation import check_trees, checked_weights, freeze_and_check

if TYPE_CHECKING:
    from gpuquartet.backends.placed import PlacedGenes
    from gpuquartet.files import FilePath


@dataclass(frozen=True, eq=False, repr=False)
class GeneTrees:
    """k unrooted gene trees, each padded to m nodes, as ``read`` and ``parse`` return them.

    Indexing gives some of the genes; every edit returns new genes, which remember it in ``steps``.

    A gene's nodes fill the first ``size`` columns of its row in postorder: every subtree is a run of
    columns that ends with its top node. The last node is the root and has three children or more; other
    internal nodes have two or more. A gene holds no individual twice. Whole families may, and may be as
    small as two leaves.

    The arrays are checked and copied when the object is made, and cannot be changed afterwards; use
    ``dataclasses.replace`` to make an edited copy. The nodes are stored without padding, and each of the
    four k × m arrays is built when it is first asked for.

    Parameters
    ----------
    parent, taxon, support, length
        k × m, one entry per node. The attributes of these names describe every parameter.
    size, weight, root_edge, names
        One entry per gene.
    taxa, individuals, species_of
        The species, the leaf names, and the species of each leaf.
    support_scale, has_lengths, warnings, steps
        What is known of the input.
    whole_families, keep_roots, family
        For gene families.

    Examples
    --------
    >>> genes = gq.parse("((A,B),C,(D,E)); ((A,C),B,(D,E)); ((A,B),(C,D));")
    >>> genes
    <GeneTrees: 3 genes, 5 taxa>
    >>> genes.names
    ('gene_1', 'gene_2', 'gene_3')
    >>> genes[:2].without("E")
    <GeneTrees: 2 genes, 4 taxa>
    """

    parent: NDArray[np.int32]
    """k × m. The column of each node's parent; -1 for the root and for padding."""
    taxon: NDArray[np.int32]
    """k × m. Each leaf's index in ``individuals``; -1 for internal nodes and for padding."""
    support: NDArray[np.float32]
    """k × m. Support of the edge above each internal node, from 0 to 1; 0 for leaves, root and padding."""
    length: NDArray[np.float32]
    """k × m. Length of the edge above each node, finite and not negative; 0 for the root and padding."""
    size: NDArray[np.int32]
    """k. The number of nodes."""
    weight: NDArray[np.float64]
    """k. A gene of weight w counts as w copies."""
    root_edge: NDArray[np.int32]
    """k. The node below the edge on which the gene was written with a two-way root; -1 if it was not."""
    names: tuple[str, ...]
    """k. The gene names."""
    taxa: tuple[str, ...]
    """The species, sorted by name."""
    individuals: tuple[str, ...]
    """The leaf names, ordered by species. The same as ``taxa`` when every species has one."""
    species_of: NDArray[np.int32]
    """Each individual's index in ``taxa``; never decreasing."""
    support_scale: tuple[float, float] | None = None
    """The input values that became supports 0 and 1; None if the input had no supports."""
    has_lengths: bool = False
    """Whether the input had branch lengths."""
    warnings: tuple[str, ...] = ()
    """The warnings logged while reading, kept for reports."""
    steps: tuple[str, ...] = ()
    """How the genes were read and edited, as sentences for the methods paragraph."""
    whole_families: bool = False
    """Whether each tree is a gene family, in which the leaves of one species are copies of the gene."""
    keep_roots: bool = False
    """Whether whole families are rooted on ``root_edge``, where they have one, and not by parsimony."""
    family: NDArray[np.int32] | None = None
    """k. A number that the trees share which were cut from one gene family, or sampled from one locus."""

    def __post_init__(self) -> None:
        freeze_and_check(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (edit.stored_values(self),)

    if not TYPE_CHECKING:  # Type checkers would take any misspelled attribute for valid.

        def __getattr__(self, name: str) -> NDArray[Any]:
            if name not in PADDING or "nodes" not in vars(self):
                raise AttributeError(f"'GeneTrees' object has no attribute {name!r}")
            return vars(self).setdefault(name, self.nodes.padded(name))

    @cached_property
    def nodes(self) -> Nodes:
        """The nodes without padding, as the kernels take them. This layout may change between releases."""
        return Nodes.of_padded(self.size, {name: vars(self)[name] for name in PADDING})

    @property
    def width(self) -> int:
        """m, the number of columns of the padded arrays."""
        return self.nodes.width

    def __len__(self) -> int:
        return len(self.size)

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __repr__(self) -> str:
        kind = "families" if self.whole_families else "genes"
        return f"<GeneTrees: {len(self)} {kind}, {len(self.taxa)} taxa>"

    @cached_property
    def bipartitions(self) -> NDArray[np.uint32]:
        """k × m × words. The individuals below each node, as packed bits."""
        from gpuquartet.trees.bipartitions import bipartitions

        return bipartitions(self)

    def __getitem__(self, key: Any) -> GeneTrees:
        """Some of the genes. Species that none of them holds are left out, with a warning.

        Parameters
        ----------
        key
            A slice, an index, a gene's name, a list or array of indices or of names, or a mask with one
            value per gene. A pandas Series counts by position.

        Examples
        --------
        >>> genes = gq.parse("((A,B),C,(D,E)); ((A,B),C,(D,E)); ((A,D),C,(B,E));")
        >>> genes[gq.infer(genes).gene_table["agreement"] > 0.5].names
        ('gene_1', 'gene_2')
        >>> genes[["gene_3", "gene_1"]].names
        ('gene_3', 'gene_1')
        """
        # A loop over the genes would otherwise log what each one lacks.
        notes = Notes(quiet=isinstance(key, Integral))
        return edit.noted(subsets.keep_genes(self, subsets.chosen_rows(key, self.names), notes), notes)

    def restrict(self, taxa: str | Iterable[str]) -> GeneTrees:
        """The genes on some taxa only. Those left with fewer than four leaves are dropped, with a warning.

        Two branches that become one add their lengths, and their supports s and t become
        1 - (1 - s)(1 - t), so that every remaining quartet keeps its weight.

        Parameters
        ----------
        taxa
            The species or individuals to keep: a list of names, or names joined by commas.

        Examples
        --------
        >>> gq.parse("((A,B),C,(D,E));").restrict(["A", "B", "D", "E"]).newick()
        ['((A,B),D,E);']
        """
        return self._on_individuals(subsets.individuals_named(taxa, self))

    def without(self, taxa: str | Iterable[str]) -> GeneTrees:
        """The genes without some taxa, as ``restrict`` to all the others.

        Parameters
        ----------
        taxa
            The species or individuals to leave out: a list of names, or names joined by commas.

        Examples
        --------
        >>> gq.parse("((A,B),C,(D,E));").without("C").taxa
        ('A', 'B', 'D', 'E')
        """
        return self._on_individuals(~subsets.individuals_named(taxa, self))

    def _on_individuals(self, stays: NDArray[np.bool_]) -> GeneTrees:
        notes = Notes()
        return edit.noted(subsets.keep_individuals(self, stays, notes), notes)

    def collapse(self, support: float) -> GeneTrees:
        """The genes with their weak branches contracted into polytomies.

        Parameters
        ----------
        support
            Branches of at most this support, on the input's own scale, are contracted, and their lengths
            dropped.

        Examples
        --------
        >>> gq.parse("((A,B)95,C,(D,E)10);").collapse(10).newick()
        ['((A,B)95,C,D,E);']
        """
        notes = Notes()
        return edit.noted(edit.collapse(self, support, notes), notes)

    def reweighted(self, weight: ArrayLike) -> GeneTrees:
        """The same genes with other weights.

        Parameters
        ----------
        weight
            One number per gene, from 0 up. A gene of weight w counts as w copies.

        Examples
        --------
        >>> gq.parse("((A,B),C,D); ((A,C),B,D);").reweighted([3, 1]).weight
        array([3., 1.])
        """
        return edit.changed(self, weight=checked_weights(weight, len(self)))

    @overload
    def newick(self, path: None = None) -> list[str]: ...
    @overload
    def newick(self, path: FilePath) -> None: ...
    def newick(self, path: FilePath | None = None) -> list[str] | None:
        """A line of Newick per gene, with its supports on the input's scale, its lengths, weight and root.

        The leaves are the individuals. Gene names are not written, since other programs refuse them.

        Parameters
        ----------
        path
            A file to write the lines to, instead of returning them.

        Examples
        --------
        >>> gq.parse("[&W 2] ((A:1,B:1)95:0.5,C:1,'D d':2);").newick()
        ["[&W 2.0] ((A:1.0,B:1.0)95:0.5,C:1.0,'D d':2.0);"]
        """
        from gpuquartet.files import write_lines
        from gpuquartet.trees.export import gene_lines

        if path is None:
            return list(gene_lines(self))
        write_lines(path, gene_lines(self))
        return None

    def to_dendropy(self, taxon_namespace: Any = None) -> Any:
        """The genes as a ``dendropy.TreeList``, with their names and all that ``newick`` writes.

        Parameters
        ----------
        taxon_namespace
            That of other DendroPy trees, to be able to compare these with them.

        Examples
        --------
        >>> [tree.label for tree in gq.parse("((A,B),C,D); ((A,C),B,D);").to_dendropy()]
        ['gene_1', 'gene_2']
        """
        from gpuquartet.trees.export import gene_tree_list

        return gene_tree_list(self, taxon_namespace)

    def to(self, backend: Literal["auto", "cpu", "cuda", "jax"]) -> PlacedGenes:
        """Move the genes to a back end, where array functions then leave their results.

        Parameters
        ----------
        backend
            The back end's name.

        Examples
        --------
        >>> gq.parse("((A,B),C,D);").to("cpu")
        <GeneTrees on cpu: 1 genes, 4 taxa>
        """
        # Imported here because back ends are built on this module.
        from gpuquartet.backends.placement import place

        return place(self, backend)


def unchecked_genes(**values: Any) -> GeneTrees:
    """Genes from immutable arrays that are valid by construction, without another pass over them."""
    genes = object.__new__(GeneTrees)
    vars(genes).update(values)
    return genes


def _unpickled(values: dict[str, Any]) -> GeneTrees:
    """Pickles name this function. Their arrays arrive writable, and may have been damaged."""

    def fixed(value: Any) -> Any:
        return frozen(value) if isinstance(value, np.ndarray) else value

    values = {name: fixed(value) for name, value in values.items()}
    genes = unchecked_genes(**values | {"nodes": Nodes(*map(fixed, values["nodes"]))})
    check_trees(genes)
    return genes
