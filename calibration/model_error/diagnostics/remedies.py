"""The lines of a study file that the warnings propose. Each keeps the terms that the model already has."""

import json
from collections.abc import Sequence

from ....core.caveats import Remedy
from ..settings import GOVERNING_MODE, ErrorModel
from ..terms import MOST_CLASSES
from .patterns.residuals import CheckedColumn

SEARCHING = Remedy("Let frpcal choose the model of the error", 'structure = "auto"')


def term_line(model: ErrorModel, key: str, added: Sequence[str]) -> str:
    """The line `key`, which is "covariate" or "scatter", with the terms `added`."""
    stated = model.covariates if key == "covariate" else model.scatter_inputs
    names = list(dict.fromkeys([*stated, *added]))
    return f"{key} = {json.dumps(names if names[1:] else names[0], ensure_ascii=False)}"


def class_line(model: ErrorModel, key: str, column: CheckedColumn, label: str) -> str | None:
    """The line that sets the class `label` apart, or None if there is no such line.

    `by` takes one column, with no blanks and few classes. Failing that, the class is a condition under `key`.
    """
    labels = set(column.values.tolist())
    if model.by is None and "" not in labels and len(labels) <= MOST_CLASSES:
        return f"by = {json.dumps(column.name, ensure_ascii=False)}"
    if column.name in (GOVERNING_MODE, model.by) or not column.name.isidentifier() or '"' in label:
        return None
    are_codes = all(each.lstrip("-").replace(".", "", 1).isdigit() for each in labels - {""})
    return term_line(model, key, [f"{column.name} == {label}" if are_codes else f'{column.name} == "{label}"'])
