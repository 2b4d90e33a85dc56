"""[variables], [situations] and [correlation]: what is random, and what differs from case to case."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, Tag, model_validator

from ....calibration.factors.presets import Status
from ....calibration.limit_state import Pair
from ....reliability.variables.copulas import EXAMPLE
from .base import AsNumber, AsText, Filled, Number, Spec, Value, Years, one_of


class KindSpec(Spec):
    """A kind of distribution. Its other keys are its parameters, each a number or a formula."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Value] = Field(init=False)

    dist: str
    """The kind of distribution."""
    maximum_of: Value | None = None
    """Takes the largest of this many independent values. The other keys describe a single one."""
    minimum_of: Value | None = None
    """Takes the smallest of this many independent values. The other keys describe a single one."""

    @property
    def parameters(self) -> dict[str, float | str]:
        """Every number or formula that the distribution is made from, by its dotted key."""
        return dict(self.model_extra or {}) | self._given("maximum_of", "minimum_of")

    def _given(self, *keys: str) -> dict[str, Any]:
        return {key: value for key in keys if (value := getattr(self, key)) is not None}


class PartSpec(KindSpec):
    """One part of a mixture: a distribution, or a constant with its `value`."""

    dist: str = "constant"
    """The kind of distribution."""
    weight: Value
    """The probability of this part."""
    description: str | None = None
    """What it stands for."""

    @model_validator(mode="before")
    @classmethod
    def _no_lists(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.keys() & {"parts", "values", "file"}:
            raise ValueError(
                "a part must be continuous or a constant. Give each of its values or parts as a part of its own."
            )
        return keys

    @property
    def parameters(self) -> dict[str, float | str]:
        return super().parameters | self._given("weight")


class ParametersSpec(KindSpec):
    """A distribution. Its other keys are its parameters, each a number or a formula."""

    parts: list[PartSpec] | None = None
    """The parts of a mixture, each with its weight."""
    values: list[Number] | None = None
    """The values of a table, or the measurements of a measured variable."""
    probabilities: list[Number] | None = None
    """The probability of each value of a table."""
    weights: list[Number] | None = None
    """In place of `probabilities`: how often each value of a table occurs."""
    file: Filled | None = None
    """For a measured variable: a table of measurements, relative to the study file."""
    column: Filled | None = None
    """The column of `file` that holds the measurements."""
    sheet: str | None = None
    """The sheet, if `file` is a workbook."""
    decimal: str | None = None
    """The decimal mark in `file`: a point or a comma."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self._at_most_one("values", "file")
        if self.file is None and (stray := list(self._given("column", "sheet", "decimal"))):
            raise ValueError(f"{stray[0]} is given without a file. Add file, the table that holds the measurements.")
        return self

    @property
    def parameters(self) -> dict[str, float | str]:
        parts = enumerate(self.parts or (), start=1)
        of_parts = {f"parts.{number}.{key}": each for number, part in parts for key, each in part.parameters.items()}
        return super().parameters | of_parts

    @property
    def lists(self) -> dict[str, list[float]]:
        """The lists of a table or of a sample, by their keys."""
        return self._given("values", "probabilities", "weights")


class VariableSpec(ParametersSpec):
    """A random variable."""

    nominal: Value | None = None
    """The value that a designer uses: a number, or a formula of the situation."""
    bias: Value | None = None
    """The mean over the nominal value, in place of `mean`."""
    period: Years | None = None
    """For a load: the years over which this is the maximum. It is converted to the reference period."""
    accompanying: ParametersSpec | None = None
    """For a variable load: its distribution while another load leads (Turkstra's rule)."""
    description: str | None = None
    """What it is, with its unit."""
    source: str | None = None
    """Where its statistics come from."""
    status: Status | None = None
    """How well that source was checked."""

    @model_validator(mode="after")
    def _one_mean(self) -> Self:
        others = set(self.model_extra or {})
        if self.period is not None and (extremes := list(self._given("maximum_of", "minimum_of"))):
            raise ValueError(f"period and {extremes[0]} would each convert the load to another period. Keep one.")
        if self.parts or self.lists or self.file:
            if self.bias is not None:
                raise ValueError(
                    "bias would set the mean, which the parts or the values do already. Remove it, and keep nominal."
                )
            return self
        if self.bias is not None and self.nominal is None:
            raise ValueError("bias is the mean over a nominal value. Add nominal, or give mean instead.")
        if self.bias is not None and "mean" in others:
            raise ValueError("bias and mean are both given. Keep one.")
        if self.bias is None and self.nominal is not None and others <= {"cov", "std"}:
            raise ValueError("a nominal value does not give the mean. Add bias, the mean over the nominal value.")
        return self

    @property
    def parameters(self) -> dict[str, float | str]:
        return super().parameters | self._given("nominal", "bias")

    @property
    def has_formulas(self) -> bool:
        specs = (self, self.accompanying) if self.accompanying else (self,)
        return any(isinstance(value, str) for spec in specs for value in spec.parameters.values())


Variables = dict[
    str,
    Annotated[
        AsNumber | AsText | Annotated[VariableSpec, Tag("<table>")], one_of("a number, a formula or a distribution")
    ],
]


Level = Annotated[
    AsNumber | AsText | Annotated[dict[str, Value], Tag("<table>")], one_of("a number, a name or a table")
]


Axis = Annotated[
    Annotated[list[Level], Field(min_length=1), Tag("<list>")] | AsNumber | AsText, one_of("a list of values")
]


class CopulaSpec(Spec):
    """Dependence of a pair that lasts into a tail."""

    copula: str
    """gumbel ties the high values, clayton the low ones, t both, and gaussian neither."""
    tau: Number | None = None
    """Kendall's rank correlation of the two variables."""
    theta: Number | None = None
    """In place of `tau`: the parameter of a gumbel or a clayton copula."""
    rho: Number | None = None
    """In place of `tau`: the parameter of a t or a gaussian copula."""
    df: Number | None = None
    """The degrees of freedom of a t copula."""
    tail: Literal["upper", "lower"] | None = None
    """The tail that a gumbel or a clayton copula ties, if it is not its usual one."""


Dependence = Annotated[
    Annotated[Number, Field(gt=-1, lt=1), Tag("<number>")] | Annotated[CopulaSpec, Tag("<table>")],
    one_of(f"a Pearson correlation, or a copula such as {{ {EXAMPLE} }}"),
]


class CorrelationSpec(Spec):
    """Correlation between variables."""

    pairs: list[Annotated[tuple[str, str, Dependence], Field(strict=False)]] = []
    """[name, name, Pearson correlation of the variables themselves], or [name, name, { copula = ..., tau = ... }]."""

    @model_validator(mode="before")
    @classmethod
    def _copulas_within_pairs(cls, keys: Any) -> Any:
        """A copula that is written anywhere else gets an example, since the usual message would not lead to one."""
        if isinstance(keys, dict):
            pairs = keys["pairs"] if isinstance(keys.get("pairs"), list) else []
            is_misshapen = any(isinstance(pair, dict) or (isinstance(pair, list) and pair[3:]) for pair in pairs)
            if is_misshapen or any(str(key).startswith("copula") for key in keys):
                raise ValueError(
                    'a pair is two names and one more entry. Write pairs = [["A", "B", 0.3]], or with a copula '
                    f'pairs = [["A", "B", {{ {EXAMPLE} }}]].'
                )
        return keys

    @property
    def given(self) -> list[Pair]:
        """The pairs as the analyses take them."""
        return [
            (a, b, tie.model_dump(exclude_none=True) if isinstance(tie, CopulaSpec) else tie)
            for a, b, tie in self.pairs
        ]
