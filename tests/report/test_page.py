"""The HTML report, as a reader uses it."""

from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.trees.names import split_names
from tests.report.cases import HOSTILE_NAMES, ODD, example, genes_named, introgressed


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def click_branch(page, row, within="#tree"):
    page.locator(f'{within} [data-branch="{row}"]').first.click(position={"x": 5, "y": 5})
    wait_for_branch(page, row)


def wait_for_branch(page, row):
    page.locator("#branch").get_by_role("heading", name=f"Branch {row + 1}", exact=True).wait_for()


def listed(page, summary):
    details = page.locator("#branch details", has=page.locator("summary", has_text=summary))
    details.locator("summary").click()
    details.locator("li").first.wait_for()
    return details.locator("li").all_text_contents()


def is_in_tree_pane(page, locator):
    box, pane = locator.bounding_box(), page.locator("#tree").bounding_box()
    return pane["y"] <= box["y"] and box["y"] + box["height"] <= pane["y"] + pane["height"]


def test_a_click_shows_a_branchs_alternatives_and_genes(opened):
    result = example()
    page, table = opened(result), result.branches
    wait_for_branch(page, np.argmin(table["pp1"]))
    row = np.argsort(table["q1"])[2]
    click_branch(page, row)
    shown = texts(page, ".resolutions td")[4:]
    assert shown[:6] == [f"{table[name + topology][row]:.3f}" for name in ("q", "pp") for topology in "123"]
    assert shown[6:] == [f"{table[name][row]:.0f}" for name in ("concordant", "genes2", "genes3")]
    for code in (2, 3):
        expected = result.gene_table["gene"][result.resolutions[:, row] == code]
        assert listed(page, f"Support alternative {code}") == list(expected)

    page.evaluate("document.querySelectorAll('details.group').forEach(each => each.open = true)")
    groups = page.locator("details.group")
    groups.last.locator("li").first.wait_for()
    members = dict(
        zip("LRSO", (set(each.locator("li").all_text_contents()) for each in groups.all()), strict=True)
    )
    assert sorted(name for group in members.values() for name in group) == list(result.taxa)
    for diagram, column in zip(
        page.locator(".resolutions svg").all(), ("clade", "alternative2", "alternative3"), strict=True
    ):
        first, second = diagram.locator("text").all_text_contents()[:2]
        assert members[first] | members[second] == set(split_names(table[column][row]))


def test_the_ternary_plot_and_the_table_lead_to_the_branch(opened):
    page = opened(introgressed())
    click_branch(page, 1)
    assert texts(page, ".flag") == []
    click_branch(page, 0, within="#ternary")
    assert texts(page, ".flag")[0].startswith("Alternative 2 is more common than alternative 3")
    page.locator("#branch-table th", has_text="q1").locator("button").click(click_count=2)
    assert texts(page, "#branch-table td.name") == ["(3) A … C", "A + B"]
    page.locator("#branch-table tbody tr").first.click()
    wait_for_branch(page, 1)


def test_occupancy_warnings_and_command(opened):
    result = gq.infer(gq.parse("((A,B),C,(D,E));" * 3 + "((A,B),C,D);"), outgroup="A,D")
    page = opened(result)
    assert texts(page, "#taxon-table tbody tr:first-child td") == ["E", "3", "75.0%", "100.0%"]
    assert "not monophyletic" in page.inner_text("#warnings")
    assert page.inner_text("#command") == "gq.infer(genes, outgroup='A,D')"
    assert "rooted on A." in page.inner_text("#paragraph")


def test_layout_labels_and_saved_files(opened):
    result = example()
    page = opened(result)
    assert not page.is_visible("#warnings") and "coalescent unit" in page.text_content("#tree")
    page.select_option("#labels", "gcf")
    page.check("#cladogram")
    assert "coalescent unit" not in page.text_content("#tree")
    saved = {}
    for kind in ("svg", "newick"):
        with page.expect_download() as download:
            page.click(f"#save-{kind}")
        saved[kind] = Path(download.value.path()).read_text(encoding="utf-8")
    assert saved["newick"] == result.newick() + "\n"
    picture = ElementTree.fromstring(saved["svg"])
    labels = {int(mark.get("data-branch")): mark[-1].text for mark in picture.iterfind(".//*[@data-branch]")}
    assert labels == {row: f"{gcf:.0f}" for row, gcf in enumerate(result.branches["gcf"])}
    assert "gene concordance factor" in saved["svg"] and "overlay" not in saved["svg"]


