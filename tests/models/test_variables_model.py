"""A model of named variables: its integrator, its file, its predictions and its commands."""

import json
import re
import sys
import warnings

import numpy as np
import pytest
from learning_data import DATA
from scipy.integrate import solve_ivp
from variables_data import COOLING, cooling, logistic

import hpcdsmc
from hpcdsmc import HpcdsmcError, HpcdsmcWarning, InputError, Model
from hpcdsmc.cli import main
from hpcdsmc.models.variables import notation
from hpcdsmc.models.variables.equations import Equations
from hpcdsmc.models.variables.inputs import Input, column, from_trace, grid_of
from hpcdsmc.models.variables.terms import Symbols, evaluate, written

STORED = DATA / "formats" / "model-v1-variables.json"
SYMBOLS = Symbols(("θ", "lambda"), 2, ("trap.depth",))
TERMS = {
    "θ: sin(2 θ)": -1.5,
    "θ: dθ^3 / sqrt(lambda)": -0.3,
    "θ: trap.depth cos(θ dlambda)^2": 0.4,
    "lambda: log(lambda)": -2.0,
    "lambda: exp(-θ^2 trap.depth / lambda)": 0.5,
    "lambda: 1": -0.2,
}


@pytest.fixture(scope="module")
def model():
    return Model.load(STORED)


@pytest.fixture(scope="module")
def equations():
    terms = tuple(SYMBOLS.terms(text)[0] for text in TERMS)
    return Equations(SYMBOLS, terms, np.array(list(TERMS.values())), np.zeros(len(terms), bool), 0.01)


def solution(equations, parameters, sensitive=False):
    t = np.linspace(0, 3, 4)
    grid = grid_of(t, [Input(t, 1 + t)], equations.step)
    return equations.solve_partly(parameters[:4], grid, np.full(2, 1e3), parameters[4:], sensitive)[0]


def test_the_integrator_and_the_exported_python_agree_on_every_kind_of_factor(equations):
    start, module = np.array([0.7, 1.2, 0.0, 0.3]), {}
    exec(notation.python(equations, start), module)
    x, y, dx, dy, u = 0.7, 1.2, -0.4, 0.3, 2.0
    by_hand = [
        -1.5 * np.sin(2 * x) - 0.3 * dx**3 / y**0.5 + 0.4 * u * np.cos(x * dy) ** 2,
        -2 * np.log(y) + 0.5 * np.exp(-(x**2) * u / y) - 0.2,
    ]
    assert module["derivative"](1, [x, y, dx, dy], lambda t: 1 + t) == pytest.approx([dx, dy, *by_hand])
    theirs = solve_ivp(module["derivative"], (0, 3), start, args=[lambda t: 1 + t], rtol=1e-10, atol=1e-12)
    ours = solution(equations, np.append(start, equations.coefficients))
    assert ours[-1, :, 0] == pytest.approx(theirs.y[:, -1], abs=1e-7)


def test_sensitivities_are_the_differences_of_solutions(equations):
    parameters = np.append([0.7, 1.2, 0.0, 0.3], equations.coefficients)
    slopes = solution(equations, parameters, True)[-1, :, 1:]
    for slope, nudge in zip(slopes.T, 1e-6 * np.eye(len(parameters)), strict=True):
        above, below = (solution(equations, parameters + sign * nudge)[-1, :, 0] for sign in (1, -1))
        assert slope == pytest.approx((above - below) / 2e-6, abs=1e-7)


def test_a_term_reads_back_from_its_name_and_knows_its_derivatives(equations):
    values = {name: np.array([0.3 + 0.2 * k]) for k, name in enumerate(SYMBOLS.all)}
    for term in equations.terms:
        assert SYMBOLS.terms(term.name) == [term]
        for name in SYMBOLS.state:
            above, below = (
                evaluate(term.product, values | {name: values[name] + h})[0] for h in (1e-6, -1e-6)
            )
            assert evaluate(term.product, values, name)[1] == pytest.approx((above - below) / 2e-6, abs=1e-8)
    assert written(SYMBOLS.product("lambda**(3/2) * θ / lambda")) == "θ lambda^0.5"
    assert written(SYMBOLS.product("exp(-2e-6/θ/lambda^2)")) == "exp(-2e-06 / θ / lambda^2)"
    latex = notation.latex(equations)
    assert r"\ddot{\theta} ={}& -1.5000\, \sin(2\, \theta) -3.0000 \times 10^{-1}\, \lambda^{-0.5}" in latex


@pytest.mark.parametrize("text", ["θ / lambda dθ", "exp(-trap.depth / θ lambda)", "1 / θ sin(θ)"])
def test_a_divisor_that_could_be_read_in_two_ways_is_refused(text):
    with pytest.raises(InputError, match="what is divided by"):
        SYMBOLS.product(text)


