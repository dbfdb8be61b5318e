"""`example` and `check`, and the options of every command that takes a case."""

from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hpcdsmc.cli import case_check, console, study_check
from hpcdsmc.errors import InputError, suggestion

if TYPE_CHECKING:
    from hpcdsmc import Case, Study

case_argument = click.argument("case_file", metavar="CASE", type=click.Path(path_type=Path, readable=False))
set_option = click.option(
    "--set", "assignments", multiple=True, metavar="KEY=VALUE", help='Replace a value: "gas.tilt=45 deg".'
)


def load_case(path: Path, assignments: tuple[str, ...]) -> "Case":
    from hpcdsmc import Case

    if not isinstance(case := load_case_or_study(path, assignments), Case):
        raise InputError(f"{path} is a study, not one case. Carry it out with `hpcdsmc study`.")
    return case


def load_case_or_study(path: Path, assignments: tuple[str, ...]) -> "Case | Study":
    from hpcdsmc.batch.study.study import read_case_or_study
    from hpcdsmc.schema.document import parse_assignment

    return read_case_or_study(path, dict(map(parse_assignment, assignments)))


@click.command()
@click.argument("name", required=False)
def example(name: str | None) -> None:
    """List the bundled examples, or print the one called NAME."""
    found = {
        file.name.removesuffix(".toml"): file.read_text(encoding="utf-8")
        for file in sorted((files("hpcdsmc_jobs") / "cases").iterdir(), key=lambda file: file.name)
        if file.name.endswith(".toml")
    }
    if name is None:
        console.print_rows((each, text.splitlines()[0].lstrip("# ")) for each, text in found.items())
    elif name in found:
        click.echo(found[name].encode(), nl=False)
    else:
        raise InputError(f"there is no example called {name!r}. {suggestion(name, found)}")


@click.command()
@case_argument
@set_option
@click.option(
    "--ranks", type=click.IntRange(1, 10**7), help="Estimate for so many ranks.  [default: one a node]"
)
@click.option("--nodes", type=click.IntRange(1, 10**7), default=1, help="On so many machines like this one.")
@console.json_option
def check(
    case_file: Path, assignments: tuple[str, ...], ranks: int | None, nodes: int, as_json: bool
) -> None:
    """Validate a case or a study, and print its scales and cost."""
    import hpcdsmc

    case, ranks = load_case_or_study(case_file, assignments), ranks or nodes
    if isinstance(case, hpcdsmc.Study):
        study_check.show(case, ranks, nodes, as_json)
    else:
        case_check.show(case, ranks, nodes, as_json)
