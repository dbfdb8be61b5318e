"""How fast and how well the universal model predicts: `python benchmarks/universal.py --help`.

For the scores, first carry out `hpcdsmc study benchmarks/universal_test.toml -o STUDY`. What else needs
simulating is kept in STUDY/more, and is not simulated twice.
"""

import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import click
import numpy as np
from scipy.optimize import minimize_scalar
from tables import print_table, spread
from timing import processor

import hpcdsmc
from hpcdsmc import Case, Trace, UniversalModel
from hpcdsmc.models.moments import protocol, relaxation
from hpcdsmc.models.moments.closure import GAS, NUMERICAL, Closure
from hpcdsmc.models.moments.conditions import Conditions
from hpcdsmc.models.moments.example import NOISIEST, Example

ROOT = Path(__file__).parents[1]
PANCAKE, MODULATED = ROOT / "jobs/cases/pancake.toml", ROOT / "tests/data/faults/modulated.toml"
STUDY = click.argument("study", type=click.Path(exists=True, file_okay=False, path_type=Path))
_WORDS = {
    "gas_ramps": "gas ramp",
    "energy_dependence": "σ(E)",
    "start_temperatures": "hot axis",
    "rotation": "turn",
}


@click.group(help=__doc__)
def main() -> None:
    warnings.simplefilter("ignore", hpcdsmc.HpcdsmcWarning)


@main.command()
def speed() -> None:
    """The processor time of 100 ms of the paper's pancake, and of a scan of it with 20 ms of flight."""
    shake = {"target": "trap.frequencies.z", "shape": "sine", "frequency": "400 Hz", "amplitude": 0.02}
    changes: dict[str, dict[str, object]] = {
        "as it is": {},
        "100 times as dilute": {"gas.number": 5e3},
        "tilted dipoles": {"gas.tilt": "30 deg"},
        "those, modulated and with loss": {"gas.tilt": "30 deg", "loss.two_body": "1e-12 cm^3/s"}
        | {f"ramp.shake.{key}": value for key, value in shake.items()},
        "no mirror plane": {"gas.tilt": "30 deg", "trap.rotation": "10 deg", "trap.rotation_axis": "x"},
    }
    closure, rows = UniversalModel.load().closure, []
    for name, change in changes.items():
        case = Case.from_toml(PANCAKE, change | {"run.duration": "100 ms"})
        whole = _milliseconds(partial(hpcdsmc.predict_universal, case))
        scan = _milliseconds(partial(closure.clouds, case, np.linspace(0, 0.1, 25), np.full(25, 0.02)))
        rows.append([name, spread(whole, 0), spread(scan, 0)])
    print(processor())
    print_table(["the paper's pancake", "1,001 samples, ms", "25 hold times with flight, ms"], rows)


