"""How names of taxa are matched and written."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Protocol

from gpuquartet.errors import InputError
from gpuquartet.notes import examples
from gpuquartet.options import advice

if TYPE_CHECKING:
    from gpuquartet.trees.genes import GeneTrees

# Beyond Newick's punctuation, what NEXUS-minded readers such as DendroPy and FigTree split names at.
_NEEDS_QUOTES = r"""[\s()\[\]{},:;='"\\]|^#"""
# No-break and zero-width spaces, which come with names copied from web pages and spreadsheets.
_PASTED_BLANKS = str.maketrans("\xa0", " ", "\u200b\ufeff")
# What R, Python and spreadsheets in several languages write for no value.
_MISSING = r"(?i)|n/?a|n\.a\.|<na>|nan|null|none|missing|[-?.]+|#(n/?[abdv]|name\?|[a-z/0]+!)"
_NEAR = 0.7
QUOTED = r"""'(?:[^']|'')*'|"(?:[^"]|"")*\""""


class HasTaxa(Protocol):
    @property
    def taxa(self) -> tuple[str, ...]: ...


def name_key(name: str) -> str:
    """What two spellings of one taxon have in common: spaces are underscores, and accents are composed."""
    if not name.isascii():
        import unicodedata

        name = unicodedata.normalize("NFC", name).translate(_PASTED_BLANKS).strip()
    return name.replace(" ", "_")


def unreversed(name: str) -> str:
    """Without the prefix that MAFFT gives a sequence that it has turned round."""
    return name.removeprefix("_R_") or name


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds what R, Python or a spreadsheet writes for no value."""
    return re.fullmatch(_MISSING, cell) is not None


def is_comment(line: str) -> bool:
    """Whether a table's line begins with #, other than as a spreadsheet's #N/A does."""
    return line.lstrip().startswith("#") and not is_missing(re.split(r"[\s,;]", line.strip())[0])


def quote(name: str) -> str:
    """The name as Newick has it."""
    return "'" + name.replace("'", "''") + "'" if not name or re.search(_NEEDS_QUOTES, name) else name


def unquote(text: str) -> str:
    """A name without the blanks and quotes around it."""
    text = text.strip()
    if text.startswith(("'", '"')) and re.fullmatch(QUOTED, text):
        return text[1:-1].replace(text[0] * 2, text[0]).strip()
    return text


def split_names(text: str) -> list[str]:
    """The names of a comma-separated list, in which a quoted name may hold commas."""
    names = map(unquote, re.findall(rf"\s*(?:{QUOTED})\s*(?=,|$)|[^,]+", text))
    return [name for name in names if name]


def find_taxa(names: str | Iterable[str], genes: HasTaxa, role: str = "the outgroup") -> tuple[int, ...]:
    """The species' indices, in the order given and without repeats. One string may list several, with commas.

    An individual's name stands for its species.
    """
    index = taxon_index(genes)
    if not (keys := find_keys(names, genes, role)):
        raise InputError(f"{role} names no taxon; the taxa are {examples(genes.taxa, len(genes.taxa))}")
    return tuple(dict.fromkeys(index[key] for key in keys))


def find_keys(names: str | Iterable[str], genes: HasTaxa, role: str) -> list[str]:
    """The keys of names that must each be that of a species or an individual."""
    index = taxon_index(genes)
    if isinstance(names, str):
        names = [names] if name_key(names) in index else split_names(names)
    keys = []
    for name in map(str, names):
        keys.append(name_key(name) if name_key(name) in index else name_key(unreversed(unquote(name))))
        if keys[-1] not in index:
            raise InputError(f"{role} {name} is in no gene tree; {nearest_spelling(name, genes.taxa)}")
    return keys


def taxon_index(genes: HasTaxa | GeneTrees) -> dict[str, int]:
    """The index of each species, by the key of its own name and those of its individuals."""
    index = {}
    if (individuals := getattr(genes, "individuals", genes.taxa)) is not genes.taxa:
        index = dict(zip(map(name_key, individuals), genes.species_of.tolist(), strict=True))  # type: ignore[union-attr]
    return index | {name_key(name): taxon for taxon, name in enumerate(genes.taxa)}


def nearest_spelling(name: str, known: Sequence[str]) -> str:
    """A clause that gives the known name most like this one, or some examples if none is near."""
    import difflib

    folded = {name_key(other).casefold(): other for other in known}
    wanted = name_key(name).casefold()
    # A name may also be cut short, as a genus alone is.
    nearest = difflib.get_close_matches(wanted, folded, n=1, cutoff=_NEAR)
    nearest = nearest or [key for key in folded if len(wanted) > 2 and wanted in key]
    if not nearest:
        return f"no name is close to it among {examples(known, len(known))}"
    return f"the nearest spelling is {folded[nearest[0]]}"


def case_error(first: str, first_place: str, second: str, second_place: str) -> InputError:
    return InputError(
        f"the names {first} ({first_place}) and {second} ({second_place}) differ only by case; "
        "spell them alike if they are one taxon"
        + advice("map", ", or list both in a map ({}) if they are two")
    )
