"""Random rooted gene families, as Newick whose leaves are named species_copy."""

import re
from itertools import count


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
