"""Sobol indices of g in the situation where β is lowest, and of other outputs in the situation with most weight."""

from collections.abc import Mapping, Sequence

from ....calibration.theta import is_theta, whole_of
from ....core.caveats import REMARK, SMALL, Caveat
from ....core.errors import AnalysisError, located
from ....reliability import Problem, sobol
from ....reliability.sensitivity.indices import Index, grouped
from ....reliability.surrogate.doubt import settle_for_indices
from ...planning.limit_states.limit_state import LimitState
from ...planning.plan import Plan
from ...study_file.keys import LimitStateSpec
from ..reliability.load_cases import MAIN, Analysis, LoadCase, asks_for_main_beta, heaviest, main_case
from ..run import STAND_IN, Run
from ..section import Checked
from .keys import SensitivityKeys, SensitivitySpec
from .record import (
    FurtherOutputRecord,
    FurtherOutputsOnlyRecord,
    OutputRecord,
    SensitivityPart,
    SensitivityRecord,
    SobolIndexRecord,
    SobolRecord,
)


def _main_output(spec: SensitivitySpec, study: SensitivityKeys) -> Analysis | None:
    """The output that [sensitivity] names, or else g. There is none if the study has only further outputs."""
    if spec.output is not None:
        return Analysis("sensitivity.output", LimitStateSpec(g=spec.output))
    return None if spec.also and not study.limit_state.given else MAIN


def _further_outputs(spec: SensitivitySpec) -> dict[str, Analysis]:
    return {
        name: Analysis(f"sensitivity.also.{name}.output", LimitStateSpec(g=each.output), each)
        for name, each in spec.also.items()
    }


def check_input(plan: Plan, study: SensitivityKeys) -> Checked:
    spec = study.sensitivity
    assert spec is not None
    limit_states = []
    if main := _main_output(spec, study):
        limit_states.append(main.checked(plan))
        with located(plan.place("sensitivity.groups")):
            problem = limit_states[0].problems(STAND_IN)[0]
            grouped(problem, _with_whole_errors(spec.groups, problem))
    limit_states += [each.checked(plan) for each in _further_outputs(spec).values()]
    return Checked(["Sobol indices"], limit_states)


def sensitivity_stage(run: Run, study: SensitivityKeys) -> SensitivityPart:
    spec = study.sensitivity
    assert spec is not None
    main = _main_output(spec, study)
    record = _main_record(run, spec, main) if main else None
    also = {name: _further_record(run, spec, name, output) for name, output in _further_outputs(spec).items()}
    if record is None:
        return {"sensitivity": FurtherOutputsOnlyRecord(output=None, also=also)}
    whole: SensitivityRecord = {**record, "also": also}
    return {"sensitivity": whole}


def _main_record(run: Run, spec: SensitivitySpec, main: Analysis) -> OutputRecord:
    """The indices of the main output, which is the only one that has groups and a failure event."""
    key = "sensitivity"
    case = run.once(main_case) if main is MAIN else heaviest(run.plan, main.fitted(run))
    run.journal.step("Finding the Sobol indices")
    indices = _indices(run, spec, case, key, groups=spec.groups)
    run.journal.warn(case.limit.range_caveats(case.problem, run.plan.seed), about=key)
    if not (main is MAIN and asks_for_main_beta(run.plan.study)):  # otherwise its reliability has these caveats
        run.journal.warn(case.limit.input_of_theta_caveats(), about=key)
    if main is MAIN and _has_several_parts(case.limit):
        message = (
            "g has several parts, so its Sobol indices change with the unit of each. Rank the variables by the "
            "indices of failure, which do not."
        )
        run.journal.warn([Caveat("system_scale", message, SMALL)], about=key)

    with_failure = spec.failure
    if with_failure is None:  # By default the failure event has indices wherever its β is found from quick formulas.
        with_failure = main is MAIN and asks_for_main_beta(run.plan.study) and bool(case.limit.formulas)
    failure = _failure_indices(run, spec, case, key) if with_failure else None
    return {**case.about, **indices, "failure": failure, "output": spec.output}


