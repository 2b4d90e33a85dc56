"""A study's formulas, evaluated on the rows of its table."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.caveats import LARGE, MODERATE, VOID, Caveat
from ....core.errors import InputError, suggest
from ....core.formula import Formula
from ....core.formula.tree import COMPARISONS, Apply, Defined, Name, Number, Quoted, children, unknowns_in, walk
from ....core.units import conversion
from ....datasets import Table
from ....datasets.parsing.grid import name_rows
from ....datasets.specimens import SpecimenCells, SpecimenFinder
from ..scope import Scope

#: In a column that is filled this far, a blank is an omission and not the absence of a remark.
_MOSTLY_FILLED = 0.7
#: A formula that scales a column to within this factor of the conversion to a unit is taken to give that unit.
_SAME_UNIT = 2


@dataclass(frozen=True)
class Columns:
    """The table of tests, with the study's named formulas in `scope`."""

    table: Table
    scope: Scope
    #: The table as it was read, before the study changed anything in it.
    as_read: Table
    #: The table before any column was redefined, and the formula of each that was, by the column's name.
    original: Table
    redefinitions: Mapping[str, Formula] = field(default_factory=dict)
    #: On the formulas that have been checked so far.
    caveats: list[Caveat] = field(default_factory=list)

    @property
    def identity(self) -> tuple[str, str]:
        """What tells this table from another, whichever keys it was read with."""
        return self.table.checksum, self.table.source

    def name(self, ref: str, key: str) -> str:
        """The name of the column that the study refers to at `key`."""
        try:
            name = self.table.column(ref).name
        except InputError as error:
            error.cause, error.place = f"in {self.table.source}, {error.cause}", self.scope.source.place(key)
            raise
        return name if self.table.column(name) == self.table.column(ref) else ref  # an alias may hide the name

    def provides(self, name: str, *, exactly: bool = False) -> bool:
        return self.scope.defines(name) or (name in self.table.names if exactly else self.table.has(name))

    def formula(self, text: str, key: str) -> Formula:
        """From a formula, or from a column's header."""
        if not text.isidentifier() and any(text == column.header for column in self.table.columns):
            text = self.name(text, key)
        return self.require(self.scope.formula(text, key))

    def require(self, formula: Formula) -> Formula:
        """Refuse a formula with a name that is no column, or that is both a column and a formula."""
        for node, _ in walk(formula.tree):
            if isinstance(node, Defined) and node.name in self.table.names and self.scope.defines(node.name):
                raise InputError(
                    f"{node.name!r} is both a column of {self.table.source} and a named formula",
                    place=self.scope.source.place(self.scope.entries[node.name].key),
                    remedy="Rename the formula. Only one that uses the column, as d = d / 1000 does, replaces it.",
                )
        for name in formula.names:
            try:
                self.table.column(name)
            except InputError as error:
                cause, marks = f"in {self.table.source}, {error.cause}", {"formula": formula.text, "name": name}
                raise InputError(cause, place=formula.place, remedy=error.remedy, diagnostics=marks) from None
        for node, _ in walk(formula.tree):
            if isinstance(node, Number) and node.text == "pi" and (column := {"pi_", "π_"} & set(self.table.names)):
                remedy = f"Write {column.pop()} for the column, or 3.14159265 for the number."
                raise InputError(
                    f"pi is both a number and a column of {self.table.source}", place=formula.place, remedy=remedy
                )
            sides = {type(side): side for side in children(node)}
            if isinstance(compared := sides.get(Name), Name) and isinstance(text := sides.get(Quoted), Quoted):
                self.caveats.extend(self._on_comparing(compared.name, text.value))
            elif (
                self.redefinitions
                and isinstance(node, Apply)
                and node.operation in COMPARISONS
                and not unknowns_in(node)
            ):
                self.caveats.extend(self._on_limit(formula.part(node)))
        return formula

    def _on_limit(self, comparison: Formula) -> Iterator[Caveat]:
        """Warn of a comparison that told the rows apart until a column was redefined, as d <= 500 does in mm."""
        before, after = (comparison.evaluate(each.values_for(comparison)) for each in (self.original, self.table))
        if np.any(before == 0) and np.any(before == 1) and not (np.any(after == 0) and np.any(after == 1)):
            name = next(name for name in comparison.names if self.table.column(name).name in self.redefinitions)
            message = (
                f"{comparison.text} is {'true' if np.any(after == 1) else 'false'} in every row, since {name} means "
                f"{self.redefinitions[self.table.column(name).name].text} there too. Give the limit in the new unit."
            )
            yield Caveat("redefined_column", message, LARGE)

    def on_variables(self, scope: Scope) -> Iterator[Caveat]:
        """Warn where the study's `scope` gives a value to a redefined column, as the formula is not applied to it."""
        for name in (name for name in scope.entries if name in self.table.names):
            column = self.table.column(name)
            if formula := self.redefinitions.get(column.name):
                values = self.table.reading(column).values
                message = (
                    f"The column {name} is replaced by {formula.text}, but the value at {scope.entries[name].key} is "
                    f"used as it stands. Give it as the formula would: the table then runs from "
                    f"{np.fmin.reduce(values):.4g} to {np.fmax.reduce(values):.4g}."
                )
                yield Caveat("redefined_column", message, MODERATE)

    def unit(self, ref: str) -> str | None:
        return self.table.column(ref).unit

    def on_unit(self, ref: str, unit: str | None) -> Iterator[Caveat]:
        """Warn if a redefined column is taken to be in `unit`, though its formula does not convert it to that.

        A column whose header has no unit is held to have been in `unit` already.
        """
        column = self.original.column(ref)
        if self.unit(ref) or not (unit and (formula := self.redefinitions.get(column.name))):
            return
        before, after = self.original.reading(ref).values, self.table.reading(ref).values
        known = np.isfinite(before + after) & (before != 0)
        try:
            factor = conversion(column.unit or unit, unit)
        except InputError:  # of another dimension, so the formula may be meant to change it
            logging.getLogger(__name__).debug("converting the unit of the column %s", ref, exc_info=True)
            return
        if known.any() and not 1 / _SAME_UNIT <= np.median(after[known] / before[known]) / factor <= _SAME_UNIT:
            was = f"was in {column.unit}, and " if column.unit else ""
            message = (
                f"The column {ref} {was}is replaced by {formula.text}, which is taken to be in {unit}. A formula "
                f"is not converted: see that it gives {unit}, or remove it and put the unit in the header."
            )
            yield Caveat("units", message, VOID)

    def _on_comparing(self, name: str, text: str) -> Iterator[Caveat]:
        labels = self.table.labels(name)
        found = dict.fromkeys(filter(None, labels))
        if text.strip() and text.strip().lower() not in {each.lower() for each in found}:
            advice = suggest(text, [each[:40] for each in found], most=8)
            yield Caveat("text_not_found", f"No cell of the column {name} is {text!r}. {advice}".strip(), LARGE)
        if text.strip() and _MOSTLY_FILLED <= (labels != "").mean() < 1:
            rows = name_rows(self.table.rows[labels == ""])
            message = f"The column {name} is blank in {rows}, which counts as unlike any text. Fill in the cells."
            yield Caveat("blank_text", message, LARGE * float((labels == "").mean()))

    def plain_column(self, formula: Formula) -> str | None:
        """The column, if the formula is nothing but its name."""
        return formula.tree.name if isinstance(formula.tree, Name) else None

    def values(self, formula: Formula, positions: Ints) -> dict[str, Any]:
        numeric = self.table.numeric_names(formula)
        return {
            name: self.table.numbers(name, positions) if name in numeric else self.table.labels(name)[positions]
            for name in formula.names
        }

    def evaluate(self, formula: Formula, positions: Ints) -> Floats:
        values = self.values(formula, positions)
        with self.blaming(positions):
            if unsolved := formula.unsolved(values):
                raise unsolved
        return np.broadcast_to(np.asarray(formula.evaluate(values), float), len(positions))

    def rows_of(self, specimens: Mapping[str, SpecimenCells]) -> list[int]:
        """The numbers of the rows of some specimens, each of which the study describes at a key."""
        finder, rows = SpecimenFinder(self.as_read), []
        for key, cells in specimens.items():
            try:
                rows.append(finder.find(cells))
            except InputError as error:
                error.place = self.scope.source.place(key)
                error.remedy = error.remedy or "Give the specimen's cells as they are now, or remove it from the list."
                raise
        return rows

    def row(self, position: int) -> str:
        return f"{self.table.source}, row {self.table.rows[position]}"

    @contextmanager
    def blaming(self, positions: Ints) -> Iterator[None]:
        """Name the row at which a capacity model refuses its inputs, or a solve has no root."""
        try:
            yield
        except InputError as error:
            if "index" in error.diagnostics:
                error.place = self.row(positions[error.diagnostics["index"]])
            raise
