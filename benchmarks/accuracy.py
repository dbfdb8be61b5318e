"""The time to a given accuracy, on the paper's pancake and cigar, beside release 0.1.0.

    python benchmarks/accuracy.py FOLDER --released CHECKOUT

It takes about an hour and a half on one core. Runs are kept in FOLDER, and the command goes on from where it
stopped, so take a new one after a change to the code. The release has the plain scheme alone, and the limit
of its runs owes nothing to the corrected one.
"""

import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
from damping import damping_rates
from tables import print_table, spread
from timing import RELEASED, environment, measure, processor

import hpcdsmc
from hpcdsmc import Case, Trace
from hpcdsmc.analysis.convergence.extrapolation import Design, Measured, WidthFit
from hpcdsmc.analysis.convergence.measurement import Measurement
from hpcdsmc.arrays import Floats
from hpcdsmc.case.resolution import expected_bias

CASE = str(files("hpcdsmc_jobs") / "cases/cigar.toml")
FITTED = 20e-3  # s, for the damping rates
TIMED_STEPS, REPEATS = 20, 3


class Rung(NamedTuple):
    scheme: str  # "released" or "corrected"
    particles: int
    seeds: range


# By aspect ratio. The first rung of each scheme has its default particles, and all have its default step.
CORRECTED = [
    Rung("corrected", 500_000, range(11, 13)),
    Rung("corrected", 125_000, range(21, 27)),
    Rung("corrected", 31_250, range(31, 39)),
]
LADDERS = {
    8: [Rung("released", 5_300_000, range(1, 2)), Rung("released", 662_500, range(2, 4)), *CORRECTED],
    0.13: [Rung("released", 1_400_000, range(1, 2)), Rung("released", 175_000, range(2, 6)), *CORRECTED],
}


def run(folder: Path, released: Path, aspect: float, rung: Rung, seed: int) -> Trace:
    output = folder / rung.scheme / f"aspect={aspect},particles={rung.particles},seed={seed}"
    if not ((output / "trace.h5").exists() and hpcdsmc.load_trace(output).info["finished"]):
        keys = {"trap.aspect_ratio": aspect, "run.particles": rung.particles, "run.seed": seed}
        command = [sys.executable, "-m", "hpcdsmc", "run", CASE, "-o", str(output), "--resume"]
        command += [f"--set={key}={value}" for key, value in keys.items()]
        tree = released if rung.scheme == "released" else None
        subprocess.run(command, check=True, stdout=sys.stderr, env=environment(tree))
    return hpcdsmc.load_trace(output)


@dataclass(frozen=True)
class Ladder:
    """An estimate is a weighted sum of the runs."""

    rungs: list[Rung]  # of each run
    traces: list[Trace]

    def case(self, rung: Rung) -> Case:
        case = self.traces[self.rungs.index(rung)].case
        assert case
        return case

    @property
    def design(self) -> Design:
        particles = np.array([float(rung.particles) for rung in self.rungs])
        return Design(particles, np.ones(len(particles)), float)

    def mean(self, rung: Rung) -> Floats:
        return np.array([each == rung for each in self.rungs]) / len(rung.seeds)

    def limit(self, scheme: str) -> Floats:
        chosen = [index for index, rung in enumerate(self.rungs) if rung.scheme == scheme]
        measurement = Measurement(self.case(self.rungs[chosen[0]]), [self.traces[index] for index in chosen])
        weights = np.zeros(len(self.rungs))
        weights[chosen] = measurement.design.limit_weights
        return weights

    def distances(self, weights: Floats) -> Iterator[str]:
        """Δ2 of each width from the plain limit, in %, with the noise taken out; and that noise."""
        design, limit = self.design, self.limit("released")
        for axis in "perp", "z":
            fit = WidthFit(design, np.array([trace.width(axis) for trace in self.traces]))
            motion = fit.size(limit).value / 100
            noise = fit.noise.value * design.noise_gain(weights - limit) / motion
            yield f"{_with_error(fit.size(weights - limit).over(motion))} ({noise:.1f})"

    def damping(self, weights: Floats) -> Iterator[str]:
        early = (
            Trace({k: v[trace.t <= FITTED * 1.001] for k, v in trace.columns.items()})
            for trace in self.traces
        )
        for rates in np.transpose(list(map(damping_rates, early))):
            scatter = np.sqrt(np.mean((self.design.repeats @ rates) ** 2))
            yield _with_error(Measured(weights @ rates, scatter * self.design.noise_gain(weights)))


def _with_error(estimate: Measured) -> str:
    return f"{estimate.value:.1f} ± {estimate.error:.1f}"


def _seconds(case: Case, tree: Path | None) -> float:
    """Of the whole run, from some of its steps."""
    steps = max(TIMED_STEPS, 20_000_000 // case.run.particles)
    return 1e-9 * measure(case, 1, steps, tree=tree).nanoseconds * case.run.particles * case.run.steps


def _rows(ladder: Ladder, released: Path, with_damping: bool) -> Iterator[list[str]]:
    rungs = list(dict.fromkeys(ladder.rungs))
    timed = {rung: released if rung.scheme == "released" else None for rung in (rungs[0], *CORRECTED[:2])}
    seconds = [
        {rung: _seconds(ladder.case(rung), tree) for rung, tree in timed.items()} for _ in range(REPEATS)
    ]

    def figures(weights: Floats, is_reference: bool = False) -> list[str]:
        distances = ["", ""] if is_reference else ladder.distances(weights)
        return [*distances, *(ladder.damping(weights) if with_damping else ())]

    for rung in rungs:
        case, cost = ladder.case(rung), ["", ""]
        if rung in timed:
            cost = [
                spread([each[rung] for each in seconds], 0),
                spread([each[rungs[0]] / each[rung] for each in seconds]),
            ]
        settings = case.run.scheme, rung.particles, case.run.cell_particles, case.run.time_step
        expected = f"{100 * expected_bias(case.gas, case.trap, *settings):.1f}"
        yield [
            f"{rung.scheme}, {len(rung.seeds)} × {rung.particles:,}",
            *cost,
            expected,
            *figures(ladder.mean(rung)),
        ]
    for scheme in "released", "corrected":
        yield [f"{scheme}, the limit", "", "", "", *figures(ladder.limit(scheme), scheme == "released")]


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(file_okay=False, resolve_path=True, path_type=Path))
@click.option("--released", type=RELEASED, required=True)
def main(folder: Path, released: Path) -> None:
    click.echo(f"{processor()}\n")
    for aspect, rungs in LADDERS.items():
        each = [(rung, seed) for rung in rungs for seed in rung.seeds]
        ladder = Ladder([rung for rung, _ in each], [run(folder, released, aspect, *one) for one in each])
        header = [f"λ = {aspect}", "core-seconds", "speed-up", "expected bias", "σ⊥ (noise)", "σz (noise)"]
        damping = ["axial damping, 1/s", "radial"] * (aspect > 1)
        print_table(header + damping, _rows(ladder, released, bool(damping)))


if __name__ == "__main__":
    main()
