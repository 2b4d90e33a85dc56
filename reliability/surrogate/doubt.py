"""How far a result that rests on surrogates may be off, and what its reader must know."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ...core.arrays import Floats
from ...core.caveats import LARGE, MODERATE, REMARK, SMALL, Caveat
from ...core.errors import AnalysisError, InputError
from ...core.words import briefly_listed
from ..caveats import risk_of
from ..problem import Problem
from ..simulation.estimate import INTERVAL_Z
from ..simulation.margin import Effort
from ..systems import Leaf, leaves
from .band import PossibleEvent, joined
from .learning import evaluations_of, refine, refine_bulk, situations_to_watch
from .model import Surrogate, calls_in, surrogates_in

#: The size of the sample from which the doubt is measured, over all the situations that are looked at, of which there
#: are at most this many.
_POPULATION, _SITUATIONS = 4000, 6
#: No end of an interval is further than this factor from the estimate, since the sample could not tell.
_LARGEST_RATIO = 1e6
#: Regions in which a function fails may add up to this share to pf. With more, pf would be mostly a guess.
_MOST_UNKNOWN = 0.1
#: Nor may they hold more than this share of a plain sample, for Sobol indices.
_MOST_UNSOLVED_BULK = 0.01
#: An error in g of this share of its standard deviation can move a Sobol index by more than its usual tolerance.
_NOTABLE_BULK_ERROR = 0.01
#: A surrogate whose errors are this many times what it expects does not suit its function.
_UNSUITED = 3.0
#: A function is one of steps if its different values are fewer than this share of its evaluations.
_FEWEST_LEVELS = 0.15
#: A surrogate that gives the wrong sign to over this share of its evaluations is no guide to its own doubt either.
_MOST_WRONG_SIGNS = 0.2
#: That matters once the interval of pf spans a factor of ten. In a narrow one, those points just lie very near g = 0.
_WIDE = float(np.log(10))
_MOST_FAILURES_SHOWN = 3
_DOUBT_STREAM = 23

#: The codes of the caveats that describe the costly functions, and so are much the same for any analysis of them.
ON_FUNCTIONS = ("surrogate", "solver_failed", "function_changed")
_ON_FAILURES = "Make it work there, or keep the variables in its range with lower and upper."


@dataclass(frozen=True)
class SurrogateDoubt:
    """The doubt in the probability of the rarer outcome, in the situation where it is greatest.

    Attributes
    ----------
    down, up
        How far the logarithm of that probability may lie below and above the surrogates', as a 90 % interval.
    unknown
        The probability of the regions in which a function fails although safety is expected, as a share of it.
    beta_error
        The standard error that all this gives to β.
    """

    down: float = 0.0
    up: float = 0.0
    unknown: float = 0.0
    beta_error: float = 0.0
    evaluations: int = 0
    caveats: tuple[Caveat, ...] = ()

    def counted(self, beta: Floats) -> Floats:
        """The surrogates' β, with the unknown regions counted as failure."""
        side = np.where(beta < 0, -1, 1)
        return np.asarray(-side * ndtri(ndtr(-side * beta) * (1 + side * self.unknown))) if self.unknown else beta


def settle(cases: Sequence[Problem], effort: Effort) -> SurrogateDoubt:
    """Refine the surrogates for every situation of `cases`, and measure the doubt that is left."""
    cases = [case.changed() for case in cases]
    is_finished = refine(cases, effort)
    surrogates = surrogates_in(cases[0].g)
    down, up, unknown, beta_error = _measured(cases, effort)
    for surrogate in (each for each in surrogates if each.failed and unknown > _MOST_UNKNOWN):
        consequence = (
            f"It failed at {len(surrogate.failed)} of {len(surrogate.results)} points. The regions around them cannot "
            "be counted as safe, and are too likely to be left unknown"
        )
        raise surrogate.costly.failure(_most_central(surrogate)[0], consequence, _ON_FAILURES)
    caveats = [*_about_the_functions(surrogates, unknown)]
    if not is_finished:
        _require_a_slope(surrogates)
        _require_known_signs(surrogates, down + up)
        caveats.append(_out_of_budget(surrogates, beta_error))
    elif unsuited := [each.name for each in surrogates if each.widening > _UNSUITED and down + up > effort.target_cov]:
        message = (
            f"The surrogate of {briefly_listed(unsuited)} was further off than it expected, as happens at a kink or a "
            "jump. Its doubt was widened to match. Compare with another seed."
        )
        caveats.append(Caveat("surrogate_unsuited", message, MODERATE))
    return SurrogateDoubt(down, up, unknown, beta_error, evaluations_of(surrogates), tuple(caveats))


