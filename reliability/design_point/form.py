"""The first-order reliability method (FORM), for a batch of situations and for systems.

β is the distance from the origin of standard normal space to the nearest point where g = 0, and pf ≈ Φ(−β) (Hasofer
and Lind 1974; Rackwitz and Fiessler 1978). `sqp.py` runs each search. This module chooses where the searches start,
tries again when they fail or g has noise, and combines the parts of a system.
"""

import copy
import logging
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Bools, Floats
from ...core.errors import AnalysisError, InputError
from ..problem import Problem
from ..systems import Part, cut_sets
from ..variables.base import LARGEST_U, MOST_OUTCOMES
from ..variables.conditional import with_ancestors
from ..variables.parameters import OutOfRange
from ..workers import cluster
from .noise import noise_in_the_way
from .outcomes import Outcomes
from .pieces import MOST_COMBINATIONS, can_be_split, over_pieces
from .points import MOST_NOISE, DesignPoints, SearchSettings, SearchStatus
from .sqp import search_from
from .tangents import evaluate_parts

#: The first start is just off the median, where symmetry can hide the gradient or hold the search on a saddle. The
#: others are for searches that found no way forward.
_START_DISTANCES = (0.02, 1.0, -1.0, 3.0, -3.0)
#: Before g is said to have no surface, it is probed at random points with each of these standard deviations.
_SCATTERS, _POINTS_PER_SCATTER = (2.0, 4.0, 8.0), 64
#: The probes are evaluated in chunks of about this many numbers, which bounds the memory.
_WORKING_SIZE = 10**6
#: Situations whose noise is within this factor are searched together, and no search is repeated for less of a rise.
_NOISE_FACTOR = 2.0
#: A search that ends in one of these ways would gain nothing from another start.
_FINAL = (SearchStatus.CONVERGED, SearchStatus.ITERATION_LIMIT, SearchStatus.TOO_NOISY)
_REASONS = {
    SearchStatus.ITERATION_LIMIT: "it reached the limit on iterations",
    SearchStatus.NO_SURFACE: "it found no point where g is zero, so there may be no design point",
    SearchStatus.STALLED: "no step improved on the last, as happens where g has a kink or a step",
    SearchStatus.UNDEFINED: "g is undefined (NaN) where the search began",
    SearchStatus.FAR_SIDE: "it ended on the far side of a failure region",
    SearchStatus.TOO_NOISY: "g is too noisy, or too coarsely rounded, to have a slope",
    SearchStatus.DISCRETE: (
        f"a discrete variable is correlated or has a random parameter, or there are over {MOST_OUTCOMES} discrete "
        "outcomes"
    ),
    SearchStatus.MIXTURE: (
        f"a mixture is correlated or has a random parameter, or its parts have over {MOST_COMBINATIONS} combinations"
    ),
    SearchStatus.INVALID_PARAMETER: "a rare value of a discrete variable or a mixture is invalid as a parameter",
    SearchStatus.CORNER_AT_MEDIAN: "several parts in parallel are at their limit at the medians of the variables",
}


