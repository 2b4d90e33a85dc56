"""The keys of [calibration], as they hold for one model: its error model, and the columns that its terms need."""

from typing import Any

from numpy.typing import NDArray

from ...calibration.model_error import Coefficient, ErrorModel, Priors, Refit
from ...calibration.model_error.settings import GOVERNING_MODE, SHAPE_KEYS
from ...core.arrays import Ints
from ...core.errors import InputError
from ...core.formula import Formula
from ...datasets.selection import Need
from ..study_file import keys
from .database.columns import Columns
from .predictors import Prediction, Predictor

#: `by` may name the governing mode by this word, unless the table has a column of that name.
_MODE = "mode"


class ErrorSettings:
    """How the study fits the error of the model `spec`, which stands at `key`.

    `merged` has the keys of [calibration], with the model's own in their place.
    """

    def __init__(
        self, common: keys.CalibrationSpec, spec: keys.ModelSpec, key: str, columns: Columns, predictor: Predictor
    ) -> None:
        self.merged = _merged(common, spec)
        self._spec, self._key, self._columns, self._predictor = spec, key, columns, predictor
        self._by = self.merged.by
        if self._by == _MODE and not columns.provides(_MODE):
            self._by = GOVERNING_MODE
        #: The formula of each term by its text, apart from a column of text and the governing mode.
        self._formulas: dict[str, Formula] = {}
        self._text_column: str | None = None
        for name in ("covariate", "scatter"):
            for text in _as_list(getattr(self.merged, name)):
                self._formulas[text] = self._formula(text, name)
        if self._by and self._by != GOVERNING_MODE:
            formula = self._formula(self._by, "by")
            column = columns.plain_column(formula)
            if column and not columns.table.is_numeric(column):
                self._text_column = column
            else:
                self._formulas[self._by] = formula

    @property
    def needs(self) -> list[Need]:
        """What a row must have a value of for the terms."""
        return [Need(formula) for formula in self._formulas.values()]

    def inputs(self, prediction: Prediction, positions: Ints) -> dict[str, NDArray[Any]]:
        """Return the values of the terms in the rows at `positions`, by the text that the study gives for each."""
        found: dict[str, NDArray[Any]] = {
            text: self._columns.evaluate(formula, positions) for text, formula in self._formulas.items()
        }
        if self._by and self._text_column:
            found[self._by] = self._columns.table.labels(self._text_column)[positions]
        if self._by == GOVERNING_MODE and not prediction.governing:
            raise InputError(
                "by asks for the governing mode, but this model has only one",
                place=self._place("by"),
                remedy="Give a column or a condition instead, or remove by.",
            )
        return found

    def error_model(self) -> ErrorModel:
        settings, spec, predictor = self.merged, self._spec, self._predictor

        def prior(name: str) -> Coefficient:
            given = spec.coefficients.get(name)
            bounds = given.model_dump(exclude={"value"}) if isinstance(given, keys.CoefficientSpec) else {}
            return Coefficient(predictor.coefficients[name], **bounds)

        return ErrorModel(
            likelihood=settings.likelihood or "lognormal",
            priors=Priors(**settings.priors.model_dump(exclude_none=True)),
            tau=None if settings.tau == "prior" else settings.tau,
            tau_prior=settings.tau == "prior",
            covariate=settings.covariate or None,
            refit=Refit(predictor.to_refit(), {name: prior(name) for name in spec.refit}) if spec.refit else None,
            scatter=settings.scatter or None,
            by=self._by or None,
            series_scatter=bool(settings.series_scatter),
            measurement_cov=settings.measurement_cov or 0.0,
            fitted_constants=settings.fitted_constants or 0,
            structure=settings.structure or "stated",
            settled=[name for name in SHAPE_KEYS if getattr(settings, name) is not None],
            lower_tail=settings.lower_tail,
        )

    def _formula(self, text: str, name: str) -> Formula:
        """Read a term, and refuse one that is worked out from the test result, which no designer would know."""
        columns = self._columns
        formula = columns.formula(text, self._where(name))
        observed = columns.table.column(self._predictor.observed)
        if any(columns.table.column(each) == observed for each in formula.names):
            raise InputError(
                f"{name} uses the test result, {observed.name}, which is not known when a member is designed",
                place=self._place(name),
                remedy="Use only what is known before the test.",
            )
        return formula

    def _where(self, name: str) -> str:
        return f"{self._key if getattr(self._spec, name) is not None else 'calibration'}.{name}"

    def _place(self, name: str) -> str:
        return self._columns.scope.source.place(self._where(name))


def _merged(common: keys.CalibrationSpec, spec: keys.ModelSpec) -> keys.CalibrationSpec:
    own = {name: getattr(spec, name) for name in keys.CalibrationSpec.model_fields if name in spec.model_fields_set}
    priors = common.priors.model_copy(update=spec.priors.model_dump(exclude_none=True))
    return common.model_copy(update={**own, "priors": priors})


def _as_list(given: str | list[str] | None) -> list[str]:
    if not given:
        return []
    return [given] if isinstance(given, str) else given
