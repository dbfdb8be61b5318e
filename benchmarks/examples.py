"""The evaporation example and the simulation of `make demo`, as users run them, beside release 0.1.0.

    python benchmarks/examples.py --released CHECKOUT

The runs alternate. Times are those of the whole command, and of its steps alone.
"""

import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import NamedTuple

import click
import numpy as np
from tables import print_table, spread
from timing import RELEASED, environment, mpirun, processor

import hpcdsmc
from hpcdsmc.physics.constants import Boltzmann

HERE = Path(__file__).parents[1]
HOLD = 40e-3  # s, at the end, over which the temperature is averaged


class Outcome(NamedTuple):
    whole: float  # s
    steps: float  # s
    trace: hpcdsmc.Trace


def run(tree: Path, example: str, options: list[str], ranks: int = 1) -> Outcome:
    with TemporaryDirectory() as folder:
        command = [
            *mpirun(ranks),
            sys.executable,
            "-m",
            "hpcdsmc",
            "run",
            str(tree / f"jobs/cases/{example}.toml"),
        ]
        start = perf_counter()
        subprocess.run(
            [*command, "-o", folder, *options], check=True, capture_output=True, env=environment(tree)
        )
        whole, trace = perf_counter() - start, hpcdsmc.load_trace(folder)
    return Outcome(
        whole, sum(time for phase, time in trace.info["phase_seconds"].items() if phase != "output"), trace
    )


def temperature(trace: hpcdsmc.Trace) -> float:
    """In nK, from the kinetic energy."""
    assert trace.case
    squares = np.mean([trace[f"vrms_{axis}_m_s"] ** 2 for axis in "xyz"], axis=0)
    return float(1e9 * trace.case.gas.mass / Boltzmann * squares[trace.t > trace.t[-1] - HOLD].mean())


def _times(outcomes: list[Outcome], released: list[Outcome]) -> list[str]:
    ratios = np.array([each[:2] for each in released]) / [each[:2] for each in outcomes]
    return [spread([each.whole for each in outcomes], 0), *(spread(column) for column in ratios.T.tolist())]


def _mean(values: list[float]) -> str:
    return f"{np.mean(values):.4g} ± {np.std(values, ddof=1) / np.sqrt(len(values)):.2g}"


def _demo_options(tree: Path) -> list[str]:
    return [f"--set={each}" for each in re.findall(r"--set (\S+)", (tree / "Makefile").read_text("utf-8"))]


@click.command(help=__doc__)
@click.option("--released", type=RELEASED, required=True)
@click.option("--seeds", type=click.IntRange(2), default=4, show_default=True)
def main(released: Path, seeds: int) -> None:
    click.echo(f"{processor()}\n")
    times, trees = ["seconds", "speed-up", "of the steps alone"], {"0.1.0": released, "now": HERE}
    for tree in trees.values():  # to compile
        run(tree, "evaporation", ["--set=run.duration=2ms"])
    cooling = [
        [run(tree, "evaporation", [f"--set=run.seed={seed + 1}"]) for tree in trees.values()]
        for seed in range(seeds)
    ]
    old, new = map(list, zip(*cooling, strict=True))
    print_table(
        ["evaporation", *times, "molecules at the end", "temperature, nK"],
        (
            [
                name,
                *_times(runs, old),
                _mean([each.trace["number"][-1] for each in runs]),
                _mean([temperature(each.trace) for each in runs]),
            ]
            for name, runs in zip(trees, (old, new), strict=True)
        ),
    )
    demos = [
        [run(tree, "pancake", _demo_options(tree), ranks=2) for tree in trees.values()] for _ in range(2)
    ]
    old, new = map(list, zip(*demos, strict=True))
    print_table(
        ["demo", *times, "warns of bias"],
        (
            [name, *_times(runs, old), "yes" if "viscosity" in str(runs[0].trace.info["warnings"]) else "no"]
            for name, runs in zip(trees, (old, new), strict=True)
        ),
    )


if __name__ == "__main__":
    main()
