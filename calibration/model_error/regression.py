"""Tests and assumptions resolved into the arrays and numbers that the engines work on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import InputError
from .likelihoods import LOGNORMAL, Likelihood, get_likelihood
from .refit import RefitEquation, prepare
from .settings import ErrorModel, Priors
from .specimens import FEWEST_TESTS, NO_SCATTER, Tests, encode, require_enough
from .terms import Inputs, Terms

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: τ is learned from this many series or more.
FEWEST_SERIES = 3
#: The prior standard deviation that holds a parameter at its prior mean.
HELD = 1e-9


@dataclass(frozen=True, eq=False)
class Regression:
    """The regression of ln θ on the series and the terms, with every assumption settled.

    Attributes
    ----------
    y
        ln θ of each test, or ln of its observed value where an `equation` gives the prediction.
    series
        The position of each test's series, counting from 0 with no gaps.
    censored
        Whether each test gives only a bound, from below or from above.
    at_most
        Whether that bound is from above.
    x, z
        The design matrices of the `terms`, for the bias and for ln σ, with a row for each test.
    inputs
        The columns that the `terms` and the `equation` need.
    tau
        The value at which τ is fixed, or None where it is learned.
    equation
        The formula whose coefficients are refitted, if there is one.
    laboratory
        The position of each test's laboratory, if the series are nested in laboratories.
    series_scatter
        Whether each series has a scatter of its own.
    measurement
        The standard deviation of the error in measuring ln θ.
    fitted_constants
        The number of the equation's constants that were fitted to these tests beforehand.
    is_tail
        Whether the strong tests were censored at a quantile, so that the fit is of the weak ones.
    has_run_outs
        In such a fit, whether any bound is the test's own, and not the quantile.
    raised_series
        In such a fit, the prior chance that a series is strong throughout for a reason of its own, such as arch action.
    """

    y: Floats
    series: Ints
    censored: Bools
    at_most: Bools
    x: Floats
    z: Floats
    inputs: Inputs
    likelihood: Likelihood
    priors: Priors
    tau: float | None
    terms: Terms
    equation: RefitEquation | None = None
    laboratory: Ints | None = None
    series_scatter: bool = False
    measurement: float = 0.0
    fitted_constants: int = 0
    is_tail: bool = False
    has_run_outs: bool = False
    raised_series: float = 0.0

    def __len__(self) -> int:
        return len(self.y)

    @cached_property
    def sizes(self) -> Ints:
        """The number of tests in each series."""
        return np.bincount(self.series)

    @cached_property
    def laboratory_of_series(self) -> Ints:
        """The position of each series' laboratory. Without laboratories, each series stands for its own."""
        found = np.arange(len(self.sizes))
        if self.laboratory is not None:
            found[self.series] = self.laboratory
        return found

    @property
    def independent_parts(self) -> Ints:
        """For each test, a number that it shares with just those tests that share an effect or a scatter with it."""
        if self.tau == 0 and not self.series_scatter:
            return np.arange(len(self))
        return self.laboratory_of_series[self.series]

    @property
    def is_normal(self) -> bool:
        """Whether ln θ is normal within a series and fully observed, so that the series effects integrate out."""
        return self.likelihood.is_normal and not self.censored.any()

    @property
    def has_normal_scatter(self) -> bool:
        """Whether a specimen of a new series has normal scatter, for given parameters."""
        return self.likelihood.is_normal and not self.series_scatter

    @property
    def is_linear(self) -> bool:
        """Whether μ and the terms of the bias integrate out as well."""
        return self.is_normal and self.equation is None and not self.series_scatter

    @property
    def is_exact(self) -> bool:
        """Whether that leaves only σ and τ, whose density can be summed on a lattice."""
        return self.is_linear and not self.z.size and self.laboratory is None and not self.measurement

    @property
    def learns_df(self) -> bool:
        return self.likelihood.has_df and self.priors.df is None

    @property
    def holds_mu(self) -> bool:
        """Whether μ is held at 0, because refitted coefficients do its job."""
        return self.priors.mu_std == HELD

    @cached_property
    def linear_prior(self) -> tuple[Floats, Floats]:
        """The means and the standard deviations of the normal priors on the coefficients of x."""
        mean, std = np.zeros(self.x.shape[1]), np.full(self.x.shape[1], self.priors.slope_std, dtype=float)
        mean[0], std[0] = self.priors.mu_mean, self.priors.mu_std
        if self.terms.classes:
            std[1 + len(self.terms.covariates) :] = self.priors.class_std
        return mean, std

    def log_theta(self, coefficients: Floats) -> Floats:
        """Return ln θ of the n tests for (N, c) coefficients, with the shape (N, n), or (1, n) without a refit.

        It is not finite where the formula has no positive value.
        """
        if self.equation is None:
            return self.y[None]
        with np.errstate(all="ignore"):
            return self.y - np.log(self.equation.predict(coefficients, self.inputs))

    def measured(self, sigma: Floats) -> Floats:
        """Return the scatter that tests show, when that of their true capacities is `sigma`."""
        return np.hypot(sigma, self.measurement) if self.measurement else sigma

    def totals(self, values: Floats) -> Floats:
        """Return the sum over each series of `values`, whose first axis runs over the tests."""
        if values.ndim == 1:
            return np.bincount(self.series, values).astype(float)
        return np.asarray(self._membership @ values.reshape(len(self), -1)).reshape(-1, *values.shape[1:])

    def means(self, values: Floats) -> Floats:
        """Return the mean over each series of `values`, whose first axis runs over the tests."""
        if values.ndim == 1:
            return self.totals(values) / self.sizes
        return np.column_stack([self.means(column) for column in values.T])

    def laboratory_totals(self, values: Floats) -> Floats:
        """Return the sum over each laboratory of `values`, whose first axis runs over the series."""
        order = np.argsort(self.laboratory_of_series, kind="stable")
        sizes = np.bincount(self.laboratory_of_series)
        return np.add.reduceat(values[order], np.cumsum(sizes) - sizes, axis=0)

    @cached_property
    def _membership(self) -> "csr_array":
        from scipy.sparse import csr_array

        return csr_array((np.ones(len(self)), (self.series, np.arange(len(self)))))

    def take(self, rows: Bools | Ints) -> "Regression":
        """Keep some of the tests under the very same assumptions, even if too few series remain to learn τ from."""
        return replace(
            self,
            y=self.y[rows],
            series=_without_gaps(self.series[rows]),
            censored=self.censored[rows],
            at_most=self.at_most[rows],
            x=self.x[rows],
            z=self.z[rows],
            inputs={name: values[rows] for name, values in self.inputs.items()},
            laboratory=None if self.laboratory is None else _without_gaps(self.laboratory[rows]),
        )

    def with_terms(self, terms: Terms, inputs: Inputs) -> "Regression":
        """Return the same tests with other terms, whose columns are among `inputs`."""
        x, z = terms.design(inputs, len(self))
        needed = (*terms.inputs, *(self.equation.refit.input_names if self.equation else ()))
        return replace(self, x=x, z=z, terms=terms, inputs={name: inputs[name] for name in needed})

    def held(self, coefficients: Floats) -> "Regression":
        """Return the regression with any refitted coefficients held at these values, and μ free to stand for them."""
        return replace(
            self,
            y=self.log_theta(coefficients[None])[0],
            inputs={name: self.inputs[name] for name in self.terms.inputs},
            priors=replace(self.priors, mu_std=Priors().mu_std) if self.holds_mu else self.priors,
            equation=None,
        )

    def simplified(self, coefficients: Floats) -> "Regression":
        """Return the nearest regression that `is_exact`. It keeps the terms of the bias, and holds the coefficients."""
        return replace(
            self.held(coefficients),
            censored=np.zeros_like(self.censored),
            at_most=np.zeros_like(self.at_most),
            z=self.z[:, :0],
            likelihood=LOGNORMAL,
            laboratory=None,
            series_scatter=False,
            is_tail=False,
            measurement=0.0,
        )

    def require_scatter(self) -> None:
        """Refuse tests that the model can match exactly, since σ would then have no posterior."""
        if (~self.censored).sum() < 2:
            return
        failed = self.take(~self.censored)
        y = failed.log_theta(np.empty((1, 0)) if self.equation is None else self.equation.start[None])[0]
        if y.std() < NO_SCATTER:
            raise InputError(
                "there is no scatter: test / prediction is the same for every specimen",
                remedy="Check that the predictions were not computed from the test values.",
            )
        x, y = failed.x - failed.x.mean(axis=0), y - y.mean()
        # Where each series has a bias of its own, σ is measured only by the differences within the series.
        within = self.tau != 0 and len(failed) > len(failed.sizes)
        if within:
            y, x = y - failed.means(y)[failed.series], x - failed.means(x)[failed.series]
            if y.std() < NO_SCATTER:
                raise InputError(
                    "there is no scatter within any series: its specimens all have the same test / prediction",
                    remedy="Give each specimen's own result, not its series' mean, or keep one row for each series.",
                )
        x = x[:, x.std(axis=0) > NO_SCATTER]
        fitted_means = len(failed.sizes) if within else 1
        residual_df = len(failed) - fitted_means - x.shape[1]
        if residual_df > 0 and x.size and (y - x @ np.linalg.lstsq(x, y)[0]).std() < NO_SCATTER:
            raise InputError(
                "there is no scatter about the trend with the covariate",
                remedy="Check that the covariate was not computed from the test values.",
            )


