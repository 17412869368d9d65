"""Random rooted gene families, as Newick whose leaves are named species_copy."""

import random
import re
from itertools import count

import numpy as np

import gpuquartet as gq


def random_family(rng, species, leaves, polytomies=0.0):
    """Mostly speciations, so that duplications nest, lose species and have quartets around them."""
    numbers = count()

    def subtree(allowed, size, is_root=False):
        length = f":{rng.uniform(0, 0.3):.3f}"
        if size == 1:
            return f"{rng.choice(allowed)}_{next(numbers)}{length}"
        ways = min(size, 2 if is_root or rng.random() >= polytomies else rng.choice([3, 4]))
        cuts = [0, *sorted(rng.sample(range(1, size), ways - 1)), size]
        pools = [allowed] * ways
        if len(allowed) >= ways and rng.random() < 0.7:
            shuffled = rng.sample(allowed, len(allowed))
            pools = [shuffled[way::ways] for way in range(ways)]
        children = ",".join(subtree(pools[way], cuts[way + 1] - cuts[way]) for way in range(ways))
        return f"({children})" + ("" if is_root else f"{rng.uniform(0.05, 1):.2f}{length}")

    return subtree(list(species), leaves, is_root=True) + ";"


def species_map(text):
    return {leaf: leaf.split("_")[0] for leaf in re.findall(r"[A-Za-z]\w*_\d+", text)}


def assert_as_on_the_cpu(options, **compute):
    """A whole run on random families gives the CPU's tree and tables."""
    rng = random.Random(7)
    text = "".join(random_family(rng, "ABCDEFGH", 14, 0.1) for _ in range(12))
    families = gq.parse(text, map=species_map(text), whole_families=True, support_scale="0-1")
    found, expected = (
        gq.infer(families, outgroup="A", lengths="substitutions", **options, **where)
        for where in (compute, {"backend": "cpu"})
    )
    assert found.tree.splits() == expected.tree.splits()
    np.testing.assert_allclose(found.score, expected.score, rtol=1e-9)
    np.testing.assert_array_equal(found.resolutions, expected.resolutions)
    for name, column in expected.branches.items():
        if column.dtype.kind == "f":
            np.testing.assert_allclose(found.branches[name], column, rtol=1e-7, err_msg=name)
    assert found.summary()["quartet_classes"] == expected.summary()["quartet_classes"]
