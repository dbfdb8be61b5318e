"""How a ramp names the quantities that it changes."""

from collections.abc import Mapping, Sequence

from hpcdsmc.errors import InputError, suggestion
from hpcdsmc.schema.section import Knob, Section


def chosen(section: Section, knobs: Mapping[str, Knob]) -> list[Knob]:
    """The knobs that the section's `target` names, in its order."""
    with section.field("target", '"beam.NAME.power"') as given:
        names = [given] if isinstance(given, str) else given
        if not (isinstance(names, list | tuple) and names and all(isinstance(name, str) for name in names)):
            raise InputError(f'{given!r:.100} is not a key or a list of keys. Write it like "gas.tilt".')
        names = [name.strip() for name in names]
        found = [knob for name in names for knob in _matching(name, knobs)]
        for knob in found:
            if found.count(knob) > 1:
                raise InputError(f"names {knob.name} twice. Name it once.")
            if knob.dimension is not found[0].dimension:
                raise InputError(f"{found[0].name} and {knob.name} differ in kind. Give each its own ramp.")
    section.record["target"] = names
    return found


def _matching(target: str, knobs: Mapping[str, Knob]) -> list[Knob]:
    wanted = target.split(".")
    if found := [
        knob for name, knob in knobs.items() if len(wanted) > 1 and _begins(name.split("."), wanted)
    ]:
        return found
    if target == "trap.depth":
        raise InputError(
            'trap.depth has no value to start from. Add a line like depth = "5 uK" under [trap].'
        )
    whole = dict.fromkeys(name.rpartition(".")[0] if ".frequencies." in name else name for name in knobs)
    raise InputError(
        f"{target!r:.100} is nothing in this case that can be ramped. {suggestion(target[:100], whole)}"
    )


def _begins(parts: Sequence[str], wanted: Sequence[str]) -> bool:
    """A * stands for any NAME, and "frequencies" for all three axes."""
    named = len(parts) > 2 and parts[0] != "trap" and wanted[1] == "*"
    whole = [parts[0], "*", *parts[2:]] if named else list(parts)
    return whole == wanted or (whole[:-1] == wanted and whole[-2] == "frequencies")
