"""A row for each width: the limit, how the case departs from it, and its error against the particles."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from hpcdsmc.analysis.convergence.extrapolation import WidthFit
from hpcdsmc.analysis.convergence.measurement import Convergence, Measurement
from hpcdsmc.io.atomic import replacing
from hpcdsmc.models.axes import width_label
from hpcdsmc.report import style


def write(measurement: Measurement, result: Convergence, path: Path) -> None:
    design, time = measurement.design, 1e3 * result.limit.t
    own = np.flatnonzero((design.particles == 1) & (design.steps == 1))[0]
    with style.context():
        figure, panels = style.panels(len(measurement.fits), 2, 2.2, width_ratios=(3, 2), sharex="col")
        for (axis, fit), left, right in zip(measurement.fits.items(), panels[::2], panels[1::2], strict=True):
            left.plot(time, 1e6 * fit.runs[own], color=style.GREY, label="one run of the case")
            left.plot(time, 1e6 * design.limit_weights @ fit.runs, color="black", lw=0.7, label="limit")
            left.set_ylabel(width_label(axis))
            _draw_errors(right, fit, result)
        panels[-2].set_xlabel("time (ms)")
        panels[-1].set_xlabel("particles")
        entries = {
            label: handle
            for panel in panels
            for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
        }
        figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=6)
        with replacing(path, as_owner=True) as temporary:
            figure.savefig(temporary, format="png", dpi=130)


def _draw_errors(panel: Axes, fit: WidthFit, result: Convergence) -> None:
    """At the case's own time step."""
    design, own = fit.design, result.case.run.particles
    panel.set_xscale("log")
    if not fit.moves:
        panel.text(0.5, 0.5, "barely moves", ha="center", transform=panel.transAxes)
        panel.set_yticks([])
        return
    wanted = result.recommendation.particles / own if result.recommendation else 1
    shares = np.geomspace(design.particles.min() / 1.5, 2 * max(design.particles.max(), wanted))
    bias, error = 100 * np.transpose([fit.bias(share, 1) for share in shares])
    noise = 100 * fit.noise.value / fit.motion / np.sqrt(shares)
    panel.fill_between(own * shares, bias - error, bias + error, color=style.BLUE, alpha=0.2, linewidth=0)
    panel.plot(own * shares, bias, color=style.BLUE, label="bias")
    panel.plot(own * shares, noise, color=style.VERMILION, label="noise")
    for share in np.unique(design.particles):
        rung = (design.particles == share) & (design.steps == 1)
        size = fit.size(rung / rung.sum() - design.limit_weights).over(fit.motion / 100)
        panel.errorbar(own * share, size.value, size.error, fmt="o", color=style.BLUE, markersize=3.5)
    panel.axhline(100 * result.accuracy, color=style.GREEN, linestyle="--", label="wanted")
    panel.axvline(own, color=style.GREY, linestyle=":", label="the case")
    panel.set(yscale="log", ylabel="Δ2 (%)", ylim=(min(noise[-1], 100 * result.accuracy) / 3, None))
    panel.yaxis.set_major_formatter("{x:g}")
    panel.yaxis.set_minor_formatter("")
