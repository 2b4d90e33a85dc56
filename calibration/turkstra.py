"""Reliability indices of a batch of situations under Turkstra's rule.

Each variable load leads in turn, while the others take their accompanying distributions. That gives one problem, or
load case, for each leading load, and the smallest β over the cases counts.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from ..core.arrays import Floats
from ..core.caveats import SMALL, Caveat
from ..core.errors import InputError
from ..core.words import briefly_listed
from ..reliability import Problem, analyse_batch, form
from ..reliability.analysis import SURROGATE, require_method
from ..reliability.design_point.form import FormResult, first_order
from ..reliability.design_point.outcomes import stand_alone
from ..reliability.design_point.points import SearchSettings, SearchStatus
from ..reliability.simulation.margin import Effort, Progress
from ..reliability.surrogate.doubt import SurrogateDoubt, settle
from ..reliability.surrogate.learning import evaluations_of
from ..reliability.surrogate.model import calls_in, surrogates_in
from ..reliability.systems import System, cut_sets
from ..reliability.variables.conditional import typical

#: The CoV of pf that is enough where simulation only stands in for a FORM search that failed.
_ROUGH_COV = 0.1
#: A search that stalls is tried again with this tolerance on its point. The error of β is about the square of it.
_LOOSE_TOLERANCE = 0.01
#: A search that allows for this much noise in g, in standard deviations, passes over a kink. β moves by about as much.
_BLUR = 1e-3
#: A kink is slight if this wider blur changes β by less than _SLIGHT. At a sharper one, the slope of β would be wrong.
_WIDER_BLUR, _SLIGHT = 4e-3, 0.01
#: A batch of more than _LARGE_BATCH rows is tried for kinks on _TRIAL_ROWS of them.
_LARGE_BATCH, _TRIAL_ROWS = 1000, 101

#: An answer is sought, and the surrogates are refined there, at most this many times.
_MOST_SETTLINGS = 4

_Variable = TypeVar("_Variable")
_Answer = TypeVar("_Answer")


def load_cases(variables: Mapping[str, _Variable], accompanying: Mapping[str, _Variable]) -> list[dict[str, _Variable]]:
    """The variables once for each load in `accompanying`, with that load leading. Without any, there is one case."""
    if not accompanying:
        return [dict(variables)]
    return [{**variables, **accompanying, leading: variables[leading]} for leading in accompanying]


@dataclass(frozen=True)
class Betas:
    """One β for each row of a batch, with its standard `error` from sampling."""

    beta: Floats
    error: Floats
    caveats: tuple[Caveat, ...] = ()


@dataclass(frozen=True)
class Method:
    """How β is to be found: the arguments of `analyse_batch`.

    Under the method "surrogate", a limit state brings its own surrogates, and only `settled` evaluates what is costly.
    It gives a method that knows their `doubt`. That is common to all the rows, so it is not in their own errors.
    """

    name: str = "auto"
    target_cov: float = 0.02
    seed: int = 0
    max_samples: int | None = None
    max_evaluations: int | None = None
    doubt: SurrogateDoubt = field(default_factory=SurrogateDoubt)

    def __post_init__(self) -> None:
        """The seed is used before any analysis checks it, so it is checked here."""
        require_method(self.name)
        if not (isinstance(self.seed, int | np.integer) and self.seed >= 0):
            raise InputError(f"seed is {self.seed!r:.60}", remedy="Give a whole number from 0 up.")

    def betas(self, cases: Sequence[Problem]) -> Betas:
        """β of each row, in the load case that governs that row."""
        name = "auto" if self.name == SURROGATE else self.name
        results = [analyse_batch(case, method=name, **self.options) for case in cases]
        betas = np.array([result.beta for result in results])
        errors = np.array([result.beta_error for result in results])
        governing = betas.argmin(axis=0), np.arange(betas.shape[1])
        caveats = dict.fromkeys(caveat for result in results for caveat in result.caveats)
        return Betas(self.doubt.counted(betas[governing]), errors[governing], tuple(caveats))

    def settled(self, cases: Sequence[Problem], progress: Progress | None = None) -> "Method":
        """Refine any surrogates in the limit state for these cases, and give the method with the doubt that is left."""
        if not calls_in(cases[0].g):
            return self
        return replace(self, doubt=settle(cases, self.effort(cases[0], progress)))

    def settled_at_answer(
        self, solve: Callable[["Method"], _Answer], cases_at: Callable[[_Answer], Sequence[Problem]]
    ) -> tuple[_Answer, SurrogateDoubt]:
        """Solve for something, refine any surrogates at the answer, and repeat until they need no more evaluations."""
        answer, method = solve(self), self
        for _ in range(_MOST_SETTLINGS if self.name == SURROGATE else 0):
            if not (surrogates := surrogates_in((cases := cases_at(answer))[0].g)):
                break
            before = evaluations_of(surrogates)
            method = self.settled(cases)
            is_unchanged = method.doubt.evaluations == before
            answer = answer if is_unchanged and not method.doubt.unknown else solve(method)
            if is_unchanged:
                break
        return answer, method.doubt

    def effort(self, problem: Problem, progress: Progress | None = None) -> Effort:
        return Effort.of(problem, self.target_cov, self.max_samples, self.seed, progress)

    def no_finer_than(self, cov: float) -> "Method":
        """The same method, but content with this CoV of pf if it asks for a smaller one."""
        return replace(self, target_cov=max(self.target_cov, cov))

    @property
    def options(self) -> dict[str, Any]:
        """The keyword arguments, other than the method's name, that every analysis takes."""
        budget = {} if self.max_samples is None else {"max_samples": self.max_samples}
        return {"target_cov": self.target_cov, "seed": self.seed, **budget}


