"""`hpcdsmc learn`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hpcdsmc.cli import console
from hpcdsmc.cli.outputs import check_output, output_option
from hpcdsmc.errors import InputError

if TYPE_CHECKING:
    from hpcdsmc.analysis.results import Analysis


@click.command()
@click.argument("traces", metavar="TRACE...", nargs=-1, required=True, type=click.Path(path_type=Path))
@output_option("The model file to write, in JSON.")
@click.option(
    "--case",
    "cases",
    multiple=True,
    type=click.Path(path_type=Path),
    help="The case of a table. Give one for all traces, or one for each.",
)
@click.option(
    "--strategy",
    default="pi",
    metavar="nd|av|pi",
    help="nd knows no physics, av fits the ansatz's coefficients, and pi (the default) corrects the ansatz.",
)
@click.option("--learner", default="mstls", show_default=True, metavar="NAME", help="See `hpcdsmc learners`.")
@click.option("--option", "options", multiple=True, metavar="KEY=VALUE", help="An option of the learner.")
@click.option("--widths", metavar="LIST", help="Such as perp,z or x,y,z. By default the symmetry decides.")
@click.option("--until", metavar="TIME", help='Ignore the samples after this time, such as "50 ms".')
@click.option(
    "--recipe",
    default="robust",
    metavar="robust|paper",
    help="paper is the published method taken literally, which is fragile.",
)
@click.option(
    "--refine/--no-refine", default=True, help="End with least squares on the trajectory (the default)."
)
@click.option("--vortical", is_flag=True, help="Also fit the α² of a vortical flow.")
@click.option("--add", multiple=True, metavar="TERM", help='Learn this term too, such as "z: sigma_z^-4".')
@click.option("--remove", multiple=True, metavar="TERM", help="Leave this term out.")
@click.option("--fix", multiple=True, metavar="TERM=VALUE", help="Enforce this coefficient, in SI.")
@console.json_option
def learn(
    traces: tuple[Path, ...],
    output: Path,
    cases: tuple[Path, ...],
    options: tuple[str, ...],
    fix: tuple[str, ...],
    as_json: bool,
    **choices: Any,
) -> None:
    """Learn equations for the widths in a trace.

    TRACE is a run directory, a trace.h5 or a CSV file. Several must be of one gas in one trap.
    """
    import hpcdsmc

    check_output(output, [*traces, *cases])
    if len(cases) not in (0, 1, len(traces)):
        raise InputError(f"there are {len(cases)} cases for {len(traces)} traces. Give one, or one for each.")
    paired = cases if len(cases) == len(traces) else (cases or (None,)) * len(traces)
    model = hpcdsmc.learn(
        [hpcdsmc.load_trace(trace, case) for trace, case in zip(traces, paired, strict=True)],
        options=_assignments("--option", options, "candidates=3"),
        fix={term: _number(text) for term, text in _assignments("--fix", fix, "z: dsigma_z=-20").items()},
        **choices,
    )
    model.save(output)
    if as_json:
        console.print_json(hpcdsmc.analyse(model).to_dict())
        return
    click.echo(f"{model}\n")
    _print_summary(hpcdsmc.analyse(model, resamples=0))
    click.echo(f"Wrote {output}.")


def _assignments(flag: str, texts: tuple[str, ...], example: str) -> dict[str, str]:
    values: dict[str, str] = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(f'{flag} {text!r} has no "=". Write it like {flag} "{example}".')
        if key in values:
            raise InputError(f"{flag} names {key!r} twice. Give it once.")
        values[key] = value
    return values


def _number(text: str) -> float:
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        raise InputError(
            f"--fix has the value {text!r}. Give a number in SI, without a unit, like -3.4e-8."
        ) from None


def _print_summary(analysis: "Analysis") -> None:
    from hpcdsmc.analysis import wording
    from hpcdsmc.learning.notation import subscript

    for score in analysis.traces:
        rows = [(f"σ{subscript(axis)}", *wording.error_cells(score, axis)) for axis in analysis.widths]
        console.print_rows([("", *wording.ERROR_HEADER), *rows], f"Δ2 on {score.source}")
    if analysis.linear:
        console.print_rows(wording.mode_rows(analysis), "Small oscillations")
    if rows := [
        (row.term, f"{wording.measured(row.coefficient)} m⁴/s²")
        for row in analysis.terms
        if ":" not in row.term
    ]:
        console.print_rows(rows, "Vortical flow")
    click.echo(wording.verdict(analysis))
    for note in analysis.notes:
        console.warning(note)
