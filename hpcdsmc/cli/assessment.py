"""What `check` says of a case or a study."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from time import monotonic
from typing import TypeVar

from hpcdsmc import Case, Study, check
from hpcdsmc.analysis.study.runs import swept_rows
from hpcdsmc.batch.study.study import PlannedRun
from hpcdsmc.batch.study.sweep import ranges
from hpcdsmc.case.bound_cloud import LEAST_ETA
from hpcdsmc.cli import console
from hpcdsmc.io.output_lock import settled
from hpcdsmc.preflight import resources
from hpcdsmc.preflight.assessment import Assessment, regime, require_feasible
from hpcdsmc.preflight.forecast import Stage
from hpcdsmc.preflight.warnings import case_warnings
from hpcdsmc.units import readable

Rows = list[tuple[str, str]]
Item = TypeVar("Item")

_MOST_TRAPS, _ASSESSED = 10, 5  # in a sweep of more traps than the first, so many runs are assessed
_SILENCE = 2.0  # s, between lines of progress


def show_case(case: Case, ranks: int, nodes: int, as_json: bool) -> None:
    case = settled(case, None, resume=False)
    assessment = check(case, ranks=ranks, nodes=nodes)
    if as_json:
        console.print_json(asdict(assessment) | {"case": case.to_dict()})
    else:
        for title, rows in _blocks(case, assessment, ranks).items():
            if rows:
                console.print_rows(rows, title)
    for warning in assessment.warnings:
        console.warning(warning)


def _blocks(case: Case, assessment: Assessment, ranks: int) -> dict[str, Rows]:
    stages, scales = assessment.stages, assessment.scales
    titles = {"start": "The trap at the start", "end": "The trap at the end of its ramps"}
    cloud = (
        "The gas, settled in the trap at t = 0"
        if not case.setup.stays_gaussian
        else "The gas, once it has settled"
    )
    return {
        **{titles[name]: _trap(stage, name == "end") for name, stage in stages.items()},
        cloud: _gas(case, scales),
        "Collisions": _collisions(assessment),
        "Loss, as N/|dN/dt|": _loss(scales),
        "The run": _run(case, assessment, ranks),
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
    ]


def _collisions(assessment: Assessment) -> Rows:
    scales = assessment.scales
    rows = [
        ("dipole length", _figure(scales["dipole_length_m"], "m")),
        ("mean cross section", f"{scales['mean_cross_section_m2']:.3g} m²"),
        ("rate", f"{scales['collision_rate_per_s']:.3g} per second and molecule"),
        ("mean free path", f"{_figure(scales['mean_free_path_m'], 'm')} at the centre"),
        ("regime", assessment.regime),
    ]
    if "elastic_to_inelastic" in scales:
        rows.append(("elastic to inelastic", f"{scales['elastic_to_inelastic']:.3g} to 1"))
    return rows


def _loss(scales: dict[str, float]) -> Rows:
    names = {f"{bodies}-body": f"{bodies}_body_time_s" for bodies in ("one", "two", "three")}
    return [(label, readable(scales[name], "s", 3)) for label, name in names.items() if name in scales]


def _run(case: Case, assessment: Assessment, ranks: int) -> Rows:
    run, scales, step = case.run, assessment.scales, readable(case.run.time_step, "s")
    rough = float(f"{scales['steps']:.2g}")
    steps = f"about {rough:,.0f}, adaptive, from {step}" if run.adaptive_step else f"{run.steps:,} of {step}"
    return [
        ("particles", f"{run.particles:,}, {run.particles / case.gas.number:.3g} for each molecule"),
        ("steps", steps),
        ("collisions", f"{scales['collisions_per_particle_step']:.2g} per particle and step"),
        ("time", f"about {console.duration(assessment.seconds)} on {console.count(ranks, 'rank')}"),
        ("memory", f"about {readable(assessment.bytes, 'B', 2)}"),
    ]


def _figure(value: float, unit: str) -> str:
    return readable(value, unit) if value < math.inf else "unlimited"


def _several(values: Iterable[float], unit: str) -> str:
    return ", ".join(_figure(value, unit) for value in values)


def show_study(study: Study, ranks: int, nodes: int, as_json: bool, in_full: bool) -> None:
    assess = check if as_json else _outline
    planned = [replace(run, case=settled(run.case, None, resume=False)) for run in study.runs]
    chosen = planned if as_json or in_full else _representatives(planned)
    for run in planned:
        require_feasible(run.case, ranks, nodes)
    found = {id(run): assess(run.case, ranks=ranks, nodes=nodes) for run in _counted(chosen)}
    assessed = [(run, found[id(run)]) for run in chosen]
    seconds = sum(each.seconds for each in found.values()) * len(planned) / len(chosen)
    memory = max(resources.bytes_needed(run.case, ranks) for run in planned)
    if as_json:
        runs = [{"values": r.values, **asdict(each), "case": r.case.to_dict()} for r, each in assessed]
        methods = [asdict(method) for method in study.methods]
        console.print_json({"seconds": seconds, "bytes": memory, "methods": methods, "runs": runs})
    else:
        costs = [["regime", "particles", "time"]]
        for run in planned:
            each, particles = found.get(id(run)), f"{run.case.run.particles:,}"
            costs.append(
                [each.regime, particles, console.duration(each.seconds)] if each else ["", particles, ""]
            )
        swept = swept_rows(study.runs)
        console.print_rows((left + right for left, right in zip(swept, costs, strict=True)), "Runs")
        console.print_rows(
            [
                ("learning", ", ".join(map(str, study.methods)) or "none"),
                ("time", f"about {console.duration(seconds)} on {console.count(ranks, 'rank')}, to simulate"),
                ("memory", f"about {readable(memory, 'B', 2)}"),
            ],
            f"The study: {console.count(len(study.runs), 'run')} and "
            f"{console.count(len(study.runs) * len(study.methods), 'model')}",
        )
    _print_warnings([found[id(run)].warnings if id(run) in found else [] for run in planned])
    if len(chosen) < len(planned):
        console.warning(
            f"all {len(planned)} runs are valid, but only {len(chosen)} were assessed for their regime, time "
            "and warnings, since each trap takes about a second. For all of them, add --all."
        )


def _representatives(runs: list[PlannedRun]) -> list[PlannedRun]:
    """All, or a few from the first to the last if they need the integrals over many traps."""
    if len({(run.case.gas, run.case.setup) for run in runs if run.case.setup.form.shapes}) <= _MOST_TRAPS:
        return runs
    return [runs[index * (len(runs) - 1) // (_ASSESSED - 1)] for index in range(_ASSESSED)]


def _outline(case: Case, *, ranks: int, nodes: int) -> Assessment:
    """Without the scales and the stages, which take longest and are not in a study's table."""
    cost = resources.seconds_needed(case, ranks), resources.bytes_needed(case, ranks)
    return Assessment(regime(case), {}, *cost, case_warnings(case))


def _counted(runs: Sequence[Item]) -> Iterator[Item]:
    """Says how far it has got, once that is worth saying."""
    last = monotonic()
    for done, run in enumerate(runs):
        if monotonic() > last + _SILENCE:
            console.log(f"checked {done} of {console.count(len(runs), 'run')}")
            last = monotonic()
        yield run


def _print_warnings(by_run: list[list[str]]) -> None:
    for warning in dict.fromkeys(warning for warnings in by_run for warning in warnings):
        numbers = [number for number, warnings in enumerate(by_run, 1) if warning in warnings]
        console.warning(f"run{'s' * (len(numbers) > 1)} {ranges(numbers)}: {warning}")
