"""From a study file, a bundled name or a mapping to a checked study, with its preset filled in."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..calibration.factors.presets import Basis
from ..core import limits
from ..core.errors import InputError, suggest
from ..datasets.formats.decoding import decode_text
from .bundled import STUDIES
from .planning.design.presets import with_preset
from .schema import Study
from .starters import STARTERS
from .study_file.keys import FORMAT, StudySpec
from .study_file.loaded import Loaded
from .study_file.schema_errors import validated
from .study_file.source import Source
from .study_file.toml_text import parse, read_bytes

StudyLike = str | os.PathLike[str] | Mapping[str, Any]


def load(study: StudyLike) -> Loaded:
    """Read and check a study, given as a path, a bundled name or a mapping, and fill in its preset."""
    if isinstance(study, Mapping):
        return load_content("study", study, Source())
    bundled = isinstance(study, str) and study in STUDIES
    path = STUDIES[str(study)] if bundled else Path(study)
    name = path.name if bundled else str(path)
    if name in STARTERS and not path.is_file():
        remedy = f"Copy it, with your table: frpcal new {name} --table FILE"
        raise InputError("this study has no tests of its own", place=name, remedy=remedy)
    if not path.is_file():
        remedy = "Check the path." if path.suffix else f"Give a .toml file or a bundled study. {suggest(name, STUDIES)}"
        raise InputError("there is no such study", place=name, remedy=remedy)
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".ods"):
        raise InputError("this is a table, not a study", place=name, remedy="Use frpcal fit, or frpcal new.")
    data = read_bytes(path, limits.STUDY_BYTES)
    text, caveats = decode_text(data, place=name)
    source = Source(name, text, path.parent)
    return Loaded(path.stem, *_resolved(parse(source), source), hashlib.sha256(data).hexdigest(), tuple(caveats))


def load_content(name: str, content: Mapping[str, Any], source: Source) -> Loaded:
    """`load`, for the tables of a study that have been parsed already."""
    return Loaded(name, *_resolved(dict(content), source))


def _resolved(content: dict[str, Any], source: Source) -> tuple[StudySpec, Source, tuple[Basis, ...]]:
    """The checked study, where it was written, and the basis of each value that a preset supplied."""
    version = content.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"format {version} is newer than this frpcal reads", place=source.place("format"), remedy="Upgrade frpcal."
        )
    study = validated(Study, content, source)
    if study.design is None or study.design.code is None:
        for key in ("resistance", "loads", "portfolio"):
            if study.design is not None and getattr(study.design, key) is not None:
                raise InputError(
                    f"{key} is only used with code",
                    place=source.place(f"design.{key}"),
                    remedy="Add code = ..., or remove it.",
                )
        return study, source, ()
    merged, basis = with_preset(content, study, source)
    return validated(Study, merged, source), source, basis
