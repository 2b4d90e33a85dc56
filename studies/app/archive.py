"""A study and its files as one zip file, which is how the app saves work."""

import io
import logging
import re
import zipfile
import zlib
from pathlib import PurePosixPath, PureWindowsPath

from ...core import limits
from ...core.errors import InputError
from .draft import STUDY_FILE, Draft

_log = logging.getLogger(__name__)
_MOST_FILES = 200
_LONGEST_STEM = 50
_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f\ud800-\udfff]')
_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d|conin\$|conout\$) *(\..*)?")


def file_name(path: str) -> str:
    """The last part of a path, changed as little as is needed for it to name a plain file on any system."""
    name = PurePosixPath(_FORBIDDEN.sub("_", PureWindowsPath(path).name).strip(" .") or "table")
    short = name.stem[:_LONGEST_STEM] + name.suffix[:10]
    return f"_{short}" if _DEVICE.fullmatch(short) else short


def files_in_use(draft: Draft) -> dict[str, bytes]:
    """Those of its files that the study names. A text that is not yet TOML may name any of them."""
    named = draft.files.keys() if draft.fault else draft.files.keys() & draft.named_files().values()
    return {name: draft.files[name] for name in sorted(named)}


def packed(draft: Draft) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(STUDY_FILE, draft.text)
        for name, file in files_in_use(draft).items():
            archive.writestr(name, file)
    return content.getvalue()


def unpacked(name: str, content: bytes) -> dict[str, bytes]:
    """The files in a zip file by their own names, without their folders. None of them is written anywhere."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            entries = [each for each in archive.infolist() if not (each.is_dir() or "__MACOSX" in each.filename)]
            remedy = "Zip the study and its tables alone."
            limits.require_at_most(len(entries), _MOST_FILES, "files", place=name, remedy=remedy)
            size = sum(each.file_size for each in entries)
            limits.require_at_most(size, 2 * limits.TABLE_BYTES, "bytes, unpacked", place=name, remedy=remedy)
            files = {file_name(each.filename): archive.read(each) for each in entries}
    except (zipfile.BadZipFile, zlib.error, RuntimeError, NotImplementedError, EOFError, OSError, ValueError):
        _log.debug("unpacking %s", name, exc_info=True)
        raise InputError(
            "this zip file is damaged, or has a password", place=name, remedy="Open the files in it instead."
        ) from None
    if len({each.casefold() for each in files}) < len(entries):
        raise InputError("two of its files have the same name", place=name, remedy="Rename one, or leave it out.")
    return files
