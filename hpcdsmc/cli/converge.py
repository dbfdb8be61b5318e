"""`converge`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hpcdsmc.cli import console, progress
from hpcdsmc.cli.cases import case_argument, load_case, set_option
from hpcdsmc.units import readable

if TYPE_CHECKING:
    from hpcdsmc import Case
    from hpcdsmc.analysis.convergence.extrapolation import Measured
    from hpcdsmc.analysis.convergence.measurement import Convergence
    from hpcdsmc.batch.convergence.ladder import Rung


@click.command()
@case_argument
@click.option("-o", "--output", required=True, metavar="DIR", help="The directory for the ladder's files.")
@set_option
@click.option("--accuracy", default="3%", show_default=True, metavar="Δ2", help="Wanted, of one run.")
@click.option("--repeats", default=1, metavar="N", help="Run N times the seeds, for smaller error bars.")
@click.option("--wall-time", metavar="TIME", help='Stop cleanly within this: "90 min" or 1:30:00.')
@progress.option
@console.json_option
def converge(
    case_file: Path,
    output: str,
    assignments: tuple[str, ...],
    accuracy: str,
    repeats: int,
    wall_time: str | None,
    style: str,
    as_json: bool,
) -> None:
    """Measure the numerical error of a case, and recommend settings.

    It runs a ladder of other particles and time steps, with or without mpirun, and does only what is left to
    do. On SIGUSR1, SIGTERM or Ctrl-C it writes a checkpoint and exits with status 75.
    """
    from hpcdsmc.parallel.world import World

    world = World()
    with world.ending_together():
        from hpcdsmc.batch.convergence.converge import run_ladder
        from hpcdsmc.batch.runner import Batch, Display

        case = world.on_root(lambda: load_case(case_file, assignments))
    display = None if style == "none" else Display(console.log, partial(progress.showing, style))
    batch = Batch("the ladder", output, world, wall_time, display)
    result = run_ladder(case, batch, accuracy, repeats, partial(_print_plan, case, world.size))
    if world.rank == 0 and as_json:
        console.print_json({"output": output, **result.to_dict()})
    elif world.rank == 0:
        _print_errors(result)
        _print_recommendation(result, world.size)
        _print_files(Path(output))


def _print_plan(case: "Case", ranks: int, rungs: Sequence["Rung"]) -> None:
    from hpcdsmc.batch.convergence.ladder import settings
    from hpcdsmc.preflight.resources import seconds_needed

    costs = [sum(seconds_needed(each, ranks) for each in rung) for rung in rungs]
    console.log(
        f"The whole ladder takes about {console.duration(sum(costs))} on {console.count(ranks, 'rank')}, "
        f"{sum(costs) / seconds_needed(case, ranks):.1f} times the case itself:"
    )
    for rung, cost in zip(rungs, costs, strict=True):
        runs = console.count(len(rung), "run")
        console.log(f"  {runs} of {settings(rung[0])}: {console.duration(cost)}")


def _print_errors(result: "Convergence") -> None:
    from hpcdsmc.batch.convergence.ladder import settings

    rows = [("width", "bias", "of the cells", "of the step", "noise", "offset of the mean")]
    for axis, width in result.widths.items():
        bias, cells, step, noise = map(_percent, (width.bias, width.cell_bias, width.step_bias, width.noise))
        rows.append((axis, bias, cells, step, noise, _percent(width.offset, "+.3f")))
    console.print_rows(rows, f"Error of one run with {settings(result.case)}: Δ2 against the limit, in %")
    if order := result.order:
        click.echo(f"  The cells' error has the order {order.value:.2f} ± {order.error:.2f}; 2/3 is assumed.")


def _print_recommendation(result: "Convergence", ranks: int) -> None:
    title, best = f"For Δ2 under {100 * result.accuracy:g}%, bias and noise together", result.recommendation
    if best is None:
        moves = any(width.bias for width in result.widths.values())
        console.print_rows([("no settings will do" if moves else "no width moves enough to tell",)], title)
        return
    step = f'"{readable(best.time_step, "s", digits=12)}"' if best.time_step else "adaptive, as it is"
    time = f"{console.duration(best.seconds / ranks)} on {console.count(ranks, 'rank')}"
    console.print_rows(
        [
            ("run.particles", f"{best.particles:.1e}".replace("e+0", "e").replace("e+", "e")),
            ("run.time_step", step),
            ("error", f"bias up to {100 * best.bias:.2g}%, noise {100 * best.noise:.2g}%"),
            ("cost", f"about {time}, and {readable(best.bytes, 'B', 2)}"),
        ],
        title,
    )


def _print_files(output: Path) -> None:
    from hpcdsmc.batch.convergence.directory import LadderDirectory

    directory = LadderDirectory(output)
    console.print_rows([("figure", str(directory.figure)), ("limit", f"{directory.limit} and .csv")], "Files")


def _percent(estimate: "Measured | None", form: str = ".2f") -> str:
    if estimate is None:
        return "-"
    return f"{100 * estimate.value:{form}} ± {100 * estimate.error:{form.lstrip('+')}}"
