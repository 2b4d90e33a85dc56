"""A study in the making. Its text is all that there is: each form reads its keys there, and writes them back."""

import copy
import logging
import re
import tomllib
from collections.abc import Iterator, Mapping, MutableMapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import tomli_w
import tomlkit
from tomlkit.items import Array

from ...core import limits
from ...core.errors import InputError
from ..output.safe_writing import distinct_names
from ..study_file.source import Source
from ..study_file.toml_text import parse

_log = logging.getLogger(__name__)
STUDY_FILE = "study.toml"
#: The way to a value through the study's tables, such as ("models", "jsce", "formula").
Key = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Draft:
    """The `text` of a study, and the content of the `files` that came with it, by name.

    An edit makes a new draft of the same `lineage`, and a study that is opened starts another.
    """

    text: str = ""
    files: Mapping[str, bytes] = field(default_factory=dict)
    lineage: object = field(default_factory=object)

    def is_like(self, other: "Draft") -> bool:
        return (self.text, self.files, self.lineage) == (other.text, other.files, other.lineage)

    def source(self, folder: Path) -> Source:
        """The study's place in messages, once its files are in `folder`. It may name no others."""
        return Source(STUDY_FILE, self.text, folder, confined_to=tuple(self.files))

    @cached_property
    def _parsed(self) -> dict[str, Any] | InputError:
        try:
            limits.require_at_most(len(self.text.encode()), limits.STUDY_BYTES, "bytes", remedy="Shorten the study.")
            return parse(self.source(Path()))
        except InputError as error:
            return error

    @property
    def fault(self) -> InputError | None:
        """Why the text is not TOML, if it is not."""
        return self._parsed if isinstance(self._parsed, InputError) else None

    @property
    def content(self) -> dict[str, Any]:
        """The study's tables, of which a text with a `fault` has none."""
        return {} if isinstance(self._parsed, InputError) else self._parsed

    @property
    def name(self) -> str:
        """The study's title, as far as it suits the name of a file."""
        return distinct_names([self.string(("title",)) or "frpcal"])[0]

    def value(self, key: Key) -> Any:
        """The value at `key`, or None."""
        value: Any = self.content
        for part in key:
            value = value.get(part) if isinstance(value, dict) else None
        return value

    # A text can hold anything anywhere, so each of these gives an empty value in place of one of another type.

    def table(self, key: Key) -> dict[str, Any]:
        return value if isinstance(value := self.value(key), dict) else {}

    def entries(self, key: Key) -> list[Any]:
        return value if isinstance(value := self.value(key), list) else []

    def string(self, key: Key) -> str:
        return value if isinstance(value := self.value(key), str) else ""

    def strings(self, key: Key) -> list[str]:
        """For a key that takes one text or a list of them."""
        return [each for each in (self.value(key), *self.entries(key)) if each and isinstance(each, str)]

    @property
    def models(self) -> dict[str, Any]:
        return self.table(("models",))

    def table_keys(self, model: str | None) -> Key:
        """Where the keys of a model's table stand."""
        own = ("models", model or "", "data")
        return own if self.table(own) else ("data",)

    def named_files(self) -> dict[Key, str]:
        """Each file that the study names, by the key that names it."""
        return dict(_files_in(self.content, ()))

    def changed(self, values: Mapping[Key, Any]) -> "Draft":
        """The draft with these values. None removes a key. Comments and the rest of the text stay as they are."""
        if self.fault:
            raise self.fault
        wanted = copy.deepcopy(self.content)
        for key, value in values.items():
            _put(wanted, key, copy.deepcopy(value))
        # Some layouts defeat the editor, such as a new table under dotted keys. The values then count for more.
        try:
            document = tomlkit.parse(self.text)
            for key, value in values.items():
                _put(document, key, _laid_out(value) if key[-1] == "exclude" and value else value)
            found = tomllib.loads(text := self._spaced(tomlkit.dumps(document)))
            if found == wanted and list(found.get("models", ())) == list(wanted.get("models", ())):
                return replace(self, text=text)
        except Exception:
            _log.debug("editing the text of the study in place", exc_info=True)
        return replace(self, text=tomli_w.dumps(wanted))

    def _spaced(self, text: str) -> str:
        """`text` with an empty line before each table that it has and this draft has not."""
        return re.sub(r"(?<=[^\n]\n)\[.+\]\n", lambda line: line[0] if line[0] in self.text else f"\n{line[0]}", text)

    def write(self, folder: Path) -> None:
        """Put the files where `source` finds them."""
        folder.mkdir()
        for name, content in self.files.items():
            (folder / name).write_bytes(content)


def _put(table: MutableMapping[str, Any], key: Key, value: Any) -> None:
    first, rest = key[0], key[1:]
    if not rest and value is None:
        table.pop(first, None)
    elif not rest:
        table[first] = value
    elif isinstance(table.get(first), MutableMapping):
        _put(table[first], rest, value)
    elif value is not None:
        for part in reversed(rest):
            value = {part: value}
        table[first] = value


def _laid_out(exclusions: list[Any]) -> list[Any]:
    """Exclusions with one line for each specimen, where the editor would give one to each of its cells."""

    def lines(specimens: list[Any]) -> Array:
        array = tomlkit.array()
        for specimen in specimens:
            if isinstance(specimen, dict):
                array.append(cells := tomlkit.inline_table())
                cells.update(specimen)
            else:
                array.append(specimen)
        return array.multiline(True)

    return [
        each | {"specimens": lines(each["specimens"])}
        if isinstance(each, dict) and isinstance(each.get("specimens"), list)
        else each
        for each in exclusions
    ]


def _files_in(table: Mapping[str, Any], at: Key) -> Iterator[tuple[Key, str]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _files_in(value, (*at, name))
        elif name == "file" and isinstance(value, str) and at[-1:] not in (("formulas",), ("map",), ("inputs",)):
            yield (*at, name), value
