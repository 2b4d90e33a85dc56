"""The factors in plain words, for the opening of the report."""

from collections.abc import Iterator, Mapping, Sequence

from ....calibration.factors.uncertainty import AVERAGED, ONE_CASE
from ....calibration.model_error.likelihoods import WEIBULL
from ....calibration.safeguards.extrapolation import tested_words
from ....core.caveats import SMALL
from ....core.symbols import symbol
from ....core.words import listed
from ...report.blocks import Figure
from ...report.titles import UNNAMED, named, title_of
from ...report.words import factor, fixed, sentence
from ..both_answers import explain, other_key, other_label, own_label
from ..doubts import grave_doubts, warnings_on
from ..section import Opening
from .chapter import at_a_glance, is_combined, lead, most_worth_testing, picture, reasonable_range, situations_figure
from .economy import economy_in_words
from .record import (
    DesignRecord,
    FactorSetRecord,
    FactorSourcesRecord,
    FactorsResults,
    ModelFactorsRecord,
    UntestedInputRecord,
)
from .rounding import as_calibrated, as_stated
from .target import about_the_target

_MOST_INPUTS = 2
_MOST_CLASSES = 4
#: The factors of a brittle material are given if they are safer by more than this ratio.
_CLEARLY_SAFER = 1.1
#: They are not given if the tests rule that shape out, with a likelihood ratio of about 150 or more.
_RULED_OUT = -5.0


def add_finding(results: FactorsResults, opening: Opening) -> None:
    """The factors of the first model that has any. After another finding, they are among the further ones."""
    leads, name = not opening.statements, lead(results)
    statements = opening.statements if leads else opening.further
    if name is None and not results["withheld"]:
        return
    (opening.topics if leads else opening.further_topics).append("factors")
    if name is None:
        reasons = (f"for {named(results, model)}, {reason}" for model, reason in results["withheld"].items())
        statements.append(f"No factor can be given: {'; '.join(reasons)}.")
        return
    found, design = results["factors"][name], results["design"]
    own = [name] if name in results.get("models", ()) and not is_combined(results, name) else []
    (opening.models if leads else opening.further_models).extend([*own, *found.get("errors", {}).values()])
    statements.append(_headline(results, name))
    explain(found.get("sources"), opening, statements)
    if "calibrated" in found:
        statements += filter(None, [" ".join([*_how_sure(found, design), *_if_brittle(results, name)])])
        opening.further.append(_detail(results, name))
    if leads and (withheld := results["withheld"]):
        statements.append(f"No factor is given for {named(results, *withheld)}. The further findings say why.")
    if leads and ("calibrated" in found or not design.get("placeholders")):
        opening.picture, opening.table = _picture(results, name), at_a_glance(found, design)


def _picture(results: FactorsResults, name: str) -> Figure | None:
    """With several models, the chapter has a figure of them all, and this one needs a key of its own."""
    found = results["factors"][name]
    if found.get("curves"):
        return picture(results, name, "finding" if len(results["factors"]) > 1 else "beta-against-factor")
    return situations_figure(results, name) if len(found["current"]["betas"]) > 1 else None


def _headline(results: FactorsResults, name: str) -> str:
    found, design = results["factors"][name], results["design"]
    sources, placeholders = found.get("sources"), design.get("placeholders")
    if "calibrated" not in found and placeholders:
        return _no_value_given(placeholders)
    finding = _what_is_needed(found, design) if "calibrated" in found else _today(found, design)
    sentences = [sentence(f"{_subject(results, name)}{finding}.")]
    if sources:
        sentences.append(sentence(f"{other_label(sources)}, {_other_answer(sources, design)}."))
    sentences += _rounding(found, design)
    if beyond := found.get("extrapolated"):
        sentences.append(f"This is an extrapolation to {listed(map(_untested, beyond[:_MOST_INPUTS]))}.")
    sentences += filter(None, [design.get("loads")])
    sentences += [*about_the_target(design), *grave_doubts(results, "factors", name)]
    if (averaged := warnings_on(results, "factors", name).get(AVERAGED)) and averaged.get("risk", 0) > SMALL:
        weakest = next(row for row in found["robustness"] if row["topic"] == ONE_CASE)
        sentences.append(f"Taken alone, {weakest['change']} needs {_values(weakest['values'] or {}, design['free'])}.")
    if "calibrated" in found and not placeholders:
        sentences += [sentence(f"{_today(found, design)}."), *_today_by_class(found)]
    return " ".join(sentences)


