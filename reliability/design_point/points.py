"""What a search for design points is given, and what it gives back."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from ...core.arrays import Bools, Floats, Ints

Selection = Ints | Bools | slice

#: With more noise than this, in standard deviations, no smooth surface stands for g well enough. It is the noise of
#: rounding to a quarter of a standard deviation.
MOST_NOISE = 0.07
#: A central difference of a g with noise ε is most accurate with a step of about this times ∛ε.
_STEP_PER_NOISE = 2.0
#: A search can place the design point to about this many times the error that noise gives g or its unit normal.
_TOLERANCE_PER_ERROR = 6.0


class SearchStatus(IntEnum):
    """How a search ended. `form.py` puts each kind of failure into words."""

    CONVERGED = 0
    ITERATION_LIMIT = 1
    NO_SURFACE = 2
    STALLED = 3
    UNDEFINED = 4
    FAR_SIDE = 5
    TOO_NOISY = 6
    DISCRETE = 7
    CORNER_AT_MEDIAN = 8
    MIXTURE = 9
    INVALID_PARAMETER = 10


@dataclass(frozen=True)
class SearchSettings:
    max_iterations: int = 100
    #: The tolerance on distances in standard normal space. The error of β is of the order of its square.
    tolerance: float = 1e-4
    #: The step of the central differences, in standard deviations.
    step: float = 1e-4
    #: The noise in g that the search allows for, in standard deviations. See `noise.py`.
    noise: float = 0.0

    @property
    def surface_tolerance(self) -> float:
        """The tolerance on the distance from the surface, which noise blurs far less than it does the normal."""
        if not self.noise:
            return self.tolerance
        return min(self.tolerance, SearchSettings.tolerance + _TOLERANCE_PER_ERROR * self.noise)

    def for_noise(self, noise: float, n: int) -> "SearchSettings":
        """These settings, made as coarse as this much noise calls for in a search with n variables."""
        step = max(self.step, _STEP_PER_NOISE * noise ** (1 / 3))
        tolerance = max(self.tolerance, _TOLERANCE_PER_ERROR * n**0.5 * noise / step)
        return replace(self, tolerance=tolerance, step=step, noise=noise)


#: Searches that only place samples need not be exact, and those that will not converge should give up soon.
ROUGH = SearchSettings(max_iterations=30, tolerance=1e-3)


@dataclass
class DesignPoints:
    """Where m searches in n variables ended."""

    #: The last point (n, m) of each search, in independent standard normal space.
    u: Floats
    #: The unit gradient (n, m) of g with respect to u.
    normal: Floats
    #: The unit gradient (n, m) of g with respect to the correlated normals z.
    alpha: Floats
    #: The signed distance (m,) from the origin to the surface. It is NaN where a search failed.
    beta: Floats
    #: The `SearchStatus` of each search.
    status: Ints
    #: Whether more than one part of a parallel system is at its limit at the point.
    corner: Bools
    #: The noise in g that each search allowed for, in standard deviations.
    noise: Floats
    #: The evaluations of the limit state that all the searches took together.
    evaluations: int = 0

    @classmethod
    def empty(cls, start: Floats) -> "DesignPoints":
        """Searches that stand at the columns of `start`. Any that is never given a result ran out of iterations."""
        count = start.shape[1]
        return cls(
            u=start.copy(),
            normal=np.full(start.shape, np.nan),
            alpha=np.full(start.shape, np.nan),
            beta=np.full(count, np.nan),
            status=np.full(count, SearchStatus.ITERATION_LIMIT, dtype=np.intp),
            corner=np.zeros(count, dtype=bool),
            noise=np.zeros(count),
        )

    @property
    def converged(self) -> Bools:
        return np.asarray(self.status == SearchStatus.CONVERGED)

    def put(self, rows: Selection, other: "DesignPoints", chosen: Selection = slice(None)) -> None:
        """Take the `chosen` results of `other` as those of `rows`. All of its evaluations count, chosen or not."""
        for name in ("u", "normal", "alpha", "beta", "status", "corner", "noise"):
            getattr(self, name)[..., rows] = getattr(other, name)[..., chosen]
        self.evaluations += other.evaluations
