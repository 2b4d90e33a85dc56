"""The tables of tests that a study uses: that of [data], and those that models have of their own."""

from collections.abc import Iterator, Mapping

from ....core.caveats import LARGE, Caveat
from ....core.errors import InputError, located
from ....datasets import Table, load_dataset, read_table
from ...study_file.keys import DataSpec
from ...study_file.loaded import Loaded
from ..scope import Scope
from .columns import Columns
from .table_edits import edited_columns

READING_OPTIONS = ("sheet", "encoding", "separator", "decimal", "header_row")


def read_tables(loaded: Loaded, formulas: Scope, given: Table | None) -> dict[str, Columns]:
    """The table of each model, by the model's name. Models whose data keys are the same share one.

    `given` stands in for the file of [data].
    """
    study, place = loaded.study, loaded.source.place
    sharing = [name for name, spec in study.models.items() if spec.data is None]
    if study.data is None and (sharing or given is not None):
        some_have_tests = len(sharing) < len(study.models)
        raise InputError(
            f"the model {sharing[0]} has no tests" if sharing and some_have_tests else "there are models but no tests",
            place=place("models"),
            remedy="Add [data], with file and observed, or give each model its own: data = { ... }.",
        )
    if study.data is not None and not study.models:
        raise InputError(
            "there are tests but no model", place=place("data"), remedy="Add [models.NAME], with a formula."
        )
    if study.data is not None and not sharing:
        raise InputError(
            "no model uses [data], since each has its own",
            place=place("data"),
            remedy="Remove it. A model's own data takes no key from it.",
        )
    read: dict[str, Columns] = {}
    tables = {}
    for name in study.models:
        data, key = study.data_of(name)
        if (written := data.model_dump_json()) not in read:
            table = given if given is not None and name in sharing else read_data(data, key, loaded)
            read[written] = edited_columns(table, data, key, formulas)
            for ref in data.other_groups:
                read[written].name(ref, f"{key}.other_groups")
        tables[name] = read[written]
    return tables


def distinct(tables: Mapping[str, Columns]) -> list[Columns]:
    """Each table once, however many models share it."""
    return list({id(columns): columns for columns in tables.values()}.values())


def table_caveats(tables: Mapping[str, Columns], scope: Scope) -> Iterator[Caveat]:
    """Those that arose in reading each table, and on a formula that replaces a column in several of them."""
    replaced: dict[str, dict[tuple[str, str], str]] = {}
    for columns in distinct(tables):
        yield from (*columns.table.caveats, *columns.caveats, *columns.on_variables(scope))
        for name in columns.redefinitions:
            replaced.setdefault(name, {})[columns.identity] = columns.table.source
    for name, sources in replaced.items():
        if len(sources) > 1:
            message = (
                f"The formula for {name} replaces that column in each of {' and '.join(sources.values())}. If it is "
                "meant for one of them, give the formula another name, and use that in the model."
            )
            yield Caveat("redefined_column", message, LARGE)


def read_data(data: DataSpec, key: str, loaded: Loaded) -> Table:
    """The table that the keys `data` name. They stand at `key`."""
    place = loaded.source.place
    if data.dataset is not None:
        with located(place(f"{key}.dataset")):
            return load_dataset(data.dataset)
    if data.file is None:
        raise InputError("no table is named", place=place(key), remedy='Add file = "..." or dataset = "...".')
    with located(place(f"{key}.file")):
        path = loaded.source.path(data.file)
    if not path.exists() and loaded.source.text:
        raise InputError(
            f"there is no file {str(path)!r}",
            place=place(f"{key}.file"),
            remedy="Give its path from the study's folder.",
        )
    return read_table(path, **{name: getattr(data, name) for name in READING_OPTIONS})
