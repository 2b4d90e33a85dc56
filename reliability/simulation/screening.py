"""A quick search of all situations at once, for further design points and for signs that the full search is needed.

Probes are scattered out to well beyond each design point. Those that fail on the origin's side of every known tangent
plane start new searches.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from ...core.arrays import Bools, Floats, Ints
from ..design_point.form import FormResult, first_order
from ..design_point.points import SearchSettings
from ..design_point.sqp import search_from
from ..design_point.tangents import evaluate_parts
from ..problem import Problem
from ..systems import Part, cut_sets
from .failure_regions import SAME_POINT
from .proposal import WIDE_SHARE, wide_variance

_PROBES = 384
#: With more variables than this, so few probes say too little.
_MOST_VARIABLES = 16
_ROUNDS, _SEARCHES_PER_ROUND = 3, 3
#: Each way to fail has a slot for the design point of FORM, and one for each further search.
_SLOTS = 1 + _SEARCHES_PER_ROUND * _ROUNDS
#: The situations are probed in chunks of about this many numbers, which bounds the memory.
_WORKING_SIZE = 500_000
#: The inner probes reach this far beyond the design point, in standard deviations, and are this share of all probes.
_INNER_REACH, _INNER_SHARE = 1.4, 0.4
#: This far beyond the nearest design point, in standard deviations, failures and undefined values cease to matter.
_FAILURE_MATTERS, _UNDEFINED_MATTERS = 1.5, 2.0
#: A design point is sampled around if it is within this of the nearest one's distance.
_POINT_MATTERS = 2.0
#: How far short of every tangent plane a failing probe must be to start a search, and to be left unsampled.
_SHORT, _FAR_SHORT = 0.3, 1.5
#: A place where one sample would weigh this many times pf is hardly sampled at all.
_HEAVY_WEIGHT = 500.0
#: These searches only place samples.
_COARSE = SearchSettings(max_iterations=30, tolerance=0.03)
#: Along a ray, g jumps if one step changes it by this many times as much as the steps on both sides do.
_RAY_STEPS, _JUMP = 24, 3.0


@dataclass(frozen=True, eq=False)
class Screened:
    """What the quick search found in m situations."""

    #: What FORM alone gives.
    form: FormResult
    #: Whether sampling around `centres` will do, in each situation.
    ordinary: Bools
    #: The design points (slots, n, m), with NaN in the slots that a situation does not use.
    points: Floats
    evaluations: int

    def centres(self, row: int) -> Floats:
        """The design points (count, n) of one situation that are near enough to matter."""
        points = self.points[:, :, row]
        radii = np.linalg.norm(points, axis=1)
        return np.asarray(points[radii < np.nanmin(radii) + _POINT_MATTERS])


def screen(problem: Problem, rng: np.random.Generator, *, search: bool) -> Screened:
    """Run FORM on every situation and, with `search`, probe them. Without it, no situation counts as ordinary."""
    n, cuts = len(problem.names), cut_sets(problem.g)
    form = first_order(problem, None, SearchSettings())
    first_points = [np.where(found.converged, found.u, np.nan) for found in form.by_cut_set]
    beta, evaluations = form.beta_or_nan, form.evaluations
    # With the origin failing, the safe region of a system does not begin at its parts' design points.
    single_part = sum(map(len, cuts)) == 1
    # Each value of a discrete variable has a failure region of its own. The probes find those of a mixture's few parts.
    probes_will_do = n <= _MOST_VARIABLES and not problem.discrete_names
    ordinary = form.converged & ((beta > 0) | single_part) & (search and probes_will_do)
    if not ordinary.any():
        return Screened(form, ordinary, np.empty((0, n, problem.size)), evaluations)

    points = np.full((len(cuts) * _SLOTS, n, problem.size), np.nan)
    directions = _probe_directions(n, rng)
    candidates = np.flatnonzero(ordinary)
    for rows in np.array_split(candidates, math.ceil(len(candidates) * n * _PROBES / _WORKING_SIZE)):
        probes = _Probes(problem.take(rows), beta[rows], directions)
        found = np.concatenate([probes.search(cut, u[:, rows]) for cut, u in zip(cuts, first_points, strict=True)])
        points[:, :, rows] = found
        ordinary[rows] = ~probes.needs_full_search(found)
        evaluations += probes.evaluations
    return Screened(form, ordinary, points, evaluations)


def _probe_directions(n: int, rng: np.random.Generator) -> Floats:
    """Unit vectors (n, probes). The first 4n are the half-axes twice over, and the others are random."""
    directions = rng.standard_normal((n, _PROBES))
    directions[:, : 4 * n] = np.tile(np.hstack([np.eye(n), -np.eye(n)]), 2)
    directions /= np.linalg.norm(directions, axis=0)
    return directions


def _probe_radii(n: int, nearest: Floats) -> Floats:
    """The distances (probes, m) of the probes from the origin, given that of each situation's design point."""
    inner = nearest + _INNER_REACH
    # This is far enough for a few in a hundred to cross a flat surface a little beyond the known one, in any direction.
    outer = np.maximum(nearest + 3, (nearest + 1) * np.sqrt(n) / 1.7)
    # Multiples of the golden ratio spread evenly between 0 and 1, however many are taken.
    position = (np.arange(_PROBES) * (np.sqrt(5) - 1) / 2 % 1)[:, None]
    within_inner = inner * np.sqrt(position / _INNER_SHARE)
    beyond_inner = inner + (outer - inner) * (position - _INNER_SHARE) / (1 - _INNER_SHARE)
    radii = np.where(position < _INNER_SHARE, within_inner, beyond_inner)
    # Each half-axis is probed at both distances.
    radii[: 2 * n] = inner
    radii[2 * n : 4 * n] = outer
    return np.asarray(radii)


