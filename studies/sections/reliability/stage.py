"""Single reliability problems, each in the situation where β is lowest."""

from collections.abc import Callable, Mapping
from math import hypot
from typing import TypeVar

from ....calibration.theta import whole_of, with_whole_errors
from ....core.errors import InputError
from ....reliability import analyse, beta_derivatives
from ...planning.plan import Plan
from ..journal import Journal
from ..run import Run
from ..section import Checked
from .keys import ProblemSpec, ReliabilityKeys
from .load_cases import MAIN, Analysis, LoadCase, asks_for_main_beta, governing, main_case
from .record import (
    ComponentRecord,
    DerivativeRecord,
    DesignPointRecord,
    ProblemRecord,
    ReliabilityPart,
    ReliabilityRecord,
)

_Value = TypeVar("_Value")


def is_asked_for(study: ReliabilityKeys) -> bool:
    """[reliability] counts too, so that it is refused if there is nothing for it to act on."""
    return asks_for_main_beta(study) or bool(study.problems) or study.reliability is not None


def check_input(plan: Plan, study: ReliabilityKeys) -> Checked:
    lines, limit_states = [], []
    if asks_for_main_beta(study):
        limit_states.append(MAIN.checked(plan))
        lines.append(f"the probability of failure, by the method {plan.method.name}")
        lines += [f"  {name} = {formula.text}" for name, formula in limit_states[0].formulas.items()]
    elif study.further_analyses <= {"sensitivity"}:
        raise InputError(
            "there is no limit state", place=plan.place("reliability"), remedy='Add g = "..." under [limit_state].'
        )
    for name, spec in study.problems.items():
        limit_states.append(Analysis(f"problems.{name}", spec, spec).checked(plan))
        lines.append(f"the probability of failure in {name}")
    return Checked(lines, limit_states)


def reliability_stage(run: Run, study: ReliabilityKeys) -> ReliabilityPart:
    part: ReliabilityPart = {}
    if asks_for_main_beta(study):
        case = run.once(main_case)
        main = _analysed(run.plan, case, run.journal, "reliability")
        if len(run.fits) > 1 and case.limit.uses_theta and case.limit.subject and not study.design:
            main["by_model"] = _betas_by_model(run)
        part["reliability"] = main
    if study.problems:
        part["problems"] = {name: _further_problem(run, name, spec) for name, spec in study.problems.items()}
    return part


def _further_problem(run: Run, name: str, spec: ProblemSpec) -> ProblemRecord:
    key = f"problems.{name}"
    run.journal.step(f"Finding the reliability of “{spec.title or name}”")
    case = governing(run.plan, Analysis(key, spec, spec).fitted(run), run.journal, key)
    return {"title": spec.title, "note": spec.note, **_analysed(run.plan, case, run.journal, key)}


def _analysed(plan: Plan, case: LoadCase, journal: Journal, key: str) -> ReliabilityRecord:
    """Analyse one load case in full, and file its caveats under `key`."""
    limit, problem = case.limit, case.problem
    with limit.explaining():
        how = plan.method
        result = analyse(
            problem, method=how.name, max_evaluations=how.max_evaluations, progress=journal.within_step, **how.options
        )
        derivatives = beta_derivatives(problem, result)
        journal.warn((*result.caveats, *limit.range_caveats(problem, plan.seed), *limit.theta_caveats()), about=key)
    low, high = result.pf_interval or (None, None)
    # A constant has an α of zero, which is worth showing only if the study lists it among its variables.
    shown = [name for name in problem.variables if name in problem.names or name in plan.study.variables]
    alpha = {name: result.alpha[name] for name in shown if name in result.alpha}
    whole_alpha = _by_whole(alpha, lambda parts: hypot(*parts))
    points = [with_whole_errors({name: each.values[name] for name in problem.names}) for each in result.design_points]
    return {
        "model": case.about["model"],
        "errors": case.about["errors"],
        "situation": case.about["situation"],
        "leading_load": case.about["leading_load"],
        "limit_state": case.about["limit_state"],
        "pf": result.pf,
        "lo": low,
        "hi": high,
        "beta": result.beta,
        "beta_error": result.beta_error,
        "cov": result.cov,
        "method": result.method,
        "evaluations": result.evaluations,
        "form_beta": result.form_beta,
        "alpha": whole_alpha,
        "design_points": [
            DesignPointRecord(beta=point.beta, values={name: float(each) for name, each in values.items()})
            for point, values in zip(result.design_points, points, strict=True)
        ],
        "components": {part.name: ComponentRecord(pf=part.pf, beta=part.beta) for part in result.components},
        "derivatives": {
            name: DerivativeRecord(mean=slopes.mean, std=slopes.std) if slopes else None
            for name, slopes in _by_whole(derivatives, lambda parts: None).items()
        },
        "betas": None if case.betas is None else case.betas.tolist(),
    }


def _by_whole(values: Mapping[str, _Value], combine: Callable[[list[_Value]], _Value]) -> dict[str, _Value]:
    """The values by variable. A θ that has a variable for each of its modes is shown as one."""
    parts: dict[str, list[_Value]] = {}
    for name, value in values.items():
        parts.setdefault(whole_of(name), []).append(value)
    return {name: combine(each) if len(each) > 1 else each[0] for name, each in parts.items()}


def _betas_by_model(run: Run) -> dict[str, list[float]]:
    """β of the study's limit state in every situation, with the error of each model whose fit converged."""
    plan, journal, by_model = run.plan, run.journal, {}
    for name, fit in run.fits.items():
        if not fit.posterior.converged:
            continue
        limit = plan.limit(fit.resistance_model, models=run.models)
        with limit.explaining():
            problems = limit.problems(limit.posteriors())
            method = plan.method.settled(problems, journal.within_step)
            batch = method.betas(problems)
        journal.warn((*method.doubt.caveats, *batch.caveats, *limit.theta_caveats()), model=name, about="reliability")
        by_model[name] = batch.beta.tolist()
    return by_model
