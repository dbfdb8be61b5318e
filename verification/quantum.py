"""Pauli blocking and Bose enhancement: their steady state, their rates, and the end of a quench."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.constants import Boltzmann, hbar

from hpcdsmc import Case
from hpcdsmc.arrays import Floats
from hpcdsmc.engine.simulation import Simulation
from hpcdsmc.kernels.blocking import CROWDING, Blocking
from hpcdsmc.processes.elastic import ATTEMPTS, COLLISIONS
from verification.bench import Bench, advance, kurtosis, replicas, start
from verification.gases import MASS, MEAN_RELATIVE_SPEED, TEMPERATURE, THERMAL_SPEED
from verification.periodic import SIDES, PeriodicBox
from verification.results import Panel, Series, mean_and_error
from verification.theory.quantum import BOX, TRAP, Gas, collision_factor

# The share of attempts that Pauli blocking allows, by T/T_F. theory.quantum.collision_factor confirms them.
ALLOWED = {
    BOX: {1.0: 0.661, 0.5: 0.365, 0.36: 0.231, 0.25: 0.119, 0.1: 0.0123},
    TRAP: {1.0: 0.948, 0.5: 0.719, 0.36: 0.519, 0.25: 0.302, 0.1: 0.0413},
}
_COLD = 0.1  # T/T_F
_BOSE_RATIOS = {BOX: [2.5, 1.8, 1.4], TRAP: [2.0, 1.1, 1.3]}
_PLACES = {BOX: "box", TRAP: "trap"}
_SHAPE = np.array([0.8, 1.0, 1.25])  # of the trap's frequencies, over their mean
_OMEGA = math.tau * 100
_ATTEMPTS_PER_STEP = 0.5  # of a particle, roughly
_ATTEMPTS, _LAST = 50, 10
_BLUR = 1.25  # the factor on the velocities of a blurred occupation


def fixed_point(bench: Bench) -> list[Panel]:
    panels = []
    for point, gas in enumerate((Gas(1, TRAP, 0.25), Gas(-1, TRAP, 1.1))):
        case = degenerate_case(bench, gas, bench.size(100_000, 30_000))
        runs = [_kurtoses(_begin(bench, gas, each)) for each in replicas(case, bench.size(6, 3), point)]
        (curve, error), attempts = mean_and_error(runs), np.arange(_ATTEMPTS + 1)
        name, last = _name(gas), mean_and_error(np.mean(np.array(runs)[:, -_LAST:], axis=1))
        series = [
            Series(f"{name}, on the way", attempts[::2], gas.kurtosis, curve[::2], error[::2], None),
            Series(name, _ATTEMPTS - _LAST / 2, gas.kurtosis, *last, bias=0.002),
        ]
        title = f"{name.capitalize()} at {gas.ratio} {_scale(gas)}"
        panels.append(Panel(title, "attempted collisions", "⟨v⁴⟩/⟨v²⟩² (classical: 3)", series))
    return panels


def _kurtoses(simulation: Simulation) -> Floats:
    """After each whole number of attempted collisions of a particle."""
    attempts: list[float] = []
    values = []
    while not attempts or attempts[-1] < _ATTEMPTS:
        values.append(kurtosis(simulation.particles.velocity))
        attempts.append(2 * simulation.ledger[ATTEMPTS] / simulation.case.gas.number)
        simulation.step()
    return np.interp(np.arange(_ATTEMPTS + 1), attempts, values)


def blocking(bench: Bench) -> list[Panel]:
    series, ratios = [], bench.size([1.0, 0.5, 0.36, 0.25], [0.25])
    for power, shares in ALLOWED.items():
        series.append(_factors(bench, Gas(1, power, 0), {ratio: shares[ratio] for ratio in ratios}))
    panel = Panel("Pauli blocking", "T/T_F", "collisions per attempt", series)
    return [panel] if bench.quick else [panel, _cold_blocking(bench)]


def _cold_blocking(bench: Bench) -> Panel:
    """In a trap the error of the cells is large, so there only the most particles are judged."""
    series = []
    for power, label, counts, bias in (
        (TRAP, "trap, cold", [368_640], 0.03),
        (TRAP, "trap, cold and coarse", [23_040, 92_160], None),
        (BOX, "box, cold", [92_160], 0.01),
    ):
        found = np.transpose([_factor(bench, Gas(1, power, _COLD), count) for count in counts])
        measured, error = found / ALLOWED[power][_COLD]
        series.append(Series(label, np.divide(counts, 1000), 1, measured, error, bias))
    title = f"Pauli blocking at {_COLD} T_F"
    return Panel(title, "thousands of particles", "over theory", series[::-1], logarithmic=True)


def enhancement(bench: Bench) -> list[Panel]:
    series = []
    for power, ratios in _BOSE_RATIOS.items():
        theory = {ratio: collision_factor(Gas(-1, power, ratio)) for ratio in bench.size(ratios, ratios[1:2])}
        series.append(_factors(bench, Gas(-1, power, 0), theory))
    return [Panel("Bose enhancement", "T/T_c", "collisions per attempt", series)]


def _factors(bench: Bench, kind: Gas, theory: dict[float, float]) -> Series:
    """At each T/T_F or T/T_c."""
    ratios, particles = list(theory), bench.size(92_160, 23_040)
    measured, error = np.transpose([_factor(bench, kind._replace(ratio=each), particles) for each in ratios])
    fine = np.geomspace(min(ratios), max(ratios), bench.size(16, 1))
    curve = fine, [collision_factor(kind._replace(ratio=ratio), points=13) for ratio in fine]
    return Series(_PLACES[kind.power], ratios, list(theory.values()), measured, error, 0.01, curve=curve)


def _factor(bench: Bench, gas: Gas, particles: int) -> tuple[Floats, Floats]:
    """Collisions over attempts, once the gas has had time to leave its start, and the standard error."""
    factors, steps = [], bench.size(12, 6)
    for case in replicas(degenerate_case(bench, gas, particles), 4, round(100 * gas.ratio)):
        advance(simulation := _begin(bench, gas, case), steps)
        before = _events(simulation)
        advance(simulation, steps)
        factors.append(np.divide(*(_events(simulation) - before)))
    return mean_and_error(factors)


def _events(simulation: Simulation) -> Floats:
    simulation.elastic.book(simulation)
    return np.array([simulation.ledger[COLLISIONS], simulation.ledger[ATTEMPTS]])


def quench(bench: Bench) -> list[Panel]:
    """ω_z² doubles. T and μ are those of the run's own fit.

    The energy is conserved, so it is its second moment that shows which distribution the collisions lead to.
    """
    gases = [Gas(1, TRAP, 0.25), Gas(-1, TRAP, 1.1), Gas(1, TRAP, 10.0)][: bench.size(3, 1)]
    # The energy rises by a sixth, and T_F or T_c by 2^(1/6).
    finals, found = [gas.with_energy(7 / 6 / 2 ** (1 / 6)) for gas in gases], []
    for point, (gas, final) in enumerate(zip(gases, finals, strict=True)):
        case = degenerate_case(bench, gas, bench.size(40_000, 15_000), stiffening=2)
        runs = [list(_settling(_begin(bench, gas, each))) for each in replicas(case, bench.size(4, 3), point)]
        temperature = TEMPERATURE * 2 ** (1 / 6) * final.ratio / gas.ratio
        spread = 4 / 3 * (final.mean(2) / final.mean(1) ** 2 if gas.ratio < 10 else 1)
        found.append(mean_and_error(np.mean(runs, axis=1) / [temperature, final.mu, spread]))
    (measured, error), ticks = np.transpose(found, (1, 2, 0)), [f"{g.ratio:g} {_scale(g)}" for g in gases]
    x, scales = np.arange(len(gases)), np.array([[1, max(1 / abs(final.mu), 1), 1] for final in finals]).T
    series = [
        Series(label, x + (k - 1) / 10, 1, measured[k], error[k], bias, scales[k])
        for k, (label, bias) in enumerate({"T": 0.01, "μ/T": 0.01, "⟨ε²⟩": 0.003}.items())
    ]
    return [Panel("After a quench", "start", "over theory", series, ticks=ticks)]


def _settling(simulation: Simulation) -> Iterator[tuple[float, float, float]]:
    """T, μ/k_BT and ⟨ε²⟩/⟨ε⟩², once the cloud has rung down."""
    advance(simulation, 200)
    for _ in range(10):
        advance(simulation, 3)
        assert simulation.elastic.occupation
        fitted, energies = simulation.elastic.occupation.columns(), simulation.energies()
        yield (
            fitted["quantum_temperature_K"],
            fitted["log_fugacity"],
            np.mean(energies**2) / energies.mean() ** 2,
        )


def degenerate_case(bench: Bench, gas: Gas, particles: int, stiffening: float = 1.0) -> Case:
    """Hard spheres, with the number that makes TEMPERATURE so degenerate. Fermions are dipoles instead.

    Before a quench the gas collides about as often as it oscillates, which damps it soonest.
    """
    omega, spread = _OMEGA * _SHAPE, gas.mean(1)
    wavelength = hbar * math.sqrt(math.tau) / (MASS * THERMAL_SPEED)
    if gas.power == BOX:
        number, volume = gas.phase_space * SIDES.prod() / wavelength**3, SIDES.prod()
    else:
        number = gas.phase_space * (Boltzmann * TEMPERATURE / (hbar * _OMEGA)) ** 3
        volume = (4 * math.pi * spread) ** 1.5 * (THERMAL_SPEED / _OMEGA) ** 3
    rate = 1.5 * _OMEGA / min(collision_factor(gas, points=13), 1) if gas.power == TRAP else _OMEGA
    section = rate * volume / (number * MEAN_RELATIVE_SPEED * math.sqrt(spread))
    if gas.sign > 0:
        scattering = {
            "statistics": "fermion",
            "dipole_length": f"{math.sqrt(section * 15 / (32 * math.pi))} m",
        }
    else:
        scattering = {"statistics": "boson", "scattering_length": f"{math.sqrt(section / (8 * math.pi))} m"}
    step = (1 if stiffening > 1 and gas.ratio < 1 else _ATTEMPTS_PER_STEP) / rate
    tables = {
        "gas": {"mass": f"{MASS} kg", "number": number, "temperature": f"{TEMPERATURE} K", **scattering},
        "trap": {
            "initial_frequencies": [f"{each} rad/s" for each in omega],
            "frequencies": [f"{each} rad/s" for each in omega * np.sqrt([1, 1, stiffening])],
        },
        "run": bench.run_table(step, particles),
    }
    case = Case.from_dict(tables)
    return replace(case, gas=replace(case.gas, quantum_statistics=True))


def _begin(bench: Bench, gas: Gas, case: Case) -> Simulation:
    simulation = start(case) if gas.power == TRAP else _in_box(gas, case)
    if bench.fault == "blurred-occupation":
        occupation = simulation.elastic.occupation
        assert occupation
        sharp = occupation.blocking

        def blurred(flow: Floats | None = None) -> Blocking:
            """As a histogram with wide bins has it: as many particles, over a wider range of velocities."""
            exact = sharp(flow)
            rows = exact.table.rows.copy()
            rows[:, CROWDING] = 1 / (1 - (1 - 1 / rows[:, CROWDING].clip(max=1e12)) / _BLUR**3)
            table, softest = exact.table._replace(rows=rows), exact.softest / _BLUR**2
            return exact._replace(table=table, whitening=exact.whitening / _BLUR, softest=softest)

        occupation.blocking = blurred  # type: ignore[method-assign]
    return simulation


def _in_box(gas: Gas, case: Case) -> PeriodicBox:
    """With speeds from even quantiles, so that the gas has the right energy."""
    box, speeds = PeriodicBox(case), np.linspace(0, math.sqrt(2 * max(gas.mu, 0) + 60), 4000)
    weights = speeds**2 * gas.occupation(speeds**2 / 2)
    below, count = (weights.cumsum() - weights / 2) / weights.sum(), case.run.particles
    drawn = THERMAL_SPEED * np.interp((np.arange(count) + 0.5) / count, below, speeds)
    stretch = drawn / np.linalg.norm(box.particles.velocity, axis=0)
    for values in box.particles.velocity:
        values *= stretch
    return box


def _name(gas: Gas) -> str:
    return "fermions" if gas.sign > 0 else "bosons"


def _scale(gas: Gas) -> str:
    return "T_F" if gas.sign > 0 else "T_c"
