"""A simulation of an experiment: its trap and its gas change, molecules leave, and the step keeps up."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
from numpy.typing import NDArray
from scipy.constants import Boltzmann

from hpcdsmc.case import Case
from hpcdsmc.engine.clock import Clock
from hpcdsmc.engine.escape import Escape
from hpcdsmc.engine.flight import Flight, harmonic_floor
from hpcdsmc.engine.observables import Cloud, Row
from hpcdsmc.engine.population import Density, add_twins, risks
from hpcdsmc.engine.simulation import Simulation, State
from hpcdsmc.engine.time_step import longest_step
from hpcdsmc.errors import HpcdsmcError
from hpcdsmc.kernels.population import draw_losses
from hpcdsmc.kernels.random import Purpose, stream_for
from hpcdsmc.parallel.moments import Bounds, core_widths, total
from hpcdsmc.parallel.particles import Particles, Patch
from hpcdsmc.parallel.world import World
from hpcdsmc.physics.experiment import BEFORE
from hpcdsmc.potentials.potential import Potential
from hpcdsmc.units import readable

_PLAN_EVERY = 20  # steps, at most
_FEWEST_PARTICLES = 4
# In smaller cells many particles are alone, and their twins would never part from them.
_LEAST_CELL_FOR_TWINS = 6
_LOSSES = ("lost_one_body", "lost_two_body", "lost_three_body")
# Running totals in molecules, pair events or joules, under their names in the trace.
_LEDGER = ("collisions", "evaporated", *_LOSSES, "evaporated_energy_J", "lost_energy_J", "work_J")


class ExperimentSimulation(Simulation):
    def __init__(
        self,
        case: Case,
        world: World,
        particles: Particles | None = None,
        *,
        clock: int = 0,
        state: State | None = None,
    ) -> None:
        super().__init__(case, world, particles, clock=clock, state=state)
        assert case.experiment
        self._experiment = case.experiment
        self._flight = Flight(tuple(light.beam for light in case.experiment.lights))
        self._escape = world.on_root(lambda: Escape(self._potential_at(BEFORE)))
        if state:
            self.weight, self._ledger = state["weight"], dict(state["ledger"])
            self._timer = Clock(**state["timer"])
        else:
            self._ledger, self._timer = dict.fromkeys(_LEDGER, 0.0), Clock()
            self._measure_density(self.arrange())
            self._plan()
            self._timer.longest = min(self._timer.longest, case.run.time_step)
        self._potential = self._potential_at(self._timer.sides[1])

    @property
    def time(self) -> float:
        return self._timer.time

    @property
    def time_step(self) -> float:
        return self._timer.step

    @property
    def sample(self) -> int | None:
        return self._timer.samples if self._timer.on_sample else None

    def state(self) -> State:
        return {
            **super().state(),
            "weight": self.weight,
            "ledger": self._ledger,
            "timer": asdict(self._timer),
        }

    def move(self) -> None:
        start = self.time
        self._timer.tick(self.case.run.sample_every, self._experiment.events)
        middle, (end, onward) = (start + self.time) / 2, self._timer.sides
        before, midway, self._potential = self._potential, self._potential_at(middle), self._potential_at(end)
        work, light = self._flight.move(self.particles, self.time_step, before, midway, self._potential)
        if self._potential != before:
            self._ledger["work_J"] += self._joules(work)
        if self._experiment.lights:
            self._evaporate(self._escape.find(self.particles.position, light, midway))
        if self._timer.on_event:
            self._jump(self._potential_at(onward))
        gas = self._experiment.gas(middle, self.case.gas)
        self.collider.tune(gas, self.weight, self.time_step, self._experiment.energy_dependence)

    def settle(self, patch: Patch, collisions: int) -> None:
        super().settle(patch, collisions)
        with self.stopwatch("loss"):
            self._ledger["collisions"] += self.weight * int(self.world.sum([collisions])[0])
            bodies = self._draw_losses(patch)
            planning = self._timer.at_stop or self.clock % _PLAN_EVERY == 0
            if planning:
                self._measure_density(patch)
            if planning and self._replenish(patch):
                bodies = np.tile(bodies, 2)
            if self._experiment.loss:
                self._lose(bodies)
            if self._experiment.cut:
                self._cut(self._experiment.cut.at(self.time))
        if planning:
            with self.stopwatch("sample"):
                self._plan()

    def widths(self, bounds: Bounds) -> NDArray[np.float64]:
        """In beams, those of the core: a little gas far out in the arms says nothing of it."""
        particles = self.particles
        if self.case.experiment and self.case.experiment.lights:
            widths = core_widths(self.world, particles.position, particles.ids, self.count)
            if widths.all():
                return widths
        return super().widths(bounds)

    def totals(self, cloud: Cloud) -> Row:
        return {
            "energy_J": self._joules(self._energies()),
            "number": self.weight * self.count,
            **self._ledger,
            "mean_density_m3": self._density.mean,
            "peak_density_m3": self._density.peak,
            "particles": self.count,
            "time_step_s": self._timer.longest,
        }

    def energy_drift(self, columns: Mapping[str, NDArray[np.float64]]) -> float:
        """As a share of 3 N k_B T at the start: the energy itself has no natural zero."""
        kept = columns["energy_J"] + columns["evaporated_energy_J"] + columns["lost_energy_J"]
        thermal = 3 * self.case.gas.number * Boltzmann * self.case.gas.temperature
        return float((kept[-1] - columns["work_J"][-1] - kept[0]) / thermal)

    def _potential_at(self, time: float) -> Potential:
        return self._experiment.potential(time, self.case.gas.mass)

    def _energies(self, chosen: NDArray[np.intp] | slice = slice(None)) -> NDArray[np.float64]:
        x, y, z, vx, vy, vz = (values[chosen] for values in self.particles.coordinates)
        return self._flight.energies((x, y, z), (vx, vy, vz), self._potential)

    def _joules(self, per_mass: NDArray[np.float64]) -> float:
        return self.weight * self.case.gas.mass * total(self.world, per_mass, self.case.run.particles)

    def _jump(self, potential: Potential) -> None:
        """Change the trap in an instant."""
        energy, self._potential = self._joules(self._energies()), potential
        self._ledger["work_J"] += self._joules(self._energies()) - energy

    def _measure_density(self, patch: Patch) -> None:
        per_site = self.weight / self.box.site_volume
        self._density = Density.of(self.world, patch, self.cells, per_site, self.count)

    def _plan(self) -> None:
        run, experiment, timer = self.case.run, self._experiment, self._timer
        if run.adaptive_step:
            cloud, stop = self.begin_sample().before, timer.next_stop(run.sample_every, experiment.events)
            timer.longest = longest_step(experiment, self.case.gas, cloud, self._density, self.time, stop)
        else:
            timer.longest = run.time_step

    def _replenish(self, patch: Patch) -> bool:
        """Once half of the particles have gone, split each of the rest in two."""
        run, experiment = self.case.run, self._experiment
        if 2 * self.count > run.particles or run.cell_particles < _LEAST_CELL_FOR_TWINS:
            return False
        evaporating = bool(experiment.lights or experiment.cut) and self.time < experiment.release
        if twinned := add_twins(self.world, self.particles, patch, self.cells, evaporating):
            self.count, self.weight = 2 * self.count, self.weight / 2
        return twinned

    def _draw_losses(self, patch: Patch) -> NDArray[np.uint8]:
        particles, loss = self.particles, self._experiment.loss
        bodies = np.zeros(particles.count if loss else 0, np.uint8)
        if loss:
            chances = risks(loss, self.case.gas.mass, self.weight / self.box.site_volume, self.time_step)
            stream = stream_for(self.case.run.seed, Purpose.LOSS, self.clock)
            draw_losses(bodies, patch.velocity, patch.keys, self.cells, patch.own[0], chances, stream)
        return bodies

    def _lose(self, bodies: NDArray[np.uint8]) -> None:
        lost = np.flatnonzero(bodies > 0)
        counts = np.bincount(bodies[lost], minlength=4)[1:]
        self._remove(lost, dict(zip(_LOSSES, counts, strict=True)), "lost_energy_J")

    def _cut(self, depth: float) -> None:
        highest = harmonic_floor(self._potential) + depth / self.case.gas.mass
        self._evaporate(np.flatnonzero(self._energies() > highest))

    def _evaporate(self, escaped: NDArray[np.intp]) -> None:
        self._remove(escaped, {"evaporated": len(escaped)}, "evaporated_energy_J")

    def _remove(self, leaving: NDArray[np.intp], counts: Mapping[str, int], energy_account: str) -> None:
        """Take particles out, and enter their number and their energy in the ledger."""
        totals = self.world.sum(list(counts.values())).tolist()
        if not any(totals):
            return
        for account, count in zip(counts, totals, strict=True):
            self._ledger[account] += self.weight * count
        self._ledger[energy_account] += self._joules(self._energies(leaving))
        self.particles.remove(leaving.astype(np.uint32))
        self.count -= sum(totals)
        if self.count < _FEWEST_PARTICLES or self.weight * self.count < 1:
            self.world.on_root(self._end_empty)

    def _end_empty(self) -> None:
        number, lost = self.case.gas.number, sum(self._ledger[account] for account in _LOSSES)
        evaporated = self._ledger["evaporated"]
        fix = "Keep the trap deeper" if evaporated > lost else "Check the rates under [loss]"
        raise HpcdsmcError(
            f"{self.case.source}: the cloud is gone at {readable(self.time, 's')}: {evaporated / number:.1%} "
            f"of it evaporated and {lost / number:.1%} was lost. The trace ends there. "
            f"{fix}, or shorten run.duration."
        )


def new_simulation(
    case: Case,
    world: World,
    particles: Particles | None = None,
    *,
    clock: int = 0,
    state: State | None = None,
) -> Simulation:
    """The kind that the case needs: at its start, or from the `clock` and `state` of a checkpoint."""
    kind = ExperimentSimulation if case.experiment else Simulation
    return kind(case, world, particles, clock=clock, state=state)
