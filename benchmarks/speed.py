"""Time hpcdsmc by phase, beside SPARTA and release 0.1.0 if their paths are given.

    python benchmarks/speed.py [--sparta PROGRAM] [--released CHECKOUT]

All runs alternate, so that a machine that slows down slows them all. Figures are medians, with the range.
"""

import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from pathlib import Path
from statistics import median
from timeit import repeat

import click
import gases
import numpy as np
from sparta import Sparta
from tables import print_table, spread
from timing import RELEASED, Timing, measure, processor

from hpcdsmc import Case

PARTICLES = 500_000
DENSE, DILUTE = 0.27, 0.02  # pair events per particle and step
STEPS = 150  # one period of the quench, near enough

Runs = dict[str, Callable[[], Timing]]
Results = dict[str, list[Timing]]

_RATIOS = [
    ("hard spheres: 0.1.0 over hpcdsmc", "0.1.0 hard spheres", "hard spheres"),
    ("dipolar: 0.1.0 over hpcdsmc", "0.1.0 dipolar", "dipolar"),
    ("dipolar: the corrected scheme over the plain", "dipolar, corrected", "dipolar"),
    ("hard spheres, 1 rank: SPARTA over hpcdsmc", "SPARTA hard spheres", "hard spheres"),
    ("hard spheres, 2 ranks: SPARTA over hpcdsmc", "SPARTA hard spheres, 2 ranks", "hard spheres, 2 ranks"),
    ("dipolar: SPARTA's hard spheres over hpcdsmc", "SPARTA hard spheres", "dipolar"),
    ("dilute: SPARTA over hpcdsmc", "SPARTA dilute", "dilute"),
    ("hard spheres: 1 rank over 2", "hard spheres", "hard spheres, 2 ranks"),
    ("the same for halves that never talk", "hard spheres", "hard spheres, two separate halves"),
    ("dipolar, corrected: 1 rank over 2", "dipolar, corrected", "dipolar, corrected, 2 ranks"),
    ("corrected: two crossed beams over the harmonic trap", "crossed beams, corrected", "dipolar, corrected"),
    ("hard spheres: 5e6 particles over 5e5", "hard spheres, 5e6", "hard spheres"),
]


