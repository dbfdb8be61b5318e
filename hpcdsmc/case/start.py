"""The [start] section, and the keys of it that each species of a mixture has."""

from hpcdsmc import units
from hpcdsmc.case.gas import TEMPERATURES
from hpcdsmc.case.setup import Setup, Start
from hpcdsmc.physics.schedule import BEFORE
from hpcdsmc.physics.trap import Triple
from hpcdsmc.potentials.shape import PLACES
from hpcdsmc.potentials.wells.well import find_well
from hpcdsmc.schema.section import Range, Section

OF_EACH_SPECIES = ("displacement", "velocity")
KEYS = ("temperatures", *OF_EACH_SPECIES, "in_crossing")

_VELOCITIES = ("-1 km/s", "1 km/s")


def read(section: Section, run: Section) -> Start:
    if "start_from" in run:
        section.refuse(KEYS, "cannot be mixed with run.start_from, which is the whole start. Keep one.")

    def triple(key: str, dimension: units.Dimension, limits: Range) -> Triple | None:
        return section.triple(key, dimension, limits) if key in section else None

    if in_crossing := section.flag("in_crossing", default=False):
        section.record["in_crossing"] = True
    return Start(
        triple("temperatures", units.TEMPERATURE, TEMPERATURES),
        triple("displacement", units.LENGTH, PLACES) or Start.displacement,
        triple("velocity", units.SPEED, _VELOCITIES) or Start.velocity,
        in_crossing,
    )


def require_suitable_trap(section: Section, setup: Setup, mass: float) -> None:
    """For one species."""
    if setup.form.shapes:
        section.refuse(
            ["temperatures"],
            "needs a trap without beams or other anharmonic terms, where the axes are independent. Heat one "
            "axis with a ramp instead.",
        )
    if any(setup.form.coupling):
        section.refuse(
            ["temperatures"],
            "needs a trap whose axes are x, y and z at the start, and this one is turned. Leave the trap "
            "straight, and turn the dipoles the other way with gas.tilt and gas.azimuth.",
        )
    if setup.start.in_crossing and (well := find_well(setup.potential(BEFORE, mass))) and not well.crossing:
        raise section.error(
            "in_crossing",
            "needs two or more attractive beams that are on, and cross at the bottom of the trap. "
            "Remove it, or check their foci and powers.",
        )
