"""Error bars that no measurement has are named, and do not steer the fit."""

import pytest
from learning_data import DATA

import hpcdsmc
from hpcdsmc import HpcdsmcWarning, InputError

FAULTS = DATA / "faults"
DEBYE = 1e-21 / 299792458


def fit(table, **choices):
    return hpcdsmc.fit(table, FAULTS / "dilute.toml", "dipole,temperature", **choices)


def with_bar(bar, folder):
    (path := folder / "table.csv").write_text(
        (FAULTS / "tiny_error_bar.csv").read_text().replace("1e-06", bar)
    )
    return path


@pytest.mark.parametrize("bar", ["1e-06", "1e-300", "0.01"])
def test_a_tiny_error_bar_is_named_and_given_the_usual_size(bar, tmp_path):
    with pytest.warns(HpcdsmcWarning, match="an error bar on line 9 is under a tenth of the usual one"):
        result = fit(with_bar(bar, tmp_path))
    dipole = result.parameters["dipole"]
    assert (dipole.value / DEBYE, dipole.error / DEBYE) == pytest.approx((0.745, 0.020), abs=0.001)
    assert len(result.warnings) == 1


@pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")
def test_a_tiny_error_bar_can_be_kept():
    result = fit(FAULTS / "tiny_error_bar.csv", keep_strays=True)
    assert "line 9 is under a tenth of the usual one. It dominates" in result.warnings[0]
    assert result.parameters["dipole"].value / DEBYE < 0.7


def test_a_width_with_an_infinite_error_bar_is_left_out(tmp_path):
    result = fit(FAULTS / "infinite_error_bar.csv")
    assert result.remarks == ["a width on line 9 has an infinite error bar, and was left out"]
    assert result.to_dict()["shots"] == {"x": 30, "z": 29}
    assert result.parameters == fit(with_bar("", tmp_path)).parameters


def test_vanishing_error_bars_are_refused_unless_they_are_ignored(tmp_path):
    with pytest.raises(InputError, match=r"lines 2, 3, .* under a billionth .* --errors residuals"):
        fit(FAULTS / "vanishing_error_bars.csv")
    with pytest.raises(InputError, match="line 9 is under a billionth"):
        fit(with_bar("1e-300", tmp_path), keep_strays=True)
    assert fit(with_bar("1e-300", tmp_path), errors="residuals").warnings == []
