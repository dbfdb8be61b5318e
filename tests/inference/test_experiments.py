"""Flights, temperatures, numbers, keys, several tables and the budget, mostly against closed forms."""

import json
import math
import tomllib

import numpy as np
import pint
import pytest
from click.testing import CliRunner
from scipy.constants import Boltzmann, physical_constants

import hpcdsmc
from hpcdsmc import Case, InputError, UniversalModel
from hpcdsmc.cli import cli

pytestmark = pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")

CASE = """
[gas]
species = "NaK-40"
number = 2e4
temperature = "650 nK"
dipole = "0 D"
[trap]
initial_frequencies = ["60 Hz", "60 Hz", "40 Hz"]
frequencies = ["60 Hz", "60 Hz", "56 Hz"]
[run]
duration = "20 ms"
"""
BOSONS = {"gas.species": "Dy-164", "gas.dipole": None, "gas.number": 2e6, "gas.scattering_length": "90 a0"}
TIMES = np.sort(np.random.default_rng(3).uniform(0, 0.02, 12))
BOHR, MAGNETON = (physical_constants[name][0] for name in ("Bohr radius", "Bohr magneton"))
BEFORE, AFTER, KELVIN = math.tau * 40, math.tau * 56, 650e-9


def case(changes=None):
    return Case.from_dict(tomllib.loads(CASE)).replace(changes)


def free_width(flight, kelvin=KELVIN, holds=TIMES):
    """σz in m without collisions: every molecule swings on in the new trap, and then flies straight."""
    cos, sin = np.cos(AFTER * holds), np.sin(AFTER * holds)
    square = ((cos - AFTER * flight * sin) / BEFORE) ** 2 + (sin / AFTER + flight * cos) ** 2
    return np.sqrt(Boltzmann * kelvin / case().gas.mass * square)


def model_widths(truth, flight=0.0):
    clouds = UniversalModel.load().closure.clouds(truth, TIMES, np.full_like(TIMES, flight))
    return {f"sigma_{axis} (m)": width for axis, width in zip("xyz", clouds.widths.T, strict=True)}


@pytest.fixture
def table(tmp_path):
    """Exact values with error bars of 1%, so that a fit returns the truth, and its error bar is known."""

    def table(measured, others=None, name="lab.csv"):
        columns = {"t (s)": TIMES} | (others or {})
        headings, values = list(columns), list(columns.values())
        for heading, column in measured.items():
            headings, values = [*headings, heading, "error (%)"], [*values, column, 1.0]
        rows = np.column_stack(np.broadcast_arrays(*values))
        np.savetxt(tmp_path / name, rows, "%.9e", ",", header=",".join(headings), comments="")
        return tmp_path / name

    return table


def says(fit, words):
    return any(words in text for text in fit.warnings + fit.remarks)


def test_widths_after_flights_that_vary_by_row(table):
    flights = np.resize([0, 4e-3, 15e-3], len(TIMES))
    data = table({"sigma_z (m)": free_width(flights)}, {"TOF (s)": flights})
    found = hpcdsmc.fit(data, case({"temperature": "400 nK"}), "temperature").parameters["temperature"]
    assert found.value == pytest.approx(KELVIN, rel=1e-3)
    assert found.error == pytest.approx(KELVIN * 0.02 / math.sqrt(len(TIMES)), rel=1e-2)


def test_a_temperature_after_flight_takes_the_frequency_at_the_release(table):
    data = table({"T_z (K)": case().gas.mass * free_width(5e-3) ** 2 / Boltzmann / (5e-3**2 + AFTER**-2)})
    fit = hpcdsmc.fit(data, case(), "temperature", time_of_flight=pint.Quantity(5, "ms"))
    assert fit.parameters["temperature"].value == pytest.approx(KELVIN, rel=1e-3)
    assert fit.goodness.chi2 < 0.1
    assert not says(fit, "--time-of-flight")


