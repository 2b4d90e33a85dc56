"""A table of tests as it was read, and its columns as numbers or as labels."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.arrays import Bools, Floats, Ints
from ..core.caveats import MODERATE, Caveat
from ..core.errors import InputError, suggest
from ..core.formula import Formula
from .parsing.cells import EMPTY, NUMBER, TEXT, as_text, quoted, tidy
from .parsing.column_names import Column, as_name, matching
from .parsing.grid import name_rows
from .parsing.labels import without_label
from .parsing.layout import Layout
from .parsing.numeric import Decimals, Reading, explain, read_numbers

if TYPE_CHECKING:
    import pandas as pd

Texts = NDArray[np.object_]
#: The end of a citation, such as "et al. (2007)", which may stand in the row under the author's name.
_ENDING = re.compile(r"(et al\.?,? ?)?[(\[](19|20)\d\d[a-z]?[)\]]|et al\.?,?( (19|20)\d\d[a-z]?)?")
#: A formula compares text in arrays as wide as the longest cell, so cells are cut to this length for it.
_LONGEST_COMPARED = 250
Ref = str | Column


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of data under named columns, as `read_table` and `load_dataset` return them.

    The methods take a column as a `ref`: its name, its header, an alias, or `column_C` for the spreadsheet's column C.
    A position counts the rows of data from 0, and `rows` gives the number that a spreadsheet shows for each. Numbers
    are never converted: they are in the `unit` of their column.

    Attributes
    ----------
    source : str
        The name of the file, and of the sheet, as messages give it.
    checksum : str
        The SHA-256 of the file, or of a DataFrame's content.
    columns : tuple of Column
        The `name`, `header`, `unit` and `letter` of each column.
    layout : tuple of str
        Sentences that tell how the table was read, and what was left aside.
    caveats : tuple of Caveat
        What a reader should check in that reading.
    """

    source: str
    checksum: str
    columns: tuple[Column, ...]
    layout: tuple[str, ...]
    caveats: tuple[Caveat, ...]
    _found: Layout = field(repr=False)
    _decimals: Decimals = field(repr=False)
    _aliases: Mapping[str, Column] = field(default_factory=dict, repr=False)
    _readings: dict[str, Reading] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return f"<Table {self.source}: {len(self):,} rows of {', '.join(column.name for column in self.columns)}>"

    @property
    def rows(self) -> Ints:
        """The number that a spreadsheet shows for each row of data."""
        return self._found.rows

    @property
    def names(self) -> tuple[str, ...]:
        """The aliases, and then the name of every column."""
        return tuple(dict.fromkeys([*self._aliases, *(column.name for column in self.columns)]))

    def has(self, ref: str) -> bool:
        """Tell whether the table has a column.

        Parameters
        ----------
        ref : str
            The column's name, header or alias.

        Returns
        -------
        bool
            True if `ref` fits one column or several. For several, the error from `column` says how to choose.
        """
        return bool(self._matching(ref))

    def column(self, ref: Ref) -> Column:
        """Find the column that a name, a header or an alias means.

        Parameters
        ----------
        ref : str or Column
            The column.

        Returns
        -------
        Column
            Its `name`, `header`, `unit` and `letter`.

        Raises
        ------
        InputError
            If no column fits, or if several fit and their cells differ.
        """
        if isinstance(ref, Column):
            return ref
        found = self._matching(ref)
        if not found:
            as_option = f"--map {as_name(ref) or 'NAME'}=HEADER (in a study, map under [data])"
            remedy = f"{suggest(tidy(ref), self.names, most=40)} If it has another header, give {as_option}."
            raise InputError(f"there is no column {quoted(ref)}", place=self.source, remedy=remedy + self._found.hint)
        if any(not np.array_equal(self._data(each)["cell"], self._data(found[0])["cell"]) for each in found[1:]):
            choices = " or ".join(f"{each.name} ({quoted(each.header)}, column {each.letter})" for each in found[:8])
            name = as_name(ref) or "NAME"
            raise InputError(
                f"{quoted(ref)} may mean {choices}",
                place=self.source,
                remedy=f"Use one of those names, or give --map {name}={found[0].name} "
                f'(in a study, map = {{ {name} = "{found[0].name}" }} under [data]).',
            )
        return found[0]

    def mapped(self, aliases: Mapping[str, str]) -> "Table":
        """Give columns further names, such as those of a model's inputs.

        Parameters
        ----------
        aliases : mapping of str to str
            For each new name, the column that it is to mean, as in ``{"d": "Bar diameter (mm)"}``.

        Returns
        -------
        Table
            A table with the same rows that knows those names too. This table is not changed.

        Raises
        ------
        InputError
            If a new name could not be used in a formula, or its column is not found.
        """
        found = {}
        for name, ref in aliases.items():
            if not tidy(name).isidentifier():
                raise InputError(
                    f"{quoted(name)} cannot be the name of a column",
                    remedy="Write NAME=HEADER, with a name of letters, digits and underscores first.",
                )
            found[unicodedata.normalize("NFKC", tidy(name))] = found[tidy(name)] = self.column(ref)
        notes = (f"{tidy(name)} is the column {quoted(found[tidy(name)].header)}." for name in aliases)
        return replace(self, layout=(*self.layout, *notes), _aliases={**self._aliases, **found})

    def numbers(self, ref: Ref, rows: ArrayLike | None = None) -> Floats:
        """Read a column as numbers, and refuse any cell that is neither a number nor missing.

        Parameters
        ----------
        ref : str or Column
            The column.
        rows : array_like, optional
            The positions of the rows, counted from 0, or a mask of them. By default, all rows.

        Returns
        -------
        ndarray of float
            The values in the column's own unit, with NaN where one is missing.

        Raises
        ------
        InputError
            If one of these rows has a bad cell, or values that may have slipped into the wrong columns.
        """
        positions, reading = self._positions(rows), self.reading(ref)
        if faulty := positions[np.isin(positions, list(self._found.faults))].tolist():
            raise InputError(
                self._found.faults[faulty[0]],
                place=f"{self.source}, row {self.rows[faulty[0]]}",
                remedy="Put quotation marks round cells that contain the separator, and give every column a header.",
            )
        if (bad := positions[reading.bad[positions]]).size:
            cell = as_text(self._data(self.column(ref))["cell"][bad[0]])
            cause, remedy = explain(
                cell,
                ambiguous=reading.ambiguous[bad[0]],
                is_bound=np.isfinite(reading.bounds[bad[0]]),
                unit=self.column(ref).unit,
            )
            if reading.undefined[bad[0]]:
                cause = "the formula that redefines this column has no value here"
                remedy = "Check the cells that it uses, or exclude the row."
            others = f" The column has more such cells, in {name_rows(self.rows[bad[1:]])}." if bad.size > 1 else ""
            raise InputError(cause, place=self.cell(ref, bad[0]), remedy=remedy + others)
        return reading.values[positions]

    def reading(self, ref: Ref) -> Reading:
        """Read a column as numbers, and mark the bad cells instead of refusing them.

        Parameters
        ----------
        ref : str or Column
            The column.

        Returns
        -------
        Reading
            Its `values` are in the column's own unit, with NaN where a cell is missing or bad. Its masks `bad` and
            `ambiguous` tell which cells gave no number, and which of those depend on the decimal mark.
        """
        column = self.column(ref)
        if column.name not in self._readings:
            self._readings[column.name] = read_numbers(self._data(column), column.unit, self._decimals)
        return self._readings[column.name]

    def with_reading(self, ref: Ref, reading: Reading, note: str, *, unit: str | None) -> "Table":
        """Give a column other numbers than those in its cells.

        Parameters
        ----------
        ref : str or Column
            The column.
        reading : Reading
            Its new values, as `reading` returns them.
        note : str
            A sentence for `layout` that tells of the change.
        unit : str or None
            The unit of the new values.

        Returns
        -------
        Table
            A table with the same rows. This table is not changed.
        """
        old = self.column(ref)
        new = replace(old, unit=unit)
        return replace(
            self,
            columns=tuple(new if each == old else each for each in self.columns),
            layout=(*self.layout, note),
            _aliases={name: new if each == old else each for name, each in self._aliases.items()},
            _readings={**self._readings, old.name: reading},
        )

    def numeric_names(self, formula: Formula) -> tuple[str, ...]:
        """Tell which columns a formula reads as numbers.

        Parameters
        ----------
        formula : Formula
            A formula of the table's columns.

        Returns
        -------
        tuple of str
            The names as the formula has them. One that it only tests for being blank counts if it is `is_numeric`.
        """
        not_text = (name for name in formula.names if name not in formula.text_names)
        return tuple(name for name in not_text if name in formula.number_names or self.is_numeric(name))

    def values_for(self, formula: Formula, *, unknown: Sequence[str] = ()) -> dict[str, Any]:
        """Read every column that a formula uses, and refuse no cell.

        Parameters
        ----------
        formula : Formula
            A formula of the table's columns.
        unknown : sequence of str, optional
            Names in the formula that are no columns. They get NaN.

        Returns
        -------
        dict of str to ndarray
            By name, the text of each row, or its number in the column's own unit with NaN for a missing or bad cell.
        """
        numeric = self.numeric_names(formula)
        return dict.fromkeys(unknown, np.nan) | {
            name: self.reading(name).values if name in numeric else compared_text(self.labels(name))
            for name in formula.names
            if name not in unknown
        }

    def labels(self, ref: Ref) -> Texts:
        """Read a column as text.

        Parameters
        ----------
        ref : str or Column
            The column.

        Returns
        -------
        ndarray of str
            The text of each row, which is empty where the value is missing. Among names, a word such as NA is one of
            them, unless the table shows it to mark a missing value.
        """
        cells = self._data(column := self.column(ref))["cell"]
        texts = {cell: as_text(cell) for cell in set(cells)}
        labels = np.array([texts[cell] for cell in cells], dtype=object)
        labels[self._without_label[:, self._indices[column.name]]] = ""
        return labels

    def groups(self, ref: Ref) -> Texts:
        """Read a column as the names of groups, filled down where a group is named only on its first row.

        An empty cell under a label that is written out on every row is taken for an omission instead. It stays empty,
        unless the same label goes on below it.

        Parameters
        ----------
        ref : str or Column
            The column.

        Returns
        -------
        ndarray of str
            The group of each row, which is empty where the row has none.
        """
        labels = self.labels(ref)
        is_written = self._data(self.column(ref))["kind"] != EMPTY
        for row in self.continued(ref):
            labels[row - 1], is_written[row] = f"{labels[row - 1]} {labels[row]}", False
            labels[row] = labels[row - 1]
        # Each written label starts a stretch of rows, which runs up to the next written label.
        starts = np.flatnonzero(is_written)
        stops = np.append(starts[1:], len(labels))
        has_blanks = stops - starts > 1
        repeats_row_above = np.append(False, (np.diff(starts) == 1) & (labels[starts[1:]] == labels[starts[:-1]]))
        blanks_are_the_habit = repeats_row_above.sum() <= has_blanks.sum()
        for index in np.flatnonzero(has_blanks):
            start, stop = starts[index], stops[index]
            goes_on_below = stop < len(labels) and labels[stop] == labels[start]
            if blanks_are_the_habit or not repeats_row_above[index] or goes_on_below:
                labels[start:stop] = labels[start]
        return labels

    def continued(self, ref: Ref) -> Ints:
        """Find the rows whose label only finishes the one above, as the year under an author's name does.

        Parameters
        ----------
        ref : str or Column
            The column.

        Returns
        -------
        ndarray of int
            The positions of those rows, counted from 0.
        """
        labels = self.labels(ref)
        endings = {label for label in set(labels) if _ENDING.fullmatch(label)}
        is_ending = np.array([label in endings for label in labels], dtype=bool)
        return np.flatnonzero(is_ending[1:] & ~is_ending[:-1] & (labels[:-1] != "")) + 1

    def is_numeric(self, ref: Ref) -> bool:
        """Tell whether a column is one of numbers.

        Parameters
        ----------
        ref : str or Column
            The column.

        Returns
        -------
        bool
            True if it holds more numbers than words.
        """
        kinds = self._data(self.column(ref))["kind"]
        return bool((kinds >= NUMBER).sum() > (kinds == TEXT).sum())

    def is_merged(self, ref: Ref) -> Bools:
        """Tell which rows have a column's value only from a merged cell that begins above them.

        Parameters
        ----------
        ref : str or Column
            The column.

        Returns
        -------
        ndarray of bool
            One flag for each row.
        """
        index = self._indices[self.column(ref).name]
        return self._found.merged[:, index] if index < self._found.merged.shape[1] else np.zeros(len(self), dtype=bool)

    def is_tidied(self, ref: Ref) -> Bools:
        """Tell which rows had stray spaces or invisible characters in a column.

        Parameters
        ----------
        ref : str or Column
            The column.

        Returns
        -------
        ndarray of bool
            One flag for each row.
        """
        return self._data(self.column(ref))["tidied"]

    def cell(self, ref: Ref, position: int) -> str:
        """Say where a cell is, for a message.

        Parameters
        ----------
        ref : str or Column
            The column.
        position : int
            The position of the row, counted from 0.

        Returns
        -------
        str
            The file, the row, the column's header and the cell's address in a spreadsheet.
        """
        column, row = self.column(ref), self.rows[position]
        address = f" (cell {column.letter}{row})" if column.letter else ""
        return f"{self.source}, row {row}, column {quoted(column.header or column.name)}{address}"

    def caveats_for(self, refs: Sequence[str], rows: ArrayLike | None = None) -> tuple[Caveat, ...]:
        """Gather what a reader must know of how some numeric columns were read.

        Parameters
        ----------
        refs : sequence of str
            The columns.
        rows : array_like, optional
            The positions of the rows, counted from 0, or a mask of them. By default, all rows.

        Returns
        -------
        tuple of Caveat
            Caveats on cells that had to be interpreted, and on rows that may not be tests.
        """
        positions, caveats = self._positions(rows), []
        for column in dict.fromkeys(map(self.column, refs)):
            for remark, cells in self.reading(column).remarks.items():
                if (found := positions[cells[positions]]).size:
                    example = quoted(self._data(column)["cell"][found[0]])
                    where = f"In column {quoted(column.header)}, {name_rows(self.rows[found])} (as in {example})"
                    caveats.append(Caveat("cells_interpreted", f"{where}, {remark.text}.", remark.risk))
        for doubt, doubted in self._found.doubts.items():
            if (found := positions[np.isin(positions, doubted)]).size:
                each = "it" if found.size == 1 else "each"
                message = f"Used as data, although {each} {doubt}: {name_rows(self.rows[found])}."
                caveats.append(Caveat("doubtful_rows", f"{message} Exclude any that is not a test.", MODERATE))
        return tuple(caveats)

    def to_frame(self) -> "pd.DataFrame":
        """Convert the table to a pandas DataFrame.

        Returns
        -------
        pandas.DataFrame
            It is indexed by the row numbers that a spreadsheet shows, and ``attrs["units"]`` holds the units of its
            columns. A column stays text if any of its cells is neither a number nor missing.
        """
        import pandas as pd

        content = {}
        for column in self.columns:
            reading = self.reading(column)
            is_numbers = self.is_numeric(column) and not reading.bad.any()
            content[column.name] = reading.values if is_numbers else self.labels(column)
        frame = pd.DataFrame(content, index=pd.Index(self.rows, name="row"))
        frame.attrs["units"] = {column.name: column.unit for column in self.columns if column.unit}
        return frame

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(max_rows=20, show_dimensions=True)

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {column.name: index for index, column in enumerate(self.columns)}

    @cached_property
    def _without_label(self) -> Bools:
        return without_label(self._found.data, np.array([self.is_numeric(column) for column in self.columns]))

    def _matching(self, ref: str) -> list[Column]:
        ref = tidy(ref)
        return [self._aliases[ref]] if ref in self._aliases else matching(ref, self.columns)

    def _data(self, column: Column) -> np.ndarray:
        return self._found.data[:, self._indices[column.name]]

    def _positions(self, rows: ArrayLike | None) -> Ints:
        everything = np.arange(len(self))
        if rows is None:
            return everything
        return everything[np.asarray(rows)] if np.size(rows) else everything[:0]


def compared_text(labels: Texts) -> NDArray[np.str_]:
    """Labels in the form in which a formula compares them."""
    return np.array([text[:_LONGEST_COMPARED] for text in labels], dtype=str)
