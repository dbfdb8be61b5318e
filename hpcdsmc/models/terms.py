"""The terms of an equation for the widths, and the names that users and model files give them.

A name says which equation a term is in, and what it is: "z: sigma_perp^-1 dsigma_z", where dsigma_z is σ̇z,
or "z: d/dt(sigma_z^2)". The vortical terms, like "alpha_z^2", are in every equation at once.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Literal

import numpy as np

from hpcdsmc.arrays import Ints
from hpcdsmc.errors import InputError, suggestion
from hpcdsmc.models.axes import CARTESIAN, CYLINDRICAL, Axes, directions

Group = Literal["A", "F", "V"]  # in the ansatz; added forcing; added viscous

LARGEST_POWER = 9

_NAME = re.compile(r"\s*(?P<axis>\w+)\s*:\s*(?:d/dt\s*\((?P<rate>.*)\)|(?P<plain>.*?))\s*")
_FACTOR = re.compile(
    r"\s*(?P<sign>[*/]?)\s*(?P<name>[A-Za-z_]+|1(?!\d))(?:\s*(?:\^|\*\*)\s*(?P<power>[-+]?\d+))?\s*"
)


def state_names(axes: Axes) -> list[str]:
    return [f"{prefix}sigma_{axis}" for prefix in ("", "d") for axis in axes]


@dataclass(frozen=True)
class Monomial:
    """`factor` · Π x_j^powers[j], or its time derivative, as a part of one equation. x is σ, then σ̇."""

    equation: int
    powers: tuple[int, ...]
    factor: float = 1.0
    rate: bool = False

    @property
    def derivatives(self) -> int:
        """How many time derivatives it holds. With an odd number it is viscous."""
        return sum(self.powers[len(self.powers) // 2 :]) + self.rate

    def expanded(self) -> Iterator["Monomial"]:
        """The same sum without a d/dt in front."""
        if not self.rate:
            yield self
            return
        d = len(self.powers) // 2
        for j, power in enumerate(self.powers):
            if power:
                powers = tuple(p - (k == j) + (k == d + j) for k, p in enumerate(self.powers))
                yield Monomial(self.equation, powers, self.factor * power)


@dataclass(frozen=True)
class ModelTerm:
    """One coefficient, and the monomials that it multiplies. These all have the same dimensions."""

    name: str
    monomials: tuple[Monomial, ...]
    coefficient: float = 0.0  # SI
    enforced: bool = False  # given, not learned
    in_ansatz: bool = False

    @classmethod
    def of(cls, axes: Axes, equation: int, powers: Ints, rate: bool = False) -> "ModelTerm":
        factors = [
            name if power == 1 else f"{name}^{power}"
            for name, power in zip(state_names(axes), powers, strict=True)
            if power
        ]
        product = " ".join(factors) or "1"
        name = f"{axes[equation]}: {f'd/dt({product})' if rate else product}"
        return cls(name, (Monomial(equation, tuple(map(int, powers)), rate=rate),))

    @property
    def viscous(self) -> bool:
        return self.monomials[0].derivatives % 2 == 1

    @property
    def vortical(self) -> bool:
        return len(self.monomials) > 1

    @property
    def group(self) -> Group:
        return "A" if self.in_ansatz else "V" if self.viscous else "F"

    @property
    def dimensions(self) -> tuple[int, int]:
        """The powers of length and of time in the coefficient."""
        return 1 - sum(self.monomials[0].powers), self.monomials[0].derivatives - 2

    def unit(self, length: float, time: float) -> float:
        """The coefficient that is one when measured in these scales."""
        return length ** self.dimensions[0] * time ** self.dimensions[1]

    def times(self, coefficient: float) -> "ModelTerm":
        return replace(self, coefficient=float(coefficient))


def vortical_terms(axes: Axes) -> list[ModelTerm]:
    """The forces of the flow W_i = Σ ε_ijk α_j r_k / σ_k², one term for each α_j².

    The moment equation gives σ̈_i the centrifugal force ⟨W_i²⟩ / σ_i, and the flow's energy is missing from
    the pressure, which takes away Σ_l ⟨W_l²⟩ / (3 σ_i). Here ⟨W_l²⟩ = Σ |ε_ljk| α_j² / σ_k².
    """
    width_of, unit = directions(axes).argmax(axis=1), np.eye(2 * len(axes), dtype=int)
    sums: list[dict[tuple[int, tuple[int, ...]], float]] = [{} for _ in axes]
    for i, own in enumerate(directions(axes).argmax(axis=0)):
        for flow, j, k in permutations(range(3)):
            key = i, tuple((-unit[i] - 2 * unit[width_of[k]]).tolist())
            sums[width_of[j]][key] = sums[width_of[j]].get(key, 0) + int(flow == own) - 1 / 3
    return [
        ModelTerm(f"alpha_{axis}^2", tuple(Monomial(*key, factor) for key, factor in parts.items()))
        for axis, parts in zip(axes, sums, strict=True)
    ]


def parse_term(text: str, axes: Axes) -> ModelTerm:
    """The term that `text` names, with a coefficient of zero."""
    if axes in (CYLINDRICAL, CARTESIAN) and (found := {t.name: t for t in vortical_terms(axes)}.get(text)):
        return found
    try:
        if len(text) > 200 or not (match := _NAME.fullmatch(text)):
            raise InputError(
                f'it does not start with an equation. Write it like "{axes[-1]}: sigma_{axes[-1]}^2".'
            )
        if match["axis"] not in axes:
            raise InputError(f"there is no equation for {match['axis']!r}. {suggestion(match['axis'], axes)}")
        rate = match["rate"] is not None
        powers = _parse_powers(match["rate"] if rate else match["plain"], axes)
        if rate and (powers[len(axes) :].any() or not powers.any()):
            raise InputError("d/dt(...) must hold widths, and no velocities.")
    except InputError as error:
        raise InputError(f"the term {text[:200]!r} cannot be read: {error}") from None
    return ModelTerm.of(axes, axes.index(match["axis"]), powers, rate)


def _parse_powers(product: str, axes: Axes) -> Ints:
    powers = dict.fromkeys(state_names(axes), 0)
    if not product or _FACTOR.sub("", product):
        raise InputError(f"it is not a product of whole powers of {', '.join(powers)}.")
    divided = False
    for sign, name, power in _FACTOR.findall(product):
        if divided and not sign:
            raise InputError("it is not clear what is divided by. Use negative powers.")
        divided = sign == "/"
        if name in powers:
            powers[name] += int(power or 1) * (-1 if divided else 1)
        elif name != "1":
            raise InputError(f"{name!r} is not a variable. {suggestion(name, powers)}")
    if max(map(abs, powers.values())) > LARGEST_POWER:
        raise InputError(f"powers may be at most {LARGEST_POWER}.")
    if any(power < 0 for name, power in powers.items() if name.startswith("d")):
        raise InputError("it divides by a velocity, which is zero at rest.")
    return np.array(list(powers.values()))
