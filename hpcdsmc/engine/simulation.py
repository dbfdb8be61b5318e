"""A simulation, and its time step."""

from collections.abc import Sequence
from dataclasses import asdict

from hpcdsmc.case import Case
from hpcdsmc.case.scheme import calm_until, collides_at_start, steps_per_second
from hpcdsmc.engine.component import Component, State
from hpcdsmc.engine.decomposition import Decomposition
from hpcdsmc.engine.mixing import Mixing
from hpcdsmc.engine.motion import HarmonicMotion, Motion
from hpcdsmc.engine.start import thermal_particles
from hpcdsmc.engine.stopwatch import Stopwatch
from hpcdsmc.errors import CloudGoneError
from hpcdsmc.kernels.flow import CENTRE, WIDTHS
from hpcdsmc.observables.columns import Row
from hpcdsmc.parallel.cloud import Cloud
from hpcdsmc.parallel.particles import Particles
from hpcdsmc.parallel.world import World
from hpcdsmc.physics.mixture import FIRST
from hpcdsmc.processes.accounts import EVAPORATED, LOST
from hpcdsmc.processes.clock import Clock
from hpcdsmc.processes.interspecies import Span
from hpcdsmc.processes.loss import LOSS_PER_STEP
from hpcdsmc.units import readable
from hpcdsmc.views.meanings import joined

_FEWEST_PARTICLES = 4


