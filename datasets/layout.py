"""Which cells of a sheet are the table: its columns, its rows of data, and what is left aside."""

import re
from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Bools, Ints
from ..core.caveats import Caveat
from ..core.errors import InputError
from .cells import DITTO, EMPTY, MISSING, NUMBER, TEXT, quoted, shape
from .grid import Grid, classified, letter, name_rows, option
from .headers import Header, find_header, headings, numeric_columns
from .names import Heading
from .summaries import find_summaries

_NOTE = re.compile(
    r"(notes?|sources?|remarks?|legend|key|nb|n\.b\.|anmerkung|quelle|注|备注) ?\d?[:：]|[*†‡#]+ |// ", re.I
)
_MOST_LISTED = 8


@dataclass(frozen=True, eq=False)
class Layout:
    """The table found on a sheet. `data` is as in a Grid, for its rows and columns alone."""

    data: np.ndarray
    headings: list[Heading]
    #: As the user sees them, counted from 1.
    rows: Ints
    #: Cells that took their value from a merged cell above.
    merged: Bools
    notes: list[str] = field(default_factory=list)
    caveats: list[Caveat] = field(default_factory=list)
    #: By position, rows whose numbers cannot be trusted to be in the right columns, and why.
    faults: dict[int, str] = field(default_factory=dict)
    #: Positions of rows that may not be specimens, by what is odd about them.
    doubts: dict[str, Ints] = field(default_factory=dict)


def find_layout(grid: Grid, header_row: int | None) -> Layout:
    if not grid.filled.any():
        raise InputError("the table is empty", remedy="Check that this is the right file.")
    header = find_header(grid, header_row)
    titles = headings(grid, header)
    body = np.zeros(len(grid.data), dtype=bool)
    body[header.start : header.stop] = True
    body[list(header.repeats)] = False
    columns, beside = _own_columns(grid, titles, body)
    own = grid.only(columns)
    body &= own.filled.any(axis=1)
    numeric = numeric_columns(own.data["kind"][body])
    aside, doubts = _sort_rows(own, body, numeric)
    is_data = body & ~np.logical_or.reduce(list(aside.values()))
    if not is_data.any():
        raise InputError(
            f"there are no rows of data under the header in row {header.start}",
            remedy=f"If the header is in another row, name it, as with {option('header_row', 1)}.",
        )
    rows = np.flatnonzero(is_data)
    faults, uneven = _misaligned(grid, header, rows, columns[numeric])
    doubts["has more or fewer cells than the others, so its values may have slipped"] = uneven
    for word, flagged in grid.flagged.items():
        doubts[f"is {word} in the workbook"] = np.isin(np.arange(len(body)), flagged)
    merged = _fill_merged(grid, columns, own.data, header.start)
    data, kept = _fill_dittos(own.data[rows]), [titles[index] for index in columns]
    notes, caveats = _describe(grid, header, aside, beside)
    if (subheadings := np.flatnonzero(aside["sub-heading"])).size:
        data, kept = _with_sections(own, data, kept, rows, subheadings)
        notes.append("The sub-headings can be used as the column 'section'.")
    positions = {reason: np.flatnonzero(mask[rows]) for reason, mask in doubts.items()}
    return Layout(data, kept, rows + 1, merged[rows], notes, caveats, faults, positions)


def _own_columns(grid: Grid, titles: list[Heading], body: Bools) -> tuple[Ints, list[Ints]]:
    """The table's columns, and blocks beside it. A block lies beyond a gap, and ends well before the table does."""
    filled = grid.filled[body]
    counts = filled.sum(axis=0)
    named = np.array([bool(title.header) for title in titles])
    solid = np.flatnonzero(named | ((counts > 0) & (counts >= counts.max() / 2)))
    blocks = np.split(solid, np.flatnonzero(np.diff(solid) > 1) + 1)
    main = max(blocks, key=lambda block: counts[block].sum())
    if not main.size:
        return np.arange(len(titles)), []

    def extent(block: Ints) -> int:
        return int(np.flatnonzero(filled[:, block].any(axis=1)).max(initial=-1)) + 1

    def belongs(block: Ints) -> bool:
        rows = filled[:, block].any(axis=1)
        in_step = (rows & filled[:, main].any(axis=1)).sum() >= 0.9 * rows.sum()
        is_new = titles[block[0]].header.casefold() not in (titles[index].header.casefold() for index in main)
        is_lone = block.size == 1 and is_new and not counts[block[0] - 1]  # such as a column of remarks
        return bool(named[block].any() and in_step and (is_lone or extent(block) > 0.7 * extent(main)))

    own = np.concatenate([block for block in blocks if block is main or belongs(block)])
    if own[0] > 0 and counts[own[0] - 1] and not counts[: own[0] - 1].any():  # labels in the margin
        own = np.insert(own, 0, own[0] - 1)
    others = np.setdiff1d(np.flatnonzero(named | (counts > 0)), own)
    return own, [block for block in np.split(others, np.flatnonzero(np.diff(others) > 1) + 1) if block.size]


