"""Where to evaluate: a first design, the points that settle most doubt, and probes for other ways to fail.

Points are the columns of an array in standard normal space.
"""

import numpy as np
from scipy.special import ndtr

from ...core.arrays import Floats
from ..simulation.cells import Cells
from ..simulation.classes import classes_of
from ..variables.base import normal_mass
from .band import Band, PossibleEvent

#: The first design fills a cube whose corners lie about this far out, but with half a side within these bounds.
_DESIGN_RADIUS, _DESIGN_SIDE = 7.0, (2.5, 4.5)
#: Each input but the first adds this many probes in random directions, up to this many in all.
_PROBES_PER_INPUT, _MOST_RANDOM_PROBES = 8, 48
#: Along any direction, they scatter by at least this share of the radius. Then one in about 70 passes a plane at that
#: radius, however many dimensions there are.
_PROBE_SPREAD = 0.45
#: A variable with more classes than this is taken for a quantity, between whose values a function can be interpolated.
_MOST_CLASSES = 32


def first_design(dimension: int, inputs: int, count: int, rng: np.random.Generator) -> Floats:
    """The median, and then a Latin hypercube that reaches the tails. The surrogates have so many varying `inputs`."""
    half_side = np.clip(_DESIGN_RADIUS / np.sqrt(max(inputs, 1)), *_DESIGN_SIDE)
    strata = rng.permuted(np.tile(np.arange(count - 1), (dimension, 1)), axis=1)
    cube = (strata + rng.random(strata.shape)) / max(count - 1, 1)
    return np.hstack([np.zeros((dimension, 1)), half_side * (2 * cube - 1)])


def probes(dimension: int, inputs: int, radius: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Points at `radius` along each half-axis, and points in random directions that reach about as far."""
    count = min(_PROBES_PER_INPUT * max(inputs - 1, 0), _MOST_RANDOM_PROBES)
    directions = rng.standard_normal((dimension, count // 2))
    length = max(np.sqrt(radius**2 + dimension - 1), _PROBE_SPREAD * radius * np.sqrt(dimension))
    directions *= length / np.linalg.norm(directions, axis=0)
    directions = np.clip(directions, -radius, radius)
    return along_axes(dimension, radius), np.hstack([directions, -directions])


def in_each_class(event: PossibleEvent, least: float, rng: np.random.Generator) -> Floats:
    """The median and a point of the event, moved into each class of the variables that is likelier than `least`.

    The numbers of classes may be mere labels, so a function's value in one says nothing of its value in the next.
    From a single point, a process would take the class for a mere offset, and be sure of it.
    """
    likely = {axis: ends[normal_mass(*ends.T) > least] for axis, ends in classes_of(event.problem).items()}
    if not (classes := {axis: ends for axis, ends in likely.items() if 0 < len(ends) <= _MOST_CLASSES}):
        return event.u[:, :0]
    cells = Cells.of(event.problem, classes, _MOST_CLASSES)
    v = np.hstack([np.zeros((len(event.u), 1)), event.draw(event.is_expected, 1, rng)])
    u = cells.in_whole(np.repeat(v[:, :, None], cells.size, axis=2))
    return u[:, :, cells.chances > least].reshape(len(u), -1)


def along_axes(dimension: int, radius: float) -> Floats:
    return radius * np.hstack([np.eye(dimension), -np.eye(dimension)])


def most_telling(band: Band, count: int, *, for_sign: bool) -> Floats:
    """Those of the band's points whose evaluation would remove most of the doubt at all of them.

    They are chosen one by one, each as if the earlier ones had been evaluated, which a Gaussian process can allow for
    without their results. The doubt that counts is that in the sign of g, or else that in its value.
    """
    weights, covariances = [], []
    for call in band.calls:
        leaf = band.by_leaf[call.leaf]
        with np.errstate(all="ignore"):
            share = (call.width / (leaf.high - leaf.low)) ** 2 * ((leaf.low < 0) & (leaf.high >= 0))
            towards_zero = np.where(leaf.middle > 0, leaf.middle - leaf.low, leaf.middle - leaf.high)
            share *= ndtr(-band.reach * leaf.middle / towards_zero)  # the chance that the expected sign is wrong
            weight = np.nan_to_num(share if for_sign else call.width**2, posinf=0)
        if weight.any():
            covariance = call.surrogate.covariance(call.x)
            weights.append(weight / np.maximum(covariance.diagonal(), np.finfo(float).eps))
            covariances.append(covariance)
    chosen: list[int] = []
    for _ in range(min(count, band.u.shape[1]) if weights else 0):
        gains = np.zeros(band.u.shape[1])
        for weight, covariance in zip(weights, covariances, strict=True):
            gains += np.einsum("i,ij->j", weight, covariance**2) / np.maximum(
                covariance.diagonal(), np.finfo(float).eps
            )
        gains[chosen] = -np.inf
        chosen.append(best := int(gains.argmax()))
        for covariance in covariances:
            covariance -= np.outer(
                covariance[best], covariance[best] / max(covariance[best, best], np.finfo(float).eps)
            )
    return band.u[:, chosen]


def around_failures(event: PossibleEvent, count: int) -> Floats:
    """The centres of the likeliest regions that are unknown because the nearest evaluation failed."""
    u, weights = event.u[:, event.is_unknown], event.weights[event.is_unknown]
    if not len(weights):
        return u
    nearest = [call.surrogate.nearest_failure(call.x) for call in Band(event.problem, u, 0.0).calls]
    region = np.unique(nearest, axis=1, return_inverse=True)[1].ravel()
    likeliest = np.argsort(-np.bincount(region, weights), kind="stable")[:count]
    return np.column_stack([np.average(u, axis=1, weights=weights * (region == each)) for each in likeliest])
