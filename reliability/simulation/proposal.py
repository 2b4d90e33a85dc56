"""Proposal densities for importance sampling: mixtures of normal kernels in standard normal space."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr

from ...core.arrays import Floats, Ints
from .estimate import Tail

_MOST_CLUSTERS = 12
#: The share of a fitted cluster that is nowhere narrower than the variables themselves, which bounds the weights.
_GUARD_SHARE = 0.3
_LEAST_VARIANCE = 1e-12
#: The share of the samples around a design point that come from its wider kernel.
WIDE_SHARE = 0.2
#: Design points get one share of the samples by their first-order odds, and the other by those odds to this power,
#: which evens them out in case FORM has misjudged them.
_FIRST_ORDER_SHARE, _EVENED_SHARE, _EVENING_POWER = 0.7, 0.3, 0.3
#: A cluster with fewer effective points than this shows where it is, but not its shape.
_FEWEST_FOR_A_SHAPE = 4
#: A direction with a variance of its own is widened by this further factor, since that variance is the least certain.
_OWN_WIDENING = 1.5
_K_MEANS_ITERATIONS = 6
#: `exp` is slow where it underflows, and a term this far below the largest in its logarithm adds nothing to a sum.
_NEGLIGIBLE_LOG = -60


@dataclass(frozen=True, eq=False)
class Kernel:
    """A normal density with one variance in all directions but `axes` (r, n), which have `variances` (r,)."""

    weight: float
    centre: Floats
    variance: float = 1.0
    axes: Floats | None = None
    variances: Floats | None = None


class Proposal:
    """A mixture of kernels, which can be sampled and gives the importance weight of any point."""

    def __init__(self, *shares: tuple[float, Sequence[Kernel]]) -> None:
        """Each group of kernels takes its share of the samples; empty groups give theirs to the others."""
        totals = [(share, group, sum(each.weight for each in group)) for share, group in shares]
        self.kernels = [replace(k, weight=share * k.weight / total) for share, group, total in totals for k in group]
        weights = np.array([each.weight for each in self.kernels])
        self._weights = weights / weights.sum()
        centres = np.array([each.centre for each in self.kernels])
        variance = np.array([each.variance for each in self.kernels])
        # ln(kernel / φ) = constant + linear·u + quadratic |u|², with a term more for each of its own axes.
        self._linear, self._quadratic = centres / variance[:, None], (1 - 1 / variance) / 2
        spread = centres.shape[1] * np.log(variance) + (centres**2).sum(axis=1) / variance
        self._constant = np.log(self._weights) - spread / 2

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Points (n, count), grouped by kernel. Standard normal points are stretched and shifted in place."""
        u = rng.standard_normal((self._linear.shape[1], count))
        first = 0
        for kernel, size in zip(self.kernels, rng.multinomial(count, self._weights), strict=True):
            block = u[:, first : first + size]
            first += size
            if kernel.axes is not None and kernel.variances is not None:
                extra_stretch = np.sqrt(kernel.variances / kernel.variance) - 1
                block += (kernel.axes.T * extra_stretch) @ (kernel.axes @ block)
            if kernel.variance != 1:
                block *= np.sqrt(kernel.variance)
            block += kernel.centre[:, None]
        return u

    def log_weights(self, u: Floats) -> Floats:
        """ln(φ / this density) at the columns of `u`."""
        terms = self._linear @ u
        terms += self._constant[:, None]
        terms += self._quadratic[:, None] * np.einsum("im,im->m", u, u)
        for term, kernel in zip(terms, self.kernels, strict=True):
            if kernel.axes is not None and kernel.variances is not None:
                along = kernel.axes @ u - (kernel.axes @ kernel.centre)[:, None]
                term -= (1 / kernel.variances - 1 / kernel.variance) @ along**2 / 2
                term -= np.log(kernel.variances / kernel.variance).sum() / 2
        # Sum the kernels without overflow. SciPy's `logsumexp` would copy the terms.
        largest = terms.max(axis=0)
        terms -= largest
        np.maximum(terms, _NEGLIGIBLE_LOG, out=terms)
        return np.asarray(-largest - np.log(np.exp(terms, out=terms).sum(axis=0)))


def kernels_around(centres: Floats, log_odds: Floats | None = None) -> list[Kernel]:
    """Kernels at design points (count, n). Each gets its first-order share, and some more in case that is wrong.

    The shares follow `log_odds` instead, if those are given. A second round of wider kernels follows the first, for
    surfaces that bend towards the origin.
    """
    log_odds = log_ndtr(-np.linalg.norm(centres, axis=1)) if log_odds is None else log_odds
    odds = np.exp(log_odds - log_odds.max())
    evened = odds**_EVENING_POWER
    shares = _FIRST_ORDER_SHARE * odds / odds.sum() + _EVENED_SHARE * evened / evened.sum()
    parts = ((1 - WIDE_SHARE, 1.0), (WIDE_SHARE, wide_variance(centres.shape[1])))
    return [
        Kernel(part * share, at, spread) for part, spread in parts for share, at in zip(shares, centres, strict=True)
    ]


