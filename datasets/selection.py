"""Which rows of a table an analysis uses, and why it leaves each of the others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.caveats import LARGE, MODERATE, SMALL, Caveat, Remedy
from ..core.errors import InputError, located, suggest
from ..core.formula import Formula
from .copies import TOLERANCE, Copy, find_copies
from .editing import with_bounds_as_values
from .grouping import Grouping, filled_down, grouping_caveats, sharing
from .parsing.cells import as_text, quoted, tidy
from .parsing.grid import name_rows, option, some_of, toml_key
from .table import Table, Texts, compared_text

Status = Literal["used", "filtered", "excluded", "incomplete"]
CopiesToDrop = Literal["exact", "all"]
#: A warning lists this many copies, and then says where the others are.
_MOST_COPIES_NAMED = 12
#: Blanks in more than this share of the rows may be how the table writes "none". Fewer are likelier to be omissions.
_HABITUAL_BLANKS = 0.1
_WEAK_TESTS_COUNT = (
    "A specimen that failed early is no missing value: give its load, since a result without the weak tests is unsafe."
)


@dataclass(frozen=True)
class Need:
    """A formula that must have a value in each row that is used. Its names in `unknown` are yet to be fitted."""

    formula: Formula
    unknown: tuple[str, ...] = ()


@dataclass(frozen=True)
class Exclusion:
    """Rows left out on purpose: by the number that the user sees, by a condition, or by the specimen's label."""

    reason: str
    rows: Sequence[int] = ()
    where: Formula | None = None
    specimens: Sequence[str] = ()


@dataclass(frozen=True)
class AccountEntry:
    status: Status
    reason: str
    rows: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Selection:
    """The rows that are used, by position, with their test values, groups and labels. `account` has every row once.

    Where there are `laboratories`, a series is a label of `groups` within one of them.
    `copies` are all that were found, whether they were used or excluded.
    """

    positions: Ints
    observed: Floats
    grouping: Grouping
    groups: Texts | None
    laboratories: Texts | None
    labels: Texts
    #: The tests whose capacity is at least, and those whose capacity is at most, the value in `observed`.
    censored: Bools
    at_most: Bools
    copies: tuple[Copy, ...]
    account: tuple[AccountEntry, ...]
    caveats: tuple[Caveat, ...]


class _Ledger:
    """Gives each row the first status that is claimed for it."""

    def __init__(self, table: Table) -> None:
        self.rows = table.rows
        self.open = np.ones(len(table), dtype=bool)
        self.entries: list[AccountEntry] = []

    def claim(self, rows: Bools, status: Status, reason: str) -> None:
        if (claimed := rows & self.open).any():
            self.entries.append(AccountEntry(status, reason, tuple(self.rows[claimed].tolist())))
            self.open &= ~claimed

    def listed(self, *statuses: Status) -> str:
        return "; ".join(f"{each.reason} in {name_rows(each.rows)}" for each in self.entries if each.status in statuses)


