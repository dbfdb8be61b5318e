import decimal
import math
import re

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import constants

from hpcdsmc import InputError, units
from hpcdsmc.units import ANGLE, ELECTRIC_DIPOLE, FREQUENCY, LENGTH, MAGNETIC_DIPOLE, MASS, TEMPERATURE, TIME

DIMENSIONS = st.sampled_from(
    [ANGLE, ELECTRIC_DIPOLE, FREQUENCY, LENGTH, MAGNETIC_DIPOLE, MASS, TEMPERATURE, TIME]
)
repeatable = settings(deadline=None, derandomize=True, database=None)


@pytest.mark.parametrize(
    ("texts", "dimension", "value"),
    [
        (["700 nK", "0.7 uK", "0.7 µK", "0.7 μK", "7e-7 K", "7E2nK", " +700\u00a0nK "], TEMPERATURE, 7e-7),
        (["20 us", "0.02 ms", "2e-5 s", "2e−5 s", "20000 ns", ".02 msec", "20 microseconds"], TIME, 2e-5),
        (
            ["100 Hz", "0.1 kHz", "100 hz", "2*pi*100 Hz", "2π × 100 Hz", "2 pi 0.1 kHz"],
            FREQUENCY,
            math.tau * 100,
        ),
        (["2*pi*100 rad/s"], FREQUENCY, math.tau * 100),
        (["100 rad/s", "0.1 rad/ms", "100 rad s^-1", "100 rad·s⁻¹"], FREQUENCY, 100.0),
        (["90 deg", "90°", "90 degrees", "0.25 turn"], ANGLE, math.pi / 2),
    ],
)
def test_one_quantity_has_the_same_bits_however_it_is_typed(texts, dimension, value):
    assert {text: units.parse(text, dimension) for text in texts} == dict.fromkeys(texts, value)


@repeatable
@given(st.integers(1, 10**15), st.integers(-20, 5))
def test_a_prefix_gives_the_nearest_double(digits, power):
    assert units.parse(f"{digits}e{power} nK", TEMPERATURE) == float(f"{digits}e{power - 9}")
    assert units.parse(f"{digits}e{power} mD", ELECTRIC_DIPOLE) == units.parse(
        f"{digits}e{power - 3} D", ELECTRIC_DIPOLE
    )


@pytest.mark.parametrize(
    ("unit", "dimension", "value"),
    [
        *[(unit, ELECTRIC_DIPOLE, 3.33564095e-30) for unit in ("D", "debye", "Debye")],
        *[(unit, MAGNETIC_DIPOLE, 9.27401007e-24) for unit in ("bohr_magneton", "mu_B", "µB", "muB")],
        *[(unit, LENGTH, 5.29177211e-11) for unit in ("bohr", "Bohr", "a0", "a_0")],
        *[(unit, MASS, constants.atomic_mass) for unit in ("u", "amu", "Da")],
    ],
)
def test_atomic_units(unit, dimension, value):
    assert units.parse(f"1 {unit}", dimension) == pytest.approx(value, rel=1e-8, abs=0)


def test_a_dipole_tells_its_kind():
    kinds = (ELECTRIC_DIPOLE, MAGNETIC_DIPOLE)
    assert [units.parse_either(text, *kinds)[1] for text in ("1 D", "1 mu_B")] == list(kinds)


def test_the_callers_decimal_precision_does_not_matter():
    with decimal.localcontext(prec=2):
        assert units.parse("1.2345 fs", TIME) == 1.2345e-15


