"""`hpcdsmc learn`."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import hpcdsmc
from hpcdsmc.cli import console
from hpcdsmc.cli.options import PATH, check_output, column_option, output_option, parse_assignments
from hpcdsmc.errors import InputError
from hpcdsmc.io.stored_files import is_study

if TYPE_CHECKING:
    from hpcdsmc.analysis.results import Findings


@click.command()
@click.argument("traces", metavar="TRACE...", nargs=-1, required=True, type=PATH)
@output_option("The model file to write, in JSON.")
@click.option(
    "--case",
    "cases",
    multiple=True,
    type=PATH,
    help="The case of a table. Give one for all traces, or one for each.",
)
@click.option(
    "--test", "tests", multiple=True, type=PATH, metavar="TRACE", help="Score the model on this other trace."
)
@click.option(
    "--test-case", "test_cases", multiple=True, type=PATH, help="As --case, for the tables of --test."
)
@column_option
@click.option(
    "--strategy",
    default="pi",
    metavar="nd|av|pi|stress|universal|evaporation",
    help="nd knows no physics, av fits the ansatz's coefficients, pi (the default) corrects the ansatz, "
    "stress learns a small model that carries over to other experiments, and universal one for many traps. "
    "evaporation learns the number and the temperature along ramps.",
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
@click.option("--constrain", is_flag=True, help="Hold pi to the thermal equilibrium and the sum rule.")
@click.option("--add", multiple=True, metavar="TERM", help='Learn this term too, such as "z: sigma_z^-4".')
@click.option("--remove", multiple=True, metavar="TERM", help="Leave this term out.")
@click.option("--fix", multiple=True, metavar="TERM=VALUE", help="Enforce this coefficient, in SI.")
@click.option("--keep-strays", is_flag=True, help="Keep the widths that are far from their neighbours.")
@click.option(
    "--variables", multiple=True, metavar="LIST", help="For nd: columns in place of widths, like N,T."
)
@click.option("--order", type=int, metavar="1|2", help="Of the variables' equations. The default is 1.")
@click.option(
    "--inputs", multiple=True, metavar="LIST", help="Columns or ramped keys that drive the variables."
)
@click.option("--degree", type=int, metavar="N", help="The highest of their monomials. The default is 3.")
@click.option("--functions", multiple=True, metavar="LIST", help='Further factors, like "sin,log,exp(-U/T)".')
@click.option("--powers", multiple=True, metavar="LIST", help="Further powers of each variable, like -1,0.5.")
@click.option("--terms", multiple=True, metavar="TERM", help="Offer only such terms. Give it once for each.")
@console.json_option
def learn(
    traces: tuple[Path, ...],
    output: Path,
    cases: tuple[Path, ...],
    tests: tuple[Path, ...],
    test_cases: tuple[Path, ...],
    columns: tuple[str, ...],
    options: tuple[str, ...],
    fix: tuple[str, ...],
    as_json: bool,
    **choices: Any,
) -> None:
    """Learn equations for the widths in a trace, or for other variables.

    TRACE is a run directory, a trace.h5, a CSV file, or the directory of a study for all its finished runs.
    Several must be of one gas in one trap, unless the strategy is universal or evaporation.
    """
    from hpcdsmc.analysis import unseen
    from hpcdsmc.learning.strategies import columns_read
    from hpcdsmc.learning.warnings import hold_same_data

    training, testing = _with_cases(traces, cases, "--case"), _with_cases(tests, test_cases, "--test-case")
    check_output(output, [*(path for path, _ in training + testing), *cases, *test_cases])
    names = columns_read(choices["strategy"], choices["variables"], choices["inputs"])
    load = partial(hpcdsmc.load_trace, columns=columns, variables=names)
    seen, others = ([load(*pair) for pair in pairs] for pairs in (training, testing))
    for test in others:
        if any(hold_same_data(test, trace) for trace in seen):
            console.warning(
                f"the test {test.source} has the same data as a training trace, so it tests nothing."
            )
    model = hpcdsmc.learn(
        seen,
        options=parse_assignments("--option", options, "candidates=3"),
        fix={
            term: _number(text) for term, text in parse_assignments("--fix", fix, "z: dsigma_z=-20").items()
        },
        **choices,
    )
    model.save(output)
    try:
        scores = [unseen.on_trace(model, trace, choices["keep_strays"]) for trace in others]
    except InputError as error:
        raise InputError(f"--test: {error} The model is written to {output}.") from None
    if as_json:
        figures = model if isinstance(model, hpcdsmc.UniversalModel) else hpcdsmc.analyse(model)
        console.print_json(figures.to_dict() | {"tests": [asdict(each) for each in scores]})
        return
    click.echo(f"{model}\n")
    if isinstance(model, hpcdsmc.UniversalModel):
        _print_forms(model)
    else:
        _print_summary(hpcdsmc.analyse(model, resamples=0))
    if scores:
        console.print_rows(unseen.rows(scores, of_widths=not names), "Δ2 on the tests")
    click.echo(f"Wrote {output}.")


def _with_cases(
    paths: tuple[Path, ...], cases: tuple[Path, ...], flag: str
) -> list[tuple[Path, Path | None]]:
    traces = [run for path in paths for run in _runs_in(path)]
    if len(cases) not in (0, min(1, len(traces)), len(traces)):
        raise InputError(
            f"there are {len(cases)} cases for {len(traces)} traces. Give one {flag}, or one for each."
        )
    paired = cases if len(cases) == len(traces) else (cases or (None,)) * len(traces)
    return list(zip(traces, paired, strict=True))


def _runs_in(path: Path) -> list[Path]:
    """The finished runs of a study, or else the path itself."""
    if not is_study(path):
        return [path]
    from hpcdsmc.batch.study.results import finished_runs

    return [run.path for run in finished_runs(hpcdsmc.load_study(path))]


def _print_forms(model: "hpcdsmc.UniversalModel") -> None:
    chosen = model.closure.order, ", ".join(model.closure.corrections)
    rows = [
        (
            "→" * ((form.order, form.corrections) == chosen),
            str(form.order),
            f"{form.median_delta2:.1%}",
            f"{form.worst_delta2:.1%}",
            form.corrections or "none",
        )
        for form in model.forms
    ]
    title = f"Δ2 of {len(model.trials)} traces, each predicted without its trap"
    console.print_rows([("", "order", "median", "worst", "corrections"), *rows], title)


def _number(text: str) -> float:
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        raise InputError(
            f"--fix has the value {text!r}. Give a number in SI, without a unit, like -3.4e-8."
        ) from None


def _print_summary(findings: "Findings") -> None:
    for part in findings.summary():
        if isinstance(part, str):
            click.echo(part)
        else:
            title, rows = part
            console.print_rows(rows, title)
    for note in findings.notes:
        console.warning(note)
