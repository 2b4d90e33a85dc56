"""Columns by name, and cells as numbers and labels."""

import numpy as np
import pandas as pd
import pytest

from frpcal.core import InputError
from frpcal.core.formula import Formula
from frpcal.datasets import load_dataset
from frpcal.datasets.reader import table_from_frame


@pytest.mark.parametrize(
    ("header", "name", "unit", "also"),
    [
        ("d (mm)", "d", "mm", " D(MM) "),
        ("a/d", "a_d", None, "A/D"),
        ("f`c(Mpa)", "f_c", "Mpa", "fc"),
        ("fc' [N/mm²]", "fc", "N/mm²", "f'c"),
        ("ρf/配筋率", "ρf_配筋率", None, "rho_f"),
        ("ρ %", "ρ", "%", "rho"),
        ("µ", "μ", None, "mu"),
        ("Vexp（KN）", "Vexp", "KN", "V_exp"),
        ("V (test) [kN]", "V", "kN", "V_test"),
        ("V (test, kN)", "V", "kN", "V_test"),
        ("$V_{exp}$ (kN)", "V_exp", "kN", "Vexp"),
        ("Bar diameter, d (mm)", "Bar_diameter_d", "mm", "d"),
        ("FRP-type", "FRP_type", None, "frp type"),
        ("d_mm", "d_mm", "mm", "d"),
        ("M/kNm", "M", "kNm", "M_kNm"),
        ("f_cm", "f_cm", None, "fcm"),
        ("V_min", "V_min", None, "Vmin"),
        ("b/t", "b_t", None, "bt"),
        ("L/h", "L_h", None, "lh"),
        ("fb [furlongs]", "fb", "furlongs", "FB"),
        ("5% fractile", "_5_fractile", None, "5% fractile"),
        ("or", "or_", None, "OR"),
        ("", "column_B", None, "column B"),
    ],
)
def test_a_header_gives_a_name_and_a_unit(bench, header, name, unit, also):
    table = bench.read([["x", header, "y"], [1, 2, 3], [4, 5, 6]])
    column = table.column(header or name)
    assert (column.name, column.unit, column.letter) == (name, unit, "B")
    assert table.column(also) == table.column("column_B") == column
    assert Formula(name).names == (name,)


def test_columns_that_differ_only_in_case_or_a_prime(bench):
    table = bench.typed("d (mm),D (mm),d' (mm),Fu,FU\n1,2,3,4,6\n7,8,9,10,11\n")
    assert [table.numbers(ref)[0] for ref in ("d", "D", "d'", "d_prime")] == [1, 2, 3, 3]
    with pytest.raises(InputError, match=r"'fu' may mean Fu .* or FU .*--map fu=Fu.*under \[data\]"):
        table.column("fu")
    assert table.mapped({"fu": "FU", "d": "D", "D": "d"}).numbers("d")[0] == 2


def test_repeated_headers(bench):
    table = bench.typed("d (mm),d (in),fb,fb,n,n\n8,0.3,812,700,1,1\n6,0.2,796,650,2,2\n")
    assert table.names == ("d_mm", "d_in", "fb_C", "fb_D", "n_E", "n_F")
    assert table.has("fb")
    with pytest.raises(InputError, match=r"fb_C .* or fb_D"):
        table.numbers("fb")
    assert table.numbers("n").tolist() == [1, 2]


def test_unknown_columns_and_bad_aliases(bench):
    with pytest.raises(InputError, match="Did you mean 'Series'"):
        bench.read().column("Seris")
    with pytest.raises(InputError, match="NAME=HEADER"):
        bench.read().mapped({"fb (MPa)": "fb"})


def column_of(bench, cells, header="x", separator="\t", **options):
    lines = (f'A{n}{separator}"{cell}"{separator}{n * n}\n' for n, cell in enumerate(cells))
    return bench.typed(f"id{separator}{header}{separator}y\n{''.join(lines)}", **options)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "2,000", "812"], [1234.5, 2000, 812]),
        (["1.234,5", "2.000", "812"], [1234.5, 2000, 812]),
        (["1\u202f234,5", "2 000", "1'500"], [1234.5, 2000, 1500]),
        (["1,234", "0,987"], [1.234, 0.987]),
        (["1.234", "2.500"], [1.234, 2.5]),
        (["1,234,567", "150,000"], [1234567, 150000]),
        (["−5", "+6", ".5", "7.", "１２"], [-5, 6, 0.5, 7, 12]),
        (["1.369E+03", "1.2×10³", "1.5 x 10^-2"], [1369, 1200, 0.015]),
        (["812*", "796†", "700 (a)", "650[3]", "600²", "'550"], [812, 796, 700, 650, 600, 550]),
        (["812 MPa", "796N/mm2", "700"], [812, 796, 700]),
        (["1,5", "2.5", "3.5"], [1.5, 2.5, 3.5]),
        (["TRUE", "false"], [1, 0]),
        (["1", "-", "—", "n/a", "N.A.", "NaN", "#N/A", "not reported", "?", ""], [1, *[np.nan] * 9]),
    ],
)
def test_numbers_as_people_write_them(bench, cells, values):
    np.testing.assert_array_equal(column_of(bench, cells).numbers("x"), values)


