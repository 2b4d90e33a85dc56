"""Study files to start from, with comments."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from ..core.errors import InputError, suggest
from ..datasets import Table
from .bundled import STUDIES
from .fitting import open_table
from .report.words import printable
from .schema import Study
from .starters import STARTERS
from .study_file.keys import FORMAT

_AUTO = 'structure = "auto"'
_WHY_AUTO = "   # fits the weak tests, with the terms and the shape that they call for"
_NEXT_STEPS = """
# To go on to a safety factor, remove the # from the start of the lines below, and check each value.
# The codes are asce7, en1990, en1990-6.10ab and aashto. Each brings its loads, factors and target beta.

# [design]
# code = "asce7"
# resistance = "theta * M"           # true / nominal resistance. theta is the model error found above.

# [variables]
# M = { dist = "lognormal", mean = 1.1, cov = 0.08, description = "materials and geometry", status = "assumed" }

# [sensitivity]
"""


def new_study(source: str | os.PathLike[str], *, folder: str | os.PathLike[str] = ".", **data: Any) -> str:
    """Write the text of a commented study file to start from.

    Parameters
    ----------
    source : str or path
        The name of a bundled study to copy, or of a study to start from, or a table of tests.
    folder : str or path
        Where the text will be saved. The path of the table is written as seen from there.
    **data
        For a table: keys of [data], such as `observed` and `group`, and the model's `formula`. For a study to
        start from: keys of [data], with the table as `file`.

    Returns
    -------
    str
        The study, in TOML.
    """
    data = {key: value for key, value in data.items() if value is not None}
    if isinstance(source, str) and source in STARTERS:
        return _pointed_at_a_table(STARTERS[source].read_text(encoding="utf-8"), data, Path(folder))
    if isinstance(source, str) and source in STUDIES:
        text = STUDIES[source].read_text(encoding="utf-8")
        return (
            f"# A copy of the bundled study {source}. Edit it, check it with frpcal check, and run it with frpcal "
            f"run.\n{_commented(text)}"
        )
    if not Path(source).suffix and not Path(source).is_file():
        remedy = suggest(str(source), [*STUDIES, *STARTERS])
        raise InputError("there is no such table or bundled study", place=str(source), remedy=remedy)
    formula = data.pop("formula", None) or ""
    table, origin = open_table(source, data)
    keys = {**origin, "observed": "", **data}
    model = {"formula": formula, "structure": "auto"}
    content = {"format": FORMAT, "title": Path(source).stem, "data": keys, "models": {"proposal": model}}
    text = study_text(content, Path(folder))
    hint = "" if "group" in keys else '# group = ""          # the column that names the series, if any\n'
    text = text.replace('observed = ""\n', f'observed = ""         # fill in: the column of test results\n{hint}')
    text = text.replace('formula = ""\n', 'formula = ""         # fill in: the equation, in the names above\n')
    text = text.replace(f"\n{_AUTO}", f"\n{_AUTO}{_WHY_AUTO}")
    return f"{_list_of_columns(table)}\n{text}"


def _pointed_at_a_table(starter: str, data: dict[str, Any], folder: Path) -> str:
    """The text of a study to start from, with the keys of [data] that are given in place of its own."""
    if "formula" in data:
        raise InputError("this study has its equations already", remedy="Leave out the formula, or add it to the file.")
    columns = ""
    if "file" in data:
        table, origin = open_table(data.pop("file"), data)
        data = _as_seen_from(folder, {**origin, **data})
        columns = _list_of_columns(table) + "\n"
    before, heading, rest = starter.partition("\n[data]\n")
    own, gap, after = rest.partition("\n\n")
    kept = [line for line in own.splitlines() if line.partition(" = ")[0] not in data]
    given = [f"{key} = {_inline(value)}" for key, value in data.items()]
    return columns + before + heading + "\n".join([*given, *kept]) + gap + after


def _inline(value: Any) -> str:
    """A value in TOML, on one line if it is a table."""
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_inline(key)} = {_inline(each)}' for key, each in value.items())} }}"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()


def _list_of_columns(table: Table) -> str:
    width = max(len(column.name) for column in table.columns)
    heading = _comment(f"{table.source} has {len(table):,} rows. Its columns, by the names that formulas use:")
    return heading + "".join(
        _comment(f"  {each.name:{width}}  {'numbers' if table.is_numeric(each.name) else 'text   '}  {each.header}")
        for each in table.columns
    )


def study_text(content: Mapping[str, Any], folder: Path) -> str:
    """A study of tests and models, to be saved in `folder`, with the next steps ready in comments."""
    text = _commented(tomli_w.dumps({**content, "data": _as_seen_from(folder, content["data"])})) + _NEXT_STEPS
    return text if f"\n{_AUTO}" in text else f"{text}\n# [calibration]\n# {_AUTO}{_WHY_AUTO}\n"


def _as_seen_from(folder: Path, data: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of [data], with the path of their file relative to `folder`."""
    if "file" not in data:
        return dict(data)
    file = Path(data["file"]).resolve()
    with suppress(ValueError):  # on another drive
        file = Path(os.path.relpath(file, folder.resolve()))
    return {**data, "file": file.as_posix()}


def _comment(text: str) -> str:
    return f"# {' '.join(printable(text).splitlines())}".rstrip() + "\n"


def _commented(text: str) -> str:
    """With a line of explanation before the first table of each section."""
    waiting = {key: field.description or key for key, field in Study.model_fields.items()}

    def explain(match: re.Match[str]) -> str:
        return (_comment(waiting.pop(match[1])) if match[1] in waiting else "") + match[0]

    return re.sub(r"(?m)^\[\[?(\w+)", explain, text)
