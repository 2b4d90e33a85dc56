"""Whether a richer model of the error than the stated one predicts left-out series clearly better."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ....core.arrays import Floats, Ints
from ....core.caveats import MODERATE, Caveat, Remedy, shortfall
from ....core.errors import FrpcalError
from ..fitting import fit_without_pymc, search_structure
from ..lower_tail import weak_tail
from ..posterior.posterior import Posterior
from ..posterior.predictive import DESIGN_LEVEL, Predictive
from ..regression import formulate
from ..specimens import Tests
from ..structure.records import StructureSearch, TriedStructure
from . import false_alarms

#: A richer model that is not exact is fitted to no more than this many tests, so that it slows a plain run little.
#: They are drawn with _SERIES_PER_TEST series for each test of one series, as far as the table allows.
_MOST_TESTS, _SERIES_PER_TEST = 2000, 20


@dataclass(frozen=True)
class RicherModel:
    """The `structure` that is clearly better, and the positions of a `sample` to fit it to if the tests are many.

    `risk` is the share by which it lowers the design value of θ for the test that loses most. That test is at
    `position`, unless all lose alike. The risk is None if the structure could not be fitted quickly.
    """

    structure: TriedStructure
    sample: tuple[int, ...] | None
    risk: float | None = None
    position: int | None = None


def structure_search(posterior: Posterior) -> StructureSearch | None:
    """The search that chose the posterior's structure, or else one that starts from it, if the tests allow one."""
    if posterior.search is None and (posterior.tests.bounded.all() or not posterior.converged):
        return None
    try:
        if StructureSearch not in posterior.derived:  # The checks and the results both need it.
            posterior.derived[StructureSearch] = search_structure(posterior)
    except FrpcalError:  # Too few tests remain when some are left out.
        logging.getLogger(__name__).debug("The search for a richer model is left out", exc_info=True)
        return None
    found: StructureSearch = posterior.derived[StructureSearch]
    return found


def is_clearly_richer(search: StructureSearch) -> bool:
    """Whether the stated model falls short by more than chance allows.

    A search chooses by one standard error, which is right for choosing, but would give too many false alarms.
    """
    critical = stdtrit(search.groups - 1, 1 - false_alarms.STRUCTURE)
    return search.plain.clearly_worse and bool(-search.plain.gap > critical * search.plain.gap_se)


def richer_model(posterior: Posterior, seed: int) -> RicherModel | None:
    """Fit the structure that the search chose, if the posterior's own was stated and is clearly worse."""
    search = structure_search(posterior)
    if search is None or posterior.search is not None or not is_clearly_richer(search):
        return None
    stated, model, rows = posterior.for_design, search.chosen.model, np.arange(len(posterior.tests))
    tests, sample = posterior.tests, None
    try:
        if len(tests) > _MOST_TESTS and not formulate(tests, model).is_exact:
            rows = _sample(tests.series[1], seed)
            tests, sample = tests.subset(rows), tuple(rows.tolist())
        regression = weak_tail(formulate(tests, model), model.lower_tail or 1)
        richer = Predictive(regression, fit_without_pymc(regression, seed, quick=True)[1], stated.reference)
        worst = int(np.argmin(_rough_design_values(richer) - _rough_design_values(stated)[rows]))
        risk = shortfall(_design_value(stated, tests, worst), _design_value(richer, tests, worst))
    except FrpcalError:
        logging.getLogger(__name__).debug("The risk of the simpler model is left out", exc_info=True)
        return RicherModel(search.chosen, sample)
    return RicherModel(search.chosen, sample, risk, int(rows[worst]) if richer.depends_on else None)


def _sample(series: Ints, seed: int) -> Ints:
    """Draw the positions of _MOST_TESTS tests, with enough series to measure τ and enough of each to measure σ."""
    (rng,) = np.random.default_rng(seed).spawn(1)  # A simulated table may have been drawn with the same seed.
    sizes = np.bincount(series)
    order = np.lexsort([rng.random(len(series)), series])
    place_in_series = np.argsort(order) - (np.cumsum(sizes) - sizes)[series]
    turn = np.maximum(_SERIES_PER_TEST * place_in_series, rng.permutation(len(sizes))[series])
    return np.sort(np.argsort(turn, kind="stable")[:_MOST_TESTS])


def _rough_design_values(fit: Predictive) -> Floats:
    """ln of the design value of θ for each test, as if the scatter were normal and the parameters known."""
    return np.asarray(fit.fitted_bias - DESIGN_LEVEL * np.hypot(fit.fitted_sigma, fit.points.weight @ fit.points.tau))


def _design_value(fit: Predictive, tests: Tests, position: int) -> float:
    at = {name: tests.inputs[name][[position]] for name in fit.depends_on}
    return float(np.exp(fit.quantiles(-DESIGN_LEVEL, at or None)[0, 0]))


def richer_caveats(found: RicherModel | None, names: Sequence[str]) -> Iterator[Caveat]:
    """`names` has the name of every test."""
    if found is None:
        return
    effect = ""
    if found.risk is not None and found.risk > false_alarms.LEAST_RISK:
        where = "" if found.position is None else f" for a specimen like {names[found.position]}"
        effect = f" By it, the design value of θ is {100 * found.risk:.0f} % lower{where}."
    yield Caveat(
        "richer_model",
        f"A richer model of the error predicts left-out tests clearly better.{effect} To use it, give the model "
        f'{" and ".join(found.structure.lines)}, or structure = "auto".',
        MODERATE if found.risk is None else found.risk,
        (Remedy("Use the richer model", "\n".join(found.structure.lines)),),
    )
