"""A critical value from a posterior and a limit state: where an input just meets a target, and how sure that is."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from ...core.arrays import Floats
from ...core.caveats import LARGE, MODERATE, REMARK, VOID, Caveat, shortfall
from ...core.errors import InputError, located, suggest
from ...reliability.systems import LimitState
from ..both_answers import BothAnswers, both_answers
from ..factors.presets.typical_member import TYPICAL_COV
from ..given import (
    GivenLimitState,
    GivenVariables,
    VariableLike,
    require_beta,
    require_between,
)
from ..limit_state import BaseLimitState, Correlation
from ..model_error import Posterior
from ..posteriors import Posteriors, as_posteriors
from ..safeguards.extrapolation import (
    EXTRAPOLATION,
    REMEDY,
    BeyondTests,
    extrapolation_caveats,
    possible_loss,
    tested_words,
)
from ..theta import is_theta
from ..turkstra import Method, require_study_for_surrogate
from .search import Crossings, Status, central_interval, other_crossings, scan_of
from .sweep import InputSweep

Side = Literal["at_least", "at_most"]
IntervalKind = Literal["credible", "sampling"]

#: A central 90 % interval reaches this many standard errors to each side.
_Z95 = 1.645
_MOST_LIMITS_NAMED = 5
#: A β from this up to 1 is no usual target, but is a usual probability.
_LIKE_A_PROBABILITY = 0.9

LOW_TARGET = "failure_is_likely"


@dataclass(frozen=True, kw_only=True, eq=False)
class SafetyCurve:
    """How safety changes with the input: the lowest `beta` over the situations at each of its `values`."""

    values: Floats
    beta: Floats


@dataclass(frozen=True, kw_only=True)
class BareValue:
    """A critical value without its interval. The attributes are those of a `CriticalValue`."""

    value: float | None
    status: Status
    side: Side
    best_beta: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class CriticalValue:
    """What `critical_value` returns. Values are in the unit that the input has in the limit state.

    Attributes
    ----------
    value : float or None
        The input at which the target is just met. It is None unless `status` is "found".
    status : {"found", "never", "always"}
        Whether there is such a value in the range, or no value there meets the target, or every value does.
    side : {"at_least", "at_most"}
        Whether the input must be at least the value, or at most.
    lo, hi : float or None
        The central 90 % interval. An end that lies beyond the range is None.
    interval_kind : {"credible", "sampling"}
        A credible interval is of the value that would be right if the model error were known exactly. Without a model
        error, the interval shows only the error of sampling.
    error : float or None
        The standard error of the value, from simulation, any surrogate and a sampled posterior's noise.
    beta : float or None
        The target as a reliability index, if there is a target.
    best_beta : float or None
        The highest β found in the range, if there is a target.
    equation_alone : float or None
        The input at which g is zero with θ = 1, for comparison. It is given where θ is the only random variable.
    other_limits : tuple of float
        Roughly where else in the range the target is met or lost.
    tested : (float, float) or None
        The lowest and highest value of the input among the tests, if that is known.
    extrapolated : bool
        Whether the value lies outside that range.
    curve : SafetyCurve or None
        The `beta` at each of the scanned `values` of the input, if there is a target.
    sources : BothAnswers or None
        Where the tests cannot tell how laboratories and products differ, the `value`, `status`, `side` and `best_beta`
        for `any_source` and for the `tested_source` only. `scope` says which of them the rest of this result is for,
        and `more_series` how many more than the tested `series` would close the gap.
    caveats : tuple of Caveat
        What a reader must know before using the value, the posterior's own caveats included.
    """

    value: float | None
    status: Status
    side: Side
    lo: float | None
    hi: float | None
    interval_kind: IntervalKind
    error: float | None
    beta: float | None
    best_beta: float | None
    equation_alone: float | None
    other_limits: tuple[float, ...]
    tested: tuple[float, float] | None
    extrapolated: bool
    curve: SafetyCurve | None = field(repr=False)
    sources: BothAnswers[BareValue] | None = field(default=None, repr=False)
    caveats: tuple[Caveat, ...] = ()


def critical_value(
    posterior: Posterior | Mapping[str, Posterior] | None,
    g: LimitState | BaseLimitState,
    *,
    input: str,
    range: tuple[float, float],
    beta: float | None = None,
    probability: float | None = None,
    pf: float | None = None,
    variables: Mapping[str, VariableLike] | None = None,
    situations: Mapping[str, ArrayLike] | None = None,
    accompanying: Mapping[str, VariableLike] | None = None,
    correlation: Correlation = (),
    tested: ArrayLike | None = None,
    label: str | None = None,
    method: str = "auto",
    target_cov: float = 0.02,
    max_samples: int | None = None,
    seed: int = 0,
) -> CriticalValue:
    """Find the value of an input at which a limit state just meets a target, in every situation.

    With no target, it is the value at which g is zero, with θ = 1 and every variable at its mean. frpcal converts no
    units here, so `range`, `tested` and the result are in the unit that the input has in g.

    Parameters
    ----------
    posterior : Posterior, mapping of str to Posterior, or None
        The model error, as `calibrate` returns it, which is `theta` in the limit state. If it depends on inputs, it is
        taken at the values of the same names here. Give None for a limit state without a model error. In a
        mapping, each is `theta.NAME`, and they are independent of each other. The name "theta" is the plain one.
    g : str, callable or system
        The limit state, which is negative at failure. (The other type is internal, for studies.)
    input : str
        The name in g to vary. It replaces a constant of that name.
    range : (float, float)
        The lowest and highest value to try. It is scanned at 33 points, so keep it no wider than it needs to be.
    beta : float, optional
        The target reliability index.
    probability : float, optional
        Instead of `beta`, the target probability that g is not negative, such as 0.95.
    pf : float, optional
        Instead of either, the target probability of failure, such as 1e-4.
    variables, situations, accompanying, correlation : optional
        The other names in g, as for `DesignCheck`.
    tested : array_like, optional
        The input's values in the tests, or just the lowest and highest. By default they are the posterior's
        `tests.inputs` of that name, if it has them. With several posteriors, it is the range that they share.
    label : str, optional
        What the caveats call the input.
    method, target_cov, max_samples, seed : optional
        How each β is found, as for `frpcal.reliability.analyse`. The same seed gives the same result.

    Returns
    -------
    CriticalValue
        The value, the side of it that is safe, its interval and the caveats. Read `status` first.

    Raises
    ------
    InputError
        If an argument is wrong, or g does not depend on the input. With a target, also if g falls as `theta` rises, or
        none of the tests failed.
    AnalysisError
        If the posterior's sampler did not converge, or g is undefined somewhere in the range.

    Examples
    --------
    >>> posterior = calibrate(Tests(observed, predicted, groups))
    >>> found = critical_value(posterior, "theta * 0.05 * x - 0.8", input="x", range=(1, 100), probability=0.95)
    >>> found.side, found.value, found.lo, found.hi
    """
    how = Method(method, target_cov, seed, max_samples)
    posteriors = as_posteriors(posterior)
    bounds = _checked_range(range)
    target = target_beta(beta, probability, pf)
    if isinstance(g, BaseLimitState):
        limit = g
    else:
        require_study_for_surrogate(how)
        given = GivenVariables.of(variables, situations, accompanying)
        _require_constant(input, given)
        limit = GivenLimitState(g, given, posteriors, correlation=correlation, free=[input], seed=seed)
        if tested is None:
            tested = shared_span(tested_span(each.tests.inputs.get(input)) for each in posteriors.values())
    with located("input"):
        require_input(limit, input)
    if target is not None:
        require_scatter(limit)
    span = tested_span(tested)

    sweep = InputSweep(limit, limit.posteriors(), input, bounds, target, how)
    with located(limit.place):
        sweep.require_rising_with_theta()
    crossing = sweep.predictive()
    found = _record(sweep, crossing, span)
    caveats = [
        *target_caveats(beta, probability, pf),
        *_about_the_value(found, sweep, label or input, as_probability=probability is not None),
        *_extrapolation(found, sweep, label or input),
        *crossing.caveats,
        *_at_the_value(found, sweep),
        *limit.input_caveats,
    ]
    ranked = sorted(caveats, key=lambda caveat: -caveat.risk)
    return replace(found, sources=_sources(sweep, crossing), caveats=tuple(ranked))


def target_beta(beta: float | None, probability: float | None, pf: float | None) -> float | None:
    """The target as a reliability index, whichever way it was given."""
    targets = {"beta": beta, "probability": probability, "pf": pf}
    given = [name for name, value in targets.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"there are two targets, {given[0]} and {given[1]}", remedy="Keep one.")
    if probability is not None:
        require_between(probability, "probability", low=0, high=1)
        return float(ndtri(probability))
    if pf is not None:
        require_between(pf, "pf", low=0, high=1)
        beta = float(-ndtri(pf))
    if beta is not None:
        require_beta(beta, "beta" if pf is None else f"the β of pf = {pf:g}")
    return beta


def target_caveats(beta: float | None, probability: float | None, pf: float | None) -> Iterator[Caveat]:
    """Where the target has probably been given under the wrong name."""
    if beta is not None and _LIKE_A_PROBABILITY <= beta < 1:
        yield Caveat(
            "low_target",
            f"beta is a reliability index, so {beta:g} asks for a chance of only {100 * ndtr(beta):.0f} % of not "
            f"failing. For a probability, write probability = {beta:g} instead.",
            shortfall(1, np.exp(TYPICAL_COV * (beta - ndtri(beta)))),
        )
    if probability is not None and probability < 0.5:
        yield Caveat(
            LOW_TARGET,
            f"probability is the chance of not failing, so {probability:g} asks for a design that usually fails. "
            f"For a probability of failure, write pf = {probability:g} instead.",
            VOID,
        )
    if pf is not None and pf > 0.5:
        yield Caveat(
            LOW_TARGET,
            f"pf is the chance of failing, so {pf:g} asks for a design that usually fails. "
            f"For a probability of not failing, write probability = {pf:g} instead.",
            VOID,
        )


def require_input(limit: BaseLimitState, name: str) -> None:
    """Refuse to vary a name that has no effect on the limit state."""
    if name not in limit.depends_on:
        raise InputError(f"the limit state does not depend on {name!r}", remedy=suggest(name, limit.depends_on))


def require_scatter(limit: BaseLimitState) -> None:
    """Refuse a target if nothing is random, or the tests of some θ say nothing of its scatter."""
    for error in (error for error in limit.errors.values() if error.tests.censored.all()):
        raise InputError(
            f"no test of {error.of_model or 'this model'} failed, so a critical value would come from the prior",
            remedy="Use a model with tests to failure.",
        )
    if not limit.is_random:
        raise InputError(
            "there is a target, but nothing in the limit state is random", remedy="Remove the target, or use theta."
        )


def tested_span(tested: ArrayLike | None) -> tuple[float, float] | None:
    """The lowest and highest of an input's values in the tests. A test that has no value is passed over."""
    if tested is None:
        return None
    try:
        values = np.asarray(tested, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            "these are not numbers", place="tested", remedy="Give the input's value in each test."
        ) from None
    if not np.isfinite(values).any():
        return None
    return float(np.nanmin(values)), float(np.nanmax(values))


