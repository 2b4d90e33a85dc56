"""This section's part of results.json."""

from collections.abc import Mapping, Sequence
from typing import Literal, NotRequired

from typing_extensions import TypedDict

from ...records import CommonResults, LimitStateRecord, MaybeNumber
from ..both_answers import ScopeRecord
from ..model_error.record import ModelErrorPart


class BareValueRecord(TypedDict):
    """A critical value without its interval."""

    value: float | None
    """The value, in the input's own unit. It is null unless the status is "found"."""
    status: Literal["found", "never", "always"]
    """Whether there is such a value in the range, or no value there meets the target, or every value does."""
    side: Literal["at_least", "at_most"]
    """Whether the input must be at least the value, or at most."""
    best_beta: MaybeNumber
    """The highest β found in the range, if there is a target."""


class CriticalSourcesRecord(ScopeRecord):
    """A critical value for any source and for the tested source only."""

    any_source: BareValueRecord | None
    """That for any laboratory and product, or null if the search failed."""
    tested_source: BareValueRecord | None
    """That for the tested source only, or null if the search failed."""


class CriticalEstimateRecord(BareValueRecord):
    """The value of an input at which a target is just met, with one model of the error."""

    lo: float | None
    """The lower end of its 90 % interval, or null if that lies beyond the range."""
    hi: float | None
    """The upper end of its 90 % interval, or null if that lies beyond the range."""
    error: MaybeNumber
    """Its standard error, from simulation, any surrogate and a sampled posterior's noise."""
    interval: Literal["credible", "sampling"]
    """Whether the interval is over the posterior of the model error, or shows only the error of sampling."""
    other_limits: Sequence[float]
    """Roughly where else in the range the target is met or lost."""
    extrapolated: bool
    """Whether the value lies outside the range of this model's own tests."""
    sources: NotRequired[CriticalSourcesRecord | None]
    """Both answers, where the tests cannot tell how laboratories and products differ."""


class PublishedValueRecord(TypedDict):
    """A published value to show beside ours."""

    value: float
    """The value."""
    label: str
    """Whose it is."""


class SafetyCurveRecord(TypedDict):
    """How safety changes with the input."""

    values: Sequence[float]
    """The values of the input that were scanned."""
    beta: Sequence[MaybeNumber]
    """The lowest β over the situations at each."""


class DesignChartRecord(TypedDict):
    """The critical value against a second input."""

    input: str
    """The second input's name."""
    label: str
    """Its name on the axis."""
    at: Sequence[float]
    """Its values."""
    values: Sequence[MaybeNumber]
    """The critical value at each, or null where there is none."""
    status: Sequence[Literal["found", "never", "always"]]
    """The status of each critical value."""
    equation_alone: Sequence[MaybeNumber] | None
    """The value at which g is zero with θ = 1, at each. It is given where θ is the only random variable."""
    tested: Sequence[float] | None
    """The lowest and highest value of the second input among the tests, if that is known."""


class CriticalRecord(CriticalEstimateRecord):
    """One critical value, with what was asked and what it is compared with."""

    title: str | None
    """What the report calls it."""
    note: str | None
    """A remark that the report prints beside it."""
    input: str
    """The name that was varied."""
    label: str
    """That input's name in the report."""
    range: Sequence[float]
    """The lowest and highest value that were tried."""
    limit_state: LimitStateRecord
    """The limit state as the study wrote it."""
    model: str | None
    """The model whose error or prediction the limit state uses."""
    errors: NotRequired[Mapping[str, str]]
    """The model behind each θ, by that θ's name. It is empty unless the limit state has a `theta.NAME`."""
    beta: float | None
    """The target as a reliability index. With no target, the value is where g is zero."""
    probability: float | None
    """The target probability that g is not negative, if the target was given that way."""
    pf: NotRequired[float | None]
    """The target probability of failure, if the target was given that way."""
    equation_alone: MaybeNumber
    """The value at which g is zero with θ = 1. It is given where θ is the only random variable."""
    tested: Sequence[float] | None
    """The lowest and highest value of the input among the tests, if that is known."""
    reference: PublishedValueRecord | None
    """A published value to show beside ours."""
    curve: SafetyCurveRecord | None
    """How safety changes with the input, if there is a target."""
    compare: Mapping[str, CriticalEstimateRecord]
    """The same value with each other model that was named."""
    chart: DesignChartRecord | None
    """The design chart, if one was asked for."""


class CriticalPart(TypedDict, total=False):
    """The keys that this section adds at the top of results.json."""

    critical: Mapping[str, CriticalRecord]
    """Each critical value, by its name in the study."""


class CriticalResults(CommonResults, ModelErrorPart, CriticalPart):
    """All that this section's chapter reads."""
