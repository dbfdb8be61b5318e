"""The Gaussian ansatz as a model: its terms, and their integration."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import solve_ivp

from hpcdsmc.arguments import checks_arguments
from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.case.setup import QUENCH_FEATURES
from hpcdsmc.errors import HpcdsmcError
from hpcdsmc.models.axes import CARTESIAN, Axes, directions, natural_axes, reduced
from hpcdsmc.models.equations import STEPS_PER_PERIOD, Equations
from hpcdsmc.models.prediction import (
    Prediction,
    check_steps,
    dipolar_boson_warnings,
    integrated,
    predict_case,
    prediction_of,
)
from hpcdsmc.models.records import Record, quench_start
from hpcdsmc.models.terms import ModelTerm
from hpcdsmc.physics.ansatz import Ansatz
from hpcdsmc.physics.equilibrium import Equilibrium

_MOST_CUTS = 200  # of the step
_MOST_FITTED_STEPS = 300_000
_MOST_IMPLICIT_STEPS = 10**5  # that integrator runs in Python


@dataclass(frozen=True)
class AnsatzModel:
    running_viscosity: bool = False
    # A fit needs widths along x, y and z that are quick and smooth in its parameters, however stiff the gas.
    for_fit: bool = False

    name = "the ansatz"
    supports = QUENCH_FEATURES

    def predict(self, duration: str | None = None, case: Case | None = None) -> Prediction:
        return predict_case(self, case, duration)

    def predict_at(self, case: Case, times: Floats) -> Prediction:
        axes = CARTESIAN if self.for_fit else natural_axes(case)
        step, cuts = shortest_period(case) / STEPS_PER_PERIOD, _stiffness(case)
        if self.for_fit:
            if not case.gas.scattering.mean:
                raise HpcdsmcError("the ansatz does not hold for a gas without collisions.")
            check_steps(times[-1], step / cuts, _MOST_FITTED_STEPS)
        elif self.running_viscosity or cuts > 1:
            check_steps(times[-1], step, _MOST_IMPLICIT_STEPS)
            return prediction_of(axes, times, self._implicit_widths(case, times, axes), case)
        equations = replace(ansatz_equations(case, axes), step=step / cuts)
        return integrated(equations, quench_start(case, axes), 0.0, times, case)

    def range_warnings(self, case: Case) -> list[str]:
        return [
            "the ansatz holds only for a hydrodynamic gas, and misses the damping even there. "
            "A cross section from it can be wrong by far more than its error bar."
        ] * self.for_fit + dipolar_boson_warnings(case.gas)

    def _implicit_widths(self, case: Case, times: Floats, axes: Axes) -> Floats:
        ansatz, start = Ansatz(Equilibrium.final(case.gas, case.trap)), quench_start(case, CARTESIAN)

        def slope(_: float, state: Floats) -> Floats:
            return np.append(state[3:], ansatz.acceleration(state[:3], state[3:], self.running_viscosity))

        states = solve_ivp(
            slope, (0, times[-1]), start, "LSODA", times, rtol=1e-9, atol=1e-9 * start[:3].min()
        )
        return states.y.T[:, directions(axes).argmax(axis=0)]


@checks_arguments(case=Case.from_toml)
def predict_ansatz(case: Case, duration: str | None = None, *, running_viscosity: bool = False) -> Prediction:
    """The widths that the Gaussian ansatz gives for a case, at its sample times.

    The viscosity is that at T0, as in the paper's tables. A running one follows the temperature instead.
    """
    return predict_case(AnsatzModel(running_viscosity), case, duration)


def shortest_period(case: Case) -> float:
    """Of the widths, in s: no mode is faster than twice the highest trap frequency."""
    return math.pi / max(case.trap.omega)


def ansatz_equations(case: Case, axes: Axes) -> Equations:
    """The ansatz term by term. Only the viscous terms are not enforced."""
    final, members = Equilibrium.final(case.gas, case.trap), directions(axes)
    counts, omega = members.sum(axis=0), np.array(final.omega)[members.argmax(axis=0)]
    viscous = reduced(Ansatz(final).viscous_coefficients, axes)
    width, velocity = np.split(np.eye(2 * len(axes), dtype=int), 2)
    terms = []
    for i in range(len(axes)):
        parts = [(width[i], -(omega[i] ** 2) * (1 + counts[i] / 3)), (-width[i], 2 * final.thermal_speed**2)]
        for j in range(len(axes)):
            parts += [(2 * width[j] - width[i], -counts[j] * omega[j] ** 2 / 3)] if j != i else []
            parts += [(2 * velocity[j] - width[i], -counts[j] / 3)]
        parts += [(velocity[j] - width[i] - width[j], viscous[i, j]) for j in range(len(axes))]
        terms += [ModelTerm.of(axes, i, powers).times(coefficient) for powers, coefficient in parts]
    marked = tuple(replace(term, enforced=not term.viscous, in_ansatz=True) for term in terms)
    return Equations(
        axes, marked, shortest_period(case) / STEPS_PER_PERIOD / min(_stiffness(case), _MOST_CUTS)
    )


def ansatz_for(record: Record) -> Equations | None:
    """The ansatz of a record's case, if the record has the widths that it needs."""
    if (case := record.quench) and record.axes in (CARTESIAN, natural_axes(case)):
        return ansatz_equations(case, record.axes)
    return None


def _stiffness(case: Case) -> int:
    """Into how many pieces the ansatz's viscosity, which is huge in a dilute gas, cuts the usual step."""
    initial, final = (each(case.gas, case.trap) for each in (Equilibrium.initial, Equilibrium.final))
    narrowest = np.minimum(initial.widths, final.widths)
    rate = -np.trace(Ansatz(final).viscous_coefficients / narrowest**2)
    return max(math.ceil(rate * shortest_period(case) / STEPS_PER_PERIOD), 1)
