"""A `where` that drops the weak tests, and so is an exclusion by another name."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from ....calibration.model_error.posterior.contradictions import weakness
from ....core.arrays import Floats, Ints
from ....core.caveats import Caveat
from ....core.errors import FrpcalError
from ....core.formula import Formula
from ....datasets.parsing.grid import name_rows
from .usage import TableUsage

#: Another kind of member is often somewhat weaker. Tests that were picked for it are so in this share of all pairs.
_FAR_BELOW = 0.85
#: A condition that drops more than this many tests for each that it keeps picks a kind of member.
_MOST_DROPPED = 0.5
#: A column with this correlation with ln θ is a ratio of the test and a prediction.
_IS_A_RATIO = 0.9
#: Fewer tests than this show that correlation by chance.
_FEWEST_CORRELATED = 10


def filtered_by_outcome(usage: TableUsage, conditions: Sequence[Formula]) -> Iterator[tuple[str, Caveat]]:
    """Yield the text of each condition that by itself drops tests far weaker than the rest, with its warning.

    A condition on the model's inputs only sets its scope. So does one that drops over a third of the tests, unless it
    reads the result.
    """
    table = usage.table
    filtered = [row for entry in usage.selection.account if entry.status == "filtered" for row in entry.rows]
    if not filtered:
        return
    fails = np.array([np.broadcast_to(each.evaluate(table.values_for(each)) == 0, len(table)) for each in conditions])
    usable = np.isin(table.rows, filtered) & (fails.sum(axis=0) == 1) & (table.reading(usage.result).values > 0)
    for column in usage.inputs:
        usable &= np.isfinite(table.reading(column).values)
    for condition, failing in zip(conditions, fails, strict=True):
        reads_result = any(_follows_the_result(usage, name) for name in condition.names)
        sets_scope = {table.column(name) for name in condition.names} <= set(usage.inputs)
        if not reads_result and (sets_scope or (failing & usable).sum() > _MOST_DROPPED * len(usage.tests)):
            continue
        positions, log_theta = _predicted(usage, np.flatnonzero(failing & usable))
        found = weakness(usage.tests.log_theta, log_theta)
        if found and (reads_result or found.below >= _FAR_BELOW):
            message = (
                f"The condition {condition.text} drops the weak tests: θ is {100 * (1 - found.ratio):.0f} % lower in "
                f"{name_rows(table.rows[positions])} than in the rest. Put back, they would take about "
                f"{100 * found.risk:.0f} % from the design value of θ. Keep the condition only if a designer can know "
                "beforehand that a member meets it. List a faulty test under exclude, with its reason."
            )
            yield condition.text, Caveat("filtered_by_outcome", message, found.risk)


def _follows_the_result(usage: TableUsage, name: str) -> bool:
    column = usage.table.column(name)
    if column not in usage.unused:
        return column == usage.result
    values = usage.values(column)
    known = np.isfinite(values)
    x, y = values[known], usage.tests.log_theta[known]
    return bool(len(x) >= _FEWEST_CORRELATED and np.ptp(x) and np.ptp(y) and abs(np.corrcoef(x, y)[0, 1]) > _IS_A_RATIO)


def _predicted(usage: TableUsage, positions: Ints) -> tuple[Ints, Floats]:
    """Those of the rows that the model can predict, and their ln θ. It need not hold outside the study's `where`."""
    try:
        predicted = usage.model.predict(positions).values if positions.size else np.empty(0)
    except FrpcalError:
        logging.getLogger(__name__).debug("The rows outside the filter are not checked", exc_info=True)
        return positions[:0], np.empty(0)
    known = np.isfinite(predicted) & (predicted > 0)
    return positions[known], np.log(usage.table.reading(usage.result).values[positions[known]] / predicted[known])
