"""[limit_state] and [reliability], and what every analysis with a name of its own has."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ....core import limits
from .base import Number, Spec
from .variables import Variables


class LimitStateSpec(Spec):
    """Failure is g < 0."""

    g: str | None = None
    """A formula. `theta` is the model error, `prediction` the model's value and `z` the size."""
    python: str | None = None
    """ "file.py:function", whose arguments are variables. Runs only with --allow-python."""
    series: Annotated[dict[str, str], Field(min_length=1)] | None = None
    """Named formulas, of which any one failing is failure."""
    parallel: Annotated[dict[str, str], Field(min_length=1)] | None = None
    """Named formulas, which must all fail."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        self._at_most_one("g", "python", "series", "parallel")
        return self

    @property
    def given(self) -> bool:
        return any(each is not None for each in (self.g, self.python, self.series, self.parallel))


class ReliabilitySpec(Spec):
    """How β is found."""

    method: Literal["auto", "form", "sorm", "monte_carlo", "importance", "subset", "surrogate"] = "auto"
    """Leave this at "auto", unless you are checking another program, or need "surrogate" for a costly model."""
    target_cov: Annotated[Number, Field(ge=1e-4, le=1)] = 0.02
    """Simulation stops when the CoV of its estimate of pf is this small."""
    max_samples: Annotated[int, Field(ge=100, le=limits.SAMPLES, strict=False)] | None = None
    """The most samples for one estimate."""
    max_evaluations: Annotated[int, Field(ge=10, le=limits.SURROGATE_EVALUATIONS, strict=False)] | None = None
    """The most evaluations of a costly function that the method "surrogate" may make (300)."""

    @model_validator(mode="after")
    def _budget_needs_surrogate(self) -> Self:
        if self.max_evaluations is not None and self.method != "surrogate":
            raise ValueError('max_evaluations limits only the method "surrogate". Set that method, or remove the key.')
        return self


class NamedAnalysisSpec(Spec):
    """An analysis with a name of its own."""

    title: str | None = None
    """What the report calls it."""
    note: str | None = None
    """A remark that the report prints beside it."""
    model: str | None = None
    """The model that gives `theta` and `prediction` (the first)."""
    variables: Variables = {}
    """Variables for this analysis alone. They replace those of the same name."""
