"""Gene trees as padded tensors."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuquartet.notes import Notes
from gpuquartet.trees import edit
from gpuquartet.trees.validation import checked_weights, freeze_and_check


@dataclass(frozen=True, eq=False, repr=False)
class GeneTrees:
    """k unrooted gene trees, each padded to m nodes.

    A gene's nodes fill the first ``size`` columns of its row in postorder: every subtree is a run of
    columns that ends with its top node. The last node is the root and has three children or more; other
    internal nodes have two or more. A gene holds no individual twice.

    The arrays are checked and copied when the object is made, and cannot be changed afterwards; use
    ``dataclasses.replace`` to make an edited copy.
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

    def __post_init__(self) -> None:
        freeze_and_check(self)

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, since unpickled arrays are writable.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def __len__(self) -> int:
        return len(self.size)

    def __repr__(self) -> str:
        return f"<GeneTrees: {len(self)} genes, {len(self.taxa)} taxa>"

    @cached_property
    def bipartitions(self) -> NDArray[np.uint32]:
        """k × m × words. The individuals below each node, as packed bits."""
        from gpuquartet.trees.bipartitions import bipartitions

        return bipartitions(self)

    def collapse(self, support: float) -> GeneTrees:
        """Contract the branches of support at most this, on the input's own scale."""
        notes = Notes()
        return edit.noted(edit.collapse(self, support, notes), notes)

    def reweighted(self, weight: ArrayLike) -> GeneTrees:
        """The same genes with other weights, one per gene."""
        return edit.changed(self, weight=checked_weights(weight, len(self)))

    def to(self, backend: str) -> Any:
        """Move the genes to a back end: ``"cpu"``, ``"cuda"`` or ``"jax"``."""
        # Imported here because back ends are built on this module.
        from gpuquartet.backends.placement import place

        return place(self, backend)


def unchecked_genes(**values: Any) -> GeneTrees:
    """Genes from immutable arrays that are valid by construction, without another pass over them."""
    genes = object.__new__(GeneTrees)
    vars(genes).update(values)
    return genes
