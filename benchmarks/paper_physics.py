"""How much Pauli blocking and real cross sections change the damping of the paper's pancake.

    python benchmarks/paper_physics.py FOLDER

Runs are kept in FOLDER, and the command goes on from where it stopped.
"""

import warnings
from importlib.resources import files
from pathlib import Path
from typing import Any

import click
import numpy as np
from damping import damping_rates
from tables import print_table

import hpcdsmc

PANCAKE = {"run.duration": "20 ms", "run.particles": 125_000}
BLOCKING = {"gas.quantum_statistics": True}
EIKONAL = {"scattering.energy_dependence": "eikonal_angles"}
GASES: dict[str, dict[str, Any]] = {
    "classical, at threshold": {},
    "with blocking": BLOCKING,
    "with eikonal cross sections": EIKONAL,
    "with both": BLOCKING | EIKONAL,
}


def figures(folder: Path, name: str, seed: int) -> list[float]:
    """The axial and the radial damping, and the collisions of a molecule, all in 1/s."""
    keys = PANCAKE | GASES[name] | {"run.seed": seed}
    case = hpcdsmc.Case.from_toml(str(files("hpcdsmc_jobs") / "cases/pancake.toml"), keys)
    trace = hpcdsmc.simulate(case, folder / f"{name.replace(' ', '-')},seed={seed}", resume=True)
    return [*damping_rates(trace), 2 * trace["collisions"][-1] / (case.gas.number * trace.t[-1])]


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--seeds", type=click.IntRange(2), default=4, show_default=True)
def main(folder: Path, seeds: int) -> None:
    warnings.simplefilter("ignore", hpcdsmc.HpcdsmcWarning)
    found = np.array([[figures(folder, name, seed + 1) for name in GASES] for seed in range(seeds)])
    # One seed gives all gases nearly the same start, so their ratios are taken seed by seed.
    both = np.concatenate([found[..., :2], 100 * (found / found[:, :1] - 1)[..., :2]], axis=2)
    means, errors = both.mean(axis=0), both.std(axis=0, ddof=1) / np.sqrt(seeds)
    print_table(
        ["the gas", "collisions, 1/s", "axial damping, 1/s", "radial", "axial change, %", "radial"],
        (
            [name, f"{rate:,.0f}", *(f"{mean:.1f} ± {error:.1f}" for mean, error in zip(*row, strict=True))]
            for name, rate, *row in zip(GASES, found[..., 2].mean(axis=0), means, errors, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