def doubt_as_it_stands(problem: Problem, effort: Effort) -> float:
    """The standard error of β that the surrogates leave, without any more evaluations."""
    return _measured([problem.changed()], effort)[-1] if calls_in(problem.g) else 0.0


def settle_for_indices(problem: Problem, effort: Effort, *, failure: bool) -> tuple[float, tuple[Caveat, ...]]:
    """Refine any surrogates for Sobol indices, and give how far they could move any index, as a 90 % interval.

    An error of a share e of the output's standard deviation moves an index S by at most about 2 e √(S (1 − S)) ≤ e.
    An index of `failure` is the chance of staying in that event, which moves by about the share of it that is in doubt.
    """
    if not calls_in(problem.g):
        return 0.0, ()
    if failure:
        doubt = settle([problem], effort)
        shown = tuple(each for each in doubt.caveats if each.code not in ON_FUNCTIONS)
        return float(1 - np.exp(-max(doubt.down, doubt.up))) + doubt.unknown, shown
    error, band = refine_bulk(problem.changed(), effort)
    surrogates = surrogates_in(problem.g)
    for surrogate in (each for each in surrogates if each.failed and band.unsolved.mean() > _MOST_UNSOLVED_BULK):
        consequence = "The output is unknown around that point, so it has no Sobol indices"
        raise surrogate.costly.failure(_most_central(surrogate)[0], consequence, _ON_FAILURES)
    caveats = [*_about_the_functions(surrogates, None)]
    if error > _NOTABLE_BULK_ERROR:
        message = (
            f"The evaluations ran out while the surrogate could still move a Sobol index by {INTERVAL_Z * error:.2g}. "
            "The intervals include that. Raise max_evaluations for closer ones."
        )
        caveats.append(Caveat("budget_exhausted", message, SMALL))
    return INTERVAL_Z * error, tuple(caveats)


def require_use(problem: Problem) -> None:
    if not (calls_in(problem.g) and problem.changed().names):
        raise InputError(
            "nothing in the limit state is random, so a surrogate has no use", remedy='Use the method "auto".'
        )


def require_both_outcomes(problem: Problem, pf: float) -> None:
    """Refuse a pf unless the limit state was seen both to fail and to be safe, since it would be pure extrapolation.

    A formula that calls a costly capacity can fail through its other variables, so it is not asked for that.
    """
    margins = {leaf: each for leaf in leaves(problem.g) for each, _ in calls_in(leaf) if each.is_margin}
    seen = {leaf: np.nan_to_num(list(each.results.values()), nan=-1.0) for leaf, each in margins.items()}
    lowest: dict[Leaf, Floats] = {leaf: np.min(seen.get(leaf, [-1.0]), keepdims=True) for leaf in leaves(problem.g)}
    highest: dict[Leaf, Floats] = {leaf: np.max(seen.get(leaf, [1.0]), keepdims=True) for leaf in leaves(problem.g)}
    has_failed, was_safe = pf > 0 and joined(problem.g, lowest)[0] < 0, pf < 1 and joined(problem.g, highest)[0] >= 0
    if not (has_failed and was_safe):
        surrogates = surrogates_in(problem.g)
        spent = ", when the budget ran out" if min(each.room for each in surrogates) <= 0 else ""
        raise AnalysisError(
            f"no {'safe point' if has_failed else 'failure'} was seen in {evaluations_of(surrogates)} "
            f"evaluations{spent}, so a surrogate cannot tell the probability of failure",
            remedy="Check that g is negative at failure, and that it falls steadily on the way there: a bare pass or "
            "fail gives nothing to follow. If it does, raise max_evaluations.",
        )