def test_the_stored_model_opens_and_saves_as_it_is(model, tmp_path):
    assert model.coefficients == pytest.approx(COOLING, rel=0.2)
    assert max(model.delta2(cooling(0.6, 1.5e5, noise=0)).values()) < 0.02
    model.save(tmp_path / "again.json")
    again, stored = (
        json.loads(path.read_text()) | {"hpcdsmc": ""} for path in (tmp_path / "again.json", STORED)
    )
    assert again == stored
    assert "<math" in model._repr_html_()
    assert "left out" in hpcdsmc.analyse(model)._repr_html_()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda file: file.update(order=3), "Give 1 or 2"),
        (lambda file: file.update(step_s=1e-12), "step_s"),
        (lambda file: file.update(variables=["N", "T); import os; ("]), "cannot stand in an equation"),
        (lambda file: file["terms"][0].update(term="N: M"), r"terms\[0\].term"),
        (lambda file: file["terms"].append(file["terms"][0]), "only once"),
        (lambda file: file["training"][0]["start"].pop(), "wrong length"),
        (lambda file: file["training"][0]["values"]["T"].pop(), "a value for each time"),
        (lambda file: file["training"][1]["inputs"].clear(), r"training\[1\]"),
    ],
)
def test_a_damaged_file_is_refused(spoil, message, tmp_path):
    spoil(file := json.loads(STORED.read_text()))
    (tmp_path / "model.json").write_text(json.dumps(file))
    with pytest.raises(InputError, match=message):
        Model.load(tmp_path / "model.json")


def test_a_prediction_says_where_it_cannot_be_trusted(model):
    with pytest.warns(HpcdsmcWarning, match="has seen only"):
        deep = model.predict("4 s", start={"N": 1e5}, inputs={"U": 1e-3})
    assert deep["N"] == pytest.approx(1e5 * np.exp(model.coefficients["N: N"] * deep.t), rel=1e-5)
    with pytest.raises(InputError, match="U is known only until t = 2 s"):
        model.predict("4 s")
    with pytest.raises(InputError, match="no part of the start"):
        model.predict(start={"U": 1})
    with pytest.raises(InputError, match="not in the model's unit"):
        model.predict(start={"T": "3 ms"})
    with pytest.raises(HpcdsmcError, match="diverges"):
        model.predict(start={"N": -1e7})


def test_a_report_says_why_a_trace_is_no_test(model, tmp_path):
    short = hpcdsmc.Trace({name: values[:10] for name, values in cooling(1).columns.items()}, source="short")
    with pytest.warns(HpcdsmcWarning, match="not tested on short.*N has 10 values"):
        hpcdsmc.write_report([model, short], tmp_path / "page.html")
    assert "not tested on short" in (tmp_path / "page.html").read_text()


def test_a_run_gives_its_observables_and_its_ramps():
    run = hpcdsmc.load_trace(DATA / "formats" / "run-v1-experiment")
    table = hpcdsmc.load_trace(
        DATA / "formats/run-v1-experiment/trace.csv", run.case, variables="temperature_K"
    )
    observed = hpcdsmc.observe(run)
    for trace in run, table:
        assert column(trace, "temperature_K") == pytest.approx(observed["temperature_K"])
    assert from_trace(run, "depth_K", run.t).at(run.t) == pytest.approx(observed["depth_K"], rel=1e-4)
    power = run.case.setup.schedule("beam.a.power")
    assert from_trace(run, "beam.a.power", run.t).at(run.t) == pytest.approx([power.at(t) for t in run.t])


def test_the_commands_take_a_labs_table_from_learning_to_the_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["hpcdsmc", *line.split()])
        with pytest.raises(SystemExit) as exit_:
            main()
        out, err = capsys.readouterr()
        assert not exit_.value.code, err
        return out

    for name, trace in ("a.csv", logistic()), ("b.csv", logistic(seed=1)):
        np.savetxt(name, np.column_stack([trace.t, trace["N"]]), delimiter=",", header="t (ms), T (nK)")
    assert "dT/dt =" in run("learn a.csv --strategy nd --variables T -o model.json")
    figures = json.loads(run("learn a.csv --strategy nd --variables T --degree 2 -o model.json --json"))
    found = {row["term"]: row["coefficient"]["value"] for row in figures["terms"]}
    assert found == pytest.approx({"T: T": 1e3, "T: T^2": -1e3 / 500e-9}, rel=0.03)
    assert figures["units"] == {"T": "K"}
    # A variable may have the name of a width's axis.
    out = run(
        "learn a.csv --column 2=x --strategy nd --variables x --terms x --terms x^2 --test b.csv -o x.json"
    )
    assert re.search(r"b.csv +x +[12]\.\d% +[12]\.\d%", out)
    run("predict model.json --start T=250nK -o out.csv")
    predicted = hpcdsmc.load_trace("out.csv", variables="T")
    assert predicted["T"] == pytest.approx(500e-9 / (1 + np.exp(-1e3 * predicted.t)), rel=0.01)
    run("export model.json -o model.tex")
    assert r"\dot{T}" in (tmp_path / "model.tex").read_text()
    run("report model.json b.csv -o page.html")
    assert "b.csv (test)" in (tmp_path / "page.html").read_text()