def formulate(tests: Tests, model: ErrorModel) -> Regression:
    """Check that `tests` can support `model`, and settle what it leaves open."""
    require_enough(len(tests))
    _require_support(tests, model)
    names, series = tests.series
    tau = model.tau
    # Tests with no series named count as independent. One or two named series cannot measure τ, but that is no reason
    # to take it as 0, so it keeps its prior.
    if tau is None and not model.tau_prior and not names:
        tau = 0.0
    terms = Terms.of(tests, model)
    x, z = terms.design(tests.inputs, len(tests))
    regression = Regression(
        y=tests.log_theta,
        series=series,
        censored=tests.bounded,
        at_most=tests.at_most,
        x=x,
        z=z,
        inputs={name: tests.inputs[name] for name in terms.inputs},
        likelihood=get_likelihood(model.likelihood),
        priors=model.priors,
        tau=tau,
        terms=terms,
        laboratory=None if tests.laboratories is None or tau == 0 else encode(tests.laboratories)[1],
        series_scatter=model.series_scatter,
        measurement=float(np.sqrt(np.log1p(model.measurement_cov**2))),
        fitted_constants=model.fitted_constants,
    )
    if model.refit is not None:
        equation = prepare(model.refit, tests, x[:, 1 : 1 + len(terms.covariates)])
        regression = replace(
            regression,
            y=np.log(tests.observed),
            inputs={name: tests.inputs[name] for name in (*terms.inputs, *model.refit.input_names)},
            priors=replace(model.priors, mu_mean=0.0, mu_std=HELD) if equation.scales_prediction else model.priors,
            equation=equation,
        )
    regression.require_scatter()
    return regression


