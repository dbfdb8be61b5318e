"""The models that a fit can use: how each is solved, how far it may be off, and what it refuses."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.errors import InputError, suggestion
from hpcdsmc.io.tables.shots import TEMPERATURES, WIDTHS, Shots
from hpcdsmc.models import files
from hpcdsmc.models.ansatz import AnsatzModel
from hpcdsmc.models.axes import CARTESIAN
from hpcdsmc.models.clouds import Clouds
from hpcdsmc.models.evaporation.model import EvaporationModel
from hpcdsmc.models.moments.closure import Closure
from hpcdsmc.models.moments.universal import UniversalModel
from hpcdsmc.models.prediction import WidthModel, dipolar_boson_warnings, unsupported
from hpcdsmc.physics.constants import Boltzmann
from hpcdsmc.text import expanded

OUTSIDE = "is outside the forward models. Fit a case without that, or compare `hpcdsmc run` with the data."
_LEAST_CHANGE = 0.5  # of ln N or ln T: in a run that changes less, the error is mostly noise


class Solver(ABC):
    name: ClassVar[str]  # as --model has it
    collisionalities: ClassVar[tuple[float, float]] = (0.0, 3000)  # the least and the most for which it holds
    # Without widths nothing oscillates, and a temperature is the same after any flight.
    has_widths: ClassVar[bool] = True

    model: WidthModel

    @abstractmethod
    def clouds(self, case: Case, times: Floats, flights: Floats, ballistic: bool) -> Clouds:
        """At hold times that do not fall, each after its flight."""

    def rough(self) -> "Solver":
        """A quicker one, to search with."""
        return self

    def variants(self, case: Case) -> dict[str, "Solver"]:
        """Each is moved by one standard deviation of one of the model's errors."""
        return {}

    def warnings(self, case: Case) -> list[str]:
        return self.model.range_warnings(case)

    def check_case(self, case: Case) -> None:
        if clauses := unsupported(case, self.model.supports):
            other = " Try --model universal." * (not unsupported(case, Closure.supports))
            other += " For N and T, try --model evaporation." * ("evaporation" in case.features)
            raise InputError(
                f"in {case.source} {clauses}. But {self.model.name} does not describe that. "
                f"So the case {OUTSIDE}{other}"
            )

    def objection_to_gas(self, case: Case) -> str | None:
        """It may go away as the dipole or the scattering length is fitted."""
        return None

    def objection_to_shots(self, shots: Shots) -> str | None:
        return None


def solver_named(name: str) -> Solver:
    """Or of the model in the file `name`."""
    if name == UniversalSolver.name:
        model = UniversalModel.load()
        return UniversalSolver(model, model.closure)
    if name == AnsatzSolver.name:
        return AnsatzSolver(AnsatzModel(for_fit=True))
    if name == EvaporationSolver.name:
        return EvaporationSolver(EvaporationModel.plain())
    if not files.is_model_file(path := expanded(name)):
        fix = suggestion(name, (UniversalSolver.name, AnsatzSolver.name, EvaporationSolver.name))
        raise InputError(f"--model: there is no model {name!r:.60}. {fix}")
    if files.kind_of(path) != EvaporationModel.kind:
        raise InputError(f"--model: {name} is not a model of evaporation. Give one that is, or a name.")
    return EvaporationSolver(files.load(path))


@dataclass(frozen=True)
class UniversalSolver(Solver):
    name = "universal"

    model: UniversalModel
    closure: Closure  # the model's own, or a changed one

    def clouds(self, case: Case, times: Floats, flights: Floats, ballistic: bool) -> Clouds:
        return self.closure.clouds(case, times, flights, ballistic)

    def rough(self) -> Solver:
        return replace(self, closure=self.closure.rough)

    def variants(self, case: Case) -> dict[str, Solver]:
        return {name: replace(self, closure=each) for name, each in self.closure.variants(case).items()}


@dataclass(frozen=True)
class AnsatzSolver(Solver):
    name = "ansatz"
    collisionalities = (0.5, 3000)

    model: AnsatzModel

    def clouds(self, case: Case, times: Floats, flights: Floats, ballistic: bool) -> Clouds:
        distinct, places = np.unique(times, return_inverse=True)
        prediction = self.model.predict_at(case, distinct)
        widths = np.column_stack([prediction.width(axis)[places] for axis in CARTESIAN])
        position = widths[:, :, None] ** 2 * np.eye(3)
        unknown = np.full_like(position, np.nan)
        return Clouds(case, times, position, unknown, unknown, np.full(len(times), case.gas.number))

    def objection_to_gas(self, case: Case) -> str | None:
        if texts := dipolar_boson_warnings(case.gas):
            return f"{texts[0]} So the ansatz does not take dipolar bosons. Use --model universal."
        return None

    def objection_to_shots(self, shots: Shots) -> str | None:
        if shots.flights.any() or set(shots.quantities) & set(TEMPERATURES):
            return "the ansatz gives only widths in the trap. Use --model universal, or ignore the columns."
        return None


@dataclass(frozen=True)
class EvaporationSolver(Solver):
    name = EvaporationModel.kind
    has_widths = False

    model: EvaporationModel
    stretch: tuple[float, float] = (1.0, 1.0)  # of the changes in ln N and ln T since the start

    def clouds(self, case: Case, times: Floats, flights: Floats, ballistic: bool) -> Clouds:
        course = self.model.course(case, np.r_[0, times])
        values = np.array([course["number"], course["temperature_K"]])
        with np.errstate(invalid="ignore"):
            number, temperature = (
                values[:, :1] * (values[:, 1:] / values[:, :1]) ** np.array(self.stretch)[:, None]
            )
        velocity = (Boltzmann * temperature / case.gas.mass)[:, None, None] * np.eye(3)
        unknown = np.full_like(velocity, np.nan)
        return Clouds(case, times, unknown, unknown, velocity, np.where(number > 0, number, np.nan))

    def variants(self, case: Case) -> dict[str, Solver]:
        """Each is off by the model's typical error on a run that was left out, or else on its only run."""
        model = self.model
        if not model.is_trained:
            return {}
        errors = [
            (left_out or run.errors(model.closure).max(axis=0))
            / np.ptp(np.log(run.values), axis=0).clip(_LEAST_CHANGE)
            for run, left_out in zip(model.runs, model.left_out, strict=True)
        ]
        number, temperature = (1 + np.median(errors, axis=0)).tolist()
        return {
            "number": EvaporationSolver(model, (number, 1.0)),
            "temperature": EvaporationSolver(model, (1.0, temperature)),
        }

    def warnings(self, case: Case) -> list[str]:
        return [*self.model.warnings, *super().warnings(case)]

    def check_case(self, case: Case) -> None:
        self.model.check(case)

    def objection_to_shots(self, shots: Shots) -> str | None:
        if set(shots.quantities) & set(WIDTHS):
            return "the model of evaporation gives no widths. Ignore all columns but N and T with --column."
        return None