@click.command(help=__doc__)
@click.option("--sparta", type=click.Path(exists=True, dir_okay=False, resolve_path=True, path_type=Path))
@click.option("--released", type=RELEASED)
@click.option("--repeats", type=click.IntRange(1), default=5, show_default=True)
def main(sparta: Path | None, released: Path | None, repeats: int) -> None:
    spheres, dipolar = partial(gases.hard_spheres, scheme="plain"), gases.dipolar(PARTICLES, scheme="plain")
    dense, dilute = spheres(PARTICLES, DENSE), spheres(PARTICLES, DILUTE)
    runs: Runs = {
        "hard spheres": partial(measure, dense, 1, STEPS),
        "hard spheres, 2 ranks": partial(measure, dense, 2, STEPS),
        "hard spheres, two separate halves": partial(_side_by_side, spheres(PARTICLES // 2, DENSE)),
        "dipolar": partial(measure, dipolar, 1, STEPS),
        "dipolar, corrected": partial(measure, gases.dipolar(PARTICLES), 1, STEPS),
        "dipolar, corrected, 2 ranks": partial(measure, gases.dipolar(PARTICLES), 2, STEPS),
        "crossed beams, corrected": partial(measure, gases.crossed_beams(PARTICLES), 1, STEPS),
        "crossed beams, corrected, 5e6": partial(
            measure, gases.crossed_beams(10 * PARTICLES), 1, STEPS // 10
        ),
        "dilute": partial(measure, dilute, 1, STEPS),
        "hard spheres, 5e6": partial(measure, spheres(10 * PARTICLES, DENSE), 1, STEPS // 10),
    }
    if released:
        runs["0.1.0 hard spheres"] = partial(measure, dense, 1, STEPS, tree=released)
        runs["0.1.0 dipolar"] = partial(measure, dipolar, 1, STEPS, tree=released)
    click.echo(f"{processor()}\n")
    results: Results = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        if sparta:
            runs |= _sparta_runs(sparta, Path(folder), "hard spheres", dense, (1, 2))
            runs |= _sparta_runs(sparta, Path(folder), "dilute", dilute, (1,))
        for _ in range(repeats):
            for name in sorted(runs, key=lambda name: name.removeprefix("SPARTA ").removeprefix("0.1.0 ")):
                results[name].append(runs[name]())
    _print_runs(results)
    _print_phases(results)
    _print_ratios(results)
    _print_limits(repeats)


def _side_by_side(half: Case) -> Timing:
    """What two cores give when they only share the machine: the most that two ranks can hope for."""
    timing = measure(half, 2, STEPS, apart=True)
    return Timing(timing.nanoseconds / 2, timing.collisions, timing.partner_distance)


def _sparta_runs(binary: Path, folder: Path, name: str, case: Case, rank_counts: tuple[int, ...]) -> Runs:
    peer = Sparta(binary, case, folder / name)
    peer.prepare()
    settings = peer.best_settings(measure(case, 1, 1).partner_distance)
    click.echo(f"SPARTA {name}: {settings}\n")
    return {
        f"SPARTA {name}" + (f", {ranks} ranks" if ranks > 1 else ""): partial(
            peer.measure, ranks, STEPS, settings
        )
        for ranks in rank_counts
    }


def _print_runs(results: Results) -> None:
    print_table(
        ["run", "ns per particle and step", "collisions", "partner distance, µm", "bytes per particle"],
        (
            [
                name,
                spread([each.nanoseconds for each in timings]),
                f"{timings[0].collisions:.3f}",
                f"{1e6 * timings[0].partner_distance:.2f}",
                f"{max(each.peak_bytes for each in timings):.0f}" if timings[0].peak_bytes else "",
            ]
            for name, timings in results.items()
        ),
    )


def _print_phases(results: Results) -> None:
    ours = {name: timings for name, timings in results.items() if "gather" in timings[0].phases}
    phases = list(ours["dipolar"][0].phases)
    print_table(
        ["ns by phase", *phases],
        (
            [name, *(f"{median(each.phases[phase] for each in timings):.1f}" for phase in phases)]
            for name, timings in ours.items()
        ),
    )


def _print_ratios(results: Results) -> None:
    print_table(
        ["ratio of times", ""],
        (
            [
                label,
                spread(
                    [
                        a.nanoseconds / b.nanoseconds
                        for a, b in zip(results[over], results[under], strict=True)
                    ],
                    2,
                ),
            ]
            for label, over, under in _RATIOS
            if over in results
        ),
    )


def _print_limits(repeats: int) -> None:
    fields = list(np.ones((8, PARTICLES), np.uint64))  # position, velocity, id and key

    def stream() -> None:
        for field in fields * 50:
            np.invert(field, out=field)

    def command(*arguments: str) -> None:
        subprocess.run([sys.executable, "-m", "hpcdsmc", *arguments], check=True, capture_output=True)

    def shortest_run() -> None:
        with tempfile.TemporaryDirectory() as folder:
            case = str(files("hpcdsmc_jobs") / "cases/pancake.toml")
            command("run", case, "-o", folder, "--set", "run.particles=1000", "--set", "run.duration=0.1ms")

    def seconds(action: Callable[[], None], scale: float = 1.0) -> str:
        return spread([scale * time for time in repeat(action, number=1, repeat=repeats)], 2)

    print_table(
        ["", ""],
        [
            [
                "read and write all particle arrays once, ns per particle",
                seconds(stream, 1e9 / (50 * PARTICLES)),
            ],
            ["start, one sample and exit, with kernels compiled, s", seconds(shortest_run)],
            ["`hpcdsmc --help`, s", seconds(partial(command, "--help"))],
        ],
    )


if __name__ == "__main__":
    main()
