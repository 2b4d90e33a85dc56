"""The checks for pitfalls in the rows that a model uses. Those that it drops are judged in `filters`."""

from collections.abc import Iterator

from ....core.caveats import Caveat
from ...study_file.keys import StudySpec
from .formula_units import unconverted_units
from .inputs import outcomes_as_inputs, specified_strengths
from .results import means_of_specimens, one_row_for_each_equation, result_is_another_column, result_is_no_test
from .usage import TableUsage


def pitfalls(usage: TableUsage, study: StudySpec) -> Iterator[Caveat]:
    """Yield a warning for each pitfall that a model of the study seems to have met."""
    yield from unconverted_units(usage)
    yield from result_is_no_test(usage)
    yield from result_is_another_column(usage)
    yield from means_of_specimens(usage)
    yield from one_row_for_each_equation(usage)
    yield from outcomes_as_inputs(usage)
    yield from specified_strengths(usage, study)
