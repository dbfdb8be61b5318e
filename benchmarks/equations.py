"""`nd` on named variables against plain pysindy: `python benchmarks/equations.py [--pendulum FILE]`.

FILE is ParameterEstimation/SinglePendulum/SinglePendulumDataForParameterEstimation.mat, from the repository
dynamicslab/MultiArm-Pendulum (Kaheman, Fasel, Bramburger, Strom, Kutz and Brunton, arXiv:2205.06231). It is
under the MIT licence, © 2022 dynamicslab, and is no part of hpcdsmc.
"""

import math
import time
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby, product
from typing import Any

import click
import numpy as np
from scipy.integrate import solve_ivp
from scipy.io import loadmat

import hpcdsmc
from hpcdsmc import Trace

NOISE = 0.1  # of each variable's standard deviation
TIMES = np.linspace(0, 10, 500)
DEGREES = (2, 3)  # that of the truth, and the default that `nd` keeps
# The half-width, the degree and the threshold. pysindy gets the best, as judged with the truth in hand.
Setting = tuple[float, int, float]
SETTINGS = list(product((0.125, 0.25, 0.5, 1, 2), DEGREES, (0.03, 0.1, 0.2, 0.3, 0.5)))
# a g m and k over m a² + I, of the authors' EstimatedParameters_SinglePendulum.mat
_INERTIA = 0.147584572 * 0.147754901**2 + 1.09118505e-4
PENDULUM = {
    "theta: sin(theta)": 0.147754901 * 9.8100131 * 0.147584572 / _INERTIA,
    "theta: dtheta": -2.23940125e-4 / _INERTIA,
}

Coefficients = dict[str, float]


@dataclass(frozen=True)
class Known:
    start: dict[str, float]
    truth: Coefficients
    seeds: int

    def trace(self, seed: int) -> Trace:
        t = TIMES
        clean = solve_ivp(
            self._slope, t[[0, -1]], list(self.start.values()), t_eval=t, rtol=1e-9, atol=1e-12
        ).y
        noisy = np.random.default_rng(seed).normal(clean, NOISE * clean.std(axis=1, keepdims=True))
        return Trace({"t_s": t} | dict(zip(self.start, noisy, strict=True)))

    def _slope(self, _: float, state: np.ndarray) -> list[float]:
        values, slopes = dict(zip(self.start, state, strict=True)), dict.fromkeys(self.start, 0.0)
        for term, coefficient in self.truth.items():
            variable, *factors = term.replace(":", "").split()
            slopes[variable] += coefficient * np.prod([values[f[0]] ** int(f[2:] or 1) for f in factors])
        return list(slopes.values())

    def error(self, found: Coefficients) -> float:
        """‖w − w_true‖ / ‖w_true‖, over the whole library."""
        misses = [found.get(term, 0) - self.truth.get(term, 0) for term in {*found, *self.truth}]
        return float(np.linalg.norm(misses) / np.linalg.norm(list(self.truth.values())))

    def figures(self, fits: list[Coefficients]) -> str:
        exact, errors = (
            sum(each.keys() == self.truth.keys() for each in fits),
            np.array(list(map(self.error, fits))),
        )
        return f"{exact} of {len(fits)} | {np.median(errors):.2%} | {np.sqrt(np.mean(errors**2)):.2%}"


SYSTEMS = {
    "logistic": Known({"x": 0.01}, {"x: x": 1, "x: x^2": -1}, 100),
    "Lotka-Volterra": Known({"x": 1, "y": 1}, {"x: x": 3, "x: x y": -1, "y: y": -6, "y: x y": 1}, 10),
}


def ours(trace: Trace, learner: str = "mstls", refine: bool = True) -> Coefficients:
    names = [name for name in trace.columns if name != "t_s"]
    return hpcdsmc.learn(trace, "nd", learner, variables=names, refine=refine).coefficients


@cache
def weak_library(half_width: float) -> Any:
    import pysindy

    np.random.seed(0)  # noqa: NPY002, as it places its windows so
    return pysindy.WeakPDELibrary(
        pysindy.PolynomialLibrary(3), spatiotemporal_grid=TIMES, K=200, H_xt=half_width
    )


