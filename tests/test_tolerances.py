"""No comparison has an absolute tolerance that nobody chose: SI values are often smaller than a default."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = ("benchmarks", "hpcdsmc", "learners", "tests", "verification")


def hidden_tolerances(source):
    """The lines of comparisons whose absolute tolerance is a library's default, and not zero.

    That of `math.isclose` and of `assert_allclose` is zero, and conftest.py makes that of `approx` so.
    """
    for call in ast.walk(ast.parse(source)):
        if isinstance(call, ast.Call):
            module, _, name = ast.unparse(call.func).rpartition(".")
            from_numpy = name in ("allclose", "isclose") and module != "math"
            if name.endswith("almost_equal") or (from_numpy and all(k.arg != "atol" for k in call.keywords)):
                yield call.lineno


def test_every_comparison_by_numpy_names_its_absolute_tolerance():
    files = [path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")]
    assert Path(__file__) in files
    found = [f"{path}:{line}" for path in files for line in hidden_tolerances(path.read_text("utf-8"))]
    assert not found, "use allclose or isclose with `atol`"


@pytest.mark.parametrize(
    ("source", "lines"),
    [
        ("np.allclose(a, b, rtol=1e-3)", [1]),
        ("numpy.isclose(a, b)", [1]),
        ("np.testing.assert_array_almost_equal(a, b)", [1]),
        ("np.isclose(a, b, atol=0)", []),
        ("math.isclose(a, b)", []),
    ],
)
def test_a_hidden_tolerance_is_found(source, lines):
    assert list(hidden_tolerances(source)) == lines


def test_approx_has_no_absolute_tolerance_unless_it_is_given_one():
    assert pytest.approx(2.5e-30) != 0
    assert pytest.approx(2.5e-30, rel=1e-4) != 0
    assert pytest.approx(2.5e-30) == 2.5000001e-30
    assert pytest.approx(2.5e-30, abs=1e-29) == 0
    assert pytest.approx(1, abs=1e-9) != 1 + 1e-7
