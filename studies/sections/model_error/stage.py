"""Calibration of each model's error, and the ranking of the models."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....calibration.both_answers import sources_of
from ....calibration.model_error import Posterior, Ranking, Sources, calibrate, rank
from ....calibration.model_error.diagnostics.checks import TableExtras
from ....calibration.safeguards.fitness import checks_of
from ....core.caveats import MODERATE, REMARK, Caveat
from ....core.errors import AnalysisError, FrpcalError, located
from ...planning.candidates import Candidate
from ...planning.plan import Plan
from ...report.words import counted
from ...study_file.keys import StudySpec
from ..journal import Journal
from ..run import Fit, Run, in_words
from ..section import Checked
from .other_columns import OtherColumns, other_columns
from .record import ModelErrorPart, ModelRecord, RankingRecord
from .recording import data_record, model_record, ranking_record

#: With fewer tests than this, the results carry a warning.
_FEW_TESTS = 20


def fit_models(plan: Plan, others: Mapping[str, OtherColumns], journal: Journal) -> dict[str, Fit]:
    """Calibrate the error of each model in `others`, check it against those and its inputs, and warn in the journal."""
    fits = {}
    for name in others:
        candidate, title = plan.candidates[name], in_words(plan, name)
        journal.step(f"Calibrating {title} on {len(candidate.tests):,} tests")
        with located(plan.place(f"models.{name}")):
            posterior = calibrate(
                candidate.tests,
                candidate.error_model,
                engine=candidate.engine,
                seed=plan.seed,
                draws=candidate.draws,
                progress=partial(_announce, journal, title),
            )
            if posterior.engine != "exact":  # The checks of an exact fit take no time worth a line.
                _announce(journal, title, "checking the fit")
            rows = candidate.columns.table.rows[candidate.selection.positions].tolist()
            checks = checks_of(posterior, plan.seed, TableExtras(rows, others[name].checked))
        journal.warn((*candidate.caveats, *posterior.caveats, *_few(candidate), *checks.caveats), model=name)
        fits[name] = Fit(candidate, posterior, checks, _sources(name, posterior, plan.seed, journal))
    return fits


def _announce(journal: Journal, title: str, text: str) -> None:
    journal.step(f"Calibrating {title}: {text}")


def _sources(name: str, posterior: Posterior, seed: int, journal: Journal) -> Sources | None:
    """Both answers where there are two. That the second cannot be fitted is no reason to lose the first."""
    if not posterior.converged:
        return None
    try:
        return sources_of(posterior, seed)
    except FrpcalError as error:
        message = (
            f"The answers for any source and for the tested source only cannot both be given: {error.cause}. "
            "Tests in three or more series would make them one."
        )
        journal.warn([Caveat("sources_not_compared", message)], model=name)
        return None


def _few(candidate: Candidate) -> list[Caveat]:
    count = len(candidate.tests)
    message = (
        f"There are only {count} tests, so the intervals are wide, the lower tail rests partly on the prior, and the "
        f"checks can miss much. Add tests, to {_FEW_TESTS} or more."
    )
    return [Caveat("few_tests", message, MODERATE)] if count < _FEW_TESTS else []


def groupings(candidate: Candidate) -> dict[str, NDArray[np.str_]]:
    """The other groupings that the study names, for this model's tests. A test without a label is its own group."""
    found = {}
    for ref in candidate.data.other_groups:
        labels = candidate.columns.table.groups(ref)[candidate.selection.positions]
        found[candidate.columns.table.column(ref).name] = np.where(labels == "", candidate.tests.labels, labels)
    return found


class _Contest(NamedTuple):
    """The `rivals` are to predict each group of their tests, which has one of the `labels` in the column `by`."""

    rivals: list[str]
    by: str
    labels: NDArray[np.str_] | None


