"""Comparing two trees, against an enumeration of their splits and quartets."""

import math
import random
from itertools import combinations

import pytest

import gpuquartet as gq
from gpuquartet.cli import main


def drawn(names, rng, polytomy):
    """Newick text, and the leaves below each node."""
    pool, clades = [(name, {name}) for name in names], []
    while len(pool) > 1:
        rng.shuffle(pool)
        count = rng.randint(2, len(pool)) if rng.random() < polytomy else 2
        joined, pool = pool[:count], pool[count:]
        clades.append(set().union(*(leaves for _, leaves in joined)))
        pool.append((f"({','.join(text for text, _ in joined)})", clades[-1]))
    return pool[0][0] + ";", clades


def splits(clades, taxa):
    sides = [frozenset(clade & taxa) for clade in clades]
    return {frozenset([side, taxa - side]) for side in sides if 1 < len(side) < len(taxa) - 1}


@pytest.mark.parametrize("seed", range(40))
def test_distances_match_their_definitions(seed):
    rng = random.Random(seed)
    names = [f"t{number}" for number in range(rng.randint(6, 14))]
    a, first = drawn(names[seed % 2 :], rng, rng.choice([0, 0.3, 0.6]))
    b, second = drawn(names[: len(names) - seed % 2], rng, rng.choice([0, 0.3, 0.6]))
    found, taxa = gq.compare(a, b), frozenset(first[-1] & second[-1])
    ours, theirs = splits(first, taxa), splits(second, taxa)
    assert (set(found.taxa), found.rf) == (taxa, len(ours ^ theirs))
    assert splits(map(set, found.only_first), taxa) == ours - theirs
    assert splits(map(set, found.only_second), taxa) == theirs - ours
    four_sets = map(frozenset, combinations(taxa, 4))
    assert found.quartet_distance == sum(splits(first, four) != splits(second, four) for four in four_sets)


def test_stars_differ_from_all_that_is_resolved():
    names = [f"t{number}" for number in range(600)]
    star, halves = f"({','.join(names)});", f"(({','.join(names[:300])}),({','.join(names[300:])}));"
    assert gq.compare(star, star).quartet_distance == 0
    assert gq.compare(star, halves).quartet_distance == math.comb(300, 2) ** 2


def test_a_species_tree_is_taken_wherever_a_tree_is(tmp_path):
    text = "(('a b',B),C,(D,'<E>'));"
    result = gq.infer(text)
    tree = result.tree.named(result.taxa)
    tree.newick(tmp_path / "tree.nwk")
    assert [gq.compare(each, text).rf for each in (tree, result, tmp_path / "tree.nwk")] == [0, 0, 0]
    assert gq.score(text, tree).normalized_score == 1
    assert gq.infer("(('a b',C),B,(D,'<E>'));", constraint=tree).normalized_score < 1
    assert gq.read([tree, result]).taxa == gq.simulate(tree, 3).genes.taxa == tree.taxa
    assert "&lt;E&gt;" in tree._repr_svg_()
    assert tree.rooted_above(0).unrooted().contracted(tree.taxon < 0).taxa == tree.taxa


def test_the_command_writes_a_table(tmp_path, capsys):
    (tmp_path / "a").write_text("(('A a',B),C,(D,(E,F)));")
    (tmp_path / "b").write_text("((A_a,C),B,(D,E));")
    assert main(["compare", str(tmp_path / "a"), str(tmp_path / "b")]) == 0
    output = capsys.readouterr()
    assert output.out == (
        "measure\tvalue\ntaxa\t5\nrf\t2\nquartet_distance\t2\nquartets\t5\n"
        "only_first\t'A a',B\nonly_second\t'A a',C\n"
    )
    assert "only in the first tree: F" in output.err


def test_trees_on_other_taxa_are_refused():
    with pytest.raises(gq.InputError, match="share only 1 taxon"):
        gq.compare("((A,B),C,D);", "((A,b),c,d);")