def _subject(results: FactorsResults, name: str) -> str:
    """Whose factors these are, to start a sentence."""
    if is_combined(results, name):
        models = list(dict.fromkeys(results["factors"][name]["errors"].values()))
        return f"with the error{'s' if len(models) > 1 else ''} of {named(results, *models)}, "
    return (
        f"for {named(results, name)}, "
        if name in results.get("models", ()) and title_of(results, name) != UNNAMED
        else ""
    )


def _rounding(found: ModelFactorsRecord, design: DesignRecord) -> Iterator[str]:
    """The factors that a code would print, unless the headline has shown those very numbers."""
    if (rounded := found.get("rounded")) and (words := _values(rounded["values"], design["free"])) != _needed(
        found, design
    ):
        direction = "next safe" if design["rounding"] == "safe" else "nearest"
        whom, which = own_label(found.get("sources")), "the first" if found.get("sources") else "that"
        yield f"Rounded to the {direction} step of {design['step']:g}, {which} is {f'{words} {whom}'.rstrip()}."


def _needed(found: ModelFactorsRecord, design: DesignRecord) -> str:
    return listed(f"{symbol(name)} = {as_calibrated(found, design, name)}" for name in design["free"])


def _today_by_class(found: ModelFactorsRecord) -> Iterator[str]:
    classes = found.get("classes", ())
    if 0 < len(classes) <= _MOST_CLASSES:
        betas = (f"{fixed(each['sets']['current']['beta_mean'])} for “{each['label']}”" for each in classes)
        yield f"The mean β is {listed(betas)}."


def _today(found: ModelFactorsRecord, design: DesignRecord) -> str:
    shown = design["free"] or list(found["current"]["values"])
    # Beside a calibrated factor, the range over the situations is left to the table.
    words = _what_they_give(found["current"], shown, with_range="calibrated" not in found)
    return f"today's {words} {own_label(found.get('sources'))}".rstrip()


def _no_value_given(placeholders: Sequence[str]) -> str:
    return (
        f"The study gives no value for {listed(map(symbol, placeholders))}, so there is no β for today's rule. Give "
        f"your code's value under [design], as factors = {{ {placeholders[0]} = ... }}."
    )


def _other_answer(sources: FactorSourcesRecord, design: DesignRecord) -> str:
    other = sources[other_key(sources)]
    if other is None:
        return "no factor was found that is enough" if design["free"] else "no β was found"
    verb = "would need" if sources["scope"] == "independent" else "needs"
    return f"it {verb} {_values(other['values'], design['free'])}" if design["free"] else f"that is {_beta(other)}"


def _untested(beyond: UntestedInputRecord) -> str:
    low, high = beyond["tested"]
    return f"{beyond['input']} = {beyond['value']:.4g} (tested {tested_words(low, high)})"


def _what_is_needed(found: ModelFactorsRecord, design: DesignRecord) -> str:
    best, goals = found["calibrated"], []
    if design["target_beta"]:
        goals.append(f"the target β of {design['target_beta']:g}")
    if design["min_beta"]:
        goals.append(f"a β of at least {design['min_beta']:g} in every situation")
    words = f"{listed(goals)} {'need' if len(goals) > 1 else 'needs'} {_needed(found, design)}"
    # Beside two answers, the interval of one of them would make it look better known than it is.
    if whom := own_label(found.get("sources")):
        return f"{words} {whom}"
    if not (intervals := best["interval"]):
        return words
    spans = []
    for name, ends in intervals.items():
        span = f"{factor(ends['lo'])} to {factor(ends['hi'])}"
        spans.append(f"{span} for {symbol(name)}" if len(intervals) > 1 else span)
    if all(ends["lo"] <= best["values"][name] <= ends["hi"] for name, ends in intervals.items()):
        return f"{words} (90 % interval {listed(spans)})"
    return f"{words}, though many more tests would probably give {listed(spans)}"