def _measured(cases: Sequence[Problem], effort: Effort) -> tuple[float, float, float, float]:
    """The first four attributes of a `SurrogateDoubt`.

    Each end of the interval has the surrogates off by the same number of standard deviations everywhere at once. That
    is wider than the posterior's own interval, in which errors cancel, and so allows for a process that fits badly.
    """
    rng, found = effort.rng(_DOUBT_STREAM), [(0.0, 0.0, 0.0, 0.0)]
    watched = situations_to_watch(cases, _SITUATIONS, rng)
    for problem in watched:
        event = PossibleEvent(problem, rng, _POPULATION // min(len(watched), _SITUATIONS // 2), INTERVAL_Z)
        if not (event.most or event.unknown):
            continue
        expected = event.expected or _expected_alone(event, rng)
        least, most = max(event.least, expected / _LARGEST_RATIO), min(max(event.most, expected), 1 - 1e-9)
        unknown = event.unknown / expected
        beta_error = float(ndtri(min(most + event.unknown, 1 - 1e-9)) - ndtri(least)) / (2 * INTERVAL_Z)
        found.append((float(np.log(expected / least)), float(np.log(most / expected)), unknown, beta_error))
    down, up, unknown, beta_error = np.max(found, axis=0).tolist()
    return down, up, unknown, beta_error


def _expected_alone(event: PossibleEvent, rng: np.random.Generator) -> float:
    """The probability that the surrogates expect, where it is too small a part of what is possible to be sampled."""
    alone = PossibleEvent(event.problem, rng, _POPULATION // _SITUATIONS, 0.0).expected
    return max(alone, (event.most + event.unknown) / _LARGEST_RATIO)


def _most_central(surrogate: Surrogate) -> list[tuple[float, ...]]:
    """The points at which the function failed, beginning with the nearest to the median of the variables."""
    known = np.array(list(surrogate.results))
    spread = np.where(np.ptp(known, axis=0) > 0, known.std(axis=0), np.inf)
    return sorted(surrogate.failed, key=lambda point: float(np.linalg.norm((point - known[0]) / spread)))


def _about_the_functions(surrogates: Sequence[Surrogate], unknown: float | None) -> Iterator[Caveat]:
    """`unknown` is the share that the regions in which they fail add to pf, if there is a pf."""
    message = (
        "This rests on a surrogate. Its doubt is included in the errors, but a way of failing that showed in none of "
        "its evaluations is not."
    )
    yield Caveat("surrogate", message, REMARK)
    for surrogate in surrogates:
        costly = surrogate.costly
        yield from costly.caveats
        if failed := _most_central(surrogate):
            shown = [f"at {costly.describe(each)} it {costly.faults[each]}" for each in failed[:_MOST_FAILURES_SHOWN]]
            effect = ""
            if unknown is not None:
                effect = f" The regions around them are not counted as safe, which adds {100 * unknown:.1f} % to pf."
            message = (
                f"{surrogate.name} failed at {len(failed)} of {len(surrogate.results)} points: {'; '.join(shown)}."
                f"{effect} {_ON_FAILURES}"
            )
            yield Caveat("solver_failed", message, MODERATE)


def _require_a_slope(surrogates: Sequence[Surrogate]) -> None:
    """Refuse a function of a few flat steps. A Gaussian process misjudges both it and its own doubt about it."""
    for surrogate in surrogates:
        values = [value for value in surrogate.results.values() if not np.isnan(value)]
        if 1 < (levels := len(set(values))) < _FEWEST_LEVELS * len(values):
            raise AnalysisError(
                f"{surrogate.name} gave only {levels} different values in {len(values)} evaluations, and a surrogate "
                "cannot follow such jumps",
                remedy="Make it return a value that changes steadily, such as capacity less load, with more digits.",
            )


def _require_known_signs(surrogates: Sequence[Surrogate], width: float) -> None:
    """Refuse a pf whose interval has a great `width` in its logarithm, if g is misread even where it is known."""
    for surrogate in (each for each in surrogates if each.is_margin and width > _WIDE):
        if (share := surrogate.wrong_signs) > _MOST_WRONG_SIGNS:
            raise AnalysisError(
                f"the budget of {surrogate.max_evaluations} evaluations ran out, and the surrogate of {surrogate.name} "
                f"cannot tell failure from safety at {100 * share:.0f} % of the very points that were evaluated",
                remedy="That happens if g spans many orders of magnitude, or is very noisy. Write it as ln R − ln S, "
                "and let it raise an error in place of any dummy value.",
            )


def _out_of_budget(surrogates: Sequence[Surrogate], beta_error: float) -> Caveat:
    unprobed = "" if all(each.probed_radius for each in surrogates) else ", nor searched for other ways to fail"
    reach = INTERVAL_Z * beta_error
    risk = max(risk_of(reach), MODERATE if unprobed else SMALL)
    if min(each.room for each in surrogates) > 0:
        message = (
            f"The surrogate leaves β uncertain by ±{reach:.2g}, and more evaluations would not settle it. That happens "
            "when discrete variables put g at zero. Check which side of zero those values should be on."
        )
        return Caveat("surrogate_unsuited", message, risk)
    if any(each.is_unproven for each in surrogates):
        risk = max(risk, LARGE)
        effect = "It has not yet predicted g well near failure, so both β and its interval may be far off."
    else:
        effect = f"It leaves β uncertain by ±{reach:.2g}, and by more if g has a jump or many ways to fail."
    message = (
        f"The budget of {surrogates[0].max_evaluations} evaluations ran out before the surrogate had been "
        f"settled{unprobed}. {effect} Raise max_evaluations."
    )
    return Caveat("budget_exhausted", message, risk)