def select(
    table: Table,
    *,
    observed: str,
    needs: Sequence[str | Need] = (),
    group: str | Grouping | None = None,
    where: Formula | None = None,
    exclude: Sequence[Exclusion] = (),
    label: str | None = None,
    censored: bool | Formula = False,
    at_most: bool | Formula = False,
    drop_copies: CopiesToDrop | None = None,
) -> Selection:
    """The rows that meet `where`, are not excluded, and have a number for `observed` and for each of `needs`.

    A need is a column, or a formula that lacks a number only where its value depends on a blank. The conditions
    `censored` and `at_most` mark results that are lower and upper bounds, beside the cells such as >120 and <80.
    """
    table = with_bounds_as_values(table, observed)
    grouping = group if isinstance(group, Grouping) else Grouping((group,) if group else ())
    conditions = [each for each in (where, *(exclusion.where for exclusion in exclude)) if each]
    inputs = [name for need in needs for name in _columns_of(table, need)]
    caveats = _check_names(table, [observed, *inputs, *(name for each in conditions for name in each.names)])
    ledger = _Ledger(table)
    wanted = _truth(table, where, grouping) if where else np.ones(len(table))
    ledger.claim(wanted == 0, "filtered", f"{where.text if where else ''} is false")
    for exclusion in exclude:
        ledger.claim(_excluded(table, exclusion, label, grouping, caveats), "excluded", exclusion.reason)
    lacking = _claim_incomplete(table, ledger, observed, needs)
    for condition in conditions:
        _require_readable(table, condition, grouping, ledger.open)
    if where:
        ledger.claim(np.isnan(wanted), "incomplete", f"a value is missing to tell whether {where.text}")
    positions = np.flatnonzero(ledger.open)
    if not positions.size:
        raise InputError(
            f"no row is left to use: {ledger.listed('filtered', 'excluded', 'incomplete')}",
            place=table.source,
            remedy=_remedy_for_blanks(lacking) if lacking else "Check the columns, the filter and the exclusions.",
        )
    _require_test_values(table, observed, positions)
    for ref in inputs:
        table.numbers(ref, positions)
    lower, upper = _bounds(table, observed, censored, at_most, grouping, ledger.open)

    series = grouping.series(table)
    numbered = np.unique(series[positions].astype(str), return_inverse=True)[1]
    naming = [ref for ref in (*grouping.all_columns, label) if ref]
    copies = find_copies(
        table, positions, observed, series=numbered, is_bound=(lower | upper)[positions], labels=naming
    )
    kept = _drop(copies, drop_copies, ledger)
    positions = np.flatnonzero(ledger.open)

    names = table.labels(label)[positions] if label else np.full(positions.size, "", dtype=object)
    rows = table.rows[positions]
    compared = [name for each in conditions for name in table.numeric_names(each)]
    caveats += _on_incomplete(ledger, lacking, table.column(observed).name)
    caveats += table.caveats_for([observed, *inputs, *compared], positions)
    caveats += grouping_caveats(table, grouping, positions, [observed, *inputs])
    caveats += _on_copies(kept, len(positions))
    caveats += _on_shared_names(names, series[positions], rows, kept)
    ledger.claim(ledger.open.copy(), "used", "")
    groups, laboratories = grouping.groups(table), grouping.laboratories(table)
    return Selection(
        positions=positions,
        observed=table.numbers(observed, positions),
        grouping=grouping,
        groups=None if groups is None else groups[positions],
        laboratories=None if laboratories is None else laboratories[positions],
        labels=np.array([name or f"row {row}" for name, row in zip(names, rows, strict=True)], object),
        censored=lower[positions],
        at_most=upper[positions],
        copies=copies,
        account=(ledger.entries[-1], *ledger.entries[:-1]),
        caveats=tuple(caveats),
    )


def _columns_of(table: Table, need: str | Need) -> list[str]:
    if isinstance(need, str):
        return [need]
    return [name for name in table.numeric_names(need.formula) if name not in need.unknown]


def _blanks_needed(table: Table, need: str | Need) -> dict[str, Bools]:
    """For each column of a need, the rows that cannot do without a number that it lacks."""
    if isinstance(need, str):
        return {need: np.isnan(table.reading(need).values)}
    needed = need.formula.blanks_needed(table.values_for(need.formula, unknown=need.unknown))
    return {name: rows for name, rows in needed.items() if name not in need.unknown}


def _claim_incomplete(table: Table, ledger: _Ledger, observed: str, needs: Sequence[str | Need]) -> list[str]:
    """Leave out the rows that lack a number. Returns the inputs whose blanks cost some, and may stand for a value."""
    lacking = []
    for need in (observed, *needs):
        for ref, needed in _blanks_needed(table, need).items():
            reading, name = table.reading(ref), table.column(ref).name
            if ref != observed and (needed & reading.blank & ledger.open).any():
                lacking.append(name)
            ledger.claim(needed & ~reading.bad, "incomplete", f"{name} is missing")
    ledger.claim(table.is_merged(observed), "incomplete", "the test value is merged with that of the row above")
    return lacking


def _remedy_for_blanks(lacking: Sequence[str]) -> str:
    name = lacking[0]
    return (
        f"Fill in the cells. If a blank or a dash stands for a number, such as zero, give --blank {name}=0 (in a "
        f"study, blank = {{ {toml_key(name)} = 0 }} under [data]), or test for it in the formula with blank({name})."
    )


def _on_incomplete(ledger: _Ledger, lacking: Sequence[str], result: str) -> Iterator[Caveat]:
    """Rows that lack the same input are often of one kind, so the risk grows with their share of the tests."""
    if lost := sum(len(each.rows) for each in ledger.entries if each.status == "incomplete"):
        lead = "1 row is incomplete and was" if lost == 1 else f"{lost:,} rows are incomplete and were"
        remedy = _remedy_for_blanks(lacking) if lacking else "Fill in the cells, or exclude the rows with a reason."
        if any(each.reason == f"{result} is missing" for each in ledger.entries):
            remedy += f" {_WEAK_TESTS_COUNT}"
        share = lost / (lost + int(ledger.open.sum()))
        zeros = tuple(
            Remedy(f"Take a blank in {name} as 0", f'blank = {{ "{name}" = 0 }}', of_table=True)
            for name in lacking[:1]
            if share > _HABITUAL_BLANKS
        )
        message = f"{lead} not used: {ledger.listed('incomplete')}. {remedy}"
        yield Caveat("incomplete_rows", message, LARGE * share, zeros)


