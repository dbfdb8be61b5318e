"""`plot`, `save`, `to_xarray` and the notebook's table, of everything that has them."""

import json
import subprocess
import sys

import gases
import numpy as np
import pytest
import studies
from learning_data import reference
from matplotlib import pyplot

import hpcdsmc
from hpcdsmc import Case, InputError, Trace
from hpcdsmc.analysis.convergence.measurement import Measurement
from hpcdsmc.batch.convergence.ladder import plan
from hpcdsmc.observables.quantities import OBSERVABLES, cloud_tilts
from hpcdsmc.report import run_section
from hpcdsmc.views.meanings import MEANINGS

pytestmark = pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")

SCAN = {"hold_times": "0 ms to 1 ms every 0.5 ms", "time_of_flight": ["1 ms", "2 ms"], "particles": 1000}


@pytest.fixture(autouse=True)
def _closing_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    hpcdsmc.simulate(gases.case(**SCAN), folder := tmp_path_factory.mktemp("run"))
    return folder


@pytest.fixture(scope="module")
def things(run):
    trace, prediction = hpcdsmc.load_trace(run), hpcdsmc.predict_universal(gases.case(**SCAN))
    return {
        "run": trace,
        "scan": trace.scan,
        "table": reference(),
        "observables": hpcdsmc.observe(trace),
        "prediction": prediction,
        "predicted scan": prediction.scan,
    }


@pytest.fixture(params=["run", "scan", "table", "observables", "prediction", "predicted scan"])
def thing(things, request):
    return things[request.param]


