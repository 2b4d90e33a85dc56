"""The same tests under other assumptions, to show what a factor rests on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....core.arrays import Floats
from ....core.errors import FrpcalError
from .. import Checks, ErrorModel, Posterior, Tests, pooled, vary
from ..engines.series_effects import integrate
from ..likelihoods import LIKELIHOODS
from ..lower_tail import WEAKER_HALF, share_for
from ..posterior.points import NO_DF
from ..regression import FEWEST_SERIES

#: The topics of a richer model of the error, and of an equation that is mended for its trend.
STRUCTURE, MEND = "structure", "mend"
#: The topic of a fit to another share of the tests.
TAIL = "lower_tail"
#: Multiples of a prior's scale. They take the default of 0.25 to 0.1 and 0.5.
_PRIOR_SCALES = (0.4, 2.0)
#: Values of τ to try where the tests cannot give one.
_ASSUMED_TAUS = (0.05, 0.1)
#: The tests reject a likelihood that falls this far short of the best in log-likelihood, as at the 5 % level of a
#: likelihood-ratio test.
DECISIVE_SCORE = 2.0
#: They also reject one that falls short of the posterior's own, if nine times in ten it would do better were it true.
_ONE_IN_TEN = 1.282
#: The standardised scatter over which two likelihoods are compared.
_SCATTER = np.linspace(-12, 6, 721)
#: The highest log-likelihood is sought among this many points of a posterior.
_SCORED_POINTS = 512


@dataclass(frozen=True)
class KnownLognormal:
    """A lognormal θ, whose logarithm is taken to have exactly the mean `mu` and the standard deviation `sigma`."""

    mu: float
    sigma: float

    def log_theta(self, u: Floats, at: Mapping[str, Floats] | None = None) -> Floats:
        """ln θ at the standard normal levels `u`, with the same row for each value of the inputs in `at`."""
        rows = len(next(iter(at.values()))) if at else 1
        return np.tile(self.mu + self.sigma * u, (rows, 1))

    def moments(self, at: Mapping[str, Floats]) -> Floats:
        """Those of ln θ, as for a posterior. It knows no series, so every mode of a member has the same θ."""
        return np.tile([self.mu, self.sigma**2, 0.0], (len(next(iter(at.values()))), 1))


@dataclass(frozen=True)
class Alternative:
    """`theta` is None where this alternative cannot be fitted, and `note` then says why."""

    topic: str
    change: str
    theta: Posterior | KnownLognormal | None
    note: str = ""
    #: False for one that is shown only for comparison, such as a practice or a likelihood that the tests speak against.
    defensible: bool = True
    #: For another likelihood, its highest log-likelihood less that of the posterior's own.
    score: float | None = None


def alternatives(
    posterior: Posterior,
    checks: Checks,
    *,
    groupings: Mapping[str, Tests],
    with_excluded: Tests | None,
    seed: int,
) -> Iterator[Alternative]:
    """The fit with one assumption changed at a time.

    `groupings` are the same tests in other groups, by name, and `with_excluded` are the tests with none excluded.
    """
    # Each is what a run with that change would give, so a structure that was searched for is searched for again.
    model, tests = posterior.search.stated if posterior.search else posterior.model, posterior.tests

    def fit(topic: str, change: str, tests: Tests = tests, model: ErrorModel = model) -> Alternative:
        try:
            return Alternative(topic, change, vary(posterior, tests=tests, model=model, seed=seed))
        except FrpcalError as error:
            return Alternative(topic, change, None, error.cause)

    learned = model.tau is None and (model.tau_prior or tests.groups is not None)
    scales = {"τ": "tau_scale", "σ": "sigma_scale"} if learned else {"σ": "sigma_scale"}
    for symbol, name in scales.items():
        for scale in (multiple * getattr(model.priors, name) for multiple in _PRIOR_SCALES):
            priors = replace(model.priors, **{name: scale})
            yield fit("prior", f"prior on {symbol} with scale {scale:.3g}", model=replace(model, priors=priors))
    if not learned:
        taus = (model.tau / 2, model.tau * 2) if model.tau else _ASSUMED_TAUS
        for tau in taus:
            # Where τ is 0, any other value answers another question: that for any source.
            found = fit("prior", f"τ assumed to be {tau:.3g}", model=replace(model, tau=tau))
            yield replace(found, defensible=bool(model.tau))
    is_averaged = posterior.tail is not None and len(posterior.tail.fits) > 1
    other_likelihoods = {
        key: fit("likelihood", f"{each.name} scatter", model=replace(model, likelihood=key, settled=["likelihood"]))
        for key, each in LIKELIHOODS.items()
        if each.is_advised and (is_averaged or key != model.likelihood)
    }
    if is_averaged:
        yield from _weighed(other_likelihoods, posterior)
    else:
        yield from _scored(list(other_likelihoods.values()), posterior)
    if posterior.model.fits_a_tail:
        found = fit(TAIL, "all the tests fitted, the strong ones too", model=replace(model, lower_tail=1))
        yield replace(found, defensible=False)
    elif model.lower_tail is None and share_for(int((~tests.bounded).sum())) < 1:
        found = fit(TAIL, "only the weaker half of the tests fitted", model=replace(model, lower_tail=WEAKER_HALF))
        yield replace(found, defensible=False)
    for name, regrouped in groupings.items():
        yield fit("grouping", f"grouped by {name}", regrouped)
    if learned or model.tau:
        independent = replace(model, tau=None, tau_prior=False, series_scatter=False)
        found = fit(
            "grouping", "all tests taken as independent", replace(tests, groups=None, laboratories=None), independent
        )
        yield replace(found, defensible=False)
    if with_excluded is not None:
        yield fit("exclusions", "excluded tests put back", with_excluded)
    if checks.specimens:
        label = checks.specimens[0].label
        yield fit("exclusions", f"without the most influential test ({label})", tests.subset(tests.labels != label))
    if checks.series and len(tests.series[0]) > FEWEST_SERIES:  # enough must remain to measure τ
        label = checks.series[0].label
        yield fit("exclusions", f"without the most influential series ({label})", tests.subset(tests.groups != label))
    if richer := checks.richer:
        change, some = f"a richer model of the error ({'; '.join(richer.structure.lines)})", tests
        if richer.sample:
            change, some = f"{change}, from a sample of {len(richer.sample):,} tests", tests.subset(richer.sample)
        yield replace(fit(STRUCTURE, change, some, richer.structure.model), defensible=False)
    if checks.mend_multipliers and (mend := checks.trends[0].mend):
        mended = replace(tests, predicted=tests.predicted * checks.mend_multipliers)
        yield replace(fit(MEND, f"prediction times {mend.formula}", mended), defensible=False)
    yield Alternative(
        "shortcut", "pooled mean and scatter, taken as known", KnownLognormal(*pooled(tests)), defensible=False
    )


def _weighed(shapes: Mapping[str, Alternative], posterior: Posterior) -> Iterator[Alternative]:
    """The fits with one shape each, where the posterior is their average. A score is ln of the odds on that shape."""
    assert posterior.tail is not None
    probabilities = posterior.tail.shapes
    for key, other in shapes.items():
        score = float(np.log(max(probabilities.get(key, 0), 1e-300) / max(probabilities.values())))
        yield replace(other, score=score, defensible=score > -DECISIVE_SCORE)


def _scored(others: Sequence[Alternative], posterior: Posterior) -> Iterator[Alternative]:
    """The fits with other likelihoods, each with its score. One that the tests reject is not defensible."""
    own = _log_likelihood(posterior)
    fitted = {each.change: each.theta for each in others if isinstance(each.theta, Posterior)}
    scores = {change: _log_likelihood(theta) - own for change, theta in fitted.items()}
    best = max([0.0, *scores.values()])
    for other in others:
        if (score := scores.get(other.change)) is None:
            yield other
        else:
            least = max(best - DECISIVE_SCORE, min(_least_score_if_true(fitted[other.change], posterior), 0))
            yield replace(other, score=score, defensible=score > least)


def _least_score_if_true(other: Posterior, own: Posterior) -> float:
    """The score that `other` would beat nine times in ten if its likelihood were the true one.

    This is Cox's test of separate families. The score is a sum over the tests, less one for each series' own bias, of
    the log ratio of the two densities.
    """
    log_other, log_own = _log_density(other), _log_density(own)
    weights, ratio = np.exp(log_other), log_other - log_own
    mean = np.average(ratio, weights=weights)
    variance = np.average((ratio - mean) ** 2, weights=weights)
    count = max(int((~own.leading_fit.regression.censored).sum()) - max(len(own.tests.series[0]), 1), 1)
    return float(count * mean - _ONE_IN_TEN * np.sqrt(count * variance))


def _log_density(posterior: Posterior) -> Floats:
    df = posterior.summary["df"].mean if "df" in posterior.summary else posterior.model.priors.df or NO_DF
    return LIKELIHOODS[posterior.model.likelihood].log_density(_SCATTER, np.array(df))


def _log_likelihood(posterior: Posterior) -> float:
    """The highest that the posterior reaches, with the series' own biases integrated out."""
    fit = posterior.leading_fit
    by_series = integrate(fit.regression, fit.points.thinned(_SCORED_POINTS)).log_likelihood
    return float(np.nanmax(by_series.sum(axis=0)))
