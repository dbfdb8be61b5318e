"""The gases that the benchmarks time: all in the paper's pancake trap, at 20 µs a step."""

import math
from typing import Any

from hpcdsmc import Case
from hpcdsmc.physics.equilibrium import Equilibrium

NAK = {"species": "NaK-40", "number": 5e5, "temperature": "700 nK", "dipole": "0.75 D"}
_TRAP = {"mean_frequency": "100 Hz", "aspect_ratio": 8}
_RUN = {"duration": "1 s", "time_step": "20 us"}


def dipolar(particles: int, **run: Any) -> Case:
    """The paper's λ = 8 experiment, quench included, and sampled at every fifth step."""
    return _case(NAK, _TRAP | {"quench_factor": 2}, particles, "0.1 ms", run)


def crossed_beams(particles: int) -> Case:
    """The same gas, settled, in two beams that give the same frequencies. They ramp, and gravity acts."""
    beam = {
        "power": "10.5 W",
        "waists": ["300 um", "150 um"],
        "wavelength": "1 um",
        "polarisability": "1000 au",
    }
    ramp = {"target": "beam.*.power", "shape": "linear", "duration": "1 s", "factor": 0.5}
    sections = {"beam": {axis: beam | {"direction": axis} for axis in "xy"}, "ramp": {"down": ramp}}
    return _case(NAK | {"temperature": "816.7 nK"}, {"gravity": True}, particles, "0.1 ms", {}, **sections)


def hard_spheres(particles: int, collisions: float, **run: Any) -> Case:
    """An s-wave gas at rest, with so many pair events per particle and step. It is not sampled."""

    def with_length(metres: float) -> Case:
        gas = {"mass": "62.954 u", "statistics": "boson", "number": 5e5, "temperature": "816.7 nK"}
        return _case(gas | {"scattering_length": f"{metres!r} m"}, _TRAP, particles, "1 s", run)

    trial = with_length(1e-7)
    events = Equilibrium.initial(trial.gas, trial.trap).collision_rate * trial.run.time_step / 2
    return with_length(1e-7 * math.sqrt(collisions / events))


def _case(
    gas: dict[str, Any],
    trap: dict[str, Any],
    particles: int,
    sample_every: str,
    run: dict[str, Any],
    **more: Any,
) -> Case:
    run = _RUN | {"particles": particles, "sample_every": sample_every} | run
    return Case.from_dict({"gas": gas, "trap": trap, "run": run, **more})
