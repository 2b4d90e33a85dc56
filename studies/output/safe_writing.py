"""Writing a set of files so that either all of them arrive or none, and naming them safely."""

import hashlib
import json
import logging
import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import count
from pathlib import Path

from ...core.errors import InputError
from ..stopping import STOP

#: Lists what frpcal wrote in a folder, with checksums, so that it removes nothing of the user's.
MANIFEST = ".frpcal-files.json"
_LONGEST_NAME = 28  # leaves room for a number within the 31 characters of a sheet's name
_ANOTHER_FOLDER = "Choose another folder with -o."
_RESERVED = re.compile(r"(?i)con|prn|aux|nul|com\d|lpt\d|contents|history")


@dataclass(frozen=True)
class Saved:
    """The `page` to open, a `note` on a file that was kept, and a `warning` if the files went to another folder."""

    page: Path
    note: str = ""
    warning: str = ""


def distinct_names(texts: Sequence[str], *, separator: str = "-") -> list[str]:
    """A name for each that suits a file or a sheet on any system, and differs from the others even ignoring case."""
    names: dict[str, str] = {}
    for text in texts:
        stem = re.sub(r"[^\w-]+", separator, text)[:_LONGEST_NAME].strip(separator) or "unnamed"
        name, number = stem, 1
        while name.casefold() in names or _RESERVED.fullmatch(name):
            number += 1
            name = f"{stem[: _LONGEST_NAME - 1]}{separator}{number}"
        names[name.casefold()] = name
    return list(names.values())


def require_writable(folder: Path) -> None:
    """Find out before a long run, and without making the folder, whether its results can be written."""
    existing = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, not a folder", place=str(folder), remedy=_ANOTHER_FOLDER)
    try:
        with STOP.postponed():
            _scratch_folder(existing).rmdir()
    except OSError as error:
        cause = f"the results cannot be written ({error.strerror})"
        raise InputError(cause, place=str(folder), remedy=_ANOTHER_FOLDER) from error


def write_somewhere(folder: Path, write: Callable[[Path], Saved]) -> Saved:
    """Call `write` with `folder`, or else with a new folder, so that a file that is open in Word costs no finished run.

    All the files go to the new folder, since a mixture of old and new ones would pass for one run.
    """
    refusals: list[OSError] = []
    for place in _places(folder):
        try:
            saved = write(place)
        except OSError as error:
            logging.getLogger(__name__).debug("Nothing is written to %s", place, exc_info=True)
            refusals.append(error)
            continue
        if not refusals:
            return saved
        obstacle, left = _explained(refusals[0], folder)
        return replace(saved, warning=f"{obstacle}. So all the new files are in {place}. {left}")
    obstacle, left = _explained(refusals[0], folder)
    raise InputError(obstacle, remedy=f"No other folder could be written to either. {left}")


def _places(folder: Path) -> Iterator[Path]:
    """The folder, and then a new one inside it, beside it, and in the user's home."""
    yield folder
    run, whole = f"run-{datetime.now():%Y-%m-%d-%H%M%S}", folder.resolve()
    for parent, stem in ((folder, run), (whole.parent, f"{whole.name}-{run}"), (Path.home(), f"frpcal-{run}")):
        names = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
        yield next(parent / name for name in names if not os.path.lexists(parent / name))


def _explained(error: OSError, folder: Path) -> tuple[str, str]:
    """What stood in the way of writing to `folder`, and what it holds now."""
    file = Path(error.filename2 or error.filename or folder)
    is_result = os.path.isfile(file)  # noqa: PTH113 - Path.is_file would raise in a folder that is locked.
    hint = ", perhaps because it is open in another program" if is_result and isinstance(error, PermissionError) else ""
    left = getattr(error, "__notes__", [f"Any earlier results in {folder} are unchanged."])
    return f"{file if is_result else folder} cannot be written ({error.strerror or error}){hint}", " ".join(left)


def is_untouched(folder: Path, name: str) -> bool:
    """Whether the file is still as frpcal wrote it."""
    return (folder / name).is_file() and _manifest(folder).get(name) == _checksum(folder / name)


@contextmanager
def staged(folder: Path, *, superseding: Sequence[str] = ()) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` at the end, if nothing went wrong.

    Files that an earlier run left in the subfolders `superseding` are then removed, unless the user changed them.
    A stop takes effect before the first file moves, or after the last.
    """
    with STOP.postponed() as is_stopped:
        is_new = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        scratch = _scratch_folder(folder)
        try:
            (new := scratch / "new").mkdir()
            yield new
            written = {path.relative_to(new).as_posix(): _checksum(path) for path in new.rglob("*") if path.is_file()}
            earlier = _manifest(folder)
            stale = [
                name
                for name in earlier.keys() - written.keys()
                if _is_in(name, superseding) and is_untouched(folder, name)
            ]
            kept = {name: checksum for name, checksum in earlier.items() if name not in stale}
            (new / MANIFEST).write_text(json.dumps(kept | written, indent=1, sort_keys=True), encoding="utf-8")
            if is_stopped():
                raise KeyboardInterrupt
            _swap(folder, new, scratch / "old", [*stale, *sorted(written), MANIFEST])
            STOP.written.append(folder)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            if is_new:
                with suppress(OSError):  # The files have arrived in it.
                    folder.rmdir()


def _scratch_folder(parent: Path) -> Path:
    """A new folder with the same permissions as any other in `parent`.

    The tempfile module will not do on Windows. It takes a refusal for a clash of names, and so tries for ever in a
    folder that cannot be written to. And its folders are private, as is then every file that is moved out of one.
    """
    scratch = parent / f".frpcal-{secrets.token_hex(6)}"
    scratch.mkdir()
    return scratch


def _swap(folder: Path, new: Path, old: Path, names: Sequence[str]) -> None:
    """Replace each file by that in `new`, or remove it if there is none. If one step fails, the others are undone."""
    for name in names:
        (old / name).parent.mkdir(parents=True, exist_ok=True)
        if (folder / name).exists():
            (folder / name).open("r+b").close()  # This finds a lock of Word or Excel before anything has changed.
            shutil.copy2(folder / name, old / name)
    done: list[str] = []
    try:
        for name in names:
            _take(name, new, folder)
            done.append(name)
    except OSError as error:
        try:
            for name in reversed(done):  # So an edited report is back before its copy goes.
                _take(name, old, folder)
        except OSError:
            logging.getLogger(__name__).debug("An earlier file cannot be put back", exc_info=True)
            error.add_note(f"Do not use the files in {folder} itself, since only some of them could be replaced.")
        raise


def _take(name: str, source: Path, folder: Path) -> None:
    if (source / name).exists():
        (folder / name).parent.mkdir(exist_ok=True)
        (source / name).replace(folder / name)
    else:
        (folder / name).unlink()


def _is_in(name: str, subfolders: Sequence[str]) -> bool:
    parent, _, file = name.partition("/")
    return parent in subfolders and re.fullmatch(r"[\w-]+\.\w+", file) is not None


def _manifest(folder: Path) -> dict[str, str]:
    try:
        content = json.loads((folder / MANIFEST).read_bytes())
    except FileNotFoundError:
        return {}
    except (OSError, ValueError):
        logging.getLogger(__name__).debug("The list of files cannot be read, so all count as edited", exc_info=True)
        return {}
    return content if isinstance(content, dict) else {}


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
