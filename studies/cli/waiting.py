"""The signs of life on standard error while a command has nothing to say. It loads no library, so it starts at once."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import cycle

#: The spinner turns this often, in seconds. A command that is done sooner never shows it.
_TURN = 0.25
#: A file or a pipe cannot show a spinner, so it gets a line after this many seconds of silence.
_LONGEST_SILENCE = 2.0


class Ticker:
    """A thread that turns a spinner on a terminal, whatever the command is doing, until there is something to read."""

    def __init__(self) -> None:
        self._began = self._last_line = time.monotonic()
        self._thread: threading.Thread | None = None
        self._stopped, self._writing = threading.Event(), threading.Lock()
        self._shown = ""

    @property
    def clock(self) -> str:
        """The time since the command began, as it stands before each line."""
        return f"{time.monotonic() - self._began:5.1f} s"

    @contextmanager
    def command(self) -> Iterator[None]:
        """Set the clock going, and tick until the command writes its answer or ends."""
        self._began = time.monotonic()
        with self.ticking(in_a_log=False):
            yield

    @contextmanager
    def ticking(self, *, in_a_log: bool) -> Iterator[None]:
        """With `in_a_log`, a standard error that is not a terminal gets signs of life too."""
        self.stop()
        is_terminal = sys.stderr is not None and sys.stderr.isatty()
        if is_terminal or in_a_log:
            self._stopped.clear()
            self._last_line = time.monotonic()
            self._thread = threading.Thread(target=self._tick, args=(is_terminal,), daemon=True)
            self._thread.start()
        try:
            yield
        finally:
            self.stop()

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Keep out of the way while a line is written."""
        with self._writing:
            self._show("")
            yield
            self._last_line = time.monotonic()

    def stop(self) -> None:
        if self._thread:
            self._stopped.set()
            self._thread.join()
            self._thread = None
            self._show("")

    def _tick(self, is_terminal: bool) -> None:
        spokes = cycle("-\\|/")
        with suppress(OSError, ValueError):  # Nobody is reading any more.
            while not self._stopped.wait(_TURN):
                with self._writing:
                    if is_terminal:
                        self._show(f"{self.clock}  {next(spokes)}")
                    elif time.monotonic() - self._last_line > _LONGEST_SILENCE:
                        print(f"{self.clock}  Still working", file=sys.stderr, flush=True)
                        self._last_line = time.monotonic()

    def _show(self, text: str) -> None:
        """The cursor goes back to the margin, so that whatever a user's own code prints covers the spinner."""
        if text or self._shown:
            print(text.ljust(len(self._shown)), end="\r", file=sys.stderr, flush=True)
        self._shown = text


#: There is one standard error, and so one ticker.
TICKER = Ticker()