def test_a_temperature_without_a_flight_is_kinetic_and_warned_of(table):
    kinetic = KELVIN * (np.cos(AFTER * TIMES) ** 2 + (AFTER / BEFORE * np.sin(AFTER * TIMES)) ** 2)
    fit = hpcdsmc.fit(table({"T_z (K)": kinetic}), case(), "temperature")
    assert fit.parameters["temperature"].value == pytest.approx(KELVIN, rel=1e-3)
    assert says(fit, "give --time-of-flight: 20 ms would")
    assert not says(hpcdsmc.fit(table({"T_x (K)": KELVIN}), case(), "temperature"), "give --time-of-flight")


def test_a_ballistic_flight_leaves_out_its_collisions(table):
    """From equilibrium, where only collisions in flight can make the expansion other than free."""
    dense = case(
        {"dipole": "0.75 D", "number": 2e5, "trap.initial_frequencies": None, "trap.frequencies.z": "20 Hz"}
    )
    flights = np.linspace(1e-3, 0.02, len(TIMES))
    widths = np.sqrt(Boltzmann * KELVIN / dense.gas.mass * (flights**2 + (math.tau * 20) ** -2))
    data = table({"sigma_z (m)": widths}, {"t (s)": 0.0, "TOF (s)": flights})
    free, colliding = (hpcdsmc.fit(data, dense, "temperature", ballistic=each) for each in (True, False))
    assert free.parameters["temperature"].value == pytest.approx(KELVIN, rel=1e-3)
    assert colliding.parameters["temperature"].value > 1.05 * KELVIN
    assert free.plot().axes[1].get_xlabel() == "time of flight (ms)"


def test_a_number_that_decays_gives_the_lifetime(table):
    data = table({"N": 3e4 * np.exp(-TIMES / 0.05)})
    fit = hpcdsmc.fit(data, case({"loss.lifetime": "2 s"}), "gas.number,loss.lifetime")
    assert [each.value for each in fit.parameters.values()] == pytest.approx([3e4, 0.05], rel=2e-3)
    slope_error = 0.01 / math.sqrt(len(TIMES)) / TIMES.std()
    assert fit.parameters["loss.lifetime"].error == pytest.approx(0.05**2 * slope_error, rel=0.02)


def test_the_tables_number_shares_the_error_of_the_given_one(table):
    """Two-body loss shows only the coefficient times the number."""
    lossy = case({"loss.two_body": "3e-10 cm^3/s"})
    data = table({"N": UniversalModel.load().closure.clouds(lossy, TIMES).number})
    given = {"gas.number": "2e4 +- 15%"}
    shared, counted = (
        hpcdsmc.fit(data, lossy, "loss.two_body", given=given | more)
        for more in ({}, {"number_scale": "1 +- 0"})
    )
    assert shared.parameters["loss.two_body"].budget["gas.number"] == pytest.approx(0.15 * 3e-16, rel=0.01)
    assert counted.inputs["gas.number"].error < 0.01 * 2e4
    assert says(shared, "number_scale was freed")


def test_given_inputs_enter_the_budget_by_their_powers(table):
    """T goes as (σ ω)², and σ as the pixel size."""
    data = table(
        {"sigma_z (px)": free_width(0) / 2.6e-6, "sigma_x (px)": free_width(0, holds=0) * 40 / 60 / 2.6e-6}
    )
    fit = hpcdsmc.fit(data, case(), "temperature", given=["pixel_size=2.6 um +- 5%"])
    found = fit.parameters["temperature"]
    assert found.value == pytest.approx(KELVIN, rel=1e-3)
    assert found.budget["pixel_size"] == pytest.approx(0.1 * KELVIN, rel=1e-2)
    assert found.budget["data"] == pytest.approx(0.02 / math.sqrt(24) * KELVIN, rel=1e-2)
    assert found.error == pytest.approx(math.hypot(*found.budget.values()))
    assert found.interval == pytest.approx(KELVIN * np.exp([-0.196, 0.196]), rel=5e-3)
    assert "pixel_size 65.0 nK" in " ".join(str(fit).split())
    assert "Error budget" in fit._repr_html_()


