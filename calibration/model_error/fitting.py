"""Calibration of a model's error, and the choice of engine for it."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.errors import AnalysisError, InputError, suggest
from .engines import exact, importance
from .likelihoods import LOGNORMAL, WEIBULL, get_likelihood
from .lower_tail import RAISED_SERIES, TailFit, weak_tail
from .posterior.chains import Chains
from .posterior.points import WeightedPoints
from .posterior.posterior import Posterior
from .posterior.predictive import Predictive
from .regression import Regression, formulate
from .settings import ErrorModel
from .specimens import FEWEST_TESTS, Tests
from .structure.records import StructureSearch
from .structure.search import search

Engine = Literal["auto", "exact", "pymc"]
#: The name of an engine, the posterior that it found, and its chains if it has any.
_Fitted = tuple[str, WeightedPoints, Chains | None]
BEYOND_EXACT = "the exact engine fits only the lognormal likelihood, without censored tests or a refit"


def needs_pymc(tests: Tests, model: ErrorModel) -> bool:
    """Whether the model is beyond the engine "exact", so that "auto" may have to use PyMC for it."""
    is_normal = get_likelihood(model.likelihood).is_normal
    return not is_normal or model.refit is not None or bool(tests.bounded.any())


def calibrate(
    tests: Tests,
    model: ErrorModel = ErrorModel(),  # noqa: B008 (frozen)
    *,
    engine: Engine = "auto",
    seed: int = 0,
    draws: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> Posterior:
    """Find the posterior of the model error θ = test / prediction from a set of tests.

    Parameters
    ----------
    tests : Tests
        The observed and predicted capacities of at least three specimens.
    model : ErrorModel
        What is assumed about θ. The default is lognormal scatter within and between series, with weak priors.
    engine : {"auto", "exact", "pymc"}
        "exact" never uses PyMC, but fits only the lognormal likelihood without censored tests or a refit. "pymc" fits
        everything. "auto" takes the quickest engine that is sound.
    seed : int
        The seed of any sampling.
    draws : int, optional
        The least length of each of PyMC's four chains. They are never shorter than 1,500. If it is given, "auto" takes
        PyMC for every model that is beyond "exact".
    progress : callable, optional
        It is called with a few words as each slow step starts.

    Returns
    -------
    Posterior
        The parameters and the fractiles of θ, which are dimensionless. Read its `converged` and `caveats` before use.

    Raises
    ------
    InputError
        If the tests cannot support the model, for example because they are too few or have no scatter.
    AnalysisError
        If the sampler cannot run, or a refitted formula has no positive value for some test.

    Examples
    --------
    >>> tests = Tests([812, 796, 557, 552, 916, 983], [548, 457, 718, 648, 802, 829], groups=list("aabbcc"))
    >>> characteristic = calibrate(tests).theta_quantile(0.05)
    """
    if engine not in get_args(Engine):
        raise InputError(f"unknown engine {engine!r}", remedy=suggest(engine, get_args(Engine)))
    if engine == "exact" and needs_pymc(tests, model):
        raise InputError(
            BEYOND_EXACT,
            remedy='Use the engine "auto" or "pymc".',
        )
    is_for_pymc = engine == "pymc" or (draws is not None and needs_pymc(tests, model))

    def by_pymc(regression: Regression) -> _Fitted:
        from .engines import nuts

        return "pymc", *nuts.fit(regression, seed, progress, draws)

    if engine == "exact":
        model = replace(model, settled=sorted({*model.settled, "likelihood"}))
    engines = _Engines(seed, None if engine == "exact" else by_pymc, is_for_pymc)
    if model.structure == "auto" and progress:
        progress("choosing the structure of the error on left-out series")
    return _calibrated(tests, model, engines)


@dataclass(frozen=True)
class _Engines:
    """How to fit: by the quickest engine, and `by_pymc` where that fails or if `is_for_pymc`."""

    seed: int
    by_pymc: Callable[[Regression], _Fitted] | None
    is_for_pymc: bool = False

    def fit(self, regression: Regression, *, quick: bool = False) -> _Fitted:
        if not self.is_for_pymc:
            try:
                return *fit_without_pymc(regression, self.seed, quick=quick), None
            except AnalysisError:
                if self.by_pymc is None:
                    raise
                logging.getLogger(__name__).debug("The quicker engines fail, so PyMC is used", exc_info=True)
        assert self.by_pymc is not None
        return self.by_pymc(regression)

    def fit_tail(self, tail: Regression, shapes: Sequence[str]) -> tuple[str, TailFit, Chains | None]:
        """PyMC cannot weigh the `shapes` against each other, so it takes the most probable, or else the first."""
        if len(shapes) > 1 or not self.is_for_pymc:
            try:
                fit = TailFit.averaged(tail, shapes, self.seed)
                if not self.is_for_pymc:
                    return "quadrature", fit, None
                tail = fit.leading.regression
            except AnalysisError:
                if self.by_pymc is None:
                    raise
                logging.getLogger(__name__).debug("Quadrature fails on the weak tail, so PyMC is used", exc_info=True)
        tail = replace(tail, raised_series=0.0)  # PyMC's model has none.
        engine, points, chains = replace(self, is_for_pymc=True).fit(tail)
        return engine, TailFit((Predictive(tail, points, points.weight @ points.coefficients),)), chains


def _calibrated(tests: Tests, model: ErrorModel, engines: _Engines, baseline: Posterior | None = None) -> Posterior:
    """A fit that varies a `baseline` keeps what "auto" chose for that beyond its model, and its refitted equation."""
    found, reference, raised = None, None, 0.0
    shapes: Sequence[str] = ()
    if baseline:
        old, new, raised = baseline.model.refit, model.refit, baseline.predictive.regression.raised_series
        if old and new and old.formula.text == new.formula.text and list(old.coefficients) == list(new.coefficients):
            reference = baseline.predictive.reference
        if baseline.tail and len(baseline.tail.fits) > 1 and model.likelihood == baseline.model.likelihood:
            shapes = list(baseline.tail.shapes)
    if model.structure == "auto":
        found, raised = search(tests, model), RAISED_SERIES
        is_open = model.likelihood == LOGNORMAL.key and "likelihood" not in model.settled and not model.series_scatter
        model, shapes = found.chosen.model, (LOGNORMAL.key, WEIBULL.key) if is_open and not tests.bounded.all() else ()
    regression = formulate(tests, replace(model, likelihood=shapes[0]) if shapes else model)
    regression, tail = replace(regression, raised_series=raised), None
    if shapes or model.fits_a_tail:
        engine, tail, chains = engines.fit_tail(
            weak_tail(regression, model.lower_tail or 1), shapes or [model.likelihood]
        )
        reference = tail.leading.reference if reference is None else reference
        model, tail = replace(model, likelihood=tail.leading.regression.likelihood.key), tail.relative_to(reference)
        if baseline:  # Only its fractiles are wanted, so the fit to all the tests takes the quickest shape.
            regression = replace(regression, likelihood=LOGNORMAL)
        _, points, _ = replace(engines, is_for_pymc=False).fit(regression, quick=baseline is not None)
    else:
        engine, points, chains = engines.fit(regression)
        reference = points.weight @ points.coefficients if reference is None else reference
    if regression.equation:
        predicted = np.broadcast_to(regression.equation.predict(reference[None], regression.inputs)[0], len(tests))
        if not (np.isfinite(predicted) & (predicted > 0)).all():
            raise AnalysisError(
                "the formula has no positive value for some tests at the mean of the refitted coefficients",
                remedy="Put bounds on the coefficients, or refit fewer.",
            )
        tests = replace(tests, predicted=predicted)
    return Posterior(tests, model, engine, Predictive(regression, points, reference), chains, found, tail)


def search_structure(posterior: Posterior) -> StructureSearch:
    """Look for a structure of the error that predicts left-out series clearly better than a posterior's own.

    This is the search of `ErrorModel(structure="auto")`, and takes a fraction of a second on hundreds of tests.

    Parameters
    ----------
    posterior : Posterior
        What `calibrate` returned. If its structure was "auto", the search that chose it is returned.

    Returns
    -------
    StructureSearch
        The `candidates` with their dimensionless scores, and the `chosen` one. If `plain.clearly_worse`, then
        `chosen.lines` are the lines to add to a study, and `chosen.model` is the model to calibrate.
    """
    return posterior.search or search(posterior.tests, posterior.model)


def vary(
    posterior: Posterior, *, tests: Tests | None = None, model: ErrorModel | None = None, seed: int = 0
) -> Posterior:
    """Repeat a fit with other tests or other assumptions. It never uses PyMC, unless `posterior` may have.

    After a refit of the same formula, θ stays relative to the baseline's coefficients, so that factors from the two
    apply to the same equation. An average over shapes of scatter stays one, unless the likelihood is changed.
    """
    tests, model = posterior.tests if tests is None else tests, model or posterior.model
    return _calibrated(tests, model, _again(posterior, seed), posterior)


def without(posterior: Posterior, left_out: Bools, seed: int, fit: Predictive | None = None) -> Predictive:
    """Repeat a `fit` of the posterior quickly, under the very same assumptions but without the tests `left_out`."""
    fit = fit or posterior.leading_fit
    regression = fit.regression.take(~left_out)
    if len(regression) < 2:
        raise InputError("fewer than two tests remain")
    regression.require_scatter()
    points = importance.reweigh(fit.regression, fit.points, left_out)
    if points is None:
        _, points, _ = _again(posterior, seed).fit(regression, quick=True)
    return Predictive(regression, points, fit.reference)


def score_left_out(posterior: Posterior, left_out: Bools, seed: int) -> tuple[Floats, Floats]:
    """Return `Predictive.score` of the tests `left_out`, from a fit to the rest.

    The score is under the fit to all of those, so that any two models can be compared. The probability of a lower
    value is under the fit that gives the fractiles. A structure that was chosen by a search is chosen again from the
    rest, so that the tests left out have no say in it. The tail keeps the shape that all the tests make most probable.
    """
    whole, model = posterior.predictive, posterior.model
    if posterior.search is not None and (~left_out).sum() >= FEWEST_TESTS:
        model = search(posterior.tests, posterior.search.stated, ~left_out).chosen.model
    if replace(model, likelihood=posterior.model.likelihood) == posterior.model:
        regression = whole.regression
        fits = [without(posterior, left_out, seed, each) for each in dict.fromkeys([whole, posterior.leading_fit])]
    else:
        regression = formulate(posterior.tests, model)
        rest = replace(regression.take(~left_out), raised_series=whole.regression.raised_series)
        rest.require_scatter()
        tail = replace(weak_tail(rest, model.lower_tail or 1), likelihood=posterior.leading_fit.regression.likelihood)
        rests = [rest, tail] if posterior.tail else [rest]
        fits = [Predictive(each, _again(posterior, seed).fit(each, quick=True)[1], whole.reference) for each in rests]
    scores = [each.score(regression.take(left_out)) for each in fits]
    return scores[0][0], scores[-1][1]


def fit_without_pymc(regression: Regression, seed: int, *, quick: bool) -> tuple[str, WeightedPoints]:
    """Fit on a lattice if that can be done, and otherwise by importance sampling. Return the engine's name too."""
    if regression.is_exact:
        return "exact", exact.fit(regression, exact.QUICK if quick else exact.FULL)
    return "quadrature", importance.fit(regression, seed, importance.points_for(regression, quick=quick))


def _again(baseline: Posterior, seed: int) -> _Engines:
    """The engines for a repeated fit. They take PyMC only if the `baseline` may have needed it."""

    def by_pymc(regression: Regression) -> _Fitted:
        from .engines import nuts

        points, chains = nuts.fit(regression, seed)
        if faults := chains.diagnostics.faults:
            raise AnalysisError(f"the sampler did not converge: {'; '.join(faults)}", remedy="Try a simpler model.")
        return "pymc", points, chains

    stated = baseline.search.stated if baseline.search else baseline.model
    return _Engines(seed, by_pymc if baseline.engine == "pymc" or needs_pymc(baseline.tests, stated) else None)
