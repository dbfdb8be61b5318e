"""The sections of a case, and the setup that they give together."""

import math

from hpcdsmc import units
from hpcdsmc.case import depths, gas, mixture_keys, ramps, run, scattering, sequence, start, trap
from hpcdsmc.case.mixture import members
from hpcdsmc.case.setup import Setup
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.mixture import FIRST
from hpcdsmc.physics.schedule import around
from hpcdsmc.potentials import gaussian_beam, gravity, harmonic, quadrupole
from hpcdsmc.potentials.potential import Term
from hpcdsmc.processes import heating, loss
from hpcdsmc.processes.evaporation import EnergyCut
from hpcdsmc.processes.process import Process
from hpcdsmc.schema.document import Document, Keys
from hpcdsmc.schema.section import Section

# Each adds a term or a process. Processes act in this order.
PARTS = {
    "beam": gaussian_beam.SECTION,
    "harmonic": harmonic.SECTION,
    "quadrupole": quadrupole.SECTION,
    "loss": loss.SECTION,
    "heating": heating.SECTION,
}
KEYS = Keys(
    {
        "gas": gas.KEYS,
        "trap": (*trap.KEYS, *harmonic.PLACEMENT, "gravity", "release", "release_after", "depth"),
        "run": run.KEYS,
        **{name: kind.keys for name, kind in PARTS.items()},
        "ramp": ramps.KEYS,
        "start": start.KEYS,
        "scattering": scattering.KEYS,
        "species": mixture_keys.SPECIES_KEYS,
        "pair": mixture_keys.PAIR_KEYS,
    },
    named=("ramp", "species", "pair", *(name for name, kind in PARTS.items() if kind.named)),
)


def read_setup(document: Document, the_gas: Gas) -> tuple[Setup, sequence.Ramps]:
    section = document["trap"]
    parts = [kind.read(each, the_gas) for name, kind in PARTS.items() for each in document.of_kind(name)]
    terms = [part for part in parts if isinstance(part, Term)]
    if any(key in section for key in trap.KEYS) or not terms:
        terms.insert(0, trap.read(section, is_alone=not terms))
    else:
        section.refuse(
            harmonic.PLACEMENT,
            "belongs to the frequencies under [trap], and there are none. Put it under a [harmonic.NAME], or "
            "for a beam use its focus, direction and roll.",
        )
    if "depth" in section:
        section.knob("depth", units.ENERGY, ramps.DEPTHS)
    dipole, *others = gas.knobs(document["gas"], the_gas)
    knobs = [knob for kind in ("trap", *PARTS) for each in document.of_kind(kind) for knob in each.knobs]
    mixture, of_mixture = mixture_keys.read(document, the_gas, terms)
    parts.append(mixture)
    knobs += [dipole, *others, *of_mixture]
    the_ramps = sequence.read(document.named("ramp"), knobs)
    changes = [change for each in the_ramps.values() for change in each]
    terms = [*filter(None, [gravity.read(section)]), *terms]
    schedules = sequence.schedules(depths.resolved(changes, knobs, terms, the_gas.mass), knobs)
    parts = [loss.with_ramps(part, schedules) for part in parts]
    cuts = [EnergyCut(schedule) for schedule in schedules if schedule.name == "trap.depth"]
    setup = Setup(
        terms=tuple(terms),
        processes=(*(part for part in parts if isinstance(part, Process) and part), *cuts),
        schedules=tuple(schedules),
        release=_release(section, the_ramps),
        start=start.read(document["start"], document["run"]),
        energy_dependence=scattering.read(document["scattering"], the_gas, [each.name for each in schedules]),
        magnetic=dipole.dimension is units.MAGNETIC_DIPOLE,
    )
    for name, (its_gas, its_setup) in members(the_gas, setup).items():
        start.require_suitable_trap(document["start"], its_setup, its_gas.mass)
        if its_setup.parts(EnergyCut):
            own = section if name == FIRST else document[f"species.{name}"]
            _require_closed_trap(own, its_setup, its_gas.mass)
    return setup, the_ramps


def _release(section: Section, the_ramps: sequence.Ramps) -> float:
    if "release_after" in section:
        return sequence.time_after(section, "release_after", "release", the_ramps)
    return section.quantity("release", units.TIME, ramps.INSTANTS) if "release" in section else math.inf


def _require_closed_trap(section: Section, setup: Setup, mass: float) -> None:
    if setup.form.light.shapes:
        raise section.error(
            "depth", "is for a trap without beams: theirs follows from the powers. Remove it."
        )
    for time in around([0.0, *setup.events]):
        if time < setup.release and not (potential := setup.potential(time, mass)).confined.all():
            raise section.error(
                "depth",
                f"counts from the bottom of the trap, but at {units.readable(max(time, 0), 's')} nothing "
                f"confines the gas along {potential.free_directions[0]}. Keep each frequency above zero, or "
                "remove the depth. To let the gas go, use trap.release.",
            )