@pytest.mark.parametrize(
    "cell", [">800", "800±20", "8-10", "1/2", "8a", "1_000", "inf", "1e999", "10³", "1.2.3", "12,34,5", "118 ksi", "5%"]
)
def test_what_is_not_plainly_one_number_is_refused(bench, cell):
    table = column_of(bench, ["812", cell, "796", "700"], "x (MPa)")
    with pytest.raises(InputError, match=r"row 3, column 'x \(MPa\)' \(cell B3\)"):
        table.numbers("x")
    assert table.numbers("x", [0, 2]).tolist() == [812, 796]


@pytest.mark.parametrize(
    ("cells", "separator"),
    [
        (["1,234", "812"], "\t"),
        (["1,234", "812"], ","),
        (["1.234", "2.500"], ";"),
        (["1.234", "812", "796"], "\t"),
        (["1,234", "1.5", "0.9"], ","),
        (["1,234", "1.5", "0,9"], ";"),
    ],
)
def test_an_ambiguous_number_needs_the_option(bench, cells, separator):
    table = column_of(bench, cells, separator=separator)
    assert table.numbers("y")[1] == 1
    with pytest.raises(InputError, match=r"cell B2.* is ambiguous.*--decimal.*decimal = "):
        table.numbers("x")
    settled = [column_of(bench, cells, separator=separator, decimal=mark).numbers("x", [0])[0] for mark in ".,"]
    assert sorted(settled) == [1.234, 1234]


def test_other_columns_settle_the_decimal_mark_with_a_warning(bench):
    table = bench.typed("d;fu\n9,5;1.369\n6;1.142\n")
    assert table.numbers("fu").tolist() == [1369, 1142]
    assert "separating thousands" in table.caveats_for(["fu"])[0].message


def test_a_unit_in_the_cells_is_the_unit_of_the_column(bench):
    assert column_of(bench, ["118 ksi", "120 ksi"]).column("x").unit == "ksi"


def test_per_cent_on_some_cells_only_is_refused(bench):
    with pytest.raises(InputError, match="cell B3"):
        column_of(bench, ["0.8", "0.7%", "0.9"]).numbers("x")


@pytest.mark.parametrize(
    ("cells", "groups"),
    [
        ("A,,,B,,C", "A,A,A,B,B,C"),
        ("A,A,A,B,,,C,C", "A,A,A,B,B,B,C,C"),
        ("A,A,,A,B,B,,C,C,C", "A,A,A,A,B,B,,C,C,C"),
        (",A,,-,,B", ",A,A,,,B"),
    ],
)
def test_groups_are_filled_down_only_where_that_is_meant(bench, cells, groups):
    assert column_of(bench, cells.split(",")).groups("x").tolist() == groups.split(",")


def test_labels_keep_their_spelling(bench):
    table = column_of(bench, ["1.10", "007", " a  b ", "None", "n/a"])
    assert table.labels("x").tolist() == ["1.10", "007", "a b", "None", ""]


def test_to_a_frame_and_back(bench):
    frame = bench.read().to_frame()
    assert frame.loc[3, "fb"] == 796.5
    table = table_from_frame(frame)
    bench.assert_clean(table)
    assert table.checksum == table_from_frame(frame.copy()).checksum != table_from_frame(frame[::-1]).checksum


def test_a_frame_of_any_types():
    frame = pd.DataFrame(
        {"d (mm)": pd.array([8, None], dtype="Int64"), 7: np.float32([1, 2]), "kind": pd.Categorical(["a", None])},
        index=pd.Index(["B1", "B2"], name="specimen"),
    ).assign(broke=[True, False])
    table = table_from_frame(frame)
    np.testing.assert_array_equal(table.numbers("d"), [8, np.nan])
    assert [table.labels(ref).tolist() for ref in ("specimen", "kind", "7")] == [["B1", "B2"], ["a", ""], ["1", "2"]]
    assert table.numbers("broke").tolist() == [1, 0]
    with pytest.raises(InputError, match="empty"):
        table_from_frame(frame[:0])


def test_a_bundled_table():
    table = load_dataset("bend")
    assert (len(table), table.column("fb").unit, table.caveats) == (80, "MPa", ())
