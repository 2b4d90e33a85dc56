"""The model error in plain words, and the models at a glance, for the opening of the report."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from ....calibration.model_error.settings import other_sources
from ....core.symbols import symbol
from ....core.words import listed
from ...report.blocks import Figure, ReportTable
from ...report.titles import named, title_of
from ...report.words import counted, estimate, factor, fixed, sentence
from ..both_answers import TESTED_SOURCE, closing_the_gap
from ..doubts import warnings_on
from ..factors import economy
from ..factors.chapter import with_both_answers
from ..factors.record import FactorsResults
from ..section import Opening
from . import plots
from .chapter_equations import on_one_line
from .evidence.points import MOST_POINTS
from .record import ModelRecord, SourcesRecord
from .tail.chapter import share_of
from .tail.words import what_decides
from .terms import structure
from .terms.chapter import in_brief, varies_with

#: The first page's table has at most this many models.
_MOST_MODELS = 6


def add_finding(results: FactorsResults, opening: Opening) -> None:
    """Describe the errors behind the other findings. If the first page has none, it gets the first that converged."""
    models, leads = results["models"], not opening.statements
    unconverged = [name for name, model in models.items() if not model["converged"]]
    is_the_subject = leads or ("factors" in opening.topics and not results["factors"])
    behind_the_headline = list(dict.fromkeys(opening.models))
    opening.models[:] = behind_the_headline or [min(models, key=unconverged.__contains__)]
    bases, richer = list[str](), list[str]()
    for name in (name for name in dict.fromkeys(opening.models + opening.further_models) if name not in unconverged):
        is_a_basis = name in behind_the_headline and not is_the_subject
        on_tail = () if is_a_basis else _on_the_tail(results, [name], "The 5 % fractile")
        terms = " ".join([*on_tail, *in_brief(models[name])])
        advice = [*structure.chosen_in_brief(models[name]), *structure.richer_in_brief(results, name)]
        mend = list(structure.mend_in_brief(results, name))
        if is_the_subject and name in opening.models:
            ways_on = " ".join([*structure.richer_factors(results, name), *mend])
            opening.statements += filter(None, [*_as_the_subject(results, name, terms, leads=leads), ways_on])
            opening.further += filter(None, [" ".join(advice)])
            continue
        if name in behind_the_headline:
            bases.append(_basis(results, name, len(behind_the_headline)))
            richer += structure.richer_factors(results, name) if opening.topics[0] == "factors" else ()
        opening.further += filter(None, [f"{_in_words(results, name)} {terms}".strip(), " ".join([*advice, *mend])])
    if bases:  # They start the paragraph that follows the headline.
        result = "The factor" if opening.topics[0] == "factors" and results["design"]["free"] else "This result"
        bases += _on_the_tail(results, [name for name in behind_the_headline if name not in unconverged], result)
        opening.statements[1:2] = [" ".join([*bases, *opening.statements[1:2], *richer])]
    if unconverged:
        opening.statements.append(
            f"The sampler did not converge for {named(results, *unconverged)}, so no fitted result is given for "
            f"{'it' if len(unconverged) == 1 else 'them'}."
        )
    if len(opening.models) == 1:
        opening.equation = on_one_line(results, models[opening.models[0]])
    _add_picture_and_table(results, opening, is_the_subject=is_the_subject)


def _on_the_tail(results: FactorsResults, names: Sequence[str], result: str) -> Iterator[str]:
    """One sentence for each share of the tests that these models were fitted to. Only a lone model's has counts."""
    models = {name: results["models"][name] for name in names if not _is_only_bounded(results["models"][name])}
    for share in dict.fromkeys(share_of(model) for model in models.values() if share_of(model) < 1):
        alike = [name for name, model in models.items() if share_of(model) == share]
        subject = result if len(names) == 1 else f"For {named(results, *alike)}, θ"
        first = models[alike[0]]
        yield what_decides(subject, share, None if alike[1:] else first["tail"], varies=bool(varies_with(first)))


