"""The fitted terms of a model error in an engineer's words: for the opening, the chapter and the assumptions."""

from collections.abc import Iterator, Mapping
from math import exp

from .....calibration.model_error.settings import GOVERNING_MODE
from .....core.words import listed
from ....records import EstimateRecord
from ....report.blocks import Block, Cell, ReportTable, Text, Titled
from ....report.titles import quoted
from ....report.words import counted, estimate, factor, figures, fixed, given, uncertain
from ..record import ModelRecord
from .record import SlopeRecord, TermsRecord

#: Nine in ten values of a normal lie within this many standard deviations of its mean.
_NINE_IN_TEN = 1.645
_NO_TERMS: TermsRecord = {
    "covariate": {},
    "scatter": {},
    "by": None,
    "classes": {},
    "measurement_cov": 0,
    "fitted_constants": 0,
}


def terms_of(model: ModelRecord) -> TermsRecord:
    """The oldest results files have no terms, but may have one `covariate`."""
    return model.get("terms", _NO_TERMS)


def varies_with(model: ModelRecord) -> list[str]:
    """The inputs that the distribution of θ varies with."""
    if "terms" not in model:
        return [model["covariate"]] if model["covariate"] else []
    terms = model["terms"]
    names = [each["input"] for each in (*terms["covariate"].values(), *terms["scatter"].values())]
    if by := terms["by"]:
        names.append(f"the {by}" if by == GOVERNING_MODE else by)
    return list(dict.fromkeys(names))


def in_brief(model: ModelRecord) -> Iterator[str]:
    """A sentence on each kind of term, for the opening."""
    terms = terms_of(model)
    for subject, slopes in (("Test / prediction", terms["covariate"]), ("Its scatter", terms["scatter"])):
        if slopes:
            subject = subject if terms["covariate"] else "The scatter"
            yield f"{subject} {listed(_change(each) for each in slopes.values())}."
    if classes := terms["classes"]:
        weakest, *_, strongest = sorted(classes, key=lambda label: classes[label]["q05"])
        low, high = (f"{factor(classes[label]['q05'])} {_where(terms, label)}" for label in (weakest, strongest))
        yield f"The 5 % fractile runs from {low} to {high}."
    if terms["measurement_cov"]:
        yield f"An error of measurement of {100 * terms['measurement_cov']:g} % is taken out of the scatter."
    if terms["fitted_constants"]:
        yield f"θ is widened for {counted(terms['fitted_constants'], 'constant')} fitted to these same tests."


def _change(slope: SlopeRecord) -> str:
    """Such as "falls by 28 % as d goes from 150 to 900"."""
    ratio = slope["ratio"]["mean"] or 0.0
    size = f"rises {ratio:.1f}-fold" if ratio >= 2 else f"rises by {100 * (ratio - 1):.0f} %"
    size = size if ratio > 1 else f"falls by {100 * (1 - ratio):.0f} %"
    return f"{size} as {slope['input']} goes from {_range(slope)}"


def _range(slope: SlopeRecord) -> str:
    return " to ".join(str(given(float(f"{end:.4g}"))) for end in (slope["lowest"], slope["highest"]))


def _where(terms: TermsRecord, label: str) -> str:
    if terms["by"] == GOVERNING_MODE:
        return f"where “{label}” governs"
    is_condition = set(terms["classes"]) == {"0", "1"} and not str(terms["by"]).isidentifier()
    return f"where {terms['by']} is {('true' if label == '1' else 'false') if is_condition else label}"


def blocks(models: Mapping[Titled, ModelRecord]) -> Iterator[Block]:
    """The tables of the slopes and the classes, and a paragraph on each model's other terms."""
    yield from _slopes(models)
    yield from _classes(models)
    for name, model in models.items():
        if sentences := list(_other_terms(model)):
            yield Text(" ".join([f"{quoted(name)}:", *sentences] if len(models) > 1 else sentences))


def _slopes(models: Mapping[Titled, ModelRecord]) -> Iterator[ReportTable]:
    rows = [
        [name, what, _multiplier(each), estimate(each["slope"]), _range(each), estimate(each["ratio"])]
        for name, model in models.items()
        for what, slopes in (("θ", terms_of(model)["covariate"]), ("σ", terms_of(model)["scatter"]))
        for each in slopes.values()
    ]
    if rows:
        headers = ["Model", "What", "Is multiplied by", "Exponent", "Tested range", "At the top / at the bottom"]
        note = "Each effect is with the others held, and holds over the tested range. μ and σ are of an average test."
        yield ReportTable("terms", "How the bias and the scatter change with the inputs", headers, rows, note)


