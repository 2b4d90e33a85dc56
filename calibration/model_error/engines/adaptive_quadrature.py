"""Many one-dimensional integrals at once, each with its nodes placed about the peak of its own integrand."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats, Ints

#: The search for the mode takes at most this many steps, and none is longer than _LONGEST_STEP widths.
_MOST_STEPS, _LONGEST_STEP = 12, 3
#: One step takes the curvature as at most this, and so at most halves the width.
_MOST_CURVATURE = 4
#: The search stops when fewer than this share of the modes are still moving. Those are far out, and have no weight.
_UNSETTLED_SHARE = 0.002


class Effects(NamedTuple):
    """ln of an integrand or of its integral, with the conditional mean and variance of each series' effect."""

    log_likelihood: Floats
    mean: Floats
    variance: Floats


class Rule(NamedTuple):
    """The `nodes` of a quadrature, in widths from the peak, and ln of their weights."""

    nodes: Floats
    log_weights: Floats

    def integrate(
        self, integrand: Callable[[Floats], Effects], centre: Floats, width: Floats, rows: Ints | None = None
    ) -> Effects:
        """Return ln of each integral, and the moments of the effects averaged over the integrand.

        Where several effects share an integral, `rows` gives the row of that integral for each.
        """
        values = [integrand(centre + node * width) for node in self.nodes]
        terms, means, variances = (np.array(each) for each in zip(*values, strict=True))
        log_sum, shares = self._sum(terms)
        shares = shares if rows is None else shares[:, rows]
        mean = (shares * means).sum(axis=0)
        variance = (shares * (variances + (means - mean) ** 2)).sum(axis=0)
        return Effects(log_sum + np.log(width), mean, variance)

    def over_effect(self, log_integrand: Callable[[Floats], Floats], centre: Floats, width: Floats) -> Effects:
        """As `integrate`, where the variable of each integral is the effect itself."""
        terms = np.empty((len(self.nodes), *centre.shape))
        for row, node in enumerate(self.nodes):
            terms[row] = log_integrand(centre + node * width)
        log_sum, shares = self._sum(terms)
        mean, mean_square = np.einsum("kn,n...->k...", [self.nodes, self.nodes**2], shares)
        variance = np.maximum(mean_square - mean**2, 0)
        return Effects(log_sum + np.log(width), centre + mean * width, variance * width**2)

    def _sum(self, terms: Floats) -> tuple[Floats, Floats]:
        """Return ln of the weighted sum of exp(`terms`), and each node's share of it. The terms are overwritten."""
        terms += self.log_weights[:, None, None]
        top = terms.max(axis=0)
        terms -= top
        shares = np.exp(terms, out=terms)
        total = shares.sum(axis=0)
        shares /= total
        return top + np.log(total), shares


def sinh_trapezoid(count: int, reach: float) -> Rule:
    """Return the trapezoidal rule in t, out to ±`reach`, with nodes at sinh(t).

    They are close together near the peak, yet reach heavy tails.
    """
    t, spacing = np.linspace(-reach, reach, count, retstep=True)
    return Rule(np.sinh(t), np.log(spacing * np.cosh(t)))


def gauss_hermite(count: int) -> Rule:
    """Return the rule that is exact for a normal curve times a polynomial."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return Rule(nodes, np.log(weights) + nodes**2 / 2)


def find_peak(
    log_integrand: Callable[[Floats], Floats], centre: Floats, width: Floats, widest: Floats
) -> tuple[Floats, Floats]:
    """Find the mode and width of each integrand, by Newton's method on three points that are a width apart."""
    for _ in range(_MOST_STEPS):
        left, middle, right = (log_integrand(centre + side * width) for side in (-1, 0, 1))
        # The curvature and the step are in units of the width, so the curvature is 1 once the width is right.
        curvature = np.maximum(2 * middle - left - right, (width / widest) ** 2)
        step = np.clip((right - left) / (2 * curvature), -_LONGEST_STEP, _LONGEST_STEP)
        centre = centre + step * width
        width = width / np.sqrt(np.minimum(curvature, _MOST_CURVATURE))
        unsettled = (np.abs(step) > 1) | (curvature > _MOST_CURVATURE)
        if np.mean(unsettled) < _UNSETTLED_SHARE:
            break
    return centre, width
