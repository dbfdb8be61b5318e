"""The terms that are offered for each variable's equation."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations_with_replacement

import numpy as np

from hpcdsmc.arrays import Floats, Ints, Mask
from hpcdsmc.errors import InputError, suggestion, whole_number
from hpcdsmc.kernels.products import FUNCTIONS
from hpcdsmc.models.monomials.settings import check_fixed
from hpcdsmc.models.variables.stored import MOST_TERMS
from hpcdsmc.models.variables.terms import Product, Symbols, Term, evaluate

DEGREE, HIGHEST_DEGREE = 3, 5
_LARGEST = 1e140  # of a term's size and its inverse: the square must not overflow
_SAME = 1e-9  # of a column: what is left of one that others make up


@dataclass(frozen=True)
class Choices:
    """See `learn` for their meaning."""

    degree: int | None = None
    functions: Sequence[str] = ()
    powers: Sequence[float | str] = ()
    terms: Sequence[str] = ()
    add: Sequence[str] = ()
    remove: Sequence[str] = ()
    fix: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.degree is not None:
            whole_number("the degree", self.degree, HIGHEST_DEGREE)
        if self.terms and (self.degree or self.functions or self.powers):
            raise InputError("--terms is the whole library. Leave out --degree, --functions and --powers.")
        check_fixed(self.fix)


@dataclass(frozen=True, eq=False)
class Library:
    terms: tuple[Term, ...]
    degrees: Ints  # 0 for those that the user named
    required: Mask
    fixed: Floats  # NaN for a term that is learned
    redundant: tuple[Term, ...]  # those that the user listed, and that other terms make up

    @classmethod
    def of(cls, symbols: Symbols, choices: Choices, values: Mapping[str, Floats]) -> "Library":
        """`values` are samples of each symbol, on which every term must be finite."""

        def named(texts: Sequence[str]) -> list[Term]:
            return [term for text in texts for term in symbols.terms(text)]

        added, removed = named(choices.add), named(choices.remove)
        fixed = {term: float(value) for text, value in choices.fix.items() for term in symbols.terms(text)}
        if twice := [t for t in (*added, *fixed) if (t in added) + (t in fixed) + (t in removed) > 1]:
            raise InputError(f"the term {twice[0].name!r} is named by two of --add, --remove and --fix.")
        degrees = dict.fromkeys([*fixed, *added, *named(choices.terms)], 0)
        for product, degree in [] if choices.terms else _products(symbols, choices, values):
            for variable in symbols.variables:
                degrees.setdefault(Term(variable, product), degree)
            _check_size(len(degrees))
        _check_size(len(degrees))
        for term in dict.fromkeys(removed):
            if degrees.pop(term, None) is None:
                raise InputError(f"the term {term.name!r} is not in the library, so it cannot be removed.")
        columns = {term: _column(term, values) for term in degrees}
        distinct = set(_independent({t: c for t, c in columns.items() if t not in fixed}))
        if copies := [term for term in added if term not in distinct]:
            raise InputError(
                f"on these data the other added terms make up {copies[0].name!r}. Leave one out."
            )
        if not distinct:
            raise InputError("no term is left to learn. Remove or fix fewer.")
        kept = [term for term in degrees if term in distinct or term in fixed]
        terms = sorted(kept, key=lambda term: symbols.variables.index(term.variable))
        return cls(
            tuple(terms),
            np.array([degrees[term] for term in terms]),
            np.array([term in added for term in terms]),
            np.array([fixed.get(term, math.nan) for term in terms]),
            tuple(term for term, degree in degrees.items() if not degree and term not in kept),
        )

    @property
    def learned(self) -> Mask:
        return np.isnan(self.fixed)


def _check_size(count: int) -> None:
    if count > MOST_TERMS:
        raise InputError(
            f"the library has over {MOST_TERMS} terms. Lower --degree, or list some with --terms."
        )


def _products(
    symbols: Symbols, choices: Choices, values: Mapping[str, Floats]
) -> Iterator[tuple[Product, int]]:
    """By rising degree: monomials, and each times one function or power, which counts as one degree."""
    extras = list(_extras(symbols, choices, values))
    for degree in range((choices.degree or DEGREE) + 1):
        for count, factors in ((degree, [()]), (degree - 1, extras))[: 1 + bool(degree)]:
            for names in combinations_with_replacement(symbols.all, count):
                for extra in factors:
                    yield symbols.gathered([*((name, 1.0) for name in names), *extra]), max(degree, 1)


def _extras(symbols: Symbols, choices: Choices, values: Mapping[str, Floats]) -> Iterator[Product]:
    """A bare function or power stands for that of each variable on whose data it is defined."""
    for text in choices.functions:
        if text.isalpha() and text not in (*FUNCTIONS, "sqrt", *symbols.all):
            raise InputError(f"there is no function {text!r:.60}. {suggestion(text, (*FUNCTIONS, 'sqrt'))}")
    forms = [f"{text}(#)" if text in (*FUNCTIONS, "sqrt") else text for text in choices.functions]
    for form in (*forms, *(f"#^({power})" for power in choices.powers)):
        products = [symbols.product(form.replace("#", name)) for name in symbols.variables]
        if "#" not in form:
            yield products[0]
        elif defined := [each for each in products if _is_defined(each, values)]:
            yield from defined
        else:
            raise InputError(f"{form.replace('#', 'x')} is not finite for any variable x. Leave it out.")


def _is_defined(product: Product, values: Mapping[str, Floats]) -> bool:
    """A negative power has a pole between samples of either sign."""
    poles = (evaluate([(base, 1)], values)[0] for base, power in product if power < 0)
    is_finite = 1 / _LARGEST < np.abs(evaluate(product, values)[0]).max() < _LARGEST
    return bool(is_finite) and all((x > 0).all() or (x < 0).all() for x in poles)


def _column(term: Term, values: Mapping[str, Floats]) -> Floats:
    if not _is_defined(term.product, values):
        raise InputError(
            f"the term {term.name!r} is zero, too large or undefined on these data, in SI. "
            "Leave it out, or scale a function's argument, like exp(-2e6 T)."
        )
    return evaluate(term.product, values)[0]


def _independent(columns: Mapping[Term, Floats]) -> Iterator[Term]:
    """Those that earlier terms of their equation do not make up, as u² does u for an input of 0 and 1."""
    bases: dict[str, Floats] = {}
    for term, column in columns.items():
        basis, rest = bases.get(term.variable, np.empty((0, len(column)))), column / np.linalg.norm(column)
        for _ in range(2):  # once leaves rounding errors that would pass for a new direction
            rest = rest - basis @ rest @ basis
        if (size := np.linalg.norm(rest)) > _SAME:
            bases[term.variable] = np.vstack([basis, rest / size])
            yield term
