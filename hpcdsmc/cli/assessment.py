"""What `check` says of a case or a study."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from time import monotonic
from typing import TypeVar

from hpcdsmc import Case, Study, check
from hpcdsmc.analysis.study.runs import PlannedRun, swept_rows
from hpcdsmc.batch.study.sweep import ranges
from hpcdsmc.cli import console
from hpcdsmc.io.resuming import settled
from hpcdsmc.preflight import resources
from hpcdsmc.preflight.assessment import Assessment, regime, require_feasible
from hpcdsmc.preflight.summary import blocks
from hpcdsmc.preflight.warnings import case_warnings
from hpcdsmc.units import readable

Item = TypeVar("Item")

_MOST_TRAPS, _ASSESSED = 10, 5  # in a sweep of more traps than the first, so many runs are assessed
_SILENCE = 2.0  # s, between lines of progress


def show_case(case: Case, ranks: int, nodes: int, as_json: bool) -> None:
    case = settled(case, None, resume=False)
    assessment = check(case, ranks=ranks, nodes=nodes)
    if as_json:
        console.print_json(asdict(assessment) | {"case": case.to_dict()})
    else:
        for title, rows in blocks(case, assessment, ranks).items():
            console.print_rows(rows, title)
    for warning in assessment.warnings:
        console.warning(warning)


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
