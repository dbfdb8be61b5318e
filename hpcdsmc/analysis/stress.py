"""The figures that describe a learned stress. Their names are the keys of `hpcdsmc learn --json`."""

import cmath
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcdsmc.analysis.results import (
    ByWidth,
    Estimate,
    Mode,
    Score,
    WidthFindings,
    estimates,
    measured,
    mode_cells,
    overall,
)
from hpcdsmc.arrays import Floats
from hpcdsmc.display import NONE, TitledRows
from hpcdsmc.errors import HpcdsmcError
from hpcdsmc.learning import learners
from hpcdsmc.learning.stress.fitting import fit
from hpcdsmc.learning.stress.reconstruction import reconstruct
from hpcdsmc.learning.stress.refinement import TRAP_ERROR, Candidate
from hpcdsmc.learning.stress.selection import left_out_delta2
from hpcdsmc.learning.stress.warnings import fitted, model_warnings
from hpcdsmc.models.ansatz import ansatz_for
from hpcdsmc.models.stress.experiment import Experiment
from hpcdsmc.models.stress.model import StressModel
from hpcdsmc.models.stress.response import Response
from hpcdsmc.models.stress.terms import NAMES
from hpcdsmc.physics.ansatz import Ansatz
from hpcdsmc.physics.constants import Boltzmann
from hpcdsmc.physics.equilibrium import Equilibrium

_NUDGE = 1e-2  # standard errors
_SLOW = 1e-4  # of the trap's frequency, which stands for zero


@dataclass(frozen=True)
class StressTerm:
    term: str
    enforced: bool
    coefficient: Estimate
    trap_sensitivity: float | None  # the most that an error of 0.5% in one trap frequency moves it


@dataclass(frozen=True)
class StressRelaxation:
    """One way in which the stress dies away, in a cloud that is held still."""

    time_s: Estimate
    frequency_hz: Estimate  # zero unless it rings


@dataclass(frozen=True)
class Viscosity:
    frequency_hz: float
    integral_pa_s_m3: list[list[Estimate]]  # the real part of μ_iijj over x, y and z, summed over the cloud
    hydrodynamic_volume_m3: Estimate  # with which the ansatz's (2/5) V_hy μ0 M_ij comes nearest to that
    relaxation_time_s: Estimate  # the τ of a viscosity that goes as 1/(1 − iωτ), and lags as this one does


@dataclass(frozen=True)
class SmallOscillations:
    equilibrium_m: dict[str, Estimate]
    modes: list[Mode]


@dataclass(frozen=True)
class StressAnalysis(WidthFindings):
    from_velocities: list[bool]
    bounded: bool
    stable: bool
    terms: list[StressTerm]
    linear: SmallOscillations | None  # this and the next two are empty for a model that diverges
    relaxations: list[StressRelaxation]
    viscosity: list[Viscosity]  # of slow motion, and at the frequency of each mode
    ansatz_viscosity_pa_s: list[list[float]] | None  # μ0 M_ij
    empirical_hydrodynamic_volume_m3: float | None
    notes: list[str]
    warnings: list[str]

    def summary(self) -> Iterator[TitledRows | str]:
        yield from self._score_tables()
        yield from self.tables()
        yield self.verdict()

    def tables(self) -> Iterator[TitledRows]:
        terms = [
            (
                row.term,
                measured(row.coefficient) + " (fixed)" * row.enforced,
                NONE if row.trap_sensitivity is None else f"{row.trap_sensitivity:.2g}",
            )
            for row in self.terms
        ]
        yield (
            "Coefficients",
            [("term", "coefficient", f"shift if a frequency is {TRAP_ERROR:.1%} off"), *terms],
        )
        if not self.linear:
            return
        modes = [(str(k), *mode_cells(mode)) for k, mode in enumerate(self.linear.modes, 1)]
        yield "Small oscillations", [("mode", "frequency (Hz)", "damping (1/s)"), *modes]
        times = [
            (
                str(k),
                measured(each.time_s, 1e-6),
                measured(each.frequency_hz) if each.frequency_hz.value else NONE,
            )
            for k, each in enumerate(self.relaxations, 1)
        ]
        yield "Relaxation of the stress", [("", "time (µs)", "rings at (Hz)"), *times]
        rows = [
            (
                f"{each.frequency_hz:.1f}",
                measured(each.integral_pa_s_m3[2][2]),
                measured(each.hydrodynamic_volume_m3, 1e-12),
                measured(each.relaxation_time_s, 1e-6),
            )
            for each in self.viscosity
        ]
        yield "Viscosity", [("at (Hz)", "∫μ_zzzz dV (Pa s m³)", "V_hy (10⁻¹² m³)", "lag τ (µs)"), *rows]

    def verdict(self) -> str:
        if not (self.stable and self.ansatz_viscosity_pa_s and self.empirical_hydrodynamic_volume_m3):
            return "The model is not stable."
        return (
            "The model is stable. The ansatz has (2/5) V_hy μ0 M_ij at every frequency, with no lag. Its "
            f"μ0 M_zz = {self.ansatz_viscosity_pa_s[2][2]:.3g} Pa s and V_hy = "
            f"{1e12 * self.empirical_hydrodynamic_volume_m3:.3g} × 10⁻¹² m³."
        )


