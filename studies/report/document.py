"""A whole report as chapters of blocks, and the same in brief."""

from dataclasses import dataclass, replace
from string import ascii_uppercase
from typing import TypeVar

from ..output.safe_writing import distinct_names
from .blocks import Block, Chapter, Figure, ReportTable

_Kind = TypeVar("_Kind", ReportTable, Figure)


@dataclass(frozen=True)
class Document:
    """The first chapter is the first page, under the title and the description. The contents start the second."""

    title: str
    description: str | None
    chapters: list[Chapter]

    @property
    def numbers(self) -> list[str]:
        """The number of each chapter: 1, 2 and so on, and then A, B and so on for the appendices."""
        digits, letters = map(str, range(1, len(self.chapters) + 1)), iter(ascii_uppercase)
        return [next(letters if chapter.appendix else digits) for chapter in self.chapters]

    def _named(self, kind: type[_Kind], separator: str) -> list[_Kind]:
        found = [block for chapter in self.chapters for block in chapter.blocks if isinstance(block, kind)]
        names = distinct_names([block.key for block in found], separator=separator)
        return [replace(block, key=name) for block, name in zip(found, names, strict=True)]

    @property
    def tables(self) -> list[ReportTable]:
        """Each with a key that can name a sheet."""
        return self._named(ReportTable, " ")

    @property
    def figures(self) -> list[Figure]:
        """Each with a key that can name a file."""
        return self._named(Figure, "-")


@dataclass(frozen=True)
class Brief:
    """The results for a terminal or a notebook: the words of the report's findings, and a few small tables."""

    title: str
    opening: list[Block]
    tables: list[ReportTable]
