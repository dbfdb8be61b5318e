"""The equations of a stress written out: for a terminal, for LaTeX and as Python."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.kernels.stress import LAG, MEMORY, RINGING, TEMPERATURE, TERMS, VELOCITY, WIDTH
from hpcdsmc.models.axes import Axes, directions, reduced
from hpcdsmc.models.notation import latex_aligned
from hpcdsmc.models.stress.course import Collisions
from hpcdsmc.models.stress.terms import LIBRARY, Term, hidden_rows

LEGEND = (
    "T_i is k_B/m times the temperature along i, T their mean, and δ_i = T_i/T − 1 the stress. h_i = "
    "σ̇_i/σ_i, Ω_i = √T/σ_i, and Γ = K ν (1 + ν/Ω)^(−1/4) for the collision rate ν, kinetic theory's K and "
    "the mean Ω. The first two lines are exact."
)
_STRAIN_LEGEND = " s is δ̇ without collisions, θ = Σ h_i, and ° takes out the mean over the axes."
_PYTHON_NAMES = {
    WIDTH: "sigma",
    VELOCITY: "dsigma",
    TEMPERATURE: "thermal",
    MEMORY: "m",
    RINGING: "u",
    LAG: "v",
}


class Line(NamedTuple):
    text: str
    left: str  # in LaTeX
    right: str


def lines(coefficients: Floats) -> Iterator[Line]:
    rate, frequency, damping = (f"{each:.4g}" for each in coefficients[TERMS:])
    rate = f"{rate} " * (rate != "1")
    yield Line("σ̈_i = −ω_i² σ_i + T_i/σ_i", r"\ddot{\sigma}_i", r"-\omega_i^2 \sigma_i + T_i / \sigma_i")
    yield Line("Ṫ_i = −2 h_i T_i − T R_i", r"\dot{T}_i", r"-2 h_i T_i - T R_i")
    plain = _relaxing(coefficients, lambda value, term: f"{value:.4g} {term.text}", "Γ [{}]").replace(
        "- ", "− "
    )
    typeset = _relaxing(
        coefficients, lambda value, term: rf"{_latex(value)}\, {term.latex}", r"\Gamma\, [{}]"
    )
    yield Line(f"R   = {plain}", "R", typeset)
    if MEMORY in hidden_rows(coefficients):
        yield Line(f"ṁ   = {rate}Γ (δ − m)", r"\dot{m}", rf"{rate}\Gamma\, (\delta - m)")
    if RINGING in hidden_rows(coefficients):
        pull = rf"{frequency}\, \Omega_i (\delta_i - v_i - {damping}\, u_i)"
        yield Line(f"u̇_i = {frequency} Ω_i (δ_i − v_i − {damping} u_i)", r"\dot{u}_i", pull)
        yield Line(f"v̇_i = {frequency} Ω_i u_i", r"\dot{v}_i", rf"{frequency}\, \Omega_i u_i")


def legend(coefficients: Floats) -> str:
    used = (term for term, value in zip(LIBRARY[:TERMS], coefficients, strict=False) if value)
    return LEGEND + _STRAIN_LEGEND * (not all(term.collisional for term in used))


def latex(coefficients: Floats) -> str:
    rows = [f"{line.left} &= {line.right}" for line in lines(coefficients)]
    rows.append(
        r"\delta_i &= T_i / T - 1, \quad h_i = \dot{\sigma}_i / \sigma_i, \quad "
        r"\Omega_i = \sqrt{T} / \sigma_i, \quad \Gamma = K \nu\, (1 + \nu / \Omega)^{-1/4}"
    )
    return latex_aligned(rows)


def python(coefficients: Floats, gas: Collisions, axes: Axes, stiffness: Floats, start: Floats) -> str:
    rows, own = [WIDTH, VELOCITY, TEMPERATURE, *hidden_rows(coefficients)], directions(axes).argmax(axis=0)
    rate, frequency, damping = coefficients[TERMS:].tolist()
    relaxing = _relaxing(
        coefficients, lambda value, term: f"{value!r} * {term.python}", "gamma([{} for i in AXES])[i]"
    )
    slopes = {
        WIDTH: "dsigma[i]",
        VELOCITY: "thermal[i] / sigma[i] - omega_squared[i] * sigma[i]",
        TEMPERATURE: "-2 * h[i] * thermal[i] - temperature * relaxing[i]",
        MEMORY: f"{rate!r} * gamma([delta[j] - m[j] for j in AXES])[i]",
        RINGING: f"{frequency!r} * omega[i] * (delta[i] - v[i] - {damping!r} * u[i])",
        LAG: f"{frequency!r} * omega[i] * u[i]",
    }
    d, counts = len(axes), directions(axes).sum(axis=0).astype(int).tolist()
    volume = " * ".join(f"sigma[{i}]" + f" ** {count}" * (count > 1) for i, count in enumerate(counts))
    slope_lines = "\n".join(f"        *({slopes[row]} for i in AXES)," for row in rows)
    return f'''"""Equations of motion for the widths of a cloud and its stress, in SI. Learned by hpcdsmc.

`thermal` is k_B/m times the temperature along an axis. Any m, u and v are hidden variables.
"""

STATE = {tuple(f"{_PYTHON_NAMES[row]}_{axis}" for row in rows for axis in axes)!r}
START = {tuple(start[np.ix_(rows, own)].ravel().tolist())!r}
OMEGA_SQUARED = {tuple(stiffness[own].tolist())!r}
AXES = range({d})
COUNTS = {tuple(counts)!r}  # of x, y and z, that each width stands for
K = {reduced(gas.matrix, axes).tolist()!r}


def mean(values):
    return sum(count * value for count, value in zip(COUNTS, values)) / 3


def derivative(t, state, trap=lambda t: OMEGA_SQUARED):
    """The rate of change of the state, in the form that scipy.integrate.solve_ivp takes.

    `trap` gives the ω² of each width. By default it is the trap in which the training ended, at all times.
    """
    {", ".join(_PYTHON_NAMES[row] for row in rows)} = (state[k : k + {d}] for k in range(0, len(STATE), {d}))
    temperature, omega_squared = mean(thermal), trap(t)
    delta = [thermal[i] / temperature - 1 for i in AXES]
    h = [dsigma[i] / sigma[i] for i in AXES]
    work = mean(h[i] * (1 + delta[i]) for i in AXES)
    omega = [temperature**0.5 / sigma[i] for i in AXES]
    nu = {gas.opacity!r} * temperature**0.5 / ({volume})

    def gamma(values):
        return [nu * (1 + nu / mean(omega)) ** -0.25 * sum(k * x for k, x in zip(row, values)) for row in K]

    relaxing = [{relaxing} for i in AXES]
    return [
{slope_lines}
    ]
'''


def _relaxing(coefficients: Floats, written: Callable[[float, Term], str], collisional: str) -> str:
    """R. `written` gives a term with the size of its coefficient, and `collisional` puts Γ before a sum."""
    sums = {True: "", False: ""}
    for term, value in zip(LIBRARY[:TERMS], coefficients.tolist(), strict=False):
        if value:
            sums[term.collisional] += f" {'-' if value < 0 else '+'} {written(abs(value), term)}"
    inner = sums[True].removeprefix(" +").strip()
    return ((collisional.format(inner) if inner else "") + sums[False]).removeprefix(" +").strip() or "0"


def _latex(value: float) -> str:
    mantissa, _, exponent = f"{value:.4g}".partition("e")
    return mantissa + (rf" \times 10^{{{int(exponent)}}}" if exponent else "")
