"""How sure a calibrated factor is: its credible interval, and how it moves with assumptions and with more tests."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.caveats import MODERATE, REMARK, Caveat, shortfall
from ...core.errors import AnalysisError, FrpcalError
from ...core.symbols import symbol
from ..applied_error import InOneCase
from ..limit_state import BaseLimitState, about_one
from ..model_error import Estimate, Tests, future, jackknife
from ..model_error.diagnostics.alternatives import DECISIVE_SCORE, TAIL, Alternative, alternatives
from ..model_error.diagnostics.remedies import SEARCHING
from ..posteriors import PosteriorDraws, Posteriors
from ..safeguards.fitness import checks_of
from ..theta import INTERVAL_DRAWS, THETA, Theta
from ..theta_tables import Tables, ThetaTables, variants_in
from ..turkstra import Method, rough_interval
from .design import Design, Variants
from .design_check import BoundCheck
from .records import FactorInterval, MoreTests, OtherAssumption
from .search.calibrate import Calibrated, calibrate_factors
from .search.sample import sample_of

#: An interval solves about this many rows, each one draw in one situation, so many situations get fewer draws.
_INTERVAL_ROWS = 20_000
_FEWEST_DRAWS = 40
#: With more situations than this, even the fewest draws would take too long, and there is no interval.
_MOST_SITUATIONS = 5_000

#: The topic of the rows for single classes and inputs, where the factors are an average over the tests.
ONE_CASE = "case"
AVERAGED = "averaged_over_tests"
_SHORTCUT = "shortcut"

_TARGET_SHIFTS = (-0.5, 0.5)
#: A factor rests on an assumption if another one asks for this much more safety than the safe end of its interval.
_FRAGILE = 0.05
#: A fit to the weaker half is pointed out if it would change the design resistance by more than this share.
_TAIL_MATTERS = 0.1
_REMEDIES = {
    "prior": "Choose the prior from the tests of a like failure mode, or test more series.",
    "likelihood": "Set that likelihood, unless the mechanics of the failure rule it out.",
    "grouping": "Group the tests that way, unless they share no laboratory or product within those groups.",
    "exclusions": "Check those tests, and keep the safer factor unless there is a physical reason against it.",
}
#: The sampler's noise is warned of when its standard error is more than this share of the factor.
_NOISY = 0.01

#: The campaigns of further tests have this many series, each of the typical size so far, within the bounds below.
_NEW_SERIES = (5, 15)
_SMALLEST_SERIES, _LARGEST_SERIES = 3, 10
#: The outcomes of each campaign for which the factors are found, and the most rows that those may take.
_OUTCOMES, _MOST_CAMPAIGN_ROWS = 30, 40_000
#: A fit to the weak tail takes longer, and so has fewer outcomes.
_TAIL_OUTCOMES = 10

#: The free factors of one variant, or else why they could not be found.
_Solved = dict[str, float] | AnalysisError


@dataclass(frozen=True)
class OtherTests:
    """The tests of one model error under each of other `groupings`, and `with_excluded` ones put back."""

    groupings: Mapping[str, Tests]
    with_excluded: Tests | None


def replicate_tables(
    limit: BaseLimitState, posteriors: Posteriors, own: Tables, rows: Ints | None = None
) -> list[Tables]:
    """For each sampled posterior, the `own` tables with its replicates put in. They show the sampler's noise."""
    return [
        {**own, name: limit.errors[name].tables(posterior.replicates, rows)}
        for name, posterior in posteriors.items()
        if posterior.replicates
    ]


