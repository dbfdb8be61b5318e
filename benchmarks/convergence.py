"""The tables and the figure of docs/convergence.md.

    python benchmarks/convergence.py FOLDER

It takes about 45 core-minutes, with or without mpirun. Runs are kept in FOLDER, and the command goes on from
where it stopped.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import click
import matplotlib
import numpy as np
from damping import damping_rates
from gases import NAK
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator
from scipy.optimize import curve_fit
from tables import print_table

import hpcdsmc
from hpcdsmc import Case, Trace
from hpcdsmc.analysis.convergence.extrapolation import CELL_ORDER, Measured, fit_widths
from hpcdsmc.analysis.convergence.measurement import Convergence, Measurement
from hpcdsmc.arrays import Floats
from hpcdsmc.batch.convergence.converge import LadderDirectory
from hpcdsmc.batch.convergence.ladder import plan, run_name, variant
from hpcdsmc.case.resolution import expected_bias, shown_bias
from hpcdsmc.parallel.world import World
from hpcdsmc.report import style


def paper(aspect_ratio: float, quench_factor: float = 2, **run: Any) -> Case:
    trap = {"mean_frequency": "100 Hz", "aspect_ratio": aspect_ratio, "quench_factor": quench_factor}
    return _plain(NAK, trap, {"duration": "100 ms"} | run)


def other(gas: dict[str, Any], before: Sequence[int], after: Sequence[int], **run: Any) -> Case:
    trap = {"initial_frequencies": [f"{f} Hz" for f in before], "frequencies": [f"{f} Hz" for f in after]}
    return _plain(gas, trap, {"duration": "20 ms"} | run)


def _plain(gas: dict[str, Any], trap: dict[str, Any], run: dict[str, Any]) -> Case:
    run = {"sample_every": "0.1 ms", "scheme": "plain"} | run
    return Case.from_dict({"gas": gas, "trap": trap, "run": run})


class Shape(NamedTuple):
    name: str
    aspect_ratio: float
    default_duration: str  # of the run with default settings


SHAPES = Shape("cigar", 0.13, "25 ms"), Shape("pancake", 8, "8 ms")
COARSE: dict[str, Any] = {"particles": 125_000, "time_step": "25 us", "seed": 11}
FINE: dict[str, Any] = {"particles": 2_000_000, "time_step": "25 us"}  # as in the paper's study

# These played no part in the constants of `expected_bias`.
OTHER_GASES = {
    "rubidium": other(
        {"species": "Rb-87", "number": 1e6, "temperature": "1 uK", "scattering_length": "700 bohr"},
        (100, 130, 160),
        (160, 130, 160),
        particles=50_000,
    ),
    "dysprosium": other(
        {"species": "Dy-164", "number": 2e6, "temperature": "1.5 uK", "scattering_length": "400 bohr"}
        | {"tilt": "45 deg"},
        (250, 200, 150),
        (250, 320, 150),
        particles=50_000,
    ),
    "erbium": other(
        {"species": "Er-166", "number": 1e5, "temperature": "1.5 uK", "scattering_length": "68 bohr"}
        | {"tilt": "45 deg"},
        (150, 120, 180),
        (150, 120, 240),
        duration="40 ms",
    ),
}

# A hard quench, briefly, shows the orders with the least noise. Particles, steps in a sample, and seeds:
HARD = paper(8, 4, duration="10 ms", sample_every="0.2 ms", time_step="25 us", particles=250_000)
ORDER_RUNGS = [
    *((250_000, steps, 8) for steps in (8, 5, 4, 3, 2)),
    *((62_500, 8, 16), (125_000, 8, 8), (1_000_000, 8, 2), (500_000, 8, 2), (2_000_000, 8, 1)),
]
CELL_PARTICLES = (2, 3, 4, 8, 32)


def run(case: Case, folder: Path) -> Trace:
    return hpcdsmc.simulate(case, LadderDirectory(folder).run(run_name(case)).path, resume=True)


@dataclass(frozen=True)
class Evidence:
    """On one of the paper's traps."""

    shape: Shape
    predicted: Convergence  # for the coarse case, from its ladder alone
    ladder: list[Trace]
    fine: list[Trace]
    default: Trace

    @classmethod
    def gather(cls, shape: Shape, folder: Path) -> "Evidence":
        coarse = paper(shape.aspect_ratio, **COARSE)
        default = paper(shape.aspect_ratio, duration=shape.default_duration, seed=1001)
        return cls(
            shape,
            hpcdsmc.converge(coarse, folder / shape.name),
            [run(case, folder / shape.name) for rung in plan(coarse) for case in rung],
            [run(paper(shape.aspect_ratio, **FINE, seed=n), folder / "fine" / shape.name) for n in (1, 2)],
            run(default, folder / "default" / shape.name),
        )

    def prediction_rows(self) -> Iterator[list[str]]:
        """The fine runs have an error of their own, which the last column adds by the law."""
        measurement = Measurement(self.predicted.case, [*self.ladder, *self.fine])
        design, share = measurement.design, measurement.design.particles.max()
        own, fine = (design.particles == 1) & (design.steps == 1), design.particles == share
        for axis, fit in measurement.fits.items():
            predicted = self.predicted.widths[axis].bias
            assert predicted
            apart = fit.size(own / own.sum() - fine / fine.sum()).over(fit.motion)
            real = apart.value + fit.bias(share, 1).value
            yield [
                *(f"{self.shape.aspect_ratio:g}", axis, percent(predicted), percent(apart)),
                *(f"{100 * real:.1f}", f"{predicted.value / real:.2f}"),
            ]

    def default_rows(self) -> Iterator[list[str]]:
        assert self.default.case
        short, others = self.default.case, [*self.ladder, *self.fine]
        law = Measurement(paper(self.shape.aspect_ratio), others)
        assert law.order
        order = f"{law.order.value:.2f} ± {law.order.error:.2f}"
        widths = {axis: fit.runs for axis, fit in law.fits.items()}
        free = fit_widths(law.design.raised(law.order.value / CELL_ORDER), widths)
        # The run is compared with a limit in which it has no part.
        limit = Measurement(short, others)
        weights = np.append(-limit.design.limit_weights, 1)
        for axis, fit in Measurement(short, [*others, self.default]).fits.items():
            yield [
                *(f"{self.shape.aspect_ratio:g}", f"{short.run.particles:,}", axis),
                f"{100 * law.fits[axis].bias(1, 1).value:.1f}",
                f"{100 * free[axis].bias(1, 1).value:.1f} (order {order})",
                f"{percent(fit.size(weights).over(fit.motion))} ({self.shape.default_duration})",
                f"{100 * limit.fits[axis].bias(1, 1).value:.1f}",
            ]


