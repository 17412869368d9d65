"""Tells files of trees from the alignments, logs and notes that are found beside them."""

import re

from gpuquartet.errors import InputError
from gpuquartet.io.read.encoding import is_binary
from gpuquartet.io.read.sources import Source, refuse_documents
from gpuquartet.notes import Notes, counted, examples

# What tree builders and pipelines leave beside their trees. Some of these quote a tree, or look like one.
_BY_PRODUCTS = r"""(?ix)
    \.(log|iqtree|ckp|model|bestmodel|mldist|uniqueseq|rba|sh|py|r|pl|md|html|svg|pdf|json|ya?ml
        |ckp~|best_scheme|xml|state|ops|parts|[ptvl]stat|mcmc)(\.gz)?$
    | _phyml_(boot_)?stats(\.txt)?$
    | (^|/)RAxML_(info|log)\.[^/]*$"""
_HEAD_BYTES = 1 << 16
_FASTA = rb"\s*(?:[;#][^\r\n]*\s+)*>[^\r\n]*[\r\n]\s*[A-Za-z*?.-][A-Za-z*?. \t-]*(?:[\r\n]|\Z)"
_PHYLIP = rb"\s*\d+[ \t]+\d+[^\r\n(]*[\r\n]\s*\S+"
_OTHER_ALIGNMENTS = rb"(?i)\s*(clustal|# stockholm|#mega)"
_NEXUS_SEQUENCES = rb"(?i)begin\s+(data|characters|dna|unaligned)\s*;"
# Brackets within brackets, or a list in brackets that ends as a tree does or not at all.
_TREE_LIKE = rb"""(?ix) [(,] \s* (\[[^\]]{0,999}\]\s*)? \( | begin\s+trees
    | \) [^\s()]{0,99} \s* ; [ \t"]* ([\r\n\[\#]|\Z) | \( [^()\r\n]{0,999} (,|:\d) [^()]{0,999} \Z"""


def may_hold_trees(source: Source, among_others: bool) -> bool:
    """Whether to scan a file. One given alone gets the benefit of the doubt, and so a precise error."""
    head = source.data if source.data.startswith(b"(") else source.data[:_HEAD_BYTES].lstrip()
    if head.startswith(b"("):
        return True
    if not head or is_binary(head) or re.match(_FASTA, head):
        return False
    if not among_others:
        return True
    if re.search(_BY_PRODUCTS, source.name):
        return False
    # Only the start of a large file is at hand, and in NEXUS the trees may follow the sequences.
    is_long_nexus = source.rest is not None and head[:6].lower() == b"#nexus"
    return is_long_nexus or re.search(_TREE_LIKE, source.data) is not None


def warn_of_treeless(names: list[str], notes: Notes) -> None:
    if names:
        notes.warn(f"skipped {counted(len(names), 'file')} without trees: {examples(names, len(names))}")


def refuse_decimal_commas(source: Source) -> None:
    """With them a tree is still Newick, but has the decimals of its lengths as extra leaves."""
    head = source.data[:_HEAD_BYTES]
    if b"." in head and re.search(rb":\s*\d*\.\d", head):
        return
    if len(found := list(re.finditer(rb":(\d+,\d+(?:[eE]-?\d+)?)(?=[,)])", head))) > 2:
        raise InputError(
            f"{source.name}, line {source.line_of(found[0].start())}: the branch length "
            f"'{found[0][1][:60].decode()}' has a decimal comma, which Newick reads as the start of another "
            "leaf; write the trees with decimal points"
        )


def is_alignment(source: Source) -> bool:
    head = source.data[:_HEAD_BYTES]
    return any(re.match(form, head) for form in (_FASTA, _PHYLIP, _OTHER_ALIGNMENTS)) or bool(
        re.search(_NEXUS_SEQUENCES, head)
    )


def no_trees_error(names: str, sources: list[Source]) -> InputError:
    if alignment := next(filter(is_alignment, sources), None):
        return InputError(
            f"{alignment.name}: this is an alignment, not trees; build gene trees first, "
            "with IQ-TREE, RAxML or FastTree for example"
        )
    refuse_documents(sources)
    if len(sources) == 1 and not sources[0].data.strip():
        return InputError(f"{sources[0].name}: no trees found; it is empty")
    if len(sources) == 1 and is_binary(sources[0].data):
        return InputError(f"{sources[0].name}: no trees found; it is not a text file")
    return InputError(f"{names}: no trees found; expected Newick or NEXUS")
