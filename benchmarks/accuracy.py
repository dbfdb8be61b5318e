"""The time to a given accuracy, on the paper's λ = 8 experiment.

    mpirun -n 2 python benchmarks/accuracy.py FOLDER

Numerical viscosity shows most in the damping rate of the axial mode, so that is the measure. Runs are kept
in FOLDER, and the command goes on from where it stopped.
"""

import sys
import warnings
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import gases
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from tables import print_table

import hpcdsmc
from hpcdsmc.case.cells import cell_sides, relative_size
from hpcdsmc.engine import decomposition
from hpcdsmc.parallel.world import World
from hpcdsmc.physics.trap import Trap


class Setting(NamedTuple):
    particles: float
    cell_particles: int
    microseconds: float
    seed: int = 1
    flattened: bool = True


SETTINGS = [
    Setting(5e5, 8, 20, flattened=False),
    Setting(5e5, 16, 20),
    Setting(5e5, 8, 20),
    Setting(5e5, 8, 20, seed=2),
    Setting(5e5, 4, 20),
    Setting(5e5, 2, 20),
    Setting(5e5, 8, 50),
    Setting(5e5, 8, 10),
    Setting(2e6, 8, 20),
    Setting(2e6, 8, 10),
]


def run(setting: Setting, folder: Path) -> hpcdsmc.Trace:
    changes = {
        "run.duration": "20 ms",
        "run.time_step": f"{setting.microseconds} us",
        "run.cell_particles": setting.cell_particles,
        "run.seed": setting.seed,
    }
    case = hpcdsmc.Case.from_dict(gases.dipolar(int(setting.particles)).to_dict(), changes)
    trap = case.trap if setting.flattened else Trap(case.trap.omega, case.trap.omega)
    size = relative_size(case.run.particles, case.run.cell_particles)
    with patch.object(decomposition, "cell_shape", lambda _, widths: cell_sides(trap, widths, size)):
        return hpcdsmc.simulate(case, folder / "_".join(f"{value:g}" for value in setting), resume=True)


def damping_rates(trace: hpcdsmc.Trace) -> tuple[float, float]:
    """Of the axial and the radial mode, in 1/s, from a fit of two damped oscillations to σ⊥² and σz²."""
    squares = np.column_stack([trace.width("perp"), trace.width("z")]) ** 2
    squares /= squares.std(axis=0)

    def misfit(modes: NDArray[np.float64]) -> NDArray[np.float64]:
        waves = np.exp(np.outer(trace.t, -modes[:2] + 1j * modes[2:]))
        basis = np.column_stack([np.ones(len(trace)), waves.real, waves.imag])
        return np.ravel(basis @ np.linalg.lstsq(basis, squares)[0] - squares)

    axial, radial, _, _ = least_squares(misfit, [100, 30, 2100, 780]).x
    return axial, radial


def main(folder: Path) -> None:
    warnings.simplefilter("ignore", hpcdsmc.HpcdsmcWarning)
    traces = [run(setting, folder) for setting in SETTINGS]
    if World().rank == 0:
        print_table(
            [
                "particles",
                "cell",
                "step, µs",
                "seed",
                "flattened",
                "core-seconds",
                "axial damping, 1/s",
                "radial, 1/s",
            ],
            (
                [*(f"{value:g}" for value in setting[:4]), "yes" if setting.flattened else "no", _cost(trace)]
                + [f"{rate:.1f}" for rate in damping_rates(trace)]
                for setting, trace in zip(SETTINGS, traces, strict=True)
            ),
        )


def _cost(trace: hpcdsmc.Trace) -> str:
    assert trace.case
    info = trace.info
    return f"{info['seconds'] * info['ranks'] * trace.case.run.steps / info['steps_timed']:.0f}"


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__))
