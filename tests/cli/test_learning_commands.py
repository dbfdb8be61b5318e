"""`learn`, `predict`, `export`, `report` and `learners`."""

import json
import shutil
import sys
import warnings

import numpy as np
import pytest
from learning_data import DATA, reference

import hpcdsmc
from hpcdsmc.cli import main
from hpcdsmc.io.formats.traces import write_hdf5


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in a directory that holds a table, its case, a run and a model."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)
    shutil.copy(DATA / "reference" / "lambda_8.csv", "trace.csv")
    shutil.copy(DATA / "reference" / "lambda_8.toml", "case.toml")
    shutil.copy(DATA / "formats" / "model-v1.json", "model.json")
    write_hdf5(reference(), tmp_path / "run" / "trace.h5")

    def run(line, *more):
        monkeypatch.setattr(sys, "argv", ["hpcdsmc", *line.split(), *more])
        with pytest.raises(SystemExit) as exit_:
            main()
        return exit_.value.code or 0, *capsys.readouterr()

    return run


def test_learn_predict_and_report(run, tmp_path):
    status, out, err = run("learn run -o pi.json --until 50ms --json")
    assert (status, err) == (0, "")
    assert run("predict pi.json -o pi.csv")[0] == 0
    prediction = hpcdsmc.load_trace("pi.csv")
    for axis, error in json.loads(out)["delta2"].items():
        data = reference().width(axis)[:501]
        assert np.std(prediction.width(axis) - data) / data.std() == pytest.approx(error)
        assert error < 0.03
    assert run("report run pi.json -o page.html --title Pancake")[0] == 0
    assert "<h1>Pancake</h1>" in (tmp_path / "page.html").read_text("utf-8")


def test_learn_prints_equations_and_errors_beside_the_noise_floor(run):
    status, out, _ = run(
        "learn trace.csv run --case case.toml -o av.json --strategy av --vortical --fix", "z: dsigma_z=−2"
    )
    assert status == 0
    for text in "σ̈z =", "V* -2.0000e+00  σ̇z", "noise floor", "Δ2 on run", "alpha_z^2", "is stable":
        assert text in out


def test_predict_the_ansatz(run):
    assert run("predict ansatz --case case.toml -o ansatz.csv --duration 10ms")[0] == 0
    expected = hpcdsmc.predict_ansatz(reference().case, "10 ms")
    np.testing.assert_array_equal(hpcdsmc.load_trace("ansatz.csv").width("z"), expected.width("z"))


def test_export(run, tmp_path):
    model = hpcdsmc.Model.load("model.json")
    for name, text in ("m.tex", model.to_latex()), ("m.py", model.to_python()):
        assert run(f"export model.json -o {name}")[0] == 0
        assert (tmp_path / name).read_text() == text


def test_learners_lists_options(run):
    status, out, _ = run("learners")
    assert status == 0
    assert "optimiser=frols" in out
    assert "candidates=6 thresholds=300" in out


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("learn trace.csv -o m.json", "--case"),
        ("learn trace.csv --case case.toml -o trace.csv", "overwrite an input"),
        ("learn trace.csv --case case.toml -o run/../case.toml", "overwrite an input"),
        ("learn run -o run/trace.h5", "overwrite the trace"),
        ("learn run -o run", "is a directory"),
        ("learn run run run --case case.toml --case case.toml -o m.json", "2 cases for 3 traces"),
        ("learn run -o m.json --option candidates", 'has no "="'),
        ("learn run -o m.json --option candidates=1 --option candidates=2", "twice"),
        ("learn run -o m.json --fix z:sigma_z=1,5", "Give a number"),
        ("learn run -o m.json --learner sindy", "pysindy-weak"),
        ("learn absent -o m.json", "does not exist"),
        ("predict model.json -o model.json", "overwrite an input"),
        ("predict absent.json -o p.csv", "No such file"),
        ("predict case.toml -o p.csv", "not valid JSON"),
        ("predict ansatz -o p.csv", "--case"),
        ("predict model.json -o p.csv --duration 5", "no unit"),
        ("predict model.json -o p.csv --running-viscosity", "ansatz only"),
        ("export model.json -o m.txt", ".tex or .py"),
        ("report model.json -o model.json", "overwrite an input"),
        ("report model.json -o page.html --figure-format png", "pdf, svg"),
        ("learners --check absent", "no learner"),
    ],
)
def test_bad_input_exits_with_2_and_changes_nothing(run, tmp_path, line, reason):
    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    before = files()
    status, _, err = run(line)
    assert status == 2
    assert reason in err
    assert files() == before


def test_diverging_fit_exits_with_1_and_writes_no_model(run, tmp_path):
    status, _, err = run("learn run -o m.json --strategy av --fix z:dsigma_z^3=1e12")
    assert status == 1
    assert "diverges" in err
    assert not (tmp_path / "m.json").exists()