def _further_record(run: Run, spec: SensitivitySpec, name: str, output: Analysis) -> FurtherOutputRecord:
    key, named = f"sensitivity.also.{name}", spec.also[name]
    run.journal.step(f"Finding the Sobol indices of “{named.title or name}”")
    case = heaviest(run.plan, output.fitted(run))
    indices = _indices(run, spec, case, key)
    run.journal.warn(case.limit.range_caveats(case.problem, run.plan.seed), about=key)
    run.journal.warn(case.limit.input_of_theta_caveats(), about=key)
    return {"title": named.title, "note": named.note, "output": named.output, **case.about, **indices, "failure": None}


def _has_several_parts(limit: LimitState) -> bool:
    """Whether g is a system, or a formula with a `min` or a `max` that is read as one."""
    formulas = limit.formulas.values()
    return len(formulas) > 1 or any(formula.branches() for formula in formulas)


def _failure_indices(run: Run, spec: SensitivitySpec, case: LoadCase, key: str) -> SobolRecord | None:
    """If these cannot be found, that stops the run only when the study asked for them in so many words."""
    try:
        return _indices(run, spec, case, key, groups=spec.groups, failure=True)
    except AnalysisError as error:
        if spec.failure:
            raise
        message = f"The failure event has no Sobol indices: {error.cause}. {error.remedy}"
        run.journal.warn([Caveat("no_failure_indices", message, REMARK)], about=key)
        return None


def _indices(
    run: Run,
    spec: SensitivitySpec,
    case: LoadCase,
    key: str,
    *,
    groups: dict[str, list[str]] | None = None,
    failure: bool = False,
) -> SobolRecord:
    """Find one set of Sobol indices, and file its caveats under `key`."""
    with case.limit.explaining(), located(run.plan.place(key)):
        effort = run.plan.method.effort(case.problem, run.journal.within_step)
        doubt, on_surrogates = settle_for_indices(case.problem, effort, failure=failure)
        found = sobol(
            case.problem,
            groups=_with_whole_errors(groups or {}, case.problem),
            second_order=spec.second_order,
            samples=spec.samples,
            seed=run.plan.seed,
            failure=failure,
        )
    # That an input of θ has indices of its own is no news, since the same holds for every other effect of that input.
    has_random_parameter = not all(map(is_theta, case.problem.conditional_names))
    caveats = [each for each in found.caveats if each.code != "parameter_apart" or has_random_parameter]
    run.journal.warn((*caveats, *on_surrogates), about=key)
    second: dict[str, dict[str, SobolIndexRecord]] = {}
    for (one, other), index in found.second.items():
        second.setdefault(one, {})[other] = _index_record(index, doubt)
    return SobolRecord(
        defined=found.defined,
        first={name: _index_record(index, doubt) for name, index in found.first.items()},
        total={name: _index_record(index, doubt) for name, index in found.total.items()},
        second=second,
        samples=found.samples,
        converged=found.converged,
    )


def _with_whole_errors(groups: Mapping[str, Sequence[str]], problem: Problem) -> dict[str, list[str]]:
    """The groups, with all the variables behind a θ that has several modes kept together under its name."""
    parts: dict[str, list[str]] = {}
    for name in (name for name in problem.names if whole_of(name) != name):
        parts.setdefault(whole_of(name), []).append(name)
    given = {group: [part for name in names for part in parts.pop(name, [name])] for group, names in groups.items()}
    return parts | given


def _index_record(index: Index, doubt: float) -> SobolIndexRecord:
    """The interval is widened by the `doubt` of any surrogate."""
    return SobolIndexRecord(value=index.value, lo=max(index.lo - doubt, 0.0), hi=min(index.hi + doubt, 1.0))
