"""What a user asks of an optimisation, as it was given. `problem.pose` sets it against a case."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from hpcdsmc.analysis.optimisation import parameters
from hpcdsmc.arguments import checks_arguments
from hpcdsmc.errors import InputError, suggestion


@checks_arguments(vary=None)
@dataclass(frozen=True)
class Question:
    """Each field is a keyword of `hpcdsmc.optimise`, and an option of the command."""

    vary: Mapping[str, Any] = field(default_factory=dict)
    minimise: str | None = None
    maximise: str | None = None
    require: str | Sequence[str] = ()
    knots: int | None = None
    budget: int = 12
    seeds: int = 3
    learner: str = "mstls"

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> "Question":
        known = [each.name for each in fields(cls)]
        for name in (name for name in keywords if name not in known):
            raise InputError(f"optimise has no {name!r:.60}. {suggestion(name[:60], known)}")
        return cls(**keywords)

    @property
    def limits(self) -> Sequence[str]:
        return [self.require] if isinstance(self.require, str) else self.require

    def options(self) -> list[str]:
        """As the command takes it."""
        vary = [f"{key}={' .. '.join(parameters.split(bounds))}" for key, bounds in self.vary.items()]
        given = {name: [value] for name, value in vars(self).items() if value is not None}
        lists = given | {"vary": vary, "require": self.limits}
        return [f"--{name}={value}" for name, values in lists.items() for value in values]
