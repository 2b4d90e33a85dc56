"""Whether θ differs between the classes of a text column, or between the modes that govern the prediction."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .....core.caveats import Caveat, Remedy, shortfall
from .....core.words import briefly_listed
from ...settings import GOVERNING_MODE, ErrorModel
from .. import false_alarms
from ..remedies import class_line
from .residuals import CheckedColumn, Residuals, where_class
from .trends import SIGNIFICANCE


@dataclass(frozen=True)
class ClassBias:
    """The `n` tests of one class. `ratio` is their θ over that of the `others`, with the series allowed for.

    `p_value` is of this one comparison. `risk` is the share by which the weaker side lies under the average of both.
    """

    label: str
    n: int
    others: int
    ratio: float
    p_value: float
    risk: float


@dataclass(frozen=True)
class ClassComparison:
    """The `classes` of one column, the weakest first. `p_value` allows for the classes and the columns tried."""

    input: str
    is_input: bool
    classes: tuple[ClassBias, ...]
    p_value: float
    warned: bool

    @property
    def telling(self) -> ClassBias:
        return _telling(self.classes)


def _telling(classes: Sequence[ClassBias]) -> ClassBias:
    """The weakest class that is clearly weak, or failing that the class that differs most clearly."""
    weak = [each for each in classes if each.ratio < 1 and each.p_value < SIGNIFICANCE / len(classes)]
    return weak[0] if weak else min(classes, key=lambda each: (round(np.log(each.p_value + 1e-300), 6), each.ratio))


def class_comparisons(views: Sequence[Residuals], columns: Sequence[CheckedColumn]) -> tuple[ClassComparison, ...]:
    """Compare each class of each text column with the rest, in whichever of the `views` shows the clearest difference.

    A column that divides the tests just as an earlier one does is skipped. Those that are warned of come first.
    """
    fitted: dict[CheckedColumn, tuple[float, tuple[ClassBias, ...]]] = {}
    for column in columns:
        if column.is_text and all(column.pattern != each.pattern for each in fitted):
            compared = [
                (column.comparisons(view.used) * min(each.p_value for each in biases), biases)
                for view in views
                if (biases := _biases(view, column))
            ]
            if compared:
                fitted[column] = min(compared, key=lambda each: each[0])
    verdicts = false_alarms.judge(list(fitted), [p_value for p_value, _ in fitted.values()], false_alarms.CLASSES)
    found = []
    for (column, (_, biases)), verdict in zip(fitted.items(), verdicts, strict=True):
        warned = verdict.beyond_chance and _telling(biases).risk > false_alarms.LEAST_RISK
        found.append(ClassComparison(column.name, column.is_input, biases, verdict.p_value, warned))
    return tuple(sorted(found, key=lambda each: (0, -each.telling.risk) if each.warned else (1, each.p_value)))


def _biases(residuals: Residuals, column: CheckedColumn) -> tuple[ClassBias, ...]:
    found = []
    for label, is_member in column.classes(residuals.used):
        if line := residuals.line(is_member):
            members = is_member[residuals.rows_with(is_member)]
            risk = shortfall(1, np.exp((line.slope * (members - members.mean())).min()))
            n = int(members.sum())
            found.append(ClassBias(label, n, len(members) - n, float(np.exp(line.slope)), line.p_value, risk))
    return tuple(sorted(found, key=lambda each: each.ratio))


def class_caveats(
    found: Sequence[ClassComparison], model: ErrorModel, columns: Mapping[str, CheckedColumn]
) -> Iterator[Caveat]:
    """One warning for the governing mode, and one for all the text columns."""

    def line_for(comparison: ClassComparison) -> str | None:
        return class_line(model, "covariate", columns[comparison.input], comparison.telling.label)

    def remedies_for(comparison: ClassComparison) -> tuple[Remedy, ...]:
        line = line_for(comparison)
        return (Remedy(f"Let the error differ by {comparison.input}", line),) if line else ()

    warned = [each for each in found if each.warned]
    modes = [each for each in warned if each.input == GOVERNING_MODE]
    for comparison in modes:
        remedy = "Make each mode a model by itself."
        if line := line_for(comparison):
            remedy = f"Give each mode an error of its own with {line}, or make each a model by itself."
        message = f"{_difference(comparison)} {remedy}"
        yield Caveat("weaker_mode", message, comparison.telling.risk, remedies_for(comparison))
    if texts := [each for each in warned if each not in modes]:
        first, others = texts[0], [each.input for each in texts[1:]]
        remedy = "Pick one class with where."
        if line := line_for(first):
            lead = "Give" if first.is_input else f"If {first.input} is known before the test, give"
            remedy = f"{lead} the classes errors of their own with {line}, or pick one class with where."
        likewise = f" It also differs with {briefly_listed(others)}." if others else ""
        yield Caveat(
            "weaker_class", f"{_difference(first)} {remedy}{likewise}", first.telling.risk, remedies_for(first)
        )


def _difference(comparison: ClassComparison) -> str:
    one = comparison.telling
    these = f"{where_class(comparison.input, one.label)} ({one.n} tests)"
    rest = f"in the other {one.others} tests"
    for other in comparison.classes:
        if other is not one and other.n == one.others:
            rest = f"{where_class(comparison.input, other.label)} ({other.n} tests)"
    weaker, stronger, ratio = (these, rest, one.ratio) if one.ratio < 1 else (rest, these, 1 / one.ratio)
    return (
        f"Test / prediction is {100 * (1 - ratio):.0f} % lower {weaker} than {stronger}. One factor for all is unsafe "
        f"for the weaker, whose θ is {100 * one.risk:.0f} % under the average."
    )
