"""What MPI and the C library do, as opposed to what one might assume."""

import os
import shutil
import subprocess

import gases
import launching
import pytest

import hpcdsmc

pytestmark = pytest.mark.mpi


def test_the_callers_messages_and_ours_do_not_meet():
    script = """if True:
        import gases, hpcdsmc
        from mpi4py import MPI
        comm = MPI.COMM_WORLD
        pending = comm.isend("the caller's", dest=1 - comm.rank)
        hpcdsmc.simulate(gases.case(), comm=comm)
        assert comm.recv(source=1 - comm.rank) == "the caller's"
        pending.wait()
    """
    launching.python("-m", "mpi4py", "-c", script, ranks=2)


def test_duplicates_are_freed():
    from hpcdsmc.parallel.world import World

    for _ in range(3000):  # MPICH has room for 2048
        with World.alone().duplicate() as world:
            assert world.size == 1
    assert not world.comm


@pytest.mark.parametrize(
    ("setting", "level"), [("pass", "SERIALIZED"), ("mpi4py.rc.thread_level = 'multiple'", "MULTIPLE")]
)
def test_ranks_ask_for_no_more_threads_than_they_need(setting, level):
    script = f"import mpi4py; {setting}; from hpcdsmc.parallel.world import MPI; "
    launching.python("-c", script + f"assert MPI.Query_thread() == MPI.THREAD_{level}", ranks=2)


def test_a_long_path_will_do_for_mpi_io(tmp_path):
    """Open MPI before 5.0.10 aborts if it is given the whole path."""
    name = "a" * 200 + "/" + "b" * 200
    launching.hpcdsmc("run", gases.case_file(tmp_path), "-o", name, ranks=2, cwd=tmp_path)
    (checkpoint,) = (tmp_path / name).glob("checkpoints/*")
    assert len(hpcdsmc.load_snapshot(checkpoint).particles().ids) == 3000


@pytest.mark.parametrize(("system", "blocks"), [("tmpfs", 2048), ("ramfs", 0)])
def test_space_is_reserved_only_where_that_takes_no_writing(tmp_path, system, blocks):
    """ramfs has no fallocate, like NFS 3."""
    private = ["unshare", "--mount", *([] if os.geteuid() == 0 else ["--map-root-user"]), "sh", "-c"]
    wrapper = [*private, f'mount -t {system} {system} "$0" && "$@"', tmp_path]
    if not shutil.which("unshare") or subprocess.run([*wrapper, "true"], capture_output=True).returncode:
        pytest.skip("this system does not let a test mount a file system")
    script = """if True:
        import sys, pathlib, numpy
        from hpcdsmc.parallel.files import Column, reserve
        (path := pathlib.Path(sys.argv[1])).touch()
        reserve(path, [Column("x", 0, numpy.zeros(2**17))], 0)
        print(path.stat().st_blocks)
    """
    done = launching.finish(launching.start("-c", script, tmp_path / "file", wrapper=wrapper))
    assert int(done.stdout) == blocks
