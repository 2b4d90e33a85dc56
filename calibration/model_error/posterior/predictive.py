"""The predictive ln θ of a specimen from a new series.

At each point of the posterior, ln θ is a bias (μ, the terms, and the shift of any refitted coefficients) plus scatter
(a new series' effect and the scatter within it). The likelihood gives the scatter as a mixture of normals, so the
predictive is one large mixture of normals, over the points and over those components. Where an input has no value, it
is a mixture over the tested specimens too.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri, softmax

from ....core.arrays import Floats, Ints
from ....core.errors import AnalysisError, InputError
from .. import fitted_constants, own_scatter
from ..likelihoods import LOG_ROOT_2PI, Normals
from ..regression import Regression
from ..terms import Inputs
from .members import Members, Neighbours
from .mixture import Mixture
from .points import WeightedPoints, midpoints, sobol, spread_evenly

At = Mapping[str, ArrayLike]

#: The standard-normal level of the design value, α_R β = 0.8 · 3.8 in EN 1990.
DESIGN_LEVEL = 3.04
#: Where a draw of the coefficients predicts no capacity at all, its prediction counts as this share of the mean's.
_NO_CAPACITY = 1e-6
#: Student t's far quantiles would overflow exp(). Past this |ln θ|, which no result depends on, they grow slowly.
_FARTHEST = 40.0
#: A mixture has about this many components at most, which bounds the memory that it takes.
_MOST_COMPONENTS = 400_000
#: Where there are more than _MANY mixtures to build, each has only _FEW_COMPONENTS, which bounds the time. A scatter
#: that is not normal takes _HEAVY_TAIL times as many, since few of its components make its far tail.
_MANY, _FEW_COMPONENTS, _HEAVY_TAIL = 40, 25_000, 3
#: In a mixture over the tested specimens, each point takes at most this many of them.
_MOST_SPECIMENS = 256
#: Repeated specimens are looked for among at most this many. More would hardly come down to _MOST_SPECIMENS.
_MOST_COMPARED = 2000
#: However many tests are to be scored, the posterior is thinned to no fewer points than _FEWEST_POINTS, and the scatter
#: at each point has at most _SCORING_COMPONENTS.
_FEWEST_POINTS, _SCORING_COMPONENTS = 128, 100
#: The moments of ln θ are found from at least this many points.
_MOMENT_POINTS = 512
#: Stratified draws are chosen from a pool of at least _POOL, and of at least _POOL_PER_DRAW for each draw. The pool is
#: put in order by its design value, averaged over _RANKING_SPECIMENS of the tested specimens.
_POOL, _POOL_PER_DRAW, _RANKING_SPECIMENS = 8192, 8, 16
#: The shape of a draw's scatter is tabulated at values of ln σ that are this far apart.
_LOG_SIGMA_STEP = 0.25
#: Multiples of these irrational numbers, taken modulo 1, spread evenly and do not fall into step with each other.
_GOLDEN, _SILVER, _BRONZE = (np.sqrt(5) - 1) / 2, np.sqrt(2) - 1, (np.sqrt(13) - 3) / 2
#: This keeps a quantile that lies on the border between two members from falling to the first by rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Predictive:
    """The distribution of θ that a posterior implies. θ is relative to the prediction at the `reference` coefficients.

    In the shapes below, N counts the posterior's points and k the sets of inputs.
    """

    regression: Regression
    points: WeightedPoints
    reference: Floats
    _drawn: dict[tuple[int, int], "_Draws"] = field(default_factory=dict, init=False, repr=False)
    _mixtures: dict[object, dict[object, Mixture]] = field(default_factory=dict, init=False, repr=False)

    @property
    def depends_on(self) -> tuple[str, ...]:
        """The names of the inputs of the terms and of a refitted formula, each once."""
        return tuple(self.regression.inputs)

    @cached_property
    def fitted_bias(self) -> Floats:
        """The posterior mean of μ and the terms at each test, which leaves out the effect of its series."""
        return self.regression.x @ (self.points.weight @ self.points.linear)

    @cached_property
    def fitted_sigma(self) -> Floats:
        """The scatter that each test is expected to show within its series, at the posterior means."""
        regression, points = self.regression, self.points
        ratio = np.exp(regression.z @ (points.weight @ points.scatter_slopes))
        return regression.measured(points.weight @ points.sigma * ratio)

    def quantiles(self, u: ArrayLike, at: At | None = None) -> Floats:
        """Return (k, len(u)) values of ln θ at standard-normal levels `u`."""
        levels = np.atleast_1d(np.asarray(u, dtype=float))
        if at is None or not self.depends_on:
            return np.repeat(_bounded(self._overall.quantile(levels))[None], _count(at), axis=0)
        given = self._given(at)
        keys = list(zip(*given.values(), strict=True))
        rows = {key: row for row, key in enumerate(keys)}  # Equal sets of inputs share one table.
        few = _FEW_COMPONENTS * (1 if self.regression.has_normal_scatter else _HEAVY_TAIL)
        most = _MOST_COMPONENTS if len(rows) <= _MANY and not self.regression.is_tail else few
        mixtures = self._mixtures.setdefault((most, tuple(given)), {}) if len(rows) <= _MANY else {}
        if missing := {key: row for key, row in rows.items() if key not in mixtures}:
            mixer = _Mixer(self, self.points, most)
            mixtures |= {key: mixer.mixture(*self._like(given, row)) for key, row in missing.items()}
        tables = {key: mixtures[key].quantile(levels) for key in rows}
        return _bounded(np.array([tables[key] for key in keys]))

    def quantile(self, p: float, at: At | None = None) -> float:
        """Return the value that θ falls below with probability `p`."""
        if not 0 < p < 1:
            raise InputError(f"a probability of {p:g} has no quantile", remedy="Give one between 0 and 1.")
        if _count(at) > 1:
            raise InputError("a quantile is for one value of each input", remedy="Use log_theta for several.")
        return float(np.exp(self.quantiles(ndtri(p), at)[0, 0]))

    def quantiles_by_draw(self, u: ArrayLike, at: At | None, draws: int, seed: int) -> Floats:
        """Return (draws, k, len(u)) values of ln θ, each for fixed values of the parameters."""
        levels = np.atleast_1d(np.asarray(u, dtype=float))
        drawn = self._draws(draws, seed)
        if at is None and self.depends_on:  # Each draw is mixed over the tested specimens.
            mixers = (_Mixer(self, drawn.points.take(np.array([i])), _FEW_COMPONENTS) for i in range(draws))
            return _bounded(np.array([each.mixture(*self._distinct).quantile(levels) for each in mixers])[:, None])
        given = self._given(at or {})
        if len(given) == len(self.depends_on):
            return _bounded(drawn.quantiles(Members.of(self.regression, given, _count(at)), levels))
        return _bounded(self._partly_mixed_by_draw(drawn, given, levels))

    def moments(self, at: At) -> Floats:
        """Return (k, 3) values: the mean of ln θ, its variance, and its variance within a series.

        An input that is missing is that of the average test.
        """
        points = self.points.thinned(max(_MOST_COMPONENTS // _count(at), _MOMENT_POINTS))
        mean, variance, within = np.moveaxis(self._moments_at(points, at), -1, 0)
        centre = points.weight @ mean
        return np.column_stack([centre, points.weight @ (variance + (mean - centre) ** 2), points.weight @ within])

    def moments_by_draw(self, at: At, draws: int, seed: int) -> Floats:
        """Return the (draws, k, 3) `moments` that go with `quantiles_by_draw`."""
        return self._moments_at(self._draws(draws, seed).points, at)

    def _moments_at(self, points: WeightedPoints, at: At) -> Floats:
        members = Members.of(self.regression, self._given(at), _count(at))
        mean, variance = self.bias(points, members)
        within = points.sigma_at(members.z) ** 2
        total = variance + within + _shared_variance(self.regression, points)[:, None]
        return np.stack(np.broadcast_arrays(mean, total, within), axis=-1)

    def score(self, others: Regression) -> tuple[Floats, Floats]:
        """Return, for each of other tests, ln of the density of its ln(test), and the probability of a lower value.

        For a censored test, the first is instead ln of the probability of a value beyond its bound. These are of a
        test as it is measured, so they include any error of measurement.
        """
        y, count = others.log_theta(self.reference[None])[0], len(others)
        log_score, lower = np.empty(count), np.empty(count)
        mixer = None
        if self.depends_on or self.regression.measurement:
            width = _standard_scatter(self.regression, self.points.take(np.array([0])), _SCORING_COMPONENTS).weight.size
            points = self.points.thinned(max(_MOST_COMPONENTS // (count * width), _FEWEST_POINTS))
            mixer = _Mixer(self, points, _SCORING_COMPONENTS * len(points), as_measured=True)
        components = len(self._overall.weight) if mixer is None else mixer.weight.size
        block_count = min(count, 1 + count * components // _MOST_COMPONENTS)
        for rows in np.array_split(np.arange(count), block_count):
            # The components of the mixture run down the rows, and the tests across the columns.
            if mixer is None:
                overall = self._overall
                weight, mean, std = overall.weight[:, None], overall.mean[:, None], overall.std[:, None]
            else:
                normals = np.broadcast_arrays(*mixer.normals(Members(others.x, others.z, others.inputs).take(rows)))
                mean, variance = (each.transpose(0, 2, 1).reshape(components, -1) for each in normals[1:])
                weight, std = mixer.weight.reshape(-1, 1), np.sqrt(variance)
            z = (y[rows] - mean) / std
            terms = -z * z / 2 - np.log(std) - LOG_ROOT_2PI
            censored = others.censored[rows]
            terms[:, censored] = log_ndtr(np.where(others.at_most[rows], z, -z)[:, censored])
            log_score[rows] = logsumexp(terms, b=weight, axis=0)
            lower[rows] = weight[:, 0] @ ndtr(z)
        return log_score, lower

    def bias(self, points: WeightedPoints, members: Members) -> tuple[Floats, Floats]:
        """Return the (N, k) mean of ln θ before any scatter, and its variance, which broadcasts to that."""
        has_terms = members.x.shape[-1] > 1
        mean, variance = points.bias(members.x if has_terms else np.ones((1, 1)))
        if equation := self.regression.equation:
            nominal = equation.predict(self.reference[None], members.inputs)
            drawn = equation.predict(points.coefficients, members.inputs)
            if not (np.isfinite(drawn).all() and np.isfinite(nominal).all() and (nominal > 0).all()):
                raise AnalysisError(
                    "the refitted formula has no positive value at some of these inputs",
                    remedy="Keep the inputs nearer the tested range, or put bounds on the coefficients.",
                )
            mean = mean + np.log(np.maximum(drawn / nominal, _NO_CAPACITY))
        return np.broadcast_to(mean, (len(points), members.x.shape[-2])), variance

    @cached_property
    def _neighbours(self) -> Neighbours:
        """The tests, in order of their terms, or of ln of the prediction if they have none."""
        regression = self.regression
        prediction = regression.y - regression.log_theta(self.reference[None])[0]
        return Neighbours(regression.take(np.lexsort([prediction, *regression.z.T, *regression.x.T])))

    @cached_property
    def _tested(self) -> tuple[Members, Floats]:
        """The members that θ is mixed over if no input is given, and their weights."""
        if not self.depends_on:
            return Members.of(self.regression, {}, 1), np.ones(1)
        return self._neighbours.like({})

    @cached_property
    def _distinct(self) -> tuple[Members, Floats]:
        """The same mixture as `_tested`, in which specimens that are alike are one member if they are few enough."""
        members, weight = self._tested
        if not 1 < len(weight) <= _MOST_COMPARED:
            return members, weight
        first, position = members.distinct()
        return members.take(first), np.bincount(position, weight).astype(float)

    @cached_property
    def _overall(self) -> Mixture:
        return _Mixer(self, self.points, _MOST_COMPONENTS).mixture(*self._distinct)

    def _given(self, at: At) -> Inputs:
        """Return k values of each input in `at` that θ depends on. A refit needs all its own, and the terms one."""
        equation = self.regression.equation
        given = {name: np.broadcast_to(at[name], _count(at)) for name in self.depends_on if name in at}
        needed = equation.refit.input_names if equation else ()
        if missing := [name for name in (needed if given else self.depends_on) if name not in given]:
            raise InputError(
                f"this model's error depends on {', '.join(missing)}, which has no value here", remedy="Give it one."
            )
        return given

    def _like(self, given: Inputs, row: int) -> tuple[Members, Floats]:
        """Return the members that one row of the `given` inputs stands for, and their weights."""
        values = {name: column[row : row + 1] for name, column in given.items()}
        if len(values) == len(self.depends_on):
            return Members.of(self.regression, values, 1), np.ones(1)
        return self._neighbours.like(values)

    def _draws(self, count: int, seed: int) -> "_Draws":
        """Return `count` draws, which are stratified by their design value, since a factor follows that closely."""
        if (count, seed) not in self._drawn:
            pool = self.points.draw(sobol(max(_POOL, _POOL_PER_DRAW * count), self.points.dimensions, seed))
            members, weight = self._tested
            members = members.take(midpoints(np.arange(len(weight), dtype=float), _RANKING_SPECIMENS))
            bias, _ = self.bias(pool, members)
            scatter = np.sqrt(pool.sigma_at(members.z) ** 2 + _shared_variance(self.regression, pool)[:, None])
            design_value = bias.mean(axis=1) - DESIGN_LEVEL * scatter.mean(axis=1)
            self._drawn[count, seed] = _Draws(self, pool.take(midpoints(design_value, count)))
        return self._drawn[count, seed]

    def _partly_mixed_by_draw(self, drawn: "_Draws", given: Inputs, levels: Floats) -> Floats:
        """Return the quantiles of each draw where some inputs are missing, without a mixture for every draw and row.

        Only the average of the draws is mixed. A draw moves that mixture as it moves one member: the mean of those
        mixed, each counted by its share of the probability below the design value. That is right to first order there.
        """
        middle = _Draws(self, drawn.points.average())
        mixer, averages, mixed = _Mixer(self, middle.points, _FEW_COMPONENTS), [], []
        count = len(next(iter(given.values())))
        for row in range(count):
            members, weight = self._like(given, row)
            mixture = mixer.mixture(members, weight)
            mixed.append(mixture.quantile(levels))
            (bias,), _ = self.bias(middle.points, members)
            (std,) = np.sqrt(middle.points.sigma_at(members.z) ** 2 + middle.shared)
            share = softmax(np.log(weight) + log_ndtr((mixture.quantile(np.array(-DESIGN_LEVEL)) - bias) / std))
            averages.append((share @ members.x, share @ members.z))
        x, z = (np.array(each) for each in zip(*averages, strict=True))
        average = Members(x, z, given)
        moved = np.array(mixed) + drawn.quantiles(average, levels) - middle.quantiles(average, levels)
        order = np.argsort(levels)  # Far from the design level, the first-order step could put values out of order.
        moved[:, :, order] = np.sort(moved, axis=2)
        return moved


class _Mixer:
    """Builds the mixtures of normals that some `points` imply, each of at most about `most` components."""

    def __init__(self, fit: Predictive, points: WeightedPoints, most: int, *, as_measured: bool = False) -> None:
        self.fit, self.points, self.most, self.as_measured = fit, points, most, as_measured
        self.standard = _standard_scatter(fit.regression, points, max(most // len(points), 1))
        self.shared = _shared_variance(fit.regression, points)[:, None]
        weight = points.weight[:, None] * self.standard.weight
        #: The (N, components) weights.
        self.weight = weight / weight.sum()

    def normals(self, members: Members, width: int = 1) -> Normals:
        """Return normals that broadcast to (N, k, components), for k members or k · `width` if each has its own."""
        bias, uncertainty = self.fit.bias(self.points, members)
        sigma = self.points.sigma_at(members.z)
        sigma = self.fit.regression.measured(sigma) if self.as_measured else sigma
        # An array that is the same for all members keeps a length of 1 along their axis.
        bias, shared, sigma = (
            each.reshape(len(each), -1, width if each.shape[1] > 1 else 1)
            for each in (bias, uncertainty + self.shared, sigma)
        )
        mean = bias + sigma * self.standard.mean[:, None] if self.standard.mean.any() else bias
        variance = shared + sigma**2 * self.standard.variance[:, None]
        return Normals(self.weight[:, None], mean, variance)

    def mixture(self, members: Members, weight: Floats) -> Mixture:
        """Mix over the points, and over members that have these weights.

        Pairing every component of every point with every member may give too many. Each then takes a few evenly spaced
        members, from an offset of its own, so that all members are used in proportion to their weights.
        """
        count, width = self.weight.shape
        each = int(np.clip(self.most // self.weight.size, 1, _MOST_SPECIMENS))
        if len(weight) <= each:
            of_points, mean, variance = self.normals(members)
            return Mixture.of(of_points * weight[:, None], mean, variance)
        quantiles = (spread_evenly(count, each, _GOLDEN)[:, :, None] + np.arange(width) * _BRONZE / each) % 1
        rows = np.searchsorted(np.cumsum(weight)[:-1], quantiles.reshape(count, -1) + _ROUNDING)
        return Mixture.of(*self.normals(members.take(rows), width))


class _Draws:
    """Draws of the parameters, with the shape of the scatter under each, which is tabulated as it is needed."""

    def __init__(self, fit: Predictive, points: WeightedPoints) -> None:
        self.fit, self.points = fit, points
        self.shared = _shared_variance(fit.regression, points)[:, None]
        self._shapes: dict[tuple[int, int], Mixture] = {}

    def quantiles(self, members: Members, levels: Floats) -> Floats:
        """Return (draws, k, len(levels)) values of ln θ for k members."""
        regression = self.fit.regression
        bias, _ = self.fit.bias(self.points, members)
        sigma = self.points.sigma_at(members.z)
        standard = levels
        if not regression.has_normal_scatter:
            steps = np.log(sigma / self.points.sigma[:, None]) / _LOG_SIGMA_STEP
            standard = np.array([self._standard_quantiles(draw, row, levels) for draw, row in enumerate(steps)])
        return np.asarray(bias[:, :, None] + np.sqrt(sigma**2 + self.shared)[:, :, None] * standard)

    def _standard_quantiles(self, draw: int, steps: Floats, levels: Floats) -> Floats:
        """Interpolate the quantiles of the standardised scatter, where ln σ is these `steps` from the draw's own."""
        below, above = np.floor(steps).astype(int), np.ceil(steps).astype(int)
        nodes = np.union1d(below, above)
        table = np.array([self._shape(draw, node).quantile(levels) for node in nodes.tolist()])
        share = (steps - below)[:, None]
        return np.asarray((1 - share) * table[nodes.searchsorted(below)] + share * table[nodes.searchsorted(above)])

    def _shape(self, draw: int, step: int) -> Mixture:
        if (draw, step) not in self._shapes:
            point = self.points.take(np.array([draw]))
            weight, mean, variance = _standard_scatter(self.fit.regression, point, _FEW_COMPONENTS)
            sigma, shared = point.sigma * np.exp(step * _LOG_SIGMA_STEP), self.shared[draw]
            total = sigma**2 + shared
            self._shapes[draw, step] = Mixture.of(
                weight, sigma * mean / np.sqrt(total), (sigma**2 * variance + shared) / total
            )
        return self._shapes[draw, step]


