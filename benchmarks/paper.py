"""The tables and figures of docs/paper.md.

    python benchmarks/paper.py STUDY FOLDER

STUDY is the directory of `hpcdsmc example paper`, once that has run. This simulates the same experiments with
deliberate numerical errors, in six core-minutes. Those runs and the figures are kept in FOLDER.
"""

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import click
import matplotlib.style
import numpy as np
from damping import oscillations
from divergence import unless_divergent
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from tables import print_table

import hpcdsmc
from hpcdsmc.analysis.monomials import bulk_coefficients, describe, modes, viscous_coefficients
from hpcdsmc.analysis.published import published_model
from hpcdsmc.analysis.results import ByWidth, worst
from hpcdsmc.analysis.study.series import RatioRuns, series_in
from hpcdsmc.arrays import Floats
from hpcdsmc.engine import roots
from hpcdsmc.models.ansatz import ansatz_equations, ansatz_for
from hpcdsmc.models.axes import CYLINDRICAL
from hpcdsmc.models.equations import Equations
from hpcdsmc.models.records import resting_widths, thermal_widths
from hpcdsmc.physics.equilibrium import Equilibrium
from hpcdsmc.report import style
from hpcdsmc.report.comparison_section import ratio_axis
from hpcdsmc.report.study.series_section import SEEDS, draw_errors


class Control(NamedTuple):
    """Of 1.5e5 particles. With 30 of them, a cell is as large as with 100 of 5e5."""

    folder: str
    cell_particles: int
    microseconds: float
    like_the_cloud: bool  # or cubes
    ratios: tuple[float, ...] | None = None  # all


CONTROLS = {
    "coarse": Control("cloud", 30, 100 / 3, True),
    "coarse, long step": Control("long-step", 30, 100, True),
    "coarse cubes": Control("cubes", 30, 100 / 3, False, (0.13, 8)),
    "sparse, long step": Control("sparse", 10, 100, True, (0.32, 8)),
}
LOOKS = {
    "published": ("s-", "black"),
    "study": ("o-", style.BLUE),
    "coarse": ("^--", style.VERMILION),
    "coarse, long step": ("v--", style.GREEN),
    "coarse cubes": ("D", style.GREY),
    "sparse, long step": ("x", style.GREEN),
}
RADIAL_FROM = 0.3  # λ; in longer cigars the quench hardly excites the radial mode


@dataclass(frozen=True)
class Gas:
    """What the av and pi models of one run, or the paper's, say about its gas."""

    ratio: float
    av: hpcdsmc.Model
    pi: hpcdsmc.Model

    def mode(self, name: str) -> Floats:
        """The frequency and the damping rate. The axial mode is the slow one of a cigar."""
        return self._oscillations[int((name == "axial") == (self.ratio > 1))]

    @cached_property
    def _oscillations(self) -> Floats:
        """Two damped oscillations, fitted to the squares of the widths that the pi model predicts.

        Its linearised modes are less sure, since its linear and cubic damping can stand in for each other.
        """
        return oscillations(self.pi.predict(), modes(*_at_rest(self.av)))

    @property
    def viscous(self) -> Floats:
        return 1e8 * viscous_coefficients(*_at_rest(self.av))

    @property
    def bulk(self) -> Floats:
        return 1e8 * bulk_coefficients(*_at_rest(self.av))

    def published(self) -> "Gas":
        av, pi = published_model(self.av), published_model(self.pi)
        if av is None or pi is None:
            raise click.UsageError("STUDY is not that of `hpcdsmc example paper`.")
        return Gas(self.ratio, av, pi)


Sides = dict[str, dict[float, Gas]]


def _at_rest(model: hpcdsmc.Model) -> tuple[Equations, Floats]:
    widths = resting_widths(model.equations, model.records[0])
    assert widths is not None
    return model.equations, widths


def simulate(point: RatioRuns, control: Control, folder: Path) -> hpcdsmc.Trace:
    changes = {
        "run.particles": 1.5e5,
        "run.cell_particles": control.cell_particles,
        "run.time_step": f"{control.microseconds} us",
    }
    case = hpcdsmc.Case.from_dict(point.runs[0].case.to_dict(), changes)
    sides = 1 / np.array(case.trap.omega) if control.like_the_cloud else np.ones(3)
    with patch.object(roots, roots.cell_shape.__name__, lambda *_: sides):
        return hpcdsmc.simulate(case, folder / control.folder / f"aspect_ratio={point.ratio:g}", resume=True)


def gases(points: Sequence[RatioRuns], folder: Path) -> Sides:
    study = {p.ratio: Gas(p.ratio, models(p, "av")[0], models(p, "pi")[0]) for p in points}
    sides = {"published": {ratio: gas.published() for ratio, gas in study.items()}, "study": study}
    for name, control in CONTROLS.items():
        chosen = [point for point in points if control.ratios is None or point.ratio in control.ratios]
        traces = {point.ratio: simulate(point, control, folder) for point in chosen}
        sides[name] = {r: Gas(r, hpcdsmc.learn(t, "av"), hpcdsmc.learn(t, "pi")) for r, t in traces.items()}
    return sides


