"""The seeded designs on which the universal model is trained and scored.

`python benchmarks/universal_design.py` writes both studies. Each choice is dealt evenly over the cases, in an
order of its own, so that the choices meet at random.
"""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from hpcdsmc import Case
from hpcdsmc.physics.constants import Boltzmann, bohr_radius, c, epsilon_0
from hpcdsmc.physics.equilibrium import Equilibrium, elastic_rate

ROOT = Path(__file__).parents[1]
Point = dict[str, Any]

TEMPERATURE = 700e-9  # K
HOLD, FLIGHT, SAMPLE = 40e-3, 12e-3, 0.4e-3  # s
GASES = {
    "fermion": {"gas.species": "NaK-40", "gas.dipole": "0.75 D"},
    "magnetic fermion": {"gas.species": "Er-167"},
    "boson": {"gas.species": "NaCs", "gas.dipole": "0.5 D"},
    "magnetic boson": {"gas.species": "Dy-162"},
    "magnetic boson, a < 0": {"gas.species": "Er-166"},
    "hard spheres": {"gas.species": "Rb-87", "gas.scattering_length": "100 a0"},
}
PROTOCOLS = ("step", "ramp", "modulation", "turn", "spin", "step and gas ramp")
EXTRAS = ("two_body", "p_wave", "three_body", "lifetime and heating", "beams", "hot axis", *[""] * 6)
_PHASE, _COLLISIONS = 0.2, 0.7  # the most in a step: of the fastest frequency, and for each molecule


def design(seed: int, count: int, particles: float) -> list[Point]:
    rng = np.random.default_rng(seed)

    def dealt(choices: Sequence[Any]) -> list[Any]:
        return [choices[k % len(choices)] for k in rng.permutation(count)]

    def spread(low: float, high: float) -> list[float]:
        return dealt(np.geomspace(low, high, count).tolist())

    columns = zip(
        dealt(list(GASES)),
        dealt(["anywhere", "anywhere", "x-z plane", "z"]),
        dealt([False, False, True]),
        spread(1.3, 8),
        dealt(PROTOCOLS),
        dealt(EXTRAS),
        spread(0.05, 60),
        dealt([False, False, True]),
        dealt([False, True]),
        strict=True,
    )
    points = []
    for index, (gas, direction, by_energy, elongation, protocol, extra, density, flies, falls) in enumerate(
        columns
    ):
        hertz = _frequencies(rng, elongation)
        point = _gas(rng, gas, direction, by_energy) | {"trap.frequencies": _hertz(hertz)}
        point |= _number(point, density)
        point |= _protocol(rng, "ramp" if extra == "beams" else protocol, hertz, point)
        point = _with_extra(rng, extra, hertz, point)
        if falls and extra != "beams":
            point["trap.gravity"] = True
        if flies:
            point |= {"trap.release": _ms(HOLD), "run.duration": _ms(HOLD + FLIGHT)}
        points.append(point | _run(point, particles, 1000 * seed + index))
    return points


def paper_quenches(seed: int) -> list[Point]:
    """The paper's gas: coarse runs that teach the viscosity of the plain scheme, and then converged ones."""
    coarse = (
        (0.2, 5e5, 2e5, 50),
        (0.5, 2e5, 1e5, 100),
        (2, 8e5, 3e5, 25),
        (5, 3e5, 1e5, 40),
        (8, 5e5, 2e5, 80),
    )
    fine_steps = (0.25, 4e5, 2e5, 20), (4, 6e5, 2e5, 12.5)
    runs = [("plain", *run) for run in (*coarse, *fine_steps)]
    runs += [("corrected", ratio, 5e5, 5e5, 25) for ratio in (0.2, 3.2, 8)]
    return [
        GASES["fermion"]
        | {"gas.number": number, "trap.mean_frequency": "100 Hz", "trap.aspect_ratio": ratio}
        | {"trap.quench_factor": 3, "run.scheme": scheme, "run.particles": particles}
        | {"run.time_step": f"{step} us", "run.seed": 1000 * seed + 900 + index}
        for index, (scheme, ratio, number, particles, step) in enumerate(runs)
    ]


def _frequencies(rng: np.random.Generator, elongation: float) -> np.ndarray:
    """Their geometric mean is 100 Hz."""
    hertz = rng.permutation(elongation ** np.array([0, rng.uniform(), 1]))
    return 100 * hertz / hertz.prod() ** (1 / 3)


