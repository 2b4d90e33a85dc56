"""Code calibration from a posterior and a design check: today's β, the calibrated factors, and what they rest on."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Floats
from ...core.caveats import REMARK, Caveat, shortfall
from ...core.errors import AnalysisError, InputError, located, suggest
from ...reliability import Problem
from ...reliability.surrogate.doubt import SurrogateDoubt
from ..both_answers import both_answers
from ..given import by_name, require_beta, require_between
from ..limit_state import about_one
from ..model_error import Posterior, Tests, jackknife
from ..posteriors import Posteriors, as_posteriors, by_theta, place_of
from ..safeguards.fitness import require_converged, unfit_for_a_factor
from ..safeguards.plausibility import UNITS
from ..theta import THETA
from ..theta_tables import variants_in
from ..turkstra import Method, form_where_possible, require_study_for_surrogate
from .annex_c import design_value_factors
from .design import Variants
from .design_check import BoundCheck, DesignCheck, bind
from .economy import economy
from .factor_in_equation import equation_caveats
from .records import CodeCalibration, FactorCurve, FactorSet
from .search.calibrate import Calibrated, assess, calibrate_factors, round_factors, sweep
from .uncertainty import FactorUncertainty, OtherTests, replicate_tables

Rounding = Literal["safe", "nearest"]

#: A curve runs from this multiple of the lower of today's and the calibrated factor, to this multiple of the higher.
_CURVE_START, _CURVE_END = 0.8, 1.15
_CURVE_POINTS = 13
#: The CoV of pf that is enough for a chart.
_CURVE_COV = 0.03
#: Calibrated situations whose β differ by more than this are not served well by one set of factors.
_WIDE_SPREAD = 1.0
#: Sampling error can explain a β that is this far under the floor.
_FLOOR_SLACK = 0.02


def calibrate_code(
    posterior: Posterior | Mapping[str, Posterior] | None,
    check: DesignCheck | BoundCheck,
    *,
    target_beta: float | None = None,
    min_beta: float | None = None,
    step: float = 0.05,
    rounding: Rounding = "safe",
    accept_trend: bool = False,
    other_groups: Mapping[str, ArrayLike] | Mapping[str, Mapping[str, ArrayLike]] | None = None,
    with_excluded: Tests | Mapping[str, Tests | None] | None = None,
    more_tests: bool = True,
    method: str = "auto",
    target_cov: float = 0.02,
    max_samples: int | None = None,
    seed: int = 0,
) -> CodeCalibration:
    """Find the β that a design check gives today, and the factors that meet a target.

    The free factors minimise Σ w (β − target)² over the design situations. Factors and β have no unit, and β is for
    the reference period of the load models.

    Parameters
    ----------
    posterior : Posterior, mapping of str to Posterior, or None
        The model error, as `calibrate` returns it, which is `theta` in the limit state. If it depends on inputs, it is
        taken at the situations' or variables' values of the same names. Give None for a check without a model error.
        In a mapping, each is `theta.NAME`, and they are independent of each other. The name "theta" is the plain one.
    check : DesignCheck
        The design check, its situations and its limit state. (The other type is internal, for studies.)
    target_beta : float, optional
        The target reliability index. By default it is the check's own, or else `min_beta`.
    min_beta : float, optional
        A floor under the β of every situation.
    step : float, default 0.05
        The calibrated factors are rounded to a multiple of this.
    rounding : {"safe", "nearest"}, default "safe"
        The direction of that rounding.
    accept_trend : bool, default False
        Give factors even if a trend with one input makes up most of the model's error.
    other_groups : mapping of str to array_like, optional
        Other ways to group the tests, each with a label for every test. The factors are found under each.
    with_excluded : Tests, optional
        The tests with any that were excluded put back. The factors are found from these too. With a mapping of
        posteriors, this and `other_groups` are mappings from the same names to what each would be for one posterior.
    more_tests : bool, default True
        Find what more testing would buy. That takes about as long as all the rest.
    method, target_cov, max_samples, seed : optional
        How each β is found, as for `frpcal.reliability.analyse`. The same seed gives the same result.

    Returns
    -------
    CodeCalibration
        Today's, the calibrated and the rounded factors with their β, the credible interval, and the caveats.

    Raises
    ------
    InputError
        If an argument is wrong, g falls as `theta` or `z` rises, none of the tests failed, or the model's error is
        mostly a trend with one input.
    AnalysisError
        If the posterior's sampler did not converge, or no factors reach the target.

    Examples
    --------
    >>> posterior = calibrate(Tests(observed, predicted, groups))
    >>> found = calibrate_code(posterior, DesignCheck.from_code("asce7"), target_beta=3.5)
    >>> found.calibrated.values["phi"], found.interval["phi"].lo, found.caveats
    """
    how = Method(method, target_cov, seed, max_samples)
    posteriors = as_posteriors(posterior)
    for name, each in posteriors.items():
        with located(place_of(name)):
            if refusal := unfit_for_a_factor(each, accept_trend=accept_trend, seed=seed):
                raise refusal
            require_converged(each)
    if isinstance(check, DesignCheck):
        require_study_for_surrogate(how)
        target_beta = check.target_beta if target_beta is None else target_beta
        target_of(check.free, target_beta, min_beta)  # the targets must be sound before a preset is reviewed with them
        check = bind(check, posteriors, seed, target_beta=target_beta, min_beta=min_beta)
    elif not isinstance(check, BoundCheck):
        raise InputError(
            f"{check!r:.60} is not a design check", place="check", remedy='Give DesignCheck.from_code("asce7"), say.'
        )
    target = target_of(check.design.free, target_beta, min_beta)
    _require_rounding(step, rounding)
    other_tests = _other_tests(posteriors, other_groups, with_excluded, are_named=isinstance(posterior, Mapping))

    caveats, on_theta = [*check.caveats], [*check.limit.theta_caveats()]
    assessor = _Assessor(check, posteriors, how, caveats)
    with _blaming_the_units(check):
        found = CodeCalibration(current=assessor.at(check.design.today), placeholders=check.placeholders)
        solved = None if target is None else assessor.solve(target, min_beta)
    if solved is not None and target is not None:
        best = solved.factors[0]
        uncertainty = FactorUncertainty(check, posteriors, how, target, min_beta, solved, on_theta)
        interval = uncertainty.interval()
        robustness = uncertainty.robustness(other_tests, interval)
        campaigns = uncertainty.more_tests() if more_tests else ()
        found = replace(
            found,
            calibrated=assessor.of_solution(solved),
            error=uncertainty.error(solved.error[0]),
            interval=interval,
            economy=economy(check.design, {name: each.tests for name, each in posteriors.items()}, best, check.counted),
            rounded=assessor.rounded(solved, step, rounding),
            design_value=assessor.by_design_values(target, best),
            curves=assessor.curves(best),
            robustness=robustness,
            more_tests=campaigns,
            most_worth_testing=uncertainty.most_worth_testing(campaigns),
        )
        caveats += _wide_spread(solved, target) if min_beta is None else _broken_floor(found.rounded, min_beta, solved)

    calibrated = {name: found.calibrated.values[name] for name in check.design.free} if found.calibrated else {}
    for name, tables in assessor.tables.items():
        equation = check.equation if name == THETA else None
        caveats += (
            about_one(name, each) for each in equation_caveats(check.design, equation, tables.median, calibrated)
        )

    def with_another(other: Posteriors) -> FactorSet:
        return factors_alone(other, check, how, target_beta, min_beta)

    sources = both_answers(posteriors, found.calibrated or found.current, with_another, seed)
    ranked = sorted(
        [*_one_of_each_kind(caveats), *on_theta, *check.limit.input_caveats], key=lambda caveat: -caveat.risk
    )
    return replace(found, sources=sources, caveats=tuple(ranked))


def factors_alone(
    posteriors: Posteriors,
    check: BoundCheck,
    method: Method,
    target_beta: float | None,
    min_beta: float | None,
    *,
    sampler_error: bool = True,
) -> FactorSet:
    """The factors that `calibrate_code` finds, without their interval, their caveats or the slow checks.

    Without `sampler_error`, the error of β is that of simulation alone, which can halve the time.
    """
    target = target_of(check.design.free, target_beta, min_beta)
    return _Assessor(check, posteriors, method, caveats=[], sampler_error=sampler_error).answer(target, min_beta)


@contextmanager
def _blaming_the_units(check: BoundCheck) -> Iterator[None]:
    """An analysis that fails on a check whose units look wrong has most likely failed for that reason."""
    try:
        yield
    except AnalysisError as error:
        for caveat in check.caveats:
            if caveat.code == UNITS:
                raise InputError(error.cause, place=check.limit.place, remedy=caveat.message) from error
        raise


def target_of(free: Sequence[str], target_beta: float | None, min_beta: float | None) -> float | None:
    """The β that the `free` factors aim at. It is None if there are none."""
    for name, beta in (("target_beta", target_beta), ("min_beta", min_beta)):
        if beta is not None:
            require_beta(beta, name, low=0)
    if not free:
        return None
    if target_beta is None and min_beta is None:
        raise InputError("there are free factors but no target", remedy="Add target_beta.")
    return target_beta or min_beta


def _require_rounding(step: float, rounding: str) -> None:
    require_between(step, "step", low=0)
    if rounding not in get_args(Rounding):
        raise InputError(f"unknown rounding {rounding!r}", remedy=suggest(str(rounding), get_args(Rounding)))


def _other_tests(
    posteriors: Posteriors, other_groups: Mapping[str, Any] | None, with_excluded: Any, *, are_named: bool
) -> dict[str, OtherTests]:
    """The two arguments for each θ. Both kinds of other tests need a posterior to be compared with."""
    groups, restored = {THETA: other_groups}, {THETA: with_excluded}
    if are_named:
        groups = by_theta(by_name(other_groups, "other_groups"))
        restored = by_theta(by_name(with_excluded, "with_excluded"))
    if not all(isinstance(each, Tests | None) for each in restored.values()):
        raise InputError(
            "these are not tests", place="with_excluded", remedy="Give Tests(observed, predicted, groups)."
        )
    labels = {name: by_name(each, "other_groups") for name, each in groups.items()}
    for name in (name for name in (*labels, *restored) if name not in posteriors):
        if labels.get(name) or restored.get(name) is not None:
            raise InputError(
                f"there are other tests or groups, but no posterior for {name}", remedy="Give one, or leave them out."
            )
    found = {}
    for name, posterior in posteriors.items():
        with located("other_groups"):
            groupings = labels.get(name, {}).items()
            regrouped = {by: replace(posterior.tests, groups=each, laboratories=None) for by, each in groupings}
        found[name] = OtherTests(regrouped, restored.get(name))
    return found


class _Assessor:
    """Finds the β that given factors lead to, for one check and model error. It adds to `caveats` as it goes."""

    def __init__(
        self,
        check: BoundCheck,
        posteriors: Posteriors,
        method: Method,
        caveats: list[Caveat],
        *,
        sampler_error: bool = True,
    ) -> None:
        limit, design = check.limit, check.design
        self.design, self.method, self.caveats = design, method, caveats
        #: The tables of θ, as one variant.
        self.tables = limit.tables(posteriors)
        self.replicates = replicate_tables(limit, posteriors, self.tables) if sampler_error else []
        caveats += limit.range_caveats(self._problems(design.today)[0], method.seed)

    def _problems(self, free: Floats) -> list[Problem]:
        return Variants(self.design, self.tables, 1).problems(free[None])

    def at(self, free: Floats) -> FactorSet:
        """The reliability with the free factors at these values."""
        method = self.method.settled(self._problems(free))
        betas = assess(self.design, self.tables, free[None], method)
        self._note(betas.caveats, method.doubt)
        return self.factor_set(free, betas.beta[0], betas.error[0], method.doubt.beta_error)

    def _note(self, caveats: Sequence[Caveat], doubt: SurrogateDoubt) -> None:
        """Of caveats that are equally grave the first is shown, and the latest on a surrogate has its full count."""
        self.caveats[:] = [*doubt.caveats, *self.caveats, *caveats]

    def solve(self, target: float, min_beta: float | None) -> Calibrated:
        """The free factors that meet the target and the floor."""
        floor = None if min_beta is None else np.array([min_beta])
        solve = partial(calibrate_factors, self.design, self.tables, np.array([target]), floor=floor, true_slopes=True)
        solved, doubt = self.method.settled_at_answer(solve, lambda each: self._problems(each.factors[0]))
        solved = solved.with_shared_error(doubt.beta_error)
        self._note(solved.caveats, doubt)
        if (
            self.method.name == "form"
        ):  # The search uses bare FORM, which may have overlooked a switch at these factors.
            self.caveats += assess(self.design, self.tables, solved.factors, self.method).caveats
        return solved

    def answer(self, target: float | None, min_beta: float | None) -> FactorSet:
        """The calibrated factors, or today's if there is no target."""
        if target is None:
            return self.at(self.design.today)
        return self.of_solution(self.solve(target, min_beta))

    def of_solution(self, solved: Calibrated) -> FactorSet:
        return self.factor_set(solved.factors[0], solved.beta[0], solved.beta_error[0], solved.shared_error)

    def factor_set(self, free: Floats, beta: Floats, error: Floats, shared_error: float) -> FactorSet:
        """The record of factors whose `beta` in each situation is known already, with its sampling `error`.

        The `shared_error` of a surrogate is common to the situations, so it does not average out.
        """
        weights = self.design.weights
        of_simulation = np.hypot(np.linalg.norm(weights * error), shared_error)
        return FactorSet(
            values={**self.design.factors, **self.design.named(free)},
            beta_mean=float(weights @ beta),
            beta_min=float(beta.min()),
            beta_max=float(beta.max()),
            beta_error=float(np.hypot(of_simulation, self._sampler_error(free))),
            betas=beta,
        )

    def _sampler_error(self, free: Floats) -> float:
        """The standard error of the mean β that comes from the noise of a sampled posterior."""
        errors = []
        for tables in self.replicates:
            variants = Variants(self.design, tables, count := variants_in(tables))
            betas = form_where_possible(variants.problems(np.tile(free, (count, 1))), self.method)
            errors.append(float(jackknife(betas.reshape(variants.shape) @ self.design.weights)))
        return float(np.linalg.norm(errors))

    def rounded(self, solved: Calibrated, step: float, rounding: Rounding) -> FactorSet | None:
        values = round_factors(solved.factors[0], step, solved.safer_upward if rounding == "safe" else None)
        if (values <= 0).any():
            message = f"A factor is smaller than the step of {step:g}, so none is rounded. Give a smaller step."
            self.caveats.append(Caveat("not_rounded", message, REMARK))
            return None
        return self.at(values)

    def by_design_values(self, target: float, near: Floats) -> FactorSet | None:
        try:
            return self.at(design_value_factors(self.design, self.tables, target, near))
        except AnalysisError as error:
            message = f"The design-value method does not apply: {error.cause}. It is only for comparison."
            self.caveats.append(Caveat("no_design_value", message, REMARK))
            return None

    def curves(self, best: Floats) -> dict[str, FactorCurve]:
        """β against each free factor, with the others at their calibrated values."""
        curves = {}
        for i, name in enumerate(self.design.free):
            lower, higher = sorted((best[i], self.design.today[i]))
            factors = np.tile(best, (_CURVE_POINTS, 1))
            factors[:, i] = np.linspace(_CURVE_START * lower, _CURVE_END * higher, _CURVE_POINTS)
            try:
                beta = sweep(self.design, self.tables, factors, self.method.no_finer_than(_CURVE_COV))
            except AnalysisError:
                logging.getLogger(__name__).debug("A factor's curve is left out", exc_info=True)
                # The curve goes beyond the factors that were asked for, so a failure out there costs only the curve.
                continue
            curves[name] = FactorCurve(
                values=factors[:, i],
                beta_mean=beta @ self.design.weights,
                beta_min=beta.min(axis=1),
                beta_max=beta.max(axis=1),
            )
        return curves


