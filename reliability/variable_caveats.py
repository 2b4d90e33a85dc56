"""Where a result rests on how a variable was described: on its bounds, on a sample's tails, or on a copula's tail."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ..core.arrays import Floats
from ..core.caveats import LARGE, MODERATE, VOID, Caveat
from ..core.errors import AnalysisError
from .caveats import in_situations, risk_of
from .design_point.form import first_order
from .design_point.points import SearchSettings
from .problem import Problem
from .variables.base import Distribution, Truncated
from .variables.conditional import typical
from .variables.extreme import Extreme
from .variables.families import Lognormal, Normal
from .variables.finite import Measured

BEYOND_MEASUREMENTS = "beyond_measurements"

#: Bounds that cut off less probability than this move a normal variable's mean by under 0.05 standard deviations.
_SLIGHT_CUT = 0.02
#: Values beyond a sample are worth a caveat if they could lower β by this much. By that much, pf could be 100 times
#: what the sample gives, and there is no answer.
_NOTABLE_FALL, _RUINOUS_FALL = 0.05, 1.0
#: A variable whose α is smaller than this has too little effect for the side of its tail to matter.
_LEAST_ALPHA = 0.1
#: The searches that measure a caveat need not be exact.
_ROUGH = SearchSettings(tolerance=0.01)


def variable_caveats(problem: Problem, beta: Floats, alpha: Mapping[str, Any]) -> tuple[Caveat, ...]:
    """Those on a result with this `beta` in each situation, and this `alpha` of each variable that has one."""
    return (*_truncations(problem), *_samples(problem, beta), *_copula_tails(problem, alpha))


def require_enough_measurements(caveats: tuple[Caveat, ...]) -> None:
    """Refuse a result that says more about where a sample happens to end than about the variable."""
    for caveat in caveats:
        if caveat.code == BEYOND_MEASUREMENTS and caveat.risk == VOID:
            finding, _, remedy = caveat.message.rpartition(". Give ")
            raise AnalysisError(finding, remedy=f"Give {remedy}")


def _single(variable: Distribution) -> Distribution:
    """The variable that the user's parameters describe, before any extreme is taken."""
    variable = typical(variable)
    return variable.parent if isinstance(variable, Extreme) else variable


def _truncations(problem: Problem) -> Iterator[Caveat]:
    """A caveat for each variable whose bounds take it well away from the mean, median or fractile that was given."""
    for name in problem.names:
        variable = _single(problem.variables[name])
        if not (isinstance(variable, Truncated) and variable.by_statistics):
            continue
        cut = np.atleast_1d(1 - variable.window()[2])
        if cut.max() < _SLIGHT_CUT:
            continue
        row = int(cut.argmax())
        after = variable.take(row)
        before = after.parent
        where = f" in situation {row + 1}" if len(cut) > 1 else ""
        message = (
            f"The bounds on {name} cut off {100 * cut[row]:.0f} % of it{where}. That takes its mean from "
            f"{before.mean:.3g} to {after.mean:.3g}, and its standard deviation from {before.std:.3g} to "
            f"{after.std:.3g}. If your figures describe {name} within its bounds, use a beta variable, or a "
            "lognormal one with loc. If they describe it before the cut, as for a proof load, all is well."
        )
        shift = abs(after.mean - before.mean) / max(abs(before.mean), before.std)
        yield Caveat("truncation_moves_mean", message, min(float(shift), LARGE))


def _samples(problem: Problem, beta: Floats) -> Iterator[Caveat]:
    """A caveat for each measured variable whose values beyond the sample could lower β."""
    samples = {name: each for name in problem.names if isinstance(each := _single(problem.variables[name]), Measured)}
    for name, sample in samples.items():
        with_tails = _beta_with_tails(problem, name, sample, list(samples), beta)
        with np.errstate(invalid="ignore"):
            fall = np.where(with_tails == beta, 0, beta - with_tails)
        if not len(rows := np.flatnonzero(~(fall < _NOTABLE_FALL))):
            continue
        worst = int(np.nan_to_num(fall, nan=-1).argmax())
        if fall[worst] >= _NOTABLE_FALL:
            own = f"{beta[worst]:.2f}" if np.isfinite(beta[worst]) else "no failure at all"
            effect = f"A plausible tail there gives β = {with_tails[worst]:.2f}, where the sample gives {own}"
            risk = VOID if fall[worst] > _RUINOUS_FALL else risk_of(fall[worst])
        else:
            effect, risk = "Such values could lower β, by an amount that could not be estimated", LARGE
        message = (
            f"{name} takes only its {sample.count:,} measured values, from {sample.values[0]:.4g} to "
            f"{sample.values[-1]:.4g}, but one in {sample.count + 1:,} future values lies beyond each end. That "
            f"matters{in_situations(rows, problem.size) or ' here'}. {effect}. Give {name} a distribution whose tail "
            f"you can defend, with the sample's mean = {sample.mean:.4g} and std = "
            f"{sample.sample_values.std(ddof=1):.4g}."
        )
        yield Caveat(BEYOND_MEASUREMENTS, message, risk)


def _beta_with_tails(problem: Problem, name: str, sample: Measured, measured: list[str], beta: Floats) -> Floats:
    """β when the variable `name` may lie beyond its `sample`, with FORM for pf there. It is NaN where that fails.

    The other `measured` variables are made continuous, since FORM could not go through all their combinations.
    """
    if any(name in pair[:2] for pair in problem.correlation) or name in problem.conditional_names:
        return np.full(problem.size, np.nan)
    smooth = {each: _smoothed(problem.variables[each]) for each in measured if each != name}
    variable, pf = problem.variables[name], ndtr(-beta)
    added = np.zeros(problem.size)
    for side, tail in sample.tails().items():
        chance: Any = 1 / (sample.count + 1)
        if isinstance(variable, Extreme) and side == variable.side:  # Any of the values may be the one beyond.
            tail = Extreme(tail, np.maximum(variable.count * chance, 1), side)
            chance = 1 - (1 - chance) ** variable.count
        elif isinstance(variable, Extreme):
            chance = chance**variable.count
        beyond = first_order(problem.changed(variables=smooth | {name: tail}), None, _ROUGH).points.beta
        added += chance * (ndtr(-beyond) - pf)
    return np.where(added <= 0, beta, -ndtri(pf + added))


def _smoothed(variable: Distribution) -> Distribution:
    family = Lognormal if np.all(typical(variable).quantile(0) > 0) else Normal
    return family.fit(variable.mean, variable.std)


def _copula_tails(problem: Problem, alpha: Mapping[str, Any]) -> Iterator[Caveat]:
    """A caveat for each copula that ties its pair in one tail, when failure comes from the other."""
    for first, second, copula in problem.copulas:
        a, b = problem.names[first], problem.names[second]
        # A positive α means that low values cause failure.
        if np.any(np.minimum(copula.side * alpha.get(a, 0), copula.side * alpha.get(b, 0)) > _LEAST_ALPHA):
            tied, failing, tail = ("high", "low", "lower") if copula.side > 0 else ("low", "high", "upper")
            message = (
                f"The copula ties the {tied} values of {a} and {b}, but failure comes from their {failing} ones, where "
                f'it leaves them nearly independent. If they tend to be {failing} together, add tail = "{tail}".'
            )
            yield Caveat("copula_other_tail", message, MODERATE)
