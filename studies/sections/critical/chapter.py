"""The section on critical values and their design charts."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

from scipy.special import ndtr

from ....calibration.safeguards.extrapolation import EXTRAPOLATION, tested_words
from ...report import caveats
from ...report.blocks import Block, Cell, Figure, ReportTable, Text
from ...report.equations import limit_state
from ...report.titles import title_of
from ...report.words import figures, fixed, given, sentence, uncertain
from ..both_answers import other_key, other_label, own_label
from ..doubts import grave_doubts, warnings_on
from . import plots
from .record import BareValueRecord, CriticalEstimateRecord, CriticalRecord, CriticalResults, DesignChartRecord

_NO_VALUE = {"never": "not reached", "always": "always met"}


def target(found: CriticalRecord) -> str:
    """The target in words. It is empty if there is none."""
    if found["probability"]:
        return f"with {100 * found['probability']:.6g} % probability"
    if pf := found.get("pf"):
        return f"for a probability of failure of {pf:g}"
    return "" if found["beta"] is None else f"for β = {found['beta']:g}"


def value(found: CriticalEstimateRecord) -> Cell:
    """The value with its interval, or else why there is none."""
    if found["status"] == "found":
        return uncertain(found["value"], found["lo"], found["hi"])
    return Cell(None, _NO_VALUE[found["status"]])


def as_stated(found: CriticalEstimateRecord) -> Cell:
    """The value for a finding. Beside two answers, the interval of one would make it look better known than it is."""
    return figures(found["value"]) if found["status"] == "found" and own_label(found.get("sources")) else value(found)


def models_behind(found: CriticalRecord) -> list[str]:
    return [*filter(None, [found["model"]]), *found.get("errors", {}).values()]


def statement(results: CriticalResults, name: str, *, beside_its_table: bool = False) -> str:
    """The finding in a few sentences. The first page's table has the value by the equation alone."""
    found = results["critical"][name]
    sources, key = found.get("sources"), f"critical.{name}"
    subject = ", ".join(filter(None, (found["title"] or name, target(found))))
    whom = f"{own_label(sources)}, " if own_label(sources) else ""
    answer = _no_value(found, found) if found["value"] is None else _requirement(found, found["value"])
    sentences = [f"{subject}: {whom}{answer}."]
    if not target(found):
        sentences.append("There is no target, so this counts no scatter or model error, and has no margin of safety.")
    if found["extrapolated"]:
        span = f" ({tested_words(*found['tested'])})" if found["tested"] else ""
        sentences.append(f"This lies outside the tested range{span}.")
    elif EXTRAPOLATION in warnings_on(results, key):
        sentences.append("This is an extrapolation: some inputs lie outside the tested range.")
    if sources:
        sentences.append(sentence(f"{other_label(sources)}, {_other_answer(found, sources[other_key(sources)])}."))
    sentences += grave_doubts(results, key)
    if found["equation_alone"] is not None and not beside_its_table:
        sentences.append(f"The equation alone needs {figures(found['equation_alone'])}.")
    if reference := found["reference"]:
        sentences.append(f"Compare {reference['value']:g}, {reference['label'].rstrip('.')}.")
    return " ".join(sentences)


def _no_value(found: CriticalRecord, answer: BareValueRecord) -> str:
    """In words, an `answer` to the question of `found` that has no value."""
    low, high = found["range"]
    span = f"{found['label']} from {low:g} to {high:g}"
    if answer["status"] == "always":
        return f"every {span} is enough"
    if (best := answer["best_beta"]) is None:
        return f"no {span} is enough"
    most = f"{100 * ndtr(best):.0f} % probability" if found["probability"] else f"β = {fixed(best)}"
    return f"no {span} is enough (the best reaches {most})"


def _other_answer(found: CriticalRecord, other: BareValueRecord | None) -> str:
    if other is None:
        return "no value was found"
    if other["value"] is None:
        return _no_value(found, other)
    return f"it must be {other['side'].replace('_', ' ')} {figures(other['value'])}"


def _requirement(found: CriticalRecord, critical: float) -> str:
    """What the input must be. If the target is lost again further on, the safe band has a second end."""
    cell, rising = as_stated(found), found["side"] == "at_least"
    words = f"{found['label']} must be at {'least' if rising else 'most'} {cell.text}"
    if cell.interval_text:
        words += f" (90 % interval: {cell.interval_text})"
    if on_safe_side := [each for each in found["other_limits"] if (each > critical) == rising]:
        nearest = min(on_safe_side) if rising else max(on_safe_side)
        words += f", and at {'most' if rising else 'least'} about {figures(nearest, 2)}"
    return words


