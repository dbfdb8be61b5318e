"""The cost of a step with quantum statistics, over that of the same step without.

    python benchmarks/quantum.py [--before CHECKOUT]

With a CHECKOUT of an earlier commit, it also times the classical step of both. Figures are of processor time,
from stretches of steps that alternate: the median, with the range.
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import click
import gases
import numpy as np
from tables import print_table, spread
from timing import Checkout, environment, processor

from hpcdsmc import Case
from hpcdsmc.physics.equilibrium import Equilibrium

PARTICLES = 500_000
STEPPING = Path(__file__).with_name("stepping.py")


class Worker:
    def __init__(self, stack: ExitStack, tree: Path | None) -> None:
        command, pipe = [sys.executable, str(STEPPING)], subprocess.PIPE
        self._process = stack.enter_context(
            subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment(tree))
        )

    def time(self, case: Case | None = None) -> float:
        """In ns for a particle and step, of a new case or else of the last one."""
        assert self._process.stdin
        assert self._process.stdout
        print(json.dumps(case.to_dict()) if case else "", file=self._process.stdin, flush=True)
        return float(self._process.stdout.readline())


def at(case: Case, ratio: float) -> Case:
    """At that T/T_F or T/T_c, with a step that is a quantum run's default."""
    scale = Equilibrium.initial(case.gas, case.trap).degeneracy_temperature
    cold = case.replace(temperature=f"{ratio * scale} K", time_step=None, quantum_statistics=True)
    return cold.replace(time_step=f"{cold.run.time_step} s", quantum_statistics=False)


def cases() -> Iterator[tuple[str, Case]]:
    paper, spheres = gases.dipolar(PARTICLES), gases.hard_spheres(PARTICLES, 0.27, sample_every="1 ms")
    yield "the paper's pancake, 1.1 T_F", paper
    yield "in crossed beams", gases.crossed_beams(PARTICLES)
    yield "in the plain scheme", gases.dipolar(PARTICLES, scheme="plain")
    yield "the pancake at 0.25 T_F", at(paper, 0.25)
    yield "hard spheres at 2 T_c", at(spheres, 2)
    yield "hard spheres at 1.1 T_c", at(spheres, 1.1)


def compare(workers: tuple[Worker, Worker], pair: tuple[Case, Case], repeats: int) -> list[str]:
    for worker, case in zip(workers, pair, strict=True):
        worker.time(case)
    first, second = np.transpose([[worker.time() for worker in workers] for _ in range(repeats)])
    return [spread(first.tolist(), 0), spread(second.tolist(), 0), spread((second / first).tolist(), 2)]


@click.command(help=__doc__)
@click.option("--before", type=Checkout())
@click.option("--repeats", type=click.IntRange(1), default=7, show_default=True)
def main(before: Path | None, repeats: int) -> None:
    click.echo(f"{processor()}\n")
    with ExitStack() as stack:
        ours = Worker(stack, None), Worker(stack, None)
        print_table(
            ["ns for a particle and step", "classical", "quantum", "ratio"],
            (
                [name, *compare(ours, (case, case.replace(quantum_statistics=True)), repeats)]
                for name, case in cases()
            ),
        )
        if before:
            both = Worker(stack, before), ours[0]
            print_table(
                ["a classical step", "before", "now", "ratio"],
                ([name, *compare(both, (case, case), repeats)] for name, case in list(cases())[:3]),
            )


if __name__ == "__main__":
    main()
