"""The section on code calibration."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from math import ceil

from ....core.symbols import notation, symbol
from ....core.words import listed
from ...report import caveats
from ...report.blocks import Block, Cell, Equation, Figure, ReportTable, Text, Titled
from ...report.equations import limit_state
from ...report.titles import by_title, named, title_of
from ...report.words import METHODS, between, counted, factor, fixed, given, sentence
from ..both_answers import other_key, other_label, own_label
from . import economy, plots
from .by_situation import varying_factors
from .eurocode import partial_factors
from .record import DesignRecord, FactorSetRecord, FactorsResults, ModelFactorsRecord, RobustnessRecord
from .rounding import as_calibrated, as_stated
from .target import target_blocks

#: With more situations than this, or more names in each, the page has a histogram and the workbook has the table.
_MOST_SITUATIONS_SHOWN, _MOST_NAMES_SHOWN = 16, 5
_CALIBRATED, _ROUNDED, _DESIGN_VALUE = "Calibrated", "Rounded", "Design-value method"


def lead(results: FactorsResults) -> str | None:
    """The first model that has factors."""
    return next(iter(results.get("factors", ())), None)


def is_combined(results: FactorsResults, name: str) -> bool:
    """Whether these are the factors of named errors only, and so not of any one model."""
    errors = results["factors"][name].get("errors", {})
    return bool(errors) and name not in errors.values()


def most_worth_testing(results: FactorsResults, found: ModelFactorsRecord) -> str:
    """A sentence on which database to extend. It is empty unless there are several to choose from."""
    if not (model := found.get("most_worth_testing")):
        return ""
    return (
        f"The database most worth extending is that of {named(results, model)}: its tests could move the result most."
    )


def with_interval(found: ModelFactorsRecord, design: DesignRecord, name: str) -> Cell:
    """The calibrated factor `name`, with its credible interval if it has one."""
    best = found["calibrated"]
    cell = as_calibrated(found, design, name)
    if ends := (best["interval"] or {}).get(name):
        return between(cell, factor(ends["lo"]), factor(ends["hi"]))
    return cell


def reasonable_range(found: ModelFactorsRecord, free: Sequence[str]) -> str:
    """A sentence on the factors under the reasonable assumptions. It is empty if none was tried."""
    others = [each["values"] for each in found["robustness"] if each.get("reasonable") and each["values"]]
    if not others:
        return ""
    spans = []
    for name in free:
        values = [each[name] for each in (found["calibrated"]["values"], *others)]
        spans.append(f"{symbol(name)} from {factor(min(values))} to {factor(max(values))}")
    return f"Other reasonable assumptions give {listed(spans)}."


def with_both_answers(found: ModelFactorsRecord, design: DesignRecord, name: str) -> Cell:
    """The calibrated factor `name` at a glance. Where there are two answers, the other replaces its interval."""
    sources = found.get("sources")
    if not (sources and own_label(sources)):
        return with_interval(found, design, name)
    own, other = as_calibrated(found, design, name), sources[other_key(sources)]
    return Cell(own.value, f"{own}, or {factor(other['values'][name]) if other else 'none'} {other_label(sources)}")


def blocks(results: FactorsResults) -> Iterator[Block]:
    if (name := lead(results)) is None:
        return
    design, everything = results["design"], by_title(results, results["factors"])
    found, free, of_model = results["factors"][name], design["free"], _of_model(results, name)
    yield Text(_introduction(design, len(found["current"]["betas"])))
    if design["min_beta"]:
        yield Text(f"No situation may fall below β = {design['min_beta']:g}.")
    yield Equation("z", design["size"])
    yield from limit_state(results, results["provenance"]["study"]["limit_state"], more=[design["size"]])
    if errors := found.get("errors"):
        meanings = (f"{notation(theta)} is the error of {named(results, model)}" for theta, model in errors.items())
        yield Text(f"{listed(meanings)}.")
    yield from target_blocks(design)
    caption = "Factors and the β that they give"
    yield _factors(design, {title_of(results, name): found}, "factors", caption + of_model, on_page=True)
    yield from varying_factors(found, design, of_model)
    yield from partial_factors(found, of_model)
    yield from caveats.beside(results, "factors", name)
    if len(everything) > 1:
        yield _factors(design, everything, "factors of all models", caption, on_page=False)
    if free and found["curves"] and len(everything) > 1:
        caption = f"Mean β against each free factor. The band is the range over the situations{of_model}."
        draw = partial(plots.beta_against_factor, everything, design)
        yield Figure(
            "beta-against-factor", caption, draw, 3.0 + 0.2 * ceil(len(everything) / plots.legend_columns(everything))
        )
    elif free and found["curves"]:
        yield picture(results, name, "beta-against-factor")
    if not _are_few(results):
        yield situations_figure(results, name)
    if free and "models" in results:
        yield from _robustness_figure(found, free, of_model)
    if free:
        yield from _more_tests(results, found, of_model)


def appendix(results: FactorsResults) -> Iterator[Block]:
    """β in each situation, and the factors under each other assumption."""
    if (name := lead(results)) is not None:
        yield from _situations(results, results["factors"][name], _of_model(results, name))
        if results["design"]["free"]:
            yield from _robustness(results, name)


def _of_model(results: FactorsResults, name: str) -> str:
    """The end of a caption, where there are several models that it could be for."""
    is_one_of_several = len(results.get("models", ())) > 1 and not is_combined(results, name)
    return f" for {named(results, name)}" if is_one_of_several else ""


def picture(results: FactorsResults, name: str, key: str) -> Figure:
    """β against the factors of one model, with today's and the calibrated ones marked."""
    found, design = results["factors"][name], results["design"]
    caption = (
        "The reliability that each value of the factor gives"
        if len(design["free"]) == 1
        else ("The reliability against each factor, with the others as calibrated")
    )
    caption += f", {whom}." if (whom := own_label(found.get("sources"))) else "."
    if len(found["current"]["betas"]) > 1:
        caption += " The line is the mean, and the band the range over the situations."
    return Figure(key, caption, partial(plots.recommendation, found, design), 2.7)


