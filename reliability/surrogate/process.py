"""A Gaussian process from scikit-learn, on the scales that suit a function's evaluations best."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize
from sklearn.gaussian_process import GaussianProcessRegressor
from threadpoolctl import ThreadpoolController

from ...core.arrays import Floats
from .kernel import TrendAndMatern, penalty
from .scales import InputScale, OutputScale, input_scales, output_scales

#: The likelihood is evaluated about this often for each pair of scales in a contest, and for the pair that is kept.
_CONTEST_STEPS, _FINAL_STEPS = 12, 30
#: Hyperparameters are fitted to at most this many of the points, since the work grows as their cube.
_MOST_TUNED = 300
#: Predictions are made in blocks of about this many covariances, which stay in the processor's cache.
_BLOCK_NUMBERS = 2**14
#: An input is taken no further out than this many standard deviations, so that its powers stay finite.
_FURTHEST = 1e6

#: Rounding depends on the number of threads, and would change the points that are chosen. One is also quickest here.
_one_thread = partial(ThreadpoolController().limit, limits=1, user_api="blas")


@dataclass(frozen=True, eq=False)
class Process:
    """The posterior of a function, given its outputs `y` at the rows of `x`. It predicts on the scale `of_output`."""

    x: Floats
    y: Floats
    of_inputs: InputScale
    of_output: OutputScale
    kernel: TrendAndMatern

    @classmethod
    def best(cls, x: Floats, y: Floats, *, is_margin: bool, rival: "Process | None") -> "Process":
        """The process on the likeliest scales. A `rival` that was fitted earlier takes part as it stands."""
        start = TrendAndMatern.start(x.shape[1])
        entries = [
            cls(x, y, of_inputs, of_output, start)
            for of_inputs in input_scales(x)
            for of_output in output_scales(of_inputs(x), y, is_margin=is_margin)
        ]
        entries += [replace(rival, x=x, y=y)] if rival else []
        winner, _ = max((entry._tuned(_CONTEST_STEPS) for entry in entries), key=lambda tuned: tuned[1])
        return winner.tuned()

    def tuned(self) -> "Process":
        """The same process with its hyperparameters fitted again."""
        return self._tuned(_FINAL_STEPS)[0]

    def mean(self, x: Floats) -> Floats:
        with _one_thread():
            return np.concatenate([self._with_known(block) @ self._fitted.alpha_ for block in self._blocks(x)])

    def mean_and_std(self, x: Floats) -> tuple[Floats, Floats]:
        """The standard deviation is that of the function itself, without its noise."""
        means, variances = [], []
        with _one_thread():
            for block in self._blocks(x):
                with_known = self._with_known(block)
                means.append(with_known @ self._fitted.alpha_)
                variances.append(self.kernel.diag(block) - (self._whitened(with_known) ** 2).sum(axis=0))
        return np.concatenate(means), np.sqrt(np.maximum(np.concatenate(variances), 0))

    def covariance(self, x: Floats) -> Floats:
        features = self.features(x)
        with _one_thread():
            whitened = self._whitened(self._with_known(features))
            return np.asarray(self.kernel(features, features) - whitened.T @ whitened)

    def features(self, x: Floats) -> Floats:
        return np.clip(self.of_inputs(x), -_FURTHEST, _FURTHEST)

    def _blocks(self, x: Floats) -> list[Floats]:
        return np.array_split(self.features(x), 1 + len(x) * len(self.y) // _BLOCK_NUMBERS)

    def _with_known(self, features: Floats) -> Floats:
        return np.asarray(self.kernel(features, self._fitted.X_train_))

    def _whitened(self, with_known: Floats) -> Floats:
        return np.asarray(solve_triangular(self._fitted.L_, with_known.T, lower=True, check_finite=False))

    @cached_property
    def _fitted(self) -> GaussianProcessRegressor:
        regressor = GaussianProcessRegressor(self.kernel, alpha=0.0, optimizer=None)
        return regressor.fit(self.features(self.x), self.of_output(self.y))

    def _tuned(self, steps: int) -> tuple["Process", float]:
        """The process with likelier hyperparameters, and their log posterior in the function's own unit."""
        rows = np.unique(np.linspace(0, len(self.y) - 1, _MOST_TUNED).round().astype(np.intp))
        regressor = GaussianProcessRegressor(self.kernel, alpha=0.0, optimizer=partial(_minimum, steps, len(rows)))
        with _one_thread(), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A variance at its bound only means that the function has no such part.
            regressor.fit(self.features(self.x[rows]), self.of_output(self.y[rows]))
        score = regressor.log_marginal_likelihood_value_ + self.of_output.log_jacobian(self.y[rows])
        return replace(self, kernel=regressor.kernel_), score


def _minimum(
    steps: int, points: int, objective: Callable[[Floats], tuple[float, Floats]], start: Floats, bounds: Floats
) -> tuple[Floats, float]:
    """An optimiser for scikit-learn that adds the prior, and stops after about so many `steps`."""

    def per_point(theta: Floats) -> tuple[float, Floats]:
        """The first step of L-BFGS-B is as long as the gradient, so that must not grow with the points."""
        (value, gradient), (prior, of_prior) = objective(theta), penalty(theta)
        return (value + prior) / points, (gradient + of_prior) / points

    options = {"maxfun": steps, "maxls": 6, "ftol": 1e-4}
    found = minimize(per_point, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return found.x, found.fun * points