def _drop(copies: Sequence[Copy], which: CopiesToDrop | None, ledger: _Ledger) -> list[Copy]:
    """Exclude the copies that the study drops, and return the others."""
    dropped = {None: (), "exact": (True,), "all": (True, False)}[which]
    for exact in dropped:
        rows = [each.row for each in copies if each.exact == exact]
        ledger.claim(np.isin(ledger.rows, rows), "excluded", f"a {'' if exact else 'near '}copy of an earlier row")
    return [each for each in copies if each.exact not in dropped]


def _on_copies(copies: Sequence[Copy], used: int) -> Iterator[Caveat]:
    """Copies give their sources too much weight, and the tests too much credit, in proportion to their number."""
    near = f"to within {100 * TOLERANCE:g} %, more closely than chance explains"
    for exact, code, how in ((True, "repeated_specimens", "exactly"), (False, "near_copies", near)):
        if not (found := [each for each in copies if each.exact == exact]):
            continue
        lead = "1 row repeats" if len(found) == 1 else f"{len(found):,} rows repeat"
        pairs = [f"rows {each.repeats} = {each.row}".replace("=", "=" if exact else "≈") for each in found]
        others = " The sheet 'copies' of the workbook lists them all." if len(found) > _MOST_COPIES_NAMED else ""
        which, kinds = ("exact", "exact copies") if exact else ("all", "exact and near copies")
        message = (
            f"{lead} the numbers of an earlier row {how} ({some_of(pairs, most=_MOST_COPIES_NAMED)}).{others} A test "
            f"that is entered twice counts twice: to drop the copies, give "
            f"{option('drop_copies', which)}."
        )
        dropping = Remedy(f"Drop the {kinds}", f'drop_copies = "{which}"', of_table=True)
        yield Caveat(code, message, LARGE * len(found) / used, (dropping,))


def _on_shared_names(names: Texts, series: Texts, rows: Ints, copies: Sequence[Copy]) -> Iterator[Caveat]:
    """Warn of specimens that have one name in one series, unless they are known copies or that is the table's habit."""
    copied = {each.row for each in copies}
    keys = (
        name and row not in copied and (source, name.casefold())
        for source, name, row in zip(series, names, rows.tolist(), strict=True)
    )
    shared = sharing(keys)
    if 0 < sum(map(len, shared)) < len(rows) / 2:
        listed = some_of([f"rows {some_of([str(row) for row in rows[each]], ' = ')}" for each in shared])
        message = f"Some specimens have the same name ({listed}). All were used; exclude any that is a copy."
        yield Caveat("repeated_specimens", message, LARGE * len(shared) / len(rows))


def _check_names(table: Table, refs: Sequence[str]) -> list[Caveat]:
    """Warn where a one-letter name was matched to a column in the other case, since D is seldom d."""
    caveats = []
    for ref in dict.fromkeys(refs):
        column = table.column(ref)
        if ref in table.names or ref.casefold() != column.name.casefold():
            continue
        remedy = f"give --map {ref}=HEADER (in a study, map under [data])"
        if twins := [each for each in refs if each != ref and each.casefold() == ref.casefold()]:
            if len(ref) == 1 and table.column(twins[0]) == column:
                raise InputError(
                    f"both {ref!r} and {twins[0]!r} are used, but there is only the column {quoted(column.header)}",
                    place=table.source,
                    remedy=f"Spell them alike, or {remedy}.",
                )
        elif len(ref) == 1:
            message = f"{ref!r} was taken to be the column {quoted(column.header)}. If it is not, {remedy}."
            caveats.append(Caveat("column_case", message, MODERATE))
    return caveats


def _truth(table: Table, condition: Formula, grouping: Grouping) -> Floats:
    """1, 0 or NaN for each row. A cell that gives no number counts as missing here, and groups are filled down."""
    with located(condition.place):
        values = table.values_for(condition)
        grouped = {table.column(ref) for ref in grouping.all_columns}
        for name in (name for name in condition.names if table.column(name) in grouped):
            is_number = name in table.numeric_names(condition)
            values[name] = filled_down(table, name) if is_number else compared_text(table.groups(name))
    truth = np.broadcast_to(np.asarray(condition.evaluate(values), dtype=float), len(table))
    if not np.isin(truth[~np.isnan(truth)], (0, 1)).all():
        raise InputError(
            f"{condition.text!r} is a number, not a condition",
            place=condition.place,
            remedy="Compare it with something, as in r / d >= 3.",
        )
    for name in set(condition.blank_names) & set(table.numeric_names(condition)):
        truth = np.where(table.reading(name).bad, np.nan, truth)  # a bad cell must not pass for a blank
    return truth