def _how_sure(found: ModelFactorsRecord, design: DesignRecord) -> Iterator[str]:
    """What qualifies a calibrated factor. Where there are two answers, they are the range that matters."""
    if not own_label(found.get("sources")):
        if found["calibrated"]["interval"]:
            yield (
                "The 90 % interval is where the factor could end up after unlimited tests. Until then, it must stay on "
                "the safe side."
            )
        if spread := reasonable_range(found, design["free"]):
            yield spread
    if placeholders := design.get("placeholders"):
        yield _no_value_given(placeholders)


def _if_brittle(results: FactorsResults, name: str) -> Iterator[str]:
    """What Weibull scatter would need, where that is clearly safer. A small table cannot always tell the shape."""
    found, free = results["factors"][name], results["design"]["free"]
    for row in found["robustness"]:
        if row["topic"] != "likelihood" or WEIBULL.name not in row["change"] or not (values := row["values"]):
            continue
        if (row.get("score") or 0) < _RULED_OUT:
            continue
        model = found.get("errors", {}).get(row.get("theta") or "", name)
        is_brittle = results["models"][model]["likelihood"] == WEIBULL.key
        if not is_brittle and any(_gain_in_safety(found, each, values[each]) > _CLEARLY_SAFER for each in free):
            whose = f" for {named(results, model)}" if len(set(found.get("errors", {}).values())) > 1 else ""
            needed = f"{_values(values, free)} {own_label(found.get('sources'))}".rstrip()
            yield f"A brittle material, with more very weak results (Weibull scatter{whose}), would need {needed}."
            return


def _gain_in_safety(found: ModelFactorsRecord, name: str, value: float) -> float:
    """The ratio by which `value` is safer than the calibrated factor. Its curve tells which way is safe."""
    curve = found.get("curves", {}).get(name)
    betas = [beta for beta in curve["beta_mean"] if beta is not None] if curve else []
    if not betas:
        return 1.0
    ratio = value / found["calibrated"]["values"][name]
    return ratio if betas[-1] > betas[0] else 1 / ratio


def _detail(results: FactorsResults, name: str) -> str:
    found, free = results["factors"][name], results["design"]["free"]
    whom = own_label(found.get("sources"))
    words = f"the calibrated {'factors give' if len(free) > 1 else 'factor gives'} {_beta(found['calibrated'])}."
    sentences = [sentence(f"{whom}, {words}" if whom else words)]
    for other in found["robustness"]:
        if other["topic"] == "shortcut" and other["values"] and not whom:
            sentences.append(f"The usual shortcut, a pooled mean and CoV, would give {_values(other['values'], free)}.")
    return " ".join(filter(None, [*sentences, *economy_in_words(results, name), most_worth_testing(results, found)]))


def _what_they_give(factors: FactorSetRecord, shown: Sequence[str], *, with_range: bool = True) -> str:
    """For example "φ = 0.75 gives β = 2.41"."""
    verb = "give" if len(shown) > 1 else "gives"
    return f"{_values(factors['values'], shown)} {verb} {_beta(factors, with_range=with_range)}"


def _values(values: Mapping[str, float], shown: Sequence[str]) -> str:
    """The factors `shown`, with their values. A check without any factor is just the "design"."""
    return listed(f"{symbol(name)} = {as_stated(values[name])}" for name in shown) if shown else "design"


def _beta(factors: FactorSetRecord, *, with_range: bool = True) -> str:
    if factors["beta_mean"] is None:
        return "no finite mean β, because some situation cannot fail or cannot survive"
    if len(factors["betas"]) == 1:
        return f"β = {fixed(factors['beta_mean'])}"
    span = f" ({fixed(factors['beta_min'])} to {fixed(factors['beta_max'])} over the situations)"
    return f"a mean β of {fixed(factors['beta_mean'])}{span if with_range else ''}"
