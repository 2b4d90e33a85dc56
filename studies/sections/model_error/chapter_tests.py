"""The chapter on the tests: their source, what became of each row, and what they cover."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ....core.words import briefly_listed, listed
from ....datasets.copies import TOLERANCE
from ....datasets.parsing.grid import name_rows
from ...report.blocks import Block, Items, ReportTable, Text
from ...report.titles import by_title, in_one_cell, named, quoted, title_of
from ...report.words import counted, given, with_unit
from .record import ModelErrorResults, ModelRecord

#: A longer list of copies is only in the workbook.
_MOST_COPIES_ON_PAGE = 20


def tests(results: ModelErrorResults) -> Iterator[Block]:
    """The chapter on the tests, with a part for each table."""
    if "data" not in results:
        return
    sharing: dict[str, dict[str, ModelRecord]] = {}
    for name, model in results["models"].items():
        own_keys = results["provenance"]["study"]["models"][name]["data"] if "data" in model else None
        sharing.setdefault(repr(own_keys), {})[name] = model
    for number, models in enumerate(sharing.values(), start=1):
        if len(sharing) > 1:
            yield Text(f"The tests of {named(results, *models)}", "heading")
        data = next(iter(models.values())).get("data", results["data"])
        for block in _one_table({**results, "data": data, "models": models}):
            yield (
                replace(block, key=f"{block.key} {number}") if number > 1 and isinstance(block, ReportTable) else block
            )


def _one_table(results: ModelErrorResults) -> Iterator[Block]:
    """The source of one table, what became of each row, and the ranges that its tests cover."""
    data = results["data"]
    if data["source"]:
        yield Text(f"{data['title']}. Source: {data['source']}. {data['credit']} Licence: {data['licence']}")
    else:
        yield Text(
            " ".join([f"The tests are the {counted(data['rows'], 'row')} of {data['table']}.", *_series(results)])
        )
        yield Text(" ".join(data["layout"]), "small")
    if data["notes"]:
        yield Items(data["notes"])
    yield _account(results)
    if (copies := _copies(results)).rows:
        yield copies
    if (ranges := _ranges(results)).rows:
        yield ranges


def _series(results: ModelErrorResults) -> Iterator[str]:
    """A sentence for each way in which models group the tests."""
    group = results["data"]["group"]
    ways: dict[str, list[str]] = {}
    for name, model in results["models"].items():
        grouping = model.get("grouping", {"group": [group] if group else [], "laboratory": None})
        if columns := grouping["group"]:
            within = f", within the laboratories of the column {lab}" if (lab := grouping["laboratory"]) else ""
            ways.setdefault(f"column{'s' if len(columns) > 1 else ''} {listed(columns)}{within}", []).append(name)
    for way, names in ways.items():
        subject = "They" if len(names) == len(results["models"]) else f"For {named(results, *names)}, they"
        yield f"{subject} are grouped into series by the {way}."


def _account(results: ModelErrorResults) -> ReportTable:
    """Models that use the same rows share their lines."""
    alike: dict[str, list[str]] = {}
    for name, model in results["models"].items():
        alike.setdefault(repr(model["rows"]), []).append(name)
    rows = [
        [
            "" if len(alike) == 1 else _titles(results, names),
            entry["status"],
            len(entry["rows"]),
            name_rows(entry["rows"]),
            entry["reason"],
        ]
        for names in alike.values()
        for entry in results["models"][names[0]]["rows"]
    ]
    headers = ["Models", "Status", "Count", "Rows of the table", "Reason"]
    return ReportTable("rows", "What became of every row", headers, rows).without_empty_columns()


def _titles(results: ModelErrorResults, names: Sequence[str]) -> str:
    return in_one_cell(title_of(results, name) for name in names)


def _copies(results: ModelErrorResults) -> ReportTable:
    """Each copy has one line, which names its models unless it holds for them all."""
    found: dict[tuple[int, int, str, str], list[str]] = {}
    for name, model in results["models"].items():
        used = set(model["specimens"]["row"])
        for copy in model.get("copies", ()):
            kind, status = "exact" if copy["exact"] else "near", "used" if copy["row"] in used else "excluded"
            found.setdefault((copy["row"], copy["repeats"], kind, status), []).append(name)
    rows = [
        [*line, "" if len(names) == len(results["models"]) else _titles(results, names)]
        for line, names in found.items()
    ]
    note = f"The numbers of a near copy differ by up to {100 * TOLERANCE:g} %. Check each against its source."
    headers = ["Row", "Repeats row", "Kind", "Status", "Models"]
    on_page = len(rows) <= _MOST_COPIES_ON_PAGE
    return ReportTable(
        "copies", "Rows that repeat an earlier test", headers, rows, note, on_page
    ).without_empty_columns()


def copy_columns(model: ModelRecord) -> dict[str, Sequence[int | None]]:
    """The row that each of a model's specimens repeats, under a heading for each kind of copy that it uses."""
    columns: dict[str, Sequence[int | None]] = {}
    for heading, exact in (("Copy of row", True), ("Near copy of row", False)):
        repeats = {copy["row"]: copy["repeats"] for copy in model.get("copies", ()) if copy["exact"] == exact}
        if any(column := [repeats.get(row) for row in model["specimens"]["row"]]):
            columns[heading] = column
    return columns


