"""A model of the widths, drawn over its traces and scored on them."""

import textwrap
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from hpcdsmc import display
from hpcdsmc.analysis.results import ERROR_HEADER, LEFT_OUT_TITLE, Score, error_cells, left_out_rows, percent
from hpcdsmc.analysis.unseen import Data, Sifted
from hpcdsmc.arrays import Floats
from hpcdsmc.models.ansatz import ansatz_for
from hpcdsmc.models.axes import width_label
from hpcdsmc.models.records import Record
from hpcdsmc.report import mathml, style
from hpcdsmc.report.blocks import Block, Heading, Listing, Picture, Table, warning_paragraphs

_MOST_FIGURES = 4  # of each kind of trace
_MOST_POINTS = 4000  # of a curve


def fit_blocks(
    trained: Sequence[tuple[Data, Score]],
    tested: Sequence[tuple[Data, Score]],
    draw: Callable[[Data, Score, int], Figure],
) -> Iterator[Block]:
    """`draw` also takes how many times the data's duration to show."""
    yield Heading("Against the data")
    rows = []
    for use, pairs, stretch in ("training", trained, 2), ("test", tested, 1):
        for k, (data, score) in enumerate(pairs[:_MOST_FIGURES], 1):
            caption = (
                f"The {use} trace {score.source}. Under each width is the model minus the data, in µm, "
                "over a band of the expected noise."
            )
            yield Picture(f"{use}-{k}", draw(data, score, stretch), caption)
        rows += [
            [f"{score.source} ({use})", mathml.width(axis), *error_cells(score, axis)]
            for _, score in pairs
            for axis in score.delta2
        ]
    yield Table(
        ("trace", "width", *ERROR_HEADER),
        rows,
        "Δ₂ = std(model − data) / std(data). Held out: over the second half, for a model learned from the "
        "first. The noise floor is what a perfect model would score; one that scores less has fitted some of "
        "the noise.",
    )
    if left_out := left_out_rows([score for _, score in trained]):
        yield Table.headed(left_out, f"{LEFT_OUT_TITLE}.")


def remarks(tests: Sifted[Data]) -> Iterator[Block]:
    """The refusals are folded away, as in a study most runs are of other traps than a model's."""
    yield from warning_paragraphs(tests.warnings)
    if tests.refused:
        reasons = (textwrap.fill(f"{source}: {why}", 100) for source, why in tests.refused.items())
        count = display.count(len(tests.refused), "trace")
        yield Listing(f"Why it is not tested on {count} of this page", "\n\n".join(reasons))


def drawn_times(record: Record, stretch: float, step: float) -> Floats:
    """For `stretch` times the data's duration."""
    span = stretch * record.duration
    return record.t[0] + np.linspace(0, span, int(np.clip(span / step, 500, 5 * _MOST_POINTS)))


def fit_figure(record: Record, score: Score, model: Callable[[Floats], Floats], times: Floats) -> Figure:
    """The data, the ansatz and the widths that `model` gives at `times`, over the model's misfit."""
    d, states = len(record.axes), model(times)
    ansatz, misfit = score.ansatz_delta2 and ansatz_for(record), model(record.t)[:, :d] - record.widths
    figure, panels = style.panels(2 * d, height=1.25, sharex=True, height_ratios=[3, 1] * d)
    for i, (axis, panel, below) in enumerate(zip(record.axes, panels[::2], panels[1::2], strict=True)):
        shown = np.flatnonzero(~np.isnan(record.widths[:, i]))[:: 1 + len(record.t) // _MOST_POINTS]
        t = 1e3 * record.t[shown]
        panel.plot(t, 1e6 * record.widths[shown, i], color="#bcc1c7", linewidth=3.5, label="data")
        title = f"Δ₂ = {percent(score.delta2, axis)}, noise floor {percent(score.noise_floor, axis)}"
        if ansatz:
            guess = record.simulate(ansatz, record.quench, times)[:, i]
            panel.plot(1e3 * times, 1e6 * guess, "--", color=style.VERMILION, linewidth=0.8, label="ansatz")
            title += f", ansatz {percent(score.ansatz_delta2, axis)}"
        panel.plot(1e3 * times, 1e6 * states[:, i], color=style.BLUE, label="model")
        panel.set_title(title, loc="right")
        panel.set_ylabel(width_label(axis))
        if times[-1] > record.t[-1] + record.interval:
            panel.axvspan(t[-1], 1e3 * times[-1], color="#f1f3f4", zorder=0, label="prediction")
        below.axhspan(-1e6 * record.noise[i], 1e6 * record.noise[i], color="#e3e6e9")
        below.plot(t, 1e6 * misfit[shown, i], color=style.BLUE, linewidth=0.7)
        below.set_ylabel("misfit")
    panels[-1].set_xlabel("time (ms)")
    figure.align_ylabels()
    style.legend_above(figure, panels[0])
    return figure
