"""`optimise` against a grid of exponential ramps and a Gaussian-process optimiser, on the example fermi_sea.

    python benchmarks/optimise.py FOLDER [grid] [process] [ours] [early] [judge] [theory]

Without a step it takes all. The runs stay in FOLDER, so the same command does only what is left.
"""

import itertools
import json
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from importlib.resources import files
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.stats import norm, qmc, sem
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import hpcdsmc
from hpcdsmc.errors import CloudGoneError
from hpcdsmc.observables.trap_history import trap_history
from hpcdsmc.physics.constants import Boltzmann

# The problem: the lowest T/T_F after a ramp and a hold of 100 ms, with so many molecules left.
FEWEST = 2e4
PARTICLES = 1e4
DURATIONS = (200, 800)  # ms
DEPTHS = ((800, 3200), (500, 2600), (300, 1800), (200, 1000), (150, 500))  # nK, after each fifth of the ramp
BUDGET = 12
FRESH_SEEDS = range(9001, 9009)

BOUNDS = np.log([DURATIONS, *DEPTHS])
FIRST_POINTS = 8  # of the Gaussian process: the example's own ramp, and a Latin hypercube


def example() -> hpcdsmc.Case:
    case = hpcdsmc.Case.from_toml(str(files("hpcdsmc_jobs") / "cases" / "fermi_sea.toml"))
    return case.replace({"run.after": "cool", "run.duration": "100 ms", "run.particles": PARTICLES})


def with_ramp(**keys: object) -> hpcdsmc.Case:
    return example().replace({"ramp.cool.factor": None, "ramp.cool": keys})


def through_knots(point: np.ndarray) -> hpcdsmc.Case:
    """Of a point in the unit cube."""
    duration, *depths = np.exp(BOUNDS[:, 0] + point * (BOUNDS[:, 1] - BOUNDS[:, 0]))
    return with_ramp(
        shape="knots", duration=f"{duration:.4g} ms", depths=[f"{each:.4g} nK" for each in depths]
    )


def start_point() -> np.ndarray:
    end = max(example().setup.events)
    depths = [trap_history(example(), np.array([0, end * k / 5])).depth[1] / Boltzmann for k in range(1, 6)]
    return (np.log([1e3 * end, *1e9 * np.array(depths)]) - BOUNDS[:, 0]) / (BOUNDS[:, 1] - BOUNDS[:, 0])


def measure(case: hpcdsmc.Case, seed: int, folder: Path) -> dict[str, float]:
    """T/T_F and the number at the end, and the processor's time. T/T_F is NaN if the cloud was lost."""
    if not (file := folder / "end.json").exists():
        began, end = time.process_time(), {"T_over_TF": np.nan, "number": 0.0}
        try:
            end = dict(hpcdsmc.observe(hpcdsmc.simulate(case.replace(seed=seed), folder, resume=True)).end)
        except CloudGoneError as error:
            print(error)
        found = {
            "T_over_TF": end["T_over_TF"],
            "number": end["number"],
            "seconds": time.process_time() - began,
        }
        folder.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(found))
        print(folder.parent.name, folder.name, found, flush=True)
    return json.loads(file.read_text())


def conclude(folder: Path, best: hpcdsmc.Case, ends: list[dict[str, float]]) -> None:
    best.save(folder / "best.toml")
    cost = {"runs": len(ends), "seconds": sum(end["seconds"] for end in ends)}
    (folder / "cost.json").write_text(json.dumps(cost))


def grid(folder: Path) -> None:
    """Exponential ramps, over the same durations and final depths."""
    points = list(itertools.product(np.linspace(*DURATIONS, 5), np.geomspace(*DEPTHS[-1], 5)))
    cases = [with_ramp(duration=f"{duration:g} ms", depth=f"{depth:.4g} nK") for duration, depth in points]
    ends = [measure(case, 100 + k, folder / f"{k + 1:02}") for k, case in enumerate(cases)]
    scores = [end["T_over_TF"] if end["number"] >= FEWEST else np.nan for end in ends]
    conclude(folder, cases[np.nanargmin(scores)], ends)


def process(folder: Path, count: int = 3 * BUDGET, runs: Path | None = None) -> None:
    """Expected improvement times the chance to meet the limit (Gardner et al., ICML 2014)."""
    points = [start_point(), *qmc.LatinHypercube(len(BOUNDS), seed=1).random(FIRST_POINTS - 1)]
    ends: list[dict[str, float]] = []
    for k in range(count):
        if k >= FIRST_POINTS:
            points.append(most_promising(np.array(points), ends))
        ends.append(measure(through_knots(points[k]), 200 + k, (runs or folder) / f"{k + 1:02}"))
    conclude(
        folder, through_knots(points[incumbent(np.array(points), *regress(np.array(points), ends))]), ends
    )


