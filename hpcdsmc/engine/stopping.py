"""When a run or a batch must stop early: on a signal, or before its wall time is up."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from hpcdsmc import units
from hpcdsmc.errors import HpcdsmcError, InputError
from hpcdsmc.parallel.world import World

_OUT_OF_TIME = 0.5  # among the causes, which are otherwise the numbers of signals
_SLOW_RANK, _SLOW_DISK = 50e6, 1e9  # bytes per second, assumed until a checkpoint has been timed
_PARTICLE_BYTES = 56  # in a checkpoint: six coordinates and an id
_SPARE, _USABLE = 2.0, 0.99  # s, and of the limit: processes take time to start and to end


class StopMonitor:
    """The signals and the clock, as one rank sees them."""

    def __init__(self, seconds: float) -> None:
        self._deadline = monotonic() + seconds
        self._handler = _SignalHandler()

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Take the signals over for a while. Only the main thread can.

        A monitor inside another, such as a run's in a batch, shares the signals that the outer one caught.
        """
        main = threading.current_thread() is threading.main_thread()
        if main and isinstance(outer := signal.getsignal(signal.SIGTERM), _SignalHandler):
            self._handler = outer
        previous = {number: signal.signal(number, self._handler) for number in _stop_signals() if main}
        try:
            yield
        finally:
            for number, handler in previous.items():
                # None is a handler that Python did not set, such as MPICH's, and cannot put back.
                signal.signal(number, signal.SIG_IGN if handler is None else handler)

    @property
    def wall_time(self) -> str | None:
        """What is left, as `simulate` takes it."""
        return None if self._deadline == math.inf else f"{max(self._deadline - monotonic(), 0.001):.3f} s"

    def reason_to_stop(self, seconds: float = 0.0) -> str | None:
        """Why not to begin something that takes so long."""
        return _described(self._cause(monotonic() + seconds))

    def _cause(self, end: float) -> float:
        return self._handler.last_signal or _OUT_OF_TIME * (end + _SPARE > self._deadline)


class Stopper(StopMonitor):
    """A run's monitor. Its ranks decide together, and leave time for a checkpoint."""

    def __init__(self, world: World, seconds: float, particles: int) -> None:
        super().__init__(_USABLE * seconds)
        self._world = world
        self._untimed_checkpoint = _PARTICLE_BYTES * particles / min(_SLOW_RANK * world.size, _SLOW_DISK)
        self._last_asked: float | None = None

    def reason(self, checkpoint_seconds: float | None) -> str | None:
        """Why all ranks stop now, if any of them has a reason. Ask once a step."""
        now = monotonic()
        step, self._last_asked = now - (self._last_asked or now), now
        needed = 2 * (step + (checkpoint_seconds or self._untimed_checkpoint))
        return _described(self._world.max([self._cause(now + needed)])[0])


class _SignalHandler:
    last_signal = 0  # its number

    def __call__(self, number: int, _: object) -> None:
        self.last_signal = number


def _stop_signals() -> list[signal.Signals]:
    """With SIGHUP, for a terminal that closes, unless nohup has said to ignore that."""
    if not hasattr(signal, "SIGUSR1"):
        raise HpcdsmcError("a run needs the signals and locks of Linux or macOS. On Windows, run it in WSL.")
    hang_up = [] if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN else [signal.SIGHUP]
    return [signal.SIGUSR1, signal.SIGTERM, signal.SIGINT, *hang_up]


def _described(cause: float) -> str | None:
    if cause == _OUT_OF_TIME:
        return "before its wall time is up"
    return f"on {signal.Signals(int(cause)).name}" if cause else None


def wall_seconds(text: str | None) -> float:
    """A limit like "90 min", or in Slurm's forms H:MM:SS and D-H:MM:SS."""
    if text is None:
        return math.inf
    if (seconds := units.parse_clock(text)) <= 0:
        raise InputError(f'the wall time {text!r} is not understood. Write it like "90 min" or 1:30:00.')
    return seconds
