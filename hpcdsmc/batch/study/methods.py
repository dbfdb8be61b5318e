"""The [learn] section: the ways in which each run is learned from."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import Any

from hpcdsmc.errors import InputError, suggestion
from hpcdsmc.learning.learners import GROUP
from hpcdsmc.models.monomials.settings import RECIPES, STRATEGIES, Settings
from hpcdsmc.schema.section import Section

KEYS = ("strategies", "learners", "recipe")
_SINGULARS = {"strategy": "strategies", "learner": "learners"}


@dataclass(frozen=True)
class Method:
    strategy: str
    learner: str
    recipe: str

    def __str__(self) -> str:
        return f"{self.strategy} by {self.learner}"

    @property
    def settings(self) -> Settings:
        return Settings(self.strategy, self.learner, recipe=self.recipe)


def read(source: str, table: Any) -> tuple[Method, ...]:
    if not isinstance(table, Mapping):
        raise InputError(f"{source}: learn must be one section. Start it with the line [learn].")
    for key in table:
        if key not in KEYS:
            fix = suggestion(_SINGULARS.get(key, str(key)), KEYS)
            raise InputError(f"{source}: unknown key learn.{key}. {fix}")
    section, default = Section(source, "learn", table), Settings()
    recipe = section.choice("recipe", RECIPES) if "recipe" in section else default.recipe
    return tuple(
        Method(strategy, learner, recipe)
        for strategy in _names(section, "strategies", STRATEGIES, default.strategy)
        for learner in _names(section, "learners", sorted(entry_points(group=GROUP).names), default.learner)
    )


def write(methods: Collection[Method]) -> dict[str, Any]:
    return {
        "strategies": list(dict.fromkeys(method.strategy for method in methods)),
        "learners": list(dict.fromkeys(method.learner for method in methods)),
        "recipe": next(iter(methods)).recipe,
    }


def _names(section: Section, key: str, choices: Collection[str], default: str) -> list[str]:
    given = section.values.get(key, [default])
    if not isinstance(given, list | tuple) or not given:
        raise section.error(key, f'{given!r:.100} is not a list of names. Write it like ["{default}"].')
    names = [Section(section.source, section.name, {key: each}).choice(key, choices) for each in given]
    if len(set(names)) < len(names):
        raise section.error(key, "has a name twice. Give each once.")
    return names
