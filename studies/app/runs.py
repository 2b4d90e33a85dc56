"""The run that is in progress, and the last one that finished."""

import itertools
import shutil
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ...core.errors import FrpcalError
from ..results import Results, load_results
from ..sections.factors.first_factor import FirstFactor
from . import tasks
from .draft import Draft
from .jobs import Job, Workers


@dataclass(frozen=True, eq=False)
class FinishedRun:
    """The `results` of a `draft`, whose files are in `folder`."""

    draft: Draft
    folder: Path
    results: Results


@dataclass(frozen=True, eq=False)
class Attempt:
    """A run as it was started. Its `first` factor is found beside it, so that this need not wait for the checks."""

    draft: Draft
    folder: Path
    job: Job[None]
    first: Job[FirstFactor | None]


class RunHistory:
    """A run that fails or is cancelled leaves the one that `finished` before it as it is."""

    def __init__(self, workers: Workers, scratch: Path) -> None:
        self.finished: FinishedRun | None = None
        self.running: Attempt | None = None
        #: Why the last attempt gave no results.
        self.failure: FrpcalError | None = None
        self.was_cancelled = False
        self._workers = workers
        self._folders = (scratch / f"results-{number}" for number in itertools.count())

    def start(self, draft: Draft, files: Path) -> None:
        if self.running:
            return
        self.failure, self.was_cancelled = draft.fault, False
        if not draft.fault:
            source, folder = draft.source(files), next(self._folders)
            first = self._workers.start(partial(tasks.find_first_factor, draft.content, source))
            job = self._workers.start(partial(tasks.run_study, draft.content, source, folder))
            self.running = Attempt(draft, folder, job, first)

    def cancel(self) -> None:
        if attempt := self.running:
            attempt.job.cancel()

    def settle(self) -> None:
        """Take in the outcome of the run, if it has ended."""
        if not ((attempt := self.running) and attempt.job.done):
            return
        attempt.first.cancel()
        self.failure, self.was_cancelled = attempt.job.error, attempt.job.cancelled
        unwanted: Path | None = attempt.folder
        if not (self.failure or self.was_cancelled):
            unwanted = self.finished.folder if self.finished else None
            self.finished = FinishedRun(attempt.draft, attempt.folder, load_results(attempt.folder))
        self.running = None
        if unwanted:
            shutil.rmtree(unwanted, ignore_errors=True)