@dataclass(frozen=True)
class FactorUncertainty:
    """The uncertainty of the factors `solved`, which meet `target` and `floor`. It adds to `caveats` as it goes."""

    check: BoundCheck
    posteriors: Posteriors
    method: Method
    target: float
    floor: float | None
    solved: Calibrated
    caveats: list[Caveat]

    @property
    def best(self) -> Floats:
        return np.asarray(self.solved.factors[0])

    @cached_property
    def _sample(self) -> tuple[Design, Ints | None, Floats | float]:
        """The design in the situations that are solved for, their rows, and the ratio that corrects their factors.

        A sample of many situations tells by what share a factor moves, if it determines the factors at all. It is
        taken only where all of them would be slow: with several errors, or one that differs between the situations.
        """
        errors = self.check.limit.errors.values()
        is_slow = len(errors) > 1 or any(error.situations > 1 for error in errors)
        if is_slow and (sample := sample_of(self.check.design, self.solved.beta[0])):
            design, rows = sample
            tables = self.check.limit.tables(self.posteriors, rows)
            try:
                return design, rows, self.best / self._calibrated(design, tables, np.zeros(1), alike=False)[0]
            except AnalysisError:
                logging.getLogger(__name__).debug("A sample cannot stand in for the situations", exc_info=True)
        return self.check.design, None, 1.0

    @cached_property
    def _own_tables(self) -> Tables:
        return self.check.limit.tables(self.posteriors, self._sample[1])

    def _tables(self, changed: Mapping[str, Theta]) -> Tables:
        """The tables in which some errors have the distributions `changed`."""
        return {**self._own_tables, **self.check.limit.tables(changed, self._sample[1])}

    def interval(self) -> dict[str, FactorInterval]:
        """The spread, over the posterior, of the factors that would be right if μ, σ and τ were known."""
        if not self.posteriors:
            return {}
        try:
            factors = self._factors_by_draw()
        except AnalysisError as error:
            message = f"The factor has no credible interval: {error.cause}. {error.remedy}"
            self.caveats.append(Caveat("no_interval", message.rstrip(), REMARK))
            return {}
        one = Variants(self._sample[0], self._own_tables, 1)
        self.caveats.extend(rough_interval(one.problems(self.best[None])))
        points = np.quantile(factors, [0.05, 0.5, 0.95], axis=0, method="hazen")
        return {
            name: FactorInterval(lo=low, median=median, hi=high)
            for name, (low, median, high) in zip(self.check.design.free, points.T.tolist(), strict=True)
        }

    def _factors_by_draw(self) -> Floats:
        design, rows, _ = self._sample
        situations = len(design.weights)
        if situations > _MOST_SITUATIONS:
            raise AnalysisError(f"there are more than {_MOST_SITUATIONS:,} situations", remedy="Use fewer to get one.")
        draws = int(np.clip(_INTERVAL_ROWS // situations, _FEWEST_DRAWS, INTERVAL_DRAWS))
        by_draw = {name: PosteriorDraws(self.posteriors, name, draws, self.method.seed) for name in self.posteriors}
        return self._factors_alike(self.check.limit.tables(by_draw, rows))

    def error(self, of_simulation: Floats) -> dict[str, float]:
        """Each factor's standard error. With PyMC, most of it is the sampler's noise in the far tail of θ."""
        of_sampler = np.zeros(len(self.best))
        for tables in replicate_tables(self.check.limit, self.posteriors, self._own_tables, self._sample[1]):
            of_sampler = np.hypot(of_sampler, jackknife(self._factors_alike(tables)))
        for name, best, noise in zip(self.check.design.free, self.best, of_sampler, strict=True):
            if noise > _NOISY * best:
                message = (
                    f"The sampler's noise could move {symbol(name)} by {2 * noise:.2g} either way with another seed. "
                    "Raise draws under [calibration] to lessen it."
                )
                self.caveats.append(Caveat("sampler_noise", message, shortfall(best, best - 2 * noise)))
        return self.check.design.named(np.hypot(of_simulation, of_sampler))

    def robustness(
        self, other_tests: Mapping[str, OtherTests], interval: Mapping[str, FactorInterval]
    ) -> tuple[OtherAssumption, ...]:
        """The factors under each other assumption about each model error, and for a lower and a higher target."""
        shifts = [shift for shift in _TARGET_SHIFTS if self.target + shift > 0]
        others, of_others = [], []
        for other, changed in self._alternatives(other_tests):
            try:
                of_others += [self._tables(changed)] if changed else []
                others.append((other, bool(changed)))
            except FrpcalError as error:  # It may have no test of a class that a situation is in.
                others.append((replace(other, note=error.cause), False))
        tables = [*of_others, *[self._own_tables] * len(shifts)]
        solved = iter(self._solve_each(tables, np.array([0.0] * len(of_others) + shifts)))

        rows = [_with_factors(other, next(solved)) if is_fitted else other for other, is_fitted in others]
        self.caveats.extend(self._fragility([row for row in rows if row.reasonable], interval))
        self.caveats.extend(self._weaker_half(rows))
        rows += [_row("target", f"target β of {self.target + shift:.3g}", next(solved)) for shift in shifts]
        return (*self._single_cases(), *rows)

    def _alternatives(
        self, other_tests: Mapping[str, OtherTests]
    ) -> Iterator[tuple[OtherAssumption, dict[str, Theta]]]:
        """Each row without its factors, and the errors that it changes. The shortcut is taken for all at once."""
        seed = self.method.seed
        shortcuts: dict[str, Alternative] = {}
        for name, posterior in self.posteriors.items():
            given, checks = other_tests[name], checks_of(posterior, seed)
            for each in alternatives(
                posterior, checks, groupings=given.groupings, with_excluded=given.with_excluded, seed=seed
            ):
                if each.topic == _SHORTCUT:
                    shortcuts[name] = each
                else:
                    yield _unsolved(each, name), {name: each.theta} if each.theta else {}
        if shortcuts:
            pooled: dict[str, Theta] = {name: each.theta for name, each in shortcuts.items() if each.theta}
            yield _unsolved(next(iter(shortcuts.values())), None), pooled

    def _single_cases(self) -> list[OtherAssumption]:
        """Where θ is mixed over the tests: the factors for each class, and for the weak end of each input."""
        errors = self.check.limit.errors
        cases = [(name, case) for name, error in errors.items() if error.has_refit_inputs for case in error.cases()]
        if not cases:
            return []
        tables = [self._tables({name: InOneCase(self.posteriors[name], case)}) for name, case in cases]
        solved = self._solve_each(tables, np.zeros(len(cases)))
        rows = [
            replace(_row(ONE_CASE, _of_error(name, str(case)), each), theta=name)
            for (name, case), each in zip(cases, solved, strict=True)
        ]
        rows.sort(key=lambda row: self._gain(row.values) if row.values else np.inf)
        if weakest := rows[0].values:
            needs = "; ".join(f"{row.change} needs {_in_words(row.values)}" for row in rows if row.values)
            message = (
                f"{_in_words(self.check.design.named(self.best))} is an average over the tested specimens. Taken "
                f"alone, {needs}. Use the safest of these, or give those inputs under situations."
            )
            self.caveats.append(Caveat(AVERAGED, message, shortfall(1, self._gain(weakest))))
        return rows

    def _gain(self, values: Mapping[str, float]) -> float:
        """The design resistance with the free factors at these `values`, over that with the calibrated ones."""
        design = Variants(self.check.design, None, 1)
        other = np.array([[values[name] for name in self.check.design.free]])
        return float(self.check.design.weights @ (design.sizes(self.best[None]) / design.sizes(other)))

    def _fragility(self, rows: Sequence[OtherAssumption], interval: Mapping[str, FactorInterval]) -> Iterator[Caveat]:
        """Where a reasonable assumption asks for a factor that is clearly safer than all that the interval shows."""
        for name, best, upward in zip(
            self.check.design.free, self.best.tolist(), self.solved.safer_upward, strict=True
        ):
            # The design resistance is in proportion to a factor such as φ, and in inverse proportion to one such as γ.
            power = -1 if upward else 1
            shown = [best, interval[name].lo, interval[name].hi] if interval else [best]
            safe_end = min(each**power for each in shown)
            found = [(row.values[name], row) for row in rows if row.values]
            beyond = [(value, row) for value, row in found if shortfall(safe_end, value**power) > _margin(row)]
            if beyond:
                safest, row = min(beyond, key=lambda each: each[0] ** power)
                yield Caveat(
                    "rests_on_assumptions",
                    f"Another assumption that the tests cannot reject ({row.change}) would need {symbol(name)} = "
                    f"{safest:.2f} in place of {best:.2f}, which is more than the interval shows. "
                    + _REMEDIES.get(row.topic, "Use that factor, unless you can rule the assumption out."),
                    shortfall(best**power, safest**power),
                )

    def _weaker_half(self, rows: Sequence[OtherAssumption]) -> Iterator[Caveat]:
        """Where all the tests were fitted by default, and the weaker half would give clearly other factors."""
        for row in (row for row in rows if row.topic == TAIL):
            if not row.values or self.posteriors[str(row.theta)].model.fits_a_tail:
                continue
            if abs((gain := self._gain(row.values)) - 1) > _TAIL_MATTERS:
                message = (
                    f"The weaker half of the tests would give {_in_words(row.values)} in place of "
                    f'{_in_words(self.check.design.named(self.best))}. To use it, set structure = "auto".'
                )
                risk = shortfall(1, gain) if gain < 1 else MODERATE
                yield about_one(str(row.theta), Caveat("weaker_half", message, risk, (SEARCHING,)))

    def more_tests(self) -> tuple[MoreTests, ...]:
        """The factors to expect after more series, and after as many more specimens of the series that there are."""
        return tuple(campaign for name in self.posteriors for campaign in self._more_tests_of(name))

    def most_worth_testing(self, campaigns: Sequence[MoreTests]) -> str | None:
        """Of several errors, the one with the campaign that could move a factor most. Each must have some campaign.

        That is the campaign from which most is learned. The mean gain would not do, as it is often lost in the noise.
        """
        if len(self.posteriors) < 2 or {each.theta for each in campaigns} != set(self.posteriors):
            return None
        return max(campaigns, key=lambda each: max(one.hi / one.lo for one in each.values.values())).theta

    def _more_tests_of(self, theta: str) -> tuple[MoreTests, ...]:
        design, posterior = self._sample[0], self.posteriors[theta]
        if len(design.weights) > (most := _MOST_CAMPAIGN_ROWS // _OUTCOMES):
            reason = AnalysisError(f"there are more than {most:,} situations", remedy="Use fewer.")
            return self._no_more_tests(theta, reason)
        campaigns, tables, refusals = [], [], []
        count = min(_OUTCOMES, _TAIL_OUTCOMES) if posterior.tail else _OUTCOMES
        for new_series, specimens in _campaigns(posterior.tests):
            try:
                outcomes = future(
                    posterior, new_series=new_series, specimens=specimens, replicates=count, seed=self.method.seed
                )
                tables.append(self.check.limit.errors[theta].tables(outcomes, self._sample[1]))
            except FrpcalError as error:  # this model of the error cannot say what such a campaign would buy
                logging.getLogger(__name__).debug("A campaign of more tests is left out", exc_info=True)
                refusals.append(error)
                continue
            campaigns.append((new_series, specimens))
        if not campaigns:
            return self._no_more_tests(theta, refusals[-1])
        try:
            factors = self._factors_alike({**self._own_tables, theta: ThetaTables.joined(tables)})
        except AnalysisError as error:
            return self._no_more_tests(theta, error)
        factors = factors.reshape(len(campaigns), count, -1)
        low, high = np.quantile(factors, [0.05, 0.95], axis=1, method="hazen")
        summaries = np.stack([factors.mean(axis=1), low, high], axis=-1).tolist()  # by campaign, then by factor
        return tuple(
            MoreTests(
                new_series=new_series,
                specimens=specimens,
                values={name: Estimate(*each) for name, each in zip(design.free, summary, strict=True)},
                theta=theta,
            )
            for (new_series, specimens), summary in zip(campaigns, summaries, strict=True)
        )

    def _no_more_tests(self, theta: str, reason: FrpcalError) -> tuple[()]:
        message = f"What more testing would buy is not shown: {reason.cause}. {reason.remedy}"
        self.caveats.append(about_one(theta, Caveat("no_more_tests", message.rstrip(), REMARK)))
        return ()

    def _factors_alike(self, tables: Tables) -> Floats:
        """The factors at the target for many similar distributions of θ, which share one correction to FORM."""
        return self._factors(tables, np.zeros(variants_in(tables)), alike=True)

    def _factors(self, tables: Tables, shifts: Floats, *, alike: bool = False) -> Floats:
        """The free factors of each variant. Its entry in `shifts` moves the target, and the floor with it."""
        design, _, correction = self._sample
        return self._calibrated(design, tables, shifts, alike=alike) * correction

    def _calibrated(self, design: Design, tables: Tables, shifts: Floats, *, alike: bool) -> Floats:
        return calibrate_factors(
            design,
            tables,
            self.target + shifts,
            self.method,
            floor=None if self.floor is None else self.floor + shifts,
            start=self.best,
            alike=alike,
        ).factors

    def _solve_each(self, tables: Sequence[Tables], shifts: Floats) -> list[_Solved]:
        """Solve one variant for each of `tables`. Those whose errors have the same terms make one batch."""
        batches: dict[object, list[int]] = {}
        for position, each in enumerate(tables):
            batches.setdefault(tuple(one.conditions.terms for one in each.values()), []).append(position)
        solved: dict[int, _Solved] = {}
        for batch in batches.values():
            solved |= zip(batch, self._solve_together([tables[k] for k in batch], shifts[batch]), strict=True)
        return [solved[position] for position in range(len(tables))]

    def _solve_together(self, tables: Sequence[Tables], shifts: Floats) -> list[_Solved]:
        """If the batch fails, its variants are solved one by one, to keep those with an answer."""
        joined = {name: ThetaTables.joined([each[name] for each in tables]) for name in self.posteriors}
        try:
            return [self.check.design.named(row) for row in self._factors(joined, shifts)]
        except AnalysisError as error:
            logging.getLogger(__name__).debug("A batch of variants has no factors", exc_info=True)
            if len(shifts) == 1:
                return [error]
        return [self._solve_together([each], shifts[[k]])[0] for k, each in enumerate(tables)]


def _margin(row: OtherAssumption) -> float:
    """How far beyond the interval a factor must lie to matter. There is no margin if the tests prefer its fit."""
    return 0.0 if (row.score or 0) > DECISIVE_SCORE else _FRAGILE


def _in_words(values: Mapping[str, float]) -> str:
    return " and ".join(f"{symbol(name)} = {value:.2f}" for name, value in values.items())


def _of_error(theta: str | None, change: str) -> str:
    return change if theta in (None, THETA) else f"for {symbol(str(theta))}, {change}"


def _unsolved(other: Alternative, theta: str | None) -> OtherAssumption:
    return OtherAssumption(
        topic=other.topic,
        change=_of_error(theta, other.change),
        values=None,
        note=other.note,
        reasonable=other.defensible,
        score=other.score,
        theta=theta,
    )


def _with_factors(row: OtherAssumption, solved: _Solved) -> OtherAssumption:
    return replace(row, note=solved.cause) if isinstance(solved, AnalysisError) else replace(row, values=solved)


def _row(topic: str, change: str, solved: _Solved) -> OtherAssumption:
    return _with_factors(OtherAssumption(topic=topic, change=change, values=None), solved)


def _campaigns(tests: Tests) -> Iterator[tuple[int, int]]:
    """The number of new series and of specimens in each campaign. Each is followed by its like in the old series."""
    series = max(len(tests.series[0]), 1)
    size = int(np.clip(round(len(tests) / series), _SMALLEST_SERIES, _LARGEST_SERIES))
    for count in _NEW_SERIES:
        yield count, count * size
        yield 0, count * size
