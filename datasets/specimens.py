"""A way to point at a specimen that outlasts its row number: by some of the cells in its row."""

import re
from collections.abc import Mapping, Sequence
from functools import cache, cached_property

import numpy as np

from ..core.arrays import Bools, Ints
from ..core.errors import InputError
from ..core.words import briefly_listed
from .parsing.cells import as_text, tidy
from .parsing.column_names import Column, matching
from .parsing.grid import name_rows
from .parsing.numeric import DATE
from .table import Table

#: What a specimen's row holds, by the names of columns.
SpecimenCells = Mapping[str, str | float]
#: Where rows cannot be told apart, this entry says which is meant, as in "2 of 3". No column has such a name.
IDENTICAL = "identical rows"
#: With this many cells, no other specimen takes the place of one that was deleted, and they still fit on a line or two.
_USUAL_CELLS = 8
#: A number with more digits was calculated, and a longer text is a remark. Either may change when the file is saved.
_TYPED_DIGITS, _LONGEST_NAME = 6, 40
#: A spreadsheet that saves a table as text may keep only seven digits.
_SAME_NUMBER = 1e-6
#: If more rows are equally near to a specimen that was not found, they are only others of its series.
_MOST_NEAREST = 3
_ROW_COUNTER = re.compile(r"(?i)(\w+_)?(no|nr|num|number|id|index|row|column_[a-z]+)")


class SpecimenFinder:
    """Describes a row by its cells, and finds it by them in a later version of the table.

    The `table` must be as it was read, before a study gave it aliases or other numbers.
    """

    def __init__(self, table: Table) -> None:
        self.table = table
        self._labels, self._groups = cache(table.labels), cache(table.groups)

    def describe(
        self, row: int, *, results: Sequence[str] = (), labels: Sequence[str] = (), series: Sequence[str] = ()
    ) -> SpecimenCells:
        """The cells by which `find` knows the specimen in this row. The arguments name the columns that come first."""
        table, position = self.table, int(np.flatnonzero(self.table.rows == row)[0])
        observed, names, groups = (self._columns(*refs) for refs in (results, labels, series))
        counters = [each for each in self._counters if each not in observed]
        # Rows may be numbered afresh, so their numbers come last, and only if they are the specimens' names.
        columns = [each for each in dict.fromkeys([*names, *observed, *groups, *table.columns]) if each not in counters]
        cells = {each: self._cell(each, position) for each in [*columns, *(set(names) & set(counters))]}
        cells |= {each: self._groups(each)[position] for each in groups if each in columns}

        chosen = [each for each in columns if each in observed or _is_lasting(cells[each])][:_USUAL_CELLS]
        alike = self._matches({each.name: cells[each] for each in chosen})
        for column, cell in cells.items():
            if not (same := self._holds(column.name, cell, alike)).all():
                chosen.append(column)
                alike = alike[same]
        described = {each.name: cells[each] for each in table.columns if each in chosen}
        if len(alike) > 1:
            described[IDENTICAL] = f"{alike.tolist().index(position) + 1} of {len(alike)}"
        return described

    def find(self, specimen: SpecimenCells) -> int:
        """The number of the specimen's row. If that is in any doubt, the error has the likeliest `rows` instead."""
        cells = {ref: cell for ref, cell in specimen.items() if ref != IDENTICAL}
        which = re.fullmatch(r"([1-9]\d{0,6}) of (\d{1,7})", as_text(specimen.get(IDENTICAL, "1 of 1")))
        if not (cells and which and int(which[1]) <= int(which[2])):
            raise InputError(
                "this does not describe a specimen",
                remedy=f'Give cells of its row, as in {{ d = 250, V = 91.5 }}, and any "{IDENTICAL}" as in "2 of 3".',
            )
        rows, number, count = self.table.rows[self._matches(cells)].tolist(), int(which[1]), int(which[2])
        if len(rows) == count:
            return int(rows[number - 1])
        if rows:
            cause = f"{count} {'row' if count == 1 else 'rows'} should have {_in_words(cells)}, but {len(rows)} "
            cause += f"{'does' if len(rows) == 1 else 'do'} in {self.table.source}: {name_rows(rows)}"
        else:
            rows, difference = self._nearest(cells)
            cause = f"no row of {self.table.source} has {_in_words(cells)}{difference}"
        raise InputError(cause, diagnostics={"rows": rows})

    def _nearest(self, cells: SpecimenCells) -> tuple[list[int], str]:
        """The rows that have the most of these cells, and a sentence on them. There are none if no row stands out."""
        everyone = np.arange(len(self.table))
        holds = {ref: self._holds(ref, cell, everyone) for ref, cell in cells.items()}
        counts = np.sum(list(holds.values()), axis=0)
        nearest = np.flatnonzero(counts == counts.max())
        absent = [ref for ref in cells if not self._columns(ref)]
        difference = f". It has no column {briefly_listed(absent)}" if absent else ""
        if 2 * counts.max() < len(cells) or len(nearest) > _MOST_NEAREST:
            return [], difference
        rows = self.table.rows[nearest].tolist()
        if len(rows) > 1:
            return rows, f"{difference}. The nearest are {name_rows(rows)}"
        others = [ref for ref in cells if ref not in absent and not holds[ref][nearest[0]]]
        now = {ref: self._cell(self._columns(ref)[0], nearest[0]) for ref in others}
        return rows, f"{difference}. The nearest is row {rows[0]}" + (f", with {_in_words(now)}" if now else "")

    def _columns(self, *refs: str) -> list[Column]:
        """A name may fit several, once a column with a similar header has been added."""
        return [column for ref in refs for column in matching(tidy(ref), self.table.columns)]

    def _cell(self, column: Column, position: int) -> str | float:
        number = float(self.table.reading(column).values[position])
        if np.isnan(number):
            return str(self._labels(column)[position])
        return int(number) if number.is_integer() and abs(number) < 1e15 else float(f"{number:.9g}")

    @cached_property
    def _counters(self) -> list[Column]:
        """The columns that only number the rows."""
        first, *others = self.table.columns
        likely = [first, *(each for each in others if _ROW_COUNTER.fullmatch(each.name))]
        steps = {each: np.diff(self.table.reading(each).values) for each in likely}
        return [each for each in likely if 2 * (steps[each] == 1).sum() > len(self.table)]

    def _matches(self, cells: SpecimenCells) -> Ints:
        positions = np.arange(len(self.table))
        for ref, cell in cells.items():
            positions = positions[self._holds(ref, cell, positions)]
        return positions

    def _holds(self, ref: str, cell: str | float, positions: Ints) -> Bools:
        """Which of these rows have the cell. A text may stand above its row, as the name of a series often does."""
        found = np.zeros(len(positions), dtype=bool)
        for column in self._columns(ref):
            if isinstance(cell, str):
                found |= self._labels(column)[positions] == tidy(cell)
                found |= self._groups(column)[positions] == tidy(cell)
            else:
                found |= np.isclose(self.table.reading(column).values[positions], cell, rtol=_SAME_NUMBER, atol=0)
        return found


def _is_lasting(cell: str | float) -> bool:
    """Whether a cell is likely to stay as it is when the table is completed, or is saved in another format."""
    if isinstance(cell, str):
        return 0 < len(cell) <= _LONGEST_NAME and not DATE.match(cell)
    return float(f"{cell:.{_TYPED_DIGITS}g}") == cell


def _in_words(cells: SpecimenCells) -> str:
    return ", ".join(
        f'{ref} = "{cell}"' if isinstance(cell, str) else f"{ref} = {as_text(cell)}" for ref, cell in cells.items()
    )
