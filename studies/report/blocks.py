"""What a report is made of, whatever it is shown on. All text here is plain text."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

#: A table whose keys are not fixed, such as a part of the study as the results repeat it.
Record = Mapping[str, Any]


class Titled(str):
    """What a reader sees for something that a program knows by its `key`, such as the title of a model."""

    key: str

    def __new__(cls, text: str, key: str | None = None) -> Self:
        titled = super().__new__(cls, text)
        titled.key = text if key is None else key
        return titled


class SymbolText(Titled):
    """Text whose symbols, such as f_u, have their subscripts lowered. In other text only Greek letters have."""


@dataclass(frozen=True)
class Cell:
    """A number with the text that shows it, and its interval if it has one."""

    value: float | None
    text: str
    interval: tuple[float | None, float | None] | None = None
    interval_text: str = ""

    def __str__(self) -> str:
        return f"{self.text} ({self.interval_text})" if self.interval_text else self.text


@dataclass(frozen=True)
class ReportTable:
    """`key` names its sheet. A table that is not `on_page` is only in the workbook."""

    key: str
    caption: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Any]]
    note: str = ""
    on_page: bool = True

    def _with_interval(self) -> list[bool]:
        columns = zip(*self.rows, strict=True) if self.rows else ([] for _ in self.headers)
        return [any(isinstance(cell, Cell) and cell.interval for cell in column) for column in columns]

    def flat_headers(self) -> list[str]:
        """With two more columns for the ends of each interval."""
        wide = zip(self.headers, self._with_interval(), strict=True)
        return [
            name
            for header, more in wide
            for name in ([header, f"{header}, 5 %", f"{header}, 95 %"] if more else [header])
        ]

    def values(self) -> Iterator[list[Any]]:
        """The rows under `flat_headers`, unrounded."""
        wide = self._with_interval()
        for row in self.rows:
            flat = []
            for cell, more in zip(row, wide, strict=True):
                if isinstance(cell, Cell):
                    flat.append(cell.value if cell.value is not None or cell.text == "–" else cell.text)
                else:
                    flat.append(cell)
                if more:
                    flat += getattr(cell, "interval", None) or (None, None)
            yield flat

    def with_keys(self) -> "ReportTable":
        """The table for a program, which needs the key of each model and not its title."""

        def keys(cells: Sequence[Any]) -> list[Any]:
            return [cell.key if isinstance(cell, Titled) else cell for cell in cells]

        return replace(self, headers=keys(self.headers), rows=[keys(row) for row in self.rows])

    def without_empty_columns(self) -> "ReportTable":
        def is_empty(cell: Any) -> bool:
            return cell is None or str(cell) in ("", "–")

        kept = [i for i in range(len(self.headers)) if not all(is_empty(row[i]) for row in self.rows)]
        rows = [[row[i] for i in kept] for row in self.rows]
        return ReportTable(self.key, self.caption, [self.headers[i] for i in kept], rows, self.note, self.on_page)


@dataclass(frozen=True)
class Figure:
    """`key` names its file. `draw` fills a matplotlib figure that is `height` inches high."""

    key: str
    caption: str
    draw: Callable[[Any], None]
    height: float = 3.0


@dataclass(frozen=True)
class Text:
    """`style` is "paragraph", "heading", "lead" (a main finding), "small" or "code"."""

    text: str
    style: str = "paragraph"


@dataclass(frozen=True)
class Items:
    """A list. With `caution`, its items are caveats."""

    items: Sequence[str]
    caution: bool = False


@dataclass(frozen=True)
class Equation:
    """`name` = `formula`, in the formula language. A name is shown as its number in `values`, or its `symbols`."""

    name: str
    formula: str
    symbols: Mapping[str, str] = field(default_factory=dict)
    values: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class SymbolList:
    """The list that follows "where" under an equation: each symbol, and what it stands for."""

    entries: Sequence[tuple[SymbolText, str]]


Block = ReportTable | Figure | Text | Items | Equation | SymbolList


@dataclass(frozen=True)
class Chapter:
    title: str
    blocks: Sequence[Block]
    appendix: bool = False
