"""Headers, and whatever people put around and between the rows of a table."""

import pytest

from frpcal.core import InputError
from frpcal.datasets import read_table
from frpcal.datasets.selection import select

NAMES = ["Specimen", "Series", "d", "r", "fu", "fb"]
UNITS = ["", "", "mm", "mm", "MPa", "MPa"]


@pytest.mark.parametrize(
    "above",
    [
        [["Bend tests on FRP bars"]],
        [["Bend tests"], [], []],
        [[], ["", "", "Bend tests (all in ksi before 2019)"]],
        [["Bend tests", "compiled by the task group", 2020]],
        [["Author:", "Task group"], ["Version:", 3], ["Date:", "2020-01-02"], []],
        [["Version", 3, "Year", 2020]],
        [["", "", "phi", 0.75], ["", "", "beta", 3.5], []],
        [["", "", "a", "b", "c"], ["Constants", "", 0.05, 0.3, 1.5], []],
        [["# exported"], ["# d, r in mm"]],
        [["", "Mean", 8.1, 21.2, 1411, 679], []],
    ],
)
def test_rows_above_the_header_are_left_aside(bench, above):
    table = bench.read([*above, bench.header, *bench.rows])
    bench.assert_clean(table)
    assert table.rows[0] == len(above) + 2


@pytest.mark.parametrize(
    "header",
    [
        [NAMES, UNITS],
        [NAMES, ["-", "-", "[mm]", "[mm]", "[Mpa]", "[Mpa]"]],
        [NAMES, ["Units", "", "(mm)", "(mm)", "(MPa)", "(MPa)"], []],
        [NAMES, [], UNITS],
        [UNITS, NAMES],
        [NAMES, UNITS, [1, 2, 3, 4, 5, 6]],
        [NAMES, UNITS, ["(1)", "(2)", "(3)", "(4)", "(5)", "(6)"]],
        [NAMES, UNITS, ["---"] * 6],
        [["", "", "Geometry", "", "Strength", ""], NAMES, UNITS],
        [["Specimen", "Series", "Geometry (mm)", "", "Strength (MPa)", ""], ["", "", "d", "r", "fu", "fb"]],
        [["Name", "Source", "Bar diameter", "Bend radius", "Straight strength", "Bend strength"], NAMES, UNITS],
        [NAMES, ["name", "source", "bar diameter", "bend radius", "straight strength", "bend strength"], UNITS],
        [["Specimen", "Series", "d (mm)", "r (mm)", "Strength (MPa)", ""], ["", "", "", "", "fu", "fb"]],
        [["Specimen", "Series", "d\n(mm)", " r [mm] ", "fu, MPa", "fb / MPa"]],
        [["SPECIMEN", "SERIES", "D (MM)", "R (MM)", "FU (MPA)", "FB (MPA)"]],
        [["# Specimen", "Series", "d_mm", "r_mm", "f_u in MPa", "f_b MPa"]],
    ],
)
def test_headers_and_units_in_any_arrangement(bench, header):
    bench.assert_clean(bench.read([["Title"], [], *header, *bench.rows]))
    bench.assert_clean(bench.read([*header, *bench.rows]))


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_merged_title_header_groups_and_numbers(bench, kind):
    bench.rows[1][1] = bench.rows[2][1] = bench.rows[4][1] = bench.rows[5][1] = ""
    top = [["Bend tests"], ["Specimen", "Series", "Size (mm)", "", "Strength (MPa)"], ["", "", "d", "r", "fu", "fb"]]
    merges = [(0, 0, 0, 5), (1, 0, 2, 0), (1, 1, 2, 1), (1, 2, 1, 3), (1, 4, 1, 5), (3, 1, 5, 1), (6, 1, 8, 1)]
    bench.rows[2][3] = ""
    table = bench.read([*top, *bench.rows], kind, merges=[*merges, (4, 3, 5, 3)])
    bench.assert_clean(table)
    assert table.labels("Series")[2] == "Ehsani"


def test_a_merged_test_value_counts_once(bench):
    bench.rows[1][5] = ""
    chosen = bench.select(bench.read(kind="xlsx", merges=[(1, 5, 2, 5)]))
    assert [(entry.status, entry.rows) for entry in chosen.account[1:]] == [("incomplete", (3,))]


