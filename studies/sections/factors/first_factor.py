"""The leading model's factors alone, for someone who is waiting for the whole run."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ....calibration.factors.code_calibration import factors_alone
from ....calibration.model_error import calibrate
from ....calibration.model_error.diagnostics.checks import has_dominant_trend
from ....core.caveats import LARGE, Caveat
from ...planning.limit_states.limit_state import ResistanceModel
from ...planning.plan import Plan
from ..journal import Journal
from ..run import Run
from .stage import design_check, subjects
from .target import with_target

#: These say for whom a factor holds, so it is never shown without them.
_SCOPE = ("no_between_series", "tau_from_prior")


@dataclass(frozen=True)
class FirstFactor:
    """The free factors of a `model` and their mean β, with those of the grave `caveats` that are known so early."""

    model: str
    values: Mapping[str, float]
    beta: float
    caveats: tuple[Caveat, ...]


def first_factor(plan: Plan, on_input: Iterable[Caveat]) -> FirstFactor | None:
    """The factors that the run will find for its leading model, without their interval and the slow checks.

    There are none if that takes about as long as the run, as a refit by PyMC does, or if they may be withheld.
    """
    if plan.design is None or not plan.design.free:
        return None
    name = next(iter(subjects(plan, plan.design).values()), None)
    if name is None or (candidate := plan.candidates[name]).tests.bounded.all():
        return None
    if candidate.error_model.refit and (candidate.engine == "pymc" or candidate.draws):
        return None
    if design_check(plan, plan.design, plan.unfitted(name))[0].named_errors:
        return None

    tests, engine, draws = candidate.tests, candidate.engine, candidate.draws
    posterior = calibrate(tests, candidate.error_model, engine=engine, seed=plan.seed, draws=draws)
    if not posterior.converged or (has_dominant_trend(posterior) and not candidate.spec.accept_trend):
        return None
    model = ResistanceModel.fitted(candidate, posterior)
    spec, _ = with_target(Run(plan, Journal()), plan.design)
    limit, check = design_check(plan, spec, model)
    found = factors_alone(limit.posteriors(), check, plan.method, spec.target_beta, spec.min_beta, sampler_error=False)

    known = (*plan.caveats, *on_input, *candidate.caveats, *posterior.caveats, *check.caveats, *limit.theta_caveats())
    grave = tuple(each for each in dict.fromkeys(known) if each.risk >= LARGE or each.code in _SCOPE)
    return FirstFactor(name, {each: found.values[each] for each in spec.free}, found.beta_mean, grave)
