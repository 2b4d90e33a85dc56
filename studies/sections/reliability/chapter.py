"""The chapter on single reliability problems."""

from collections.abc import Iterator, Mapping

from ....core.symbols import symbol
from ....core.words import listed
from ...report import caveats
from ...report.blocks import Block, Cell, ReportTable, Text, Titled
from ...report.equations import limit_state
from ...report.titles import by_title, named
from ...report.words import METHODS, between, figures, fixed, given, probability, variable
from .record import ProblemRecord, ReliabilityRecord, ReliabilityResults

#: With more problems than this, their details are left off the page, though not out of the exported tables.
_MOST_PROBLEMS_IN_FULL = 2
_MOST_SITUATIONS_ON_PAGE = 40


def reliability(results: ReliabilityResults) -> Iterator[Block]:
    if main := results.get("reliability"):
        yield from _main_limit_state(results, main)
    if problems := results.get("problems"):
        yield summary(problems)
        for name, problem in problems.items():
            yield from _further_problem(results, name, problem, brief=len(problems) > _MOST_PROBLEMS_IN_FULL)


def statement(found: ReliabilityRecord) -> str:
    """The result in a sentence or two."""
    opening = f"In the worst situation ({found['situation']}), the" if found["situation"] else "The"
    method = METHODS.get(found["method"], found["method"])
    if found["beta"] is None:
        if found["pf"] == 0 and found["hi"]:
            bound = f"{opening} probability of failure is below {probability(found['hi'])}, by {method}"
            return f"No failure was seen, and no design point was found. {bound}, so there is no β."
        verdict = "cannot fail: pf = 0" if found["pf"] == 0 else "always fails: pf = 1"
        return f"{opening} limit state {verdict}. It has no β and no design point."
    pf = _failure_probability(found)
    span = f" (90 % interval {pf.interval_text})" if pf.interval_text else ""
    lead = f" The leading load is {found['leading_load']}." if found["leading_load"] else ""
    return (
        f"{opening} probability of failure is {pf.text}{span}, which is β = {fixed(found['beta'])}. It was found by "
        f"{method}.{lead}"
    )


def at_factors(results: ReliabilityResults) -> str:
    """The factors at which a study with a design check has its reliability found."""
    if placeholders := results["design"].get("placeholders"):
        return f"at the preset's placeholder for {listed(map(symbol, placeholders))}, since the study gives no value"
    return "at today's factors"


def summary(problems: Mapping[str, ProblemRecord]) -> ReportTable:
    rows = [
        [found["title"] or name, _failure_probability(found), probability(1 - found["pf"]), fixed(found["beta"])]
        for name, found in problems.items()
    ]
    return ReportTable(
        "problems",
        "Further reliability problems",
        ["Problem", "Probability of failing", "Of succeeding", "β"],
        rows,
        "Brackets hold the 90 % interval from sampling.",
    )


def _failure_probability(found: ReliabilityRecord) -> Cell:
    """pf with its sampling interval, and with a third figure where two would not tell the interval's ends apart."""
    pf, low, high = found["pf"], found["lo"], found["hi"]
    ends_look_alike = probability(low).text == probability(high).text
    if found["cov"] and ends_look_alike and pf <= 0.9:  # Above 0.9, `probability` adds digits of its own.
        return between(figures(pf), figures(low), figures(high))
    return between(probability(pf), probability(low), probability(high))


def _main_limit_state(results: ReliabilityResults, found: ReliabilityRecord) -> Iterator[Block]:
    if not results.get("factors"):  # Otherwise the chapter on factors has shown the limit state already.
        yield from limit_state(results, found["limit_state"])
    context = []
    if found["model"]:
        context.append(f"for {named(results, found['model'])}")
    if "design" in results:
        context.append(at_factors(results))
    yield Text(statement(found) + (f" This is {', '.join(context)}." if context else ""))
    yield from caveats.beside(results, "reliability")
    yield from _details(found, "reliability", brief=False)
    if "design" not in results and (found["betas"] or "by_model" in found):
        yield _by_situation(results, found)


def _further_problem(results: ReliabilityResults, name: str, found: ProblemRecord, *, brief: bool) -> Iterator[Block]:
    yield Text(found["title"] or name, "heading")
    own_variables = results["provenance"]["study"]["problems"][name].get("variables")
    yield from limit_state(results, found["limit_state"], own_variables)
    sentences = [statement(found)]
    if found["model"]:
        sentences.append(f"θ is that of {named(results, found['model'])}.")
    if found["note"]:
        sentences.append(found["note"])
    yield Text(" ".join(sentences))
    yield from caveats.beside(results, f"problems.{name}")
    yield from _details(found, name, brief=brief)


def _details(found: ReliabilityRecord, key: str, *, brief: bool) -> Iterator[ReportTable]:
    """The tables of a system's parts and of the design point. If `brief`, only parts that the study named are shown."""
    parts_are_named = "g" not in found["limit_state"]
    if found["components"] and (parts_are_named or not brief):
        rows = [[name, probability(part["pf"]), fixed(part["beta"])] for name, part in found["components"].items()]
        yield ReportTable(f"parts {key}", "Each part by itself", ["Part", "Probability of failure", "β"], rows)
    if found["derivatives"] and found["beta"] is not None:
        yield _design_point_table(found, f"alpha {key}", on_page=not brief)


def _design_point_table(found: ReliabilityRecord, key: str, *, on_page: bool) -> ReportTable:
    point = found["design_points"][0]["values"] if found["design_points"] else {}
    rows = []
    for name, slopes in found["derivatives"].items():
        by_mean, by_std = (slopes["mean"], slopes["std"]) if slopes else (None, None)
        alpha = found["alpha"].get(name)
        rows.append([variable(name), fixed(alpha), figures(point.get(name)), figures(by_mean, 2), figures(by_std, 2)])
    headers = ["Variable", "α", "Value at the design point", "dβ / d(mean)", "dβ / d(std)"]
    note = (
        "α is positive for a resistance, and α² is the variable's share in failure. The derivatives are per "
        "unit of the variable."
    )
    return ReportTable(key, "The most likely way to fail", headers, rows, note, on_page).without_empty_columns()


def _by_situation(results: ReliabilityResults, found: ReliabilityRecord) -> ReportTable:
    """A row for each situation, with its inputs and then a β for each model."""
    betas = by_title(results, found.get("by_model", {})) or {Titled("β"): found["betas"] or []}
    count = len(next(iter(betas.values())))
    inputs = results["situations"]["values"] if count > 1 else {}
    rows = []
    for row in range(count):
        input_cells = [given(column[row]) for column in inputs.values()]
        beta_cells = [fixed(column[row]) for column in betas.values()]
        rows.append([*input_cells, *beta_cells])
    on_page = count <= _MOST_SITUATIONS_ON_PAGE
    return ReportTable("situations", "β by situation and model", [*inputs, *betas], rows, on_page=on_page)
