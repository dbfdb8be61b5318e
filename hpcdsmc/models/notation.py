"""Equations written out: for a terminal, for a notebook, for LaTeX and as Python."""

from collections.abc import Iterable, Iterator, Sequence

from markupsafe import Markup

from hpcdsmc.arrays import Floats
from hpcdsmc.models.axes import Axes, latex_width, subscript
from hpcdsmc.models.equations import Equations
from hpcdsmc.models.terms import ModelTerm, Monomial, state_names

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LATEX_TERMS_PER_LINE = 3


def summands(equations: Equations, equation: int) -> Iterator[tuple[float, Monomial, ModelTerm]]:
    """The coefficient, monomial and term of each part of one equation, in the order A, F, V."""
    for term in sorted(equations.terms, key=lambda term: term.group):
        for monomial in term.monomials:
            if monomial.equation == equation:
                yield term.coefficient * monomial.factor, monomial, term


def _factors(monomial: Monomial, axes: Axes) -> list[tuple[str, bool, int]]:
    """The axis of each factor, whether it is a velocity, and its power. The velocities come first."""
    variables = [(axis, dotted) for dotted in (False, True) for axis in axes]
    present = [
        (*variable, power) for variable, power in zip(variables, monomial.powers, strict=True) if power
    ]
    return sorted(present, key=lambda factor: not factor[1])


def text(equations: Equations) -> str:
    lines = []
    for i, axis in enumerate(equations.axes):
        lines.append(f"σ̈{subscript(axis)} =")
        for coefficient, monomial, term in summands(equations, i):
            product = " ".join(
                ("σ̇" if dotted else "σ")
                + subscript(name)
                + str(power).translate(_SUPERSCRIPTS) * (power != 1)
                for name, dotted, power in _factors(monomial, equations.axes)
            )
            mark = term.group + ("*" if term.enforced else " ")
            lines.append(f"  {mark} {coefficient:+.4e}  {f'd/dt({product})' if monomial.rate else product}")
    return "\n".join([*lines, "In SI. A: in the ansatz; F: forcing; V: viscous; *: enforced."])


def latex(equations: Equations) -> str:
    axes = equations.axes
    return latex_equations(
        (latex_width(axis, "ddot"), [latex_summand(c, each, axes) for c, each, _ in summands(equations, i)])
        for i, axis in enumerate(axes)
    )


def latex_equations(sides: Iterable[tuple[str, Sequence[str]]]) -> str:
    """From the left side of each, and its summands."""
    lines = []
    for derivative, parts in sides:
        for first in range(0, max(len(parts), 1), _LATEX_TERMS_PER_LINE):
            left = "" if first else derivative + " ={}"
            lines.append(f"{left}& {' '.join(parts[first : first + _LATEX_TERMS_PER_LINE]) or 0}")
    return latex_aligned(lines)


def latex_aligned(lines: Iterable[str]) -> str:
    return "\\begin{align*}\n" + " \\\\\n".join(f"  {line}" for line in lines) + "\n\\end{align*}\n"


def mathml(equations: Equations) -> Iterator[tuple[Markup, Markup]]:
    """Both sides of each equation. Each summand is a formula of its own, so that a long sum can wrap."""
    from latex2mathml.converter import convert

    for i, axis in enumerate(equations.axes):
        parts = (latex_summand(value, each, equations.axes, 3) for value, each, _ in summands(equations, i))
        right = " ".join(convert("{}" + part) for part in parts) or "0"
        yield Markup(convert(latex_width(axis, "ddot") + " =")), Markup(right)


def python(equations: Equations, start: Floats) -> str:
    names = state_names(equations.axes)
    lines = [
        '"""Equations of motion for the widths of a cloud, in SI. Learned by hpcdsmc."""',
        "",
        f"STATE = {tuple(names)!r}",
        f"START = {tuple(start.tolist())!r}",
        "",
        "",
        "def derivative(t, state):",
        '    """The rate of change of the state, in the form that scipy.integrate.solve_ivp takes."""',
        f"    {', '.join(names)} = state",
    ]
    for i, axis in enumerate(equations.axes):
        parts = [
            f"{term.coefficient * part.factor:+}"
            + "".join(
                f" * {name}" + f"**{power}" * (power != 1)
                for name, power in zip(names, part.powers, strict=True)
                if power
            )
            for _, monomial, term in summands(equations, i)
            for part in monomial.expanded()
        ]
        lines += [f"    ddsigma_{axis} = (", *(f"        {part}" for part in parts or ["0.0"]), "    )"]
    return "\n".join([*lines, f"    return [{', '.join(f'd{name}' for name in names)}]", ""])


def latex_summand(coefficient: float, monomial: Monomial, axes: Axes, decimals: int = 4) -> str:
    return rf"{latex_coefficient(coefficient, decimals)}\, {latex_product(monomial, axes)}"


def latex_coefficient(coefficient: float, decimals: int) -> str:
    mantissa, exponent = f"{coefficient:+.{decimals}e}".split("e")
    power = rf" \times 10^{{{int(exponent)}}}" * bool(int(exponent))
    return mantissa + power


def latex_product(monomial: Monomial, axes: Axes) -> str:
    product = " ".join(
        latex_width(axis, "dot" * dotted) + f"^{{{power}}}" * (power != 1)
        for axis, dotted, power in _factors(monomial, axes)
    )
    return rf"\frac{{d}}{{dt}}({product})" if monomial.rate else product
