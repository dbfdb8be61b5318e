"""The choices that a user makes for one fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real

from hpcdsmc.errors import InputError, suggestion

STRATEGIES = ("nd", "av", "pi")  # that learn one trap
STRESS = "stress"  # the strategy that learns one trap, for any experiment that ends in it
UNIVERSAL = "universal"  # the strategy that learns many
EVAPORATION = "evaporation"  # the strategy that learns the number and the temperature
RECIPES = ("robust", "paper")
MOST_EDITS = 100

Option = bool | int | float | str


@dataclass(frozen=True)
class Settings:
    """See `learn` for their meaning."""

    strategy: str = "pi"
    learner: str = "mstls"
    options: Mapping[str, Option] = field(default_factory=dict)
    recipe: str = "robust"
    refine: bool = True
    vortical: bool = False
    add: tuple[str, ...] = ()
    remove: tuple[str, ...] = ()
    fix: Mapping[str, float] = field(default_factory=dict)
    constrain: bool = False

    def __post_init__(self) -> None:
        if self.strategy not in (known := (*STRATEGIES, STRESS)):
            fix = suggestion(str(self.strategy), known)
            raise InputError(f"there is no strategy {self.strategy!r}. {fix}")
        if self.recipe not in RECIPES:
            raise InputError(f"there is no recipe {self.recipe!r}. {suggestion(str(self.recipe), RECIPES)}")
        if self.vortical and self.strategy == "nd":
            raise InputError("the vortical terms correct the ansatz, which nd does not use. Choose av or pi.")
        if self.constrain and (self.strategy, self.recipe) != ("pi", "robust"):
            raise InputError(
                "--constrain is for the strategy pi with the robust recipe. Choose those, or leave it out."
            )
        if len(self.add) + len(self.remove) + len(self.fix) > MOST_EDITS:
            raise InputError(f"at most {MOST_EDITS} terms can be added, removed or fixed. Name fewer.")
        check_fixed(self.fix)

    @property
    def refined(self) -> bool:
        return self.refine and self.recipe == "robust"


def check_fixed(fix: Mapping[str, float]) -> None:
    for term, number in fix.items():
        if isinstance(number, bool) or not isinstance(number, Real) or not abs(number) < 1e100:
            raise InputError(f"the term {term!r} is fixed at {number!r}. Give a finite number, in SI.")
