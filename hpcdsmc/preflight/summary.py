"""An assessment as titled rows of text, for a terminal and for a notebook alike."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from hpcdsmc import display
from hpcdsmc.case import Case, interaction
from hpcdsmc.case.bound_cloud import LEAST_ETA
from hpcdsmc.case.mixture import pairs
from hpcdsmc.physics.limits import QUANTUM_EFFECT
from hpcdsmc.preflight.forecast import Stage
from hpcdsmc.preflight.mixture import pair_rows
from hpcdsmc.units import POWER, readable

if TYPE_CHECKING:
    from hpcdsmc.preflight.assessment import Assessment

Rows = list[tuple[str, str]]


def blocks(case: Case, assessment: "Assessment", ranks: int) -> dict[str, Rows]:
    if len(case.species) == 1:
        found = _of_species(case, assessment.stages, assessment.scales, assessment.regime)
    else:
        found = _of_mixture(case, assessment)
    found["The run"] = _run(case, assessment, ranks)
    return {title: rows for title, rows in found.items() if rows}


def _of_mixture(case: Case, assessment: "Assessment") -> dict[str, Rows]:
    found: dict[str, Rows] = {}
    for name, alone in case.species.items():
        own = _of_species(alone, _under(name, assessment.stages), _under(name, assessment.scales), None)
        found |= {f"{name}: {title[0].lower()}{title[1:]}": rows for title, rows in own.items()}
    for pair in pairs(case.setup):
        found[" with ".join(pair.names)] = list(pair_rows(case, pair, _under(pair.name, assessment.scales)))
    return found


def _under(name: str, values: dict[str, Any]) -> dict[str, Any]:
    return {
        key.removeprefix(f"{name}."): value for key, value in values.items() if key.startswith(f"{name}.")
    }


def _of_species(
    case: Case, stages: dict[str, Stage | None], scales: dict[str, float], regime: str | None
) -> dict[str, Rows]:
    """One in a mixture has no regime of its own."""
    titles = {"start": "The trap at the start", "end": "The trap at the end of its ramps"}
    cloud = (
        "The gas, settled in the trap at t = 0"
        if not case.setup.stays_gaussian
        else "The gas, once it has settled"
    )
    return {
        **{
            titles[name]: _trap(stage, name == "end") + _powers(case, stage) for name, stage in stages.items()
        },
        cloud: _gas(case, scales),
        "Collisions" if regime else "Collisions with its own kind": _collisions(case, scales, regime),
        "Loss, as N/|dN/dt|": _loss(scales),
    }


def _trap(stage: Stage | None, ramped: bool) -> Rows:
    if stage is None:
        return [("depth", "it holds nothing")]
    rows = [("time", readable(stage.time_s, "s"))] if ramped else []
    rows += _frequencies(stage)
    if stage.sag_m and any(stage.sag_m):
        x, y, z = stage.sag_m
        aside = f", and {readable(math.hypot(x, y), 'm')} sideways" * (math.hypot(x, y) > 0.01 * abs(z))
        rows.append(("sag", readable(-z, "m") + aside))
    rows.append(("depth", _figure(stage.depth_K, "K")))
    if stage.eta < math.inf:
        caveat = ", if no molecule had left" * ramped
        rows.append(("η", f"{stage.eta:.3g} at {readable(stage.temperature_K, 'K', 3)}{caveat}"))
    elif math.isnan(stage.temperature_K):
        rows.append(("η", f"under {LEAST_ETA:g} if no molecule had left, so the gas must evaporate"))
    elif ramped:
        rows.append(("temperature", f"{readable(stage.temperature_K, 'K', 3)}, after a slow ramp"))
    return rows


def _powers(case: Case, stage: Stage | None) -> Rows:
    """Once ramps have changed them, as a ramp to a depth does not state them."""
    ramped = [each for each in case.setup.schedules if each.dimension is POWER and each.ramps]
    time = stage.time_s if stage else 0.0
    return [(each.name, readable(each.at(time), "W")) for each in ramped if time > 0]


def _frequencies(stage: Stage) -> Rows:
    if math.isnan(stage.frequencies_Hz[0]):
        return [("frequencies", "none: the well is not harmonic")]
    rows = [("frequencies x, y, z", _several(stage.frequencies_Hz, "Hz"))]
    principal = _several(stage.principal_frequencies_Hz, "Hz")
    if principal != _several(sorted(stage.frequencies_Hz), "Hz"):
        rows.append(("principal frequencies", principal))
    return rows


def _gas(case: Case, scales: dict[str, float]) -> Rows:
    degeneracy = "T_F" if case.gas.statistics == "fermion" else "T_c"
    cold = scales["degeneracy_temperature_K"]
    return [
        ("temperature", _figure(scales["final_temperature_K"], "K")),
        ("widths x, y, z", _several([scales[f"sigma_{axis}_m"] for axis in "xyz"], "m")),
        ("peak density", f"{scales['peak_density_m3']:.3g} m⁻³"),
        ("phase-space density", f"{scales['phase_space_density']:.3g}"),
        (degeneracy, "none: it would be above the trap's depth" if math.isnan(cold) else _figure(cold, "K")),
        *([("μ/k_B T", f"{scales['log_fugacity']:.3g}")] if "log_fugacity" in scales else []),
        (QUANTUM_EFFECT[case.gas.statistics], _statistics(case, scales["collision_factor"])),
        ("mean field", _mean_field(scales)),
    ]


def _statistics(case: Case, factor: float) -> str:
    if math.isnan(factor):
        effect = (
            "would condense the gas" if case.gas.statistics == "boson" else "would stop nearly all collisions"
        )
    elif abs(factor - 1) < 0.005:
        effect = "changes under 0.5% of the collisions"
    else:
        effect = (
            f"forbids {1 - factor:.0%} of the collisions"
            if factor < 1
            else f"adds {factor - 1:.0%} to the collisions"
        )
    return effect + "; left out" * (not case.gas.quantum_statistics)


def _mean_field(scales: dict[str, float]) -> str:
    if not (size := scales["dipolar_mean_field_K"] + scales["contact_mean_field_K"]):
        return "none"
    share = size / scales["final_temperature_K"]
    return f"about {readable(size, 'K', 2)} at the centre, or {share:.2g} k_B T; left out"


def _collisions(case: Case, scales: dict[str, float], regime: str | None) -> Rows:
    if not (regime or scales["mean_cross_section_m2"]):
        return [("rate", "none")]
    rows = [
        *interaction.rows(case.setup.gas(0.0, case.gas), case.setup.energy_dependence),
        ("mean cross section", f"{scales['mean_cross_section_m2']:.3g} m²"),
        ("rate", f"{scales['collision_rate_per_s']:.3g} per second and molecule"),
        ("mean free path", f"{_figure(scales['mean_free_path_m'], 'm')} at the centre"),
        *([("regime", regime)] if regime else []),
    ]
    if "elastic_to_inelastic" in scales:
        rows.append(("elastic to inelastic", f"{scales['elastic_to_inelastic']:.3g} to 1"))
    return rows


def _loss(scales: dict[str, float]) -> Rows:
    names = {f"{bodies}-body": f"{bodies}_body_time_s" for bodies in ("one", "two", "three")}
    return [(label, readable(scales[name], "s", 3)) for label, name in names.items() if name in scales]


def _run(case: Case, assessment: "Assessment", ranks: int) -> Rows:
    run, scales, step = case.run, assessment.scales, readable(case.run.time_step, "s")
    rough = float(f"{scales['steps']:.2g}")
    steps = f"about {rough:,.0f}, adaptive, from {step}" if run.adaptive_step else f"{run.steps:,} of {step}"
    particles = {
        name: f"{each.run.particles:,}, {each.run.particles / each.gas.number:.3g} for each molecule"
        for name, each in case.species.items()
    }
    is_mixture, per_step = len(particles) > 1, scales.get("collisions_per_particle_step")
    return [
        *(("particles" + f" of {name}" * is_mixture, text) for name, text in particles.items()),
        ("steps", steps),
        ("regime", assessment.regime)
        if is_mixture
        else ("collisions", f"{per_step:.2g} per particle and step"),
        ("time", f"about {display.duration(assessment.seconds)} on {display.count(ranks, 'rank')}"),
        ("memory", f"about {readable(assessment.bytes, 'B', 2)}"),
    ]


def _figure(value: float, unit: str) -> str:
    return readable(value, unit) if value < math.inf else "unlimited"


def _several(values: Iterable[float], unit: str) -> str:
    return ", ".join(_figure(value, unit) for value in values)
