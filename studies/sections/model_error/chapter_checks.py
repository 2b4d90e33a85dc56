"""The checks on a fitted model error: trends, classes, scatter, outliers, influence and simulated tests."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from math import ceil

from ....core.words import listed
from ...report.blocks import Block, Cell, Figure, ReportTable, Text, Titled
from ...report.titles import quoted
from ...report.words import fixed, given
from . import plots
from .chapter_tests import input_label
from .record import ModelRecord
from .record_checks import TrendRecord
from .terms.chapter import varies_with

_MOST_PANELS = 6
_PANEL_HEIGHT = 2.7  # inches
#: This many of the most influential tests, and of the series, are on the page.
_MOST_INFLUENTIAL = 3
_STATISTICS = {
    "spread": "standard deviation",
    "skewness": "skewness",
    "lowest": "weakest test",
    "lower_tail": "lower tail (weakest 2 %)",
    "lowest_in_series": "weakest test within its series",
    "unequal_scatter": "difference in scatter between series",
}


def patterns(models: Mapping[Titled, ModelRecord], lead: Titled) -> Iterator[Block]:
    """What an engineer looks at first: θ against the inputs, and by class."""
    if panels := _trend_panels(models, lead):
        caption = (
            "θ against the inputs whose trends matter most. A sound model shows none. The line is the fitted trend."
        )
        yield Figure("trends", caption, partial(plots.trends, panels), _PANEL_HEIGHT * ceil(len(panels) / 2))
    yield from _classes(models, lead)


def blocks(models: Mapping[Titled, ModelRecord], lead: Titled) -> Iterator[Block]:
    """The checks on the `lead` model in full, and those that the other models fail."""
    yield Text("Trends, outliers and influence", "heading")
    if any(map(varies_with, models.values())):
        yield Text("Where the error has fitted terms, the checks are on what those terms leave unexplained.")
    trends = [(name, trend) for name, model in models.items() for trend in model["checks"]["trends"]]
    notable = [(name, t) for name, t in trends if _is_warned(t) or (name == lead and t.get("is_input", True))]
    for key, chosen, on_page in (("notable trends", notable, True), ("trends", trends, False)):
        if chosen:
            yield _trend_table(key, chosen, on_page)
    yield from _other_columns(models[lead], lead)
    yield from _scatter(models, lead)
    yield from _outliers(models)
    yield from _influence(models, lead)
    yield from _replication(models, lead)


def _trend_panels(models: Mapping[Titled, ModelRecord], lead: Titled) -> list[plots.TrendPanel]:
    """Choose the lead model's clearest trends, and then the clearest dominant trend of each other model."""
    dominant: dict[Titled, TrendRecord] = {}
    for name, model in models.items():
        for trend in model["checks"]["trends"]:
            if trend["dominant"] and name != lead:
                dominant.setdefault(name, trend)
    drawable = [trend for trend in models[lead]["checks"]["trends"] if _values(models[lead], trend)]
    chosen = [*((lead, trend) for trend in drawable[: plots.LEAD_PANELS]), *dominant.items()]
    return [
        plots.TrendPanel(
            title=title if len(models) > 1 else "",
            model=models[title],
            trend=trend,
            values=_values(models[title], trend),
            axis_label=input_label(models[title], trend["input"]),
            is_of_lead=title == lead,
        )
        for title, trend in chosen[:_MOST_PANELS]
    ]


def _values(model: ModelRecord, trend: TrendRecord) -> Sequence[object]:
    """Each test's value of the trend's column. There are none for most of the table's other columns."""
    if trend.get("is_input", True):
        return model["specimens"]["inputs"][trend["input"]]
    return model["checks"]["other_columns"]["values"].get(trend["input"], ())


def _is_warned(trend: TrendRecord) -> bool:
    return trend.get("warned", trend["significant"]) or trend.get("unresolved", False)


def _verdict(trend: TrendRecord) -> str:
    if trend["dominant"]:
        return "unfit for a factor"
    if trend.get("unresolved"):
        return "cannot be ruled out"
    if _is_warned(trend):
        return "trend"
    return "slight or doubtful" if trend["significant"] else "no clear trend"


def _p_value(value: float) -> Cell:
    return fixed(value, 3) if value >= 0.001 else Cell(value, "<0.001")


def _trend_table(key: str, trends: list[tuple[Titled, TrendRecord]], on_page: bool) -> ReportTable:
    rows = [
        [
            name,
            t["input"],
            f"{given(t['lowest'])} to {given(t['highest'])}",
            fixed(t["ratio"]),
            fixed(t["share"]),
            _p_value(t["p_value"]),
            _verdict(t),
            *([mend["formula"], fixed(mend["cov_after"])] if (mend := t.get("mend")) else [None, None]),
        ]
        for name, t in trends
    ]
    headers = [
        "Model",
        "Input",
        "Tested range",
        "θ at the top / at the bottom",
        "Share of variance",
        "p-value",
        "Verdict",
        "To mend it, multiply by",
        "CoV then",
    ]
    note = (
        "All inputs of the first model, and every trend that is warned of. The p-values allow for the series and "
        "for the number of inputs tried."
    )
    return ReportTable(key, "Trends of θ", headers, rows, note if on_page else "", on_page).without_empty_columns()


