import math
import re
import tomllib
from contextlib import suppress
from dataclasses import replace

import experiments
import mixtures
import numpy as np
import pytest
from mixtures import rb_k

import hpcdsmc
from hpcdsmc import Case, InputError
from hpcdsmc.case import gas
from hpcdsmc.case.mixture import pairs
from hpcdsmc.case.mixture_keys import PAIR_KEYS, SPECIES_KEYS
from hpcdsmc.physics.constants import Boltzmann, g
from hpcdsmc.preflight.mixture import mixture_warnings
from hpcdsmc.processes.loss import Loss

MASSES = 86.90918 / 39.964
ATOM = {"species": "Na-23", "number": 1e3, "scattering_length": "50 a0", "relative_polarisability": 1}
STRONTIUM = {"species": None, "mass": "86.909 u", "statistics": "fermion", "relative_polarisability": None}


def switched_on(three_body):
    """By a ramp, in cells that are too small for it."""
    ramp = {"target": three_body, "shape": "step", "start": "1 ms", "to": "1e-28 cm^6/s"}
    return {"ramp.loss": ramp, "run.cell_particles": 5}


def test_one_potential_gives_the_lighter_species_higher_frequencies_and_less_sag():
    case = rb_k({"trap.gravity": True, "species.K.relative_polarisability": 0.5})
    rb, k = (each.trap.omega for each in case.species.values())
    assert k == pytest.approx([omega * math.sqrt(0.5 * MASSES) for omega in rb])
    stages = hpcdsmc.check(case).stages
    assert [stages[f"{name}.start"].sag_m[2] for name in ("gas", "K")] == pytest.approx(
        [-g / rb[2] ** 2, -g / k[2] ** 2]
    )


def test_its_own_frequencies_follow_quenches_ramps_and_sines_in_proportion():
    ramp = {"target": "trap.frequencies.x", "shape": "linear", "duration": "1 ms", "to": "40 Hz"}
    sine = {"target": "trap.frequencies.y", "shape": "sine", "frequency": "250 Hz", "amplitude": "10 Hz"}
    own = {"species.K.relative_polarisability": None, "species.K.frequencies": ["240 Hz", "200 Hz", "125 Hz"]}
    quench = {"trap.initial_frequencies": ["80 Hz", "100 Hz", "50 Hz"]}
    k = rb_k({"ramp.a": ramp, "ramp.b": sine} | own | quench).species["K"]
    assert [each / math.tau for each in k.trap.initial_omega] == pytest.approx([240, 200, 50])
    assert [math.sqrt(each) / math.tau for each in k.setup.potential(1e-3, 1).stiffness] == pytest.approx(
        [120, 220, 125]
    )


def test_each_beam_acts_through_the_species_own_polarisability():
    own = {"species.Rb.polarisability": {"a": "1000 au", "b": "3000 au"}}
    case = mixtures.in_beams("1 ms").replace(own | {"beam.b.wavelength": "1550 nm"})
    depths = [
        [each.gas.mass * u for u in each.setup.potential(0, each.gas.mass).strengths]
        for each in case.species.values()
    ]
    assert depths[1] == pytest.approx([0.5 * depths[0][0], 1.5 * depths[0][1]])
    assert Case.from_dict(case.to_dict()) == case
    with pytest.raises(InputError, match="different wavelengths"):
        case.replace({"species.Rb.polarisability": "1000 au"})


def test_a_species_has_its_own_loss_depth_and_ramps_but_shares_the_field():
    def step(target, to):
        return {"target": target, "shape": "step", "start": "1 ms", "to": to}

    ramps = {
        "ramp.a": step("species.K.two_body", "1e-12 cm^3/s"),
        "ramp.b": step("species.K.depth", "9 uK"),
        "ramp.c": step("gas.tilt", "90 deg"),
        "ramp.d": step("species.K.dipole", "2 mu_B"),
        "ramp.e": step("gas.scattering_length", "7 nm"),
    }
    case = rb_k(ramps | {"species.K.depth": "20 uK", "species.K.dipole": "1 mu_B", "loss.lifetime": "2 s"})
    rb, k = case.species.values()
    assert k.setup.parts(Loss)[0].at(k.setup.values(2e-3)) == Loss(two_body=pytest.approx(1e-18))
    assert (k.setup.schedule("trap.depth").at(2e-3) / Boltzmann, rb.setup.schedule("trap.depth")) == (
        pytest.approx(9e-6),
        None,
    )
    later = [each.setup.gas(2e-3, each.gas) for each in (rb, k)]
    assert [each.tilt for each in later] == pytest.approx([math.pi / 2] * 2)
    assert [each.scattering_length for each in later] == pytest.approx([7e-9, 0])
    assert [each.magnetic_dipole for each in later] == pytest.approx([0, 2 * k.gas.magnetic_dipole])
    assert any("species.K.lifetime" in warning for warning in hpcdsmc.check(case).warnings)


