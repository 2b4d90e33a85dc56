"""The search for the structure of a model error: what was tried, what was chosen, and what would follow."""

import json
import re
from collections.abc import Iterator, Mapping

from .....calibration.model_error.diagnostics.alternatives import MEND, STRUCTURE
from .....core.symbols import symbol
from .....core.words import listed
from ....report.blocks import Block, ReportTable, Text, Titled
from ....report.titles import quoted
from ....report.words import counted, factor, fixed
from ...factors.record import FactorsResults
from ..record import ModelRecord
from ..tail.chapter import share_of
from .record import StructureRecord, TriedStructureRecord

_LEFT_OUT = {"laboratory": "laboratories", "series": "series", "specimen": "tests"}


def chosen_in_brief(model: ModelRecord) -> Iterator[str]:
    """For the opening: what a search chose."""
    if (structure := model.get("structure")) and structure["auto"]:
        lines, scored = _chosen(structure)["lines"], _scored(model, structure)
        if lines:
            yield f"The terms of the error were chosen by how well they predict {scored}: {listed(lines)}."
        else:
            yield f"No further term of the error predicts {scored} clearly better, so none was taken."


def _scored(model: ModelRecord, structure: StructureRecord) -> str:
    """What the search tried to predict."""
    unseen = _LEFT_OUT[structure["left_out"]]
    if share_of(model) == 1:
        return f"left-out {unseen}"
    return "left-out weak tests" if structure["left_out"] == "specimen" else f"the weak tests of left-out {unseen}"


def richer_in_brief(results: FactorsResults, name: str) -> Iterator[str]:
    """For the opening: what a search would choose, with its factors, and then how to use it."""
    if (structure := results["models"][name].get("structure")) and not structure["auto"] and structure["richer"]:
        factors, scored = _factors(results, name, STRUCTURE), _scored(results["models"][name], structure)
        outcome = f", and would give {factors}" if factors else ""
        yield f"A richer model of the error predicts {scored} clearly better{outcome}."
        yield f"To use it, write {listed(_chosen(structure)['lines'])} under {_heading(name)}."


def richer_factors(results: FactorsResults, name: str) -> Iterator[str]:
    """For the first page, whose caveat on a richer model does not give the factors that would follow."""
    if factors := _factors(results, name, STRUCTURE):
        yield f"A richer model of the error, which predicts better, would give {factors}."


def mend_in_brief(results: FactorsResults, name: str) -> Iterator[str]:
    """For the opening: how to mend the equation, with the factors that it would then need."""
    model = results["models"][name]
    mends = [(trend, mend) for trend in model["checks"]["trends"] if (mend := trend.get("mend"))]
    if mends and (factors := _factors(results, name, MEND)):
        trend, mend = mends[0]
        condition = "The" if trend.get("is_input", True) else f"If {trend['input']} is known before the test, the"
        before, after = fixed(mend["cov_before"]), fixed(mend["cov_after"])
        scatter = f"a CoV of {after} in place of {before}" if before.text != after.text else f"the same CoV of {after}"
        if before.text != after.text and mend["cov_after"] > mend["cov_before"]:
            scatter += ", since other trends or the series run against this one"
        yield (
            f"{condition} trend with {trend['input']} can be taken out of the equation. Multiplied by "
            f"{mend['formula'].replace('^-', '^−')}, it would need {factors}, and have {scatter}."
        )


def _factors(results: FactorsResults, name: str, topic: str) -> str:
    """The factors in the row `topic` of the robustness table, such as "φ = 0.61", or "" if there are none."""
    found = results.get("factors", {}).get(name)
    for row in found.get("robustness", ()) if found else results.get("instead", {}).get(name, ()):
        if row.get("theta") not in (None, "theta", f"theta.{name}"):  # it is of another error in the same limit state
            continue
        if row["topic"] == topic and row["values"]:
            return listed(f"{symbol(key)} = {factor(value)}" for key, value in row["values"].items())
    return ""


