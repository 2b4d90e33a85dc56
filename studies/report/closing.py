"""The closing chapters: every assumption with its source, every caveat, and how to repeat the run."""

import json
from collections.abc import Iterator

from ...core.symbols import symbol
from ..records import CommonResults
from ..study_file.keys import StudySpec
from . import caveats
from .blocks import Block, Items, Record, ReportTable, Text
from .variable_words import distribution, pair_tables
from .words import given, variable


def assumptions(results: CommonResults) -> Iterator[Block]:
    study = results["provenance"]["study"]
    basis = {each["key"]: each for each in results["assumptions"] if each["key"]}
    stated = [[each["text"], each["source"], each["status"]] for each in results["assumptions"] if each["text"]]
    stated += [
        [_describe(key, study), each["source"], each["status"]]
        for key, each in basis.items()
        if not _is_variable(key, study)
    ]
    variables = _variables(study, basis)
    if any(row[-1] for row in (*stated, *variables.rows)):
        yield Text(
            "The status is “seen” for a value read in a secondary source and not in the standard itself, “unconfirmed” "
            "for one that was recalled, and “assumed” for a choice made here.",
            "small",
        )
    if stated:
        yield ReportTable(
            "assumptions", "Assumptions", ["Assumption", "Source", "Status"], stated
        ).without_empty_columns()
    if variables.rows:
        yield variables.without_empty_columns()
    yield from pair_tables(study.get("correlation", {}).get("pairs", []))
    if constants := _constants(study):
        yield ReportTable("constants", "Constants", ["Used in", "Values"], constants)


def _is_variable(key: str, study: Record) -> bool:
    section, name, *rest = key.split(".")
    return section == "variables" and not rest and isinstance(study["variables"][name], dict)


def _describe(key: str, study: Record) -> str:
    value: object = study
    for part in key.split("."):
        value = value[part]  # type: ignore[index]
    name = key.removesuffix(".accompanying").rpartition(".")[2]
    if isinstance(value, dict):
        return f"While another load leads, {symbol(name)} is {distribution(value)}"
    text = ", ".join(f"{each:g}" for each in value) if isinstance(value, list) else f"{value:g}"
    return f"{'The target β' if name == 'target_beta' else symbol(name)} = {text}"


def _variables(study: Record, basis: Record) -> ReportTable:
    rows = []
    for scope, variables in _scopes(study):
        for name, spec in ((name, spec) for name, spec in variables.items() if isinstance(spec, dict)):
            origin = spec if scope or f"variables.{name}" not in basis else basis[f"variables.{name}"]
            text = distribution(spec) + (
                f"; while another load leads, {distribution(spec['accompanying'])}" if "accompanying" in spec else ""
            )
            meaning = "; ".join(filter(None, (spec.get("description"), scope and f"only in “{scope}”")))
            rows.append([variable(name), meaning, text, origin.get("source"), origin.get("status")])
    return ReportTable(
        "variables", "Random variables", ["Variable", "Meaning", "Distribution", "Source", "Status"], rows
    )


def _constants(study: Record) -> list[list[str]]:
    rows = []
    for scope, variables in _scopes(study):
        if values := [
            f"{symbol(name)} = {given(value)}" for name, value in variables.items() if isinstance(value, int | float)
        ]:
            rows.append([scope or "the whole study", ", ".join(values)])
    if factors := study.get("design", {}).get("factors"):
        listing = ", ".join(f"{symbol(name)} = {given(value)}" for name, value in factors.items())
        rows.append(["the design check, before calibration", listing])
    return rows


def all_caveats(results: CommonResults) -> Iterator[Block]:
    rows = [
        [caveats.subject_of(results, each), each["message"], each["code"], each.get("risk")]
        for each in caveats.by_weight(results["warnings"])
    ]
    if rows:
        yield Items(caveats.every(results))
        yield ReportTable("caveats", "Caveats", ["Concerns", "Caveat", "Code", "Risk"], rows, on_page=False)


def repetition(results: CommonResults) -> Iterator[Block]:
    provenance = results["provenance"]
    if file := provenance["study_file"]:
        options = [f"--seed {provenance['seed']}"]
        options += [f"--engine {provenance['engine_override']}"] if provenance["engine_override"] else []
        options += ["--allow-python"] if any(name.endswith(".py") for name in provenance["checksums"]) else []
        yield Text("With the same inputs and versions, this command gives the same results:")
        yield Text(
            f"frpcal run {json.dumps(file, ensure_ascii=False) if ' ' in file else file} {' '.join(options)}", "code"
        )
    else:
        yield Text(f"The run used the seed {provenance['seed']}. Its whole study is in results.json, under provenance.")
    versions = ", ".join(f"{name} {version}" for name, version in provenance["versions"].items() if version)
    yield Text(f"Run on {provenance['created'][:10]} on {provenance['platform']}, with {versions}.", "small")
    if provenance["checksums"]:
        yield ReportTable(
            "checksums", "The inputs", ["File", "SHA-256"], [list(item) for item in provenance["checksums"].items()]
        )


def _scopes(study: Record) -> Iterator[tuple[str, Record]]:
    """The study's variables, and then those of each named analysis, with its title."""
    yield "", study.get("variables", {})
    for key, table in study.items():
        if key not in StudySpec.model_fields:
            yield from _named_scopes(key, table)


def _named_scopes(name: str, table: object) -> Iterator[tuple[str, Record]]:
    if not isinstance(table, dict):
        return
    if isinstance(table.get("variables"), dict):
        yield table.get("title", name), table["variables"]
    else:
        for key, inner in table.items():
            yield from _named_scopes(key, inner)
