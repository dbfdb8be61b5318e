"""What can be said of a case before it runs."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hpcdsmc import display
from hpcdsmc.arguments import checks_arguments
from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.case.mixture import in_keys_of, pairs
from hpcdsmc.case.mixture_scales import longest_step
from hpcdsmc.case.quantum_cloud import QuantumCloud
from hpcdsmc.errors import InputError, naming
from hpcdsmc.io.formats.snapshots import load_snapshot
from hpcdsmc.io.resuming import settled
from hpcdsmc.physics.equilibrium import Equilibrium, elastic_rate, thermal_factor
from hpcdsmc.physics.limits import mean_fields
from hpcdsmc.physics.mixture import FIRST
from hpcdsmc.potentials.wells.well import frequencies
from hpcdsmc.preflight import resources, summary
from hpcdsmc.preflight.forecast import Forecast, Stage, clouds_of
from hpcdsmc.preflight.mixture import collisions_with_others, pair_scales
from hpcdsmc.preflight.statistics import expected_collision_factor, require_quantum_start
from hpcdsmc.preflight.warnings import case_warnings
from hpcdsmc.processes.loss import Loss
from hpcdsmc.units import readable
from hpcdsmc.views.meanings import joined

_USELESS_STEP = 30.0  # as a multiple of the longest step that resolves the case


@dataclass(frozen=True)
class Assessment:
    """Scales are in SI, of the gas once it has settled in the trap at t = 0.

    In a mixture the scales and the stages begin with the name of their species, or with that of their pair.
    """

    regime: str  # "collisionless", "crossover" or "hydrodynamic"
    scales: dict[str, float]
    seconds: float  # expected wall time, roughly
    bytes: float  # of memory, over all ranks
    warnings: list[str]
    # If the case has features: the trap at the "start" and the "end" of its ramps, None if it holds nothing.
    stages: dict[str, Stage | None] = field(default_factory=dict)

    def _repr_html_(self) -> str | None:
        if not (subject := vars(self).get("_subject")):
            return None
        case, ranks = subject
        tables = (display.table(*block) for block in summary.blocks(case, self, ranks).items())
        return display.together(*tables, display.warnings(self.warnings))


@checks_arguments(case=Case.from_toml)
def check(case: Case, *, ranks: int = 1, nodes: int = 1) -> Assessment:
    """Assess a case without starting MPI. One that cannot run on `nodes` like this machine is an error."""
    case = settled(case, None, resume=False)
    require_feasible(case, ranks, nodes)
    assessment = Assessment(
        regime=regime(case),
        scales=_all_scales(case),
        seconds=resources.seconds_needed(case, ranks),
        bytes=resources.bytes_needed(case, ranks),
        warnings=case_warnings(case),
        stages=joined({name: Forecast(each).stages() for name, each in case.species.items()})
        if case.features
        else {},
    )
    vars(assessment)["_subject"] = case, ranks  # for display, and not a field: those are the keys of the JSON
    return assessment


def regime(case: Case) -> str:
    """By the collision rate against the thermal speed over each width, which in a harmonic trap is ω.

    That of a mixture is the one of the species that collides most.
    """
    regimes = (_regime(each, collisions_with_others(case, name)) for name, each in case.species.items())
    return max(regimes, key=("collisionless", "crossover", "hydrodynamic").index)


def _regime(case: Case, with_others: float) -> str:
    cloud = clouds_of(case)[1]
    rate = elastic_rate(cloud, case.setup.energy_dependence) * cloud.collision_factor + with_others
    if rate < 0.3 * min(cloud.omega):
        return "collisionless"
    return "hydrodynamic" if rate > 3 * max(cloud.omega) else "crossover"


def require_feasible(case: Case, ranks: int, nodes: int) -> None:
    require_runnable(case)
    if not 1 <= nodes <= ranks:
        raise InputError(f"{ranks} ranks cannot fill {nodes} nodes. Give at least one rank for each node.")
    resources.require_memory(case, ranks, 1 / nodes, "plan for a cluster with --ranks and --nodes")


def require_runnable(case: Case, *, starting: bool = True) -> None:
    """The checks that a case file alone does not need, as when it only describes data."""
    if case.whole is not case:
        raise InputError(f"{case.source}: this is one species of a mixture. Give the whole case.")
    for name, alone in case.species.items():
        try:
            if alone.gas.quantum_statistics:
                require_quantum_start(alone)
        except InputError as error:
            said = str(error).removeprefix(case.source)
            raise InputError(case.source + in_keys_of(name, said)) from None
    longest = longest_step(case.gas, case.trap, case.setup, case.run.scheme)
    if not case.run.adaptive_step and case.run.time_step > _USELESS_STEP * longest:
        raise InputError(
            f"{case.source}: run.time_step: {readable(case.run.time_step, 's')} is far too long for this gas "
            f"and trap. Remove it, or use {readable(longest, 's', 2)} or less."
        )
    if starting and case.run.start_from:
        _require_matching_snapshot(case, Path(case.run.start_from))


def _all_scales(case: Case) -> dict[str, float]:
    found = joined({name: _scales(each) | _loss_scales(each) for name, each in case.species.items()})
    for pair in pairs(case.setup):
        found |= {f"{pair.name}.{key}": value for key, value in pair_scales(case, pair).items()}
    works = (each.work() for each in resources.forecasts(case))
    return found | {"steps": round(max(each.steps for each in works))}


def _scales(case: Case) -> dict[str, float]:
    first, final = clouds_of(case)
    gas, run, setup = final.gas, case.run, case.setup
    most = max(
        elastic_rate(cloud, setup.energy_dependence) * cloud.collision_factor for cloud in (first, final)
    )
    factor = thermal_factor(final, setup.energy_dependence)
    return {
        "final_temperature_K": final.true_temperature,
        **{f"sigma_{axis}_m": float(width) for axis, width in zip("xyz", _widths(case, final), strict=True)},
        "dipole_length_m": gas.scattering.dipole_length,
        "mean_cross_section_m2": gas.scattering.mean * factor,
        "peak_density_m3": final.peak_density,
        "collision_rate_per_s": final.collision_rate * factor * final.collision_factor,
        "mean_free_path_m": final.mean_free_path / (factor * final.peak_collision_factor)
        if gas.scattering.mean
        else math.inf,
        "degeneracy_temperature_K": final.degeneracy_temperature,
        "threshold_temperature_K": final.threshold_temperature,
        "phase_space_density": final.phase_space_density,
        "collision_factor": expected_collision_factor(case),
        **({"log_fugacity": final.filling.log_fugacity} if isinstance(final, QuantumCloud) else {}),
        **{f"{kind}_mean_field_K": each * final.peak_density for kind, each in mean_fields(gas).items()},
        "time_step_s": run.time_step,
        "particles": run.particles,
    } | ({"collisions_per_particle_step": most * run.time_step / 2} if case.whole is case else {})


def _widths(case: Case, cloud: Equilibrium) -> Floats:
    """Along x, y and z. The cloud of a turned harmonic trap has them along its own axes."""
    setup = case.setup
    if setup.form.shapes or "rotation" not in case.features:
        return cloud.widths
    omega = frequencies(setup.potential(0.0, case.gas.mass)) or frequencies(setup.form)
    return cloud.thermal_speed / np.array(omega)


def _loss_scales(case: Case) -> dict[str, float]:
    """Each time is N/|Ṅ| by that loss alone."""
    cloud = clouds_of(case)[1]
    loss = next(iter(case.setup.parts(Loss)), Loss()).at(case.setup.values(0.0))
    one, two, three = loss.rates(cloud.temperature, *cloud.density)
    rates = {"one_body_time_s": one, "two_body_time_s": two, "three_body_time_s": three}
    scales = {name: 1 / rate for name, rate in rates.items() if rate}
    if two + three:
        elastic = elastic_rate(cloud, case.setup.energy_dependence) * cloud.collision_factor
        scales["elastic_to_inelastic"] = elastic / (two + three)
    return scales


def _require_matching_snapshot(case: Case, path: Path) -> None:
    with naming(f"{case.source}: run.start_from"):
        stored = load_snapshot(path, FIRST).case.species
        if stored.keys() != case.species.keys():
            raise InputError(f"{path} has the species {' and '.join(stored)}. Give the case the same.")
    for name, alone in case.species.items():
        snapshot = load_snapshot(path, name)
        for key, ours, theirs in (
            ("gas.mass", alone.gas.mass, stored[name].gas.mass),
            ("gas.number", alone.gas.number, snapshot.count * snapshot.weight),
            ("run.particles", alone.run.particles, snapshot.count),
        ):
            if not math.isclose(ours, theirs, rel_tol=1e-12):
                raise InputError(
                    f"{case.source}: {in_keys_of(name, key)} is {ours:.15g}, but {path} has {theirs:.15g}. "
                    "Make them equal."
                )
