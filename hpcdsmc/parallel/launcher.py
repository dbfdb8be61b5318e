"""What the launcher says of this process. This does not start MPI."""

import os
from typing import NamedTuple

# The first pair that is set counts: mpirun inside a Slurm job leaves Slurm's too, about its own helpers.
_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "Open MPI's mpirun"),
    ("PMI_RANK", "PMI_SIZE", "MPICH's mpirun or srun --mpi=pmi2"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS", "srun"),
)


class Launch(NamedTuple):
    rank: int = 0
    size: int = 1
    launcher: str = "no launcher"


def launch() -> Launch:
    for rank, size, launcher in _VARIABLES:
        if os.environ.get(rank, "").isdecimal() and os.environ.get(size, "").isdecimal():
            started = Launch(int(os.environ[rank]), int(os.environ[size]), launcher)
            return Launch() if _is_interactive(started) else started
    return Launch()


def _is_interactive(started: Launch) -> bool:
    """After `srun -n 8 --pty bash`, only the first of the eight shells reads what the user types."""
    return started.launcher == "srun" and started.rank == 0 and "SLURM_PTY_PORT" in os.environ
