"""What a case holds beyond a thermal gas after one sudden change of a harmonic trap."""

import math

from hpcdsmc.physics.experiment import BEFORE, Experiment


def features(experiment: Experiment, mass: float) -> dict[str, str]:
    start = experiment.start
    found = {
        "loss": ("molecules are lost", bool(experiment.loss)),
        "evaporation": ("molecules evaporate", experiment.cut is not None),
        "beams": ("the trap is made of beams, so it is not harmonic", bool(experiment.lights)),
        "ramps": ("the trap changes after t = 0", _trap_changes(experiment)),
        "release": ("the gas is released", experiment.release < math.inf or _is_left_free(experiment, mass)),
        "dipole_ramps": ("the dipoles change", bool(experiment.dipole or experiment.tilt)),
        "start_temperatures": ("the gas starts out of equilibrium", start.temperatures is not None),
        "energy_dependence": ("the cross section depends on the energy", bool(experiment.energy_dependence)),
        "gravity": ("gravity acts", bool(experiment.gravity)),
        "displaced_start": (
            "the cloud starts off centre or moving",
            any(start.displacement + start.velocity),
        ),
    }
    return {name: wording for name, (wording, present) in found.items() if present}


def _trap_changes(experiment: Experiment) -> bool:
    schedules = [omega for harmonic in experiment.harmonics for omega in harmonic.omega]
    schedules += [light.power for light in experiment.lights]
    return any(time > 0 for schedule in schedules for time in schedule.events)


def _is_left_free(experiment: Experiment, mass: float) -> bool:
    free = (not all(experiment.potential(time, mass).stiffness) for time in (BEFORE, 0.0))
    return not experiment.lights and any(free)
