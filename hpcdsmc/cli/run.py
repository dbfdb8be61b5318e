"""`run`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from hpcdsmc.cli import console, progress
from hpcdsmc.cli.cases import case_argument, load_case, set_option

if TYPE_CHECKING:
    from hpcdsmc import Trace


@click.command()
@case_argument
@click.option("-o", "--output", required=True, metavar="DIR", help="The directory for the run's files.")
@set_option
@click.option("--resume", is_flag=True, help="Go on from the directory's last checkpoint, if it has one.")
@click.option("--wall-time", metavar="TIME", help='Stop at a checkpoint within this: "90 min" or 1:30:00.')
@progress.option
@console.json_option
def run(
    case_file: Path,
    output: str,
    assignments: tuple[str, ...],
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

        case = world.on_root(lambda: load_case(case_file, assignments))
    with progress.showing(style, case.run.duration) as report:
        trace = simulate(case, output, resume=resume, wall_time=wall_time, progress=report)
    if world.rank == 0 and as_json:
        console.print_json({"output": output, "samples": len(trace), **trace.info})
    elif world.rank == 0:
        _print_summary(trace, output)


def _print_summary(trace: "Trace", output: str) -> None:
    info = trace.info
    if trace.case and info["steps_timed"]:
        seconds, work = info["seconds"], info["steps_timed"] * _mean_particles(trace)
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
            *_number_rows(trace),
            ("collisions", f"{2 * trace['collisions'][-1] / trace['number'][0]:.4g} per molecule"),
            (
                "energy drift",
                f"{info['energy_drift']:+.1e} of 3 N k_B T",
            ),
            ("trace", f"{console.count(len(trace), 'sample')} in {output}"),
        ],
        "Result",
    )
    if resolution := info.get("resolution"):
        console.print_rows(
            [
                ("partners", f"{resolution['partner_distance_over_mean_free_path']:.2g} free paths apart"),
                ("per step", f"{resolution['collisions_per_step']:.2g} collisions for each particle"),
                ("repeated", f"{resolution['repeated_share']:.1%} of the collisions"),
            ],
            "Resolution",
        )


def _mean_particles(trace: "Trace") -> float:
    assert trace.case
    return float(trace["particles"].mean()) if "particles" in trace.columns else trace.case.run.particles


def _number_rows(trace: "Trace") -> list[tuple[str, str]]:
    start, left = trace["number"][[0, -1]]
    if left == start:
        return []
    evaporated = trace["evaporated"][-1] / start
    lost = max(0.0, 1 - left / start - evaporated)
    return [("molecules", f"{left:.4g} left; {evaporated:.1%} evaporated, {lost:.1%} lost")]
