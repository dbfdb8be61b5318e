"""The method, from records to a model: propose in the weak form, integrate, refine, and check."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice, product

import numpy as np

from hpcdsmc.arrays import Floats, Mask
from hpcdsmc.errors import HpcdsmcError
from hpcdsmc.learning.least_squares import UnfittableError, refine
from hpcdsmc.learning.monomials.cross_validation import left_out_misfit
from hpcdsmc.learning.monomials.refinement import Objective, cost, penalty, prune
from hpcdsmc.learning.monomials.regression import (
    Dataset,
    Regression,
    half_widths,
    is_added,
    is_required,
    regressions_of,
)
from hpcdsmc.learning.monomials.systems import JointRegression
from hpcdsmc.learning.proposals import fits_systems
from hpcdsmc.models.axes import Axes
from hpcdsmc.models.equations import STEPS_PER_PERIOD, Equations
from hpcdsmc.models.monomials.constraints import check_constrainable, obeys_constraints
from hpcdsmc.models.monomials.libraries import HIGHEST_DEGREE, library
from hpcdsmc.models.monomials.model import Model
from hpcdsmc.models.monomials.settings import Settings
from hpcdsmc.models.records import HORIZON, Record, settles, stays_bounded, temperature_ratio
from hpcdsmc.models.terms import ModelTerm
from hpcdsmc.plugin import Learner

_FEWEST_FINALISTS = 3
_CROSS_VALIDATED = 9  # finalists
_SETTLING_BONUS = 1.5  # a model that settles beats one that does not, unless it fits this much worse
_SWEEPS = 2  # over the equations, each with all of its proposals
_LONGEST_LIST = 12
_CAUTIOUS_STARTS = 3

Choice = tuple[int, ...]  # of one proposal for each equation


def fit(records: Sequence[Record], settings: Settings, learner: Learner) -> Model:
    data = Dataset.prepare(records, settings)
    offered = offered_terms(data, settings)
    if settings.constrain and data.case:
        check_constrainable(offered, data.case)
    finalists: list[Objective] = []
    for equations in _shortlist(offered, data, settings, learner):
        with suppress(UnfittableError):
            objective = _refined_if_asked(Objective(equations, data.records, settings.constrain), settings)
            if stays_bounded(objective.equations, objective.records, _horizon(records)):
                finalists.append(objective)
        if len(finalists) >= _FEWEST_FINALISTS and _is_enough(finalists, settings):
            break
    if not finalists:
        raise HpcdsmcError(_divergence_message(records, settings))
    best = min(finalists, key=_loss)
    return Model(best.equations, best.records, settings)


def offered_terms(data: Dataset, settings: Settings) -> Equations:
    axes = data.records[0].axes
    return Equations(axes, library(settings, axes, data.case), data.periods[0] / STEPS_PER_PERIOD)


def was_refined(model: Model) -> bool:
    """For a model that does not diverge."""
    if model.settings.refined and model.settings.strategy == "av":
        return Objective(model.equations, model.records).leaves_white_noise()
    return model.settings.refined


def _horizon(records: Sequence[Record]) -> int:
    """With loss, ramps or a release, the cloud itself may grow or shrink for ever."""
    return 1 if any(record.unsupported for record in records) else HORIZON


def _refined_if_asked(objective: Objective, settings: Settings) -> Objective:
    if not settings.refined:
        return objective
    if settings.strategy == "pi":
        return refine(objective)
    if settings.strategy == "av":
        # Where the ansatz's form is wrong, least squares would bend the viscosities to mend the frequencies.
        return refined if (refined := refine(objective)).leaves_white_noise() else objective
    terms, axes = objective.equations.terms, objective.equations.axes
    return prune(refine(objective), {term.name for term in terms if not is_required(term, settings, axes)})


def _is_enough(finalists: Sequence[Objective], settings: Settings) -> bool:
    """Whether one has reached the noise. `nd` goes on even then, since a later one may be simpler."""
    if len(finalists[0].records) > 1:
        return len(finalists) >= _CROSS_VALIDATED
    floor = np.sqrt(np.mean([record.noise_floor**2 for record in finalists[0].records]))
    return settings.strategy != "nd" and min(map(_loss, finalists)) < floor


def _loss(objective: Objective) -> float:
    """The misfit of traces that are left out, or with only one trace its own."""
    misfit = (
        left_out_misfit(objective) * penalty(objective) if len(objective.records) > 1 else cost(objective)
    )
    return misfit / (_SETTLING_BONUS if settles(objective.equations, objective.records[0]) else 1)


def _divergence_message(records: Sequence[Record], settings: Settings) -> str:
    fix = (
        "The paper's recipe has only one candidate: try the robust one."
        if settings.recipe == "paper"
        else "Check that the case describes the trace, or try a longer trace or another strategy."
    )
    span = f"{HORIZON} times " * (_horizon(records) > 1)
    return (
        f"every {settings.strategy} model that {settings.learner} found for {records[0].source} diverges "
        f"within {span}the training time. {fix}"
    )


def _shortlist(library: Equations, data: Dataset, settings: Settings, learner: Learner) -> list[Equations]:
    """Combinations of the learner's proposals that do not diverge, the closest to the data first."""
    regressions = regressions_of(library, data, settings)
    proposals, seeds = _proposals(library, regressions, data, settings, learner)
    tried: dict[Choice, tuple[float, Floats]] = {}

    def attempt(choice: Choice) -> None:
        if choice not in tried:
            chosen = [pool[index] for pool, index in zip(proposals, choice, strict=True)]
            coefficients = _assemble(library, regressions, chosen)
            tried[choice] = _error(library, coefficients, data), coefficients

    for choice in seeds:
        attempt(choice)
    # There are too many combinations to try them all, so change one equation of the best at a time.
    # Under constraints, which tie the equations together, only those that were proposed together will do.
    for i, pool in list(enumerate(proposals)) * (0 if settings.constrain else _SWEEPS):
        best = min(tried, key=lambda choice: tried[choice][0])
        for index in range(len(pool)):
            attempt((*best[:i], index, *best[i + 1 :]))
    ranked = sorted((pair for pair in tried.values() if math.isfinite(pair[0])), key=lambda pair: pair[0])
    models = (library.with_coefficients(coefficients) for _, coefficients in ranked)
    cautious: list[Equations] = []
    refines_ansatz = settings.refined and settings.strategy == "pi"
    if refines_ansatz and _error(library, library.coefficients, data) < math.inf:
        starts = _distinct(_from_ansatz(library, tried[choice][1], settings) for choice in seeds)
        cautious += islice(starts, _CAUTIOUS_STARTS)
    if len(data.records) > 1:
        # The closest are the largest, which are seldom the best on a trace that they have not seen.
        closest = list(_distinct(models))
        first, rest = closest[:_FEWEST_FINALISTS], closest[_FEWEST_FINALISTS:_LONGEST_LIST]
        smallest = sorted(closest[_FEWEST_FINALISTS:], key=lambda model: len(model.terms))[:_FEWEST_FINALISTS]
        listed = [*first, *smallest, *cautious, *(model for model in rest if model not in smallest)]
    else:
        listed = [*islice(_distinct(models), _LONGEST_LIST), *cautious]
    if settings.constrain and data.case:
        return [model for model in listed if obeys_constraints(model, data.case)]
    return listed


