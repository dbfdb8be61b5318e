"""Figures as text, for a terminal and for a page alike."""

import math

from hpcdsmc.analysis.results import Analysis, ByWidth, Score
from hpcdsmc.analysis.uncertainty import Estimate
from hpcdsmc.models.monomials.notation import subscript

NONE = "–"
ERROR_HEADER = ("model", "ansatz", "held out", "noise floor")


def percent(errors: ByWidth | None, axis: str) -> str:
    if errors is None:
        return NONE
    return f"{100 * errors[axis]:.1f}%" if math.isfinite(errors[axis]) else "diverges"


def error_cells(score: Score | Analysis, axis: str) -> list[str]:
    """Under `ERROR_HEADER`."""
    columns = score.delta2, score.ansatz_delta2, score.held_out_delta2, score.noise_floor
    return [percent(errors, axis) for errors in columns]


def measured(estimate: Estimate, unit: float = 1.0) -> str:
    """In multiples of `unit`, to the second digit of the error: "25.3 ± 1.2", or "(3.21 ± 0.45)e-08"."""
    value = estimate.value / unit
    error = (estimate.error or 0) / unit
    if not error or not math.isfinite(value + error):
        return (f"{value:.0f}" if 1e4 <= abs(value) < 1e6 else f"{value:.4g}").replace("-", "−")
    power = math.floor(math.log10(max(abs(value), error)))
    power = 0 if -3 < power < 6 else power
    digits = min(max(1 - math.floor(math.log10(error)) + power, 0), 6)
    text = f"{value / 10**power:.{digits}f} ± {error / 10**power:.{digits}f}"
    return (f"({text})e{power:+03d}" if power else text).replace("-", "−")


def mode_rows(analysis: Analysis) -> list[list[str]]:
    """A header, and the model's modes beside the ansatz's."""
    sides = [side.modes for side in (analysis.linear, analysis.ansatz_linear) if side]
    rows = [["mode", "frequency (Hz)", "damping (1/s)", "ansatz: frequency", "damping"][: 1 + 2 * len(sides)]]
    for k in range(max(map(len, sides))):
        rows.append([str(k + 1)])
        for modes in sides:
            mode = modes[k] if k < len(modes) else None
            rows[-1] += (
                [measured(mode.frequency_hz), measured(mode.damping_rate_per_s)] if mode else [NONE] * 2
            )
    return rows


def verdict(analysis: Analysis) -> str:
    """One sentence on the equilibrium and the stability."""
    if not analysis.bounded:
        return "The model diverges within ten times the training time."
    if analysis.linear is None:
        return (
            "The model stays bounded for ten times the training time, but has no equilibrium near the data."
        )
    ours = analysis.linear.equilibrium_m
    widths = ", ".join(f"σ{subscript(axis)} = {1e6 * width.value:.5g} µm" for axis, width in ours.items())
    if analysis.ansatz_linear:
        thermal = analysis.ansatz_linear.equilibrium_m
        offset = max(abs(ours[axis].value / thermal[axis].value - 1) for axis in ours)
        widths += f" (within {100 * offset:.2g}% of the thermal widths)"
    state = "stable" if analysis.stable else "not stable"
    return f"The equilibrium, {widths}, is {state}. The model stays bounded for ten times the training time."
