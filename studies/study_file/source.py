"""Where a study was written, so that a message can point at the line."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from ...core.errors import InputError

_HEADER = re.compile(r"\s*(\[\[?)([^\[\]=,]+)\]\]?\s*(?:#.*)?$")
_KEY = re.compile(r"""\s*([\w"'. -]+?)\s*=""")


@dataclass(frozen=True)
class Source:
    """`name` is the file as the user named it. A study made in Python has no `text`."""

    name: str = ""
    text: str = ""
    folder: Path = field(default_factory=Path)
    #: What the user called a key, where the study was made from options.
    labels: Mapping[str, str] = field(default_factory=dict)
    #: For a study that was sent to the app: the only files in `folder` that it may name. It may then run no Python.
    confined_to: Collection[str] | None = None

    def path(self, file: str) -> Path:
        """A file that the study names, with either kind of slash."""
        if self.confined_to is not None and file not in self.confined_to:
            raise InputError(
                f"the study names the file {file!r}, which was not given to the app",
                remedy="Open that file under Tests. The app reads no other files.",
            )
        return self.folder / file.replace("\\", "/")

    def place(self, key: str) -> str:
        """`key` is dotted, as in variables.D.cov. Inside an inline table, the line is that of the table."""
        parts = key.split(".")
        prefixes = [".".join(parts[:length]) for length in range(len(parts), 0, -1)]
        if label := next((self.labels[prefix] for prefix in prefixes if prefix in self.labels), None):
            return label
        line = next((self._lines[prefix] for prefix in prefixes if prefix in self._lines), None)
        return ", ".join(part for part in (self.name, f"line {line}" if line else "", key) if part)

    @cached_property
    def _lines(self) -> dict[str, int]:
        lines: dict[str, int] = {}
        repeats: dict[str, int] = {}
        table = ""
        for number, line in enumerate(self.text.split("\n"), start=1):
            if header := _HEADER.match(line[:500]):
                table = _dotted(header[2])
                if header[1] == "[[":
                    repeats[table] = repeats.get(table, 0) + 1
                    table = f"{table}.{repeats[table]}"
                lines.setdefault(table, number)
            elif key := _KEY.match(line[:200]):
                lines.setdefault(f"{table}.{_dotted(key[1])}".lstrip("."), number)
        return lines


def _dotted(text: str) -> str:
    return ".".join(part.strip().strip("\"'") for part in text.split("."))
