"""Calibration of a model's error, and the choice of engine for it."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.errors import AnalysisError, InputError, suggest
from .engines import exact, importance
from .likelihoods import get_likelihood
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
        everything. "auto" takes the quickest engine that is sound, and PyMC for a refit.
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
    if model.structure == "auto":
        tell = progress or (lambda _: None)
        tell("choosing the structure of the error on left-out series")
        settled = {*model.settled, "likelihood"} if engine == "exact" else model.settled
        found = search(tests, replace(model, settled=sorted(settled)))
        tell("fitting the chosen structure")
        posterior = calibrate(tests, found.chosen.model, engine=engine, seed=seed, draws=draws, progress=progress)
        return replace(posterior, search=found)
    regression = formulate(tests, model)
    is_for_pymc = engine == "pymc" or model.refit is not None or (draws is not None and needs_pymc(tests, model))
    if not is_for_pymc:
        try:
            name, points = fit_without_pymc(regression, seed, quick=False)
            return _posterior(tests, model, name, regression, points)
        except AnalysisError:
            logging.getLogger(__name__).debug("The model cannot be fitted without PyMC", exc_info=True)
            if engine == "exact":
                raise
    from .engines import nuts

    return _posterior(tests, model, "pymc", regression, *nuts.fit(regression, seed, progress, draws))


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
    apply to the same equation.
    """
    tests, model = posterior.tests if tests is None else tests, model or posterior.model
    if model.structure == "auto":
        found = search(tests, model)
        return replace(vary(posterior, tests=tests, model=found.chosen.model, seed=seed), search=found)
    regression = formulate(tests, model)
    fit = posterior.predictive
    old, new = posterior.model.refit, model.refit
    same = old and new and old.formula.text == new.formula.text and list(old.coefficients) == list(new.coefficients)
    engine, points, chains = _again(posterior, regression, seed, quick=False)
    return _posterior(tests, model, engine, regression, points, chains, fit.reference if same else None)


def without(posterior: Posterior, left_out: Bools, seed: int) -> Predictive:
    """Repeat a fit quickly, under the very same assumptions but without the tests `left_out`."""
    fit = posterior.predictive
    regression = fit.regression.take(~left_out)
    if len(regression) < 2:
        raise InputError("fewer than two tests remain")
    regression.require_scatter()
    points = importance.reweigh(fit.regression, fit.points, left_out)
    if points is None:
        _, points, _ = _again(posterior, regression, seed, quick=True)
    return Predictive(regression, points, fit.reference)


def score_left_out(posterior: Posterior, left_out: Bools, seed: int) -> tuple[Floats, Floats]:
    """Return `Predictive.score` of the tests `left_out`, from a fit to the rest.

    A structure that was chosen by a search is chosen again from the rest, so that those tests have no say in it.
    """
    fit = posterior.predictive
    if posterior.search is not None and (~left_out).sum() >= FEWEST_TESTS:
        model = search(posterior.tests, posterior.search.stated, ~left_out).chosen.model
        if model != posterior.model:
            regression = formulate(posterior.tests, model)
            rest = regression.take(~left_out)
            rest.require_scatter()
            _, points, _ = _again(posterior, rest, seed, quick=True)
            return Predictive(rest, points, fit.reference).score(regression.take(left_out))
    return without(posterior, left_out, seed).score(fit.regression.take(left_out))


def fit_without_pymc(regression: Regression, seed: int, *, quick: bool) -> tuple[str, WeightedPoints]:
    """Fit on a lattice if that can be done, and otherwise by importance sampling. Return the engine's name too."""
    if regression.is_exact:
        return "exact", exact.fit(regression, exact.QUICK if quick else exact.FULL)
    return "quadrature", importance.fit(regression, seed, importance.QUICK if quick else importance.FULL)


def _again(
    baseline: Posterior, regression: Regression, seed: int, *, quick: bool
) -> tuple[str, WeightedPoints, Chains | None]:
    """Fit by the quickest engine that gives a sound answer. Return its name, its points and any chains."""
    try:
        return *fit_without_pymc(regression, seed, quick=quick), None
    except AnalysisError:
        logging.getLogger(__name__).debug("A variant cannot be fitted without PyMC", exc_info=True)
        if baseline.engine != "pymc" and not needs_pymc(baseline.tests, baseline.model):
            raise
    from .engines import nuts

    points, chains = nuts.fit(regression, seed)
    if faults := chains.diagnostics.faults:
        raise AnalysisError(f"the sampler did not converge: {'; '.join(faults)}", remedy="Try a simpler model.")
    return "pymc", points, chains


def _posterior(
    tests: Tests,
    model: ErrorModel,
    engine: str,
    regression: Regression,
    points: WeightedPoints,
    chains: Chains | None = None,
    reference: Floats | None = None,
) -> Posterior:
    """Assemble a posterior whose θ is relative to the `reference` coefficients, by default their posterior means."""
    reference = points.weight @ points.coefficients if reference is None else reference
    if regression.equation:
        predicted = np.broadcast_to(regression.equation.predict(reference[None], regression.inputs)[0], len(tests))
        if not (np.isfinite(predicted) & (predicted > 0)).all():
            raise AnalysisError(
                "the formula has no positive value for some tests at the mean of the refitted coefficients",
                remedy="Put bounds on the coefficients, or refit fewer.",
            )
        tests = replace(tests, predicted=predicted)
    return Posterior(tests, model, engine, Predictive(regression, points, reference), chains)
