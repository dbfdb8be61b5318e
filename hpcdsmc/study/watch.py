"""When a study must stop early, in a run or between two: on a signal, or before its wall time is up."""

import math
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from time import monotonic

from hpcdsmc.engine.stopping import stop_signals

_SPARE = 2.0  # s, to end in


class Watch:
    """Each rank has its own, so what it says is not collective."""

    def __init__(self, seconds: float) -> None:
        self._deadline = monotonic() + seconds
        self._pipe: int | None = None
        self._heard: signal.Signals | None = None

    @contextmanager
    def listening(self) -> Iterator[None]:
        """A run puts in handlers of its own. The wake-up pipe hears a signal whoever handles it."""
        with ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                self._pipe, writer = ends = os.pipe()
                for end in ends:
                    os.set_blocking(end, False)
                    stack.callback(os.close, end)
                stack.callback(setattr, self, "_pipe", None)
                stack.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(writer, warn_on_full_buffer=False))
                for number in stop_signals():
                    previous = signal.signal(number, lambda *_: None)
                    stack.callback(signal.signal, number, signal.SIG_IGN if previous is None else previous)
            yield

    @property
    def heard(self) -> signal.Signals | None:
        if self._heard is None and self._pipe is not None:
            with suppress(BlockingIOError):
                numbers = os.read(self._pipe, 65536)
                self._heard = next((number for number in stop_signals() if number in numbers), None)
        return self._heard

    @property
    def wall_time(self) -> str | None:
        """What is left, as `simulate` takes it."""
        return None if self._deadline == math.inf else f"{max(self._deadline - monotonic(), 0.001):.3f} s"

    def reason(self, needed: float = 0.0) -> str | None:
        """Why not to begin something that takes `needed` seconds."""
        if self.heard:
            return f"on {self.heard.name}"
        return "before its wall time is up" if monotonic() + needed + _SPARE > self._deadline else None
