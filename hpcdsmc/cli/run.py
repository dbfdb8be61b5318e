"""`run`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

import hpcdsmc
from hpcdsmc.cli import console
from hpcdsmc.cli.options import (
    case_argument,
    column_option,
    directory_option,
    load_case,
    set_option,
    wall_time_option,
)


@click.command()
@case_argument
@directory_option("The directory for the run's files.")
@set_option
@column_option
@click.option("--resume", is_flag=True, help="Go on from the directory's last checkpoint, if it has one.")
@wall_time_option
@console.progress_option
@console.json_option
def run(
    case_file: Path,
    output: str,
    assignments: tuple[str, ...],
    columns: tuple[str, ...],
    resume: bool,
    wall_time: str | None,
    style: str,
    as_json: bool,
) -> None:
    """Simulate a case, with or without mpirun.

    On SIGUSR1, SIGTERM or Ctrl-C it writes a checkpoint and exits with status 75.
    """
    from hpcdsmc.parallel.world import World

    world = World()
    with world.ending_together():
        from hpcdsmc import simulate

        case = world.on_root(lambda: load_case(case_file, assignments, columns))
    with console.showing_progress(style, case.run.duration) as report:
        trace = simulate(case, output, resume=resume, wall_time=wall_time, progress=report)
    if world.rank == 0 and as_json:
        console.print_json(
            {"output": output, "samples": len(trace), "images": len(trace.scan or ()), **trace.info}
        )
    elif world.rank == 0:
        _print_summary(trace, output)


def _print_summary(trace: "hpcdsmc.Trace", output: str) -> None:
    import numpy as np

    info, species = trace.info, trace.species
    labels = {name: f" of {name}" * (len(species) > 1) for name in species}
    if trace.case and info["steps_timed"]:
        counts = (each.columns.get("particles", trace.case.run.particles) for each in species.values())
        particles = sum(map(np.mean, counts))
        seconds, work = info["seconds"], info["steps_timed"] * particles
        phases = info["phase_seconds"] | {"other": seconds - sum(info["phase_seconds"].values())}
        console.print_rows(
            (
                (phase, f"{spent:9.2f} s", f"{spent / seconds:4.0%}", f"{1e9 * spent / work:7.1f} ns")
                for phase, spent in (phases | {"all": seconds}).items()
            ),
            f"Time on {console.count(info['ranks'], 'rank')}, in all and per particle and step",
        )
    console.print_rows(
        [
            *((row + labels[name], text) for name, each in species.items() for row, text in _fate_rows(each)),
            ("energy drift", f"{info['energy_drift']:+.1e} of 3 N k_B T"),
            ("trace", f"{console.count(len(trace), 'sample')} in {output}"),
            *([("scan", f"{console.count(len(trace.scan), 'image')} in scan.csv")] if trace.scan else []),
        ],
        "Result",
    )
    for name, each in species.items():
        _print_resolution(each.info, f"Resolution{labels[name]}")


def _print_resolution(info: Mapping[str, Any], title: str) -> None:
    if resolution := info.get("resolution"):
        console.print_rows(
            [
                ("partners", f"{resolution['partner_distance_over_mean_free_path']:.2g} free paths apart"),
                ("per step", f"{resolution['collisions_per_step']:.2g} collisions for each particle"),
                ("repeated", f"{resolution['repeated_share']:.1%} of the collisions"),
                *_cell_rows(info.get("cells")),
            ],
            title,
        )


def _fate_rows(trace: "hpcdsmc.Trace") -> list[tuple[str, str]]:
    start, left = trace["number"][[0, -1]]
    collisions = "collisions", f"{2 * trace['collisions'][-1] / start:.4g} per molecule"
    if left == start:
        return [collisions]
    evaporated = trace["evaporated"][-1] / start
    lost = max(0.0, 1 - left / start - evaporated)
    return [("molecules", f"{left:.4g} left; {evaporated:.1%} evaporated, {lost:.1%} lost"), collisions]


def _cell_rows(cells: dict[str, float] | None) -> list[tuple[str, str]]:
    if not cells:
        return []
    return [("cells lose", f"{cells['lost_share']:.1%} ± {cells['lost_share_error']:.1%} of the density")]