def test_a_bad_fit_inflates_the_datas_line_alone(table):
    data = table({"sigma_z (m)": free_width(0) * np.resize([1.04, 0.96], len(TIMES))})
    fit = hpcdsmc.fit(data, case(), "temperature", given="pixel_size=+- 5%")
    found = fit.parameters["temperature"]
    assert fit.goodness.inflation == pytest.approx(4 * math.sqrt(12 / 11), rel=0.02)
    expected = {"data": 0.02 / math.sqrt(12) * fit.goodness.inflation, "pixel_size": 0.1}
    assert {name: found.budget[name] / found.value for name in expected} == pytest.approx(expected, rel=0.02)
    assert math.log(found.interval[1] / found.value) == pytest.approx(
        1.96 * found.error / found.value, rel=0.02
    )


def test_data_that_know_an_input_better_narrow_it(table):
    """They ring at 56 Hz, three of the given errors away and more than half a period off at the end."""
    holds = 5 * TIMES
    data = table({"sigma_z (m)": free_width(0, holds=holds)}, {"t (s)": holds})
    fit = hpcdsmc.fit(data, case(), "temperature", given="frequency_z=(60 ± 1.5) Hz")
    pair = {"frequency_z": (pint.Quantity(60, "Hz"), pint.Quantity(1500, "mHz"))}
    assert hpcdsmc.fit(data, case(), "temperature", given=pair).inputs == fit.inputs
    free = hpcdsmc.fit(data, case(), "temperature,frequency_z").parameters["frequency_z"]
    found = fit.inputs["frequency_z"]
    assert (found.value, found.error) == (pytest.approx(56, abs=0.01), pytest.approx(free.error, rel=0.02))
    assert found.deviations == pytest.approx(-4 / 1.5, abs=0.01)


@pytest.mark.parametrize(
    ("name", "error", "slope"), [("time_of_flight", "0.1 ms", 2e-4 / 0.1), ("resolution", "2 um", 0)]
)
def test_an_error_of_the_camera_moves_the_temperature_as_it_should(table, name, error, slope):
    """In a flight of 100 ms, σ² = k_B T t²/m + resolution²."""
    square = Boltzmann * KELVIN / case().gas.mass * (0.1**2 + (math.tau * 60) ** -2)
    data = table({"sigma_x (m)": math.sqrt(square + 50e-6**2)})
    options = {"time_of_flight": "100 ms", "resolution": "50 um", "given": {name: f"+- {error}"}}
    found = hpcdsmc.fit(data, case(), "temperature", **options).parameters["temperature"]
    assert found.budget[name] == pytest.approx(KELVIN * (slope or 2 * 50e-6 * 2e-6 / square), rel=0.02)


def test_the_cross_section_takes_on_the_errors_of_the_number_and_of_the_models_rates(table):
    truth = case({"dipole": "0.75 D"})
    fit = hpcdsmc.fit(table(model_widths(truth)), truth, "cross_section", given="gas.number=2e4 +- 3e3")
    found = fit.parameters["cross_section"]
    assert found.budget["gas.number"] == pytest.approx(0.15 * found.given, rel=0.01)
    rate_error = UniversalModel.load().closure.rate_error
    assert found.budget["model: collision rates"] == pytest.approx(rate_error * found.given, rel=0.1)
    assert rate_error > 0


def test_one_axis_of_a_triple_keeps_an_unquenched_axis_unquenched(table):
    data = table({"sigma_x (m)": free_width(0, holds=0) * 40 / 66, "sigma_z (m)": free_width(0)})
    guess = case({"trap.initial_frequencies.z": "45 Hz"})
    fit = hpcdsmc.fit(data, guess, "trap.frequencies.x, trap.initial_frequencies.z")
    assert [each.value for each in fit.parameters.values()] == pytest.approx([66, 40], rel=1e-3)
    assert fit.case.trap.initial_omega == pytest.approx(math.tau * np.array([66, 60, 40]), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "guess"), [("scattering_length", "60 a0"), ("gas.scattering_length", "0 a0")]
)
def test_dipolar_bosons_show_the_sign_of_their_scattering_length(table, name, guess):
    truth = case(BOSONS | {"gas.scattering_length": "-90 a0", "gas.tilt": "90 deg"})
    fit = hpcdsmc.fit(table(model_widths(truth)), truth.replace(scattering_length=guess), name)
    assert fit.parameters[name].value == pytest.approx(-90 * BOHR, rel=1e-3)


