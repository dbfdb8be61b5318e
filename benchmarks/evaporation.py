"""The model of evaporation on ramps that it has not seen: `python benchmarks/evaporation.py FOLDER`.

A run that is in FOLDER already is not simulated again. docs/evaporation.md has the results.
With --only-times it needs just the training runs, and takes the times alone.
"""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click
import numpy as np
from evaporation_design import RAMPS, cases
from tables import print_table, spread
from timing import processor

import hpcdsmc
from hpcdsmc import Case, EvaporationModel
from hpcdsmc.kernels.evaporation import Closure
from hpcdsmc.learning.evaporation.training import with_exempt_terms
from hpcdsmc.models.evaporation.corrections import PLAIN, closure_of, with_opening
from hpcdsmc.models.evaporation.history import History
from hpcdsmc.physics.schedule import BEFORE
from hpcdsmc.potentials.wells.well import find_well

LEARNERS = ("mstls", "pysindy-weak")
UNUSED = {("NaK", "training"): (7,), ("Rb", "training"): (6, 7)}  # ramps of the design, counted from 1
_ROUNDS = 3
_SERIAL = count(1)


def _runs(folder: Path, gas: str, use: str) -> Iterator[hpcdsmc.Trace]:
    for number, case in enumerate(cases(gas, use), 1):
        if number in UNUSED.get((gas, use), ()):
            continue
        if not (path := folder / f"{gas}_{use}_{number}.h5").exists():
            hpcdsmc.simulate(case).save(path)
        if (run := hpcdsmc.load_trace(path)).case != case:
            raise click.ClickException(f"{path} is a run of another case. Give an empty folder.")
        yield run


def _cells(tests: Sequence[History], closure: Closure) -> list[str]:
    """For N and for T: the median over all stretches, the median of each ramp's largest, and the largest."""
    errors = np.array([run.errors(closure) for run in tests])
    figures = np.median(errors, axis=(0, 1)), np.median(errors.max(axis=1), axis=0), errors.max(axis=(0, 1))
    return [f"{100 * each:.1f}" for each in np.transpose(figures).ravel()]


def _at_the_end(tests: Sequence[hpcdsmc.Trace], model: EvaporationModel) -> list[str]:
    """Of the observables that an optimisation seeks."""
    cells, ends = [], [(hpcdsmc.observe(run).end, model.course(run.case).end) for run in tests if run.case]
    for name in "phase_space_density", "T_over_TF" if "T_over_TF" in ends[0][1] else "T_over_Tc":
        errors = [100 * abs(ours[name] / theirs[name] - 1) for theirs, ours in ends]
        cells.append(f"{np.median(errors):.1f}, {max(errors):.1f}")
    return cells


def _new_case(like: Case) -> Case:
    """No cache has seen its gas or any of its traps: they differ from all others in the sixth digit."""
    factor, power = 1 + 1e-6 * next(_SERIAL), like.setup.values(BEFORE)["beam.a.power"]
    return like.replace({"gas.number": factor * like.gas.number, "beam.a.power": f"{factor * power} W"})


def _milliseconds(action: Callable[[], Any]) -> float:
    start = time.process_time()
    action()
    return 1e3 * (time.process_time() - start)


def _thorough_depth(case: Case) -> float:
    well = find_well(case.setup.potential(case.run.duration, case.gas.mass))
    return well.depth if well else 0.0


def _times(learned: EvaporationModel, ramps: Sequence[Case]) -> list[str]:
    """Each call gets a case that has only been read. The first call of a model solves its training runs."""
    with TemporaryDirectory() as folder:
        learned.save(path := Path(folder, "model.json"))
        model = hpcdsmc.Model.load(path)
    first = _milliseconds(partial(model.predict, None, _new_case(ramps[0])))
    rounds = [
        (
            _milliseconds(partial(model.predict, None, _new_case(like))),
            _milliseconds(partial(model.course, _new_case(like))),
            _milliseconds(partial(_new_case, like)),
        )
        for like in [*ramps] * _ROUNDS
    ]
    searches = [_milliseconds(partial(_thorough_depth, _new_case(like))) for like in ramps]
    return [*map(spread, zip(*rounds, strict=True)), spread(searches), f"{first:.0f}"]


def _errors(
    gas: str, training: Sequence[hpcdsmc.Trace], model: EvaporationModel, tests: Sequence[History]
) -> list[list[str]]:
    models = {LEARNERS[0]: model} | {
        each: hpcdsmc.learn(training, "evaporation", each) for each in LEARNERS[1:]
    }
    closures = {
        "plain theory": PLAIN,
        "with the opening, no weights": with_opening({}),
        "exempt terms alone": closure_of(with_exempt_terms(model.runs).weights),
        **{f"`{learner}`, {len(each.weights)} terms": each.closure for learner, each in models.items()},
        "`mstls`, from the first run alone": hpcdsmc.learn(training[0], "evaporation").closure,
    }
    return [[gas, name, *_cells(tests, closure)] for name, closure in closures.items()]


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--gas", "gases", multiple=True, type=click.Choice(list(RAMPS)), default=list(RAMPS))
@click.option("--only-times", is_flag=True)
def main(folder: Path, gases: tuple[str, ...], only_times: bool) -> None:
    warnings.simplefilter("ignore", hpcdsmc.HpcdsmcWarning)
    folder.mkdir(parents=True, exist_ok=True)
    errors, ends, times = [], [], []
    for gas in gases:
        training = list(_runs(folder, gas, "training"))
        model = hpcdsmc.learn(training, "evaporation", LEARNERS[0])
        times.append([gas, *_times(model, cases(gas, "test"))])
        if not only_times:
            tests = list(_runs(folder, gas, "test"))
            errors += _errors(gas, training, model, [History.of(run) for run in tests])
            ends.append([gas, *_at_the_end(tests, model)])
            print(f"{gas}, from {len(training)} runs, on {len(tests)} others:\n{model}\n")
    if not only_times:
        figures = (f"{x}: {y}" for x in "NT" for y in ("median", "typical worst", "worst"))
        print_table(["gas", "model", *figures], errors)
        print_table(["gas", "final ρ", "final T/T_F or T/T_c"], ends)
    timed = "`predict`", "`course`", "reading the case", "one depth of `check`", "a model's first `predict`"
    print_table(["gas", *(f"{each} (ms)" for each in timed)], times)
    print(processor())


if __name__ == "__main__":
    main()
