"""A case for people to read: each key with its value, as it was typed or by default."""

from collections.abc import Iterator
from typing import Any

from hpcdsmc import units
from hpcdsmc.case.written import WITH_DEFAULTS, Tables

_LONGEST_LIST = 6
_CUSTOMARY = (
    *(units.TIME, units.LENGTH, units.MASS, units.TEMPERATURE, units.ANGLE, units.FREQUENCY),
    *(units.ELECTRIC_DIPOLE, units.MAGNETIC_DIPOLE, units.POWER, units.SPEED, units.ENERGY),
)


def rows(written: Tables, spelt_out: Tables) -> Iterator[tuple[str, str, str, str]]:
    """The section, on its first row only; the key; the value; and whether that was left out."""
    for name in sorted(written | spelt_out, key=lambda name: name == "run"):
        typed, full = written.get(name, {}), spelt_out.get(name, {})
        values = typed | {key: full[key] for key in full if key not in typed and name in WITH_DEFAULTS}
        for index, (key, value) in enumerate(values.items()):
            text = _shown(value, is_exact=value == full.get(key))
            yield "" if index else f"[{name}]", key, text, "" if key in typed else "implied"


def _shown(value: Any, is_exact: bool) -> str:
    """What `is_exact` has all its digits and an SI unit, and is put as a lab would."""
    if isinstance(value, list):
        texts = [_shown(each, is_exact) for each in value[:_LONGEST_LIST]]
        return f"[{', '.join(texts)}{f', … {len(value):,} in all' * (len(value) > _LONGEST_LIST)}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return f"{value:,.0f}" if isinstance(value, float) and value.is_integer() else f"{value:,}"
    if is_exact and (quantity := units.from_exact(value)):
        number, unit = quantity
        dimension = next((each for each in _CUSTOMARY if each.si == unit), None)
        return units.customary(number, dimension) if dimension else f"{number:.4g} {unit}"
    return str(value)