def require_study_for_surrogate(method: Method) -> None:
    """Refuse the method "surrogate" to a Python caller of a factor or a critical value."""
    if method.name == SURROGATE:
        raise InputError(
            'the method "surrogate" needs to know which part of g is the costly capacity, and only a study says that',
            place="method",
            remedy="Give the capacity as a Python model in a study, and run that with frpcal.studies.run.",
        )


def within_reach_of_form(case: Problem) -> Problem:
    """The case itself or, if FORM cannot split it, a likeness whose FORM can steer a search that simulation corrects.

    In that, each mixture and discrete variable is in no pair, and has its random parameters at their means.
    """
    if stand_alone(case, names := case.piecewise_names):
        return case
    variables = case.variables | {name: typical(case.variables[name]) for name in names}
    likeness = Problem(variables, case.g, correlation=[pair for pair in case.correlation if not {*pair[:2]} & {*names}])
    likeness.size = case.size
    return likeness


def rough_interval(cases: Sequence[Problem]) -> tuple[Caveat, ...]:
    """A caveat if the draws of a credible interval are solved on a likeness of these cases."""
    names = dict.fromkeys(name for case in cases for name in case.piecewise_names if not stand_alone(case, [name]))
    message = (
        f"The credible interval is rough, and its ends may be off by several per cent, because {briefly_listed(names)} "
        "has parts or steps and is also in a pair or has a random parameter. The result itself is not affected. For a "
        "closer interval, put a random mean into g as a multiplier, as in m * Q."
    )
    return (Caveat("rough_interval", message, SMALL),) if names else ()


class WarmForm:
    """FORM on a batch that changes little between calls, so that each call starts from the last design points.

    A design point on a kink of g, such as the floor of a code's equation, is slow to pin down, or stalls the search.
    Where FORM `only_steers`, because simulation corrects it, a case that has met a slight kink is searched with a blur.
    """

    def __init__(self, *, only_steers: bool = False) -> None:
        self._only_steers = only_steers
        self._starts: dict[int, Floats] = {}
        self._kinked: set[int] = set()

    def __call__(self, cases: Sequence[Problem]) -> Floats:
        """β of each row. It is NaN where FORM finds no design point."""
        parts = (part for case in cases for part in _ways_to_fail(case))
        beta = np.min([self._of_case(index, part) for index, part in enumerate(parts)], axis=0)
        return np.where(np.isfinite(beta), beta, np.nan)

    def _of_case(self, index: int, case: Problem) -> Floats:
        case = within_reach_of_form(case) if self._only_steers else case
        start = self._starts.get(index)
        result = None if index in self._kinked else self._finely(case, start)
        if result is None:
            self._kinked.add(index)
            result = _blurred(case, _BLUR, start)
        self._starts[index] = np.where(result.converged[:, None], result.u, 0.0)
        return np.where(result.points.status == SearchStatus.NO_SURFACE, result.points.beta, result.beta_or_nan)

    def _finely(self, case: Problem, start: Floats | None) -> FormResult | None:
        """The result of the usual search, or None if a blurred one is to take its place."""
        if not self._only_steers:
            return _form_with_retry(case, start)
        # A large batch is first tried on a few of its rows, so that it need not meet a kink thousands of times.
        if start is None and case.size > _LARGE_BATCH:
            few = case.take(np.linspace(0, case.size - 1, _TRIAL_ROWS).astype(np.intp))
            if _met_a_slight_kink(few, form(few)):
                return None
        result = _form_with_retry(case, start)
        return None if _met_a_slight_kink(case, result) else result


def _ways_to_fail(case: Problem) -> list[Problem]:
    """The parts of a series system, whose nearest design point counts. Each has fewer variables, and its own start."""
    if isinstance(case.g, System) and case.g.kind == "series":
        return [each for part in case.g.parts.values() for each in _ways_to_fail(case.changed(g=part))]
    return [case]


def _blurred(case: Problem, blur: float, start: Floats | None = None) -> FormResult:
    given = start.T if start is not None and len(cut_sets(case.g)) == 1 else None
    return first_order(case, given, SearchSettings().for_noise(blur, len(case.names)))


def _met_a_slight_kink(case: Problem, result: FormResult) -> bool:
    """A search either takes a kink for noise in g, or stalls on it. The kink is slight if the blur hardly matters."""
    stalled = np.flatnonzero(result.points.status == SearchStatus.STALLED)
    if not stalled.size:
        return bool(result.points.noise.any())
    narrow, wide = (_blurred(case.take(stalled), blur).beta_or_nan for blur in (_BLUR, _WIDER_BLUR))
    return bool((np.abs(wide - narrow) < _SLIGHT).all())


def form_where_possible(cases: Sequence[Problem], method: Method | None) -> Floats:
    """β of each row by FORM, which is infinite where there is no failure surface.

    Where the search for a design point fails, `method` finds β roughly. Without a method, β is NaN there.
    """
    betas = []
    for case in cases:
        beta = _form_with_retry(case).points.beta.copy()
        lost = np.flatnonzero(np.isnan(beta))
        if method and lost.size:
            beta[lost] = method.no_finer_than(_ROUGH_COV).betas([case.take(lost)]).beta
        betas.append(beta)
    return np.asarray(np.min(betas, axis=0))


def _form_with_retry(case: Problem, start: Floats | None = None) -> FormResult:
    """Among thousands of searches, the odd one stalls just beside its design point. That is near enough."""
    result = form(case, start=start)
    stalled = np.flatnonzero(result.points.status == SearchStatus.STALLED)
    if stalled.size:
        again = form(case.take(stalled), tolerance=_LOOSE_TOLERANCE)
        result.points.put(stalled[again.converged], again.points, again.converged)
    return result
