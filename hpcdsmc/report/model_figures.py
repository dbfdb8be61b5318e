"""The paper's kinds of figure, for one model."""

import numpy as np
from matplotlib.figure import Figure

from hpcdsmc.analysis.analyse import ansatz_for
from hpcdsmc.analysis.results import Score
from hpcdsmc.analysis.wording import percent
from hpcdsmc.models.monomials.equations import STEPS_PER_PERIOD, Equations
from hpcdsmc.models.monomials.model import Model
from hpcdsmc.models.monomials.notation import latex_width, width_label
from hpcdsmc.models.records import Record
from hpcdsmc.report import style

_MOST_POINTS = 4000  # of a curve
_FORCE_STEPS = 12 * STEPS_PER_PERIOD  # beyond a dozen oscillations the curves cannot be told apart


def fit(model: Model, record: Record, score: Score, stretch: int) -> Figure:
    """The data, the ansatz and the model for `stretch` times the data's duration, over the model's misfit."""
    d, times = len(record.axes), _times(model, record, stretch)
    ansatz, states = ansatz_for(record), record.simulate(model.equations, model.case, times)
    misfit = record.simulate(model.equations, model.case)[:, :d] - record.widths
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
        if stretch > 1:
            panel.axvspan(t[-1], 1e3 * times[-1], color="#f1f3f4", zorder=0, label="prediction")
        below.axhspan(-1e6 * record.noise[i], 1e6 * record.noise[i], color="#e3e6e9")
        below.plot(t, 1e6 * misfit[shown, i], color=style.BLUE, linewidth=0.7)
        below.set_ylabel("misfit")
    panels[-1].set_xlabel("time (ms)")
    figure.align_ylabels()
    style.legend_above(figure, panels[0])
    return figure


def forces(model: Model, ansatz: Equations) -> Figure:
    """The forcing and viscous parts of σ̈ along the start of the model's own trajectory."""
    record = model.records[0]
    times = _times(model, record, min(_FORCE_STEPS * model.equations.step / record.duration, 1))
    states = record.simulate(model.equations, model.case, times)
    kinds = zip(model.equations.split_forces(states), ansatz.split_forces(states), strict=True)
    figure, panels = style.panels(len(record.axes), 2, sharex=True)
    for column, (ours, theirs) in enumerate(kinds):
        panels[column].set_title(("forcing", "viscous")[column])
        for i, (axis, panel) in enumerate(zip(record.axes, panels[column::2], strict=True)):
            panel.plot(1e3 * times, theirs[:, i], "--", color=style.VERMILION, linewidth=0.8, label="ansatz")
            panel.plot(1e3 * times, ours[:, i], color=style.BLUE, linewidth=0.8, label="model")
            panel.plot(1e3 * times, (ours - theirs)[:, i], color=style.GREEN, label="learned correction")
            panel.set_ylabel(f"in ${latex_width(axis, 'ddot')}$ (m/s²)")
        panel.set_xlabel("time (ms)")
    figure.align_ylabels()
    style.legend_above(figure, panels[0])
    return figure


def _times(model: Model, record: Record, stretch: float) -> np.ndarray:
    span = stretch * record.duration
    return record.t[0] + np.linspace(
        0, span, int(np.clip(span / model.equations.step, 500, 5 * _MOST_POINTS))
    )
