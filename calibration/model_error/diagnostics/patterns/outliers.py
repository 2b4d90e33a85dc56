"""Tests that lie too far from the others for chance, such as a slip in typing makes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from .....core.caveats import MODERATE, Caveat, Remedy, shortfall
from .....core.words import briefly_listed
from ...posterior.posterior import Posterior
from ...posterior.predictive import DESIGN_LEVEL
from .. import false_alarms
from .residuals import Residuals

#: An outlier is gross if its θ differs by this ratio from what the other tests predict for it.
_GROSS = 1.25
#: The search takes out up to this share of the tests, and no more than _MOST_SUSPECTS.
_SUSPECT_SHARE, _MOST_SUSPECTS = 0.1, 25
#: Far out, the likelihoods that are not normal reach about twice as far as a normal with the same standard deviation.
_HEAVY_TAIL = 2.0


@dataclass(frozen=True)
class Outlier:
    """The test at `position`, whose θ is `ratio` times what the other tests predict for it."""

    position: int
    ratio: float
    gross: bool


def outliers(residuals: Residuals, *, heavy_tails: bool) -> tuple[Outlier, ...]:
    """Find the tests that are beyond chance on either side, the farthest first.

    A slip widens the scatter by which it and any other slip would be judged. So, as in Rosner's test, the most
    surprising tests are taken out one by one, up to the last that stands out. Each is then judged by the rest alone.
    """
    count, positions = int(residuals.used.sum()), np.arange(len(residuals.values))
    widening = _HEAVY_TAIL if heavy_tails else 1.0

    def stands_out(position: int, rest: Residuals) -> tuple[bool, float, float]:
        """Whether one test is beyond chance among the `rest`, by how much in ln θ, and the τ / σ of the rest."""
        is_it = positions == position
        line = residuals.without(~(rest.used | is_it)).line(is_it.astype(float))
        if line is None:
            return False, 0.0, 0.0
        p_value = line.widened(widening).p_value
        return count * p_value < false_alarms.OUTLIERS, line.slope, line.ratio

    suspects: list[int] = []
    rest, ratio, last = residuals, residuals.tau / residuals.typical_sigma, 0
    for step in range(min(int(np.ceil(_SUSPECT_SHARE * count)), _MOST_SUSPECTS)):
        surprise = rest.surprises(ratio)
        suspects.append(int(np.argmax(np.where(rest.used, np.abs(surprise), -1))))
        is_outlier, _, ratio = stands_out(suspects[-1], rest)
        rest = rest.without(positions == suspects[-1])
        if is_outlier:
            last = step + 1

    rest, found = residuals.without(np.isin(positions, suspects[:last])), []
    for position in suspects[:last]:
        is_outlier, distance, _ = stands_out(position, rest)
        if is_outlier:
            found.append(Outlier(position, float(np.exp(distance)), bool(abs(distance) > np.log(_GROSS))))
    return tuple(sorted(found, key=lambda each: -abs(np.log(each.ratio))))


def without_gross(residuals: Residuals, found: Sequence[Outlier]) -> Residuals:
    gross = [each.position for each in found if each.gross]
    return residuals.without(np.isin(np.arange(len(residuals.values)), gross))


def outlier_caveats(found: Sequence[Outlier], posterior: Posterior, names: Sequence[str]) -> Iterator[Caveat]:
    """One warning for all the gross outliers. `names` has the name of every test."""
    if not (gross := [each.position for each in found if each.gross]):
        return
    pe = np.exp(-posterior.tests.log_theta)
    usual = float(np.median(pe))
    if len(gross) == 1:
        what = (
            f"The P/E of {names[gross[0]]} is {_pe(pe[gross[0]])}, where {_pe(usual)} is usual. Check it at its source"
        )
    else:
        listed = briefly_listed([f"{names[i]} with {_pe(pe[i])}" for i in gross])
        what = f"{len(gross)} tests have a P/E far from the usual {_pe(usual)}: {listed}. Check them at their source"
    advice = "Correct a slip in typing or units, and exclude a test only for a reason that you can state."
    design = posterior.theta_quantile(float(ndtr(-DESIGN_LEVEL)))
    weakest = float(1 / pe[gross].max())
    if weakest < design:
        advice += " If the value is right, a real specimen fell under the design value of θ."
    # Even a slip on the strong side shifts the mean, and shows that the table has not been proofread.
    risk = max(shortfall(design, weakest), MODERATE)
    excluding = Remedy(f"Exclude {'them' if gross[1:] else 'it'}, with a reason", excluded=tuple(gross))
    yield Caveat("outlier", f"{what}. {advice}", risk, (excluding,))


def _pe(value: float) -> str:
    """To two figures, which is all that a gross value deserves, or to two decimals near 1."""
    return f"{value:.2f}" if 0.1 <= value < 2 else f"{float(f'{value:.2g}'):g}"