def _require_readable(table: Table, condition: Formula, grouping: Grouping, rows: Bools) -> None:
    """Refuse a cell that is neither a number nor missing, in those of `rows` where it leaves the condition open."""
    undecided = rows & np.isnan(_truth(table, condition, grouping))
    for name in table.numeric_names(condition):
        table.numbers(name, undecided)


def _bounds(
    table: Table, observed: str, censored: bool | Formula, at_most: bool | Formula, grouping: Grouping, rows: Bools
) -> tuple[Bools, Bools]:
    """Which results are lower bounds and which are upper ones, by their cells or by a condition."""
    reading = table.reading(observed)
    in_cell = ~np.isnan(reading.bounds)
    lower = (in_cell & ~reading.at_most) | _marked(table, censored, grouping, rows & ~in_cell)
    upper = (in_cell & reading.at_most) | _marked(table, at_most, grouping, rows & ~in_cell)
    if (both := table.rows[rows & lower & upper]).size:
        raise InputError(
            f"the result is marked both as a lower and as an upper bound in {name_rows(both)}",
            place=table.source,
            remedy="censored and > mean that the capacity is at least the value, and at_most and < that it is at most "
            "the value. Correct the condition or the cell.",
        )
    return lower, upper


def _marked(table: Table, condition: bool | Formula, grouping: Grouping, rows: Bools) -> Bools:
    """The rows whose result a condition marks as a bound. It must be told for each of `rows`."""
    if isinstance(condition, bool):
        return np.full(len(table), condition)
    _require_readable(table, condition, grouping, rows)
    truth = _truth(table, condition, grouping)
    if (unclear := table.rows[rows & np.isnan(truth)]).size:
        raise InputError(
            f"it cannot be told whether this result is a bound, since {condition.text} is neither 1 nor 0",
            place=f"{table.source}, row {unclear[0]}",
            remedy="Fill in every row, or say what a blank stands for with blank under [data].",
        )
    return np.asarray(truth == 1)


def _excluded(
    table: Table, exclusion: Exclusion, label: str | None, grouping: Grouping, caveats: list[Caveat]
) -> Bools:
    """The rows that one exclusion names. It is an error if any part of it matches nothing."""
    place = f"the exclusion {quoted(exclusion.reason)}"
    if absent := sorted(set(exclusion.rows) - set(table.rows.tolist())):
        raise InputError(
            f"{table.source} has no data in {name_rows(absent)}",
            place=place,
            remedy=f"Use the row numbers that a spreadsheet shows: the data are in {name_rows(table.rows)}.",
        )
    found = np.isin(table.rows, exclusion.rows)
    if exclusion.specimens:
        if label is None:
            raise InputError("no column names the specimens", place=place, remedy="Give label under [data].")
        labels = table.labels(label)
        folded = np.array([each.casefold() for each in labels], dtype=object)
        for specimen in (tidy(as_text(each)) for each in exclusion.specimens):
            same = labels == specimen if specimen in labels else folded == specimen.casefold()
            if not specimen or not same.any():
                remedy = suggest(specimen, filter(None, labels))
                raise InputError(f"there is no specimen {quoted(specimen)}", place=place, remedy=remedy)
            if same.sum() > 1:
                message = f"{quoted(specimen)} names {name_rows(table.rows[same])}, and all of them were excluded."
                caveats.append(Caveat("exclusion_repeated", f"{message} To exclude fewer, give their rows.", SMALL))
            found |= same
    if exclusion.where:
        if not (meets := _truth(table, exclusion.where, grouping) == 1).any():
            raise InputError(f"no row meets {exclusion.where.text}", place=place, remedy="Correct it or remove it.")
        found |= meets
    if not found.any():
        raise InputError("it names no rows", place=place, remedy="Give rows, specimens or where.")
    return found


def _require_test_values(table: Table, observed: str, positions: Ints) -> None:
    try:
        values = table.numbers(observed, positions)
    except InputError as error:
        if "write -" in error.remedy:
            error.remedy += f" {_WEAK_TESTS_COUNT}"
        raise
    if (wrong := np.flatnonzero(values <= 0)).size:
        others = f" The same holds in {name_rows(table.rows[positions[wrong[1:]]])}." if wrong.size > 1 else ""
        raise InputError(
            f"the test value is {values[wrong[0]]:g}, but must be greater than zero",
            place=table.cell(observed, positions[wrong[0]]),
            remedy=f"Correct the cell, write - if the value is missing, or exclude the row.{others} "
            f"{_WEAK_TESTS_COUNT}",
        )
