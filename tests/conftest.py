"""Fixtures that all tests share, and a `pytest.approx` that suits SI values."""

from pathlib import Path

import pytest

_pytest_approx = pytest.approx


def _approx(expected, rel=None, abs=None, nan_ok=False):
    """`pytest.approx` with no absolute tolerance but the one that is asked for.

    pytest's own is 1e-12, within which a mass, an energy or a dipole moment in SI units equals zero.
    """
    if abs is None:
        rel, abs = 1e-6 if rel is None else rel, 0
    return _pytest_approx(expected, rel=rel, abs=abs, nan_ok=nan_ok)


# Before any test module is imported, so that `from pytest import approx` gets it too.
pytest.approx = _approx


@pytest.fixture(scope="session")
def data():
    return Path(__file__).parent / "data"
