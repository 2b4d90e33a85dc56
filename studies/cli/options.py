"""The `frpcal` command: its options, and its exit codes. Imports wait until a command needs them."""

import io
import logging
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option
from typer.core import TyperCommand

from ...core.debugging import is_debugging
from ...core.errors import AnalysisError, FrpcalError, InputError
from ..bundled import STUDIES
from ..garbage import collect_less_often, skip_the_last_collection
from ..report.spelling import SPELL_OUT
from ..starters import STARTERS
from ..stopping import INTERRUPTED, STOP
from .waiting import TICKER

BAD_INPUT, FAILED = 2, 3

app = typer.Typer(
    help="From structural tests and a capacity equation to the safety factor that a design code should put on it.\n\n"
    "Try: frpcal app, or frpcal run bend",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


class _Command(TyperCommand):
    """Refuses an option that is given twice, where Click would keep the second value and drop the first in silence."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(args=list(args))
        for option in given:
            takes_one_value = not (option.multiple or getattr(option, "is_flag", False))
            if takes_one_value and given.count(option) > 1:
                raise InputError("this option is given twice", place=option.opts[-1], remedy="Give it once.")
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        """Every command shows that it is alive from the start, since even its imports take a while."""
        with TICKER.command():
            return super().invoke(ctx)


def _text(help: str, metavar: str, *names: str) -> Any:
    return Option(*names, help=help, metavar=metavar, show_default=False)


Folder = Annotated[
    Path | None, _text("The folder for the results. By default, one under results/.", "DIR", "-o", "--output")
]
Json = Annotated[bool, Option("--json", help="Print the results alone, as JSON.")]
AllowPython = Annotated[bool, Option("--allow-python", help="Let the study run the Python files that it names.")]
Group = Annotated[
    list[str] | None,
    _text("The column that names each test's series. Repeat it for several, as author and year.", "COL"),
]
Laboratory = Annotated[str | None, _text("The column that names the laboratory of each series.", "COL")]
Names = Annotated[list[str] | None, _text("Give a column a name. May be repeated.", "NAME=HEADER", "--map")]
Blank = Annotated[
    list[str] | None, _text("What an empty cell or a dash stands for in a column. May be repeated.", "COL=NUMBER")
]
DropCopies = Annotated[
    str | None, _text("Leave out rows that repeat an earlier one: exact, or all with the near copies.", "WHICH")
]
Sheet = Annotated[str | None, _text("The sheet of a workbook.", "NAME")]
Encoding = Annotated[str | None, _text("The encoding of a text file, such as cp1252.", "NAME")]
Separator = Annotated[str | None, _text("The separator of a text file.", "CHAR")]
Decimal = Annotated[str | None, _text("The decimal mark: . or ,", "CHAR")]
HeaderRow = Annotated[int | None, _text("The row that holds the column names.", "N")]


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"frpcal {version('frpcal')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", help="Show the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


@app.command("app", cls=_Command)
def browser_app(
    port: Annotated[
        int | None, Option(help="The port to listen on. By default, any free one.", metavar="N", min=0, max=65535)
    ] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Print the address, and open no browser.")] = False,
) -> None:
    """Go from a spreadsheet to a report in your browser."""
    from ..app.server import serve
    from . import terminal

    serve(port, open_browser=not no_browser, say=terminal.say)


@app.command(cls=_Command)
def run(
    studies: Annotated[
        list[str] | None,
        Argument(help=f"A .toml file, or one of: {', '.join(STUDIES)}.", metavar="STUDY...", show_default=False),
    ] = None,
    output: Folder = None,
    seed: Annotated[int | None, _text("Override the study's seed.", "N")] = None,
    as_json: Json = False,
    everything: Annotated[
        bool, Option("--all", help="Run the studies of all the papers, and write an index page.")
    ] = False,
    engine: Annotated[str | None, _text("Override the study's engine: auto, exact or pymc.", "NAME")] = None,
    allow_python: AllowPython = False,
    workers: Annotated[int | None, _text("Spread a Python limit state over N processes.", "N")] = None,
    scheduler: Annotated[str | None, _text("Spread it over the Dask cluster at this address.", "ADDRESS")] = None,
) -> None:
    """Run studies, and write the results and report of each."""
    from . import commands

    settings = {"seed": seed, "engine": engine, "allow_python": allow_python}
    commands.run(studies or [], everything, output, as_json, settings, {"workers": workers, "scheduler": scheduler})


@app.command(cls=_Command)
def fit(
    table: Annotated[str, Argument(help="A CSV, TSV, xlsx, xls or ods file.", metavar="TABLE", show_default=False)],
    observed: Annotated[str, _text("The column of test results.", "COL")],
    formula: Annotated[str | None, _text("The equation, in the names of the columns.", "EXPR")] = None,
    model: Annotated[str | None, _text("A built-in model instead (see frpcal list).", "NAME")] = None,
    column: Annotated[str | None, _text("A column of predictions instead.", "COL")] = None,
    group: Group = None,
    laboratory: Laboratory = None,
    where: Annotated[
        list[str] | None, _text('Use only the rows that meet this, such as "r / d >= 3". May be repeated.', "EXPR")
    ] = None,
    names: Names = None,
    define: Annotated[list[str] | None, _text("Name a part of the formula. May be repeated.", "NAME=EXPR")] = None,
    blank: Blank = None,
    drop_copies: DropCopies = None,
    lower_tail: Annotated[
        float | None, _text("Take the fractiles from this share of the tests, the weakest, such as 0.5.", "SHARE")
    ] = None,
    output: Folder = None,
    as_json: Json = False,
    seed: Annotated[int, _text("The seed of the checks that sample.", "N")] = 0,
    sheet: Sheet = None,
    encoding: Encoding = None,
    separator: Separator = None,
    decimal: Decimal = None,
    header_row: HeaderRow = None,
) -> None:
    """Find the error of one equation from a table of tests."""
    from . import commands

    options = {"observed": observed, "where": _all_of(where), "map": _pairs(names, "--map")}
    rows = _row_keys(group, laboratory, blank, drop_copies)
    reading = {
        "sheet": sheet,
        "encoding": encoding,
        "separator": separator,
        "decimal": decimal,
        "header_row": header_row,
    }
    ways = {"formula": formula, "model": model, "column": column}
    commands.fit(table, options | rows | reading, ways, _pairs(define, "--define"), seed, lower_tail, output, as_json)


@app.command(cls=_Command)
def new(
    source: Annotated[
        str,
        Argument(
            help=f"A table, a bundled study's name, or a study to start from: {', '.join(STARTERS)}.",
            metavar="SOURCE",
            show_default=False,
        ),
    ],
    output: Annotated[Path | None, _text("The file to write.", "FILE", "-o", "--output")] = None,
    table: Annotated[str | None, _text("The table of tests, for a study to start from.", "FILE")] = None,
    observed: Annotated[str | None, _text("The column of test results.", "COL")] = None,
    formula: Annotated[str | None, _text("The equation.", "EXPR")] = None,
    group: Group = None,
    laboratory: Laboratory = None,
    names: Names = None,
    blank: Blank = None,
    drop_copies: DropCopies = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    separator: Separator = None,
    decimal: Decimal = None,
    header_row: HeaderRow = None,
) -> None:
    """Write a commented study file to start from."""
    from . import commands

    reading = {
        "sheet": sheet,
        "encoding": encoding,
        "separator": separator,
        "decimal": decimal,
        "header_row": header_row,
    }
    rows = _row_keys(group, laboratory, blank, drop_copies)
    options = {"file": table, "observed": observed, "formula": formula, "map": _pairs(names, "--map") or None}
    commands.new(source, output, options | rows | reading)


@app.command(cls=_Command)
def check(
    study: Annotated[str, Argument(help="A .toml file, or a bundled name.", metavar="STUDY", show_default=False)],
    allow_python: AllowPython = False,
) -> None:
    """Validate a study, and show how its table is read."""
    from .. import checking
    from . import terminal

    terminal.say(checking.check(study, allow_python=allow_python))


@app.command(cls=_Command)
def compare(
    before: Annotated[Path, Argument(help="A results.json, or its folder.", metavar="BEFORE", show_default=False)],
    after: Annotated[Path, Argument(help="Another.", metavar="AFTER", show_default=False)],
    as_json: Json = False,
) -> None:
    """Show what changed between two results, and which inputs differ."""
    from . import commands

    commands.differences(before, after, as_json)


@app.command(cls=_Command)
def report(
    results: Annotated[Path, Argument(help="A results.json, or its folder.", metavar="RESULTS", show_default=False)],
    output: Annotated[
        Path | None, _text("The folder to write to. By default, that of the results.", "DIR", "-o", "--output")
    ] = None,
) -> None:
    """Rebuild the report, workbook and figures from saved results."""
    from . import commands

    commands.report(results, output)


@app.command("list", cls=_Command)
def catalogue(
    what: Annotated[
        str | None,
        Argument(
            help="studies, models, datasets or codes; or one name, for its details.",
            metavar="[WHAT]",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Show the bundled studies, models, datasets and code presets."""
    from . import terminal
    from .listing import listing

    terminal.show_listing(listing(what))


@app.command(cls=_Command)
def validate() -> None:
    """Print the validation page: each paper's values beside ours."""
    from ..validation.page import validation_page

    _print_document(validation_page())


@app.command(cls=_Command)
def schema(results: Annotated[bool, Option("--results", help="Print that of results.json instead.")] = False) -> None:
    """Print the JSON Schema of the study file."""
    from ..schema import json_schema, results_json_schema

    _print_document(results_json_schema() if results else json_schema())


def _print_document(text: str) -> None:
    """As UTF-8, whatever the terminal's code page, since it is meant for a file."""
    TICKER.stop()
    sys.stdout.buffer.write(text.encode())


def _pairs(texts: list[str] | None, option: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value) or name in pairs:
            cause = f"{name!r} is given twice" if name in pairs else f"{text!r} is not of the form NAME=..."
            raise InputError(cause, place=option, remedy=f'Give each name once, as in {option} "d=...".')
        pairs[name] = value
    return pairs


def _row_keys(
    group: list[str] | None, laboratory: str | None, blank: list[str] | None, drop_copies: str | None
) -> dict[str, Any]:
    """The keys of [data] for the options that `fit` and `new` share, beside those for reading the file."""
    return {
        "group": group[0] if group and len(group) == 1 else group or None,
        "laboratory": laboratory,
        "blank": _numbers(blank, "--blank"),
        "drop_copies": drop_copies,
    }


def _numbers(texts: list[str] | None, option: str) -> dict[str, float] | None:
    numbers = {}
    for name, value in _pairs(texts, option).items():
        try:
            numbers[name] = float(value)
        except ValueError:
            remedy = f'Give one with a decimal point, as in {option} "{name}=0".'
            raise InputError(f"{value!r} is not a number", place=option, remedy=remedy) from None
    return numbers or None


def _all_of(conditions: list[str] | None) -> str | None:
    if conditions and len(conditions) > 1:
        return " and ".join(f"({condition})" for condition in conditions)
    return conditions[0] if conditions else None


def _failure(error: Exception) -> tuple[int, str]:
    """The exit code and the message for an error."""
    if isinstance(error, InputError):
        return BAD_INPUT, f"Error: {error}"
    if isinstance(error, AnalysisError):
        return FAILED, f"The analysis failed: {error}"
    if isinstance(error, OSError):
        return BAD_INPUT, f"Error: {error.filename or 'a file'}: {error.strerror or error}. Check the path."
    if isinstance(error, MemoryError):
        return FAILED, "The analysis failed: there is not enough memory. Use fewer rows, situations or samples."
    if is_debugging():
        raise error
    fault = f"{type(error).__name__}: {error}"
    return FAILED, f"frpcal met a fault of its own ({fault}). Set FRPCAL_DEBUG=1 to see where, and please report it."


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # on Windows, redirected output has no β
            stream.reconfigure(errors=SPELL_OUT)
    if arguments is None:
        collect_less_often()
        if "--allow-python" not in sys.argv:  # A user's own code may leave a log open.
            skip_the_last_collection()
        STOP.listen()
    try:
        app(arguments, prog_name="frpcal", windows_expand_args=False)  # or "b*v" would be a pattern of files
    except (SystemExit, KeyboardInterrupt) as ending:
        if not STOP.is_requested or getattr(ending, "code", None) == 0:  # Ctrl-C is the usual way to end the app.
            raise
    except Exception as error:
        if error.__cause__ or not isinstance(error, FrpcalError):  # A plain refusal says all that there is to say.
            logging.getLogger(__name__).debug("The command failed", exc_info=True)
        if not STOP.is_requested:  # A library may have turned the stop into an error of its own.
            from ..report.words import printable

            code, message = _failure(error)
            print(printable(message), file=sys.stderr)
            sys.exit(code)
    if STOP.is_requested:
        STOP.announce()
        sys.exit(INTERRUPTED)
