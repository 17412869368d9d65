"""The layout, the SVG of notebooks and the Matplotlib figures."""

import re
import sys
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import dendropy
import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.cli import main
from gpuquartet.report.layout import Layout
from gpuquartet.report.style import TOPOLOGY_COLOURS
from gpuquartet.report.tip_names import italic_runs
from tests.report.cases import EXAMPLE, HOSTILE_NAMES, ODD, example, genes_named, introgressed

matplotlib = pytest.importorskip("matplotlib", reason="needs the plot extra")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")


def words(svg):
    return ["".join(element.itertext()) for element in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def test_positions_are_the_written_lengths():
    result = gq.infer(EXAMPLE, outgroup="Outgroup", lengths="substitutions")
    layout = Layout.of(result, annotated=True, to_scale=True)
    tree = dendropy.Tree.get(data=result.newick(), schema="newick")
    depths = [node.distance_from_root() for node in tree.postorder_node_iter()]
    assert [mark.x for mark in layout.marks] == pytest.approx([depths[mark.node] for mark in layout.marks])
    ends = {line[1][1]: line[1][0] for line in layout.branches if line[0][1] == line[1][1]}
    leaves = {leaf.taxon.label: leaf.distance_from_root() for leaf in tree.leaf_node_iter()}
    assert {name: ends[row] for row, name in enumerate(layout.names)} == pytest.approx(leaves)
    assert layout.unmeasured == [] and layout.scale[1] == f"{layout.scale[0]:g} substitutions per site"


def test_only_placeholder_lengths_are_grey():
    genes = gq.parse("((a1,a2),B,(C,D));" * 5, map={"a1": "A", "a2": "A", "B": "B", "C": "C", "D": "D"})
    layout = Layout.of(gq.infer(genes), annotated=True)
    assert sorted(layout.names[int(line[0][1])] for line in layout.unmeasured) == ["B", "C", "D"]


def test_labels_say_what_is_not_full_support():
    layout = Layout.of(introgressed(), annotated=True)
    assert [mark.label for mark in layout.marks] == ["*", ""]
    assert layout.marks[0].shares == pytest.approx((0.65, 0.3, 0.05))
    result = gq.infer(gq.parse("((A,B),C,D);" * 4 + "((A,C),B,D);" * 3), bootstrap=10)
    expected = f"{result.branches['pp1'][0]:.2f}/{result.branches['bootstrap'][0]:.0f}"
    assert expected in words(result._repr_svg_())


def test_a_pie_has_the_areas_of_the_frequencies():
    ax = introgressed().plot()
    ax.figure.set_dpi(600)
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3]
    mark = Layout.of(introgressed(), annotated=True).marks[0]
    x, y = ax.transData.transform((mark.x, mark.y)).astype(int)
    around = pixels[y - 45 : y + 45, x + 8 : x + 100]
    areas = np.array(
        [(around == list(bytes.fromhex(colour[1:]))).all(axis=2).sum() for colour in TOPOLOGY_COLOURS]
    )
    assert areas / areas.sum() == pytest.approx([0.65, 0.3, 0.05], abs=0.015)


def test_the_ternary_plot_puts_a_branch_towards_its_commoner_alternative():
    ax = introgressed().plot("ternary.svg", kind="ternary")
    corners = {text.get_text(): np.array(text.get_position()) for text in ax.texts}
    expected = (
        0.65 * corners["Species tree"] + 0.3 * corners["Alternative 2"] + 0.05 * corners["Alternative 3"]
    )
    points = np.concatenate([line.get_xydata() for line in ax.lines if line.get_gid() == "branches"])
    assert points == pytest.approx(np.array([corners["Species tree"], expected]))


