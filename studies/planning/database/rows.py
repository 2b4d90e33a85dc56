"""Which rows of the table a model uses, by the keys of [data] and by its own."""

from collections.abc import Collection, Iterator, Sequence

from ....core.errors import located
from ....core.formula import Formula
from ....core.formula.tree import Apply, children
from ....datasets.grouping import Grouping, require_mergeable
from ....datasets.selection import Exclusion, Need, Selection, select
from ...study_file import keys
from .columns import Columns


def select_rows(
    study: keys.StudySpec,
    model: str,
    columns: Columns,
    *,
    observed: str,
    needs: Sequence[str | Need],
    exclusions: bool,
    waived: Collection[str] = (),
) -> Selection:
    """The rows for the `model`, which `needs` those columns. Without `exclusions`, the excluded are put back.

    So are those that fail only the `waived` conditions, which are texts of `conditions_of`.
    """
    key = f"models.{model}"
    data, data_key = study.data_of(model)
    sections = ((data, data_key), (study.models[model], key))
    conditions = [columns.formula(rows.where, f"{at}.where") for rows, at in sections if rows.where]
    if waived:
        conditions = [each for each in conditions_of(study, model, columns) if each.text not in waived]
    excluded = [each for rows, at in sections for each in _exclusions(rows, at, columns)] if exclusions else []
    _require_merged_labels(study, model, columns)
    return select(
        columns.table,
        observed=observed,
        needs=needs,
        group=_grouping(study, model, columns),
        where=_all_of(conditions, columns, key),
        exclude=excluded,
        label=data.label and columns.name(data.label, f"{data_key}.label"),
        censored=_marking("censored", sections, columns),
        at_most=_marking("at_most", sections, columns),
        drop_copies=data.drop_copies if exclusions else None,
    )


def conditions_of(study: keys.StudySpec, model: str, columns: Columns) -> Iterator[Formula]:
    """Each `where` that holds for the model, split at its `and`."""
    for rows, key in (study.data_of(model), (study.models[model], f"models.{model}")):
        if rows.where:
            formula = columns.formula(rows.where, f"{key}.where")
            is_joined = isinstance(formula.tree, Apply) and formula.tree.operation == "and"
            yield from map(formula.part, children(formula.tree)) if is_joined else [formula]


def _grouping(study: keys.StudySpec, model: str, columns: Columns) -> Grouping:
    """A model's own `group` and `laboratory` come before those of [calibration], which come before those of [data]."""
    spec, (data, data_key) = study.models[model], study.data_of(model)
    common, of_table = (study.calibration, "calibration"), (data, data_key)
    sections = ((spec, f"models.{model}"), *((of_table, common) if spec.data else (common, of_table)))

    def names(name: str) -> tuple[str, ...]:
        for section, at in sections:
            if (given := getattr(section, name)) is not None:
                refs = [given] if isinstance(given, str) else given
                return tuple(dict.fromkeys(columns.name(ref, f"{at}.{name}") for ref in refs if ref))
        return ()

    laboratory = names("laboratory")
    group = tuple(name for name in names("group") if name not in laboratory)
    if group and laboratory:
        return Grouping(group, laboratory[0], data.merge)
    return Grouping(group or laboratory, None, data.merge)  # With no other label, a laboratory is one series.


def _require_merged_labels(study: keys.StudySpec, model: str, columns: Columns) -> None:
    """The labels to merge belong to the whole table, so each must be among those of some model's series."""
    data, key = study.data_of(model)
    if data.merge:
        groupings = [_grouping(study, name, columns) for name in study.models if study.data_of(name)[0] == data]
        known = dict.fromkeys(label for each in groupings for label in each.written_labels(columns.table))
        with located(columns.scope.source.place(f"{key}.merge")):
            require_mergeable(data.merge, known)


def _all_of(conditions: list[Formula], columns: Columns, key: str) -> Formula | None:
    if len(conditions) < 2:
        return conditions[0] if conditions else None
    return columns.formula(" and ".join(f"({each.text})" for each in conditions), f"{key}.where")


def _exclusions(rows: keys.RowsSpec, key: str, columns: Columns) -> Iterator[Exclusion]:
    for number, each in enumerate(rows.exclude, start=1):
        at = f"{key}.exclude.{number}"
        where = columns.formula(each.where, f"{at}.where") if each.where else None
        specimens = {f"{at}.specimens.{place}": specimen for place, specimen in enumerate(each.specimens, start=1)}
        described = {place: cells for place, cells in specimens.items() if isinstance(cells, dict)}
        names = [str(name) for name in each.specimens if not isinstance(name, dict)]
        yield Exclusion(each.reason, [*each.rows, *columns.rows_of(described)], where, names)


def _marking(name: str, sections: Sequence[tuple[keys.RowsSpec, str]], columns: Columns) -> bool | Formula:
    """The condition under the key `name` that marks bounds. A model's own replaces that of [data]."""
    of_table, of_model = sections
    rows, at = of_table if getattr(of_model[0], name) is None else of_model
    condition = getattr(rows, name)
    return columns.formula(condition, f"{at}.{name}") if isinstance(condition, str) else bool(condition)
