"""What was found of gene flow, as tables and as sentences."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gpuquartet.io.write.tables import Table, table_name, text_column
from gpuquartet.networks.fit import COVERAGE, REPLICATES
from gpuquartet.networks.screen import LEVEL
from gpuquartet.networks.sides import Group, clades, members
from gpuquartet.notes import Notes, counted, examples
from gpuquartet.options import advice

if TYPE_CHECKING:
    from gpuquartet.networks.search import Finding, GeneFlow
    from gpuquartet.trees.species import SpeciesTree

KINDS = {
    "outgroup": "the outgroup would be the hybrid, which suggests long-branch attraction",
    "four-node": "a cycle of four nodes, in which any of the four groups could be the hybrid",
    "undecided": "a longer cycle, in which more than one group could be the hybrid",
    "unexplained": "no cycle of a level-1 network explains it",
    "weak": "significant, but small enough for errors in gene trees to cause",
}
"""Why a signal is kept out of the network."""

_NONE = "NA"


class Wording:
    """Names the groups of findings by the clades of the written tree."""

    def __init__(self, flow: GeneFlow, tree: SpeciesTree) -> None:
        self.flow, self.order, self.taxa = flow, flow.evidence.order.tolist(), tree.taxa
        below = clades(tree, self.order)
        self.clades, self.everything = set(below), below[-1]
        self.at_root = [below[child] for child in tree.children[-1]] if tree.is_rooted else []

    def table(self, in_network: bool) -> Table:
        """The reticulations, or else the signals that are kept apart."""
        findings = [each for each in self.flow.findings if (each.kind == "reticulation") == in_network]
        gammas = np.array(
            [(each.fit.gamma, *each.fit.interval) if each.fit else [np.nan] * 3 for each in findings]
        )
        gamma, low, high = gammas.reshape(-1, 3).T
        roles = [self._roles(each) for each in findings]
        first: Table = (
            {"reticulation": text_column(f"H{number}" for number in range(1, len(findings) + 1))}
            if in_network
            else {"kind": text_column(each.kind for each in findings)}
        )
        return first | {
            **{
                role: text_column(self._cell(groups[at : at + 1]) for groups in roles)
                for at, role in enumerate(("hybrid", "sister", "donor"))
            },
            "gamma": gamma,
            "gamma_low": low,
            "gamma_high": high,
            "p": np.array([each.p for each in findings]),
            "signal": np.array([each.signal for each in findings]),
            "direction_decided": np.array([each.fit is not None for each in findings], bool),
            "direction_z": np.array([each.direction_z for each in findings]),
            "major_decided": high < 0.5,
            "other_donors": text_column(self._cell(groups[3:]) for groups in roles),
            "groups": text_column(self._cell(each.ring) for each in findings),
        }

    def gene_table(self) -> Table:
        genes, fits = self.flow.evidence.kernels.genes, self.flow.reticulations
        sister, donor = np.concatenate([np.zeros((0, 2)), *(fit.gene_shares for fit in fits)]).T
        verdicts = text_column(["neither", "sister", "donor", _NONE])
        # A sum of shares may miss a tie by rounding.
        most = 0.5 + 1e-9
        return {
            "reticulation": text_column(f"H{number + 1}" for number in range(len(fits)) for _ in genes.names),
            "gene": text_column(list(genes.names) * len(fits)),
            "favours": verdicts[(sister > most) + 2 * (donor > most) + 3 * np.isnan(donor)],
            "sister_share": sister,
            "donor_share": donor,
        }

    def tell(self, notes: Notes) -> None:
        found = [each for each in self.flow.findings if each.kind == "reticulation"]
        for number, finding in enumerate(found, 1):
            assert finding.fit is not None
            hybrid, sister, donor = map(self._phrase, self._roles(finding)[:3])
            low, high = finding.fit.interval
            notes.tell(
                f"H{number}: {hybrid}, sister to {sister}, has γ = {finding.fit.gamma:.2f} "
                f"({low:.2f} to {high:.2f}) from {donor}"
            )
            if finding.ring[1] in self.at_root or finding.ring[-1] in self.at_root:
                notes.warn(
                    f"a parent of H{number} is the outgroup's branch, which suggests long-branch attraction"
                )
        if not found:
            least = self.flow.threshold.detectable(float(self.flow.evidence.kernels.weight.sum()))
            reach = (
                f"γ from about {least:.2f} could have been seen"
                if least <= 0.5
                else "no γ could have been seen"
            )
            notes.tell(
                f"No reticulation: the result is the tree. With this many genes {reach}, at best. "
                "Short branches and missing taxa hide more, and flow between sister lineages is never seen"
            )
        elif not self.at_root:
            notes.warn(
                "without a root, a long-branched outgroup can pass for a hybrid"
                + advice("outgroup", "; name it with {}")
            )
        for kind, reason in KINDS.items():
            if count := sum(each.kind == kind for each in self.flow.findings):
                message = f"{counted(count, 'signal')} kept out of the network as “{kind}”: {reason}"
                if kind == "weak":
                    notes.tell(message)
                else:
                    notes.warn(message)

    def sentence(self) -> str:
        """For the methods paragraph."""
        threshold, found = self.flow.threshold, len(self.flow.reticulations)
        search = (
            "Gene flow was sought as the cycles of a level-1 network, from the unweighted quartet "
            "frequencies of groups of taxa [@network identifiability]. A signal had to involve "
            f"{threshold.least:.1%} of the genes, and to exceed {threshold.allowance:.1%} at a "
            f"Bonferroni-corrected level of {LEVEL:g}."
        )
        if not found:
            return f"{search} No reticulation was found."
        return (
            f"{search} The hybrid could be decided for {counted(found, 'reticulation')}, and the tree was "
            "rearranged to follow the major parents. Inheritance fractions were fitted by composite "
            f"likelihood, with {COVERAGE:.0%} intervals from {REPLICATES} bootstrap samples of the genes."
        )

    def _roles(self, finding: Finding) -> list[Group]:
        """The hybrid, its sister, its donor and the other plausible donors; none if it is undecided."""
        if finding.fit is None:
            return []
        hybrid, sister, *_, donor = finding.ring
        if finding.kind != "reticulation":
            return [hybrid, sister, donor, *finding.other_donors]
        # A branch is named by the clade below it, which is not the side that holds the root.
        donors = [
            side if side in self.clades else self.everything ^ side for side in (donor, *finding.other_donors)
        ]
        if sister not in self.clades or sister in self.at_root:
            sister ^= self.everything ^ hybrid
        return [hybrid, sister, *donors]

    def _names(self, group: Group) -> list[str]:
        return [self.taxa[taxon] for taxon in members(group, self.order)]

    def _cell(self, groups: Sequence[Group]) -> str:
        return ";".join(",".join(map(table_name, self._names(group))) for group in groups) or _NONE

    def _phrase(self, group: Group) -> str:
        names = self._names(group)
        return names[0] if len(names) == 1 else f"({examples(names, len(names), shown=3)})"