class Simulation(Component):
    """One rank's part of a run. The particles, the count of `steps` and `state()` decide all that follows.

    It is the species under [gas], and holds any `others`.
    """

    def __init__(
        self, case: Case, world: World, *particles: Particles, steps: int = 0, state: State | None = None
    ) -> None:
        """The `particles` are those of each species, or none for a thermal start."""
        run, saved, fast_path = case.run, state or {}, HarmonicMotion.serves(case)
        clock = Clock(**{"longest": run.time_step, **saved.get("timer", {}), "steps": steps})
        if "timer" not in saved:
            clock.count_to(steps, run.sample_every)
        (_, first), *others = case.species.items()
        own, *theirs = particles or [thermal_particles(alone, world) for alone in case.species.values()]
        super().__init__(FIRST, first, world, clock, own, saved, keeps_account=not fast_path)
        self.others = [
            Component(name, alone, world, clock, given, saved.get("species", {}).get(name, {}))
            for (name, alone), given in zip(others, theirs, strict=True)
        ]

        self.case, self.stopwatch = case, Stopwatch()
        self._calm_until = calm_until(case.setup, case.trap)
        self.motion = HarmonicMotion(case) if fast_path else Motion(case)
        self.mixing = Mixing(case, saved.get("pairs", {}))
        self.decomposition = Decomposition(case, self.stopwatch)
        self.decomposition.begin(self, saved)
        if not state:
            if run.adaptive_step:
                self.decomposition.arrange(self)
                self._measure_densities()
            self._survey()
            clock.longest = min(clock.longest, run.time_step)

    @property
    def is_condensing(self) -> bool:
        """Whether a Bose gas has reached its transition, which ends the run."""
        return any(each.is_at_transition for each in self.components)

    @property
    def finished(self) -> bool:
        run, clock = self.case.run, self.clock
        return self.is_condensing or (
            clock.on_sample and clock.samples == round(run.duration / run.sample_every)
        )

    def state(self) -> State:
        """All ranks call it together."""
        others = {each.name: each.own_state() for each in self.others}
        return {
            **self.decomposition.state(self),
            **self.own_state(),
            "timer": {name: value for name, value in asdict(self.clock).items() if name != "steps"},
            **({"species": others, "pairs": self.mixing.state()} if others else {}),
        }

    def step(self) -> Row | None:
        """Advance by one time step. Returns a row of the trace when one is due."""
        clock, timed, components = self.clock, self.stopwatch, self.components
        if not clock.steps and collides_at_start(self.case.run.scheme, self.case.setup):
            self._collide_at_start(min(clock.longest, self.case.run.sample_every) / 2)
        with timed("move"):
            self.motion.move(self)
            self._after_move()
            if clock.on_event:
                self.motion.jump(self)
        with timed("sample"):
            samples = [each.sample() for each in components] if clock.on_sample else []
        # From here to the end of one species' collisions, ranks wait only for neighbours.
        self.decomposition.arrange(self)
        with timed("collide"):
            for each in components:
                each.elastic.in_cells(each)
            span = Span(clock.time - clock.step / 2, clock.step, is_probed=clock.is_probe_due)
            self.mixing.collide(self, self.decomposition, span)
        self.decomposition.review(self)

        planning = self.case.run.adaptive_step and clock.is_survey_due
        with timed("sample"):
            if samples or planning:
                self._measure_densities()
        with timed("loss"):
            self._in_cells()
        if self.elastic.frame:
            flow = self.elastic.frame.flows[0]
            self.decomposition.roots.follow(self, flow[CENTRE], flow[WIDTHS])

        with timed("sample"):
            if clock.is_survey_due:
                self._survey()
            return self._row([sample.finish() for sample in samples]) if samples else None

    def first_row(self) -> Row:
        self.decomposition.arrange(self)
        self._measure_densities()
        for each in self.components:
            each.elastic.fit_occupation(each)
        return self._row(self._clouds())

    def _collide_at_start(self, time: float) -> None:
        self.decomposition.arrange(self)
        for each in self.components:
            each.species.gas = each.alone.setup.gas(0.0, each.species.gas)  # after any step at t = 0
            each.elastic.collide(each, time)
        self.mixing.collide(self, self.decomposition, Span(time / 2, time, is_counted=False))

    def _after_move(self) -> None:
        for each in self.components:
            for process in each.processes:
                process.after_move(each)
            self._remove_marked(each)

    def _in_cells(self) -> None:
        self.mixing.lose(self, self.decomposition)
        for each in self.components:
            for process in each.processes:
                process.in_cells(each)
            self._remove_marked(each)

    def _measure_densities(self) -> None:
        for each in self.components:
            each.measure_density()

    def _clouds(self) -> list[Cloud]:
        return [each.sample().before for each in self.components]

    def _row(self, clouds: Sequence[Cloud]) -> Row:
        both = zip(self.components, clouds, strict=True)
        rows = {each.name: each.own_row(cloud, self.motion.energy(each, cloud)) for each, cloud in both}
        return joined(rows) | self.mixing.columns()

    def _survey(self) -> None:
        """Plan the next steps and their moves. In a cone or a box, only the cloud tells how fast it moves."""
        run = self.case.run
        counts_moves = run.scheme == "corrected" and bool(self.potential.shapes)
        if run.adaptive_step or counts_moves:
            clouds = self._clouds()
            self.clock.crossing_rate = max(cloud.crossing_rate for cloud in clouds) * counts_moves
            if run.adaptive_step:
                self.clock.longest = self._longest_step(clouds)

    def _longest_step(self, clouds: Sequence[Cloud]) -> float:
        """That resolves the clouds as they are, up to the next stop of the clock."""
        run, whole, clock, rates = self.case.run, self.case.setup, self.clock, []
        span = clock.next_stop(run.sample_every, whole.events) - clock.time
        for time in (clock.time + share * span for share in (1e-3, 1 - 1e-3)):
            from_others = self.mixing.rates(self, clouds, time)
            for each, cloud, others in zip(self.components, clouds, from_others, strict=True):
                setup, gas = each.alone.setup, each.alone.gas
                trap = setup.potential(time, gas.mass).fastest
                omega = max(cloud.crossing_rate, trap, whole.rate(time), others.passing)
                state = setup.gas(time, gas), cloud.thermal_speed, each.density
                rate, is_calm = each.elastic.rate(*state) + others.collisions, time < self._calm_until
                rates += [
                    steps_per_second(run.scheme, setup, omega, rate, is_calm),
                    others.loss / LOSS_PER_STEP,
                ]
                rates += [
                    process.at(setup.values(time)).steps_per_second(*state) for process in each.processes
                ]
        return 1 / max(rates)

    def _remove_marked(self, component: Component) -> None:
        component.remove_marked()
        if component.species.count < _FEWEST_PARTICLES or component.species.number < 1:
            self.world.on_root(lambda: self._end_empty(component))

    def _end_empty(self, component: Component) -> None:
        number, evaporated = component.alone.gas.number, component.ledger[EVAPORATED.column]
        lost = sum(component.ledger[account.column] for account in LOST)
        rates = "Check the rates of loss" if self.others else "Check the rates under [loss]"
        raise CloudGoneError(
            f"{self.case.source}: the cloud{f' of {component.name}' * bool(self.others)} is gone at "
            f"{readable(self.clock.time, 's')}: {evaporated / number:.1%} of it evaporated and "
            f"{lost / number:.1%} was lost. The trace ends there. "
            f"{'Keep the trap deeper' if evaporated > lost else rates}, or shorten run.duration."
        )