def test_one_rate_leaves_two_scattering_lengths_and_the_cases_sign_decides(table):
    """In a round trap about the dipoles one stress relaxes, at a rate that is a parabola in the length."""
    truth = case(BOSONS | {"gas.scattering_length": "-150 a0"})
    fit = hpcdsmc.fit(
        table(model_widths(truth)), truth.replace(scattering_length="60 a0"), "scattering_length"
    )
    vertex = -96 / 504 * truth.gas.dipole_length
    assert fit.parameters["scattering_length"].value == pytest.approx(2 * vertex + 150 * BOHR, rel=0.15)
    assert fit.other_solutions[0].values["scattering_length"] == pytest.approx(-150 * BOHR, rel=0.01)
    assert says(fit, "the data do not show the sign")


def test_without_dipoles_the_scattering_length_keeps_the_sign_of_the_case(table):
    truth = case(BOSONS | {"gas.dipole": "0 mu_B", "gas.scattering_length": "-120 a0"})
    data, guess = table(model_widths(truth)), truth.replace(scattering_length="-80 a0")
    size, signed = (hpcdsmc.fit(data, guess, name) for name in ("scattering_length", "gas.scattering_length"))
    assert size.parameters["scattering_length"].value == pytest.approx(120 * BOHR, rel=1e-3)
    assert [each.case.gas.scattering_length / BOHR for each in (size, signed)] == pytest.approx(
        [-120] * 2, 1e-3
    )
    assert not signed.other_solutions


def test_a_tilt_is_found_on_the_side_of_its_guess(table):
    data = table(model_widths(case(BOSONS | {"gas.tilt": "50 deg"})))
    fit = hpcdsmc.fit(data, case(BOSONS | {"gas.tilt": "-10 deg"}), "gas.tilt")
    assert math.degrees(fit.parameters["gas.tilt"].value) == pytest.approx(-50, abs=0.1)
    assert says(fit, "the model gives the same values")


def test_a_tilt_of_zero_has_an_interval_though_it_has_no_slope(table):
    """The widths are even in the tilt, so near zero it must not widen another parameter's interval either."""
    truth = case(BOSONS)
    data = table(model_widths(truth))
    both, alone = (
        hpcdsmc.fit(data, truth, free).parameters for free in ("gas.tilt,temperature", "temperature")
    )
    low, high = both["gas.tilt"].interval
    assert 0.01 < both["gas.tilt"].error <= (high - low) / 2 * 1.001 < 0.5
    assert low == pytest.approx(-high, rel=0.05)
    assert both["temperature"].interval == pytest.approx(alone["temperature"].interval, rel=1e-3)


def test_a_ramp_and_the_time_offset_are_found_through_a_flight(table):
    ramp = {"target": "trap.frequencies.z", "shape": "linear", "duration": "2 ms", "to": "90 Hz"}
    truth = case({"trap.initial_frequencies": None, "ramp.up": ramp})
    data = table(model_widths(truth, 8e-3), {"t (s)": TIMES + 2e-3})
    fit = hpcdsmc.fit(
        data, truth.replace({"ramp.up.to": "115 Hz"}), "ramp.up.to,time_offset", time_of_flight="8 ms"
    )
    assert [each.value for each in fit.parameters.values()] == pytest.approx([2e-3, 90], rel=1e-3)


def test_two_tilts_tell_the_dipole_from_the_scattering_length(table):
    halves = [model_widths(case(BOSONS | {"gas.tilt": f"{tilt} deg"})) for tilt in (0, 90)]
    columns = {name: np.concatenate([half[name] for half in halves]) for name in halves[0]}
    data = table(columns, {"t (s)": np.tile(TIMES, 2), "tilt (deg)": np.repeat([0, 90], len(TIMES))})
    guess = case(BOSONS | {"gas.dipole": "7 mu_B", "gas.scattering_length": "130 a0"})
    fit = hpcdsmc.fit(data, guess, "dipole,scattering_length")
    assert [each.value for each in fit.parameters.values()] == pytest.approx(
        [9.93 * MAGNETON, 90 * BOHR], 2e-3
    )
    assert [math.degrees(each.gas.tilt) for each in fit.cases.values()] == pytest.approx([0, 90])


