"""The widths that a camera would record, according to a model."""

from dataclasses import dataclass, replace

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.errors import HpcdsmcError, InputError, suggestion
from hpcdsmc.models.ansatz import AnsatzModel
from hpcdsmc.models.axes import CARTESIAN, directions
from hpcdsmc.models.moments.universal import UniversalModel
from hpcdsmc.models.prediction import WidthModel
from hpcdsmc.physics.equilibrium import Equilibrium
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.trap import Trap


@dataclass(frozen=True)
class FitState:
    """All that a fit can vary."""

    gas: Gas
    trap: Trap
    time_offset: float = 0.0  # s; the quench comes at this time of the table
    resolution: float = 0.0  # m, the rms width of the image of a point

    @property
    def collisionality(self) -> float:
        """The collision rate over the mean trap frequency ω̄, once the gas has settled."""
        return Equilibrium.final(self.gas, self.trap).collision_rate / self.trap.mean_omega


@dataclass(frozen=True)
class ForwardModel:
    name: str
    model: WidthModel
    case: Case  # as given
    collisionalities: tuple[float, ...]  # the least that is searched, those to start from, and the most

    @classmethod
    def named(cls, name: str, case: Case) -> "ForwardModel":
        if name == "universal":
            return cls(name, UniversalModel.load(), case, (0.01, 0.3, 1.5, 6, 25, 120, 3000))
        if name == "ansatz":
            return cls(name, AnsatzModel(for_fit=True), case, (0.5, 2, 8, 30, 120, 3000))
        raise InputError(
            f"--model: there is no model {name!r:.60}. {suggestion(name, ('universal', 'ansatz'))}"
        )

    def case_at(self, state: FitState) -> Case:
        return replace(self.case, gas=state.gas, trap=state.trap)

    def recorded(self, state: FitState, axes: tuple[str, ...], times: Floats) -> Floats:
        """[time, axis] at times of the table, in any order. NaN where the model diverges."""
        since, places = np.unique(np.maximum(times - state.time_offset, 0), return_inverse=True)
        try:
            prediction = self.model.predict_at(self.case_at(state), since)
        except HpcdsmcError:
            return np.full((len(times), len(axes)), np.nan)
        widths = np.column_stack([prediction.width(axis)[places] for axis in CARTESIAN])
        members = directions(axes)
        return np.sqrt(widths**2 @ members / members.sum(axis=0) + state.resolution**2)