@dataclass(frozen=True, eq=False)
class FormResult:
    """The design points that `form` found, for m situations and n random variables.

    Asking for `beta` or `alpha` raises an `AnalysisError` unless every search converged. All values are dimensionless.

    Attributes
    ----------
    names : tuple of str
        The random variables, in the order of the columns of `u` and `alpha`.
    points : DesignPoints
        The raw state of the searches. Read it through the properties.
    by_cut_set : tuple of DesignPoints
        The same for each way in which a system can fail.
    """

    names: tuple[str, ...]
    points: DesignPoints = field(repr=False)
    by_cut_set: tuple[DesignPoints, ...] = field(default=(), repr=False)

    @property
    def converged(self) -> Bools:
        """Whether the search converged, for each of the m situations."""
        return self.points.converged

    @property
    def status(self) -> tuple[str, ...]:
        """How each search ended: "converged", or a word for why it did not, such as "no_surface" or "stalled"."""
        words = [each.name.lower() for each in SearchStatus]
        return tuple(words[code] for code in self.points.status)

    @property
    def evaluations(self) -> int:
        """The number of points at which the limit state was evaluated, over all situations."""
        return self.points.evaluations

    @property
    def u(self) -> Floats:
        """The design points (m, n) in independent standard normal space, with NaN where there is none."""
        return np.where(self.converged, self.points.u, np.nan).T

    @property
    def beta_or_nan(self) -> Floats:
        """The reliability index of each situation, with NaN where the search did not converge."""
        return np.where(self.converged, self.points.beta, np.nan)

    @property
    def beta(self) -> Floats:
        """The reliability index of each situation. It is negative if g fails at the variables' medians."""
        self._require_converged()
        return self.points.beta

    @property
    def alpha(self) -> Floats:
        """The sensitivity factors (m, n). Each row has unit length, and a resistance has a positive factor."""
        self._require_converged()
        return self.points.alpha.T + 0.0  # Adding zero turns −0.0 into 0.0.

    def _require_converged(self) -> None:
        if len(rows := np.flatnonzero(~self.converged)):
            count = len(self.converged)
            where = f" in {len(rows)} of {count} situations, first in number {rows[0] + 1}" if count > 1 else ""
            raise AnalysisError(
                f"FORM did not converge{where}: {_REASONS[SearchStatus(self.points.status[rows[0]])]}",
                remedy='Use the method "auto", which needs no design point.',
                diagnostics={"rows": rows.tolist(), "status": self.status[rows[0]]},
            )


def form(
    problem: Problem,
    *,
    start: ArrayLike | None = None,
    max_iterations: int = SearchSettings.max_iterations,
    tolerance: float = SearchSettings.tolerance,
    step: float = SearchSettings.step,
    workers: int | None = None,
    scheduler: str | None = None,
) -> FormResult:
    """Find the design point and the first-order reliability index of every situation.

    A series system gives its nearest design point, and a parallel one the joint design point. The error of FORM is
    unknown, so use `analyse` or `analyse_batch` for a result that simulation has checked.

    With discrete variables or mixtures, β is that of the total probability over their values or parts. Rounding or
    noise in g is measured, and the finite differences are lengthened to suit it.

    Parameters
    ----------
    problem : Problem
        The variables and the limit state, for one situation or for m of them.
    start : array_like of shape (m, n) or (n,), optional
        Where to start, such as the `u` of a neighbouring problem. A series system ignores it.
    max_iterations : int
        The most iterations of one search.
    tolerance : float
        How close a search must come to the design point, in standard deviations.
    step : float
        The step of the finite differences, in standard deviations. Where g has noise, both `step` and `tolerance`
        are raised as far as it calls for.
    workers : int, optional
        The number of local processes that share the evaluations of a Python limit state. See `cluster`.
    scheduler : str, optional
        The address of a running Dask scheduler, to use in place of `workers`.

    Returns
    -------
    FormResult
        β, α and the design points. A search that fails raises no error here, but shows in `converged` and `status`.

    Examples
    --------
    >>> from frpcal.reliability import Problem, distribution, form
    >>> R, S = distribution("normal", mean=[25, 30], std=4), distribution("normal", mean=10, std=3)
    >>> form(Problem({"R": R, "S": S}, "R - S")).beta.round(2)
    array([3., 4.])
    """
    if not (isinstance(max_iterations, int | np.integer) and max_iterations >= 1 and tolerance > 0 and step > 0):
        raise InputError("max_iterations must be a whole number from 1 up, and tolerance and step above zero")
    shape = (problem.size, len(problem.names))
    given = None
    if start is not None:
        if np.shape(start) not in (shape, shape[1:], (1, shape[1])):
            raise InputError(f"start must have shape {shape}, not {np.shape(start)}")
        if len(cut_sets(problem.g)) == 1:
            given = np.broadcast_to(np.asarray(start, dtype=float), shape).T
    settings = SearchSettings(max_iterations, tolerance, step)
    with cluster(workers, scheduler):
        problem.examine()
        return first_order(problem, given, settings)