def _gas(rng: np.random.Generator, name: str, direction: str, by_energy: bool) -> Point:
    point: Point = dict(GASES[name])
    if "boson" in name:
        sign = -1 if "a < 0" in name else 1 if "magnetic" in name else rng.choice([-1, 1])
        length = _case(point | {"gas.scattering_length": "0 a0"}).gas.dipole_length
        point["gas.scattering_length"] = f"{sign * rng.uniform(0.1, 0.8) * length / bohr_radius:.3g} a0"
    if name != "hard spheres" and direction != "z":
        point["gas.tilt"] = f"{math.degrees(math.acos(rng.uniform())):.0f} deg"
        if direction == "anywhere":
            point["gas.azimuth"] = f"{rng.uniform(0, 360):.0f} deg"
    if by_energy and name in ("fermion", "boson"):
        point["scattering.energy_dependence"] = "eikonal"
    elif by_energy:  # as σ ∝ 1/(1 + k²a²) near a resonance
        energies, knee = TEMPERATURE * np.geomspace(0.01, 100, 9), TEMPERATURE * rng.uniform(0.5, 3)
        sizes = 1e4 * _case(point).gas.scattering.mean / (1 + energies / knee)
        point["scattering.energies"] = [f"{1e6 * each:.3g} uK" for each in energies]
        point["scattering.cross_sections"] = [f"{each:.3g} cm^2" for each in sizes]
    return point


def _number(point: Point, collisionality: float) -> Point:
    case = _case(point)
    rate = elastic_rate(Equilibrium.initial(case.gas, case.trap), case.setup.energy_dependence)
    return {"gas.number": float(f"{case.gas.number * collisionality * case.trap.mean_omega / rate:.3g}")}


def _protocol(rng: np.random.Generator, name: str, hertz: np.ndarray, point: Point) -> Point:
    axis = int(rng.integers(3))
    target, period = f"trap.frequencies.{'xyz'[axis]}", 1 / hertz[axis]
    factor = round(math.sqrt(rng.uniform(2, 3.5)) ** rng.choice([-1, 1]), 2)
    if name == "ramp":
        shape, duration = rng.choice(["linear", "exponential"]), _ms(rng.uniform(0.1, 0.4) * period)
        return _ramp("drive", target, str(shape), duration=duration, factor=factor)
    if name == "modulation":
        frequency, duration = f"{rng.uniform(1.7, 2) / period:.0f} Hz", _ms(min(4 * period, 0.6 * HOLD))
        amplitude = round(rng.uniform(0.08, 0.15), 2)
        return _ramp("drive", target, "sine", frequency=frequency, duration=duration, amplitude=amplitude)
    if name in ("turn", "spin"):
        about = rng.normal(size=3).round(2).tolist() if rng.uniform() < 0.5 else "xyz"[np.argsort(hertz)[1]]
        if name == "turn":  # suddenly, so far that the cloud's ends move by about its thickness
            angle = math.degrees(min(1.2 * hertz.min() / hertz.max(), 0.7))
            ramp = _ramp("drive", "trap.rotation", "step", to=f"{angle:.0f} deg")
        else:  # under the lowest frequency, beyond which the gas would be thrown out
            angle = 360 * rng.uniform(0.3, 0.5) * hertz.min() * 0.6 * HOLD
            ramp = _ramp("drive", "trap.rotation", "linear", duration=_ms(0.6 * HOLD), to=f"{angle:.0f} deg")
        return {"trap.rotation_axis": about} | ramp
    other = f"trap.frequencies.{'xyz'[(axis + 1) % 3]}"
    steps = _ramp("drive", target, "step", factor=factor)
    steps |= _ramp(
        "again", other, "step", start=_ms(rng.uniform(0.2, 0.5) * HOLD), factor=round(1 / factor, 2)
    )
    if name == "step":
        return steps
    if "gas.scattering_length" in point and "scattering.energies" not in point:
        return steps | _ramp("gas", "gas.scattering_length", "linear", duration=_ms(HOLD / 2), factor=-0.7)
    return steps | _ramp("gas", "gas.tilt", "linear", duration=_ms(HOLD / 2), to="110 deg")


