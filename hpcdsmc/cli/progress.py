"""A progress bar for a terminal, or plain lines for a batch log."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from time import monotonic

import click

from hpcdsmc.cli import console
from hpcdsmc.units import readable

Report = Callable[[float], None]  # takes the simulated time

option = click.option(
    "--progress",
    "style",
    type=click.Choice(["auto", "bar", "lines", "none"]),
    default="auto",
    help="By default a bar on a terminal, and lines elsewhere.",
)

_LINES = 20  # in a run, at least
_LONGEST_GAP = 300  # s between two lines
_LAUNCHERS = ("mpirun", "mpiexec", "prterun", "orterun")


@contextmanager
def showing(style: str, duration: float) -> Iterator[Report]:
    """Nothing shows until the first report, so ranks that get none stay silent."""
    with ExitStack() as stack:
        report: Report | None = None

        def start_then_report(time: float) -> None:
            nonlocal report
            if report is None:
                bar = style == "bar" or (style == "auto" and _has_terminal())
                report = stack.enter_context(_bar(time, duration)) if bar else _LogLines(time, duration)
            report(time)

        yield (lambda _: None) if style == "none" else start_then_report


@contextmanager
def _bar(start: float, duration: float) -> Iterator[Report]:
    from rich.console import Console
    from rich.progress import Progress

    columns = Progress.get_default_columns()
    terminal = Console(stderr=True, force_terminal=True)
    with Progress(*columns, "left", console=terminal, refresh_per_second=2, transient=True) as bar:
        task = bar.add_task("", total=duration, completed=start)  # type: ignore[arg-type]
        yield lambda time: bar.update(task, completed=time, description=_position(time, duration))


class _LogLines:
    def __init__(self, start: float, duration: float) -> None:
        self._start, self._duration = start, duration
        self._began = self._printed = monotonic()
        self._part = -1

    def __call__(self, time: float) -> None:
        now, part = monotonic(), int(_LINES * time / self._duration + 1e-9)
        if part > self._part or now > self._printed + _LONGEST_GAP:
            self._part, self._printed = part, now
            line = f"{time / self._duration:4.0%}  {_position(time, self._duration)}"
            if time > self._start:
                left = (now - self._began) * max(self._duration - time, 0) / (time - self._start)
                line += f", {console.duration(now - self._began)} gone, {console.duration(left)} left"
            console.log(line)


def _position(time: float, duration: float) -> str:
    return f"t = {readable(time, 's')} of {readable(duration, 's')}"


def _has_terminal() -> bool:
    """Whether errors reach a terminal. mpirun gives its ranks pipes, so then its own output decides."""
    import psutil

    if os.environ.get("TERM") == "dumb":
        return False
    with suppress(OSError, psutil.Error):
        for parent in psutil.Process().parents()[:2]:
            if parent.name().startswith(_LAUNCHERS):
                return str(Path(f"/proc/{parent.pid}/fd/2").readlink()).startswith(("/dev/pts/", "/dev/tty"))
    return sys.stderr.isatty()
