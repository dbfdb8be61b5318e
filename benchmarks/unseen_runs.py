"""The runs on which learned equations are trained and tested: `python benchmarks/unseen_runs.py FOLDER`.

The paper's gas, in each of its eight traps. A run that is in FOLDER already is not simulated again.
"""

import math
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import click
from gases import NAK

import hpcdsmc
from hpcdsmc import Case

ASPECT_RATIOS = (0.13, 0.2, 0.32, 0.5, 2, 3.2, 5, 8)
WITH_FIVE_SEEDS = (0.13, 0.5, 8)
TRAINING, OTHER_SEED = "seed1", "seed2"
# What the quench multiplies ω⊥² and ω_z² by.
QUENCHES = {"softer": (1, 0.5), "harder": (1, 4), "radial": (2, 1)}
EXPERIMENTS = (*QUENCHES, "modulated")


def cases(aspect_ratio: float) -> Iterator[tuple[str, Case]]:
    for seed in range(1, 6 if aspect_ratio in WITH_FIVE_SEEDS else 3):
        yield f"seed{seed}", _case(aspect_ratio, (1, 2), seed=seed, particles=5e5 if seed <= 2 else 2.5e5)
    for seed, (name, factors) in enumerate(QUENCHES.items(), 6):
        yield name, _case(aspect_ratio, factors, seed=seed)
    shake = {"target": "trap.frequencies.z", "shape": "sine", "amplitude": 0.04, "duration": "25 ms"}
    shake["frequency"] = f"{_axial_mode(aspect_ratio):.0f} Hz"
    yield "modulated", _case(aspect_ratio, (1, 1), {"shake": shake}, seed=9, time_step="25 us")


def path_of(folder: Path, aspect_ratio: float, name: str) -> Path:
    return folder / f"lambda_{aspect_ratio:g}_{name}.h5"


def _frequencies(aspect_ratio: float) -> tuple[float, float]:
    return 100 * aspect_ratio ** (-1 / 6), 100 * aspect_ratio ** (1 / 3)


def _axial_mode(aspect_ratio: float) -> float:
    """In Hz, the mode of an ideal fluid that mostly moves σz (Griffin, Wu and Stringari, PRL 78, 1838)."""
    root = math.sqrt(25 + 16 * aspect_ratio**2 - 32 * aspect_ratio)
    squared = (5 + 4 * aspect_ratio + math.copysign(root, aspect_ratio - 1)) / 3
    return _frequencies(aspect_ratio)[0] * math.sqrt(squared)


def _case(
    aspect_ratio: float, factors: tuple[float, float], ramps: dict[str, Any] | None = None, **run: Any
) -> Case:
    after = _frequencies(aspect_ratio)
    before = [frequency / math.sqrt(factor) for frequency, factor in zip(after, factors, strict=True)]
    keys = {"initial_frequencies": before, "frequencies": after}
    sections = {
        "gas": NAK,
        "trap": {key: [f"{pair[axis]:.6f} Hz" for axis in (0, 0, 1)] for key, pair in keys.items()},
        "run": {"duration": "50 ms", "sample_every": "0.1 ms", "particles": 2.5e5} | run,
    }
    return Case.from_dict(sections | ({"ramp": ramps} if ramps else {}))


def _simulate(case: Case, path: Path) -> None:
    warnings.simplefilter("ignore", hpcdsmc.HpcdsmcWarning)
    hpcdsmc.simulate(case).save(path)
    print(path, flush=True)


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--processes", type=click.IntRange(1), default=2, show_default=True)
def main(folder: Path, processes: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    wanted = {
        path_of(folder, aspect_ratio, name): case
        for aspect_ratio in dict.fromkeys((*WITH_FIVE_SEEDS, *ASPECT_RATIOS))
        for name, case in cases(aspect_ratio)
    }
    missing = sorted(
        (path for path in wanted if not path.exists()), key=lambda path: TRAINING not in path.stem
    )
    with ProcessPoolExecutor(processes) as pool:
        list(pool.map(_simulate, [wanted[path] for path in missing], missing))


if __name__ == "__main__":
    main()
