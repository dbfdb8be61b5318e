"""A trace with its case, as a model of the stress is fitted to it and scored on it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.errors import InputError
from hpcdsmc.kernels.stress import TEMPERATURE, VELOCITY, WIDTH
from hpcdsmc.models.axes import Axes, reduced_widths
from hpcdsmc.models.prediction import check_no_snapshot
from hpcdsmc.models.records import Record
from hpcdsmc.models.stress.course import Collisions, Course, calm_stiffness
from hpcdsmc.models.stress.response import Response
from hpcdsmc.trace import Trace


@dataclass(frozen=True, eq=False)
class Experiment:
    """The model always starts at t = 0, as the case says, even if the record starts later."""

    record: Record

    @classmethod
    def of(cls, trace: Trace, axes: Axes, end: float = np.inf) -> "Experiment":
        """Of a trace whose case is supported."""
        record = Record.from_trace(trace, axes).until(end)
        case = cls(record).case
        if not len(record.t):
            raise InputError(f"{trace.source} has no widths from t = 0 until the end. Give a later --until.")
        check_no_snapshot(case, "stress", trace.source)
        if is_measured(trace):
            own = replace(case.run, particles=max(round(case.gas.number), 2))
            record = replace(record, case=replace(case, run=own))
        return cls(record)

    @property
    def case(self) -> Case:
        assert self.record.case is not None
        return self.record.case

    @cached_property
    def course(self) -> Course:
        return Course.of(self.case, self.record.t)

    @cached_property
    def stiffness(self) -> Floats:
        """The ω² of the trap in which the record ends."""
        return calm_stiffness(self.case, float(self.record.t[-1]))

    def widths(self, coefficients: Floats, detuning: Floats | None = None) -> Floats:
        """`detuning` multiplies the trap's frequencies from t = 0 on."""
        course = self.course
        if detuning is not None:
            course = replace(course, stiffness=course.stiffness * detuning**2)
        return reduced_widths(course.states(coefficients)[:, WIDTH], self.record.axes)

    def widths_at(self, coefficients: Floats, times: Floats) -> Floats:
        return reduced_widths(Course.of(self.case, times).states(coefficients)[:, WIDTH], self.record.axes)

    def delta2(self, coefficients: Floats) -> Floats:
        return self.record.delta2(self.widths(coefficients))

    def response(self, coefficients: Floats) -> Response:
        """At the temperature at which the gas would come to rest, with the energy that it has at the end."""
        last = self.course.states(coefficients)[-1]
        energy = np.sum(last[TEMPERATURE] + last[VELOCITY] ** 2 + self.stiffness * last[WIDTH] ** 2)
        return Response(self.course.collisions, self.stiffness, energy / 6, self.record.axes, coefficients)

    def check_same_trap(self, case: Case, end: float) -> None:
        """That this is a trap, and that another case has the same gas in it at the time `end`."""
        if self.stiffness.min() <= 0:
            raise InputError(
                f"the trap of {self.record.source} does not hold the gas at its last sample. Give an --until "
                "before it opens."
            )
        ours, theirs = (Collisions.of(each.gas) for each in (case, self.case))
        sizes = ours.opacity / case.gas.number, theirs.opacity / self.case.gas.number
        for name, (own, other), scale in (
            ("the trap in which they end", (calm_stiffness(case, end), self.stiffness), 0),
            ("gas.mass", (case.gas.mass, self.case.gas.mass), 0),
            ("gas.dipole or gas.scattering_length", sizes, 0),
            ("gas.tilt or gas.azimuth", (ours.matrix, theirs.matrix), 1),
        ):
            if not np.allclose(own, other, rtol=2e-4, atol=2e-4 * scale):
                raise InputError(
                    f"{case.source} and {self.record.source} differ in {name}. A model of the stress holds "
                    "for one gas, and for experiments that end in one trap. Learn a model for each, or use "
                    "`universal`."
                )

    def check_alike(self, other: "Experiment") -> None:
        self.check_same_trap(other.case, float(other.record.t[-1]))


def is_measured(trace: Trace) -> bool:
    """Whether it is no run, and its case leaves `run.particles` alone. Then its particles are molecules."""
    if trace.case is None or "collisions" in trace.columns:
        return False
    return trace.case.replace({"run.particles": None}).run.particles == trace.case.run.particles
