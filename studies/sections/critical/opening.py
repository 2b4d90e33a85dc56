"""The critical values in plain words, for the opening of the report."""

from functools import partial
from math import inf

from ...report.blocks import Cell, Figure, ReportTable
from ...report.titles import title_of
from ...report.words import figures, given, sentence
from ..both_answers import explain, other_label, own_label
from ..section import Opening
from . import chapter, plots
from .record import CriticalEstimateRecord, CriticalRecord, CriticalResults

#: A statement with two answers is twice as long, so fewer of those are given.
_MOST_STATEMENTS, _MOST_WITH_TWO_ANSWERS = 4, 2
#: Of more rival models than this, the first page shows those that lie furthest from the finding either way.
_MOST_RIVALS = 4


def add_finding(results: CriticalResults, opening: Opening) -> None:
    """The first few critical values. The first of them has the first page, unless another finding has."""
    has_two_answers = next(iter(results["critical"].values())).get("sources")
    names = list(results["critical"])[: _MOST_WITH_TWO_ANSWERS if has_two_answers else _MOST_STATEMENTS]
    if not opening.statements:
        _lead_with(results, names.pop(0), opening)
    for name in names:
        found = results["critical"][name]
        opening.further.append(chapter.statement(results, name))
        explain(found.get("sources"), opening, opening.further)
        opening.further_topics.append(f"critical.{name}")
        opening.further_models += chapter.models_behind(found)


def _lead_with(results: CriticalResults, name: str, opening: Opening) -> None:
    found = results["critical"][name]
    opening.statements.append(chapter.statement(results, name, beside_its_table=True))
    explain(found.get("sources"), opening, opening.statements)
    opening.statements += filter(None, [found["note"]])
    opening.topics.append(f"critical.{name}")
    opening.models += chapter.models_behind(found)
    opening.picture = _picture(name, found)
    if len((table := _at_a_glance(results, name)).rows) > 1:
        opening.table = table


def _picture(name: str, found: CriticalRecord) -> Figure | None:
    """The safety curve, without any design chart that stands beside it in the chapter."""
    if not (found["curve"] and found["chart"]) or found["beta"] is None:
        return chapter.figure(name, found)
    draw = partial(plots.at_a_glance, found, found["curve"], found["beta"])
    return Figure("finding", chapter.caption_of({**found, "chart": None}), draw, 2.5)


def _at_a_glance(results: CriticalResults, name: str) -> ReportTable:
    """The value, beside that of the equation alone, and those of other models or else the other answers."""
    found = results["critical"][name]
    rivals = sorted(found["compare"].items(), key=lambda item: _severity(item[1]))
    caption = f"The {found['label']} needed, and what it rests on"
    if len(rivals) > _MOST_RIVALS:
        caption += f". Of the {len(rivals)} other models, these need least and most"
        rivals = [*rivals[: _MOST_RIVALS // 2], *rivals[-_MOST_RIVALS // 2 :]]
    own = f"{title_of(results, found['model'])} (the finding)" if found["model"] else "The finding"
    rows = [_row(own, found), *(_row(title_of(results, model), each) for model, each in rivals)]
    if not rivals and (sources := found.get("sources")):
        rows.append([sentence(other_label(sources)), *chapter.other_cells(found, [other_label(sources)]), ""])
    if not rivals and (reference := found["reference"]):
        rows.append([sentence(reference["label"]), given(reference["value"]), ""])
    if found["equation_alone"] is not None:
        rows.append(["The equation alone", figures(found["equation_alone"]), "no margin for its error"])
    return ReportTable("finding", caption, ["Basis", found["label"], "Remark"], rows).without_empty_columns()


def _row(basis: str, found: CriticalEstimateRecord) -> list[str | Cell]:
    remarks = [own_label(found.get("sources")), "extrapolated" if found["extrapolated"] else ""]
    return [basis, chapter.as_stated(found), "; ".join(filter(None, remarks))]


def _severity(found: CriticalEstimateRecord) -> float:
    """A number that rises with what the answer demands."""
    if found["value"] is None:
        return inf if found["status"] == "never" else -inf
    return found["value"] if found["side"] == "at_least" else -found["value"]


def summary_tables(results: CriticalResults) -> list[ReportTable]:
    return [chapter.summary(results["critical"])] if len(results["critical"]) > 1 else []
