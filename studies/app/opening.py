"""What becomes of the study when files are dropped on the app, or a bundled study is chosen."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ...core import limits
from ...core.errors import InputError
from ...core.words import briefly_listed
from ...datasets.formats.decoding import decode_text
from ..bundled import STUDIES
from ..study_file.keys import FORMAT
from .archive import file_name, unpacked
from .draft import Draft
from .excluded import with_rows_described
from .tables import read_content, with_newer_table
from .wording import names_an_option

_log = logging.getLogger(__name__)


def bundled_draft(name: str) -> Draft:
    return Draft(STUDIES[name].read_text(encoding="utf-8"))


def with_files(draft: Draft, dropped: Mapping[str, bytes]) -> Draft:
    """The study after these files are opened. If they are of no use it is refused, and so stays as it is.

    A study among them replaces the present one. A table takes the place of the study's table that has its name or its
    headers. Any other table starts a new study. Rows that are excluded by number become specimens, before they move.
    """
    return with_rows_described(_opened(draft, dropped))


def _opened(draft: Draft, dropped: Mapping[str, bytes]) -> Draft:
    files: dict[str, bytes] = {}
    for path, content in dropped.items():
        limits.require_at_most(len(content), limits.TABLE_BYTES, "bytes", place=path, remedy="Save the table alone.")
        files |= unpacked(path, content) if path.lower().endswith(".zip") else {file_name(path): content}
    if studies := [name for name in files if name.lower().endswith(".toml")]:
        _require_one(studies, "studies")
        text, _ = decode_text(files.pop(studies[0]), place=studies[0])
        opened = Draft(text.replace("\r\n", "\n"), files)
        if (fault := opened.fault) and not any(path.lower().endswith(".zip") for path in dropped):
            fault.place = fault.place.replace("study.toml", studies[0])
            raise fault  # A study that the app saved is opened as it was left, so that it can be put right.
        return _with_own_files(opened)
    for name, content in files.items():
        _require_table(name, content)
    if files and (updated := _with_tables(with_rows_described(draft), files)):
        return _with_own_files(updated)
    _require_one(list(files), "tables")
    (name,) = files
    if draft.value(("data", "file")) == "":  # a study to start from, which waits for its table
        return replace(draft, files={**draft.files, **files}).changed({("data", "file"): name})
    start = {("format",): FORMAT, ("title",): Path(name).stem, ("data", "file"): name}
    return Draft(files=files).changed({**start, ("calibration", "structure"): "auto"})


def _with_tables(draft: Draft, tables: Mapping[str, bytes]) -> Draft | None:
    """The study with these tables, or None if one of them is neither a table that it names nor a newer version."""
    named = {file_name(path) for path in draft.named_files().values()}
    for name, content in tables.items():
        if name in named and name not in draft.files:
            draft = replace(draft, files={**draft.files, name: content})
        elif newer := with_newer_table(draft, name, content):
            draft = newer
        else:
            return None
    is_all_used = tables.keys() <= {file_name(path) for path in draft.named_files().values()}
    return draft if is_all_used else None


def _require_one(names: list[str], kind: str) -> None:
    if len(names) != 1:
        cause = f"there are {len(names)} {kind}" + (f": {briefly_listed(names)}" if names else "")
        raise InputError(cause, remedy="Open one table, or one study with its tables.")


def _require_table(name: str, content: bytes) -> None:
    """Refuse a file that cannot be read as a table, unless an option such as its sheet may settle that."""
    try:
        read_content(name, content, {})
    except InputError as error:
        if not names_an_option(error.remedy):
            raise
        _log.debug("reading %s without options", name, exc_info=True)


def _with_own_files(draft: Draft) -> Draft:
    """Point each path in the study at the file of that name that came with it, and drop the other files."""
    held = {key: name for key, path in draft.named_files().items() if (name := file_name(path)) in draft.files}
    if draft.fault:
        return draft
    moved = {key: name for key, name in held.items() if name != draft.value(key)}
    if len({draft.value(key) for key in held}) > len(set(held.values())):
        raise InputError("the study names two files of the same name", remedy="Rename one of them.")
    draft = replace(draft, files={name: draft.files[name] for name in held.values()})
    return draft.changed(moved) if moved else draft
