"""The figures that describe a model of the strategies nd, av and pi."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from hpcdsmc.analysis.results import (
    Analysis,
    ByWidth,
    Estimate,
    Linearisation,
    Mode,
    Score,
    TermRow,
    overall,
)
from hpcdsmc.analysis.uncertainty import (
    Uncertainty,
    held_out_delta2,
    inclusion_frequencies,
    left_out_delta2,
    left_out_folds,
)
from hpcdsmc.arrays import Floats
from hpcdsmc.errors import HpcdsmcError
from hpcdsmc.learning import learners
from hpcdsmc.learning.monomials.regression import Dataset, regressions_of
from hpcdsmc.learning.warnings import model_warnings
from hpcdsmc.models.ansatz import ansatz_for
from hpcdsmc.models.axes import directions, reduced
from hpcdsmc.models.equations import Equations
from hpcdsmc.models.monomials.model import Model
from hpcdsmc.models.monomials.settings import Settings
from hpcdsmc.models.records import Record, resting_widths, settles, stays_bounded, thermal_widths
from hpcdsmc.physics.ansatz import Ansatz
from hpcdsmc.physics.equilibrium import Equilibrium


def analyse_monomials(model: Model, resamples: int) -> Analysis:
    held_out, left_out, inclusion, notes = _relearned(model, resamples)
    plain = describe(model)
    scores = [
        replace(each, held_out_delta2=held_out[k], left_out_delta2=left_out.get(k))
        for k, each in enumerate(plain.traces)
    ]
    return replace(plain, **overall(scores), inclusion=inclusion, notes=notes)


def describe(model: Model, error_bars: bool = True) -> Analysis:
    """The part of `analyse` that does not run the learner again."""
    equations, first = model.equations, model.records[0]
    data, ansatz = Dataset.prepare(model.records, model.settings), ansatz_for(first)
    scores = [score(model, record) for record in model.records]
    bounded = stays_bounded(equations, model.records)
    uncertainty = Uncertainty.of(model) if bounded and error_bars else Uncertainty(equations, ())
    widths = resting_widths(equations, first)
    final = Equilibrium.final(model.case.gas, model.case.trap) if model.case and ansatz else None
    return Analysis(
        strategy=model.settings.strategy,
        learner=model.settings.learner,
        widths=list(equations.axes),
        **overall(scores),
        bounded=bounded,
        stable=settles(equations, first),
        linear=None if widths is None else linearisation(uncertainty, widths),
        ansatz_linear=linearisation(Uncertainty(ansatz, ()), thermal_widths(final, first.axes))
        if ansatz and final
        else None,
        hydrodynamic_volume_m3=_volumes(uncertainty, widths, final),
        empirical_hydrodynamic_volume_m3=Ansatz(final).hydrodynamic_volume if final else None,
        terms=_term_rows(uncertainty, ansatz, _magnitudes(equations, data, model.settings)),
        inclusion=None,
        notes=[],
        warnings=list(model_warnings(model)),
    )


def score(model: Model, record: Record) -> Score:
    return Score(
        source=record.source,
        delta2=record.by_width(record.score(model.equations, model.case)),
        ansatz_delta2=ansatz_delta2(record),
        noise_floor=record.by_width(record.noise_floor),
        held_out_delta2=None,
    )


def ansatz_delta2(record: Record) -> ByWidth | None:
    ansatz = ansatz_for(record)
    return record.by_width(record.score(ansatz, record.quench)) if ansatz else None


def linearisation(uncertainty: Uncertainty, widths: Floats) -> Linearisation:
    """About the equilibrium at `widths`, which moves when the coefficients do."""
    stiffness, damping = uncertainty.propagate(lambda each: np.array(each.linearised(_rest(each, widths))))
    equilibrium = uncertainty.propagate(lambda equations: _rest(equations, widths))
    rows = uncertainty.propagate(lambda equations: modes(equations, _rest(equations, widths)))
    by_width = dict(zip(uncertainty.equations.axes, equilibrium, strict=True))
    return Linearisation(by_width, stiffness, damping, [Mode(*row) for row in rows])


def _rest(equations: Equations, near: Floats) -> Floats:
    """One Newton step is enough from so near."""
    force = equations.acceleration(np.pad(near, (0, len(near))))[0]
    return near + np.linalg.solve(equations.linearised(near)[0], force)


def _volumes(
    uncertainty: Uncertainty, widths: Floats | None, final: Equilibrium | None
) -> list[list[Estimate]] | None:
    """V_hy,ij: the ansatz's c_ij are proportional to its V_hy."""
    if widths is None or final is None or not final.gas.scattering.mean:
        return None
    ansatz = Ansatz(final)
    per_volume = reduced(ansatz.viscous_coefficients, uncertainty.equations.axes) / ansatz.hydrodynamic_volume
    return uncertainty.propagate(lambda each: viscous_coefficients(each, _rest(each, widths)) / per_volume)