def _with_extra(rng: np.random.Generator, name: str, hertz: np.ndarray, point: Point) -> Point:
    case = _case(point)
    density, rate = Equilibrium.initial(case.gas, case.trap).density, rng.uniform(0.4, 1) / HOLD
    if name == "beams":
        return _in_beams(point, hertz, case.gas.mass, rng.uniform(150, 400))
    extras: dict[str, Point] = {
        "two_body": {"loss.two_body": f"{1e6 * rate / density.mean:.3g} cm^3/s"},
        "p_wave": {"loss.p_wave": f"{rate / density.mean / TEMPERATURE:.3g} cm^3/s/uK"},
        "three_body": {"loss.three_body": f"{1e12 * rate / density.mean_square:.3g} cm^6/s"},
        "lifetime and heating": {"loss.lifetime": _ms(1 / rate), "heating.rate": "4 uK/s"},
        "hot axis": {"start.temperatures": rng.permutation(["500 nK", "600 nK", "1000 nK"]).tolist()},
    }
    return point | extras.get(name, {})


def _in_beams(point: Point, hertz: np.ndarray, mass: float, eta: float) -> Point:
    """Two beams of a depth η k_B T together, with about these frequencies. One's power is ramped."""
    depth, polarisability = eta * Boltzmann * TEMPERATURE / 2, 8e-39
    x, y, z = np.sqrt(4 * depth / mass) / (math.tau * hertz) * [1, 1, math.sqrt(2)]
    point = {key: value for key, value in point.items() if key != "trap.frequencies"}
    for name, direction, across in ("a", "x", y), ("b", "y", x):
        point |= {
            f"beam.{name}.power": f"{depth * math.pi * epsilon_0 * c * across * z / polarisability:.4g} W",
            f"beam.{name}.waists": [f"{1e6 * waist:.4g} um" for waist in (across, z)],
            f"beam.{name}.wavelength": "1064 nm",
            f"beam.{name}.direction": direction,
            f"beam.{name}.polarisability": f"{polarisability} C m^2/V",
        }
    return point | {
        "ramp.drive.target": "beam.a.power",
        "ramp.drive.factor": round(point["ramp.drive.factor"] ** 2, 2),
    }


def _run(point: Point, particles: float, seed: int) -> Point:
    """Steps that resolve a trap which is stiffened by the largest factor, and its collisions."""
    case = _case(point)
    stiffer = max([1.0, *(value for key, value in point.items() if key.endswith(".factor"))])
    rate = elastic_rate(Equilibrium.initial(case.gas, case.trap), case.setup.energy_dependence)
    pace = max(stiffer * max(case.trap.omega) / _PHASE, math.sqrt(stiffer) * rate / _COLLISIONS)
    steps = next(count for count in (2, 4, 5, 8, 10, 16, 20, 25, 32, 40, 50) if count >= pace * SAMPLE)
    return {"run.particles": particles, "run.time_step": f"{1e6 * SAMPLE / steps:g} us", "run.seed": seed}


def _ramp(name: str, target: str, shape: str, **keys: Any) -> Point:
    return {f"ramp.{name}.{key}": value for key, value in ({"target": target, "shape": shape} | keys).items()}


def _case(point: Point) -> Case:
    trap = {} if "beam.a.power" in point else {"trap": {"frequencies": _hertz(np.full(3, 100))}}
    gas = {"number": 1e5, "temperature": f"{1e9 * TEMPERATURE:g} nK"}
    return Case.from_dict(
        {"gas": gas, "run": {"duration": _ms(HOLD), "sample_every": _ms(SAMPLE)}} | trap, point
    )


def _hertz(values: np.ndarray) -> list[str]:
    return [f"{each:.3g} Hz" for each in values]


def _ms(time: float) -> str:
    return f"{1e3 * time:.3g} ms"


def write(path: Path, heading: str, points: list[Point]) -> None:
    lines = [
        *(f"# {line}" for line in heading.splitlines()),
        "",
        "[gas]",
        f'temperature = "{1e9 * TEMPERATURE:g} nK"',
    ]
    lines += ["", "[run]", f'duration = "{_ms(HOLD)}"', f'sample_every = "{_ms(SAMPLE)}"']
    for point in points:
        lines += ["", "[[points]]", *(f"{key} = {json.dumps(value)}" for key, value in point.items())]
    path.write_text("\n".join(lines) + "\n", "utf-8")


@click.command(help=__doc__)
def main() -> None:
    write(
        ROOT / "jobs" / "cases" / "universal.toml",
        "The study that trains the universal model, from benchmarks/universal_design.py.\n"
        "Run it with `hpcdsmc study`, then give its directory to `hpcdsmc learn --strategy universal`.",
        design(2, 30, 5e5) + paper_quenches(2),
    )
    write(
        ROOT / "benchmarks" / "universal_test.toml",
        "The cases on which the universal model is scored, from universal_design.py.\n"
        "Keep them out of all training and choice of form.",
        design(1, 24, 1e6),
    )


if __name__ == "__main__":
    main()
