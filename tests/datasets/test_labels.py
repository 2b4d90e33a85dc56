"""Words such as NA are labels, except where they plainly mark a missing one."""

import pytest

from frpcal.core.formula import Formula
from frpcal.datasets.grouping import Grouping
from frpcal.datasets.selection import select

RESULTS = [67.6, 93.5, 70.2, 87.8, 84.5, 105.9, 131.7, 120.5]


def table_of(bench, labels, kind="csv", gap=7):
    rows = ([label, 7 if number else gap, RESULTS[number]] for number, label in enumerate(labels))
    return bench.read([["series", "d", "V"], *rows], kind)


@pytest.mark.parametrize("word", ["NA", "Na", "nan", "NaN", "null", "NULL", "None"])
def test_a_word_for_nothing_names_a_series_a_laboratory_and_a_class(bench, kind, word):
    labels = ["NB", word, "HA", word, "NB", "HA", "HA", word]
    table = table_of(bench, labels, kind)
    chosen = select(table, observed="V", group=Grouping(("series",), "series"))
    assert chosen.groups.tolist() == chosen.laboratories.tolist() == labels
    assert {each.code for each in chosen.caveats} == (set() if word in ("NA", "Na") else {"cells_interpreted"})
    assert select(table, observed="V", where=Formula(f'series == "{word}"')).positions.tolist() == [1, 3, 7]


@pytest.mark.parametrize(
    ("labels", "gap", "is_label"),
    [
        ("NB ? HA NB ?", "NA", True),  # It is one of a family of codes, though a number is missing as NA too.
        ("Lee ? Wu Lee ?", "-", True),
        ("Lee ? Wu Lee ?", "NA", False),  # The table writes all that is missing so.
        ("2004 ? 2007 2004 ?", 7, False),
        ("Lee ? ? Wu ?", 7, False),
        ("? ? ? ? ?", 7, False),
    ],
)
def test_the_rest_of_the_table_tells_whether_na_is_a_label(bench, labels, gap, is_label):
    table = table_of(bench, labels.replace("?", "NA").split(), gap=gap)
    assert table.labels("series").tolist() == ["NA" * is_label if each == "?" else each for each in labels.split()]


@pytest.mark.parametrize("mark", ["-", "?", "N/A", "n.a.", "#N/A", "<NA>"])
def test_a_plain_mark_stays_missing(bench, mark):
    assert table_of(bench, ["A", mark, "NB", "A", "NB"]).labels("series").tolist() == ["A", "", "NB", "A", "NB"]


def test_a_mark_is_a_label_among_its_like(bench):
    assert table_of(bench, ["N/A", "N/B", "H/A"]).labels("series").tolist() == ["N/A", "N/B", "H/A"]
