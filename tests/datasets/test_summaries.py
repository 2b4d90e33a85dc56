"""A summary must never be taken for a specimen, nor a specimen for a summary."""

from statistics import mean, median, stdev

import numpy as np
import pytest

from frpcal.datasets.reader import table_from_frame


def cov(values):
    return stdev(values) / mean(values)


def summary(rows, statistic, labels=("", ""), columns=(2, 3, 4, 5), digits=2):
    return [*labels, *(round(statistic([r[c] for r in rows]), digits) if c in columns else "" for c in range(2, 6))]


@pytest.mark.parametrize("columns", [(5,), (2, 3, 4, 5)])
@pytest.mark.parametrize("gap", [[], [[]]])
@pytest.mark.parametrize(
    "words",
    [
        ("Mean", "SD", "CoV", "Min", "Max", "n"),
        ("AVERAGE:", "St. dev.", "C.V. (%)", "minimum", "maximum", "Count"),
        ("Mittelwert", "Standardabweichung", "V", "kleinster", "größter", "Anzahl"),
        ("平均值", "标准差", "变异系数", "最小值", "最大值", "数量"),
        ("Keskiarvo", "Keskihajonta", "Vaihtelukerroin", "Pienin", "Suurin", "Lukumäärä"),
        ("",) * 6,
    ],
)
def test_statistics_under_the_data(bench, columns, gap, words):
    statistics = zip(words, (mean, stdev, cov, min, max, len), strict=True)
    below = [summary(bench.rows, statistic, (word, ""), columns) for word, statistic in statistics]
    table = bench.read([bench.header, *bench.rows, *gap, *below])
    bench.assert_clean(table)
    assert f"rows {11 + len(gap)}–{16 + len(gap)}" in table.caveats[0].message


@pytest.mark.parametrize(
    "row",
    [
        ["Mean", "", "", "", "", 700],
        ["", "", "", "", "Mean", 700],
        ["Mean", "All", 8, 20, 1400, 700],
        ["Mean", "-", "-", "-", "-", 700],
        ["Max", "-", "-", "-", "-", 1075],
        ["Average of all tests", "", 8, 20, 1400, 700],
        ["Mean value (n = 9)", "All series", 8, 20, 1400, 700],
        ["5% fractile", "", "", "", "", 330],
        ["Total", "", "", "", "", 6110.5],
        ["", "", "", "", "", 679],
    ],
)
def test_one_summary_even_if_it_is_out_of_date(bench, row):
    bench.assert_clean(bench.read([bench.header, *bench.rows, row]))


def test_a_summary_over_the_data(bench):
    bench.assert_clean(bench.read([bench.header, summary(bench.rows, mean, ("Mean", "")), *bench.rows]))


@pytest.mark.parametrize("columns", [(5,), (2, 3, 4, 5)])
@pytest.mark.parametrize("labels", [("Mean", ""), ("Avg.", "{}"), ("", "{} average"), ("", ""), ("B-avg", "{}")])
def test_a_mean_after_every_series(bench, kind, labels, columns):
    rows = [bench.header]
    for start in (0, 3, 6):
        series = bench.rows[start : start + 3]
        rows += [*series, summary(series, mean, [each.format(series[0][1]) for each in labels], columns)]
    bench.assert_clean(bench.read([*rows, summary(bench.rows, median, ("Median", ""))], kind))


def test_a_mean_that_repeats_the_geometry_of_its_series(bench):
    rows = [["Specimen", "d", "r", "fb"]]
    for n, tests in enumerate([(812, 790, 845), (640, 655, 601), (410, 432, 444)] * 5):
        rows += [[f"S{n}-{i}", 8 + n, 24, test] for i, test in enumerate(tests)]
        rows += [["Mean", 8 + n, 24, round(mean(tests))], ["SD", 8 + n, 24, round(stdev(tests), 1)]]
    assert len(bench.read(rows).rows) == 45


def test_a_label_among_the_numbers(bench):
    below = [["", "", 8, 16, "Mean", 700], ["", "", "", "", "CoV", "31%"]]
    bench.assert_clean(bench.read([bench.header, *bench.rows, *below]))


def test_a_table_of_numbers_alone(bench):
    rows = [row[2:] for row in (bench.header, *bench.rows, summary(bench.rows, mean), summary(bench.rows, stdev))]
    assert len(bench.read(rows).rows) == 9


