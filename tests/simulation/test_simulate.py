"""The simulator, against coalescent theory. Statistics must lie within four standard errors."""

import itertools
import math
from collections import Counter

import dendropy
import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.cli import main
from gpuquartet.simulation import coalescent
from tests.generators.random_trees import edges_to_root

BALANCED = "((A:1,B:1):0.2,(C:0.5,D:0.5):0.7);"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_share(count, total, chance):
    assert abs(count - total * chance) < 4 * math.sqrt(total * chance * (1 - chance))


def assert_mean(values, mean):
    assert abs(np.mean(values) - mean) < 4 * np.std(values) / math.sqrt(len(values))


def distances(genes, first, second):
    ends = genes.individuals.index(first), genes.individuals.index(second)
    paths = map(edges_to_root, genes.parent, genes.taxon)
    return np.array(
        [
            row[list(path[ends[0]] ^ path[ends[1]])].sum()
            for row, path in zip(genes.length, paths, strict=True)
        ]
    )


def read_text(text):
    return dendropy.TreeList.get(
        data=text, schema="newick", rooting="force-rooted", preserve_underscores=True
    )


@pytest.mark.parametrize(
    ("tree", "internal"),
    [
        (BALANCED, 0.9),
        ("(((A:1,B:1):0.1,C:1.1):5,D:6.1);", 0.1),
        ("(((A,B):2.5,C):0,D);", 2.5),
        ("(A,B,C,D);", 0),
    ],
)
def test_a_wrong_quartet_has_a_third_of_the_chance_of_no_coalescence(tree, internal):
    _, second, third = gq.quartet_frequencies(gq.simulate(tree, 20_000).genes)[0]
    for count in second, third:
        assert_share(count, 20_000, math.exp(-internal) / 3)


def test_a_rooted_triple_follows_its_own_branch():
    counts = gq.quartet_frequencies(
        gq.simulate(BALANCED, 20_000).genes, [list("ABC"), list("CDA")], rooted=True
    )
    for (concordant, *_), internal in zip(counts, (0.2, 0.7), strict=True):
        assert_share(concordant, 20_000, 1 - 2 / 3 * math.exp(-internal))


def test_two_lineages_meet_an_exponential_time_after_their_species_do():
    genes = gq.simulate(BALANCED, 1500, individuals=2).genes
    for first, second, split in (
        ("A_1", "A_2", 0),
        ("A_1", "B_2", 1),
        ("C_1", "D_1", 0.5),
        ("B_1", "C_2", 1.2),
    ):
        waits = distances(genes, first, second) / 2 - split
        assert waits.min() > -1e-5
        assert_mean(waits, 1)
        assert_share((waits > 2).sum(), len(waits), math.exp(-2))


def test_one_population_gives_kingman_s_total_length():
    genes = gq.simulate("(A:0,B:0,C:0,D:0);", 4000, individuals=3).genes
    assert_mean(genes.length.sum(axis=1), 2 * sum(1 / i for i in range(1, 12)))


def test_drawn_trees_are_yule_trees():
    def drawn(taxa, seed):
        settings = {"individuals": 1, "missing": 0, "branch_length": 0.3, "sites": None, "seed": seed}
        return read_text(coalescent.Coalescent(taxa, 1, **settings).species_newick())[0]

    balanced = sum(
        all(child.is_internal() for child in drawn(4, seed).seed_node.child_nodes()) for seed in range(300)
    )
    assert_share(balanced, 300, 1 / 3)
    tree = drawn(1500, 1)
    assert_mean([edge.length for edge in tree.edges() if edge.tail_node], 0.3)
    assert np.ptp(tree.calc_node_root_distances()) < 1e-3


