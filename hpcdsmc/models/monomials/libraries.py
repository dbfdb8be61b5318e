"""The terms that each strategy enforces, and those that it offers to the learner."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from hpcdsmc.arrays import Mask
from hpcdsmc.case import Case
from hpcdsmc.errors import InputError, suggestion
from hpcdsmc.models.monomials.equations import STEPS_PER_PERIOD, Equations
from hpcdsmc.models.monomials.settings import Settings
from hpcdsmc.models.monomials.terms import Axes, Term, directions, parse_term, reduced, vortical_terms
from hpcdsmc.physics.ansatz import Ansatz
from hpcdsmc.physics.equilibrium import Equilibrium

_HIGHEST_DEGREE = 5  # of nd's monomials
_MOST_CUTS = 200  # of the ansatz's step


def shortest_period(case: Case) -> float:
    """Of the widths, in s: no mode is faster than twice the highest trap frequency."""
    return math.pi / max(case.trap.omega)


def ansatz_equations(case: Case, axes: Axes) -> Equations:
    """The ansatz term by term. Only the viscous terms are not enforced."""
    final, members = Equilibrium.final(case.gas, case.trap), directions(axes)
    counts, omega = members.sum(axis=0), np.array(final.omega)[members.argmax(axis=0)]
    viscous = reduced(Ansatz(final).viscous_coefficients, axes)
    width, velocity = np.split(np.eye(2 * len(axes), dtype=int), 2)
    terms = []
    for i in range(len(axes)):
        parts = [(width[i], -(omega[i] ** 2) * (1 + counts[i] / 3)), (-width[i], 2 * final.thermal_speed**2)]
        for j in range(len(axes)):
            parts += [(2 * width[j] - width[i], -counts[j] * omega[j] ** 2 / 3)] if j != i else []
            parts += [(2 * velocity[j] - width[i], -counts[j] / 3)]
        parts += [(velocity[j] - width[i] - width[j], viscous[i, j]) for j in range(len(axes))]
        terms += [Term.of(axes, i, powers).times(coefficient) for powers, coefficient in parts]
    marked = tuple(replace(term, enforced=not term.viscous, in_ansatz=True) for term in terms)
    return Equations(
        axes, marked, shortest_period(case) / STEPS_PER_PERIOD / min(stiffness(case), _MOST_CUTS)
    )


def stiffness(case: Case) -> int:
    """Into how many pieces the ansatz's viscosity, which is huge in a dilute gas, cuts the usual step."""
    initial, final = (each(case.gas, case.trap) for each in (Equilibrium.initial, Equilibrium.final))
    narrowest = np.minimum(initial.widths, final.widths)
    rate = -np.trace(Ansatz(final).viscous_coefficients / narrowest**2)
    return max(math.ceil(rate * shortest_period(case) / STEPS_PER_PERIOD), 1)


def library(settings: Settings, axes: Axes, case: Case | None) -> tuple[Term, ...]:
    """The strategy's terms after the user's changes. Each has its coefficient in the ansatz, or zero."""
    if settings.strategy == "nd" or case is None:
        offered = list(_monomials(axes))
    elif settings.strategy == "av":
        offered = [_released(term) for term in ansatz_equations(case, axes).terms]
    else:
        # The vortical terms stand in for the forcing library, which holds the same monomials untied.
        forcing = () if settings.vortical else _forcing(axes)
        offered = [*ansatz_equations(case, axes).terms, *forcing, *_viscous(axes)]
    offered += vortical_terms(axes) if settings.vortical else []
    offered += [parse_term(text, axes) for text in (*settings.add, *settings.fix)]
    terms: dict[str, Term] = {}
    for term in offered:
        terms.setdefault(term.name, term)
    return _edited(terms, settings, axes)


def is_required(term: Term, settings: Settings, axes: Axes) -> bool:
    """Whether the model must keep a term, however small."""
    if settings.strategy == "av" or term.vortical or is_added(term, settings, axes):
        return True
    return settings.strategy == "pi" and settings.recipe == "robust" and term.viscous


def is_exempt(term: Term, settings: Settings, axes: Axes) -> bool:
    """Whether the learner must keep it. Damping is weak, so thresholding would drop that first."""
    linear_damping = settings.recipe == "robust" and term.viscous and sum(term.monomials[0].powers) == 1
    return linear_damping or is_required(term, settings, axes)


def nested_subsets(terms: Sequence[Term], settings: Settings, axes: Axes) -> list[Mask]:
    """The parts of a library to offer in turn.

    Widths vary so little that high powers of them are all but parallel, and thresholding cannot find the
    simple models among them. So `nd` also tries its library up to lower degrees.
    """
    if settings.strategy != "nd" or settings.recipe == "paper":
        return [np.ones(len(terms), bool)]
    degrees = np.array([0 if is_added(t, settings, axes) else sum(t.monomials[0].powers) for t in terms])
    return [degrees <= highest for highest in (2, 3, _HIGHEST_DEGREE)]


def is_added(term: Term, settings: Settings, axes: Axes) -> bool:
    return any(parse_term(text, axes).name == term.name for text in settings.add)


def _edited(terms: dict[str, Term], settings: Settings, axes: Axes) -> tuple[Term, ...]:
    names = [parse_term(text, axes).name for text in (*settings.add, *settings.remove, *settings.fix)]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"the term {twice[0]!r} is added, removed or fixed more than once. Name it once.")
    for text in settings.add:
        name = parse_term(text, axes).name
        terms[name] = replace(terms[name], enforced=False)
    for text, value in settings.fix.items():
        name = parse_term(text, axes).name
        terms[name] = replace(terms[name].times(value), enforced=True)
    for text in settings.remove:
        if (name := parse_term(text, axes).name) not in terms:
            raise InputError(f"{settings.strategy} has no term {name!r} to remove. {suggestion(name, terms)}")
        del terms[name]
    if all(term.enforced for term in terms.values()):
        raise InputError("no term is left to learn. Remove or fix fewer terms.")
    return tuple(terms.values())


def _released(term: Term) -> Term:
    """`av` also learns the equation of state, 1/σ_i."""
    return replace(term, enforced=False) if sum(term.monomials[0].powers) == -1 else term


def _monomials(axes: Axes) -> Iterator[Term]:
    """𝕃^N: monomials of degree 1 to 5 in the widths, and their time derivatives."""
    d = len(axes)
    exponents = sorted(product(range(_HIGHEST_DEGREE + 1), repeat=d), key=sum)
    for i, rate, powers in product(range(d), (False, True), exponents):
        if 1 <= sum(powers) <= _HIGHEST_DEGREE:
            yield Term.of(axes, i, np.pad(powers, (0, d)), rate)


def _forcing(axes: Axes) -> Iterator[Term]:
    """𝕃^f: powers of the widths with Σ|p| ≤ 3."""
    d = len(axes)
    for i, powers in product(range(d), product(range(-3, 4), repeat=d)):
        if sum(map(abs, powers)) <= 3:
            yield Term.of(axes, i, np.pad(powers, (0, d)))


def _viscous(axes: Axes) -> Iterator[Term]:
    """𝕃^μ, from expanding V_hy to first order in the temperature."""
    width, velocity = np.split(np.eye(2 * len(axes), dtype=int), 2)
    for i, j, k in product(range(len(axes)), repeat=3):
        yield Term.of(axes, i, velocity[j] - width[j] - width[k])
        yield Term.of(axes, i, velocity[i] + width[j] - width[i])
        yield Term.of(axes, i, velocity[i] + 2 * velocity[j] - width[j] - width[k])
