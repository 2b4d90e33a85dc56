"""Whether the scatter of θ grows with an input, or is wider in one class, which makes one factor unsafe there."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .....core.arrays import Floats
from .....core.caveats import SMALL, Caveat, Remedy, shortfall
from .....core.words import briefly_listed
from ...posterior.predictive import DESIGN_LEVEL
from ...settings import ErrorModel, Priors
from .. import false_alarms
from ..remedies import class_line, term_line
from .lines import Line
from .residuals import CheckedColumn, Residuals, plain_number, where_class

#: A scatter is itself too uncertain to compare with fewer tests than this.
_FEWEST_TESTS = 12
#: σ is taken to change by no more than this factor on either side of its average.
_WIDEST = 10.0


@dataclass(frozen=True)
class ScatterTrend:
    """How the scatter within a series changes with a column.

    `ratio` is σ at the `widest` value, or in the `widest` class, over σ at the other end or in the other classes.
    `p_value` allows for the series and the number of columns tried. `risk` is the share by which the design value of θ
    is too high at the widest, less what a higher mean there makes up for.
    """

    input: str
    is_input: bool
    widest: float | str
    ratio: float
    p_value: float
    risk: float
    warned: bool


def scatter_trends(residuals: Residuals, columns: Sequence[CheckedColumn]) -> tuple[ScatterTrend, ...]:
    """Test the size of the residuals against each column. Those that are warned of come first, by their risk."""
    fitted = {column: trend for column in columns if (trend := _clearest(residuals, column))}
    verdicts = false_alarms.judge(list(fitted), [each.p_value for each in fitted.values()], false_alarms.SCATTER)
    found = [
        replace(trend, p_value=p_value, warned=beyond_chance and trend.warned)
        for trend, (p_value, beyond_chance) in zip(fitted.values(), verdicts, strict=True)
    ]
    return tuple(sorted(found, key=lambda each: (0, -each.risk) if each.warned else (1, each.p_value)))


def _clearest(residuals: Residuals, column: CheckedColumn) -> ScatterTrend | None:
    if not column.is_text:
        return _scatter_trend(residuals, column, column.x, None)
    found = [_scatter_trend(residuals, column, x, label) for label, x in column.classes(residuals.used)]
    if not (wider := [each for each in found if each]):
        return None
    clearest = min(wider, key=lambda each: each.p_value)
    return replace(clearest, p_value=column.comparisons(residuals.used) * clearest.p_value)


def _scatter_trend(residuals: Residuals, column: CheckedColumn, x: Floats, label: str | None) -> ScatterTrend | None:
    """The trend on `x`, which marks the class `label` if there is one. A class counts only if it is the wider.

    It is marked as warned of if it is large enough, for the caller to confirm once it has all the p-values.
    """
    rows = residuals.rows_with(x)
    if rows.sum() < _FEWEST_TESTS or (mean := residuals.line(x)) is None:
        return None
    line = _line_of_sizes(residuals, x, mean)
    if line is None or (label is not None and line.slope < 0):
        return None
    widening = np.clip(np.exp(np.minimum(line.slope * (x[rows] - x[rows].mean()), _WIDEST)), 1 / _WIDEST, _WIDEST)
    # The fitted σ includes any trend of the mean, which is no part of the scatter that widens.
    sigma = residuals.typical_sigma * residuals.less(mean.slope * x).surprises(mean.ratio)[rows].std()
    widest = sigma * widening.max() / np.sqrt(np.mean(widening**2))
    loss = DESIGN_LEVEL * (np.hypot(widest, residuals.tau) - np.hypot(sigma, residuals.tau))
    end = x[rows].argmax() if line.slope > 0 else x[rows].argmin()
    gain = max(mean.slope * (x[rows][end] - x[rows].mean()), 0)
    return ScatterTrend(
        input=column.name,
        is_input=column.is_input,
        widest=float(column.values[rows][end]) if label is None else label,
        ratio=float(widening.max() / widening.min()),
        p_value=line.p_value,
        risk=shortfall(1, np.exp(min(gain - loss, 0))),
        warned=shortfall(1, np.exp(-loss)) > false_alarms.LEAST_RISK,
    )


def _line_of_sizes(residuals: Residuals, x: Floats, mean: Line) -> Line | None:
    """Glejser's test: the line through the sizes of the residuals, once the trend of their `mean` is taken out.

    The sizes are scaled to a mean of 1, so that the slope is close to that of ln σ. The series' effects in this line
    allow for series that differ in their own scatter.
    """
    rest = residuals.less(mean.slope * x)
    sizes = np.abs(rest.surprises(mean.ratio))
    if not sizes[rest.used].any():
        return None
    values = sizes / sizes[rest.used].mean()
    scaled = replace(rest, values=values, sigma=np.ones(len(sizes)), tau_scale=Priors().tau_scale, laboratories=None)
    return scaled.line(rest.behind_surprises(x, mean.ratio))


def with_local_scatter(residuals: Residuals, trend: ScatterTrend, columns: Sequence[CheckedColumn]) -> Residuals:
    """The residuals, with each test's σ as `trend` would have it."""
    column = next(each for each in columns if each.name == trend.input)
    if isinstance(trend.widest, str):
        toward_widest = (column.values == trend.widest).astype(float)
    else:
        distance = np.abs(column.x - column.x[np.argmax(column.values == trend.widest)])
        toward_widest = np.nan_to_num(1 - distance / np.nanmax(distance), nan=0.5)
    return replace(residuals, sigma=residuals.sigma * trend.ratio ** (toward_widest - toward_widest.mean()))


def scatter_caveats(
    found: Sequence[ScatterTrend], model: ErrorModel, columns: Mapping[str, CheckedColumn]
) -> Iterator[Caveat]:
    """One warning, which leads with the column that matters most."""
    if not (warned := [each for each in found if each.warned]):
        return
    trend, others = warned[0], [each.input for each in warned[1:]]
    column = columns[trend.input]
    if isinstance(trend.widest, str):
        where = f"{where_class(trend.input, trend.widest)} as in the other tests"
        line = class_line(model, "scatter", column, trend.widest)
    else:
        where = f"at {trend.input} = {plain_number(trend.widest)} as at the other end of its range"
        line = term_line(model, "scatter", [f"ln({column.name})" if column.is_logarithmic else column.name])
    lead = "Fit" if trend.is_input else f"If {trend.input} is known before the test, fit"
    likewise = f" It also changes with {briefly_listed(others)}." if others else ""
    if trend.risk > false_alarms.LEAST_RISK:
        harm = f"One factor for all is unsafe there: the design value of θ is about {100 * trend.risk:.0f} % too high."
    else:
        harm = "A higher mean makes up for it there, but would not in an equation that was mended for that."
    message = f"The scatter of test / prediction is about {trend.ratio:.1f} times as wide {where}. {harm}"
    remedy = f"{lead} that with {line}." if line else "Make those tests a model by themselves, with where."
    remedies = (Remedy(f"Let the scatter vary with {trend.input}", line),) if line else ()
    yield Caveat("scatter_trend", f"{message} {remedy}{likewise}", max(trend.risk, SMALL), remedies)
