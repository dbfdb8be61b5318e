"""A study as it stands on disk: the state of each run and model, and how good the models are."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcdsmc import display
from hpcdsmc.analysis.study import readings
from hpcdsmc.analysis.study import runs as study_runs
from hpcdsmc.analysis.study.runs import ModelResult, PlannedRun, RunResult, State, by_seed
from hpcdsmc.arguments import checks_arguments
from hpcdsmc.batch.directory import recorded_failure
from hpcdsmc.batch.study import fits
from hpcdsmc.batch.study.directory import StudyDirectory
from hpcdsmc.batch.study.study import Method
from hpcdsmc.errors import HpcdsmcWarning, InputError
from hpcdsmc.io.formats.exports import write_table
from hpcdsmc.text import expanded
from hpcdsmc.trace import Trace
from hpcdsmc.views.dataset import attributes

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset


@dataclass(frozen=True)
class StudyResults:
    """Get one from `run_study` or `load_study`."""

    path: Path
    runs: tuple[RunResult, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `hpcdsmc study --json` prints."""
        return {"output": str(self.path), "runs": [_written(run) for run in self.runs]}

    @checks_arguments()
    def write_report(
        self,
        path: str | PathLike[str],
        *,
        title: str | None = None,
        figures: str | PathLike[str] | None = None,
        figure_format: str = "pdf",
    ) -> None:
        """Write the study's page. The options are those of `hpcdsmc.write_report`."""
        from hpcdsmc.report.study import page

        page.write(self.runs, self.path, Path(path), title, figures, figure_format)

    @checks_arguments()
    def plot(self, columns: str | Sequence[str] | None = None) -> "Figure":
        """As `Trace.plot`, with a curve for each finished run and species: of its scan, if all have one."""
        from hpcdsmc.views import figure

        found = [each for run in finished_runs(self) for each in readings.by_species(run)]
        labels = study_runs.labels([run.values for run, _ in found])
        traces = {label: trace for label, (_, trace) in zip(labels, found, strict=True)}
        scans = {label: trace.scan.columns for label, trace in traces.items() if trace.scan}
        sources = scans if len(scans) == len(traces) else {k: trace.columns for k, trace in traces.items()}
        return figure.draw(
            sources, figure.chosen_names(columns, next(iter(sources.values())), str(self.path))
        )

    @checks_arguments()
    def save(self, path: str | PathLike[str]) -> None:
        """Write a CSV file with a row for each finished run: its swept values and its final observables."""
        if (file := expanded(path)).suffix.lower() != ".csv":
            raise InputError(f"cannot save a study as {file}. End the name in .csv, or go by to_xarray().")
        write_table(file, *readings.table(readings.read(finished_runs(self))))

    def to_xarray(self) -> "Dataset":
        """What `save` writes, along `run`. The swept values are coordinates, as the study gives them."""
        import xarray

        found = readings.read(finished_runs(self))
        (header, rows), swept = readings.table(found), {key for each in found for key in each.run.values}
        variables = {
            name: ("run", list(values), {} if name in swept else attributes(name))
            for name, values in zip(header, zip(*rows, strict=True), strict=True)
        }
        names = {"run": [each.run.name for each in found]}
        return xarray.Dataset(variables, names, {"source": str(self.path)}).set_coords(sorted(swept))

    def _repr_html_(self) -> str:
        header, *rows = study_runs.overview_rows(self.runs)
        return display.table(f"Study: {self.path}", rows, header, study_runs.failure_messages(self.runs))


def finished_runs(results: StudyResults) -> list[RunResult]:
    """With a warning if those are not all."""
    path, runs = results.path, results.runs
    if not (finished := [run for run in runs if run.state == "finished"]):
        raise InputError(f"{path} has no finished run. Carry it on with `hpcdsmc study`.")
    if len(finished) < len(runs):
        message = (
            f"only {len(finished)} of the {len(runs)} runs in {path} have finished. The rest are left out."
        )
        warnings.warn(message, HpcdsmcWarning, stacklevel=3)
    return finished


@checks_arguments()
def load_study(path: str | PathLike[str]) -> StudyResults:
    """Open the directory of a study, finished or not."""
    directory = StudyDirectory(Path(path))
    study = directory.read_index()
    results: dict[str, RunResult] = {}
    for siblings in by_seed(study.runs):
        results |= {result.name: result for result in _results(siblings, study.methods, directory)}
    return StudyResults(directory.path, tuple(results[run.name] for run in study.runs))


def _results(
    siblings: Sequence[PlannedRun], methods: Sequence[Method], directory: StudyDirectory
) -> Iterator[RunResult]:
    traces = {run.name: directory.finished_trace(run.name, run.case) for run in siblings}
    finished = [name for name, trace in traces.items() if trace]
    others = {a: traces[b] for a, b in zip(finished, finished[1:] + finished[:1], strict=True) if a != b}
    for run in siblings:
        trace = traces[run.name]
        error = None if trace else recorded_failure(directory.run_error(run.name))
        begun: State = "unfinished" if directory.run(run.name).holds_run() else "waiting"
        yield RunResult(
            run.name,
            run.values,
            run.case,
            directory.run(run.name).path,
            "finished" if trace else "failed" if error else begun,
            error,
            tuple(_model(run.name, trace, others.get(run.name), method, directory) for method in methods),
        )


def _model(
    name: str, trace: Trace | None, other: Trace | None, method: Method, directory: StudyDirectory
) -> ModelResult:
    waiting = ModelResult(method.strategy, method.learner, directory.model(name, method), "waiting")
    if trace is None:
        return waiting
    if model := fits.saved_model(name, trace, method, directory):
        own, unseen = fits.delta2(model, trace), fits.delta2(model, other)
        return replace(waiting, state="finished", delta2=own, other_seed_delta2=unseen)
    error = recorded_failure(directory.model_error(name, method))
    return replace(waiting, state="failed", error=error) if error else waiting


def _written(run: RunResult) -> dict[str, Any]:
    models = [vars(model) | {"path": str(model.path)} for model in run.models]
    return vars(run) | {"case": run.case.to_dict(), "path": str(run.path), "models": models}
