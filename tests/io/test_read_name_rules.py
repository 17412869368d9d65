"""Species within leaf names, and the rules that are suggested for them."""

import re

import pytest

import gpuquartet as gq
from gpuquartet.cli import main
from tests.io.reading_helpers import warned

SPECIES = ["Aus_bus", "Aus_cus", "Dus_eus", "Fus_gus", "Hus_ius"]


def families(form):
    names = ([form.format(species, 10 * gene + i) for i, species in enumerate(SPECIES)] for gene in range(4))
    return ["(({},{}),{},({},{}));".format(*leaves) for leaves in names]


@pytest.mark.parametrize(
    "form", ["{}@{}", "{}|g_{}", "{}_XP_{}.1", "{}.{}", "g{1}_{0}", "sp|P{1}|{0}", "{}-t{}"]
)
@pytest.mark.parametrize("multicopy", [False, True])
def test_the_suggested_rule_finds_the_species(form, multicopy):
    with pytest.raises(gq.InputError, match="no leaf name is in more than one tree") as error:
        gq.parse(families(form), multicopy=multicopy)
    option, value = re.search(r"(species_\w+)='(.*?)' reads", str(error.value)).groups()
    genes = gq.parse(families(form), multicopy=multicopy, **{option: value})
    assert [re.search("[A-Z][a-z]+_[a-z]+", name)[0] for name in genes.taxa] == SPECIES
    assert genes.warnings == ()


def test_the_locus_is_not_suggested_as_the_species():
    trees = ["(({},{}),{},({},{}));".format(*(f"uce-{gene}_{name}" for name in SPECIES)) for gene in range(9)]
    with pytest.raises(gq.InputError, match="reads uce-0_Aus_bus as Aus_bus$"):
        gq.parse(trees)


def test_only_options_of_the_command_are_suggested(tmp_path, capsys):
    (path := tmp_path / "genes").write_text("\n".join(families("{}|{}")))
    assert main(["infer", str(path)]) and "--species-delimiter '|'" in capsys.readouterr().err
    assert main(["astral", "-i", str(path)]) and "--species" not in capsys.readouterr().err


def test_leaves_that_a_rule_does_not_fit():
    genes = gq.parse("(('a 1',a_2),b_1,(b,(c_1,d)));", species_delimiter="_")
    assert genes.taxa == tuple("abcd") and warned(genes, "1 leaf name", ": d")
    assert genes.steps == ("The species of each leaf was the text before the first '_' in its name.",)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"species_delimiter": "@"}, "finds no species in any leaf"),
        ({"species_delimiter": ""}, "must be a character"),
        ({"species_pattern": "("}, "must be a regular expression"),
        ({"species_pattern": "(.)", "map": {"a": "A"}}, "give only one"),
    ],
)
def test_faulty_rules(options, cause):
    with pytest.raises(gq.InputError, match=cause):
        gq.parse("((a,b),c,d);", **options)


def test_bootstrap_trees_follow_the_rule(tmp_path):
    trees = [re.sub(r"@\d", "@", tree) for tree in families("{}@{:02}")]
    for gene, tree in enumerate(trees):
        (tmp_path / f"g{gene}.ufboot").write_text(tree * 2)
    result = gq.infer(trees, species_delimiter="@", bootstrap=2, bootstrap_trees=tmp_path)
    assert result.newick().count("/100") == 2
