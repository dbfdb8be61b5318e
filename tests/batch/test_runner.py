"""A batch that learns of its cases as it goes."""

import numpy as np
import pytest
from gases import case

from hpcdsmc import InputError
from hpcdsmc.batch.runner import Batch
from hpcdsmc.io.output_lock import locked
from hpcdsmc.parallel.world import World

pytestmark = pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")


def search(path, steps):
    """Each seed follows from the run before."""
    batch, seeds = Batch("the search", path, World()), [1]
    with batch.running():
        batch.lock()
        for step in range(steps):
            trace = batch.simulate(f"step={step}", case(seed=seeds[-1]), "")
            seeds.append(int(1e12 * trace["sigma_z_m"][-1]))
    return seeds


def test_a_second_pass_reuses_the_finished_runs_and_adds_to_them(tmp_path):
    first = search(tmp_path, 2)
    written = {file: file.stat().st_mtime_ns for file in tmp_path.glob("runs/*/trace.h5")}
    assert search(tmp_path, 3)[:3] == first
    assert [file.stat().st_mtime_ns == time for file, time in written.items()] == [True, True]
    assert (tmp_path / "runs/step=2/trace.h5").exists()


def test_the_lock_lasts_as_long_as_the_batch_runs(tmp_path):
    batch = Batch("the search", tmp_path, World())
    with batch.running():
        batch.lock()
        with pytest.raises(InputError, match="in use"), locked(tmp_path):
            pass
    with locked(tmp_path):
        pass


def test_a_failed_attempt_gives_its_reason_and_harms_no_finished_run(tmp_path):
    batch = Batch("the search", tmp_path, World())
    with batch.running():
        trace = batch.attempt("a", case(seed=1), "")
        reason = batch.attempt("a", case(seed=2), "")
    assert "run.seed is 2, but" in reason
    assert (tmp_path / "runs/a/error.txt").read_text() == f"{reason}\n"
    kept = batch.directory.finished_trace("a", case(seed=1))
    np.testing.assert_array_equal(kept["sigma_z_m"], trace["sigma_z_m"])
