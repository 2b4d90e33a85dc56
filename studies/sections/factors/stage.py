"""Code calibration for each model of a study: its keys become arguments, and the outcome becomes the record."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from math import exp

from ....calibration import CodeCalibration, Tests, calibrate_code
from ....calibration.both_answers import BothAnswers
from ....calibration.factors.design import Variants
from ....calibration.factors.design_check import BoundCheck
from ....calibration.factors.factor_in_equation import equation_caveats
from ....calibration.factors.presets import get_code
from ....calibration.factors.records import FactorCurve, FactorSet, MoreTests
from ....calibration.model_error import pooled
from ....calibration.model_error.diagnostics.alternatives import MEND, STRUCTURE
from ....calibration.reference_period import in_years
from ....calibration.safeguards.fitness import unfit_for_a_factor
from ....calibration.theta import SIZE, THETA
from ....core.caveats import SMALL, Caveat
from ....core.errors import AnalysisError, InputError
from ....reliability.analysis import SURROGATE
from ...planning.candidates import candidate
from ...planning.design.members import counted_share
from ...planning.design.practice import practice_limit
from ...planning.limit_states.limit_state import LimitState, ResistanceModel
from ...planning.plan import Plan
from ...planning.predictors.written import FormulaPredictor
from ...report.words import counted
from ...study_file.keys import DesignSpec, StudySpec
from ..both_answers import scope_record
from ..doubts import as_checked
from ..journal import Journal
from ..model_error.stage import groupings
from ..run import STAND_IN, Fit, Run, in_words, unfitted_model
from ..section import Checked
from .by_situation import add_varying_factors
from .eurocode import add_partial_factors
from .record import (
    DesignRecord,
    FactorCurveRecord,
    FactorIntervalRecord,
    FactorSetRecord,
    FactorSourcesRecord,
    FactorsPart,
    ModelFactorsRecord,
    MoreTestsRecord,
    RobustnessRecord,
    TargetRecord,
)
from .target import with_target

#: The name under which a study without tests has its factors.
DEFAULT = "default"
#: That of the factors of a limit state that is not for each model in turn, as when every model error is named.
COMBINED = "combined"


def check_input(plan: Plan, study: StudySpec) -> Checked:
    """Size every situation at today's factors, for each model that is to get a factor."""
    spec = plan.design
    assert spec is not None and study.design is not None
    limit_states, caveats = [], list[Caveat]()
    for name in subjects(plan, spec).values():
        limit, check = design_check(plan, spec, unfitted_model(plan, name))
        tables = limit.tables(dict.fromkeys(limit.errors, STAND_IN))
        with limit.explaining():
            Variants(check.design, tables, 1).problems(check.design.today[None])
        limit_states.append(limit)
        caveats += [*check.caveats, *limit.theta_caveats()]
        if (error := limit.errors.get(THETA)) and not error.model.refit:
            caveats += equation_caveats(check.design, check.equation, exp(pooled(error.tests)[0]), None)
    placeholders = _placeholders(plan, spec)
    assessed = "β at the preset's placeholder" if placeholders else "β at today's factors"
    goal = f"the factors {', '.join(spec.free)}" if spec.free else assessed
    lines = [f"{goal}, over {counted(len(plan.situations), 'situation')}", f"  z = {spec.size}"]
    today = study.design.numbers
    lines += [f"  {name} = {text}" for name, text in study.design.formulas.items()]
    lines += [f"  No value is given for {name}: {today[name]:g} is only a placeholder." for name in placeholders]
    if spec.practice is not None:
        limit_states.append(practice_limit(plan))
        lines.append(f"  The target is the β of existing practice: g = {limit_states[-1].formulas['g'].text}")
    if spec.reference_period is not None:
        target = f", with a target of {spec.target_beta:g}" if spec.target_beta else ""
        lines.append(f"  β is for {in_years(spec.reference_period)}{target}.")
    return Checked([*lines, *as_checked(caveats)], limit_states)


def subjects(plan: Plan, spec: DesignSpec) -> dict[str, str | None]:
    """The model behind a plain θ for each set of factors, by the name that the set has in the results."""
    if not plan.candidates:
        return {DEFAULT: None}
    limit = plan.limit(plan.unfitted(next(iter(plan.candidates))), free=(SIZE, *spec.numbers))
    # Models that get no factor may be there for other questions, while g has errors of its own among the variables.
    if not limit.subject and (limit.errors or not any(each.spec.factor for each in plan.candidates.values())):
        return {COMBINED: None}
    return {name: name for name, each in plan.candidates.items() if each.spec.factor}


def _placeholders(plan: Plan, spec: DesignSpec) -> list[str]:
    """The factor on the resistance, if it has the preset's value. That is no code's factor for the user's equation."""
    name = get_code(spec.code).resistance_factor if spec.code else None
    return [each.name for each in plan.loaded.basis if each.key == f"design.factors.{name}"]


