"""`hpcdsmc export`."""

from pathlib import Path

import click

from hpcdsmc.cli.outputs import check_output, output_option
from hpcdsmc.errors import InputError


@click.command()
@click.argument("model", type=click.Path(path_type=Path))
@output_option("The file to write: NAME.tex or NAME.py.")
def export(model: Path, output: Path) -> None:
    """Write a model's equations as LaTeX or as Python."""
    from hpcdsmc import Model
    from hpcdsmc.io.atomic import replacing

    check_output(output, [model])
    writers = {".tex": Model.to_latex, ".py": Model.to_python}
    if output.suffix not in writers:
        raise InputError(f"-o {output} does not say which language to write. End it in .tex or .py.")
    text = writers[output.suffix](Model.load(model))
    with replacing(output) as temporary:
        temporary.write_text(text)
    click.echo(f"Wrote {output}.")
