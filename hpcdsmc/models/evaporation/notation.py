"""The equations of evaporation, as text and as LaTeX."""

from collections.abc import Mapping

from hpcdsmc.models.evaporation.corrections import FACTORS, PLACES, with_opening
from hpcdsmc.models.notation import latex_aligned

Weights = Mapping[str, float] | None  # None for the plain theory

UNTRAINED = (
    "is untrained, so this is the plain theory of a truncated gas. That overrates evaporation from "
    "beams, in a dense gas above all. Train it with `hpcdsmc learn RUNS --strategy evaporation`."
)

_SHARED = {
    "N, E": "the number, and the energy above the trap's bottom",
    "U": "the trap's depth",
    "Λ, Q": "the molecules and the energy that one-, two- and three-body loss take in a second",
    "W": "the work of the changing trap, and the heating",
}
_PLAIN = {
    "R": "the collisions in a second that lift a molecule over U, with its mean energy ε_R",
    "S": "the molecules that spill as the states under U dwindle",
}
_TRAINED = {
    "C": "the cut: a molecule with this energy is as likely to find the opening, of area O, as to collide",
    "R": "the collisions in a second that lift a molecule over C",
    "X": "the molecules between U and C that leak through the opening",
    "S": "the molecules that spill as the trap sinks",
    "D": "those that drain from the beams' arms, of which the gas fills the share f",
    "ε": "the mean energy of each kind",
    "T₀": "the temperature of the gas that is cut at C",
}
_WAYS = {"r": "R", "x": "X", "s": "S", "d": "D"}
_IN_TEXT = {
    r"\dot N": "dN/dt",
    r"\dot E": "dE/dt",
    r"\varepsilon": "ε",
    r"\Lambda": "Λ",
    r"\theta": "θ",
    r"\sigma": "σ",
    r"\exp": "exp",
    r"\,": " ",
    "T_0": "T₀",
    "^2": "²",
    "-": "−",
}


def text(weights: Weights) -> str:
    equations = "\n".join(f"{left} = {right}" for left, right in latex_rows(weights))
    for command, symbol in _IN_TEXT.items():
        equations = equations.replace(command, symbol)
    meanings = [f"{symbol:>5}  {meaning}" for symbol, meaning in legend(weights).items()]
    return "\n".join([equations, "", *meanings, *["", f"The model {UNTRAINED}"] * (weights is None)])


def latex_rows(weights: Weights) -> list[tuple[str, str]]:
    """The two sides of each equation. A place without corrections has no symbol."""
    if weights is None:
        return [(r"\dot N", r"-R - S - \Lambda"), (r"\dot E", r"W - R\,\varepsilon_R - S\,U - Q")]
    sums = {symbol: total for place, symbol in PLACES.items() if (total := _sum(weights, place))}
    ways = [rf"{symbol}\," * (symbol in sums) + way for symbol, way in _WAYS.items()]
    energies = [rf"{each}\,\varepsilon_{each[-1]}" for each in ways]
    energies += [rf"k\,k_B T_0\,({' + '.join(ways)})"] * ("k" in sums)
    closure = with_opening(weights)
    return [
        (r"\dot N", rf"-{' - '.join(ways)} - \Lambda"),
        (r"\dot E", f"W - {' - '.join(energies)} - Q"),
        ("T", r"t\," * ("t" in sums) + "T_0"),
        (r"(C - U)^2/(2\,C\,U)", rf"4\,N \sigma/O + {closure.detour:.3g}\,G"),
        ("f", f"{closure.arms:.3g}"),
        *((symbol, total if symbol == "k" else rf"\exp({total})") for symbol, total in sums.items()),
    ]


def latex(weights: Weights) -> str:
    return latex_aligned(f"{left} &= {right}" for left, right in latex_rows(weights))


def legend(weights: Weights) -> dict[str, str]:
    if weights is None:
        return _SHARED | _PLAIN
    used = {"gravity", *(term.partition(": ")[2] for term in weights)} - {"1"}
    return _SHARED | _TRAINED | {each.symbol: each.meaning for name, each in FACTORS.items() if name in used}


def _sum(weights: Mapping[str, float], place: str) -> str:
    parts = [
        rf"{'-' if weight < 0 else '+'} {abs(weight):.3f}\,{factor.latex}".removesuffix(r"\,")
        for name, factor in FACTORS.items()
        if (weight := weights.get(f"{place}: {name}"))
    ]
    total = " ".join(parts)
    return total.removeprefix("+ ") if total.startswith("+") else total.replace("- ", "-", 1)
