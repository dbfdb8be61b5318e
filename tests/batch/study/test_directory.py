"""What a study has stored stays usable."""

import json

import pytest
from gases import HARD_SPHERES, tables
from studies import study

from hpcdsmc import Study, load_study
from hpcdsmc.batch.runner import Batch
from hpcdsmc.batch.study.directory import StudyDirectory
from hpcdsmc.batch.study.run import run_one
from hpcdsmc.parallel.world import World

pytestmark = pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")


def simulate(planned, folder):
    run_one(planned, Batch("the study", folder, World()), 1)


def test_an_index_of_any_size_is_read(tmp_path):
    directory, planned = StudyDirectory(tmp_path), study({"run.seed": [1, 2]})
    directory.write_index(planned)
    # 190 seeds with a ramp of 2,000 rows take 21 MB.
    directory.index.write_text(json.dumps(json.loads(directory.index.read_text()), indent=10**5))
    assert directory.index.stat().st_size > 21e6
    assert directory.read_index().runs == planned.runs


def test_the_cut_table_of_a_finished_run_is_repaired(tmp_path):
    simulate(study({"run.seed": [1]}), tmp_path)
    table = tmp_path / "runs/seed=1/trace.csv"
    whole = table.read_bytes()
    table.write_bytes(whole[:-5])
    simulate(study({"run.seed": [1]}), tmp_path)
    assert table.read_bytes() == whole


def test_runs_from_codata_2018_count_as_finished(tmp_path):
    def planned(**gas):
        return Study.from_dict(tables(HARD_SPHERES | gas) | {"sweep": {"run.seed": [1, 2]}})

    simulate(planned(mass=f"{86.90918 * 1.6605390666e-27} kg"), tmp_path)
    simulate(planned(), tmp_path)
    assert [run.state for run in load_study(tmp_path).runs] == ["finished", "waiting"]
