"""The run that is in progress, and the last one that finished."""

import itertools
import logging
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ...core.caveats import Caveat
from ..results import Results
from ..sections.factors.first_factor import FirstFactor
from . import tasks
from .draft import Draft
from .jobs import Job, Workers

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class FinishedRun:
    """The `results` of a `draft`, whose files are in `folder`. `caveats` are as a `RunOutcome` has them."""

    draft: Draft
    folder: Path
    results: Results
    caveats: Mapping[Caveat, Sequence[str]]


@dataclass(frozen=True, eq=False)
class Attempt:
    """A run as it was started. Its `first` factor is found beside it, so that this need not wait for the checks."""

    draft: Draft
    folder: Path
    job: Job[tasks.RunOutcome]
    first: Job[FirstFactor | None]


class RunHistory:
    """`finished` has the last results of each study, by its lineage. A run that fails or is cancelled leaves them."""

    def __init__(self, workers: Workers, scratch: Path) -> None:
        self.finished: dict[object, FinishedRun] = {}
        self.running: Attempt | None = None
        #: The last attempt, if it gave no results.
        self.unfinished: Attempt | None = None
        self._workers = workers
        self._folders = (scratch / f"results-{number}" for number in itertools.count())

    def start(self, draft: Draft, files: Path) -> None:
        if self.running:
            return
        source, folder = draft.source(files), next(self._folders)
        first = self._workers.start(partial(tasks.find_first_factor, draft.content, source))
        job = self._workers.start(partial(tasks.run_study, draft.content, source, folder))
        self.running, self.unfinished = Attempt(draft, folder, job, first), None

    def cancel(self) -> None:
        if attempt := self.running:
            attempt.job.cancel()

    def settle(self) -> None:
        """Take in the outcome of the run, if it has ended."""
        if not ((attempt := self.running) and attempt.job.done):
            return
        attempt.first.cancel()
        unwanted: Attempt | FinishedRun | None
        if outcome := attempt.job.answer:
            unwanted = self.finished.get(attempt.draft.lineage)
            results = Results(outcome.results)
            self.finished[attempt.draft.lineage] = FinishedRun(attempt.draft, attempt.folder, results, outcome.caveats)
        else:
            unwanted = self.unfinished = attempt
        self.running = None
        if unwanted and unwanted.folder.exists():
            try:
                shutil.rmtree(unwanted.folder)
            except OSError:
                _log.debug("removing the files of an earlier run", exc_info=True)
