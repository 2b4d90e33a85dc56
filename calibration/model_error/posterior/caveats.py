"""What a reader must know about a posterior before using it."""

from collections.abc import Iterator

import numpy as np

from ....core.arrays import Floats
from ....core.caveats import LARGE, MODERATE, REMARK, SMALL, VOID, Caveat, Remedy, shortfall
from ..regression import FEWEST_SERIES, Regression
from ..settings import other_sources
from .contradictions import contradicted_tau
from .points import WeightedPoints
from .predictive import DESIGN_LEVEL
from .summary import pe_moments

#: Data conflict with a prior if they lie this many of its standard deviations out.
_CONFLICT = 3.0
#: The prior pulls a posterior mean in, so that one counts as a conflict sooner than a sample value does.
_POSTERIOR_CONFLICT = 2.5
#: A coefficient is left to its prior if the tests narrow its standard deviation no further than to this share.
_UNLEARNED = 0.6
#: A class with fewer tests to failure than this takes much of its bias and scatter from the other classes.
_SMALL_CLASS = 5


def caveats(regression: Regression, points: WeightedPoints, reference: Floats) -> Iterator[Caveat]:
    """Yield the caveats that follow from the assumptions and the fit, the gravest first."""
    yield from _censoring(regression)
    log_theta = regression.log_theta(reference[None])[0]
    yield from _conflicts(regression, points, log_theta)
    yield from _series(regression, points, log_theta)
    yield from _refit(regression, points)
    yield from _laboratories(regression)
    yield from _small_classes(regression)
    yield from _measurement(regression, points)
    if pe_moments(regression, points) is None:
        name = "each series' own" if regression.series_scatter else regression.likelihood.name_without_pe_moments
        yield Caveat(
            "pe_moments",
            f"Under {name} scatter, P/E has no finite mean or CoV. Those shown are of a lognormal with the same mean "
            "and standard deviation of ln θ. Fractiles and factors use the true distribution.",
            REMARK,
        )


def _censoring(regression: Regression) -> Iterator[Caveat]:
    count, n = int(regression.censored.sum()), len(regression)
    if count == n:
        yield Caveat(
            "all_censored",
            f"None of the {n} specimens failed in this mode, so the tests give only bounds on the capacity. "
            "Where θ lies beyond those bounds, and its scatter, come from the prior and not from the tests. Do not "
            "base a design factor on this result: add tests to failure.",
            VOID,
        )
    elif 2 * count > n:
        yield Caveat(
            "mostly_censored",
            f"Only {n - count} of the {n} specimens failed in this mode. The rest are only bounds, so the result "
            "leans on the prior and on the shape of the distribution. Compare the likelihoods, or add tests to "
            "failure.",
            MODERATE,
        )


def _series(regression: Regression, points: WeightedPoints, y: Floats) -> Iterator[Caveat]:
    count, scale = len(regression.sizes), regression.priors.tau_scale
    # The risk is the fall in the design value if τ were as large as its prior's scale, and not as assumed.
    sigma = points.weight @ points.sigma
    understated = np.hypot(sigma, scale) - np.hypot(sigma, regression.tau or 0)
    risk = shortfall(1, np.exp(-DESIGN_LEVEL * understated))
    if regression.tau == 0:
        yield Caveat(
            "no_between_series",
            "Scatter between laboratories and products is not counted (τ = 0), so the result holds only for the "
            "sources that were tested, and may be unsafe for another. For any source, name the column of the series as "
            'group and give no tau, or set tau = "prior" if all the tests are from one source.',
            risk,
            (Remedy("All the tests are from one source: allow for others", 'tau = "prior"'),) if count == 1 else (),
        )
    elif regression.tau is not None:
        yield contradicted_tau(regression, points, y) or Caveat(
            "assumed_tau",
            f"The scatter between series, τ = {regression.tau:g}, is assumed and not measured. Check it against a "
            f"database of a like failure mode, or measure it from at least {FEWEST_SERIES} series.",
            risk,
        )
    elif count < FEWEST_SERIES:
        yield Caveat(
            "tau_from_prior",
            f"{'One series' if count == 1 else 'Two series'} cannot show how far sources differ, so the scatter "
            f"between series comes from its prior (scale {scale:g}). The result holds {other_sources(scale)}, and is "
            "low for that reason. Add series from other sources, set tau_scale from a like failure mode, or set "
            "tau = 0 for a result that holds for the tested source only.",
            SMALL,
        )
    elif count == len(regression):
        yield Caveat(
            "one_test_per_series",
            "Every series has one specimen, so scatter within a series (σ) cannot be told from scatter between them "
            "(τ). Their total, which is what a factor depends on, is still measured. If some specimens share a source, "
            "group them by it.",
            SMALL,
        )


def _laboratories(regression: Regression) -> Iterator[Caveat]:
    count = int(regression.laboratory_of_series.max()) + 1
    if regression.tau is None and count < FEWEST_SERIES <= len(regression.sizes):
        yield Caveat(
            "few_laboratories",
            f"{'One laboratory' if count == 1 else 'Two laboratories'} cannot show how far laboratories differ, so "
            "that part of τ comes from its prior. Add series from other laboratories.",
            MODERATE,
        )


