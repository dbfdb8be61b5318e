"""Sums of terms for the first or second derivatives of variables, and their solutions."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from hpcdsmc.arrays import Floats, Mask
from hpcdsmc.kernels import products
from hpcdsmc.models.variables.terms import Call, Symbols, Term


@dataclass(frozen=True, eq=False)
class Equations:
    symbols: Symbols
    terms: tuple[Term, ...]
    coefficients: Floats  # in SI
    enforced: Mask
    step: float  # s, the longest of the integrator

    def with_coefficients(self, coefficients: Floats) -> "Equations":
        """Without the learned terms whose coefficient is zero."""
        kept = self.enforced | (coefficients != 0)
        terms = tuple(compress(self.terms, kept))
        return replace(self, terms=terms, coefficients=coefficients[kept], enforced=self.enforced[kept])

    def solve(
        self, start: Floats, grid: products.Grid, bounds: Floats, coefficients: Floats | None = None
    ) -> Floats | None:
        """[time, state]. None if a variable leaves its bounds, or a term's domain."""
        solution, count = self.solve_partly(start, grid, bounds, coefficients)
        return solution[:, :, 0] if count == len(solution) else None

    def solve_partly(
        self,
        start: Floats,
        grid: products.Grid,
        bounds: Floats,
        coefficients: Floats | None = None,
        sensitive: bool = False,
    ) -> tuple[Floats, int]:
        """As `products.integrate`."""
        own = np.array(self.coefficients if coefficients is None else coefficients)
        return products.integrate(self._program, own, np.array(start), grid, bounds, sensitive)

    @cached_property
    def _program(self) -> products.Program:
        symbols = self.symbols
        calls = sorted({base for term in self.terms for base, _ in term.product if isinstance(base, Call)})
        factors = [*(call.argument for call in calls), *(term.product for term in self.terms)]
        bases, shape = [*symbols.all, *calls], (len(factors), max(map(len, factors), default=0))
        places, powers = np.full(shape, -1), np.zeros(shape)
        for k, product in enumerate(factors):
            for f, (base, power) in enumerate(product):
                places[k, f], powers[k, f] = bases.index(base), power
        first = len(symbols.state) - len(symbols.variables)
        return (
            np.array([products.FUNCTIONS.index(call.function) for call in calls], np.int64),
            np.array([call.scale for call in calls], np.float64),
            np.array([first + symbols.variables.index(term.variable) for term in self.terms], np.int64),
            places,
            powers,
        )
