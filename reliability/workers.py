"""Where the work runs: threads for formulas, and a Dask cluster for costly Python limit states."""

import logging
import os
import warnings
from asyncio import CancelledError
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from importlib.util import find_spec
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from ..core.errors import AnalysisError, InputError

T = TypeVar("T")

CONNECT_SECONDS = 10
#: How long to wait for a scheduler that has no workers, at the start or after losing them all.
WORKER_SECONDS = 60
_MOST_WORKERS = 256
#: More threads than this gain nothing, because they wait for the interpreter lock between NumPy calls.
_MOST_THREADS = 8
_TASKS_PER_WORKER = 2


class _Cluster:
    """A Dask client that starts when it is first needed, so that a study of formulas never pays for it."""

    def __init__(self, workers: int | None, scheduler: str | None, stack: ExitStack) -> None:
        self._workers, self._scheduler, self._stack = workers, scheduler, stack
        self._client: Any = None
        #: How many tasks could run at once when last asked.
        self.threads = workers or 1

    def client(self) -> Any:
        if self._client is None:
            import distributed

            log = logging.getLogger("distributed")
            self._stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL + 1)
            address = self._scheduler or self._stack.enter_context(self._local(distributed))
            try:
                client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"no Dask scheduler answers at {self._scheduler}",
                    remedy="Check the address (such as tcp://127.0.0.1:8786), and that the scheduler is running.",
                ) from error
            self._stack.callback(client.close)
            self._client = client
        return self._client

    def _local(self, distributed: Any) -> Any:
        import dask.config

        # A daemon process may have no children, and a limit state may start some. The setting must last as long as
        # the cluster does, because it is read again whenever a lost worker is replaced.
        self._stack.enter_context(dask.config.set({"distributed.worker.daemon": False}))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return distributed.LocalCluster(
                    n_workers=self._workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    worker_dashboard_address="127.0.0.1:0",
                    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                    silence_logs=logging.CRITICAL + 1,
                )
        except RuntimeError as error:
            raise AnalysisError(
                f"the workers did not start ({error})",
                remedy='In a script, put the analysis under `if __name__ == "__main__":`.',
            ) from error

    def _count_workers(self) -> None:
        """Update `threads`, after waiting for a first worker if there is none."""
        client = self.client()
        if not (threads := sum(client.nthreads().values())):
            try:
                client.wait_for_workers(1, timeout=WORKER_SECONDS)
            except TimeoutError:
                raise AnalysisError("the Dask scheduler has no workers", remedy="Start some, and run again.") from None
        self.threads = max(int(threads), 1)

    def run(self, function: Callable[..., T], arguments: Sequence[Any]) -> list[T]:
        with self._explaining():
            return [self._result(future) for future in self._submit(function, arguments)]

    def as_finished(self, function: Callable[..., T], arguments: Sequence[Any]) -> Iterator[tuple[int, T]]:
        """A task that is lost with its workers is reported last, so that the results of the others are not lost."""
        with self._explaining():
            futures = self._submit(function, arguments)
            done: SimpleQueue[Any] = SimpleQueue()
            for future in futures:
                future.add_done_callback(done.put)
            waiting = {future.key: index for index, future in enumerate(futures)}
            while waiting:
                try:
                    index = waiting.pop(done.get(timeout=CONNECT_SECONDS).key)
                except Empty:
                    self._count_workers()
                    continue
                if futures[index].status not in ("error", "cancelled"):
                    yield index, self._result(futures[index])
            for future in futures:
                self._result(future)

    def _submit(self, function: Callable[..., Any], arguments: Sequence[Any]) -> list[Any]:
        self._count_workers()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return [self.client().submit(function, each, pure=False) for each in arguments]

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        """Turn whatever goes wrong on the cluster into an error that a user can act on."""
        import distributed

        self.client()
        try:
            yield
        except distributed.KilledWorker as error:
            raise AnalysisError(
                "the limit state brought down every worker that tried it",
                remedy="Run it without workers to see why, or give the workers more memory.",
            ) from error
        except AnalysisError:
            raise
        except (Exception, CancelledError) as error:
            raise AnalysisError(
                f"the cluster could not run the limit state ({type(error).__name__}: {str(error)[:200]})",
                remedy="Check that the cluster is up, that its workers have frpcal and all that the function imports, "
                "and that the function holds no open file or lock.",
            ) from error

    def _result(self, future: Any) -> Any:
        """Wait for a result however long it takes, as long as there is a worker to run it."""
        while True:
            try:
                return future.result(timeout=CONNECT_SECONDS)
            except TimeoutError:
                self._count_workers()


_active: ContextVar[_Cluster | None] = ContextVar("cluster", default=None)


@contextmanager
def cluster(workers: int | None = None, scheduler: str | None = None) -> Iterator[None]:
    """Keep one Dask cluster for all the Python limit states that are evaluated inside a `with` block.

    It needs the extra `[dask]`. Formulas always run in this process, where they are quicker. With neither argument,
    nothing changes. In a script, put the block under `if __name__ == "__main__":`.

    Parameters
    ----------
    workers : int, optional
        The number of local processes, from 1 to 256. They start when they are first needed.
    scheduler : str, optional
        The address of a running Dask scheduler whose workers have frpcal. Give this or `workers`, but not both.

    Returns
    -------
    context manager
        It closes the connection, and stops any local processes, when the block ends.

    Examples
    --------
    >>> with cluster(workers=4):  # doctest: +SKIP
    ...     results = [analyse(problem) for problem in problems]
    """
    if workers is None and scheduler is None:
        yield
        return
    if workers is not None and scheduler is not None:
        raise InputError("both workers and a scheduler are given", remedy="Give one: a scheduler has its own workers.")
    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= _MOST_WORKERS):
        raise InputError(f"workers must be a whole number from 1 to {_MOST_WORKERS}, not {workers!r}")
    if find_spec("distributed") is None:
        raise InputError(
            "workers and schedulers need Dask, which is not installed",
            remedy='Install the extra: pip install ".[dask]" in the frpcal folder.',
        )
    with ExitStack() as stack:
        started = _Cluster(workers, scheduler, stack)
        stack.callback(_active.reset, _active.set(started))
        if scheduler is not None:
            started.client()  # Connect now, so that a wrong address is reported at once.
        yield


def pieces(count: int) -> int:
    """Into how many tasks `count` evaluations should be cut."""
    active = _active.get()
    return 1 if active is None else max(1, min(count, _TASKS_PER_WORKER * active.threads))


def spread(function: Callable[[Any], T], arguments: Sequence[Any]) -> list[T]:
    """Apply `function` to each argument, on the cluster if there is one."""
    active = _active.get()
    return [function(each) for each in arguments] if active is None else active.run(function, arguments)


def as_finished(function: Callable[[Any], T], arguments: Sequence[Any]) -> Iterator[tuple[int, T]]:
    """As `spread`, but each result comes as soon as it is ready, with the position of its argument."""
    active = _active.get()
    if active is None or not arguments:
        return ((index, function(each)) for index, each in enumerate(arguments))
    return active.as_finished(function, arguments)


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_THREADS)


def in_threads(function: Callable[[int], T], items: Sequence[int], *, threaded: bool) -> list[T]:
    """Apply `function` to each item, in threads if `threaded`. The results are in the order of the items."""
    if not threaded or len(items) < 2 or thread_count() < 2:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(thread_count())
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)