def situations_figure(results: FactorsResults, name: str) -> Figure:
    weights = results["situations"]["weights"]
    caption = f"How β is spread over the {len(weights):,} situations, by weight{_of_model(results, name)}."
    draw = partial(plots.beta_spread, results["factors"][name], weights, results["design"])
    return Figure("beta-by-situation", f"{caption} The workbook lists each.", draw, 2.5)


def at_a_glance(found: ModelFactorsRecord, design: DesignRecord) -> ReportTable:
    """The first page's table: today's, the calibrated and the rounded factors, with the β that they give."""
    names = design["free"] or list(found["current"]["values"])
    sets = _factor_sets(found, design) | _for_the_other_source(found, design)
    sets.pop(_DESIGN_VALUE, None)
    if design.get("placeholders"):
        sets = {kind: factors for kind, factors in sets.items() if factors is not found["current"]}
    is_spread = len(found["current"]["betas"]) > 1
    rows = [
        [
            kind,
            *(
                as_calibrated(found, design, name) if kind == _CALIBRATED else as_stated(factors["values"][name])
                for name in names
            ),
            fixed(factors["beta_mean"]),
            fixed(factors["beta_min"]) if is_spread else None,
        ]
        for kind, factors in sets.items()
    ]
    caption = "The factors and the reliability that they give"
    if whom := own_label(found.get("sources")):
        caption += f", {whom} unless a row says otherwise"
    headers = ["Factors", *map(symbol, names), "Mean β" if is_spread else "β", "Lowest β"]
    return ReportTable("finding", caption, headers, rows).without_empty_columns()


def _introduction(design: DesignRecord, situations: int) -> str:
    subject = f"Each of the {counted(situations, 'design situation')}" if situations > 1 else "The design"
    sentences = [f"{subject} is given the size z that just meets the code's check, and fails if g < 0."]
    if design["code"]:
        sentences.append(f"The check and the loads are those of {design['code']}.")
    sentences.append(f"β is found by {METHODS[design['method']]}.")
    if design["free"] and situations > 1:
        sentences.append(
            "The factors minimise the weighted squares of β − target, so the mean β may miss the target a little."
        )
    return " ".join(sentences)


