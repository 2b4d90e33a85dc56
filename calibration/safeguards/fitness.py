"""Whether a posterior is fit to carry a factor or a critical value."""

from ...core.errors import AnalysisError, InputError
from ..model_error import Checks, Posterior, check
from ..model_error.diagnostics.checks import TableExtras


def checks_of(posterior: Posterior, seed: int, extras: TableExtras | None = None) -> Checks:
    """The checks of a posterior. They are slow, so they are kept, and only the first call can add `extras`."""
    if (key := (Checks, seed)) not in posterior.derived:
        posterior.derived[key] = check(posterior, seed=seed, extras=extras)
    found: Checks = posterior.derived[key]
    return found


def require_converged(posterior: Posterior, model: str = "this model") -> None:
    """Refuse a posterior whose sampler did not converge. `model` names it in the message."""
    if not posterior.converged:
        raise AnalysisError(
            f"the sampler did not converge for {model}", remedy="Refit fewer coefficients, or give them tighter priors."
        )


def unfit_for_a_factor(posterior: Posterior, *, accept_trend: bool, seed: int) -> InputError | None:
    """The reason that these tests can give this model no factor, if there is one."""
    if posterior.tests.bounded.all():
        return InputError(
            "none of its tests failed, so a factor would come from the prior", remedy="Add tests to failure."
        )
    dominant = [trend.input for trend in checks_of(posterior, seed).trends if trend.dominant]
    if dominant and not accept_trend:
        return InputError(
            f"its error trends with {dominant[0]}, so it is unfit for a factor",
            remedy="Mend the equation, add that input to covariate, or set accept_trend.",
        )
    return None
