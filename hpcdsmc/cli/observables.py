"""The observables of `hpcdsmc report`: as text, as JSON and as CSV."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import click

from hpcdsmc.analysis.observe import merits, notes, observable_rows, observe
from hpcdsmc.analysis.study import readings as study_readings
from hpcdsmc.batch.study.results import finished_runs, load_study
from hpcdsmc.cli import console
from hpcdsmc.errors import InputError
from hpcdsmc.io.formats.exports import write_table
from hpcdsmc.io.formats.traces import load_trace
from hpcdsmc.views.meanings import joined

Form = Literal["text", "json"] | None  # of what is printed


def of_runs(paths: Sequence[Path], table: Path | None, form: Form, columns: Sequence[str] = ()) -> None:
    if table and len(paths) > 1:
        raise InputError(
            f"--csv takes one run or one study, and there are {len(paths)}. Give them one by one."
        )
    traces = [load_trace(path, columns=columns) for path in paths]
    by_species = [{name: observe(own) for name, own in trace.species.items()} for trace in traces]
    found = [
        (f"{path}:{name}" if len(species) > 1 else str(path), each)
        for path, species in zip(paths, by_species, strict=True)
        for name, each in species.items()
    ]
    for trace in traces:
        if trace.info.get("finished") is False:
            console.warning(f"{trace.source} has not finished: its trace ends early.")
    if table:
        by_name = joined({name: each.columns for name, each in by_species[0].items()})
        write_table(table, list(by_name), zip(*(values.tolist() for values in by_name.values()), strict=True))
    if form == "json":
        console.print_json({"runs": [{"path": path, **each.to_dict()} for path, each in found]})
    elif form == "text":
        for path, each in found:
            console.print_rows(observable_rows(each), path)
            for note in notes(each):
                click.echo(f"  {note}")
            console.print_rows(merits(each), "Over the run")
    for path, each in found:
        for limit in each.limits:
            console.warning(f"{path}: " * (len(found) > 1) + limit.warning)


def of_study(paths: Sequence[Path], table: Path | None, form: Form) -> None:
    found = study_readings.read(finished_runs(load_study(paths[0])))
    if table:
        write_table(table, *study_readings.table(found))
    if form == "json":
        entries = [
            {"path": str(each.run.path), "values": each.run.values, **each.observables.to_dict()}
            for each in found
        ]
        console.print_json({"runs": entries})
    elif form == "text":
        columns = study_readings.final_columns(found), study_readings.symbols(found)
        console.print_rows(study_readings.rows(found, *columns))
    for warning in study_readings.limit_warnings(found):
        console.warning(warning)
