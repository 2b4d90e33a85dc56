"""The chapter on sensitivity."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from ...report import caveats
from ...report.blocks import Block, Cell, Equation, Figure, ReportTable, Text
from ...report.equations import definitions, limit_state
from ...report.titles import named
from ...report.words import between, fixed, variable
from . import plots
from .record import OutputRecord, SensitivityResults, SobolIndexRecord, SobolRecord

_MOST_BARS = 15
_MOST_PAIRS_ON_PAGE = 30
#: The height of the figure, in inches, is that of its axis and legend, plus this much for each variable.
_FRAME_HEIGHT, _ROW_HEIGHT = 1.1, 0.3


def sensitivity(results: SensitivityResults) -> Iterator[Block]:
    found = results["sensitivity"]
    introduction = (
        "A first-order Sobol index is the share of the variance that one variable causes alone. A total index adds "
        "its interactions with the others. Brackets and bars hold 90 % intervals."
    )
    if "total" in found and found["failure"]:
        introduction += (
            " The indices of g describe ordinary outcomes; those of failure describe the tail, which is what β "
            "depends on."
        )
    yield Text(introduction)
    if "total" in found:
        yield from _equations(results, found)
        yield from caveats.beside(results, "sensitivity")
        yield from indices(results, found, "sobol")
    for name, further in found["also"].items():
        yield Text(further["title"] or name, "heading")
        own_variables = results["provenance"]["study"]["sensitivity"]["also"][name].get("variables")
        yield from _equations(results, further, own_variables)
        if further["note"]:
            yield Text(further["note"])
        yield from caveats.beside(results, f"sensitivity.also.{name}")
        yield from indices(results, further, f"sobol {name}", further["title"])


def ranked(found: SobolRecord) -> list[str]:
    """The variables and groups, from the largest total index down."""
    return sorted(found["total"], key=lambda name: -found["total"][name]["value"])


def _equations(
    results: SensitivityResults, found: OutputRecord, own_variables: Mapping[str, object] | None = None
) -> Iterator[Block]:
    """The formula that was analysed, unless the chapter on reliability has shown it already."""
    if found["output"]:
        yield Equation("output", found["output"])
        yield from definitions(results, [found["output"]], own_variables)
    elif "reliability" not in results:
        yield from limit_state(results, found["limit_state"])


def indices(results: SensitivityResults, found: OutputRecord, key: str, title: str | None = None) -> Iterator[Block]:
    """The figure and the tables of one output, with the indices of failure beside its own if there are any."""
    if not found["defined"]:
        return
    subject = "the output" if found["output"] else "g"
    sets: dict[str, SobolRecord] = {subject: found}
    if found["failure"] and found["failure"]["defined"]:
        sets["failure"] = found["failure"]
    caption = f"{title}: Sobol indices" if title else f"Sobol indices of {' and of '.join(sets)}"
    caption += _model_and_situation(results, found)

    names = ranked(found)
    shown = names[:_MOST_BARS]
    yield Figure(key, f"{caption}.", partial(plots.sobol, sets, shown), _FRAME_HEIGHT + _ROW_HEIGHT * len(shown))
    yield _table(key, caption, sets, names)
    pairs = [
        [variable(one), variable(other), _cell(index)]
        for one, others in found["second"].items()
        for other, index in others.items()
    ]
    if pairs:
        yield ReportTable(
            f"pairs {key}",
            f"Second-order Sobol indices of {subject}",
            ["Variable", "With", "Index"],
            pairs,
            on_page=len(pairs) <= _MOST_PAIRS_ON_PAGE,
        )


def _model_and_situation(results: SensitivityResults, found: OutputRecord) -> str:
    """The end of a caption, in brackets. It is empty if there was neither a model nor a situation to choose."""
    details = []
    if found["model"]:
        details.append(named(results, found["model"]))
    if found["situation"]:
        details.append(found["situation"])
    return f" ({', '.join(details)})" if details else ""


def _table(key: str, caption: str, sets: Mapping[str, SobolRecord], names: Sequence[str]) -> ReportTable:
    """A row for each of `names`, with the first-order and the total index from each set."""
    headers = ["Variable"]
    rows: list[list[str | Cell]] = [[variable(name)] for name in names]
    for subject, of_one in sets.items():
        suffix = f", {subject}" if len(sets) > 1 else ""
        headers += [f"First order{suffix}", f"Total{suffix}"]
        for row, name in zip(rows, names, strict=True):
            row += [_cell(of_one["first"][name]), _cell(of_one["total"][name])]
    return ReportTable(key, caption, headers, rows)


def _cell(index: SobolIndexRecord) -> Cell:
    return between(fixed(index["value"]), fixed(index["lo"]), fixed(index["hi"]))
