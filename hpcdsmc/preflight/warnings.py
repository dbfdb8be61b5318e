"""Where a case leaves what the simulation describes, or is unlikely to do what was meant."""

import math
from collections.abc import Iterator
from functools import lru_cache

from scipy.constants import Boltzmann

from hpcdsmc.case import Case, resolution
from hpcdsmc.case.cells import relative_size
from hpcdsmc.case.harmonic_approximation import well_of
from hpcdsmc.case.run import clouds, longest_step, strongest
from hpcdsmc.physics.cross_section import Tabulated
from hpcdsmc.physics.experiment import BEFORE, Experiment
from hpcdsmc.potentials.potential import Potential
from hpcdsmc.potentials.wells.bound_gas import BoundGas, share_in_arms
from hpcdsmc.preflight.forecast import Forecast
from hpcdsmc.units import readable

# Above twice T_F or T_c, quantum statistics move the widths by less than about 1%.
_CLASSICAL_ABOVE = 2.0
_COARSE_CELL = 0.5  # of the cloud's width
_COARSE_STEP = 2.0  # as a multiple of the longest step that resolves the case
_SHALLOW = 5.0  # η, below which over a tenth of a Boltzmann gas would be unbound
_IN_ARMS = 0.02  # the share of the gas
_OFF_TABLE = 0.05  # the share of collisions


def cautions(case: Case) -> list[str]:
    found = [*_degeneracy(case), *_scattering(case), *_resolution(case), *resolution.cautions(case, None)]
    if case.experiment:
        found += [
            *_holding(Forecast(case, case.experiment)),
            *_arms(case, case.experiment),
            *_timing(case, case.experiment),
        ]
    return found


def _degeneracy(case: Case) -> Iterator[str]:
    states = clouds(case.gas, case.trap, case.experiment)
    if (
        ratio := min(state.temperature / state.degeneracy_temperature for state in states)
    ) < _CLASSICAL_ABOVE:
        fermions = case.gas.statistics == "fermion"
        scale, effect = ("T_F", "Pauli blocking") if fermions else ("T_c", "Bose enhancement")
        yield (
            f"the gas is {'degenerate' if ratio < 1 else 'nearly degenerate'}: T = {ratio:.2g} {scale}. "
            f"The simulation is classical, and leaves out {effect}."
        )


def _scattering(case: Case) -> Iterator[str]:
    gas = strongest(case.gas, case.experiment)
    hottest = max(clouds(gas, case.trap, case.experiment), key=lambda state: state.temperature)
    temperature, threshold = hottest.temperature, hottest.threshold_temperature
    dependence = case.experiment.energy_dependence if case.experiment else None
    if isinstance(dependence, Tabulated):
        last = dependence.energies[-1] / Boltzmann
        if (share := (1 + last / temperature) * math.exp(-last / temperature)) > _OFF_TABLE:
            yield (
                f"the table of cross sections ends at {readable(last, 'K', 3)}, and {share:.0%} of the "
                "collisions have more energy. They get its last value: add rows."
            )
    elif temperature > threshold:
        effect = (
            "The size of the cross section is interpolated, and its angles stay those of threshold."
            if dependence and gas.dipole_length
            else "Real cross sections are smaller than the ones simulated."
        )
        yield (
            f"the gas is beyond threshold scattering: {readable(temperature, 'K', 3)} against "
            f"{readable(threshold, 'K', 3)}. {effect}"
        )
    if gas.scattering.mean == 0:
        yield "the gas has no dipole and no s-wave scattering, so nothing will collide."


def _resolution(case: Case) -> Iterator[str]:
    longest = longest_step(case.gas, case.trap, case.experiment)
    if not case.run.adaptive_step and case.run.time_step > _COARSE_STEP * longest:
        yield (
            f"run.time_step is coarse, which shifts frequencies and adds viscosity. "
            f"{readable(longest, 's', 2)} would resolve this case."
        )
    size = relative_size(case.run.particles, case.run.cell_particles)
    if strongest(case.gas, case.experiment).scattering.mean and size > _COARSE_CELL:
        yield (
            f"with so few run.particles a cell is {size:.2g} times as wide as the cloud, "
            "so too few of them collide. Use more."
        )


def _holding(forecast: Forecast) -> Iterator[str]:
    case, experiment = forecast.case, forecast.experiment
    if not case.run.start_from and (start := forecast.start()) and start.eta < _SHALLOW:
        yield (
            f"the trap is shallow: {readable(start.depth_K, 'K', 3)} deep, so η = {start.eta:.2g}. Only the "
            "bound particles start, so the gas is colder than gas.temperature, and it evaporates fast."
        )
    if (time := forecast.time_of_spill()) is not None:
        against = " against gravity" * bool(experiment.gravity and experiment.lights)
        yield (
            f"the trap comes to hold nothing{against} at about {readable(time, 's', 3)}. Unless the gas is "
            "meant to leave then, keep the powers or the frequencies higher."
        )


def _arms(case: Case, experiment: Experiment) -> Iterator[str]:
    if len(experiment.lights) > 1 and not case.run.start_from:
        thermal = Boltzmann * case.gas.temperature / case.gas.mass
        if (share := _share_in_arms(experiment.potential(BEFORE, case.gas.mass), thermal)) > _IN_ARMS:
            yield (
                f"{share:.0%} of the gas starts outside the crossing, in the arms of the beams, and "
                "dominates the rms widths. More power, or a colder gas, keeps it in the crossing."
            )


@lru_cache(maxsize=256)
def _share_in_arms(potential: Potential, thermal: float) -> float:
    well = well_of(potential)
    return share_in_arms(BoundGas(well, thermal)) if well else 0.0


def _timing(case: Case, experiment: Experiment) -> Iterator[str]:
    duration = case.run.duration
    if duration <= experiment.release < math.inf:
        yield (
            f"trap.release is at {readable(experiment.release, 's')}, and the run ends at "
            f"{readable(duration, 's')}, so there is no time of flight. Raise run.duration."
        )
    ends = [ramp.end for schedule in experiment.schedules for ramp in schedule.ramps]
    starts = [sine.start for schedule in experiment.schedules for sine in schedule.modulations]
    if (last := max(ends + starts, default=0.0)) > duration:
        yield f"the ramps go on until {readable(last, 's')}, but run.duration is {readable(duration, 's')}."
