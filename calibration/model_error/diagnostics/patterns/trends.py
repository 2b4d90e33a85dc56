"""Whether the model error drifts with an input, which means that the model has that input's effect wrong."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .....core.arrays import Floats
from .....core.caveats import Caveat, Remedy, shortfall
from .....core.words import briefly_listed, listed
from ...settings import ErrorModel
from .. import false_alarms
from ..remedies import term_line
from .lines import Line
from .residuals import CheckedColumn, Residuals, plain_number

SIGNIFICANCE = 0.05
#: A significant trend with an input is dominant if it explains this share of the variance, and changes θ by this ratio.
DOMINANT_SHARE, DOMINANT_RATIO = 0.5, 1.25
#: A column belongs to the series if no more than this share of its variance lies within them.
_WITHIN_SERIES = 0.1
#: A trend with such a column is unresolved if it changes θ by DOMINANT_RATIO and explains this share of the variance,
#: and if the series are too few to test it, or are few and give it a p-value that is suggestive.
_LARGE_SHARE, _TOO_FEW_SERIES, _FEW_SERIES = 0.25, 5, 10
_SUGGESTIVE_FOR_INPUTS, _SUGGESTIVE_FOR_OTHERS = 0.1, 0.03
#: A remedy proposes no more covariates than this, since more terms often predict worse.
_MOST_COVARIATES = 3
#: A positive input is proposed by its logarithm, unless its own p-value is smaller by this factor.
_CLEARLY_STRAIGHTER = 20.0
#: No trend is taken to change ln θ by more than this, which keeps exp() finite.
_STEEPEST = 100.0


@dataclass(frozen=True)
class Mend:
    """What to multiply the prediction by, to take a trend out of it.

    It is (input / `reference`)^`exponent` if `is_power`, and otherwise exp(`exponent` · (input − `reference`)).
    `formula` has that in the formula language. The CoVs are those of θ in the tests, before and after.
    """

    formula: str
    is_power: bool
    reference: float
    exponent: float
    cov_before: float
    cov_after: float

    def multiplier(self, values: Floats) -> Floats:
        """Its value for these values of the input, or NaN where it has none."""
        distance = values - self.reference
        if self.is_power:
            distance = np.log(np.where(values > 0, values, np.nan) / self.reference)
        return np.asarray(np.exp(np.clip(self.exponent * distance, -_STEEPEST, _STEEPEST)))


@dataclass(frozen=True)
class Trend:
    """The slope of ln θ on an input, or on its logarithm if `logarithmic`, with a 90 % interval.

    `p_value` allows for the series, and for the number of inputs tried. `share` is of the variance of ln θ. `ratio` is
    θ at the input's `highest` tested value over θ at its `lowest`, and `risk` is the share by which θ at the unsafe end
    lies under its average. A trend is `warned` of if it is beyond the budget of false alarms and large enough to
    matter, and then has a `mend`. It is `unresolved` if it is large, but rests on too few series to be told from
    chance. A trend with a column that is no input is never `dominant`, since that may be an outcome of the test.
    `term` is the covariate that would fit it.
    """

    input: str
    is_input: bool
    n: int
    logarithmic: bool
    slope: float
    lo: float
    hi: float
    p_value: float
    share: float
    lowest: float
    highest: float
    ratio: float
    risk: float
    term: str
    significant: bool = False
    dominant: bool = False
    warned: bool = False
    unresolved: bool = False
    mend: Mend | None = None


def trends(views: Sequence[Residuals], columns: Sequence[CheckedColumn]) -> tuple[Trend, ...]:
    """Test the residuals against each column of numbers, in whichever of their `views` shows the clearest trend.

    Those that are warned of come first, by their risk. The others follow, the clearest first.
    """
    fitted = {}
    for column in columns:
        if not column.is_text and (lines := [(view, line) for view in views if (line := view.line(column.x))]):
            fitted[column] = min(lines, key=lambda each: each[1].p_value)
    verdicts = false_alarms.judge(list(fitted), [line.p_value for _, line in fitted.values()], false_alarms.TRENDS)
    found = {
        column: _trend(column, residuals, line, verdict)
        for (column, (residuals, line)), verdict in zip(fitted.items(), verdicts, strict=True)
    }

    # Another column may only echo an input's trend, as a beam's height does that of its depth.
    if inputs := [column for column, trend in found.items() if trend.warned and column.is_input]:
        leading = max(inputs, key=lambda column: found[column].risk)
        rest = fitted[leading][0].less(found[leading].slope * leading.x)
        for column in [column for column, trend in found.items() if trend.warned and not column.is_input]:
            line = rest.line(column.x)
            if line is None or line.p_value > false_alarms.TRENDS:
                found[column] = replace(found[column], warned=False, mend=None)

    def order(trend: Trend) -> tuple[float, ...]:
        if trend.warned or trend.unresolved:
            return 0, not trend.dominant, not trend.warned, -round(trend.risk, 9), not trend.is_input
        return 1, not trend.is_input, trend.p_value, -trend.share

    return tuple(sorted(found.values(), key=order))


def _trend(column: CheckedColumn, residuals: Residuals, line: Line, verdict: false_alarms.Judged) -> Trend:
    rows = residuals.rows_with(column.x)
    x, y, values = column.x[rows], residuals.values[rows], column.values[rows]
    drift = np.clip(line.slope * (x - x.mean()), -_STEEPEST, _STEEPEST)
    share = max(1 - float((y - drift).var() / y.var()), 0.0)
    ratio = float(np.exp(drift[x.argmax()] - drift[x.argmin()]))
    risk = shortfall(1, np.exp(drift.min()))

    is_steep = max(ratio, 1 / ratio) > DOMINANT_RATIO
    significant = verdict.p_value < SIGNIFICANCE
    dominant = significant and column.is_input and is_steep and share > DOMINANT_SHARE
    warned = dominant or (verdict.beyond_chance and risk > false_alarms.LEAST_RISK)
    is_large = is_steep and share > _LARGE_SHARE
    return Trend(
        input=column.name,
        is_input=column.is_input,
        n=len(x),
        logarithmic=column.is_logarithmic,
        slope=line.slope,
        lo=line.quantile(0.05),
        hi=line.quantile(0.95),
        p_value=verdict.p_value,
        share=share,
        lowest=float(values.min()),
        highest=float(values.max()),
        ratio=ratio,
        risk=risk,
        term=_term(column, residuals, line) if warned or is_large else column.name,
        significant=significant,
        dominant=dominant,
        warned=warned,
        unresolved=is_large and not warned and _rests_on_few_series(column, residuals, verdict.p_value),
        mend=_mend(column, residuals) if warned else None,
    )


def _term(column: CheckedColumn, residuals: Residuals, line: Line) -> str:
    """The column or its logarithm, whichever the trend is straight in. `line` is on the scale of the check."""
    rows = residuals.rows_with(column.x)
    is_power = column.is_logarithmic
    if not is_power and np.nanmin(column.values) > 0 and len(np.unique(column.values[rows])) > 2:
        power = residuals.line(np.log(column.values))
        is_power = power is not None and power.p_value <= _CLEARLY_STRAIGHTER * line.p_value
    return f"ln({column.name})" if is_power else column.name


def _rests_on_few_series(column: CheckedColumn, residuals: Residuals, p_value: float) -> bool:
    rows = residuals.rows_with(column.x)
    if not column.is_input and rows.sum() < residuals.used.sum() / 2:
        return False  # The column concerns only a few of the series, such as those with a second layer of bars.
    _, series, sizes = np.unique(residuals.series[rows], return_inverse=True, return_counts=True)
    x = column.x[rows]
    within = x - (np.bincount(series, x) / sizes)[series]
    if within.var() > _WITHIN_SERIES * x.var():
        return False
    suggestive = _SUGGESTIVE_FOR_INPUTS if column.is_input else _SUGGESTIVE_FOR_OTHERS
    return len(sizes) <= _TOO_FEW_SERIES or (len(sizes) <= _FEW_SERIES and p_value < suggestive)


def _mend(column: CheckedColumn, residuals: Residuals) -> Mend | None:
    """A power of a positive input, as design codes write it, and an exponential of any other. Its numbers are round."""
    rows = residuals.rows_with(column.x)
    is_power = bool(column.values[rows].min() > 0)
    x = np.log(np.where(rows, column.values, np.nan)) if is_power else column.values
    if (line := residuals.line(x)) is None:
        return None
    centre = float(x[rows].mean())
    reference, exponent = _rounded(np.exp(centre) if is_power else centre), _rounded(line.slope)
    name = column.name if column.name.isidentifier() else f"({column.name})"
    if is_power:
        formula = f"({name} / {reference:g})^{exponent:g}"
    else:
        formula = f"exp({exponent:g} * ({name} {'+' if reference < 0 else '-'} {abs(reference):g}))"
    y = residuals.values[rows]
    return Mend(formula, is_power, reference, exponent, _cov(y), _cov(y - exponent * x[rows]))


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _cov(log_theta: Floats) -> float:
    theta = np.exp(log_theta - log_theta.max())
    return float(theta.std(ddof=1) / theta.mean())


def trend_caveats(found: Sequence[Trend], model: ErrorModel) -> Iterator[Caveat]:
    """One warning, which leads with the trend that matters most, and one for those that cannot be ruled out."""
    if warned := [trend for trend in found if trend.warned]:
        trend, others = warned[0], [each.input for each in warned[1:]]
        words = f"Test / prediction {_drift(trend)}"
        if trend.dominant:
            words += f", which is {100 * trend.share:.0f} % of its variance. No single factor can correct that: it"
        else:
            words += ". One factor for all"
        sentences = [f"{words} is unsafe at {_unsafe_end(trend)}."]
        if others:
            sentences.append(f"It also drifts with {briefly_listed(others)}.")
        # Another column may be an outcome of the test, so each of those is left for the user to decide on in turn.
        together = [trend, *(each for each in warned[1:] if each.is_input)][:_MOST_COVARIATES]
        sentences.append(_remedy(trend, [each.term for each in together], model))
        risk = max(each.risk for each in warned)
        remedies = (_fitting(together, model), *_mending(trend, model))
        yield Caveat("dominant_trend" if trend.dominant else "residual_trend", " ".join(sentences), risk, remedies)
    if unresolved := [trend for trend in found if trend.unresolved]:
        trend, others = unresolved[0], [each.input for each in unresolved[1:]]
        likewise = f" The same holds for {briefly_listed(others)}." if others else ""
        yield Caveat(
            "unresolved_trend",
            f"A trend with {trend.input} cannot be ruled out: test / prediction {_drift(trend)}. But {trend.input} "
            "changes only from series to series, and these are too few to tell a trend from their own biases. If it "
            f"is real, a factor is unsafe at {_unsafe_end(trend)}.{likewise} Add tests that vary {trend.input} within "
            f"a series, or compare the result with {term_line(model, 'covariate', [trend.term])}.",
            trend.risk / 2,  # It is about as likely to be chance as to be real.
            (_fitting([trend], model),),
        )


def _fitting(found: Sequence[Trend], model: ErrorModel) -> Remedy:
    line = term_line(model, "covariate", [trend.term for trend in found])
    return Remedy(f"Let the error vary with {listed(trend.input for trend in found)}", line)


def _mending(trend: Trend, model: ErrorModel) -> Iterator[Remedy]:
    """A mend that narrows the scatter. Its exponent is one more constant that was fitted to these tests."""
    if trend.mend is not None and trend.mend.cov_after < trend.mend.cov_before and model.refit is None:
        line = f"fitted_constants = {model.fitted_constants + 1}"
        yield Remedy(f"Multiply the equation by {trend.mend.formula}", line, multiplier=trend.mend.formula)


def _drift(trend: Trend) -> str:
    return (
        f"{'rises' if trend.ratio > 1 else 'falls'} by {100 * abs(trend.ratio - 1):.0f} % as {trend.input} goes "
        f"from {plain_number(trend.lowest)} to {plain_number(trend.highest)}"
    )


def _unsafe_end(trend: Trend) -> str:
    return (
        f"{'low' if trend.ratio > 1 else 'high'} {trend.input}, where θ is {100 * trend.risk:.0f} % under its average"
    )


def _remedy(trend: Trend, terms: Sequence[str], model: ErrorModel) -> str:
    """How to mend `trend`, or to fit it together with all the `terms`."""
    fit_it = f"fit {'the trends' if terms[1:] else 'it'} with {term_line(model, 'covariate', terms)}"
    lead = "To mend the equation," if trend.is_input else f"If {trend.input} is known before the test,"
    if (mend := trend.mend) is None:
        return f"{lead} {fit_it}."
    formula = mend.formula.replace("^-", "^−")
    if round(mend.cov_after, 2) < round(mend.cov_before, 2):
        gain = f"which takes the CoV from {mend.cov_before:.2f} to {mend.cov_after:.2f}"
    else:  # The series, or other trends, run against this one.
        gain = f"which removes this trend but leaves a CoV of {mend.cov_after:.2f}"
    return f"{lead} multiply the prediction by {formula}, {gain}. Or {fit_it}."
