"""One message in plain words for a study that does not fit the schema."""

from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import ValidationError

from ...core.errors import InputError, suggest
from .keys import StudySpec
from .source import Source

_EXPECTED = {
    "float_type": "a number, without quotes",
    "int_type": "a whole number, without quotes",
    "int_from_float": "a whole number",
    "int_parsing": "a whole number",
    "finite_number": "a finite number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list in square brackets",
    "tuple_type": "a list in square brackets",
    "dict_type": "a table of keys and values",
    "model_type": "a table of keys and values",
}


def validated(schema: type[StudySpec], content: dict[str, Any], source: Source) -> StudySpec:
    """The study that `content` holds. Raises InputError if it does not fit the `schema`."""
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        raise _explain(error, schema, source) from None


def _explain(error: ValidationError, schema: type[StudySpec], source: Source) -> InputError:
    """A misspelt key also makes a required one missing, so unknown keys are reported first."""
    problems = error.errors(include_url=False)
    problem = next((each for each in problems if each["type"] == "extra_forbidden"), problems[0])
    path = [part for part in problem["loc"] if not (isinstance(part, str) and part.startswith("<"))]
    place = source.place(".".join(str(part + 1) if isinstance(part, int) else part for part in path))
    kind, shown = problem["type"], repr(problem["input"])[:60]
    if kind == "extra_forbidden":
        return InputError(
            f"unknown key {path[-1]!r}", place=place, remedy=_remedy_for_key(path, schema.model_json_schema())
        )
    if kind == "missing":
        if isinstance(path[-1], int):
            return InputError("the list is too short", place=place, remedy="Add the missing value.")
        given = [key for key in problem["input"] if suggest(key, [str(path[-1])]).startswith("Did")]
        remedy = f"Is {given[0]!r} a misspelling of it?" if given else "Add it."
        return InputError(f"the key {path[-1]!r} is missing", place=place, remedy=remedy)
    if kind == "string_too_short":
        return InputError("this is empty", place=place, remedy="Fill it in.")
    if kind == "value_error":
        cause, _, remedy = str(problem["ctx"]["error"]).partition(". ")
        return InputError(cause, place=place, remedy=remedy)
    if kind == "literal_error":
        choices = problem["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        remedy = suggest(str(problem["input"]), choices) if len(choices) > 1 else f"Write {choices[0]}."
        return InputError(f"{shown} is not allowed here", place=place, remedy=remedy)
    if kind in ("too_long", "too_short"):
        bound = problem["ctx"].get("max_length") or problem["ctx"]["min_length"]
        cause = f"the limit is {'at most' if kind == 'too_long' else 'at least'} {bound:,} entries"
        return InputError(cause, place=place, remedy="Use fewer." if kind == "too_long" else "Add more.")
    expected = _EXPECTED.get(kind) or problem["msg"].removeprefix("Input should be ")
    return InputError(f"{shown} is not allowed here", place=place, remedy=f"It must be {expected}.")


def _remedy_for_key(path: Sequence[str | int], schema: dict[str, Any]) -> str:
    tables = list(_tables(schema, schema))
    for part in path[:-1]:
        inner = [_entry(table, part) for table in tables]
        tables = [table for node in inner if isinstance(node, dict) for table in _tables(node, schema)]
    key = str(path[-1])
    remedy = suggest(key, [name for table in tables for name in table.get("properties", {})], most=30)
    homes = [
        f"[{section}]"
        for section, node in schema["properties"].items()
        if any(key in table.get("properties", {}) for table in _tables(node, schema))
    ]
    if key in schema["properties"]:
        return "It belongs at the top of the file, before any [section]." if not remedy.startswith("Did") else remedy
    return f"It belongs under {' or '.join(homes)}." if homes else remedy


def _entry(table: dict[str, Any], part: str | int) -> Any:
    """The node of the JSON Schema for a key of a table, or for a position in a list."""
    named = dict(enumerate(table.get("prefixItems", []))) | table.get("properties", {})
    return named.get(part) or table.get("additionalProperties") or table.get("items")


def _tables(node: dict[str, Any], schema: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The alternatives that a node of the JSON Schema allows."""
    if "$ref" in node:
        yield schema["$defs"][node["$ref"].rpartition("/")[2]]
    elif options := node.get("anyOf") or node.get("oneOf"):
        for option in options:
            yield from _tables(option, schema)
    else:
        yield node
