"""What was released keeps working. Add to the files here, but never change what they hold."""

import inspect
import json
from importlib import import_module
from pathlib import Path

import jsonschema
import pytest
import typer

from frpcal.studies import compare, load_results, run
from frpcal.studies.cli import app
from frpcal.studies.schema import Study, results_json_schema

HERE = Path(__file__).parent
PACKAGES = ("calibration", "capacity", "core", "datasets", "reliability", "studies")


def interface():
    """Public names with their arguments, the commands with their options, and the keys of a study."""
    found = {}
    for package in PACKAGES:
        module = import_module(f"frpcal.{package}")
        for name in module.__all__:
            value = getattr(module, name)
            arguments = inspect.signature(value).parameters if inspect.isfunction(value) else ()
            found[f"frpcal.{package}.{name}"] = list(arguments)
    for name, command in typer.main.get_command(app).commands.items():
        found[f"frpcal {name}"] = [flag for each in command.params for flag in each.opts if flag.startswith("-")]
    schema = Study.model_json_schema()
    return found | {
        f"study {table['title']}": list(table["properties"]) for table in (schema, *schema["$defs"].values())
    }


def test_every_released_name_argument_option_and_key_is_still_there():
    released, now = json.loads((HERE / "interface.json").read_text()), interface()
    assert [name for name in released if name not in now] == []
    assert {name: set(parts) - set(now[name]) for name, parts in released.items() if set(parts) - set(now[name])} == {}


def test_nothing_is_public_without_being_recorded():
    recorded = json.loads((HERE / "interface.json").read_text())
    assert interface().keys() == recorded.keys(), "Add it to tests/compatibility/interface.json."
    unrecorded = {name: set(parts) - set(recorded[name]) for name, parts in interface().items()}
    assert {name: parts for name, parts in unrecorded.items() if parts} == {}, "Add them to interface.json."


def keys(value, path=""):
    if isinstance(value, dict):
        for key, each in value.items():
            yield f"{path}.{key}"
            yield from keys(each, f"{path}.{key}")
    elif isinstance(value, list) and value:
        yield from keys(value[0], f"{path}[]")


@pytest.fixture(scope="module")
def now():
    """Today's results of the study of format 1, which has every section."""
    return run(HERE / "format-1/study.toml")


def test_a_study_of_format_1_gives_the_keys_and_values_that_it_did(now):
    then = load_results(HERE / "format-1")
    assert set(keys(dict(then))) - set(keys(dict(now))) == set()
    for change in compare(then, now).results:  # another NumPy may draw other samples
        tolerance = 0.15 if change.key.endswith(".pf") else 0.015
        assert change.after == pytest.approx(change.before, rel=tolerance, abs=0.015), change.key


def closed(schema):
    """The schema with no room for a key that it does not name."""
    if isinstance(schema, list):
        return [closed(each) for each in schema]
    if not isinstance(schema, dict):
        return schema
    inner = {key: closed(each) for key, each in schema.items()}
    return (
        inner | {"additionalProperties": False} if schema.get("type") == "object" and "properties" in schema else inner
    )


def test_results_then_and_now_have_what_the_schema_names_and_nothing_else(now):
    schema, results = json.loads(results_json_schema()), json.loads(now.to_json())
    jsonschema.validate(json.loads((HERE / "format-1/results.json").read_text(encoding="utf-8")), closed(schema))
    jsonschema.validate(results, closed(schema))
    results["models"]["jsce"]["n"] = "many"
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(results, schema)


def test_results_of_format_1_open_whole(tmp_path):
    results = load_results(HERE / "format-1/results.json")
    page = results.save(tmp_path).read_text(encoding="utf-8")
    assert json.loads((tmp_path / "results.json").read_text()) == json.loads(
        (HERE / "format-1/results.json").read_text()
    )
    assert f"φ = {results['factors']['jsce']['calibrated']['values']['phi']:.2f}" in page
    assert len(results.to_frames()["specimens jsce"]) == results["models"]["jsce"]["n"]
