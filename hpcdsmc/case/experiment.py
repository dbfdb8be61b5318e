"""The sections and keys that make a case more than a plain quench, put together."""

import math
from collections.abc import Iterator, Mapping

from scipy.constants import g

from hpcdsmc import units
from hpcdsmc.case import beams, collisions, gas, ramps, sequence, trap
from hpcdsmc.case.document import Document
from hpcdsmc.case.knobs import Knob
from hpcdsmc.case.section import Section
from hpcdsmc.physics.experiment import Experiment, Harmonic, Light, Start
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.schedule import Schedule
from hpcdsmc.physics.trap import Trap, Triple

TRAP_KEYS = ("gravity", "release", "depth")
KEYS = {
    "beam": beams.KEYS,
    "harmonic": ("frequencies", "centre"),
    "ramp": ramps.KEYS,
    "loss": collisions.LOSS_KEYS,
    "start": ("temperatures", "displacement", "velocity"),
    "scattering": collisions.SCATTERING_KEYS,
}

_DEPTHS = ("1 pK", "1000 K")
_ZERO = (0.0, 0.0, 0.0)


def is_described(document: Document) -> bool:
    return (
        any(section.values or "." in name for name, section in document.sections.items() if _is_ours(name))
        or any(key in document["trap"] for key in TRAP_KEYS)
        or document["run"].flag("adaptive_step", default=False)
    )


def read(document: Document, the_gas: Gas) -> Experiment:
    section, named = document["trap"], document.named
    knobs = {knob.name: knob for knob in (*_trap_knobs(document), *_gas_knobs(document["gas"], the_gas))}
    schedules = sequence.schedules(named("ramp"), knobs)
    dipole = _if_changing(schedules["gas.dipole"])
    experiment = Experiment(
        harmonics=tuple(_harmonics(document, schedules)),
        lights=tuple(
            Light(beams.read(each), schedules[f"{each.name}.power"]) for each in named("beam").values()
        ),
        gravity=_gravity(section),
        release=section.quantity("release", units.TIME, ramps.INSTANTS) if "release" in section else math.inf,
        cut=schedules.get("trap.depth"),
        dipole=dipole,
        magnetic=knobs["gas.dipole"].dimension is units.MAGNETIC_DIPOLE,
        tilt=_if_changing(schedules["gas.tilt"]),
        loss=collisions.read_loss(document["loss"]),
        start=_start(document),
        energy_dependence=collisions.read_scattering(document["scattering"], the_gas, dipole is not None),
    )
    if experiment.cut:
        _require_closed_trap(section, experiment, the_gas.mass)
    return experiment


def _is_ours(name: str) -> bool:
    return name.partition(".")[0] in KEYS


def _trap_knobs(document: Document) -> Iterator[Knob]:
    section = document["trap"]
    if any(key in section for key in trap.KEYS) or not (document.named("beam") or document.named("harmonic")):
        own = trap.read(section, trap.FREE_OR_HELD)
        for key in trap.KEYS:  # whichever form was given, frequencies are what is kept
            section.record.pop(key, None)
        section.record.update(trap.write(own))
        yield from _frequency_knobs("trap", own)
    for each in document.named("harmonic").values():
        omega = each.triple("frequencies", units.FREQUENCY, trap.FREE_OR_HELD)
        yield from _frequency_knobs(each.name, Trap(omega, omega))
    for each in document.named("beam").values():
        power = each.quantity("power", units.POWER, beams.POWERS)
        yield Knob(f"{each.name}.power", power, units.POWER, beams.POWERS)
    if "depth" in section:
        yield Knob("trap.depth", section.quantity("depth", units.ENERGY, _DEPTHS), units.ENERGY, _DEPTHS)


def _frequency_knobs(name: str, term: Trap) -> Iterator[Knob]:
    for axis, before, after in zip("xyz", term.initial_omega, term.omega, strict=True):
        quenched = None if after == before else after
        yield Knob(f"{name}.frequencies.{axis}", before, units.FREQUENCY, trap.FREE_OR_HELD, quenched)


def _gas_knobs(section: Section, the_gas: Gas) -> Iterator[Knob]:
    kind = gas.dipole_kind(section, the_gas)
    dipole = the_gas.magnetic_dipole or the_gas.electric_dipole
    yield Knob("gas.dipole", dipole, kind, gas.DIPOLE_LIMITS[kind], ceiling=gas.dipole_ceiling(the_gas, kind))
    yield Knob("gas.tilt", the_gas.tilt, units.ANGLE, beams.ANGLES)


def _harmonics(document: Document, schedules: Mapping[str, Schedule]) -> Iterator[Harmonic]:
    def term(name: str, centre: Triple) -> Harmonic:
        x, y, z = (schedules[f"{name}.frequencies.{axis}"] for axis in "xyz")
        return Harmonic((x, y, z), centre)

    if "trap.frequencies.x" in schedules:
        yield term("trap", _ZERO)
    for each in document.named("harmonic").values():
        yield term(each.name, each.triple("centre", units.LENGTH, beams.PLACES, default=_ZERO))


def _if_changing(schedule: Schedule) -> Schedule | None:
    return schedule if schedule.events else None


def _gravity(section: Section) -> float:
    if isinstance(given := section.values.get("gravity", False), bool):
        section.record["gravity"] = units.exact(g * given, units.ACCELERATION)
        return g * given
    if str(given).strip().lower() in ("true", "false", "yes", "no", "on", "off", "1", "0"):
        raise section.error("gravity", 'write true or false, unquoted, or an acceleration like "9.81 m/s^2".')
    return section.quantity("gravity", units.ACCELERATION, ("0 m/s^2", "1e4 m/s^2"))


def _start(document: Document) -> Start:
    section = document["start"]
    if "start_from" in document["run"]:
        section.refuse(
            KEYS["start"], "cannot be mixed with run.start_from, which is the whole start. Keep one."
        )
    if document.named("beam"):
        section.refuse(
            ["temperatures"],
            "needs a trap without beams, where the axes are independent. Heat one axis with a ramp instead.",
        )

    def triple(key: str, dimension: units.Dimension, limits: tuple[str, str]) -> Triple | None:
        return section.triple(key, dimension, limits) if key in section else None

    return Start(
        triple("temperatures", units.TEMPERATURE, gas.TEMPERATURES),
        triple("displacement", units.LENGTH, beams.PLACES) or _ZERO,
        triple("velocity", units.SPEED, ("-1 km/s", "1 km/s")) or _ZERO,
    )


def _require_closed_trap(section: Section, experiment: Experiment, mass: float) -> None:
    if experiment.lights:
        raise section.error(
            "depth", "is for a trap without beams: theirs follows from the powers. Remove it."
        )
    for time in sequence.around([0.0, *experiment.events]):
        stiffness = experiment.potential(time, mass).stiffness
        if time < experiment.release and not all(stiffness):
            raise section.error(
                "depth",
                f"counts from the bottom of the trap, but at {units.readable(max(time, 0), 's')} nothing "
                f"confines the gas along {'xyz'[stiffness.index(0)]}. Keep each frequency above zero, or "
                "remove the depth. To let the gas go, use trap.release.",
            )