@pytest.mark.parametrize("options", [{}, {"cladogram": True}])
def test_no_text_is_cut_off_or_covers_other_text(options):
    genes, tree = gq.simulate(70, 15, branch_length=0.1, seed=4)
    result = gq.score(genes, tree)
    ax = result.plot("tree.svg", labels="q1", names={genes.taxa[0]: "A rather long name " * 2}, **options)
    ax.figure.set_dpi(300)
    boxes = [text.get_window_extent().padded(-2) for text in ax.texts]
    assert len(boxes) > 70 + 67
    assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


def test_names_stay_text(caplog):
    result = gq.infer(genes_named([*HOSTILE_NAMES, "\U00013000", "x" * 500 + "end"]))
    with matplotlib.rc_context({"text.usetex": True}):
        result.plot("tree.svg")
    result.plot("tree.pdf")
    expected = {name.replace("\uffff", "\ufffd") for name in HOSTILE_NAMES} | {
        "x" * 39 + "…" + "x" * 17 + "end"
    }
    assert set(words(Path("tree.svg").read_text(encoding="utf-8"))) > expected
    assert set(words(result._repr_svg_())) > expected
    assert "no installed font has every letter of \U00013000" in caplog.text


def test_binomials_are_in_italics_without_underscores():
    layout = Layout.of(
        gq.infer(gq.parse("((Homo_sapiens,Pan_paniscus),Mus_musculus,Outgroup);")), annotated=True
    )
    assert layout.italic and "Homo sapiens" in layout.names
    assert not Layout.of(example(), annotated=True).italic


@pytest.mark.parametrize("case", ODD)
def test_odd_results(case):
    result = ODD[case]()
    result.plot("tree.svg")
    result.plot("ternary.svg", kind="ternary")
    for svg in (Path("tree.svg").read_text(encoding="utf-8"), result._repr_svg_()):
        assert set(words(svg)) >= set(result.taxa) and "nan" not in svg


def test_a_tall_tree_scrolls_in_a_notebook():
    tall = gq.score(*gq.simulate(100, 3))
    assert tall._repr_svg_() in tall._repr_html_() and example()._repr_html_() is None


def test_drawing_on_given_axes():
    from matplotlib.figure import Figure

    left, right = Figure(figsize=(9, 4)).subplots(1, 2)
    assert example().plot(ax=left, pies=False, labels=None) is left
    assert example().plot("both.svg", ax=right, kind="ternary") is right
    assert {"Ashwing", "Alternative 2"} < set(words(Path("both.svg").read_text(encoding="utf-8")))


@pytest.mark.parametrize(("ending", "start"), [("svg", b"<?xml"), ("PDF", b"%PDF"), ("png", b"\x89PNG")])
@pytest.mark.slow
def test_the_command_draws_what_python_does(ending, start):
    options = [f"--figure=tree.{ending}", "--cladogram", f"--ternary=ternary.{ending}"]
    assert main(["infer", EXAMPLE, "--outgroup=Outgroup", *options]) == 0
    for kind in ("tree", "ternary"):
        example().plot(f"python.{ending}", kind=kind, cladogram=True)
        written = Path(f"{kind}.{ending}").read_bytes()
        assert written.startswith(start) and written == Path(f"python.{ending}").read_bytes()


def test_from_a_folder_of_iq_tree_files_to_a_rooted_figure():
    Path("loci").mkdir()
    for locus in range(3):
        tree = "(Gallus_gallus:0.3,Mus_musculus:0.1,(Pan_paniscus:0.01,Homo_sapiens:0.01)99.3/100:0.05);"
        Path(f"loci/{locus}.fasta.treefile").write_text(tree)
    assert main(["infer", "loci", "--outgroup", "Mus_musculus", "--figure", "tree.svg"]) == 0
    drawn = words(Path("tree.svg").read_text(encoding="utf-8"))
    assert drawn[0] == "Mus musculus" and "The tree is unrooted." not in drawn


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--figure=tree.jpg"], ".svg, .pdf or .png"),
        (["--cladogram"], "--figure"),
        (["--ternary=a.png"], "pip install"),
    ],
)
def test_the_command_refuses_before_reading(capsys, monkeypatch, options, message):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["infer", EXAMPLE, *options]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not list(Path().iterdir())


