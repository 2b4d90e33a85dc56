"""Which tests decide the fractiles, and the shape of their scatter, in an engineer's words."""

from .....calibration.model_error.likelihoods import WEIBULL, get_likelihood
from .....calibration.model_error.lower_tail import WEAKER_HALF
from .....core.words import listed
from .record import TailRecord


def weak_share(share: float) -> str:
    return "the weaker half of the tests" if share == WEAKER_HALF else f"the weakest {100 * share:.3g} % of the tests"


def what_decides(result: str, share: float, tail: TailRecord | None, *, varies: bool = False) -> str:
    """A sentence on the tests that a `result` rests on, if not on all. Without the `tail`, it has no counts."""
    if share == 1:
        return ""
    count = f" ({sum(tail['counted']):,} of {len(tail['counted']):,})" if tail else ""
    limit = ("the median" if share == WEAKER_HALF else "the top of that share") + (" for its inputs" if varies else "")
    is_brittle = tail and tail["shapes"].get(WEIBULL.key, 0) > 0.5
    shape = ", whose scatter is probably that of a brittle material (Weibull)" if is_brittle else ""
    return (
        f"{result} comes from {weak_share(share)}{count}{shape}; a stronger test counts only as reaching {limit}, "
        "however strong it was."
    )


def shapes_in_words(tail: TailRecord) -> str:
    """Such as "lognormal (62 %) and Weibull (38 %)", or the name of the only shape."""
    shapes = {get_likelihood(key).name: probability for key, probability in tail["shapes"].items()}
    return listed(f"{name} ({100 * p:.0f} %)" if len(shapes) > 1 else name for name, p in shapes.items())
