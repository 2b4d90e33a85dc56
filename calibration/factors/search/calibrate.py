"""β at given factors, and the search for the factors that meet a target, for many variants of a design at once.

FORM is smooth and quick, so it steers the search. The chosen method then corrects each situation's β, and the search
is repeated with that correction until the factors stop moving. Least squares weighs each situation by the slope of its
β, so the factors that are reported take a last step with the slopes of the chosen method.
"""

import logging
from dataclasses import dataclass, replace

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ....core.caveats import Caveat
from ....core.errors import AnalysisError
from ...theta_tables import Tables
from ...turkstra import Betas, Method, WarmForm, within_reach_of_form
from ..design import Design, Variants
from .gauss_newton import Goal, NoSlope, Solution, minimise

_MAX_ROUNDS = 8
#: A factor within this share of a step from a multiple is on it: 0.8499 is 0.85, and is not rounded down to 0.80.
_ON_A_STEP = 0.01
#: About this many rows are simulated. A larger set of variants shares the correction found for a few of them.
_SIMULATED_ROWS, _FEWEST_SIMULATED = 24, 3
#: For each unit that β moves, the correction is taken to change by its own size, but by no less than this.
_LEAST_DRIFT = 0.05
#: The correction is found again while that change could put β off by this much, and by more than its sampling error.
_SETTLED = 0.003
#: The tolerances on ln(factor), before the correction is known and in the end.
_ROUGH, _FINE = 1e-2, 2e-5
#: The steps in ln(factor) of the finite differences. Simulation needs a wide one, to rise above its noise.
_FORM_DIFFERENCE, _SIMULATION_DIFFERENCE = 1e-3, 0.05
#: The true slopes are found over this change in ln z to each side.
_SIZE_DIFFERENCE = 0.07
#: Where FORM's slopes have to serve, they are taken to be uncertain by this share.
_FORM_SLOPE_ERROR = 0.05
#: The simulations behind a shared correction are averaged, so each may be rougher, up to this CoV of pf.
_ROUGHEST_COV = 0.05
#: A situation this near the floor is held by it, and gets a weight that outdoes all the others.
_AT_THE_FLOOR, _FLOOR_WEIGHT = 1e-3, 1e6


@dataclass(frozen=True)
class Calibrated:
    """The outcome for K variants, with p free factors and m situations.

    `factors` and their sampling `error` have shape (K, p), and `beta` and `beta_error` have shape (K, m).
    So has `steepness`, the change in β when every factor moves by one unit of its logarithm to the safe side.
    `safer_upward` says of each factor whether raising it raises β. `shared_error` is a further standard error of
    β, which is the same in all the situations.
    """

    factors: Floats
    error: Floats
    beta: Floats
    beta_error: Floats
    steepness: Floats
    safer_upward: tuple[bool, ...]
    caveats: tuple[Caveat, ...]
    shared_error: float = 0.0

    def with_shared_error(self, error: float) -> "Calibrated":
        """Add such an error, and its effect on the factors. Any one of them may have to make up for all of it."""
        if not error:
            return self
        slope_of_each = self.steepness.min(axis=1, keepdims=True) / self.factors.shape[1]
        return replace(self, error=np.hypot(self.error, self.factors * error / slope_of_each), shared_error=error)


def assess(design: Design, tables: Tables | None, factors: Floats, method: Method) -> Betas:
    """β (K, m) with the free factors at each row of `factors`. See `Variants` for `tables`."""
    return _betas(Variants(design, tables, len(factors)), factors, method)


def sweep(design: Design, tables: Tables | None, factors: Floats, method: Method) -> Floats:
    """As `assess`, for a chart: with many situations, the correction to FORM is interpolated along the rows."""
    variants = Variants(design, tables, len(factors))
    cases = variants.problems(factors)
    if method.name == "form":
        return WarmForm()(cases).reshape(variants.shape)
    beta = WarmForm()([within_reach_of_form(case) for case in cases]).reshape(variants.shape)
    if not np.isfinite(beta).all():
        return _betas(variants, factors, method).beta
    chosen = _few(variants)
    correction = _betas(variants.subset(chosen), factors[chosen], method).beta - beta[chosen]
    for situation, known in enumerate(correction.T):
        beta[:, situation] += np.interp(np.arange(len(beta)), chosen, known)
    return beta


