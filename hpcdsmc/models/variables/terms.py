"""Terms such as "N: N^2 T^-0.5 exp(-U / T)": their names, and their values."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.errors import InputError, suggestion
from hpcdsmc.kernels.products import FUNCTIONS

MOST_VARIABLES = MOST_INPUTS = 6
HIGHEST_POWER = 9
TIME = "t_s"

_NAME = r"[^\W\d]\w*(?:\.\w+)*"
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_POWER = rf"[-+]?{_NUMBER}|\(\s*[-+]?{_NUMBER}\s*(?:/\s*[1-9]\d*\s*)?\)"
_FACTOR = re.compile(rf"\s*([*/]?)\s*({_NAME})(?:\(([^()]*)\))?(?:\s*(?:\^|\*\*)\s*({_POWER}))?")
_SCALE = re.compile(rf"\s*([-+]?)\s*({_NUMBER})?")
_SYNTAX = 'Write a product of powers, like "N^2 T^-0.5", "sin(2 theta)" or "N exp(-U / T)", or 1.'
_DERIVATIVES: dict[str, Callable[[Floats], Floats]] = {
    "sin": np.cos,
    "cos": lambda x: -np.sin(x),
    "exp": np.exp,
    "log": np.reciprocal,
}


class Call(NamedTuple):
    function: str
    scale: float
    argument: tuple[tuple[str, float], ...]


Product = Sequence[tuple[str | Call, float]]  # bases and their powers, in a tuple


@dataclass(frozen=True)
class Term:
    variable: str  # in whose equation it stands
    product: Product

    @property
    def name(self) -> str:
        return f"{self.variable}: {written(self.product)}"


@dataclass(frozen=True)
class Symbols:
    """The names that terms may use."""

    variables: tuple[str, ...]
    order: int
    inputs: tuple[str, ...]

    def __post_init__(self) -> None:
        if self.order not in (1, 2):
            raise InputError(f"the order is {self.order!r}. Give 1 or 2.")
        if not 1 <= len(self.variables) <= MOST_VARIABLES or len(self.inputs) > MOST_INPUTS:
            raise InputError(f"name 1 to {MOST_VARIABLES} variables, and at most {MOST_INPUTS} inputs.")
        if TIME in self.variables:
            raise InputError(f"{TIME} is the time, which has no equation. Name it among the inputs.")
        for name in self.all:
            is_word = re.fullmatch(_NAME, name) and name.replace(".", "_").isidentifier()
            if not is_word or len(name) > 60 or name in (*FUNCTIONS, "sqrt"):
                raise InputError(
                    f"{name!r:.80} cannot stand in an equation. Use letters, digits and _, without a unit. "
                    'A table\'s column can be renamed, like --column "2=N".'
                )
            if self.all.count(name) > 1:
                raise InputError(f"{name} stands twice among the variables, their rates and the inputs.")

    @property
    def state(self) -> tuple[str, ...]:
        """The variables and, in second order, their rates."""
        return self.variables + tuple(f"d{name}" for name in self.variables) * (self.order - 1)

    @property
    def all(self) -> tuple[str, ...]:
        return self.state + self.inputs

    def terms(self, text: str) -> list[Term]:
        """One for each equation, unless the text names one."""
        variable, colon, product = (part.strip() for part in text.rpartition(":"))
        if colon and variable not in self.variables:
            fix = suggestion(variable, self.variables)
            raise InputError(f"the term {text!r:.100} is in the equation of no variable. {fix}")
        return [Term(each, self.product(product)) for each in ([variable] if colon else self.variables)]

    def product(self, text: str) -> Product:
        try:
            if not 0 < len(text.strip()) <= 300:
                raise InputError(f"is empty or too long. {_SYNTAX}")
            plain = re.sub("[⁻⁰¹²³⁴-⁹]+", lambda run: "^" + unicodedata.normalize("NFKC", run[0]), text)
            return self._parsed(re.sub(r"^\s*1\s*(?=/|$)", "", plain.replace("−", "-")))
        except InputError as error:
            raise InputError(f"the term {text!r:.100} {error}") from None

    def gathered(self, factors: Iterable[tuple[str | Call, float]]) -> Product:
        """With each base once, in a fixed order."""
        powers: dict[str | Call, float] = {}
        for base, power in factors:
            powers[base] = round(powers.get(base, 0.0) + power, 12)
        bases: list[str | Call] = [
            *(b for b in self.all if b in powers),
            *sorted(b for b in powers if isinstance(b, Call)),
        ]
        return tuple((base, powers[base]) for base in bases if powers[base])

    def _parsed(self, text: str) -> Product:
        factors: list[tuple[str | Call, float]] = []
        sign = ""
        while text.strip():
            if not (found := _FACTOR.match(text)):
                raise InputError(f"cannot be read from {text.strip()!r:.40} on. {_SYNTAX}")
            if sign == "/" and not found[1]:
                raise InputError("does not make clear what is divided by. Use negative powers.")
            (sign, name, inner, exponent), text = found.groups(), text[found.end() :]
            top, _, bottom = (exponent or "1").strip("()").partition("/")
            power = float(top) / float(bottom or 1) * (-1 if sign == "/" else 1)
            if name == "sqrt" and inner:
                factors += [(base, own * power / 2) for base, own in self._parsed(inner)]
            elif inner is not None:
                factors.append((self._call(name, inner), power))
            elif name in self.all:
                factors.append((name, power))
            else:
                raise InputError(f"has {name!r}, which is no variable or input. {suggestion(name, self.all)}")
        product = self.gathered(factors)
        if not all(abs(power) <= HIGHEST_POWER for _, power in product):
            raise InputError(f"has a power beyond {HIGHEST_POWER}. Lower it.")
        return product

    def _call(self, function: str, inner: str) -> Call:
        if function not in FUNCTIONS:
            raise InputError(f"has no known function {function!r}. {suggestion(function, FUNCTIONS)}")
        found = _SCALE.match(inner)
        assert found
        scale, argument = float(found[1] + (found[2] or "1")), self._parsed(inner[found.end() :])
        if not (argument and 0 < abs(scale) < 1e100):
            raise InputError(f"takes {function} of a constant. {_SYNTAX}")
        return Call(function, scale, tuple((str(base), power) for base, power in argument))


def number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def scale_prefix(call: Call, times: str = " ") -> str:
    return {1.0: "", -1.0: "-"}.get(call.scale, number(call.scale) + times)


def argument(call: Call, write: Callable[[Product], str], space: str = " ") -> str:
    """With negative powers under a stroke, as in -U / T."""
    top = [(name, power) for name, power in call.argument if power > 0]
    below = (write([(name, -power)]) for name, power in call.argument if power < 0)
    return " / ".join([scale_prefix(call, space) + write(top) if top else number(call.scale), *below])


def written(product: Product) -> str:
    """As `Symbols.product` reads it."""
    parts = (
        (base if isinstance(base, str) else f"{base.function}({argument(base, written)})")
        + f"^{number(power)}" * (power != 1)
        for base, power in product
    )
    return " ".join(parts) or "1"


def evaluate(product: Product, values: Mapping[str, Floats], by: str = "") -> tuple[Floats, Floats]:
    """The product at each sample, and its derivative `by` a symbol. Where undefined they are not finite."""
    result = np.ones_like(next(iter(values.values())))
    derivative = np.zeros_like(result)
    with np.errstate(all="ignore"):
        for base, power in product:
            if isinstance(base, str):
                x, slope = values[base], np.full_like(result, base == by)
            else:
                inner, slope = (base.scale * each for each in evaluate(base.argument, values, by))
                x, slope = getattr(np, base.function)(inner), _DERIVATIVES[base.function](inner) * slope
            change = np.where(slope != 0, power * x ** (power - 1) * slope, 0)
            result, derivative = result * x**power, derivative * x**power + result * change
    return result, derivative
