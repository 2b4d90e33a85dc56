"""Reads a workbook from standard input and writes its sheets to standard output, as a process of its own.

calamine aborts the whole process when a damaged or hostile workbook makes it ask for too much memory. Here that costs
only this process. It is run as a script, so it imports nothing from the package.
"""

import io
import marshal
import sys
import traceback
from typing import Any

#: Written once the process is ready to read. A failure before that is no fault of the workbook.
READY = b"<ready to read the workbook>"
#: What the process may take: so much for any workbook, and more for each of its bytes.
_MEMORY_BYTES = 800_000_000
_MEMORY_PER_BYTE = 10


def main() -> None:
    most_cells = int(sys.argv[1])
    sys.path[:] = sys.argv[2:]
    import python_calamine  # noqa: F401

    sys.stdout.buffer.write(READY)
    sys.stdout.buffer.flush()
    data = sys.stdin.buffer.read()
    if sys.platform != "win32":
        import resource

        try:
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES + _MEMORY_PER_BYTE * len(data),) * 2)
        except (ValueError, OSError):
            traceback.print_exc()  # The process that started this one logs it.
    sys.stdout.buffer.write(marshal.dumps(read_sheets(data, most_cells)))


def read_sheets(data: bytes, most_cells: int) -> list[tuple[Any, ...]]:
    """The name, visibility, size, rows and merged ranges of each sheet. Past `most_cells` in all, rows are None."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = []
    for about in workbook.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = workbook.get_sheet_by_name(about.name)
        height, width = (sheet.end[0] + 1, sheet.end[1] + 1) if sheet.end else (0, 0)
        rows = None
        if height * width <= most_cells:
            most_cells -= height * width
            rows = [[_plain(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
        merges = [(*start, *end) for start, end in sheet.merged_cell_ranges or ()]
        sheets.append((about.name, about.visible == SheetVisibleEnum.Visible, (height, width), rows, merges))
    return sheets


def _plain(cell: object) -> str | float:
    """A finite number, or else text: dates and truth values must not pass for numbers."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, int | float) and cell - cell == 0:
        return float(cell)
    return str(cell).removesuffix(" 00:00:00")


if __name__ == "__main__":
    main()
