"""The record of a result for any source and for the tested source only, and the words that go with it."""

from typing import Literal, NotRequired

from typing_extensions import TypedDict

from ...calibration.both_answers import BothAnswers
from ...calibration.model_error.settings import other_sources
from ..report.words import counted
from .section import Opening

TESTED_SOURCE = "for the tested source only"


class ScopeRecord(TypedDict):
    """Whom a result speaks for, where the tests cannot tell how laboratories and products differ."""

    scope: Literal["any", "tested", "independent"]
    """Which answer the main result is. With "independent", no series were named: the main result is then that for the
    tested source, and that for any source takes all the tests to come from one."""
    series: int
    """The number of series that were tested. Tests without named series count as one."""
    more_series: int | None
    """How many more series would close the gap if they agreed with those tested, or null if 50 would not. It is 0
    if those tested are enough to measure the gap."""
    series_size: int
    """The number of specimens in each of those series."""
    tau_scale: NotRequired[float]
    """The scale of the prior on τ behind the answer for any source."""


def scope_record(found: BothAnswers[object]) -> ScopeRecord:
    return {
        "scope": found.scope,
        "series": found.series,
        "more_series": found.more_series,
        "series_size": found.series_size,
        "tau_scale": found.tau_scale,
    }


def own_label(sources: ScopeRecord | None) -> str:
    """Whom the main result is for. It is empty where there is one answer, or the tests are taken as independent."""
    return {"any": _any_source(sources), "tested": TESTED_SOURCE}.get(sources["scope"], "") if sources else ""


def other_label(sources: ScopeRecord) -> str:
    """Whom the second answer is for."""
    labels = {
        "any": TESTED_SOURCE,
        "tested": _any_source(sources),
        "independent": "if all the tests came from one source",
    }
    return labels[sources["scope"]]


def _any_source(sources: ScopeRecord) -> str:
    return other_sources(sources.get("tau_scale"))


def other_key(sources: ScopeRecord) -> Literal["any_source", "tested_source"]:
    """The key of the second answer."""
    return "tested_source" if sources["scope"] == "any" else "any_source"


def explain(sources: ScopeRecord | None, opening: Opening, statements: list[str]) -> None:
    """Add to `statements` why there are two answers and what would make them one, unless the opening has said so."""
    if sources and (words := _explanation(sources)) not in (*opening.statements, *opening.further):
        statements.append(words)


def _explanation(sources: ScopeRecord) -> str:
    if sources["scope"] == "independent":
        return (
            "No column names the series, so the tests are taken as independent. If they share a laboratory or a "
            "product, name that column as the group."
        )
    series = "one series" if sources["series"] == 1 else counted(sources["series"], "series")
    if sources["scope"] == "any":
        why = (
            f"The tests come from {series}, which cannot show how far laboratories and products differ. The answer "
            f"{_any_source(sources)} has to allow for such differences, and that is why it is so severe."
        )
    else:
        why = (
            f"The tests come from {series}, and the study counts no difference between laboratories or products "
            f"(τ = 0). A rule for other products needs the answer {_any_source(sources)}, which allows for them."
        )
    return f"{why} {closing_the_gap(sources['more_series'], sources['series_size'])}"


def closing_the_gap(more_series: int | None, series_size: int) -> str:
    """The sentence on the tests that would make the two answers one."""
    if more_series == 0:
        return "These series are enough to measure the gap, so more would not close it. Remove tau = 0 to count it."
    if more_series is None:
        return "Even 50 more series would not close the gap."
    return (
        f"About {more_series} more series of {series_size} tests from other sources would close the gap, if they "
        "agreed with these."
    )
