"""The traces of a ladder, and what they say about a case."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from hpcdsmc import display
from hpcdsmc.analysis.convergence import summary
from hpcdsmc.analysis.convergence.extrapolation import (
    CELLS,
    Design,
    Measured,
    WidthFit,
    fit_widths,
    observed_order,
)
from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.case.cells import coarseness
from hpcdsmc.errors import HpcdsmcError
from hpcdsmc.trace import Trace

FEWEST_SAMPLES = 10

_SHOWN = 4.0  # standard errors by which the cells' error must stand out, for its order to mean anything


@dataclass(frozen=True)
class WidthError:
    """As fractions, in Δ2 against the limit. A width that barely moves has only its offset."""

    offset: Measured  # of the width's mean over time, relative to it; Δ2 is blind to this
    bias: Measured | None = None
    cell_bias: Measured | None = None
    step_bias: Measured | None = None  # None for an adaptive step, too
    noise: Measured | None = None  # of one run
    limit_noise: float | None = None  # of the extrapolated trace


@dataclass(frozen=True)
class Recommendation:
    """The cheapest settings that give one run the wanted accuracy. Bias and noise are the worst width's."""

    particles: int
    time_step: float | None  # s; None leaves it adaptive
    bias: float
    noise: float
    seconds: float  # on one core, roughly
    bytes: float


@dataclass(frozen=True)
class Convergence:
    case: Case
    accuracy: float  # wanted, in Δ2, of bias and noise together
    widths: dict[str, WidthError]  # by axis
    order: Measured | None  # p of the error ∝ particles^(−p), if the ladder shows it
    recommendation: Recommendation | None
    warnings: list[str]
    limit: Trace  # extrapolated to many particles and short steps

    def to_dict(self) -> dict[str, Any]:
        """All but the trace, for JSON."""
        return {
            "case": self.case.to_dict(),
            "accuracy": self.accuracy,
            "widths": {
                axis: {name: _plain(value) for name, value in vars(width).items()}
                for axis, width in self.widths.items()
            },
            "order": _plain(self.order),
            "recommendation": self.recommendation and asdict(self.recommendation),
            "warnings": self.warnings,
        }

    def _repr_html_(self) -> str:
        return display.together(
            display.tables([("Error of one run: Δ2 against the limit, in %", summary.error_rows(self))]),
            display.table(*summary.recommendation(self, ranks=1)),
            display.warnings(self.warnings),
        )


def _plain(value: Any) -> Any:
    return value._asdict() if isinstance(value, Measured) else value


@dataclass(frozen=True)
class Measurement:
    case: Case
    traces: Sequence[Trace]  # of the case, with other particles, steps and seeds

    @cached_property
    def samples(self) -> int:
        """How many all runs have, before any of them has lost its whole cloud or begun to condense."""
        present = (np.all([trace.width(axis) > 0 for axis in "xyz"], axis=0) for trace in self.traces)
        ends = [np.argmin([*each, False]) for each in present]
        if min(ends) < FEWEST_SAMPLES:
            raise HpcdsmcError(
                f"{self.case.source}: a run of the ladder {self.early_end} within {FEWEST_SAMPLES} "
                "samples. Raise run.particles, or shorten run.sample_every."
            )
        return min(int(min(ends)), len(self.case.run.sample_times))

    @property
    def early_end(self) -> str:
        """What the shortest run does, if it is shorter than the case."""
        condenses = "transition_s" in min(self.traces, key=len).info
        return "reaches the Bose-Einstein transition" if condenses else "loses its whole cloud"

    @cached_property
    def fits(self) -> dict[str, WidthFit]:
        runs, own = [trace.case.run for trace in self.traces if trace.case], self.case.run
        design = Design(
            np.array([run.particles / own.particles for run in runs]),
            np.array([run.time_step / own.time_step for run in runs]),
            cache(lambda share: self._coarseness(share) / self._coarseness(1)),
        )
        widths = {
            axis: np.array([trace.width(axis)[: self.samples] for trace in self.traces])
            for axis in _axes(self.case)
        }
        return fit_widths(design, widths)

    @property
    def moving(self) -> list[WidthFit]:
        return [fit for fit in self.fits.values() if fit.moves]

    @property
    def design(self) -> Design:
        return next(iter(self.fits.values())).design

    @property
    def widths(self) -> dict[str, WidthError]:
        return {axis: _width_error(fit) for axis, fit in self.fits.items()}

    @cached_property
    def order(self) -> Measured | None:
        """From the width that shows it best. They share their noise, so a mean would gain little."""
        slope = self.design.weights(CELLS)
        shown = [fit for fit in self.moving if (size := fit.size(slope)).value > _SHOWN * size.error]
        best = min(shown, key=lambda fit: fit.departure().error, default=None)
        return observed_order(self.design, best.runs) if best else None

    @property
    def limit(self) -> Trace:
        info, scan = {"extrapolated_from": len(self.traces)}, None
        # A run that ends early has fewer images, or none.
        if len(scans := [each.scan for each in self.traces if each.scan]) == len(self.traces):
            images = self._extrapolated(scans, min(map(len, scans)))
            scan = Trace(images, self.case, source="the extrapolated scan")
        columns = self._extrapolated(self.traces, self.samples)
        return Trace(columns, self.case, info, "the extrapolated trace", scan=scan)

    def _extrapolated(self, traces: Sequence[Trace], rows: int) -> dict[str, Floats]:
        """The columns that all have: a stored run may lack the covariances."""
        return {
            name: values[:rows]
            if name in ("t_s", "tof_s")
            else self.design.limit_weights @ np.array([trace[name][:rows] for trace in traces])
            for name, values in traces[0].columns.items()
            if all(name in trace.columns for trace in traces)
        }

    def _coarseness(self, share: float) -> float:
        return coarseness(self.case.trap, share * self.case.run.particles, self.case.run.cell_particles)


def _axes(case: Case) -> tuple[str, ...]:
    """Where x and y are alike, their mean is the less noisy. Any physics beyond a quench may part them."""
    round_trap = all(omega[0] == omega[1] for omega in (case.trap.initial_omega, case.trap.omega))
    alike = round_trap and not case.features and math.isclose(abs(math.cos(case.gas.tilt)), 1)
    return ("perp", "z") if alike else ("x", "y", "z")


def _width_error(fit: WidthFit) -> WidthError:
    design = fit.design
    offset = fit.mean(design.bias_weights(1, 1)).over(fit.mean(design.limit_weights).value)
    if not fit.moves:
        return WidthError(offset)
    noise = fit.noise.over(fit.motion)
    return WidthError(
        offset,
        bias=fit.bias(1, 1),
        cell_bias=fit.bias(1, 0),
        step_bias=fit.bias(math.inf, 1) if design.varies_step else None,
        noise=noise,
        limit_noise=noise.value * design.noise_gain(design.limit_weights),
    )
