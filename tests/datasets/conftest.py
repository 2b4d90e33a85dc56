"""A small table of bend tests, and ways to save it as people do."""

import csv
import io

import openpyxl
import pytest
import xlwt
from odf import opendocument, table, text

from frpcal.datasets import read_table
from frpcal.datasets.selection import select

HEADER = ["Specimen", "Series", "d (mm)", "r (mm)", "fu (MPa)", "fb (MPa)"]
ROWS = [
    ["B1", "Ehsani", 9.5, 28.5, 1369, 812],
    ["B2", "Ehsani", 6, 12, 1142, 796.5],
    ["B3", "Ehsani", 8, 12, 1369, 846],
    ["B4", "Thériault", 10, 12.5, 1283, 1075],
    ["B5", "Thériault", 6, 18, 1142, 424],
    ["B6", "Thériault", 8, 16, 1794, 557],
    ["B7", "Shehata", 3.59, 10.8, 1620, 552],
    ["B8", "Shehata", 12.7, 50.8, 713, 395],
    ["B9", "Shehata", 10, 30, 2271, 653],
]


def _csv(path, rows, *, separator=",", decimal=".", encoding="utf-8", newline="\n"):
    def typed(cell):
        return cell if isinstance(cell, str) else str(cell).replace(".", decimal)

    width, content = max(map(len, rows)), io.StringIO()
    padded = ([*map(typed, row), *[""] * (width - len(row))] for row in rows)
    csv.writer(content, delimiter=separator, lineterminator=newline).writerows(padded)
    path.write_bytes(content.getvalue().encode(encoding))


def _xlsx(path, rows, *, merges=(), edit=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([None if cell == "" else cell for cell in row])
    for top, left, bottom, right in merges:
        book.active.merge_cells(start_row=top + 1, start_column=left + 1, end_row=bottom + 1, end_column=right + 1)
    if edit:
        edit(book.active)
    book.save(path)


def _xls(path, rows, *, merges=()):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            if cell != "":
                sheet.write(r, c, cell)
    sheet.merged_ranges.extend((top, bottom, left, right) for top, left, bottom, right in merges)
    book.save(path)


def _ods(path, rows, *, merges=()):
    spans = {(top, left): (bottom - top + 1, right - left + 1) for top, left, bottom, right in merges}
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Sheet")
    for r, row in enumerate(rows):
        line = table.TableRow()
        for c, cell in enumerate(row or [""]):
            about = dict(zip(("numberrowsspanned", "numbercolumnsspanned"), spans.get((r, c), ()), strict=False))
            if isinstance(cell, dict):
                about |= cell
            elif cell != "":
                about |= {"valuetype": "string"} if isinstance(cell, str) else {"valuetype": "float", "value": cell}
            element = table.TableCell(**about)
            element.addElement(text.P(text=str(cell)))
            line.addElement(element)
        sheet.addElement(line)
    book.spreadsheet.addElement(sheet)
    book.save(str(path))


class Bench:
    """`header` and `rows` are fresh copies, for a test to edit."""

    def __init__(self, folder):
        self.folder = folder
        self.header, self.rows = list(HEADER), [list(row) for row in ROWS]

    def save(self, rows=None, kind="csv", **how):
        path = self.folder / f"tests.{kind}"
        {"csv": _csv, "xlsx": _xlsx, "xls": _xls, "ods": _ods}[kind](path, rows or [self.header, *self.rows], **how)
        return path

    def read(self, rows=None, kind="csv", **how):
        return read_table(self.save(rows, kind, **how))

    def typed(self, content, **options):
        """The table in a file with exactly this text, or these bytes."""
        path = self.folder / "typed.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    @staticmethod
    def select(table, **more):
        return select(table, **{"observed": "fb", "needs": ["d", "r", "fu"], "group": "series"} | more)

    def assert_clean(self, table, **more):
        """That `table` gives exactly the tests of the clean file, and no other row of data."""
        chosen = self.select(table, **more)
        assert len(table.rows) == len(ROWS)
        assert list(chosen.groups) == [row[1] for row in ROWS]
        for index, name in enumerate(["d", "r", "fu", "fb"], start=2):
            assert table.numbers(name, chosen.positions).tolist() == [row[index] for row in ROWS]
        assert [table.column(name).unit.lower() for name in ("d", "fb")] == ["mm", "mpa"]
        return chosen


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


@pytest.fixture(params=["csv", "xlsx"])
def kind(request):
    return request.param