def test_the_command_fits_two_tables_and_writes_cases_that_run(table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table({"sigma_z (m)": free_width(0, 500e-9)}, name="a.csv")
    table({"sigma_z (m)": free_width(8e-3, 700e-9)}, {"t (s)": TIMES + 1e-3}, name="b.csv")
    case({"trap.initial_frequencies.z": "44 Hz", "run.particles": 500}).save("case.toml")
    command = [
        "fit",
        "a.csv",
        "b.csv",
        "--case",
        "case.toml",
        "--free",
        "quench_factor",
        "--free-each",
        "temperature",
    ]
    command += ["--set", "b.csv:time_of_flight=8 ms", "--set", "2:time_offset=1 ms", "--json"]
    command += ["--given", "b:pixel_size=+- 1%", "--save-case", "fitted.toml", "-o", "fit.svg"]
    found = json.loads(CliRunner().invoke(cli, command, catch_exceptions=False).stdout)["parameters"]
    values = {"temperature[a.csv]": 500e-9, "temperature[b.csv]": 700e-9, "quench_factor": (56 / 40) ** 2}
    assert {name: each["value"] for name, each in found.items()} == pytest.approx(values, rel=1e-3)
    assert found["temperature[b.csv]"]["budget"]["pixel_size[b]"] == pytest.approx(14e-9, rel=0.02)
    assert found["temperature[a.csv]"]["budget"]["pixel_size[b]"] < 0.1e-9
    fitted = Case.from_toml("fitted-2.toml")
    assert (fitted.gas.temperature, fitted.trap.initial_omega[2]) == pytest.approx((700e-9, BEFORE), rel=1e-3)
    assert fitted.run.particles == 500
    assert fitted.run.is_default("time_step")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"free": "gas.temprature"}, "Did you mean 'temperature'"),
        ({"free": "trap.frequencies.w"}, "Choose from: trap.frequencies.x"),
        ({"free": "loss.two_body"}, "no number for loss.two_body. Give it a value"),
        ({"free": "ramp.kick.factor"}, "there is no [ramp.kick]"),
        ({"free": "gas.species"}, "no number for gas.species"),
        ({"free": "run.particles"}, "has no effect on a fit"),
        ({"free": "temperature,gas.temperature"}, "Keep one of them"),
        ({"free": "pixel_size"}, "needs the size that the table assumes"),
        ({"given": "pixel_size=+- 0.1 um"}, "the size is not known"),
        ({"given": "pixel_size=2.6 +- 0.05"}, "--given pixel_size: '2.6' has no unit"),
        ({"given": "pixel_size=2.2 um +- 2%", "pixel_size": "2 um"}, "differs from --pixel-size"),
        ({"given": "N=1e5 +- 0.15"}, "write it like +- 15%"),
        ({"given": "gas.number=1e5"}, "is not KEY=VALUE +- ERROR"),
        ({"given": "gas.number=1e5 +- -3%"}, "is no uncertainty"),
        ({"given": "gas.number=1e5 Hz +- 3%"}, "is not a plain number"),
        ({"given": "gas.number=-4 +- 3%"}, "out of range"),
        ({"given": "frequency_z=56 +- 1"}, "has no unit"),
        ({"given": "trap.frequencies=56 Hz +- 1%"}, "it has several values"),
        ({"given": "resolution=+- 10%"}, "10% of zero is nothing"),
        ({"given": "time_of_flight=+- 1 ms"}, "there is no flight"),
        ({"given": "temperature=650 nK +- 3%"}, "both free and given"),
        ({"free": "frequency_z,trap.aspect_ratio"}, "trap.aspect_ratio would change frequency_z too"),
        ({"free": "trap.frequencies.z", "given": "quench_factor=+- 1%"}, "would change quench_factor too"),
        (
            {"given": ["trap.aspect_ratio=0.5 +- 1%", "frequency_z=56 +- 1 Hz"]},
            "the value of frequency_z too",
        ),
        ({"given": "b.csv:gas.number=+- 3%"}, "is not one of the tables"),
        ({"settings": {"lab": {"gas.tilt": "3"}}}, "--set lab.csv: the case: gas.tilt: '3' has no unit"),
        ({"settings": {"gas.tilt": "3 deg"}}, "a dictionary for each table"),
        ({"time_of_flight": "-3 ms"}, "--time-of-flight: '-3 ms' is negative"),
        ({"time_of_flight": "90 ms"}, "Check the units, the pixel size and the axes"),
        ({"time_of_flight": "1 ms", "model": "ansatz"}, "only widths in the trap"),
    ],
)
def test_refusals(table, options, message):
    with pytest.raises(InputError) as refusal:
        hpcdsmc.fit(table({"sigma_z (m)": free_width(0)}), case(), **{"free": "temperature"} | options)
    assert message in str(refusal.value)