def _small_classes(regression: Regression) -> Iterator[Caveat]:
    if (classes := regression.terms.classes) is None:
        return
    failed = np.bincount(classes.positions(regression.inputs), ~regression.censored, len(classes.labels))
    if small := [f"{label} ({n:.0f})" for label, n in zip(classes.labels, failed, strict=True) if n < _SMALL_CLASS]:
        yield Caveat(
            "small_class",
            f"Few tests to failure have {classes.input} = {', '.join(small)}. The bias and the scatter of such a class "
            "lean on those of the others. Add tests of it, or do not use the result for it.",
            MODERATE,
        )


def _measurement(regression: Regression, points: WeightedPoints) -> Iterator[Caveat]:
    if not regression.measurement:
        return
    sigma, tau = points.weight @ points.sigma, points.weight @ points.tau
    taken_out = np.hypot(regression.measured(sigma), tau) - np.hypot(sigma, tau)
    risk = shortfall(1, np.exp(-DESIGN_LEVEL * taken_out))
    yield Caveat(
        "measurement_error",
        f"An error of measurement is taken out of the scatter, which raises the design value of θ by about "
        f"{100 * np.expm1(DESIGN_LEVEL * taken_out):.0f} %. Keep measurement_cov only if a calibration of the rigs "
        "shows an error that large, and one that differs from test to test.",
        risk,
    )


def _conflicts(regression: Regression, points: WeightedPoints, y: Floats) -> Iterator[Caveat]:
    """Warn if the tests, whose ln θ is `y`, lie far out in any of the priors."""
    priors, weight, found = regression.priors, points.weight, []
    x, covariates = regression.x[:, 1:], regression.terms.covariates
    scatter = float((y - x @ np.linalg.lstsq(x, y)[0]).std(ddof=1))
    error = scatter / np.sqrt(len(regression) if regression.tau == 0 else len(regression.sizes))
    distance = y.mean() - priors.mu_mean
    if regression.censored.all():  # a bound below the prior does not contradict it
        distance, scatter = max(distance, 0), 0.0
    if not regression.holds_mu and abs(distance) > _CONFLICT * np.hypot(priors.mu_std, error):
        found.append(
            f"test / prediction is typically {np.exp(y.mean()):.3g} (check the units, then mu_mean and mu_std)"
        )
    # Each slope is that of least squares, with the other terms at their posterior means.
    unexplained = y - x @ (weight @ points.linear[:, 1:])
    for i, covariate in enumerate(covariates):
        slope = x[:, i] @ unexplained / (x[:, i] @ x[:, i]) + weight @ points.linear[:, 1 + i]
        if abs(slope) > _CONFLICT * np.hypot(priors.slope_std, error):
            found.append(f"the trend with {covariate.name} is steeper than slope_std allows")
    # The contrasts between the classes, like the slopes of ln σ, have priors that are centred on 0.
    if (np.abs(weight @ points.linear[:, 1 + len(covariates) :]) > _POSTERIOR_CONFLICT * priors.class_std).any():
        found.append("the classes differ in bias by more than class_std allows")
    if (np.abs(weight @ points.scatter_slopes) > _POSTERIOR_CONFLICT * priors.scatter_std).any():
        found.append("the scatter varies by more than scatter_std allows")
    wide = []
    if weight @ points.sigma > _POSTERIOR_CONFLICT * priors.sigma_scale:
        wide.append("sigma_scale")
    if regression.tau is None and weight @ points.tau > _POSTERIOR_CONFLICT * priors.tau_scale:
        wide.append("tau_scale")
    allowed = np.hypot(priors.sigma_scale, priors.tau_scale if regression.tau is None else regression.tau)
    if wide or scatter > _CONFLICT * allowed:
        found.append(f"the scatter is wider than {' and '.join(wide or ['sigma_scale'])} would have it")
    if equation := regression.equation:
        far = np.abs(weight @ points.coefficients - equation.start) > _POSTERIOR_CONFLICT * equation.std
        found += [
            f"{name} is far from its starting value" for name, out in zip(equation.names, far, strict=True) if out
        ]
    if found:
        yield Caveat(
            "prior_conflict",
            f"The tests disagree with the prior: {'; '.join(found)}. The prior pulls the result its way, which may "
            "be unsafe. Widen it and compare.",
            LARGE,
        )


def _refit(regression: Regression, points: WeightedPoints) -> Iterator[Caveat]:
    if (equation := regression.equation) is None:
        return
    if regression.holds_mu:
        yield Caveat(
            "mu_held",
            f"Refitting {' and '.join(equation.names)} can scale the prediction, which is what the bias μ does. So μ "
            "is held at 0, and the coefficients carry the bias and its uncertainty.",
            REMARK,
        )
    std = np.sqrt(points.weight @ (points.coefficients - points.weight @ points.coefficients) ** 2)
    # Close bounds make the prior nearly uniform, with a standard deviation of their distance over √12.
    prior = np.minimum(equation.std, (equation.upper - equation.lower) / np.sqrt(12))
    if loose := [name for name, share in zip(equation.names, std / prior, strict=True) if share > _UNLEARNED]:
        yield Caveat(
            "coefficient_from_prior",
            f"The tests say little about {' and '.join(loose)}: the fitted value is set largely by its prior. Take it "
            "out of refit, or add tests whose predictions depend on it.",
            SMALL,
        )
