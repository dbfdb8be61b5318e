"""The `hpcdsmc` command: a thin layer on the Python API.

Commands import what they need when they run, so that `--help` is quick.
"""

import sys
import warnings

import click

from hpcdsmc import __version__
from hpcdsmc.cli import console, export, learn, learners, predict, report
from hpcdsmc.errors import HpcdsmcError


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="hpcdsmc")
def cli() -> None:
    """Simulate a trapped dipolar gas, and learn equations for its widths."""


for command in learn.learn, predict.predict, export.export, report.report, learners.learners:
    cli.add_command(command)


def main() -> None:
    warnings.showwarning = console.show_warning
    try:
        cli()
    except HpcdsmcError as error:
        console.error(str(error))
        sys.exit(error.exit_status)