def _require_support(tests: Tests, model: ErrorModel) -> None:
    """Refuse an assumption that these tests contradict, or can say nothing under."""
    failed = int((~tests.bounded).sum())
    if tests.at_most.all():
        raise InputError(
            "every test is only an upper bound, so nothing says how low the capacity may be",
            remedy="Add tests with a measured capacity.",
        )
    if model.series_scatter and len(tests.series[0]) < FEWEST_SERIES:
        raise InputError(
            f"series_scatter needs at least {FEWEST_SERIES} series", remedy="Name the series as groups, or remove it."
        )
    if model.fitted_constants and failed < model.fitted_constants + FEWEST_TESTS:
        raise InputError(
            f"{failed} tests to failure are too few to judge an equation with {model.fitted_constants} constants that "
            "were fitted to them",
            remedy=f"At least {model.fitted_constants + FEWEST_TESTS} are needed: add tests.",
        )
    if model.measurement_cov > (scatter := tests.log_theta.std(ddof=1)) > NO_SCATTER:
        raise InputError(
            f"measurement_cov is {model.measurement_cov:g}, which is more than the whole scatter of the tests "
            f"({scatter:.3g})",
            remedy="Give it as a fraction, such as 0.02 for 2 %, and count only errors that differ from test to test.",
        )


def _without_gaps(positions: Ints) -> Ints:
    """Renumber positions in their order, closing the gaps that emptied series or laboratories leave."""
    return (np.cumsum(np.bincount(positions) > 0) - 1)[positions]
