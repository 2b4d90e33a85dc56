"""The scales on which a Gaussian process may see a function's inputs and its output.

A product of powers is a plane in logarithms, and a margin that spans many orders of magnitude is tame in its inverse
hyperbolic sine. The marginal likelihood chooses among the scales that are offered here.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Floats

#: An output is tried on scales that turn logarithmic at these multiples of its size at the median of the variables.
_BENDS = (1.0, 0.15)
#: A logarithm is tried from so many origins, at distances beyond the outputs between these shares of their size.
_ORIGINS, _NEAREST_GAP, _FURTHEST_GAP = 80, 1e-3, 30.0
#: A scale whose bend is this share of the distance from its origin to the nearest output is a logarithm for them all.
_SHARP = 1e-3
#: The hyperbolic sine of more than this overflows when it is squared.
_LARGEST_ARGUMENT = 300


@dataclass(frozen=True, eq=False)
class InputScale:
    """Standardises the inputs, after taking logarithms of those that are `logged`.

    Below its `floor` a logarithm goes on as a straight line, since a normal variable may yet turn out negative.
    """

    logged: Bools
    floor: Floats
    mean: Floats | float = 0.0
    std: Floats | float = 1.0

    def __call__(self, x: Floats) -> Floats:
        if self.logged.any():
            above = np.maximum(x, self.floor)
            x = np.where(self.logged, np.log(above) + (x - above) / self.floor, x)
        return (x - self.mean) / self.std


def input_scales(x: Floats) -> list[InputScale]:
    """The inputs (points, inputs) as they are and, if any are positive throughout, with the logarithms of those."""
    positive = x.min(axis=0) > 0
    floor = np.where(positive, x.min(axis=0) / 2, 1.0)
    scales = []
    for logged in (np.zeros_like(positive), positive) if positive.any() else (positive,):
        raw = InputScale(logged, floor)(x)
        scales.append(InputScale(logged, floor, raw.mean(axis=0), raw.std(axis=0)))
    return scales


@dataclass(frozen=True)
class OutputScale:
    """The output as it is or, with a `bend`, as asinh((y − origin) / bend). Either is then standardised."""

    origin: float = 0.0
    bend: float | None = None
    mean: float = 0.0
    std: float = 1.0

    def __call__(self, y: Floats) -> Floats:
        warped = y if self.bend is None else np.arcsinh((y - self.origin) / self.bend)
        return (warped - self.mean) / self.std

    def inverse(self, scaled: Floats) -> Floats:
        warped = self.mean + self.std * scaled
        if self.bend is None:
            return warped
        return self.origin + self.bend * np.sinh(np.clip(warped, -_LARGEST_ARGUMENT, _LARGEST_ARGUMENT))

    def standardised(self, y: Floats) -> "OutputScale":
        warped = OutputScale(self.origin, self.bend)(y)
        return OutputScale(self.origin, self.bend, float(warped.mean()), float(warped.std()))

    def log_jacobian(self, y: Floats) -> float:
        """What must be added to a log likelihood on this scale, for it to be compared with one on another."""
        stretch = 0.0 if self.bend is None else -np.log(np.hypot(y - self.origin, self.bend)).sum()
        return float(stretch - len(y) * np.log(self.std))


def output_scales(features: Floats, y: Floats, *, is_margin: bool) -> list[OutputScale]:
    """The scales to try for the outputs `y`, of which the first is at the median of the variables."""
    if not is_margin and y.min() > 0:
        scales = [OutputScale(), OutputScale(0.0, _SHARP * float(y.min()))]
    else:
        size = float(abs(y[0]) or np.abs(y).mean())
        scales = [OutputScale(), *(OutputScale(0.0, bend * size) for bend in _BENDS)]
        scales += _straightest_logarithm(features, y) if is_margin else []
    return [scale.standardised(y) for scale in scales]


def _straightest_logarithm(features: Floats, y: Floats) -> list[OutputScale]:
    """The shifted logarithm in which the margin is most nearly a plane, as is a product less a constant.

    No prediction passes the origin of a logarithm, so it must lie beyond zero, or it would rule out a change of sign.
    """
    below = [OutputScale(min(y.min(), 0.0) - gap, _SHARP * gap) for gap in _gaps(y, beyond=y.min())]
    above = [OutputScale(max(y.max(), 0.0) + gap, _SHARP * gap) for gap in _gaps(y, beyond=y.max())]
    scales = [*below, *above]
    plane = np.column_stack([np.ones(len(y)), features])
    warped = np.column_stack([scale(y) for scale in scales])
    residuals = warped - plane @ np.linalg.lstsq(plane, warped)[0]
    misfit = np.log(np.maximum(residuals.std(axis=0), np.finfo(float).tiny))
    likelihoods = np.array([scale.log_jacobian(y) for scale in scales]) - len(y) * misfit
    return [scales[likelihoods.argmax()]]


def _gaps(y: Floats, beyond: float) -> Floats:
    """Distances from the extreme output `beyond` at which to try an origin.

    They follow the range of the middle half of the outputs. A margin such as R / S − 1 may span many orders of
    magnitude on one side of zero alone, so they also go down with the size of that extreme.
    """
    spread = np.ptp(np.quantile(y, [0.25, 0.75])) or np.ptp(y)
    return np.geomspace(_NEAREST_GAP * min(spread, abs(beyond) or spread), _FURTHEST_GAP * spread, _ORIGINS)
