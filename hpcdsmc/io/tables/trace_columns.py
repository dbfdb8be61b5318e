"""Which columns of a table make a trace: plain rms widths, and the rest of what a run writes."""

import re
from dataclasses import replace

from hpcdsmc.errors import InputError
from hpcdsmc.io.tables.headings import LENGTH, WidthHeading
from hpcdsmc.tables.headings import words_in

_BY_AXIS = ("vrms_{}_m_s", "com_{}_m", "com_v{}_m_s", "rv_{}_m2_s")
_OF_A_RUN = [*(name.format(axis) for name in _BY_AXIS for axis in "xyz"), "energy_J", "number", "collisions"]
_OTHER_QUANTITIES = {
    r"err|unc|\b(se|sem|sd|std|stdev|ci|d|delta)\b|±|\+|δ": (
        "is an error bar, not a width. Add the widths themselves."
    ),
    r"fwhm": "is a FWHM, not an rms width. Divide a Gaussian's by 2.3548.",
    r"hwhm": "is a HWHM, not an rms width. Divide a Gaussian's by 1.1774.",
    r"1/e2|waist": "is a 1/e² radius, not an rms width. Divide it by 2.",
    r"\bvar|\bsq|\^2|[xyzmσ]2\b": "is a variance, not a width. Take its square root.",
    r"\b(px|pix|pixels?)\b": "is in pixels. Multiply it by the size of a pixel at the cloud.",
}
_EXAMPLE = "Name an rms width like 'sigma_z (um)', along x, y, z or perp, in m, cm, mm, µm or nm."


def choose(headings: list[WidthHeading]) -> tuple[list[WidthHeading], list[str]]:
    resembling = [column for column in headings if column.role == "value"]
    widths = [c for c in resembling if (c.measure, c.unit, c.flaw, c.is_error) == ("rms", LENGTH, "", False)]
    names, remarks = {width.name for width in widths}, []
    for column in (column for column in resembling if column not in widths):
        other = next((why for words, why in _OTHER_QUANTITIES.items() if re.search(words, column.words)), "")
        # A width that lacks only its unit was meant to be read.
        if column.is_named and not other and column.name not in names:
            flaw = column.flaw if column.has_two_units else "has no known unit."
            raise InputError(f"{column} {flaw} {_EXAMPLE}")
        if not widths:
            raise InputError(f"{column} {other or 'is not known as an rms width.'} {_EXAMPLE}")
        if not (other and column.name in names):
            remarks.append(f"{column} was ignored, as it is not a plain rms width")
    if any(words_in(column.text) == ["t", "s"] for column in headings):
        of_a_run = {" ".join(words_in(name)): name for name in _OF_A_RUN}
        widths += [replace(c, name=of_a_run[c.words]) for c in headings if c.words in of_a_run]
    return sorted(widths, key=lambda column: column.index), remarks
