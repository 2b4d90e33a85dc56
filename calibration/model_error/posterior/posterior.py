"""The calibrated model error."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ....core.arrays import Floats
from ....core.caveats import Caveat
from ..lower_tail import TailFit
from ..settings import ErrorModel
from ..specimens import Tests
from ..structure.records import StructureSearch
from . import caveats, netcdf
from .chains import Chains, Diagnostics
from .contradictions import censored_by_outcome
from .predictive import At, Predictive
from .summary import (
    ClassEstimate,
    Estimate,
    SlopeEstimate,
    estimate,
    estimate_classes,
    estimate_scatter_slopes,
    estimate_series_effects,
    estimate_slopes,
    summarise,
)

#: Sampled points are divided into this many blocks for the jackknife. For four chains, these are their halves.
_BLOCKS = 8


@dataclass(frozen=True, eq=False)
class Outcome:
    """The model error that other tests, or other draws, would give. Its methods are those of a `Posterior`."""

    predictive: Predictive

    def log_theta(self, u: ArrayLike, at: At | None = None) -> Floats:
        return self.predictive.quantiles(u, at)

    def theta_quantile(self, p: float, at: At | None = None) -> float:
        return self.predictive.quantile(p, at)

    def moments(self, at: At) -> Floats:
        return self.predictive.moments(at)


@dataclass(frozen=True, eq=False)
class Posterior:
    """What the tests say of the model error θ = test / prediction. `calibrate` returns one.

    θ and all its parameters are dimensionless. Its fractiles are those of a specimen from a new series, so they include
    the scatter within and between series and the uncertainty of every parameter. With a `lower_tail`, they come from
    the weak tests, while the `summary` and the other estimates still describe all the tests.

    Attributes
    ----------
    tests : Tests
        The tests that were fitted. After a refit, their predictions are those of the formula at the posterior-mean
        coefficients, and θ is relative to that formula.
    model : ErrorModel
        The assumptions of the fit. If its structure was "auto", they are those that were chosen.
    engine : str
        "exact", "pymc", or "quadrature" for a fit by importance sampling.
    predictive : Predictive
        The weighted points of the fit to all the tests. It is for the package's own use.
    chains : Chains or None
        The sampler's draws and statistics, if there was a sampler. They are for the package's own use.
    search : StructureSearch or None
        How the structure was chosen, if it was "auto".
    tail : TailFit or None
        The fit to the weak tests, if the fractiles rest on that. It is for the package's own use.
    derived : dict
        What has been worked out from this posterior at some cost, such as its checks. It is for the package's own use.
    """

    tests: Tests = field(repr=False)
    model: ErrorModel
    engine: str
    predictive: Predictive = field(repr=False)
    chains: Chains | None = field(default=None, repr=False)
    search: StructureSearch | None = field(default=None, repr=False)
    tail: TailFit | None = field(default=None, repr=False)
    derived: dict[object, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def for_design(self) -> Predictive:
        """The fit from which the fractiles come. It is for the package's own use."""
        return self.tail.predictive if self.tail else self.predictive

    @property
    def leading_fit(self) -> Predictive:
        """The same, under only the most probable shape of the scatter. It is for the package's own use."""
        return self.tail.leading if self.tail else self.predictive

    @property
    def diagnostics(self) -> Diagnostics | None:
        """The sampler's R-hat, effective sample sizes and divergences, or None if no sampler was used."""
        return self.chains.diagnostics if self.chains else None

    @property
    def converged(self) -> bool:
        """Whether the fit can be trusted. If it is false, no number from this posterior is to be used."""
        return self.diagnostics is None or not self.diagnostics.faults

    @cached_property
    def caveats(self) -> tuple[Caveat, ...]:
        """What a reader must know before using the result, the gravest first. Each has a `code` and a `message`."""
        fit = self.predictive
        found = (*censored_by_outcome(self.tests), *caveats.caveats(fit.regression, fit.points, fit.reference))
        return found if self.diagnostics is None else (*self.diagnostics.caveats, *found)

    @cached_property
    def summary(self) -> Mapping[str, Estimate]:
        """The posterior `mean` of each parameter, and the ends `lo` and `hi` of its central 90 % interval.

        The keys "mu", "sigma" and "tau" are in units of ln θ. "pe_mean" and "pe_cov" are the mean and the coefficient
        of variation of P/E = prediction / test for a new series. All are for an average test. With just one covariate,
        "slope" is the change in ln θ for one unit of it, and "slope_per_std" for one standard deviation. A likelihood
        with degrees of freedom adds "df". Laboratories add "tau_laboratory" and "tau_series", whose squares sum to τ².
        "series_scatter" is the standard deviation of ln σ from series to series, if each has its own.
        """
        return summarise(self.predictive.regression, self.predictive.points, self.predictive.reference)

    @cached_property
    def slopes(self) -> Mapping[str, SlopeEstimate]:
        """The slope of ln θ on each covariate, by its name: `per_unit`, `per_std`, and the `centre` where it adds 0."""
        return estimate_slopes(self.predictive.regression, self.predictive.points)

    @cached_property
    def scatter_slopes(self) -> Mapping[str, SlopeEstimate]:
        """The slope of ln σ on each input in `scatter`, by its name, in the form of `slopes`."""
        return estimate_scatter_slopes(self.predictive.regression, self.predictive.points)

    @cached_property
    def classes(self) -> Mapping[str, ClassEstimate]:
        """The number `n` of tests, the bias `mu` and the scatter `sigma` of each class of `by`, by its label."""
        return estimate_classes(self.predictive.regression, self.predictive.points)

    @cached_property
    def coefficients(self) -> Mapping[str, Estimate]:
        """The mean and 90 % interval of each refitted coefficient, in the units that it has in the formula."""
        points, names = self.for_design.points, self.model.refit.coefficients if self.model.refit else ()
        return {name: estimate(points.weight, points.coefficients[:, i]) for i, name in enumerate(names)}

    @cached_property
    def correlations(self) -> Mapping[str, Mapping[str, float]]:
        """The posterior correlation between each pair of refitted coefficients, as `correlations[a][b]`."""
        if not self.coefficients:
            return {}
        points = self.for_design.points
        covariance = np.atleast_2d(np.cov(points.coefficients.T, aweights=points.weight))
        std = np.sqrt(np.diag(covariance))
        rows = zip(self.coefficients, (covariance / np.outer(std, std)).tolist(), strict=True)
        return {name: dict(zip(self.coefficients, row, strict=True)) for name, row in rows}

    @property
    def predicted(self) -> Floats:
        """The prediction for each test, in the units of the tests. After a refit, it uses the mean coefficients."""
        return self.tests.predicted

    @cached_property
    def group_effects(self) -> Mapping[str, Estimate]:
        """Each series' own bias in ln θ, beyond μ, by its name. It is empty without groups, or if τ is 0."""
        names, fit = self.tests.series[0], self.predictive
        if not names or fit.regression.tau == 0:
            return {}
        return dict(zip(names, estimate_series_effects(fit.regression, fit.points), strict=True))

    @property
    def depends_on(self) -> tuple[str, ...]:
        """The inputs that the distribution of θ varies with: those of the terms, and of a refitted formula."""
        return self.predictive.depends_on

    def theta_quantile(self, p: float, at: At | None = None) -> float:
        """Return a fractile of θ for a specimen from a new series.

        Parameters
        ----------
        p : float
            The probability of a lower value, between 0 and 1. The characteristic value has 0.05.
        at : mapping of str to float or str, optional
            One value of the inputs in `depends_on`, as for `log_theta`.

        Returns
        -------
        float
            The fractile, as a multiple of the prediction.
        """
        return self.for_design.quantile(p, at)

    def log_theta(self, u: ArrayLike, at: At | None = None) -> Floats:
        """Return fractiles of ln θ for a specimen from a new series, at many levels and inputs at once.

        Parameters
        ----------
        u : array_like
            Standard-normal levels: the probability of a lower value is Φ(u). Beyond ±7 the result is extrapolated.
        at : mapping of str to array_like, optional
            k values of the inputs in `depends_on`: numbers in the units of the tests, or labels of classes. An input
            that is left out is mixed over the tests that are most like these values, but a refit needs all of its own.
            Without `at`, k is 1 and θ is mixed over all the tested specimens.

        Returns
        -------
        ndarray of shape (k, len(u))
            The natural logarithm of θ.
        """
        return self.for_design.quantiles(u, at)

    def moments(self, at: At) -> Floats:
        """Return the mean of ln θ, its variance, and its variance within a series. It is for the package's own use."""
        return self.for_design.moments(at)

    def log_theta_draws(self, u: ArrayLike, at: At | None = None, *, draws: int = 200, seed: int = 0) -> Floats:
        """Return the fractiles that ln θ would have if the parameters were known, for each of many draws of them.

        The spread between the draws shows how much of a result is uncertain only because the tests are few.

        Parameters
        ----------
        u : array_like
            Standard-normal levels: the probability of a lower value is Φ(u).
        at : mapping of str to array_like, optional
            k values of the inputs in `depends_on`, as for `log_theta`.
        draws : int
            The number of draws. They are equally likely, and are stratified by the design value of θ.
        seed : int
            The seed for the draws.

        Returns
        -------
        ndarray of shape (draws, k, len(u))
            The natural logarithm of θ, starting with the draw that has the lowest design value.
        """
        return self.for_design.quantiles_by_draw(u, at, draws, seed)

    @cached_property
    def replicates(self) -> tuple[Outcome, ...]:
        """The model error with each eighth of its sampled points left out in turn. An exact fit has none.

        The `jackknife` of a result over these is the error that the sampling gives that result.
        """
        if self.engine == "exact":
            return ()
        fit = self.for_design
        block = np.arange(len(fit.points)) * _BLOCKS // len(fit.points)
        kept = (np.flatnonzero(block != each) for each in range(_BLOCKS))
        rest = (fit.points.take(rows, fit.points.weight[rows]) for rows in kept)
        return tuple(Outcome(Predictive(fit.regression, points, fit.reference)) for points in rest)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write draws of the parameters as a netCDF file that `arviz.from_netcdf` opens.

        Parameters
        ----------
        path : str or path-like
            The file to write. An existing file is replaced.
        """
        netcdf.write(path, self.tests, self.leading_fit if self.chains else self.predictive, self.chains, self.engine)


def jackknife(values: ArrayLike) -> Floats:
    """Return the standard error of a result, from its value for each of a posterior's `replicates`.

    The n values lie along the first axis. The jackknife error is √((n − 1) / n · Σ (value − mean)²), or 0 for none.
    """
    found = np.asarray(values, dtype=float)
    return np.asarray(found.std(axis=0) * np.sqrt(len(found) - 1) if len(found) else 0.0)
