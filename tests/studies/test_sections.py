"""A section is registered once, and its record describes each key of its results."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from frpcal import studies
from frpcal.studies.schema import Study, results_json_schema
from frpcal.studies.sections.registry import SECTIONS


@pytest.fixture(scope="module")
def schema():
    return json.loads(results_json_schema())


def test_the_shipped_schema_of_the_results_is_current(schema):
    shipped = json.loads((Path(studies.__file__).parent / "results.schema.json").read_text(encoding="utf-8"))
    assert shipped == schema, "To update it: frpcal schema --results > studies/results.schema.json"


def test_every_key_of_the_results_is_described(schema):
    tables = {"Results": schema, **schema["$defs"]}
    bare = [
        f"{name}.{key}"
        for name, table in tables.items()
        for key, value in table.get("properties", {}).items()
        if "description" not in value
    ]
    assert bare == []


def test_the_study_file_has_the_keys_of_every_section():
    assert [section.keys for section in SECTIONS if not issubclass(Study, section.keys)] == []


def test_no_two_sections_write_the_same_key():
    keys = [key for section in SECTIONS for key in section.record.__annotations__]
    assert len(keys) == len(set(keys))


def test_the_section_in_the_manual_works_as_its_recipe_says(tmp_path):
    """In a copy of the product, with the module added and with one change to the registry."""
    root = Path(__file__).parents[2]
    for folder in ("core", "datasets", "capacity", "reliability", "calibration", "studies"):
        shutil.copytree(root / folder, tmp_path / "copy_of_frpcal" / folder)
    manual = (root / "docs" / "architecture.md").read_text(encoding="utf-8")
    name, code = re.search(r'(?s)```python title="(.*?)"\n(.*?)```', manual).groups()
    (tmp_path / "copy_of_frpcal" / name).write_text(code, encoding="utf-8")
    with (tmp_path / "copy_of_frpcal/studies/sections/registry.py").open("a", encoding="utf-8") as registry:
        registry.write("from .fractile import FRACTILE\nSECTIONS += (FRACTILE,)\n")
    (tmp_path / "study.toml").write_text(
        '[data]\ndataset = "bend"\nobserved = "fb"\n[models.jsce]\nuse = "bend.jsce"\n[fractile]\nprobability = 0.05\n'
    )
    command = [
        sys.executable,
        "-c",
        "import sys; sys.path.insert(0, ''); from copy_of_frpcal.studies.cli import main; main()",
    ]
    subprocess.run([*command, "run", "study.toml", "-o", "out"], cwd=tmp_path, check=True, capture_output=True)
    results = studies.load_results(tmp_path / "out")
    assert results["fractile"] == {"jsce": results["models"]["jsce"]["theta"]["q05"]}
    assert "The fractile of θ" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
