import subprocess
import sys

import pytest

from hpcdsmc.io.output_lock import locked


@pytest.mark.skipif(sys.platform != "linux", reason="other systems use flock")
def test_the_lock_is_of_the_kind_that_gpfs_shares_between_nodes(tmp_path):
    script = "import fcntl, sys; fcntl.lockf(open(sys.argv[1], 'r+'), fcntl.LOCK_EX | fcntl.LOCK_NB)"
    command = [sys.executable, "-c", script, tmp_path / ".lock"]
    with locked(tmp_path):
        (tmp_path / ".lock").read_bytes()  # which would free a lock of lockf's
        assert b"BlockingIOError" in subprocess.run(command, capture_output=True).stderr
    subprocess.run(command, check=True)
