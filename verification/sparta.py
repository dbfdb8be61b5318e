"""A quench of trapped hard spheres, beside SPARTA (Plimpton et al., Phys. Fluids 31, 086101)."""

import math
import re
import subprocess
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.errors import InputError
from hpcdsmc.io.atomic import replacing
from verification.bench import Bench, quiet_normal, replicas, start, thermal_widths, trace, trapped_number
from verification.gases import HARD_SPHERES, MASS, TEMPERATURE, THERMAL_SPEED
from verification.results import Panel, Series, mean_and_error

STORED = Path(__file__).parent / "data" / "sparta_quench.csv"

_INITIAL_OMEGA, _OMEGA = math.tau * np.array([[100, 100, 80], [100, 100, 140]])
_WIDTHS = thermal_widths(_INITIAL_OMEGA)
_NUMBER = trapped_number(HARD_SPHERES, 800.0, _WIDTHS)  # ω_z τ is near 1, where collisions matter most
_TIME_STEP, _STEPS, _SAMPLE_STEPS = 80e-6, 200, 5
_PARTICLES, _RUNS = 100_000, 8
_COLUMNS = "seed,t_s,sigma_x_m,sigma_y_m,sigma_z_m,collisions_per_molecule"

# SPARTA holds the force constant over a step. Taking it half a drift ahead makes that step a leapfrog, which
# does not heat the gas. The mixture's temperature only sets the first bound on the relative speed.
_SCRIPT = """\
seed {seed}
dimension 3
boundary r r r
global gridcut -1.0 fnum {weight}
create_box -{reach} {reach} -{reach} {reach} -{reach} {reach}
create_grid 16 16 16
species gas.species gas
mixture cloud gas temp {hot}
read_particles particles.dump 0
adapt_grid all refine particle 12 0 iterate 12
collide vss cloud gas.vss
collide_modify remain no
variable ax particle -{omega2[0]}*(x+{half_step}*vx)
variable ay particle -{omega2[1]}*(y+{half_step}*vy)
variable az particle -{omega2[2]}*(z+{half_step}*vz)
fix trap field/particle ax ay az
global field particle trap particle/reorder 10
compute squares reduce sumsq x y z
stats {sample_steps}
stats_style step np c_squares[1] c_squares[2] c_squares[3] ncollave
timestep {time_step}
run {steps}
"""


def quench(bench: Bench) -> list[Panel]:
    table = _run_all(bench.sparta, bench) if bench.sparta else np.loadtxt(STORED, delimiter=",")
    runs = table.reshape(-1, _STEPS // _SAMPLE_STEPS + 1, table.shape[1])
    theirs, their_error = mean_and_error([_observables(list(run.T[2:5]), run.T[5]) for run in runs])
    ours, our_error = mean_and_error(_our_runs(bench))
    error, times = np.hypot(our_error, their_error), 1e3 * runs[0, :, 1]

    def series(label: str, row: int, bias: float) -> Series:
        points = theirs[row, 1:], ours[row, 1:], error[row, 1:]
        return Series(label, times[1:], *points, bias, curve=(times, theirs[row]))

    widths = [series("σ⊥", 0, bias=0.005), series("σz", 1, bias=0.005)]
    return [
        Panel("Widths (lines: SPARTA)", "t (ms)", "σ/σ(0)", widths),
        Panel("Collisions (line: SPARTA)", "t (ms)", "per molecule", [series("collisions", 2, bias=0.02)]),
    ]


def _observables(widths: Sequence[Floats], collisions: Floats) -> list[Floats]:
    x, y, z = widths
    return [np.sqrt((x**2 + y**2) / 2) / _WIDTHS[0], z / _WIDTHS[2], collisions]


def _our_runs(bench: Bench) -> list[list[Floats]]:
    case = replace(bench, scheme="plain").case(
        HARD_SPHERES,
        _NUMBER,
        _OMEGA,
        initial_omega=_INITIAL_OMEGA,
        time_step=_TIME_STEP,
        particles=bench.size(_PARTICLES, 16_000),
        sample_steps=_SAMPLE_STEPS,
    )
    traces = [trace(start(each), _STEPS) for each in replicas(case, bench.size(24, 8))]
    return [
        _observables([run[f"sigma_{axis}_m"] for axis in "xyz"], 2 * run["collisions"] / case.gas.number)
        for run in traces
    ]


def _run_all(program: Path, bench: Bench) -> Floats:
    """SPARTA's traces. They are also left in the folder, in the form of the stored ones."""
    versions, runs = zip(*(_run(program, seed) for seed in range(1, _RUNS + 1)), strict=True)
    header = (
        f"Computed with {versions[0]}, https://github.com/sparta/sparta: Plimpton et al., Phys. Fluids 31, "
        f"086101.\n{_RUNS} runs of {_PARTICLES} particles, by `python -m verification FOLDER --only sparta "
        f"--sparta PATH`.\n{_COLUMNS}"
    )
    with replacing(bench.folder / STORED.name) as path:
        np.savetxt(path, np.vstack(runs), "%.7g", ",", header=header)
    return np.vstack(runs)


def _run(program: Path, seed: int) -> tuple[str, Floats]:
    with TemporaryDirectory() as folder:
        _write_input(Path(folder), seed)
        try:
            command = [str(program), "-in", "in.quench", "-log", "none"]
            done = subprocess.run(
                command,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
            )
        except OSError as error:
            raise InputError(f"--sparta: cannot run {program}: {error.strerror}.") from None
    found = re.search(r"(SPARTA \(.*?\)).*\nStep Np .*?\n(.*?)\nLoop time", done.stdout, re.S)
    if done.returncode or not found:
        output = (done.stdout + done.stderr)[-1000:]
        raise InputError(f"--sparta: {program} failed, or is not SPARTA. Give its program.\n{output}".strip())
    step, count, *squares, events = np.loadtxt(found[2].splitlines(), unpack=True)
    widths = np.sqrt(np.array(squares) / count)
    return found[1], np.array([0 * step + seed, step * _TIME_STEP, *widths, 2 * events * step / count]).T


def _write_input(folder: Path, seed: int) -> None:
    diameter = math.sqrt(HARD_SPHERES.cross_section / math.pi)
    (folder / "gas.species").write_text(f"gas 63.0 {MASS} 0 0 0 0 0 1 0\n")
    (folder / "gas.vss").write_text(f"gas {diameter} 0.5 {TEMPERATURE} 1.0\n")
    sample = quiet_normal(np.random.default_rng(seed), 6, _PARTICLES).T * [*_WIDTHS, *[THERMAL_SPEED] * 3]
    header = f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{_PARTICLES}\nITEM: BOX BOUNDS rr rr rr\n"
    header += "-1 1\n" * 3 + "ITEM: ATOMS id type x y z vx vy vz"
    table = np.column_stack([np.arange(1, _PARTICLES + 1), np.ones(_PARTICLES), sample])
    np.savetxt(folder / "particles.dump", table, "%d %d" + " %.8e" * 6, header=header, comments="")
    script = _SCRIPT.format(
        seed=seed,
        weight=_NUMBER / _PARTICLES,
        reach=8 * _WIDTHS[0],
        hot=9 * TEMPERATURE,
        omega2=(_OMEGA**2).tolist(),
        half_step=_TIME_STEP / 2,
        time_step=_TIME_STEP,
        sample_steps=_SAMPLE_STEPS,
        steps=_STEPS,
    )
    (folder / "in.quench").write_text(script)
