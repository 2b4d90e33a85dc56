"""Limit states that can be analysed, but cannot be what was meant.

Each check tries g at a few points, so it serves formulas and Python functions alike, and needs no fitted model.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.caveats import VOID, Caveat
from ...core.errors import InputError
from ...reliability import Problem
from ...reliability.problem import evaluate
from ...reliability.surrogate.learning import start_for_checks
from ...reliability.surrogate.model import costly_inputs
from ...reliability.systems import Leaf, Part, System, python_in
from ..limit_state import BaseLimitState
from ..model_error import Tests, pooled
from ..theta import LEVELS, SIZE, THETA, theta_variable

UNITS = "resistance_units"

#: θ is tried over this many standard deviations of ln θ below and above the tests' mean, and as far around 1.
_BELOW, _ABOVE = 6.0, 4.0
#: Few tests may show less scatter in ln θ than this, but the predictive θ still reaches that far.
_LEAST_SCATTER = 0.1
#: The size is tried from today's divided by this to today's times this.
_SIZE_RANGE = 2.0
_STEPS = 13
#: The other variables are tried at their medians, and at up to this many random points in each row.
_MOST_POINTS = 15
#: Rows times points are kept near these numbers, for a formula and for a Python function, which may be slow.
_FORMULA_TRIALS, _FUNCTION_TRIALS = 4000, 24
#: A fall of g by less than the first share of its size may be a solver's noise, and by less than the second, rounding.
_NOISE, _ROUNDING = 1e-3, 1e-9

#: An ordinary design has a resistance of 1.3 to 4 times its load. Outside these bounds, the units are suspect.
_LEAST_RATIO, _GREATEST_RATIO = 0.6, 6.0
#: A load that is usually absent is sought this many standard deviations out, as far as a design point lies.
_RARE_LOAD = 3.5
#: A model may truly be off by up to this ratio either way, so that much of θ is not held against the units.
_ORDINARY_BIAS = 3.0
#: The ratio is sought within e to this power of 1, to a precision of about 1 %.
_FARTHEST, _HALVINGS = 25.0, 12

_MEANINGS = {
    THETA: f"{THETA} is test / prediction, so multiply the resistance by it, and nothing else: g = {THETA} * R - S. "
    "For the error of a load, add a variable with another name.",
    SIZE: f"{SIZE} is the size that meets the design check, so multiply the resistance by it, and nothing else: "
    f"g = {SIZE} * R - S.",
}


def require_rising_with_theta(limit: BaseLimitState, rows: Ints | None = None, /, **free: Floats) -> None:
    """Refuse a limit state in which a stronger specimen is less safe. The arguments are those of its `problems`."""
    moments = {name: _log_theta(error.tests) for name, error in limit.errors.items()}
    rough = {name: theta_variable(mean + std * LEVELS[None]) for name, (mean, std) in moments.items()}
    situations = np.arange(limit.situations) if rows is None else rows
    for problem in limit.problems_with(rough, rows, **free) if rough else ():
        for name, (mean, std) in moments.items():
            thetas = np.exp(np.linspace(min(mean, 0) - _BELOW * std, max(mean, 0) + _ABOVE * std, _STEPS))
            _require_rising(problem, name, thetas[:, None], situations, limit.place)


def require_rising_with_size(limit: BaseLimitState, **free: Floats) -> None:
    """Refuse a limit state in which a larger member is less safe. `free` has today's size and factors."""
    sizes = np.geomspace(1 / _SIZE_RANGE, _SIZE_RANGE, _STEPS)[:, None] * free[SIZE]
    for problem in limit.problems_with(_typical_theta(limit, forgiven=1), **free):
        _require_rising(problem, SIZE, sizes, np.arange(problem.size), limit.place)


def unit_caveats(limit: BaseLimitState, **free: Floats) -> Iterator[Caveat]:
    """Where today's design is absurdly strong or weak in most situations. `free` has today's size and factors.

    The ratio of resistance to load is taken as the number by which the size must be divided for g to be zero at the
    medians. A load that is usually absent is zero there, so a design is too strong only if it stays so with each
    mixture or discrete variable in either of its tails.
    """
    problem = limit.problems_with(_typical_theta(limit, forgiven=_ORDINARY_BIAS), **free)[0]
    problem.examine()
    medians = np.zeros((len(problem.names), problem.size))
    ratio = _resistance_over_load(problem, medians, free[SIZE])
    if ratio >= _GREATEST_RATIO:
        axes = (np.equal(problem.names, name)[:, None] for name in problem.piecewise_names)
        tails = (medians + side * _RARE_LOAD * axis for axis in axes for side in (1, -1))
        if any(_resistance_over_load(problem, u, free[SIZE]) < _GREATEST_RATIO for u in tails):
            return
    if not _LEAST_RATIO < ratio < _GREATEST_RATIO:
        yield Caveat(
            UNITS,
            f"Before calibration, the resistance is about {float(f'{ratio:.2g}'):g} times the load, where 1.3 to 4 is "
            f"usual, so their units probably differ. What multiplies {SIZE}, such as a preset's resistance, must be "
            "the ratio of the true resistance to the nominal one: divide it by its nominal value. Check too that the "
            "model predicts in the unit of the tests.",
            VOID,
        )


