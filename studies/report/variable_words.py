"""A study's distributions and pairs in words."""

from collections.abc import Iterator

from ...core.symbols import symbol
from .blocks import Record, ReportTable
from .words import given

#: The keys of a variable that are no parameter, or that are put into words of their own.
_NOT_PARAMETERS = (
    *("dist", "accompanying", "description", "source", "status", "maximum_of", "minimum_of"),
    *("parts", "weight", "values", "probabilities", "weights", "file", "column", "sheet", "decimal"),
)
_NAMES = {"cov": "CoV", "period": "converted from a period in years of"}
#: A table with more values than this is described by its range.
_MOST_LISTED = 12
#: The values that each copula ties together, unless it is given another tail.
_TIED = {"gumbel": "upper", "clayton": "lower"}
_MEASURES = {"tau": "Kendall's τ", "theta": "parameter θ", "rho": "parameter ρ", "df": "degrees of freedom"}


def distribution(spec: Record) -> str:
    """One variable as the study gave it."""
    parameters = [f"{_NAMES.get(key, key)} {given(value)}" for key, value in spec.items() if key not in _NOT_PARAMETERS]
    single = ", ".join([_kind(spec), *parameters])
    for key, word in (("maximum_of", "largest"), ("minimum_of", "smallest")):
        if key in spec:
            return f"the {word} of {given(spec[key])} independent values, each {single}"
    return single


def _kind(spec: Record) -> str:
    if "parts" in spec:
        parts = (f"{distribution(part)} (weight {given(part['weight'])})" for part in spec["parts"])
        return f"a mixture of: {'; or '.join(parts)}"
    if "file" in spec:
        column = f"the column {spec['column']} of " if "column" in spec else ""
        return f"one of the measurements in {column}{spec['file']}"
    if "values" not in spec:
        return str(spec["dist"])
    values = spec["values"]
    span = f"from {given(min(values))} to {given(max(values))}"
    if not (weights := spec.get("probabilities") or spec.get("weights")):
        return f"one of {len(values):,} measurements {span}"
    if len(values) > _MOST_LISTED:
        return f"a table of {len(values):,} values {span}"
    rows = (
        f"{given(value)} with probability {given(each / sum(weights))}"
        for value, each in zip(values, weights, strict=True)
    )
    return f"a table of: {'; '.join(rows)}"


def pair_tables(pairs: list[tuple[str, str, float | Record]]) -> Iterator[ReportTable]:
    """The table of correlations, and that of copulas, where the study has any."""
    if rows := [[symbol(a), symbol(b), given(tie)] for a, b, tie in pairs if isinstance(tie, int | float)]:
        yield ReportTable("correlation", "Correlations", ["Variable", "With", "Pearson correlation"], rows)
    if rows := [[symbol(a), symbol(b), *_copula(tie)] for a, b, tie in pairs if not isinstance(tie, int | float)]:
        yield ReportTable("copulas", "Copulas", ["Variable", "With", "Copula", "Extremes that come together"], rows)


def _copula(spec: Record) -> list[str]:
    family = spec["copula"]
    measures = [f"{words} {given(spec[key])}" for key, words in _MEASURES.items() if key in spec]
    if tail := spec.get("tail") or _TIED.get(family.lower()):
        extremes = "high values" if tail == "upper" else "low values"
    else:
        extremes = "both high and low values" if "df" in spec else "none"
    return [", ".join([family, *measures]), extremes]
