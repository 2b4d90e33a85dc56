"""Active learning: rounds of evaluations where the sign of g is in doubt, until that doubt hardly moves pf.

The idea is that of AK-MCS (Echard, Gayton and Lemaire 2011), with a sample that is led into the rare event. No choice
depends on the budget, the workers or what a file holds, so a run that is resumed or extended asks for the same points.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count

import numpy as np
from scipy.special import ndtri

from ...core import limits
from ...core.arrays import Floats
from ...core.errors import InputError
from ..problem import Problem
from ..simulation.classes import classes_of
from ..simulation.margin import Effort
from .band import Band, PossibleEvent, inputs_of
from .model import Surrogate, calls_in, require_plain_inputs, surrogates_in
from .points import along_axes, around_failures, first_design, in_each_class, most_telling, probes

#: A sign is in doubt within this many standard deviations of zero.
_REACH = 2.5
#: The doubt is brought down to the CoV that is asked of sampling, but not below this.
_FINEST_DOUBT = 0.005
#: The first design has two points for each input and this many more, and at least this many in all.
_SPARE_POINTS, _SMALLEST_DESIGN = 4, 12
#: An input that the design leaves at one value, such as a load that is usually absent, is sought at these distances.
_RARE_RADII = (3.0, 4.0, 5.0, 6.0, 8.0)
#: A design is needed again if its inputs lie beyond those evaluated by more than this share of their range.
_BEYOND = 0.5
#: A round evaluates this share of the points that there are, within these bounds.
_BATCH_SHARE, _BATCH = 0.125, (6, 24)
#: The size of the sample that a round is led by, and the number of its points among which it chooses.
_POPULATION, _CANDIDATES = 1000, 300
#: A round looks at this many of the situations.
_SITUATIONS = 4
#: Probes go so far out that a flat way to fail beyond them would add this share to pf, within these radii.
OVERLOOKED, _RADII = 0.02, (3.0, 8.0)
#: Probes are sent again if they must go further by this much, and are sent at this many points if not before.
_FURTHER, _PROBE_BY = 0.7, 100
#: At most this many evaluations go to finding how far the regions reach in which the function fails.
_MOST_AROUND_FAILURES = 30
#: Sobol indices need the error of g to be below this share of its standard deviation.
_BULK_ERROR = 0.005

_DESIGN_STREAM, _ROUND_STREAM, _BULK_STREAM = range(20, 23)

#: Some points in standard normal space, and the situation whose variables they are.
_Batch = list[tuple[Problem, Floats]]


def start(cases: Sequence[Problem], effort: Effort) -> None:
    """Evaluate a first design, unless the surrogates have been made for such inputs already.

    `cases` share one limit state, and each may have many situations.
    """
    require_plain_inputs(cases[0].g)
    rng = effort.rng(_DESIGN_STREAM)
    rows = [(case, row) for case in cases for row in range(case.size)]
    inputs = _varying_inputs(cases)
    size = max(2 * inputs + _SPARE_POINTS, _SMALLEST_DESIGN)
    design = first_design(len(cases[0].names), inputs, size, rng)
    spaced = np.linspace(0, len(rows) - 1, size).round().astype(np.intp).tolist()
    batch = [(rows[at][0].take(rows[at][1]), design[:, [i]]) for i, at in enumerate(spaced)]
    for surrogate, x in _inputs_at(batch).items():
        x = np.vstack([x, _extremes(_at_medians(surrogate, cases))])
        x = _with_rare_values(surrogate, x, cases[0].take(0))
        if _is_covered(surrogate, x):
            continue
        if not surrogate.results:
            _require_room(surrogate, inputs)
        if not surrogate.results and np.isnan(surrogate.costly.at(first := surrogate.unseen(x)[:1])).any():
            remedy = "It must take its inputs by name, and return one number."
            raise surrogate.costly.failure(first[0], "That is the median of the variables", remedy)
        _learn(surrogate, x, effort, is_trial=False)
        surrogate.probed_radius = 0.0


def start_for_checks(problem: Problem) -> None:
    """Make any surrogates that the problem has, roughly, so that its limit state can be tried before it is analysed."""
    if calls_in(problem.g):
        start([problem.changed()], Effort.of(problem, _FINEST_DOUBT, max_samples=None, seed=0))


def refine(cases: Sequence[Problem], effort: Effort) -> bool:
    """Evaluate until the doubt in every situation's pf is small. Returns whether that was reached within the budget."""
    start(cases, effort)
    return _Refinement(cases, effort, surrogates_in(cases[0].g)).run()