def early(folder: Path) -> None:
    """The same process, stopped at three times the runs that `optimise` took of its budget."""
    taken = json.loads((folder.parent / "ours" / "cost.json").read_text())["runs"]
    folder.mkdir(exist_ok=True)
    process(folder, 3 * taken, folder.parent / "process")


def regress(points: np.ndarray, ends: list[dict[str, float]]) -> list[GaussianProcessRegressor]:
    """Of ln T/T_F and of ln N over its limit, each with its own noise and a length for each parameter."""
    coldness = np.log([end["T_over_TF"] for end in ends])
    room = np.log([max(end["number"], FEWEST / 20) / FEWEST for end in ends])
    smooth = kernels.ConstantKernel(1, (1e-2, 1e3)) * kernels.Matern(np.ones(len(BOUNDS)), (0.1, 30), nu=2.5)
    kernel = smooth + kernels.WhiteKernel(1e-2, (1e-5, 0.3))
    return [
        GaussianProcessRegressor(kernel, normalize_y=True, n_restarts_optimizer=3, random_state=1).fit(
            points, y
        )
        for y in (np.where(np.isnan(coldness), np.nanmax(coldness), coldness), room)
    ]


def incumbent(points: np.ndarray, coldness: GaussianProcessRegressor, room: GaussianProcessRegressor) -> int:
    """By the smoothed values, so that a lucky run does not win."""
    return int(np.argmin(coldness.predict(points) + 1e3 * np.maximum(-room.predict(points), 0)))


def most_promising(points: np.ndarray, ends: list[dict[str, float]]) -> np.ndarray:
    coldness, room = regress(points, ends)
    best = coldness.predict(points)[incumbent(points, coldness, room)]

    def promise(trials: np.ndarray) -> np.ndarray:
        (mean, spread), (margin, doubt) = (each.predict(trials, return_std=True) for each in (coldness, room))
        z = (best - mean) / spread
        return np.log(spread * (z * norm.cdf(z) + norm.pdf(z)) + 1e-300) + norm.logcdf(margin / doubt)

    trials = np.vstack([points, qmc.Sobol(len(BOUNDS), seed=len(points)).random(4096)])
    climbs = [
        minimize(lambda x: -promise(x[None])[0], start, bounds=[(0, 1)] * len(BOUNDS))
        for start in trials[np.argsort(-promise(trials))[:3]]
    ]
    return min(climbs, key=lambda climb: climb.fun).x


def ours(folder: Path) -> None:
    """Its budget includes the seeds that check its answer."""
    began = time.process_time()
    depths = {f"ramp.cool.depths.{k}": f"{low} nK..{high} nK" for k, (low, high) in enumerate(DEPTHS, 1)}
    vary = {"ramp.cool.duration": "{} ms..{} ms".format(*DURATIONS), **depths}
    found = hpcdsmc.optimise(
        example(), folder, vary=vary, minimise="T_over_TF", require=f"number>={FEWEST}", budget=BUDGET
    )
    if not (folder / "cost.json").exists():
        cost = {"runs": len(found.search) + len(found.fresh), "seconds": time.process_time() - began}
        (folder / "cost.json").write_text(json.dumps(cost))


def judge(folder: Path, names: Sequence[str] = ("grid", "early", "process", "ours")) -> None:
    """Each winner on the same seeds, which none of the searches has seen."""
    print("| method | runs | core-minutes | T/T_F | molecules | above the last, in standard errors |")
    print("|---|---|---|---|---|---|")
    ends = {}
    for name in names:
        case = hpcdsmc.Case.from_toml(folder.parent / name / "best.toml")
        runs = [measure(case, seed, folder / f"{name}-{seed}") for seed in FRESH_SEEDS]
        ends[name] = np.array([[run["T_over_TF"], run["number"]] for run in runs])
    for name, own in ends.items():
        cost, mean, error = (
            json.loads((folder.parent / name / "cost.json").read_text()),
            own.mean(0),
            sem(own),
        )
        last = ends[names[-1]][:, 0]
        excess = (mean[0] - last.mean()) / np.hypot(error[0], sem(last))
        print(
            f"| {name} | {cost['runs']} | {cost['seconds'] / 60:.1f} | {mean[0]:.4f} ± {error[0]:.4f} | "
            f"{mean[1]:,.0f} ± {error[1]:.0f} | {excess:.1f} |"
        )


def theory(folder: Path) -> None:
    """A problem whose optimum the kinetic theory of a truncated gas gives."""
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from verification.best_ramp import compare

    print(compare(folder))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    steps: dict[str, Callable[[Path], None]] = {
        "grid": grid,
        "process": process,
        "ours": ours,
        "early": early,
        "judge": judge,
        "theory": theory,
    }
    for name in sys.argv[2:] or steps:
        steps[name](Path(sys.argv[1]) / name)