def test_species_go_missing_whole_and_four_always_remain():
    genes = gq.simulate(30, 400, missing=0.25, individuals=2).genes
    copies = np.array([np.bincount(genes.species_of[row[row >= 0]], minlength=30) for row in genes.taxon])
    assert set(copies.ravel()) == {0, 2}
    assert_share((copies == 0).sum(), copies.size, 0.25)
    assert Counter((gq.simulate(6, 50, missing=0.999).genes.taxon >= 0).sum(axis=1)) == {4: 50}


def test_shorter_alignments_give_more_errors_and_lower_supports():
    tree = "((A:9,B:9):9,(C:9,D:9):9);"
    runs = [gq.simulate(tree, 2000, sites=sites).genes for sites in (3, 10, 10**6)]
    errors = [gq.quartet_frequencies(genes)[0, 1:].sum() for genes in runs]
    supports = [genes.support.sum() / len(genes) for genes in runs]
    assert errors[0] > errors[1] > errors[2] == 0
    assert supports[0] < supports[1] < 0.99 < supports[2]


def test_the_true_tree_is_recovered():
    genes, tree = gq.simulate(12, 2000, individuals=2, missing=0.1, branch_length=2, seed=3)
    assert gq.infer(genes).score == gq.score(genes, tree).score


def test_a_seed_fixes_the_series_whatever_the_batches(capsys, monkeypatch):
    def lines(*words):
        assert main(["simulate", "--taxa", "7", *words]) == 0
        return capsys.readouterr().out.splitlines()

    whole = lines("--genes", "30")
    assert len(set(whole)) == 30 and not set(whole) & set(lines("--genes", "30", "--seed", "2"))
    monkeypatch.setattr(coalescent, "_LEAVES_PER_BATCH", 20)
    assert lines("--genes", "11") == whole[:11]


