"""The forward models, and the widths that a camera would record of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.errors import HpcdsmcError, InputError, suggestion
from hpcdsmc.models.moments.conditions import Conditions
from hpcdsmc.models.moments.universal import universal_cautions, universal_widths
from hpcdsmc.models.monomials.libraries import ansatz_equations
from hpcdsmc.models.monomials.terms import CARTESIAN, directions
from hpcdsmc.models.records import quench_start
from hpcdsmc.physics.ansatz import Ansatz
from hpcdsmc.physics.equilibrium import Equilibrium
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.trap import Trap

_MOST_STEPS = 300_000  # of the ansatz, which is stiff in a dilute gas


@dataclass(frozen=True)
class FitState:
    """All that decides the recorded widths."""

    gas: Gas
    trap: Trap
    time_offset: float = 0.0  # s; the quench comes at this time of the table
    resolution: float = 0.0  # m, the rms width of the image of a point


@dataclass(frozen=True)
class ForwardModel:
    name: str
    widths: Callable[[Gas, Trap, Floats], Floats]  # [time, xyz], at rising times from 0
    cautions: Callable[[Gas, Trap], Sequence[str]]
    collisionalities: tuple[float, ...]  # the least that is searched, those to start from, and the most

    def recorded(self, state: FitState, axes: tuple[str, ...], times: Floats) -> Floats:
        """[time, axis] at times of the table, in any order. NaN where the model diverges."""
        since, places = np.unique(np.append(np.maximum(times - state.time_offset, 0), 0), return_inverse=True)
        try:
            widths = self.widths(state.gas, state.trap, since)[places[:-1]]
        except HpcdsmcError:
            return np.full((len(times), len(axes)), np.nan)
        members = directions(axes)
        return np.sqrt(widths**2 @ members / members.sum(axis=0) + state.resolution**2)


def collisionality(state: FitState) -> float:
    """The collision rate over the mean trap frequency ω̄, once the gas has settled."""
    return Conditions.of(state.gas, state.trap).collisionality


def forward_model(name: str, case: Case) -> ForwardModel:
    if name == "universal":
        return ForwardModel(name, universal_widths, universal_cautions, (0.01, 0.3, 1.5, 6, 25, 120, 3000))
    if name == "ansatz":
        return _ansatz(case)
    raise InputError(f"--model: there is no model {name!r:.60}. {suggestion(name, ('universal', 'ansatz'))}")


def _ansatz(case: Case) -> ForwardModel:
    def widths(gas: Gas, trap: Trap, times: Floats) -> Floats:
        trial, final = replace(case, gas=gas, trap=trap), Equilibrium.final(gas, trap)
        equations, start = ansatz_equations(trial, CARTESIAN), quench_start(trial, CARTESIAN)
        narrowest = np.minimum(start[:3], final.widths)
        damping = -np.sum(np.diag(Ansatz(final).viscous_coefficients) / narrowest**2)
        step = equations.step / max(1, damping * equations.step)
        if gas.scattering.mean and times[-1] <= _MOST_STEPS * step:
            bounds = np.tile([0, 100 * start.max()], (3, 1))
            if len(states := replace(equations, step=step).integrate(start, times, bounds)) == len(times):
                return states[:, :3]
        raise HpcdsmcError("the ansatz does not hold for this gas.")

    def cautions(gas: Gas, trap: Trap) -> list[str]:
        return [
            "the ansatz holds only for a hydrodynamic gas, and misses the damping even there. "
            "A cross section from it can be wrong by far more than its error bar."
        ]

    return ForwardModel("ansatz", widths, cautions, (0.5, 2, 8, 30, 120, 3000))