def _shared_variance(regression: Regression, points: WeightedPoints) -> Floats:
    """Return the variance of the normal part of a new specimen's scatter: its source's, and the fitted constants'."""
    return points.tau**2 + fitted_constants.variance(regression, regression.measured(points.sigma), points.tau)


def _standard_scatter(regression: Regression, points: WeightedPoints, most: int) -> Normals:
    """Return the scatter within a new series, in units of σ, as normals that broadcast to (N, components).

    A series' own scatter multiplies each of the likelihood's normals by each of another set. If there would be more
    than `most` components, each point takes that many, evenly spaced from an offset of its own.
    """
    shape = regression.likelihood.as_normals(points.df)
    if not regression.series_scatter and shape.weight.shape[1] <= most:
        return shape
    own = own_scatter.as_normals(points.spread) if regression.series_scatter else Normals(*np.ones((3, 1, 1)))
    width = own.weight.shape[1]
    total = shape.weight.shape[1] * width
    picks = np.arange(total)[None] if total <= most else (total * spread_evenly(len(points), most, _SILVER)).astype(int)

    def picked(normals: Normals, columns: Ints) -> Normals:
        return Normals(*(np.take_along_axis(each, columns, axis=1) for each in np.broadcast_arrays(*normals)))

    shape, own = picked(shape, picks // width), picked(own, picks % width)
    return Normals(shape.weight * own.weight, shape.mean * np.sqrt(own.variance), shape.variance * own.variance)


def _count(at: At | None) -> int:
    """Return k, the number of sets of inputs in `at`."""
    return max((int(np.size(values)) for values in (at or {}).values()), default=1)


def _bounded(log_theta: Floats) -> Floats:
    """Compress values beyond ±_FARTHEST, keeping their order, so that θ stays finite."""
    size = np.abs(log_theta)
    slowed = np.sign(log_theta) * (_FARTHEST + np.log1p(np.maximum(size - _FARTHEST, 0)))
    return np.where(size > _FARTHEST, slowed, log_theta)