def test_sub_headers_take_their_names_from_above(bench):
    table = bench.typed("id,Shear,,Moment,\n,test,code,test,code\nA,1,2,3,4\nB,5,6,7,8\n")
    assert [column.name for column in table.columns] == ["id", "Shear_test", "Shear_code", "Moment_test", "Moment_code"]


def test_symbols_that_look_like_units_are_names(bench):
    table = bench.typed("Depth,Thickness,Force,Flange\nh,t,N,tf\n1,2,3,5\n5,6,7,8\n")
    assert [(column.name, column.unit) for column in table.columns] == [(name, None) for name in ("h", "t", "N", "tf")]


@pytest.mark.parametrize(
    "below",
    [
        [["Source: the task group"]],
        [[], ["Notes"], ["* failed in the grip"], ["a", "estimated from a figure"]],
        [["Source: Imjai et al.", "Polymers", 2020]],
        [["Compiled from Ehsani", "Thériault", "Shehata", "and others whose reports could not be found again"]],
        [["", "", "", "", "", "#DIV/0!"], ["", "", "", "", "", "#DIV/0!"]],
        [[], ["", "", "Model", "Bias", "Scatter"], ["", "", "JSCE", 1.02, 0.27], ["", "", "Lee", 0.98, 0.31]],
    ],
)
def test_footers_are_left_aside_and_listed(bench, below):
    table = bench.read([bench.header, *bench.rows, *below])
    bench.assert_clean(table)
    assert any("Left aside" in sentence and str(10 + len(below)) in sentence for sentence in table.layout)


@pytest.mark.parametrize("gap", [[""], ["", ""], []])
@pytest.mark.parametrize("first", [0, 1, 3])
def test_a_block_beside_the_data_hides_no_specimen(bench, gap, first):
    rows = [bench.header, *bench.rows]
    block = [["", "fb"] if gap else ["", ""], ["Mean", 679.0], ["SD", 222.1], ["Max", 1075]]
    for row, cells in zip(rows[first:], block, strict=False):
        row += [*gap, *cells]
    bench.assert_clean(bench.read(rows))


def test_a_block_that_is_longer_than_the_table_or_to_its_left(bench):
    rows = [[*row, "", "key" if not n else "text"] for n, row in enumerate([bench.header, *bench.rows])]
    bench.assert_clean(bench.read([*rows, *[[""] * 7 + ["more text"]] * 4]))
    left = [["Constant", "Value"], ["phi", 0.75], ["Mean", 3.5], *[["", ""]] * 7]
    bench.assert_clean(bench.read([[*a, "", *b] for a, b in zip(left, [bench.header, *bench.rows], strict=True)]))


def test_empty_columns_and_rows_inside_the_table(bench, kind):
    rows = [["", *row[:4], "", *row[4:]] for row in [bench.header, *bench.rows]]
    table = bench.read([[], *rows[:4], [], [], *rows[4:]], kind)
    bench.assert_clean(table)
    assert table.rows.tolist() == [3, 4, 5, 8, 9, 10, 11, 12, 13]
    assert table.cell("fb", 3).endswith("row 8, column 'fb (MPa)' (cell H8)")


@pytest.mark.parametrize("column", [0, 1, 2])
def test_sub_headings_become_a_column(bench, column):
    rows = [bench.header]
    for n, row in enumerate(bench.rows):
        rows += [[""] * column + [row[1]]] if n % 3 == 0 else []
        rows.append([row[0], "", *row[2:]])
    table = bench.read(rows)
    bench.assert_clean(table, group="Series" if column == 1 else "section")


def test_a_header_repeated_on_every_page(bench, kind):
    rows = bench.rows
    table = bench.read(
        [NAMES, UNITS, *rows[:3], NAMES, UNITS, *rows[3:6], [], ["Table 1 (cont.)"], NAMES, *rows[6:]], kind
    )
    bench.assert_clean(table)
    assert "The header is repeated in rows 6–7, 13." in table.layout


