"""What a job asks of the cluster, checked and in Slurm's own forms."""

import math
import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from hpcdsmc import units
from hpcdsmc.errors import InputError

_LONGEST = 1000  # characters
_TIMES = (60, 365 * 86400)  # s
_MEGABYTES = {"M": 1, "G": 1024, "T": 1024**2}  # Slurm's are powers of two


def plain(flag: str, text: str) -> str:
    """Text that fits on one line of a script. sbatch reads a script line by line, whatever its quotes."""
    if not (isinstance(text, str) and text.strip() and text.isprintable() and len(text) <= _LONGEST):
        raise InputError(
            f"{flag} {text!r:.100} cannot go in a job script. Give 1 to {_LONGEST} characters on one line."
        )
    return text


def time_limit(text: str) -> str:
    """As D-HH:MM:SS. Slurm's short forms are refused: few expect 12:00 to be twelve minutes."""
    seconds = units.parse_clock(text)
    if not _TIMES[0] <= seconds <= _TIMES[1]:
        raise InputError(
            f'--time {text!r:.100} is not a time from a minute to a year. Write it like "12 h" or 12:00:00.'
        )
    hours, minutes = divmod(math.ceil(round(seconds) / 60), 60)
    return f"{hours // 24}-{hours % 24:02}:{minutes:02}:00"


def memory(text: str) -> str:
    """For each node. 0 is all that it has."""
    if str(text).strip() == "0":
        return "0"
    found = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]{1,9})?) *([MGT])(?:I?B)?", str(text).strip().upper())
    if not found or not float(found[1]):
        raise InputError(f"--memory {text!r:.100} is not an amount with a unit. Write it like 16G or 500M.")
    return f"{math.ceil(float(found[1]) * _MEGABYTES[found[2]])}M" if "." in found[1] else found[1] + found[2]


def modules(names: Sequence[str]) -> list[str]:
    return [plain("--module", name) for name in ([names] if isinstance(names, str) else names)]


def launcher(text: str | None) -> list[str]:
    """An environment that brings its own MPI brings the mpirun that matches. A site's MPI works with srun."""
    if text is None:
        own = Path(sys.executable).with_name("mpirun")
        return [str(own) if own.exists() else "srun"]
    words = plain("--launcher", text)
    try:
        return shlex.split(words)
    except ValueError:
        raise InputError(f'--launcher {text!r} has an open quote. Write it like "srun --mpi=pmi2".') from None