@main.command()
@STUDY
@click.option("--figure", type=click.Path(path_type=Path), help="Also draw three of the cases.")
def score(study: Path, figure: Path | None) -> None:
    """Δ2 in percent of each width, in brackets if it is too noisy to count, and the errors in flight."""
    traces, model = _traces(study), UniversalModel.load()
    rows, errors, floors, flights = [], [], [], []
    for trace in traces:
        example = Example.of(trace)
        prediction = hpcdsmc.predict_universal(example.case)
        floor, error = example.record.noise_floor, example.delta2(model.closure)
        counts, flying = floor <= NOISIEST, trace.t > example.case.setup.release
        misses = [
            np.abs(prediction.width(axis) / trace.width(axis) - 1)[flying] for axis in "xyz" if flying.any()
        ]
        errors.append(100 * error[counts])
        floors += list(100 * floor[counts])
        flights += [100 * np.max(misses)] if misses else []
        lost = f"{100 * np.abs(prediction['number'] / trace['number'] - 1).max():.1f}"
        rows.append(
            [
                *_described(example),
                _percents(floor, counts),
                _percents(error, counts),
                f"{100 * prediction.info['expected_delta2']['worst']:.1f}",
                f"{flights[-1]:.2f}" if misses else "",
                lost if "loss" in example.conditions.features else "",
            ]
        )
    print_table(["gas", "with", "ν/ω̄", "noise floor", "Δ2", "worst expected", "in flight", "number"], rows)
    print(f"Δ2 of {len(floors)} widths: {spread(np.concatenate(errors).tolist())}")
    print(f"Their noise floors: {spread(floors)}")
    print(f"Of each case's worst width: {spread([each.max() for each in errors if len(each)])}")
    print(f"In flight: {spread(flights, 2)}")
    if figure:
        _draw([traces[k] for k in (3, len(traces) // 2, -2)], figure)


@main.command()
@STUDY
def convergence(study: Path) -> None:
    """The factor on the model's rates that suits each dense run best, and a twin of it that is coarser."""
    closure, rows = UniversalModel.load().closure, []
    for trace in _traces(study)[-4:]:
        example = Example.of(trace)
        run = example.case.run
        coarse = replace(
            run, particles=run.particles // 4, time_step=2 * run.time_step, sample_every=2 * run.sample_every
        )
        twin = Example.of(_simulated(replace(example.case, run=coarse), study, f"coarse-{run.seed}"))
        fine, rough = (_scaled(closure, _best_factor(closure, each)) for each in (example, twin))
        change = np.std(example.widths(fine) - example.widths(rough), axis=0) / example.record.spread
        factors = [
            f"{each.coefficients['stress'] / closure.coefficients['stress']:.3f}" for each in (fine, rough)
        ]
        rows.append([*_described(example), *factors, _percents(change, example.moving)])
    print_table(["gas", "with", "ν/ω̄", "as scored", "coarse", "Δ2 between them"], rows)


@main.command()
@STUDY
def others(study: Path) -> None:
    """A modulated gas of dysprosium, and traps of beams that are ever shallower."""
    cases = {"modulated": Case.from_toml(MODULATED, {"run.particles": 2e6, "run.sample_every": "0.2 ms"})}
    cases |= {f"η = {eta}": _in_beams(eta) for eta in (100, 50, 20)}
    rows = []
    for name, case in cases.items():
        example = Example.of(_simulated(case, study, name.replace("η = ", "beams-")))
        closure, info = UniversalModel.load().closure, hpcdsmc.predict_universal(case).info
        errors = (
            example.record.noise_floor,
            example.delta2(closure),
            example.delta2(replace(closure, softening=0)),
        )
        median, worst = (info["expected_delta2"][key] for key in ("median", "worst"))
        expected = "not known" if np.isnan(worst) else f"{median:.1%}, {worst:.1%}"
        rows.append([name, *(_percents(each, example.moving) for each in errors), expected])
    print_table(
        ["case", "noise floor", "Δ2", "with the bottom's frequencies", "expected, and at worst"], rows
    )


@main.command()
def truncation() -> None:
    """Δ2 in percent from kinetic theory of order 10, for a slight quench of the paper's gas."""
    closure, rows = UniversalModel.load().closure, []
    for number in 1e3, 2e4, 1e5, 5e5:
        case = Case.from_toml(PANCAKE).replace(number=number, quench_factor=1.1, duration="40 ms")
        exact = Closure(10, GAS | NUMERICAL).widths(case, case.run.sample_times)
        models = *(Closure(order, GAS | NUMERICAL) for order in (2, 4, 6)), closure
        errors = [
            np.std(each.widths(case, case.run.sample_times) - exact, 0) / np.std(exact, 0) for each in models
        ]
        rate = Conditions.of(case.gas, case.trap, case.setup, 0.04).collisionality
        rows.append([f"{rate:.2g}", *(f"{100 * each.max():.1f}" for each in errors)])
    print_table(["ν/ω̄", "order 2", "order 4", "order 6", "the trained model"], rows)


def _in_beams(eta: float) -> Case:
    """Dysprosium in crossed beams, 97.5 µK deep together, of which one is made twice as strong."""
    beam = {"power": "2 W", "waists": "40 um", "wavelength": "1064 nm", "polarisability": "272 au"}
    gas = {
        "species": "Dy-162",
        "number": 3e7 / eta,
        "temperature": f"{97.5 / eta} uK",
        "scattering_length": "140 a0",
    }
    kick = {"target": "beam.a.power", "shape": "linear", "duration": "0.2 ms", "factor": 2}
    run = {"duration": "10 ms", "sample_every": "0.05 ms", "particles": 3e5}
    beams = {name: beam | {"direction": axis} for name, axis in ("ax", "by")}
    return Case.from_dict(
        {"gas": gas, "beam": beams, "ramp": {"kick": kick}, "start": {"in_crossing": True}, "run": run}
    )


def _milliseconds(predict: Callable[[], object]) -> list[float]:
    """Of 11 calls after the first, each as for a case that is new."""
    times = []
    for _ in range(12):
        protocol.protocol_of.cache_clear()
        Conditions.of.cache_clear()
        relaxation._relaxation.cache_clear()
        started = time.process_time()
        predict()
        times.append(1e3 * (time.process_time() - started))
    return times[1:]


def _traces(study: Path) -> list[Trace]:
    runs = hpcdsmc.load_study(study).runs
    if any(run.state != "finished" for run in runs):
        raise click.UsageError(f"{study} has unfinished runs")
    traces = [hpcdsmc.load_trace(run.path) for run in runs]
    return sorted(traces, key=lambda trace: Example.of(trace).conditions.collisionality)


def _simulated(case: Case, study: Path, name: str) -> Trace:
    return hpcdsmc.simulate(case, study / "more" / name, resume=True)


def _scaled(closure: Closure, factor: float) -> Closure:
    return replace(
        closure, coefficients={**closure.coefficients, "stress": factor * closure.coefficients["stress"]}
    )


def _best_factor(closure: Closure, example: Example) -> float:
    def misfit(factor: float) -> float:
        return float(np.sum(example.misfit(_scaled(closure, factor)) ** 2))

    return float(minimize_scalar(misfit, bounds=(0.7, 1.3), options={"xatol": 1e-3}).x)


def _described(example: Example) -> list[str]:
    gas, conditions = example.case.gas, example.conditions
    sines = any(schedule.modulations for schedule in example.case.setup.schedules)
    words = [_WORDS.get(name, name) for name in conditions.features if name not in ("ramps", "release")]
    name = f"{gas.species}{', a < 0' * (gas.scattering_length < 0)}"
    return [
        name,
        ", ".join(["tilt"] * bool(gas.tilt) + ["sine"] * sines + words),
        f"{conditions.collisionality:.2g}",
    ]


def _percents(values: np.ndarray, counts: np.ndarray) -> str:
    texts = (
        f"{each:.1f}" if count else f"({each:.0f})" for each, count in zip(100 * values, counts, strict=True)
    )
    return ", ".join(texts)


def _draw(traces: list[Trace], path: Path) -> None:
    import matplotlib.style

    from hpcdsmc.models.axes import width_label
    from hpcdsmc.report import style

    with matplotlib.style.context(["default", style.SETTINGS]):
        figure, panels = style.panels(3, 3, sharex=True)
        for column, trace in enumerate(traces):
            example = Example.of(trace)
            t, widths = example.record.t, example.widths(UniversalModel.load().closure)
            panels[column].set_title("{0}, ν/ω̄ = {2}\n{1}".format(*_described(example)))
            for row, (axis, panel) in enumerate(zip("xyz", panels[column::3], strict=True)):
                panel.plot(1e3 * t, 1e6 * widths[:, row], color=style.BLUE, label="universal model")
                panel.plot(
                    1e3 * t,
                    1e6 * example.record.widths[:, row],
                    ".",
                    color=style.VERMILION,
                    ms=2.5,
                    label="simulation",
                )
                panel.set(ylabel=width_label(axis) * (column == 0), xlabel="time (ms)" * (axis == "z"))
        style.legend_above(figure, panels[0])
        figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main()
