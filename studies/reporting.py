"""The report of a run, put together from its sections. It is made from the results and from nothing else."""

from collections.abc import Iterator
from typing import Any

from .records import CommonResults
from .report import caveats, closing
from .report.blocks import Block, Chapter, Figure, Items, ReportTable, Text
from .report.document import Brief, Document
from .report.first_page import first_page
from .report.words import counted, sentence
from .sections.registry import SECTIONS
from .sections.section import Opening, Section

_FURTHER = "Further findings"


def build_document(results: CommonResults) -> Document:
    """The whole report: its first page, its other findings, the chapters of each section, and the appendices."""
    sections, opening = _sections_in(results), _opening(results)
    assumed = [table for section in sections for table in section.assumptions(results)]
    contents: list[tuple[str, list[Block], bool]] = [
        (_FURTHER, [*_further_findings(results, opening), *opening.further_tables], False),
        *((title, list(blocks(results)), False) for each in sections for title, blocks in each.chapters.items()),
        ("Assumptions", [*closing.assumptions(results), *assumed], False),
        *((title, list(blocks(results)), True) for each in sections for title, blocks in each.appendices.items()),
        ("Every caveat", list(closing.all_caveats(results)), True),
        ("Repeating the run", list(closing.repetition(results)), True),
    ]
    chapters = [Chapter("Finding", _first_page(results, opening))]
    for title, blocks, is_appendix in contents:
        if kept := [block for block in blocks if not _is_on_first_page(block, opening)]:
            chapters.append(Chapter(title, kept, is_appendix))
    return Document(results["title"], results["description"], chapters)


def build_brief(results: CommonResults) -> Brief:
    """The words of the first page, those of the further findings under their heading, and each section's summary."""
    opening = _opening(results)
    words = [*_statements(opening), *_keep_in_mind(caveats.on_finding(results, opening.models, opening.topics))]
    if further := list(_further_findings(results, opening)):
        words += [Text(_FURTHER, "heading"), *further]
    summaries = [table for section in _sections_in(results) for table in section.summary(results)]
    tables = {table.key: table for table in (opening.table, *summaries) if table}
    return Brief(results["title"], words, list(tables.values()))


def _sections_in(results: CommonResults) -> list[Section[Any, Any]]:
    return [section for section in SECTIONS if section.is_in(results)]


def _opening(results: CommonResults) -> Opening:
    headline = results["provenance"]["study"]["headline"]
    opening = Opening()
    for section in sorted(_sections_in(results), key=lambda each: (each.headline != headline, -each.prominence)):
        if section.opening:
            section.opening(results, opening)
    return opening


def _first_page(results: CommonResults, opening: Opening) -> list[Block]:
    finding = _statements(opening) + [block for block in (opening.picture, opening.table) if block]
    relevant = caveats.on_finding(results, opening.models, opening.topics)
    return first_page(
        results["title"], results["description"], finding, opening.equation, relevant, _where_the_rest_is(results)
    )


def _is_on_first_page(block: Block, opening: Opening) -> bool:
    shown = opening.picture if isinstance(block, Figure) else opening.table
    return isinstance(block, Figure | ReportTable) and shown is not None and block.key == shown.key


def _statements(opening: Opening) -> list[Block]:
    return [Text(statement, "paragraph" if number else "lead") for number, statement in enumerate(opening.statements)]


def _where_the_rest_is(results: CommonResults) -> str:
    stated = sum(1 for each in results["assumptions"] if each["text"])
    clauses = [f"the study states {counted(stated, 'assumption')} under “Assumptions”"] if stated else []
    clauses += ["the appendix “Every caveat” has the caveats in full"] if results["warnings"] else []
    return sentence(f"{', and '.join(clauses)}.") if clauses else ""


def _further_findings(results: CommonResults, opening: Opening) -> Iterator[Block]:
    """The other findings, with those of their caveats that the first page has not given."""
    yield from map(Text, opening.further)
    if opening.further_topics or opening.further_models:
        given = caveats.on_finding(results, opening.models, opening.topics)
        models = list(dict.fromkeys(opening.further_models or opening.models))
        relevant = caveats.on_finding(results, models, opening.further_topics)
        yield from _keep_in_mind([each for each in relevant if not any(each.text.endswith(x.text) for x in given)])


def _keep_in_mind(relevant: list[caveats.WordedCaveat]) -> list[Block]:
    return [Text("Keep in mind", "heading"), Items(caveats.foremost(relevant), caution=True)] if relevant else []
