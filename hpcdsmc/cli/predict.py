"""`hpcdsmc predict`."""

from pathlib import Path

import click

from hpcdsmc.cli.outputs import check_output, output_option
from hpcdsmc.errors import InputError


@click.command()
@click.argument("model")
@output_option("The CSV file to write, in SI.")
@click.option(
    "--case", "case_file", type=click.Path(path_type=Path), help="Predict this case's quench, at its times."
)
@click.option("--duration", metavar="TIME", help='How long to predict, such as "200 ms".')
@click.option("--running-viscosity", is_flag=True, help="Let the ansatz's viscosity follow the temperature.")
def predict(
    model: str, output: Path, case_file: Path | None, duration: str | None, running_viscosity: bool
) -> None:
    """Integrate a model of the widths.

    MODEL is a model file, or the word `ansatz` with --case.
    """
    import hpcdsmc

    check_output(output, [Path(model), *([case_file] if case_file else [])])
    case = hpcdsmc.Case.from_toml(case_file) if case_file else None
    if model == "ansatz":
        if case is None:
            raise InputError("the ansatz needs a gas and a trap. Give them with --case.")
        prediction = hpcdsmc.predict_ansatz(case, duration, running_viscosity=running_viscosity)
    elif running_viscosity:
        raise InputError("--running-viscosity applies to the ansatz only. Remove it.")
    else:
        prediction = hpcdsmc.Model.load(model).predict(duration, case)
    prediction.save(output)
    click.echo(f"Wrote {len(prediction):,} samples to {output}.")
