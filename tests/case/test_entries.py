"""One name means one number, to `case.replace`, to a fit and to an optimisation."""

import pytest

from hpcdsmc import InputError
from hpcdsmc.analysis.optimisation import parameters
from hpcdsmc.case import entries
from hpcdsmc.inference.entries import Entries

KNOTS = {"duration": "9 ms", "depths": ["4 uK", "3 uK", "2 uK"]}
SHUFFLED = [f"trap.frequencies.{axis}" for axis in "zxy"]


def names(case, key, bounds):
    """As a fit and an optimisation have them, which must agree."""
    found = [each.name for each in parameters.read(key, bounds, case)]
    assert Entries(case).members(key) == found
    return [name.removeprefix(f"{key}.") for name in found]


def test_three_knots_are_not_axes(lit, ramp):
    case = lit(ramp("a", "beam.a.power", "knots", **KNOTS))
    assert names(case, "ramp.a.depths", "1..5 uK") == ["1", "2", "3"]
    wanted = lit(ramp("a", "beam.a.power", "knots", **KNOTS | {"depths": ["4 uK", "4 uK", "2 uK"]}))
    assert case.replace({"ramp.a.depths.2": "4 uK"}) == wanted


@pytest.mark.parametrize(("target", "labels"), [("trap.frequencies", "xyz"), (SHUFFLED, "123")])
def test_the_values_of_a_ramp_have_axes_only_if_its_target_has(vary, ramp, target, labels):
    case = vary(ramp("a", target, "step", start="1 ms", factor=[2, 3, 4]))
    assert names(case, "ramp.a.factor", "1..5") == list(labels)


def test_one_row_of_a_file_can_be_changed(vary, ramp, tmp_path):
    (tmp_path / "ramp.csv").write_text("time (ms),tilt (deg)\n0,0\n10,30\n")
    case = vary(ramp("a", "gas.tilt", "table", file=tmp_path / "ramp.csv"))
    wanted = vary(ramp("a", "gas.tilt", "table", times=["0 ms", "10 ms"], values=["0 deg", "9 deg"]))
    assert case.replace({"ramp.a.values.2": "9 deg"}) == wanted
    with pytest.raises(InputError, match=r"no entry 3\. Choose from: ramp\.a\.values\.1, ramp\.a\.values\.2"):
        case.replace({"ramp.a.values.3": "9 deg"})


def test_only_the_key_is_respelt(vary, ramp):
    assert entries.spelt("beam.center. waist.1") == "beam.center.waists.1"
    assert entries.spelt("trap.center.x") == "trap.centre.x"
    assert vary(ramp("waist", "gas.tilt", "step", to="9 deg")).replace({"ramp.waist": None}) == vary({})


@pytest.mark.parametrize(("waists", "name"), [("50 um", "beam.*.waists"), (["50 um"] * 2, "beam.*.waists.1")])
def test_a_star_needs_lists_that_are_alike(lit, waists, name):
    other = lit().to_dict()["beam"]["a"] | {"direction": "y", "waists": waists}
    case = lit({"beam.a.waists": ["50 um"] * 2 if waists == "50 um" else "50 um"}).replace({"beam.b": other})
    with pytest.raises(InputError, match=r"Vary each by its name|no list under beam\.a\.waists"):
        parameters.read(name, "40..60 um", case)