def _resistance_over_load(problem: Problem, u: Floats, size: Floats) -> float:
    """The median over the situations at the points `u`. It is 1 where the member stands, or fails, at any size."""
    values = problem.physical(u)
    log_ratio = np.zeros(problem.size)
    for step in _FARTHEST / 2.0 ** np.arange(1, _HALVINGS + 1):
        g = evaluate(problem.g, {**values, SIZE: size / np.exp(log_ratio)}, log_ratio.shape)
        log_ratio += step * np.where(np.isnan(g), -np.sign(log_ratio), np.sign(g))
    has_ratio = np.abs(log_ratio) < _FARTHEST - 2 * step
    return float(np.exp(np.median(np.where(has_ratio, log_ratio, 0))))


def _log_theta(tests: Tests) -> tuple[float, float]:
    mean, std = pooled(tests)
    return mean, max(std, _LEAST_SCATTER)


def _typical_theta(limit: BaseLimitState, *, forgiven: float) -> dict[str, float]:
    """The median of each θ over its tests, moved towards 1 by up to the ratio `forgiven`."""
    medians = {name: np.exp(_log_theta(error.tests)[0]) for name, error in limit.errors.items()}
    return {name: float(median / np.clip(median, 1 / forgiven, forgiven)) for name, median in medians.items()}


def _require_rising(problem: Problem, name: str, steps: Floats, situations: Ints, place: str) -> None:
    """`steps` has rising values of `name` down its rows. `situations` gives the situation of each row of the batch."""
    problem.examine()
    meaning = _MEANINGS[name.partition(".")[0]]
    trials = _FUNCTION_TRIALS if python_in(problem.g) else _FORMULA_TRIALS
    points = 1 + min(trials // problem.size, _MOST_POINTS)
    u = np.random.default_rng(0).standard_normal((len(problem.names), points, problem.size))
    u[:, 0] = 0
    values = problem.physical(u)
    for path, leaf in _named_leaves(problem.g):
        if name not in leaf.names or name in costly_inputs(leaf):  # A surrogate's own error could look like a fall.
            continue
        start_for_checks(problem)
        g = np.array([evaluate(leaf, {**values, name: step}, u.shape[1:]) for step in steps])
        subject = f"the part {path[0]} of g" if path else "g"
        if (falling := _falls(g).any(axis=0)).any():
            some = np.unique(np.broadcast_to(situations, falling.shape)[falling]) if problem.size > 1 else situations
            where = f", first in situation {some[0] + 1}" if len(some) < len(np.unique(situations)) else ""
            raise InputError(f"{subject} falls as {name} rises{where}", place=place, remedy=meaning)
        if _is_proportional(g, steps[:, None]):
            raise InputError(
                f"{name} multiplies the whole of {subject}, so it has no effect on failure",
                place=place,
                remedy=meaning,
            )


@np.errstate(invalid="ignore")
def _falls(g: Floats) -> Bools:
    """Whether g, of shape (steps, points, rows), falls along its first axis. Points where it is NaN are passed over.

    A fall where g is negative throughout is usually harmless, as it comes of a resistance that is below zero there. It
    counts only if g rises nowhere.
    """
    g = np.where(np.isfinite(g), g, np.nan)
    size = np.fmax.reduce(np.abs(g))
    fall = np.fmax.reduce(np.fmax.accumulate(g) - g)
    rise = np.fmax.reduce(g - np.fmin.accumulate(g))
    if (rise > _ROUNDING * size).any():
        return np.asarray((fall > _NOISE * size) & (g >= 0).any(axis=0))
    return np.asarray(fall > _ROUNDING * size)


@np.errstate(invalid="ignore")
def _is_proportional(g: Floats, steps: Floats) -> bool:
    ratio = g / steps
    return bool(g.any() and np.allclose(ratio, ratio[0], rtol=_ROUNDING, atol=0))


def _named_leaves(part: Part, path: Sequence[str] = ()) -> Iterator[tuple[Sequence[str], Leaf]]:
    """Each formula or function, with the names of the parts that lead to it."""
    if isinstance(part, System):
        for name, inner in part.parts.items():
            yield from _named_leaves(inner, (*path, name))
    else:
        yield path, part
