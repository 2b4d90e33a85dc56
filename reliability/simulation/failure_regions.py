"""Finding every part of the event that matters: by design points, and by populations that are led into it."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import log_ndtr, ndtr

from ...core.arrays import Floats
from ..design_point.form import FormResult, first_order
from ..design_point.points import MOST_NOISE, ROUGH, DesignPoints, SearchSettings
from ..design_point.sqp import search_from
from ..design_point.tangents import evaluate_parts
from ..systems import cut_sets
from .cells import CellFailures
from .margin import Effort, Margin
from .subset import Population, annealing_run, subset_run

#: Design points closer than this, in standard deviations, are one as far as sampling goes.
SAME_POINT = 0.5
#: A design point is dropped if its first-order probability is below this share of the nearest one's.
NEGLIGIBLE = 1e-4
_MOST_POINTS, _MOST_ROUNDS = 400, 10
#: Each round starts this many searches from each pool of points for formulas, and between these for Python functions.
_STARTS_FOR_FORMULAS, _STARTS_FOR_PYTHON = 16, (2, 6)
#: A point must fall short of a tangent plane by this much, in standard deviations, to need a search of its own.
_SHORT_OF_PLANE = 0.05
#: A candidate is checked this far short of its surface, and a known point is preferred to one nearer by this much.
_INSET = 0.01
#: Where g has noise, a candidate is checked further short, by this multiple of the noise.
_INSET_PER_NOISE = 5
#: The distances at which each half-axis is probed, closest together where design points usually lie.
_AXIS_RADII = np.array([1.0, 2.0, 2.7, 3.4, 4.0, 4.6, 5.2, 6.0, 7.0, 8.5, 12.0, 20.0, 30.0])


@dataclass(frozen=True, eq=False)
class StandardDesignPoint:
    """One design point `u` (n,) in standard normal space, with its β and the sensitivity factors there."""

    beta: float
    u: Floats
    alpha: Floats


@dataclass
class Survey:
    """What the searches have learnt about the event."""

    #: What FORM alone gives.
    form: FormResult
    #: All the design points found, nearest first.
    points: list[StandardDesignPoint] = field(default_factory=list)
    #: The points that one run of subset simulation, and one of annealing, led into the event, if they got there.
    by_levels: Population | None = None
    annealed: Population | None = None
    #: What was found class by class, if any class of a variable is rare.
    in_cells: CellFailures | None = None

    @property
    def noise(self) -> float:
        """The noise in the noisiest way to fail, in standard deviations."""
        return max(float(found.noise[0]) for found in (self.form.points, *self.form.by_cut_set))

    @property
    def populations(self) -> list[Population]:
        return [each for each in (self.by_levels, self.annealed) if each]

    def rough_probability(self, margin: Margin) -> float:
        """The largest probability from a population or the cells, or else from a design point; 0 with none."""
        first_order = [float(ndtr(-abs(point.beta))) for point in self.entry_points(margin)]
        return max(
            [each.probability for each in (*self.populations, self.in_cells) if each] or first_order, default=0.0
        )

    def entry_points(self, margin: Margin) -> list[StandardDesignPoint]:
        """The design points at which the event begins, seen from the origin. None do if the origin is in it."""
        return [point for point in self.points if (point.beta < 0) == margin.reversed]


def first_survey(margin: Margin) -> Survey:
    """Run FORM from the median on each way to fail."""
    survey = Survey(first_order(margin.problem, None, SearchSettings()))
    candidates = [point for points in survey.form.by_cut_set for point in _converged(points)]
    margin.evaluations += survey.form.evaluations
    _admit(margin, survey, candidates)
    return survey


def explore(margin: Margin, effort: Effort, survey: Survey) -> None:
    """Add the populations, and the design points reached from points in the event that no known one accounts for."""
    effort.report("searching for failure", 0.0)
    survey.by_levels = subset_run(margin, effort.rng(0), effort.population)
    survey.annealed = annealing_run(margin, effort.rng(1), effort.population)
    effort.report("searching for failure", 0.5)

    # The starts come from two pools of points in the event: those on the axes, and the populations in random order.
    on_axes = _on_axes(margin)
    no_points = np.empty((margin.dimension, 0))
    sampled = np.hstack([no_points, *(each.u[:, np.isfinite(each.g)] for each in survey.populations)])
    pools = [on_axes, sampled[:, effort.rng(2).permutation(sampled.shape[1])]]
    starts = _STARTS_FOR_FORMULAS
    if not effort.formulas_only:  # A search takes some ten evaluations for each variable.
        starts = int(np.clip(effort.population // (10 * margin.dimension), *_STARTS_FOR_PYTHON))
    for _ in range(_MOST_ROUNDS):
        pools = [_unexplained(pool, survey.entry_points(margin)) for pool in pools]
        chosen = np.hstack([pool[:, :starts] for pool in pools])
        pools = [pool[:, starts:] for pool in pools]
        added = _admit(margin, survey, _design_points_from(margin, survey.form, chosen)) if chosen.size else 0
        if not added or len(survey.points) >= _MOST_POINTS:
            break
        if added >= starts / 2:  # So many were new that there must be many more.
            starts *= 2
    effort.report("searching for failure", 1.0)


def _on_axes(margin: Margin) -> Floats:
    """The first point in the event along each half-axis, nearest first."""
    axes = np.hstack([np.eye(margin.dimension), -np.eye(margin.dimension)])
    hits: list[Floats] = []
    for radius in _AXIS_RADII:
        far_beyond_the_nearest = bool(hits) and radius > 1.5 * np.abs(hits[0]).max() + 2
        if not axes.size or far_beyond_the_nearest:
            break
        inside = margin(radius * axes) < 0
        hits += list(radius * axes.T[inside])
        axes = axes[:, ~inside]
    return np.array(hits).reshape(-1, margin.dimension).T


def _unexplained(pool: Floats, points: list[StandardDesignPoint]) -> Floats:
    """The columns of `pool` that lie on the origin's side of the tangent plane of every design point."""
    if not points:
        return pool
    centres = np.array([point.u for point in points])
    radii = np.linalg.norm(centres, axis=1, keepdims=True)
    return pool[:, (centres @ pool < radii * (radii - _SHORT_OF_PLANE)).all(axis=0)]


