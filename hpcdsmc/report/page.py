"""`write_report`: sections into one HTML file that needs nothing else."""

import base64
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from hpcdsmc import __version__
from hpcdsmc.analysis.analyse import analyse
from hpcdsmc.arguments import checks_arguments
from hpcdsmc.errors import InputError, suggestion
from hpcdsmc.io.atomic import replacing
from hpcdsmc.io.formats.traces import load_trace
from hpcdsmc.models.evaporation.model import EvaporationModel
from hpcdsmc.models.files import is_model_file
from hpcdsmc.models.learned import LearnedModel
from hpcdsmc.models.monomials.model import Model
from hpcdsmc.models.stress.model import StressModel
from hpcdsmc.models.variables.model import VariablesModel
from hpcdsmc.report import (
    comparison_section,
    evaporation_section,
    model_section,
    run_section,
    snapshot_section,
    stress_section,
    style,
    variables_section,
)
from hpcdsmc.report.blocks import Block, PageSection, Picture
from hpcdsmc.trace import Trace
from hpcdsmc.views.meanings import WIDTHS, owners

MOST_ITEMS = 200

# Each takes a model, its analysis, and the runs on the page.
_MODEL_BLOCKS: dict[str, Callable[[Any, Any, Sequence[Trace]], Iterable[Block]]] = {
    Model.kind: model_section.blocks,
    EvaporationModel.kind: evaporation_section.blocks,
    StressModel.kind: stress_section.blocks,
    VariablesModel.kind: variables_section.blocks,
}

# Without a date, the same input gives the same bytes.
_METADATA = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def _load_item(path: str | PathLike[str]) -> Trace | LearnedModel:
    return Model.load(path) if is_model_file(Path(path)) else load_trace(path)


@checks_arguments(items=_load_item)
def write_report(
    items: Trace | LearnedModel | Sequence[Trace | LearnedModel],
    path: str | PathLike[str],
    *,
    title: str = "Widths of a trapped gas",
    figures: str | PathLike[str] | None = None,
    figure_format: str = "pdf",
) -> None:
    """Write a page on runs and models. Its figures also go in the directory `figures`, as pdf or svg."""
    given = [items] if isinstance(items, Trace | LearnedModel) else list(items)
    if not 1 <= len(given) <= MOST_ITEMS:
        raise InputError(f"a report shows from 1 to {MOST_ITEMS} traces and models. Give such a list.")
    for item in given:
        if isinstance(item, Trace) and not len(item):
            raise InputError(f"{item.source} has no samples. Leave it out of the report.")
    write_page(item_sections(given), Path(path), title, figures, figure_format)


def write_page(
    content: Iterable[PageSection],
    path: Path,
    title: str,
    figures: str | PathLike[str] | None,
    figure_format: str,
) -> None:
    """Give `content` as a generator, so that its figures are drawn in the page's style."""
    if figure_format not in _METADATA:
        raise InputError(
            f"figures cannot be saved as {figure_format!r}. {suggestion(figure_format, _METADATA)}"
        )
    with replacing(path) as temporary, style.context():
        sections = list(content)
        temporary.write_text(_render(title, sections), "utf-8", "replace")
        for section in sections:
            for block in section.blocks:
                if figures is not None and isinstance(block, Picture):
                    with replacing(Path(figures) / f"{section.name}-{block.name}.{figure_format}") as file:
                        file.write_bytes(_image(block.figure, figure_format))


def item_sections(
    items: Sequence[Trace | LearnedModel],
    analyser: Callable[[Any], Any] = analyse,  # type: ignore[has-type]
) -> Iterator[PageSection]:
    runs = [item for item in items if isinstance(item, Trace)]
    analysed = [(item, analyser(item)) for item in items if isinstance(item, LearnedModel)]
    if len(compared := [pair for pair in analysed if pair[0].kind == Model.kind]) > 1:
        blocks = comparison_section.blocks(*zip(*compared, strict=True))
        yield PageSection("models", "The models compared", list(blocks))
    for k, (model, analysis) in enumerate(analysed, 1):
        title = f"Model{f' {k}' * (len(analysed) > 1)}: {model.title}"
        yield PageSection(f"model-{k}", title, list(_MODEL_BLOCKS[model.kind](model, analysis, runs)))
    # A table of other variables has no widths to show, and is in the section of their model.
    is_tested = any(model.reads for model, _ in analysed)
    shown = [run for run in runs if not is_tested or any(owners(name)[1] in WIDTHS for name in run.columns)]
    for k, run in enumerate(shown, 1):
        yield PageSection(
            f"run-{k}",
            f"{'Run' if run.info else 'Trace'}: {run.source}",
            [*run_section.blocks(run), *snapshot_section.blocks(run)],
        )


def _render(title: str, sections: Sequence[PageSection]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    environment.filters["base64_svg"] = lambda figure: base64.b64encode(_image(figure, "svg")).decode()
    return environment.get_template("page.html").render(title=title, sections=sections, version=__version__)


def _image(figure: Figure, figure_format: str) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format=figure_format, metadata=_METADATA[figure_format])
    return image.getvalue()