def shared_span(spans: Iterable[tuple[float, float] | None]) -> tuple[float, float] | None:
    """The part that all the known `spans` cover. If they have none in common, it is the first of them."""
    known = [span for span in spans if span]
    if not known:
        return None
    low, high = max(span[0] for span in known), min(span[1] for span in known)
    return (low, high) if low <= high else known[0]


def _checked_range(bounds: Sequence[float]) -> tuple[float, float]:
    try:
        low, high = bounds
    except (TypeError, ValueError):
        raise InputError(f"range is {bounds!r:.60}", remedy="Give the lowest and highest value, as (1, 100).") from None
    require_between(low, "the lower end of range")
    require_between(high, "the upper end of range", low=low)
    return float(low), float(high)


def _require_constant(name: object, given: GivenVariables) -> None:
    if not isinstance(name, str):
        raise InputError(f"input is {name!r:.60}", remedy="Give the name to vary, in quotes.")
    if is_theta(name) or name in given.random:
        raise InputError(
            f"{name} is a random variable, so it has no one value",
            place="input",
            remedy=f"Write k * {name} in g, and vary k.",
        )


def _record(sweep: InputSweep, crossing: Crossings, tested: tuple[float, float] | None) -> CriticalValue:
    """The interval is over the posterior if there is one, and otherwise shows the sampling error."""
    bare = _bare(sweep, crossing)
    value, status, rising = float(crossing.value[0]), bare.status, bool(crossing.rising[0])
    has_target = sweep.target is not None
    error = _sampling_error(crossing)
    kind: IntervalKind = "sampling"
    low, high = _finite(value - _Z95 * error), _finite(value + _Z95 * error)
    if has_target and sweep.limit.uses_theta:
        kind, correction = "credible", float(crossing.correction[0])
        low, high = central_interval(sweep.by_draw(correction), rising)
        if status == "found":
            error = float(np.hypot(error, sweep.sampler_error(correction)))
    alone = sweep.equation_alone()
    return CriticalValue(
        value=bare.value,
        status=status,
        side=bare.side,
        lo=low,
        hi=high,
        interval_kind=kind,
        error=_finite(error) if status == "found" else None,
        beta=sweep.target,
        best_beta=bare.best_beta,
        equation_alone=None if alone is None else _finite(alone[0]),
        other_limits=tuple(other_crossings(crossing, sweep.target or 0.0)),
        tested=tested,
        extrapolated=tested is not None and (value < tested[0] or value > tested[1]),
        curve=SafetyCurve(values=crossing.scan, beta=crossing.measure[0]) if has_target else None,
    )