def test_a_depth_that_spares_another_state_of_the_same_atom_draws_a_warning():
    def is_warned(changes):
        return any("species.K.depth" in each for each in mixture_warnings(rb_k(changes, depth="9 uK")))

    state = {"species.K.species": "Rb-87", "species.K.scattering_length": "95 a0"}
    assert [is_warned(each) for each in (state, state | {"species.K.depth": "9 uK"}, {})] == [
        True,
        False,
        False,
    ]


def test_the_dipole_length_of_a_pair_is_that_of_its_two_dipoles():
    erbium = {"species": "Er-167", "number": 1e4, "temperature": "1 uK"}
    other = {
        "species.K": None,
        "species.b": erbium,
        "pair.gas.K": None,
        "pair.b.gas.scattering_length": "0 a0",
    }
    case = rb_k({"gas": erbium | {"scattering_length": None}} | other)
    (pair,) = pairs(case.setup)
    assert pair.scattering(case.gas, case.gas).dipole_length == pytest.approx(case.gas.dipole_length)


@pytest.mark.parametrize("make", [rb_k, *(lambda make=make: make("1 ms") for make in mixtures.RUNS.values())])
def test_it_comes_back_from_a_dictionary_and_a_file(make, tmp_path):
    case = make()
    case.save(tmp_path / "case.toml")
    assert Case.from_toml(tmp_path / "case.toml") == Case.from_dict(case.to_dict()) == case
    for each in case.species.values():
        assert Case.from_dict(each.to_dict()) == each != case


def test_a_study_sweeps_the_keys_of_species_and_pairs():
    sweep = {"pair": {"gas": {"K": {"scattering_length": ["1 nm", "2 nm"]}}}, "species.K.number": [100, 200]}
    study = hpcdsmc.Study.from_dict(mixtures.RB_K | {"sweep": sweep})
    found = [
        (pairs(run.case.setup)[0].scattering_length, run.case.species["K"].gas.number) for run in study.runs
    ]
    assert found == [(pytest.approx(length), number) for length in (1e-9, 2e-9) for number in (100, 200)]
    assert hpcdsmc.Study.from_dict(study.to_dict()) == study


def test_the_step_resolves_the_lightest_species_and_the_collisions_between_them():
    fixed = {"run.adaptive_step": False, "run.sample_every": "1 ms"}
    steps = [
        rb_k(fixed | changes).run.time_step
        for changes in (
            {},
            {"species.K.relative_polarisability": 100},
            {"pair.gas.K.scattering_length": "1 um"},
        )
    ]
    assert steps[1] < steps[0] / 4
    assert steps[2] < steps[0] / 100


