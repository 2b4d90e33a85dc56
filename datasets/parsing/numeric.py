"""From the cells of one column to numbers: decimal marks, thousands, per cent, units and footnote marks."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.caveats import MODERATE, REMARK, SMALL
from ...core.units import same_unit
from .cells import FOOTNOTE, MARKED, MISSING, NOTHING, NUMBER, TEXT, WrittenNumber, quoted, written
from .grid import option

MARKS = {".": "point", ",": "comma"}
#: A reading of 1,234 is not believed if it lies this many times beyond the rest of its column and the other does not.
_OUT_OF_SCALE = 30
DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d+:\d\d|\d{1,2}[-. ]+[A-Za-zä]{3}$|[A-Z][a-zä]{2}[- ]\d\d$")


@dataclass(frozen=True)
class Decimals:
    """The decimal mark of a table, "point" or "comma", and how it is known: "given", "seen" or "assumed"."""

    mark: str | None
    basis: str


class Remark(NamedTuple):
    """What to say of cells that had to be interpreted, with its remedy, and the risk if they were misread."""

    text: str
    risk: float


@dataclass(frozen=True, eq=False)
class Reading:
    """A column as numbers. `values` is NaN where a cell is missing or `bad`."""

    values: Floats
    bad: Bools
    #: The bad cells that would be numbers if the decimal mark were known.
    ambiguous: Bools
    #: The bad cells of a redefined column in which its formula has no value.
    undefined: Bools
    #: The missing cells that are empty or hold a dash, rather than saying that the value is not known.
    blank: Bools
    #: The number in each bad cell that gives a bound, such as <80 or >120, and NaN in the others.
    bounds: Floats
    #: The cells whose bound is an upper one.
    at_most: Bools
    #: The cells that are worth a warning.
    remarks: dict[Remark, Bools]


def _only(data: np.ndarray) -> dict[str, Bools]:
    """The numbers that can be read only with a decimal point, and only with a decimal comma."""
    no_point, no_comma = np.isnan(data["point"]), np.isnan(data["comma"])
    return {"point": no_comma & ~no_point, "comma": no_point & ~no_comma}


def find_decimals(data: np.ndarray, given: str | None, separator: str | None) -> Decimals:
    """The table's decimal mark: the one that is given, or else the one that its unambiguous numbers show.

    If they show none, a point is assumed, except in a file with semicolons, where a comma is just as likely.
    """
    if given:
        return Decimals(given, "given")
    numeric = (data["kind"] >= NUMBER).sum(axis=0) > (data["kind"] == TEXT).sum(axis=0)
    seen = [mark for mark, cells in _only(data).items() if cells[:, numeric].any()]
    if seen:
        return Decimals(seen[0] if len(seen) == 1 else None, "seen")
    return Decimals(None if separator == ";" else "point", "assumed")


def _marked(column: np.ndarray) -> dict[int, WrittenNumber]:
    """By position, each number that has a unit, a footnote mark or the sign of a bound."""
    marked = np.flatnonzero(column["kind"] == MARKED).tolist()
    found = {cell: number for cell in set(column["cell"][marked]) if (number := written(cell))}
    return {position: found[column["cell"][position]] for position in marked}


def suffixes(column: np.ndarray) -> dict[int, str]:
    """By position, what follows each number that has a unit or a footnote mark."""
    return {position: number.suffix for position, number in _marked(column).items() if number.suffix}


def unit_in_cells(column: np.ndarray) -> str | None:
    """The unit that most of a column's numbers carry, if they carry one. Per cent is read as a pure number."""
    units = [each for each in suffixes(column).values() if not FOOTNOTE.fullmatch(each)]
    if 2 * len(units) <= (column["kind"] >= NUMBER).sum():
        return None
    return "-" if units[0] == "%" else units[0]


def read_numbers(column: np.ndarray, unit: str | None, decimals: Decimals) -> Reading:
    """Read one column of classified cells as numbers in `unit`. A column of TRUE and FALSE gives 1 and 0."""
    bad = np.asarray(column["kind"] == TEXT)
    nowhere, blank = np.zeros_like(bad), np.asarray(column["kind"] <= MISSING)
    blank[blank] = [bool(NOTHING.fullmatch(cell)) for cell in column["cell"][blank]]
    if bad.any() and not (column["kind"] >= NUMBER).any():
        truths = [{"TRUE": 1.0, "FALSE": 0.0}.get(str(cell).upper(), np.nan) for cell in column["cell"]]
        return Reading(
            np.array(truths), bad & np.isnan(truths), nowhere, nowhere, blank, np.full(len(column), np.nan), nowhere, {}
        )
    values, ambiguous, remarks = _apply_mark(column, decimals)
    footnoted, percent = np.zeros_like(bad), np.zeros_like(bad)
    for position, suffix in suffixes(column).items():
        if FOOTNOTE.fullmatch(suffix):
            footnoted[position] = True
        elif suffix == "%" and (unit is None or same_unit(unit, "-")):
            percent[position] = True
        elif unit is None or not same_unit(suffix, unit):
            values[position] = np.nan
    if percent.any():
        values[percent] = [float(f"{value / 100:.15g}") for value in values[percent]]
        # If most other cells are over ten times the largest fraction, as with 0.7% among 0.8 and 0.9, then they are in
        # per cent too, or else this cell is wrong. Either way it is refused.
        others = np.abs(values[~percent & ~np.isnan(values)])
        largest_fraction = np.abs(np.nan_to_num(values[percent])).max()
        if (others / 10 > largest_fraction).sum() > others.size / 2:
            values[percent] = np.nan
    remarks[Remark("a footnote mark was ignored. Check that the note does not disqualify the value", SMALL)] = footnoted
    remarks[Remark("per cent was read as a fraction, so 1% is 0.01. To keep it 1, put (%) in the header", SMALL)] = (
        percent
    )
    signs = np.full(len(column), "")
    for position, number in _marked(column).items():
        signs[position] = number.bound
    values, bounds = np.where(signs == "", values, np.nan), np.where(signs == "", np.nan, values)
    bad |= (column["kind"] >= NUMBER) & np.isnan(values)
    return Reading(values, bad, ambiguous, nowhere, blank, bounds, signs == "<", remarks)


