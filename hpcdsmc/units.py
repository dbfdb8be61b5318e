"""Text such as "700 nK" to SI, and SI back to text. Pint knows the units; nothing is evaluated.

A Pint quantity is first turned into such text, so that the same rules hold for both.
"""

import math
import re
import sys
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from functools import cache, lru_cache
from numbers import Integral, Real
from os import PathLike, fspath
from typing import Any

from hpcdsmc.errors import InputError


@dataclass(frozen=True)
class Dimension:
    name: str
    si: str
    example: str
    # Constants that physicists leave out, as with an energy in kelvin: a number and a unit for each.
    implied: tuple[tuple[int, str], ...] = ()


TIME = Dimension("time", "s", "100 ms")
LENGTH = Dimension("length", "m", "100 bohr")
MASS = Dimension("mass", "kg", "62.954 u")
TEMPERATURE = Dimension("temperature", "K", "700 nK")
ANGLE = Dimension("angle", "rad", "45 deg")
FREQUENCY = Dimension("frequency", "rad/s", "100 Hz")
ELECTRIC_DIPOLE = Dimension("electric dipole", "C*m", "0.75 D")
MAGNETIC_DIPOLE = Dimension("magnetic dipole", "J/T", "6.98 bohr_magneton")
POWER = Dimension("power", "W", "2 W")
SPEED = Dimension("velocity", "m/s", "1 mm/s")
ACCELERATION = Dimension("acceleration", "m/s^2", "9.81 m/s^2")
AREA = Dimension("area", "m^2", "1e-11 cm^2")
ENERGY = Dimension("energy or temperature", "J", "5 uK", ((1, "boltzmann_constant"),))
TWO_BODY_RATE = Dimension("two-body rate coefficient", "m^3/s", "1e-12 cm^3/s")
P_WAVE_RATE = Dimension("rate coefficient per temperature", "m^3/s/K", "1e-11 cm^3/s/uK")
THREE_BODY_RATE = Dimension("three-body rate coefficient", "m^6/s", "1e-28 cm^6/s")
# A volume is α/(4π ε0). A light shift per intensity is α/(2 ε0 c), as an energy or over h.
POLARISABILITY = Dimension(
    "polarisability",
    "C*m^2/V",
    "500 au",
    ((4, "pi*epsilon_0"), (2, "epsilon_0*speed_of_light"), (2, "epsilon_0*speed_of_light*planck_constant")),
)
DIMENSIONS = tuple(each for each in list(vars().values()) if isinstance(each, Dimension))

# As in physics/constants.py, whichever Pint is installed. It derives the bohr, µ_B and ε0 from these.
_CODATA_2022 = (
    "atomic_mass_constant = 1.66053906892e-27 kg",
    "electron_mass = 9.1093837139e-31 kg",
    "neutron_mass = 1.67492750056e-27 kg",
    "proton_mass = 1.67262192595e-27 kg",
    "rydberg_constant = 1.0973731568157e7 / m",
)

_LONGEST_TEXT = 100
_HAS_COMMA = "has a comma in its number: use a decimal point, and no thousands separator"
# Decimal arithmetic, rounded to a double once at the end, gives 20 us and 0.02 ms the same bits.
_ARITHMETIC = Context(prec=50, traps=[])
_QUANTITY = re.compile(
    r"""(?P<two_pi> 2 \s* [*×·]? \s* (?:pi|π) \s* [*×·x]? \s* )?
        (?P<number> [-+]? (?: (?:\d+\.?\d*|\.\d+) (?:e[-+]?\d+)? | nan\b | inf(?:inity)?\b ) )
        \s* (?P<unit>.*)""",
    re.VERBOSE | re.IGNORECASE,
)
# Names joined by * or /, each with at most a one-digit power: pint would compute any 9**9**9.
_FACTOR = r"(?:[^\W\d]\w*|°)(?:\s*(?:\^|\*\*)\s*-?\d)?"
_JOIN = r"(?:\s*[*/·]\s*| +)"
_GROUP = rf"(?:{_FACTOR}|\({_FACTOR}(?:{_JOIN}{_FACTOR})*\))"
_UNIT = re.compile(rf"(?:1?\s*/\s*)?{_GROUP}(?:{_JOIN}{_GROUP})*")
_ALIASES = {
    "°": "deg",
    "Debye": "debye",
    "Bohr": "bohr",
    "hz": "Hz",
    "μB": "mu_B",
    "μ_B": "mu_B",
    "muB": "mu_B",
}