def test_the_command_writes_what_python_returns(tmp_path):
    (tmp_path / "given.nwk").write_text("(('a (1)':1,'it''s':1):0.5,(C:1,D:1):0.5);")
    files = "-o genes.nwk --species-output true.nwk --map-output species.map"
    assert main(f"simulate --tree given.nwk --genes 9 --individuals 2 --sites 100 {files}".split()) == 0
    genes, tree = gq.simulate("given.nwk", 9, individuals=2, sites=100)
    written = gq.read("genes.nwk", map="species.map")
    assert set(written.taxa) == set(genes.taxa) == {"a (1)", "it's", "C", "D"}
    for name in "parent", "taxon", "support", "length", "species_of":
        np.testing.assert_array_equal(getattr(written, name), getattr(genes, name))
    assert (tmp_path / "true.nwk").read_text() == tree + "\n"
    labels = {taxon.label for taxon in read_text((tmp_path / "genes.nwk").read_text()).taxon_namespace}
    assert labels == set(map("_".join, itertools.product(genes.taxa, "12")))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--taxa 3", "at least 4"),
        ("--genes 0", "at least 1"),
        ("--individuals 0", "at least 1"),
        ("--missing 1", "below 1"),
        ("--missing nan", "below 1"),
        ("--sites 0", "at least 1"),
        ("--seed -1", "at least 0"),
        ("--branch-length inf", "mean branch length"),
        ("--tree ((A,B),(C,D));", "length in coalescent units"),
        ("--tree ((A,B):1,C);", "four"),
        (f"--tree {BALANCED} --branch-length 2", "has its own"),
        ("--tree absent.nwk", "absent.nwk"),
        ("--species-output out.nwk", "its own file"),
    ],
)
def test_bad_settings_give_one_message_and_no_file(capsys, tmp_path, words, message):
    assert main(["simulate", "-o", "out.nwk", *words.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not list(tmp_path.iterdir())


@pytest.mark.parametrize("setting", [{"missing": "half"}, {"branch_length": "1"}, {"individuals": 1.5}])
def test_settings_of_the_wrong_type(setting):
    with pytest.raises(gq.InputError):
        gq.simulate(5, 5, **setting)


SEPARATED = "((A:30,B:30):30,(C:30,D:30):30);"


def joined(genes, first, second):
    """How many genes have this pair on one side of their quartet."""
    others = sorted(set("ABCD") - {first, second})
    own = distances(genes, first, second) + distances(genes, *others)
    crossed = distances(genes, first, others[0]) + distances(genes, second, others[1])
    return int((own < crossed - 1e-3).sum())


def test_a_pulse_moves_its_share_of_lineages_halfway_through_the_shared_time():
    genes, _ = gq.simulate(SEPARATED, 2000, flow=[("C", "B", 0.3)])
    apart = distances(genes, "B", "C")
    assert_share((apart < 100).sum(), 2000, 0.3)
    assert_mean(apart[apart < 100], 2 * (15 + 1))
    assert (distances(genes, "A", "C") > 120).all()


def test_a_pulse_may_join_the_branches_above_clades():
    genes, _ = gq.simulate(SEPARATED, 1000, flow=[("A,B", ["C", "D"], 0.25)])
    assert_share((distances(genes, "A", "D") < 120).sum(), 1000, 0.25)


def test_pulses_of_no_share_leave_the_coalescent_as_it_is():
    genes, _ = gq.simulate("((A:1,B:1):0.4,(C:1,D:1):0.4);", 3000, flow=[("A,B", "C,D", 0), ("A", "C", 0)])
    assert_share(joined(genes, "A", "C"), 3000, math.exp(-0.8) / 3)


def test_a_contaminated_sequence_is_its_source_s():
    genes, _ = gq.simulate(SEPARATED, 2000, contamination=[("C", "B", 0.15)])
    assert_share((distances(genes, "B", "C") == 0).sum(), 2000, 0.15)
    assert (distances(genes, "A", "C") > 120).all()


def test_transfers_bring_conflict_and_keep_the_clock():
    genes, _ = gq.simulate(SEPARATED, 500, transfers=1)
    assert 50 < joined(genes, "A", "C") + joined(genes, "A", "D") < 300
    _, middle, longest = np.sort([distances(genes, *pair) for pair in ("AB", "AC", "BC")], axis=0)
    assert np.allclose(middle, longest)


def test_rates_are_alike_in_all_genes_and_sizes_keep_the_times():
    plain, rates, sizes = (
        gq.simulate(SEPARATED, 300, **options) for options in ({}, {"rate_spread": 1}, {"size_spread": 0.3})
    )
    assert rates.species_tree == plain.species_tree != sizes.species_tree
    apart = distances(rates.genes, "A", "B")
    assert abs(np.log(apart.mean() / 62)) > 0.1 > np.subtract(*np.log(np.percentile(apart, [75, 25])))
    assert 60 < distances(sizes.genes, "A", "B").min() < 60.2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--flow A A,B 0.1", "live at the same time"),
        ("--flow A A 0.1", "live at the same time"),
        ("--flow A X 0.1", "X, which is not in the species tree"),
        ("--flow A C half", "from 0 to 1"),
        ("--contamination A,B C 0.1", "two single species"),
        ("--contamination A C nan", "from 0 to 1"),
        ("--transfers -1", "--transfers must be at least 0"),
        ("--size-spread inf", "--size-spread must be at least 0"),
    ],
)
def test_bad_events_give_one_message(capsys, words, message):
    assert main(["simulate", "--tree", SEPARATED, *words.split()]) != 0
    assert message in capsys.readouterr().err


def test_a_seed_gives_the_genes_that_it_gave_in_version_1(capsys):
    assert main(["simulate", "--taxa=5", "--genes=2", "--sites=200", "--missing=0.1", "--seed=7"]) == 0
    assert capsys.readouterr().out == (
        "((t4:0.007269,t1:0.002858)100:0.04118,t2:0.1112,t3:0.1681);\n"
        "(t5:0.008532,t3:0.005348,(t2:0.01801,(t4:0.01098,t1:0.005289)97:0.008781)100:0.1064);\n"
    )
