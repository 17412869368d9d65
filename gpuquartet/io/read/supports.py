"""Finds the scale of the supports, and brings them to the range from 0 to 1."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gpuquartet.errors import InputError
from gpuquartet.io.read.options import Reading
from gpuquartet.io.read.scanning import Feature, Scanned
from gpuquartet.notes import Notes, counted
from gpuquartet.options import advice, spelled
from gpuquartet.trees.forest import summarise
from gpuquartet.trees.supports import ABAYES, FRACTION, LEAST_ABAYES, PERCENT, Scale

SCALES = {"0-100": PERCENT, "0-1": FRACTION, "abayes": ABAYES}

_NEARLY_ZERO = 0.05


def rescale_supports(scanned: Scanned, reading: Reading, needed: bool, notes: Notes) -> Scale | None:
    """Rescale the forest in place. Returns the input's scale, or None if it has no supports to use.

    Values outside every scale are an error if supports are ``needed``; if not, all supports are ignored.
    """
    wanted, field = reading.support_scale or "auto", reading.support_field
    wanted = SCALES.get(wanted, wanted) if isinstance(wanted, str) else wanted
    supported = scanned.summary["supports"] > 0
    if field is not None and wanted != "none" and not supported.any():
        raise InputError(f"no branch has a support in field {field} ({spelled('support_field')})")
    if wanted == "none" or not supported.any():
        notes.tell("Supports: ignored" if wanted == "none" else "Supports: none found, so none are used")
        if supported.any():
            notes.record("The supports of gene-tree branches were ignored.")
        _ignore_supports(scanned)
        return None
    if problem := _out_of_range(scanned, PERCENT if isinstance(wanted, str) else wanted):
        if needed:
            raise InputError(
                problem + advice("support_scale", "; if such labels are not supports, use {}", "none")
            )
        notes.warn(f"{problem}, so all supports are ignored")
        _ignore_supports(scanned)
        return None
    if isinstance(wanted, str):
        scale, scales = _detect_scales(scanned, supported, notes)
    else:
        scale, scales = wanted, np.tile(wanted, (len(scanned), 1))
        notes.record(f"Gene-tree supports were read on a scale from {scale[0]:g} to {scale[1]:g}.")
    if field is not None:
        place = f"field {field} of the branch labels" if isinstance(field, int) else f"the {field} comments"
        notes.record(f"Gene-tree supports were taken from {place}.")
    notes.tell(f"Supports: {_describe(scanned, scale, field)}")
    _apply(scanned, scales, supported, notes if needed else Notes(quiet=True))
    return scale


def _ignore_supports(scanned: Scanned) -> None:
    """Every branch counts in full, whatever was written on it."""
    # Every value lies above this scale.
    scanned.forest.rescale(np.tile([-1e300, -1e299, 1.0], (len(scanned), 1)))


def _out_of_range(scanned: Scanned, scale: Scale) -> str | None:
    least, greatest = scanned.summary["least_support"], scanned.summary["greatest_support"]
    wrong = (least < 0) | (greatest > np.float32(scale[1]))
    if not wrong.any():
        return None
    tree = int(wrong.argmax())
    value = np.format_float_positional(least[tree] if least[tree] < 0 else greatest[tree], trim="-")
    return f"{scanned.place(tree)}: the support {value} is outside the range from 0 to {scale[1]:g}"


def _detect_scales(
    scanned: Scanned, supported: NDArray[np.bool_], notes: Notes
) -> tuple[Scale, NDArray[np.float64]]:
    """The scale of the input as a whole, and that of each gene."""
    above_one = scanned.summary["greatest_support"] > 1
    labelled = supported & scanned.has(Feature.PLAIN_SUPPORTS)
    bootstrapped = supported & scanned.has(Feature.PERCENTAGES)
    fractions = scanned.has(Feature.PROBABILITIES) & ~labelled & ~bootstrapped & ~above_one
    if above_one.any() or bootstrapped.any():
        scale = PERCENT
        mixed = labelled & ~above_one & scanned.has(Feature.DECIMALS)
        if mixed.any():
            notes.warn(
                f"mixed support scales: among genes on 0-100, {counted(int(mixed.sum()), 'gene')} read as "
                f"0-1 ({scanned.places(mixed)})"
            )
        fractions |= mixed
    elif labelled.any() and scanned.summary["least_support"][labelled].min() >= np.float32(LEAST_ABAYES):
        scale = ABAYES
    else:
        scale = FRACTION
    return scale, np.where(fractions[:, None], FRACTION, scale)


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
