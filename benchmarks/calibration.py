"""How often `fit` finds the truth within its error bar, for docs/calibration.md.

The laboratory's tables are drawn from simulated traces, which no forward model has been trained on.
boson.csv and fermion.csv are the scan.csv that `hpcdsmc run` writes for the cases beside them.
"""

import csv
import math
import tempfile
import time
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import numpy as np

import hpcdsmc
from hpcdsmc import Case, Trace
from hpcdsmc.inference.budget import MODEL
from hpcdsmc.inference.results import Calibration
from hpcdsmc.models.moments.universal import UniversalModel
from hpcdsmc.physics.constants import bohr_magneton, bohr_radius

DATA = Path(__file__).parents[1] / "tests" / "data" / "calibration"
FAULTS = DATA.parent / "faults"
PARTS = ("scans", "tables", "quenches")
REGIMES = ("dilute", "hydrodynamic")
TIMES, REPEATS, NOISE, FAILURES, DRAWS = 25, 4, 0.02, 0.08, 100
FREE = ("cross_section", "temperature")
GUESSES = {"gas.dipole": "0.6 D", "gas.temperature": "600 nK"}  # the truth is 0.75 D and 650 nK

# For each scan: the guesses, what is free, and the columns that the laboratory records.
SCANS = {
    "boson": (
        {"gas.scattering_length": "70 a0", "gas.temperature": "700 nK"},
        ("scattering_length", "temperature"),
        ("sigma_y_m", "sigma_z_m"),
    ),
    "fermion": (
        {"gas.dipole": "0.28 D", "gas.temperature": "450 nK", "loss.two_body": "1e-11 cm^3/s"},
        ("dipole", "temperature", "loss.two_body"),
        ("sigma_y_m", "sigma_z_m", "number"),
    ),
}
SCAN_REPEATS, NUMBER_ERROR = 3, 0.15
PIXEL = 3.1e-6  # m, of the tutorial's camera


def lab_table(trace: Trace, seed: tuple[int, int], noise: float = NOISE) -> str:
    """σx and σz at the same uneven times in every draw, shuffled, with noise and failed shots."""
    samples = np.repeat(np.random.default_rng(0).choice(len(trace), TIMES, replace=False), REPEATS)
    random = np.random.default_rng(seed)
    samples = random.permutation(samples)
    widths = np.column_stack([trace.width(axis)[samples] for axis in "xz"])
    widths *= 1 + noise * random.standard_normal(widths.shape)
    widths[random.random(len(samples)) < FAILURES] = np.nan
    rows = (
        f"{1e3 * t:.1f},{1e6 * x:.4f},{1e6 * z:.4f}\n"
        for t, (x, z) in zip(trace.t[samples], widths, strict=True)
    )
    return "hold time (ms),sigma_x (um),sigma_z (um)\n" + "".join(rows)


def scan_shots(name: str, random: np.random.Generator) -> dict[str, np.ndarray]:
    """Every image of a simulated scan several times, shuffled, with noise."""
    with (DATA / f"{name}.csv").open() as file:
        rows = list(csv.DictReader(file))
    order = random.permutation(np.repeat(np.arange(len(rows)), SCAN_REPEATS))
    shots = {key: np.array([float(rows[i][key]) for i in order]) for key in ("t_s", "tof_s", *SCANS[name][2])}
    return shots | {
        key: shots[key] * (1 + NOISE * random.standard_normal(len(order))) for key in SCANS[name][2]
    }


def tutorial_table() -> str:
    """jobs/data/dysprosium.csv."""
    shots = scan_shots("boson", np.random.default_rng(0))
    rows = (
        f"{shot},{1e3 * t:.1f},{1e3 * flight:.0f},{y / PIXEL:.2f},{z / PIXEL:.2f}\n"
        for shot, (t, flight, y, z) in enumerate(zip(*shots.values(), strict=True), 1)
    )
    return (
        "# Simulated by DSMC, with 2% noise: Dy-164 with a scattering length of 92 a0, in pixels of 3.1 um\n"
        "shot,hold time (ms),TOF (ms),sigma_y (px),sigma_z (px)\n" + "".join(rows)
    )