def models(point: RatioRuns, strategy: str) -> list[hpcdsmc.Model]:
    """The first is of the first seed, by the first learner."""
    results = [model for run in point.runs for model in run.models if model.strategy == strategy]
    return [hpcdsmc.Model.load(result.path) for result in results]


def _both(errors: ByWidth | None) -> str:
    return " / ".join(f"{100 * each:.1f}" for each in errors.values()) if errors else "–"


def print_errors(points: Sequence[RatioRuns]) -> None:
    print("Δ2 in percent on the other seed, σ⊥ / σz, the worse of the two seeds\n")
    scores = [
        point.errors(unseen=True)
        | {SEEDS: point.seed_against_seed, "pi by mstls, own seed": point.errors(unseen=False)["pi by mstls"]}
        | {"literal recipe, own seed": worst(map(_literal, (run.path for run in point.runs)))}
        for point in points
    ]
    rows = ([f"{p.ratio:g}", *map(_both, each.values())] for p, each in zip(points, scores, strict=True))
    print_table(["λ", *scores[0]], rows)


def _literal(run: Path) -> ByWidth:
    trace = hpcdsmc.load_trace(run)
    model = unless_divergent(lambda: hpcdsmc.learn(trace, "pi", recipe="paper"))
    return model.delta2(trace) if model else dict.fromkeys(CYLINDRICAL, math.inf)


def print_comparison(title: str, sides: Sides, cell: Callable[[Gas], str]) -> None:
    ratios = list(sides["study"])
    rows = ([name, *(cell(side[r]) if r in side else "" for r in ratios)] for name, side in sides.items())
    print_table([title, *(f"{ratio:g}" for ratio in ratios)], rows)


def print_comparisons(sides: Sides) -> None:
    cells: dict[str, Callable[[Gas], str]] = {
        "axial frequency, Hz": lambda gas: f"{gas.mode('axial')[0]:.1f}",
        "radial frequency, Hz": lambda gas: f"{gas.mode('radial')[0]:.1f}" * (gas.ratio > RADIAL_FROM),
        "axial damping, 1/s": lambda gas: f"{gas.mode('axial')[1]:.1f}",
        "radial damping, 1/s": lambda gas: f"{gas.mode('radial')[1]:.1f}" * (gas.ratio > RADIAL_FROM),
        "2c⊥z + czz": lambda gas: f"{gas.bulk[1]:.2f}",
        "2c⊥⊥ + cz⊥": lambda gas: f"{gas.bulk[0]:.2f}",
        "c⊥z": lambda gas: f"{gas.viscous[0, 1]:.2f}",
        "cz⊥": lambda gas: f"{gas.viscous[1, 0]:.2f}",
        "V_hy, 1e-12 m³": lambda gas: _volumes(gas.av),
        "av's pressure in σ̈z, % high": lambda gas: f"{100 * _pressure(gas.av):.2f}",
        "O_z⊥ / O_zz less the ansatz's, 4π² Hz²": lambda gas: _stiffening(gas.pi),
    }
    for title, cell in cells.items():
        print_comparison(title, sides, cell)
    runs = {name: side for name, side in sides.items() if name != "published"}
    print_comparison("Δ2 of the published pi model, %", runs, lambda gas: _worse(gas.published().pi))


def _volumes(model: hpcdsmc.Model) -> str:
    matrix = describe(model, error_bars=False).hydrodynamic_volume_m3 or []
    return " ".join(f"{1e12 * each.value:.2f}" for row in matrix for each in row)


def _pressure(model: hpcdsmc.Model) -> float:
    assert model.case
    thermal = Equilibrium.final(model.case.gas, model.case.trap).thermal_speed
    return model.coefficients["z: sigma_z^-1"] / (2 * thermal**2) - 1


def _stiffening(model: hpcdsmc.Model) -> str:
    """At the thermal widths, as in the paper."""
    assert model.case
    widths = thermal_widths(Equilibrium.final(model.case.gas, model.case.trap), CYLINDRICAL)
    ours, ansatz = (
        e.linearised(widths)[0] for e in (model.equations, ansatz_equations(model.case, CYLINDRICAL))
    )
    return " / ".join(f"{each:.0f}" for each in (ours - ansatz)[1] / math.tau**2)


def _worse(model: hpcdsmc.Model) -> str:
    return f"{100 * max(describe(model, error_bars=False).delta2.values()):.0f}"


