"""Further processes that take over some of a stage's models, so that a run uses more than one core.

The run works through the models from the first, and its helpers from the last. A helper only ever saves time: whatever
it fails to do, for any reason, the run does itself. So every error is raised in the run, in the order of the models.
"""

import logging
import os
import pickle
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

from threadpoolctl import threadpool_limits

from ...core.errors import InputError
from ...reliability.workers import thread_count
from .. import subprocesses
from .journal import Journal

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

#: The variable of the environment that limits the processes of a run. With 1, there are no helpers.
LIMIT = "FRPCAL_PROCESSES"
#: Each process takes up to 400 MB, so there are at most this many unless more are asked for.
_MOST_PROCESSES = 4
#: A helper is started only if there is still work to hand out after this many seconds.
_PATIENCE = 0.2
#: The run looks up this often while it waits, in seconds, since on Windows Ctrl-C cannot interrupt a wait.
_GLANCE = 0.05
#: A helper checks this often, in seconds, that its run is still there.
_PULSE = 0.5


def process_count() -> int:
    """Return how many processes a run may use, itself included."""
    if not (given := os.environ.get(LIMIT, "").strip()):
        return min(thread_count(), _MOST_PROCESSES)
    if not (given.isdecimal() and int(given) > 0):
        raise InputError(f"it is {given!r}", place=LIMIT, remedy="Give a whole number from 1 up, or unset it.")
    return int(given)


@dataclass(frozen=True)
class _Done:
    """The result for one item, and the journal that holds its caveats."""

    result: Any
    journal: Journal


@dataclass
class _Batch:
    """The work and its items, as one `parcel` of bytes, and the positions of those that nobody has taken yet.

    The helpers put the `news` of their steps. An item's outcome is None if its helper failed.
    """

    parcel: bytes
    waiting: deque[int]
    news: queue.SimpleQueue[str] = field(default_factory=queue.SimpleQueue)
    outcomes: dict[int, _Done | None] = field(default_factory=dict)

    def take(self, *, first: bool) -> int | None:
        try:
            return self.waiting.popleft() if first else self.waiting.pop()
        except IndexError:
            return None

    def pass_on_news(self, journal: Journal) -> None:
        while not self.news.empty():
            journal.step(self.news.get())

    def wait_for(self, position: int, journal: Journal) -> _Done | None:
        while position not in self.outcomes:
            time.sleep(_GLANCE)
            self.pass_on_news(journal)
        self.pass_on_news(journal)
        return self.outcomes[position]


class Helpers:
    """Up to `count` helpers. They start when they are first needed, and end with the `with` block."""

    def __init__(self, count: int = 0) -> None:
        self._count, self._started = count, list[_Helper]()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for helper in self._started:
            helper.end()

    def start_no_more(self) -> None:
        """Keep to the helpers that are running, for work that would be over before a new one had loaded."""
        self._started.sort(key=lambda helper: not helper.is_running)
        self._count = sum(helper.is_running for helper in self._started)

    def map(self, work: Callable[[_Item, Journal], _Result], items: Sequence[_Item], journal: Journal) -> list[_Result]:
        """Return `work(item, journal)` for each item, with the caveats in the order that one process would give them.

        A helper has a copy of the work, so that must change nothing but the journal. Only this thread announces steps.
        """
        batch = self._share(work, items)
        if batch is None:
            return [work(item, journal) for item in items]
        results = []
        try:
            for position, item in enumerate(items):
                batch.pass_on_news(journal)
                is_free = batch.take(first=True) is not None
                if not is_free and (done := batch.wait_for(position, journal)):
                    journal.absorb(done.journal)
                    results.append(done.result)
                else:
                    results.append(work(item, journal))
        finally:
            batch.waiting.clear()
        return results

    def _share(self, work: Callable[[_Item, Journal], object], items: Sequence[_Item]) -> _Batch | None:
        if (count := min(self._count, len(items) - 1)) < 1:
            return None
        try:
            batch = _Batch(pickle.dumps((work, items), pickle.HIGHEST_PROTOCOL), deque(range(len(items))))
        except (pickle.PicklingError, AttributeError, TypeError, RecursionError):
            logging.getLogger(__name__).debug("The work cannot be sent to a helper", exc_info=True)
            return None
        self._started += [_Helper() for _ in range(count - len(self._started))]
        for helper in self._started[:count]:
            helper.batches.put(batch)
        return batch


class _Helper:
    """One process, and the thread of the run that hands it work. A process that has failed is given no more."""

    def __init__(self) -> None:
        self.batches: queue.SimpleQueue[_Batch | None] = queue.SimpleQueue()
        self._process: subprocesses.Process | None = None
        self._ended, self._starting = threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._attend, daemon=True)
        self._thread.start()

    @property
    def is_running(self) -> bool:
        return self._process is not None and self._thread.is_alive()

    def end(self) -> None:
        with self._starting:
            self._ended.set()
        self.batches.put(None)
        if self._process:
            self._process.kill()
        self._thread.join()

    def _attend(self) -> None:
        try:
            while batch := self.batches.get():
                if self._process is None:
                    self._start_for(batch)
                if self._process and batch.waiting:
                    self._work_on(batch)
        except Exception:
            if not self._ended.is_set():  # Otherwise the run has killed it.
                logging.getLogger(__name__).debug("A helper is lost, so the run does its work", exc_info=True)
        if self._process:
            with suppress(OSError), self._process:  # This closes its pipes, and waits for it.
                self._process.kill()

    def _start_for(self, batch: _Batch) -> None:
        self._ended.wait(_PATIENCE)
        with self._starting:
            if batch.waiting and not self._ended.is_set():
                self._process = subprocesses.start(__name__)

    def _work_on(self, batch: _Batch) -> None:
        self._ask(batch.parcel, batch)  # No item is taken until the helper has loaded all that it needs.
        while (position := batch.take(first=False)) is not None:
            done = None
            try:
                done = self._ask(position, batch)
            finally:
                batch.outcomes[position] = done

    def _ask(self, request: bytes | int, batch: _Batch) -> _Done | None:
        assert self._process
        reply = subprocesses.ask(self._process, request, batch.news.put)
        assert isinstance(reply, _Done | None)
        return reply


def serve() -> None:
    """Be a helper. A request is a batch's parcel, or the position of an item."""
    send = subprocesses.begin_serving()

    def pulse() -> None:
        while True:
            send("")
            time.sleep(_PULSE)

    threading.Thread(target=pulse, daemon=True).start()
    while True:
        request = subprocesses.next_request()
        if isinstance(request, bytes):
            work, items = pickle.loads(request)
            send(None)
            continue
        journal = Journal(send)
        try:
            with one_thread_for_matrices():
                result = work(items[request], journal)
            journal.progress = None
            send(_Done(result, journal))
        except Exception:
            logging.getLogger(__name__).debug("A helper failed, so the run does its item", exc_info=True)
            send(None)


def one_thread_for_matrices() -> Any:
    """A context in which BLAS uses one thread.

    Its threads gain nothing on matrices as small as these, keep the cores busy while they wait, and make the rounding
    of a long sum depend on the number of cores.
    """
    return threadpool_limits(1, user_api="blas")
