"""The critical values of a study: its keys become arguments, and each outcome becomes a record."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ....calibration import CriticalValue, critical_value
from ....calibration.both_answers import BothAnswers
from ....calibration.critical.sweep import InputSweep
from ....calibration.critical.value import (
    BareValue,
    require_input,
    require_scatter,
    shared_span,
    target_beta,
    target_caveats,
    tested_span,
)
from ....calibration.posteriors import Posteriors
from ....core.errors import InputError, located
from ...planning.limit_states.limit_state import LimitState, ResistanceModel
from ...planning.plan import Plan
from ...study_file.keys import VariableSpec
from ..both_answers import scope_record
from ..doubts import as_checked
from ..run import Run
from ..section import Checked
from .keys import ChartSpec, CriticalKeys, CriticalSpec
from .record import (
    BareValueRecord,
    CriticalEstimateRecord,
    CriticalPart,
    CriticalRecord,
    CriticalSourcesRecord,
    DesignChartRecord,
)

_Span = tuple[float, float] | None


def check_input(plan: Plan, study: CriticalKeys) -> Checked:
    """Build each limit state, for its own model and for those that it is compared with."""
    lines, limit_states = [], []
    for name, spec in study.critical.items():
        asked = _Question(plan, spec, f"critical.{name}", {each: plan.unfitted(each) for each in plan.candidates})
        # A model that the engine left out of this run is passed over, but an unknown one is an error.
        rivals = [other for other in spec.compare if other in plan.candidates or other not in study.models]
        models = [asked.model, *(plan.model_name(other, f"{asked.key}.compare") for other in rivals)]
        for model in models:
            for chart in (None, spec.over) if spec.over else (None,):
                limit = asked.limit_state(model, chart)
                asked.tested(limit, model)
                with limit.explaining():
                    asked.sweep(limit, {}, chart).require_rising_with_theta()
                limit_states.append(limit)
        if rivals and limit.named_errors and not limit.subject:
            raise InputError(
                "there is nothing to compare, since every model error here is named",
                place=plan.place(f"{asked.key}.compare"),
                remedy="Write a plain theta for the error that each of these models is to give in turn.",
            )
        lines += [f"the critical value {name}", *as_checked(target_caveats(spec.beta, spec.probability, spec.pf))]
    return Checked(lines, limit_states)


def critical_stage(run: Run, study: CriticalKeys) -> CriticalPart:
    records = dict(zip(study.critical, run.side_by_side(_record, list(study.critical.items())), strict=True))
    rivals = [
        (name, spec, rival) for name, spec in study.critical.items() for rival in spec.compare if rival in run.fits
    ]
    for (name, _, rival), estimate in zip(rivals, run.side_by_side(_of_a_rival, rivals), strict=True):
        records[name]["compare"] = {**records[name]["compare"], rival: estimate}
    return {"critical": records}


@dataclass(frozen=True)
class _Question:
    """The critical value `spec`, which the study asks for at `key`. `models` are all those of the study."""

    plan: Plan
    spec: CriticalSpec
    key: str
    models: Mapping[str, ResistanceModel]

    @property
    def model(self) -> str | None:
        return self.plan.model_name(self.spec.model, f"{self.key}.model")

    @property
    def target(self) -> float | None:
        with located(self.plan.place(self.key)):
            return target_beta(self.spec.beta, self.spec.probability, self.spec.pf)

    def sweep(self, limit: LimitState, posteriors: Posteriors, chart: ChartSpec | None) -> InputSweep:
        second = {chart.input: np.array(chart.values)} if chart else {}
        return InputSweep(limit, posteriors, self.spec.input, self.spec.range, self.target, self.plan.method, second)

    def limit_state(self, model: str | None, chart: ChartSpec | None = None) -> LimitState:
        """The limit state with the input left open, and for a `chart` its second input too."""
        plan, spec = self.plan, self.spec
        inputs = {"input": spec.input} | ({"over.input": chart.input} if chart else {})
        subject = self.models[model] if model else None
        limit = plan.limit(subject, spec, self.key, variables=spec.variables, free=inputs.values(), models=self.models)
        variables = plan.study.variables | spec.variables
        for at, name in inputs.items():
            with located(plan.place(f"{self.key}.{at}")):
                if isinstance(variables.get(name), VariableSpec):
                    raise InputError(
                        f"{name} is a random variable, so it has no one value",
                        remedy=f'Give it mean = "{name}_mean", and vary {name}_mean.',
                    )
                require_input(limit, name)
        if self.target is not None:
            with located(plan.place(self.key)):
                require_scatter(limit)
        return limit

    def tested(self, limit: LimitState, model: str | None, chart: ChartSpec | None = None) -> _Span:
        """The range of the input, or of a `chart`'s second input, over the tests of each model whose table has it."""
        spec, key = (chart, f"{self.key}.over") if chart else (self.spec, self.key)
        spans, refusals = [], []
        for name in limit.named_errors.values() or filter(None, [model]):
            candidate = self.plan.candidates[name]
            try:
                formula = candidate.columns.formula(spec.tested or spec.input, f"{key}.tested")
            except InputError as error:
                refusals.append(error)
                continue
            spans.append(tested_span(candidate.columns.evaluate(formula, candidate.selection.positions)))
        if spec.tested and refusals and not spans:
            raise refusals[0]
        return shared_span(spans)

    def answer(self, limit: LimitState, model: str | None) -> CriticalValue:
        return critical_value(
            limit.posteriors(),
            limit,
            input=self.spec.input,
            range=self.spec.range,
            beta=self.spec.beta,
            probability=self.spec.probability,
            pf=self.spec.pf,
            tested=self.tested(limit, model),
            label=self.spec.label,
            method=self.plan.method.name,
            **self.plan.method.options,
        )