def first_order(problem: Problem, start: Floats | None, settings: SearchSettings) -> FormResult:
    """FORM on each way to fail, from the columns of `start` (n, m) if there are any."""
    found = [_solve_cut_set(problem, cut, start, settings) for cut in cut_sets(problem.g)]
    return FormResult(problem.names, _governing(found), tuple(found))


def _solve_cut_set(
    problem: Problem, parts: tuple[Part, ...], start: Floats | None, settings: SearchSettings
) -> DesignPoints:
    """The design points of the event that all `parts` fail. Where it has no surface, β is infinite with g's sign."""
    used = with_ancestors((name for part in parts for name in part.names), problem.variables)
    if not (piecewise := [name for name in problem.piecewise_names if name in used]):
        return _solve_continuous(problem, parts, start, settings)
    mixtures = [name for name in piecewise if not problem.variables[name].discrete]
    failure = SearchStatus.MIXTURE if mixtures else SearchStatus.DISCRETE
    try:
        if mixtures and can_be_split(problem, mixtures):
            return over_pieces(problem, mixtures[0], lambda piece: _solve_cut_set(piece, parts, None, settings))
        if not mixtures and (outcomes := Outcomes.of(problem, piecewise)):
            return outcomes.combined(_solve_continuous(outcomes.conditional, parts, None, settings))
    except OutOfRange:  # Simulation can still tell whether that outcome is too rare to matter.
        logging.getLogger(__name__).debug("FORM meets an invalid parameter", exc_info=True)
        failure = SearchStatus.INVALID_PARAMETER
    found = DesignPoints.empty(np.zeros((len(problem.names), problem.size)))
    found.status[:] = failure
    return found


def _solve_continuous(
    problem: Problem, parts: tuple[Part, ...], start: Floats | None, settings: SearchSettings
) -> DesignPoints:
    """As `_solve_cut_set`, for parts that use no discrete variable and no mixture."""
    n, count = len(problem.names), problem.size
    at_median = evaluate_parts(problem, parts, np.zeros((n, count))).max(axis=0)
    median_fails = at_median < 0
    if n == 0:
        found = DesignPoints.empty(np.zeros((0, count)))
        found.status[:] = np.where(np.isnan(at_median), SearchStatus.UNDEFINED, SearchStatus.NO_SURFACE)
    elif len(parts) > 1 and median_fails.any():
        # Where all parts fail at the median, the nearest safe point is where any one of them recovers.
        found = _governing([_solve_continuous(problem, (part,), None, settings) for part in parts], sign=-1)
        if len(rows := np.flatnonzero(~median_fails)):
            found.put(rows, _solve_continuous(problem.take(rows), parts, None, settings))
    else:
        found = _search_with_restarts(problem, parts, start, at_median, settings)

    if n and len(rows := np.flatnonzero(found.status == SearchStatus.NO_SURFACE)):
        has_surface = _changes_sign(problem.take(rows), parts, at_median[rows])
        found.status[rows[has_surface]] = SearchStatus.STALLED
        found.evaluations += len(_SCATTERS) * _POINTS_PER_SCATTER * len(rows)
    no_surface = found.status == SearchStatus.NO_SURFACE
    found.beta[no_surface] = np.where(median_fails[no_surface], -np.inf, np.inf)
    found.evaluations += count
    return found


