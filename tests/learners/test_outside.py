"""Learners from other packages, sound and broken."""

import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from learning_data import DATA, reference

import hpcdsmc
from hpcdsmc import HpcdsmcError, HpcdsmcWarning
from hpcdsmc.learning.conformance import check_learner
from hpcdsmc.learning.learners import find, installed
from hpcdsmc.learning.monomials.fitting import fit
from hpcdsmc.learning.proposals import fits_systems
from hpcdsmc.models.monomials.constraints import obeys_constraints
from hpcdsmc.models.monomials.settings import Settings
from hpcdsmc.models.records import Record
from hpcdsmc.plugin import Segment, System

GUIDE = Path(__file__).parents[2] / "docs" / "plugins.md"


@pytest.mark.lengthy
def test_learner_from_the_guide_installs_is_listed_and_works(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    source.mkdir()
    for name, text in re.findall(r"^`(\S+)`:\n\n```\w+\n(.*?)```", GUIDE.read_text("utf-8"), re.S | re.M):
        (source / name).write_text(text)
    assert sum(len(file.read_text().splitlines()) for file in source.iterdir()) < 60
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--target", site, source], check=True)

    def run(*arguments):
        command = [sys.executable, "-m", "hpcdsmc", *arguments, "--json"]
        done = subprocess.run(
            command, env=os.environ | {"PYTHONPATH": str(site)}, capture_output=True, check=True
        )
        return json.loads(done.stdout)

    assert run("learners")["backward"]["options"] == {"candidates": 6}
    assert set(run("learners", "--check", "backward").values()) == {None}
    trace = DATA / "reference" / "lambda_8"
    choices = ["--learner", "backward", "--option", "candidates=4", "--until", "40 ms"]
    found = run("learn", f"{trace}.csv", "--case", f"{trace}.toml", "-o", tmp_path / "model.json", *choices)
    assert max(found["delta2"].values()) < 0.03


def test_version_2_learner_from_the_guide_conforms():
    (code,) = re.findall(r"together:\n\n```python\n(.*?)```", GUIDE.read_text("utf-8"), re.S)
    exec(code, names := {})
    results = check_learner(names["Together"]())
    assert (len(results), set(results.values())) == (17, {None})


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay out a package with one learner, as pip would."""

    def install(name, code):
        module = f"outside_{re.sub(r'[^a-z0-9]', '_', tmp_path.name.lower())}"
        (tmp_path / f"{module}.py").write_text(code)
        (info := tmp_path / "aaa-1.dist-info").mkdir()
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: aaa\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[hpcdsmc.learners]\n{name} = {module}:Learner\n")
        monkeypatch.syspath_prepend(tmp_path)

    return install


def learner_that(body, version=1):
    return f"class Learner:\n    contract_version = {version}\n    def fit(self, problem):\n        {body}\n"


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ("import no_such_module", "no_such_module"),
        ("raise SystemExit(0)", "SystemExit"),
        ("Learner = 3", "not a class"),
        (learner_that("pass", version=2), "contract_version is 2, and it has no method fit_system"),
        (learner_that("pass", version=3), "contract_version is 3, and this hpcdsmc offers 1 and 2"),
        (learner_that("pass") + "    def __init__(self, size): pass", "option size has no"),
    ],
)
def test_broken_plugin_is_named_and_the_others_work(install, code, reason):
    install("odd", code)
    with pytest.warns(HpcdsmcWarning, match=f"odd of aaa is broken.*{reason}"):
        assert [plugin.name for plugin in installed()] == ["mstls", "pysindy-weak"]
    with pytest.raises(HpcdsmcError, match=reason):
        find("odd")


def test_duplicate_does_not_displace_a_bundled_learner(install):
    install("mstls", learner_that("pass"))
    with pytest.warns(HpcdsmcWarning, match="mstls of aaa is ignored"):
        assert find("mstls").package == "hpcdsmc"


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("return 1 / 0", "failed .ZeroDivisionError"),
        ("return [0.0] * len(problem.orders)", "list of candidates"),
        ("return []", "list of candidates"),
        ("return [[float('nan')] * len(problem.orders)]", "not finite"),
    ],
)
def test_wrong_answer_is_blamed_on_the_learner(install, body, reason):
    install("odd", learner_that(body))
    with pytest.raises(HpcdsmcError, match=reason):
        hpcdsmc.learn(reference(), "av", "odd")


def joined(problem):
    parts = (
        np.vstack([getattr(segment, name) for segment in problem.segments]) for name in ("known", "columns")
    )
    return replace(problem, segments=(Segment(*parts),))


def stirring(problem):
    np.random.random()  # noqa: NPY002
    return problem


@pytest.mark.parametrize(
    ("fault", "requirement"),
    [
        (lambda problem: replace(problem, orders=0 * problem.orders), "takes the columns' derivatives"),
        (lambda problem: replace(problem, exempt=problem.exempt & False), "keeps exempt terms"),
        (lambda problem: replace(problem, exempt=problem.exempt | True), "finds a sparse equation"),
        (lambda problem: replace(problem, segments=problem.segments[:1]), "uses every segment"),
        (joined, "does not join segments"),
        (stirring, "is repeatable, and has no side effects"),
    ],
)
def test_conformance_suite_catches(fault, requirement):
    class Faulty:
        def fit(self, problem):
            return find("mstls").create({}).fit(fault(problem))

    assert check_learner(Faulty())[requirement]


def faulty_on_systems(fault):
    class Faulty:
        contract_version = 2

        def fit(self, problem):
            return self.fit_system(System.of(problem))

        def fit_system(self, system):
            return find("mstls").create({}).fit_system(fault(system))

    return Faulty()


def rescaling_noise(system):
    for part in system.segments:
        if part.measurements:
            part.measurements.noise[:] *= 2
    return system


def needing_every_value(system):
    measured = system.segments[0].measurements
    return system if not measured or np.isfinite(measured.values).all() else None


@pytest.mark.parametrize(
    ("fault", "requirement"),
    [
        (lambda system: replace(system, equations=0 * system.equations), "finds all equations of a system"),
        (needing_every_value, "takes noisy measurements, with some missing"),
        (lambda system: system.segments[0].measurements and system, "does without measurements"),
        (lambda system: replace(system, constraints=None), "obeys constraints across equations"),
        (
            lambda system: replace(system, constraints=None),
            "finds weights that only the constraints determine",
        ),
        (lambda system: replace(system, exempt=system.exempt & False), "keeps a system's exempt terms"),
        (
            lambda system: system.equations.max() + 1 == system.size and system,
            "survives one test function, and an equation without terms",
        ),
        (rescaling_noise, "is repeatable on a system, and has no side effects"),
    ],
)
def test_conformance_suite_of_version_2_catches(fault, requirement):
    assert check_learner(faulty_on_systems(fault))[requirement]


def test_version_1_can_be_served_through_version_2():
    assert set(check_learner(faulty_on_systems(lambda system: system)).values()) == {None}


def test_subclass_that_overrides_only_fit_is_asked_through_it():
    class Mine(find("mstls").learner):
        def fit(self, problem):
            return super().fit(problem)[:1]

    assert fits_systems(find("mstls").create({}))
    assert not fits_systems(Mine())


def test_dropped_exempt_terms_are_fitted_after_all(install):
    install("odd", learner_that("return [[0.0] * len(problem.orders)]"))
    with pytest.warns(HpcdsmcWarning, match="drops exempt terms"):
        model = hpcdsmc.learn(reference(), "av", "odd")
    assert model.coefficients == pytest.approx(hpcdsmc.learn(reference(), "av").coefficients, rel=1e-6)


def test_broken_constraints_are_imposed_after_all():
    records = [Record.from_trace(reference(), ("perp", "z")).until(0.03)]
    learner = faulty_on_systems(lambda system: replace(system, constraints=None))
    with pytest.warns(HpcdsmcWarning, match="breaks constraints"):
        model = fit(records, Settings(refine=False, constrain=True), learner)
    assert obeys_constraints(model.equations, model.case)
