"""The report of a study: an overview, the trends with the aspect ratio, and the first seed of each case."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from hpcdsmc.analysis.analyse import analyse
from hpcdsmc.analysis.results import Analysis
from hpcdsmc.analysis.study.runs import RunResult, by_seed, failure_messages, has_other_seeds, overview_rows
from hpcdsmc.analysis.study.series import series_in
from hpcdsmc.io.formats.traces import load_trace
from hpcdsmc.models.monomials.model import Model
from hpcdsmc.report.blocks import Block, PageSection, Paragraph, Table
from hpcdsmc.report.page import item_sections, write_page
from hpcdsmc.report.study import cooling_section, series_section

MOST_IN_FULL = 100  # runs and models; each takes seconds to analyse and draw
MOST_SERIES = 10


def write(
    runs: Sequence[RunResult],
    directory: Path,
    path: Path,
    title: str | None = None,
    figures: str | PathLike[str] | None = None,
    figure_format: str = "pdf",
    check_stop: Callable[[], None] = lambda: None,
) -> None:
    """`check_stop` is called between the slow steps, and may raise to give the page up."""

    def sections() -> Iterator[PageSection]:
        for section in _sections(runs, check_stop):
            check_stop()
            yield section

    write_page(sections(), path, title or f"Study: {directory.resolve().name}", figures, figure_format)


def _sections(runs: Sequence[RunResult], check_stop: Callable[[], None]) -> Iterator[PageSection]:
    def analyser(model: Model) -> Analysis:
        check_stop()
        return analyse(model)

    finished = [run for run in runs if run.state == "finished"]
    firsts = [siblings[0] for siblings in by_seed(finished)]
    shown = firsts[: max(1, MOST_IN_FULL // (1 + len(runs[0].models)))]
    yield PageSection("study", "Overview", [*_overview(runs), *_omissions(finished, firsts, shown)])
    yield from _series_sections(runs, check_stop)
    yield from cooling_section.sections(runs, check_stop)
    traces = [replace(load_trace(run.path), source=run.name) for run in shown]
    models = [Model.load(model.path) for run in shown for model in run.models if model.state == "finished"]
    yield from item_sections([*traces, *models], analyser)


def _series_sections(runs: Sequence[RunResult], check_stop: Callable[[], None]) -> Iterator[PageSection]:
    found = series_in(runs)
    for k, series in enumerate(found[:MOST_SERIES], 1):
        blocks = list(series_section.blocks(series, check_stop))
        if k == MOST_SERIES < len(found):
            blocks.append(Paragraph(f"This is the last such section. The study has {len(found)} series."))
        yield PageSection(f"ratios-{k}", f"Across aspect ratios{series.label and ': '}{series.label}", blocks)


def _overview(runs: Sequence[RunResult]) -> Iterator[Block]:
    caption = "Δ₂ of each model's worst width, on the run that it was learned from."
    yield Table.headed(overview_rows(runs), caption if runs[0].models else "")
    if has_other_seeds(runs):
        caption = "Δ₂ of the same models on data that they have not seen: the next seed."
        yield Table.headed(overview_rows(runs, other_seed=True), caption)
    for failure in failure_messages(runs):
        yield Paragraph(failure, warning=True)


def _omissions(
    finished: Sequence[RunResult], firsts: Sequence[RunResult], shown: Sequence[RunResult]
) -> Iterator[Paragraph]:
    if len(shown) < len(finished):
        seeds = ", one seed of each" * (len(firsts) < len(finished))
        points = (
            f"the first {len(shown)} of {len(firsts)} cases" if len(shown) < len(firsts) else "every case"
        )
        yield Paragraph(
            f"The sections below show {points}{seeds}. For any other, give its run directory and its model "
            "files to “hpcdsmc report”."
        )
