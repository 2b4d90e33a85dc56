"""Mixtures of normal distributions, the form that every predictive ln θ takes, and their quantiles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from ....core.arrays import Floats, Ints
from ..likelihoods import LOG_ROOT_2PI

#: Components closer than this in ln(std), and in mean / std, are merged keeping their mean and variance. That moves
#: a quantile at |u| = 4 by about 0.001 of a standard deviation.
_STD_BIN, _MEAN_BIN = 0.025, 0.4
_NEGLIGIBLE_WEIGHT = 1e-17
#: Cells are counted as long as there are no more than this many possible ones for each component.
_SPARSEST = 4
#: Quantiles are computed at these standard-normal levels, and continue as straight lines beyond them.
_LEVELS = np.linspace(-7, 7, 49)
#: A first pass finds the levels of this many values, to learn where those quantiles lie.
_SCOUTS = 32
#: A cubic is monotone if its end slopes are under 3 times the slope of its chord (Fritsch and Carlson).
_STEEPEST = 2.9


@dataclass(frozen=True, eq=False)
class Mixture:
    """A mixture of normals, with one weight, mean and standard deviation for each component."""

    weight: Floats
    mean: Floats
    std: Floats

    @classmethod
    def of(cls, weight: Floats, mean: Floats, variance: Floats) -> "Mixture":
        """Build a mixture from arrays that broadcast together, merging the components that hardly differ."""
        # Components fall into cells, with a row for each band of ln(std) and a column for each band of the mean. The
        # rows are found before the arrays are broadcast, since many components often share a variance.
        with np.errstate(divide="ignore", invalid="ignore"):  # A component that has no weight may have any variance.
            row = np.floor(np.log(variance) / (2 * _STD_BIN))
        arrays = np.broadcast_arrays(weight, mean, variance, row, _MEAN_BIN * np.exp(row * _STD_BIN))
        kept = arrays[0] > _NEGLIGIBLE_WEIGHT * arrays[0].sum()
        weight, mean, variance, row, band = (each.ravel() if kept.all() else each[kept] for each in arrays)
        column = np.floor((mean - weight @ mean / weight.sum()) / band + 0.5)
        cell = _positions(column * (np.ptp(row) + 1) + row)
        total = np.bincount(cell, weight)
        centre = np.bincount(cell, weight * mean) / total
        spread = np.bincount(cell, weight * (variance + (mean - centre.take(cell)) ** 2)) / total
        return cls(total / total.sum(), centre, np.sqrt(spread))

    def quantile(self, u: Floats) -> Floats:
        """Return the values at standard-normal levels `u`, by cubic Hermite interpolation between exact points."""
        levels, values, slopes = self._table
        inside = np.clip(u, levels[0], levels[-1])
        i = np.clip(np.searchsorted(levels, inside) - 1, 0, len(levels) - 2)
        step, rise = levels[i + 1] - levels[i], values[i + 1] - values[i]
        t = (inside - levels[i]) / step
        bend = (1 - t) * (slopes[i] * step - rise) - t * (slopes[i + 1] * step - rise)
        beyond = (u - inside) * np.where(u < inside, slopes[0], slopes[-1])
        return np.asarray(values[i] + t * rise + t * (1 - t) * bend + beyond)

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats]:
        """Exact points of the quantile function: their levels u, their values, and the slopes d(value) / du."""
        centre = float(self.weight @ self.mean)
        scale = np.exp(self.weight @ np.log(self.std)) + self.weight @ np.abs(self.mean - centre)
        # Beyond its reach, a component's weighted density is less than that of a standard normal at the last level.
        reach = self.std * np.sqrt(np.maximum(_LEVELS[-1] ** 2 + 2 * np.log(self.weight), 1))
        extremes = np.array([(self.mean - reach).min(), (self.mean + reach).max()])

        # The scouts are even in t, where a value is centre + scale · sinh(t), so that they also cover heavy tails.
        first, last = np.arcsinh((extremes - centre) / scale)
        scouts = np.linspace(first, last, _SCOUTS)
        found, _ = self._levels(centre + scale * np.sinh(scouts), centre)
        values = np.unique(centre + scale * np.sinh(np.interp(_LEVELS, found, scouts)))
        levels, z = self._levels(values, centre)

        # Since F(value) = Φ(u), the slope is the standard normal density at u over the mixture's density.
        density = np.exp(-z * z / 2 - LOG_ROOT_2PI) @ (self.weight / self.std)
        slopes = np.exp(-(levels**2) / 2 - LOG_ROOT_2PI) / np.maximum(density, 1e-200)

        rising = np.diff(np.maximum.accumulate(levels), prepend=-np.inf) > 1e-9
        levels, values, slopes = levels[rising], values[rising], slopes[rising]
        steepest = _STEEPEST * np.diff(values) / np.diff(levels)
        steepest_on_either_side = np.minimum(np.r_[np.inf, steepest], np.r_[steepest, np.inf])
        return levels, values, np.minimum(slopes, steepest_on_either_side)

    def _levels(self, x: Floats, centre: float) -> tuple[Floats, Floats]:
        """The standard-normal level of each `x`, from its nearer tail, and its z in each component."""
        side = np.where(x < centre, 1.0, -1.0)
        z = (x[:, None] - self.mean) / self.std
        return side * ndtri(np.clip(ndtr(side[:, None] * z) @ self.weight, 1e-300, 1 - 1e-16)), z


def _positions(keys: Floats) -> Ints:
    """Return the position of each whole number among the distinct ones. Counting is quicker than sorting."""
    lowest = keys.min()
    if not keys.max() - lowest < _SPARSEST * len(keys):
        return np.unique(keys, return_inverse=True)[1]
    offsets = (keys - lowest).astype(np.intp)
    return np.asarray((np.cumsum(np.bincount(offsets) > 0) - 1).take(offsets))
