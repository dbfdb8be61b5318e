"""The strategies by name: the options that each takes, and the columns that it reads."""

from collections.abc import Mapping, Sequence

from hpcdsmc.errors import InputError, suggestion
from hpcdsmc.io.tables.named import listed
from hpcdsmc.models.evaporation.history import HEADINGS
from hpcdsmc.models.monomials.settings import EVAPORATION, STRATEGIES, STRESS, UNIVERSAL

_OF_TERMS = frozenset({"no-refine", "add", "remove", "fix"})
_OF_WIDTHS = _OF_TERMS | {"widths", "keep-strays"}
_OF_VARIABLES = frozenset({"order", "inputs", "degree", "functions", "powers", "terms"})
# Besides --learner, --option and --until. `Settings` refuses the combinations that make no sense.
_TAKES: dict[str, frozenset[str]] = {
    **dict.fromkeys(STRATEGIES, _OF_WIDTHS | {"recipe", "vortical", "constrain"}),
    STRESS: _OF_WIDTHS,
    UNIVERSAL: frozenset({"keep-strays"}),
    EVAPORATION: frozenset(),
}


def columns_read(strategy: str, variables: Sequence[str], inputs: Sequence[str]) -> tuple[str, ...]:
    """The `variables` with which `load_trace` must open a table. Refuses an unknown strategy."""
    if strategy not in _TAKES:
        raise InputError(f"there is no strategy {strategy!r:.60}. {suggestion(strategy, _TAKES)}")
    if not listed(variables):
        return HEADINGS if strategy == EVAPORATION else ()
    if strategy != "nd":
        raise InputError(f"the strategy {strategy} has variables of its own. For others, give --strategy nd.")
    return listed(variables) + listed(inputs)


def check_flags(strategy: str, has_variables: bool, values: Mapping[str, object]) -> None:
    """`values` holds, under each flag of `hpcdsmc learn`, something false unless the flag is given."""
    given = [flag for flag, value in values.items() if value]
    if has_variables:
        _refuse("nd with --variables does not take", [f for f in given if f not in _OF_TERMS | _OF_VARIABLES])
    else:
        _refuse("only nd with --variables takes", [f for f in given if f in _OF_VARIABLES])
        _refuse(f"the strategy {strategy} does not take", [f for f in given if f not in _TAKES[strategy]])


def _refuse(reason: str, flags: Sequence[str]) -> None:
    if flags:
        raise InputError(f"{reason} {', '.join(f'--{flag}' for flag in flags)}. Leave that out.")
