"""Networks from exact expected frequencies, and what is kept out of them."""

import csv
import json
import logging
import pickle

import numpy as np
import pytest
from scipy import stats

import gpuquartet as gq
from gpuquartet.cli import main
from tests.networks.cases import five_node_cycle, mixture, six_node_cycle, two_cycles
from tests.oracles.extended_newick import read_network
from tests.oracles.network_coalescent import expected_genes


def roles(table):
    return list(zip(table["hybrid"], table["sister"], table["donor"], strict=True))


def lengths(network):
    """Of the branches above each clade, from the bottom up."""
    found = {}
    for node in read_network(network.newick())[0][:-1]:
        found.setdefault("".join(sorted(node.taxa)), []).append(node.length)
    return found


def test_the_oracle_gives_the_published_frequencies():
    x, y = np.exp(-0.6), np.exp(-0.9 - 0.4 - 0.7)
    c = (0.7 * x + 0.3 * y) / 3
    counts = gq.quartet_frequencies(six_node_cycle(), list("HABD"))[0]
    np.testing.assert_allclose(counts / 1000, [c + 0.7 * (1 - x), c, c + 0.3 * (1 - y)])


def test_expected_frequencies_give_back_the_network(backend):
    network = gq.network(six_node_cycle(), outgroup="O", backend=backend)
    assert roles(network.flow_table) == [("H", "A", "D")]
    assert network.flow_table["gamma"][0] == pytest.approx(0.3, abs=1e-4)
    found = lengths(network)
    assert found["AH"] + found["ABH"] + found["CD"] + found["D"] == pytest.approx(
        [0.6, 0.9, 0.4, 1, 0.7], abs=1e-3
    )
    assert len(network.signal_table["kind"]) == 0 and not network.warnings


def test_the_donor_is_the_parent_of_fewer_genes():
    table = gq.network(six_node_cycle(0.6), outgroup="O").flow_table
    assert roles(table) == [("H", "D", "A")] and table["gamma"][0] == pytest.approx(0.4, abs=1e-4)
    assert table["major_decided"][0]
    even = gq.network(six_node_cycle(0.49), outgroup="O").flow_table
    assert not even["major_decided"][0] and "A" in even["other_donors"][0].split(";")


def test_a_hybrid_may_be_a_clade():
    network = gq.network(five_node_cycle(), outgroup="O")
    assert roles(network.flow_table) == [("H1,H2", "A", "D")]
    assert network.flow_table["gamma"][0] == pytest.approx(0.25, abs=1e-4)
    assert lengths(network)["H1H2"] == pytest.approx([0.5, 0], abs=1e-3)


def test_a_species_may_have_several_individuals():
    genes = five_node_cycle()
    named = gq.parse(genes.newick(), map={"H1": "H", "H2": "H"} | {name: name for name in "ACDO"})
    table = gq.network(named.reweighted(genes.weight), outgroup="O").flow_table
    assert roles(table) == [("H", "A", "D")] and table["gamma"][0] == pytest.approx(0.25, abs=1e-4)


def test_a_donor_just_below_a_node_is_named_by_the_node():
    table = gq.network(six_node_cycle(donor_link=0.0), outgroup="O").flow_table
    assert roles(table) == [("H", "A", "C,D")] and set(table["other_donors"][0].split(";")) == {"C", "D"}


def test_without_discordance_the_interval_and_the_genes_are_those_of_a_count():
    network = gq.network(two_cycles(), outgroup="O")
    table, genes = network.flow_table, network.inheritance_table
    assert roles(table) == [("X", "A", "D"), ("Y", "P", "S")]
    for row, gamma in enumerate([0.3, 0.2]):
        half = 1.96 * np.sqrt(gamma * (1 - gamma) / 1000)
        found = [table[name][row] for name in ("gamma_low", "gamma", "gamma_high")]
        assert found == pytest.approx([gamma - half, gamma, gamma + half], abs=0.005)
    assert genes["favours"][:1000].tolist() == ["sister"] * 700 + ["donor"] * 300
    assert genes["gene"][genes["reticulation"] == "H2"].tolist() == list(network.genes.names)
    # 300 genes lead by one each, against an allowance of 0.03 and 4 × 9 × 8 tests.
    assert table["p"][0] == pytest.approx(288 * stats.norm.sf(270 / 300**0.5), rel=1e-6, abs=0)


