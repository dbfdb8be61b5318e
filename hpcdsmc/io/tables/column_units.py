"""The units of named columns, whose dimension nothing says in advance."""

import math
import re
import unicodedata
from collections import Counter
from contextlib import suppress
from functools import cache

from hpcdsmc import units
from hpcdsmc.errors import InputError

# A closed list, because pint finds a unit in most short words: "au" would be the astronomical unit.
_PREFIXED = ("s", "m", "K", "Hz", "W", "J", "V", "A", "T", "rad")
_SI_OF = {prefix + unit: unit for unit in _PREFIXED for prefix in ("", *"pnuμmck")} | {
    **dict.fromkeys(("MHz", "GHz"), "Hz"),  # any other M is more likely a milli or a micro in capitals
    **dict.fromkeys(("sec", "seconds", "min", "minutes", "h", "hours", "day", "days", "year", "years"), "s"),
    **dict.fromkeys(("deg", "degree", "degrees", "°"), "rad"),
}
_WORD = re.compile(r"[^\W\d]+|°")
_MULTIPLE = re.compile(r"[×x*]?\s*(?:1(?:\.0+)?[eE]|10\^|10\*\*)([-+]?\d{1,2})(?!\d)\s*")


@cache
def in_si(unit: str) -> tuple[float, str] | None:
    """The size of a unit like "mm/s" or "1e5" in SI, and the SI unit. None if it is not known."""
    text = unicodedata.normalize("NFKC", re.sub("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^\g<0>", unit)).replace("−", "-").strip()
    size = 1.0
    if multiple := _MULTIPLE.match(text):
        size, text = float(f"1e{multiple[1]}"), text[multiple.end() :]
    if not text:
        return size, ""
    if _SI_OF.keys() >= set(_WORD.findall(text)):
        text = re.sub(r"(?<=[^\W\d])(?=-?\d)", "^", text)
        si = _WORD.sub(lambda word: _SI_OF[word[0]], text)
        with suppress(InputError):
            return size * units.parse(f"1 {text}", units.Dimension("", si, "")), si.replace(" / ", "/")
    return None


def is_same_unit(one: str, other: str) -> bool:
    """However a product is spelled: "1/m^3" is "m^-3"."""
    return one == other or bool(in_si(one) and in_si(other) and _powers(one) == _powers(other))


def _powers(unit: str) -> Counter[str]:
    powers: Counter[str] = Counter()
    for stroke, word, power in re.findall(r"(/?)\s*([^\W\d]+)(?:\^(-?\d+))?", unit):
        powers[word] += int(power or 1) * (-1 if stroke else 1)
    return powers


def quantity(value: object, unit: str, name: str) -> float:
    """In SI, from a bare number in SI or from text like "500 nK". `unit` is the SI unit, if that is known."""
    text = str(value).replace("−", "-").strip()
    own = re.sub(r"^[-+.\d]+([eE][-+]?\d+)?", "", text)
    number = text.removesuffix(own)
    size, si = in_si(own) or (1.0, own.strip())
    if number and si and not is_same_unit(si, unit):
        fix = f"Give it in {unit}." if unit not in ("", "1") else "Give a bare number, as in the data."
        raise InputError(f"{name} is {value!r:.60}, which is not in the model's unit. {fix}")
    with suppress(ValueError):
        if math.isfinite(result := size * float(number)):
            return result
    raise InputError(
        f'{name} is {value!r:.60}. Give a finite number in SI, or one with a unit, like "500 nK".'
    )
