"""A result for any source and for the tested source only, where the tests cannot tell how sources differ."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Generic, TypeVar

from ..core.errors import AnalysisError, FrpcalError
from .model_error import Posterior, Priors, Sources, both_sources
from .model_error.sources import Scope
from .posteriors import Posteriors

_Answer = TypeVar("_Answer", covariant=True)
_Result = TypeVar("_Result")
_NARROWEST_FIRST: tuple[Scope, ...] = ("tested", "independent", "any")


@dataclass(frozen=True, kw_only=True, eq=False)
class BothAnswers(Generic[_Answer]):
    """The same result for any laboratory and product, and for the tested ones only.

    Attributes
    ----------
    scope : {"any", "tested", "independent"}
        Which of the two the main result is. With "independent", no series were named. The main result is then
        `tested_source`, and `any_source` is what it would be if all the tests came from one source.
    series : int
        The number of series that were tested. Tests without named series count as one. With several model errors,
        this and the last two are for the one with the fewest series, among those with that `scope`.
    any_source, tested_source
        The two results. The one that is not the main result is None if it could not be found.
    more_series : int or None
        How many more series would close the gap, if they agreed with those tested. It is None if 50 would not,
        and 0 if those tested are enough to measure the gap.
    series_size : int
        The number of specimens in each of those series.
    tau_scale : float
        The scale of the prior on τ behind `any_source`: by about how much other sources are taken to differ.
    """

    scope: Scope
    series: int
    any_source: _Answer | None
    tested_source: _Answer | None
    more_series: int | None
    series_size: int
    tau_scale: float = Priors.tau_scale


@lru_cache(maxsize=16)
def sources_of(posterior: Posterior, seed: int) -> Sources | None:
    """`both_sources`, kept for the latest posteriors, since every factor and critical value needs it."""
    return both_sources(posterior, seed=seed)


def both_answers(
    posteriors: Posteriors, own: _Result, find: Callable[[Posteriors], _Result], seed: int
) -> BothAnswers[_Result] | None:
    """`own` is the answer with `posteriors`, and `find` gives that with others. It is None if there is no other.

    If any θ holds only for its tested source, so does the answer, and the other is that with every θ for any source.
    """
    found = {}
    for name, posterior in posteriors.items():
        try:
            if sources := sources_of(posterior, seed):
                found[name] = sources
        except FrpcalError:  # the posterior's own caveats still say whom it speaks for
            logging.getLogger(__name__).debug("The two scopes cannot be compared", exc_info=True)
    if not found:
        return None
    leading = min(found, key=lambda name: (_NARROWEST_FIRST.index(found[name].scope), _series(posteriors[name])))
    scope = found[leading].scope
    changed = {name: each.tested_source if scope == "any" else each.any_source for name, each in found.items()}
    other: _Result | None = None
    try:
        other = find({**posteriors, **changed})
    except AnalysisError:
        logging.getLogger(__name__).debug("The answer for the other scope is left out", exc_info=True)
    return BothAnswers(
        scope=scope,
        series=_series(posteriors[leading]),
        any_source=own if scope == "any" else other,
        tested_source=other if scope == "any" else own,
        more_series=found[leading].more_series,
        series_size=found[leading].series_size,
        tau_scale=posteriors[leading].model.priors.tau_scale,
    )


def _series(posterior: Posterior) -> int:
    return max(len(posterior.tests.series[0]), 1)
