"""Experiments in a page, in the terminal, and compared in a study."""

import csv
import json
import re
from dataclasses import replace

import experiments
import gases
import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib import pyplot

import hpcdsmc
from hpcdsmc import InputError, Study
from hpcdsmc.analysis.observe import observe
from hpcdsmc.cli import cli
from hpcdsmc.report import readings_section, snapshot_section
from hpcdsmc.report.blocks import Animation, Picture
from hpcdsmc.report.study import cooling_section, page
from hpcdsmc.report.study.cooling_section import SweepAxis

pytestmark = pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")


@pytest.fixture(autouse=True)
def few_wells(monkeypatch):
    monkeypatch.setattr("hpcdsmc.observables.trap_history._KNOTS", 2)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    overrides = {"trap__release": "10 ms", "run__snapshot_every": "1 ms", "run__particles": 1000}
    hpcdsmc.simulate(experiments.everything(**overrides), folder)
    return folder


def study(folder, tables):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page, "write", lambda *_, **__: None)  # its figures take seconds
        return hpcdsmc.run_study(Study.from_dict(tables), folder)


@pytest.fixture(scope="module")
def lifetimes(tmp_path_factory):
    tables = gases.tables(gases.IDEAL, {"mean_frequency": "50 Hz", "aspect_ratio": 2}, time_step="0.1 ms")
    sweep = {"loss.lifetime": ["2 ms", "0.004 s"], "run.seed": [1, 2]}
    return study(tmp_path_factory.mktemp("study"), tables | {"sweep": sweep})


def report(*arguments):
    return CliRunner().invoke(cli, ["report", *map(str, arguments)], catch_exceptions=False)


def test_the_page_of_an_experiment(run, tmp_path):
    report(run, "-o", tmp_path / "page.html")
    html = (tmp_path / "page.html").read_text("utf-8")
    for text in (
        "The sequence",
        "100.00%",
        "What a lab reads",
        "mean free paths",
        "after the release",
        "σx, fit",
    ):
        assert text in html
    assert not re.search("quench|final temperature|<script", html)
    assert html.count("data:image/png") == 2 * 13
    assert all(link.startswith("data:") for link in re.findall(r'src="([^"]*)', html))
    assert re.search(r"prefers-reduced-motion: no-preference\) \{[^}]*animation: play", html)


def test_an_animation_is_bounded_and_the_stills_reach_the_end(run, monkeypatch):
    monkeypatch.setattr(snapshot_section, "MOST_FRAMES", 3)
    *_, widths, animation = snapshot_section.blocks(hpcdsmc.load_trace(run))
    assert isinstance(animation, Animation)
    assert [frame.label for frame in animation.frames] == ["t = 0 s", "t = 5 ms", "t = 10 ms"]
    assert widths.rows[-1][0] == "12 ms"


def test_an_image_of_some_particles_holds_all_molecules_that_are_left(run, monkeypatch):
    monkeypatch.setattr(snapshot_section, "MOST_PARTICLES", 100)
    trace, sample = hpcdsmc.load_trace(run), snapshot_section.SnapshotSample.of(max(run.glob("snapshots/*")))
    assert sample.image("y", (0.1, 0.1), 10).density.sum() * 1e-4 == pytest.approx(trace["number"][-1])
    assert trace["number"][-1] < trace["number"][0] / 2


def test_csv_and_json_hold_the_observables(run, tmp_path):
    (printed,) = json.loads(report(run, "--json", "--csv", tmp_path / "table.csv").stdout)["runs"]
    observables, table = (
        observe(hpcdsmc.load_trace(run)),
        np.genfromtxt(tmp_path / "table.csv", delimiter=",", names=True),
    )
    for name, values in observables.columns.items():
        assert np.array_equal(table[name], values, equal_nan=True)
    assert printed["end"]["t_s"] == pytest.approx(0.01)
    assert printed["end"]["eta"] == pytest.approx(table["eta"][10])
    assert printed["start"]["efficiency"] is None
    assert re.search(r"molecules +40,000", report(run).stdout)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("{run} --csv {run}/trace.csv", "--csv .* would overwrite the trace"),
        ("{run} {run} --csv {tmp}/t.csv", "one run or one study"),
        ("{run} --csv {tmp}/t -o {tmp}/t", "Give two names"),
        ("{run} --figures {tmp}", "Add -o"),
        ("{data}/formats/model-v1.json", "is a model"),
    ],
)
def test_refusals(run, data, tmp_path, arguments, cause):
    with pytest.raises(InputError, match=cause):
        report(*arguments.format(run=run, tmp=tmp_path, data=data).split())
    assert not list(tmp_path.iterdir())


