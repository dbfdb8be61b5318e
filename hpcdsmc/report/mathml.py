"""Terms and numbers in MathML, which browsers typeset without a script or a download."""

from markupsafe import Markup

from hpcdsmc.models.monomials import notation
from hpcdsmc.models.monomials.equations import Equations
from hpcdsmc.models.monomials.terms import Axes, Monomial, Term
from hpcdsmc.report.blocks import Formula

_RATE = "<mfrac><mi>d</mi><mrow><mi>d</mi><mi>t</mi></mrow></mfrac>"
_TIMES = '<mo lspace="0.1em" rspace="0.1em">×</mo>'
_THIN_SPACE = '<mspace width="0.2em"/>'


def formulas(equations: Equations) -> list[Formula]:
    return [
        Formula(
            _math(_variable(axis, 2) + "<mo>=</mo>"),
            [
                (term.group, _math(_coefficient(value) + _THIN_SPACE + _product(monomial, equations.axes)))
                for value, monomial, term in notation.summands(equations, i)
            ],
        )
        for i, axis in enumerate(equations.axes)
    ]


def width(axis: str, dots: int = 0) -> Markup:
    return _math(_variable(axis, dots))


def term(term: Term, axes: Axes) -> Markup:
    if term.vortical:
        axis = term.name.removeprefix("alpha_").removesuffix("^2")
        return _math(f"<msubsup><mi>α</mi>{_subscript(axis)}<mn>2</mn></msubsup>")
    return _math(_product(term.monomials[0], axes))


def _math(content: str) -> Markup:
    return Markup(f'<math displaystyle="true">{content}</math>')


def _subscript(axis: str) -> str:
    return f"<mi>{notation.subscript(axis)}</mi>"


def _variable(axis: str, dots: int, power: int = 1) -> str:
    base = f'<mover accent="true"><mi>σ</mi><mtext>{"." * dots}</mtext></mover>' if dots else "<mi>σ</mi>"
    if power == 1:
        return f"<msub>{base}{_subscript(axis)}</msub>"
    return f"<msubsup>{base}{_subscript(axis)}<mn>{power}</mn></msubsup>"


def _product(monomial: Monomial, axes: Axes) -> str:
    factors = notation.factors(monomial, axes)
    above = "".join(_variable(axis, dotted, power) for axis, dotted, power in factors if power > 0)
    below = "".join(_variable(axis, 0, -power) for axis, _, power in factors if power < 0)
    product = above or "<mn>1</mn>"
    if below:
        product = f"<mfrac><mrow>{product}</mrow><mrow>{below}</mrow></mfrac>"
    if monomial.rate:
        return f"{_RATE}<mrow><mo>(</mo>{product}<mo>)</mo></mrow>"
    return product


def _coefficient(value: float) -> str:
    mantissa, exponent = f"{abs(value):.3e}".split("e")
    sign = f'<mo form="infix">{"−" if value < 0 else "+"}</mo>'
    if -1 <= int(exponent) <= 3:
        return f"{sign}<mn>{abs(value):.4g}</mn>"
    power = str(int(exponent)).replace("-", "−")
    return f"{sign}<mn>{mantissa}</mn>{_TIMES}<msup><mn>10</mn><mn>{power}</mn></msup>"
