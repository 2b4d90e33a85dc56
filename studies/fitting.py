"""From a table and one model to its posterior P/E, as a study that is written on the spot."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.errors import InputError
from ..datasets import Table, load_dataset, read_table
from ..datasets.bundled import DATASETS
from ..datasets.reader import table_from_frame
from ..datasets.selection import CopiesToDrop
from .planning.database.tables import READING_OPTIONS
from .planning.plan import Plan, prepare
from .results import Results
from .runner import execute
from .schema import Study
from .study_file.keys import FORMAT
from .study_file.loaded import Loaded
from .study_file.schema_errors import validated
from .study_file.source import Source

if TYPE_CHECKING:
    import pandas as pd

MODEL = "model"


def fit(
    table: "str | os.PathLike[str] | pd.DataFrame | Table",
    *,
    observed: str,
    formula: str | None = None,
    model: str | Callable[..., Any] | None = None,
    column: str | None = None,
    group: str | Sequence[str] | None = None,
    where: str | None = None,
    map: Mapping[str, str] | None = None,
    define: Mapping[str, str] | None = None,
    seed: int = 0,
    blank: Mapping[str, float] | None = None,
    drop_copies: CopiesToDrop | None = None,
    laboratory: str | None = None,
    lower_tail: float | None = None,
) -> Results:
    """Calibrate the error of one model against a table of tests. Give one of `formula`, `model` and `column`.

    Parameters
    ----------
    table : str, path, DataFrame or Table
        A file, the name of a bundled dataset, a DataFrame, or what `read_table` returns.
    observed : str
        The column of test results, in any unit.
    formula : str, optional
        The equation, in the names of the columns. It sees the numbers as they stand in the table, and must give the
        unit of the test results.
    model : str or callable, optional
        The name of a built-in model, whose units are converted from those in the headers, or a function whose
        arguments are columns.
    column : str, optional
        A column of predictions.
    group : str or sequence of str, optional
        The column that names each test's series, or several that do so together, such as author and year.
    where : str, optional
        A condition that a row must meet to be used.
    map : mapping of str to str, optional
        Names for columns, as ``{"d": "Depth (mm)"}``.
    define : mapping of str to str, optional
        Named formulas that `formula` and `where` may use. One such as ``{"d": "d / 1000"}`` replaces its column.
    seed : int
        The seed of the checks that sample.
    blank : mapping of str to float, optional
        What an empty cell or a dash stands for in a column, in that column's unit, as ``{"As_prime": 0}``.
    drop_copies : {"exact", "all"}, optional
        Leave out the rows that repeat an earlier one: exact copies only, or near copies too.
    laboratory : str, optional
        The column that names the laboratory of each series. A series is then a label within its laboratory.
    lower_tail : float, optional
        The share of the tests, from the weakest, on which the fractiles rest, such as 0.5. By default, all are fitted.

    Returns
    -------
    Results
        As those of a study with one model, which is called "model". θ and P/E have no unit.
    """
    options: dict[str, Any] = {"observed": observed, "where": where, "map": map and dict(map)}
    options |= {"group": list(group) if isinstance(group, tuple) else group, "laboratory": laboratory}
    options |= {"blank": blank and dict(blank), "drop_copies": drop_copies}
    ways = {"formula": formula, "model": model, "column": column}
    return execute(plan_fit(table, options, ways, define, seed, "{}", lower_tail))


def open_table(table: Any, options: Mapping[str, Any]) -> tuple[Table, dict[str, str]]:
    """The table, and the keys of [data] that name it."""
    if isinstance(table, Table):
        return table, {}
    if not isinstance(table, str | os.PathLike):
        return table_from_frame(table), {}
    if table in DATASETS and not Path(table).is_file():
        return load_dataset(str(table)), {"dataset": str(table)}
    return read_table(table, **{key: options.get(key) for key in READING_OPTIONS}), {"file": Path(table).as_posix()}


def plan_fit(
    table: Any,
    options: Mapping[str, Any],
    ways: Mapping[str, Any],
    define: Mapping[str, str] | None,
    seed: int,
    spelling: str,
    lower_tail: float | None = None,
) -> Plan:
    """`options` are keys of [data], and `ways` the formula, model and column. Messages name them as in `spelling`."""
    given = {way: value for way, value in ways.items() if value is not None}
    if len(given) != 1:
        names = ", ".join(spelling.format(way) for way in ways)
        raise InputError(
            f"{'more than one model is' if given else 'no model is'} given", remedy=f"Give one of {names}."
        )
    ((way, value),) = given.items()
    functions = {f"{getattr(value, '__name__', 'function')}, passed in Python": value} if callable(value) else {}
    definition = {"python": next(iter(functions))} if functions else {"use" if way == "model" else way: value}
    opened, origin = open_table(table, options)
    data = origin | {key: each for key, each in options.items() if each not in (None, {})}
    content = {
        "format": FORMAT,
        "title": f"Model error for {opened.source}",
        "seed": seed,
        "data": {**data, "observed": options["observed"]},
        **({"formulas": dict(define)} if define else {}),
        "models": {MODEL: definition if lower_tail is None else {**definition, "lower_tail": lower_tail}},
    }
    labels = {f"data.{key}": key.replace("_", "-") for key in options} | {
        f"models.{MODEL}.lower_tail": "lower_tail" if spelling == "{}" else "lower-tail",
        f"models.{MODEL}": way,
        "formulas": "define",
        "seed": "seed",
    }
    source = Source(labels={key: spelling.format(name) for key, name in labels.items()})
    return prepare(Loaded("fit", validated(Study, content, source), source), table=opened, functions=functions)