def refine_bulk(problem: Problem, effort: Effort) -> tuple[float, Band]:
    """Evaluate until g is known where the variables usually lie, and give the band at a plain sample of them.

    The first result is the root mean square of the doubt in g, over the standard deviation of g.
    """
    start([problem], effort)
    surrogates = surrogates_in(problem.g)
    for round_number in count():
        u = effort.rng(_BULK_STREAM, round_number).standard_normal((len(problem.names), _POPULATION))
        band = Band(problem, u, 1.0)
        spread = np.nanstd(band.whole.middle)
        error = float(np.sqrt(np.nanmean((band.whole.high - band.whole.low) ** 2)) / (2 * spread)) if spread else 0.0
        is_tried = round_number or all(surrogate.probed_radius for surrogate in surrogates)
        if error <= _BULK_ERROR and is_tried:
            break
        candidates = Band(problem, u[:, ~band.unsolved][:, :_CANDIDATES], 1.0)
        chosen = most_telling(candidates, _batch_size(surrogates), for_sign=False)
        if not _evaluate([(problem, chosen)], effort, is_trial=True):
            break
    return error, band


def situations_to_watch(cases: Sequence[Problem], most: int, rng: np.random.Generator) -> list[Problem]:
    """All the situations or, of more than `most`, those whose inputs are least known and some at random."""
    rows = [(case, row) for case in cases for row in range(case.size)]
    order = np.arange(len(rows))
    if len(rows) > most:
        doubt = np.zeros(len(rows))
        for surrogate in surrogates_in(cases[0].g):
            guess = surrogate.guess(_at_medians(surrogate, cases), 1.0)
            doubt += np.nan_to_num(guess.high - guess.low).reshape(-1, len(rows)).sum(axis=0)
        shuffled = rng.permutation(len(rows))
        least_known = shuffled[np.argsort(-doubt[shuffled], kind="stable")[: most // 2]]
        order = np.array(list(dict.fromkeys([*least_known, *shuffled[::-1][:most]]))[:most])
    return [rows[at][0].take(rows[at][1]) for at in order]


def evaluations_of(surrogates: Sequence[Surrogate]) -> int:
    """The parts of a system are evaluated at the same points, so this is the count of the part with most."""
    return max(len(surrogate.results) for surrogate in surrogates)


@dataclass
class _Refinement:
    cases: Sequence[Problem]
    effort: Effort
    surrogates: list[Surrogate]
    _around_failures: int = field(default=0, init=False)

    def run(self) -> bool:
        is_tried = all(surrogate.probed_radius for surrogate in self.surrogates)
        for round_number in count():
            rng = self.effort.rng(_ROUND_STREAM, round_number)
            watched = situations_to_watch(self.cases, _SITUATIONS, rng)
            events = [PossibleEvent(each, rng, _POPULATION, _REACH) for each in watched]
            doubtful = [event for event in events if self._is_in_doubt(event)]
            likeliest = max(events, key=lambda event: event.expected)
            # A process that has just been corrected in some class is sure of that class too soon.
            is_corrected = any(each.is_surprised for each in self.surrogates) and bool(classes_of(likeliest.problem))
            is_settled = is_tried and not doubtful and not is_corrected
            must_probe = self._radius(likeliest) > min(each.probed_radius for each in self.surrogates) + _FURTHER
            if is_settled and not must_probe:
                return True
            if min(surrogate.room for surrogate in self.surrogates) <= 0:
                break
            is_overdue = evaluations_of(self.surrogates) >= _PROBE_BY and not self.surrogates[0].probed_radius
            if is_settled or is_overdue:
                if not self._probe(likeliest, rng):
                    break
                continue
            batch = [(each.problem, self._chosen(each, len(doubtful or events), rng)) for each in doubtful or events]
            if not _evaluate(batch, self.effort, is_trial=True) and is_tried and not is_corrected:
                break
            is_tried = True
        return False

    @property
    def _tolerance(self) -> float:
        return max(self.effort.target_cov, _FINEST_DOUBT)

    def _is_in_doubt(self, event: PossibleEvent) -> bool:
        return event.width > 2 * _REACH * self._tolerance or self._has_unknown_regions(event)

    def _has_unknown_regions(self, event: PossibleEvent) -> bool:
        return event.unknown > self._tolerance * event.expected and self._around_failures < _MOST_AROUND_FAILURES

    def _chosen(self, event: PossibleEvent, situations: int, rng: np.random.Generator) -> Floats:
        """This situation's part of a round. One point lies where the outcome is expected, to see that it happens."""
        size = max(_batch_size(self.surrogates) // situations, 2)
        chosen = [event.draw(event.is_expected, 1, rng)]
        if self._has_unknown_regions(event):
            chosen.append(around_failures(event, size // 2))
            self._around_failures += chosen[-1].shape[1]
        if event.is_open.any():
            candidates = Band(event.problem, event.draw(event.is_open, _CANDIDATES, rng), _REACH)
            chosen.append(most_telling(candidates, size - sum(each.shape[1] for each in chosen), for_sign=True))
        return np.hstack(chosen)

    def _radius(self, event: PossibleEvent) -> float:
        return float(np.clip(-ndtri(OVERLOOKED * event.expected), *_RADII))

    def _probe(self, event: PossibleEvent, rng: np.random.Generator) -> bool:
        """Look for ways to fail that the surrogates do not know. Returns whether every axis and class was probed."""
        problem, radius = event.problem, self._radius(event)
        on_axes, at_random = probes(len(problem.names), _varying_inputs([problem]), radius, rng)
        needed = np.hstack([on_axes, in_each_class(event, OVERLOOKED * event.expected, rng)])
        has_room = all(len(each.unseen(x)) <= each.room for each, x in _inputs_at([(problem, needed)]).items())
        _evaluate([(problem, needed), (problem, at_random)], self.effort, is_trial=False)
        for surrogate in self.surrogates if has_room else ():
            surrogate.probed_radius = max(radius, surrogate.probed_radius)
        return has_room


def _batch_size(surrogates: Sequence[Surrogate]) -> int:
    return int(np.clip(_BATCH_SHARE * evaluations_of(surrogates), *_BATCH))


def _inputs_at(batch: _Batch) -> dict[Surrogate, Floats]:
    """The inputs that each surrogate has at the points of a batch, in any of its calls."""
    found: dict[Surrogate, list[Floats]] = {}
    for problem, u in batch:
        values = problem.physical(u)
        for surrogate, call in calls_in(problem.g):
            found.setdefault(surrogate, []).append(inputs_of(call, values, u.shape[1]))
    return {surrogate: np.vstack(each) for surrogate, each in found.items()}


def _evaluate(batch: _Batch, effort: Effort, *, is_trial: bool) -> bool:
    """Evaluate every function at the points of a batch. Returns whether anything was learnt."""
    inputs = _inputs_at(batch)
    before = sum(len(surrogate.results) for surrogate in inputs)
    for surrogate, x in inputs.items():
        _learn(surrogate, x, effort, is_trial=is_trial)
    return sum(len(surrogate.results) for surrogate in inputs) > before


def _learn(surrogate: Surrogate, x: Floats, effort: Effort, *, is_trial: bool) -> None:
    done = count(len(surrogate.results) + 1)
    stage = f"evaluating {surrogate.name}, at most {surrogate.max_evaluations} times"
    surrogate.learn(x, lambda: effort.report(stage, next(done) / surrogate.max_evaluations), is_trial=is_trial)


def _at_medians(surrogate: Surrogate, cases: Sequence[Problem]) -> Floats:
    """The inputs at the median of the variables, with a row for each call, load case and situation, in that order."""
    medians = [case.physical(np.zeros((len(case.names), case.size))) for case in cases]
    calls = [call for each, call in calls_in(cases[0].g) if each is surrogate]
    pairs = list(zip(cases, medians, strict=True))
    return np.vstack([inputs_of(call, values, case.size) for call in calls for case, values in pairs])


def _extremes(x: Floats) -> Floats:
    """The rows that hold the least or the greatest value of some input."""
    return np.asarray(x[np.union1d(x.argmin(axis=0), x.argmax(axis=0))])


def _with_rare_values(surrogate: Surrogate, x: Floats, problem: Problem) -> Floats:
    """The design `x`, with a point for each input that differs from its one value there only far out."""
    for radius in _RARE_RADII:
        far = _inputs_at([(problem, along_axes(len(problem.names), radius))])[surrogate]
        is_new = (far != x[0]) & (np.ptp(x, axis=0) == 0)
        if is_new.any():
            x = np.vstack([x, far[np.unique(is_new.argmax(axis=0)[is_new.any(axis=0)])]])
    return x


def _varying_inputs(cases: Sequence[Problem]) -> int:
    """The most inputs of any one surrogate that are random or differ between the situations."""
    case, counts = cases[0], []
    far = 3 * np.random.default_rng(0).standard_normal((len(case.names), _SMALLEST_DESIGN))
    for surrogate, x in _inputs_at([(case.take(0), far)]).items():
        ranges = np.ptp(np.vstack([x, _at_medians(surrogate, cases)]), axis=0)
        counts.append(int((ranges > 0).sum()))
        limits.require_at_most(
            counts[-1],
            limits.SURROGATE_INPUTS,
            f"varying inputs of {surrogate.name}",
            remedy='A surrogate cannot learn so many. Hold those that matter least constant, or use "auto".',
        )
    return max(counts)


def _is_covered(surrogate: Surrogate, x: Floats) -> bool:
    if not surrogate.results:
        return False
    known = np.array(list(surrogate.results))
    slack = _BEYOND * np.ptp(known, axis=0)
    return not ((x < known.min(axis=0) - slack) | (x > known.max(axis=0) + slack)).any()


def _require_room(surrogate: Surrogate, inputs: int) -> None:
    """With no more points than a plane takes, nothing would show how wrong the surrogate is."""
    if (short := inputs + _SPARE_POINTS - surrogate.room) > 0:
        raise InputError(
            f"{surrogate.max_evaluations} evaluations are too few for the {inputs} varying inputs of {surrogate.name}",
            remedy=f"Raise max_evaluations to at least {surrogate.max_evaluations + short}. Most problems need 20 for "
            "each input.",
        )