def _factor_sets(found: ModelFactorsRecord, design: DesignRecord) -> dict[str, FactorSetRecord]:
    """Each set of factors that was found, under its name in the report."""
    sets = {
        sentence(plots.current_label(design)): found["current"],
        _CALIBRATED: found.get("calibrated"),
        _ROUNDED: found.get("rounded"),
        _DESIGN_VALUE: found.get("design_value"),
    }
    return {kind: factors for kind, factors in sets.items() if factors}


def _for_the_other_source(found: ModelFactorsRecord, design: DesignRecord) -> dict[str, FactorSetRecord]:
    if not (sources := found.get("sources")) or not (other := sources[other_key(sources)]):
        return {}
    kind = _CALIBRATED if design["free"] else sentence(plots.current_label(design))
    return {f"{kind}, {other_label(sources)}": other}


def _factors(
    design: DesignRecord, by_model: Mapping[Titled, ModelFactorsRecord], key: str, caption: str, *, on_page: bool
) -> ReportTable:
    """A row for each set of factors. The table on the page is for one model, which its caption names."""
    first = next(iter(by_model.values()))
    names = design["free"] or list(first["current"]["values"])
    rows = []
    for model, found in by_model.items():
        for kind, factors in (_factor_sets(found, design) | _for_the_other_source(found, design)).items():
            if kind == _CALIBRATED:
                values = [with_interval(found, design, name) for name in names]
            else:
                values = [as_stated(factors["values"][name]) for name in names]
            share = factor(found.get("economy") if kind == _CALIBRATED else None)
            betas = map(fixed, (factors["beta_mean"], factors["beta_min"], factors["beta_max"]))
            rows.append([None if on_page else model, kind, *values, share, *betas])
    headers = ["Model", "Factors", *map(symbol, names), "Economy", "Mean β", "Lowest β", "Highest β"]
    return ReportTable(key, caption, headers, rows, " ".join(_notes(first, design)), on_page).without_empty_columns()


def _notes(found: ModelFactorsRecord, design: DesignRecord) -> Iterator[str]:
    if whom := own_label(found.get("sources")):
        yield f"Unless a row says otherwise, it is {whom}, as is the rest of this chapter."
    if placeholders := design.get("placeholders"):
        yield (
            f"The study gives no value for {listed(map(symbol, placeholders))}. The preset's placeholder is only a "
            "value to start from, and is no code's factor for this equation."
        )
    if "calibrated" in found and found["calibrated"]["interval"]:
        yield (
            "The interval is of the factor that would be right if the model error were known exactly. The calibrated "
            "factor must also cover not knowing it, so it lies towards the safe end, and with few tests beyond it."
        )
    if found.get("economy"):
        yield economy.MEANING
    if found.get("design_value"):
        yield (
            "The design-value method is that of EN 1990 Annex C, with α = 0.8 for the resistance and 0.7 for the loads."
        )
    if error := found["current"]["beta_error"]:
        yield f"The numerical error of the mean β is {max(error, 0.001):.3f}."


def _are_few(results: FactorsResults) -> bool:
    """Whether the page has room to list the situations."""
    situations = results.get("situations")
    if not situations or len(situations["weights"]) < 2:
        return True
    return len(situations["weights"]) <= _MOST_SITUATIONS_SHOWN and len(situations["values"]) <= _MOST_NAMES_SHOWN


def _situations(results: FactorsResults, found: ModelFactorsRecord, of_model: str) -> Iterator[Block]:
    if not (situations := results.get("situations")) or len(situations["weights"]) < 2:
        return
    design, columns, weights = results["design"], situations["values"], situations["weights"]
    few = _are_few(results)
    sets = {kind: factors for kind, factors in _factor_sets(found, design).items() if kind != _DESIGN_VALUE}
    rows = [
        [
            *(given(values[i]) for values in columns.values()),
            fixed(weight, 2 if few else 4),
            *(fixed(factors["betas"][i]) for factors in sets.values()),
        ]
        for i, weight in enumerate(weights)
    ]
    headers = [*columns, "Weight", *(f"β, {kind.lower()}" for kind in sets)]
    note = "share is the variable load's part of the nominal load." if design["code"] and "share" in columns else ""
    yield ReportTable("situations", f"β in each situation{of_model}", headers, rows, note, few)


