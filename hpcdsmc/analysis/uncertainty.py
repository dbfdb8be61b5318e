"""How well the data determine a model: error bars, and what the learner does with parts of the data.

The noise has two parts. One is independent from sample to sample, as a camera's is. The other comes from
the finite number of particles: a random pressure that kicks the modes, so that its effect lasts as long as
they ring. A fit absorbs much of that part, and errors taken from the misfit alone would be far too small.
Here the strength of the kicks is set so that the misfit expected after fitting is the one observed. What the
model itself misses counts as kicks too.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import fft
from scipy.linalg import expm
from scipy.ndimage import convolve1d

from hpcdsmc.analysis.results import estimates
from hpcdsmc.arrays import Floats
from hpcdsmc.learning.least_squares import UnfittableError, orthogonalising
from hpcdsmc.learning.monomials.cross_validation import folds
from hpcdsmc.learning.monomials.fitting import fit, offered_terms, was_refined
from hpcdsmc.learning.monomials.refinement import Objective
from hpcdsmc.learning.monomials.regression import Dataset, half_widths, regressions_of
from hpcdsmc.learning.proposals import propose, windowed
from hpcdsmc.models.equations import Equations
from hpcdsmc.models.monomials.model import Model
from hpcdsmc.models.monomials.settings import Settings
from hpcdsmc.models.records import Record, resting_widths
from hpcdsmc.plugin import Learner, Problem, Segment, bump_kernels

_NUDGE = 1e-3  # standard errors; small enough to be linear
_BLOCKS = 8  # in the length of the data
_MOST_FOLDS = 5


@dataclass(frozen=True, eq=False)
class Uncertainty:
    equations: Equations
    nudged: tuple[Equations, ...]  # along each independent direction of the covariance

    @classmethod
    def of(cls, model: Model) -> "Uncertainty":
        """For a model that does not diverge."""
        objective = Objective(model.equations, model.records, model.settings.constrain)
        shifts = _NUDGE * _factor(model, objective).T
        nudged = (objective.moved_to(objective.parameters + shift).equations for shift in shifts)
        return cls(model.equations, tuple(nudged))

    def propagate(self, quantity: Callable[[Equations], Floats]) -> list[Any]:
        """The array that `quantity` gives, as nested lists of estimates."""
        return estimates(quantity(self.equations), [quantity(each) for each in self.nudged], _NUDGE)


def _factor(model: Model, objective: Objective) -> Floats:
    """Of the covariance of the objective's parameters. It has no columns if that is unknown."""
    count = len(objective.parameters)
    if model.equations.learned.any() and was_refined(model):
        with suppress(UnfittableError):
            return covariance_factor(objective)
    elif model.equations.learned.any() and model.settings.strategy == "av":
        data = Dataset.prepare(model.records, model.settings)
        factor = weak_covariance_factor(model.equations, data, model.settings)
        return np.pad(factor, ((0, count - len(factor)), (0, 0)))
    return np.empty((count, 0))


def covariance_factor(objective: Objective) -> Floats:
    """F such that F Fᵀ is the covariance of the objective's parameters at its minimum."""
    slopes, misfits = objective.slopes(objective.parameters), objective.misfits(objective.parameters)
    basis = objective.directions()
    # Of each part of the noise: its covariance along the fitted directions, and its sum of squares.
    white, kicks = np.zeros((2, basis.shape[1], basis.shape[1]))
    white_total = kicks_total = 0.0
    for record, slope, levels in zip(objective.records, slopes, objective.white_levels(), strict=True):
        fitted, measured = slope @ basis, ~np.isnan(record.widths)
        white += _gram(fitted * levels[:, None])
        white_total += measured.sum(axis=0) @ np.square(levels)
        projected, total = _kicks(objective.equations, record, fitted)
        kicks, kicks_total = kicks + projected, kicks_total + total
    unexplained = sum(np.sum(misfit**2) for misfit in misfits) - (white_total - np.trace(white))
    # Chance leaves 1.6/√N of the white noise unexplained, and taking that for kicks would inflate the errors.
    significant = unexplained > 2 * 1.6 / np.sqrt(objective.samples) * white_total
    strength = unexplained / (kicks_total - np.trace(kicks)) if significant else 0.0
    return _root(white + strength * kicks, basis)


def _kicks(equations: Equations, record: Record, fitted: Floats) -> tuple[Floats, float]:
    """The covariance along `fitted`, and the expected sum of squares, of the response to unit kicks."""
    interval = max(record.interval, record.duration / (4 * len(record.t)))
    slots = np.rint((record.t - record.t[0]) / interval).astype(int)
    response = _response(equations, record, interval, slots[-1] + 1)
    on_grid = np.zeros((len(response), *fitted.shape[1:]))
    np.add.at(on_grid, slots, fitted)
    # A kick at one time moves every later sample, which is a correlation with the response.
    size = fft.next_fast_len(2 * len(response), real=True)
    spectrum = fft.rfft(response, size, axis=0).conj().mT @ fft.rfft(on_grid, size, axis=0)
    variances = np.cumsum(np.sum(response**2, axis=2), axis=0)[slots]
    total = float(variances[~np.isnan(record.widths)].sum())
    return _gram(fft.irfft(spectrum, size, axis=0)[: len(response)]), total


