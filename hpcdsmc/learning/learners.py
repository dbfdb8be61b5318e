"""Finding learners through their entry points. The rest of hpcdsmc reaches them through this module."""

import inspect
import math
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points

from hpcdsmc.errors import HpcdsmcError, HpcdsmcWarning, InputError, suggestion
from hpcdsmc.models.monomials.settings import Option
from hpcdsmc.plugin import CONTRACT_VERSIONS, Learner

GROUP = "hpcdsmc.learners"


@dataclass(frozen=True)
class Plugin:
    name: str
    package: str
    learner: type[Learner]
    options: Mapping[str, Option]  # with their defaults

    @property
    def summary(self) -> str:
        return (self.learner.__doc__ or "").strip().partition("\n")[0]

    def create(self, options: Mapping[str, Option]) -> Learner:
        """The learner with these options. Text, as from a command line, is read as the default's type."""
        values = {}
        for key, value in options.items():
            if key not in self.options:
                fix = suggestion(key, self.options) if self.options else "It takes none."
                raise InputError(f"the learner {self.name} has no option {key!r}. {fix}")
            values[key] = _typed(key, value, self.options[key])
        try:
            return self.learner(**values)
        except ValueError as error:
            raise InputError(f"the learner {self.name} refuses its options: {error}.") from None
        except Exception as error:
            raise HpcdsmcError(f"the learner {self.name} failed to start: {error!r}.") from error


def installed() -> list[Plugin]:
    """Every learner that loads. Each that does not is named in a warning."""
    plugins = []
    for name in sorted(entry_points(group=GROUP).names):
        try:
            plugins.append(find(name))
        except HpcdsmcError as error:
            warnings.warn(str(error), HpcdsmcWarning, stacklevel=2)
    return plugins


def create(name: str, options: Mapping[str, Option]) -> Learner:
    return find(name).create(options)


def find(name: str) -> Plugin:
    """Load one learner, and no other."""
    # The bundled learners come first, so that installing a package cannot change what a script computes.
    points = sorted(
        entry_points(group=GROUP, name=name), key=lambda p: (_package(p) != "hpcdsmc", _package(p))
    )
    if not points:
        known = sorted(entry_points(group=GROUP).names)
        raise InputError(f"there is no learner {name!r}. {suggestion(name, known)}")
    for other in points[1:]:
        warnings.warn(
            f"the learner {name} of {_package(other)} is ignored: "
            f"{_package(points[0])} has one of that name.",
            HpcdsmcWarning,
            stacklevel=2,
        )
    try:
        return _load(points[0])
    except (Exception, SystemExit) as error:  # importing a plugin runs its code
        raise HpcdsmcError(
            f"the learner {name} of {_package(points[0])} is broken ({type(error).__name__}: {error}). "
            "Upgrade or uninstall that package."
        ) from error


def _package(point: EntryPoint) -> str:
    return point.dist.name if point.dist else point.module


def _load(point: EntryPoint) -> Plugin:
    learner = point.load()
    if not (isinstance(learner, type) and callable(getattr(learner, "fit", None))):
        raise TypeError(f"{point.value} is not a class with a method fit")
    if (version := getattr(learner, "contract_version", None)) not in CONTRACT_VERSIONS:
        offered = " and ".join(map(str, CONTRACT_VERSIONS))
        raise TypeError(f"its contract_version is {version!r}, and this hpcdsmc offers {offered}")
    if version == 2 and not callable(getattr(learner, "fit_system", None)):
        raise TypeError("its contract_version is 2, and it has no method fit_system")
    options = {key: parameter.default for key, parameter in inspect.signature(learner).parameters.items()}
    for key, default in options.items():
        if not isinstance(default, Option):
            raise TypeError(f"its option {key} has no bool, int, float or str default")
    return Plugin(point.name, _package(point), learner, options)


def _typed(key: str, value: Option, default: Option) -> Option:
    with suppress(ValueError, KeyError):
        if isinstance(default, bool):
            return {"true": True, "false": False}[str(value).lower()]
        typed = type(default)(str(value))
        if not isinstance(typed, float) or math.isfinite(typed):
            return typed
    raise InputError(f"the option {key} cannot be {value!r}. Give a value like {str(default).lower()}.")