def _other_columns(model: ModelRecord, name: str) -> Iterator[Text]:
    if not (others := model["checks"].get("other_columns")):
        return
    sentences = []
    if others["checked"]:
        sentences.append(
            f"θ of {quoted(name)} was also checked against the table's other columns: {listed(others['checked'])}."
        )
    by_reason: dict[str, list[str]] = {}
    for column, reason in others["left_out"].items():
        by_reason.setdefault(reason, []).append(column)
    if by_reason:
        reasons = "; ".join(f"{listed(columns)} ({reason})" for reason, columns in by_reason.items())
        sentences.append(f"Not checked: {reasons}. To check one of these, name it under trends.")
    if sentences:
        yield Text(" ".join(sentences), "small")


def _classes(models: Mapping[Titled, ModelRecord], lead: Titled) -> Iterator[ReportTable]:
    rows = [
        [
            name,
            column["input"],
            each["label"],
            each["n"],
            fixed(each["ratio"]),
            _p_value(column["p_value"]),
            "classes differ" if column["warned"] else "no clear difference",
        ]
        for name, model in models.items()
        for column in model["checks"].get("classes", ())
        if column["warned"] or (name == lead and column["is_input"])
        for each in column["classes"]
    ]
    if rows:
        headers = ["Model", "By", "Class", "Tests", "θ / θ of the rest", "p-value", "Verdict"]
        note = "The ratios allow for the series. The p-value and the verdict are for all the classes together."
        yield ReportTable("classes", "θ by class and by governing mode", headers, rows, note)


def _scatter(models: Mapping[Titled, ModelRecord], lead: Titled) -> Iterator[ReportTable]:
    """The table is on the page only if there is something to see in it."""
    found = [
        (name, each)
        for name, model in models.items()
        for each in model["checks"].get("scatter", ())
        if each["warned"] or name == lead
    ]
    rows = [
        [
            name,
            each["input"],
            given(each["widest"]),
            fixed(each["ratio"], 1),
            _p_value(each["p_value"]),
            "scatter changes" if each["warned"] else "no clear change",
        ]
        for name, each in found
    ]
    if rows:
        headers = ["Model", "Input", "Widest at", "σ there / σ at the other end", "p-value", "Verdict"]
        on_page = any(each["warned"] for _, each in found)
        yield ReportTable("scatter trends", "Trends of the scatter", headers, rows, on_page=on_page)


def _outliers(models: Mapping[Titled, ModelRecord]) -> Iterator[ReportTable]:
    rows = [
        [
            name,
            each["row"],
            None if each["label"] == f"row {each['row']}" else each["label"],
            fixed(each["pe"]),
            fixed(each["pe"] * each["ratio"]),
        ]
        for name, model in models.items()
        for each in model["checks"].get("outliers", ())
    ]
    if rows:
        headers = ["Model", "Row", "Specimen", "P/E", "P/E to expect in its series"]
        note = "They are in the fit. Check each against its source."
        yield ReportTable("outliers", "Tests far from the others", headers, rows, note).without_empty_columns()


def _influence(models: Mapping[Titled, ModelRecord], lead: Titled) -> Iterator[ReportTable]:
    def rows(name: Titled, most: int | None) -> list[list[object]]:
        checks = models[name]["checks"]
        return [
            [name, kind, each["label"], each["n"], fixed(each["theta_q05"]), fixed(100 * each["change"], 0)]
            for kind, influences in (("test", checks["specimens"]), ("series", checks["series"]))
            for each in influences[:most]
        ]

    headers = ["Model", "Left out", "Name", "Tests", "θ, 5 %, without it", "Change (%)"]
    if first := rows(lead, _MOST_INFLUENTIAL):
        yield ReportTable("most influential", "The most influential tests and series", headers, first)
        yield ReportTable(
            "influence", "Influence", headers, [row for name in models for row in rows(name, None)], on_page=False
        )


def _replication(models: Mapping[Titled, ModelRecord], lead: Titled) -> Iterator[ReportTable]:
    checks = [
        [
            name,
            _STATISTICS.get(each["statistic"], each["statistic"]),
            fixed(each["observed"]),
            f"{fixed(each['lo'])} to {fixed(each['hi'])}",
            "no" if each["surprising"] else "yes",
        ]
        for name, model in models.items()
        for each in model["checks"]["predictive"]
        if name == lead or each["surprising"]
    ]
    if checks:
        headers = ["Model", "Statistic of ln θ", "In the tests", "In 90 % of simulated tests", "Consistent"]
        yield ReportTable(
            "predictive checks",
            "The tests against tests simulated from the fit",
            headers,
            checks,
            "All checks of the first model, and those that the others fail. Few real databases pass them all, and only "
            "a lower tail that lies too low makes a factor unsafe.",
        )