@dataclass(frozen=True)
class Coverage:
    """Of one parameter, in fractions of its true value."""

    hits: int  # draws that have the truth within their error bar
    hits_without_model: int  # likewise without the model's part, which is the same error in every draw
    error: float  # the rms error bar
    scatter: float
    bias: float
    bad: int  # fits that were called bad
    ambiguous: int  # those with a second solution
    seconds: float  # of CPU, for one fit

    @classmethod
    def of(cls, name: str, truth: float, fits: Sequence[tuple[Calibration, float]]) -> "Coverage":
        found = [fit.parameters[name] for fit, _ in fits]
        values, errors = np.array([(each.value, each.error) for each in found]).T / truth
        own = [
            math.hypot(*(e for name, e in each.budget.items() if not name.startswith(MODEL)))
            for each in found
        ]
        return cls(
            hits=int(np.sum(np.abs(values - 1) <= errors)),
            hits_without_model=int(np.sum(np.abs(values - 1) <= np.array(own) / truth)),
            error=float(np.sqrt(np.mean(errors**2))),
            scatter=float(values.std(ddof=1)),
            bias=float(values.mean() - 1),
            bad=sum(fit.goodness.is_bad for fit, _ in fits),
            ambiguous=sum(bool(fit.other_solutions) for fit, _ in fits),
            seconds=float(np.median([seconds for _, seconds in fits])),
        )

    def cells(self, draws: int) -> list[str]:
        figures = (
            f"{self.error:.2%}",
            f"{self.scatter:.2%}",
            f"{self.bias:+.2%}",
            f"{self.bias / self.error:+.2f}",
        )
        return [
            f"{self.hits} of {draws}",
            str(self.hits_without_model),
            *figures,
            str(self.bad),
            str(self.ambiguous),
            f"{self.seconds:.1f}",
        ]


def timed_fit(*arguments: Any, **options: Any) -> tuple[Calibration, float]:
    start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=hpcdsmc.HpcdsmcWarning):
        return hpcdsmc.fit(*arguments, **options), time.process_time() - start


def coverage(regime: str, folder: Path, model: str = "universal", draws: int = DRAWS) -> Coverage:
    """Of the cross section, from widths in the trap after a quench."""
    trace, table = hpcdsmc.load_trace(DATA / f"{regime}.csv"), folder / "lab.csv"
    case, fits = Case.from_toml(DATA / f"{regime}.toml", GUESSES), []
    for draw in range(draws):
        table.write_text(lab_table(trace, (1 + REGIMES.index(regime), draw)))
        fits.append(timed_fit(table, case, FREE, model=model))
    return Coverage.of("cross_section", Case.from_toml(DATA / f"{regime}.toml").gas.scattering.mean, fits)


def scan_coverage(name: str, miscounted: bool, folder: Path, draws: int = DRAWS) -> dict[str, Coverage]:
    """Of each free parameter. A `miscounted` laboratory is off in all its numbers, and says so."""
    (guesses, free, _), table = SCANS[name], folder / "lab.csv"
    true, fits = Case.from_toml(DATA / f"{name}.toml"), []
    for draw in range(draws):
        random = np.random.default_rng((10 + list(SCANS).index(name), miscounted, draw))
        shots, factor = scan_shots(name, random), 1 + miscounted * NUMBER_ERROR * random.standard_normal()
        columns = [values * (factor if key == "number" else 1) for key, values in shots.items()]
        np.savetxt(table, np.column_stack(columns), "%.6e", ",", header=",".join(shots), comments="")
        given = {"gas.number": f"{factor * true.gas.number} +- {100 * NUMBER_ERROR}%"} if miscounted else None
        fits.append(timed_fit(table, true.replace(guesses), free, given=given))
    truths = {
        "scattering_length": true.gas.scattering_length,
        "dipole": true.gas.electric_dipole,
        "temperature": true.gas.temperature,
        "loss.two_body": true.experiment.loss.two_body if true.experiment else 0.0,
    }
    return {each: Coverage.of(each, truths[each], fits) for each in free}


