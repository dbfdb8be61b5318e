"""Equations in MathML, which browsers typeset without a script or a download."""

from collections.abc import Iterator

from latex2mathml.converter import convert
from markupsafe import Markup

from hpcdsmc.models.axes import Axes, latex_width
from hpcdsmc.models.equations import Equations
from hpcdsmc.models.notation import latex_product, latex_summand, summands
from hpcdsmc.models.terms import ModelTerm
from hpcdsmc.report.blocks import Formula


def formulas(equations: Equations) -> Iterator[Formula]:
    for i, axis in enumerate(equations.axes):
        parts = [
            (term.group, _math("{}" + latex_summand(value, monomial, equations.axes, decimals=3)))
            for value, monomial, term in summands(equations, i)
        ]
        yield Formula(_math(latex_width(axis, "ddot") + " ="), parts)


def equation(left: str, right: str, group: str = "") -> Formula:
    """From the LaTeX of its sides."""
    return Formula(_math(f"{left} ="), [(group, _math(right))])


def width(axis: str, accent: str = "") -> Markup:
    return _math(latex_width(axis, accent))


def term(term: ModelTerm, axes: Axes) -> Markup:
    if term.vortical:
        axis = term.name.removeprefix("alpha_").removesuffix("^2")
        return _math(latex_width(axis).replace("sigma", "alpha") + "^2")
    return _math(latex_product(term.monomials[0], axes) or "1")


def _math(latex: str) -> Markup:
    return Markup(convert(latex))