def _sort_rows(grid: Grid, body: Bools, numeric: Bools) -> tuple[dict[str, Bools], dict[str, Bools]]:
    """The rows of `body` that are not data, by what they are, and those in doubt, by why."""
    aside = {kind: np.zeros_like(body) for kind in ("column numbers", "sub-heading", "note", "summary")}
    if not numeric.any():
        return aside, {}
    kinds, cells = grid.data["kind"], grid.data["cell"]
    filled = grid.filled.sum(axis=1)
    first = cells[np.arange(len(body)), np.argmax(grid.filled, axis=1)]
    has_numbers = body & grid.numbers[:, numeric].any(axis=1)
    usual = np.median(filled[has_numbers])
    top = int(np.argmax(body))
    numbering = [cell.strip("()[]") for cell in grid.row(top) if cell]
    aside["column numbers"][top] = len(numbering) > 3 and numbering == [str(n + 1) for n in range(len(numbering))]
    starts = np.array([cell[:12] if isinstance(cell, str) else "" for cell in first], dtype=object)
    opening = {start: bool(_NOTE.match(start)) for start in set(starts)}
    is_note = body & np.array([opening[start] for start in starts])
    if 2 * is_note.sum() < body.sum():
        aside["note"] = is_note & ((filled < usual) | ~has_numbers | (grid.numbers.sum(axis=1) < 2))
    has_numbers &= ~aside["note"] & ~aside["column numbers"]
    last = np.flatnonzero(has_numbers).max(initial=-1)
    neighbour = int(np.argmax(has_numbers))
    for row in np.flatnonzero(body & ~aside["note"] & ~aside["column numbers"]).tolist():
        if has_numbers[row] or _is_specimen(kinds[row], cells[row], cells[neighbour], usual, row > last):
            neighbour = row
        else:
            aside["note" if row > last or filled[row] > 1 else "sub-heading"][row] = True
    rows = body & ~np.logical_or.reduce(list(aside.values()))
    if not rows.any():
        return aside, {}
    aside["summary"], unsure = find_summaries(grid, rows, numeric)
    hashed = rows & np.array([start[:1] == "#" for start in starts])
    commented = hashed & (4 * hashed.sum() < rows.sum())
    return aside, {"may be a summary or a note": unsure, "begins with #, as a comment does": commented}


def _is_specimen(kinds: np.ndarray, cells: np.ndarray, neighbour: np.ndarray, usual: float, at_end: bool) -> bool:
    """Whether a row without numbers is a specimen that lacks them, rather than a sub-heading or a note."""
    used = np.flatnonzero(kinds != EMPTY)
    if not (kinds[used] != MISSING).any():  # a rule drawn with dashes
        return False
    alike = shape(cells[used[0]]) == shape(neighbour[used[0]]) and (
        used.size > 1 or cells[used[0]] != neighbour[used[0]]
    )
    if used.size == 1:
        return alike and "0" in shape(cells[used[0]]) and not re.search(r"\s", str(cells[used[0]]))
    is_short = all(len(str(cell)) <= 30 for cell in cells[used])
    return alike or bool((kinds == MISSING).any()) or (used.size >= usual / 2 and (is_short or not at_end))


def _misaligned(grid: Grid, header: Header, rows: Ints, numeric: Ints) -> tuple[dict[int, str], Bools]:
    """In a text file, one separator too many or too few moves every later value into the wrong column."""
    uneven = np.zeros(len(grid.data), dtype=bool)
    if grid.lengths is None or not header.names:
        return {}, uneven
    kinds, lengths = grid.data["kind"][rows], grid.lengths[rows]
    width = int(grid.lengths[list(header.names)].max())
    named = int(np.flatnonzero(grid.filled[list(header.names)].any(axis=0))[-1]) + 1
    usual = int(np.bincount(lengths).argmax())
    beyond = kinds[:, named] if named < kinds.shape[1] else np.full(len(rows), EMPTY)
    spills_over = (lengths > width) & (beyond != EMPTY)
    is_remark = (beyond == TEXT) & (named - 1 in numeric) & ~(kinds[:, numeric] == TEXT).any(axis=1)
    wrong = spills_over & (~is_remark | spills_over.all())
    if (lengths == usual).mean() > 0.6:  # a spill into an empty last cell shows only in the length
        last_filled = kinds[:, named - 1] != EMPTY
        wrong |= (lengths > max(usual, width)) & last_filled & (last_filled.mean() < 0.5)
        uneven[rows] = (lengths < min(usual, named)) | ((lengths > max(usual, width)) & last_filled & ~spills_over)
    if grid.separator == " ":
        wrong |= lengths != width
    cause = "it has {} cells but the header has {}, so its values may be in the wrong columns"
    return {int(position): cause.format(lengths[position], width) for position in np.flatnonzero(wrong)}, uneven


