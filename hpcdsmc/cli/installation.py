"""`doctor` and `learners`: what is installed, and whether it works."""

import sys
from dataclasses import asdict, astuple
from typing import Any

import click

from hpcdsmc.cli import console
from hpcdsmc.errors import HpcdsmcError, InputError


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
        _print_state(state)
    sys.exit(1 if state["problems"] else 0)


def _print_state(state: dict[str, Any]) -> None:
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


@click.command()
@click.option("--check", "name", metavar="NAME", help="Run the conformance suite on this learner.")
@click.option(
    "--benchmark",
    "ranked",
    is_flag=False,
    flag_value="",
    metavar="[NAME]",
    help="Rank all learners, or this one beside mstls, by experiments that they have not seen.",
)
@console.json_option
def learners(name: str | None, ranked: str | None, as_json: bool) -> None:
    """List the installed learners, with their options."""
    if name is not None and ranked is not None:
        raise InputError("--check and --benchmark do not go together. Run one after the other.")
    if ranked is not None:
        _rank_learners(ranked, as_json)
    elif name is None:
        _list_learners(as_json)
    else:
        _check_learner(name, as_json)


def _list_learners(as_json: bool) -> None:
    from hpcdsmc.learning.learners import installed

    plugins = installed()
    if as_json:
        console.print_json(
            {
                each.name: {"package": each.package, "summary": each.summary, "options": each.options}
                for each in plugins
            }
        )
        return
    for plugin in plugins:
        options = " ".join(f"{key}={default}" for key, default in plugin.options.items())
        console.print_rows(
            [[plugin.summary], [f"Options: {options or 'none'}"]], f"{plugin.name} ({plugin.package})"
        )


def _check_learner(name: str, as_json: bool) -> None:
    from hpcdsmc.learning.conformance import check_learner
    from hpcdsmc.learning.learners import find

    results = check_learner(find(name).create({}))
    if as_json:
        console.print_json(results)
    else:
        for requirement, failure in results.items():
            click.echo(f"FAIL  {requirement}: {failure}" if failure else f"ok    {requirement}")
    if failures := sum(failure is not None for failure in results.values()):
        raise HpcdsmcError(f"the learner {name} fails {failures} of {len(results)} checks.")


def _rank_learners(name: str, as_json: bool) -> None:
    from hpcdsmc.learning.benchmark import NOISE, ranking
    from hpcdsmc.learning.learners import find, installed

    plugins = [find(each) for each in dict.fromkeys((name, "mstls"))] if name else installed()
    standings = ranking({each.name: each.create({}) for each in plugins})
    if as_json:
        console.print_json({name: asdict(each) for name, each in standings.items()})
        return
    rows = [(name, *(f"{error:.1%}" for error in astuple(each))) for name, each in standings.items()]
    header = "learner", "simulated", f"with {NOISE:.0%} noise", "known equations", f"with {NOISE:.0%} noise"
    console.print_rows(
        [header, *rows], "Median Δ2 of an unrefined stress on 12 experiments that it has not seen"
    )