def analyse_stress(model: StressModel, resamples: int) -> StressAnalysis:
    """Its terms are certain or absent, so nothing is resampled."""
    candidate = Candidate(model.experiments, model.values, model.learned)
    bounded, stable = candidate.error < math.inf, candidate.is_stable
    best, (held_out, notes) = fitted(model), _held_out(model)
    scores = [
        replace(score(model, each), held_out_delta2=held, left_out_delta2=left)
        for each, held, left in zip(model.experiments, held_out, _left_out(model, best), strict=True)
    ]
    errors = [None] * len(NAMES) if model.factor is None else np.linalg.norm(_shifts(model), axis=0).tolist()
    shifts = (
        dict(zip(np.flatnonzero(model.learned), best.trap_sensitivity.tolist(), strict=True)) if best else {}
    )
    terms = [
        StressTerm(
            name,
            not model.learned[k],
            Estimate(value, errors[k] if model.learned[k] else None),
            shifts.get(k),
        )
        for name, value in model.coefficients.items()
        for k in [NAMES.index(name)]
    ]
    linear = Linear(model) if stable else None
    return StressAnalysis(
        strategy=model.settings.strategy,
        learner=model.settings.learner,
        widths=list(model.axes),
        **overall(scores),
        from_velocities=list(model.from_velocities),
        bounded=bounded,
        stable=stable,
        terms=terms,
        linear=linear.oscillations() if linear else None,
        relaxations=[StressRelaxation(*row) for row in linear.propagate(Response.relaxations)]
        if linear
        else [],
        viscosity=[linear.viscosity(each) for each in (0, *linear.best.modes()[:, 0])] if linear else [],
        ansatz_viscosity_pa_s=linear.ansatz.viscosity.tolist() if linear else None,
        empirical_hydrodynamic_volume_m3=linear.ansatz.hydrodynamic_volume if linear else None,
        notes=notes,
        warnings=list(model_warnings(model, best)),
    )


def score(model: StressModel, experiment: Experiment) -> Score:
    record = experiment.record
    ansatz = ansatz_for(record) if record.t[0] == 0 else None
    theirs = record.by_width(record.score(ansatz, record.quench)) if ansatz else None
    ours = record.by_width(experiment.delta2(model.values))
    return Score(record.source, ours, theirs, record.by_width(record.noise_floor), None)


class Linear:
    """The response of the gas at the end of the first training trace, with error bars."""

    def __init__(self, model: StressModel) -> None:
        self.best, gas = model.experiments[0].response(model.values), model.case.gas
        self._nudged = [
            replace(self.best, coefficients=model.values + _NUDGE * each) for each in _shifts(model)
        ]
        x, y, z = np.sqrt(self.best.stiffness).tolist()
        self.ansatz = Ansatz(Equilibrium(gas, (x, y, z), self.best.temperature * gas.mass / Boltzmann))
        self._pressure = gas.number * gas.mass * self.best.temperature  # summed over the cloud

    def propagate(self, quantity: Callable[[Response], Floats]) -> list[Any]:
        return estimates(quantity(self.best), [quantity(each) for each in self._nudged], _NUDGE)

    def oscillations(self) -> SmallOscillations:
        widths = zip("xyz", self.best.widths.tolist(), strict=True)
        at_rest = {axis: Estimate(width, None) for axis, width in widths}
        modes = [Mode(*row) for row in self.propagate(Response.modes)]
        return SmallOscillations({axis: at_rest[axis.replace("perp", "x")] for axis in self.best.axes}, modes)

    def viscosity(self, frequency: float) -> Viscosity:
        omega = max(math.tau * frequency, _SLOW * math.sqrt(self.best.stiffness.min()))
        # Under cylindrical symmetry the model knows only the part of M that is symmetric about z.
        seen = self.best.parts.T @ self.best.parts
        theirs = 2 / 5 * seen @ self.ansatz.viscosity @ seen

        def volume_and_lag(response: Response) -> Floats:
            volume = self._pressure * np.sum(response.viscous_times(omega) * theirs) / np.sum(theirs**2)
            return np.array([volume.real, math.tan(cmath.phase(volume)) / omega])

        integral = self.propagate(lambda response: self._pressure * response.viscous_times(omega).real)
        return Viscosity(float(frequency), integral, *self.propagate(volume_and_lag))


def _shifts(model: StressModel) -> Floats:
    """A row for one standard error along each independent direction."""
    factor = np.zeros((model.learned.sum(), 0)) if model.factor is None else model.factor
    return factor.T @ np.eye(len(NAMES))[model.learned]


def _left_out(model: StressModel, best: Candidate | None) -> list[ByWidth | None]:
    if len(model.experiments) == 1 or best is None:
        return [None] * len(model.experiments)
    errors = left_out_delta2(best)
    return [each.record.by_width(own) for each, own in zip(model.experiments, errors, strict=True)]


def _held_out(model: StressModel) -> tuple[list[ByWidth | None], list[str]]:
    """Δ2 over the second halves, of a model learned from the widths of the first; or why there is none."""
    halves = [
        Experiment(each.record.until(each.record.t[0] + each.record.duration / 2))
        for each in model.experiments
    ]
    try:
        learner = learners.create(model.settings.learner, model.settings.options)
        blind = fit(reconstruct(halves, [None] * len(halves)), model.settings, learner)
    except HpcdsmcError as error:
        note = f"There is no held-out error, as the first half of the data gives no model: {error}"
        return [None] * len(halves), [note]
    return [
        record.by_width(record.delta2(whole.widths(blind.values), record.t > half.record.t[-1]))
        for whole, half in zip(model.experiments, halves, strict=True)
        for record in [whole.record]
    ], []