def _heading(name: str) -> str:
    """The heading of a model's table in a study file."""
    return f"[models.{name if re.fullmatch(r'[A-Za-z0-9_-]+', name) else json.dumps(name, ensure_ascii=False)}]"


def _chosen(structure: StructureRecord) -> TriedStructureRecord:
    return structure["candidates"][structure["chosen"]]


def blocks(models: Mapping[Titled, ModelRecord], lead: Titled) -> Iterator[Block]:
    """A search is on the page if the study asked for it, or if a richer model clearly beats the `lead` one."""
    searched = {name: structure for name, model in models.items() if (structure := model.get("structure"))}
    shown = [name for name, each in searched.items() if each["auto"] or (each["richer"] and name == lead)]
    for name, structure in searched.items():
        if name in shown:
            yield Text(f"Choosing the terms of the error{f' of {quoted(name)}' if len(models) > 1 else ''}", "heading")
            yield Text(_why(models[name], structure))
        if name in shown or structure["richer"]:
            yield _candidates(name, structure, on_page=name in shown)
        if name in shown:
            yield from _how_to_state(name, models[name], structure)


def _how_to_state(name: Titled, model: ModelRecord, structure: StructureRecord) -> Iterator[Block]:
    lines, words = list(_chosen(structure)["lines"]), "The results of this study do not use it. To do so, write:"
    if structure["auto"]:
        words = 'To keep this choice as the tests change, write these lines in place of structure = "auto":'
        if share_of(model) < 1:
            lines.append(f"lower_tail = {share_of(model):g}")
        if "tail" in model and len(model["tail"]["shapes"]) > 1:
            lines.append(f'likelihood = "{model["likelihood"]}"')
            words = (
                "A stated model has one shape of scatter, where this study averages two. With the more probable one, "
                f"its fractiles and factors will therefore differ from these. {words}"
            )
    if lines:
        yield Text(words)
        yield Text("\n".join([_heading(name.key), *lines]), "code")


def _why(model: ModelRecord, structure: StructureRecord) -> str:
    candidates, chosen = structure["candidates"], _chosen(structure)
    sentences = [f"Terms were looked for in {listed(structure['inputs'])}."] if structure["inputs"] else []
    sentences.append(
        f"Each candidate was scored on {_scored(model, structure)} ({structure['groups']:,} were left out in turn). "
        "More terms often predict worse, so the choice is the simplest that is not clearly worse than the best."
    )
    if not chosen["lines"]:
        sentences.append("That adds no term to those that the study states.")
    else:
        gain = fixed(chosen["score"] - candidates[0]["score"], 1)
        sentences.append(
            f"It adds {counted(chosen['added'], 'parameter')} to the stated model, and scores {gain} more."
        )
    if chosen["gap"] < 0:
        sentences.append(f"The best scores {fixed(-chosen['gap'], 1)} more than it, which could be chance.")
    return " ".join(sentences)


def _candidates(name: Titled, structure: StructureRecord, *, on_page: bool) -> ReportTable:
    rows = []
    for position, each in enumerate(structure["candidates"]):
        verdict = "clearly worse" if each["clearly_worse"] else "no clear gain"
        gap = [fixed(each["gap"], 1), fixed(each["gap_se"], 1)] if each["gap"] < 0 else ["best", None]
        rows.append(
            [
                "; ".join(each["lines"]) or "as stated",
                each["added"],
                fixed(each["score"], 1),
                *gap,
                "chosen" if position == structure["chosen"] else verdict,
            ]
        )
    headers = ["Candidate", "Added parameters", "Score", "Gap to the best", "SE of the gap", "Verdict"]
    note = (
        "The score is the log likelihood of what was left out: higher is better. These same tests proposed the terms, "
        "which flatters a little. A ranking is free of that, since it repeats the choice without each group."
    )
    caption = f"Candidates for the error of {quoted(name)}, the simplest first"
    return ReportTable(f"structure {name.key}", caption, headers, rows, note, on_page).without_empty_columns()