class _Probes:
    """The probes of m situations. `u` is (n, probes, m), and the other arrays are (probes, m) or (m,)."""

    def __init__(self, problem: Problem, beta: Floats, directions: Floats) -> None:
        self.problem = problem
        #: Where this is −1 the origin fails, and a probe is said to fail when it is safe.
        self.side = np.where(beta < 0, -1, 1)
        self.nearest = np.abs(beta)
        self.radii = _probe_radii(len(directions), self.nearest)
        self.u = directions[:, :, None] * self.radii
        self.failing = np.zeros(self.radii.shape, dtype=bool)
        #: The situations in which a search met something that this screen cannot deal with.
        self.doubtful = np.zeros(len(beta), dtype=bool)
        self.evaluations = self.radii.size

    def search(self, cut: tuple[Part, ...], first_point: Floats) -> Floats:
        """The design points (slots, n, m) of one way to fail, beginning with the one that FORM found."""
        g = evaluate_parts(self.problem, cut, self.u).max(axis=0) * self.side
        self.doubtful |= (np.isnan(g) & (self.radii < self.nearest + _UNDEFINED_MATTERS)).any(axis=0)
        self.failing |= g < 0
        points = np.full((_SLOTS, *first_point.shape), np.nan)
        points[0] = first_point
        still_finding = np.ones(first_point.shape[1], dtype=bool)
        for slot in range(1, _SLOTS, _SEARCHES_PER_ROUND):
            shortfall = self._shortfall(points[:slot])
            unexplained = (g < 0) & (shortfall > _SHORT)
            if not len(rows := np.flatnonzero(still_finding & unexplained.any(axis=0))):
                return points
            # Start from the probe furthest round from the known points, from the nearest one, and from one between.
            scores = (-shortfall, self.radii, self.radii - shortfall)
            starts = np.concatenate([np.where(unexplained, score, np.inf).argmin(axis=0)[rows] for score in scores])
            still_finding = self._search_round(cut, starts, rows, points, slot)
        self.doubtful |= still_finding
        return points

    def _search_round(self, cut: tuple[Part, ...], probes: Ints, rows: Ints, points: Floats, slot: int) -> Bools:
        """Search from these `probes` of the situations `rows`, and return which situations gained a design point.

        The new points are written into `points`, from `slot` on.
        """
        situations = np.tile(rows, _SEARCHES_PER_ROUND)
        problem, starts = self.problem.take(situations), self.u[:, probes, situations]
        found = search_from(problem, cut, starts, _COARSE)
        self.evaluations += found.evaluations + (_RAY_STEPS + 2) * len(situations)
        # Gradients cannot lead to failures that lie behind a jump, or settle on those at a kink.
        stuck = ~found.converged & (np.linalg.norm(found.u, axis=0) < self.nearest[situations] + _FAILURE_MATTERS)
        self.doubtful[situations[stuck | _jumps(problem, cut, starts)]] = True

        gained = np.zeros(points.shape[2], dtype=bool)
        ends, betas = np.split(found.u, _SEARCHES_PER_ROUND, axis=1), np.split(found.beta, _SEARCHES_PER_ROUND)
        for index, (u, beta) in enumerate(zip(ends, betas, strict=True)):
            known = (np.linalg.norm(points[:, :, rows] - u, axis=1) < SAME_POINT).any(axis=0)
            new = (beta * self.side[rows] > 0) & ~known
            points[slot + index][:, rows[new]] = u[:, new]
            gained[rows[new]] = True
        return gained

    def _shortfall(self, points: Floats) -> Floats:
        """How far each probe is from passing the tangent plane of any of `points`."""
        shortfall = np.full(self.radii.shape, 2.0 * self.radii.max())
        for point in _slots_in_use(points):
            radius = np.maximum(np.linalg.norm(point, axis=0), 1e-12)  # A design point may be the origin itself.
            shortfall = np.fmin(shortfall, radius - np.einsum("ikm,im->km", self.u, point / radius))
        return shortfall

    def needs_full_search(self, points: Floats) -> Bools:
        """Whether a situation is doubtful, or has a failing probe that sampling around `points` would not explain."""
        n, points = len(self.u), _slots_in_use(points)
        nearest = np.fmin.reduce(np.linalg.norm(points, axis=1), axis=0)
        nearer_than_any_point = self.radii < nearest - 2 * _COARSE.tolerance

        # This is the weight of a sample at the probe, over pf, if only the closest wide kernel can draw it.
        squared_gap = np.fmin.reduce([((self.u - point[:, None]) ** 2).sum(axis=0) for point in points])
        log_weight = (squared_gap / wide_variance(n) - self.radii**2 + n * np.log(wide_variance(n))) / 2
        log_weight -= np.log(WIDE_SHARE) + log_ndtr(-nearest)
        matters = self.radii < nearest + _FAILURE_MATTERS
        unsampled = matters & (log_weight > np.log(_HEAVY_WEIGHT)) & (self._shortfall(points) > _FAR_SHORT)

        return np.asarray(self.doubtful | (self.failing & (unsampled | nearer_than_any_point)).any(axis=0))


def _slots_in_use(points: Floats) -> Floats:
    return np.asarray(points[np.isfinite(points).any(axis=(1, 2))])


def _jumps(problem: Problem, cut: tuple[Part, ...], ends: Floats) -> Bools:
    """Whether g changes sign by a jump on the way from the origin to each of `ends`."""
    fractions = np.arange(_RAY_STEPS + 2)[:, None] / _RAY_STEPS  # The last is one step past the end.
    g = evaluate_parts(problem, cut, ends[:, None] * fractions).max(axis=0)
    with np.errstate(all="ignore"):
        steps = np.abs(np.diff(g, axis=0))
        sudden = steps[1:-1] > _JUMP * np.maximum(steps[:-2], steps[2:])
    changes_sign = (g[1:-2] < 0) != (g[2:-1] < 0)
    return np.asarray((sudden & changes_sign).any(axis=0))
