"""What the commands show: progress and warnings on standard error, answers on standard output."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

from rich.console import Console
from rich.padding import Padding
from rich.text import Text

from ..comparison import Comparison
from ..output.safe_writing import Saved
from ..records import CommonResults, WarningRecord
from ..report import caveats
from ..report.blocks import Cell, ReportTable
from ..report.render import summary
from ..report.words import printable
from ..reporting import build_brief
from .waiting import TICKER

_MOST_WARNINGS = 12


def console(*, errors: bool = False) -> Console:
    """The wait is over once there is something to show. In a file or a pipe, lines are not folded at a narrow width."""
    TICKER.stop()
    stream = sys.stderr if errors else sys.stdout
    return Console(file=stream, width=None if stream.isatty() else 120, highlight=False)


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Gives the function that announces a step. Inside, whatever users' code prints goes to standard error."""
    out = console(errors=True)

    def step(text: str) -> None:
        with TICKER.aside():
            out.print(Text(f"{TICKER.clock}  {printable(text[0].upper() + text[1:])}", style="dim"), soft_wrap=True)

    with _output_to_errors(), TICKER.ticking(in_a_log=True):
        yield step


@contextmanager
def _output_to_errors() -> Iterator[None]:
    """The descriptor too, since workers and the programs that a limit state starts write to it directly."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(original, 1)
        os.close(original)


def show_results(results: CommonResults, *, quietly: bool) -> None:
    """`quietly` leaves standard output alone."""
    if not quietly:
        out = console()
        out.print()
        summary.show(build_brief(results), out)
    errors = console(errors=True)
    errors.print()
    doubts = [each for each in results["warnings"] if not caveats.is_remark(each)]
    remarks = [each for each in results["warnings"] if caveats.is_remark(each)]
    room, left_out = _MOST_WARNINGS, 0
    for label, warnings in ((("Warning: ", "yellow"), doubts), (("Note: ", "dim"), remarks)):
        shown = every = caveats.every(results, warnings)
        if len(every) > room:
            shown = caveats.every(results, _first_of_each_kind(warnings))[:room]
        for text in shown:
            errors.print(Text.assemble(label, printable(text)), soft_wrap=not errors.is_terminal)
        room, left_out = room - len(shown), left_out + len(every) - len(shown)
    if left_out:
        errors.print(f"The report has {left_out} more.")


def _first_of_each_kind(warnings: list[WarningRecord]) -> list[WarningRecord]:
    first: dict[str, WarningRecord] = {}
    for warning in caveats.by_weight(warnings):
        first.setdefault(warning["code"], warning)
    return list(first.values())


def show_saved(label: str, saved: Saved, *, errors: bool = False) -> None:
    """Say where the files are. This comes last, so that a change of place is not lost among the other warnings."""
    say(f"{label}: {saved.page}", errors=errors)
    for kind, text in ((("Note: ", "dim"), saved.note), (("Warning: ", "yellow"), saved.warning)):
        if text:
            console(errors=True).print(Text.assemble(kind, printable(text)), soft_wrap=True)


def say(text: str, *, errors: bool = False) -> None:
    console(errors=errors).print(Text(printable(text)), soft_wrap=True)


def write(text: str) -> None:
    """Put text on standard output just as it is."""
    TICKER.stop()
    sys.stdout.write(text)


def show_listing(lines: Iterator[tuple[int, str]]) -> None:
    out = console()
    for depth, text in lines:
        if depth == 0:
            out.print()
        line = Text(text, style=("bold underline", "bold", "")[depth])
        out.print(Padding.indent(line, (0, 2, 6)[depth]))


def show_comparison(comparison: Comparison) -> None:
    out = console()

    def cell(value: Any) -> Any:
        return "–" if value is None else Cell(value, f"{value:.4g}") if isinstance(value, float) else str(value)

    def change(before: Any, after: Any) -> Any:
        numbers = isinstance(before, int | float) and isinstance(after, int | float) and before
        return Cell(None, f"{100 * (after - before) / abs(before):+.1f} %") if numbers else ""

    if comparison.results:
        rows = [
            [each.key, cell(each.before), cell(each.after), change(each.before, each.after)]
            for each in comparison.results
        ]
        summary.show_table(ReportTable("", "", ["Result", "Before", "After", "Change"], rows), out)
    else:
        say("The results are the same.")
    if comparison.inputs:
        digits = {each.key: 12 if each.key.startswith("checksums.") else None for each in comparison.inputs}
        rows = [
            [each.key, *("–" if side is None else str(side)[: digits[each.key]] for side in (each.before, each.after))]
            for each in comparison.inputs
        ]
        summary.show_table(ReportTable("", "", ["Input", "Before", "After"], rows), out)
    else:
        say("The inputs are the same.")
    for each in comparison.warnings:
        say(f"\nNew warning: {each.after}" if each.after else f"\nNo longer a warning: {each.before}")
