"""What the results say of their inputs: the situations, the assumptions, and how to repeat the run."""

import logging
import platform
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from ..calibration.factors.design_check import ONE_FAILURE_MODE
from ..calibration.factors.presets import unconfirmed
from ..core.caveats import MODERATE, Caveat
from ..core.symbols import symbol
from ..core.words import listed
from .bundled import STUDIES
from .planning.design.presets import preset_g
from .planning.plan import Plan
from .records import FORMAT, AssumptionRecord, CommonResults, ProvenanceRecord, WarningRecord
from .study_file.keys import VariableSpec

_PACKAGES = ("frpcal", "numpy", "scipy", "pymc", "nutpie", "arviz", "SALib")
#: Keys whose effect is written out in the rest of the resolved study.
_EXPANDED = {"design": {"code", "resistance", "loads", "portfolio"}}


def common_results(plan: Plan, warnings: Sequence[WarningRecord]) -> CommonResults:
    """The keys of results.json that belong to no one section."""
    study, situations = plan.study, plan.situations
    results: CommonResults = {
        "format": FORMAT,
        "title": study.title or plan.loaded.name,
        "description": study.description,
        "assumptions": list(_assumptions(plan)),
        "warnings": warnings,
        "provenance": _provenance(plan),
    }
    if study.situations:
        numbers = {name: values.tolist() for name, values in situations.numbers.items()}
        results["situations"] = {"values": {**situations.labels, **numbers}, "weights": situations.weights.tolist()}
    return results


def _assumptions(plan: Plan) -> Iterator[AssumptionRecord]:
    for stated in plan.study.assumptions:
        yield {"key": None, "text": stated.text, "source": stated.source, "status": stated.status}
    for preset in plan.loaded.basis:
        key = None if preset.text else preset.key
        yield {"key": key, "text": preset.text, "source": preset.source, "status": preset.status}


def assumption_caveats(plan: Plan) -> Iterator[Caveat]:
    """Those that follow from what the study assumes."""
    study = plan.study
    if assumed := [
        f"{symbol(name)} ({spec.description})" if spec.description else symbol(name)
        for name, spec in study.variables.items()
        if isinstance(spec, VariableSpec) and spec.status == "assumed"
    ]:
        yield Caveat(
            "assumed_scatter",
            f"The statistics of {listed(assumed)} are assumed, not measured. Replace them "
            "under [variables] with measured ones, or try a wider scatter to see how much it matters.",
            MODERATE,
        )
    yield from unconfirmed(plan.loaded.basis)
    if study.design:
        yield ONE_FAILURE_MODE


def _provenance(plan: Plan) -> ProvenanceRecord:
    loaded = plan.loaded
    checksums = {Path(loaded.source.name).name: loaded.checksum} if loaded.checksum else {}
    for candidate in plan.candidates.values():
        file, table = candidate.data.file, candidate.columns.table
        name = Path(file).name if file else table.source
        if file and checksums.get(name, table.checksum) != table.checksum:  # its namesake is in another folder
            name = f"./{file}" if file == name else file
        checksums[name] = table.checksum
    bundled = loaded.name in STUDIES and loaded.source.folder == STUDIES[loaded.name].parent
    return {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {"python": platform.python_version(), **{name: _version(name) for name in _PACKAGES}},
        "platform": f"{platform.system()} {platform.machine()}",
        "seed": plan.seed,
        "study_file": loaded.name if bundled else loaded.source.name or None,
        "engine_override": plan.engine,
        "study": _written_out(plan),
        "checksums": {
            **checksums,
            **plan.situations.checksums,
            **plan.scope.measurements.checksums,
            **plan.code.checksums,
        },
    }


def _written_out(plan: Plan) -> dict[str, Any]:
    """The study with its defaults, and with all that it takes from a preset."""
    study: dict[str, Any] = _without_empties(plan.study.model_dump(exclude_none=True, exclude=_EXPANDED))
    design = plan.study.design
    if design and design.practice and design.practice.resistance:
        study["design"]["practice"] = {
            "g": preset_g(design, design.practice.resistance),
            "factors": design.practice.factors,
        }
    if design and any(isinstance(spec, VariableSpec) and spec.period for spec in plan.study.variables.values()):
        study["design"]["reference_period"] = plan.scope.reference_period
    return study


def _version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        logging.getLogger(__name__).debug("The version of a package is left out", exc_info=True)
        return None


def _without_empties(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    kept = {key: _without_empties(each) for key, each in value.items()}
    return {key: each for key, each in kept.items() if each not in ({}, [])}
