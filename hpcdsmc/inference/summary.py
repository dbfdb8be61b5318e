"""The report of a fit, for a terminal and for a notebook."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np

from hpcdsmc import display, units
from hpcdsmc.inference.goodness import relative_errors
from hpcdsmc.inference.measurement import Block, Measurement
from hpcdsmc.inference.parameters import Input, Parameter
from hpcdsmc.inference.solving import Outcome
from hpcdsmc.inference.wording import limits, listed, quantity, symbol, with_error
from hpcdsmc.io.tables.shots import NUMBER

if TYPE_CHECKING:
    from hpcdsmc.inference.results import Calibration

Rows = list[Sequence[str]]  # the first has the headings

_LINE = 100
_MOST_CORRELATED = 6  # parameters, for a whole triangle
_STRONG = 0.5  # a correlation that is listed even among many


@dataclass(frozen=True)
class Summary:
    fit: "Calibration"
    outcome: Outcome
    tables: Measurement

    def text(self) -> str:
        parts = [_wrapped([self._opening()]), *map(_aligned, self._tables()), _wrapped(self._verdict())]
        return "\n\n".join([*parts, _wrapped(notes, "  ")] if (notes := self._notes()) else parts)

    def html(self) -> str:
        first, *others = self._tables()
        notes = [self._opening(), *self._verdict(), *self._notes()]
        return display.together(
            display.table(f"Fit of {self.fit.source}", first[1:], first[0], notes),
            *(display.table(rows[0][0].capitalize(), rows[1:], ["", *rows[0][1:]]) for rows in others),
        )

    def _opening(self) -> str:
        problem = self.outcome.problem
        shots = len({(block.table, line) for block in problem.blocks for line in block.shots.lines.tolist()})
        names = dict.fromkeys(symbol(name) for block in problem.blocks for name in block.shots.quantities)
        flights = np.concatenate([series.flights for series in problem.series])
        text = (
            f"Weighted least squares of the {self.fit.model} model on {self.fit.source}: {shots:,} shots of "
            f"{listed(list(names))} at {len(flights):,} times"
        )
        if len(flown := flights[flights > 0]):
            span = " to ".join(
                dict.fromkeys(units.readable(time, "s") for time in (flown.min(), flown.max()))
            )
            text += ", " + "in the trap or " * (not flights.all())
            text += f"after {span} of flight {'without' if problem.forward.ballistic else 'with'} collisions"
        return f"{text}."

    def _tables(self) -> list[Rows]:
        problem = self.outcome.problem
        rows: Rows = [("", "fit ± 1σ", "95% interval", "given"), *map(self._row, problem.parameters)]
        inputs: Rows = [("input", "given", "with the data"), *map(self._input_row, problem.inputs)]
        return [each for each in (rows, *self._budgets(), inputs, self._correlations()) if len(each) > 1]

    def _row(self, parameter: Parameter) -> Sequence[str]:
        fitted = self.fit.parameters[parameter.name]
        value = with_error(parameter, fitted.value, fitted.error) if fitted.determined else "not determined"
        return parameter.name, value, limits(parameter, fitted), quantity(parameter, fitted.given)

    def _input_row(self, each: Input) -> Sequence[str]:
        found = self.fit.inputs[each.name]
        values = {h.read(self.outcome.problem.series[i].values) for i, h in each.handles.items()}
        if len(values) == 1 and (each.name, each.stated) != ("pixel_size", 1):
            return (
                each.name,
                with_error(each, found.given, found.given_error),
                with_error(each, found.value, found.error),
            )
        narrowing = found.error / found.given_error
        if each.is_relative:
            error, shift = 100 * each.error, 100 * (found.value / found.given - 1)
            return each.name, f"± {error:.2g}%", f"{shift:+.2g} ± {error * narrowing:.2g}%".replace("-", "−")
        shift_text = with_error(each, found.value - found.given, found.error)
        return each.name, f"± {quantity(each, found.given_error, 2)}", f"off by {shift_text}"

    def _budgets(self) -> list[Rows]:
        """A column for each parameter, to the third digit of its total."""
        known = [
            each for each in self.outcome.problem.parameters if self.fit.parameters[each.name].determined
        ]
        columns = []
        for parameter in known:
            fitted, unit = self.fit.parameters[parameter.name], parameter.handle.shown
            power = math.floor(math.log10(fitted.error / unit.size))
            scale = 0 if -4 < power < 5 else power
            parts = (part / unit.size / 10**scale for part in (*fitted.budget.values(), fitted.error))
            ending = f"e{scale:+03d}" * bool(scale) + f" {unit.label}" * bool(unit.label)
            columns.append([parameter.name, *(f"{p:.{max(2 - power + scale, 0)}f}{ending}" for p in parts)])
        labels = ["error budget", *self.outcome.response.parts, "total"]
        budgets: list[Rows] = []
        for column in columns:  # as many side by side as a line holds
            wider = [[*row, cell] for row, cell in zip(budgets[-1], column, strict=True)] if budgets else []
            if wider and len(_aligned([*wider]).partition("\n")[0]) <= _LINE:
                budgets[-1] = [*wider]
            else:
                budgets.append([*zip(labels, column, strict=True)])
        return budgets

    def _correlations(self) -> Rows:
        """The lower triangle or, of many parameters, the strong ones."""
        names, found = list(self.fit.parameters), self.fit.correlations
        cells = {
            (a, b): f"{found[a][b]:+.2f}".replace("-", "−") for i, a in enumerate(names) for b in names[:i]
        }
        if len(names) > _MOST_CORRELATED or len("   ".join(names)) > _LINE:
            strong = [(f"{b} and {a}", cell) for (a, b), cell in cells.items() if abs(found[a][b]) > _STRONG]
            return [("strong correlations", ""), *strong]
        rows = ([name, *(cells.get((name, other), "") for other in names[:-1])] for name in names[1:])
        return [["correlations", *names[:-1]], *rows]

    def _verdict(self) -> list[str]:
        return [*map(self._noise, self.outcome.problem.blocks), self._chi2(), self._scope()]

    def _noise(self, block: Block) -> str:
        origin = {
            "table": "are the table's: typically",
            "repeats": "come from the scatter of the repeats, pooled over all times:",
            "residuals": "come from the residuals of the fit:",
        }[block.noise.source]
        errors = relative_errors([block], self.outcome.problem.recorded(self.outcome.best.point))
        sizes = [f"{100 * size:.2g}% in {symbol(name)}" for name, size in errors.items()]
        common = block.noise.shot_correlation
        shared = f", with a correlation of {common:.2f}" if common else ""
        whose = " of the number" * (block.shots.quantities == (NUMBER,))
        return self.tables.about(
            block.table, f"The errors{whose} {origin} {listed(sizes)} for one shot{shared}."
        )

    def _chi2(self) -> str:
        goodness = self.fit.goodness
        chance = f"{100 * goodness.p_value:.2g}%" if 1e-4 < goodness.p_value < 0.99 else "under 0.01%"
        chance = "over 99%" if goodness.p_value >= 0.99 else chance
        figure = f"{goodness.chi2:,.1f} for {goodness.degrees_of_freedom:,} degrees of freedom"
        if goodness.errors_from == "residuals":
            return (
                f"So χ², {figure}, cannot test the model: compare those errors with the noise that you "
                f"expect. Noise alone gives residuals with so much trend in {chance} of experiments."
            )
        whose = "χ² of the means at each time" if goodness.errors_from == "repeats" else "χ²"
        worse = "a worse fit" if goodness.errors_from == "mixed" else "more"
        verdict = "the fit is bad" if goodness.is_bad else "the model fits"
        return f"{whose} is {figure}. Noise alone gives {worse} in {chance} of experiments, so {verdict}."

    def _scope(self) -> str:
        problem = self.outcome.problem
        text = f"The collision rate is {display.number(self.fit.collisionality, 3)} ω̄."
        if not self.outcome.response.model_shifts:
            text += " The error bars hold no error of the model."
        text += f" {'Other inputs' if problem.inputs else 'The fixed inputs'} count as exact"
        text += "." if problem.inputs else ': for an uncertain one, add --given "KEY=VALUE +- ERROR".'
        is_varied = any("gas.number" in each.handle.keys for each in problem.unknowns)
        if any(each.is_collisional for each in problem.parameters) and not is_varied:
            taken = f"{problem.series[0].case.gas.number:.4g}"
            text += f" The data measure only the cross section times gas.number, which was taken as {taken}."
        return text

    def _notes(self) -> list[str]:
        notes = [f"note: {text}." for text in self.fit.remarks]
        return notes + [f"warning: {text}" for text in self.fit.warnings]


def _aligned(rows: Rows) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("   ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) for row in rows)
    return "\n".join(f"  {line}".rstrip() for line in lines)


def _wrapped(paragraphs: Sequence[str], indent: str = "") -> str:
    return "\n".join(
        fill(text, _LINE, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)
        for text in paragraphs
    )