def _changes_sign(problem: Problem, parts: tuple[Part, ...], at_median: Floats) -> Bools:
    """Whether g has the other sign at any scattered probe. A g that is flat where searches went may still have it."""
    n, count = len(problem.names), len(at_median)
    rng = np.random.default_rng(0)
    chunk_size = int(np.clip(_WORKING_SIZE // (n * count), 1, _POINTS_PER_SCATTER))
    changes = np.zeros(count, dtype=bool)
    for scatter in _SCATTERS:
        probes = np.clip(scatter * rng.standard_normal((n, _POINTS_PER_SCATTER, 1)), -LARGEST_U, LARGEST_U)
        for chunk in np.array_split(probes, _POINTS_PER_SCATTER // chunk_size, axis=1):
            in_every_situation = np.broadcast_to(chunk, (*chunk.shape[:2], count))
            g = evaluate_parts(problem, parts, in_every_situation).max(axis=0)
            changes |= np.where(at_median < 0, g >= 0, g < 0).any(axis=0)
    return changes


def _search_with_restarts(
    problem: Problem, parts: tuple[Part, ...], given: Floats | None, at_median: Floats, settings: SearchSettings
) -> DesignPoints:
    """Search from the `given` points, if any, and then from each standard start in the situations that need it."""
    n, count = len(problem.names), problem.size
    direction = np.sin(1.0 + 2.4 * np.arange(n))[:, None]  # Any direction without a symmetry will do.
    starts = [np.broadcast_to(distance * direction, (n, count)) for distance in _START_DISTANCES]
    if given is not None:
        starts.insert(0, np.where(np.isfinite(given), given, starts[0]))

    found = DesignPoints.empty(starts[0])
    rows = np.arange(count)
    for attempt, start in enumerate(starts):
        tried = _search_through_noise(problem.take(rows) if attempt else problem, parts, start[:, rows], settings)
        # β must have the sign of g at the median. If not, the search has passed right through a failure region.
        far_side = (tried.beta * np.sign(at_median[rows]) < -settings.tolerance) & tried.converged
        tried.status[far_side] = SearchStatus.FAR_SIDE
        tried.beta[far_side] = np.nan
        # A later start may overturn the verdict that there is no surface, but never bring it about.
        surface_seen = (found.status[rows] == SearchStatus.NO_SURFACE) & (tried.status == SearchStatus.FAR_SIDE)
        better = tried.converged | surface_seen | (tried.status == SearchStatus.TOO_NOISY) | (attempt == 0)
        found.put(rows[better], tried, better)
        rows = rows[~np.isin(tried.status, _FINAL)]
        if not len(rows):
            break
    return found


def _search_through_noise(
    problem: Problem, parts: tuple[Part, ...], start: Floats, settings: SearchSettings
) -> DesignPoints:
    """Search from `start`, and again with longer steps wherever g has more noise than the search allowed for."""
    found = search_from(problem, parts, start, settings)
    noise = noise_in_the_way(problem, parts, found)
    if not len(noisy := np.flatnonzero(noise > _NOISE_FACTOR * settings.noise)):
        return found
    levels = np.ceil(np.log(noise[noisy] / MOST_NOISE) / np.log(_NOISE_FACTOR))
    for level in np.unique(levels):
        rows = noisy[levels == level]
        if level > 0:
            found.status[rows], found.beta[rows], found.noise[rows] = SearchStatus.TOO_NOISY, np.nan, noise[rows]
        else:
            coarser = settings.for_noise(float(noise[rows].max()), len(problem.names))
            found.put(rows, _search_through_noise(problem.take(rows), parts, start[:, rows], coarser))
    return found


def _governing(found: list[DesignPoints], sign: int = 1) -> DesignPoints:
    """The point of least β in each situation, or of greatest β if `sign` is −1.

    A search that failed might have governed, so its NaN takes the place of any number.
    """
    best = copy.deepcopy(found[0]) if len(found) > 1 else found[0]
    for other in found[1:]:
        governs = ~np.isnan(best.beta) & ~(sign * other.beta >= sign * best.beta)
        best.put(governs, other, governs)
    return best
