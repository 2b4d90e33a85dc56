"""The columns of measurements that a study's variables name."""

from dataclasses import dataclass, field

import numpy as np

from ...core.arrays import Floats
from ...core.caveats import SMALL, Caveat
from ...core.errors import InputError, located
from ...datasets import read_table
from ...datasets.parsing.grid import name_rows
from ..study_file.keys import ParametersSpec
from ..study_file.source import Source

_MOST_NAMED = 15


@dataclass
class Measurements:
    """Reads each column once, and keeps what the results must say of the files."""

    checksums: dict[str, str] = field(default_factory=dict)
    caveats: list[Caveat] = field(default_factory=list)
    _columns: dict[tuple[str | None, ...], Floats] = field(default_factory=dict)

    def of(self, spec: ParametersSpec, key: str, source: Source) -> Floats:
        """The measurements of the variable `spec`, which the study wrote at `key`, without any empty cells."""
        if (which := (spec.file, spec.sheet, spec.decimal, spec.column)) not in self._columns:
            self._columns[which] = self._read(spec, key, source)
        return self._columns[which]

    def _read(self, spec: ParametersSpec, key: str, source: Source) -> Floats:
        assert spec.file is not None
        with located(source.place(f"{key}.file")):
            if not (path := source.path(spec.file)).exists():
                raise InputError(f"there is no file {spec.file!r}", remedy="Give its path from the study's folder.")
            table = read_table(path, sheet=spec.sheet, decimal=spec.decimal)
        names = [column.name for column in table.columns]
        if spec.column is None and len(names) > 1:
            remedy = f"Add column, with one of: {', '.join(names[:_MOST_NAMED])}."
            raise InputError(f"{spec.file} has several columns", place=source.place(key), remedy=remedy)
        column = spec.column or names[0]
        with located(source.place(f"{key}.column")):
            values = table.numbers(column)
        self.checksums[spec.file] = table.checksum
        empty = np.isnan(values)
        self.caveats += [*table.caveats, *table.caveats_for([column], ~empty)]
        # A column may well be shorter than its neighbours, so only the gaps within it are worth a word.
        if (gaps := np.flatnonzero(empty[: np.flatnonzero(~empty).max(initial=0)])).size:
            message = (
                f"In {spec.file}, {column} is empty in {name_rows(table.rows[gaps])}, which the sample leaves out. If "
                "that means zero, write 0."
            )
            self.caveats.append(Caveat("empty_measurements", message, SMALL))
        return values[~empty]