@pytest.mark.parametrize("position", [0, 4, 8])
@pytest.mark.parametrize(
    "labels", [("SD", "x"), ("CV", "x"), ("N", "x"), ("B0", "Min et al."), ("B0", "Max"), ("Max-1", "x"), ("", "x")]
)
def test_specimens_with_unlucky_names_are_kept(bench, position, labels):
    bench.rows[position][:2] = labels
    assert bench.select(bench.read()).observed.size == 9


def test_a_remark_does_not_make_a_summary(bench):
    bench.header.append("Remark")
    bench.rows[8].append("mean")
    bench.rows[4].append("average of three tests")
    bench.assert_clean(bench.read())


def test_a_column_that_says_which_values_are_means(bench):
    rows = [[row[0], row[1], "mean" if n % 2 == 0 else "single", *row[2:]] for n, row in enumerate(bench.rows)]
    bench.assert_clean(bench.read([[*bench.header[:2], "Kind of value", *bench.header[2:]], *rows]))


def test_an_unnamed_last_row_that_is_no_statistic_is_used_with_a_warning(bench):
    chosen = bench.select(bench.read([bench.header, *bench.rows, ["", "", 8, 20, 1400, 555]]))
    assert chosen.observed[-1] == 555
    assert any(each.code == "doubtful_rows" and "row 11" in each.message for each in chosen.caveats)


@pytest.mark.parametrize("seed", range(4))
def test_no_specimen_of_a_random_table_is_taken_for_a_summary(bench, seed):
    rng = np.random.default_rng(seed)
    for _ in range(25):
        count, digits = rng.integers(4, 40), int(rng.integers(0, 3))
        rows = [
            [f"S{n // 4}" if n % 4 == 0 else "", int(rng.choice([6, 8, 10])), *np.round(rng.normal(800, 90, 2), digits)]
            for n in range(count)
        ]
        for row in rows[1:]:
            row[2] = "" if rng.random() < 0.1 else row[2]
        assert len(bench.read([["series", "d", "fu", "fb"], *rows]).rows) == count


@pytest.mark.parametrize("at", [2, 5])
def test_a_mean_labelled_after_some_numbers(bench, at):
    rows = [["Source", "Year", "d", "fb"]]
    for n, tests in enumerate([(812, 790, 845), (640, 655, 601), (410, 432, 444)] * 3):
        rows += [[f"Author {'ABCDEFGHI'[n]}", 1990 + n, 8 + n, test] for test in (*tests, round(mean(tests)))]
    for n, row in enumerate(rows):
        row.insert(at, "Test" if not n else "abc"[n % 4 - 1] if n % 4 else "Mean")
    assert len(bench.read(rows).rows) == 27


def test_the_centre_of_a_grid_of_cases_is_no_mean(bench):
    assert len(bench.typed("L,h\n100,200\n100,600\n300,200\n300,600\n200,400\n")) == 5


def test_a_summary_in_a_data_frame(bench):
    frame = bench.read().to_frame().reset_index(drop=True)
    frame.loc["mean"] = frame.mean(numeric_only=True)
    table = table_from_frame(frame)
    assert len(table) == 9
    assert "row 10" in table.caveats[0].message


@pytest.mark.parametrize(
    "below",
    [
        [[], ["Summary by series"], ["", "Ehsani", 7.8, 17.5, 1293, 818], ["", "Shehata", 8.8, 30.5, 1535, 533]],
        [["", "", "n", "Mean", "SD", "CoV"], ["fb", "", 9, 679, 222, 0.33], ["fu", "", 9, 1411, 440, 0.31]],
        [[], ["References"], [1, "Ehsani et al.", "", "", "", 1995], [2, "Shehata et al.", "", "", "", 2000]],
        [["Number of tests", "", "", "", "", 9], ["k_n", "", "", "", "", 1.96], ["f_k", "all", 8, 20, 1400, 244]],
        [[], ["Proposed", "", "", "", 1400, 480]],
        [[], ["", "", "fb (MPa)", "d (mm)", "r (mm)", "fu (MPa)"], ["mean", "", 679, 8, 21, 1411]],
    ],
)
def test_blocks_of_statistics_or_references_under_the_data(bench, below):
    table = bench.read([bench.header, *bench.rows, *below])
    bench.assert_clean(table)
    assert table.caveats[0].code == "rows_left_aside"


def test_a_last_row_with_an_unusual_name_is_used_with_a_warning(bench):
    chosen = bench.select(bench.read([bench.header, *bench.rows, ["Control", "Shehata", 8, 20, 1400, 555]]))
    assert chosen.observed[-1] == 555
    assert chosen.caveats[0].code == "doubtful_rows"
