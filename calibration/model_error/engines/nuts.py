"""The PyMC engine: NUTS by nutpie, judged by ArviZ, and run again more carefully if it falls short."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from ....core.arrays import Bools, Floats
from ....core.errors import AnalysisError
from ..likelihoods import DF_RATE
from ..posterior.chains import Chains, Diagnostics
from ..posterior.points import NO_DF, WeightedPoints
from ..refit import inverse_softplus
from ..regression import Regression
from . import backends, pymc_model
from .starting_values import FIRST_SPREAD, Guess, Start, start

CHAINS = 4
#: The tuning steps, the draws and the target acceptance rate of each attempt.
ATTEMPTS = ((300, 1500, 0.85), (1000, 2000, 0.95), (1500, 3000, 0.99))
#: The step for the derivatives of a refitted formula, in posterior standard deviations of its coefficients.
_STEP = 1e-5
#: Chains start up to this many posterior standard deviations from the rough estimate of each coefficient.
_COEFFICIENT_JITTER = 2
#: The free value of a coefficient with one bound turns logarithmic within this many of them from that bound.
_BEND = 2
#: A τ of 0 has no softplus coordinate, so this stands for it.
_NEARLY_ZERO = 1e-18
#: A chain may evaluate the density this many times for each of its steps, on average, and _SPARE_EVALUATIONS more while
#: it finds its step size. A sound run takes under 20. Counting these, and not seconds, keeps a run reproducible.
_EVALUATIONS_PER_STEP, _SPARE_EVALUATIONS = 60, 20_000
#: The variables of the PyMC model that are parameters of the posterior. The others are there for the sampler's sake.
_PARAMETERS = ("sigma", "tau", "df", "spread", "share", "slopes", "scatter_slopes")
#: The draws are turned into parameters in blocks of about this many values of ln θ, which bounds the memory.
_BLOCK = 50_000
#: Convergence is diagnosed on at most this many of the series effects.
_MOST_EFFECTS = 50
#: A parameter whose draws span less than this is being held, and is not diagnosed.
_HELD_RANGE = 1e-8
#: This stands for an R-hat that is infinite or undefined.
_STUCK = 99.0


class _Variable(NamedTuple):
    """A variable of the PyMC model, whose value is `origin` + `axes` @ the values that the sampler moves.

    `axes` is a matrix, or else stands for the columns of the identity matrix at these positions.
    """

    origin: Floats
    axes: NDArray[Any]

    @classmethod
    def free(cls, origin: float | Floats, moving: bool | Bools = True) -> "_Variable":
        """A variable that is on a scale of about 1 already. Only the entries that are `moving` are sampled."""
        return cls(np.asarray(origin, dtype=float), np.flatnonzero(np.broadcast_to(moving, np.size(origin))))

    @classmethod
    def whitened(cls, guess: Guess) -> "_Variable":
        """A vector, which the sampler moves in units that make the `guess` standard normal."""
        return cls(guess.mean, np.linalg.cholesky(guess.covariance))


def _variables(regression: Regression, rough: Start) -> dict[str, _Variable]:
    """Return every variable that a model may have, by its name there."""
    priors, series = regression.priors, np.zeros(len(regression.sizes))
    excess_df = 1 / DF_RATE if regression.learns_df else (priors.df or NO_DF) - 2
    return {
        "sigma": _Variable.free(_to_softplus(np.exp(rough.log_sigma.mean[0]), priors.sigma_scale)),
        "tau": _Variable.free(_to_softplus(np.exp(rough.log_tau.mean[0]), priors.tau_scale), regression.tau is None),
        "df": _Variable.free(_to_softplus(excess_df, 1 / DF_RATE), regression.learns_df),
        "spread": _Variable.free(_to_softplus(FIRST_SPREAD, priors.scatter_std)),
        "share": _Variable.free(0.0),
        "slopes": _Variable.whitened(rough.slopes),
        "scatter_slopes": _Variable.whitened(rough.scatter_slopes),
        "z_mu": _Variable.free(0.0, not regression.holds_mu),
        "z_series": _Variable.free(series, regression.tau != 0),
        "z_laboratories": _Variable.free(np.zeros(regression.laboratory_of_series.max() + 1)),
        "z_scatter": _Variable.free(series),
        "latent": _Variable.free(np.zeros(len(regression)), regression.censored),
    }


class _Target:
    """The density that the sampler explores.

    The PyMC model takes a *position*, which is all its variables end to end. The sampler moves a vector of *values*:
    one for each entry of the position that this regression learns, and then one for each refitted coefficient. Slopes
    and coefficients are whitened, so that their posterior is roughly standard normal.
    """

    def __init__(self, regression: Regression, rough: Start) -> None:
        self.regression, data = regression, pymc_model.ModelData.of(regression)
        self.model = pymc_model.compiled(pymc_model.ModelForm.of(regression))
        self._density, self._locations = self.model.density(*data), self.model.locations(*data)
        every = _variables(regression, rough)
        variables = {name: every[name] for name in self.model.variables}

        #: The position about which chains start. An entry that is not learned keeps its value from here.
        self.origin = np.hstack([each.origin for each in variables.values()])
        #: Where each variable lies in the position: at an index if it is a scalar, and otherwise in a slice.
        self.places: dict[str, int | slice] = {}
        #: For each whitened variable, its place in the position and its matrix.
        self.whitened: list[tuple[slice, Floats]] = []
        learned: list[int] = []
        first = 0
        for name, (origin, axes) in variables.items():
            self.places[name] = slice(first, first + origin.size) if origin.ndim else first
            if name not in self.model.integrated:
                if axes.ndim == 2:
                    self.whitened.append((slice(first, first + len(axes)), axes))
                learned += list(first + (np.arange(len(axes)) if axes.ndim == 2 else axes))
            first += origin.size
        #: The indices of the entries that are learned.
        self.learned = np.array(learned)
        #: The places of the variables that have a gradient, which are those that are not integrated out.
        self.sampled = [place for name, place in self.places.items() if name not in self.model.integrated]

        self.free, self.whitening = rough.free.mean, np.linalg.cholesky(rough.free.covariance).T
        #: The free values about which the formula is evaluated: as they are, with a step up in each, and a step down.
        self.probes = self.free + _STEP * np.vstack([np.zeros(len(self.free)), self.whitening, -self.whitening])
        self.size = len(self.learned) + len(self.free)

    def start(self, seed: int) -> Floats:
        """Return a chain's first values. They are spread about the rough answer, so that R-hat can show a fault."""
        values = np.random.default_rng(seed).uniform(-1, 1, self.size)
        values[len(self.learned) :] *= _COEFFICIENT_JITTER
        return values

    def __call__(self, values: Floats) -> tuple[float, Floats]:
        """Return ln of the density at the sampler's values, and its gradient."""
        regression, position = self.regression, self._position(values)
        with np.errstate(all="ignore"):  # nutpie calls this from a thread of its own, and rejects what is not finite.
            if regression.equation is None:
                log_density, gradient, _ = self.density(position, regression.y)
                return log_density, gradient

            # Each row below is one of the probes, and the first is the sampler's own point.
            count = len(self.free)
            coefficients, log_prior = regression.equation.constrain(self.probes + values[-count:].dot(self.whitening))
            log_theta = regression.log_theta(coefficients)
            log_density, gradient, by_log_theta = self.density(position, log_theta[0])
            # The coefficients act through ln θ and through their prior. So, by the chain rule, the density has the same
            # derivatives as this linear stand-in, which is cheap to take central differences of.
            stand_in = log_theta.dot(by_log_theta) + log_prior
            by_coefficients = (stand_in[1 : 1 + count] - stand_in[-count:]) / (2 * _STEP)
            return log_density + float(log_prior[0]), np.concatenate((gradient, by_coefficients))

    def density(self, position: Floats, log_theta: Floats) -> tuple[float, Floats, Floats]:
        """Return ln of the PyMC model's density, and its gradients with respect to the values and to ln θ."""
        log_density, *by_variable, by_log_theta = self._density(*self._split(position), log_theta)
        if not math.isfinite(log_density):
            return -np.inf, np.zeros(len(self.learned)), np.zeros(len(log_theta))
        by_position = np.empty(len(position))
        for place, each in zip(self.sampled, by_variable, strict=True):
            by_position[place] = each
        for place, axes in self.whitened:
            by_position[place] = by_position[place].dot(axes)
        return float(log_density), by_position[self.learned], by_log_theta

    def parameters(self, draws: Floats, rng: np.random.Generator) -> tuple[WeightedPoints, Floats]:
        """Return the parameters for (N, size) draws of the values, and the (N, series) effects."""
        regression, priors, count = self.regression, self.regression.priors, len(draws)
        coefficients = self.free + draws[:, len(self.learned) :] @ self.whitening
        if regression.equation:
            coefficients, _ = regression.equation.constrain(coefficients)

        mu, effects = np.empty(count), np.empty((count, len(regression.sizes)))
        kept = [name for name in self.places if name in _PARAMETERS]
        drawn = {name: np.empty((count, *np.shape(self.origin[self.places[name]]))) for name in kept}
        for rows in np.array_split(np.arange(count), 1 + count * len(regression) // _BLOCK):
            positions = np.array([self._position(values) for values in draws[rows]])
            for name in self.model.integrated:
                positions[:, self.places[name]] = rng.standard_normal(positions[:, self.places[name]].shape)
            log_theta = np.broadcast_to(regression.log_theta(coefficients[rows]), (len(rows), len(regression)))
            for row, position, of_tests in zip(rows, positions, log_theta, strict=True):
                mu[row], effects[row] = self._locations(*self._split(position), of_tests)
            for name, column in drawn.items():
                column[rows] = positions[:, self.places[name]]

        others = {"df": np.full(count, priors.df or NO_DF)}
        if regression.learns_df:
            others["df"] = 2 + _from_softplus(drawn["df"], 1 / DF_RATE)
        if "spread" in drawn:
            others["spread"] = _from_softplus(drawn["spread"], priors.scatter_std)
        if "share" in drawn:
            others["laboratory_share"] = expit(drawn["share"])
        none = np.empty((count, 0))
        points = WeightedPoints.of(
            np.column_stack([mu, drawn.get("slopes", none)]),
            _from_softplus(drawn["sigma"], priors.sigma_scale),
            _from_softplus(drawn["tau"], priors.tau_scale)
            if regression.tau is None
            else np.full(count, regression.tau),
            coefficients=coefficients,
            scatter_slopes=drawn.get("scatter_slopes", none),
            **others,
        )
        return points, effects

    def _position(self, values: Floats) -> Floats:
        move = np.zeros(len(self.origin))
        move[self.learned] = values[: len(self.learned)]
        for place, axes in self.whitened:
            move[place] = axes.dot(move[place])
        return self.origin + move

    def _split(self, position: Floats) -> list[Floats]:
        return [position[place] for place in self.places.values()]


class _Allowance:
    """The density for one chain, which stops the sampler once it has been evaluated `most` times."""

    def __init__(self, target: _Target, most: int) -> None:
        self.target, self.left = target, most

    def __call__(self, values: Floats) -> tuple[float, Floats]:
        self.left -= 1
        if self.left < 0:
            raise RuntimeError("the allowance is spent")
        return self.target(values)


def _to_softplus(value: float | Floats, unit: float) -> float:
    """Return the sampler's coordinate for one value of a positive parameter, whose prior has the scale `unit`."""
    return float(inverse_softplus(np.maximum(value / unit, _NEARLY_ZERO)))


def _from_softplus(coordinate: Floats, unit: float) -> Floats:
    """Return a positive parameter from the sampler's coordinate: unit · ln(1 + exp(coordinate))."""
    return unit * np.logaddexp(0, coordinate)


def _bent_near_the_bounds(regression: Regression, rough: Start) -> tuple[Regression, Start]:
    """Return the same regression and start, with free values that are logarithmic only close to a single bound.

    A density that is not 0 at the bound has an exponential tail in the logarithm. If that began far from the bound, it
    would be many standard deviations long, and a chain that strayed into it would be slow to come back.
    """
    if (wide := regression.equation) is None:
        return regression, rough
    (coefficients,), _ = wide.constrain(rough.free.mean[None])
    slope = wide.bend * expit(rough.free.mean)  # of each coefficient with one bound, against its free value
    std = slope * np.sqrt(np.diag(rough.free.covariance))
    narrow = replace(wide, bend=np.minimum(_BEND * std, wide.bend))
    free = np.where(wide.has_one_bound, narrow.free(coefficients), rough.free.mean)
    stretch = np.where(wide.has_one_bound, slope / (narrow.bend * expit(free)), 1)
    guess = Guess(free, rough.free.covariance * np.outer(stretch, stretch))
    return replace(regression, equation=narrow), replace(rough, free=guess)


def fit(
    regression: Regression, seed: int, progress: Callable[[str], None] | None = None, draws: int | None = None
) -> tuple[WeightedPoints, Chains]:
    """Return the draws of the last attempt, whether or not they converged. Each chain has at least `draws`."""
    tell = progress or (lambda _: None)
    rough = start(regression)  # This may refuse a refit, and does so before PyMC's slow import.
    tell("preparing the sampler (PyMC)")
    with backends.quietly():
        target = _Target(*_bent_near_the_bounds(regression, rough))
    found = None
    for attempt in range(1, len(ATTEMPTS) + 1):
        tell("sampling" if attempt == 1 else f"sampling again with smaller steps (attempt {attempt})")
        with backends.quietly():
            finished = _sample(target, seed, attempt, draws or 0)
        if finished is None:
            logging.getLogger(__name__).debug("Attempt %d used up its evaluations, and was stopped", attempt)
        found = finished or found
        if finished is None or not finished[1].diagnostics.faults:
            break
    if found is None:
        raise AnalysisError(
            "the sampler was stopped, because the posterior is too rough for it to take steps of any useful length",
            remedy="Refit fewer coefficients, give them bounds or narrower priors, or use a smooth formula.",
        )
    return found


def _sample(target: _Target, seed: int, attempt: int, least_draws: int) -> tuple[WeightedPoints, Chains] | None:
    """Run the chains with the settings of this attempt, which counts from 1. Return None if one had to be stopped."""
    tune, draws, target_accept = ATTEMPTS[attempt - 1]
    draws = max(draws, least_draws)
    rng = np.random.default_rng([seed, attempt])
    allowances: list[_Allowance] = []

    def density() -> _Allowance:
        # The chains run one after another, and once one has been stopped the rest need not start.
        is_stopped = any(each.left < 0 for each in allowances)
        most = _EVALUATIONS_PER_STEP * (tune + draws) + _SPARE_EVALUATIONS
        allowances.append(_Allowance(target, 0 if is_stopped else most))
        return allowances[-1]

    run = backends.NutsRun(
        target.size, density, target.start, CHAINS, tune, draws, target_accept, seed=int(rng.integers(1, 2**62))
    )
    try:
        values, statistics = run.sample()
    except RuntimeError as error:
        if any(each.left < 0 for each in allowances):
            return None
        raise AnalysisError(
            f"the sampler could not run ({str(error).splitlines()[0]})",
            remedy="Check the priors, and any coefficients' starting values and bounds.",
        ) from error
    points, effects = target.parameters(values.reshape(-1, target.size), rng)
    scatters = [points.sigma, points.tau, points.df, points.spread, points.laboratory_share]
    vectors = np.hstack([points.linear, points.scatter_slopes, points.coefficients, effects[:, :_MOST_EFFECTS]])
    r_hat, bulk, tail = _diagnose([*scatters, *vectors.T])
    divergences = int(statistics["diverging"].sum())
    diagnostics = Diagnostics(r_hat, bulk, tail, divergences, CHAINS, draws, target_accept, attempt)
    return points, Chains(diagnostics, effects.reshape(CHAINS, draws, -1), statistics)


def _diagnose(parameters: list[Floats]) -> tuple[float, float, float]:
    """Return the largest R-hat, and the smallest bulk and tail ESS, among the parameters that are not held."""
    moving = [each.reshape(CHAINS, -1) for each in parameters if np.ptp(each) > _HELD_RANGE]
    with backends.arviz_without_numba() as arviz:
        r_hat = np.array([arviz.rhat(each) for each in moving], dtype=float)
        bulk = np.array([arviz.ess(each, method="bulk") for each in moving], dtype=float)
        tail = np.array([arviz.ess(each, method="tail", prob=(0.05, 0.95)) for each in moving], dtype=float)
    if not (moving and np.isfinite([r_hat, bulk, tail]).all()):  # Some chains never moved.
        return _STUCK, 0.0, 0.0
    return float(r_hat.max()), float(bulk.min()), float(tail.min())
