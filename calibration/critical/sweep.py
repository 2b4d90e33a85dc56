"""A limit state as a function of one of its inputs, in the forms that the search for a critical value needs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.caveats import Caveat
from ...core.errors import InputError
from ...reliability import Problem
from ...reliability.problem import evaluate
from ...reliability.surrogate.learning import start
from ...reliability.surrogate.model import calls_in
from ..limit_state import BaseLimitState
from ..model_error import jackknife
from ..posteriors import PosteriorDraws, Posteriors
from ..safeguards.extrapolation import BeyondTests
from ..safeguards.plausibility import require_rising_with_theta
from ..theta import INTERVAL_DRAWS, THETA, Theta
from ..turkstra import Betas, Method, form_where_possible, rough_interval, within_reach_of_form
from .search import SCAN_POINTS, Crossings, Measure, find_critical, scan_of

#: Gives the load cases of every situation, for variant `variants[i]` with the input at `x[i]`.
_Problems = Callable[[Floats, Ints], list[Problem]]
#: Variants of some of the errors, by name.
_Varied = Mapping[str, Sequence[Theta]]
#: The limit state is checked at this many values of the input.
_TRIED_VALUES = 7
#: With more situations than this, the interval is found in those that govern for some of this many draws.
_MOST_IN_FULL, _SCOUTING_DRAWS = 20, 10


@dataclass(frozen=True)
class InputSweep:
    """`limit` with `input` varied over `bounds`. Every situation must meet the `target` β, so the worst one counts.

    Many variants are searched at once. They are either distributions of θ, or the points of a design chart: the
    values that `second` gives to another input. Each trial value of a variant takes one row for each situation, or for
    each of those in `only`.
    """

    limit: BaseLimitState
    posteriors: Posteriors
    input: str
    bounds: tuple[float, float]
    target: float | None
    method: Method
    second: Mapping[str, Floats] = field(default_factory=dict)
    only: Ints | None = None

    def predictive(self) -> Crossings:
        """Where the target is just met with the predictive θ. Without a target, it is where g is zero."""
        if self.target is None:
            return self._nominal()
        if calls_in(self.limit.g):
            cases = [case.changed() for case in self._problems(*self._trials)]
            start(cases, self.method.effort(cases[0]))
        found, doubt = self.method.settled_at_answer(
            lambda how: replace(self, method=how)._crossings(), self._at_answer
        )
        on_interval = rough_interval(self._problems(*self._trials)) if self.limit.uses_theta else ()
        caveats = (*doubt.caveats, *found.caveats, *on_interval)
        return replace(found, error=np.hypot(found.error, doubt.beta_error), caveats=caveats)

    def _at_answer(self, found: Crossings) -> list[Problem]:
        """The problems at each value or, where there is none, where β comes nearest to the target."""
        nearest = found.scan[np.abs(found.measure - (self.target or 0.0)).argmin(axis=1)]
        return self._problems(np.where(np.isnan(found.value), nearest, found.value), np.arange(len(nearest)))

    def _crossings(self) -> Crossings:
        assert self.target is not None
        exact = None if self.method.name == "form" else self._by_method
        measure, quick = self._by_form(self._problems, self.method), self._by_form(self._problems, None)
        found = find_critical(measure, self._chart_points, self.bounds, self.target, exact=exact, quick=quick)
        return found if exact else replace(found, caveats=self._form_checked(found))

    def equation_alone(self) -> Floats | None:
        """Where g is zero with θ = 1. It is None unless θ alone separates that from meeting a target."""
        if self.target is None or not self.limit.uses_theta or self.limit.setting.random:
            return None
        return self._nominal().value

    def by_draw(self, correction: float) -> Crossings:
        """Where the target is just met if each draw of the posterior were the truth. They share FORM's `correction`."""
        draws = {
            name: [PosteriorDraws(self.posteriors, name, INTERVAL_DRAWS, self.method.seed)] for name in self.posteriors
        }
        return replace(self, only=self._governing(draws))._for_each_theta(draws, INTERVAL_DRAWS, correction)

    def sampler_error(self, correction: float) -> float:
        """The standard error of the critical value that comes from the noise of the sampled posteriors."""
        errors = []
        for name, posterior in self.posteriors.items():
            if replicates := posterior.replicates:
                found = self._for_each_theta({name: replicates}, len(replicates), correction)
                errors.append(float(jackknife(found.value)))
        return float(np.linalg.norm(errors))

    def require_rising_with_theta(self) -> None:
        """Refuse a limit state that falls as θ rises, anywhere in the range. Without a target, θ is simply 1."""
        if self.target is not None:
            rows, free = self._rows(*self._trials)
            require_rising_with_theta(self.limit, rows, **free)
        elif calls_in(self.limit.g):
            raise InputError(
                'a critical value without a target has no probability for the method "surrogate" to refine',
                remedy='Give it a target. Or find it with the method "auto", which takes some 50 evaluations.',
            )

    def caveats_at(self, value: float) -> list[Caveat]:
        """Where θ or a capacity model is used beyond its range, with the input at `value`."""
        x, first = np.array([value]), np.zeros(1, dtype=np.intp)
        rows, free = self._rows(x, first)
        problem = self._problems(x, first)[0]
        return [*self.limit.theta_caveats(rows, **free), *self.limit.range_caveats(problem, self.method.seed)]

    def beyond_tests(self, value: float) -> list[BeyondTests]:
        """The inputs of the tests that lie outside their range, with the input at `value`."""
        rows, free = self._rows(np.array([value]), np.zeros(1, dtype=np.intp))
        return self.limit.beyond_tests(rows, **free)

    @property
    def _chart_points(self) -> int:
        return max((len(values) for values in self.second.values()), default=1)

    @property
    def _trials(self) -> tuple[Floats, Ints]:
        """A few values across the range for each point of a chart, and the point that each is for."""
        x = scan_of(self.bounds, _TRIED_VALUES)
        return np.tile(x, self._chart_points), np.repeat(np.arange(self._chart_points), len(x))

    @property
    def _situations(self) -> Ints:
        return np.arange(self.limit.situations) if self.only is None else self.only

    def _governing(self, draws: _Varied) -> Ints | None:
        """The situations that are the weakest somewhere in the range, for draws from the weakest to the strongest.

        It is None if they are few anyway. One in which FORM fails is kept, since it may be the weakest.
        """
        if self.limit.situations <= _MOST_IN_FULL:
            return None
        scan = scan_of(self.bounds, SCAN_POINTS)
        scouts = np.linspace(0, INTERVAL_DRAWS - 1, _SCOUTING_DRAWS).astype(np.intp)
        problems = self._varied_problems(draws)(np.tile(scan, len(scouts)), np.repeat(scouts, len(scan)))
        betas = form_where_possible(problems, None).reshape(-1, self.limit.situations)
        is_lost = np.isnan(betas)
        return np.union1d(np.where(is_lost, np.inf, betas).argmin(axis=1), np.flatnonzero(is_lost.any(axis=0)))

    def _rows(self, x: Floats, variants: Ints) -> tuple[Ints, dict[str, Floats]]:
        """The situation of each row of the batch, and the values that the open inputs have there."""
        situations = self._situations
        by_trial = {self.input: x} | {name: values[variants] for name, values in self.second.items()}
        by_row = {name: np.repeat(values, len(situations)) for name, values in by_trial.items()}
        return np.tile(situations, len(x)), by_row

    def _problems(self, x: Floats, variants: Ints) -> list[Problem]:
        rows, free = self._rows(x, variants)
        return self.limit.problems(self.posteriors, rows, **free)

    def _by_form(self, problems: _Problems, fallback: Method | None) -> Measure:
        """β of the worst situation by FORM. Where FORM fails, it is found by the `fallback` method, or is NaN."""

        def measure(x: Floats, variants: Ints) -> Floats:
            cases = problems(x, variants)
            if self.method.name != "form":
                cases = [within_reach_of_form(case) for case in cases]
            betas = form_where_possible(cases, fallback)
            return np.asarray(betas.reshape(len(x), -1).min(axis=1))

        return measure

    def _form_checked(self, found: Crossings) -> tuple[Caveat, ...]:
        """The caveats of FORM as a final answer, which refuses a way to fail that the search has overlooked.

        It is run at each value or, where every value is enough, at the least safe one.
        """
        variants = np.flatnonzero(np.array(found.status) != "never")
        x = np.where(np.isnan(found.value), found.scan[found.measure.argmin(axis=1)], found.value)[variants]
        caveats: list[Caveat] = []
        for case in self._problems(x, variants) if variants.size else ():
            can_fail = np.flatnonzero(np.isfinite(form_where_possible([case], None)))
            if can_fail.size:
                caveats += self.method.betas([case.take(can_fail)]).caveats
        return tuple(dict.fromkeys(caveats))

    def _by_method(self, x: Floats, variants: Ints) -> Betas:
        """β of the worst situation by the chosen method."""
        betas = self.method.betas(self._problems(x, variants))
        first_rows = np.arange(len(x)) * len(self._situations)
        worst = first_rows + betas.beta.reshape(len(x), -1).argmin(axis=1)
        return Betas(betas.beta[worst], betas.error[worst], betas.caveats)

    def _varied_problems(self, varied: _Varied) -> _Problems:
        """The problems for variants of the errors that are `varied`. The rest keep their own distributions."""

        def problems(x: Floats, variants: Ints) -> list[Problem]:
            rows, free = self._rows(x, variants)
            tables = {
                name: error.tables(varied.get(name, [self.posteriors[name]]), rows, **free)
                for name, error in self.limit.errors.items()
            }
            return self.limit.problems_of(tables, np.repeat(variants, len(self._situations)), rows, **free)

        return problems

    def _for_each_theta(self, varied: _Varied, count: int, correction: float) -> Crossings:
        """The crossings for `count` distributions of the errors that are `varied`."""
        assert self.target is not None
        problems = self._varied_problems(varied)
        measure, quick = self._by_form(problems, self.method), self._by_form(problems, None)
        return find_critical(
            measure, count, self.bounds, self.target, correction=correction, quick=quick, skip_clear=True
        )

    def _nominal(self) -> Crossings:
        """Where g is zero with θ = 1 and every variable at its mean."""

        def g(x: Floats, variants: Ints) -> Floats:
            rows, free = self._rows(x, variants)
            exact = dict.fromkeys([THETA, *self.limit.errors], 1.0)
            problem = Problem({**exact, **self.limit.setting.means(rows, **free)}, self.limit.g)
            values = evaluate(problem.g, problem.variables, rows.shape)
            undefined = np.flatnonzero(np.isnan(values))
            if undefined.size:
                raise problem.undefined(problem.take(int(undefined[0])).point(np.empty(0)))
            return np.asarray(values.reshape(len(x), -1).min(axis=1))

        return find_critical(g, self._chart_points, self.bounds, 0.0)
