"""Several individuals per species, by a map or by repeated names, for every method."""

import re
from dataclasses import replace

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.cli import main
from gpuquartet.io.read import repeats
from gpuquartet.io.read.species_trees import read_species_tree
from gpuquartet.methods.registry import REGISTRY
from tests.io.reading_helpers import CLEAN, assert_same

SPECIES_TREE = "(((A,B),C),((D,E),F),O);"
# Among the first individuals alone, A is never the sister of B.
GENES = (
    "(((((A1,C1),((A2,A3),(B1,B2))),C2),(((D1,D2),E1),F1)),(O1,O2));"
    + "(((((A2,B1),(A3,B2)),(C1,C2)),((D1,(D2,E1)),F1)),O1);" * 2
    + "(((((A2,A3),B2),C1),((D2,E1),F1)),O2);"
)
MAP = {name: name[0] for name in re.findall(r"\w+", GENES)}
REPEATED = re.sub(r"\d", "", GENES)
FOR_GENES = [name for name in REGISTRY if name not in ("qds", "rtds")]


@pytest.mark.parametrize("method", FOR_GENES)
def test_every_method_finds_the_tree_and_terminal_lengths(method):
    genes = gq.parse(GENES * 3, map=MAP)
    result = gq.infer(genes, method=method, outgroup="O")
    assert result.tree.splits() == read_species_tree(SPECIES_TREE, genes).splits()
    assert result.score == gq.score(genes, SPECIES_TREE).score
    if not REGISTRY[method].own_lengths:
        lengths = dict(re.findall(r"([A-F]):([\d.e-]+)", result.newick()))
        assert {name for name, length in lengths.items() if float(length) != 1} == set("ABCD")


@pytest.mark.parametrize("method", FOR_GENES)
def test_three_species_say_what_cannot_be_estimated(method):
    genes = gq.parse("((a1,a2),B,C);((a1,B),a2,C);((a1,a2),B,C);((a1,a2),B,C);", map={"A": ["a1", "a2"]})
    result = gq.infer(genes, method=method, outgroup="C")
    assert any("cannot be estimated" in warning for warning in result.warnings)
    # The MAP length for 3 of 4 quartets: -ln(3/2 * (1 - 3/5)).
    assert float(re.search(r"A:([\d.]+)", result.newick())[1]) == pytest.approx(-np.log(0.6), abs=1e-5)


def test_a_list_of_quartets_may_name_individuals():
    quartets = "((A1,B1),(C1,O1));((A2,B1),(C1,D1));((A1,C1),(D1,O1));((A1,A2),(B1,O1));((B2,C1),(D1,O1));"
    genes = gq.parse(quartets + "((A2,B2),(D1,O1));", map=MAP)
    assert (
        gq.infer(genes, method="qds").tree.splits() == read_species_tree("((A,B),C,(D,O));", genes).splits()
    )


@pytest.mark.parametrize("batch", [1, 1 << 20])
def test_repeated_names_are_individuals(monkeypatch, batch):
    monkeypatch.setattr(repeats, "_BATCH_NODES", batch)
    genes, mapped = replace(gq.parse(REPEATED, repeats_as_individuals=True)), gq.parse(GENES, map=MAP)
    assert genes.individuals[:5] == ("A", "A#2", "A#3", "B", "B#2")
    assert np.array_equal(genes.species_of[genes.taxon], mapped.species_of[mapped.taxon])
    assert np.array_equal(gq.quartet_frequencies(genes), gq.quartet_frequencies(mapped))
    assert_same(gq.parse(CLEAN, repeats_as_individuals=True), gq.parse(CLEAN))


def test_repeats_with_a_map_and_with_names_like_their_own():
    genes = gq.parse("((x,x),(y,x#2),B,C);", map={"A": ["x", "y"]}, repeats_as_individuals=True)
    assert replace(genes).individuals == ("x", "x##2", "y", "B", "C", "x#2")
    assert genes.species_of.tolist() == [0, 0, 0, 1, 2, 3]


def test_the_command_names_the_option_that_then_works(tmp_path, capsys):
    (path := tmp_path / "genes.nwk").write_text(REPEATED)
    assert main(["quartets", str(path)]) == 1
    option = re.search(r"use (\S+) if repeated names are individuals", capsys.readouterr().err)[1]
    assert main(["infer", str(path), option]) == 0
    assert "7 taxa (13 individuals)" in capsys.readouterr().err
    assert main(["infer", str(path), option, "--multicopy"]) == 1
