"""A specimen that is described by its cells is found again, or is refused. It is never taken for another."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from frpcal.core.errors import InputError
from frpcal.datasets.specimens import SpecimenFinder

ROW = st.tuples(st.sampled_from(["A", "NA", "B"]), st.sampled_from([6, 9.5]), st.sampled_from([400, 412.5]))


def finder(bench, rows, header=("No", "lab", "d", "V"), **how):
    """The rows are numbered afresh, as a spreadsheet does with a formula."""
    return SpecimenFinder(bench.read([list(header), *([n, *row] for n, row in enumerate(rows, start=1))], **how))


@settings(max_examples=150, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.lists(ROW, min_size=3, max_size=8), st.lists(ROW, min_size=3, max_size=8), st.data())
def test_in_any_other_table_a_specimen_is_found_exactly_if_its_like_are_as_many(bench, before, after, data):
    before, after = [("NB", 8, 300), *before], [("NB", 8, 300), *after]
    position = data.draw(st.integers(0, len(before) - 1))
    specimen, cells = before[position], finder(bench, before).describe(position + 2, results=["V"])
    if before.count(specimen) == after.count(specimen):
        found = finder(bench, after).find(cells) - 2
        assert (after[found], after[:found].count(specimen)) == (specimen, before[:position].count(specimen))
    else:
        with pytest.raises(InputError):
            finder(bench, after).find(cells)


@pytest.mark.parametrize("how", [{"kind": "xlsx"}, {"kind": "ods"}, {"separator": ";", "decimal": ","}])
def test_a_specimen_outlasts_sorting_another_format_a_new_column_and_a_correction_elsewhere(bench, how):
    before = [[*bench.header, "ratio"], *([*row, row[5] / row[4]] for row in bench.rows)]
    cells = SpecimenFinder(bench.read(before)).describe(3, results=["fb"])
    assert cells == {"Specimen": "B2", "Series": "Ehsani", "d": 6, "r": 12, "fu": 1142, "fb": 796.5}
    bench.rows[0][5] = 821
    after = [["fb (calc)", *bench.header, "ratio"], *([700, *row, 0.7] for row in reversed(bench.rows))]
    assert SpecimenFinder(bench.read(after, **how)).find(cells) == 9


def test_a_series_that_is_named_once_tells_equal_rows_apart(bench):
    rows = [("Lee", 6, 400), ("", 8, 500), ("Wu", 9, 450), ("", 8, 500)]
    cells = finder(bench, rows).describe(5, series=["lab"])
    assert cells == {"lab": "Wu", "d": 8, "V": 500}
    assert finder(bench, [("Wu", 7, 420), ("", 8, 500), ("Lee", 6, 400), ("", 8, 500)]).find(cells) == 3


def test_a_wide_table_gives_a_few_cells_and_whatever_else_tells_the_specimen_apart(bench):
    header = ["No", *"abcdefghijkl", "V"]
    rows = [[*[5] * 11, last, 70] for last in (1, 7, 4)]
    assert list(finder(bench, rows, header).describe(3, results=["V"])) == [*"abcdefg", "l", "V"]


def test_a_corrected_specimen_is_not_guessed_but_the_nearest_row_is_named(bench):
    cells = SpecimenFinder(bench.read()).describe(5)
    bench.rows[3][5] = 107.5
    with pytest.raises(InputError, match=r"fb = 1075\. The nearest is row 5, with fb = 107\.5") as refusal:
        SpecimenFinder(bench.read()).find(cells)
    assert refusal.value.diagnostics["rows"] == [5]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({}, "does not describe"),
        ({"d": 6, "identical rows": "3 of 2"}, "does not describe"),
        ({"d": 6}, "1 row should have d = 6, but 2 do in tests.csv: rows 3, 6"),
        ({"Specimen": "B1", "depth": 6}, "no column depth"),
    ],
)
def test_a_description_that_is_unclear_is_refused(bench, cells, message):
    with pytest.raises(InputError, match=message):
        SpecimenFinder(bench.read()).find(cells)
