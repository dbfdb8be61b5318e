"""The report's section across aspect ratios."""

import re
from dataclasses import replace

import numpy as np
import pytest
from gases import FERMIONS
from learning_data import ansatz_of, synthetic
from studies import study

from hpcdsmc import Case, Model, learn, load_trace, run_study
from hpcdsmc.analysis.study.runs import ModelResult, RunResult
from hpcdsmc.analysis.study.series import series_in
from hpcdsmc.report.blocks import Picture, Table
from hpcdsmc.report.study import page, series_section

pytestmark = pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")

RUN = {"duration": "15 ms", "time_step": "50 us", "particles": 4000}
RATIOS = {"trap.aspect_ratio": [8, 2]}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    planned = study(RATIOS | {"run.seed": [1, 2]}, RUN, learn={"strategies": ["av", "pi"]})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page, "item_sections", lambda *_: ())
        return run_study(planned, tmp_path_factory.mktemp("series"))


def test_errors_are_the_worst_over_the_seeds(results):
    ((round_, flat),) = [series.points for series in series_in(results.runs)]
    assert (round_.ratio, flat.ratio) == (2, 8)
    traces = [load_trace(run.path) for run in results.runs[:2]]
    models = [Model.load(run.models[1].path) for run in results.runs[:2]]
    for unseen, order in (False, traces), (True, traces[::-1]):
        expected = max(model.delta2(trace)["z"] for model, trace in zip(models, order, strict=True))
        assert flat.errors(unseen)["pi by mstls"]["z"] == expected
    a, b = (trace.width("perp") for trace in traces)
    assert flat.seed_against_seed["perp"] == pytest.approx(np.std(a - b) / min(a.std(), b.std()))


def test_report_sets_the_published_values_beside_ours(results):
    html = (results.path / "report.html").read_text()
    assert html.count("<img") == 5
    text = " ".join(re.sub("<.*?>", " ", html).split())
    assert "published 0.0002157 −2.576e−08 1.039e−08" in text  # av at λ = 8
    assert "published −1.59 −0.23" in text  # its sums
    assert "The learned terms at λ = 2," in text


def test_each_other_swept_value_makes_a_series(results):
    cold = [
        replace(run, values=run.values | {"gas.temperature": "1 nK"}, case=replace(run.case, gas=gas))
        for run in results.runs
        for gas in [replace(run.case.gas, temperature=1e-9)]
    ]
    labels = [series.label for series in series_in([*results.runs, *cold])]
    assert labels == ["", "gas.temperature = 1 nK"]
    assert series_in(results.runs[:2]) == []
    assert series_in([replace(run, models=()) for run in results.runs]) == []


@pytest.mark.parametrize(("gravity", "count"), [(False, 1), (True, 0)])
def test_a_series_goes_by_the_physics_of_its_cases(results, gravity, count):
    runs = [
        replace(r, case=Case.from_dict(r.case.to_dict(), {"trap.gravity": gravity})) for r in results.runs
    ]
    assert len(series_in(runs)) == count


def test_a_failed_fit_and_a_missing_seed_leave_gaps(results):
    first, _, *rest = results.runs
    av, pi = (replace(model, other_seed_delta2=None) for model in first.models)
    lone = replace(first, models=(av, replace(pi, state="failed", delta2=None)))
    (series,) = series_in([lone, *rest])
    own, unseen = [b for b in series_section.blocks(series, lambda: None) if isinstance(b, Table)][:2]
    assert [own.rows[-1][-1], *unseen.rows[-1][-3:]] == ["–"] * 4
    assert unseen.rows[0][-1].endswith("%")


def test_tilted_dipoles_get_three_widths_and_no_published_values(tmp_path, monkeypatch):
    planned = study(RATIOS, {"duration": "20 ms"}, gas=FERMIONS).runs
    traces, runs = {tmp_path / run.name: synthetic(run.case) for run in planned}, []
    monkeypatch.setattr("hpcdsmc.analysis.study.series.load_trace", traces.get)
    for run, (path, trace) in zip(planned, traces.items(), strict=True):
        (model := learn(trace, "av")).save(path)
        result = ModelResult("av", "mstls", path, "finished", delta2=model.delta2(trace))
        runs.append(RunResult(run.name, run.values, run.case, path, "finished", None, (result,)))
    blocks = list(series_section.blocks(*series_in(runs), lambda: None))
    assert "published" not in repr(blocks).lower()

    _, volumes = (block.figure for block in blocks if isinstance(block, Picture))
    drawn = [bars.lines[0].get_ydata().astype(float) for bars in volumes.axes[0].containers]
    np.testing.assert_allclose(
        drawn, np.full((9, 2), 1e12 * ansatz_of(runs[0].case).hydrodynamic_volume), 0.01
    )
