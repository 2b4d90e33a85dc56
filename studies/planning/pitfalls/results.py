"""A column of results that does not hold the result of one test in each row. No sign is certain, so these only warn."""

import re
from collections.abc import Iterator

import numpy as np

from ....calibration.model_error.posterior.contradictions import design_risk
from ....calibration.model_error.posterior.predictive import DESIGN_LEVEL
from ....core.arrays import Floats
from ....core.caveats import LARGE, SMALL, Caveat, shortfall
from ....core.units import same_unit
from ....datasets.parsing.cells import quoted
from ....datasets.parsing.column_names import Column
from ....datasets.parsing.grid import some_of
from .usage import TableUsage, words_of

#: Each word may follow a symbol of one or two letters, as in Vpred.
_PREDICTED = re.compile(r"[a-z]{0,2}(pred|predicted|prediction|theo|theor|theory|theoretical)")
#: A test result, such as a bond stress, may be calculated from the load. So this word needs a second sign.
_CALCULATED = re.compile(r"[a-z]{0,2}(calc|calculated)|[a-z]?cal")
_TESTED = re.compile(r"[a-z]{0,2}(test|tested|exp|expt|experiment|experimental|measured|observed)")
_P_OVER_E = re.compile(r"P ?/ ?E( ratio)?", re.IGNORECASE)
#: A median within this factor of another may be of the same quantity.
_ALIKE = 2.5

_MEAN = frozenset({"mean", "average", "avg"})
_COUNT = re.compile(r"n|count|((n|no|num|number) (of )?)?(specimens|tests|replicates|repeats|samples)")
_COV = re.compile(r"cov|cv")
_DEVIATION = re.compile(r"sd|std|stdev|stddev|standarddeviation")
#: No set of like specimens has a CoV above this.
_GREATEST_COV = 0.6
#: A statistic of each row's own specimens is given in this share of the rows, and differs from the next as often.
_MOST_ROWS = 0.6
#: The number of specimens behind a mean, where the table does not give it.
_USUAL_COUNT = 3

#: A table lists its tests under at most this many equations.
_MOST_EQUATIONS = 12
#: Two classes hold the same tests if they share this many different results, which are this share of each one's rows.
_FEWEST_SHARED, _SHARED = 10, 0.7


def result_is_no_test(usage: TableUsage) -> Iterator[Caveat]:
    """Warn if the header of the results is that of a prediction, or of prediction / test.

    The risk is that of θ being upside down. It is never slight, since the result is then wrong either way.
    """
    result, log_theta = usage.result, usage.tests.log_theta
    risk = max(design_risk(log_theta, -log_theta), LARGE)
    over, _, under = result.header.partition("/")
    if _P_OVER_E.fullmatch(result.header.strip()) or (_is_predicted(over) and _says(under, _TESTED)):
        if not usage.inputs and 1 / _ALIKE < np.median(usage.tests.observed) < _ALIKE:
            message = (
                f"The test results are read from {quoted(result.header)}, which seems to be prediction / test. Then θ "
                "is upside down, and an unsafe equation looks safe. Give as observed the measured capacity, or a "
                "column of test / prediction."
            )
            yield Caveat("result_is_prediction", message, risk)
    elif _is_predicted(result.header):
        rivals = [each for each in (*usage.inputs, *usage.unused) if _may_be_the_test(usage, each)]
        if rivals or _says(result.header, _PREDICTED):
            instead = f", such as {quoted(rivals[0].header)}" if rivals else ""
            message = (
                f"The test results are read from {quoted(result.header)}, which seems to be a prediction. If test and "
                "prediction are swapped, θ is upside down, and an unsafe equation looks safe. Give as observed the "
                f"measured capacity{instead}, or rename the column if it is that."
            )
            yield Caveat("result_is_prediction", message, risk)


def result_is_another_column(usage: TableUsage) -> Iterator[Caveat]:
    """Warn if a column of predictions is set against another capacity, while a third says that it holds the tests."""
    if not usage.model.spec.column or _says(usage.result.header, _TESTED) or _is_predicted(usage.result.header):
        return
    if rivals := [each for each in usage.unused if _may_be_the_test(usage, each)]:
        message = (
            f"The test results are read from {quoted(usage.result.header)}, but {quoted(rivals[0].header)} seems to "
            "hold them. One prediction against another has too little scatter, so the factor would be too generous. "
            "Give as observed the measured capacity."
        )
        yield Caveat("result_is_prediction", message, LARGE)


def _says(header: str, word: re.Pattern[str]) -> bool:
    return any(word.fullmatch(each) for each in words_of(header))


def _is_predicted(header: str) -> bool:
    return (_says(header, _PREDICTED) or _says(header, _CALCULATED)) and not _says(header, _TESTED)


def _may_be_the_test(usage: TableUsage, column: Column) -> bool:
    ratios = usage.values(column) / usage.tests.observed
    ratios = ratios[ratios > 0]
    is_alike = ratios.size and 1 / _ALIKE < np.median(ratios) < _ALIKE
    return bool(is_alike and _says(column.header, _TESTED) and same_unit(column.unit or "", usage.result.unit or ""))


