"""What every model of the widths offers, and the refusal of physics that a model has not taken on."""

import warnings
from typing import Protocol

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.errors import HpcdsmcWarning, InputError
from hpcdsmc.models.prediction import Prediction, times_over
from hpcdsmc.trace import Trace

# The features of a case that leave the widths in a harmonic trap as they are after one plain quench.
QUENCH_FEATURES = frozenset({"gravity", "displaced_start"})

_SIMULATE = "Simulate the case with `hpcdsmc run`, and for equations learn from that run with --strategy nd."


class WidthModel(Protocol):
    @property
    def name(self) -> str:
        """What messages call it."""

    @property
    def supports(self) -> frozenset[str]:
        """The names in `Case.features` that it accounts for. A case with any other is refused."""

    def predict(self, duration: str | None = None, case: Case | None = None) -> Prediction:
        """For users: checks the case, warns, and predicts at the case's times or over `duration`."""

    def predict_at(self, case: Case, times: Floats) -> Prediction:
        """For a supported case, at rising times ≥ 0. It never warns. Raises HpcdsmcError if it diverges."""

    def range_warnings(self, case: Case) -> list[str]:
        """A sentence for each way in which the case lies outside what the model was trained on."""


def predict_case(model: WidthModel, case: Case | None, duration: str | None) -> Prediction:
    """What every `WidthModel.predict` does for a case."""
    if case is None:
        raise InputError(f"{model.name} needs a gas and a trap. Give them with --case.")
    check_supported(case, model.name, model.supports)
    times = case.run.sample_times if duration is None else times_over(duration, 0.0, case.run.sample_every)
    ignored = "run.start_from is ignored: the prediction starts in equilibrium at gas.temperature."
    for text in [ignored] * bool(case.run.start_from) + model.range_warnings(case):
        warnings.warn(f"{case.source}: {text}", HpcdsmcWarning, stacklevel=3)
    return model.predict_at(case, times)


def unsupported(case: Case | None, supports: frozenset[str]) -> str:
    """The case's other features, as clauses for a message. Empty if it has none."""
    return "; ".join(clause for name, clause in case.features.items() if name not in supports) if case else ""


def check_supported(
    case: Case, model: str, supports: frozenset[str], fix: str = _SIMULATE, source: str | None = None
) -> None:
    if clauses := unsupported(case, supports):
        raise InputError(
            f"in {source or case.source} {clauses}. But {model} describes only a thermal gas of constant "
            f"number and cross section, after one sudden change of a harmonic trap. {fix}"
        )


def supported_case(trace: Trace, strategy: str, supports: frozenset[str]) -> Case:
    """The case of a trace that a strategy can learn from."""
    if trace.case is None:
        raise InputError(
            f"{trace.source} does not say which gas and trap it records, and {strategy} needs both. "
            "Give the case with --case, or use --strategy nd."
        )
    fix = "Use --strategy nd, which assumes no physics."
    check_supported(trace.case, strategy, supports, fix, trace.source)
    return trace.case