def calibrate_factors(
    design: Design,
    tables: Tables | None,
    target: Floats,
    method: Method,
    *,
    floor: Floats | None = None,
    start: Floats | None = None,
    alike: bool = False,
    true_slopes: bool = False,
) -> Calibrated:
    """The free factors for K variants, each with its own `target` (K,) and `tables` of ln θ.

    With `alike`, the variants are draws of one kind, and share one correction to FORM. With `true_slopes`, FORM's
    slopes are replaced too, at the cost of two more simulations of each situation.
    """
    variants = Variants(design, tables, len(target))
    goal = Goal(design.weights, target, floor)
    first = np.broadcast_to(design.today if start is None else start, (len(target), len(design.free)))
    slope_error = np.zeros(variants.shape)
    try:
        solution, betas = _steered_by_form(variants, first, goal, method, alike)
        # The slopes have no effect on factors that put every situation on the target.
        if true_slopes and method.name != "form" and len(design.weights) > len(design.free):
            solution, slope_error = _with_true_slopes(variants, solution, goal, method)
    except NoSlope as error:
        logging.getLogger(__name__).debug("FORM cannot steer every search for factors", exc_info=True)
        lost = np.isin(np.arange(len(target)), error.diagnostics.get("variants", ()))
        if lost.any() and not lost.all():
            return _in_two_parts(variants, first, goal, method, lost, alike)
        if method.name in ("form", "sorm"):
            raise AnalysisError(
                "FORM finds no design point for some situations at the factors being tried",
                remedy='Set method = "auto" under [reliability].',
            ) from None
        # Simulation alone steers the search. It draws the same random numbers each time, so its slopes are usable.
        solution = minimise(
            lambda factors: _betas(variants, factors, method).beta,
            first,
            goal,
            delta=_SIMULATION_DIFFERENCE,
            tolerance=method.target_cov / 20,
        )
        betas = _betas(variants, solution.factors, method)
    return Calibrated(
        solution.factors,
        _sampling_error(solution, betas.error, slope_error, goal),
        solution.beta,
        betas.error,
        np.abs(solution.slopes).sum(axis=2),
        tuple(bool(slope > 0) for slope in design.weights @ solution.slopes[0]),
        betas.caveats,
    )


def round_factors(factors: Floats, step: float, safer_upward: tuple[bool, ...] | None) -> Floats:
    """Round to a multiple of `step` on the safe side, or to the nearest one if `safer_upward` is None."""
    steps = factors / step
    if safer_upward is None:
        whole = np.round(steps)
    else:
        whole = np.where(safer_upward, np.ceil(steps - _ON_A_STEP), np.floor(steps + _ON_A_STEP))
    return np.asarray(np.round(whole * step, 12))


def _in_two_parts(
    variants: Variants, start: Floats, goal: Goal, method: Method, lost: Bools, alike: bool
) -> Calibrated:
    """Solve the variants on which FORM is `lost` apart, so that only they need the slow search by simulation."""

    def solve(rows: Ints) -> Calibrated:
        floor = None if goal.floor is None else goal.floor[rows]
        tables = variants.subset(rows).tables
        return calibrate_factors(
            variants.design, tables, goal.target[rows], method, floor=floor, start=start[rows], alike=alike
        )

    most, rest = solve(np.flatnonzero(~lost)), solve(np.flatnonzero(lost))

    def merged(of_most: Floats, of_rest: Floats) -> Floats:
        whole = np.empty((len(lost), of_most.shape[1]))
        whole[~lost], whole[lost] = of_most, of_rest
        return whole

    return Calibrated(
        merged(most.factors, rest.factors),
        merged(most.error, rest.error),
        merged(most.beta, rest.beta),
        merged(most.beta_error, rest.beta_error),
        merged(most.steepness, rest.steepness),
        most.safer_upward,
        (*most.caveats, *rest.caveats),
    )


