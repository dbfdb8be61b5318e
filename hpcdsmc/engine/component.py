"""One species of a run: its particles, with all that acts on them alone."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

from hpcdsmc.case import Case
from hpcdsmc.observables.columns import Crossing, Row, covariance_columns, trace_row
from hpcdsmc.parallel.cloud import Cloud
from hpcdsmc.parallel.particles import Particles
from hpcdsmc.parallel.world import World
from hpcdsmc.physics.schedule import BEFORE
from hpcdsmc.potentials.flight import Flight
from hpcdsmc.potentials.wells.well import find_well
from hpcdsmc.processes import splitting
from hpcdsmc.processes.clock import Clock
from hpcdsmc.processes.elastic import ATTEMPTS, COLLISIONS, Elastic
from hpcdsmc.processes.ensemble import Ensemble, Population
from hpcdsmc.processes.evaporation import EnergyCut, Escape
from hpcdsmc.processes.flow_frame import FlowFrame
from hpcdsmc.processes.occupation import Occupation
from hpcdsmc.processes.process import Process
from hpcdsmc.processes.resolution import Resolution

State = Mapping[str, Any]  # as JSON holds it


class Component(Ensemble):
    """All ranks call each method together."""

    others: Sequence["Component"] = ()  # the first species of a mixture holds the rest

    def __init__(
        self,
        name: str,
        alone: Case,
        world: World,
        clock: Clock,
        particles: Particles,
        saved: State,
        keeps_account: bool = True,
    ) -> None:
        """`alone` is the case of this species by itself."""
        run, setup, gas = alone.run, alone.setup, alone.gas
        species = Population(gas, saved.get("weight", alone.weight), int(world.sum([particles.count])[0]))
        potential = setup.potential(clock.sides[1], gas.mass)
        flight = Flight(potential.shapes, fast=run.scheme == "corrected")
        super().__init__(
            world,
            particles,
            species,
            clock,
            potential,
            flight=flight,
            seed=run.seed,
            most_particles=run.particles,
        )
        self.name, self.alone = name, alone
        accounts = (
            COLLISIONS,
            *(each.column for each in setup.accounts),
            *[ATTEMPTS] * gas.quantum_statistics,
        )
        self.ledger = {column: saved.get("ledger", {}).get(column, 0.0) for column in accounts}

        frame = FlowFrame(saved.get("flow")) if run.scheme == "corrected" else None
        occupation = Occupation(gas, world, saved.get("occupation")) if gas.quantum_statistics else None
        self.elastic = Elastic(setup.energy_dependence, keeps_account, frame, occupation)
        self.elastic.count = saved.get("collisions", 0) * (world.rank == 0)
        self.elastic.resolution = Resolution(**saved.get("resolution", {}))
        self.processes = [*setup.processes, *_implied_processes(alone, world)]
        beams = world.on_root(lambda: _crossed_beams(alone))
        self._crossing = Crossing(beams) if beams else None

    @property
    def components(self) -> tuple["Component", ...]:
        return self, *self.others

    @property
    def is_at_transition(self) -> bool:
        """Whether it is a Bose gas that has begun to condense."""
        return bool(self.elastic.occupation and self.elastic.occupation.is_condensing)

    def own_state(self) -> dict[str, Any]:
        return {
            "collisions": self.elastic.book(self),
            "resolution": asdict(self.elastic.resolution),
            "flow": self.elastic.frame and self.elastic.frame.state(),
            **({"occupation": self.elastic.occupation.state()} if self.elastic.occupation else {}),
            "weight": self.species.weight,
            "ledger": self.ledger,
        }

    def own_row(self, cloud: Cloud, energy: float) -> Row:
        self.elastic.book(self)
        row = trace_row(self, cloud, energy)
        row |= (self._crossing.columns(self) if self._crossing else {}) | covariance_columns(cloud)
        return row | (self.elastic.occupation.columns() if self.elastic.occupation else {})


def _implied_processes(case: Case, world: World) -> list[Process]:
    """Those that no key asks for. Splitting comes last, as it spoils the cells."""
    setup, processes = case.setup, list[Process]()
    if in_light := bool(setup.form.light.shapes):
        at = partial(setup.potential, mass=case.gas.mass)
        processes.append(
            world.on_root(lambda: Escape(at(BEFORE), at if "beam_ramps" in setup.features else None))
        )
    if case.run.cell_particles >= splitting.LEAST_CELL:
        processes.append(splitting.Splitting(setup.release if in_light or setup.parts(EnergyCut) else 0.0))
    return processes


def _crossed_beams(case: Case) -> tuple[int, ...]:
    """At the start, or else once the ramps have ended: a beam may be switched on later."""
    setup = case.setup
    for time in (BEFORE, max((time for time in setup.events if time < setup.release), default=BEFORE)):
        if (well := find_well(potential := setup.potential(time, case.gas.mass))) and well.crossing:
            return tuple(index for index, shape in enumerate(potential.shapes) if shape in well.crossing)
    return ()
