"""Slow work, each piece in a process of its own, so that it can be cancelled and cannot bring the app down."""

import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

from ...core.errors import AnalysisError, FrpcalError
from .. import subprocesses
from ..subprocesses import Process
from .wording import as_error

_log = logging.getLogger(__name__)
Announce = Callable[[str], None]
_Answer = TypeVar("_Answer")
#: A process takes a second or two to load, so this many wait ready: one for a run, and one for its first factor.
_SPARES = 2


@dataclass(frozen=True)
class Reply:
    """The answer to a job, or else its error."""

    answer: object = None
    error: FrpcalError | None = None


class Job(Generic[_Answer]):
    """A task in progress. Once it is `done`, it has an `answer` or an `error`, unless it was `cancelled`."""

    def __init__(self, process: Process, task: Callable[[Announce], _Answer]) -> None:
        self.step = "Starting"
        self.answer: _Answer | None = None
        self.error: FrpcalError | None = None
        self.done = self.cancelled = False
        self.started = time.monotonic()
        self._process = process
        threading.Thread(target=self._follow, args=[task], daemon=True).start()

    def cancel(self) -> None:
        if not self.done:
            self.cancelled = self.done = True
            _stop(self._process)

    def _follow(self, task: Callable[[Announce], _Answer]) -> None:
        try:
            reply = subprocesses.ask(self._process, task, partial(setattr, self, "step"))
        except (OSError, EOFError, pickle.UnpicklingError):
            if not self.cancelled:
                _log.debug("waiting for a worker", exc_info=True)
            remedy = "The machine may have run out of memory. Close other programs, and run again."
            reply = Reply(error=AnalysisError("the process that did the work stopped without an answer", remedy=remedy))
        except Exception as error:  # Otherwise the job would never be done.
            _log.debug("exchanging a job with a worker", exc_info=True)
            reply = Reply(error=as_error(error))
        if not self.cancelled:
            self.answer, self.error, self.done = reply.answer, reply.error, True
        try:
            with self._process:  # This closes its pipes, and waits for it.
                pass
        except OSError:
            _log.debug("closing the pipes of a worker", exc_info=True)


class Workers:
    """Starts each job in a process that has loaded frpcal already."""

    def __init__(self) -> None:
        self._spares: list[Process] = []
        self._lock = threading.Lock()

    def start(self, task: Callable[[Announce], _Answer]) -> Job[_Answer]:
        """`task` must be one that pickle can carry. It is given the function that announces its steps."""
        with self._lock:
            self._spares = [each for each in self._spares if each.poll() is None]
            return Job(self._spares.pop(0) if self._spares else _new_process(), task)

    def replenish(self) -> None:
        """Loading takes a core for a while, so this is for when no job is waiting on one."""
        with self._lock:
            self._spares += [_new_process() for _ in range(_SPARES - len(self._spares))]

    def close(self) -> None:
        with self._lock:
            for process in self._spares:
                _stop(process)
                process.communicate()


def _new_process() -> Process:
    return subprocesses.start(f"{__package__}.worker", in_own_group=True)


def _stop(process: Process) -> None:
    """End a process, with any that it started."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True, check=False)
    else:
        try:
            os.killpg(process.pid, signal.SIGKILL)
        except (ProcessLookupError, PermissionError):
            _log.debug("stopping a worker", exc_info=True)