def test_a_study_plots_the_mean_of_its_seeds_against_the_swept_value(lifetimes):
    (section,) = cooling_section.sections(lifetimes.runs)
    panel = section.blocks[0].figure.axes[0]
    assert panel.get_xlabel() == "loss.lifetime (ms)"
    x, y = panel.lines[0].get_xydata().T
    assert x == pytest.approx([2, 4])
    assert y == pytest.approx(1e4 * np.exp(-1 / x), abs=3 * 1e4 * 0.5 / np.sqrt(6000))


def test_the_csv_of_a_study_has_a_row_for_each_run(lifetimes, tmp_path):
    report(lifetimes.path, "--csv", tmp_path / "table.csv")
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert [row["loss.lifetime"] for row in rows] == ["2 ms", "2 ms", "0.004 s", "0.004 s"]
    assert float(rows[3]["number"]) == hpcdsmc.load_trace(lifetimes.runs[3].path)["number"][-1]


def test_a_study_of_tilts_is_drawn_with_its_theory(tmp_path):
    tables = {
        "gas": {"species": "Er-167", "number": 1.5e6, "temperature": "1 uK"},
        "trap": {"frequencies": ["80 Hz", "100 Hz", "120 Hz"]},
        "start": {"temperatures": ["0.8 uK", "0.8 uK", "1.4 uK"]},
        "run": {"duration": "40 ms", "sample_every": "2 ms", "time_step": "0.4 ms", "particles": 1e4},
        "sweep": {"gas.tilt": ["0 deg", "90 deg"]},
    }
    runs = study(tmp_path, tables).runs
    (section,) = cooling_section.sections(runs)
    (panel,) = (panel for panel in section.blocks[0].figure.axes if panel.get_ylabel() == "$N_{zz}$")
    tilts, theory = panel.lines[-1].get_xydata().T
    weak = 112 / (45 + 4 * np.cos(np.radians(2 * tilts)) - 17 * np.cos(np.radians(4 * tilts)))
    assert len(tilts) > 20
    assert theory == pytest.approx(weak, rel=0.1)  # this excitation is not weak
    trace = hpcdsmc.load_trace(runs[0].path)
    blocks = readings_section.blocks(trace, observe(trace))
    assert "rethermalisation" in [block.name for block in blocks if isinstance(block, Picture)]


def test_the_sweep_axis_is_what_the_user_meant_to_vary():
    points = [
        {
            "run.duration": f"{time + 1} s",
            "ramp.a.duration": f"{time} s",
            "ramp.a.shape": shape,
            "run.seed": 1,
        }
        for time in (1, 5, 25)
        for shape in ("linear", "exponential")
    ]
    found = SweepAxis.of(points)
    assert (found.label, found.places[::2], found.logarithmic) == ("ramp.a.duration (s)", [1, 5, 25], True)
    assert found.series[:2] == ["ramp.a.shape = linear", "ramp.a.shape = exponential"]
    assert SweepAxis.of(points[:2]).ticks == ["linear", "exponential"]
    assert SweepAxis.of([{"run.seed": 1}, {"run.seed": 2}]) is None


@pytest.mark.parametrize(
    ("values", "label", "places"),
    [
        (["1 uK/s", "50 nK/s"], "key (uK/s)", [1, 0.05]),
        (["1e2 G/cm", "300 G/cm"], "key (G/cm)", [100, 300]),
        (["2π × 100 Hz", "0.2 kHz"], "key (Hz)", [100, 200]),
        (["5 s", "never"], "key", [0, 1]),
        (["Rb-87", "K-40"], "key", [0, 1]),
        (["1e4", "2e4"], "key", [0, 1]),
        ([True, False], "key", [0, 1]),
        ([[1, 0, 0], [0, 1, 0]], "key", [0, 1]),
    ],
)
def test_swept_quantities_of_any_kind_are_placed_by_their_size(values, label, places):
    found = SweepAxis.of([{"key": value} for value in values])
    assert (found.label, found.places) == (label, pytest.approx(places))


def test_long_values_that_differ_only_at_the_end_are_not_taken_for_seeds(lifetimes):
    ramps = [{"ramp.a.depths": ["10 uK"] * 12 + [last]} for last in ("1 uK", "2 uK")]
    points = [{"gas.number": number} | ramp for number in (1, 2, 3) for ramp in ramps]
    assert list(SweepAxis.of(points).members.values()) == [[0, 2, 4], [1, 3, 5]]
    runs = tuple(replace(run, values=values) for run, values in zip(lifetimes.runs, points, strict=False))
    figure = replace(lifetimes, runs=runs).plot("number")
    pyplot.close(figure)
    assert len({line.get_label() for line in figure.axes[0].lines}) == 4
