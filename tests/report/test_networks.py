"""Reticulations in the figure and in the report."""

import re
from xml.etree import ElementTree

import pytest

import gpuquartet as gq
from gpuquartet.report.layout import Layout
from tests.networks.cases import five_node_cycle, mixture, six_node_cycle, two_cycles


def ends(layout):
    return [[layout.names[round(arrow.line[end][1])] for end in (0, -1)] for arrow in layout.arrows]


@pytest.mark.parametrize("cladogram", [False, True])
def test_arrows_run_from_the_donors_branch_to_the_hybrids(cladogram):
    for outgroup in "O", None:
        layout = Layout.of(gq.network(two_cycles(), outgroup=outgroup), annotated=True, cladogram=cladogram)
        assert ends(layout) == [["D", "X"], ["S", "Y"]]
        assert [arrow.label for arrow in layout.arrows] == ["H1: γ = 0.30", "H2: γ = 0.20"]
        assert all(0 <= x <= layout.depth for arrow in layout.arrows for x, _ in arrow.line)
    layout = Layout.of(gq.network(five_node_cycle(), outgroup="O"), annotated=True, cladogram=cladogram)
    x, y = layout.arrows[0].line[-1]
    assert y == (layout.names.index("H1") + layout.names.index("H2")) / 2
    assert any(a[1] == b[1] == y and a[0] < x < b[0] for a, b in layout.branches)


def test_a_folded_clade_takes_the_ends_within_it():
    network = gq.network(two_cycles(), outgroup="O")
    layout = Layout.of(network, annotated=True, clades={"first": ["A", "D"], "second": ["R", "S"]})
    (arrow,) = layout.arrows
    assert arrow.line[0][1] == layout.names.index("second") + 0.5 and ends(layout)[0][1] == "Y"
    assert "Gene flow within a folded clade is not drawn." in layout.notes


def test_the_svg_and_the_figure_show_gamma(tmp_path):
    pytest.importorskip("matplotlib", reason="needs the plot extra")
    network = gq.network(six_node_cycle(), outgroup="O")
    network.plot(tmp_path / "network.svg")
    for text in network._repr_svg_(), (tmp_path / "network.svg").read_text(encoding="utf-8"):
        assert "H1: γ = 0.30" in ElementTree.fromstring(text).itertext()


def test_each_page_draws_its_part_of_an_arrow():
    figure = pytest.importorskip("matplotlib.figure", reason="needs the plot extra")
    from gpuquartet.report.axes import draw_tree

    layout = Layout.of(gq.network(six_node_cycle(), outgroup="O"), annotated=True)
    top, bottom = sorted(layout.arrows[0].line[end][1] for end in (0, -1))
    parts, labels = [], []
    for page in range(int(top) + 1), range(int(top) + 1, 6):
        draw_tree(ax := figure.Figure().add_subplot(), layout, True, page)
        parts += [each.get_segments()[0] for each in ax.collections if each.get_gid() == "arrow"]
        labels += [text for text in ax.texts if text.get_text().startswith("H1")]
    assert parts[0][-1] == pytest.approx(parts[1][0]) and len(labels) == 1
    assert (parts[0][0, 1], parts[1][-1, 1]) == (top, bottom)


def test_the_report_names_the_genes_and_keeps_names_as_text():
    genes = mixture((700, "((('<b>H',A),B),(C,D),O)"), (300, "((A,B),(C,(D,'<b>H')),O)"))
    page = gq.network(genes, outgroup="O").report()
    listed = re.search("300 genes for the donor</summary><div>(.*?)</div>", page)[1]
    assert listed.split(", ") == list(genes.names[700:])
    assert "<div>&lt;b&gt;H</div>" in page and "<b>H<" not in page and "Species network" in page
    assert 'id="gene-flow"' not in gq.infer(genes).report()
    apart = gq.network(genes, outgroup="<b>H").report()
    assert "No reticulation was found, so" in apart and "<b>outgroup</b>" in apart


@pytest.mark.browser
def test_the_page_of_a_network_works(opened):
    page = opened(gq.network(two_cycles(), outgroup="O"))
    for mark in page.locator("#tree [data-branch]").all():
        mark.click()
    page.check("#cladogram")
    assert page.locator("#tree .arrow text").all_text_contents() == ["H1: γ = 0.30", "H2: γ = 0.20"]
    assert "0.30 (0.27 to 0.33)" in page.inner_text("#gene-flow")
