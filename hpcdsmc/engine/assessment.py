"""What can be said of a case before it runs."""

import math
from dataclasses import dataclass
from pathlib import Path

from scipy.constants import Boltzmann

from hpcdsmc.case import Case
from hpcdsmc.case.run import collision_rate, longest_step
from hpcdsmc.engine import resources
from hpcdsmc.engine.cell_shape import relative_size
from hpcdsmc.errors import InputError
from hpcdsmc.io.snapshots import load_snapshot
from hpcdsmc.physics.equilibrium import Equilibrium
from hpcdsmc.units import readable

# Above twice T_F or T_c, quantum statistics move the widths by less than about 1%.
_CLASSICAL_ABOVE = 2.0
_COARSE_CELL = 0.5  # of the cloud's width
_ENERGY_TOLERANCE = 1e-3
_COARSE_STEP, _USELESS_STEP = 2.0, 30.0  # as multiples of the longest step that resolves the case


@dataclass(frozen=True)
class Assessment:
    """Scales are in SI, and are those of the equilibrium that the gas ends in."""

    regime: str  # "collisionless", "crossover" or "hydrodynamic"
    scales: dict[str, float]
    seconds: float  # expected wall time, roughly
    bytes: float  # of memory, over all ranks
    warnings: list[str]


def check(case: Case, *, ranks: int = 1, nodes: int = 1) -> Assessment:
    """Assess a case without starting MPI. One that cannot run on `nodes` like this machine is an error."""
    require_runnable(case)
    if not 1 <= nodes <= ranks:
        raise InputError(f"{ranks} ranks cannot fill {nodes} nodes. Give at least one rank for each node.")
    resources.require_memory(case, ranks, 1 / nodes, "plan for a cluster with --ranks and --nodes")
    rate = Equilibrium.final(case.gas, case.trap).collision_rate
    collisionless, hydrodynamic = rate < 0.3 * min(case.trap.omega), rate > 3 * max(case.trap.omega)
    return Assessment(
        regime="collisionless" if collisionless else "hydrodynamic" if hydrodynamic else "crossover",
        scales=_scales(case),
        seconds=resources.seconds_needed(case, ranks),
        bytes=resources.bytes_needed(case, ranks),
        warnings=cautions(case),
    )


def require_runnable(case: Case, *, starting: bool = True) -> None:
    """The checks that a case file alone does not need, as when it only describes data."""
    if not isinstance(case, Case):
        raise InputError(f"{case!r:.100} is not a Case. Make one with Case.from_toml.")
    if case.run.time_step > _USELESS_STEP * (longest := longest_step(case.gas, case.trap)):
        raise InputError(
            f"{case.source}: run.time_step: {readable(case.run.time_step, 's')} is far too long for this gas "
            f"and trap. Remove it, or use {readable(longest, 's', 2)} or less."
        )
    if starting and case.run.start_from:
        _require_matching_snapshot(case, Path(case.run.start_from))


def cautions(case: Case) -> list[str]:
    """Where the case leaves what the simulation describes."""
    gas, found = case.gas, []
    states = Equilibrium.initial(gas, case.trap), Equilibrium.final(gas, case.trap)
    coldest = min(states, key=lambda state: state.temperature / state.degeneracy_temperature)
    if (ratio := coldest.temperature / coldest.degeneracy_temperature) < _CLASSICAL_ABOVE:
        scale, effect = (
            ("T_F", "Pauli blocking") if gas.statistics == "fermion" else ("T_c", "Bose enhancement")
        )
        found.append(
            f"the gas is {'degenerate' if ratio < 1 else 'nearly degenerate'}: T = {ratio:.2g} {scale}. "
            f"The simulation is classical, and leaves out {effect}."
        )
    hottest = max(state.temperature for state in states)
    if hottest > (threshold := coldest.threshold_temperature):
        found.append(
            f"the gas is beyond threshold scattering: {readable(hottest, 'K', 3)} against "
            f"{readable(threshold, 'K', 3)}. Real cross sections are smaller than the ones simulated."
        )
    if gas.scattering.mean == 0:
        found.append("the gas has no dipole and no s-wave scattering, so nothing will collide.")
    if case.run.time_step > _COARSE_STEP * (longest := longest_step(gas, case.trap)):
        found.append(
            f"run.time_step is coarse, which shifts frequencies and adds viscosity. "
            f"{readable(longest, 's', 2)} would resolve this case."
        )
    if gas.scattering.mean and relative_size(case) > _COARSE_CELL:
        found.append(
            f"with so few run.particles a cell is {relative_size(case):.2g} times as wide as the cloud, "
            "so too few of them collide. Use more."
        )
    return found


def energy_caution(case: Case, energy: float) -> str | None:
    """A start from a snapshot need not have the energy, and so the T0, that the rest of its case implies."""
    ratio = energy / (3 * case.gas.number * Boltzmann * Equilibrium.final(case.gas, case.trap).temperature)
    if abs(ratio - 1) < _ENERGY_TOLERANCE:
        return None
    return (
        f"the gas of run.start_from has {ratio:.4g} times the energy that the case implies. To learn from "
        f'this run, set gas.temperature = "{readable(ratio * case.gas.temperature, "K", 5)}".'
    )


def _scales(case: Case) -> dict[str, float]:
    gas, run, final = case.gas, case.run, Equilibrium.final(case.gas, case.trap)
    return {
        "final_temperature_K": final.temperature,
        **{f"sigma_{axis}_m": float(width) for axis, width in zip("xyz", final.widths, strict=True)},
        "dipole_length_m": gas.dipole_length,
        "mean_cross_section_m2": gas.scattering.mean,
        "peak_density_m3": final.peak_density,
        "collision_rate_per_s": final.collision_rate,
        "mean_free_path_m": final.mean_free_path,
        "degeneracy_temperature_K": final.degeneracy_temperature,
        "threshold_temperature_K": final.threshold_temperature,
        "time_step_s": run.time_step,
        "steps": run.steps,
        "particles": run.particles,
        "collisions_per_particle_step": collision_rate(gas, case.trap) * run.time_step / 2,
    }


def _require_matching_snapshot(case: Case, path: Path) -> None:
    try:
        snapshot = load_snapshot(path)
    except InputError as error:
        raise InputError(f"{case.source}: run.start_from: {error}") from None
    for key, ours, theirs in (
        ("gas.mass", case.gas.mass, snapshot.case.gas.mass),
        ("gas.number", case.gas.number, snapshot.count * snapshot.weight),
        ("run.particles", case.run.particles, snapshot.count),
    ):
        if not math.isclose(ours, theirs, rel_tol=1e-12):
            raise InputError(
                f"{case.source}: {key} is {ours:.12g}, but {path} has {theirs:.12g}. Make them equal."
            )
