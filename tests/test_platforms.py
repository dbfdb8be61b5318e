"""What must work on Windows, with Python's modules cut down to what they have there."""

import shutil

import gases
import launching
import pytest

import hpcdsmc

# subprocess loads first: on this platform it needs fcntl.
WINDOWS = """if True:
    import signal, subprocess, sys
    sys.modules.update(fcntl=None, mpi4py=None if sys.argv[1] != "run" else __import__("mpi4py"))
    del signal.SIGUSR1, signal.SIGHUP
    from hpcdsmc.cli import main
    main()
"""


@pytest.mark.parametrize(
    "command",
    [
        "learn widths.csv --case case.toml --strategy av -o model.json",
        "predict stored.json -o widths.csv",
        "fit widths.csv --case case.toml --free temperature",
    ],
)
def test_models_need_no_locks_signals_or_mpi(data, tmp_path, command):
    case = hpcdsmc.Case.from_toml(gases.case_file(tmp_path, duration="20 ms", sample_every="0.2 ms"))
    hpcdsmc.predict_universal(case).save(tmp_path / "widths.csv")
    shutil.copy(data / "formats/model-v1.json", tmp_path / "stored.json")
    launching.python("-c", WINDOWS, *command.split(), cwd=tmp_path)


def test_a_run_says_what_it_needs(tmp_path):
    done = launching.python("-c", WINDOWS, "run", gases.case_file(tmp_path), "-o", tmp_path / "run", status=1)
    assert "run it in WSL" in done.stderr
