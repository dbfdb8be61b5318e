import base64
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from learning_data import DATA, paper_case, picked, reference, synthetic

import hpcdsmc
from hpcdsmc import Model, Trace
from hpcdsmc.analysis.monomials import describe
from hpcdsmc.models.records import Record
from hpcdsmc.report import evaporation_section, model_section
from hpcdsmc.report.blocks import Paragraph, Table
from hpcdsmc.report.page import item_sections
from hpcdsmc.views.meanings import WIDTHS

HOSTILE = '<script>alert("$x_$")</script>{{ 7 * 7 }}'


@pytest.fixture
def page(tmp_path):
    def page(items, **choices):
        hpcdsmc.write_report(items, tmp_path / "page.html", **choices)
        return (tmp_path / "page.html").read_text("utf-8")

    return page


@pytest.fixture(scope="module")
def model():
    return Model.load(DATA / "formats" / "model-v1.json")


def test_model_alone_is_typeset_and_self_contained(page, model):
    html = page(model)
    assert "<script" not in html
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', html))
    images = re.findall(r'base64,([^"]*)', html)
    assert [ElementTree.fromstring(base64.b64decode(image)).tag[-3:] for image in images] == ["svg"] * 2
    summands = re.findall(r'<span class="A">(<math.*?</math>)', html)
    texts = ["".join(ElementTree.fromstring(summand).itertext()) for summand in summands]
    assert len(texts) == len(model.coefficients)
    assert "−3.290×105σ⟂" in texts
    assert "noise floor" in html


def test_run_alone_shows_its_diagnostics(page):
    t = reference().t
    columns = {"energy_J": 1e-23 + 0 * t, "number": 5e5 + 0 * t, "collisions": 7e9 * t}
    info = {
        "finished": False,
        "ranks": 2,
        "seconds": 61.0,
        "energy_drift": 3e-6,
        "warnings": ["It is degenerate."],
    }
    html = page(Trace(reference().columns | columns, reference().case, info))
    for text in "has not finished", "61 s on 2 ranks", "3.0e-06", "It is degenerate.", "816.7 nK":
        assert text in html
    assert html.count("<img") == 2


def test_run_of_one_sample(page):
    assert "1, up to 0 s" in page(picked(reference(), slice(1)))


def test_run_of_no_samples_is_refused(page):
    with pytest.raises(hpcdsmc.InputError, match="has no samples"):
        page(picked(reference(), slice(0)))


def test_model_is_tested_on_the_runs_of_its_trap(page, model):
    same, other = (replace(reference(ratio), source=f"run-{ratio}") for ratio in ("8", "2"))
    html = page([same, other, model])
    (row,) = re.findall(r"run-8 \(test\)</td><td>.*?<mi>z</mi>.*?</td><td>([\d.]+)%", html)
    assert float(row) == pytest.approx(100 * model.delta2(same)["z"], abs=0.05)
    assert "run-2 (test)" not in html
    assert re.search(r"not tested on 1 trace .*<pre>run-2: [^<]*differ\s+in\s+trap.frequencies", html)


def words(model, *runs):
    """The table of scores and the paragraphs, without the cost of saving figures."""
    blocks = list(model_section.blocks(model, describe(model, error_bars=False), runs))
    (scores,) = (each for each in blocks if isinstance(each, Table) and "held out" in each.header)
    return {row[0]: row[2] for row in scores.rows}, [
        each.text for each in blocks if isinstance(each, Paragraph)
    ]


def test_what_was_learned_from_is_not_passed_off_as_a_test(model):
    run, spiked = replace(reference(), source="whole.csv"), replace(reference(), source="spiked.csv")
    spiked = replace(
        spiked, columns={name: spiked[name].copy() for name in ("t_s", *WIDTHS) if name in run.columns}
    )
    spiked["sigma_z_m"][200] *= 3
    record = Record.from_trace(run, model.equations.axes)
    scores, _ = words(replace(model, records=(record,)), spiked)
    assert list(scores) == ["whole.csv (training)"]
    scores, said = words(replace(model, records=(record.until(0.02),)), run, spiked)
    assert "Warning: whole.csv is a test only after 20 ms: the rest was learned from." in said
    assert scores["spiked.csv (test)"] == scores["whole.csv (test)"]
    assert any(each.startswith("Warning: spiked.csv: a width on line") for each in said)


def test_widths_after_a_flight_are_no_test_of_those_in_the_trap(model):
    scan = replace(reference(), columns=reference().columns | {"tof_s": 0.01 + 0 * reference().t})
    assert not any("(test)" in name for name in words(model, scan)[0])


@pytest.mark.lengthy
def test_several_models_are_compared_and_figures_saved(page, model, tmp_path):
    cigar = hpcdsmc.learn(synthetic(paper_case("0.32", {"run.duration": "30 ms"})), "av")
    page([model, cigar], figures=tmp_path / "figures")
    files = {path.stem: path.read_bytes()[:5] for path in (tmp_path / "figures").glob("*.pdf")}
    names = [f"model-{k}-{name}" for k in (1, 2) for name in ("training-1", "forces")]
    assert files == dict.fromkeys(["models-errors", "models-volumes", *names], b"%PDF-")


def test_model_without_a_case(page, tmp_path):
    t = np.linspace(0, 0.05, 300)
    model = hpcdsmc.learn(Trace({"t_s": t, "sigma_z_m": 1e-5 * np.exp(-20 * t) * np.cos(600 * t)}), "nd")
    assert "95.4" in page(model, figures=tmp_path, figure_format="svg")  # 600 rad/s
    assert (tmp_path / "model-1-training-1.svg").read_text().startswith("<?xml")


def test_users_text_stays_text(page, model):
    named = replace(model, records=(replace(model.records[0], source=HOSTILE),))
    run = replace(
        picked(reference(), slice(100)),
        source=HOSTILE,
        info={"warnings": [HOSTILE], "versions": {HOSTILE: 1}},
    )
    html = page([named, run], title=HOSTILE)
    assert "<script" not in html
    assert html.count("&lt;script&gt;alert(&#34;$x_$&#34;)&lt;/script&gt;{{ 7 * 7 }}") > 8


def test_a_mixture_keeps_its_section_beside_a_model_of_other_variables():
    model = Model.load(DATA / "formats" / "model-v1-variables.json")
    mixture = Trace(dict.fromkeys(("t_s", "gas.sigma_z_m", "K.sigma_z_m"), np.arange(1.0, 4)))
    with pytest.warns(hpcdsmc.HpcdsmcWarning, match="not tested"):
        assert [section.name for section in item_sections([model, mixture])] == ["model-1", "run-1"]


def test_every_point_of_a_short_evaporation_is_drawn():
    model = Model.load(DATA / "formats" / "model-v1-evaporation.json")
    short = replace(model.runs[0], t=model.runs[0].t[:8], values=model.runs[0].values[:8])
    points = evaporation_section._figure(model, [short]).axes[0].lines[0]
    assert points.get_ydata() == pytest.approx(short.values[:, 0])
