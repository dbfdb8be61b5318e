"""The rule for agreement, and the command around it."""

import shutil

import numpy as np
import pytest
from click.testing import CliRunner

from verification import cases
from verification.__main__ import main
from verification.results import Panel, Result, Series


def command(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def calls(monkeypatch):
    """Puts in a case that takes no time, and is wrong if the engine is. Lists the faults that it ran with."""
    faults = []

    def measure(bench):
        faults.append(bench.fault)
        measured = np.array([1.0, 1.0 if bench.fault else 2.0])
        return [Panel("title", "x", "y", [Series("rate", [0, 1], [1, 2], measured, 0.01, bias=0.01)])]

    monkeypatch.setitem(cases.CASES, "cigar", cases.Check(measure, "modes"))
    return faults


@pytest.mark.parametrize(
    ("measured", "error", "agrees"),
    [(10.49, 0.1, True), (9.51, 0.1, True), (10.51, 0.1, False), (np.nan, 0.1, False), (10, np.inf, False)],
)
def test_a_point_may_be_off_by_three_standard_errors_and_the_bias(measured, error, agrees):
    assert Series("", [0, 1], 10, [10, measured], [0.1, error], bias=0.02).agrees is agrees


def test_no_case_may_claim_more_bias_than_three_percent():
    with pytest.raises(ValueError, match="bias"):
        Series("", 0, 1, 1, 0.1, bias=0.031)


def test_results_are_kept_and_a_broken_run_neither_takes_nor_replaces_them(tmp_path, calls):
    first = command(tmp_path, "--only", "cigar")
    assert (first.exit_code, first.stdout.splitlines()[-1]) == (0, "All 2 points agree.")
    assert (tmp_path / "verification-modes.png").read_bytes().startswith(b"\x89PNG")

    broken = command(tmp_path, "--only", "cigar", "--break", "isotropic")
    assert broken.exit_code == 1
    assert "| cigar | rate | 2 | 1 | 2.000 | 1.000 ± 0.010 | -50.00% | 1.00% | NO |" in broken.stdout

    again = command(tmp_path, "--only", "cigar")
    assert again.stdout == first.stdout
    assert "kept from an earlier run" in again.stderr
    assert calls == [None, "isotropic"]


@pytest.mark.parametrize("text", ["", "[]", '{"version": 2}', '{"version": 1, "panels": [], "seconds": 1}'])
def test_a_damaged_result_is_refused(tmp_path, calls, text):
    (tmp_path / "cigar.json").write_text(text)
    done = command(tmp_path, "--only", "cigar")
    assert (done.exit_code, calls) == (2, [])
    assert "cigar.json" in done.stderr
    assert "Delete it" in done.stderr


def test_a_folder_that_cannot_be_made_is_refused_before_any_case_runs(tmp_path, calls):
    (tmp_path / "file").touch()
    done = command(tmp_path / "file/folder", "--only", "cigar")
    assert (done.exit_code, calls) == (2, [])
    assert "cannot write in" in done.stderr


def test_a_program_that_is_not_sparta_is_refused(tmp_path):
    done = command(tmp_path, "--only", "sparta", "--sparta", shutil.which("true"))
    assert done.exit_code == 2
    assert "is not SPARTA" in done.stderr


def test_a_stored_result_of_the_first_version_opens(data):
    (series,) = Result.load(data / "formats/verification-v1.json").judged
    assert series.columns[:2].tolist() == [[0, 1, 2], [1, 1, 1]]
    assert series.agrees
