"""Results for people to read: HTML for a `_repr_html_`, and the words that a terminal shares with it.

Text is escaped, unless it is `markupsafe.Markup`, which is what these functions return. No colour is set but
a translucent grey, so that the notebook's own theme, light or dark, shows through.
"""

import math
from collections.abc import Iterable, Sequence

from markupsafe import Markup

TitledRows = tuple[str, Sequence[Sequence[str]]]  # of which the first is the header

NONE = "–"  # in place of a number

_MOST_DECIMALS = 6
_CELL = "text-align:left;vertical-align:baseline;padding:0.15em 1.2em 0.15em 0;background:none;border:none"
_RULE = "1px solid rgba(128,128,128,0.5)"


def table(
    title: str, rows: Iterable[Sequence[object]], headings: Sequence[str] = (), notes: Iterable[str] = ()
) -> Markup:
    """The first cell of each row is its label. `notes`, such as warnings, follow as paragraphs."""
    head = _row(headings, "th", f";border-bottom:{_RULE}") if headings else ""
    body = Markup().join(_row(row, "td") for row in rows)
    return Markup(
        '<div class="hpcdsmc tex2jax_ignore mathjax_ignore" style="margin-bottom:0.8em;overflow-x:auto">'
        '<div style="font-weight:bold;padding-bottom:0.2em;border-bottom:{}">{}</div>'
        '<table style="border-collapse:collapse;table-layout:auto;margin:0.2em 0">{}{}</table>{}</div>'
    ).format(_RULE, _text(title), head, body, Markup().join(map(_note, notes)))


def tables(parts: Iterable[TitledRows | str]) -> Markup:
    """Tables whose first rows are their headings, and any sentences between them."""
    return Markup().join(
        _note(part) if isinstance(part, str) else table(part[0], part[1][1:], part[1][0]) for part in parts
    )


def warnings(texts: Iterable[str]) -> Markup:
    return Markup().join(_note(f"Warning: {text}") for text in texts)


def together(*parts: str) -> Markup:
    """Several tables, one under the other."""
    return Markup().join(parts)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def number(value: float, digits: int = 4, *, zeros: bool = False) -> str:
    """Like "0.25", "20,451" or "3.2e−08". With `zeros` it has all its digits, like "0.250"."""
    if not math.isfinite(value):
        return NONE
    is_whole = 10 ** (digits - 1) - 0.05 <= abs(value) < 1e7
    return minus(f"{value:,.0f}" if is_whole else f"{value:z{'#' * zeros}.{digits}g}")


def reading(value: float, error: float | None = None, unit: float = 1.0) -> str:
    """In multiples of `unit`, to the second digit of the error, or to three digits if there is none.

    Like "25.3 ± 1.2", "22,750 ± 330" or "(3.21 ± 0.45)e−08".
    """
    value, error = value / unit, (error or 0) / unit
    if not error or not math.isfinite(value + error):
        return number(value, 3, zeros=True)
    power = math.floor(math.log10(max(abs(value), error)))
    power = 0 if -3 < power < 7 else power
    decimals = min(1 - math.floor(math.log10(error)) + power, _MOST_DECIMALS)
    text = " ± ".join(
        f"{round(each / 10**power, decimals):z,.{max(decimals, 0)}f}" for each in (value, error)
    )
    return minus(f"({text})e{power:+03d}" if power else text)


def minus(text: str) -> str:
    """Of numbers, with a true minus sign for each hyphen."""
    return text.replace("-", "−")


def duration(seconds: float) -> str:
    """Wall time, to the precision that an estimate deserves."""
    for unit, size in ("days", 86400), ("h", 3600), ("min", 60):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.0f} s"


def _row(cells: Sequence[object], tag: str, style: str = "") -> Markup:
    cell = Markup('<{0} style="{1}">{2}</{0}>')
    faint = ";opacity:0.75" if tag == "td" and len(cells) > 1 else ""
    return Markup('<tr style="background:none">{}</tr>').format(
        Markup().join(
            cell.format(tag, _CELL + style + ("" if index else faint), _text(each))
            for index, each in enumerate(cells)
        )
    )


def _note(text: str) -> Markup:
    return Markup('<p style="margin:0.3em 0;max-width:50em">{}</p>').format(_text(text))


def _text(content: object) -> Markup:
    """Jupyter typesets whatever stands between two $ in one element, so each $ gets an element of its own."""
    if isinstance(content, Markup):
        return content
    return Markup("<span>$</span>").join(str(content).split("$"))