@pytest.mark.parametrize("given", ["frequency_z=56 +- 0.01 Hz", "trap.frequencies.z=56 +- 0.01 Hz"])
def test_a_tables_own_value_comes_before_one_that_is_given_for_all(table, given):
    own = {"trap.frequencies": ["60 Hz", "60 Hz", "70 Hz"]}
    tables = [table(model_widths(case(each)), name=name) for name, each in (("a.csv", {}), ("b.csv", own))]
    fit = hpcdsmc.fit(tables, case(), "temperature", given=given, settings={"b.csv": own})
    assert fit.cases["b.csv"].trap.omega[2] == pytest.approx(math.tau * 70, rel=1e-4)
    assert fit.goodness.chi2 < 0.1


def test_a_quench_factor_is_that_of_the_fitted_frequency(table):
    guess = case({"trap.frequencies": ["60 Hz", "60 Hz", "53 Hz"]})
    fit = hpcdsmc.fit(table({"sigma_z (m)": free_width(0)}), guess, "quench_factor,trap.frequencies.z")
    assert fit.parameters["quench_factor"].value == pytest.approx((AFTER / BEFORE) ** 2, rel=1e-3)


@pytest.mark.parametrize("order", [1, -1])
def test_given_values_hold_in_either_order(table, order):
    guess = case({"trap.frequencies": ["60 Hz", "60 Hz", "53 Hz"]})
    given = ["quench_factor=1.96 +- 0.01%", "trap.frequencies.z=56 Hz +- 0.01%"][::order]
    fit = hpcdsmc.fit(table({"sigma_z (m)": free_width(0)}), guess, "temperature", given=given)
    assert fit.case.trap.initial_omega[2] == pytest.approx(BEFORE, rel=1e-4)


def test_shots_that_stand_twice_are_pointed_out(table):
    """Repeats that are equal because they were rounded are no copies."""
    generator, thrice = np.random.default_rng(0), {"t (s)": np.tile(TIMES, 3)}
    widths = np.tile(1e6 * free_width(0), 3) * generator.normal(1, 0.01, 3 * len(TIMES))
    whole = table({"sigma_z (um)": widths}, thrice, "all.csv")
    first = table({"sigma_z (um)": widths[: len(TIMES)]}, name="monday.csv")
    assert says(
        hpcdsmc.fit([whole, first], case(), "temperature"), "12 shots in all.csv and monday.csv equal"
    )
    pasted = table({"sigma_z (um)": np.tile(widths[: len(TIMES)], 3)}, thrice)
    assert says(hpcdsmc.fit(pasted, case(), "temperature"), "24 shots in lab.csv equal")
    rounded = table({"sigma_z (um)": widths.round()}, thrice)
    assert not says(hpcdsmc.fit(rounded, case(), "temperature"), "to the last digit")


def test_numbers_that_are_rounded_to_significant_digits_are_no_copies(table):
    """Their last digit is ten times as large above 1e4 as below."""
    times = np.tile(TIMES, 8)
    numbers = 3e4 * np.exp(-times / 0.01) * np.random.default_rng(0).normal(1, 0.01, len(times))
    data = table({"N": [float(f"{each:.2g}") for each in numbers]}, {"t (s)": times})
    fit = hpcdsmc.fit(data, case({"loss.lifetime": "20 ms"}), "gas.number,loss.lifetime")
    assert not says(fit, "to the last digit")


def test_rounded_widths_that_scatter_together_are_no_copies(table):
    """A warmer shot is wider on every axis, so two that agree on one axis often agree on all."""
    generator, times = np.random.default_rng(0), np.tile(TIMES, 10)
    warmth = generator.normal(1, 0.01, len(times))
    widths = {
        name: np.round(np.tile(each, 10) * warmth * generator.normal(1, 0.002, len(times)), 7)
        for name, each in model_widths(case()).items()
    }
    fit = hpcdsmc.fit(table(widths, {"t (s)": times}), case(), "temperature")
    assert not says(fit, "to the last digit")