def test_a_gene_without_the_hybrid_favours_no_parent():
    genes = mixture((700, "(((H,A),B),(C,D),O)"), (300, "((A,B),(C,(D,H)),O)"), (1, "((A,B),(C,D),O)"))
    assert gq.network(genes).inheritance_table["favours"][-2:].tolist() == ["donor", "NA"]


@pytest.mark.parametrize("outgroup", [None, *"ABCDPQRS", "C,D", "P,Q,R,S,Y"])
@pytest.mark.slow
def test_any_root_outside_the_hybrids_gives_the_same_cycles(outgroup):
    network = gq.network(two_cycles(), outgroup=outgroup)
    nodes, hybrids = read_network(network.newick())
    assert (len(nodes[-1].children) == 2) == (outgroup is not None)
    table = network.flow_table
    assert table["hybrid"].tolist() == (["X"] if outgroup == "P,Q,R,S,Y" else ["X", "Y"])
    for row, name in enumerate(table["reticulation"]):
        major, minor = hybrids[name]
        assert major.taxa == set(table["hybrid"][row].split(","))
        assert minor.parent.taxa == set(table["donor"][row].split(","))
        assert major.parent.taxa - major.taxa == set(table["sister"][row].split(","))
        assert minor.gamma == pytest.approx(table["gamma"][row], abs=1e-4)
    assert (
        "::" not in network.newick(gamma=False)
        and read_network(network.newick(gamma=False))[1].keys() == hybrids.keys()
    )


def test_two_donors_may_share_the_branch_of_the_root():
    left, right = ["(C,(B,(A,X)))", "(X,(C,(B,A)))"], ["(R,(Q,(P,Y)))", "(Y,(R,(Q,P)))"]
    genes = mixture(
        *(
            (a * b * 10, f"({x},{y})")
            for a, x in zip((7, 3), left, strict=True)
            for b, y in zip((8, 2), right, strict=True)
        )
    )
    for outgroup in None, "B":
        assert len(read_network(gq.network(genes, outgroup=outgroup).newick())[1]) == 2


def test_a_tree_gives_the_tree(caplog):
    genes = six_node_cycle(0.0)
    with caplog.at_level(logging.INFO, "gpuquartet"):
        network = gq.network(genes, outgroup="O")
    assert network.newick() == gq.infer(genes, outgroup="O").newick()
    assert all(len(column) == 0 for column in (network.flow_table | network.signal_table).values())
    assert "γ from about 0.08 could have been seen" in caplog.text
    assert "No reticulation was found" in network.summary()["methods"]


@pytest.mark.parametrize("text", ["((A,B),C,D);", "(A,B,C,D,E);", "((A,B),C,D);((E,F),C,D);"])
def test_too_little_evidence_gives_the_tree(text):
    assert gq.network(gq.parse(text)).newick() == gq.infer(gq.parse(text)).newick()


FOUR_NODES = [
    ("H", "C", 0.4),
    ("H", "A", 1),
    ("A", 1.0),
    ("C", 1.0),
    ("C", "A", 1),
    ("P", "O", 1),
    ("O", 1.0),
    ("A", "O", 1),
]
KEPT_APART = {
    "four-node": (lambda: expected_genes(FOUR_NODES), "O"),
    "outgroup": (six_node_cycle, "H"),
    "weak": (lambda: six_node_cycle(0.07), "O"),
}


@pytest.mark.parametrize("kind", KEPT_APART)
def test_what_is_not_identifiable_is_kept_apart(kind):
    genes, outgroup = KEPT_APART[kind]
    genes = genes().reweighted(10 * genes().weight)
    network = gq.network(genes, outgroup=outgroup)
    assert network.newick() == gq.infer(genes, outgroup=outgroup).newick()
    assert network.signal_table["kind"].tolist() == [kind]
    assert network.signal_table["hybrid"].tolist() == ["H" if kind == "outgroup" else "NA"]
    assert any(kind in warning for warning in network.warnings) == (kind != "weak")


def test_the_sensitivity_decides_how_small_a_gamma_is_seen():
    genes = six_node_cycle(0.07).reweighted(10 * six_node_cycle(0.07).weight)
    assert gq.network(genes, outgroup="O", min_signal=0.03).flow_table["gamma"] == pytest.approx(
        [0.07], abs=1e-4
    )
    with pytest.raises(gq.InputError, match="min_signal must be a share"):
        gq.network(genes, min_signal=8)


