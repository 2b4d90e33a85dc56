"""What a code calibration returns. Factors and reliability indices have no unit."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ...core.arrays import Floats
from ...core.caveats import Caveat
from ..both_answers import BothAnswers
from ..model_error import Estimate
from ..theta import THETA


@dataclass(frozen=True, kw_only=True, eq=False)
class FactorSet:
    """Values for all the factors of a design check, and the reliability that they give.

    Attributes
    ----------
    values : mapping of str to float
        Every factor, whether it is free or not.
    beta_mean, beta_min, beta_max : float
        The weighted mean, the lowest and the highest β over the situations.
    beta_error : float
        The standard error of `beta_mean`, from simulation, any surrogate and a sampled posterior's noise.
    betas : ndarray
        β in each situation.
    """

    values: Mapping[str, float]
    beta_mean: float
    beta_min: float
    beta_max: float
    beta_error: float
    betas: Floats = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class FactorInterval:
    """The posterior of the factor that would be right if the model error were known exactly.

    Attributes
    ----------
    lo, median, hi : float
        Its 5 %, 50 % and 95 % points.
    """

    lo: float
    median: float
    hi: float


@dataclass(frozen=True, kw_only=True, eq=False)
class FactorCurve:
    """β against one free factor, with the others at their calibrated values.

    Attributes
    ----------
    values : ndarray
        Values of the factor, which span today's and the calibrated one.
    beta_mean, beta_min, beta_max : ndarray
        The weighted mean, the lowest and the highest β over the situations, at each value.
    """

    values: Floats
    beta_mean: Floats
    beta_min: Floats
    beta_max: Floats


@dataclass(frozen=True, kw_only=True)
class OtherAssumption:
    """The free factors with one assumption changed.

    Attributes
    ----------
    topic : str
        The kind of assumption, such as "prior", "likelihood", "grouping", "exclusions", "shortcut" or "target".
        "case" is one class, or the weak end of an input, that the situations do not give.
    change : str
        What it was changed to, in words.
    values : mapping of str to float, or None
        The free factors, or None if they could not be found.
    note : str
        Why they could not be found. It is empty otherwise.
    reasonable : bool
        False for another target, for a shortcut, and for a likelihood that the tests reject.
    score : float or None
        For another likelihood, its log-likelihood less that of the posterior's own. Below 0, it fits the tests worse.
    theta : str or None
        The model error that was changed, by its name in the limit state. It is None unless just one was.
    """

    topic: str
    change: str
    values: Mapping[str, float] | None
    note: str = ""
    reasonable: bool = False
    score: float | None = None
    theta: str | None = None


@dataclass(frozen=True, kw_only=True)
class MoreTests:
    """The free factors to expect after a further campaign of tests.

    Attributes
    ----------
    new_series : int
        The number of new series. With 0, the specimens are spread over the series already tested.
    specimens : int
        The number of further specimens in all.
    values : mapping of str to Estimate
        For each free factor, its `mean` over the possible outcomes, with `lo` and `hi` around 90 % of them.
    theta : str
        The model error whose tests are added to, by its name in the limit state.
    """

    new_series: int
    specimens: int
    values: Mapping[str, Estimate]
    theta: str = THETA


@dataclass(frozen=True, kw_only=True, eq=False)
class CodeCalibration:
    """What `calibrate_code` returns. With no free factor, those from `calibrated` to `more_tests` are None or empty.

    Attributes
    ----------
    current : FactorSet
        Today's factors. Like the next three, it has their `values` by name, the `betas` of the situations, and
        `beta_mean`, `beta_min`, `beta_max` and `beta_error`. None of these has a unit.
    calibrated : FactorSet or None
        The factors that best meet the target β.
    rounded : FactorSet or None
        Those factors rounded to the step. It is None if one would be rounded to zero.
    design_value : FactorSet or None
        The factors by the design-value method of EN 1990 Annex C, for comparison, where that method applies.
    error : mapping of str to float
        The standard error of each calibrated factor, from simulation, any surrogate and a sampled posterior's noise.
    interval : mapping of str to FactorInterval
        For each free factor, the `lo`, `median` and `hi` (5 %, 50 % and 95 %) of the factor that would be right if the
        model error were known exactly. It is empty without a posterior, or where a caveat says why.
    economy : float or None
        The mean of design resistance / test at the calibrated factors. Of two equations for the same tests, the one
        with the higher economy wastes less. It is None without a posterior, or if a load factor is free.
    curves : mapping of str to FactorCurve
        β against each free factor: its `values`, with `beta_mean`, `beta_min` and `beta_max` at each.
    robustness : tuple of OtherAssumption
        The free factors' `values` after each `change` of one assumption, whose kind is its `topic`. Where `values` is
        None, `note` says why. `reasonable` is false for those shown only for comparison, and another likelihood has
        its `score`: its log-likelihood less that of the posterior's own.
    more_tests : tuple of MoreTests
        The free factors' `values` (`mean`, `lo` and `hi`) to expect after more `specimens` in some `new_series`, for
        each model error `theta`.
    most_worth_testing : str or None
        Of several model errors, the one whose further tests could move the factors most, as "theta.NAME".
    sources : BothAnswers or None
        Where the tests cannot tell how laboratories and products differ, the calibrated factors (today's, if none is
        free) for `any_source` and for the `tested_source` only. `scope` says which of them the rest of this result is
        for, and `more_series` how many more than the tested `series` would close the gap.
    placeholders : tuple of str
        The factors for which `current` has a preset's placeholder, because none was given. Its β is then not today's.
    caveats : tuple of Caveat
        What a reader must know before using these numbers, the posterior's own caveats included.
    """

    current: FactorSet
    calibrated: FactorSet | None = None
    rounded: FactorSet | None = None
    design_value: FactorSet | None = field(default=None, repr=False)
    error: Mapping[str, float] = field(default_factory=dict)
    interval: Mapping[str, FactorInterval] = field(default_factory=dict)
    economy: float | None = None
    curves: Mapping[str, FactorCurve] = field(default_factory=dict, repr=False)
    robustness: tuple[OtherAssumption, ...] = field(default=(), repr=False)
    more_tests: tuple[MoreTests, ...] = field(default=(), repr=False)
    most_worth_testing: str | None = None
    sources: BothAnswers[FactorSet] | None = field(default=None, repr=False)
    placeholders: tuple[str, ...] = ()
    caveats: tuple[Caveat, ...] = ()
