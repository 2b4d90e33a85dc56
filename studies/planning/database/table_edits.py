"""The table as a study has it: with its names for columns, its values for blanks, and the columns that it redefines.

A named formula that uses a column of its own name, as `d = "d / 1000"` does, replaces that column. So d means one thing
in the rest of the study: in models and filters, in trends and tested ranges, and as a variable of a limit state.
"""

from graphlib import CycleError, TopologicalSorter

from ....capacity import MODELS
from ....core.errors import InputError, located
from ....core.formula import Formula
from ....datasets import Table
from ....datasets.editing import redefined, with_blanks_as
from ...study_file.keys import DataSpec
from ..scope import Scope
from .columns import Columns


def edited_columns(as_read: Table, data: DataSpec, key: str, formulas: Scope) -> Columns:
    """`data` stands at `key`. The scope of the result has the named formulas that replace no column."""
    with located(formulas.source.place(f"{key}.map")):
        table = as_read.mapped(data.map)
    for ref, value in data.blank.items():
        name = Columns(table, formulas, as_read, table).name(ref, f"{key}.blank")
        if table.has(data.observed) and table.column(name) == table.column(data.observed):
            raise InputError(
                f"{ref} is the test result, for which no other number can stand",
                place=formulas.source.place(f"{key}.blank"),
                remedy="Remove it. Rows without a result are left out.",
            )
        table = with_blanks_as(table, name, value)

    texts = {name: str(entry.meaning) for name, entry in formulas.entries.items()}
    replacing = [name for name in texts if name in _names_in(formulas, name) and table.has(name)]
    scope, original = formulas.without(replacing), table
    checker = Columns(original, scope, as_read, original)
    compiled = {name: checker.require(scope.formula(texts[name], formulas.entries[name].key)) for name in replacing}
    for name in _in_order(compiled, formulas, scope):
        table = redefined(table, name, compiled[name])
    redefinitions = {table.column(name).name: compiled[name] for name in replacing}
    return Columns(table, scope, as_read, original, redefinitions, checker.caveats)


def _names_in(formulas: Scope, name: str) -> tuple[str, ...]:
    """The names that a named formula is written in, without looking into other formulas."""
    entry = formulas.entries[name]
    return Formula(str(entry.meaning), models=MODELS, place=formulas.source.place(entry.key)).names


def _in_order(compiled: dict[str, Formula], formulas: Scope, others: Scope) -> list[str]:
    """The redefined columns, each after those that it uses. Only its own formula may mean a column as it was."""
    for name in compiled:
        for used in filter(others.defines, _names_in(formulas, name)):
            if name in others.formula(used, others.entries[used].key).names:
                raise formulas.circle_error((name, used, name))
    uses = {
        name: [each for each in formula.names if each in compiled and each != name]
        for name, formula in compiled.items()
    }
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        raise formulas.circle_error(error.args[1][::-1]) from None
