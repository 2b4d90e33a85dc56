"""The quantities by which `where` chose a model's tests, and what those tests cover of each."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....core.formula import Formula
from ....core.formula.tree import COMPARISONS, Apply, Name, Node, children, unknowns_in
from ...planning.candidates import Candidate
from .record import ChoosingQuantityRecord


def chosen_by(candidate: Candidate) -> dict[str, ChoosingQuantityRecord]:
    """A quantity that none of the tests has a value of is left out."""
    columns, positions = replace(candidate.columns, caveats=[]), candidate.selection.positions
    table, found = columns.table, dict[str, ChoosingQuantityRecord]()
    for text in filter(None, (candidate.data.where, candidate.spec.where)):
        condition = columns.formula(text, "where")
        for quantity in map(condition.part, [*_compared(condition), *map(Name, condition.names)]):
            column = columns.plain_column(quantity)
            if column and column not in table.numeric_names(condition):
                if labels := list(dict.fromkeys(filter(None, table.labels(column)[positions].tolist()))):
                    found[column] = {"unit": None, "values": labels}
                continue
            every_row = np.asarray(quantity.evaluate(table.values_for(quantity)), dtype=float)
            values = np.broadcast_to(every_row, len(table))[positions]
            if (known := values[np.isfinite(values)]).size:
                unit = columns.unit(column) if column else None
                found[quantity.text] = {"unit": unit, "values": [float(known.min()), float(known.max())]}
    return found


def _compared(condition: Formula) -> Iterator[Node]:
    """Each side of a comparison that is a formula of the columns, such as a / d in a / d >= 2.5."""
    pending = [condition.tree]
    for node in pending:
        if not (isinstance(node, Apply) and node.operation in COMPARISONS):
            pending += children(node)
        elif not unknowns_in(node):
            yield from (side for side in node.args if condition.part(side).names)
