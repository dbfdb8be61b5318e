"""`doctor`."""

import sys
from typing import Any

import click

from hpcdsmc.cli import console


@click.command()
@console.json_option
def doctor(as_json: bool) -> None:
    """Show the state of MPI, HDF5 and numba. Under mpirun it also tries the ranks."""
    from hpcdsmc.parallel.world import World
    from hpcdsmc.preflight.doctor import diagnose

    world = World()
    with world.ending_together():
        state = diagnose(world)
    if world.rank == 0 and as_json:
        console.print_json(state)
    elif world.rank == 0:
        _print(state)
    sys.exit(1 if state["problems"] else 0)


def _print(state: dict[str, Any]) -> None:
    mpi, hdf5, numba = state["mpi"], state["hdf5"], state["numba"]
    ranks, nodes = console.count(mpi["ranks"], "rank"), console.count(mpi["nodes"], "node")
    writer = "its own mpio driver" if hdf5["parallel"] else "MPI-IO, since this h5py is serial"
    vectors = ", ".join(numba["vectors"]) or "no wide vectors"
    console.print_rows(
        [
            ("hpcdsmc", f"{state['hpcdsmc']}, on Python {state['python']}"),
            ("MPI", f"{mpi['library']}: {ranks} on {nodes}"),
            ("mpirun", mpi["mpirun"] or "not found; one rank needs none"),
            ("HDF5", f"{hdf5['version']}, h5py {hdf5['h5py']}; ranks write through {writer}"),
            ("numba", f"{numba['version']} for {numba['cpu']} ({vectors})"),
            ("kernel cache", numba["cache"] or "none"),
        ]
    )
    for note in state["warnings"]:
        console.warning(note)
    for problem in state["problems"]:
        console.error(problem)
