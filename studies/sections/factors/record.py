"""This section's part of results.json."""

from collections.abc import Mapping, Sequence
from typing import Literal, NotRequired

from typing_extensions import TypedDict

from ...records import CommonResults, MaybeNumber
from ..both_answers import ScopeRecord
from ..model_error.record import ModelErrorPart


class PracticeRecord(TypedDict):
    """Existing practice, whose mean β, to two decimals, is the target."""

    g: str
    """Its limit state."""
    values: Mapping[str, float]
    """The factors that it has in place of the study's."""
    beta_mean: float
    """The weighted mean of its β over the situations."""
    beta_min: float
    """Its lowest β."""
    beta_max: float
    """Its highest β."""
    betas: Sequence[float]
    """Its β in each situation."""


class TargetRecord(TypedDict, total=False):
    """What the target is for and where it comes from, as far as the study says."""

    reference_period: float
    """The years for which every β is."""
    practice: PracticeRecord
    """The existing practice that sets the target."""


class DesignRecord(TargetRecord):
    """The design check, and what was asked of it."""

    code: str | None
    """The title of the code's preset, if the study uses one."""
    target_beta: float | None
    """The target reliability index."""
    min_beta: float | None
    """The floor under the β of every situation."""
    free: Sequence[str]
    """The factors that were calibrated."""
    size: str
    """The formula for z, the nominal resistance that just meets the check."""
    step: float
    """The step to which factors are rounded."""
    rounding: Literal["safe", "nearest"]
    """The direction of that rounding."""
    method: str
    """How β was found."""
    placeholders: NotRequired[Sequence[str]]
    """The factors for which the study gives no value. `current` has the preset's placeholder, and is not today's."""
    loads: NotRequired[str | None]
    """Where a preset has several variable loads, a sentence on whether each member carries one of them or all."""


class FactorSetRecord(TypedDict):
    """Values for all the factors, and the β that they give. β is null where it is infinite."""

    values: Mapping[str, float]
    """Every factor, whether it is free or not."""
    beta_mean: MaybeNumber
    """The weighted mean of β over the situations."""
    beta_min: MaybeNumber
    """The lowest β over the situations."""
    beta_max: MaybeNumber
    """The highest β over the situations."""
    beta_error: MaybeNumber
    """The standard error of the mean β, from simulation, any surrogate and a sampled posterior's noise."""
    betas: Sequence[MaybeNumber]
    """β in each situation."""


class FactorIntervalRecord(TypedDict):
    """The posterior of the factor that would be right if the model error were known exactly."""

    lo: float
    """Its 5 % point."""
    median: float
    """Its median."""
    hi: float
    """Its 95 % point."""


class CalibratedRecord(FactorSetRecord):
    """The factors that best meet the target, and how sure they are."""

    error: Mapping[str, MaybeNumber]
    """The standard error of each free factor, from simulation, any surrogate and a sampled posterior's noise."""
    interval: Mapping[str, FactorIntervalRecord] | None
    """The credible interval of each free factor, or null without a model error or where a warning says why."""


class FactorCurveRecord(TypedDict):
    """β against one free factor, with the others at their calibrated values."""

    values: Sequence[float]
    """Values of the factor."""
    beta_mean: Sequence[MaybeNumber]
    """The weighted mean of β at each."""
    beta_min: Sequence[MaybeNumber]
    """The lowest β over the situations at each."""
    beta_max: Sequence[MaybeNumber]
    """The highest β over the situations at each."""


class RobustnessRecord(TypedDict):
    """The free factors with one assumption changed."""

    topic: str
    """The kind of assumption, such as prior, likelihood, lower_tail, grouping, exclusions, structure or target."""
    change: str
    """What it was changed to, in words."""
    values: Mapping[str, float] | None
    """The free factors, or null if they could not be found."""
    note: str
    """Why they could not be found."""
    reasonable: NotRequired[bool]
    """False for another target, equation or structure, for a shortcut, and for a likelihood that the tests reject."""
    score: NotRequired[MaybeNumber]
    """For another likelihood, its log-likelihood less that of the study's own. Below 0, it fits the tests worse."""
    theta: NotRequired[str | None]
    """The model error that was changed, by its name in the limit state. It is null unless just one was."""


class ExpectedFactorRecord(TypedDict):
    """A factor over the possible outcomes of more tests."""

    mean: float
    """Its mean."""
    lo: float
    """Its 5 % point."""
    hi: float
    """Its 95 % point."""


class MoreTestsRecord(TypedDict):
    """The factors to expect after a further campaign of tests."""

    new_series: int
    """The number of new series. With 0, the specimens are spread over the series already tested."""
    specimens: int
    """The number of further specimens in all."""
    values: Mapping[str, ExpectedFactorRecord]
    """Each free factor."""
    theta: NotRequired[str]
    """The model error whose tests are added to, by its name in the limit state."""