def input_label(model: ModelRecord, name: str) -> str:
    """The name of one of a model's inputs, with its unit if it has one."""
    unit = model["specimens"]["units"].get(name)
    return with_unit(name, None if unit == "-" else unit)


def _ranges(results: ModelErrorResults) -> ReportTable:
    """What the tests of all the models cover, and what those of the first do where that is less."""
    models = by_title(results, results["models"])
    covered = [list(_covered(results, model)) for model in models.values()]
    together: dict[str, list[_Coverage]] = {}
    for each in (each for of_one in covered for each in of_one):
        together.setdefault(each.quantity, []).append(each)
    of_first = {each.quantity: each.in_words for each in covered[0]}
    rows = []
    for quantity, found in together.items():
        whole = _Coverage(quantity, found[0].meaning, [value for each in found for value in each.values])
        ends = (given(min(whole.numbers)), given(max(whole.numbers))) if whole.numbers else (None, None)
        less = of_first.get(quantity) if of_first.get(quantity) != whole.in_words else None
        rows.append([quantity, whole.meaning, *ends, None if whole.numbers else whole.in_words, less])
    headers = ["Quantity", "Meaning", "Lowest", "Highest", "Classes", f"For {quoted(next(iter(models)))}, only"]
    note = "The results hold within these ranges. Beyond them they are extrapolations."
    return ReportTable("ranges", "What the tests cover", headers, rows, note).without_empty_columns()


class _Coverage(NamedTuple):
    """The `values` that the tests have of one quantity: the ends of its range, or its classes."""

    quantity: str
    meaning: str
    values: Sequence[float | str]

    @property
    def numbers(self) -> list[float]:
        return [each for each in self.values if not isinstance(each, str)]

    @property
    def in_words(self) -> str:
        if self.numbers:
            return " to ".join(dict.fromkeys(str(given(end)) for end in (min(self.numbers), max(self.numbers))))
        return briefly_listed(dict.fromkeys(self.values))


def _covered(results: ModelErrorResults, model: ModelRecord) -> Iterator[_Coverage]:
    """Each numeric input of a model, each quantity by which its tests were chosen, and the test result."""
    specimens, observed = model["specimens"], model["observed"]
    described = {each["name"]: each["description"] for each in (*model["inputs"], *results["data"]["columns"])}
    for name, column in specimens["inputs"].items():
        if numbers := [each for each in column if isinstance(each, float)]:
            yield _Coverage(input_label(model, name), described.get(name, ""), [min(numbers), max(numbers)])
    for name, each in model.get("chosen_by", {}).items():
        unit = None if each["unit"] == "-" else each["unit"]
        yield _Coverage(with_unit(name, unit), described.get(name, ""), each["values"])
    ends = [min(specimens["observed"]), max(specimens["observed"])]
    yield _Coverage(with_unit(observed["name"], observed["unit"]), described.get(observed["name"], ""), ends)