def _steered_by_form(
    variants: Variants, start: Floats, goal: Goal, method: Method, alike: bool
) -> tuple[Solution, Betas]:
    """Solve with FORM plus a correction, and find that correction again by `method` until it is up to date."""
    form = WarmForm(only_steers=method.name != "form")
    correction = np.zeros(variants.shape)

    def solve(start: Floats, tolerance: float) -> Solution:
        def corrected(factors: Floats) -> Floats:
            return form(variants.problems(factors)).reshape(variants.shape) + correction

        return minimise(corrected, start, goal, delta=_FORM_DIFFERENCE, tolerance=tolerance)

    if method.name == "form":
        solution = solve(start, _FINE)
        return solution, Betas(solution.beta, np.zeros(variants.shape))
    solution = solve(start, _ROUGH)
    chosen = _few(variants) if alike else np.arange(len(start))
    if alike:
        enough_for_each = method.target_cov * len(chosen) ** 0.5
        method = method.no_finer_than(min(enough_for_each, _ROUGHEST_COV))
    for _ in range(_MAX_ROUNDS):
        by_form = solution.beta - correction
        betas = _betas(variants.subset(chosen), solution.factors[chosen], method)
        if not np.isfinite(betas.beta).all():
            raise NoSlope("simulation gives no finite β")
        error = np.broadcast_to(betas.error.mean(axis=0) if alike else betas.error, variants.shape)
        gap = betas.beta - by_form[chosen]
        correction[:] = gap.mean(axis=0) if alike else gap
        solution = solve(solution.factors, _ROUGH / 10 if alike else _FINE)
        moved = np.abs(solution.beta - correction - by_form)
        drift = moved * np.maximum(np.abs(correction), _LEAST_DRIFT)
        if alike or (drift <= np.maximum(_SETTLED, error)).all():
            return solution, replace(betas, beta=solution.beta, error=error)
    raise NoSlope("the correction to FORM does not settle")


def _with_true_slopes(variants: Variants, near: Solution, goal: Goal, method: Method) -> tuple[Solution, Floats]:
    """The solution when each β is straight in ln z through `near`, and the relative error of each slope.

    The slope is by `method`. It is taken against the size, in which β is smooth even where the size has a kink.
    """
    design = variants.design
    unmended = near, np.full(variants.shape, _FORM_SLOPE_ERROR)
    if set(design.free) & set(design.g.names):  # such a factor does not act through the size alone
        return unmended
    try:
        larger, smaller = (
            method.betas(variants.problems(near.factors, scale=np.exp(change)))
            for change in (_SIZE_DIFFERENCE, -_SIZE_DIFFERENCE)
        )
        with np.errstate(invalid="ignore"):
            rise = larger.beta - smaller.beta
        sizes = variants.sizes(near.factors)

        def straight(factors: Floats) -> Floats:
            change = rise / (2 * _SIZE_DIFFERENCE) * np.log(variants.sizes(factors) / sizes)
            return np.asarray(near.beta + change.reshape(variants.shape))

        if not (np.isfinite(rise) & (rise > 0)).all():
            return unmended
        solution = minimise(straight, near.factors, goal, delta=_FORM_DIFFERENCE, tolerance=_FINE)
    except AnalysisError:  # these sizes lie beyond those that were asked for
        logging.getLogger(__name__).debug("The slopes of FORM are not corrected", exc_info=True)
        return unmended
    return solution, (np.hypot(larger.error, smaller.error) / rise).reshape(variants.shape)


def _betas(variants: Variants, factors: Floats, method: Method) -> Betas:
    betas = method.betas(variants.problems(factors))
    return replace(betas, beta=betas.beta.reshape(variants.shape), error=betas.error.reshape(variants.shape))


def _few(variants: Variants) -> Ints:
    """The evenly spaced variants that are simulated on behalf of all."""
    count, situations = variants.shape
    wanted = max(_FEWEST_SIMULATED, _SIMULATED_ROWS // situations)
    return np.unique(np.linspace(0, count - 1, wanted).round().astype(np.intp))


def _sampling_error(solution: Solution, beta_error: Floats, slope_error: Floats, goal: Goal) -> Floats:
    """The standard error of each factor, through the linearised fit. Where the floor binds, its situations decide."""
    weights = np.broadcast_to(goal.weights, solution.beta.shape)
    if goal.floor is not None:
        weights = weights + _FLOOR_WEIGHT * (solution.beta < goal.floor[:, None] + _AT_THE_FLOOR)
    root = np.sqrt(weights)
    # The fit turns a change in the weighted β into a change in ln(factor) through the pseudo-inverse of its slopes.
    fit = np.linalg.pinv(solution.slopes * root[..., None])
    # A slope that is wrong by some share moves the factors as far as a β that is wrong by that share of its miss.
    of_slope = np.where(weights < _FLOOR_WEIGHT, slope_error * (solution.beta - goal.target[:, None]), 0)
    gain = fit * (root * np.hypot(beta_error, of_slope))[:, None, :]
    return np.asarray(solution.factors * np.sqrt((gain**2).sum(axis=2)))