def factors_stage(run: Run, study: StudySpec) -> FactorsPart:
    """A model whose analysis fails is passed over with a warning, unless that leaves no model with factors."""
    assert run.plan.design is not None
    spec, target = with_target(run, run.plan.design)
    fits = {name: run.fits[model] if model else None for name, model in subjects(run.plan, spec).items()}
    refusals = {name: _refusal(run, spec, fit) for name, fit in fits.items()}
    eligible = {name: fit.name if fit else None for name, fit in fits.items() if not refusals[name]}
    # Planning more tests takes as long as all the rest, so it is done only for the first model with factors.
    tasks = [(model, position == 0) for position, model in enumerate(eligible.values())]
    outcomes = dict(zip(eligible, run.side_by_side(partial(_factors_of, spec), tasks), strict=True))
    failures = {name: each for name, each in outcomes.items() if isinstance(each, AnalysisError)}
    factors = {name: each for name, each in outcomes.items() if not isinstance(each, AnalysisError)}
    if failures and not factors:
        raise next(iter(failures.values()))
    if factors and (leading := next(iter(factors))) != next(iter(eligible)):
        factors[leading] = _calibrate(run, spec, fits[leading], more_tests=True)
    withheld = {name: reason for name in fits if (reason := refusals[name] or failures.get(name))}
    for name, reason in withheld.items():
        message = f"No factor is given: {reason.cause}. {reason.remedy}".rstrip()
        run.journal.warn(
            [Caveat("factor_withheld", message, SMALL)], model=name if fits[name] else None, about="factors"
        )
    reasons = {name: reason.cause for name, reason in withheld.items()}
    part: FactorsPart = {"design": _design_record(run.plan, spec, target), "factors": factors, "withheld": reasons}
    if not factors and spec.free and (first := next(iter(fits.values()), None)):
        part["instead"] = {first.name: _instead(run, spec, first)}
    return part


def _factors_of(spec: DesignSpec, run: Run, task: tuple[str | None, bool]) -> ModelFactorsRecord | AnalysisError:
    """The task names the model, if there is one, and says whether to plan more tests."""
    model, more_tests = task
    run.journal.step(f"Finding the factors for {in_words(run.plan, model)}" if model else "Finding the factors")
    try:
        return _calibrate(run, spec, run.fits[model] if model else None, more_tests=more_tests)
    except AnalysisError as error:
        error.place = error.place or run.plan.place("design")
        return error


def _instead(run: Run, spec: DesignSpec, fit: Fit) -> list[RobustnessRecord]:
    """The ways forward for a model whose trend leaves it without a factor. Its own factor and caveats are dropped."""
    if (
        not (fit.checks.richer or fit.checks.mend_multipliers)
        or _limit(run.plan, spec, fit.resistance_model).named_errors
    ):
        return []
    run.journal.step(f"Finding the factors that {in_words(run.plan, fit.name)} would need if it were mended")
    try:
        found = _calibrate(replace(run, journal=Journal()), spec, fit, more_tests=False)
    except AnalysisError:
        logging.getLogger(__name__).debug("The factors of the mended model are left out", exc_info=True)
        return []
    return [row for row in found["robustness"] if row["topic"] in (STRUCTURE, MEND)]


def _refusal(run: Run, spec: DesignSpec, subject: Fit | None) -> InputError | None:
    """Why some model whose error is in the limit state is unfit for a factor, if one is."""
    for error in _limit(run.plan, spec, subject.resistance_model if subject else None).errors.values():
        fit = run.fits[error.of_model]
        if refusal := unfit_for_a_factor(
            fit.posterior, accept_trend=fit.candidate.spec.accept_trend, seed=run.plan.seed
        ):
            if fit is not subject:
                refusal.cause = f"it rests on {in_words(run.plan, fit.name)}, and {refusal.cause}"
            return refusal
    return None


def _limit(
    plan: Plan, spec: DesignSpec, model: ResistanceModel | None, models: Mapping[str, ResistanceModel] | None = None
) -> LimitState:
    """The study's limit state, with the size and the factors left open."""
    return plan.limit(model, free=(SIZE, *spec.numbers), models=models)


def design_check(
    plan: Plan, spec: DesignSpec, model: ResistanceModel | None, models: Mapping[str, ResistanceModel] | None = None
) -> tuple[LimitState, BoundCheck]:
    """That limit state, and the design check that it judges."""
    limit = _limit(plan, spec, model, models)
    assert limit.size is not None
    weights = plan.situations.weights
    check = BoundCheck.of(
        limit,
        limit.size,
        factors=spec.numbers,
        free=spec.free,
        weights=weights,
        has_tests=model is not None,
        placeholders=_placeholders(plan, spec),
    )
    if model and isinstance(model.candidate.predictor, FormulaPredictor) and not model.candidate.error_model.refit:
        check = replace(check, equation=model.candidate.predictor.formula)
    if spec.code is None:
        # A target that comes from existing practice is no slip, however low it is.
        check = check.as_own(spec.target_beta if spec.practice is None else None, spec.reference_period)
    return limit, check


