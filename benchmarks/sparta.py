"""One timed run of SPARTA (Plimpton et al., Phys. Fluids 31, 086101) on a trapped hard-sphere gas."""

import math
import re
import subprocess
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from timing import WARM_UP, Timing, mpirun, partner_distance

from hpcdsmc import Case
from hpcdsmc.physics.equilibrium import Equilibrium

# The force is taken once, at cell centres: less exact than ours, and SPARTA's quickest way to a trap.
_SCRIPT = """\
seed 1
dimension 3
boundary r r r
global gridcut -1.0 comm/sort no fnum {weight}
create_box -{x} {x} -{y} {y} -{z} {z}
create_grid {nx} {ny} {nz}
balance_grid rcb cell
species gas.species gas
mixture cloud gas temp {temperature}
read_particles particles.dump 0
adapt_grid all refine particle {settings.refine_above} 0 iterate 12
balance_grid rcb part
collide vss cloud gas.vss
collide_modify vremax {settings.reset_majorant} no
variable ax grid -{omega2[0]}*0.5*(cxlo+cxhi)
variable ay grid -{omega2[1]}*0.5*(cylo+cyhi)
variable az grid -{omega2[2]}*0.5*(czlo+czhi)
fix trap field/grid ax ay az
global field grid trap 0 particle/reorder {settings.reorder_every}
timestep {time_step}
run {warm_up}
run {steps}
compute count grid all cloud n
dump cells grid all 1 cells.dump c_count[1] vol
run 0
"""


@dataclass(frozen=True)
class Settings:
    refine_above: int = 16  # particles; a cell splits in eight
    reorder_every: int = 10  # steps
    reset_majorant: int = 0  # steps; 0 is never


@dataclass(frozen=True)
class Sparta:
    binary: Path
    case: Case
    folder: Path

    def prepare(self) -> None:
        gas, count = self.case.gas, self.case.run.particles
        diameter = math.sqrt(gas.scattering.mean / math.pi)
        self.folder.mkdir()
        (self.folder / "gas.species").write_text(f"gas 63.0 {gas.mass} 0 0 0 0 0 1 0\n")
        (self.folder / "gas.vss").write_text(f"gas {diameter} 0.5 {gas.temperature} 1.0\n")
        cloud = Equilibrium.initial(gas, self.case.trap)
        sample = np.random.default_rng(1).normal(size=(count, 6)) * [
            *cloud.widths,
            *[cloud.thermal_speed] * 3,
        ]
        header = f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{count}\nITEM: BOX BOUNDS rr rr rr\n"
        header += "-1 1\n" * 3 + "ITEM: ATOMS id type x y z vx vy vz"
        table = np.column_stack([np.arange(1, count + 1), np.ones(count), sample])
        np.savetxt(self.folder / "particles.dump", table, "%d %d" + " %.8e" * 6, header=header, comments="")

    def measure(self, ranks: int, steps: int, settings: Settings) -> Timing:
        (self.folder / "in.trap").write_text(self._script(steps, settings))
        command = [*mpirun(ranks), str(self.binary), "-in", "in.trap", "-log", "none"]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True)
        runs = re.findall(
            r"Loop time of (\S+) on (\d+) procs.*?Collisions/particle/step: (\S+)", done.stdout, re.S
        )
        if done.returncode or len(runs) < 2 or int(runs[1][1]) != ranks:
            raise SystemExit(
                f"SPARTA failed, or was built for another MPI:\n{done.stdout[-1500:]}{done.stderr}"
            )
        seconds, _, collisions = map(float, runs[1])
        counts, volumes = np.loadtxt(self.folder / "cells.dump", skiprows=9, unpack=True)
        nanoseconds = 1e9 * seconds / (steps * self.case.run.particles)
        return Timing(
            nanoseconds, collisions, partner_distance(counts, np.cbrt(volumes)[:, None].repeat(3, axis=1))
        )

    def best_settings(self, our_distance: float) -> Settings:
        """The finest cells whose partners are no closer than ours, and the quickest other settings."""
        best = Settings()
        while self.measure(1, 1, best).partner_distance < our_distance:
            best = replace(best, refine_above=best.refine_above + 2)
        for name, values in {"reorder_every": (3, 5, 10, 20), "reset_majorant": (0, 200)}.items():
            tried = [replace(best, **{name: value}) for value in values]
            best = min(
                tried, key=lambda settings: min(self.measure(1, 60, settings).nanoseconds for _ in range(2))
            )
        return best

    def _script(self, steps: int, settings: Settings) -> str:
        case = self.case
        widths = Equilibrium.initial(case.gas, case.trap).widths
        side = widths.min()  # of the coarsest cells, which are cubes
        nx, ny, nz = cells = 2 * np.ceil(6 * widths / side).astype(int)
        x, y, z = cells * side / 2
        return _SCRIPT.format(
            x=x, y=y, z=z, nx=nx, ny=ny, nz=nz,
            weight=case.gas.number / case.run.particles,
            temperature=case.gas.temperature,
            omega2=np.square(case.trap.omega).tolist(),
            time_step=case.run.time_step,
            warm_up=2 * WARM_UP,
            steps=steps,
            settings=settings,
        )  # fmt: skip