def _bare(sweep: InputSweep, crossing: Crossings) -> BareValue:
    return BareValue(
        value=_finite(crossing.value[0]),
        status=crossing.status[0],
        side="at_least" if crossing.rising[0] else "at_most",
        best_beta=None if sweep.target is None else float(crossing.measure[0].max()),
    )


def _sources(sweep: InputSweep, crossing: Crossings) -> BothAnswers[BareValue] | None:
    if sweep.target is None:
        return None

    def with_another(other: Posteriors) -> BareValue:
        return _bare(sweep, replace(sweep, posteriors=other).predictive())

    return both_answers(sweep.posteriors, _bare(sweep, crossing), with_another, sweep.method.seed)


def _sampling_error(crossing: Crossings) -> float:
    """The sampling error of β at the value, divided by the slope of β there."""
    if not crossing.error[0]:
        return 0.0
    with np.errstate(all="ignore"):
        slopes = np.gradient(crossing.measure[0], crossing.scan)
        slope = np.interp(crossing.value[0], crossing.scan, slopes)
        return float(abs(crossing.error[0] / slope))


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _about_the_value(found: CriticalValue, sweep: InputSweep, label: str, *, as_probability: bool) -> Iterator[Caveat]:
    """Where there is no critical value, or more than one, or the tests may not cover it."""
    span = f"{label} from {sweep.bounds[0]:g} to {sweep.bounds[1]:g}"
    if found.status == "never":
        message = f"No {span} reaches the target."
        if found.best_beta is not None and as_probability:
            message += f" The best is a probability of {100 * ndtr(found.best_beta):.3g} %."
        elif found.best_beta is not None:
            message += f" The best is β = {found.best_beta:.2f}."
        yield Caveat("target_not_reached", f"{message} Widen the range, or ask for less.", REMARK)
    elif found.status == "always":
        message = f"Every {span} meets the target, so there is no critical value in that range. Widen it to find one."
        yield Caveat("target_always_met", message, REMARK)
    elif found.tested is None and (sweep.limit.uses_theta or sweep.limit.predicts):
        yield Caveat(
            "tested_range_unknown",
            f"It is not known whether the tests cover this {label}. Say how to find it from the table, with tested.",
            MODERATE,
        )
    if found.other_limits and found.value is not None:
        near = " and ".join(f"{each:.3g}" for each in found.other_limits[:_MOST_LIMITS_NAMED])
        is_lost_again = any((each > found.value) == (found.side == "at_least") for each in found.other_limits)
        yield Caveat(
            "several_critical_values",
            f"This is not the only limit: the target is also met or lost near {label} = {near}. Narrow the range to "
            "find each of them.",
            LARGE if is_lost_again else REMARK,
        )


