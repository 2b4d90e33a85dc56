"""Factors that differ between situations, in the results and in the report."""

from collections.abc import Iterator, Mapping

import numpy as np

from ....calibration import CodeCalibration
from ....calibration.factors.records import FactorSet
from ....core.arrays import Bools, Floats
from ....core.symbols import symbol
from ...planning.design.varying_factors import in_each_situation
from ...planning.plan import Plan
from ...planning.scope import Scope
from ...report.blocks import Block, ReportTable
from ...report.words import factor, fixed, sentence
from .plots import current_label
from .record import ClassFactorsRecord, DesignRecord, ModelFactorsRecord, SituationClassRecord
from .rounding import as_calibrated, as_stated


def add_varying_factors(record: ModelFactorsRecord, found: CodeCalibration, plan: Plan, scope: Scope) -> None:
    """Add each class's factors and β, and each situation's value of a factor that is a formula."""
    written, classes, count = plan.study.design, plan.classes, len(plan.situations)
    assert written is not None
    every_set = {"current": found.current, "calibrated": found.calibrated, "rounded": found.rounded}
    sets = {kind: each for kind, each in every_set.items() if each}
    if written.formulas:
        record["formulas"] = {
            name: {kind: in_each_situation(name, scope, each.values, count).tolist() for kind, each in sets.items()}
            for name in written.formulas
        }
    if classes is None:
        return
    records: list[SituationClassRecord] = []
    for position, label in enumerate(classes.labels):
        names = {name: classes.factors(name)[position] for name in written.free}
        members, weights = classes.index == position, plan.situations.weights
        records.append(
            {
                "label": label,
                "situations": int(members.sum()),
                "factors": names,
                "sets": {kind: _of_class(each, names, members, weights) for kind, each in sets.items()},
            }
        )
    record["classes"] = records


def _of_class(factors: FactorSet, names: Mapping[str, str], members: Bools, weights: Floats) -> ClassFactorsRecord:
    betas = factors.betas[members]
    return {
        "values": {name: factors.values[own] for name, own in names.items()},
        "beta_mean": float(np.average(betas, weights=weights[members])),
        "beta_min": float(betas.min()),
        "beta_max": float(betas.max()),
    }


def varying_factors(found: ModelFactorsRecord, design: DesignRecord, of_model: str) -> Iterator[Block]:
    """The tables of classes and of factors that are formulas, where the study has any."""

    def named(kind: str) -> str:
        return sentence(current_label(design) if kind == "current" else kind)

    if classes := found.get("classes"):
        rows = [
            [
                *(("", "") if number else (each["label"], each["situations"])),
                named(kind),
                *(
                    as_calibrated(found, design, each["factors"][name]) if kind == "calibrated" else as_stated(value)
                    for name, value in factors["values"].items()
                ),
                *map(fixed, (factors["beta_mean"], factors["beta_min"], factors["beta_max"])),
            ]
            for each in classes
            for number, (kind, factors) in enumerate(each["sets"].items())
        ]
        names = map(symbol, classes[0]["factors"])
        headers = ["Class", "Situations", "Factors", *names, "Mean β", "Lowest β", "Highest β"]
        note = " ".join(
            f"{', '.join(map(symbol, each['factors'].values()))} is for {each['label']}."
            for each in classes
            if each["factors"]
        )
        yield ReportTable("classes", f"The factors and β of each class{of_model}", headers, rows, note)
    if formulas := found.get("formulas"):
        spans = [
            [symbol(name), named(kind), factor(min(values)), factor(max(values))]
            for name, sets in formulas.items()
            for kind, values in sets.items()
        ]
        caption = f"What the formulas for factors come to over the situations{of_model}"
        yield ReportTable("factor formulas", caption, ["Factor", "Constants", "Lowest", "Highest"], spans)
