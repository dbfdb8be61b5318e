import math

import pytest

from hpcdsmc import InputError

PAPER = {"frequencies": None, "initial_frequencies": None, "mean_frequency": "100 Hz", "aspect_ratio": 8}


def hertz(omega):
    return [value / math.tau for value in omega]


def test_cycles_and_radians(build):
    trap = build(trap={"frequencies": ["100 Hz", "2*pi*100 Hz", "100 rad/s"]}).trap
    assert trap.omega == (math.tau * 100, math.tau * 100, 100)


def test_the_papers_form(build):
    trap = build(trap=PAPER | {"quench_factor": 2}).trap
    assert hertz(trap.omega) == pytest.approx([70.710678, 70.710678, 200])
    assert hertz(trap.initial_omega) == pytest.approx([70.710678, 70.710678, 141.421356])


@pytest.mark.parametrize("trap", [PAPER, {"initial_frequencies": None}])
def test_no_quench_by_default(build, trap):
    assert hertz(build(trap=trap).trap.initial_omega) == pytest.approx([70.7107, 70.7107, 200])


@pytest.mark.parametrize(
    ("trap", "message"),
    [
        ({"frequencies": None}, "frequencies: is missing"),
        ({"frequencies": "100 Hz"}, "frequencies: needs three"),
        ({"frequencies": ["70 Hz", "200 Hz"]}, "frequencies: needs three"),
        ({"frequencies": [70, 70, 200]}, "frequencies: 70 has no unit"),
        ({"frequencies": ["70 Hz", "70 Hz", "-1 Hz"]}, "frequencies: '-1 Hz' is negative"),
        ({"initial_frequencies": ["70 Hz", "70 /s", "70 Hz"]}, "initial_frequencies: .*cycles or radians"),
        ({"frequencies": ["70 Hz", "70 Hz", "1e-9 Hz"]}, "frequencies: is out of range. Check the unit"),
        ({"quench_factor": 2}, "frequencies: cannot be mixed"),
        (PAPER | {"aspect_ratio": None}, "aspect_ratio: is missing"),
        (PAPER | {"aspect_ratio": -8}, "aspect_ratio: -8 is out of range"),
        (PAPER | {"quench_factor": 0}, "quench_factor: 0 is out of range"),
    ],
)
def test_refusals(build, trap, message):
    with pytest.raises(InputError, match=rf"^my\.toml: trap\.{message}"):
        build(trap=trap)


def test_a_frequency_of_zero_is_refused_at_the_start_and_releases_the_gas_after_it(build):
    free = ["70 Hz", "70 Hz", "0 Hz"]
    with pytest.raises(InputError, match=r"^my\.toml: the trap holds nothing at the start: .* along z"):
        build(trap={"initial_frequencies": free})
    released = build(trap={"frequencies": free})
    assert list(released.features) == ["release"]
    assert type(released).from_dict(released.to_dict()) == released
