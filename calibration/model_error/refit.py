"""A formula whose coefficients are refitted: its priors, its values, and what the tests can tell of it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit, log_expit, logit

from ...core.arrays import Bools, Floats
from ...core.errors import InputError, located
from .settings import Refit
from .specimens import Tests

#: Derivatives are taken over this share of a coefficient's value.
_STEP = 1e-6
#: Coefficients are told apart if their normalised effects on the tests have no singular value below this.
_DISTINCT = 1e-5
#: They duplicate μ if they can raise every prediction that they touch by the same ratio, to this relative error.
_UNIFORM = 0.02


@dataclass(frozen=True, eq=False)
class RefitEquation:
    """A formula with the prior of each of its c coefficients: N(start, std²), cut off at `lower` and `upper`.

    The engines work on *free* values, which map the whole real line onto each coefficient's range. `scales_prediction`
    says that the coefficients can multiply every prediction by one ratio, which is also what μ does. Within
    about `bend` of a single bound, a free value turns from the coefficient itself to its logarithm.
    """

    refit: Refit
    start: Floats
    std: Floats
    lower: Floats
    upper: Floats
    bend: Floats
    scales_prediction: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.refit.coefficients)

    def predict(self, coefficients: Floats, inputs: Mapping[str, Any]) -> Floats:
        """Return (N, k) predictions for (N, c) coefficients, and for inputs that broadcast to (N, k)."""
        values = {name: coefficients[:, i, None] for i, name in enumerate(self.names)}
        return np.asarray(self.refit.formula.evaluate({**inputs, **values}), dtype=float)

    def constrain(self, free: Floats) -> tuple[Floats, Floats]:
        """Return the coefficients for (N, c) free values, and ln of the prior density of those, up to a constant.

        Two bounds are met by a sigmoid, and one bound by a softplus. Each adds ln of its derivative to the density.
        """
        values, log_jacobian = self.std * free, 0.0
        for i, lower, upper in self._bounded:
            v = free[:, i]
            if lower > -np.inf and upper < np.inf:
                values[:, i] = lower + (upper - lower) * expit(v)
                log_jacobian += log_expit(v) + log_expit(-v)
            else:
                softplus = np.logaddexp(0, v)
                values[:, i] = lower + self.bend[i] * softplus if lower > -np.inf else upper - self.bend[i] * softplus
                log_jacobian += log_expit(v)
        departure = values - self.start
        return values, log_jacobian - (departure * departure).dot(self._half_precision)

    def free(self, coefficients: Floats) -> Floats:
        """Return the free values of these coefficients. This is the inverse of `constrain`."""
        above, below = coefficients - self.lower, self.upper - coefficients
        distance = np.maximum(np.minimum(above, below) / self.bend, 1e-300)
        with np.errstate(invalid="ignore"):
            one_bound = np.where(np.isfinite(distance), inverse_softplus(distance), coefficients / self.std)
            return np.where(np.isfinite(above + below), logit(above / (above + below)), one_bound)

    @property
    def has_one_bound(self) -> Bools:
        return np.asarray(np.isfinite(self.lower) ^ np.isfinite(self.upper))

    @cached_property
    def _bounded(self) -> list[tuple[int, float, float]]:
        """The position and the two bounds of each coefficient that has any."""
        positions = np.flatnonzero(np.isfinite(self.lower) | np.isfinite(self.upper)).tolist()
        return [(i, float(self.lower[i]), float(self.upper[i])) for i in positions]

    @cached_property
    def _half_precision(self) -> Floats:
        return 0.5 / self.std**2


def inverse_softplus(positive: Floats) -> Floats:
    """The v for which ln(1 + exp(v)) is `positive`."""
    return positive + np.log(-np.expm1(-positive))


def prepare(refit: Refit, tests: Tests, covariates: Floats) -> RefitEquation:
    """Fill in the default priors, and refuse coefficients that these tests cannot identify."""
    refit.formula.require([*tests.inputs, *refit.coefficients])
    inputs = {name: tests.inputs[name] for name in refit.input_names}
    given = list(refit.coefficients.values())
    start = np.array([each.start for each in given], dtype=float)
    bounds = np.array([each.bounds for each in given], dtype=float)
    lower, upper = bounds[:, 0], bounds[:, 1]
    equation = RefitEquation(refit, start, np.ones_like(start), lower, upper, bend=np.ones_like(start))

    def predict(coefficients: Floats) -> Floats:
        return np.broadcast_to(equation.predict(coefficients, inputs), (len(coefficients), len(tests)))

    first = predict(start[None])[0]
    tests.require(
        np.isfinite(first) & (first > 0),
        "the formula has no positive value at the coefficients' starting values",
        "Check the specimen's inputs, or start from other values.",
    )
    step = _STEP * np.where(start == 0, 1, np.abs(start))
    forward, backward = (np.nan_to_num(predict(start + np.diag(h)) / first - 1).T / h for h in (step, -step))
    effects = (forward + backward) / 2  # d ln(prediction) / d coefficient, with a row for each test
    with located(refit.formula.place):
        _require_identified(equation.names, effects[~tests.bounded], covariates[~tests.bounded])
    # The two one-sided derivatives differ for a test that sits on a kink of the formula, such as the start of a cap.
    smooth = np.isclose(forward, backward, rtol=0.01, atol=1e-4 * np.abs(effects).max(axis=0)).all(axis=1)
    change_for_factor_e = 1 / np.sqrt(np.mean(effects**2, axis=0))
    default_std = np.maximum(np.abs(start), change_for_factor_e)
    # A coefficient that enters only squared has a mirror image, and the mean of the two would be meaningless. So it is
    # bounded at 0, on the side where it starts.
    with_each_sign_flipped = predict(start - 2 * np.diag(start))
    mirrored = np.isclose(with_each_sign_flipped, first, rtol=1e-12, atol=0).all(axis=1)
    std = np.array([each.std or default for each, default in zip(given, default_std, strict=True)])
    return replace(
        equation,
        std=std,
        bend=std,
        lower=np.where(mirrored & (start > 0), np.maximum(lower, 0), lower),
        upper=np.where(mirrored & (start < 0), np.minimum(upper, 0), upper),
        scales_prediction=_can_scale(effects, smooth),
    )


def _require_identified(names: tuple[str, ...], effects: Floats, covariates: Floats) -> None:
    """Refuse coefficients whose `effects` on the tests to failure are nil, or mimic each other or a covariate."""
    if len(effects) < len(names) + 2:
        raise InputError(
            f"{len(effects)} tests to failure are too few to refit {len(names)} coefficient(s) and find the scatter",
            remedy="Refit fewer, or add tests.",
        )
    size = np.linalg.norm(effects, axis=0)
    if not size.all():
        raise InputError(
            f"no test's prediction changes with {names[np.argmin(size)]!r} near its starting value",
            remedy="Fix it at a value, or start it where it matters to some tests.",
        )
    columns, labels = effects / size, [repr(name) for name in names]
    for covariate in covariates.T:
        # The means are taken out, since μ can supply any constant that the coefficients need to mimic the covariate.
        x = covariate - covariate.mean()
        varying = columns - columns.mean(axis=0)
        unexplained = x - varying @ np.linalg.lstsq(varying, x, rcond=_DISTINCT)[0]
        if np.linalg.norm(unexplained) < _DISTINCT * np.linalg.norm(x):
            raise InputError(
                "the refitted coefficients can make the same trend as the covariate", remedy="Drop one or the other."
            )
    _, singular, directions = np.linalg.svd(columns, full_matrices=False)
    if singular[-1] < _DISTINCT:
        tied = [label for label, part in zip(labels, directions[-1], strict=True) if abs(part) > 0.01]
        raise InputError(
            f"these tests cannot tell the coefficients {' and '.join(tied)} apart: a change in one can be undone by "
            "the rest",
            remedy="Fix one of them at a value, or add tests over a wider range of the inputs.",
        )


def _can_scale(effects: Floats, smooth: Bools) -> bool:
    """Say whether some change in the coefficients raises every prediction by the same ratio, as μ does.

    Tests on a cap, which the coefficients do not touch, are ignored unless they are half of the tests or more.
    """
    touched = effects[smooth & effects.any(axis=1)]
    if 2 * len(touched) <= len(effects):
        return False
    touched = touched / np.maximum(np.abs(touched).max(axis=0), np.finfo(float).tiny)
    miss = 1 - touched @ np.linalg.lstsq(touched, np.ones(len(touched)))[0]
    return bool(np.sqrt(np.mean(miss**2)) < _UNIFORM)
