"""Finds the scale of the supports, brings them between 0 and 1, and reports genes on other scales."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gpuquartet.errors import InputError
from gpuquartet.io.read.options import Reading
from gpuquartet.io.read.scanning import Feature, Scanned
from gpuquartet.notes import Notes, counted
from gpuquartet.options import advice, spelled
from gpuquartet.trees.forest import summarise
from gpuquartet.trees.supports import ABAYES, FRACTION, LEAST_ABAYES, PERCENT, Scale, looks_like_abayes

SCALES = {"0-100": PERCENT, "0-1": FRACTION, "abayes": ABAYES}

_NEARLY_ZERO = 0.05
# So many labels, all different and in a narrow range, are no accident.
_SURELY_NUMBERED = 8
# Branches as long as this are not in substitutions, and genes that differ by this factor are in other units.
_DATED_LENGTH, _OTHER_UNITS = 0.5, 30


def rescale_supports(
    scanned: Scanned, names: list[str], reading: Reading, needed: bool, notes: Notes
) -> Scale | None:
    """Rescale the forest in place. Returns the input's scale, or None if it has no supports to use.

    Values outside every scale are an error if supports are ``needed``; if not, all supports are ignored.
    """
    wanted, field = reading.support_scale or "auto", reading.support_field
    wanted = SCALES.get(wanted, wanted) if isinstance(wanted, str) else wanted
    told = notes if needed else Notes(quiet=True)
    if wanted == "auto" and field is None:
        _drop_node_numbers(scanned, names, told)
    supported = scanned.summary["supports"] > 0
    if field is not None and reading.missing_support is None and wanted != "none" and not supported.any():
        raise InputError(f"no branch has a support in field {field} ({spelled('support_field')})")
    if wanted == "none" or not supported.any():
        notes.tell("Supports: ignored" if wanted == "none" else "Supports: none found, so none are used")
        if wanted != "none" and (keyed := scanned.has(Feature.OTHER_KEYS)).any():
            told.warn(
                f"no supports were found, but branches have numbers in comments ({scanned.places(keyed)})"
                + advice("support_field", "; if one is the support, give its key to {}")
            )
        if supported.any():
            notes.record("The supports of gene-tree branches were ignored.")
        _ignore_supports(scanned)
        return None
    if problem := _out_of_range(scanned, PERCENT if isinstance(wanted, str) else wanted):
        if needed:
            raise InputError(
                problem
                + advice("support_scale", "; if such labels are not supports, use {}", "none")
                + advice("support_scale", ", or else give their bounds, as in {}", "0-1000")
            )
        notes.warn(f"{problem}, so all supports are ignored")
        _ignore_supports(scanned)
        return None
    if isinstance(wanted, str):
        scale, scales = _detect_scales(scanned, names, supported, notes)
    else:
        scale, scales = wanted, np.tile(wanted, (len(scanned), 1))
        notes.record(f"Gene-tree supports were read on a scale from {scale[0]:g} to {scale[1]:g}.")
    if field is not None:
        place = f"field {field} of the branch labels" if isinstance(field, int) else f"the {field} comments"
        notes.record(f"Gene-tree supports were taken from {place}.")
    notes.tell(f"Supports: {_describe(scanned, scale, field)}")
    if reading.missing_support is None:
        _apply(scanned, scales, supported, told)
    else:
        scanned.forest.rescale(
            np.insert(scales.astype(np.float32).astype(float), 2, reading.missing_support, axis=1)
        )
    return scale


def _drop_node_numbers(scanned: Scanned, names: list[str], notes: Notes) -> None:
    """ape, ETE, PAML and others label the nodes 1, 2, 3 or go on from the number of leaves."""
    summary = scanned.summary
    labels, greatest = summary["supports"], summary["greatest_support"]
    different = (summary["all_different"] > 0) & ~scanned.has(Feature.PERCENTAGES) & (greatest > 1)
    if not different.any():
        return
    numbered = different & (labels >= _SURELY_NUMBERED) & (greatest - summary["least_support"] <= labels + 1)
    # In small trees, only many genes together show it.
    in_a_row = (labels > 2) & (greatest - summary["least_support"] <= labels)
    # Numbers may also run on from gene to gene.
    in_a_row[1:] &= summary["least_support"][1:] > greatest[:-1]
    small = different & ((greatest <= summary["size"] + 2) | in_a_row)
    if labels[small].sum() >= max(_SURELY_NUMBERED, 0.9 * labels.sum()):
        numbered |= small
    if numbered.any():
        notes.warn(
            f"the labels of {counted(int(numbered.sum()), 'gene')} are node numbers, and are not used as "
            f"supports ({scanned.places(numbered, names)})"
            + advice("support_scale", "; if they are supports, use {}", "0-100")
        )
        scanned.forest.forget_supports(numbered)
        scanned.refresh()


def _ignore_supports(scanned: Scanned) -> None:
    """Every branch counts in full, whatever was written on it."""
    # Every value lies above this scale.
    scanned.forest.rescale(np.tile([-1e300, -1e299, 1.0], (len(scanned), 1)))


def _out_of_range(scanned: Scanned, scale: Scale) -> str | None:
    least, greatest = scanned.summary["least_support"], scanned.summary["greatest_support"]
    low = min(0, scale[0])
    wrong = (least < np.float32(low)) | (greatest > np.float32(scale[1]))
    if not wrong.any():
        return None
    tree = int(wrong.argmax())
    value = np.format_float_positional(least[tree] if least[tree] < low else greatest[tree], trim="-")
    return f"{scanned.place(tree)}: the support {value} is outside the range from {low:g} to {scale[1]:g}"


def _detect_scales(
    scanned: Scanned, names: list[str], supported: NDArray[np.bool_], notes: Notes
) -> tuple[Scale, NDArray[np.float64]]:
    """The scale of the input as a whole, which is that of most genes, and that of each gene."""
    summary = scanned.summary
    count, greatest = summary["supports"], summary["greatest_support"]
    labelled = supported & scanned.has(Feature.PLAIN_SUPPORTS)
    percent = (greatest > 1) | (supported & scanned.has(Feature.PERCENTAGES))
    probabilities = scanned.has(Feature.PROBABILITIES) & ~labelled & ~percent
    all_ones = (count > 1) & (summary["least_support"] == 1)
    fractions = labelled & ~percent & (scanned.has(Feature.DECIMALS) | all_ones)

    def report(genes: NDArray[np.bool_], text: str) -> None:
        if genes.any():
            notes.warn(f"{text.format(counted(int(genes.sum()), 'gene'))} ({scanned.places(genes, names)})")

    if percent.any() and percent.sum() >= fractions.sum():
        report(fractions, "mixed support scales: among genes on 0-100, {} read as 0-1")
        return PERCENT, np.where((fractions | probabilities)[:, None], FRACTION, PERCENT)
    # One value above 1 among a gene's fractions is a slip.
    slips = percent & scanned.has(Feature.DECIMALS)
    slips &= (greatest < 1.5) | (
        (count > 2) & (summary["support_sum"] - np.where(supported, greatest, 0) <= count - 1)
    )
    percent &= ~slips
    labelled &= ~percent
    lower = summary["low_supports"] * labelled
    in_fields = bool(scanned.has(Feature.FIELDS)[labelled].all())
    is_abayes = labelled.any() and looks_like_abayes(lower.sum(), count[labelled].sum(), in_fields)
    scale = ABAYES if is_abayes else FRACTION
    report(percent, "mixed support scales: among genes on 0-1, {} read as 0-100")
    report(slips, "supports are on a scale up to 1, so a higher value counts as 1 in {}")
    if scale == ABAYES:
        report(
            lower > 0,
            f"supports are read as aBayes values, from 0.333 to 1, although a few are below {LEAST_ABAYES}"
            + advice("support_scale", " (if they are not, use {})", "0-1")
            + "; those count as no support in {}",
        )
    return scale, np.where(percent[:, None], PERCENT, np.where(probabilities[:, None], FRACTION, scale))


def warn_of_length_scales(scanned: Scanned, names: list[str], notes: Notes) -> None:
    """Dated trees among trees in substitutions per site, or the reverse."""
    length = scanned.summary["typical_length"]
    measured = np.sort(length[length > 0])
    if not len(measured):
        return
    usual = measured[(len(measured) - 1) // 2]
    longer = (length >= _OTHER_UNITS * usual) & (length >= _DATED_LENGTH)
    shorter = (length * _OTHER_UNITS <= usual) & (usual >= _DATED_LENGTH) & (length > 0)
    # A tree whose lengths are all one number has no fingerprint.
    plain = scanned.summary["fingerprint"] == 0
    drawn = plain & ~longer & (~scanned.has(Feature.LENGTHS) | (length >= _DATED_LENGTH))
    if drawn.any() and 2 * plain.sum() <= len(plain):
        notes.warn(
            f"branch lengths are absent or all alike in {counted(int(drawn.sum()), 'gene')}, unlike in the "
            f"others; that spoils whatever uses lengths ({scanned.places(drawn, names)})"
        )
    for genes, word in (longer, "longer"), (shorter, "shorter"):
        if genes.any():
            notes.warn(
                f"branch lengths are over {_OTHER_UNITS} times {word} than usual in "
                f"{counted(int(genes.sum()), 'gene')}, as if on another scale, such as time among "
                f"substitutions; that spoils whatever uses lengths ({scanned.places(genes, names)})"
            )


def _describe(scanned: Scanned, scale: Scale, field: int | str | None) -> str:
    text = "aBayes, 0.333-1" if scale == ABAYES else f"{scale[0]:g}-{scale[1]:g}"
    if field is not None:
        return f"{text}, from field {field}"
    if scanned.has(Feature.FIELDS).any():
        text += ", from the last field of labels such as a/b" + advice(
            "support_field", " ({} chooses another)"
        )
    return text


def _apply(scanned: Scanned, scales: NDArray[np.float64], supported: NDArray[np.bool_], notes: Notes) -> None:
    # Supports are float32. One at the bottom of its scale must become 0, and not a tiny weight.
    summary, scales = scanned.summary, scales.astype(np.float32).astype(np.float64)
    missing = summary["size"] - summary["leaves"] - 1 - summary["supports"]
    bare, partial = (missing > 0) & ~supported, (missing > 0) & supported
    if partial.any():
        notes.warn(
            f"support is missing on {counted(int(missing[partial].sum()), 'branch', 'branches')} of "
            f"{counted(int(partial.sum()), 'gene')}, and counts as none ({scanned.places(partial)})"
        )
    if bare.any():
        # The mean is that of rescaled values, so it takes a pass of its own.
        scanned.forest.rescale(np.column_stack([scales, np.full(len(scanned), np.nan)]))
        summary, scales = summarise(scanned.forest), np.tile(FRACTION, (len(scanned), 1))
    low, high = scales.T
    mean = ((summary["support_sum"] - low * summary["supports"]) / (high - low)).sum() / summary[
        "supports"
    ].sum()
    if bare.any():
        notes.warn(
            f"support is missing throughout {counted(int(bare.sum()), 'gene')}; their branches get the mean "
            f"support of the others, {mean:.0%} ({scanned.places(bare)})"
        )
    if not (summary["greatest_support"][supported] > 0).any():
        notes.warn("all supports are zero, as if none had been computed, so they are not used as weights")
    elif mean * summary["supports"].sum() < _NEARLY_ZERO * (summary["supports"] + missing * partial).sum():
        notes.warn(
            "supports are nearly all zero, and so are weights made from them; check their scale"
            + advice("support_scale", " ({})")
            + advice("weights", ", or use {}", "none")
        )
    scanned.forest.rescale(np.column_stack([scales, np.where(bare, mean, 0.0)]))