def test_errors_of_a_frequency_before_and_after_add_in_either_order(table):
    """σx² goes as T/ω², so each of the two calibrations costs twice its error."""
    data, given = table({"sigma_x (m)": model_widths(case())["sigma_x (m)"]}), []
    for key in "initial_frequencies", "frequencies":
        given.append(f"trap.{key}.x=+- 0.01%")
    one, other = (
        hpcdsmc.fit(data, case(), "temperature", given=each).parameters["temperature"].budget
        for each in (given, given[::-1])
    )
    assert one == pytest.approx(other, rel=0.01)
    assert one["trap.frequencies.x"] == pytest.approx(2e-4 * KELVIN, rel=0.02)
    assert one["trap.initial_frequencies.x"] > 0.5e-4 * KELVIN


def test_a_tilt_that_is_given_as_zero_has_its_line_in_the_budget(table):
    """To second order the shift goes as the tilt squared, whose rms is √3 times that at 1σ."""
    truth = case({"gas.dipole": "0.5 D", "gas.number": 1e5})
    data = table({name: width for name, width in model_widths(truth).items() if name != "sigma_y (m)"})
    tilted = hpcdsmc.fit(data, truth.replace(tilt="3 deg"), "dipole").parameters["dipole"]
    budget = hpcdsmc.fit(data, truth, "dipole", given="gas.tilt=0 +- 3 deg").parameters["dipole"].budget
    assert budget["gas.tilt"] == pytest.approx(math.sqrt(3) * abs(tilted.value - tilted.given), rel=0.1)


def test_too_many_flights_are_refused(table):
    data = table({"sigma_z (m)": free_width(2e-3, holds=0)}, {"t (s)": np.linspace(0, 0.02, 2001)})
    with pytest.raises(InputError, match="released at 2,001 distinct times"):
        hpcdsmc.fit(data, case(), "temperature", time_of_flight="2 ms")


def test_tables_that_cannot_go_together_are_refused(table):
    first, second = (
        table({"sigma_z (m)": free_width(2e-3)}, {"TOF (ms)": 2}, name) for name in ("a.csv", "b.csv")
    )
    tilted = table({"sigma_z (m)": free_width(0)}, {"tilt (deg)": np.resize([0, 45], len(TIMES))}, "c.csv")
    for data, options, message in [
        ([first, first], {}, "named twice"),
        ([first, second], {"settings": {"b": {"temperature": "1 uK"}}}, "Use --free-each"),
        (tilted, {"settings": {"c": {"gas.tilt": "90 deg"}}}, "a column sets gas.tilt"),
        (first, {"time_of_flight": "3 ms"}, "times of flight of its own"),
    ]:
        with pytest.raises(InputError, match=message):
            hpcdsmc.fit(data, case(), "temperature", **options)


@pytest.mark.parametrize(
    ("name", "options"),
    [("dy_insitu", {}), ("dy_tof_T", {"time_of_flight": "20 ms", "ballistic": True})],
)
def test_simulated_dysprosium_gives_its_scattering_length(data, name, options):
    fit = hpcdsmc.fit(
        data / f"faults/{name}.csv", data / "faults/dy162.toml", "scattering_length,temperature", **options
    )
    found = fit.parameters["scattering_length"]
    assert abs(found.value - 122 * BOHR) < 2 * found.error < 12 * BOHR


def test_simulated_erbium_gives_its_dipole_after_a_ramp(data):
    guess = Case.from_toml(data / "faults/erbium_ramp.toml", {"gas.dipole": "5 mu_B"})
    options = {"time_offset": "-14 ms", "time_of_flight": "20 ms", "ballistic": True}
    found = hpcdsmc.fit(data / "faults/erbium_tof_T.csv", guess, "dipole,temperature", **options).parameters[
        "dipole"
    ]
    assert abs(found.value - 6.98 * MAGNETON) < 2 * found.error < 0.3 * MAGNETON