def test_check_counts_the_steps_of_clouds_that_swing_through_each_other():
    """In half a period they pass through twice the displacement, by 0.03 of their joint width a step."""
    omega = math.tau * 125 * math.sqrt(MASSES)
    swing = {"species.K.displacement": ["0 um", "0 um", "1 mm"], "pair.gas.K.scattering_length": "0 a0"}
    case = rb_k(swing, duration=f"{5 * math.pi / omega} s", sample_every=None)
    width = math.sqrt(Boltzmann * 3e-6 / case.gas.mass) / (math.tau * 125)
    assert hpcdsmc.check(case).scales["steps"] == pytest.approx(5 * 2e-3 / (0.03 * width), rel=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pair.gas.K": None}, r"\[pair.gas.K\] is missing"),
        ({"pair.K.gas.scattering_length": "1 nm"}, "is the same pair as"),
        ({"pair.Rb.K.scattering_length": "1 nm"}, "no species called 'Rb'; that under"),
        ({"pair.K.K.scattering_length": "1 nm"}, "names one species twice"),
        ({"pair.K.scattering_length": "1 nm"}, r"like pair\.A\.B\.scattering_length"),
        ({"pair.gas.K.ellipticity": "3 deg"}, "needs the pair's own dipole_length"),
        ({"species.gas": ATOM}, "is not gas or pair"),
        ({f"species.{name}": ATOM for name in "abc"}, "at most 4 species"),
        ({"species.K.relative_polarisability": None}, r"species\.K\.frequencies: is missing"),
        ({"species.K.frequencies": ["1 Hz"] * 3}, "no harmonic term or beam left"),
        ({"species.K.polarisability": "500 au"}, "is for beams"),
        ({"pair.gas.K.three_body_abb": "1e-28 cm^6/s", "run.cell_particles": 5}, "too few for three-body"),
        ({"species.K.two_body": "1e-12 cm^3/s", "run.cell_particles": 3}, "too few for two-body"),
        (switched_on("species.K.three_body"), "too few for three-body"),
        (switched_on("pair.gas.K.three_body_aab"), "too few for three-body"),
        ({"species.K": STRONTIUM}, r"species\.K\.frequencies: is missing"),
        ({"species.K.tilt": "3 deg"}, "one field aligns"),
        ({"species.K.energy_dependence": "table"}, r"Only \[gas\] can have a table"),
        ({"quadrupole": {"gradient": "9 G/cm", "moment": "1 mu_B"}}, r"species\.K\.moment: is missing"),
        (
            {"gas.dipole_length": "9 nm", "species.K.dipole": "1 mu_B"},
            r"pair\.gas\.K\.dipole_length: is missing",
        ),
    ],
)
def test_what_cannot_be_meant_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        rb_k(changes)


def test_a_pair_with_one_name_and_a_species_outside_any_section_are_refused():
    with pytest.raises(InputError, match="two species"):
        Case.from_dict(mixtures.RB_K | {"pair": {"K": {"scattering_length": "1 nm"}}})
    with pytest.raises(InputError, match=r"stands outside any section.*gas\.species"):
        Case.from_dict(experiments.EVERYTHING | {"species": "K-40"})


def test_species_that_are_listed_or_all_named_are_told_how_a_mixture_is_written():
    with pytest.raises(InputError, match="each species needs a name"):
        Case.from_dict(mixtures.RB_K | {"species": [ATOM]})
    with pytest.raises(InputError, match=r"the first species goes under \[gas\]"):
        Case.from_dict(mixtures.RB_K | {"gas": {}})


def test_the_manual_has_every_key_and_its_example_is_valid(data):
    page = (data.parents[1] / "docs" / "mixtures.md").read_text("utf-8")
    assert [
        key for key in (*SPECIES_KEYS, *PAIR_KEYS) if key not in gas.KEYS and f"`{key}`" not in page
    ] == []
    (example,) = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    assert list(Case.from_dict(tomllib.loads(example)).species) == ["gas", "K"]


@pytest.mark.parametrize("value", [-1, math.nan, True, "", "1 uK", "1 nm", ["1 Hz"], {"a": 1}])
def test_any_value_gives_a_case_that_round_trips_or_an_input_error(value):
    for key in [f"species.K.{key}" for key in SPECIES_KEYS] + [f"pair.gas.K.{key}" for key in PAIR_KEYS]:
        case = None
        with suppress(InputError):
            case = Case.from_dict(mixtures.RB_K, {key: value})
        assert case is None or Case.from_dict(case.to_dict()) == case, key


def test_messages_on_one_species_name_its_own_keys():
    with pytest.raises(InputError, match=r"species\.Rb: the trap holds nothing"):
        mixtures.in_beams("1 ms").replace({"species.Rb.polarisability": "1 au"})
    with pytest.raises(InputError, match=r"species\.K\.temperature: .* twentieth"):
        hpcdsmc.check(rb_k({"species.K.quantum_statistics": True, "species.K.temperature": "1 nK"}))
    with pytest.raises(InputError, match=r"species\.K\.particles, over all species: 1e\+12"):
        hpcdsmc.check(rb_k({"species.K.particles": 10**12}))


def test_a_scan_without_an_image_yet_is_split_by_species_too():
    empty = hpcdsmc.Trace(dict.fromkeys(["t_s", "gas.number", "K.number"], np.empty(0)))
    assert list(replace(empty, scan=empty).species["K"].scan.columns) == ["t_s", "number"]


def test_one_species_of_a_mixture_is_neither_run_nor_edited():
    alone = rb_k().species["K"]
    for action in hpcdsmc.check, lambda case: case.replace(number=5):
        with pytest.raises(InputError, match="one species of a mixture"):
            action(alone)
