"""How fast and how well the learners learn: `python benchmarks/learning.py [--accuracy] [--reweighting]`."""

import time
from itertools import product
from pathlib import Path

import click
import numpy as np
from divergence import unless_divergent
from tables import print_table

import hpcdsmc
from hpcdsmc import Case, Trace

REFERENCE = Path(__file__).parents[1] / "tests" / "data" / "reference"
RATIOS = ("0.13", "0.32", "2", "8")
LEARNERS = ("mstls", "pysindy-weak")
WIDTHS = ("perp", "z")
FIGURES = (
    *("floor", "ansatz", "`pi`", "unrefined", "half", "noisy", "coarse", "rest"),
    *("`av`", "pressure", "`nd`", "paper"),
)


def reference(ratio: str) -> Trace:
    return hpcdsmc.load_trace(REFERENCE / f"lambda_{ratio}.csv", REFERENCE / f"lambda_{ratio}.toml")


def noisy(trace: Trace, level: float, seed: int) -> Trace:
    generator = np.random.default_rng(seed)
    widths = {axis: generator.normal(trace.width(axis), level * trace.width(axis).std()) for axis in WIDTHS}
    return Trace(
        {"t_s": trace.t} | {f"sigma_{axis}_m": values for axis, values in widths.items()}, trace.case
    )


def seconds(trace: Trace, learner: str = "mstls") -> float:
    """The median processor time of three `pi` fits."""
    times = []
    for _ in range(3):
        started = time.process_time()
        hpcdsmc.learn(trace, learner=learner)
        times.append(time.process_time() - started)
    return float(np.median(times))


def speed() -> None:
    for learner in LEARNERS:
        hpcdsmc.learn(reference("8"), "av", learner)  # compiles and imports
        times = ", ".join(f"{seconds(reference(ratio), learner):.2f}" for ratio in RATIOS)
        print(f"{learner}, 1001 samples, λ = {', '.join(RATIOS)}: {times} s")
    model, case = hpcdsmc.learn(reference("8")), reference("8").case
    assert case is not None
    print("mstls on the λ = 8 model's own prediction with 2% noise:")
    for duration, every in ("100 ms", "0.1 ms"), ("100 ms", "0.01 ms"), ("1 s", "0.1 ms"):
        timing = Case.from_dict(
            case.to_dict(), {"run.duration": duration, "run.sample_every": every, "run.time_step": every}
        )
        trace = noisy(model.predict(case=timing), 0.02, 0)
        print(f"  {len(trace):6} samples over {duration}: {seconds(trace):.2f} s")


def accuracy() -> None:
    """Δ2 in percent against the whole clean trace, for the worse of the two widths."""
    rows = (
        [learner, ratio, *_accuracy_row(reference(ratio), learner)]
        for learner, ratio in product(LEARNERS, RATIOS)
    )
    print_table(["learner", "λ", *FIGURES], rows)


def _accuracy_row(trace: Trace, learner: str) -> list[str]:
    def error(training: Trace = trace, strategy: str = "pi", **choices: object) -> float:
        model = unless_divergent(lambda: hpcdsmc.learn(training, strategy, learner, **choices))
        return max(model.delta2(trace).values()) if model else np.inf

    pi = hpcdsmc.analyse(hpcdsmc.learn(trace, "pi", learner), resamples=0)
    av = hpcdsmc.analyse(hpcdsmc.learn(trace, "av", learner), resamples=0)
    assert pi.linear
    assert pi.ansatz_linear
    assert pi.ansatz_delta2
    ours, thermal = pi.linear.equilibrium_m, pi.ansatz_linear.equilibrium_m
    pressures = [row for row in av.terms if row.term in (f"{axis}: sigma_{axis}^-1" for axis in WIDTHS)]
    figures = [
        *(max(errors.values()) for errors in (pi.noise_floor, pi.ansatz_delta2, pi.delta2)),
        error(refine=False),
        error(until="50 ms"),
        max(error(noisy(trace, 0.05, seed)) for seed in range(3)),
        error(Trace({name: column[::2] for name, column in trace.columns.items()}, trace.case)),
        max(abs(ours[axis].value / thermal[axis].value - 1) for axis in WIDTHS),
        max(av.delta2.values()),
        max(abs(row.coefficient.value / (row.ansatz or np.nan) - 1) for row in pressures),
        error(strategy="nd"),
        error(recipe="paper"),
    ]
    return [f"{100 * figure:.2g}" if np.isfinite(figure) else "diverges" for figure in figures]


def reweighting() -> None:
    """Δ2 in percent of `pi` before refinement, against the clean trace, for the worse width."""
    rows = []
    for (label, level, seeds), on in product([("as it is", 0, 1), ("noisy", 0.05, 3)], (False, True)):
        cells = []
        for trace in map(reference, RATIOS):
            copies = (noisy(trace, level, seed) for seed in range(seeds))
            models = (hpcdsmc.learn(each, options={"reweight": on}, refine=False) for each in copies)
            cells.append(f"{100 * np.mean([max(model.delta2(trace).values()) for model in models]):.1f}")
        rows.append([label, str(on).lower(), *cells])
    print_table(["data", "`reweight`", *(f"λ = {ratio}" for ratio in RATIOS)], rows)


@click.command(help=__doc__)
@click.option("--accuracy", "scores", is_flag=True, help="Score the reference traces. It takes minutes.")
@click.option("--reweighting", "reweights", is_flag=True, help="Score mstls with and without WENDy.")
def main(scores: bool, reweights: bool) -> None:
    if scores:
        accuracy()
    if reweights:
        reweighting()
    if not (scores or reweights):
        speed()


if __name__ == "__main__":
    main()
