"""What the ansatz and every model built on it assume: one sudden quench of a harmonic trap, and no loss."""

import math

import numpy as np

from hpcdsmc.case import Case
from hpcdsmc.errors import InputError
from hpcdsmc.trace import Trace


def departures(case: Case | None) -> list[str]:
    """The ways in which a case breaks those assumptions.

    In a harmonic trap, gravity and a displaced or moving start leave the widths alone, so they break none.
    """
    found = case.features if case else {}
    return [wording for name, wording in found.items() if name not in ("gravity", "displaced_start")]


def check_learnable(trace: Trace, strategy: str) -> Case:
    """The case of a trace that a strategy built on the ansatz can describe."""
    if trace.case is None:
        raise InputError(
            f"{trace.source} does not say which gas and trap it records, and {strategy} needs both. "
            "Give the case with --case, or use --strategy nd."
        )
    if broken := departures(trace.case):
        raise InputError(
            f"{_objection(trace.source, broken, strategy)} Use --strategy nd, which assumes no physics."
        )
    return trace.case


def check_predictable(case: Case, model: str) -> None:
    if broken := departures(case):
        raise InputError(
            f"{_objection(case.source, broken, model)} Simulate the case with `hpcdsmc run`, and for "
            "equations learn from that run with --strategy nd."
        )


def start_cautions(case: Case) -> list[str]:
    """For a prediction, which always starts from equilibrium."""
    ignored = "run.start_from is ignored: the prediction starts in equilibrium at gas.temperature."
    return [ignored] * bool(case.run.start_from)


def loss_cautions(trace: Trace, strategy: str) -> list[str]:
    """For a table that counts its molecules, when its case says nothing of loss."""
    numbers = trace.columns.get("number", np.empty(0))
    numbers = numbers[np.isfinite(numbers)]
    if len(numbers) < 8 or strategy == "nd":
        return []
    first, *_, last = np.array_split(numbers, 4)
    scatter = math.sqrt((first.var(ddof=1) + last.var(ddof=1)) / len(last))
    if first.mean() - last.mean() <= max(0.02 * abs(first.mean()), 3 * scatter):
        return []
    return [
        f"the number in {trace.source} falls by {1 - last.mean() / first.mean():.0%} from its first quarter "
        f"to its last, and {strategy} assumes that it is constant. --strategy nd does not."
    ]


def _objection(source: str, broken: list[str], model: str) -> str:
    return (
        f"in {source} {'; '.join(broken)}. But {model} describes only a thermal gas of constant number and "
        "cross section, after one sudden change of a harmonic trap."
    )