def _as_the_subject(results: FactorsResults, name: str, terms: str, *, leads: bool) -> Iterator[str]:
    """The finding on one model, and its `terms`. Where it `leads`, two answers are explained as well as given."""
    model, units_in_doubt = results["models"][name], "units" in warnings_on(results, "", name)
    yield _in_words(results, name) + (" Do not use this until the units have been checked." if units_in_doubt else "")
    yield terms
    if (sources := model.get("sources")) and leads and not _is_only_bounded(model):
        yield why_two_answers(sources)


def _basis(results: FactorsResults, name: str, among: int) -> str:
    """The tests behind the headline, where that is another section's."""
    model = results["models"][name]
    if _is_only_bounded(model):
        return _in_words(results, name)
    is_named = among > 1 or name != next(iter(results["models"]))
    words = (
        f"{f'The error of {named(results, name)}' if is_named else 'The finding'} rests on {_tests_in_words(model)}."
    )
    return f"{words} The error varies with {listed(inputs)}." if (inputs := varies_with(model)) else words


def _add_picture_and_table(results: FactorsResults, opening: Opening, *, is_the_subject: bool) -> None:
    name, table = opening.models[0], overview(results)
    model = results["models"][name]
    if opening.picture is None and model["converged"]:
        of_model = f" for {named(results, name)}" if len(results["models"]) > 1 else ""
        caption = f"Each test over its prediction{of_model}. {how_to_read(model)}"
        opening.picture = Figure("finding", caption, partial(plots.theta_against_prediction, model), 3.1)
    if len(results["models"]) > 1:
        opening.further_tables.append(table)
    if is_the_subject and len(table.rows) > _MOST_MODELS:
        caption = f"The first {_MOST_MODELS} of the {len(table.rows)} models"
        opening.table = replace(table, key="finding", caption=caption, rows=table.rows[:_MOST_MODELS])
    elif is_the_subject:
        opening.table = table


def how_to_read(model: ModelRecord) -> str:
    """For the caption of a figure of the tests, with its solid and its dashed line."""
    whom = (
        "the tested source only"
        if (sources := model.get("sources")) and sources["scope"] == "tested"
        else "a new series"
    )
    overall = ", over all the tested specimens" if varies_with(model) else ""
    words = (
        f"Points under the solid line are overestimated, and the dashed line is the 5 % fractile for {whom}{overall}."
    )
    words += f" At most {MOST_POINTS:,} tests are drawn." if model["n"] > MOST_POINTS else ""
    return f"{words} Each series has its own colour and marker." if model["groups"] > 1 else words


def overview(results: FactorsResults) -> ReportTable:
    """One line for each model, with its factors if the study calibrates any."""
    free = results["design"]["free"] if "design" in results else []
    rows = []
    for name, model in results["models"].items():
        found = results["factors"].get(name) if "factors" in results else None
        absent = "unfit" if name in results.get("withheld", ()) else ""
        rows.append(
            [
                title_of(results, name),
                model["n"],
                fixed(model["pe"]["mean"]),
                fixed(model["pe"]["std"]),
                fixed(model["theta"]["q05"] if model["converged"] else None),
                fixed(found["current"]["beta_mean"] if found and not results["design"].get("placeholders") else None),
                *(with_both_answers(found, results["design"], each) if found else absent for each in free),
                factor(found.get("economy") if found else None),
            ]
        )
    headers = [
        "Model",
        "Tests",
        "Mean P/E",
        "Std P/E",
        "θ, 5 %",
        "β today",
        *(f"{symbol(each)} needed" for each in free),
        "Economy",
    ]
    found_for = results.get("factors", {}).values()
    note = "P/E is prediction / test, here as plain statistics of the tests. θ is test / prediction."
    note += " Brackets hold 90 % intervals." if free and found_for else ""
    note += _on_the_source(results)
    note += f" {economy.MEANING}" if any(each.get("economy") for each in found_for) else ""
    if found_for:  # Otherwise the headline has given the reasons.
        reasons = results["withheld"].items()
        note += "".join(f" {sentence(named(results, name))} has no factor: {reason}." for name, reason in reasons)
    return ReportTable(
        "summary", f"The model{'s' if len(rows) > 1 else ''} at a glance", headers, rows, note
    ).without_empty_columns()


