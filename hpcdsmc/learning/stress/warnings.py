"""What a user must know before trusting a model of the stress."""

from collections.abc import Iterator, Sequence

import numpy as np

from hpcdsmc.learning.stress.reconstruction import Reconstruction
from hpcdsmc.learning.stress.refinement import TRAP_ERROR, Candidate
from hpcdsmc.learning.stress.selection import FEWEST_ERROR_BARS
from hpcdsmc.models.stress.experiment import Experiment, is_measured
from hpcdsmc.models.stress.model import StressModel
from hpcdsmc.models.stress.terms import NAMES
from hpcdsmc.trace import Trace

_POOR_FIT = 0.1  # Δ2; the paper's gas has under 5%
_SLIGHT_OFFSET = 0.002  # of a mean width
_FAR_FROM_BEST = 5.0  # error bars


def velocity_warnings(traces: Sequence[Reconstruction]) -> Iterator[str]:
    for each in traces:
        if each.velocity_share is not None and not each.uses_velocities:
            yield (
                f"the velocities in {each.experiment.record.source} give {each.velocity_share:.2f} times the "
                "stress that drives its widths, so only the widths are used. A code that samples just after "
                "its collisions gives too little. Otherwise, check the trap's frequencies."
            )


def trap_warnings(best: Candidate | None, traces: Sequence[Trace]) -> Iterator[str]:
    """A laboratory knows its trap only so well, and a false term can make up for a wrong frequency."""
    if best and any(map(is_measured, traces)):
        shifts = best.trap_sensitivity
        k = int(np.argmax(shifts / np.linalg.norm(best.factor, axis=1)))
        if shifts[k] > np.linalg.norm(best.factor[k]):
            yield (
                f"the error bars take the case's trap as exact. If one frequency is {TRAP_ERROR:.1%} off, "
                f"the {np.array(NAMES)[best.learned][k]} moves by {shifts[k]:.2g}, and other terms may be "
                "found. Learn again at the ends of your frequencies' uncertainty."
            )


def model_warnings(model: StressModel, best: Candidate | None) -> Iterator[str]:
    """`best` is the model as `fitted` gives it."""
    for experiment in model.experiments:
        yield from offset_warnings(model, experiment)
        record, errors = experiment.record, experiment.delta2(model.values)
        if (poor := errors > np.maximum(_POOR_FIT, 2 * record.noise_floor)).any():
            yield f"the model follows {record.source} poorly: Δ2 reaches {errors[poor].max():.0%}."
    if model.factor is None:
        return
    values, errors = model.values[model.learned], np.linalg.norm(model.factor, axis=1)
    for name, value, error in zip(np.array(NAMES)[model.learned], values, errors, strict=True):
        if abs(value) < FEWEST_ERROR_BARS * error:
            yield f"the data do not determine the {name}: it is {value:.2g} ± {error:.2g}."
    if best and (np.abs(best.shift_by(best.residual)) > _FAR_FROM_BEST * errors).any():
        yield (
            "the coefficients are not those that fit the training traces best, so their error bars do not "
            "hold. If the model's file was edited, learn it again with --fix."
        )


def offset_warnings(model: StressModel, experiment: Experiment) -> Iterator[str]:
    """Δ2 does not see an offset."""
    record = experiment.record
    offsets = np.abs(np.nanmean(experiment.widths(model.values) / record.widths, axis=0) - 1)
    # White noise averages out, and that of the particles need not.
    variances = record.noise**2 - record.white_noise**2 * (1 - 1 / np.isfinite(record.widths).sum(axis=0))
    if (offsets > _SLIGHT_OFFSET + 3 * np.sqrt(variances) / np.nanmean(record.widths, axis=0)).any():
        yield (
            f"the widths in {record.source} are up to {offsets.max():.1%} off those that its case gives. "
            "Check its temperature and trap, and that the widths are rms. `hpcdsmc fit` can find them."
        )


def fitted(model: StressModel) -> Candidate | None:
    """With the noise that it leaves, if it is refined and stable."""
    candidate = Candidate(model.experiments, model.values, model.learned)
    has_errors = model.factor is not None and model.learned.any() and candidate.is_stable
    return candidate.with_own_noise() if has_errors else None
