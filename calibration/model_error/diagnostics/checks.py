"""Whether the fitted model error describes the tests, and what it rests on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.caveats import SMALL, Caveat, shortfall
from ..posterior.posterior import Posterior
from ..posterior.predictive import DESIGN_LEVEL, Predictive
from ..regression import FEWEST_SERIES
from .influence import Influence, influence_caveats, influences
from .patterns.classes import ClassComparison, class_caveats, class_comparisons
from .patterns.outliers import Outlier, outlier_caveats, outliers, without_gross
from .patterns.residuals import CheckedColumn, Residuals, checked_columns, residuals_of
from .patterns.scatter import ScatterTrend, scatter_caveats, scatter_trends, with_local_scatter
from .patterns.trends import SIGNIFICANCE, Trend, trend_caveats, trends
from .replication import PredictiveCheck, misfit_caveats, predictive_checks
from .richer import RicherModel, richer_caveats, richer_model

#: A scatter rests on its prior if it follows this share of a change in the prior's scale.
PRIOR_LED = 0.3
#: That share is passed by chance with _ENOUGH_SERIES that differ much. From there on, the prior must count for most.
_ENOUGH_SERIES, _MOSTLY_PRIOR = 6, 0.5
#: This many gross outliers may be no slips but a pattern, such as a weak class or the far end of a trend.
_PATTERN = 3


@dataclass(frozen=True)
class TableExtras:
    """What the table that the tests came from adds to the checks, with one entry for each test.

    `rows` are the numbers that a spreadsheet shows. `columns` are those that the model does not use, by name.
    """

    rows: Sequence[int] | None = None
    columns: Mapping[str, NDArray[Any]] = field(default_factory=dict)


@dataclass(frozen=True)
class Checks:
    """`specimens` and `series` hold the most outlying ones, the most influential first.

    `prior_share` has sigma, and tau if it is learned: 0 if the tests alone set it, and 1 if its prior does.
    `richer` is a structure that is clearly better than the stated one. `mend_multipliers` has, for each test, the value
    of the mend of the first of the `trends`.
    """

    trends: tuple[Trend, ...]
    classes: tuple[ClassComparison, ...]
    scatter: tuple[ScatterTrend, ...]
    outliers: tuple[Outlier, ...]
    predictive: tuple[PredictiveCheck, ...]
    specimens: tuple[Influence, ...]
    series: tuple[Influence, ...]
    prior_share: dict[str, float]
    caveats: tuple[Caveat, ...]
    richer: RicherModel | None = None
    mend_multipliers: tuple[float, ...] | None = None


def check(posterior: Posterior, *, seed: int = 0, extras: TableExtras | None = None) -> Checks:
    """Outliers, trends, classes, posterior predictive checks, influence, the priors, and richer models."""
    fit, tests, extras = posterior.predictive, posterior.tests, extras or TableExtras()
    residuals, columns = residuals_of(posterior), checked_columns(tests.inputs, extras.columns)
    names = _names(tests.labels.tolist(), extras.rows)

    odd, widths = _outliers_and_scatter(residuals, columns, heavy_tails=not fit.regression.has_normal_scatter)
    sound = without_gross(residuals, odd)  # A slip must neither hide a trend nor make one.
    views = [sound, residuals] if sum(each.gross for each in odd) >= _PATTERN else [sound]
    drifts, classes = trends(views, columns), class_comparisons(views, columns)

    replicated, shares = predictive_checks(fit, residuals, seed), _prior_shares(fit)
    specimens, series = influences(posterior, residuals, [each.position for each in odd], seed)
    richer = richer_model(posterior, seed)
    by_name = {column.name: column for column in columns}
    caveats = (
        *outlier_caveats(odd, posterior, names),
        *trend_caveats(drifts, posterior.model),
        *class_caveats(classes, posterior.model, by_name),
        *scatter_caveats(widths, posterior.model, by_name),
        *richer_caveats(richer, names),
        *(() if posterior.tail else misfit_caveats(replicated, residuals, names, tests.groups)),
        *influence_caveats(specimens, series, names),
        *_prior_caveats(fit, residuals, shares),
    )
    mend = _mend_multipliers(posterior, drifts[0], by_name[drifts[0].input]) if drifts else None
    return Checks(drifts, classes, widths, odd, replicated, specimens, series, shares, caveats, richer, mend)


def has_dominant_trend(posterior: Posterior) -> bool:
    """A quick look for the trend that withholds a factor. `check` has the last word, as it allows for outliers."""
    found = trends([residuals_of(posterior)], checked_columns(posterior.tests.inputs, {}))
    return any(trend.dominant for trend in found)


def _mend_multipliers(posterior: Posterior, trend: Trend, column: CheckedColumn) -> tuple[float, ...] | None:
    """There are none if the mend has no value for some test, or if a refit would replace the mended predictions."""
    if trend.mend is None or posterior.model.refit is not None:
        return None
    multipliers = trend.mend.multiplier(column.values)
    return tuple(multipliers.tolist()) if np.isfinite(multipliers).all() else None


def _outliers_and_scatter(
    residuals: Residuals, columns: Sequence[CheckedColumn], *, heavy_tails: bool
) -> tuple[tuple[Outlier, ...], tuple[ScatterTrend, ...]]:
    """Each can pass for the other. So where the scatter changes even without the outliers, they are judged again."""
    odd = outliers(residuals, heavy_tails=heavy_tails)
    widths = scatter_trends(without_gross(residuals, odd), columns)
    if odd and widths and widths[0].p_value < SIGNIFICANCE:
        odd = outliers(with_local_scatter(residuals, widths[0], columns), heavy_tails=heavy_tails)
        widths = scatter_trends(without_gross(residuals, odd), columns)
    return odd, widths


def _names(labels: Sequence[str], rows: Sequence[int] | None) -> list[str]:
    """What a warning calls each test: its row, by which it can be found, and then any label of its own."""
    if rows is None:
        return [f"no. {label}" if label.isdigit() else label for label in labels]
    return [label if label == f"row {row}" else f"row {row} ({label})" for label, row in zip(labels, rows, strict=True)]


def _prior_shares(fit: Predictive) -> dict[str, float]:
    """Return d ln(posterior mean) / d ln(prior scale) for σ, and for τ if it is learned.

    Let s be the parameter over its prior's scale. The derivative of ln(half-normal prior) with respect to ln(scale) is
    s² − 1, so the share is the posterior covariance of s and s² over the mean of s: E[s³] / E[s] − E[s²].
    """
    weight, priors = fit.points.weight, fit.regression.priors
    learned = {"sigma": fit.points.sigma / priors.sigma_scale}
    if fit.regression.tau is None:
        learned["tau"] = fit.points.tau / priors.tau_scale
    return {name: float(np.clip(weight @ s**3 / (weight @ s) - weight @ s**2, 0, 1)) for name, s in learned.items()}


def _prior_caveats(fit: Predictive, residuals: Residuals, shares: dict[str, float]) -> Iterator[Caveat]:
    """The risk is what a prior twice as wide would take from the design value."""
    regression = fit.regression
    if regression.censored.all() or (regression.tau is None and len(regression.sizes) == len(regression)):
        return  # the posterior's own caveats say it
    scatters = {"sigma": residuals.typical_sigma, "tau": residuals.tau}
    names = {"sigma": "within a series (σ)", "tau": "between series (τ)"}
    sources = regression.laboratory_of_series.max() + 1  # These are the series, unless they are nested in laboratories.
    limit = PRIOR_LED if sources < _ENOUGH_SERIES else _MOSTLY_PRIOR
    more = {"sigma": "tests", "tau": "series" if regression.laboratory is None else "laboratories"}
    for name, share in shares.items():
        if share > limit and (name == "sigma" or sources >= FEWEST_SERIES):
            wider = np.sqrt(residuals.scatter**2 + (4**share - 1) * scatters[name] ** 2)
            yield Caveat(
                f"{name}_prior_led",
                f"The scatter {names[name]} is set about {round(100 * share, -1):.0f} % by its prior rather than by "
                f"the tests. More {more[name]} would settle it. Until then, take "
                f"{name}_scale under priors from tests of a like failure mode.",
                max(shortfall(1, np.exp(-DESIGN_LEVEL * (wider - residuals.scatter))), SMALL),
            )