@dataclass(frozen=True)
class PowerLaw:
    """rate = limit + excess (x / x[0])^order, fitted to the means of the rungs."""

    x: Floats
    rates: Floats
    errors: Floats
    limit: float
    excess: float
    order: Measured
    chi_square: float

    @classmethod
    def fit(cls, x: Floats, rates: Floats, errors: Floats, guess: float) -> "PowerLaw":
        def law(x: Floats, limit: float, excess: float, order: float) -> Floats:
            return limit + excess * (x / x[0]) ** order

        best, covariance = curve_fit(law, x, rates, [rates.min(), 1, guess], errors, absolute_sigma=True)
        misfit = np.sum(((law(x, *best) - rates) / errors) ** 2)
        # Where the rungs scatter about the law by more than their noise, the error grows to match.
        error = np.sqrt(covariance[2, 2] * max(misfit / (len(x) - 3), 1))
        return cls(x, rates, errors, best[0], best[1], Measured(best[2], error), misfit)

    def draw(self, panel: Axes, expected: float, name: str) -> None:
        ends = np.array([self.x.min() / 1.15, self.x.max() * 1.15])
        fitted = self.excess * (ends / self.x[0]) ** self.order.value
        panel.errorbar(self.x, self.rates - self.limit, self.errors, fmt="o", markersize=4, label="runs")
        panel.plot(ends, fitted, label=f"order {abs(self.order.value):.2f} ± {self.order.error:.2f}")
        slope = (ends / np.sqrt(ends.prod())) ** expected
        panel.plot(ends, 0.6 * np.sqrt(fitted.prod()) * slope, "--", color=style.GREY, label=f"slope {name}")
        panel.set(xscale="log", yscale="log", ylabel="excess damping (1/s)")
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.yaxis.set_major_formatter("{x:g}")
        panel.yaxis.set_minor_formatter("")
        panel.legend()


def order_runs(folder: Path) -> list[list[Trace]]:
    return [
        [
            run(
                variant(HARD, particles, HARD.run.sample_every / steps, 100 * number + seed),
                folder / "orders",
            )
            for seed in range(seeds)
        ]
        for number, (particles, steps, seeds) in enumerate(ORDER_RUNGS, 1)
    ]


