"""When a run must stop early: on a signal, or before its wall time is up."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from hpcdsmc import units
from hpcdsmc.errors import InputError
from hpcdsmc.parallel.world import World

_OUT_OF_TIME = 0.5  # among the reasons, which are otherwise the numbers of signals
_SLOW_RANK, _SLOW_DISK = 50e6, 1e9  # bytes per second, assumed until a checkpoint has been timed
_SPARE, _USABLE = 2.0, 0.99  # s, and of the limit: processes take time to start and to end


def stop_signals() -> list[signal.Signals]:
    """With SIGHUP, for a terminal that closes, unless nohup has said to ignore that."""
    hang_up = [] if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN else [signal.SIGHUP]
    return [signal.SIGUSR1, signal.SIGTERM, signal.SIGINT, *hang_up]


class Stopper:
    def __init__(self, world: World, seconds: float, particles: int) -> None:
        self._world, self._deadline = world, monotonic() + _USABLE * seconds - _SPARE
        self._untimed_checkpoint = 56 * particles / min(_SLOW_RANK * world.size, _SLOW_DISK)
        self._reason = 0
        self._last_asked: float | None = None

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Take the signals over for a while. Only the main thread can."""
        main = threading.current_thread() is threading.main_thread()
        previous = {number: signal.signal(number, self._note) for number in stop_signals() if main}
        try:
            yield
        finally:
            for number, handler in previous.items():
                # None is a handler that Python did not set, such as MPICH's, and cannot put back.
                signal.signal(number, signal.SIG_IGN if handler is None else handler)

    def reason(self, checkpoint_seconds: float | None) -> str | None:
        """Why all ranks stop now, if any of them has a reason. Ask once a step."""
        now = monotonic()
        step, self._last_asked = now - (self._last_asked or now), now
        late = now + 2 * (step + (checkpoint_seconds or self._untimed_checkpoint)) > self._deadline
        reason = self._world.max([self._reason or late * _OUT_OF_TIME])[0]
        if reason == _OUT_OF_TIME:
            return "before its wall time is up"
        return f"on {signal.Signals(int(reason)).name}" if reason else None

    def _note(self, number: int, _: object) -> None:
        self._reason = number


def wall_seconds(text: str | None) -> float:
    """A limit like "90 min", or in Slurm's forms H:MM:SS and D-H:MM:SS."""
    if text is None:
        return math.inf
    if (seconds := units.parse_clock(text)) <= 0:
        raise InputError(f'the wall time {text!r} is not understood. Write it like "90 min" or 1:30:00.')
    return seconds
