"""Filling in a template of jobs/. Each is a working script, in which whole lines are replaced."""

import re
import shlex
from collections.abc import Mapping, Sequence
from importlib.resources import files

Directives = dict[str, object]  # for #SBATCH lines; None leaves the template's own
Variables = Mapping[str, str | Sequence[str]]  # of the shell


def filled(name: str, directives: Directives, variables: Variables) -> str:
    lines = (files("hpcdsmc_jobs") / f"{name}.sbatch").read_text(encoding="utf-8").split("\n")
    for key, value in directives.items():
        if value is not None:
            lines[_place(lines, f"##?SBATCH --{key}=")] = f"#SBATCH --{key}={_for_sbatch(str(value))}"
    for key, words in variables.items():
        quoted = shlex.quote(words) if isinstance(words, str) else f"({shlex.join(words)})"
        lines[_place(lines, f"{key}=")] = f"{key}={quoted}"
    return "\n".join(lines)


def _place(lines: Sequence[str], start: str) -> int:
    (index,) = (index for index, line in enumerate(lines) if re.match(start, line))
    return index


def _for_sbatch(text: str) -> str:
    """sbatch expands nothing, but it splits at spaces, stops at #, and removes quotes and backslashes."""
    if re.fullmatch(r"[\w%.,:/+-]+", text, re.ASCII):
        return text
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
