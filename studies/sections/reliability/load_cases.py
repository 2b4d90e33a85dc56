"""The one situation, and the one leading load, in which a limit state is analysed in full."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ....calibration.safeguards.plausibility import require_rising_with_theta
from ....core.arrays import Floats
from ....reliability import Problem
from ....reliability.surrogate.doubt import ON_FUNCTIONS
from ...planning.limit_states.limit_state import LimitState, ResistanceModel
from ...planning.plan import Plan
from ...study_file.keys import LimitStateSpec, NamedAnalysisSpec, StudySpec
from ..journal import Journal
from ..run import STAND_IN, Run, unfitted_model
from .record import LoadCaseRecord

#: The full analysis of the governing situation gives these caveats for itself, so those of the batch would repeat them.
_SAID_IN_FULL = ("form_misleading", "weakest_part_only", "corner_of_parallel", "truncation_moves_mean")


@dataclass(frozen=True)
class Analysis:
    """A limit state that the study asks about at `key`.

    Without a `spec` it is the study's own. `named` holds the model and the variables of an analysis that has a name.
    """

    key: str
    spec: LimitStateSpec | None = None
    named: NamedAnalysisSpec | None = None

    def checked(self, plan: Plan) -> LimitState:
        """The limit state before any model is fitted, once it is known to make a sound problem."""
        limit = self._limit_state(plan, unfitted_model(plan, self._model_name(plan)))
        limit.problems(STAND_IN)
        if not self.key.endswith(".output"):
            require_rising_with_theta(limit)
        return limit

    def fitted(self, run: Run) -> LimitState:
        """The limit state with the fitted models."""
        name, models = self._model_name(run.plan), run.models
        return self._limit_state(run.plan, models[name] if name else None, models)

    def _model_name(self, plan: Plan) -> str | None:
        return plan.model_name(self.named.model if self.named else None, f"{self.key.removesuffix('.output')}.model")

    def _limit_state(
        self, plan: Plan, model: ResistanceModel | None, models: Mapping[str, ResistanceModel] | None = None
    ) -> LimitState:
        # A variable that g ignores is shown as having no effect, unless it may be there for another analysis.
        everything = not plan.study.has_named_analyses
        variables = self.named.variables if self.named else None
        return plan.limit(model, self.spec, self.key, variables=variables, everything=everything, models=models)


MAIN = Analysis("limit_state")


def asks_for_main_beta(study: StudySpec) -> bool:
    """Whether β of the study's own limit state is wanted. It is not if g is only there for other analyses."""
    if study.design:
        return True
    # These three borrow the study's g, which may then have no β that means anything. Other sections change nothing.
    is_borrowed = bool(study.further_analyses & {"critical", "problems", "sensitivity"})
    return study.limit_state.given and (study.reliability is not None or not is_borrowed)


@dataclass(frozen=True)
class LoadCase:
    """One situation of a limit state, with one load leading. `betas` are those of every situation, if they differ."""

    limit: LimitState
    problem: Problem
    about: LoadCaseRecord
    betas: Floats | None = None


def main_case(run: Run) -> LoadCase:
    """Where the study's own limit state has its lowest β. Use it through `run.once`."""
    run.journal.step("Finding the reliability" if asks_for_main_beta(run.plan.study) else "Choosing the situation")
    return governing(run.plan, MAIN.fitted(run), run.journal, "reliability")


def governing(plan: Plan, limit: LimitState, journal: Journal, key: str) -> LoadCase:
    """The situation and the leading load with the lowest β."""
    problems = _problem_per_leading_load(limit)
    if len(problems) == 1 and problems[0].size == 1:
        return _load_case(plan, limit, problems, leading=0, row=0)
    with limit.explaining():
        method = plan.method.settled(problems, journal.within_step)
        batches = [method.betas([problem]) for problem in problems]
    caveats = [*method.doubt.caveats, *(caveat for batch in batches for caveat in batch.caveats)]
    journal.warn([caveat for caveat in caveats if caveat.code not in (*_SAID_IN_FULL, *ON_FUNCTIONS)], about=key)
    betas = np.array([batch.beta for batch in batches])  # It has a row for each leading load.
    leading, row = np.unravel_index(betas.argmin(), betas.shape)
    return _load_case(plan, limit, problems, leading=int(leading), row=int(row), betas=betas.min(axis=0))


def heaviest(plan: Plan, limit: LimitState) -> LoadCase:
    """The situation with the most weight, for an output that has no β to choose by."""
    problems = _problem_per_leading_load(limit)
    row = int(plan.situations.weights.argmax()) if problems[0].size > 1 else 0
    return _load_case(plan, limit, problems, leading=0, row=row)


def _problem_per_leading_load(limit: LimitState) -> list[Problem]:
    with limit.explaining():
        return limit.problems(limit.posteriors())


def _load_case(
    plan: Plan,
    limit: LimitState,
    problems: list[Problem],
    *,
    leading: int,
    row: int,
    betas: Floats | None = None,
) -> LoadCase:
    about = LoadCaseRecord(
        model=limit.subject,
        errors=limit.named_errors,
        situation=plan.situations.describe(row) if limit.situations > 1 else None,
        leading_load=limit.setting.leading[leading] if len(problems) > 1 else None,
        limit_state=limit.description,
    )
    return LoadCase(limit, problems[leading].take(row), about, betas)