@pytest.mark.parametrize("between", [[], [[]]])
@pytest.mark.parametrize("split", [2, 7])
@pytest.mark.parametrize(
    "second",
    [
        ["Specimen", "Series", "r (mm)", "d (mm)", "fu (MPa)", "fb (MPa)"],
        ["Specimen", "Series", "d (in)", "r (in)", "fu (ksi)", "fb (ksi)"],
        ["", "", "in", "in", "ksi", "ksi"],
    ],
)
def test_a_second_part_with_other_columns_or_units_is_refused(bench, between, split, second):
    path = bench.save([bench.header, *bench.rows[:split], *between, second, *bench.rows[split:]])
    with pytest.raises(InputError, match=rf"row {split + len(between) + 2} begins a second part.*--header-row 1"):
        read_table(path)
    first = read_table(path, header_row=1)
    assert len(first.rows) == split
    assert "another table" in first.caveats[0].message


@pytest.mark.parametrize("position", [0, 4, 8])
@pytest.mark.parametrize("cells", [["", "", "", ""], ["-", "n/a", "-", "-"], ["not tested"] * 4, ["lost", "", "", ""]])
def test_a_specimen_without_numbers_is_still_a_row(bench, position, cells):
    bench.rows[position][2:] = cells
    table = bench.read()
    assert table.rows.tolist() == list(range(2, 11))
    assert [column.name for column in table.columns] == NAMES


def test_a_specimen_with_only_its_name_is_incomplete(bench):
    chosen = bench.select(bench.read([bench.header, *bench.rows, ["B10"]]))
    assert chosen.account[1].rows == (11,)


def test_narrow_tables(bench):
    table = bench.typed("Author,Task group\nYear,2020\n\nid,fb\nA1,812\nA2,broke early\nA3,790\nA4,801\n")
    assert table.rows.tolist() == [5, 6, 7, 8]
    assert bench.typed("Bend strength\n\nfb\n812.5\n790\n").numbers("fb").tolist() == [812.5, 790]
    assert bench.typed("share\n0.25\n").numbers("share").tolist() == [0.25]
    assert bench.typed("name,kind\nA,x\nB,y\n").labels("kind").tolist() == ["x", "y"]


def test_headers_that_are_numbers(bench):
    table = bench.typed("id,d,r,fb,0.5,0.92\nA,8,16,812,548,663\nB,6,12,796,457,553\n")
    assert table.numbers("0.92").tolist() == [663, 553]


def test_a_table_without_a_header(bench):
    path = bench.save(bench.rows)
    with pytest.raises(InputError, match=r"no header.*--header-row 0"):
        read_table(path)
    assert select(read_table(path, header_row=0), observed="column_F").observed.size == 9


def test_nothing_to_read(bench):
    with pytest.raises(InputError, match="the table is empty"):
        bench.typed(",,\n\n")
    with pytest.raises(InputError, match="no rows of data"):
        bench.read([bench.header])
    with pytest.raises(InputError, match="row 40 is empty"):
        read_table(bench.save(), header_row=40)


def test_tests_under_a_heading_that_disowns_them(bench):
    chosen = bench.assert_clean(bench.read([bench.header, *bench.rows[:7], [], ["Outliers"], *bench.rows[7:]]))
    assert "seems to exclude it: rows 11–12" in chosen.caveats[0].message


def test_a_table_continued_beside_itself(bench):
    halves = zip([bench.header, *bench.rows[:6]], [bench.header, *bench.rows[6:], [], [], []], strict=True)
    table = bench.read([[*left, "", *right] for left, right in halves])
    assert "columns H–M" in table.caveats[0].message


def test_a_row_of_units_in_single_letters(bench):
    assert [column.unit for column in bench.typed("id,L,P\n,m,N\nA,1.5,812\nB,2,790\n").columns] == [None, "m", "N"]


def test_a_sub_heading_over_the_only_column_of_numbers(bench):
    assert bench.typed("fb,id\nSeries A\n812,A1\n790,A2\nSeries B\n640,B1\n").numbers("fb").tolist() == [812, 790, 640]


def test_a_unit_given_twice_in_two_ways_is_not_chosen_from(bench):
    assert bench.typed("id,d (mm),fb (MPa)\n,mm,ksi\nA,8,112\nB,6,96\n").column("fb").unit == "MPa or ksi"


def test_a_missing_column_points_to_the_choice_of_header(bench):
    history = [["t", "F", "u"], *([n, 2 * n, n * n] for n in range(20))]
    with pytest.raises(InputError, match=r"no column 'fb'.*header is in row 12.*--header-row"):
        bench.read([["id", "d", "fb"], *([row[0], row[2], row[5]] for row in bench.rows), [], *history]).column("fb")
