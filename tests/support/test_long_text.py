"""Clades spelled out for every branch can take the square of the taxa, so that is announced or avoided."""

import pytest

import gpuquartet as gq
from gpuquartet.cli import main
from gpuquartet.io.write import tables

NAMES = [f"t{number:02}" for number in range(60)]


def caterpillar(names):
    return "(" * (len(names) - 1) + names[0] + "".join(f",{name})" for name in names[1:]) + ";"


@pytest.fixture(autouse=True)
def short_patience(monkeypatch):
    monkeypatch.setattr(tables, "_TEXT_WORTH_A_WARNING", 2000)
    monkeypatch.setattr(tables, "in_units", lambda size: f"{size:.0f} bytes")


def test_only_the_table_itself_spells_out_clades_and_it_says_how_many():
    result = gq.infer(caterpillar(NAMES))
    result.report(), result.nexus(), result.summary(), result._repr_svg_()
    assert not result.warnings
    size = sum(
        len(cell) + 1 for column in result.branches.values() if column.dtype == object for cell in column
    )
    (warning,) = result.warnings
    assert int(warning.partition("about ")[2].split()[0]) == pytest.approx(size, rel=0.01)


def test_a_table_that_cannot_fit_is_refused(monkeypatch):
    result = gq.infer(caterpillar(NAMES))
    monkeypatch.setattr("gpuquartet.memory._ALWAYS_FITS", 0)
    monkeypatch.setattr("gpuquartet.memory.available_memory", lambda: 5000)
    with pytest.raises(gq.InputError, match="spells out every clade"):
        _ = result.branches


def test_distances_between_trees_list_no_split(caplog):
    found = gq.compare(caterpillar(NAMES), caterpillar(NAMES[::2] + NAMES[1::2]))
    assert found.rf == 2 * 57 and not caplog.text
    assert len(found.only_first) == 57 and "splits that differ" in caplog.text


def test_astrals_frequencies_are_announced(tmp_path, capsys):
    (tmp_path / "genes").write_text(caterpillar(NAMES))
    assert main(["astral", "-i", str(tmp_path / "genes"), "-o", str(tmp_path / "tree"), "-t", "16"]) == 0
    assert "freqQuad.csv will list taxa for every branch" in capsys.readouterr().err
