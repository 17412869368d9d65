"""The run that goes on from the species tree to gene flow, and its result."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from gpuquartet.backends.auto.work import GENE_FLOW
from gpuquartet.errors import InputError
from gpuquartet.files import write_lines
from gpuquartet.messages import busy
from gpuquartet.networks import placing
from gpuquartet.networks.search import find_gene_flow
from gpuquartet.networks.tables import Wording
from gpuquartet.notes import counted
from gpuquartet.options import spelled
from gpuquartet.result import Path, Result

if TYPE_CHECKING:
    from gpuquartet.io.write.tables import Table
    from gpuquartet.run.pipeline import Run


@dataclass(eq=False, repr=False, kw_only=True)
class Network(Result):
    """A species network, as ``network`` returns it.

    It is the ``Result`` of its major tree, in which each hybrid lies beside the parent of most of its genes.
    Its Newick, figure and report also show the reticulations.

    Examples
    --------
    >>> genes = gq.parse("(((H,A),B),(C,D),O);" * 700 + "((A,B),(C,(D,H)),O);" * 300)
    >>> network = gq.network(genes, outgroup="O")
    >>> network
    <Network: 6 taxa, 1 reticulation>
    >>> [network.flow_table[role][0] for role in ("hybrid", "sister", "donor")]
    ['H', 'A', 'D']
    """

    flow_table: Table = field(default_factory=dict)
    """One row per reticulation: the hybrid, its sister and its donor, γ with its interval, and a p-value."""
    signal_table: Table = field(default_factory=dict)
    """One row per signal that is kept out of the network, with the ``kind`` of reason."""
    inheritance_table: Table = field(default_factory=dict)
    """One row per reticulation and gene: the parent that the gene favours."""

    @overload
    def newick(self, path: None = None, *, gamma: bool = True) -> str: ...
    @overload
    def newick(self, path: Path, *, gamma: bool = True) -> None: ...
    def newick(self, path: Path | None = None, *, gamma: bool = True) -> str | None:
        """The network as one line of extended Newick. Without reticulations it is the tree's plain Newick.

        Parameters
        ----------
        path
            A file to write it to. Without one, the text is returned.
        gamma
            Write γ on the edges into each hybrid, as PhyloNetworks reads it. Leave it out for Dendroscope.
        """
        text = placing.extended_newick(self.tree, self._annotated.labels(), self._reticulations, gamma)
        if path is None:
            return text
        write_lines(path, [text])
        return None

    def summary(self) -> dict[str, Any]:
        """That of the major tree, and the numbers of ``reticulations`` and of other ``signals``."""
        counts = {"reticulations": len(self._reticulations), "signals": len(self.signal_table["kind"])}
        return super().summary() | counts

    def __repr__(self) -> str:
        return f"<Network: {len(self.taxa)} taxa, {counted(len(self._reticulations), 'reticulation')}>"


def infer_network(run: Run) -> Network:
    run.expect(GENE_FLOW)
    if run.kernels.whole_families:
        raise InputError(
            "a network needs single-copy genes; cut the families into those with "
            f"{spelled('multicopy', True)}, in place of {spelled('whole_families', True)}"
        )
    tree, _ = run.search()
    with busy("Looking for gene flow"):
        flow = find_gene_flow(
            run.kernels, tree, run.request.sensitivity.min_signal, run.outgroup, run.options.seed
        )
    if flow.reticulations and not run.outgroup:
        result = run.annotate(placing.written_from_outside(flow))
    else:
        result = run.annotate(flow.major_tree if flow.reticulations else tree, ladderize=True)
    tree, reticulations = placing.place(flow, result.tree)
    wording = Wording(flow, tree)
    wording.tell(run.notes)
    # A local posterior assumes a tree, so within a cycle it means nothing.
    annotated = result._annotated
    on_cycle = np.array(placing.on_cycles(flow, tree))[annotated.branches.nodes]
    posteriors = {name: np.where(on_cycle, np.nan, annotated.columns[name]) for name in ("pp1", "pp2", "pp3")}
    changed: dict[str, Any] = {
        "tree": tree,
        "_reticulations": reticulations,
        "warnings": list(run.notes.warnings),
        "_annotation": replace(annotated, tree=tree, columns=annotated.columns | posteriors),
    }
    network = Network(
        **{each.name: getattr(result, each.name) for each in fields(result)} | changed,
        flow_table=wording.table(in_network=True),
        signal_table=wording.table(in_network=False),
        inheritance_table=wording.gene_table(),
    )
    network._record(wording.sentence())
    return network
