"""What a user must know before trusting a learned model, in plain words."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.models.ansatz import ansatz_for
from hpcdsmc.models.axes import subscript
from hpcdsmc.models.moments.example import Example, of_the_gas
from hpcdsmc.models.moments.universal import UniversalModel
from hpcdsmc.models.monomials.model import Model
from hpcdsmc.models.records import Record, settles, stays_bounded, thermal_widths
from hpcdsmc.physics.equilibrium import Equilibrium
from hpcdsmc.trace import Trace

_POOR_FIT = 0.5  # Δ2
_BEST_ANSATZ = 0.18  # its Δ2 is 18 to 44% in the paper's experiment
_CLEARLY_WORSE = 1.05  # a factor on Δ2
_FINEST = 0.01  # the Δ2 below which models are not compared


def universal_warnings(model: UniversalModel, examples: Sequence[Example]) -> Iterator[str]:
    for trial, example in zip(model.trials, of_the_gas(examples), strict=True):
        if trial.delta2 > max(_POOR_FIT, 2 * trial.noise_floor):
            yield f"the model predicts {trial.source} poorly: Δ2 reaches {trial.delta2:.0%}. Check its case."
        theirs = _ansatz_errors(example.record)
        if theirs is not None and _is_worse(trial.delta2, theirs.max(), trial.noise_floor):
            yield (
                f"the model is worse than the ansatz on {trial.source}: Δ2 reaches {trial.delta2:.1%}, "
                f"against {theirs.max():.1%}. Check its case, or add traces of traps like it."
            )


def model_warnings(model: Model) -> Iterator[str]:
    for record in model.records:
        yield from _of_errors(model, record)
        if record.case and model.settings.strategy != "nd":
            thermal = thermal_widths(Equilibrium.final(record.case.gas, record.case.trap), record.axes)
            offsets = np.abs(np.nanmean(record.widths, axis=0) - thermal)
            if (offsets > 0.02 * thermal + record.spread).any():
                yield (
                    f"the widths in {record.source} are up to {(offsets / thermal).max():.0%} off the "
                    f"thermal ones of {record.case.source}. Check the case's temperature and trap, "
                    "that the widths are rms, and that the gas collides enough to thermalise."
                )
    if built_in := [record for record in model.records if record.unsupported]:
        yield (
            f"in {built_in[0].source} {built_in[0].unsupported}. nd builds that "
            "into equations that know only the widths, so trust them for this experiment and duration alone."
        )
    elif not settles(model.equations, model.records[0]) and stays_bounded(model.equations, model.records):
        yield "the model stays bounded, but has no stable equilibrium. Take care with long predictions."


def _of_errors(model: Model, record: Record) -> Iterator[str]:
    ours, theirs = record.score(model.equations, model.case), _ansatz_errors(record)
    if (poor := ours > np.maximum(_POOR_FIT, 2 * record.noise_floor)).any():
        yield f"the model follows {record.source} poorly: Δ2 reaches {ours[poor].max():.0%}."
    if theirs is not None:
        worse = [
            f"{own:.1%} against {other:.1%} for σ{subscript(axis)}"
            for axis, own, other, floor in zip(record.axes, ours, theirs, record.noise_floor, strict=True)
            if _is_worse(own, other, floor)
        ]
        is_default = (model.settings.strategy, model.settings.refined) == ("pi", True)
        fix = "Check the case." if is_default else "Try --strategy pi, with its defaults."
        if worse:
            yield f"the model is worse than the ansatz on {record.source}: Δ2 is {', '.join(worse)}. {fix}"
    elif not poor.any() and (weak := ours > np.maximum(_BEST_ANSATZ, 2 * record.noise_floor)).any():
        fix = "" if record.case else " Give --case to compare the two, and to use --strategy pi."
        yield (
            f"the model's Δ2 on {record.source} reaches {ours[weak].max():.0%}, well above the noise. That "
            f"may be worse than the ansatz, which scores 18 to 44% on a hydrodynamic gas.{fix}"
        )


def _ansatz_errors(record: Record) -> Floats | None:
    ansatz = ansatz_for(record)
    return record.score(ansatz, record.quench) if ansatz else None


def _is_worse(ours: float, theirs: float, noise_floor: float) -> bool:
    return ours > max(_CLEARLY_WORSE * theirs, 2 * noise_floor, _FINEST)


def hold_same_data(one: Trace, other: Trace) -> bool:
    """In all the columns that they share, as a run and a table of its widths do."""
    shared = [name for name in one.columns if name in other.columns]
    return len(shared) > 1 and all(np.array_equal(one[name], other[name], equal_nan=True) for name in shared)


def repeat_warnings(traces: Sequence[Trace]) -> Iterator[str]:
    for index, trace in enumerate(traces):
        if first := next((each.source for each in traces[:index] if hold_same_data(each, trace)), None):
            yield (
                f"{first} and {trace.source} hold the same data. They count twice, so error bars and errors "
                "on traces that were left out are too small. Give one."
            )


def loss_warnings(traces: Sequence[Trace], strategy: str) -> Iterator[str]:
    """For a table that counts its molecules, when its case says nothing of loss."""
    for trace in traces:
        numbers = trace.columns.get("number", np.empty(0))
        numbers = numbers[np.isfinite(numbers)]
        if len(numbers) < 8 or strategy == "nd" or (trace.case and "loss" in trace.case.features):
            continue
        first, *_, last = np.array_split(numbers, 4)
        scatter = math.sqrt((first.var(ddof=1) + last.var(ddof=1)) / len(last))
        if first.mean() - last.mean() > max(0.02 * abs(first.mean()), 3 * scatter):
            yield (
                f"the number in {trace.source} falls by {1 - last.mean() / first.mean():.0%} from its first "
                f"quarter to its last, and {strategy} assumes that it is constant. --strategy nd does not."
            )