def parse(text: object, dimension: Dimension) -> float:
    """The SI value of `text`. Frequencies come out angular, in rad/s."""
    return parse_either(text, dimension)[0]


def parse_plain(text: str, example: str) -> float:
    """A finite number without a unit."""
    try:
        number = float(text.replace("−", "-"))
    except ValueError:
        number = math.nan
    if re.search(r"\d,\d", text):
        raise InputError(f"{text!r:.60} {_HAS_COMMA}.")
    if not math.isfinite(number):
        raise InputError(f"{text!r:.60} is not a plain number. Write it like {example}, without a unit.")
    return number


def parse_either(text: object, *dimensions: Dimension) -> tuple[float, Dimension]:
    """The SI value of `text`, and which of `dimensions` it has."""
    if is_quantity(text):
        text = as_written(text)
    return (_remembered if isinstance(text, str) else _parse)(text, *dimensions)


def _parse(text: object, *dimensions: Dimension) -> tuple[float, Dimension]:
    fix = "Write it like " + " or ".join(f'"{dimension.example}"' for dimension in dimensions) + "."
    try:
        with localcontext(_ARITHMETIC):
            number, unit, two_pi = _split(_resolve_au_and_h(text) if POLARISABILITY in dimensions else text)
            for dimension in dimensions:
                if (factor := _factor(unit, dimension)) is not None:
                    # "2*pi*100 Hz" is how physicists write 100 Hz: the 2π is the conversion, applied once.
                    cycles = two_pi or (dimension is FREQUENCY and _is_hertz(unit))
                    if not math.isfinite(value := float(number * factor) * (math.tau if cycles else 1)):
                        raise InputError("is not a finite number")
                    return value, dimension
        raise InputError(f"is not in a unit of {' or '.join(dimension.name for dimension in dimensions)}")
    except InputError as error:
        raise InputError(f"{text!r:.{_LONGEST_TEXT}} {error}. {fix}") from None


_remembered = lru_cache(maxsize=4096)(_parse)  # a fit reads its case hundreds of times


def is_quantity(value: object) -> bool:
    """Whether it is one of Pint's, of any registry."""
    kind = getattr(sys.modules.get("pint"), "Quantity", None)
    return kind is not None and isinstance(value, kind)


def as_written(value: Any, levels: int = 5) -> Any:
    """A copy in the types that a file holds: text for quantities and paths, and lists for arrays.

    What has no such form stays as it is, for its reader to refuse.
    """
    if isinstance(value, str | bool) or not levels:
        return value
    if is_quantity(value):
        return _quantity_as_written(value)
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, PathLike):
        return fspath(value)
    if hasattr(value, "tolist"):  # as NumPy and pandas have
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [as_written(each, levels - 1) for each in value]
    if isinstance(value, Mapping):
        return {key: as_written(each, levels - 1) for key, each in value.items()}
    return value


def parse_clock(text: object) -> float:
    """Seconds, from a time with a unit or from Slurm's H:MM:SS or D-H:MM:SS. Anything else gives 0."""
    if clock := re.fullmatch(r"(?:([0-9]{1,4})-)?([0-9]{1,5}):([0-5][0-9]):([0-5][0-9])", str(text).strip()):
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    try:
        return parse(text, TIME)
    except InputError:
        return 0.0


