"""What the ansatz and every model built on it assume: one sudden quench of a harmonic trap, and no loss."""

import math

import numpy as np

from hpcdsmc.case import Case
from hpcdsmc.errors import InputError
from hpcdsmc.physics.experiment import BEFORE, Experiment
from hpcdsmc.trace import Trace


def departures(case: Case | None) -> list[str]:
    """The ways in which a case breaks those assumptions.

    In a harmonic trap, gravity and a displaced or moving start leave the widths alone, so they break none.
    """
    if case is None or (experiment := case.experiment) is None:
        return []
    found = {
        "molecules are lost": bool(experiment.loss),
        "molecules evaporate": experiment.cut is not None,
        "the trap is made of beams, so it is not harmonic": bool(experiment.lights),
        "the trap changes after t = 0": _trap_changes(experiment),
        "the gas is released": experiment.release < math.inf or _is_left_free(experiment, case.gas.mass),
        "the dipoles change": bool(experiment.dipole or experiment.tilt),
        "the gas starts out of equilibrium": experiment.start.temperatures is not None,
        "the cross section depends on the energy": experiment.energy_dependence is not None,
    }
    return [wording for wording, present in found.items() if present]


def check_learnable(trace: Trace, strategy: str) -> Case:
    """The case of a trace that a strategy built on the ansatz can describe."""
    if trace.case is None:
        raise InputError(
            f"{trace.source} does not say which gas and trap it records, and {strategy} needs both. "
            "Give the case with --case, or use --strategy nd."
        )
    if broken := departures(trace.case):
        raise InputError(
            f"{_objection(trace.source, broken, strategy)} Use --strategy nd, which assumes no physics."
        )
    return trace.case


def check_predictable(case: Case, model: str) -> None:
    if broken := departures(case):
        raise InputError(
            f"{_objection(case.source, broken, model)} Simulate the case with `hpcdsmc run`, and for "
            "equations learn from that run with --strategy nd."
        )


def start_cautions(case: Case) -> list[str]:
    """For a prediction, which always starts from equilibrium."""
    ignored = "run.start_from is ignored: the prediction starts in equilibrium at gas.temperature."
    return [ignored] * bool(case.run.start_from)


def loss_cautions(trace: Trace, strategy: str) -> list[str]:
    """For a table that counts its molecules, when its case says nothing of loss."""
    numbers = trace.columns.get("number", np.empty(0))
    numbers = numbers[np.isfinite(numbers)]
    if len(numbers) < 8 or strategy == "nd":
        return []
    first, *_, last = np.array_split(numbers, 4)
    scatter = math.sqrt((first.var(ddof=1) + last.var(ddof=1)) / len(last))
    if first.mean() - last.mean() <= max(0.02 * abs(first.mean()), 3 * scatter):
        return []
    return [
        f"the number in {trace.source} falls by {1 - last.mean() / first.mean():.0%} from its first quarter "
        f"to its last, and {strategy} assumes that it is constant. --strategy nd does not."
    ]


def _objection(source: str, broken: list[str], model: str) -> str:
    return (
        f"in {source} {'; '.join(broken)}. But {model} describes only a thermal gas of constant number and "
        "cross section, after one sudden change of a harmonic trap."
    )


def _trap_changes(experiment: Experiment) -> bool:
    schedules = [omega for harmonic in experiment.harmonics for omega in harmonic.omega]
    schedules += [light.power for light in experiment.lights]
    return any(time > 0 for schedule in schedules for time in schedule.events)


def _is_left_free(experiment: Experiment, mass: float) -> bool:
    free = (not all(experiment.potential(time, mass).stiffness) for time in (BEFORE, 0.0))
    return not experiment.lights and any(free)
