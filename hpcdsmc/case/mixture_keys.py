"""The sections [species.NAME] and [pair.A.B]."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

from hpcdsmc import units
from hpcdsmc.case import dipoles, gas, ramps, scattering, species_trap, start
from hpcdsmc.case.mixture import MOST_SPECIES, OF_THE_FIELD, Mixture, Species
from hpcdsmc.errors import InputError, suggestion
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.mixture import FIRST, Pair
from hpcdsmc.potentials.potential import Term
from hpcdsmc.processes import heating, loss
from hpcdsmc.schema.document import PAIR, Document
from hpcdsmc.schema.section import Knob, Section

_INHERITED = ("temperature", "quantum_statistics")
_OF_PAIRS = {  # all that ramps can change
    "scattering_length": (units.LENGTH, gas.SCATTERING_LENGTHS),
    **{key: dipoles.LIMITS[key] for key in ("dipole_length", "ellipticity", "roll")},
    "two_body": loss.COEFFICIENTS["two_body"],
    "three_body_aab": loss.COEFFICIENTS["three_body"],
    "three_body_abb": loss.COEFFICIENTS["three_body"],
}

PAIR_KEYS = tuple(_OF_PAIRS)
SPECIES_KEYS = (
    *gas.KEYS,
    *species_trap.KEYS,
    *loss.SECTION.keys,
    *("depth", "heating", *start.OF_EACH_SPECIES, "energy_dependence", "particles"),
)


def require_first(document: Document) -> None:
    if not document[FIRST].values:
        for section in document.of_kind("species"):
            raise _wrong(
                section, "the first species goes under [gas], and there is none. Rename one to that."
            )


def read(document: Document, first: Gas, terms: Sequence[Term]) -> tuple[Mixture | None, list[Knob]]:
    """With what ramps can change in it."""
    sections = document.named("species")
    for count, (name, section) in enumerate(sections.items(), 2):
        if count > MOST_SPECIES:
            raise _wrong(section, f"a mixture has at most {MOST_SPECIES} species, with [gas]. Give fewer.")
        if name in (FIRST, PAIR) or not name[0].isalpha():
            raise _wrong(section, f"a name begins with a letter, and is not {FIRST} or {PAIR}. Rename it.")
    species = tuple(_species(each, document, first, terms) for each in sections.values())
    pairs = _pairs(document, {FIRST: first} | {each.name: each.gas for each in species})
    knobs = [knob for kind in ("species", PAIR) for each in document.of_kind(kind) for knob in each.knobs]
    return Mixture(species, pairs) if species else None, knobs


def _species(section: Section, document: Document, first: Gas, terms: Sequence[Term]) -> Species:
    own, is_magnetic = _gas(section, document[FIRST], first)
    if "depth" in section:
        section.knob("depth", units.ENERGY, ramps.DEPTHS)
    processes = [loss.SECTION.read(section, own), heating.read(section, "heating")]
    particles = None
    if "particles" in section:
        particles = section.record["particles"] = section.integer("particles", 16, 10**12, "1e5")
    if "energy_dependence" in section:
        section.choice("energy_dependence", scattering.FORMULAS, "Only [gas] can have a table.")
    law = {key: section.values[key] for key in ["energy_dependence"] if key in section}
    return Species(
        name=section.name.partition(".")[2],
        gas=own,
        response=species_trap.read(section, own, first, terms, document["trap"]),
        particles=particles,
        processes=tuple(each for each in processes if isinstance(each, loss.Loss | heating.Heating)),
        start=start.read(section, document["run"]),
        energy_dependence=scattering.read(Section(section.source, section.name, law), own, ()),
        magnetic=is_magnetic,
    )


def _gas(section: Section, of_first: Section, first: Gas) -> tuple[Gas, bool]:
    """As [gas] is read. Also whether its dipole is magnetic."""
    section.refuse(OF_THE_FIELD, "one field aligns the dipoles of all species. Give it under [gas].")
    inherited = {key: of_first.values[key] for key in _INHERITED if key in of_first}
    whole = Section(section.source, section.name, inherited | dict(section.values))
    own = replace(gas.read(whole), tilt=first.tilt, azimuth=first.azimuth)
    knobs = gas.knobs(whole, own)
    for knob in knobs:
        if (key := knob.name.rpartition(".")[2]) not in OF_THE_FIELD:
            section.knobs.append(replace(knob, name=f"{section.name}.{key}"))
    is_magnetic = knobs[0].dimension is units.MAGNETIC_DIPOLE
    written = gas.write(own, is_magnetic) | {"quantum_statistics": own.quantum_statistics}
    section.record.update({key: value for key, value in written.items() if key not in OF_THE_FIELD})
    return own, is_magnetic


def _pairs(document: Document, gases: Mapping[str, Gas]) -> tuple[Pair, ...]:
    """One for each two species: none is taken not to interact because it was forgotten."""
    found: dict[frozenset[str], Pair] = {}
    for names, section in document.named(PAIR).items():
        a, b = names.split(".")
        for name in {a, b} - gases.keys():
            fix = suggestion(name, gases) if len(gases) > 1 else f"Add a [species.{name}]."
            raise _wrong(section, f"there is no species called {name!r}; that under [gas] is 'gas'. {fix}")
        if a == b:
            raise _wrong(
                section, "names one species twice. How it scatters with itself is in its own section."
            )
        if earlier := found.get(frozenset((a, b))):
            raise _wrong(section, f"is the same pair as [{earlier.name}]. Give it once, in one order.")
        found[frozenset((a, b))] = _pair(section, (a, b), gases[a], gases[b])
    for a, b in combinations(gases, 2):
        if frozenset((a, b)) not in found:
            raise InputError(
                f"{document[FIRST].source}: [pair.{a}.{b}] is missing. Add it, with a line like "
                'scattering_length = "100 a0", or "0 a0" if the two have no contact interaction.'
            )
    return tuple(found[frozenset(names)] for names in combinations(gases, 2))


def _pair(section: Section, names: tuple[str, str], a: Gas, b: Gas) -> Pair:
    needed = ["scattering_length"]
    # Microwaves leave no dipole from which the interaction with another would follow.
    if (a.is_dressed or b.is_dressed) and all(each.is_dressed or each.dipole_length for each in (a, b)):
        needed += ["dipole_length"] + ["ellipticity"] * bool(a.ellipticity or b.ellipticity)
    if "dipole_length" not in section:
        section.refuse(["ellipticity", "roll"], "needs the pair's own dipole_length. Add that.")
    values: dict[str, float] = {}
    for key, (dimension, limits) in _OF_PAIRS.items():
        if key in section or key in needed:
            values[key] = section.quantity(key, dimension, limits)
        if key in values or key not in ("dipole_length", "ellipticity", "roll"):
            section.offer(key, values.get(key, 0.0), dimension, limits)
    return Pair(names, **values)


def _wrong(section: Section, message: str) -> InputError:
    return InputError(f"{section.source}: [{section.name}]: {message}")
