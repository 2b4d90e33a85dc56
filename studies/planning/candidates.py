"""Each model of a study with its tests, its predictions and the error model to fit: all that precedes calibration."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...calibration.model_error import ErrorModel, Tests
from ...calibration.model_error.settings import GOVERNING_MODE
from ...calibration.model_error.specimens import require_enough
from ...core.arrays import Floats, Ints
from ...core.caveats import LARGE, VOID, Caveat
from ...core.errors import InputError, located
from ...core.formula import Formula
from ...datasets.parsing.grid import name_rows
from ...datasets.selection import Selection
from ..study_file import keys
from .database.columns import Columns
from .database.rows import conditions_of, select_rows
from .error_settings import ErrorSettings
from .pitfalls.filters import filtered_by_outcome
from .pitfalls.review import pitfalls
from .pitfalls.usage import TableUsage
from .predictors import Prediction, Predictor, predictor
from .python_code import PythonCode

#: A median P/E within this many decades of a power of ten looks like a slip in the units.
_NEAR_POWER_OF_TEN = 0.4
#: No equation that is proposed for design has a median P/E above this.
_OVERPREDICTION = 2.0


@dataclass(frozen=True)
class Candidate:
    """A model of the study, ready to be calibrated.

    `data` are the keys of its table, which is in `columns`. `observed` is the name of the column of test results, and
    `selection` accounts for every row of the table. `tests` holds the rows that are used, with their predictions.
    """

    name: str
    spec: keys.ModelSpec
    data: keys.DataSpec
    columns: Columns
    predictor: Predictor
    observed: str
    selection: Selection
    prediction: Prediction
    tests: Tests
    error_model: ErrorModel
    engine: keys.Engine
    draws: int | None
    caveats: tuple[Caveat, ...]
    #: The conditions of `where` that drop the weak tests, and so count as exclusions.
    excluding: tuple[str, ...] = ()


def candidate(
    name: str,
    study: keys.StudySpec,
    columns: Columns,
    code: PythonCode,
    *,
    exclusions: bool = True,
    waived: Collection[str] = (),
) -> Candidate:
    """Without `exclusions`, the excluded tests are put back, and so are those that fail only `waived` conditions."""
    spec, key = study.models[name], f"models.{name}"
    data, data_key = study.data_of(name)
    place = columns.scope.source.place
    observed = columns.name(spec.observed or data.observed, f"{key if spec.observed else data_key}.observed")
    model = predictor(spec, key, columns, observed, code)
    if any(columns.table.column(ref) == columns.table.column(observed) for ref in model.needs):
        raise InputError(
            f"the model uses the test result, {observed}, to predict it",
            place=place(key),
            remedy="Remove it from the model.",
        )
    settings = ErrorSettings(study.calibration, spec, key, columns, model)
    sections = ((data, data_key), (spec, key))
    needs = [*model.row_needs, *settings.needs]
    selection = select_rows(study, name, columns, observed=observed, needs=needs, exclusions=exclusions, waived=waived)
    positions = selection.positions
    with located(place(key)):
        require_enough(len(positions))
        prediction = model.predict(positions)
        _require_positive(prediction, model, positions)
        trends = {text: columns.formula(text, f"{at}.trends") for rows, at in sections for text in rows.trends}
        inputs = {text: _trend_values(formula, columns, positions) for text, formula in trends.items()}
        inputs |= prediction.inputs
        if prediction.governing:
            inputs = {GOVERNING_MODE: np.array(prediction.governing), **inputs}
        inputs |= settings.inputs(prediction, positions)
        tests = Tests(
            selection.observed,
            prediction.values,
            selection.groups,
            selection.censored,
            inputs,
            selection.labels,
            selection.laboratories,
            selection.at_most,
        )
        error_model = settings.error_model()
    caveats = (*selection.caveats, *prediction.caveats, *_unit_slip(prediction.values / selection.observed))
    usage = TableUsage(model, selection, tests)
    by_outcome = dict(filtered_by_outcome(usage, list(conditions_of(study, name, columns))))
    caveats += (*pitfalls(usage, study), *by_outcome.values())
    return Candidate(
        name,
        spec,
        data,
        columns,
        model,
        observed,
        selection,
        prediction,
        tests,
        error_model,
        settings.merged.engine or "auto",
        settings.merged.draws,
        caveats,
        tuple(by_outcome),
    )


def _trend_values(formula: Formula, columns: Columns, positions: Ints) -> NDArray[Any]:
    """The text of a column of classes, or else numbers."""
    column = columns.plain_column(formula)
    if column and not columns.table.is_numeric(column):
        return columns.table.labels(column)[positions]
    return columns.evaluate(formula, positions)


def _require_positive(prediction: Prediction, model: Predictor, positions: Ints) -> None:
    if (wrong := np.flatnonzero(~(np.isfinite(prediction.values) & (prediction.values > 0)))).size:
        row, table = wrong[0], model.columns.table
        value = prediction.values[row]
        cells = [
            f"{ref} = {table.numbers(ref, [positions[row]])[0]:g}" + _address(model, ref, positions[row])
            for ref in model.needs[:12]
        ]
        others = f" The same holds in {name_rows(table.rows[positions[wrong[1:]]])}." if wrong.size > 1 else ""
        raise InputError(
            f"the prediction is {f'{value:g}' if np.isfinite(value) else 'undefined'}, but must be greater than zero"
            + (f". It comes from {', '.join(cells)}" if prediction.inputs else ""),
            place=model.cell(positions[row]),
            remedy=f"Correct the cell or the model, or exclude the row.{others}",
        )


def _address(model: Predictor, ref: str, position: int) -> str:
    table = model.columns.table
    letter = table.column(ref).letter
    return f" (cell {letter}{table.rows[position]})" if letter else ""


def _unit_slip(pe: Floats) -> Iterator[Caveat]:
    median = float(np.median(pe))
    power = round(np.log10(median))
    if power and abs(np.log10(median) - power) < _NEAR_POWER_OF_TEN:
        yield Caveat(
            "units",
            f"The median prediction / test is {median:.3g}, which is near {10.0**power:g}. Check the units: a formula "
            "sees the numbers as they stand in the table, and must give the unit of the test values.",
            VOID,
        )
    elif median > _OVERPREDICTION:
        yield Caveat(
            "overprediction",
            f"The median prediction is {median:.2g} times the test, which is too unsafe for a design rule. Check that "
            "each input is in the unit that the equation takes, such as a fraction and not per cent, and that the "
            "tests are of the quantity that it gives.",
            LARGE,
        )