def _robustness_figure(found: ModelFactorsRecord, free: Sequence[str], of_model: str) -> Iterator[Block]:
    yield Text("What the factors rest on", "heading")
    caption = (
        f"{symbol(free[0])}{of_model} under other assumptions. The line is this study's value, and the band its 90 % "
        f"interval. {reasonable_range(found, free)} The appendix “The factors in detail” has the numbers."
    )
    draw = partial(plots.robustness, found["calibrated"], found["robustness"], free[0])
    yield Figure("robustness", caption.replace("  ", " "), draw, height=0.8 + 0.2 * len(found["robustness"]))


def _robustness(results: FactorsResults, name: str) -> Iterator[Block]:
    free, everything = results["design"]["free"], by_title(results, results["factors"])
    note = ""
    if "models" in results:
        note = (
            "The pooled shortcut is today's practice: it ignores the series, and that there are few tests. A score is "
            "a log-likelihood less that of this study's own likelihood. Where the study averages two shapes, it is ln "
            "of a shape's probability over that of the more probable one."
        )
    caption = "The factors under other assumptions"
    headers = ["Assumption", "Changed to", *map(symbol, free), "Score", "Remark"]
    rows = _robustness_rows(results["factors"][name], free)
    yield ReportTable("robustness", caption + _of_model(results, name), headers, rows, note).without_empty_columns()
    if len(everything) > 1:
        rows = [[model, *row] for model, each in everything.items() for row in _robustness_rows(each, free)]
        yield ReportTable("robustness of all models", caption, ["Model", *headers], rows, on_page=False)


def _robustness_rows(found: ModelFactorsRecord, free: Sequence[str]) -> list[list[str | Cell]]:
    """The study's own factors, and then those under each other assumption."""
    own: RobustnessRecord = {
        "topic": "",
        "change": "as in this study",
        "values": found["calibrated"]["values"],
        "note": "",
    }
    rows: list[list[str | Cell]] = []
    for line in (own, *found["robustness"]):
        values = line["values"] or {}
        cells = [factor(values.get(name)) for name in free]
        score = line.get("score")
        remark = "rejected by the tests" if plots.is_rejected(line) else line["note"]
        rows.append(
            [
                sentence(line["topic"].replace("_", " ")),
                sentence(line["change"]),
                *cells,
                "" if score is None else fixed(score, 1),
                remark,
            ]
        )
    return rows


def _more_tests(results: FactorsResults, found: ModelFactorsRecord, of_model: str) -> Iterator[Block]:
    free = results["design"]["free"]
    if not found["more_tests"]:
        return
    rows = []
    for campaign in found["more_tests"]:
        new_series = campaign["new_series"]
        spread_over = counted(new_series, "new series") if new_series else "the series already tested"
        expected = [campaign["values"][name] for name in free]
        cells = [between(factor(each["mean"]), factor(each["lo"]), factor(each["hi"])) for each in expected]
        model = found.get("errors", {}).get(campaign.get("theta", ""))
        rows.append([model and title_of(results, model), campaign["specimens"], spread_over, *cells])
    headers = ["Tests of", "More specimens", "Spread over", *(f"{symbol(name)} to expect" for name in free)]
    now = ", ".join(f"{symbol(name)} = {factor(found['calibrated']['values'][name])}" for name in free)
    note = f"Against {now} now. The brackets hold 90 % of the outcomes: more tests can also make a factor worse."
    yield Text("What more testing would buy", "heading")
    if advice := most_worth_testing(results, found):
        yield Text(advice)
    caption = f"The factors to expect after more tests{of_model}"
    yield ReportTable("more tests", caption, headers, rows, note).without_empty_columns()
