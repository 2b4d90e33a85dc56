"""The studies that the app keeps on this machine, so that any of them can be opened again."""

import hashlib
import logging
import zipfile
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from .archive import files_in_use, packed
from .draft import STUDY_FILE, Draft

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SavedStudy:
    """A zip file, with the `title` and the `tables` of the study in it."""

    path: Path
    saved: datetime
    title: str
    tables: tuple[str, ...]


class SavedStudies:
    """Each version of a study is a zip file in `folder`, which is named after its content.

    A file is deleted only if this app wrote it, and only once an edit of that same study has been saved in its place.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        #: Why the last study could not be saved, if it could not.
        self.failure: str | None = None
        self._written: tuple[Draft, Path] | None = None

    def keep(self, draft: Draft) -> None:
        if not draft.text:
            return
        try:
            self._write(draft)
            self.failure = None
        except OSError as error:
            _log.debug("saving the study", exc_info=True)
            self.failure = error.strerror or str(error)

    def newest_first(self) -> list[SavedStudy]:
        found = []
        for path in self.folder.glob("*.zip"):
            try:
                with zipfile.ZipFile(path) as archive:
                    title = Draft(archive.read(STUDY_FILE).decode()).string(("title",))
                    tables = tuple(name for name in archive.namelist() if name != STUDY_FILE)
                found.append(SavedStudy(path, datetime.fromtimestamp(path.stat().st_mtime), title, tables))
            except Exception:  # One damaged file must not hide the others.
                _log.debug("reading the saved study %s", path, exc_info=True)
        return sorted(found, key=lambda each: each.saved, reverse=True)

    def _write(self, draft: Draft) -> None:
        digest = hashlib.sha256(b"\0".join([draft.text.encode(), *files_in_use(draft).values()]))
        path = self.folder / f"{draft.name}-{digest.hexdigest()[:12]}.zip"
        if self._written and self._written[1] == path and path.exists():
            self._written = draft, path
            return
        is_new = not path.exists()
        self.folder.mkdir(parents=True, exist_ok=True)
        (unfinished := path.with_suffix(".part")).write_bytes(packed(draft))
        unfinished.replace(path)
        earlier, self._written = self._written, (draft, path) if is_new else None
        if earlier and earlier[1] != path and is_edit_of(earlier[0], draft):
            earlier[1].unlink(missing_ok=True)


def is_edit_of(earlier: Draft, later: Draft) -> bool:
    """Whether `later` is the same study, with the same tables and most of the same lines."""
    if later.lineage is not earlier.lineage or not files_in_use(earlier).items() <= files_in_use(later).items():
        return False
    lines = set(earlier.text.splitlines())
    return len(lines - set(later.text.splitlines())) <= max(1, len(lines) // 3)