def means_of_specimens(usage: TableUsage) -> Iterator[Caveat]:
    """Warn if each row is the mean of several specimens, which scatters less than a specimen does.

    A CoV of each row's own is sign enough. Otherwise two are needed, of a standard deviation, a count and a header
    that says "mean", since n may be a number of bars and an average bond stress may be that of one test.
    """
    counts = [each for each in usage.unused if _is_count(usage, each)]
    spreads = {each: cov for each in usage.unused if (cov := _row_cov(usage, each)) is not None}
    says_mean = bool(_MEAN.intersection(words_of(usage.result.header)))
    has_cov = any(_COV.fullmatch(_statistic(usage, each)) for each in spreads)
    counts_specimens = any(len(each.name) > 1 for each in counts)
    if not (has_cov or (spreads and (counts or says_mean)) or (says_mean and counts_specimens)):
        return
    risk, effect = LARGE, "so the factor is too generous"
    remedy = "Give each specimen its own row."
    if spreads:
        count = np.fmax(usage.values(counts[0]), 1) if counts else _USUAL_COUNT
        hidden = float(np.sqrt(np.nanmean(next(iter(spreads.values())) ** 2 * (1 - 1 / count))))
        scatter = usage.tests.log_theta.std(ddof=1)
        risk = max(shortfall(1, np.exp(-DESIGN_LEVEL * (np.hypot(scatter, hidden) - scatter))), SMALL)
        effect = f"and the scatter that they hide would take about {100 * risk:.0f} % from the design value of θ"
        remedy += f" Failing that, multiply the resistance by a variable with a mean of 1 and a CoV of {hidden:.2g}."
    signs = " and ".join(quoted(each.header) for each in [*[usage.result] * says_mean, *counts[:1], *list(spreads)[:1]])
    message = (
        f"Each row seems to be the mean of several specimens, to judge by {signs}. Means scatter less than specimens "
        f"do, {effect}. {remedy}"
    )
    yield Caveat("rows_are_means", message, risk)


def _is_count(usage: TableUsage, column: Column) -> bool:
    if not _COUNT.fullmatch(" ".join(words_of(column.name))):
        return False
    values = usage.values(column)
    values = values[np.isfinite(values)]
    return bool(values.size and not (values % 1).any() and np.median(values) > 1)


def _statistic(usage: TableUsage, column: Column) -> str:
    """What is left of a column's name without that of the result: "cov" of V_CoV, but "fccov" of fc_CoV."""
    of_result = {*words_of(usage.result.name), "of"}
    name = re.sub("CoV|C_o_V|C_O_V", "_cov", column.name).lower().replace("coefficient_of_variation", "cov")
    return "".join(word for word in words_of(name) if word not in of_result)


def _row_cov(usage: TableUsage, column: Column) -> Floats | None:
    """The CoV of the specimens behind each row, if the column gives it. One that a set of rows shares is not that."""
    statistic, values = _statistic(usage, column), usage.values(column)
    known = values[values >= 0]
    if len(known) < _MOST_ROWS * len(values) or np.mean(np.diff(known) != 0) < _MOST_ROWS:
        return None
    if _DEVIATION.fullmatch(statistic):
        cov = values / usage.tests.observed
    elif _COV.fullmatch(statistic) and column.unit in (None, "", "-", "%"):
        # In lower case and without a unit, large numbers may be the concrete's cover.
        is_percent = column.unit == "%" or (np.median(known) > 1 and not column.name.islower())
        cov = values / 100 if is_percent else values
    else:
        return None
    return cov if np.nanmedian(cov) < _GREATEST_COV else None


def one_row_for_each_equation(usage: TableUsage) -> Iterator[Caveat]:
    """Warn if the classes of a column list the same results again with other predictions, as for rival equations.

    The risk is that of the class with the lowest design value. Within a rounded table's series, results also repeat by
    chance, but then they repeat within a class too, and so are too few.
    """
    tests = usage.tests
    keys = list(zip(tests.series[1].tolist(), tests.observed.tolist(), strict=True))
    if len(keys) - len(set(keys)) < _FEWEST_SHARED:
        return
    for column in usage.table.columns:
        labels = usage.table.labels(column)[usage.selection.positions].astype(str)
        names, counts = np.unique(labels, return_counts=True)
        if not 1 < len(names) <= _MOST_EQUATIONS:
            continue
        largest = names[np.argsort(-counts, kind="stable")[:2]]
        first, second = ({keys[i]: tests.predicted[i] for i in np.flatnonzero(labels == name)} for name in largest)
        shared = [key for key in first if key in second and first[key] != second[key]]
        if len(shared) >= max(_FEWEST_SHARED, _SHARED * counts.max()):
            classes = names[counts >= _FEWEST_SHARED].tolist()
            risks = {name: design_risk(tests.log_theta, tests.log_theta[labels == name]) for name in classes}
            message = (
                f"The same results are listed again, with other predictions, for each {column.name} "
                f"({some_of(names.tolist(), ', ')}). So each test counts several times, and θ mixes several equations. "
                f"Pick the rows of one, as with where = '{column.name} == {_as_literal(usage, column, largest[0])}'."
            )
            yield Caveat("several_equations", message, max(*risks.values(), LARGE))
            return


def _as_literal(usage: TableUsage, column: Column, label: str) -> str:
    return label if usage.table.is_numeric(column) else f'"{label}"'