def _distinct(models: Iterable[Equations]) -> Iterator[Equations]:
    """The first with each set of terms, since the others would refine to the same model."""
    seen = set()
    for model in models:
        if model.learned.any() and (names := frozenset(term.name for term in model.terms)) not in seen:
            seen.add(names)
            yield model


def _from_ansatz(library: Equations, proposal: Floats, settings: Settings) -> Equations:
    """The ansatz, with a proposal's forcing terms at zero: a last resort for refinement to start from.

    A mode that the quench hardly excites, such as σx − σy in a nearly round cloud, gets its damping from the
    noise in the weak form, and then every proposal may diverge.
    """
    kept = (
        term
        for term, coefficient in zip(library.terms, proposal, strict=True)
        if term.coefficient or is_added(term, settings, library.axes) or (coefficient and term.group != "V")
    )
    return replace(library, terms=tuple(kept))


def _proposals(
    library: Equations, regressions: list[Regression], data: Dataset, settings: Settings, learner: Learner
) -> tuple[list[list[Floats]], list[Choice]]:
    """All proposals for each equation, and the choices that match in terms, test function and rank."""
    pools: list[list[Floats]] = [[] for _ in regressions]
    seeds, most = [], 1 if settings.recipe == "paper" else None
    subsets = _nested_subsets(library.terms, settings, library.axes)
    joint = (
        JointRegression.of(regressions, library, data, settings.constrain)
        if _is_joint(settings, learner)
        else None
    )
    for subset, widths in product(subsets, half_widths(regressions, data, settings)):
        if joint:
            found = joint.candidates(learner, max(widths), subset)
        else:
            pairs = zip(regressions, widths, strict=True)
            found = [regression.candidates(learner, width, subset)[:most] for regression, width in pairs]
        indices = []
        for ranked, pool in zip(found, pools, strict=True):
            indices.append(range(len(pool), len(pool) + len(ranked)))
            pool += ranked
        for rank in range(max(map(len, indices))):
            seeds.append(tuple(each[min(rank, len(each) - 1)] for each in indices))
    return pools, seeds


def _is_joint(settings: Settings, learner: Learner) -> bool:
    """`av` and the paper's recipe are plain least squares on each equation, as they were published."""
    published = settings.strategy == "av" or settings.recipe == "paper"
    return settings.constrain or (fits_systems(learner) and not published)


def _assemble(library: Equations, regressions: list[Regression], chosen: list[Floats]) -> Floats:
    """A term that is in several equations gets the mean of their estimates."""
    terms, size = np.concatenate([regression.terms for regression in regressions]), len(library.terms)
    means = np.bincount(terms, np.concatenate(chosen), size) / np.bincount(terms, minlength=size).clip(1)
    return np.where(library.learned, means, library.coefficients)


def _error(library: Equations, coefficients: Floats, data: Dataset) -> float:
    """The rms of Δ2 over widths and traces."""
    errors = []
    for record in data.records:
        heated = coefficients * library.heating_factors(temperature_ratio(record.quench, data.case))
        errors.append(record.delta2(library.integrate(record.initial_state, record.t, record.bounds, heated)))
    return math.sqrt(np.mean(np.square(errors)))


def _nested_subsets(terms: Sequence[ModelTerm], settings: Settings, axes: Axes) -> list[Mask]:
    """The parts of a library to offer in turn.

    Widths vary so little that high powers of them are all but parallel, and thresholding cannot find the
    simple models among them. So `nd` also tries its library up to lower degrees.
    """
    if settings.strategy != "nd" or settings.recipe == "paper":
        return [np.ones(len(terms), bool)]
    degrees = np.array([0 if is_added(t, settings, axes) else sum(t.monomials[0].powers) for t in terms])
    return [degrees <= highest for highest in (2, 3, HIGHEST_DEGREE)]
