"""A fit's figures in words, in the units of a laboratory."""

import math
from collections.abc import Sequence

from hpcdsmc.analysis.results import Estimate, measured
from hpcdsmc.display import number
from hpcdsmc.inference.estimates import Fitted
from hpcdsmc.inference.parameters import Parameter
from hpcdsmc.io.tables.shots import WIDTHS
from hpcdsmc.models.axes import subscript


def symbol(name: str) -> str:
    """Of a column."""
    return f"σ{subscript(name)}" if name in WIDTHS else subscript(name)


def quantity(parameter: Parameter, value: float, digits: int = 4) -> str:
    unit = parameter.handle.shown
    return f"{number(value / unit.size, digits)} {unit.label}".strip()


def with_error(parameter: Parameter, value: float, error: float) -> str:
    unit = parameter.handle.shown
    return f"{measured(Estimate(value, error), unit.size)} {unit.label}".strip()


def limits(parameter: Parameter, fitted: Fitted) -> str:
    low, high = fitted.interval
    if low is not None and high is not None:
        largest = max(abs(low), abs(high))
        digits = 2 + math.ceil(math.log10(largest / max(high - low, 1e-9 * largest)))
        return f"{number(low / parameter.handle.shown.size, digits)} to {quantity(parameter, high, digits)}"
    if low is not None:
        return f"above {quantity(parameter, low, 3)}"
    return "any" if high is None else f"below {quantity(parameter, high, 3)}"


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
