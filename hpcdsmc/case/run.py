"""The [run] section, and the defaults that follow from the gas and the trap."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcdsmc import units
from hpcdsmc.case.resolution import default_particles
from hpcdsmc.case.section import Section
from hpcdsmc.case.sequence import around
from hpcdsmc.physics.equilibrium import Equilibrium
from hpcdsmc.physics.experiment import Experiment
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.rates import elastic_rate, loss_rates
from hpcdsmc.physics.trap import Trap

KEYS = (
    "duration",
    "sample_every",
    "seed",
    "time_step",
    "particles",
    "cell_particles",
    "snapshot_every",
    "checkpoint_every",
    "start_from",
    "adaptive_step",
)

MOST_SAMPLES = 1_000_000
MOST_STEPS = 10**10
_TIMES = ("1 ps", "1e6 s")

# Störmer-Verlet runs fast by (ω Δt)²/24, which at this phase per step is 4e-5.
PHASE_PER_STEP = 0.03
COLLISIONS_PER_STEP = 0.5  # per molecule, averaged over the cloud
LOSS_PER_STEP = 0.004  # of the molecules; the rate of loss is then right to half of this
_SAMPLES_PER_PERIOD = 40
_SAMPLES_PER_SEQUENCE = 2000
_MOST_BY_DEFAULT = 500_000  # particles of an experiment, which often lasts for seconds


@dataclass(frozen=True)
class Run:
    duration: float  # s
    sample_every: float  # s
    time_step: float  # s
    seed: int
    particles: int  # simulated; each stands for gas.number / particles molecules
    cell_particles: int  # the most that share a collision cell
    snapshot_every: float | None = None  # s
    checkpoint_every: float | None = None  # s
    start_from: str | None = None  # the absolute path of a snapshot that replaces the thermal start
    adaptive_step: bool = False  # then `time_step` is only the first, and `steps` an estimate
    # The keys that were left out, and the value that each was given.
    defaulted: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    def is_default(self, key: str) -> bool:
        """Whether the case left `key` out, and nothing has replaced its value since."""
        return key in self.defaulted and self.defaulted[key] == getattr(self, key)

    @property
    def steps_per_sample(self) -> int:
        return round(self.sample_every / self.time_step)

    @property
    def steps(self) -> int:
        return round(self.duration / self.sample_every) * self.steps_per_sample

    @property
    def sample_times(self) -> NDArray[np.float64]:
        return np.arange(round(self.duration / self.sample_every) + 1, dtype=np.float64) * self.sample_every


def read(section: Section, gas: Gas, trap: Trap, experiment: Experiment | None = None) -> Run:
    duration = section.quantity("duration", units.TIME, _TIMES)
    adaptive = section.flag("adaptive_step", default=experiment is not None and "time_step" not in section)
    sample_every, time_step = _intervals(section, gas, trap, experiment, adaptive)
    if duration / sample_every > MOST_SAMPLES:
        raise section.error(
            "duration", f"takes over {MOST_SAMPLES:,} samples. Shorten it, or raise run.sample_every."
        )
    if duration / time_step > MOST_STEPS:
        raise section.error(
            "duration",
            f"takes {duration / time_step:.1e} steps of {units.readable(time_step, 's')}, and the limit is "
            f"{MOST_STEPS:.0e}. Shorten it, and check the gas's number, temperature and dipole.",
        )
    _require_whole_samples(section, "duration", duration, sample_every)
    run = Run(
        duration=duration,
        sample_every=sample_every,
        time_step=time_step,
        seed=section.integer("seed", 0, 2**63 - 1, "1") if "seed" in section else 1,
        particles=section.integer("particles", 16, 10**12, "2e6")
        if "particles" in section
        else _default_particles(gas, trap, experiment),
        cell_particles=_cell_particles(section, experiment),
        snapshot_every=_schedule(section, "snapshot_every", sample_every),
        checkpoint_every=_schedule(section, "checkpoint_every", sample_every),
        start_from=_snapshot_path(section) if "start_from" in section else None,
        adaptive_step=adaptive,
    )
    return replace(run, defaulted={key: getattr(run, key) for key in KEYS if key not in section})


def write(run: Run, plain: bool = True) -> dict[str, Any]:
    """A `plain` quench has no need of adaptive_step, and without it earlier versions read the result."""
    table = {key: value for key in KEYS if (value := getattr(run, key)) is not None}
    if plain:
        del table["adaptive_step"]
    return {
        key: units.exact(value, units.TIME) if isinstance(value, float) else value
        for key, value in table.items()
    }


def particles_by_number(gas: Gas) -> int:
    """One per molecule, but enough to quieten a small cloud and few enough for a laptop.

    Stored runs of plain quenches may have this as their default.
    """
    return round(min(max(gas.number, 1e5), 5e6))


def clouds(gas: Gas, trap: Trap, experiment: Experiment | None = None) -> tuple[Equilibrium, Equilibrium]:
    """The gas before the quench and long after it. Temperatures by axis count as their mean."""
    if experiment and experiment.start.temperatures:
        gas = replace(gas, temperature=sum(experiment.start.temperatures) / 3)
    return Equilibrium.initial(gas, trap), Equilibrium.final(gas, trap)


def strongest(gas: Gas, experiment: Experiment | None) -> Gas:
    """The gas with the largest dipole that a ramp gives it."""
    if not (experiment and experiment.dipole):
        return gas
    times = around(experiment.dipole.events)
    return experiment.gas(max(times, key=experiment.dipole.at), gas)


def collision_rate(gas: Gas, trap: Trap, experiment: Experiment | None = None) -> float:
    """Collisions per molecule and second, before or long after the quench, whichever is more."""
    dependence = experiment.energy_dependence if experiment else None
    return max(elastic_rate(cloud, dependence) for cloud in clouds(gas, trap, experiment))


def longest_step(gas: Gas, trap: Trap, experiment: Experiment | None = None) -> float:
    """The longest time step that resolves the trap, collisions and loss, all through an `experiment`."""
    rate = collision_rate(strongest(gas, experiment), trap, experiment)
    step = _resolving(_fastest(gas, trap, experiment), rate)
    if not (experiment and experiment.loss):
        return step
    loss = max(sum(loss_rates(cloud, experiment.loss)) for cloud in clouds(gas, trap, experiment))
    return min(step, LOSS_PER_STEP / loss)


def _first_step(gas: Gas, trap: Trap, experiment: Experiment | None) -> float:
    return _resolving(_fastest(gas, trap, None), collision_rate(gas, trap, experiment))


def _resolving(omega: float, rate: float) -> float:
    return 1 / max(omega / PHASE_PER_STEP, rate / COLLISIONS_PER_STEP)


def _default_particles(gas: Gas, trap: Trap, experiment: Experiment | None) -> int:
    return min(particles_by_number(gas), _MOST_BY_DEFAULT) if experiment else default_particles(gas, trap)


def _cell_particles(section: Section, experiment: Experiment | None) -> int:
    count = section.integer("cell_particles", 2, 1000, "8") if "cell_particles" in section else 8
    if experiment:
        loss = experiment.loss
        for bodies, least, rate in ("three", 6, loss.three_body), ("two", 4, loss.two_body or loss.p_wave):
            if rate and count < least:
                raise section.error(
                    "cell_particles", f"{count} is too few for {bodies}-body loss. Give {least} or more."
                )
    return count


def _fastest(gas: Gas, trap: Trap, experiment: Experiment | None) -> float:
    """The first trap counts too: it sets how fast a released cloud thins out."""
    found = [*trap.initial_omega, *trap.omega]
    if experiment:
        found += [experiment.potential(time, gas.mass).fastest for time in around(experiment.events)]
        found += [sine.omega for schedule in experiment.schedules for sine in schedule.modulations]
    return max(found)


def _default_sampling(gas: Gas, trap: Trap, experiment: Experiment | None) -> float:
    """Fine enough to follow the oscillations, unless a long sequence would then take too many rows."""
    period = math.tau / _fastest(gas, trap, experiment)
    span = max(experiment.events, default=0.0) if experiment else 0.0
    return _round_down(max(period / _SAMPLES_PER_PERIOD, span / _SAMPLES_PER_SEQUENCE))


def _intervals(
    section: Section, gas: Gas, trap: Trap, experiment: Experiment | None, adaptive: bool
) -> tuple[float, float]:
    """The time between samples and the time step. Neither depends on the duration, so a run can grow."""
    step = section.quantity("time_step", units.TIME, _TIMES) if "time_step" in section else None
    if "sample_every" in section:
        sample_every = section.quantity("sample_every", units.TIME, _TIMES)
    else:
        sample_every = _default_sampling(gas, trap, experiment)
        sample_every = step * max(1, round(sample_every / step)) if step else sample_every
    if step is None:
        longest = (_first_step if adaptive else longest_step)(gas, trap, experiment)
        step = sample_every / math.ceil(sample_every / longest)
        if step < 1e-12:
            raise section.error(
                "time_step", "would be under 1 ps. Check the gas's number, temperature and dipole."
            )
    elif not _divides(step, sample_every):
        nearest = sample_every / math.ceil(sample_every / step)
        raise section.error(
            "time_step", f'does not divide run.sample_every, {_text(sample_every)}. Use "{_text(nearest)}".'
        )
    return sample_every, step


def _schedule(section: Section, key: str, sample_every: float) -> float | None:
    if key not in section:
        return None
    interval = section.quantity(key, units.TIME, _TIMES)
    _require_whole_samples(section, key, interval, sample_every)
    return interval


def _require_whole_samples(section: Section, key: str, time: float, sample_every: float) -> None:
    if not _divides(sample_every, time):
        nearest = max(1, round(time / sample_every)) * sample_every
        raise section.error(
            key,
            f"is not a whole number of samples of {_text(sample_every)}. "
            f'Use "{_text(nearest)}", or set run.sample_every to a time that divides it.',
        )


def _snapshot_path(section: Section) -> str:
    return str(section.path("start_from", "a snapshot", '"old/snapshots/snapshot_0000000500.h5"').absolute())


def _round_down(time: float) -> float:
    """The next lower 1, 2 or 5 times a power of ten."""
    time *= 1 + 1e-9  # so that a time which is round already stays, whatever its last bit
    power = math.floor(math.log10(time))
    return float(f"{max(digit for digit in (1, 2, 5) if digit == 1 or digit * 10.0**power <= time)}e{power}")


def _divides(part: float, whole: float) -> bool:
    return math.isclose(whole / part, round(whole / part), rel_tol=1e-9)


def _text(time: float) -> str:
    return units.readable(time, "s", digits=12)