def _extrapolation(found: CriticalValue, sweep: InputSweep, label: str) -> Iterator[Caveat]:
    """One caveat on the value itself, if that lies outside the tests, and on any other input that does."""
    if found.status == "never":
        return
    beyond = sweep.beyond_tests(_probe(found, sweep))
    fixed = [each for each in beyond if sweep.input not in each.names]
    if found.value is None or found.tested is None or not found.extrapolated:
        yield from extrapolation_caveats(fixed if found.value is None else beyond)
        return
    # The inputs of the tests that move with the value tell, by their trends, what it risks.
    own = BeyondTests(label, found.value, found.tested, loss=None)
    measured = [each for each in beyond if each.loss is not None and each not in fixed]
    worst = max([*(measured or [own]), *fixed], key=lambda each: each.risk)
    others = f" So is the use of {' and '.join(map(str, fixed))}." if fixed else ""
    message = (
        f"This {label} lies outside the tested range ({tested_words(*found.tested)}): it is an extrapolation.{others}"
    )
    yield Caveat(EXTRAPOLATION, f"{message}{possible_loss(worst)} {REMEDY}", worst.risk)


def _at_the_value(found: CriticalValue, sweep: InputSweep) -> list[Caveat]:
    """The limit state's own caveats with the input at its critical value, less those that add nothing."""
    if found.status == "never":
        return []
    needless = {EXTRAPOLATION}  # that has a caveat of its own
    if found.extrapolated or found.value is None:
        needless.add("outside_validity")
    if found.beta is None:  # without a target, the model's error is left out on purpose
        needless.add("no_model_error")
    return [caveat for caveat in sweep.caveats_at(_probe(found, sweep)) if caveat.code not in needless]


def _probe(found: CriticalValue, sweep: InputSweep) -> float:
    """The critical value or, where every value is enough, the middle of the range."""
    return float(scan_of(sweep.bounds, 3)[1]) if found.value is None else found.value