def _calibrate(run: Run, spec: DesignSpec, fit: Fit | None, *, more_tests: bool) -> ModelFactorsRecord:
    plan = run.plan
    limit, check = design_check(plan, spec, fit.resistance_model if fit else None, run.models)
    check = replace(check, counted=counted_share(limit, spec.numbers))
    fits = {name: run.fits[error.of_model] for name, error in limit.errors.items()}
    restored = {name: _with_excluded(plan, each) for name, each in fits.items() if spec.free}
    caveats = [caveat for _, each in restored.values() for caveat in each]
    with limit.explaining():
        found = calibrate_code(
            limit.posteriors(),
            check,
            target_beta=spec.target_beta,
            min_beta=spec.min_beta,
            step=spec.step,
            rounding=spec.rounding,
            accept_trend=True,  # each model has been judged by its own accept_trend
            other_groups={name: groupings(each.candidate) for name, each in fits.items()},
            with_excluded={name: tests for name, (tests, _) in restored.items()},
            more_tests=more_tests,
            method=plan.method.name,
            **plan.method.options,
        )
    record = _record(found)
    caveats += add_partial_factors(record, found, check, plan)
    run.journal.warn([*found.caveats, *caveats], model=fit.name if fit else None, about="factors")
    add_varying_factors(record, found, plan, limit.scope)
    record["errors"] = limit.named_errors
    if found.most_worth_testing:
        record["most_worth_testing"] = limit.named_errors[found.most_worth_testing]
    record["sources"] = _sources(found.sources) if found.sources else None
    record["extrapolated"] = [
        {"input": each.input, "value": each.value, "tested": each.tested}
        for each in sorted(limit.beyond_tests(), key=lambda each: -each.risk)
    ]
    return record


def _with_excluded(plan: Plan, fit: Fit) -> tuple[Tests | None, list[Caveat]]:
    """The model's tests with the excluded ones put back, or else a caveat on why that cannot be done."""
    waived = fit.candidate.excluding
    if not (waived or any(entry.status == "excluded" for entry in fit.candidate.selection.account)):
        return None, []
    try:
        whole = candidate(fit.name, plan.study, fit.candidate.columns, plan.code, exclusions=False, waived=waived)
        return whole.tests, []
    except InputError as error:
        message = f"The excluded tests cannot be put back to see their effect: {error.cause}. {error.remedy}"
        return None, [Caveat("exclusions_needed", message.rstrip(), SMALL)]


def _design_record(plan: Plan, spec: DesignSpec, target: TargetRecord) -> DesignRecord:
    assert spec.size is not None
    return {
        "code": spec.code and get_code(spec.code).title,
        "target_beta": spec.target_beta,
        "min_beta": spec.min_beta,
        "free": spec.free,
        "size": spec.size,
        "step": spec.step,
        "rounding": spec.rounding,
        # Formulas need no surrogate for a factor, and are sampled as they are.
        "method": "auto" if plan.method.name == SURROGATE and not plan.code.surrogates else plan.method.name,
        "placeholders": _placeholders(plan, spec),
        "loads": next((each.text for each in plan.loaded.basis if each.key == "design.loads"), None),
        **target,
    }


def _record(found: CodeCalibration) -> ModelFactorsRecord:
    if found.calibrated is None:
        return {"current": _factor_set(found.current)}
    interval: dict[str, FactorIntervalRecord] = {
        name: {"lo": each.lo, "median": each.median, "hi": each.hi} for name, each in found.interval.items()
    }
    return {
        "current": _factor_set(found.current),
        "calibrated": {**_factor_set(found.calibrated), "error": found.error, "interval": interval or None},
        "rounded": _factor_set(found.rounded) if found.rounded else None,
        "design_value": _factor_set(found.design_value) if found.design_value else None,
        "economy": found.economy,
        "curves": {name: _curve(curve) for name, curve in found.curves.items()},
        "robustness": [
            {
                "topic": each.topic,
                "change": each.change,
                "values": each.values,
                "note": each.note,
                "reasonable": each.reasonable,
                "score": each.score,
                "theta": each.theta,
            }
            for each in found.robustness
        ],
        "more_tests": [_more_tests(each) for each in found.more_tests],
    }


def _sources(found: BothAnswers[FactorSet]) -> FactorSourcesRecord:
    return {
        **scope_record(found),
        "any_source": _factor_set(found.any_source) if found.any_source else None,
        "tested_source": _factor_set(found.tested_source) if found.tested_source else None,
    }


def _factor_set(found: FactorSet) -> FactorSetRecord:
    return {
        "values": found.values,
        "beta_mean": found.beta_mean,
        "beta_min": found.beta_min,
        "beta_max": found.beta_max,
        "beta_error": found.beta_error,
        "betas": found.betas.tolist(),
    }


def _curve(curve: FactorCurve) -> FactorCurveRecord:
    return {
        "values": curve.values.tolist(),
        "beta_mean": curve.beta_mean.tolist(),
        "beta_min": curve.beta_min.tolist(),
        "beta_max": curve.beta_max.tolist(),
    }


def _more_tests(campaign: MoreTests) -> MoreTestsRecord:
    return {
        "new_series": campaign.new_series,
        "specimens": campaign.specimens,
        "theta": campaign.theta,
        "values": {name: {"mean": each.mean, "lo": each.lo, "hi": each.hi} for name, each in campaign.values.items()},
    }
