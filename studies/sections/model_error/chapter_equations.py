"""The chapter on the equations: each as its source prints it, with what its symbols stand for."""

import re
from collections.abc import Iterator, Mapping

from ....capacity import MODELS, CapacityModel
from ....core.formula import Formula
from ....core.symbols import notations, symbol
from ....core.words import listed
from ...report.blocks import Block, Equation, SymbolList, SymbolText, Text, Titled
from ...report.equations import built_in, definitions
from ...report.titles import by_title, quoted
from ...report.words import figures, given, with_unit
from .record import ModelErrorResults, ModelRecord

#: A refitted coefficient stands in its equation with this many figures, so that the equation can be used as printed.
_REFITTED_FIGURES = 4
#: A formula of more characters may be too wide for a page.
_LONGEST_LINE = 70


def blocks(results: ModelErrorResults) -> Iterator[Block]:
    """An equation or a list of symbols that several models share is set out only for the first of them."""
    if "models" not in results:
        return
    first_with: dict[str, Titled] = {}
    explained: set[tuple[str, str]] = set()
    for title, model in by_title(results, results["models"]).items():
        yield Text(title, "heading")
        identity = repr((*model["definition"].values(), model["coefficients"], model["inputs"]))
        if (first := first_with.setdefault(identity, title)) != title:
            yield Text(f"The same equation as {quoted(first)}.", "small")
            continue
        yield from _equations(model)
        meanings = list(_meanings(results, title.key, model))
        if not explained.issuperset(meanings):
            yield from (Text("where", "small"), SymbolList(meanings))
            explained.update(meanings)
        yield from _remarks(model)
    formulas = [model["definition"].get("formula", "") for model in results["models"].values()]
    yield from definitions(results, formulas)


def built_in_of(model: ModelRecord) -> CapacityModel | None:
    """The built-in model, unless it has changed since these results were written."""
    found = MODELS.get(model["definition"].get("use", ""))
    return found if found and found.equation == model["equation"] else None


def coefficient_in_words(model: ModelRecord, name: str) -> Titled:
    known = built_in_of(model)
    meanings = {each.name: each.description for each in known.inputs} if known else {}
    return Titled(meanings.get(name, symbol(name)), symbol(name))


def on_one_line(results: ModelErrorResults, model: ModelRecord) -> Equation | None:
    """The model's equation, if it is short and needs no other to explain it."""
    if len(found := _equations(model)) != 1 or len(found[0].formula) > _LONGEST_LINE:
        return None
    names = Formula(found[0].formula, models=MODELS).names
    return None if results["provenance"]["study"].get("formulas", {}).keys() & names else found[0]


def _equations(model: ModelRecord) -> list[Equation]:
    values = {
        name: float(f"{value:.{_REFITTED_FIGURES}g}") if name in model["refit"] else value
        for name, value in model["coefficients"].items()
    }
    if known := built_in_of(model):
        return built_in(known, values)
    return [Equation(model["observed"]["name"], model["equation"], values=values)] if model["equation"] else []


def _meanings(results: ModelErrorResults, name: str, model: ModelRecord) -> Iterator[tuple[SymbolText, str]]:
    """Each symbol of the equation, with its meaning and its unit as far as those are known."""
    if known := built_in_of(model):
        taken_as = results["provenance"]["study"]["models"][name].get("inputs") or {}
        yield SymbolText(known.output.symbol), with_unit(known.output.description, known.output.unit)
        for each in model["inputs"]:
            meaning = with_unit(each["description"], each["unit"])
            if each["value"] is not None:
                meaning = f"{each['description']}: {given(each['value'])} {each['unit']}".rstrip()
            elif each["name"] in taken_as:
                meaning += f", taken as {taken_as[each['name']]}"
            yield SymbolText(known.symbols[each["name"]]), meaning
    elif "formula" in model["definition"]:
        observed, data = model["observed"], model.get("data", results["data"])
        units = {**model["specimens"]["units"], observed["name"]: observed["unit"]}
        described = {each["name"]: each["description"] for each in data["columns"]}
        names = [observed["name"], *Formula(model["definition"]["formula"], models=MODELS).names]
        for column, shown in notations(names, {}).items():
            if column in units:
                meaning = f"the prediction of {column}" if column == observed["name"] else f"the column {column}"
                unit = None if units[column] == "-" else units[column]
                yield SymbolText(shown), with_unit(described.get(column, meaning), unit)


def _remarks(model: ModelRecord) -> Iterator[Text]:
    known = built_in_of(model)
    symbols = known.symbols if known else {}
    assumed = [
        f"{symbols.get(each['name'], each['name'])} = {each['value']:g} {each['unit']}".strip()
        for each in model["inputs"]
        if each["assumed"] and each["value"] is not None
    ]
    if assumed:
        yield Text(SymbolText(f"Assumed, because the source does not give them: {listed(assumed)}."))
    if facts := list(_facts(model)):
        yield Text(" ".join(facts), "small")
    if known and (conditions := [_with_symbols(each.text, symbols) for each in (*known.hard, *known.soft)]):
        yield Text(SymbolText(f"It holds for {'; '.join(filter(None, [*conditions, known.unsolved]))}."), "small")
    elif not known and model["validity"]:
        yield Text(model["validity"], "small")


def _with_symbols(text: str, symbols: Mapping[str, str]) -> str:
    return re.sub(r"[A-Za-z]\w*(?<!²)", lambda name: symbols.get(name[0], name[0]), text)


def _facts(model: ModelRecord) -> Iterator[str]:
    """The sentences in small print under an equation."""
    definition = model["definition"]
    if "column" in definition:
        yield f"The predictions are those in the column {definition['column']}."
    elif "python" in definition:
        yield f"The predictions come from the Python function {definition['python']}."
    elif "use" in definition and not model["equation"]:
        yield "This built-in model has no closed form to set out here."
    refitted = [
        f"{coefficient_in_words(model, name)} = {figures(value, _REFITTED_FIGURES)}"
        for name, value in model["coefficients"].items()
        if name in model["refit"]
    ]
    if refitted:
        yield f"Refitted to these tests: {listed(refitted)}."
    if model["coefficients"] and not model["equation"]:
        yield f"With {listed(f'{symbol(name)} = {given(value)}' for name, value in model['coefficients'].items())}."
    mu = model["posterior"]["mu"]
    if model["refit"] and mu["lo"] != mu["hi"]:  # μ was learned, and not held at 0.
        yield "The refit sets the equation's shape. The bias that remains is in θ, and so in the factor."
    if model["source"]:
        yield f"Source{', before the refit' if model['refit'] else ''}: {model['source']}."
    yield from filter(None, model["notes"])
