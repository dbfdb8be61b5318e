"""Imports every benchmark, and parses the commands that it is given, without running them.

It is a process of its own, since `gases` is a module of both the benchmarks and the tests.
"""

import shlex
import sys
from importlib import import_module
from pathlib import Path

import click

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"


def parse(command):
    _, target, *arguments = shlex.split(command, comments=True)
    name = arguments.pop(0) if target == "-m" else Path(target).stem
    module = import_module(name)
    module = import_module(f"{name}.__main__") if hasattr(module, "__path__") else module
    if isinstance(main := getattr(module, "main", None), click.Command):
        # Unknown options and subcommands are refused before the help is shown, and missing files after.
        main([*arguments, "--help"], command, standalone_mode=False)


if __name__ == "__main__":
    sys.path.insert(0, str(BENCHMARKS))
    for script in BENCHMARKS.glob("*.py"):
        import_module(script.stem)
    for command in sys.argv[1:]:
        parse(command)
