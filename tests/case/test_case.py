import json
import math
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcdsmc import Case, InputError
from hpcdsmc.case import gas, run, trap
from hpcdsmc.physics.species import SPECIES
from hpcdsmc.schema.document import parse_assignment

repeatable = settings(deadline=None, derandomize=True, database=None)


def restored(case):
    return Case.from_dict(json.loads(json.dumps(case.to_dict())))


def test_version_1_opens(data):
    case = Case.from_toml(data / "formats" / "case-v1.toml")
    assert (case.gas.species, case.gas.number, case.gas.temperature) == ("NaK-40", 5e5, 7e-7)
    assert case.gas.tilt == pytest.approx(math.pi / 6)
    assert case.trap.initial_omega == (math.tau * 70, math.tau * 80, math.tau * 140)
    assert case.trap.omega[2] == math.tau * 200
    assert (case.run.duration, case.run.sample_every, case.run.time_step) == (0.1, 1e-4, 2e-5)
    assert (case.run.seed, case.run.particles, case.run.cell_particles) == (7, 200_000, 10)


@pytest.mark.parametrize("name", SPECIES)
def test_every_species_survives_the_round_trip(build, name):
    dipole = "0.3 D" if SPECIES[name].permanent_dipole else None
    length = "100 bohr" if SPECIES[name].statistics == "boson" else None
    case = build(gas={"species": name, "dipole": dipole, "scattering_length": length, "tilt": "1 deg"})
    assert restored(case) == case


@pytest.mark.parametrize(("mean", "ratio", "quench"), [("0.1 Hz", 1e-4, 1e4), ("100 kHz", 1e4, 1e-4)])
def test_the_extremes_of_the_papers_form_survive_the_round_trip(mean, ratio, quench):
    case = Case.from_dict(
        {
            "gas": {"mass": "0.1 u", "statistics": "fermion", "number": 2, "temperature": "1 pK"},
            "trap": {"mean_frequency": mean, "aspect_ratio": ratio, "quench_factor": quench},
            "run": {"duration": "1 ms", "sample_every": "1 ms"},
        }
    )
    assert restored(case) == case


KEYS = [f"{name}.{key}" for name, part in {"gas": gas, "trap": trap, "run": run}.items() for key in part.KEYS]
UNITS = {
    "temperature": "nK",
    "dipole": "D",
    "tilt": "deg",
    "duration": "ms",
    "sample_every": "ms",
    "time_step": "us",
}
NUMBERS = st.floats() | st.integers() | st.floats(0, 2)
ASSIGNMENTS = st.one_of(
    st.text(),
    st.builds("{}={}".format, st.sampled_from(KEYS), st.text() | NUMBERS | st.dates() | st.lists(NUMBERS)),
    st.builds("trap.frequencies=[{} Hz, {} Hz, {} Hz]".format, NUMBERS, NUMBERS, NUMBERS),
    st.builds(lambda key, x: f"{key}={x} {UNITS.get(key.split('.')[1], '')}", st.sampled_from(KEYS), NUMBERS),
)


@settings(repeatable, max_examples=300)
@given(st.lists(ASSIGNMENTS, min_size=1, max_size=2))
def test_any_assignment_gives_a_case_that_round_trips_or_an_input_error(pancake, assignments):
    try:
        case = Case.from_dict(tomllib.loads(pancake), dict(map(parse_assignment, assignments)))
    except InputError:
        return
    assert restored(case) == case


@repeatable
@given(st.integers(0, 250), st.integers(0, 5), st.binary(max_size=5) | st.text(max_size=5).map(str.encode))
def test_any_damage_to_a_file_gives_a_case_or_an_input_error(
    pancake, tmp_path_factory, start, length, damage
):
    path, raw = tmp_path_factory.getbasetemp() / "damaged.toml", pancake.encode()
    path.write_bytes(raw[:start] + damage + raw[start + length :])
    try:
        case = Case.from_toml(path)
    except InputError:
        return
    assert restored(case) == case