def print_pi_models(points: Sequence[RatioRuns]) -> None:
    """Over all seeds and learners."""
    rows = []
    for point in points:
        av, found = models(point, "av")[0], models(point, "pi")
        assert found[0].case
        thermal = thermal_widths(Equilibrium.final(found[0].case.gas, found[0].case.trap), CYLINDRICAL)
        offset = max(np.abs(_at_rest(model)[1] / thermal - 1).max() for model in found)
        rates = [Gas(point.ratio, av, model).mode("axial")[1] for model in found]
        forcing = [{term for term in model.equations.terms if term.group == "F"} for model in found]
        names = [{term.name for term in terms} for terms in forcing]
        cubic = sum(any(sum(term.monomials[0].powers) == -3 for term in terms) for terms in forcing)
        shared = f"{len(set.intersection(*names))} of {len(set.union(*names))}"
        spread = f"{min(rates):.1f} to {max(rates):.1f}"
        rows.append([f"{point.ratio:g}", f"{offset:.3%}", spread, shared, f"{cubic} of {len(found)}"])
    print_table(["λ", "rest", "axial damping", "forcing terms in all models", "with an inverse cube"], rows)


def draw_sides(panel: Axes, sides: Sides, names: Iterable[str], quantity: Callable[[Gas], float]) -> None:
    for name in names:
        line, colour = LOOKS[name]
        values = [quantity(gas) for gas in sides[name].values()]
        panel.plot(list(sides[name]), values, line, color=colour, markersize=4, label=name)
    ratio_axis(panel, list(sides["study"]))


def headline(points: Sequence[RatioRuns]) -> Figure:
    figure = Figure((8.6, 5.4), layout="constrained")
    upper, lower = figure.subfigures(2, squeeze=False).flat
    point, model = points[-1], models(points[-1], "pi")[0]
    unseen, ansatz = point.records[1].until(0.04), ansatz_for(point.records[1])
    assert ansatz
    t, guess, learned = 1e3 * unseen.t, *(unseen.simulate(e, model.case) for e in (ansatz, model.equations))
    for i, (panel, label) in enumerate(zip(upper.subplots(1, 2), ("σ⊥", "σz"), strict=True)):
        panel.plot(t, 1e6 * unseen.widths[:, i], color="#bcc1c7", linewidth=3.5, label="simulation")
        panel.plot(t, 1e6 * guess[:, i], "--", color=style.VERMILION, linewidth=0.9, label="ansatz")
        panel.plot(t, 1e6 * learned[:, i], color=style.BLUE, label="pi, learned from another seed")
        panel.set(xlabel="time (ms)", ylabel=f"{label} (µm) at λ = {point.ratio:g}")
    panel.legend()

    scores = [point.errors(unseen=True) | {SEEDS: point.seed_against_seed} for point in points]
    shown = [{name: errors for name, errors in each.items() if "pysindy" not in name} for each in scores]
    panels = lower.subplots(1, 2, sharey=True)
    for panel, axis, label in zip(panels, CYLINDRICAL, ("σ⊥", "σz"), strict=True):
        draw_errors(panel, [point.ratio for point in points], shown, axis)
        panel.set(ylabel=f"Δ₂ of {label}, other seed (%)", xlabel="aspect ratio λ", ylim=(0.25, 70))
    handles, labels = panels[0].get_legend_handles_labels()
    lower.legend(handles, [name.partition(" by")[0] for name in labels], loc="outside lower center", ncols=5)
    return figure


def damping(sides: Sides) -> Figure:
    quantities: dict[str, Callable[[Gas], float]] = {
        "axial damping rate (1/s)": lambda gas: gas.mode("axial")[1],
        r"$c_{\perp z}$ ($10^{-8}$ m²/s)": lambda gas: gas.viscous[0, 1],
        r"$2c_{\perp z} + c_{zz}$ ($10^{-8}$ m²/s)": lambda gas: gas.bulk[1],
        r"$2c_{\perp\!\perp} + c_{z\perp}$ ($10^{-8}$ m²/s)": lambda gas: gas.bulk[0],
    }
    figure, panels = style.panels(2, 2, height=2.5)
    for panel, (label, quantity) in zip(panels, quantities.items(), strict=True):
        draw_sides(panel, sides, LOOKS, quantity)
        panel.set_ylabel(label)
    for panel in panels[2:]:
        panel.axhline(0, color=style.GREY, linewidth=0.6, zorder=0)
        panel.set_title("zero for any Boltzmann gas")
    style.legend_above(figure, panels[0])
    return figure


@click.command(help=__doc__)
@click.argument("study", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
def main(study: Path, folder: Path) -> None:
    warnings.simplefilter("ignore", hpcdsmc.HpcdsmcWarning)
    runs = [run for run in hpcdsmc.load_study(study).runs if run.state == "finished"]
    if any(model.state != "finished" for run in runs for model in run.models) or not series_in(runs):
        raise click.UsageError(f"{study} lacks models. Let `hpcdsmc study` finish it.")
    points = series_in(runs)[0].points
    sides = gases(points, folder)
    print_errors(points)
    print_pi_models(points)
    print_comparisons(sides)
    with matplotlib.style.context(["default", style.SETTINGS]):
        headline(points).savefig(folder / "paper.png", dpi=130)
        damping(sides).savefig(folder / "paper-damping.png", dpi=130)


if __name__ == "__main__":
    main()
