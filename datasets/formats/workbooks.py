"""From the bytes of an xlsx, xls or ods workbook to the cells of the sheet that holds the table."""

import logging
import marshal
import subprocess
import sys
from dataclasses import dataclass

from ...core.errors import InputError, suggest
from ..parsing.cells import NUMBER, Cell, classify, tidy
from ..parsing.grid import TABLE_CELLS, Grid, Merge, classified, option, require_size
from . import calamine_process
from .archives import DAMAGED, SheetMarks, prepare

_log = logging.getLogger(__name__)
_ZIP = b"PK\x03\x04"
_COMPOUND = b"\xd0\xcf\x11\xe0"
_SECONDS = 120
_SAMPLE_ROWS = 500


@dataclass(frozen=True)
class _Sheet:
    name: str
    visible: bool
    size: tuple[int, int]
    rows: list[list[Cell]] | None  # None if there are too many
    merges: list[tuple[int, int, int, int]]

    @property
    def has_data(self) -> bool:
        """Whether it has more numbers than a page of notes has: two rows with two each, or four rows with one."""
        counts = (sum(classify(cell)[1] >= NUMBER for cell in row if cell != "") for row in self.sample)
        return self.rows is None or sum(min(count, 2) for count in counts) >= 4

    @property
    def sample(self) -> list[list[Cell]]:
        return (self.rows or [])[:_SAMPLE_ROWS]


def is_workbook(data: bytes) -> bool:
    """By its content, since files are often given the wrong extension."""
    return data.startswith((_ZIP, _COMPOUND))


def read_workbook(data: bytes, sheet: str | int | None) -> tuple[Grid, str, list[str]]:
    """The cells of a sheet, its name, and sentences on how it was chosen."""
    if data.startswith(_COMPOUND) and "EncryptedPackage".encode("utf-16-le") in data:
        raise _unreadable(has_password=True)
    data, marks = prepare(data) if data.startswith(_ZIP) else (data, {})
    sheets = _load(data)
    chosen = _choose(sheets) if sheet is None else _find(sheets, sheet)
    require_size(*chosen.size)
    if chosen.rows is None:
        raise InputError("the workbook has too many cells", remedy="Copy the table alone to a new file.")
    extra = marks.get(chosen.name, SheetMarks())
    notes = [f"The table is on sheet {chosen.name!r}."]
    if others := [each for each in sheets if each is not chosen and each.size[0]]:
        names = (f"{each.name!r}{'' if each.visible else ' (hidden)'}" for each in others)
        notes.append(f"Other sheets were not read: {', '.join(names)}.")
    if extra.strays:
        notes.append(f"Stray cells far from the table were left aside: {', '.join(extra.strays)}.")
    merges = [Merge(*each) for each in chosen.merges] + extra.merges
    height, width = chosen.size
    if sum(max(min(each.bottom, height) - each.top, 0) for each in merges) > height * width:  # so they overlap
        raise InputError(DAMAGED, remedy="Open it in a spreadsheet program and save it again.")
    return Grid(classified(chosen.rows), merges, flagged=extra.flagged), chosen.name, notes


def sheet_sizes(data: bytes) -> dict[str, int]:
    """The number of rows on each sheet that is not empty, by its name."""
    data = prepare(data)[0] if data.startswith(_ZIP) else data
    return {tidy(each.name): each.size[0] for each in _load(data) if each.size[0]}


def _load(data: bytes) -> list[_Sheet]:
    """The sheets, read by a process of their own or, where none can be started, by this one."""
    done = _run_reader(data)
    if done and done.stderr:
        _log.debug("the reader of workbooks wrote:\n%s", done.stderr.decode(errors="replace"))
    if done is None or calamine_process.READY not in done.stdout:
        return _load_here(data)
    if done.returncode:
        raise _unreadable(has_password=b"PasswordError" in done.stderr)
    return [_Sheet(*each) for each in marshal.loads(done.stdout.partition(calamine_process.READY)[2])]


def _run_reader(data: bytes) -> subprocess.CompletedProcess[bytes] | None:
    if not sys.executable or getattr(sys, "frozen", False):  # There is no Python to start, only an application.
        return None
    command = [sys.executable, "-I", calamine_process.__file__, str(TABLE_CELLS), *filter(None, sys.path)]
    try:
        return subprocess.run(command, input=data, capture_output=True, timeout=_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        raise InputError("the workbook takes too long to read", remedy="Copy the table alone to a new file.") from None
    except OSError:
        _log.debug("starting the reader of workbooks", exc_info=True)
        return None


def _load_here(data: bytes) -> list[_Sheet]:
    try:
        from python_calamine import CalamineError, PasswordError
    except ImportError as error:
        cause = f"workbooks need the package python-calamine, which cannot be loaded ({error})"
        raise InputError(cause, remedy="Install frpcal again, or save the table as CSV.") from None
    try:
        return [_Sheet(*each) for each in calamine_process.read_sheets(data, TABLE_CELLS)]
    except (CalamineError, OSError) as error:
        _log.debug("reading a workbook", exc_info=True)
        raise _unreadable(has_password=isinstance(error, PasswordError)) from None


def _unreadable(*, has_password: bool) -> InputError:
    if has_password:
        return InputError("the workbook is protected by a password", remedy="Save a copy without the password.")
    return InputError(DAMAGED, remedy="Open it in a spreadsheet program, and copy the table alone to a new file.")


def _choose(sheets: list[_Sheet]) -> _Sheet:
    used = [each for each in sheets if each.size[0]]
    with_data = [each for each in used if each.has_data]
    candidates = [each for each in with_data or used if each.visible] or with_data or used
    if not candidates:
        raise InputError("the workbook is empty", remedy="Check that this is the right file.")
    if len(candidates) > 1:
        names = ", ".join(f"{each.name!r} ({each.size[0]:,} rows)" for each in candidates[:15])
        raise InputError(
            f"{len(candidates)} sheets hold data: {names}",
            remedy=f"Choose one, as with {option('sheet', tidy(candidates[0].name))}.",
        )
    return candidates[0]


def _find(sheets: list[_Sheet], wanted: str | int) -> _Sheet:
    """By name, or else by its place among the visible sheets, counted from 1."""
    name = str(wanted)
    by_name = [each for each in sheets if each.name == name]
    by_name += [each for each in sheets if tidy(each.name).casefold() == tidy(name).casefold()]
    visible = [each for each in sheets if each.visible]
    by_place = [each for number, each in enumerate(visible, start=1) if str(number) == name]
    if not by_name + by_place:
        raise InputError(f"there is no sheet {name!r}", remedy=suggest(name, (each.name for each in sheets)))
    return (by_name + by_place)[0]