def _on_the_source(results: FactorsResults) -> str:
    """Whom the table's numbers are for, if some are for the tested source only."""
    scopes = {name: (sources := model.get("sources")) and sources["scope"] for name, model in results["models"].items()}
    if not (others := [name for name, scope in scopes.items() if scope != "tested"]):
        return f" The numbers are {TESTED_SOURCE}, unless they say otherwise."
    return (
        f" Except for {named(results, *others)}, the numbers are {TESTED_SOURCE}." if len(others) < len(scopes) else ""
    )


def _is_only_bounded(model: ModelRecord) -> bool:
    return model["censored"] + model.get("at_most", 0) == model["n"]


def _in_words(results: FactorsResults, name: str) -> str:
    """The finding on one model."""
    model, subject = results["models"][name], sentence(named(results, name))
    posterior, theta = model["posterior"], model["theta"]
    if _is_only_bounded(model):
        outcome = "measured a capacity" if model.get("at_most") else "failed"
        return (
            f"{subject} cannot be calibrated, since none of the {model['n']} tests {outcome}. The specimens carried "
            f"{factor(theta['min'])} to {factor(theta['max'])} times its prediction, which only bounds it."
        )
    mean = estimate(posterior["pe_mean"])
    words = (
        f"{subject} has a mean prediction / test of {mean.text} (90 % interval {mean.interval_text or mean.text}) "
        f"and a CoV of {estimate(posterior['pe_cov'])}, judged from {_tests_in_words(model)}."
    )
    if inputs := varies_with(model):
        words += f" That is for an average test, since the error varies with {listed(inputs)}."
        words += " Over all the tested specimens, a"
    else:
        words += " A"
    words += f" new specimen has a 95 % chance of reaching {factor(theta['q05'])} times its prediction"
    sources = model.get("sources")
    return words + (_other_answer(sources) if sources else ".")


def _other_answer(sources: SourcesRecord) -> str:
    """The end of the sentence on the 5 % fractile: whom that is for, and the fractile for the other."""
    any_source, tested = (factor(each["q05"]) for each in (sources["any_source"], sources["tested_source"]))
    others = other_sources(sources.get("tau_scale"))
    if sources["scope"] == "any":
        return f" {others}, or {tested} for the tested source only."
    if sources["scope"] == "tested":
        return f" for the tested source only, or {any_source} {others}."
    return f". If all the tests came from one source, that is for the tested source only: {others}, {any_source}."


def why_two_answers(sources: SourcesRecord) -> str:
    """Why the answers for any source and for the tested source differ, and what would close the gap."""
    why = {
        "any": "So few series cannot show how laboratories and products differ, so for other sources that scatter is "
        "taken from its prior.",
        "tested": "With τ = 0, the study counts no scatter between laboratories and products. For other sources it is "
        "counted.",
        "independent": "No column names the series, so each test counts as independent. If they share sources, name "
        "that column as the group.",
    }[sources["scope"]]
    design = (
        f"The design value of θ is {factor(sources['any_source']['design'])} for any source and "
        f"{factor(sources['tested_source']['design'])} for the tested source only."
    )
    return f"{why} {design} {closing_the_gap(sources['more_series'], sources['series_size'])}"


def _tests_in_words(model: ModelRecord) -> str:
    """Such as "79 tests in 12 series (other rows: 1 excluded)"."""
    words = counted(model["n"], "test")
    if model["groups"] > 1:
        words += f" in {counted(model['groups'], 'series')}"
    bounds = {"lower bound": model["censored"], "upper bound": model.get("at_most", 0)}
    if any(bounds.values()):
        words += f", including {listed(counted(count, kind) for kind, count in bounds.items() if count)}"
    left_out = Counter(entry["status"] for entry in model["rows"] if entry["status"] != "used" for _ in entry["rows"])
    if left_out:
        counts = ", ".join(f"{count:,} {status}" for status, count in left_out.items())
        words += f" (other rows: {counts})"
    return words