def exact(value: float, dimension: Dimension) -> str:
    """Text that `parse` reads back as the very same number."""
    return f"{float(value)!r} {dimension.si}"


def from_exact(text: object) -> tuple[float, str] | None:
    """The number and the SI unit of what `exact` wrote. None for anything else."""
    found = re.fullmatch(r"(-?\d+(?:\.\d+)?(?:e[-+]\d+)?) (\S+)", str(text))
    return (float(found[1]), found[2]) if found else None


def is_unit(unit: str, dimension: Dimension) -> bool:
    try:
        return bool(parse(f"1 {unit}", dimension))
    except InputError:
        return False


def dimension_of(unit: str) -> Dimension:
    """The one whose SI unit this is, or else the first that it measures, or else one of its own."""
    same = (each for each in DIMENSIONS if each.si == unit)
    alike = (each for each in DIMENSIONS if is_unit(unit, each))
    return next(same, None) or next(alike, Dimension(f"the kind of {unit}", unit, f"1 {unit}"))


def readable(value: float, unit: str, digits: int = 4) -> str:
    """An SI value with the prefix that suits it: readable(7e-7, "K") is "700 nK"."""
    prefixes = {-12: "p", -9: "n", -6: "µ", -3: "m", 0: ""} | (
        {} if unit == "s" else {3: "k", 6: "M", 9: "G"}
    )
    rounded = float(f"{value:.{digits}g}")
    power = 3 * math.floor(math.log10(abs(rounded)) / 3) if rounded and math.isfinite(rounded) else 0
    power = power if power in prefixes else 0
    return f"{rounded / 10**power:.{max(digits, 3)}g} {prefixes[power]}{unit}"


def customary(value: float, dimension: Dimension) -> str:
    """An SI value in the unit that a lab would use for it."""
    bare = {ANGLE: "deg", MASS: "u", ELECTRIC_DIPOLE: "D", MAGNETIC_DIPOLE: "mu_B"}  # these take no prefix
    unit = (bare | {FREQUENCY: "Hz", ENERGY: "K"}).get(dimension, dimension.si)
    value /= parse(f"1 {unit}", dimension)
    return f"{value:.4g} {unit}" if dimension in bare else readable(value, unit)


def _quantity_as_written(quantity: Any) -> Any:
    """In its own unit if that means the same here. Otherwise, as for °C or a lab's pixel, in root units."""
    try:
        root = quantity.to_root_units()
        if root.unitless or not all(_is_shared(type(quantity), name) for name, _ in quantity.to_tuple()[1]):
            quantity = root
    except (TypeError, ValueError, ArithmeticError):
        return quantity
    factors = sorted(quantity.to_tuple()[1], key=lambda factor: factor[1] < 0)
    unit = "".join(
        ("/" if power < 0 else "*") + _symbol(name) + (f"^{float(abs(power)):g}" if abs(power) != 1 else "")
        for name, power in factors
    ).removeprefix("*")

    def text(number: Any) -> Any:
        if isinstance(number, list):
            return [text(each) for each in number]
        if not isinstance(number, Real) or not unit:
            return number
        return f"{number!r}".removesuffix(".0") + f" {unit}"

    magnitude = quantity.magnitude
    return text(float(magnitude) if isinstance(magnitude, Decimal) else as_written(magnitude))


def _is_shared(kind: Any, name: str) -> bool:
    """Whether a unit of another registry starts at zero, and is ours but for a revision of the constants."""
    try:
        with localcontext(_ARITHMETIC):
            ours, zero = _root(name), _root(name, 0)
    except InputError:
        return False
    theirs = kind(1, name).to_root_units()
    return (
        not zero.magnitude
        and dict(ours.to_tuple()[1]) == dict(theirs.to_tuple()[1])
        and math.isclose(ours.magnitude, theirs.magnitude, rel_tol=1e-7)
    )


