"""[models] and [calibration]: the capacity models, and how their error is fitted."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, Tag, model_validator

from ....calibration.model_error.fitting import Engine
from ....calibration.model_error.likelihoods import LIKELIHOODS
from ....calibration.model_error.settings import Structure
from ....core import limits
from .base import AsNumber, AsText, Filled, Number, Positive, Spec, Value, one_of
from .data import ColumnNames, DataSpec, RowsSpec

if TYPE_CHECKING:  # mypy cannot read a Literal that is built at run time.
    LikelihoodKey = str
else:
    LikelihoodKey = Literal[tuple(LIKELIHOODS)]

Terms = Annotated[AsText | Annotated[list[Filled], Tag("<list>")], one_of("a column or formula, or a list of them")]


class PriorsSpec(Spec):
    """Priors of the model error, on the scale of ln θ."""

    mu_mean: Number | None = None
    """Mean of the normal prior on μ (0)."""
    mu_std: Positive | None = None
    """Standard deviation of the normal prior on μ (1)."""
    sigma_scale: Positive | None = None
    """Scale of the half-normal prior on σ (0.25)."""
    tau_scale: Positive | None = None
    """Scale of the half-normal prior on τ (0.25)."""
    slope_std: Positive | None = None
    """Standard deviation of the normal prior on a covariate's slope, per standard deviation of the covariate."""
    df: Positive | None = None
    """Degrees of freedom of the Student t likelihood."""
    class_std: Positive | None = None
    """Standard deviation of the normal prior on how far a class's bias lies from the common one (0.25)."""
    scatter_std: Positive | None = None
    """Scale of the priors on a slope of ln σ, and on how far the ln σ of a class or a series lies out (0.5)."""


class CalibrationSpec(Spec):
    """How model error is fitted. Given for a model, these keys replace those of [calibration]."""

    group: ColumnNames | None = None
    """The column or columns that name each test's series, in place of those of [data]."""
    laboratory: str | None = None
    """The column that names the laboratory of each series, in place of that of [data]."""
    engine: Engine | None = None
    """ "auto" takes the quickest engine that is sound."""
    draws: Annotated[int, Field(ge=1500, le=limits.DRAWS)] | None = None
    """The length of each of PyMC's four chains (1,500). Four times as many halve the sampler's noise."""
    likelihood: LikelihoodKey | None = None
    """The scatter within a series (lognormal)."""
    priors: PriorsSpec = PriorsSpec()
    """Priors of the model error."""
    tau: (
        Annotated[
            Annotated[Number, Field(ge=0), Tag("<number>")] | Annotated[Literal["prior"], Tag("<text>")],
            one_of('a number or "prior"'),
        ]
        | None
    ) = None
    """An assumed scatter between series, or "prior" to keep its prior even for tests from one source."""
    covariate: Terms | None = None
    """A column or formula with which the bias varies linearly, or a list of them."""
    scatter: Terms | None = None
    """A column or formula with which ln σ varies linearly, or a list of them."""
    by: str | None = None
    """A text column, a condition or "governing mode". Each of its classes has its own bias and scatter."""
    series_scatter: bool | None = None
    """true gives each series a scatter of its own, drawn from a common distribution."""
    measurement_cov: Annotated[Number, Field(ge=0, lt=1)] | None = None
    """The known CoV of the error in measuring a capacity, as a fraction. It is taken out of σ."""
    fitted_constants: Annotated[int, Field(ge=0)] | None = None
    """How many constants of the equation were fitted to these same tests, apart from a plain multiplier."""
    structure: Structure | None = None
    """ "auto" fits the weak tests, with the terms and the shape of scatter that they call for ("stated")."""
    lower_tail: Annotated[Number, Field(gt=0, le=1)] | None = None
    """The share of the tests, from the weakest, on which fractiles and factors rest (1, or 0.5 under "auto")."""


class CoefficientSpec(Spec):
    """A constant of a model, with its prior if it is refitted."""

    value: Number
    """The published value, and the centre of the prior."""
    std: Positive | None = None
    """Standard deviation of the prior."""
    lower: Number | None = None
    """Lower bound."""
    upper: Number | None = None
    """Upper bound."""


class ModelSpec(CalibrationSpec, RowsSpec):
    """A capacity model, and how its error is fitted."""

    title: str | None = None
    """What the report calls it."""
    source: str | None = None
    """Where it comes from."""
    data: DataSpec | None = None
    """Its own table of tests, with the keys of [data], which it replaces as a whole."""
    use: str | None = None
    """A built-in model."""
    formula: Filled | None = None
    """A formula of the table's columns."""
    column: str | None = None
    """A column of predictions."""
    python: str | None = None
    """ "file.py:function", whose arguments are columns. Runs only with --allow-python."""
    inputs: dict[str, Value] = {}
    """For a built-in model: the column, formula or number for an input that the table does not have by that name."""
    coefficients: dict[
        str, Annotated[AsNumber | Annotated[CoefficientSpec, Tag("<table>")], one_of("a number or a table")]
    ] = {}
    """Named constants of the formula, or other values for those of a built-in model."""
    refit: list[str] = []
    """The coefficients to fit to the tests."""
    observed: str | None = None
    """The column of test results, if not that of [data]."""
    factor: bool = True
    """false keeps the model out of the code calibration."""
    accept_trend: bool = False
    """true gives a factor even where a trend makes up most of the model's error."""

    @model_validator(mode="after")
    def _one_definition(self) -> Self:
        self._at_most_one("use", "formula", "column", "python", required=True)
        if self.inputs and self.use is None:
            raise ValueError("inputs is for built-in models. Name columns with map under [data] instead.")
        if (self.coefficients or self.refit) and self.use is None and self.formula is None:
            raise ValueError("only a formula or a built-in model has coefficients. Remove them.")
        return self
