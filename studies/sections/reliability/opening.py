"""The probabilities of failure in plain words, for the opening of the report."""

from ...report.blocks import ReportTable
from ...report.words import fixed
from ..section import Opening
from . import chapter
from .record import ReliabilityRecord, ReliabilityResults

_MOST_STATEMENTS = 4


def add_finding(results: ReliabilityResults, opening: Opening) -> None:
    """After a factor or a critical value, only the systems are worth a mention."""
    if opening.statements:
        opening.statements += filter(None, [" ".join(_systems(results))])
    elif main := results.get("reliability"):
        context = f" This is {chapter.at_factors(results)}." if "design" in results else ""
        opening.statements.append(chapter.statement(main) + context)
        opening.topics.append("reliability")
        opening.models += _models_behind(main)
    elif problems := results.get("problems"):
        for place, (name, found) in enumerate(problems.items()):
            statements = opening.statements if place < _MOST_STATEMENTS else opening.further
            statements.append((f"{found['title'] or name}. " if name else "") + chapter.statement(found))
            (opening.topics if place < _MOST_STATEMENTS else opening.further_topics).append(f"problems.{name}")
            (opening.models if place < _MOST_STATEMENTS else opening.further_models).extend(_models_behind(found))


def summary_tables(results: ReliabilityResults) -> list[ReportTable]:
    return [chapter.summary(results["problems"])] if "problems" in results else []


def _models_behind(found: ReliabilityRecord) -> list[str]:
    return [*filter(None, [found["model"]]), *found.get("errors", {}).values()]


def _systems(results: ReliabilityResults) -> list[str]:
    """A factor or a critical value is for one mode, so a study that also weighs several together says so at once."""
    statements = []
    for name, found in results.get("problems", {}).items():
        if "series" in found["limit_state"] and found["beta"] is not None and found["components"]:
            weakest = max(found["components"], key=lambda part: found["components"][part]["pf"] or 0).replace("_", " ")
            statements.append(
                f"{found['title'] or name}: β = {fixed(found['beta'])}, and the weakest part is “{weakest}”."
            )
    return statements[:_MOST_STATEMENTS]