def wide_variance(n: int) -> float:
    """The variance of a wider kernel. It nears 1 as n grows, since the scatter of the weights compounds with n."""
    return float(1 + min(1.5, 3 / np.sqrt(n)))


def defensive_kernel(n: int, probability: float) -> list[Kernel]:
    """A kernel on the origin that reaches events of this probability: a chance for whatever a search has missed."""
    # The event lies at about |u|² = −2 ln p, and a kernel reaches |u|² = n × variance. The constants are empirical.
    variance = 1 - 1.3 * np.log(probability) / min(n, 4 + n / 2)
    return [Kernel(1.0, np.zeros(n), float(variance))]


def fitted_kernels(tail: Tail, independent: float, rng: np.random.Generator) -> list[Kernel]:
    """Kernels that follow a sample, of which the share `independent` counts as independent points."""
    u, n = tail.u, len(tail.u)
    weights = tail.weights / tail.weights.sum()
    weights = np.minimum(weights, 1 / np.sqrt(len(weights)))  # No single point may take over (Ionides 2008).
    points_per_cluster = 20 + 4 * n  # A cluster needs about this many to show its centre and its shape.
    clusters = int(np.clip(independent * _effective(weights) / points_per_cluster, 1, _MOST_CLUSTERS))
    labels = _clustered(u, weights, clusters, rng)
    kernels = []
    for label in np.unique(labels):
        inside = labels == label
        kernels += _fitted_cluster(u[:, inside], weights[inside], independent * _effective(weights[inside]))
    return kernels


def _effective(weights: Floats) -> float:
    """Kish's effective size of a weighted sample."""
    return float(1 / ((weights / weights.sum()) ** 2).sum())


def _clustered(u: Floats, weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """The cluster of each point, by weighted k-means from k-means++ seeds. SciPy's k-means takes no weights."""
    centres, nearest = np.empty((0, len(u))), np.ones(u.shape[1])
    while len(centres) < count and (odds := weights * nearest).sum() > 0:
        centres = np.vstack([centres, u[:, rng.choice(len(odds), p=odds / odds.sum())]])
        distance = ((u - centres[-1][:, None]) ** 2).sum(axis=0)
        nearest = distance if len(centres) == 1 else np.minimum(nearest, distance)
    for _ in range(_K_MEANS_ITERATIONS):
        # The nearest centre c is the one with the largest c·u − |c|²/2.
        labels = (centres @ u - (centres**2).sum(axis=1)[:, None] / 2).argmax(axis=0)
        member = (labels == np.unique(labels)[:, None]) * weights
        centres = member @ u.T / member.sum(axis=1)[:, None]
    return np.asarray(labels)


def _fitted_cluster(u: Floats, weights: Floats, effective: float) -> list[Kernel]:
    """Only the directions whose variance stands out from sampling noise (Marchenko–Pastur) get one of their own."""
    n, share = len(u), float(weights.sum())
    centre = u @ weights / share
    if effective < _FEWEST_FOR_A_SHAPE:
        return [Kernel(share, centre)]
    deviations = (u - centre[:, None]) * np.sqrt(weights / share)
    variances, directions = np.linalg.eigh(deviations @ deviations.T)
    variances = np.maximum(variances, _LEAST_VARIANCE)

    # Noise alone spreads equal variances over (1 ± √(n / effective))² times their value. The band used here is a
    # little wider. Once the noise nears 1 the median variance is biased low, so the mean is taken as typical.
    noise = 1.2 * np.sqrt(n / effective)
    typical = variances[n // 2] if noise < 0.8 else variances.mean()
    stands_out = (variances > typical * (1 + noise) ** 2) | (variances < typical * max(0.9 - noise, 0) ** 2)

    widening = 1 + 0.8 / np.sqrt(n) + 2 / effective  # A density that is too narrow costs far more than one too wide.
    common_variance = widening * variances[~stands_out].mean()
    own_variances = _OWN_WIDENING * widening * variances[stands_out]
    axes = directions.T[stands_out]
    return [
        Kernel(share * (1 - _GUARD_SHARE), centre, common_variance, axes, own_variances),
        Kernel(share * _GUARD_SHARE, centre, max(common_variance, 1.0), axes, np.maximum(own_variances, 1)),
    ]
