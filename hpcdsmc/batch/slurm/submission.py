"""Sending scripts to sbatch."""

import os
import re
import subprocess
from collections.abc import Sequence
from pathlib import Path

from hpcdsmc.errors import HpcdsmcError, InputError

# Sites and login scripts set these, and sbatch puts them before the #SBATCH lines of the same options.
_VARIABLES = {
    "account": ("SBATCH_ACCOUNT",),
    "partition": ("SBATCH_PARTITION",),
    "time": ("SBATCH_TIMELIMIT",),
    "mem": ("SBATCH_MEM_PER_NODE", "SBATCH_MEM_PER_CPU", "SBATCH_MEM_PER_GPU"),
    "array": ("SBATCH_ARRAY_INX",),
}


def overriding_variables(script: Path) -> list[str]:
    """Those of this environment that would undo what the script asks for. sbatch must not see them."""
    asked = re.findall(r"^#SBATCH --([\w-]+)=", script.read_text("utf-8"), re.MULTILINE)
    # A script without an array must not become one.
    return [
        name
        for option in dict.fromkeys([*asked, "array"])
        for name in _VARIABLES.get(option, ())
        if name in os.environ
    ]


def submit_chain(scripts: Sequence[Path]) -> tuple[str, ...]:
    """Each starts once the one before has ended, however it ended. Returns their job ids."""
    ids: list[str] = []
    for script in scripts:
        try:
            ids.append(_submit(script, [f"--dependency=afterany:{job}" for job in ids[-1:]]))
        except HpcdsmcError as error:
            sent = f" Job {ids[-1]}, from {scripts[len(ids) - 1].name}, is in the queue." if ids else ""
            raise type(error)(f"{error}{sent}") from None
    return tuple(ids)


def _submit(script: Path, options: Sequence[str]) -> str:
    command = ["sbatch", "--parsable", *options, str(script)]
    unwanted = overriding_variables(script)
    environment = {name: value for name, value in os.environ.items() if name not in unwanted}
    try:
        answer = subprocess.run(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
    except OSError as error:
        raise HpcdsmcError(
            f"cannot run sbatch: {error.strerror}. {script} is written: send it from a login node."
        ) from None
    if answer.returncode:
        said = " ".join(answer.stderr.split())
        raise InputError(f"sbatch refused {script} ({said}). Correct the option that it names.")
    # Sites' wrappers print notices too, and a federation adds ";cluster".
    if not (ids := re.findall(r"^(\d+)(?:;.*)?$", answer.stdout, re.MULTILINE)):
        raise HpcdsmcError(f"sbatch took {script}, but gave no job id: {answer.stdout!r:.200}. See squeue.")
    return ids[-1]
