"""Says what is being compiled, to a person who has waited a while for it."""

import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_PATIENCE = 2.0
# Compiles that follow each other within this many seconds are one wait.
_SAME_WAIT = 0.5


class _Line:
    """One line on standard error, which each message overwrites and the end of the wait erases."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running: list[str] = []
        self._began = self._ended = -float("inf")
        self._shown = ""

    def begin(self, what: str) -> float:
        """Returns the seconds until the line is due."""
        with self._lock:
            if not self._running and time.monotonic() > self._ended + _SAME_WAIT:
                self._began = time.monotonic()
            self._running.append(what)
            return self._began + _PATIENCE - time.monotonic()

    def end(self, what: str) -> None:
        with self._lock:
            self._running.remove(what)
            self._ended = time.monotonic()
        if self._shown:
            self.draw()

    def draw(self) -> None:
        with self._lock:
            text = f"jaxsurv: compiling {self._running[-1]}..." if self._running else ""
            text = text[: shutil.get_terminal_size().columns - 1]
            print(f"\r{' ' * len(self._shown)}\r{text}", end="", file=sys.stderr, flush=True)
            self._shown = text


_line = _Line()


@contextmanager
def announced(what: str) -> Iterator[None]:
    """On a terminal or in a notebook. A log file gets nothing."""
    is_terminal = hasattr(sys.stderr, "isatty") and sys.stderr.isatty()
    if not (is_terminal or type(sys.stderr).__module__.startswith("ipykernel")):
        yield
        return
    timer = threading.Timer(_line.begin(what), _line.draw)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        _line.end(what)