def _multiplier(slope: SlopeRecord) -> str:
    name, exponent = slope["input"], figures(slope["slope"]["mean"], 2)
    name = name if name.isidentifier() else f"({name})"
    reference = figures(abs(slope["reference"]))
    if slope["is_power"]:
        return f"({name} / {reference})^{exponent}"
    return f"exp({exponent} · ({name} {'+' if slope['reference'] < 0 else '−'} {reference}))"


def _classes(models: Mapping[Titled, ModelRecord]) -> Iterator[ReportTable]:
    rows = [
        [
            name,
            _where(terms_of(model), label),
            each["n"],
            exponential(each["mu"]),
            estimate(each["sigma"]),
            fixed(each["q05"]),
            fixed(each["design"]),
        ]
        for name, model in models.items()
        for label, each in terms_of(model)["classes"].items()
    ]
    if rows:
        headers = ["Model", "Class", "Tests", "Typical θ", "σ", "5 % value", "Design value"]
        note = (
            "A small class leans on the others. The typical θ, exp(μ), and σ are at the same average inputs for all "
            "classes. The fractiles are for a specimen like the class's own tests, from a new series."
        )
        yield ReportTable("error by class", "The error of each class", headers, rows, note)


def exponential(logarithm: EstimateRecord) -> Cell:
    """A term of ln θ as a multiple of θ, with its interval."""
    mean, lo, hi = (
        None if each is None else exp(each) for each in (logarithm["mean"], logarithm["lo"], logarithm["hi"])
    )
    return uncertain(mean, lo, hi)


def _other_terms(model: ModelRecord) -> Iterator[str]:
    posterior, terms = model["posterior"], terms_of(model)
    if "laboratory_share" in posterior:
        share, count = posterior["laboratory_share"], len(set(model["specimens"]["laboratory"] or ()))
        mean, lo, hi = (f"{100 * (each or 0):.0f}" for each in (share["mean"], share["lo"], share["hi"]))
        yield (
            f"Differences between laboratories ({count} in the tests) account for {mean} % ({lo} to {hi}) "
            f"of the variance between series. The scatter is {estimate(posterior['tau_laboratory'])} between "
            f"laboratories, and {estimate(posterior['tau_series'])} between the series of one."
        )
    if "series_scatter" in posterior:
        spread = posterior["series_scatter"]
        yield (
            f"Each series has a scatter of its own: ln σ varies by {estimate(spread)} from series to series, so about "
            f"nine in ten have a σ within a factor of {exp(_NINE_IN_TEN * (spread['mean'] or 0)):.1f} of the typical "
            "one. A new series may be one of the wide ones, which lengthens the tails of θ."
        )
    if terms["measurement_cov"]:
        yield (
            f"The capacities were measured with an error of {100 * terms['measurement_cov']:g} %, as the study states. "
            "It is taken out of σ, so θ is that of the true capacity, and scatters less than the tests do."
        )
    if count := terms["fitted_constants"]:
        yield (
            f"The study states that the equation has {counted(count, 'constant')} fitted to these same tests. New "
            "specimens will scatter more than these, so θ is widened for that."
        )


def as_assumed(model: ModelRecord) -> str:
    """The terms as a list, for the chapter on assumptions."""
    terms, posterior, found = terms_of(model), model["posterior"], []
    if model["covariate"]:
        found.append(f"ln θ linear in {model['covariate']}")
    if terms["scatter"]:
        found.append(f"ln σ linear in {listed(terms['scatter'])}")
    if terms["by"]:
        found.append(f"bias and σ by {terms['by']}")
    if "series_scatter" in posterior:
        found.append("a σ for each series")
    if "laboratory_share" in posterior:
        found.append("series within laboratories")
    if terms["measurement_cov"]:
        found.append(f"error of measurement {100 * terms['measurement_cov']:g} %")
    if terms["fitted_constants"]:
        found.append(f"{counted(terms['fitted_constants'], 'constant')} fitted beforehand")
    if (structure := model.get("structure")) and structure["auto"]:
        found.append('as chosen by structure = "auto"' if found else 'none chosen by structure = "auto"')
    return "; ".join(found)
