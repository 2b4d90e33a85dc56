"""All that the app knows. It lives in the server, so a page can be closed or reloaded at any time."""

import itertools
import threading
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ...core.caveats import Caveat
from ...core.errors import FrpcalError
from . import tasks
from .draft import Draft, Key
from .jobs import Job, Workers
from .preview import Predictions, Preview, Previewer, attempt, one_model, review
from .runs import FinishedRun, RunHistory
from .saved_studies import SavedStudies, is_edit_of

STEPS = TESTS, EQUATION, MODEL_ERROR, DESIGN, RESULT = "Tests", "Equation", "Model error", "Design", "Result"
_UNDO_STEPS = 200
#: How often the workspace looks for something to do, and how long typing must pause before it starts anything slow.
_TICK_SECONDS, _PAUSE_SECONDS = 0.03, 0.5


@dataclass(frozen=True, eq=False)
class Review:
    """The warnings on the whole of a `draft`, or its first mistake."""

    draft: Draft
    found: list[Caveat] | FrpcalError


@dataclass(frozen=True, eq=False)
class Fitting:
    """The job that fits the error of these `predictions`."""

    predictions: Predictions
    job: Job[tasks.FittedError]


class Workspace:
    """The `draft`, and what has been found of it so far. A thread keeps that up to date, and pages only look at it.

    `step` and `model` are those in view, and θ is drawn `against` that quantity. Each draft is also kept among the
    `saved` studies, in the folder `home`.
    """

    def __init__(self, scratch: Path, home: Path) -> None:
        self.draft = Draft()
        self.step: str = TESTS
        self.model: str | None = None
        self.against: str | None = None
        self.preview = Preview(self.draft)
        self.review: Review | None = None
        self.fitting: Fitting | None = None
        self.saved = SavedStudies(home)
        self._workers = Workers()
        self.runs = RunHistory(self._workers, scratch)

        self._earlier: deque[Draft] = deque(maxlen=_UNDO_STEPS)
        self._set_aside: dict[tuple[object, ...], Mapping[Key, Any]] = {}
        self._last_edit: object = None
        self._edited_at = 0.0
        self._saved = self.draft
        self._previewer = Previewer()
        self._new_folders = (scratch / f"files-{number}" for number in itertools.count())
        self._folders: dict[tuple[tuple[str, bytes], ...], Path] = {}
        self._folder_lock = threading.Lock()
        self._saving = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_up, daemon=True)
        self._thread.start()

    def adopt(self, draft: Draft, edit: object = None) -> None:
        """Make `draft` the study. Changes with the same `edit`, as the keystrokes in a field, are undone as one."""
        if draft.is_like(self.draft):
            return
        if edit is None or edit != self._last_edit:
            self._earlier.append(self.draft)
        self._take(draft, edit)

    def change(self, values: Mapping[Key, Any], edit: object = None) -> None:
        self.adopt(self.draft.changed(values), edit)

    def switch(self, choice: object, old: object, new: object, fresh: Mapping[Key, Any]) -> None:
        """Take another option of a `choice`, such as a sheet, with `fresh` values for the keys that go with it.

        What those keys hold now is set aside, and comes back in place of the fresh values if `old` is chosen again.
        """
        self._set_aside[self.draft.lineage, choice, old] = {key: self.draft.value(key) for key in fresh}
        self.change(self._set_aside.get((self.draft.lineage, choice, new), fresh))

    @property
    def before(self) -> Draft | None:
        """The draft that `undo` brings back."""
        return self._earlier[-1] if self._earlier else None

    def undo(self) -> None:
        if self._earlier:
            self._take(self._earlier.pop(), None)

    @property
    def is_previewed(self) -> bool:
        """Whether the preview has caught up with the last edit."""
        return self.preview.draft is self.draft

    @property
    def finished(self) -> FinishedRun | None:
        """The last run of this study that finished."""
        return self.runs.finished.get(self.draft.lineage)

    def would_stop_run(self, draft: Draft) -> bool:
        """Whether a run is in progress that cannot go on if `draft` becomes the study."""
        running = self.runs.running
        return running is not None and not running.job.done and draft.lineage is not running.draft.lineage

    def run(self) -> None:
        if self.fitting and not self.fitting.job.done:  # The run needs the cores more.
            self._stop_fitting()
        self.runs.start(self.draft, self._folder_of(self.draft))

    def close(self) -> None:
        self._closing.set()
        self._save()
        self._thread.join(timeout=2)
        self._stop_fitting()
        self.runs.cancel()
        self.runs.settle()
        self._workers.close()

    def _take(self, draft: Draft, edit: object) -> None:
        if self._saved is not self.draft and not is_edit_of(self.draft, draft):
            self._save()
        if draft.lineage is not self.draft.lineage:  # Nothing of one study may show under another.
            self.runs.cancel()
            self.model = None
        self.draft, self._last_edit, self._edited_at = draft, edit, time.monotonic()

    def _folder_of(self, draft: Draft) -> Path:
        """Where the draft's files are. Each set of files has a folder of its own, which is never written to again."""
        with self._folder_lock:
            if (files := tuple(draft.files.items())) not in self._folders:
                draft.write(folder := next(self._new_folders))
                self._folders[files] = folder
            return self._folders[files]

    def _keep_up(self) -> None:
        seen = (self.draft, self.model)
        while not self._closing.wait(_TICK_SECONDS):
            self.runs.settle()
            if seen != (self.draft, self.model):
                seen = (self.draft, self.model)
                self._look_at(*seen)
            elif time.monotonic() - self._edited_at > _PAUSE_SECONDS:
                attempt(self._do_slow_work)

    def _look_at(self, draft: Draft, model: str | None) -> None:
        found = attempt(lambda: self._previewer.preview(draft, self._folder_of(draft), model))
        self.preview = found if isinstance(found, Preview) else Preview(draft, table=found)
        if self.fitting and self.fitting.predictions is not self.preview.predictions:
            self._stop_fitting()

    def _do_slow_work(self) -> None:
        """One piece of what the step in view needs."""
        draft, predictions = self.preview.draft, self.preview.predictions
        if self._saved is not self.draft:
            self._save()
        elif self.runs.running:
            return
        elif self.step == MODEL_ERROR and predictions and not self.fitting:
            content, source = one_model(draft, predictions.candidate.name), draft.source(self._folder_of(draft))
            self.fitting = Fitting(predictions, self._workers.start(partial(tasks.fit_error, content, source)))
        elif self.step == DESIGN and draft.text and not (self.review and self.review.draft is draft):
            self.review = Review(draft, attempt(lambda: review(draft, self._folder_of(draft))))
        else:
            self._workers.replenish()

    def _stop_fitting(self) -> None:
        if fitting := self.fitting:
            self.fitting = None
            fitting.job.cancel()

    def _save(self) -> None:
        with self._saving:  # An older draft must not be saved after a newer one.
            self._saved = self.draft
            self.saved.keep(self._saved)
