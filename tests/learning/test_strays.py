"""A failed shot in a dense table is named and left out, and a sound table loses nothing."""

import numpy as np
import pytest
from click.testing import CliRunner
from learning_data import DATA, RATIOS, noisy, picked, reference

import hpcdsmc
from hpcdsmc import HpcdsmcWarning, InputError, Trace
from hpcdsmc.cli import cli
from hpcdsmc.learning.strays import without_strays

TABLE, CASE = DATA / "faults/stray_row.csv", DATA / "faults/quench.toml"


def spoilt(rows, factor):
    trace = noisy(reference(), 0, level=0.01)
    trace["sigma_z_m"][rows] *= factor
    return trace


def test_a_failed_image_fit_is_named_by_its_line_and_does_not_spoil_the_damping():
    with pytest.warns(HpcdsmcWarning, match="a width on line 77 is far from its neighbours. It was left out"):
        model = hpcdsmc.learn(hpcdsmc.load_trace(TABLE, CASE))
    damping = hpcdsmc.analyse(model, 0).linear.modes[0].damping_rate_per_s
    assert (damping.value, damping.error) == pytest.approx((70, 4), abs=1)


def test_a_stray_that_is_kept_is_named_too(tmp_path):
    arguments = ["learn", TABLE, "--case", CASE, "--keep-strays", "-o", tmp_path / "model.json"]
    with pytest.warns(HpcdsmcWarning) as caught:
        CliRunner().invoke(cli, list(map(str, [*arguments, "--strategy", "av"])))
    assert "line 77 is far from its neighbours. It may spoil the model" in str(caught[0].message)
    assert np.nanmax(without_strays(hpcdsmc.load_trace(TABLE), np.inf, True)[0].width("z")) == 1e-3


@pytest.mark.parametrize("factor", [0.3, 1.5, 50])
@pytest.mark.parametrize("rows", [[0], [1000], [40], [40, 41], [40, 43], [40, 41, 42], [7, 300, 650, 900]])
def test_only_the_strays_are_left_out(rows, factor):
    given = spoilt(rows, factor)
    trace, (text,) = without_strays(given, np.inf, False)
    assert np.flatnonzero(np.isnan(trace.width("z"))).tolist() == rows
    assert np.isfinite([trace.width("perp"), given.width("z")]).all()
    assert "a width at t = " in text


def test_many_failures_in_a_row_are_named_as_a_jump():
    _, texts = without_strays(spoilt(slice(400, 410), 3), np.inf, False)
    assert "a width jumps at t = " in texts[-1]


@pytest.mark.filterwarnings("error::hpcdsmc.HpcdsmcWarning")
def test_a_sparse_trace_is_refused_as_such_and_not_for_its_seeming_strays():
    clean = reference("8")
    traces = [picked(clean, slice(first, None, 20)) for first in range(20)]
    suspects = [trace for trace in traces if without_strays(trace, np.inf, False)[1]]
    assert suspects
    for trace in suspects:
        with pytest.raises(InputError, match=r"too sparse.*every 2 ms"):
            hpcdsmc.learn(trace)


def test_strays_after_the_end_of_training_do_not_matter():
    assert without_strays(spoilt([900], 3), 0.05, False)[1] == []


@pytest.mark.parametrize("ratio", RATIOS)
def test_a_sound_table_has_no_strays(ratio):
    clean = reference(ratio)
    rounded = Trace({"t_s": clean.t, "sigma_z_m": clean.width("z").round(7)})
    at_rest_first = Trace({"t_s": clean.t, "sigma_z_m": np.pad(clean.width("z")[:-99], (99, 0), "edge")})
    uneven = np.random.default_rng(0).random(len(clean)) < 0.3
    for trace in clean, rounded, at_rest_first, *(noisy(clean, seed) for seed in range(10)):
        for rows in slice(None), slice(None, None, 4), slice(None, 300, 5), uneven:
            assert without_strays(picked(trace, rows), np.inf, False)[1] == []
