"""The Sobol indices in plain words, for the opening of the report."""

from ....core.symbols import symbol
from ...report.blocks import Figure, ReportTable
from ...report.words import fixed
from ..section import Opening
from .chapter import indices, ranked
from .record import SensitivityResults

_MOST_INDICES = 8


def add_finding(results: SensitivityResults, opening: Opening) -> None:
    """They are the finding only of a study that has no other, and the picture of a finding that has none."""
    if not opening.statements:
        opening.statements.append(_statement(results))
        opening.topics.append("sensitivity")
    found = results["sensitivity"]
    if opening.picture is None and "total" in found:
        opening.picture = next((each for each in indices(results, found, "sobol") if isinstance(each, Figure)), None)
        if "sensitivity" not in opening.topics:
            opening.topics.append("sensitivity")


def summary_tables(results: SensitivityResults) -> list[ReportTable]:
    found = results["sensitivity"]
    if "total" not in found or not found["total"]:
        return []
    rows = [
        [symbol(name), fixed(found["first"][name]["value"]), fixed(found["total"][name]["value"])]
        for name in ranked(found)[:_MOST_INDICES]
    ]
    return [ReportTable("sobol", "Sobol indices", ["Variable", "First order", "Total"], rows)]


def _statement(results: SensitivityResults) -> str:
    """Which variable matters most to the main output or, if there is none, to the first further one."""
    record = results["sensitivity"]
    found = record if "total" in record else next(iter(record["also"].values()))
    if not found["defined"]:
        return "The output does not vary in the samples, so its Sobol indices are undefined."
    name = ranked(found)[0]
    share = found["total"][name]["value"]
    return (
        f"{symbol(name)} matters most: with its interactions, it accounts for {100 * share:.0f} % of the "
        "variance of the output."
    )
