"""`hpcdsmc learners`."""

import click

from hpcdsmc.cli import console
from hpcdsmc.errors import HpcdsmcError


@click.command()
@click.option("--check", "name", metavar="NAME", help="Run the conformance suite on this learner.")
@console.json_option
def learners(name: str | None, as_json: bool) -> None:
    """List the installed learners, with their options."""
    if name is None:
        _list(as_json)
    else:
        _check(name, as_json)


def _list(as_json: bool) -> None:
    from hpcdsmc.learning.learners import installed

    plugins = installed()
    if as_json:
        console.print_json(
            {
                each.name: {"package": each.package, "summary": each.summary, "options": each.options}
                for each in plugins
            }
        )
        return
    for plugin in plugins:
        options = " ".join(f"{key}={default}" for key, default in plugin.options.items())
        console.print_rows(
            [[plugin.summary], [f"Options: {options or 'none'}"]], f"{plugin.name} ({plugin.package})"
        )


def _check(name: str, as_json: bool) -> None:
    from hpcdsmc.learning.learners import check_learner, find

    results = check_learner(find(name).create({}))
    if as_json:
        console.print_json(results)
    else:
        for requirement, failure in results.items():
            click.echo(f"FAIL  {requirement}: {failure}" if failure else f"ok    {requirement}")
    if failures := sum(failure is not None for failure in results.values()):
        raise HpcdsmcError(f"the learner {name} fails {failures} of {len(results)} checks.")
