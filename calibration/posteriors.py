"""The posteriors behind the errors of a limit state. They are independent of each other."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import TypeVar

import numpy as np

from ..core.arrays import Floats
from ..core.caveats import LARGE, REMARK, Caveat
from ..core.errors import InputError
from ..core.formula.parser import is_name
from ..core.symbols import symbol
from .model_error import Posterior, Tests
from .model_error.posterior.predictive import At
from .theta import THETA, ThetaInputs, is_theta, theta_of

#: Posteriors by the name that each one's θ has in the limit state: "theta", or "theta.NAME".
Posteriors = Mapping[str, Posterior]
_Value = TypeVar("_Value")

INDEPENDENT = "independent_errors"
#: Two tables may agree in the label and the result of a test or two by chance.
_FEWEST_SHARED = 3


def as_posteriors(given: object) -> Posteriors:
    """The argument `posterior` of a Python call: none, one, or several by name."""
    if given is None:
        return {}
    posteriors = {}
    for name, each in (by_theta(given) if isinstance(given, Mapping) else {THETA: given}).items():
        if not isinstance(each, Posterior):
            raise InputError(
                f"a {type(each).__name__} is not a posterior",
                place=place_of(name),
                remedy=f"Give what calibrate returns, or None for a limit state without {THETA}.",
            )
        posteriors[name] = each
    return posteriors


def by_theta(given: Mapping[str, _Value]) -> dict[str, _Value]:
    """Values that are given by the names of models, under the names of their θ. "theta" is the plain one."""
    named = {key if is_theta(str(key)) else theta_of(key): value for key, value in given.items()}
    for name in (name for name in named if not is_name(name)):
        raise InputError(
            f"{name!r} cannot be written in a formula", place="posterior", remedy="Use letters, digits and _ in a name."
        )
    return named


def place_of(theta: str) -> str:
    """How an error message points to the posterior of one θ."""
    return "posterior" if theta == THETA else f"the posterior of {theta}"


@dataclass(frozen=True)
class PosteriorDraws:
    """The error `theta` under each of `count` joint draws of the parameters of all `posteriors`.

    A posterior's draws come from the weakest to the strongest. So that the weak draws of two do not go together, each
    further θ has them in the order of the multiples of an irrational number of its own, taken modulo 1.
    """

    posteriors: Posteriors
    theta: str
    count: int
    seed: int

    def log_theta(self, u: Floats, at: ThetaInputs = None) -> Floats:
        return self._in_order(self.posteriors[self.theta].log_theta_draws(u, at, draws=self.count, seed=self.seed))

    def moments(self, at: At) -> Floats:
        return self._in_order(self.posteriors[self.theta].for_design.moments_by_draw(at, self.count, self.seed))

    def _in_order(self, by_draw: Floats) -> Floats:
        if not (position := list(self.posteriors).index(self.theta)):
            return by_draw
        step = (np.sqrt(position**2 + 4) - position) / 2  # The metallic means, of which the first is the golden ratio.
        return np.asarray(by_draw[np.argsort(np.argsort((np.arange(self.count) + 0.5) * step % 1))])


def independence_caveats(tests: Mapping[str, Tests]) -> Iterator[Caveat]:
    """`tests` are those behind each θ of a limit state."""
    if len(tests) > 1:
        message = f"The model errors {' and '.join(map(symbol, tests))} are taken as independent of each other."
        yield Caveat(INDEPENDENT, message, REMARK)
    specimens = {
        name: set(zip(each.labels.tolist(), each.observed.tolist(), strict=True)) for name, each in tests.items()
    }
    for one, other in combinations(specimens, 2):
        if (shared := len(specimens[one] & specimens[other])) >= _FEWEST_SHARED:
            yield Caveat(
                "errors_share_tests",
                f"{symbol(one)} and {symbol(other)} were fitted to {shared} of the same tests, so they are probably "
                "not independent, and a sum of the two is less safe than it seems. Fit each to tests of its own part "
                "or mode, or fit one model to the whole.",
                LARGE,
            )