def _wide_spread(solved: Calibrated, target: float) -> Iterator[Caveat]:
    betas = solved.beta[0]
    if np.ptp(betas) > _WIDE_SPREAD:
        yield Caveat(
            "beta_spread",
            f"With the calibrated factors, β still ranges from {betas.min():.2f} (situation {betas.argmin() + 1}) to "
            f"{betas.max():.2f} (situation {betas.argmax() + 1}). Consider a floor (min_beta).",
            _risk_of_a_low_beta(betas, target, solved),
        )


def _broken_floor(rounded: FactorSet | None, floor: float, solved: Calibrated) -> Iterator[Caveat]:
    if rounded and rounded.beta_min < floor - _FLOOR_SLACK:
        yield Caveat(
            "floor_broken",
            f"With the rounded factors, β falls to {rounded.beta_min:.2f} in situation {rounded.betas.argmin() + 1}, "
            f'under the floor of {floor:g}. Set rounding to "safe", or give a smaller step.',
            _risk_of_a_low_beta(rounded.betas, floor, solved),
        )


def _risk_of_a_low_beta(betas: Floats, wanted: float, solved: Calibrated) -> float:
    """The share by which the design resistance of the worst situation would have to fall to reach the `wanted` β."""
    worst = betas.argmin()
    return shortfall(1, np.exp((betas[worst] - wanted) / solved.steepness[0, worst]))


def _one_of_each_kind(caveats: Sequence[Caveat]) -> list[Caveat]:
    """Each set of factors raises much the same caveats, so only the riskiest with each code is kept."""
    kept: dict[str, Caveat] = {}
    for caveat in sorted(caveats, key=lambda each: -each.risk):
        kept.setdefault(caveat.code, caveat)
    return list(kept.values())