def test_a_third_parent_is_unexplained():
    shapes = ["(((H,A),B),(C,D),(O,P))", "((A,B),(C,(D,H)),(O,P))", "((A,B),(C,D),(O,(P,H)))"]
    network = gq.network(mixture(*zip((500, 300, 200), shapes, strict=True)), outgroup="O")
    assert "unexplained" in network.signal_table["kind"]


def test_a_second_cycle_on_the_same_nodes_is_unexplained():
    places = [("(A,X)", "D"), ("A", "(D,X)")], [("(B,Y)", "C"), ("B", "(C,Y)")]
    genes = mixture(
        *(
            (10 * m * n, f"(O,({a},{b}),({c},{d}))")
            for m, (a, d) in zip((6, 4), places[0], strict=True)
            for n, (b, c) in zip((7, 3), places[1], strict=True)
        )
    )
    network = gq.network(genes, outgroup="O")
    assert set(roles(network.flow_table)) <= {("X", "A", "D"), ("Y", "B,Y", "C"), ("Y", "B", "C")}
    assert "unexplained" in network.signal_table["kind"]


def test_the_pieces_of_a_family_count_as_one_locus():
    major, minor = "(((H,A),B),((C,D),O))", "((A,B),((C,(D,H)),O))"
    single = gq.network(mixture((700, major), (300, minor)), outgroup="O").flow_table
    text = f"({major},{major});" * 700 + f"({minor},{minor});" * 300
    double = gq.network(gq.parse(text, multicopy=True), outgroup="O").flow_table
    for column in "gamma", "gamma_low", "gamma_high", "p":
        assert double[column] == pytest.approx(single[column], rel=1e-3, abs=0)
    with pytest.raises(gq.InputError, match="single-copy genes.*multicopy=True"):
        gq.network(gq.parse(text, whole_families=True))


def test_names_stay_names():
    text = "(((H,'a#1'),'b c'),(C,'=D'),O);" * 700 + "(('a#1','b c'),(C,('=D',H)),O);" * 300
    network = gq.network(gq.parse(text), outgroup="O")
    assert read_network(network.newick())[0][-1].taxa == set(network.taxa)
    assert roles(network.flow_table) == [("H", "a#1", "'=D'")]


def test_a_network_pickles_and_stands_for_its_major_tree():
    network = gq.network(two_cycles(), outgroup="O")
    assert pickle.loads(pickle.dumps(network)).newick() == network.newick()
    assert gq.score(two_cycles(), network).score == network.score
    assert gq.compare(network, network.tree).rf == 0


def test_the_command_writes_every_file(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    two_cycles().newick("genes")
    flags = ["flow-table", "signal-table", "inheritance-table", "dendroscope", "summary", "table", "report"]
    assert main(["network", "genes", "--outgroup", "O", *(f"--{flag}={flag}" for flag in flags)]) == 0
    assert capsys.readouterr().out == gq.network("genes", outgroup="O").newick() + "\n"
    rows = list(csv.DictReader((tmp_path / "flow-table").read_text().splitlines(), delimiter="\t"))
    assert [(row["hybrid"], row["donor"], row["direction_decided"]) for row in rows] == [
        ("X", "D", "TRUE"),
        ("Y", "S", "TRUE"),
    ]
    assert len((tmp_path / "inheritance-table").read_text().splitlines()) == 2001
    assert json.loads((tmp_path / "summary").read_text(encoding="utf-8"))["reticulations"] == 2
    assert main(["network", "genes", "--flow-table", "genes"]) == 1


@pytest.mark.parametrize(
    "name",
    [
        "empirical/song_mammals.genes.nwk",
        *(f"simulated/{name}.genes.nwk" for name in ("taxa15", "mammal37", "avian48", "s200_10M")),
        *(f"simulated/{name}.genes.nwk.gz" for name in ("s100", "s200_500k")),
    ],
)
def test_public_data_without_gene_flow_give_a_tree(shared, name):
    network = gq.network(shared / "data" / name)
    assert "#" not in network.newick() and set(network.signal_table["kind"]) <= {"weak"}


def test_papionini_have_one_weak_signal(shared):
    table = gq.network(shared / "data/empirical/papionini.genes.nwk").signal_table
    assert table["kind"].tolist() == ["weak"] and table["signal"] == pytest.approx([0.049], abs=1e-3)
