"""How fast and how well the universal model predicts: `python benchmarks/universal.py [--score STUDY]`.

For the scores, first carry out `hpcdsmc study benchmarks/universal_test.toml -o STUDY`.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np

import hpcdsmc
from hpcdsmc import Case, Trace, UniversalModel
from hpcdsmc.models.moments.universal import Example

PANCAKE = Path(__file__).parents[1] / "jobs" / "cases" / "pancake.toml"
WIDTHS = ("perp", "z")
HEADER = ("λ", "quench", "N", "particles", "step, µs", "noise floor", "as simulated", "true gas", "ansatz")


def speed() -> None:
    """The median processor time of 21 predictions of 100 ms, once compiled."""
    warnings.simplefilter("ignore", hpcdsmc.HpcdsmcWarning)
    changes: dict[str, dict[str, object]] = {
        "the paper's pancake": {},
        "100 times as dilute": {"gas.number": 5e3},
        "100 times as dense": {"gas.number": 5e7},
        "tilted dipoles, so three widths": {"gas.tilt": "30 deg"},
    }
    for name, change in changes.items():
        case = Case.from_toml(PANCAKE, change | {"run.duration": "100 ms"})
        times = []
        for _ in range(22):
            started = time.process_time()
            hpcdsmc.predict_universal(case)
            times.append(time.process_time() - started)
        print(f"{name}: {1e3 * np.median(times[1:]):.1f} ms")


def score(traces: list[Trace]) -> None:
    """Δ2 in percent of σ⊥ and σz. The summary is of each case's worse width."""
    errors = 100 * np.array([_errors(trace) for trace in traces])  # [case, column, width]
    rows = [
        [*_described(Example.of(trace)), *("{:.1f}, {:.1f}".format(*pair) for pair in pairs)]
        for trace, pairs in zip(traces, errors, strict=True)
    ]
    for name, figures in (
        ("median", np.median(errors.max(axis=2), axis=0)),
        ("worst", errors.max(axis=(0, 2))),
    ):
        rows.append([f"**{name}**", *[""] * 4, *(f"**{figure:.1f}**" for figure in figures)])
    for row in HEADER, ["---"] * len(HEADER), *rows:
        print("|", " | ".join(row), "|")


def draw(traces: list[Trace], path: Path) -> None:
    """The most dilute case, the middle one and the densest."""
    import matplotlib.style

    from hpcdsmc.models.axes import width_label
    from hpcdsmc.report import style

    with matplotlib.style.context(["default", style.SETTINGS]):
        figure, panels = style.panels(2, 3, sharex=True)
        for column, trace in enumerate(traces[k] for k in (0, len(traces) // 2, -1)):
            example, t = Example.of(trace), 1e3 * trace.t
            panels[column].set_title("λ = {}, quench {}, N = {}".format(*_described(example)))
            ansatz, true = hpcdsmc.predict_ansatz(example.case), hpcdsmc.predict_universal(example.case)
            for axis, panel in zip(WIDTHS, panels[column::3], strict=True):
                panel.plot(1e3 * ansatz.t, 1e6 * ansatz.width(axis), color=style.GREY, lw=0.7, label="ansatz")
                panel.plot(t, 1e6 * true.width(axis), color=style.BLUE, label="universal model, true gas")
                panel.plot(t, 1e6 * trace.width(axis), ".", color=style.VERMILION, ms=2.5, label="simulation")
                panel.set(ylabel=width_label(axis) * (column == 0), xlabel="time (ms)" * (axis == "z"))
        style.legend_above(figure, panels[0])
        figure.savefig(path, dpi=110)


def _errors(trace: Trace) -> list[list[float]]:
    example, model = Example.of(trace), UniversalModel.load()
    ansatz = hpcdsmc.predict_ansatz(example.case)
    return [
        list(example.noise / example.record.spread),
        list(model.delta2(trace, as_simulated=True).values()),
        list(model.delta2(trace).values()),
        list(example.record.delta2(np.column_stack([ansatz.width(axis) for axis in WIDTHS]))),
    ]


def _described(example: Example) -> list[str]:
    conditions, run = example.conditions, example.case.run
    return [
        f"{conditions.aspect_ratio:.3g}",
        f"{conditions.quench_factor:.3g}",
        f"{example.case.gas.number:,.0f}",
        f"{run.particles / 1e6:g}e6",
        f"{1e6 * run.time_step:.3g}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--score", type=Path, metavar="STUDY", help="score the runs of a finished study")
    parser.add_argument("--figure", type=Path, metavar="PNG", help="with --score, also draw three of them")
    arguments = parser.parse_args()
    if arguments.score is None:
        speed()
    else:
        runs = sorted(hpcdsmc.load_study(arguments.score).runs, key=lambda run: run.case.gas.number)
        if any(run.state != "finished" for run in runs):
            parser.error(f"{arguments.score} has unfinished runs")
        loaded = [hpcdsmc.load_trace(run.path) for run in runs]
        score(loaded)
        if arguments.figure:
            draw(loaded, arguments.figure)
