"""`hpcdsmc fit`."""

import warnings
from pathlib import Path
from typing import Any

import click

import hpcdsmc
from hpcdsmc.cli import console
from hpcdsmc.cli.options import PATH, check_output, column_option, load_case, set_option
from hpcdsmc.errors import HpcdsmcWarning


@click.command()
@click.argument("data", type=PATH)
@click.option(
    "--case",
    "case_file",
    required=True,
    type=PATH,
    help="The gas and the quench: the fixed values, and guesses for the free ones.",
)
@set_option
@column_option
@click.option(
    "--free",
    multiple=True,
    default=["cross_section,temperature"],
    show_default=True,
    metavar="LIST",
    help="One of cross_section, dipole and scattering_length, and any of temperature, frequencies (or "
    "frequency_x, _y, _perp, _z), quench_factor, time_offset and resolution.",
)
@click.option("--model", default="universal", metavar="universal|ansatz", help="The default is universal.")
@click.option(
    "--errors",
    default="auto",
    metavar="table|repeats|residuals",
    help="Where the errors of the shots come from. By default, the first of these that serves.",
)
@click.option(
    "--measure", metavar="rms|1/e2|fwhm|hwhm", help="What the widths are, if their headings do not say."
)
@click.option("--pixel-size", metavar="LENGTH", help='Of one pixel at the cloud, such as "2.6 um".')
@click.option("--resolution", default="0 um", metavar="LENGTH", help="The rms width of the image of a point.")
@click.option("--time-offset", default="0 ms", metavar="TIME", help="The table's time at the quench.")
@click.option("--keep-strays", is_flag=True, help="Keep shots far from their repeats, and tiny error bars.")
@click.option("-o", "--output", type=PATH, help="The residual plot: .png, .pdf or .svg.")
@console.json_option
def fit(
    data: Path,
    case_file: Path,
    assignments: tuple[str, ...],
    output: Path | None,
    as_json: bool,
    **choices: Any,
) -> None:
    """Fit physical parameters to a lab's table of widths.

    DATA has hold times, and widths in the trap along one or more axes.
    """
    if output:
        from hpcdsmc.inference.figure import figure_format

        check_output(output, [data, case_file])
        figure_format(output)
    case = load_case(case_file, assignments)
    with warnings.catch_warnings(action="default" if as_json else "ignore", category=HpcdsmcWarning):
        result = hpcdsmc.fit(data, case, **choices)  # the text holds its warnings
    if as_json:
        console.print_json(result.to_dict())
    else:
        click.echo(str(result))
    if output:
        result.save_plot(output)
    if not as_json:
        click.echo(f"\nWrote {output}." if output else "\nFor the residual plot, add -o fit.png.")
