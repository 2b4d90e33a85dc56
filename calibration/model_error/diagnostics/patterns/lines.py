"""A straight line through tests that come in series, quick enough to be fitted some hundreds of times.

Each check on the tests is such a line: on an input for a trend, and on 0 or 1 for a class, an outlier or an odd series.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from .....core.arrays import Floats, Ints
from .....core.roots import find_root
from ...posterior.points import normalised

#: The values of τ / σ that the posterior is summed over.
_RATIOS = np.geomspace(0.01, 1000, 100)
#: A sum of squares is taken to be at least this, so that a line through every test still has an error to divide by.
_LEAST_SQUARES = 1e-24


@dataclass(frozen=True, eq=False)
class Line:
    """The posterior of a slope. At each of the `ratios` τ / σ, which has its `weight`, it is Student's t."""

    ratios: Floats
    weight: Floats
    slopes: Floats
    errors: Floats
    df: int

    @property
    def slope(self) -> float:
        return float(self.weight @ self.slopes)

    @property
    def ratio(self) -> float:
        """The likeliest τ / σ of what the line leaves."""
        return float(self.ratios[self.weight.argmax()])

    @property
    def p_value(self) -> float:
        """Twice the probability that the slope has the other sign."""
        toward_zero = -np.copysign(1, self.slope) * self.slopes / self.errors
        return min(2 * float(self.weight @ stdtr(self.df, toward_zero)), 1.0)

    def widened(self, factor: float) -> "Line":
        """The same slope, with its error multiplied by `factor`."""
        return replace(self, errors=factor * self.errors)

    def quantile(self, p: float) -> float:
        """The value that the slope is under with the probability `p`."""

        def excess(slope: Floats) -> Floats:
            return np.asarray(self.weight @ stdtr(self.df, (slope - self.slopes) / self.errors) - p)

        each = self.slopes + stdtrit(self.df, p) * self.errors
        margin = self.errors.max()
        return float(find_root(excess, each.min() - margin, each.max() + margin))


class Laboratories(NamedTuple):
    """The position of each test's laboratory, and the `share` of τ² that the series of a laboratory have in common."""

    of_tests: Ints
    share: float


def fit_line(
    x: Floats,
    y: Floats,
    series: Ints,
    tau_scale: float,
    weight: Floats | None = None,
    laboratories: Laboratories | None = None,
) -> Line:
    """Fit y = a + slope · x + series' effect + scatter to four or more tests, by generalised least squares.

    The priors on a, the slope and ln σ are flat, and they integrate out. That on τ is half-normal with `tau_scale`, and
    is taken at the estimate of σ. With one series this is ordinary least squares, with its t test. A test whose
    `weight` is w has the scatter σ / √w.
    """
    x, y, weight = x - x.mean(), y - y.mean(), np.ones(len(y)) if weight is None else weight
    _, first, series = np.unique(series, return_index=True, return_inverse=True)
    counts = np.bincount(series, weight).astype(float)
    mean_x, mean_y = np.bincount(series, weight * x) / counts, np.bincount(series, weight * y) / counts
    dx, dy = np.sqrt(weight) * (x - mean_x[series]), np.sqrt(weight) * (y - mean_y[series])
    is_grouped = len(counts) > 1
    ratios = _RATIOS if is_grouped else np.zeros(1)

    nested = laboratories._replace(of_tests=laboratories.of_tests[first]) if laboratories else None
    means = np.array([np.ones(len(counts)), mean_x, mean_y])
    between, log_determinant = _between_series(means, counts, ratios, nested)
    total, sum_x, sum_y = between[0]
    xx = dx @ dx + between[1, 1] - sum_x * sum_x / total
    xy = dx @ dy + between[1, 2] - sum_x * sum_y / total
    yy = dy @ dy + between[2, 2] - sum_y * sum_y / total
    slopes = xy / xx
    df = len(y) - 2 - is_grouped
    variance = np.maximum(yy - slopes * xy, _LEAST_SQUARES) / df

    log_weight = (log_determinant - np.log(total * xx) - df * np.log(variance)) / 2
    if is_grouped:  # The ratios are evenly spaced in their logarithm, which gives the first term.
        log_weight += np.log(ratios) - ratios**2 * variance / tau_scale**2 / 2
    return Line(ratios, normalised(log_weight), slopes, np.sqrt(variance / xx), df)


def _between_series(
    means: Floats, counts: Floats, ratios: Floats, laboratories: Laboratories | None
) -> tuple[Floats, Floats]:
    """Return a′Pb for each pair of rows of `means`, and ln det P, with the `ratios` τ / σ along the last axis.

    P is the precision of the series' means, in units of 1 / σ². That of n tests is 1 / (1 / n + (τ / σ)²), which is
    worked out once for each size. Laboratories, here with one entry for each series, correct it by Woodbury's identity.
    """
    share = laboratories.share if laboratories else 0.0
    sizes, size_of_series, repeats = np.unique(counts, return_inverse=True, return_counts=True)
    precision = 1 / (1 / sizes[:, None] + (1 - share) * ratios**2)
    products = np.array([[np.bincount(size_of_series, a * b) for b in means] for a in means]) @ precision
    log_determinant = np.asarray(repeats @ np.log(precision), dtype=float)
    if laboratories:
        sums = np.zeros((laboratories.of_tests.max() + 1, len(means), len(ratios)))
        np.add.at(sums, laboratories.of_tests, means.T[:, :, None] * precision[size_of_series, None])
        variance = share * ratios**2
        widening = 1 + variance * sums[:, 0]
        products -= np.einsum("lr,lar,lbr->abr", variance / widening, sums, sums)
        log_determinant -= np.log(widening).sum(axis=0)
    return products, log_determinant