@pytest.mark.parametrize("name", ["a.csv", "a.h5", "A.H5", "a.txt"])
def test_what_is_saved_loads_with_every_bit_and_can_be_saved_again(thing, name, tmp_path):
    thing.save(tmp_path / name)
    thing.save(tmp_path / name)
    loaded = hpcdsmc.load_trace(tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert (tmp_path / name).read_bytes().startswith(b"\x89HDF") == name.lower().endswith("h5")
    for column, values in thing.columns.items():
        np.testing.assert_array_equal(loaded[column], values)


def test_hdf5_keeps_the_case_and_the_scan(things, tmp_path):
    things["run"].save(tmp_path / "copy.h5")
    loaded = hpcdsmc.load_trace(tmp_path / "copy.h5")
    assert loaded.case == loaded.scan.case == things["run"].case
    assert loaded.scan["sigma_z_m"].tolist() == things["scan"]["sigma_z_m"].tolist()


@pytest.mark.parametrize(
    "name", ["trace.h5", "trace.csv", "scan.csv", "checkpoints/checkpoint_0000000050.h5"]
)
def test_no_file_of_a_run_is_overwritten(things, run, name, tmp_path):
    before = (run / name).read_bytes()
    (tmp_path / "link").symlink_to(run)
    (moved := tmp_path / "moved.h5").write_bytes((run / "trace.h5").read_bytes())
    for path in run / name, tmp_path / "link" / name, moved:
        with pytest.raises(InputError, match="would overwrite"):
            things["prediction"].save(path)
    assert (run / name).read_bytes() == before


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda path: reference().save(path / "a.xlsx"), "End the name in .csv or .h5"),
        (lambda path: Trace({"t_s": [0, 1], "a": [1]}).save(path / "a.csv"), "one value for each time"),
        (lambda path: Trace({"t_s": [0], "a": ["b"]}).save(path / "a.h5"), "is not numbers"),
        (lambda path: Trace({"t_s": [0], "a/b": [1]}).save(path / "a.h5"), "cannot name a column"),
        (lambda _: reference().plot("sigma_z"), "Did you mean 'sigma_z_m'"),
        (lambda _: reference().plot([]), "1 to 30 columns"),
        (lambda _: hpcdsmc.learn(Trace({"t_s": [0], "tof_s": [1], "sigma_z_m": [1]})), "time of flight"),
    ],
)
def test_what_cannot_be_done_is_refused(call, message, tmp_path):
    with pytest.raises(InputError, match=message):
        call(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_scan_that_an_editor_saved_again_keeps_its_images(run, things, tmp_path):
    text = (run / "scan.csv").read_text().strip().replace("\n", "\r\n")
    (tmp_path / "scan.csv").write_bytes(text.encode("utf-8-sig"))
    assert hpcdsmc.load_trace(tmp_path / "scan.csv")["tof_s"].tolist() == things["scan"]["tof_s"].tolist()


def test_an_edited_export_is_mended_like_any_table(tmp_path):
    (path := tmp_path / "a.csv").write_text("t_s,sigma_z_m,number\n1,2e-6,5\n0,1e-6,5\n1,4e-6,5\n")
    with pytest.warns(hpcdsmc.HpcdsmcWarning, match="averaged"):
        assert hpcdsmc.load_trace(path)["sigma_z_m"] == pytest.approx([1e-6, 3e-6])


def test_every_column_has_a_meaning_whose_unit_is_in_its_name(things):
    assert {*OBSERVABLES, *things["run"].columns, *things["scan"].columns} <= MEANINGS.keys()
    endings = {"m": "m", "m/s": "m_s", "m^2": "m2", "m^2/s": "m2_s", "m^-3": "m3", "1/s": "per_s"}
    for name, meaning in MEANINGS.items():
        assert meaning.si == "1" or name.endswith("_" + endings.get(meaning.si, meaning.si))


def test_a_dataset_has_every_column_with_its_unit(thing):
    dataset = thing.to_xarray()
    for name, values in thing.columns.items():
        spread = dataset[name].broadcast_like(dataset).transpose("t_s", ...)
        np.testing.assert_array_equal(spread.values.ravel(), values)
        assert dataset[name].attrs["units"] == MEANINGS[name].si
        assert not np.shares_memory(dataset[name].values, values)


def test_a_scans_dataset_is_a_grid_and_carries_its_case(things):
    dataset = things["scan"].to_xarray()
    assert dict(dataset.sizes) == {"t_s": 3, "tof_s": 2}
    assert dataset["sigma_z_m"].sel(t_s=5e-4, tof_s=2e-3) == things["scan"]["sigma_z_m"][3]
    assert Case.from_dict(json.loads(dataset.attrs["case"])) == things["run"].case
    one = Trace({name: values[::2] for name, values in things["scan"].columns.items()}).to_xarray()
    assert (dict(one.sizes), float(one["tof_s"])) == ({"t_s": 3}, 1e-3)


def test_a_plot_shows_the_columns_in_a_labs_units(things):
    scan, observables = things["scan"], things["observables"]
    *_, panel = scan.plot().axes
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("hold time (ms)", r"$\sigma_{z}$ (µm)")
    assert [line.get_label() for line in panel.lines] == ["1 ms of flight", "2 ms of flight"]
    assert panel.lines[1].get_xydata() == pytest.approx(np.c_[1e3 * scan.t, 1e6 * scan.width("z")][1::2])
    (panel,) = observables.plot("temperature_K").axes
    assert panel.lines[0].get_ydata() == pytest.approx(1e9 * observables["temperature_K"])
    assert len(panel.collections) == 1


def test_a_species_keeps_its_colour_where_another_lacks_a_column():
    names = "t_s", "gas.number", "K.number", "Na.number", "gas.log_fugacity", "Na.log_fugacity"
    figure = Trace(dict.fromkeys(names, np.arange(3.0))).plot(["log_fugacity", "number"])
    first, second = ({line.get_label(): line.get_color() for line in each.lines} for each in figure.axes)
    assert first == second
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["gas", "K", "Na"]


def test_widths_that_were_measured_in_turn_are_drawn(tmp_path):
    rows = (f"{k},1e-5," if k % 2 else f"{k},,2e-5" for k in range(300))
    (path := tmp_path / "a.csv").write_text("\n".join(["t_s,sigma_x_m,sigma_z_m", *rows]))
    table = hpcdsmc.load_trace(path)
    *_, on_a_page = run_section.blocks(table)
    for figure in table.plot(), on_a_page.figure:
        drawn = np.array([panel.lines[0].get_ydata() for panel in figure.axes])
        assert drawn == pytest.approx(np.outer([10, 20], np.ones(150)))


def test_everything_plots_and_shows_itself(thing):
    assert all(panel.lines for panel in thing.plot().axes)
    assert 500 < len(thing._repr_html_()) < 20_000


def test_a_users_text_stays_text(tmp_path):
    trace = Trace({"t_s": [0.0], "=<b>$^$": [1.0]}, source="<script>")
    assert "<script>" not in trace._repr_html_()
    assert "<b>" not in trace._repr_html_()
    trace.plot().draw_without_rendering()
    trace.save(tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().startswith("t_s,'=")


@pytest.mark.parametrize(("turned", "tilt"), [(0, 0), (20, 20), (-40, -40), (70, -20), (90, 0)])
@pytest.mark.parametrize("variances", [(4, 1), (1, 4)])
def test_the_tilt_is_the_turn_of_the_nearest_axis(turned, tilt, variances):
    cos, sin = np.cos(np.radians([turned])), np.sin(np.radians([turned]))
    (first, second), columns = variances, {"t_s": np.zeros(1)}
    columns["sigma_x_m"], columns["sigma_z_m"] = np.sqrt(
        np.array([variances, variances[::-1]]) @ [cos**2, sin**2]
    )
    tilts = cloud_tilts(Trace(columns | {"cov_xz_m2": (first - second) * cos * sin}))
    assert list(tilts) == ["tilt_xz_rad"]
    assert np.degrees(tilts["tilt_xz_rad"]) == pytest.approx(tilt, abs=1e-9)


def test_a_ladder_extrapolates_its_scans():
    """Simulated runs whose images are all the same have that limit."""
    case, traces = gases.case(**SCAN | {"particles": 64_000}), []
    for each in (each for rung in plan(case) for each in rung):
        noise = np.random.default_rng(each.run.seed).normal(size=11)
        columns = {"t_s": each.run.sample_times} | {f"sigma_{i}_m": 1 + 1e-3 * noise for i in "xyz"}
        scan = Trace({"t_s": np.zeros(1), "tof_s": np.ones(1), "sigma_z_m": np.full(1, 7.0)})
        columns |= {} if traces else {"cov_xy_m2": noise}  # as if the others were stored without it
        traces.append(Trace(columns, each, scan=scan))
    assert Measurement(case, traces).limit.scan["sigma_z_m"] == pytest.approx([7.0])


@pytest.mark.full
def test_a_study_and_its_report_show_the_scans(tmp_path):
    study = studies.study({"gas.tilt": ["0 deg", "90 deg"]}, SCAN | {"time_of_flight": "1 ms"})
    results = hpcdsmc.run_study(study, tmp_path / "study")
    assert (tmp_path / "study/report.html").read_text("utf-8").count('alt="The rms widths in each image') == 2
    lines = results.plot("sigma_z_m").axes[0].lines
    assert lines[1].get_label() == "gas.tilt = 90 deg, 1 ms of flight"
    assert lines[1].get_ydata() == pytest.approx(
        1e6 * hpcdsmc.load_trace(results.runs[1].path).scan.width("z")
    )
    dataset = results.to_xarray()
    assert dataset["gas.tilt"].values.tolist() == ["0 deg", "90 deg"]
    assert dataset["temperature_K"].attrs["units"] == "K"
    results.save(tmp_path / "study.csv")
    assert len((tmp_path / "study.csv").read_text().splitlines()) == 3
    assert "90 deg" in results._repr_html_()


@pytest.mark.full
def test_a_trace_needs_neither_xarray_nor_matplotlib_until_it_is_shown():
    code = "import sys; from hpcdsmc import observe; print({'xarray', 'matplotlib'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
