"""Where a case leaves what the simulation describes, or is unlikely to do what was meant."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping

from hpcdsmc.case import Case
from hpcdsmc.case import resolution as estimates
from hpcdsmc.case.cells import relative_size
from hpcdsmc.case.mixture import about
from hpcdsmc.case.mixture_scales import longest_step
from hpcdsmc.case.scales import clouds, strongest
from hpcdsmc.case.scheme import USUAL_CELL
from hpcdsmc.physics import limits
from hpcdsmc.physics.constants import Boltzmann
from hpcdsmc.physics.cross_section import Tabulated, left_out
from hpcdsmc.physics.equilibrium import Equilibrium
from hpcdsmc.physics.schedule import Schedule
from hpcdsmc.potentials.wells.quadrature import share_in_arms
from hpcdsmc.preflight.forecast import Forecast, clouds_of
from hpcdsmc.preflight.mixture import mixture_warnings
from hpcdsmc.units import readable

_COARSE_CELL = 0.5  # of the cloud's width
_COARSE_STEP = 2.0  # as a multiple of the longest step that resolves the case
_SHALLOW = 5.0  # η, below which over a tenth of a Boltzmann gas would be unbound
_IN_ARMS = 0.02  # the share of the gas
_OFF_TABLE = 0.05  # the share of collisions
_ENERGY_TOLERANCE = 1e-3

_NOTABLE_BIAS = 0.05
_NOTABLE_REPEATS = 0.2


def case_warnings(case: Case) -> list[str]:
    if len(case.species) == 1:
        return [*_of_species(case, _step(case)), *_timing(case), *_idle_ramps(case)]
    own = [about(name, text) for name, alone in case.species.items() for text in _of_species(alone)]
    return [*own, *mixture_warnings(case), *_step(case), *_timing(case), *_idle_ramps(case)]


def _of_species(case: Case, of_step: Iterable[str] = ()) -> list[str]:
    physical = [*_degeneracy(case), *_scattering(case), *_mean_field(case)]
    numerical = [*of_step, *_cells(case), *bias_warnings(case, None)]
    return [*physical, *numerical, *_depth(case), *_arms(case)]


def energy_warnings(case: Case, first_row: Mapping[str, float]) -> Iterator[str]:
    """A start from a snapshot need not have the energy, and so the T0, that the rest of its case implies."""
    if not (case.run.start_from and case.setup.stays_gaussian) or case.gas.quantum_statistics:
        return
    doubled = sum(
        (omega * first_row[f"sigma_{axis}_m"]) ** 2 + first_row[f"vrms_{axis}_m_s"] ** 2
        for axis, omega in zip("xyz", case.trap.omega, strict=True)
    )
    ratio = doubled / (6 * Equilibrium.final(case.gas, case.trap).thermal_speed ** 2)
    if abs(ratio - 1) >= _ENERGY_TOLERANCE:
        yield (
            f"the gas of run.start_from has {ratio:.4g} times the energy that the case implies. To learn "
            f'from this run, set gas.temperature = "{readable(ratio * case.gas.temperature, "K", 5)}".'
        )


def _degeneracy(case: Case) -> Iterator[str]:
    cloud = max(clouds_of(case), key=lambda state: state.phase_space_density)
    density, statistics = cloud.phase_space_density, case.gas.statistics
    if density > limits.NEARLY_DEGENERATE[statistics] and not case.gas.quantum_statistics:
        ratio = cloud.temperature / cloud.degeneracy_temperature
        scale = f"T = {ratio:.2g} {'T_F' if statistics == 'fermion' else 'T_c'}, at " * math.isfinite(ratio)
        nearly = ratio > 1 if math.isfinite(ratio) else density < limits.DEGENERATE[statistics]
        yield (
            f"the gas is {'nearly ' * bool(nearly)}degenerate: {scale}"
            f"a phase-space density of {density:.2g}. "
            f"The simulation is classical, and leaves out {limits.QUANTUM_EFFECT[statistics]}. "
            "To include that, set gas.quantum_statistics = true."
        )


def _mean_field(case: Case) -> Iterator[str]:
    states = clouds_of(case)
    crowding = max(state.peak_density / state.true_temperature for state in states)
    fields = limits.mean_fields(strongest(case.gas, case.setup))
    if (share := crowding * sum(fields.values())) > limits.NOTABLE_MEAN_FIELD:
        kinds = " and ".join(kind for kind, size in fields.items() if size)
        yield (
            f"the gas has a {kinds} mean field of about {share:.2g} k_B T at its centre. "
            "The simulation leaves it out, and it shifts widths and frequencies."
        )


def _scattering(case: Case) -> Iterator[str]:
    gas = strongest(case.gas, case.setup)
    hottest = max(clouds(gas, case.trap, case.setup), key=lambda state: state.temperature)
    temperature, threshold = hottest.temperature, hottest.threshold_temperature
    dependence = case.setup.energy_dependence
    if isinstance(dependence, Tabulated):
        last = dependence.energies[-1] / Boltzmann
        if (share := (1 + last / temperature) * math.exp(-last / temperature)) > _OFF_TABLE:
            yield (
                f"the table of cross sections ends at {readable(last, 'K', 3)}, and {share:.0%} of the "
                "collisions have more energy. They get its last value: add rows."
            )
    elif temperature > threshold:
        effect = left_out(dependence if gas.dipole_length else None)
        yield (
            f"the gas is beyond threshold scattering: {readable(temperature, 'K', 3)} against "
            f"{readable(threshold, 'K', 3)}. {effect}"
        )
    if gas.scattering.mean == 0 and "mixture" not in case.features:
        yield "the gas has no dipole and no s-wave scattering, so nothing will collide."


def _step(case: Case) -> Iterator[str]:
    longest = longest_step(case.gas, case.trap, case.setup, case.run.scheme)
    if not case.run.adaptive_step and case.run.time_step > _COARSE_STEP * longest:
        yield (
            f"run.time_step is coarse, which shifts frequencies and adds viscosity. "
            f"{readable(longest, 's', 2)} would resolve this case."
        )


def _cells(case: Case) -> Iterator[str]:
    size = relative_size(case.run.particles, case.run.cell_particles)
    collides = strongest(case.gas, case.setup).scattering.mean or "mixture" in case.features
    if collides and size > _COARSE_CELL:
        yield (
            f"with so few run.particles a cell is {size:.2g} times as wide as the cloud, "
            "so too few of them collide. Use more."
        )


def _depth(case: Case) -> Iterator[str]:
    forecast = Forecast(case)
    if not case.run.start_from and (start := forecast.start()) and start.eta < _SHALLOW:
        yield (
            f"the trap is shallow: {readable(start.depth_K, 'K', 3)} deep, so η = {start.eta:.2g}. Only the "
            "bound particles start, so the gas is colder than gas.temperature, and it evaporates fast."
        )
    if (time := forecast.time_of_spill()) is not None:
        against = " against gravity" * bool("gravity" in case.features and case.setup.form.shapes)
        yield (
            f"the trap comes to hold nothing{against} at about {readable(time, 's', 3)}. Unless the gas is "
            "meant to leave then, keep the powers or the frequencies higher."
        )


def _arms(case: Case) -> Iterator[str]:
    if len(case.setup.form.light.shapes) < 2 or case.run.start_from:
        return
    if (share := share_in_arms(case.setup.bound_gas(case.gas))) > _IN_ARMS:
        yield (
            f"{share:.0%} of the gas starts outside the crossing, in the arms of the beams, and "
            "dominates the rms widths. For a gas.number in the crossing, set start.in_crossing = true."
        )


def _timing(case: Case) -> Iterator[str]:
    duration, setup = case.run.duration, case.setup
    if duration <= setup.release < math.inf:
        yield (
            f"trap.release is at {readable(setup.release, 's')}, and the run ends at "
            f"{readable(duration, 's')}, so there is no time of flight. Raise run.duration."
        )
    ends = [ramp.end for schedule in setup.schedules for ramp in schedule.ramps]
    starts = [sine.start for schedule in setup.schedules for sine in schedule.modulations]
    if (last := max(ends + starts, default=0.0)) > duration:
        yield f"the ramps go on until {readable(last, 's')}, but run.duration is {readable(duration, 's')}."


def _idle_ramps(case: Case) -> Iterator[str]:
    """Of a key with several axes, only if none of them moves."""
    by_key: dict[str, list[Schedule]] = {}
    for schedule in case.setup.schedules:
        if schedule.events:
            by_key.setdefault(re.sub(r"\.[xyz]$", "", schedule.name), []).append(schedule)
    for key, schedules in by_key.items():
        if not any(each.at(time) for each in schedules for time in each.extremes):
            yield (
                f"{key} stays zero all through its ramps: a factor or a bare amplitude multiplies the value "
                "that it has. Give `to`, or an amplitude with a unit."
            )


def bias_warnings(case: Case, resolution: Mapping[str, float] | None) -> list[str]:
    """Whether cells or steps add too much viscosity.

    Before a run, or after it, from the `resolution` in its info. Nothing is said twice.
    """
    foreseen = list(_foreseen_bias(case))
    if resolution is None:
        return foreseen
    return [*(() if foreseen else _seen_bias(case, resolution)), *_repeats(resolution)]


def _foreseen_bias(case: Case) -> Iterator[str]:
    gas, trap, run, dependence = case.gas, case.trap, case.run, case.setup.energy_dependence
    if not estimates.rings_freely(trap, case.setup):
        return
    cells = estimates.cell_bias(gas, trap, run.scheme, run.particles, run.cell_particles)
    step = estimates.step_bias(gas, trap, run.scheme, run.time_step)
    bias = estimates.saturated(estimates.rate_factor(gas, trap, dependence) * (cells + step))
    if bias <= _NOTABLE_BIAS:
        return
    if step > cells:
        cause, fix = "the time step is long against the time between collisions", "Shorten run.time_step"
    else:
        cause = "collision cells are wide against the mean free path"
        more = max(
            estimates.default_particles(gas, trap, run.scheme, dependence),
            estimates.round_up(2 * run.particles),
        )
        usual = USUAL_CELL[run.scheme]
        crowded = run.cell_particles > usual
        fix = f"Lower run.cell_particles to {usual}" if crowded else f"Raise run.particles to {more:,}"
    yield (
        f"{cause}, which adds viscosity. Oscillations will damp too fast, and be off by about {bias:.0%} in "
        f"Δ2 once they have rung down. {fix}{_or_measure(case)}."
    )


def _or_measure(case: Case) -> str:
    return "" if "mixture" in case.features else ", or measure the error with `hpcdsmc converge`"


def _seen_bias(case: Case, resolution: Mapping[str, float]) -> Iterator[str]:
    cells, step = estimates.shown_parts(case.trap, case.run.scheme, resolution)
    if (bias := estimates.saturated(cells + step)) <= _NOTABLE_BIAS:
        return
    apart, per_step = resolution["partner_distance_over_mean_free_path"], resolution["collisions_per_step"]
    cause, fix = (
        (f"each particle collided {per_step:.2g} times a step", "Shorten run.time_step")
        if step > cells
        else (f"collision partners were {apart:.2g} mean free paths apart", "Raise run.particles")
    )
    yield (
        f"{cause}, which adds viscosity: oscillations damp too fast, by roughly {bias:.0%} in Δ2. "
        f"{fix}{_or_measure(case)}."
    )


def _repeats(resolution: Mapping[str, float]) -> Iterator[str]:
    if (share := resolution["repeated_share"]) > _NOTABLE_REPEATS:
        yield (
            f"{share:.0%} of the collisions were of a pair that had just collided, which relaxes nothing, so "
            "the gas was more viscous than it should be. Shorten run.time_step, or raise run.cell_particles "
            "if it is under 8."
        )
