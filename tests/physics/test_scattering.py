import numpy as np
import pytest
from scipy.integrate import dblquad, quad

from hpcdsmc.physics.scattering import Scattering

LAWS = [
    Scattering("fermion", 1.3),
    *(Scattering("boson", 1.3, a) for a in (-0.7, 0.0, 0.4)),
    Scattering("boson", 0, 2),
]


@pytest.mark.parametrize("law", LAWS)
def test_differential_cross_section_is_bohn_and_jins(law):
    eta, theta, phi = np.random.default_rng(1).uniform(0.1, 3, (3, 200)) * [[1], [1], [2]]
    dipole = np.array([np.sin(eta), 0 * eta, np.cos(eta)])
    before = np.array([[0], [0], [1]])
    after = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    p, q = ((k * dipole).sum(0) ** 2 / (k * k).sum(0) for k in (before + after, before - after))
    a, a_d = law.scattering_length, law.dipole_length
    amplitude = a_d * (p - q) if law.statistics == "fermion" else a - a_d * (2 / 3 - p - q)
    assert law.differential(eta, theta, phi) == pytest.approx(2 * amplitude**2, abs=1e-12)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("eta", [0, 0.6, np.pi / 2])
def test_total_is_the_integral_over_the_sphere(law, eta):
    integral, _ = dblquad(lambda t, p: law.differential(eta, t, p) * np.sin(t), 0, 2 * np.pi, 0, np.pi)
    assert law.total(eta) == pytest.approx(integral)


@pytest.mark.parametrize("law", LAWS)
def test_mean_and_peak(law):
    a, a_d = law.scattering_length, law.dipole_length
    published = 32 / 15 * a_d**2 if law.statistics == "fermion" else 8 * a**2 + 32 / 45 * a_d**2
    assert law.mean == pytest.approx(np.pi * published)
    assert law.mean == pytest.approx(quad(lambda eta: law.total(eta) * np.sin(eta) / 2, 0, np.pi)[0])
    assert law.peak == pytest.approx(law.total(np.linspace(0, np.pi, 20001)).max())