def _term_rows(uncertainty: Uncertainty, ansatz: Equations | None, sizes: Floats) -> list[TermRow]:
    expected = {term.name: term.coefficient for term in ansatz.terms} if ansatz else {}
    estimates = uncertainty.propagate(lambda equations: equations.coefficients)
    return [
        TermRow(
            term=term.name,
            group=term.group,
            enforced=term.enforced,
            ansatz=expected.get(term.name, 0.0) if ansatz else None,
            coefficient=Estimate(term.coefficient, None) if term.enforced else estimate,
            magnitude=float(size),
        )
        for term, estimate, size in zip(uncertainty.equations.terms, estimates, sizes, strict=True)
    ]


def _relearned(
    model: Model, resamples: int
) -> tuple[list[ByWidth | None], dict[int, ByWidth], dict[str, float] | None, list[str]]:
    """The held-out and left-out errors, the inclusion frequencies, and why any is missing."""
    held_out: list[ByWidth | None] = [None] * len(model.records)
    left_out: dict[int, ByWidth] = {}
    inclusion, notes = None, []

    @contextmanager
    def noting(what: str) -> Iterator[None]:
        try:
            yield
        except HpcdsmcError as error:
            notes.append(f"{what}: {error}")

    with noting("The model cannot be learned again"):
        learner = learners.create(model.settings.learner, model.settings.options)
        with noting("There is no held-out error, as the first half of the data gives no model"):
            held_out = list(held_out_delta2(model, learner))
        for fold in left_out_folds(model):
            with noting(f"There is no left-out error for {model.records[fold[0]].source}"):
                left_out |= left_out_delta2(model, learner, fold)
        inclusion = inclusion_frequencies(model, learner, resamples) if resamples else None
    return held_out, left_out, inclusion, notes


def _magnitudes(equations: Equations, data: Dataset, settings: Settings) -> Floats:
    """The paper's |w_j| |⟨G_j, b⟩| / ‖b‖², with b the weak form of σ̈. Near one, a term is dominant."""
    largest = np.zeros(len(equations.terms))
    unenforced = replace(equations, terms=tuple(replace(term, enforced=False) for term in equations.terms))
    for regression in regressions_of(unenforced, data, settings):
        matrix, target = regression.at_corner(settings.recipe).weak_system()
        weights = equations.coefficients[regression.terms] / regression.units
        np.maximum.at(largest, regression.terms, np.abs(weights * (target @ matrix)) / (target @ target))
    return largest


def modes(equations: Equations, widths: Floats) -> Floats:
    """A row for each mode, the slowest first: its frequency in Hz, and its amplitude's decay rate in 1/s.

    An overdamped mode has two rows, both at zero frequency.
    """
    roots = np.linalg.eigvals(equations.generator(widths))
    roots = roots[roots.imag >= 0]
    roots = roots[np.lexsort([-roots.real, roots.imag])]
    return np.column_stack([roots.imag / math.tau, -roots.real])


def viscous_coefficients(equations: Equations, widths: Floats) -> Floats:
    """The c_ij in m²/s for which the ansatz's terms c_ij σ̇_j / (σ_i σ_j) would give the same damping."""
    return -2 * equations.linearised(widths)[1] * np.outer(widths, widths)


def bulk_coefficients(equations: Equations, widths: Floats) -> Floats:
    """Σ_i c_ij over x, y and z, in m²/s.

    The virial theorem makes these zero for any Boltzmann gas in a harmonic trap. Collisions between
    partners that are apart make them negative, as the square of the distance along j.
    """
    return directions(equations.axes).sum(axis=0) @ viscous_coefficients(equations, widths)