class FactorSourcesRecord(ScopeRecord):
    """The calibrated factors, or the current ones if none is free, for any source and for the tested source only."""

    any_source: FactorSetRecord | None
    """Those for any laboratory and product, or null if none were found."""
    tested_source: FactorSetRecord | None
    """Those for the tested source only, or null if none were found."""


class UntestedInputRecord(TypedDict):
    """An input of the tests that a situation or a variable takes beyond their range."""

    input: str
    """Its name."""
    value: float
    """Its value, or the riskiest of them."""
    tested: Sequence[float]
    """Its lowest and highest value among the tests."""


class ClassFactorsRecord(TypedDict):
    """One set of factors, as it holds for one class of situation."""

    values: Mapping[str, float]
    """The class's value of each free factor."""
    beta_mean: MaybeNumber
    """The weighted mean of β over its situations."""
    beta_min: MaybeNumber
    """The lowest β over its situations."""
    beta_max: MaybeNumber
    """The highest β over its situations."""


class SituationClassRecord(TypedDict):
    """One class of `design.factor_by`."""

    label: str
    """Its text, or the condition that holds in it."""
    situations: int
    """The number of its situations."""
    factors: Mapping[str, str]
    """The name that each free factor has for this class in the other keys, such as phi_beam for phi."""
    sets: Mapping[str, ClassFactorsRecord]
    """Its factors and β under "current", "calibrated" and "rounded", as far as those were found."""


class PartialFactorsRecord(TypedDict):
    """The calibrated γ_M in the terms of EN 1990."""

    gamma_m: float
    """Its part for materials and geometry."""
    gamma_Rd: float
    """Its part for the model. The product of the two is γ_M."""
    characteristic: float
    """The 5 % fractile of the true resistance, over the nominal resistance."""
    on_characteristic: float
    """The factor that gives the same design resistance when it divides the characteristic one."""


class ModelFactorsRecord(TypedDict):
    """The factors for one model. With no free factor, those from `calibrated` to `more_tests` are absent."""

    current: FactorSetRecord
    """Today's factors, or a preset's placeholder where `design.placeholders` says so."""
    calibrated: NotRequired[CalibratedRecord]
    """The factors that best meet the target."""
    rounded: NotRequired[FactorSetRecord | None]
    """Those factors rounded to the step, or null if one would be rounded to zero."""
    design_value: NotRequired[FactorSetRecord | None]
    """The factors by the design-value method of EN 1990 Annex C, or null where it does not apply."""
    economy: NotRequired[float | None]
    """The mean of design resistance / test, once calibrated. It is null without tests, or if a load factor is free."""
    curves: NotRequired[Mapping[str, FactorCurveRecord]]
    """β against each free factor."""
    robustness: NotRequired[Sequence[RobustnessRecord]]
    """The free factors under other assumptions."""
    more_tests: NotRequired[Sequence[MoreTestsRecord]]
    """What more testing would buy. It is found only for the first model that has factors."""
    most_worth_testing: NotRequired[str]
    """Of several models, the one whose further tests could move the factors most."""
    errors: NotRequired[Mapping[str, str]]
    """The model behind each θ, by that θ's name. It is empty unless the limit state has a `theta.NAME`."""
    sources: NotRequired[FactorSourcesRecord | None]
    """Both answers, where the tests cannot tell how laboratories and products differ."""
    classes: NotRequired[Sequence[SituationClassRecord]]
    """Each class of situation, where the study has `factor_by`."""
    formulas: NotRequired[Mapping[str, Mapping[str, Sequence[float]]]]
    """Each situation's value of a factor that is a formula, by its name and then by the set, such as "calibrated"."""
    partial_factors: NotRequired[PartialFactorsRecord]
    """The parts of γ_M, where it is calibrated as one number in the limit state of a preset."""
    extrapolated: NotRequired[Sequence[UntestedInputRecord]]
    """The inputs at which the factors are used beyond the tests, the riskiest first."""


class FactorsPart(TypedDict, total=False):
    """The keys that this section adds at the top of results.json."""

    design: DesignRecord
    """The design check, and what was asked of it."""
    factors: Mapping[str, ModelFactorsRecord]
    """The factors for each model, under "combined" if every θ is named, or under "default" without tests."""
    withheld: Mapping[str, str]
    """For each model that gets no factor, the reason."""
    instead: Mapping[str, Sequence[RobustnessRecord]]
    """If no model gets a factor: the factors that the first would get with a richer error or a mended equation."""


class FactorsResults(CommonResults, ModelErrorPart, FactorsPart):
    """All that this section's chapter reads."""
