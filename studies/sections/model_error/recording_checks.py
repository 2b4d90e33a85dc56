"""The checks on a fitted model, translated into the records of results.json."""

from ....calibration.model_error.diagnostics.influence import Influence
from ....calibration.model_error.diagnostics.patterns.classes import ClassComparison
from ....calibration.model_error.diagnostics.patterns.scatter import ScatterTrend
from ....calibration.model_error.diagnostics.patterns.trends import Mend, Trend
from ....calibration.model_error.diagnostics.replication import PredictiveCheck
from ....datasets.table import Table
from ..run import Fit
from . import record_checks as record
from .other_columns import OtherColumns
from .plots import LEAD_PANELS

#: A table can have a hundred other columns, so the trends of only this many are kept.
_MOST_OTHER_TRENDS = 10


def checks_record(fit: Fit, table: Table, others: OtherColumns) -> record.ChecksRecord:
    """Describe the checks on one model, whose tests are from `table`."""
    checks, tests = fit.checks, fit.posterior.tests
    rows = table.rows[fit.candidate.selection.positions]
    other_trends = [each for each in checks.trends if not each.is_input][:_MOST_OTHER_TRENDS]
    drawn = [each.input for each in other_trends if each.warned][:LEAD_PANELS]
    outliers: list[record.OutlierRecord] = [
        {
            "row": int(rows[each.position]),
            "label": str(tests.labels[each.position]),
            "pe": float(tests.predicted[each.position] / tests.observed[each.position]),
            "ratio": each.ratio,
        }
        for each in checks.outliers
        if each.gross
    ]
    return {
        "trends": [_trend(each) for each in checks.trends if each.is_input or each in other_trends],
        "classes": [_classes(each) for each in checks.classes],
        "scatter": [_scatter(each) for each in checks.scatter if each.is_input or each.warned],
        "outliers": outliers,
        "other_columns": {
            "checked": list(others.checked),
            "left_out": others.left_out,
            "values": {name: others.checked[name].tolist() for name in drawn},
        },
        "predictive": [_predictive_check(each) for each in checks.predictive],
        "specimens": [_influence(each) for each in checks.specimens],
        "series": [_influence(each) for each in checks.series],
        "prior_share": checks.prior_share,
    }


def _trend(trend: Trend) -> record.TrendRecord:
    return {
        "input": trend.input,
        "n": trend.n,
        "logarithmic": trend.logarithmic,
        "slope": trend.slope,
        "lo": trend.lo,
        "hi": trend.hi,
        "p_value": trend.p_value,
        "share": trend.share,
        "lowest": trend.lowest,
        "highest": trend.highest,
        "ratio": trend.ratio,
        "significant": trend.significant,
        "dominant": trend.dominant,
        "is_input": trend.is_input,
        "risk": trend.risk,
        "warned": trend.warned,
        "unresolved": trend.unresolved,
        "mend": _mend(trend.mend) if trend.mend else None,
    }


def _mend(mend: Mend) -> record.MendRecord:
    return {
        "formula": mend.formula,
        "is_power": mend.is_power,
        "reference": mend.reference,
        "exponent": mend.exponent,
        "cov_before": mend.cov_before,
        "cov_after": mend.cov_after,
    }


def _classes(comparison: ClassComparison) -> record.ClassComparisonRecord:
    return {
        "input": comparison.input,
        "is_input": comparison.is_input,
        "classes": [{"label": each.label, "n": each.n, "ratio": each.ratio} for each in comparison.classes],
        "p_value": comparison.p_value,
        "warned": comparison.warned,
    }


def _scatter(trend: ScatterTrend) -> record.ScatterTrendRecord:
    return {
        "input": trend.input,
        "is_input": trend.is_input,
        "widest": trend.widest,
        "ratio": trend.ratio,
        "p_value": trend.p_value,
        "risk": trend.risk,
        "warned": trend.warned,
    }


def _predictive_check(check: PredictiveCheck) -> record.PredictiveCheckRecord:
    return {
        "statistic": check.statistic,
        "observed": check.observed,
        "lo": check.lo,
        "hi": check.hi,
        "lower": check.lower,
        "surprising": check.surprising,
    }


def _influence(influence: Influence) -> record.InfluenceRecord:
    return {
        "label": influence.label,
        "n": influence.n,
        "theta_q05": influence.theta_q05,
        "change": influence.change,
        "influential": influence.influential,
    }