def power_laws(rungs: list[list[Trace]]) -> tuple[PowerLaw, PowerLaw]:
    """Of the axial damping rate, which is linear in the viscosity, against particles and the step."""
    particles, steps, seeds = np.transpose(ORDER_RUNGS)
    rates = [np.array([damping_rates(trace)[0] for trace in rung]) for rung in rungs]
    variance = particles @ [np.sum((each - each.mean()) ** 2) for each in rates] / np.sum(seeds - 1)
    means, errors = np.array([each.mean() for each in rates]), np.sqrt(variance / (particles * seeds))
    one_step, one_count = steps == HARD.run.steps_per_sample, particles == HARD.run.particles
    return (
        PowerLaw.fit(particles[one_step], means[one_step], errors[one_step], -2 / 3),
        PowerLaw.fit(1e6 * HARD.run.sample_every / steps[one_count], means[one_count], errors[one_count], 2),
    )


def draw_orders(cells: PowerLaw, step: PowerLaw, path: Path) -> None:
    with matplotlib.rc_context(style.SETTINGS):
        figure, (left, right) = style.panels(1, 2, 2.7)
        cells.draw(left, -2 / 3, "−2/3")
        step.draw(right, 2, "2")
        left.set(xlabel="particles", title="Cells, with 25 µs steps")
        right.set(xlabel="time step (µs)", title="Time step, with 250,000 particles")
        right.set_xticks(step.x, [f"{x:.0f}" for x in step.x])
        right.set_xticks([], minor=True)
        figure.savefig(path, dpi=130)


def cell_runs(folder: Path) -> list[list[Trace]]:
    def case(cell: int, seed: int) -> Case:
        return replace(HARD, run=replace(HARD.run, cell_particles=cell, seed=100 * cell + 2000 + seed))

    return [[run(case(cell, seed), folder / "cells") for seed in range(2)] for cell in CELL_PARTICLES]


def cell_rows(rungs: list[list[Trace]], limit: float) -> Iterator[list[str]]:
    """What runs record about themselves, beside their error."""
    for traces in rungs:
        case = traces[0].case
        assert case
        seen, rate = traces[0].info["resolution"], np.mean([damping_rates(trace)[0] for trace in traces])
        excess = rate / limit - 1
        yield [
            *(str(case.run.cell_particles), f"{seen['partner_distance_over_mean_free_path']:.2f}"),
            *(f"{seen['repeated_share']:.0%}", f"{excess:.0%}"),
            f"{100 * excess / np.sqrt((1 + excess) * (2 + excess)):.0f}",
            f"{100 * shown_bias(case.trap, 'plain', seen):.0f}",
        ]


def estimate_row(name: str, result: Convergence) -> list[str]:
    case, settings = result.case, result.case.run
    expected = expected_bias(
        case.gas, case.trap, settings.scheme, settings.particles, settings.cell_particles, settings.time_step
    )
    measured = (f"{axis} {percent(width.bias)}" for axis, width in result.widths.items() if width.bias)
    return [name, f"{settings.particles:,}", f"{100 * expected:.1f}", "; ".join(measured)]


def percent(estimate: Measured) -> str:
    return f"{100 * estimate.value:.1f} ± {100 * estimate.error:.1f}"


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
def main(folder: Path) -> None:
    warnings.simplefilter("ignore", hpcdsmc.HpcdsmcWarning)
    orders, cells = order_runs(folder), cell_runs(folder)
    others = {name: hpcdsmc.converge(case, folder / name) for name, case in OTHER_GASES.items()}
    evidence = [Evidence.gather(shape, folder) for shape in SHAPES]
    if World().rank:
        return
    by_cells, by_step = power_laws(orders)
    draw_orders(by_cells, by_step, folder / "orders.png")
    print_table(
        ["error", "order", "χ²", "degrees of freedom"],
        (
            [
                name,
                f"{abs(law.order.value):.2f} ± {law.order.error:.2f}",
                f"{law.chi_square:.1f}",
                str(len(law.x) - 3),
            ]
            for name, law in (("cells", by_cells), ("time step", by_step))
        ),
    )
    print_table(
        [
            "λ",
            "particles",
            "width",
            "power law, 100 ms",
            "the same, order fitted",
            "a shorter run",
            "power law, for that time",
        ],
        (row for each in evidence for row in each.default_rows()),
    )
    print_table(
        ["λ", "width", "`converge`", "against 2e6 particles", "plus their bias", "ratio"],
        (row for each in evidence for row in each.prediction_rows()),
    )
    results = {each.shape.name: each.predicted for each in evidence} | others
    print_table(["gas", "particles", "expected", "measured"], map(estimate_row, results, results.values()))
    print_table(
        [
            *("particles in a cell", "distance of partners, in free paths", "repeated pairs"),
            *("excess damping", "as Δ2", "estimate after the run"),
        ],
        cell_rows(cells, by_cells.limit - by_step.excess),
    )


if __name__ == "__main__":
    main()
