"""Learned equations on experiments that they have not seen: `python benchmarks/unseen.py --help`.

FOLDER holds the runs of `unseen_runs.py`. Every model is learned from the first seed of the paper's quench.
Figures are Δ2 in percent, of the worse width.
"""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

import click
import numpy as np
from divergence import unless_divergent
from tables import print_table
from unseen_runs import ASPECT_RATIOS, EXPERIMENTS, OTHER_SEED, QUENCHES, TRAINING, WITH_FIVE_SEEDS, path_of

import hpcdsmc
from hpcdsmc import Trace
from hpcdsmc.arrays import Floats
from hpcdsmc.learning.benchmark import Random
from hpcdsmc.learning.monomials import fitting
from hpcdsmc.learning.stress import fitting as stress_fitting
from hpcdsmc.models.axes import CYLINDRICAL
from hpcdsmc.models.learned import LearnedModel
from hpcdsmc.models.monomials.settings import Settings
from hpcdsmc.models.records import Record
from hpcdsmc.models.stress.model import StressModel

FOLDER = click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
LEARNERS = ("mstls", "pysindy-weak")


@click.group(help=__doc__)
def main() -> None:
    warnings.simplefilter("ignore", hpcdsmc.HpcdsmcWarning)


@main.command()
@FOLDER
def stress(folder: Path) -> None:
    """Its coefficients and errors in each trap, with each learner."""
    scores, terms = [], []
    for ratio in ASPECT_RATIOS:
        training, *tests = (_run(folder, ratio, name) for name in (TRAINING, OTHER_SEED, *EXPERIMENTS))
        floors = [Record.from_trace(each, CYLINDRICAL).noise_floor.max() for each in tests]
        scores.append([f"{ratio:g}", "noise floor", *map(_percent, floors), ""])
        for learner in LEARNERS:
            model, weak = (hpcdsmc.learn(training, "stress", learner, refine=each) for each in (True, False))
            errors = [_error(model, each) for each in tests]
            scores.append(
                ["", learner, *map(_percent, errors), _percent(max(_error(weak, each) for each in tests[1:]))]
            )
            bars = _error_bars(model)
            found = ", ".join(
                f"{name} {value:.2f} ± {error:.2f}"
                for (name, value), error in zip(model.coefficients.items(), bars, strict=True)
            )
            terms.append(
                [f"{ratio:g}", learner, found, f"{np.min(np.abs(model.values[model.learned]) / bars):.1f}"]
            )
    print_table(["λ", "", "another seed", *EXPERIMENTS, "unrefined: worst of the four"], scores)
    print_table(["λ", "learner", "coefficients", "fewest error bars from zero"], terms)


@main.command()
@FOLDER
def seeds(folder: Path) -> None:
    """The terms that five seeds give, and the scatter of their coefficients over the error bars."""
    rows = []
    for ratio, learner in ((ratio, learner) for ratio in WITH_FIVE_SEEDS for learner in LEARNERS):
        models = [
            hpcdsmc.learn(_run(folder, ratio, f"seed{seed}"), "stress", learner) for seed in range(1, 6)
        ]
        ((names, count),) = Counter(tuple(each.coefficients) for each in models).most_common(1)
        alike = [each for each in models if tuple(each.coefficients) == names]
        errors = np.sqrt(np.mean([_error_bars(each) ** 2 for each in alike], axis=0))
        scatter = np.std([each.values[each.learned] for each in alike], axis=0, ddof=1) / errors
        rows.append(
            [
                f"{ratio:g}",
                learner,
                ", ".join(names),
                str(count),
                ", ".join(f"{each:.1f}" for each in scatter),
            ]
        )
    print_table(["λ", "learner", "terms", "seeds of 5", "scatter over error bar"], rows)


@main.command()
@FOLDER
def strategies(folder: Path) -> None:
    """Each strategy with mstls: the median and the range over the eight traps."""
    ways: dict[str, Callable[[Trace], LearnedModel]] = {
        "`stress`": lambda trace: hpcdsmc.learn(trace, "stress"),
        "`stress`, unrefined": lambda trace: hpcdsmc.learn(trace, "stress", refine=False),
        "`stress`, blind and refined": lambda trace: stress_fitting.fit(
            stress_fitting.prepared([trace], None, math.inf), Settings("stress"), Random()
        ),
        "`pi`": hpcdsmc.learn,
        "`pi`, unrefined": lambda trace: hpcdsmc.learn(trace, refine=False),
        "`pi`, blind and refined": lambda trace: fitting.fit(
            [Record.from_trace(trace, CYLINDRICAL)], Settings(), Random()
        ),
        "`pi --constrain`": lambda trace: hpcdsmc.learn(trace, constrain=True),
        "`av`": lambda trace: hpcdsmc.learn(trace, "av"),
        "`nd`": lambda trace: hpcdsmc.learn(trace, "nd"),
    }
    rows = []
    for name, learn in ways.items():
        errors = [_errors_of(learn, folder, ratio) for ratio in ASPECT_RATIOS]
        rows.append([name, *map(_range, zip(*errors, strict=True))])
    print_table(["", "another seed", *QUENCHES], rows)


def _errors_of(learn: Callable[[Trace], LearnedModel], folder: Path, ratio: float) -> list[float]:
    training, *tests = (_run(folder, ratio, name) for name in (TRAINING, OTHER_SEED, *QUENCHES))
    model = unless_divergent(lambda: learn(training))
    return [_error(model, each) if model else math.inf for each in tests]


def _run(folder: Path, ratio: float, name: str) -> Trace:
    if not (path := path_of(folder, ratio, name)).exists():
        raise click.ClickException(f"{path} is missing. Let `unseen_runs.py {folder}` finish.")
    return hpcdsmc.load_trace(path)


def _error(model: LearnedModel, trace: Trace) -> float:
    return max(model.delta2(trace).values())


def _error_bars(model: StressModel) -> Floats:
    assert model.factor is not None
    return np.linalg.norm(model.factor, axis=1)


def _percent(error: float) -> str:
    return "∞" if error == math.inf else f"{100 * error:.{int(error < 0.1)}f}"


def _range(errors: Iterable[float]) -> str:
    ordered = sorted(errors)
    return f"{_percent(float(np.median(ordered)))} ({_percent(ordered[0])} to {_percent(ordered[-1])})"


if __name__ == "__main__":
    main()