def plain_pysindy(trace: Trace, settings: Iterable[Setting]) -> dict[Setting, Coefficients]:
    """Its weak library of polynomials, and STLSQ."""
    import pysindy

    names, found = [name for name in trace.columns if name != "t_s"], {}
    data = np.column_stack([trace[name] for name in names])
    for half_width, group in groupby(settings, lambda setting: setting[0]):
        library = weak_library(half_width)
        matrix, target = (
            np.asarray(library.fit_transform(data)),
            np.asarray(library.convert_u_dot_integral(data)),
        )
        for _, degree, threshold in group:
            count = math.comb(len(names) + degree, degree)
            terms = [f"{name}: {term}" for name in names for term in library.get_feature_names(names)[:count]]
            weights = pysindy.STLSQ(threshold, alpha=0).fit(matrix[:, :count], target).coef_.ravel()
            found[half_width, degree, threshold] = {
                term: w for term, w in zip(terms, weights, strict=True) if w
            }
    return found


def best_pysindy(system: Known, traces: list[Trace]) -> Iterator[tuple[Setting, list[Coefficients]]]:
    """For each degree, by the rms error."""
    fits = [plain_pysindy(trace, SETTINGS) for trace in traces]
    for degree in DEGREES:
        settings = [setting for setting in SETTINGS if setting[1] == degree]
        best = min(settings, key=lambda setting: sum(system.error(each[setting]) ** 2 for each in fits))
        yield best, [each[best] for each in fits]


def compare(learner: str) -> None:
    print("| system | method | exact terms | median error | rms | seconds |\n|---|---|---|---|---|---|")
    for title, system in SYSTEMS.items():
        traces = [system.trace(seed) for seed in range(system.seeds)]
        for best, theirs in best_pysindy(system, traces):
            method = "plain pysindy: half-width {}, degree {}, threshold {}".format(*best)
            print(f"| {title} | {method} | {system.figures(theirs)} | |", flush=True)
        for refine in False, True:
            started = time.process_time()
            found = [ours(trace, learner, refine) for trace in traces]
            seconds, method = (
                (time.process_time() - started) / len(traces),
                f"`{learner}`" + ", unrefined" * (not refine),
            )
            print(f"| {title} | {method} | {system.figures(found)} | {seconds:.1f} |", flush=True)


def _energy_loss(angle: np.ndarray, speed: np.ndarray) -> float:
    """γ of dE/dt = −γ θ̇², from the recorded speed at 1 kHz, with no equation integrated."""
    energy = speed**2 / 2 + PENDULUM["theta: sin(theta)"] * np.cos(angle)
    return float(-np.polyfit(1e-3 * np.cumsum(speed**2), energy, 1)[0])


def pendulum(path: str, learner: str) -> None:
    """From the angle alone, on the authors' four stretches for fitting. Their two others are the test."""
    data = loadmat(path)
    training, tests = (
        [
            Trace({"t_s": t.ravel(), "theta": y[0]}, source=f"{use} {k + 1}")
            for k, (t, y) in enumerate(zip(data[f"Time_{use}"].flat, data[f"Y_{use}"].flat, strict=True))
        ]
        for use in ("id", "vad")
    )

    def errors(model: Any) -> str:
        return ", ".join(f"{model.delta2(test)['theta']:.1%}" for test in tests)

    print("the authors' fit:", ", ".join(f"{term} {value:.4g}" for term, value in PENDULUM.items()))
    print(
        "damping from the fall of the energy, in each stretch:",
        ", ".join(f"{_energy_loss(*y):.3f}" for y in (*data["Y_id"].flat, *data["Y_vad"].flat)),
    )
    for degree in 1, 3:
        model = hpcdsmc.learn(
            training, "nd", learner, variables="theta", order=2, functions="sin,cos", degree=degree
        )
        print(f"{learner}, degree {degree}:")
        for term, value in model.coefficients.items():
            print(f"  {term:30} {value:+.5g} ± {model.errors[term]:.2g}")
        print("  Δ2 on the tests:", errors(model), flush=True)
        if degree == 1:
            theirs = model.equations.with_coefficients(
                np.array([PENDULUM.get(t, 0) for t in model.coefficients])
            )
            print("  with the authors' coefficients:", errors(replace(model, equations=theirs)))


@click.command(help=__doc__)
@click.option("--learner", default="mstls", show_default=True)
@click.option("--pendulum", "measured", type=click.Path(exists=True, dir_okay=False))
def main(learner: str, measured: str | None) -> None:
    warnings.simplefilter("ignore")
    if measured:
        pendulum(measured, learner)
    else:
        compare(learner)


if __name__ == "__main__":
    main()