def _of_a_rival(run: Run, task: tuple[str, CriticalSpec, str]) -> CriticalEstimateRecord:
    """The task names a critical value, with its keys, and a model that it is to be compared with."""
    name, spec, rival = task
    asked = _Question(run.plan, spec, f"critical.{name}", run.models)
    limit = asked.limit_state(rival)
    with limit.explaining():
        return _estimate(asked.answer(limit, rival))


def _record(run: Run, task: tuple[str, CriticalSpec]) -> CriticalRecord:
    """The task names a critical value, with its keys. The models that it is compared with are left to fill in."""
    name, spec = task
    run.journal.step(f"Finding the critical value “{spec.title or name}”")
    asked = _Question(run.plan, spec, f"critical.{name}", run.models)
    limit = asked.limit_state(asked.model)
    with limit.explaining():
        found = asked.answer(limit, asked.model)
        chart = _chart(asked, spec.over) if spec.over else None
    run.journal.warn(found.caveats, about=asked.key)
    curve, reference = found.curve, spec.reference
    return {
        "title": spec.title,
        "note": spec.note,
        "input": spec.input,
        "label": spec.label or spec.input,
        "range": spec.range,
        "limit_state": limit.description,
        "model": limit.subject,
        "errors": limit.named_errors,
        "beta": found.beta,
        "probability": spec.probability,
        "pf": spec.pf,
        **_estimate(found),
        "equation_alone": found.equation_alone,
        "tested": found.tested,
        "reference": {"value": reference.value, "label": reference.label} if reference else None,
        "curve": {"values": curve.values.tolist(), "beta": curve.beta.tolist()} if curve else None,
        "compare": {},
        "chart": chart,
    }


def _estimate(found: CriticalValue) -> CriticalEstimateRecord:
    return {
        **_bare(found),
        "lo": found.lo,
        "hi": found.hi,
        "error": found.error,
        "interval": found.interval_kind,
        "other_limits": found.other_limits,
        "extrapolated": found.extrapolated,
        "sources": _sources(found.sources) if found.sources else None,
    }


def _bare(found: BareValue | CriticalValue) -> BareValueRecord:
    return {"value": found.value, "status": found.status, "side": found.side, "best_beta": found.best_beta}


def _sources(found: BothAnswers[BareValue]) -> CriticalSourcesRecord:
    return {
        **scope_record(found),
        "any_source": _bare(found.any_source) if found.any_source else None,
        "tested_source": _bare(found.tested_source) if found.tested_source else None,
    }


def _chart(asked: _Question, over: ChartSpec) -> DesignChartRecord:
    """A chart needs no intervals, so all its points are found in one sweep."""
    limit = asked.limit_state(asked.model, over)
    sweep = asked.sweep(limit, limit.posteriors(), over)
    crossings = sweep.predictive()
    alone = sweep.equation_alone()
    return {
        "input": over.input,
        "label": over.label or over.input,
        "at": over.values,
        "values": crossings.value.tolist(),
        "status": crossings.status,
        "equation_alone": None if alone is None else alone.tolist(),
        "tested": asked.tested(limit, asked.model, over),
    }
