"""What `check` says of a study."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from hpcdsmc.cli import console
from hpcdsmc.units import readable

if TYPE_CHECKING:
    from hpcdsmc import Study


def show(study: "Study", ranks: int, nodes: int, as_json: bool) -> None:
    from hpcdsmc import check
    from hpcdsmc.analysis.study.runs import swept_rows
    from hpcdsmc.io.output_lock import settled

    planned = [replace(run, case=settled(run.case, None, resume=False)) for run in study.runs]
    assessed = [(run, check(run.case, ranks=ranks, nodes=nodes)) for run in planned]
    seconds, memory = sum(each.seconds for _, each in assessed), max(each.bytes for _, each in assessed)
    if as_json:
        runs = [{"values": r.values, **asdict(each), "case": r.case.to_dict()} for r, each in assessed]
        methods = [asdict(method) for method in study.methods]
        console.print_json({"seconds": seconds, "bytes": memory, "methods": methods, "runs": runs})
    else:
        costs = [["regime", "particles", "time"]] + [
            [each.regime, f"{run.case.run.particles:,}", console.duration(each.seconds)]
            for run, each in assessed
        ]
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
    _print_warnings([each.warnings for _, each in assessed])


def _print_warnings(by_run: list[list[str]]) -> None:
    from hpcdsmc.batch.study.sweep import ranges

    for warning in dict.fromkeys(warning for warnings in by_run for warning in warnings):
        numbers = [number for number, warnings in enumerate(by_run, 1) if warning in warnings]
        console.warning(f"run{'s' * (len(numbers) > 1)} {ranges(numbers)}: {warning}")
