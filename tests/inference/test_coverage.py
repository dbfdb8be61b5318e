"""Fits to tables that are drawn from the DSMC, and not from the forward model."""

import pytest

import hpcdsmc
from benchmarks import calibration


def test_the_example_of_the_manual_finds_the_simulated_gas(data):
    folder = data / "calibration"
    case = hpcdsmc.Case.from_toml(folder / "hydrodynamic.toml")
    fit = hpcdsmc.fit(folder / "lab.csv", case, "dipole,temperature", pixel_size="2.6 um")
    for found in fit.parameters.values():
        assert abs(found.value - found.given) < 3 * found.error < 0.05 * found.given
    assert not fit.warnings


@pytest.mark.full
@pytest.mark.parametrize("regime", calibration.REGIMES)
def test_the_error_bar_covers_the_true_cross_section(regime, tmp_path):
    found = calibration.coverage(regime, tmp_path)
    assert 58 <= found.hits <= 78
    assert found.error <= 1.3 * found.scatter