def other_tables() -> Iterator[list[str]]:
    """Tables from an earlier version's runs, fitted in each way that a user might try."""
    flight = {"time_of_flight": "20 ms"}
    ways: dict[str, dict[str, Any]] = {
        "none": {},
        "20 ms": flight,
        "20 ms, `--ballistic`": flight | {"ballistic": True},
    }
    dysprosium = Case.from_toml(FAULTS / "dy162.toml"), "scattering_length", "0 ms", 122
    erbium = Case.from_toml(FAULTS / "erbium_ramp.toml", {"gas.dipole": "5 mu_B"}), "dipole", "-14 ms", 6.98
    for table, (case, name, offset, truth) in zip(
        ("dy_insitu", "dy_tof_T", "erbium_tof_T"), (dysprosium, dysprosium, erbium), strict=True
    ):
        for way, options in list(ways.items())[: 3 if "tof" in table else 1]:
            fit, seconds = timed_fit(
                FAULTS / f"{table}.csv", case, [name, "temperature"], time_offset=offset, **options
            )
            found, unit = fit.parameters[name], bohr_magneton if name == "dipole" else bohr_radius
            value, error, goodness = found.value / unit, found.error / unit, fit.goodness
            verdict = f"{goodness.chi2:.0f} for {goodness.degrees_of_freedom}{', bad' * goodness.is_bad}"
            figures = f"{value:.4g} ± {error:.2g}", str(truth), f"{(value - truth) / error:+.1f}"
            yield [f"`{table}.csv`", way, *figures, verdict, f"{seconds:.1f}"]


def biases(regime: str, folder: Path) -> tuple[float, float, float]:
    """Without noise: the universal model's, its part from the run's cells and step, and the ansatz's."""
    trace = hpcdsmc.load_trace(DATA / f"{regime}.csv")
    case = Case.from_toml(DATA / f"{regime}.toml", {"run.scheme": "plain"})  # as these two were run
    widths = UniversalModel.load().closure.widths(case, trace.t, as_simulated=True)
    as_simulated = Trace({"t_s": trace.t, "sigma_x_m": widths[:, 0], "sigma_z_m": widths[:, 2]})

    def bias(source: Trace, model: str) -> float:
        header, *rows = lab_table(source, (0, 0), noise=0).splitlines()
        lines = [f"{header},err_x (%),err_z (%)", *(f"{row},{100 * NOISE},{100 * NOISE}" for row in rows)]
        (folder / "lab.csv").write_text("\n".join(lines) + "\n")
        found = timed_fit(folder / "lab.csv", case, FREE, model=model)[0].parameters["cross_section"]
        return found.value / found.given - 1

    return bias(trace, "universal"), bias(as_simulated, "universal"), bias(trace, "ansatz")


@click.command(help=__doc__)
@click.option("--only", type=click.Choice(PARTS))
@click.option(
    "--model", type=click.Choice(["universal", "ansatz"]), default="universal", help="For the quenches."
)
@click.option("--draws", type=click.IntRange(2), default=DRAWS, show_default=True)
@click.option("--tutorial", is_flag=True, help="Print the tutorial's table, and stop.")
def main(only: str | None, model: str, draws: int, tutorial: bool) -> None:
    from tables import print_table  # beside this script, and not on the path of the tests that import it

    if tutorial:
        print(tutorial_table(), end="")
        return
    wanted = [only] if only else PARTS
    figures = (
        "within 1σ",
        "without the model's line",
        "error bar",
        "scatter",
        "bias",
        "in error bars",
        "called bad",
        "ambiguous",
        "s a fit",
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if "scans" in wanted:
            rows = (
                [gas, "15% off" if miscounted else "known", f"`{parameter}`", *found.cells(draws)]
                for gas in SCANS
                for miscounted in (False, True)
                for parameter, found in scan_coverage(gas, miscounted, folder, draws).items()
            )
            print_table(("gas", "number", "parameter", *figures), rows)
        if "tables" in wanted:
            print_table(("table", "flight", "fit", "truth", "error bars off", "χ²", "s"), other_tables())
        if "quenches" in wanted:
            rows = ([gas, *coverage(gas, folder, model, draws).cells(draws)] for gas in REGIMES)
            print_table(("gas", *figures), rows)
            rows = ([gas, *(f"{bias:+.1%}" for bias in biases(gas, folder))] for gas in REGIMES)
            print_table(
                ("bias without noise", "universal", "of that, the run's cells and step", "ansatz"), rows
            )


if __name__ == "__main__":
    main()
