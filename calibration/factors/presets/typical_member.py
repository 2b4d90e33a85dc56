"""The resistance factor that a typical member needs, by which the effect of a change to a preset is measured.

It needs no tests and takes milliseconds, so a study can be reviewed before anything is fitted.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ....core.arrays import Floats
from ....core.formula import Formula
from ....reliability import Distribution
from ....reliability.variables.conditional import drawing_order, typical, values_at
from ...limit_state import Variables
from ...theta import SIZE, is_theta

#: The scatter of a typical member's resistance, which is lognormal with a mean of 1.
TYPICAL_COV = 0.15
#: The search for the design point stops when u moves by less than this. A load with a heavy tail takes many steps.
_SETTLED, _MOST_STEPS = 0.005, 40
#: The step in standard normal space over which a slope is taken.
_SLOPE_STEP = 0.01
#: The design value of a leading variable lies about this many standard deviations out.
_DESIGN_LEVEL = 2.5


def _evened(variable: Distribution | Floats | float, u: Floats | float) -> Distribution | Floats | float:
    """A variable with steps as its value at `u` on a line from its median to its design value. Any other is unchanged.

    A load that is usually absent has no slope at its median, so it would otherwise pass for no load at all.
    """
    if not (isinstance(variable, Distribution) and variable.piecewise):
        return variable
    low, median, high = (typical(variable).from_standard(each) for each in (-_DESIGN_LEVEL, 0, _DESIGN_LEVEL))
    return np.asarray(median + u / _DESIGN_LEVEL * np.where(u > 0, high - median, median - low))


@dataclass(frozen=True)
class SizedCheck:
    """A design check whose g is z × resistance − load effect, with its variables once for each leading load.

    The `factors` on the resistance are 1, so that `size` is the factored nominal load.
    """

    size: Formula
    g: Formula
    cases: Sequence[Variables]
    factors: Mapping[str, float]
    weights: Floats

    def values(self, u: Mapping[str, Floats | float], case: int = 0) -> dict[str, Floats | float]:
        """Every name's value with the variables at `u` in standard normal space, and the others at their medians."""
        variables = {name: _evened(value, u.get(name, 0.0)) for name, value in self.cases[case].items()}
        points = {name: u.get(name, 0.0) for name, value in variables.items() if isinstance(value, Distribution)}
        drawn = values_at(variables, points, drawing_order(variables))
        return {**dict.fromkeys(filter(is_theta, self.g.names), 1.0), **self.factors, **drawn}

    def margin(self, values: Mapping[str, Floats | float], z: float) -> Floats:
        return np.broadcast_to(self.g.evaluate({**values, SIZE: z}), self.weights.shape)

    def resistance(self, values: Mapping[str, Floats | float]) -> Floats:
        """The true resistance over the nominal one."""
        return self.margin(values, 1) - self.margin(values, 0)

    @property
    def random(self) -> dict[str, Distribution]:
        return {name: value for name, value in self.cases[0].items() if isinstance(value, Distribution)}

    @property
    def is_linear(self) -> bool:
        """Whether g has the form that lets its resistance be told from its load effect."""
        return self.is_straight and bool((self.margin(self.values({}), 0) < 0).all())

    @property
    def is_straight(self) -> bool:
        """Whether g is a straight line in z, even if its loads add up to nothing at their medians."""
        medians = self.values({})
        low, middle, high = (self.margin(medians, z) for z in (0, 1, 2))
        return bool(np.isfinite(low).all() and np.allclose(high - middle, middle - low))

    @property
    def has_random_load(self) -> bool:
        raised = self.values(dict.fromkeys(self.random, 1.0))
        return not np.allclose(self.margin(raised, 0), self.margin(self.values({}), 0))

    def typical_phi(self, beta: float, cov: float = TYPICAL_COV) -> float:
        """The φ, or 1 / γ_M, with which a typical member comes nearest to `beta` over the situations."""
        log_std = math.sqrt(math.log1p(cov**2))
        with np.errstate(all="ignore"):
            needed, spread = np.stack([self._needed(case, beta, log_std) for case in range(len(self.cases))], axis=1)
            governing = needed.argmax(axis=0), np.arange(len(self.weights))
            log_phi = np.log(self.size.evaluate(self.values({}))) - needed[governing]
            # A calibration minimises the squares of β − target, and β changes with ln φ at the rate 1 / spread.
            return float(np.exp(np.average(log_phi, weights=self.weights / spread[governing] ** 2)))

    def _needed(self, case: int, beta: float, log_std: float) -> Floats:
        """The logarithm of the mean resistance that gives `beta`, by inverse FORM, and its rate of change with β.

        The first is the largest ln(load effect / resistance) at a distance `beta` from the origin. There, u points
        along the slope, so each step turns u that way.
        """

        def log_load(u: Mapping[str, Floats]) -> Floats:
            return np.log(-self.margin(self.values(u, case), 0))

        u = {name: np.zeros(self.weights.shape) for name in self.random}
        for _ in range(_MOST_STEPS):
            here = log_load(u)
            slopes = {name: (log_load(u | {name: u[name] + _SLOPE_STEP}) - here) / _SLOPE_STEP for name in u}
            spread = np.sqrt(sum((slope**2 for slope in slopes.values()), np.full(here.shape, log_std**2)))
            last, u = u, {name: beta * slope / spread for name, slope in slopes.items() if slope.any()}
            if all(np.allclose(u[name], last[name], atol=_SETTLED) for name in u):
                break
        return np.array([log_load(u) + beta * log_std**2 / spread + log_std**2 / 2, spread])