def _response(equations: Equations, record: Record, interval: float, count: int) -> Floats:
    """[lag, width, kicked width]: the linear response to a pulse of pressure, in units of the spread."""
    d, widths = len(record.axes), resting_widths(equations, record)
    generator = equations.generator(np.nanmean(record.widths, axis=0) if widths is None else widths)
    # About an unstable point the true response saturates, so none is allowed to grow.
    growth = max(np.linalg.eigvals(generator).real.max(), 0)
    advance = expm((generator - growth * np.eye(2 * d)) * interval)
    states = np.vstack([np.zeros((d, d)), np.diag(1 / np.nanmean(np.abs(record.widths), axis=0))])[None]
    while len(states) < count:
        states, advance = np.concatenate([states, advance @ states]), advance @ advance
    return states[:count, :d] / record.spread[:, None] * np.sqrt(interval)


def _gram(rows: Floats) -> Floats:
    flat = rows.reshape(-1, rows.shape[-1])
    return flat.T @ flat


def weak_covariance_factor(equations: Equations, data: Dataset, settings: Settings) -> Floats:
    """F such that F Fᵀ is the covariance of learned coefficients that come straight from the weak form.

    What the equation misses is taken for a random force. Overlapping test functions share it, and so the rows
    of the regression are correlated as the test functions are. Against white noise on the widths, which the
    weak form weighs less than that, the errors are on the safe side.
    """
    regressions = regressions_of(equations, data, settings)
    shares = np.bincount(np.concatenate([each.terms for each in regressions]))
    blocks = []
    for regression, width in zip(regressions, half_widths(regressions, data, settings)[0], strict=True):
        if len(terms := regression.terms):
            weights = equations.coefficients[terms] / regression.units
            factor = _regression_factor(windowed(regression.problem, width), weights)
            blocks.append(np.zeros((len(equations.terms), factor.shape[1])))
            blocks[-1][terms] = factor * (regression.units / shares[terms])[:, None]
    return np.hstack(blocks)[equations.learned]


def _regression_factor(problem: Problem, weights: Floats) -> Floats:
    matrix, target = problem.weak_system()
    basis = orthogonalising(matrix)
    fitted, bump = matrix @ basis, bump_kernels(problem.half_width, problem.step)[0]
    overlaps = np.correlate(bump, bump, "full")[len(bump) - 1 :: problem.stride] / (bump @ bump)
    shared = fitted.T @ convolve1d(fitted, np.append(overlaps[:0:-1], overlaps), axis=0, mode="constant")
    strength = np.sum((matrix @ weights - target) ** 2) / max(len(target) - np.trace(shared), 1)
    return _root(strength * shared, basis)


def _root(covariance: Floats, basis: Floats) -> Floats:
    variances, directions = np.linalg.eigh(covariance)
    return basis @ directions * np.sqrt(variances.clip(0))


def held_out_delta2(model: Model, learner: Learner) -> list[dict[str, float]]:
    """For each trace, Δ2 over its second half of a model that was learned from the first halves."""
    halves = [record.until(record.t[0] + record.duration / 2) for record in model.records]
    blind = fit(halves, model.settings, learner)
    errors = []
    for record, half in zip(model.records, blind.records, strict=True):
        states = replace(record, start=half.start).simulate(blind.equations, model.case)
        errors.append(record.by_width(record.delta2(states, record.t > half.t[-1])))
    return errors


def left_out_folds(model: Model) -> Iterator[list[int]]:
    """Each costs a whole fit, so of many several are left out together."""
    groups = folds(model.records) if len(model.records) > 1 else []
    for first in range(min(len(groups), _MOST_FOLDS)):
        yield [k for group in groups[first::_MOST_FOLDS] for k in group]


def left_out_delta2(model: Model, learner: Learner, fold: list[int]) -> dict[int, dict[str, float]]:
    """Δ2 of the traces in `fold`, for a model that was learned anew from the others."""
    blind = fit([each for k, each in enumerate(model.records) if k not in fold], model.settings, learner)
    # Their fitted starts know the data, so they start as any other unseen trace would.
    unseen = Dataset.prepare([model.records[k] for k in fold], model.settings).records
    return {
        k: record.by_width(record.score(blind.equations, blind.case))
        for k, record in zip(fold, unseen, strict=True)
    }


def inclusion_frequencies(model: Model, learner: Learner, resamples: int) -> dict[str, float]:
    """How often the learner's first choice keeps each term that it may drop, over block bootstraps."""
    data = Dataset.prepare(model.records, model.settings)
    library, generator = offered_terms(data, model.settings), np.random.default_rng(0)
    shares: dict[str, float] = {}
    for regression in regressions_of(library, data, model.settings):
        problem = regression.at_corner(model.settings.recipe)
        if problem.exempt.all():
            continue
        kept = [propose(learner, _resampled(problem, generator))[0] != 0 for _ in range(resamples)]
        names = [library.terms[k].name for k in regression.terms[~problem.exempt]]
        shares |= dict(zip(names, np.mean(kept, axis=0)[~problem.exempt].tolist(), strict=True))
    return shares


def _resampled(problem: Problem, generator: np.random.Generator) -> Problem:
    """Blocks drawn with replacement. They are long, since the noise is correlated in time."""
    lengths = np.array([len(segment.known) for segment in problem.segments])
    span = lengths.sum() // _BLOCKS + 2 * problem.half_width + 3
    blocks = []
    for index in generator.choice(len(lengths), _BLOCKS, p=lengths / lengths.sum()):
        segment = problem.segments[index]
        first = generator.integers(max(lengths[index] - span, 0) + 1)
        blocks.append(Segment(segment.known[first : first + span], segment.columns[first : first + span]))
    return replace(problem, segments=tuple(blocks), seed=int(generator.integers(2**31)))
