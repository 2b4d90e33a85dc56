"""The covariance of the Gaussian process: a quadratic trend, a Matérn 5/2 departure from it, and noise.

The trend is part of the covariance, so that its coefficients are integrated out and their doubt is counted.
"""

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.gaussian_process.kernels import Kernel as SklearnKernel

from ...core.arrays import Floats

#: The start, the least and the most of each variance, for outputs with a variance of 1. They are those of the linear
#: terms, the squares, the products, the Matérn part and the noise.
_VARIANCES = np.array([(1, 1e-6, 1e3), (0.05, 1e-10, 1e3), (0.01, 1e-10, 1e3), (0.1, 1e-9, 1e4), (1e-6, 1e-11, 1e-3)])
#: The same for each length scale, for one input with a variance of 1. They grow as the root of the number of inputs.
_LENGTH = np.array([2.0, 0.03, 100.0])
_CONSTANT_VARIANCE = 4.0
#: This share of the diagonal is added to it, so that rounding cannot stop its Cholesky factorisation.
_JITTER = 1e-12
#: The prior standard deviation of a length scale's logarithm about the mean of them all. Without a prior, a few points
#: in many dimensions can make an input that matters look idle.
_LENGTH_SPREAD = 1.5

_FIRST_LENGTH = len(_VARIANCES)


def _logarithms(inputs: int) -> Floats:
    """A row for each hyperparameter, with the logarithms of its start, its least and its most."""
    lengths = np.tile(_LENGTH * np.sqrt(inputs), (inputs, 1))
    return np.asarray(np.log(np.vstack([_VARIANCES, lengths])))


def penalty(theta: Floats) -> tuple[float, Floats]:
    """The negative logarithm of the prior of the hyperparameters, and its gradient."""
    deviations = np.zeros(len(theta))
    deviations[_FIRST_LENGTH:] = (theta[_FIRST_LENGTH:] - theta[_FIRST_LENGTH:].mean()) / _LENGTH_SPREAD
    return float(deviations @ deviations / 2), deviations / _LENGTH_SPREAD


class TrendAndMatern(SklearnKernel):  # type: ignore[misc]  # scikit-learn has no type annotations
    """A kernel for scikit-learn. It is one class, since a sum of five of the library's takes several times as long.

    `logs` are the logarithms of the variances, and then of the length scales.
    """

    def __init__(self, logs: Floats) -> None:
        self.logs = logs

    @classmethod
    def start(cls, inputs: int) -> "TrendAndMatern":
        return cls(_logarithms(inputs)[:, 0])

    @property
    def theta(self) -> Floats:
        return self.logs

    @theta.setter
    def theta(self, logs: Floats) -> None:
        self.logs = np.array(logs)

    @property
    def bounds(self) -> Floats:
        return _logarithms(len(self.logs) - _FIRST_LENGTH)[:, 1:]

    @property
    def noise(self) -> float:
        """The variance of the noise."""
        return float(np.exp(self.logs[_FIRST_LENGTH - 1]))

    def is_stationary(self) -> bool:
        return False

    def diag(self, X: Floats) -> Floats:
        """The variance at each row of X, without the noise."""
        linear, squares, products, matern, _ = np.exp(self.logs[:_FIRST_LENGTH])
        dot = (X**2).mean(axis=1)
        return np.asarray(
            _CONSTANT_VARIANCE + linear * dot + squares * (X**4).mean(axis=1) + products * dot**2 + matern
        )

    def __call__(
        self, X: Floats, Y: Floats | None = None, eval_gradient: bool = False
    ) -> Floats | tuple[Floats, Floats]:
        """The covariance between the rows of X and Y. Without Y, it is that of evaluations at X, with their noise."""
        linear, squares, products, matern, noise = np.exp(self.logs[:_FIRST_LENGTH])
        scales = np.sqrt(5) / np.exp(self.logs[_FIRST_LENGTH:])
        other, inputs = X if Y is None else Y, X.shape[1]
        dot = X @ (other.T / inputs)
        distance = cdist(X * scales, other * scales)
        decay = matern * np.exp(-distance)
        terms = [
            linear * dot,
            X**2 @ (other.T**2 * (squares / inputs)),
            products * dot**2,
            (1 + distance * (1 + distance / 3)) * decay,
        ]
        covariance = _CONSTANT_VARIANCE + terms[0]
        for term in terms[1:]:
            covariance += term
        if Y is None:
            np.fill_diagonal(covariance, covariance.diagonal() * (1 + _JITTER) + noise)
        if not eval_gradient:
            return np.asarray(covariance)
        gradient = np.empty((len(self.logs), len(X), len(X)))
        gradient[:_FIRST_LENGTH] = [*terms, noise * np.eye(len(X))]
        slope = (1 + distance) * decay / 3
        for by_length, column in zip(gradient[_FIRST_LENGTH:], (X * scales).T, strict=True):
            np.multiply(np.subtract.outer(column, column) ** 2, slope, out=by_length)
        return covariance, gradient.T