def _apply_mark(column: np.ndarray, decimals: Decimals) -> tuple[Floats, Bools, dict[Remark, Bools]]:
    """The values, the cells that remain ambiguous, and remarks. The column's own habit counts before the table's."""
    point, comma = column["point"], column["comma"]
    if decimals.basis == "given":
        return column[decimals.mark].copy(), np.zeros(len(column), dtype=bool), {}
    # Most cells can be read in one way only. The twofold ones, such as 1,234, have two different readings.
    values = np.where(np.isnan(point), comma, point)
    twofold = (point != comma) & ~np.isnan(point) & ~np.isnan(comma)
    only = _only(column)
    own_marks = [mark for mark, cells in only.items() if cells.any()]

    remarks = {}
    table_has_both = decimals.mark is None and decimals.basis == "seen"
    if len(own_marks) == 2 or (own_marks == ["comma"] and table_has_both):
        rarer = min(own_marks, key=lambda mark: only[mark].sum())
        text = f"a {rarer} was read as the decimal mark, though the table has both marks. Use one throughout"
        remarks[Remark(text, REMARK)] = only[rarer]

    mark = own_marks[0] if own_marks else decimals.mark
    if mark is None or len(own_marks) == 2 or not twofold.any():
        values[twofold] = np.nan
        return values, twofold, remarks

    chosen, other = (point, comma) if mark == "point" else (comma, point)
    as_thousands = twofold & (np.abs(chosen) > np.abs(other))
    # A mark that is only assumed is too weak a reason to make a number a thousand times larger.
    is_guess = not own_marks and decimals.basis == "assumed"
    ambiguous = as_thousands & is_guess
    # A reading is doubted too if only the other one is in scale, unless the column itself shows it to be a decimal.
    sure = np.abs(values[~twofold & (np.abs(values) > 0)])
    if sure.size:
        only_other_fits = twofold & ~_in_scale(chosen, sure) & _in_scale(other, sure)
        ambiguous |= only_other_fits & (as_thousands | (not own_marks))
    values[twofold] = chosen[twofold]
    values[ambiguous] = np.nan
    separator, sign = ("comma", ",") if mark == "point" else ("point", ".")
    text = f"the {separator} was read as separating thousands. If it is decimal, give {option('decimal', sign)}"
    remarks[Remark(text, MODERATE)] = as_thousands
    return values, ambiguous, remarks


def _in_scale(values: Floats, sure: Floats) -> Bools:
    """Which of `values` are of about the size of the column's `sure` numbers, which are all positive."""
    with np.errstate(over="ignore"):
        low, high = sure.min() / _OUT_OF_SCALE, sure.max() * _OUT_OF_SCALE
    return np.asarray((low < np.abs(values)) & (np.abs(values) < high))


def explain(cell: str, *, ambiguous: bool, is_bound: bool, unit: str | None) -> tuple[str, str]:
    """The cause and the remedy for a cell that gave no number."""
    number, shown = written(cell[:100]), quoted(cell)
    if number and ambiguous:
        return (
            f"{shown} is ambiguous: it is {number.point:.15g} if the decimal mark is a point, and {number.comma:.15g} "
            "if it is a comma",
            f"Give {option('decimal', '.')} or {option('decimal', ',')}.",
        )
    if number and number.suffix and not FOOTNOTE.fullmatch(number.suffix) and not same_unit(number.suffix, unit or ""):
        return (
            f"{shown} has a unit that differs from the rest of its column{f', which is in {unit}' if unit else ''}",
            "Use one unit for the whole column, and put it in the header.",
        )
    if number and is_bound:
        return f"{shown} is a bound, and only a test result may be one", "Give the value, or write - if it is missing."
    if number:
        return f"{shown} does not fit the decimal mark that was given", "Correct the cell, or leave out --decimal."
    if cell == "=formula":
        return "its formula was never calculated", "Open the workbook in a spreadsheet program and save it again."
    if cell.startswith("#"):
        return f"{shown} is a spreadsheet error, not a number", "Correct the cell, empty it, or exclude the row."
    if DATE.match(cell):
        return f"{shown} is a date or a time, not a number", "The spreadsheet may have changed it: type it again."
    return f"{shown} is not a number", "Correct the cell, write - if the value is missing, or exclude the row."
