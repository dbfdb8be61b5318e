"""The state of an optimisation, which rank 0 keeps: what has been simulated, and what is to be next.

Each choice follows from the runs before it alone, so a search that is stopped goes on as it would have.
"""

import hashlib
import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcdsmc.analysis.observe import observe
from hpcdsmc.analysis.optimisation import goals
from hpcdsmc.analysis.optimisation.results import Trial
from hpcdsmc.batch.optimisation import proposal, verdict
from hpcdsmc.batch.optimisation.directory import Answer, Choice, OptimisationDirectory
from hpcdsmc.batch.optimisation.problem import Problem
from hpcdsmc.batch.optimisation.surrogate import Surrogate, noise_of
from hpcdsmc.case import Case
from hpcdsmc.errors import HpcdsmcError, HpcdsmcWarning, InputError
from hpcdsmc.io.resuming import stored_trace
from hpcdsmc.learning.evaporation.training import learn_evaporation
from hpcdsmc.models.evaporation import stored
from hpcdsmc.models.evaporation.model import EvaporationModel
from hpcdsmc.trace import Trace

_FRESH_SEEDS = 1000  # after the case's own, and so beyond those of any search
_AGREEMENTS = 2  # in a row, before the search ends
_LEAST_GAIN = 0.005  # relative; a smaller one, or one under the noise, is not worth a run


class Task(NamedTuple):
    name: str
    case: Case
    title: str


