"""When a run left what the simulation describes: a classical gas, at threshold, with no mean field."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.observables.quantities import Samples
from hpcdsmc.physics import limits
from hpcdsmc.physics.cross_section import Tabulated, left_out
from hpcdsmc.physics.quantum import MOST_DEGENERATE
from hpcdsmc.trace import Trace
from hpcdsmc.units import readable

_CLEAR = 4  # standard errors, by which a limit must be passed
_MOST_SAMPLES = 2000
_MOST_PEAK_FACTOR = 10  # of a well's shape; a cone has 1.8, and a tight dimple 7
_SHAPE_MARGIN = 2  # on that factor during a run, over the greater of those at its ends
_NOTABLE_GROWTH = 1.5
_POOR_FIT = 0.2  # rms, of the density
_MISFIT_NOISE = 2.0  # of the average of its square, times the root of the number of particles
# (μ/k_BT)² over the root of the number of particles, at which a tenth too many collisions are allowed.
_SHARPEST = 0.6
# In k_BT, from the fitted μ up to the trap's depth. With less, 4% or more of the collisions are missing.
_LEAST_HEADROOM = 3.0
_FERMI_SEA = 1.0  # μ/k_BT, under which a gas has so little headroom only while it spills


@dataclass(frozen=True)
class Limit:
    """One that the run passed."""

    # "degenerate", "beyond threshold" or "mean field", as `check` says too.
    # With quantum statistics "occupation", "Fermi surface" or "trap depth".
    name: str
    state: str  # what follows "the gas was"
    time_s: float
    warning: str
    growth: float  # the most that the run had of it, over what it began with


def limits_passed(trace: Trace, case: Case) -> list[Limit]:
    """In the order of their times."""
    chosen = np.unique(np.linspace(0, len(trace) - 1, _MOST_SAMPLES).round()).astype(np.intp)
    samples = Samples(trace, case, chosen)
    gases = [case.setup.gas(time, case.gas) for time in samples["t_s"].tolist()]
    thresholds = np.array([limits.threshold_temperature(gas) for gas in gases])
    fields = [limits.mean_fields(gas) for gas in gases]
    checks = (_misfit, _sharpness, _headroom) if samples.is_quantum else (_degeneracy,)
    found = [limit for check in checks for limit in check(samples)]
    found += [*_scattering(samples, thresholds), *_mean_field(samples, fields)]
    return sorted(found, key=lambda limit: limit.time_s)


def new_warnings(passed: list[Limit], said: list[str]) -> list[str]:
    """Without those that `check` has `said` of the start, unless they then grew worse."""

    def is_news(limit: Limit) -> bool:
        is_foreseen = limit.time_s == 0 and any(limit.name in each for each in said)
        return limit.growth > _NOTABLE_GROWTH or not is_foreseen

    return [limit.warning for limit in passed if is_news(limit) and limit.warning not in said]


def _degeneracy(samples: Samples) -> Iterator[Limit]:
    statistics = samples.case.gas.statistics
    density = _at_peak(samples, samples.thermal_volume, limits.NEARLY_DEGENERATE[statistics])
    if (nearly := _passing(samples, density / limits.NEARLY_DEGENERATE[statistics])) is None:
        return
    fully = _passing(samples, density / limits.DEGENERATE[statistics])
    stages = [f"nearly degenerate {since(nearly)}"] * (fully != nearly)
    stages += [] if fully is None else [f"degenerate {since(fully)}"]
    yield Limit(
        "degenerate",
        "degenerate or nearly so",
        nearly,
        f"the gas was {', and '.join(stages)}: its phase-space density reached {_most(density):.2g}. The "
        f"simulation is classical, so what follows leaves out {limits.QUANTUM_EFFECT[statistics]}. "
        "To include that, set gas.quantum_statistics = true.",
        _growth(density),
    )


def _misfit(samples: Samples) -> Iterator[Limit]:
    """While the statistics matter. One sample is too noisy to tell, so they are averaged."""
    statistics, size = samples.case.gas.statistics, max(len(samples.chosen) // 10, 5)
    matters = samples["phase_space_density"] > limits.DEGENERATE[statistics] / 2
    misfit = uniform_filter1d(np.minimum(samples["occupation_misfit"], 1) * matters, size)
    if (poor := misfit > _POOR_FIT**2 + _CLEAR * _MISFIT_NOISE / np.sqrt(samples.particles)).any():
        time = float(samples["t_s"][poor.argmax()])
        yield Limit(
            "occupation",
            "far from its fitted occupation",
            time,
            f"the gas was far from one smooth cloud {since(time)}: the fitted occupation missed its density "
            f"by up to {math.sqrt(misfit.max()):.0%} rms. So {limits.QUANTUM_EFFECT[statistics]} was "
            "wrong in parts of it, and its temperature and fugacity are rough.",
            math.inf,
        )


def _sharpness(samples: Samples) -> Iterator[Limit]:
    """Of a Fermi surface. The μ of bosons is negative, and so never passes."""
    log_fugacity = samples["log_fugacity"]
    resolved = np.minimum(np.sqrt(_SHARPEST * np.sqrt(samples.particles)), MOST_DEGENERATE[1])
    if (time := _passing(samples, log_fugacity / resolved, np.zeros(len(resolved)))) is None:
        return
    fix = " Raise run.particles."
    if _most(log_fugacity) > MOST_DEGENERATE[1]:
        fix = f" No number of particles resolves more than {MOST_DEGENERATE[1]:.0f} k_B T."
        fix += " A snapshot of a classical run can overfill the states." * bool(samples.case.run.start_from)
    yield Limit(
        "Fermi surface",
        "too cold for its particles",
        time,
        f"the Fermi surface was too sharp for the particles {since(time)}: μ reached "
        f"{_most(log_fugacity):.2g} k_B T, and they resolve about {resolved.min():.2g}. So Pauli blocking, "
        f"the temperature and the fugacity are rough.{fix}",
        math.inf,
    )


def _headroom(samples: Samples) -> Iterator[Limit]:
    """A release passes this limit too. So it must last for an attempt of each molecule, or a tenth of all."""
    log_fugacity = samples["log_fugacity"]
    if len(log_fugacity) < 2 or not (is_sea := log_fugacity > _FERMI_SEA).any():
        return
    lack = _smoothed(is_sea * (_LEAST_HEADROOM - (samples["eta"] - log_fugacity)))
    attempts = 2 * np.gradient(samples["attempted_collisions"]) / samples["number"]
    if attempts[lack > 0].sum() > min(1, attempts.sum() / 10):
        time = float(samples["t_s"][(lack > 0).argmax()])
        yield Limit(
            "trap depth",
            "filling its trap nearly to the rim",
            time,
            f"the trap was too shallow for its Fermi sea {since(time)}: the depth less μ fell to "
            f"{_LEAST_HEADROOM - lack.max():.2g} k_B T. The fitted occupation has no cut at the depth, so "
            "the temperature reads low, and too many collisions are blocked: about 4% are missing at "
            "3 k_B T, and 10% at 2. Keep the trap deeper.",
            math.inf,
        )


def _scattering(samples: Samples, thresholds: Floats) -> Iterator[Limit]:
    dependence, ratio = (
        samples.case.setup.energy_dependence,
        samples.kinetic_temperatures.mean(axis=0) / thresholds,
    )
    time = _passing(samples, ratio, samples.temperature_noise)
    if time is not None and not isinstance(dependence, Tabulated):
        effect = left_out(dependence)
        yield Limit(
            "beyond threshold",
            "beyond threshold scattering",
            time,
            f"the gas was beyond threshold scattering {since(time)}, at up to {_most(ratio):.2g} times the "
            f"temperature where that ends. {effect}",
            _growth(ratio),
        )


def _mean_field(samples: Samples, fields: list[dict[str, float]]) -> Iterator[Limit]:
    per_density = np.array([sum(each.values()) for each in fields]) / samples["temperature_K"]
    share = _at_peak(samples, per_density, limits.NOTABLE_MEAN_FIELD)
    if (time := _passing(samples, share / limits.NOTABLE_MEAN_FIELD)) is not None:
        kinds = " and ".join(kind for kind in fields[0] if any(each[kind] for each in fields))
        yield Limit(
            "mean field",
            "in a notable mean field",
            time,
            f"the gas had a {kinds} mean field of over {limits.NOTABLE_MEAN_FIELD} k_B T {since(time)}, and "
            f"it reached about {_most(share):.2g} k_B T. The simulation leaves it out.",
            _growth(share),
        )


def _at_peak(samples: Samples, per_density: Floats, limit: float) -> Floats:
    """Times the peak density. The shape of a well takes seconds, and is asked for only near the limit."""
    rough = per_density * samples.core_density
    if not (_MOST_PEAK_FACTOR * rough > limit).any():
        return rough
    ends = Samples(samples.trace, samples.case, samples.chosen[[0, -1]])
    factor = np.nanmax(np.append(ends.peak_factor, 1.0))
    if not (_SHAPE_MARGIN * factor * rough > limit).any():
        return rough
    return per_density * samples["peak_density_m3"]


def _passing(samples: Samples, ratio: Floats, noise: Floats | None = None) -> float | None:
    """When a ratio rose through 1, the first time that it went on to stand clear of its relative noise.

    That is the phase-space density's, unless it is given.
    """
    if (smooth := _smoothed(ratio)).max() <= 1:
        return None
    noise = samples.phase_space_noise if noise is None else noise
    # Capped, so that even a few particles can show a gas that is far past the limit.
    if not (clear := np.flatnonzero(smooth > np.exp(np.minimum(_CLEAR * noise, 3)))).size:
        return None
    under = np.flatnonzero(smooth[: clear[0]] <= 1)
    return float(samples["t_s"][under[-1] + 1 if under.size else 0])


def _smoothed(values: Floats) -> Floats:
    """A running median, as one small cell can make a spike in a measured density."""
    return median_filter(np.nan_to_num(values), 5 if len(values) > 10 else 1, mode="reflect")


def _most(values: Floats) -> float:
    return float(_smoothed(values).max())


def _growth(values: Floats) -> float:
    return _most(values) / first if (first := float(_smoothed(values)[0])) else math.inf


def since(time: float) -> str:
    return f"from {readable(time, 's', 3)}" if time else "from the start"