def _fill_merged(grid: Grid, columns: Ints, data: np.ndarray, start: int) -> Bools:
    """Give every row of a merged cell its value, in `data`, and tell which cells took one."""
    merged = np.zeros(data.shape, dtype=bool)
    place = {int(column): index for index, column in enumerate(columns)}
    for merge in grid.merges:
        if start <= merge.top < min(merge.bottom, len(data)) and merge.left in place:
            below, index = slice(merge.top + 1, merge.bottom + 1), place[merge.left]
            if data["kind"][merge.top, index] != EMPTY:
                data[below, index], merged[below, index] = data[merge.top, index], True
    return merged


def _fill_dittos(data: np.ndarray) -> np.ndarray:
    for row, column in np.argwhere(data["kind"] == DITTO):
        if row and data["kind"][row - 1, column] != EMPTY:
            data[row, column] = data[row - 1, column]
        else:
            data["kind"][row, column] = TEXT
    return data


def _with_sections(
    grid: Grid, data: np.ndarray, titles: list[Heading], rows: Ints, subheadings: Ints
) -> tuple[np.ndarray, list[Heading]]:
    """Add a column of the sub-headings. One that stands in a column of labels also names the row below it."""
    columns = np.argmax(grid.filled[subheadings], axis=1)
    texts = grid.data[subheadings, columns]
    is_labels = (data["kind"] >= NUMBER).sum(axis=0) == 0
    for text, column, position in zip(texts, columns, np.searchsorted(rows, subheadings), strict=True):
        if position < len(rows) and is_labels[column] and data["kind"][position, column] == EMPTY:
            data[position, column] = text
    sections = np.concatenate([classified([[""]])[0], texts])[np.searchsorted(subheadings, rows)]
    is_taken = any(title.header.casefold() == "section" for title in titles)
    title = Heading("", "section heading" if is_taken else "section")
    return np.column_stack([data, sections]), [*titles, title]


def _describe(
    grid: Grid, header: Header, aside: dict[str, Bools], beside: list[Ints]
) -> tuple[list[str], list[Caveat]]:
    """Sentences on every row and block that is not data. Those that may hide a specimen are caveats too."""

    def listed(rows: Ints) -> str:
        firsts = (quoted(next(filter(None, grid.row(row)))) for row in rows[:_MOST_LISTED])
        return f"{name_rows(rows + 1)} ({', '.join(firsts)}{', …' if len(rows) > _MOST_LISTED else ''})"

    notes = [f"The header is in {name_rows(row + 1 for row in header.names)}." if header.names else "It has no header."]
    if header.units is not None:
        notes.append(f"The units are in row {header.units + 1}.")
    if header.repeats:
        notes.append(f"The header is repeated in {name_rows(row + 1 for row in header.repeats)}.")
    used, numbers = np.flatnonzero(grid.filled.any(axis=1)), grid.numbers.sum(axis=1)
    above = np.setdiff1d(used[used < header.start], [*header.names, -1 if header.units is None else header.units])
    elsewhere = f"To read another table, name its header row, as with {option('header_row', header.stop + 1)}."
    parts = [
        (above, "as it stands above the header", (numbers[above] > 1).any(), "Check that the right header was found."),
        (used[used >= header.stop], "as another table", True, elsewhere),
        (np.flatnonzero(aside["summary"]), "as a summary", True, "If one is a specimen, give it a name of its own."),
        (np.flatnonzero(aside["column numbers"]), "as the numbers of the columns", False, ""),
        (np.flatnonzero(aside["sub-heading"]), "as a sub-heading", False, ""),
        (np.flatnonzero(aside["note"]), "as a note", (numbers[aside["note"]] > 1).any(), "Check that none is a test."),
    ]
    caveats = []
    for rows, why, is_caveat, remedy in parts:
        if rows.size:
            notes.append(f"Left aside {why}: {listed(rows)}.")
            if is_caveat:
                caveats.append(Caveat("rows_left_aside", f"{notes[-1]} {remedy}"))
    for block in beside[:_MOST_LISTED]:
        span = f"column {letter(block[0])}" if block.size == 1 else f"columns {letter(block[0])}–{letter(block[-1])}"
        notes.append(f"Left aside as a block beside the table: {span}.")
    return notes, caveats