def _design_points_from(margin: Margin, form: FormResult, starts: Floats) -> list[StandardDesignPoint]:
    """Search from each of `starts`, on the surface of each way to fail that it lies in."""
    problem = margin.problem
    cuts = cut_sets(problem.g)
    found = []
    for cut, first in zip(cuts, form.by_cut_set, strict=True):
        inside = starts if len(cuts) == 1 else starts[:, (evaluate_parts(problem, cut, starts) < 0).all(axis=0)]
        if inside.size and (noise := float(first.noise[0])) <= MOST_NOISE:
            points = search_from(problem, cut, inside, ROUGH.for_noise(noise, margin.dimension))
            margin.evaluations += points.evaluations
            found += _converged(points)
    return found


def _converged(points: DesignPoints) -> list[StandardDesignPoint]:
    rows = np.flatnonzero(points.converged)
    return [
        StandardDesignPoint(float(points.beta[row]), points.u[:, row].copy(), points.alpha[:, row] + 0.0)
        for row in rows
    ]


def _admit(margin: Margin, survey: Survey, candidates: list[StandardDesignPoint]) -> int:
    """Add to the survey those candidates that are new and that matter, and return how many there were."""
    if not candidates:
        return 0
    known = set(survey.points)

    def distance(point: StandardDesignPoint) -> float:
        """A point that is already known wins a tie, since it was solved more exactly."""
        return abs(point.beta) + _INSET * (point not in known)

    kept: list[StandardDesignPoint] = []
    for point in sorted([*survey.points, *_bounding_the_system(margin, candidates, survey.noise)], key=distance):
        if kept and log_ndtr(-abs(point.beta)) - log_ndtr(-abs(kept[0].beta)) < np.log(NEGLIGIBLE):
            break
        if not kept or np.linalg.norm(np.array([other.u for other in kept]) - point.u, axis=1).min() > SAME_POINT:
            kept.append(point)
    survey.points = kept[:_MOST_POINTS]
    return len(set(survey.points) - known)


def _bounding_the_system(
    margin: Margin, candidates: list[StandardDesignPoint], noise: float
) -> list[StandardDesignPoint]:
    """The candidates that lie on the surface of the whole system, and not just on that of a part.

    Just short of such a point the system is in the same state as at the origin, and the sign of β agrees with that.
    """
    inset = _INSET + _INSET_PER_NOISE * noise
    just_short = [point.u * (1 - inset / max(abs(point.beta), inset)) for point in candidates]
    u = np.array([np.zeros(margin.dimension), *just_short]).T
    origin_fails, *fails_just_short = (margin(u) < 0) != margin.reversed
    bounding = []
    for point, fails in zip(candidates, fails_just_short, strict=True):
        sign_agrees = (point.beta < 0) == origin_fails or abs(point.beta) < ROUGH.tolerance
        if fails == origin_fails and sign_agrees:
            bounding.append(point)
    return bounding