def _other_labels(estimates: Iterable[CriticalEstimateRecord]) -> list[str]:
    """Whom the second answers are for. A table has a column for each."""
    return list(dict.fromkeys(other_label(sources) for each in estimates if (sources := each.get("sources"))))


def other_cells(found: CriticalEstimateRecord, labels: Sequence[str]) -> list[Cell | str]:
    """The second answer, in its column among those `labels`."""
    if not (sources := found.get("sources")) or not (other := sources[other_key(sources)]):
        return [""] * len(labels)
    cell = figures(other["value"]) if other["status"] == "found" else _NO_VALUE[other["status"]]
    return [cell if label == other_label(sources) else "" for label in labels]


def summary(everything: Mapping[str, CriticalRecord]) -> ReportTable:
    """One row for each critical value."""
    labels = _other_labels(everything.values())
    rows = [
        [
            each["title"] or name,
            target(each),
            value(each),
            *other_cells(each, labels),
            figures(each["equation_alone"]),
            given(each["reference"]["value"] if each["reference"] else None),
            "yes" if each["extrapolated"] else "",
        ]
        for name, each in everything.items()
    ]
    headers = [
        "Critical value",
        "Target",
        "Value",
        *map(sentence, labels),
        "Equation alone",
        "Published",
        "Extrapolated",
    ]
    note = ""
    if any(each["interval"] == "credible" for each in everything.values()):
        note = "Brackets hold the 90 % interval of the value that would be right if the model error were known exactly."
    return ReportTable("critical values", "Critical values", headers, rows, note).without_empty_columns()


def blocks(results: CriticalResults) -> Iterator[Block]:
    if not (everything := results.get("critical")):
        return
    yield summary(everything)
    for name, found in everything.items():
        yield Text(found["title"] or name, "heading")
        own_variables = results["provenance"]["study"]["critical"][name].get("variables")
        yield from limit_state(results, found["limit_state"], own_variables)
        yield Text(" ".join(filter(None, (statement(results, name), found["note"]))))
        if found["status"] != "never":  # otherwise the statement has said all that the caveats would
            yield from caveats.beside(results, f"critical.{name}")
        yield from filter(None, [figure(name, found)])
        if found["compare"]:
            yield _comparison(results, name, found)
        if found["chart"]:
            yield _chart_table(name, found, found["chart"])


def figure(name: str, found: CriticalRecord) -> Figure | None:
    if not (found["curve"] or found["chart"]):
        return None
    return Figure(f"critical {name}", caption_of(found), partial(plots.critical, found, target(found)), 2.8)


def caption_of(found: CriticalRecord) -> str:
    panels = []
    if found["curve"]:
        panels.append(f"how safety changes with {found['label']}")
    if chart := found["chart"]:
        panels.append(f"the design chart: the {found['label']} needed against {chart['label']}")
    caption = f"Left: {panels[0]}. Right: {panels[1]}." if len(panels) > 1 else f"{sentence(panels[0])}."
    if whom := own_label(found.get("sources")):
        caption += f" This is {whom}."
    return f"{caption} The tested range is shaded." if found["tested"] else caption


def _comparison(results: CriticalResults, name: str, found: CriticalRecord) -> ReportTable:
    by_model: dict[str, CriticalEstimateRecord] = {found["model"]: found} if found["model"] else {}
    by_model |= found["compare"]
    labels = _other_labels(by_model.values())
    rows = [
        [
            title_of(results, model),
            value(each),
            *other_cells(each, labels),
            "yes" if each["extrapolated"] else "",
        ]
        for model, each in by_model.items()
    ]
    headers = ["Model", found["label"], *map(sentence, labels), "Extrapolated"]
    table = ReportTable(f"compare {name}", f"The same {found['label']} with other models", headers, rows)
    return table.without_empty_columns()


def _chart_table(name: str, found: CriticalRecord, chart: DesignChartRecord) -> ReportTable:
    """The points of the design chart, for the workbook."""
    alone = chart["equation_alone"] or [None] * len(chart["at"])
    rows = [
        [given(at), figures(needed) if status == "found" else _NO_VALUE[status], figures(nominal)]
        for at, needed, status, nominal in zip(chart["at"], chart["values"], chart["status"], alone, strict=True)
    ]
    headers = [chart["label"], f"{found['label']} {target(found)}".strip(), f"{found['label']} by the equation alone"]
    return ReportTable(f"chart {name}", "Design chart", headers, rows, on_page=False).without_empty_columns()