@cache
def _symbol(name: str) -> str:
    """The short form, if it reads back as the same unit. Planck's ℎ would be the hour."""
    try:
        symbol = f"{_pint(name):~C}"
        read = _split(f"1 {symbol}")[1]
        return symbol if _pint(read) == _pint(name) else name
    except InputError:
        return name


def _resolve_au_and_h(text: object) -> object:
    """In a polarisability, au is not the astronomical unit, and the h of h·Hz is not the hour."""
    if not isinstance(text, str) or len(text) > _LONGEST_TEXT:
        return text
    text = re.sub(r"(?<![^\W\d])a\.? ?u\.?\s*$", "a0^3", text)
    return re.sub(r"^\s*h\s*[*×·⋅x]\s*(?=.*Hz)|(?<![^\W\d])h\s*[*×·⋅x ]\s*(?=\w?Hz)", "", text)


def _split(text: object) -> tuple[Decimal, str, bool]:
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise InputError("is not a number with a unit")
    if len(str(text)) > _LONGEST_TEXT:
        raise InputError(f"is longer than {_LONGEST_TEXT} characters")
    # NFKC would read 10³ as 103.
    clean = re.sub("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^\g<0>", str(text))
    clean = unicodedata.normalize("NFKC", clean).replace("−", "-").strip()
    if re.search(r"\d,\d", clean):
        raise InputError(_HAS_COMMA)
    if not (match := _QUANTITY.fullmatch(clean)):
        raise InputError("is not a number with a unit")
    if not (number := _ARITHMETIC.create_decimal(match["number"])).is_finite():
        raise InputError("is not a finite number")
    if not (unit := match["unit"]):
        raise InputError("has no unit")
    unit = re.sub(r"\b([cmunμ]?m)([236])\b", r"\1^\2", unit.replace("⋅", "·"))  # cm3, as plain text has it
    if not _UNIT.fullmatch(unit):
        raise InputError("is not one number followed by a unit")
    return number, _ALIASES.get(unit, unit), bool(match["two_pi"])


@cache
def _factor(unit: str, dimension: Dimension) -> Decimal | None:
    """SI per `unit`, or Hz per `unit` if that counts cycles. None if it measures something else."""
    if unit == dimension.si:
        return Decimal(1)
    given, wanted = _root(unit), _root(dimension.si)
    if dimension is FREQUENCY and _is_hertz(unit):
        return given.magnitude
    for number, product in [(1, given), *((n, given * _root(name)) for n, name in dimension.implied)]:
        if product.units == wanted.units:
            if _root(unit, 0).magnitude:
                raise InputError("is on a scale that does not start at zero")
            return number * product.magnitude / wanted.magnitude
    if dimension is FREQUENCY and given.units == _root("1/s").units:
        raise InputError("could be cycles or radians per second: use Hz or rad/s")
    return None


@cache
def _is_hertz(unit: str) -> bool:
    return unit != FREQUENCY.si and re.fullmatch(r"\w*hertz", str(_pint(unit))) is not None


@cache
def _root(unit: str, amount: int = 1) -> Any:
    """Root units keep the radian, which pint's own conversion drops: it takes 1 Hz for 1 rad/s."""
    known = _pint(unit)
    try:
        return _registry().Quantity(Decimal(amount), known).to_root_units()
    except Exception:  # logarithmic units fail in several ways
        raise InputError(f"has a unit that does not convert to SI, {unit!r}") from None


@cache
def _pint(unit: str) -> Any:
    registry = _registry()
    try:
        return registry.parse_units(re.sub(r"^\s*/", "1/", unit))
    except Exception:  # pint's parser lets the errors of Python's tokenizer through
        raise InputError(f"has an unknown unit, {unit!r} (capitals matter)") from None


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(non_int_type=Decimal)
    codata = pint.Context.from_lines(["@context codata", *_CODATA_2022], non_int_type=Decimal)
    registry.enable_contexts(codata)
    return registry
