"""Which analyses a study asks for, each with its limit state. Drawing it up finds every fault in them."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...calibration.design import Variants
from ...calibration.robustness import Lognormal
from ...calibration.theta import LEVELS
from ...core.errors import InputError, located
from ...reliability.indices import grouped
from .. import schema
from ..limit_states import Limit, Subject
from ..plan import Plan
from ..setting import Setting
from .critical import critical_limit, tested_range
from .factors import design_limit

_STAND_IN = Lognormal(0.0, 0.1)


@dataclass(frozen=True)
class Item:
    limit: Limit
    model: str | None


@dataclass(frozen=True)
class Agenda:
    """`main` is the study's own limit state, and `output` what [sensitivity] analyses in its place."""

    main: Item | None
    reliability: bool
    problems: Mapping[str, Item]
    output: Item | None
    further_outputs: Mapping[str, Item]


def agenda(plan: Plan, subjects: Mapping[str, Subject]) -> Agenda:
    study = plan.study
    sensitivity = study.sensitivity or schema.Sensitivity()
    # A variable that g ignores is shown as having no effect, unless it may be there for another analysis.
    alone = not (study.problems or study.critical or sensitivity.also)

    def item(key: str, spec: schema.LimitState | None = None, aside: schema.Aside | None = None) -> Item:
        model = plan.model_name(aside.model if aside else None, f"{key.removesuffix('.output')}.model")
        subject = subjects[model] if model else None
        return Item(
            plan.limit(
                subject, spec, key, variables=aside.variables if aside else None, everything=aside is None and alone
            ),
            model,
        )

    only_others = (study.sensitivity or study.critical or study.problems) and not study.design
    reliability = bool(study.design) or (study.limit_state.given and (study.reliability is not None or not only_others))
    has_own_output = sensitivity.output is not None or (bool(sensitivity.also) and not study.limit_state.given)
    needs_g = reliability or (study.sensitivity is not None and not has_own_output)
    if not (needs_g or study.models or study.sensitivity or study.critical or study.problems):
        raise InputError(
            "there is nothing to run",
            place=plan.loaded.source.name,
            remedy=(
                "Add [data] with [models], or [variables] with [limit_state]. frpcal new writes a study to start from."
            ),
        )
    if study.reliability is not None and not (reliability or study.critical or study.problems):
        raise InputError(
            "there is no limit state", place=plan.place("reliability"), remedy='Add g = "..." under [limit_state].'
        )
    return Agenda(
        item("limit_state") if needs_g else None,
        reliability,
        {name: item(f"problems.{name}", spec, spec) for name, spec in study.problems.items()},
        item("sensitivity.output", schema.LimitState(g=sensitivity.output)) if sensitivity.output is not None else None,
        {
            name: item(f"sensitivity.also.{name}.output", schema.LimitState(g=spec.output), spec)
            for name, spec in sensitivity.also.items()
        },
    )


def verify(plan: Plan) -> Agenda:
    """Build every problem of the study with a stand-in for θ, so that bad input stops a run before its slow parts."""
    study = plan.study
    subjects = {name: Subject(each, each.predictor.coefficients) for name, each in plan.candidates.items()}
    found = agenda(plan, subjects)
    for each in (found.main, found.output, *found.problems.values(), *found.further_outputs.values()):
        if each is not None:
            problem = each.limit.problems(_STAND_IN)[0]
            if study.sensitivity and each is (found.output or found.main):
                with located(plan.place("sensitivity.groups")):
                    grouped(problem, study.sensitivity.groups)
    for subject in (subjects.values() or [None]) if study.design else ():
        if subject is None or subject.candidate.spec.factor:
            limit, design = design_limit(plan, subject)
            with limit.explaining():
                Variants(design, _STAND_IN.log_theta(LEVELS)[None] if subject else None, 1).problems(design.today[None])
    for name, spec in study.critical.items():
        key = f"critical.{name}"
        rivals = [other for other in spec.compare if other in plan.candidates or other not in study.models]
        for model in (
            plan.model_name(spec.model, f"{key}.model"),
            *(plan.model_name(m, f"{key}.compare") for m in rivals),
        ):
            for chart in {False, spec.over is not None}:
                critical_limit(plan, name, subjects[model] if model else None, chart=chart)
            tested_range(plan, model, spec.input, spec.tested, f"{key}.tested")
    for name, variable in study.variables.items():  # also those that no analysis uses
        if isinstance(variable, schema.Variable) and not variable.has_formulas:
            Setting(plan.scope, [name]).cases()
    return found