def rankings(run: Run) -> list[RankingRecord]:
    """Rank each set of rival models, once for each way in which the study groups their tests."""
    contests = [
        _Contest([fit.name for fit in rivals], by, labels)
        for rivals in _rival_sets(run.fits)
        for by, labels in _ways_to_leave_out(rivals[0].candidate).items()
    ]
    found: list[RankingRecord] = []
    for contest, outcome in zip(contests, run.side_by_side(_ranked, contests), strict=True):
        if isinstance(outcome, AnalysisError):
            message = f"No {contest.by} could be left out to test the prediction: {outcome.cause}. {outcome.remedy}"
            run.journal.warn([Caveat("not_ranked", message, REMARK)])
        else:
            run.journal.warn(outcome.caveats, about=f"rankings.{len(found)}")
            names = {in_words(run.plan, name): name for name in contest.rivals}
            found.append(ranking_record(contest.by, outcome, names))
    return found


def _ranked(run: Run, contest: _Contest) -> Ranking | AnalysisError:
    run.journal.step(f"Predicting each {contest.by} from the others")
    by_title = {in_words(run.plan, name): run.fits[name].posterior for name in contest.rivals}  # Its caveats name them.
    try:
        return rank(by_title, contest.labels, seed=run.plan.seed)
    except AnalysisError as error:
        return error


def _rival_sets(fits: Mapping[str, Fit]) -> list[list[Fit]]:
    """Gather the converged fits to the very same tests, since only those have scores that can be compared."""
    alike: dict[tuple[str, bytes, bytes, bytes], list[Fit]] = {}
    for fit in fits.values():
        if fit.posterior.converged:
            candidate = fit.candidate
            bounds = candidate.tests.censored.tobytes() + candidate.tests.at_most.tobytes()
            key = (
                candidate.observed,
                candidate.tests.observed.tobytes(),
                candidate.selection.positions.tobytes(),
                bounds,
            )
            alike.setdefault(key, []).append(fit)
    return list(alike.values())


def _ways_to_leave_out(candidate: Candidate) -> Mapping[str, NDArray[np.str_] | None]:
    """Return the labels of each grouping that has several groups. If none has, specimens are left out one by one."""
    ways = {}
    if candidate.tests.groups is not None:
        names = (candidate.columns.table.column(ref).name for ref in candidate.selection.grouping.columns)
        ways[" and ".join(names)] = candidate.tests.groups
    ways |= groupings(candidate)
    usable = {by: labels for by, labels in ways.items() if len(set(labels)) > 1}
    return usable or {"specimen": None}


def check_input(plan: Plan, study: StudySpec) -> Checked:
    """The plan has already predicted every test, which is all that can be checked before fitting."""
    return Checked([f"the error of {counted(len(plan.candidates), 'model')}"])


def _fitted(run: Run, model: tuple[str, OtherColumns]) -> tuple[Fit, ModelRecord]:
    name, others = model
    fit = fit_models(run.plan, {name: others}, run.journal)[name]
    return fit, model_record(fit, fit.candidate.columns.table, others)


def model_error_stage(run: Run, study: StudySpec) -> ModelErrorPart:
    """Fit every model, leave the fits in `run` for the later stages, and rank the models."""
    plan = run.plan
    others = {name: other_columns(plan, candidate) for name, candidate in plan.candidates.items()}
    records = {}
    for fit, record in run.side_by_side(_fitted, list(others.items())):
        run.fits[fit.name] = replace(fit, candidate=plan.candidates[fit.name])  # A helper's has a copy of the table.
        records[fit.name] = record
    first = min(plan.candidates.values(), key=lambda each: each.spec.data is not None)  # [data] comes before the others
    part: ModelErrorPart = {
        "data": data_record(first.data, first.columns.table),
        "models": records,
        "rankings": rankings(run),
    }
    if not any(fit.posterior.converged for fit in run.fits.values()):
        next(iter(run.fits.values())).usable()  # This raises the error that says so.
    return part
