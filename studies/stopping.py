"""Ctrl-C and SIGTERM: a command that is asked to stop does so, and leaves no set of files half written.

The exception that a signal handler raises can be lost. NumPy clears any error while it looks up an attribute of an
operand, Python ignores one in a finaliser or a callback, and a user's function may catch it. So the request is also
remembered: no results are written after it, and a process that goes on regardless is ended.
"""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from queue import SimpleQueue

INTERRUPTED = 130
#: A command has this many seconds to stop by itself, which lets it close its files. A busy Dask worker takes four.
_GRACE = 6.0
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Stop:
    """Whether a stop `is_requested`, and the folders that were `written` before it."""

    def __init__(self) -> None:
        self.is_requested = False
        self.written: list[Path] = []
        self._writing, self._announced = threading.RLock(), threading.Lock()

    def listen(self) -> None:
        """Take over both signals. This is for the command alone, since a program that calls frpcal keeps its own."""
        requests: SimpleQueue[int] = SimpleQueue()  # Unlike a lock, it is safe in a signal handler.

        def request(number: int, _: object) -> None:
            self.is_requested = True
            requests.put(number)
            raise KeyboardInterrupt

        def enforce() -> None:
            requests.get()
            time.sleep(_GRACE)
            with self._writing:
                try:
                    self.announce()
                finally:
                    os._exit(INTERRUPTED)  # The helpers find their pipes closed, and end too.

        threading.Thread(target=enforce, daemon=True).start()
        for number in _SIGNALS:
            if signal.getsignal(number) != signal.SIG_IGN:  # A job in the background ignores Ctrl-C.
                signal.signal(number, request)
        if hasattr(os, "register_at_fork"):  # A process that a user's function starts is not the run, and ends quietly.
            os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL))

    def announce(self) -> None:
        """Say, once, what the stopped command has left."""
        if self._announced.acquire(blocking=False):
            folders = ", ".join(map(str, self.written))
            left = f"The new results in {folders} are complete. Any others" if folders else "Earlier results"
            print(f"Stopped. {left} are unchanged.", file=sys.stderr, flush=True)

    @contextmanager
    def postponed(self) -> Iterator[Callable[[], bool]]:
        """Hold back a stop until the block is done. This gives a function that says whether one has been asked for."""
        received: list[int] = []
        numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else ()
        heard = [number for number in numbers if signal.getsignal(number) not in (signal.SIG_IGN, None)]
        handlers = {number: signal.signal(number, lambda each, _: received.append(each)) for number in heard}
        try:
            with self._writing:
                yield lambda: self.is_requested or bool(received)
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
            for each in received[:1]:
                signal.raise_signal(each)


#: Signals come to the whole process, and so there is one of these.
STOP = Stop()