@pytest.mark.parametrize("options", [{"kind": "circle"}, {"labels": "clade"}, {"names": {"Nobody": "x"}}])
def test_refusals(options):
    with pytest.raises(gq.InputError, match=next(iter(options))):
        example().plot("tree.svg", **options)
    assert not list(Path().iterdir())


def test_short_branches_are_lengthened_with_a_note_unless_to_scale():
    genes = gq.parse("(((A,B),C),D,E);" * 99 + "(((A,C),B),D,E);" * 99 + "(((B,C),A),D,E);" * 98)
    result = gq.score(genes, "((((A,B),C),D),E);")
    plain, exact = (Layout.of(result, annotated=True, to_scale=to_scale) for to_scale in (False, True))
    assert exact.marks[0].x - exact.marks[1].x == pytest.approx(result.branches["length"][0])
    shortest = plain.marks[0].x - plain.marks[1].x
    assert shortest > 0.005 * plain.depth > result.branches["length"][0]
    assert set(plain.notes) - set(exact.notes) == {
        f"Internal branches shorter than {shortest:g} are drawn that long."
    }


def test_no_branch_passes_to_the_right_of_a_node_where_its_pie_is():
    layout = Layout.of(gq.score(*gq.simulate(60, 15, branch_length=0.1)), annotated=True)
    for (x1, y1), (x2, y2) in layout.branches + layout.unmeasured:
        assert not any(max(x1, x2) > mark.x and y1 - 0.4 < mark.y < y2 + 0.4 for mark in layout.marks)


@pytest.mark.parametrize(
    "name, italic",
    [
        ("Aus bus", ["Aus bus"]),
        ("Aus cf. bus", ["Aus ", "bus"]),
        ("Aus sp. north 3", ["Aus "]),
        ("Aus sp", ["Aus "]),
        ("Aus bus var. cus X12", ["Aus bus ", "cus "]),
        ("Aus spinosus", ["Aus spinosus"]),
    ],
)
def test_qualifiers_are_upright(name, italic):
    runs = italic_runs(name)
    assert "".join(text for text, _ in runs) == name and [text for text, slanted in runs if slanted] == italic


@pytest.mark.parametrize("cladogram", [False, True])
def test_a_folded_clade_takes_two_rows(cladogram):
    result = gq.infer("(O,(X,((A,B),(C,(D,E)))));", outgroup="O")
    clades = {"inner": "D,E", "Big <clade>": ["A", "D"]}
    layout = Layout.of(result, annotated=True, clades=clades, cladogram=cladogram)
    assert layout.names == ["O", "X", "Big <clade>", "(5 taxa)"]
    assert [result.branches["clade"][mark.branch] for mark in layout.marks] == ["A,B,C,D,E"]
    for members, message in ("O,A", "the whole tree"), ("A", "one taxon"), ("A,Nobody", "Nobody"):
        with pytest.raises(gq.InputError, match=message):
            result.plot("tree.svg", clades={"name": members})


def test_a_tall_pdf_has_every_name_once_on_pages_of_a_journal(monkeypatch):
    from matplotlib.backends.backend_pdf import PdfPages

    pages, save = [], PdfPages.savefig
    monkeypatch.setattr(PdfPages, "savefig", lambda pdf, figure: pages.append(figure) or save(pdf, figure))
    result = gq.score(*gq.simulate(170, 5))
    assert result.plot("tree.pdf", labels="branch").figure is pages[0]
    assert len(pages) == 3 == len(re.findall(rb"/Type /Page\b", Path("tree.pdf").read_bytes()))
    assert all(page.get_size_inches()[1] <= 226 / 25.4 for page in pages)
    texts = [text.get_text().rstrip("*") for page in pages for text in page.axes[0].texts]
    assert sorted(text for text in texts if text in result.taxa) == list(result.taxa)
    assert {int(text) for text in texts if text.isdecimal()} == set(result.branches["branch"])