@pytest.mark.parametrize(
    ("text", "dimension", "cause"),
    [
        (700, TEMPERATURE, "has no unit"),
        ("700", TEMPERATURE, "has no unit"),
        ("nK", TEMPERATURE, "not a number"),
        (True, TEMPERATURE, "not a number"),
        (["700 nK"], TEMPERATURE, "not a number"),
        ("700 ms", TEMPERATURE, "not in a unit of temperature"),
        ("700 NK", TEMPERATURE, "capitals matter"),
        ("20 degC", TEMPERATURE, "does not start at zero"),
        ("nan K", TEMPERATURE, "not a finite"),
        ("-inf K", TEMPERATURE, "not a finite"),
        ("1e999 K", TEMPERATURE, "not a finite"),
        ("1e308 kHz", FREQUENCY, "not a finite"),
        ("0,7 uK", TEMPERATURE, "decimal point"),
        ("1 000 nK", TEMPERATURE, "not one number"),
        ("10³ nK", TEMPERATURE, "not one number"),
        ("7*100 nK", TEMPERATURE, "not one number"),
        ("1 s**9**9**9", TIME, "not one number"),
        ("100 1/s", FREQUENCY, "cycles or radians"),
        ("100 s^-1", FREQUENCY, "cycles or radians"),
        ("45 percent", ANGLE, "not in a unit of angle"),
        ("1" * 200 + " s", TIME, "longer than"),
    ],
)
def test_a_refusal_gives_the_cause_and_an_example(text, dimension, cause):
    with pytest.raises(InputError, match=f'{cause}.*Write it like "{re.escape(dimension.example)}"'):
        units.parse(text, dimension)


PIECES = [
    "s",
    "Ys^9",
    "Hz",
    "rad",
    "K",
    "degC",
    "dB",
    "dBm",
    "octave",
    "D",
    "statC",
    "pi",
    "nan",
    "°",
    "m^0",
    "per",
]
UNITS = st.builds(str.join, st.sampled_from("*/ "), st.lists(st.sampled_from(PIECES), min_size=1, max_size=5))


@settings(repeatable, max_examples=300)
@given(st.text() | st.builds("{} {}".format, st.floats(), UNITS | st.text(max_size=5)), DIMENSIONS)
@example("ınf s", TIME)
@example("1e99999999999999999999 s", TIME)
@example("1e-99999999999999999999 s", TIME)
@example("1 Ys^9*Ys^9", TIME)
def test_any_text_gives_a_finite_value_or_an_input_error(text, dimension):
    try:
        value = units.parse(text, dimension)
    except InputError:
        return
    assert math.isfinite(value)


@repeatable
@given(st.floats(allow_nan=False, allow_infinity=False), DIMENSIONS)
def test_exact_text_reads_back(value, dimension):
    assert units.parse(units.exact(value, dimension), dimension).hex() == value.hex()


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((7e-7, "K"), "700 nK"),
        ((7e-7, "K", 2), "700 nK"),
        ((7.26e-7, "K", 2), "730 nK"),
        ((-2.16416e-5, "m"), "-21.64 µm"),
        ((0.99999, "s"), "1 s"),
        ((2000, "s"), "2000 s"),
        ((2000, "Hz"), "2 kHz"),
        ((0, "m"), "0 m"),
        ((1e-20, "m"), "1e-20 m"),
        ((math.inf, "m"), "inf m"),
    ],
)
def test_readable(arguments, text):
    assert units.readable(*arguments) == text


@pytest.mark.parametrize(
    "text",
    [
        "1000 au",
        "1000 a.u.",
        "1000 a0^3",
        "148.18 Å^3",
        "1.6488e-38 C m²/V",
        "1.6488e-38 F m^2",
        "46.871 Hz/(W/cm^2)",
        "46.871 h·Hz/(W/cm²)",
        "h × 46.871 kHz/(kW/cm2)",
        "4.6871e-5 h MHz cm^2 W^-1",
        "3.1057e-36 J/(W/m^2)",
    ],
)
def test_a_polarisability_as_papers_give_it(text):
    atomic = constants.value("atomic unit of electric polarizability")
    assert units.parse(text, units.POLARISABILITY) / atomic == pytest.approx(1000, rel=1e-4)


def test_an_energy_may_be_a_temperature():
    assert units.parse("5 uK", units.ENERGY) / constants.k == pytest.approx(5e-6, rel=1e-12)
    with pytest.raises(InputError):
        units.parse("5 degC", units.ENERGY)


@pytest.mark.parametrize("text", ["3 cm^3/s/uK", "3 cm³/(s µK)", "3 cm3 s^-1 uK^-1", "3 m^3/(s*K)"])
def test_a_p_wave_coefficient(text):
    assert units.parse(text, units.P_WAVE_RATE) == 3
