"""What a fit has found, as figures and as text."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from os import PathLike
from textwrap import fill
from typing import TYPE_CHECKING, Any

from hpcdsmc.analysis.results import Estimate, measured
from hpcdsmc.arguments import checks_arguments
from hpcdsmc.inference.intervals import Goodness
from hpcdsmc.inference.parameters import COLLISIONAL, Parameter
from hpcdsmc.inference.search import FitProblem, Solution
from hpcdsmc.models.axes import subscript

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LINE = 100


@dataclass(frozen=True)
class Fitted:
    """One parameter, in SI."""

    value: float
    error: float  # 1σ; infinite if the parameter is not determined
    interval: tuple[float | None, float | None]  # 95%; None where the data set no limit
    determined: bool
    given: float  # the value before the fit
    unit: str


@dataclass(frozen=True)
class OtherSolution:
    values: dict[str, float]
    delta_chi2: float  # above the best, with the errors of a bad fit inflated
    collisionality: float


@dataclass(frozen=True, eq=False)
class Calibration:
    """Print it for the report."""

    source: str
    model: str
    parameters: dict[str, Fitted]
    correlations: dict[str, dict[str, float]]
    goodness: Goodness
    collisionality: float  # the collision rate over ω̄, at the best fit
    other_solutions: list[OtherSolution]
    remarks: list[str]  # on what was left out of the table
    warnings: list[str]
    _problem: FitProblem = field(repr=False)
    _solutions: list[Solution] = field(repr=False)  # the best, and then the others

    def __str__(self) -> str:
        return _summary(self, self._problem)

    def to_dict(self) -> dict[str, Any]:
        shots = self._problem.shots
        return {
            "source": self.source,
            "model": self.model,
            "method": "weighted least squares",
            "shots": dict(zip(shots.axes, shots.measured.sum(axis=0).tolist(), strict=True)),
            "times": len(shots.times),
            "parameters": {name: asdict(fitted) for name, fitted in self.parameters.items()},
            "correlations": self.correlations,
            "goodness": asdict(self.goodness),
            "collisionality": self.collisionality,
            "other_solutions": [asdict(other) for other in self.other_solutions],
            "remarks": self.remarks,
            "warnings": self.warnings,
        }

    def plot(self) -> "Figure":
        """The shots and the fit, above the residuals."""
        from hpcdsmc.inference.figure import residual_figure

        return residual_figure(self._problem, self._solutions)

    @checks_arguments()
    def save_plot(self, path: str | PathLike[str]) -> None:
        """As PNG, PDF or SVG, by the suffix."""
        from hpcdsmc.inference.figure import save

        save(self.plot(), path)


def _summary(fit: Calibration, problem: FitProblem) -> str:
    shots = problem.shots
    opening = (
        f"Weighted least squares of the {fit.model} model on {fit.source}: {len(shots.t):,} shots of "
        f"{listed([f'σ{subscript(axis)}' for axis in shots.axes])} at {len(shots.times):,} times."
    )
    rows = [("", "fit ± 1σ", "95% interval", "given")]
    rows += [_row(parameter, fit.parameters[parameter.name]) for parameter in problem.parameters]
    parts = [_wrapped([opening]), _aligned(rows)]
    if len(fit.parameters) > 1:
        parts.append(_aligned(_correlation_rows(fit)))
    parts.append(_wrapped([_noise(fit.goodness), _chi2(fit.goodness), _scope(fit, problem)]))
    notes = [f"note: {remark}." for remark in fit.remarks] + [f"warning: {text}" for text in fit.warnings]
    return "\n\n".join([*parts, _wrapped(notes, "  ")] if notes else parts)


def quantity(parameter: Parameter, value: float, digits: int = 4) -> str:
    unit, size = parameter.shown
    return f"{_number(value / size, digits)} {unit}".strip()


def limits(parameter: Parameter, fitted: Fitted) -> str:
    low, high = fitted.interval
    if low is not None and high is not None:
        digits = 2 + math.ceil(math.log10(max(abs(low), abs(high)) / max(high - low, 1e-9 * abs(high))))
        return f"{_number(low / parameter.shown[1], digits)} to {quantity(parameter, high, digits)}"
    if low is not None:
        return f"above {quantity(parameter, low, 3)}"
    return "any" if high is None else f"below {quantity(parameter, high, 3)}"


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def _number(value: float, digits: int) -> str:
    text = f"{value:.0f}" if 10**digits <= abs(value) + 0.5 < 1e6 else f"{value:.{digits}g}"
    return text.replace("-", "−")


def _row(parameter: Parameter, fitted: Fitted) -> tuple[str, str, str, str]:
    unit, size = parameter.shown
    value = f"{measured(Estimate(fitted.value, fitted.error), size)} {unit}"
    given = quantity(parameter, fitted.given)
    return parameter.name, value if fitted.determined else "not determined", limits(parameter, fitted), given


def _correlation_rows(fit: Calibration) -> list[Sequence[str]]:
    """The lower triangle."""
    names = list(fit.parameters)
    rows: list[Sequence[str]] = [["correlations", *names[:-1]]]
    for index, name in enumerate(names[1:], 1):
        cells = [f"{fit.correlations[name][other]:+.2f}".replace("-", "−") for other in names[:index]]
        rows.append([name, *cells, *[""] * (len(names) - 1 - index)])
    return rows


def _noise(goodness: Goodness) -> str:
    origin = {
        "table": "are the table's: typically",
        "repeats": "come from the scatter of the repeats, pooled over all times:",
        "residuals": "come from the residuals of the fit:",
    }[goodness.errors_from]
    sizes = [f"{100 * size:.2g}% in σ{subscript(axis)}" for axis, size in goodness.relative_errors.items()]
    shared = f", with a correlation of {goodness.shot_correlation:.2f}" if goodness.shot_correlation else ""
    return f"The errors {origin} {listed(sizes)} for one shot{shared}."


def _chi2(goodness: Goodness) -> str:
    chance = f"{100 * goodness.p_value:.2g}%" if 1e-4 < goodness.p_value < 0.99 else "under 0.01%"
    chance = "over 99%" if goodness.p_value >= 0.99 else chance
    figure = f"{goodness.chi2:,.1f} for {goodness.degrees_of_freedom:,} degrees of freedom"
    if goodness.errors_from == "residuals":
        return (
            f"So χ², {figure}, cannot test the model: compare those errors with the noise that you expect. "
            f"Noise alone gives residuals with so much trend in {chance} of experiments."
        )
    whose = "χ² of the means at each time" if goodness.errors_from == "repeats" else "χ²"
    verdict = "the fit is bad" if goodness.is_bad else "the model fits"
    return f"{whose} is {figure}. Noise alone gives more in {chance} of experiments, so {verdict}."


def _scope(fit: Calibration, problem: FitProblem) -> str:
    text = (
        f"The collision rate is {_number(fit.collisionality, 3)} ω̄. "
        "The error bars hold the noise of the data, and no error of the model or of the fixed values."
    )
    if set(COLLISIONAL) & set(fit.parameters):
        number = f"{problem.given.gas.number:.4g}"
        text += f" Widths measure only the cross section times gas.number, which was taken as {number}."
    return text


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("   ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) for row in rows)
    return "\n".join(f"  {line}".rstrip() for line in lines)


def _wrapped(paragraphs: Sequence[str], indent: str = "") -> str:
    return "\n".join(
        fill(text, _LINE, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)
        for text in paragraphs
    )