class Search:
    def __init__(
        self,
        problem: Problem,
        directory: OptimisationDirectory,
        say: Callable[[str], None] = lambda _: None,
        check_stop: Callable[[], None] = lambda: None,
    ) -> None:
        self.problem, self.directory, self._say, self._check_stop = problem, directory, say, check_stop
        directory.require_own()
        self.index = directory.open(problem)
        self.trials: list[Trial] = []
        self.fresh: list[Trial] = []
        self.traces: dict[str, Trace] = {}
        bounds = sorted((each.name, each.low, each.high) for each in problem.parameters)
        self._question = _digest((problem.goal.to_dict(), bounds, problem.learner))
        self._under_way: tuple[Trial, Case]
        self._surrogates: dict[int, Surrogate] = {}
        if not self.index.runs:
            require_prospects(self.surrogate)

    def begin(self) -> None:
        """Once the directory is locked: another job may have written to it until then."""
        self.index = self.directory.open(self.problem)

    @property
    def answer(self) -> Answer | None:
        """Unless the question has changed, or a budget that ran out has grown."""
        found = self.index.answer
        if found and (found.question, found.after) == (self._question, len(self.index.runs)):
            return found if found.agreed or self._is_spent else None
        return None

    @property
    def surrogate(self) -> Surrogate:
        """From all runs of the search so far."""
        if len(self.trials) not in self._surrogates:
            model = self._learn([self.traces[each.name] for each in self.trials if each.name in self.traces])
            self._surrogates = {
                len(self.trials): Surrogate(self.problem, model, self.trials, self._check_stop)
            }
        return self._surrogates[len(self.trials)]

    def next_task(self) -> Task | None:
        """The run to simulate and then to `record`, or None once all are there."""
        while pending := self._pending():
            trial, case = self._under_way = pending
            if not (trial.failure or self.directory.finished_trace(trial.name, case)):
                return Task(trial.name, case, self._title(trial))
            self.record(trial.failure)
        return None

    def record(self, failure: str | None) -> None:
        trial, case = self._under_way
        is_search = len(self.trials) < len(self.index.runs)
        if failure and is_search:
            runs = list(self.index.runs)
            runs[len(self.trials)] = runs[len(self.trials)].model_copy(update={"failure": failure})
            self._store(runs=runs)
        if trace := stored_trace(self.directory.run(trial.name)):
            self.traces[trial.name] = trace = replace(trace, source=trial.name)
        trial = (
            replace(trial, failure=failure) if failure or not trace else self._measured(trial, trace, case)
        )
        (self.trials if is_search else self.fresh).append(trial)
        self._say(self._outcome(trial))

    def _pending(self) -> tuple[Trial, Case] | None:
        self._reopen()
        if len(self.trials) == len(self.index.runs) and not self.answer:
            self._choose()
        if (count := len(self.trials)) < len(self.index.runs):
            choice, name, offset = self.index.runs[count], f"search-{count + 1:02}", count
        elif (answer := self.answer) and (count := len(self.fresh)) < self.problem.seeds:
            choice, name = answer, f"fresh-{_digest(sorted(answer.values.items()))}-{count + 1}"
            offset = _FRESH_SEEDS + count
        else:
            return None
        values = {each.name: choice.values[each.name] for each in self.problem.parameters}
        trial = Trial(
            name,
            values,
            (self.problem.start.run.seed + offset) % 2**63,
            choice.predicted,
            failure=choice.failure,
        )
        return trial, self.problem.to_simulate(values, trial.seed)

    def _reopen(self) -> None:
        """With more budget, an answer that failed its check becomes the next run of the search."""
        answer, problem = self.answer, self.problem
        if not answer or len(self.fresh) < problem.seeds or problem.budget <= answer.budget or self._is_spent:
            return
        if not verdict.is_confirmed(problem.goal, self.fresh):
            self.fresh = []
            again = Choice(question=answer.question, values=answer.values, predicted=answer.predicted)
            self._store(runs=[*self.index.runs, again])

    @property
    def _is_spent(self) -> bool:
        return len(self.index.runs) >= self.problem.budget - self.problem.seeds

    def _choose(self) -> None:
        """Put the next run on file, or the answer."""
        if not self.trials:
            self._store(runs=[self._choice(self.problem.start_values, "")])
            return
        own = [
            trial
            for trial, each in zip(self.trials, self.index.runs, strict=True)
            if each.question == self._question
        ]
        earlier = [trial for trial in self.trials if trial not in own]
        found = proposal.propose(
            self.surrogate, self.trials, proposal.radius_after(self.problem.goal, earlier, own)
        )
        if all(trial.failure for trial in self.trials) and (self._is_spent or not found):
            raise HpcdsmcError(
                f"none of the {len(self.trials)} runs gave a result. The last: {self.trials[-1].failure} "
                f"Keep the trap deeper, and raise --budget: the runs in {self.directory.path} are kept."
            )
        if not found:
            raise HpcdsmcError(f"{_HOPELESS} The runs in {self.directory.path} are kept.")
        choice = self._choice(found.values, self._question)
        agreed = self._has_settled(own, choice) and not found.is_held_back
        if agreed or self._is_spent:
            after, budget = len(self.trials), self.problem.budget
            self._store(answer=Answer(**choice.model_dump(), after=after, agreed=agreed, budget=budget))
        else:
            self._store(runs=[*self.index.runs, choice])

    def _has_settled(self, own: Sequence[Trial], choice: Choice) -> bool:
        """Whether the last runs were as predicted, and the model now expects what it did before."""
        goal, objective = self.problem.goal, self.problem.goal.objective
        if len(own) < _AGREEMENTS or not all(proposal.agrees(goal, each) for each in own[-_AGREEMENTS:]):
            return False
        before, now = (
            objective.level(each.predicted.get(objective.column, math.nan)) for each in (own[-1], choice)
        )
        return abs(now - before) < max(*(noise_of(each, own[-1]) for each in goal.measures), _LEAST_GAIN)

    def _choice(self, values: dict[str, float], question: str) -> Choice:
        predicted = {
            name: value for name, value in self.surrogate.figures(values).items() if math.isfinite(value)
        }
        return Choice(question=question, values=values, predicted=predicted)

    def _store(self, **changes: object) -> None:
        self.index = self.index.model_copy(update=changes)
        self.directory.write(self.index)

    def _learn(self, traces: Sequence[Trace]) -> EvaporationModel:
        with warnings.catch_warnings(action="ignore", category=HpcdsmcWarning), suppress(InputError):
            if traces:  # which may all be too short
                return learn_evaporation(traces[-stored.MOST_RUNS :], learner=self.problem.learner)
        return EvaporationModel.plain()

    def _measured(self, trial: Trial, trace: Trace, case: Case) -> Trial:
        found = observe(trace)
        end = {**found.end, **goals.of_sequence(case)}
        errors = {name: error for name, error in found.end_errors.items() if math.isfinite(error)}
        lacking = [
            each
            for each in self.problem.goal.measures
            if math.isnan(each.level(end.get(each.column, math.nan)))
        ]
        failure = lacking and f"it has no {lacking[0].name} at its end. The trap may be too shallow for one."
        return replace(trial, end=end, errors=errors, failure=failure or None)

    def _title(self, trial: Trial) -> str:
        if len(self.trials) == len(self.index.runs):
            return f"Checking the answer: fresh seed {len(self.fresh) + 1} of {self.problem.seeds}"
        most = max(self.problem.budget - self.problem.seeds, len(self.index.runs))
        values = ", ".join(
            f"{each.name} = {each.text(trial.values[each.name])}" for each in self.problem.parameters
        )
        return f"Run {len(self.trials) + 1} of at most {most}: {values}"

    def _outcome(self, trial: Trial) -> str:
        if trial.failure:
            return f"{trial.name} gave no result: {trial.failure}"
        return f"{trial.name}: " + ", ".join(
            f"{each.name} {each.text(trial.end[each.column], trial.errors.get(each.column))}"
            + f" (predicted {each.text(trial.predicted.get(each.column, math.nan))})" * (not each.is_exact)
            for each in self.problem.goal.measures
        )


_HOPELESS = (
    "wherever it was tried within the bounds, the model loses the whole cloud, or has no value for what is "
    "sought. Check their units, and keep the trap deeper."
)


def require_prospects(surrogate: Surrogate) -> None:
    """Refuse bounds that leave no cloud, and a parameter that the model cannot see."""
    problem = surrogate.problem
    if not (sound := proposal.sound_point(surrogate)):
        raise InputError(f"--vary: {_HOPELESS}")
    for each in problem.parameters:
        levels = [surrogate.levels(sound | {each.name: each.value(x)}) for x in (0, 0.37, 1)]
        if all(np.allclose(levels[0], other, rtol=0, atol=1e-9, equal_nan=True) for other in levels[1:]):
            raise InputError(
                f"--vary {each.name}: it changes nothing in the model of evaporation before the run ends. "
                "Leave it out, or sweep it with `hpcdsmc study`."
            )


def _digest(content: object) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()[:8]