def test_names_stay_text(opened):
    genes = genes_named(HOSTILE_NAMES)
    genes = replace(genes, names=tuple(HOSTILE_NAMES[0] + str(gene) for gene in range(len(genes))))
    result = gq.infer(genes, outgroup=[HOSTILE_NAMES[0], HOSTILE_NAMES[4]])
    page = opened(result)
    expected = sorted(name.replace("\uffff", "\ufffd") for name in HOSTILE_NAMES)
    assert sorted(texts(page, "#tree .names text")) == sorted(texts(page, "#taxon-table td.name")) == expected
    assert (
        set(listed(page, "Support the species tree"))
        <= set(texts(page, "#gene-table td.name"))
        == set(genes.names)
    )
    for part in ("#warnings", "#paragraph", "#command"):
        assert HOSTILE_NAMES[0] in page.inner_text(part)
    for query in ("<IMG", "croton_nandu", "$\\not"):
        page.fill("#search", query)
        assert page.inner_text("#found") == "1 of 1"
    shown = page.locator("#tree .names text").all_text_contents()
    page.check("#cladogram")
    assert sorted(page.locator("#tree .names text").all_text_contents()) == sorted(shown)
    # The page's own are its code, its data and its cladogram.
    assert (page.locator("script").count(), page.locator("img").count()) == (3, 0)


@pytest.mark.parametrize("case", ODD)
def test_odd_results(opened, case):
    result = ODD[case]()
    page = opened(result)
    for row in range(min(len(result.branches["branch"]), 3)):
        click_branch(page, row)
        assert not any(
            word in page.inner_text("main").split() for word in ("NaN", "nan", "null", "undefined")
        )
    assert len(texts(page, "#tree .names text")) == len(result.taxa)
    assert page.is_visible("#occupancy") == (case != "a table")


def test_a_thousand_taxa_stay_readable(opened, tmp_path):
    genes, tree = gq.simulate(1000, 100, missing=0.1)
    result = gq.score(genes, tree)
    page = opened(result)
    assert (tmp_path / "report.html").stat().st_size < 2_000_000
    assert page.evaluate("document.querySelectorAll('*').length") < 20_000
    boxes = page.evaluate(
        "[...document.querySelectorAll('#tree .names text')].map(n => n.getBoundingClientRect().toJSON())"
    )
    assert len(boxes) == 1000 and min(box["height"] for box in boxes) >= 12
    assert all(above["bottom"] <= below["top"] for above, below in zip(boxes, boxes[1:], strict=False))

    order = [result.taxa[taxon] for taxon in result.tree.leaf_order]
    matching = [leaf for leaf, name in enumerate(order) if "99" in name]
    page.fill("#search", "99")
    for place, leaf in enumerate(matching[:3], 1):
        assert page.inner_text("#found").startswith(f"{place} of {len(matching)}")
        assert is_in_tree_pane(page, page.locator("#tree .names text").nth(leaf))
        page.press("#search", "Enter")
    page.fill("#search", "nobody")
    assert page.inner_text("#found") == "No taxon matches"

    page.click("#stronger")
    page.wait_for_selector("#weaker:enabled")
    assert is_in_tree_pane(page, page.locator("#tree .chosen").first)
    page.click("#taxon-table > button")
    assert page.locator("#taxon-table tbody tr").count() == 400


def test_a_large_tree_shows_the_rows_in_view(opened):
    result = gq.score(*gq.simulate(2000, 3))
    page = opened(result)
    names = page.locator("#tree .names text")
    for leaf in 1999, 0:
        page.fill("#search", result.taxa[result.tree.leaf_order[leaf]])
        assert is_in_tree_pane(page, names.nth(leaf)) and not names.nth(1999 - leaf).is_visible()


def test_the_key_is_on_the_first_screen_and_warnings_are_whole(opened):
    result = replace(example(), warnings=[f"warning {number}" for number in range(12)])
    page = opened(result)
    assert page.locator("#pie-key").bounding_box()["y"] < 800
    assert page.eval_on_selector("#warnings ul", "list => list.scrollHeight <= list.clientHeight")
