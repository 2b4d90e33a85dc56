"""A bounded, seeded fuzz run of the table reader and the formula language.

    python benchmarks/fuzz.py [--seed 0] [--cases 5000] [--keep FOLDER]

A case passes if it gives a result or an InputError, in good time and without a warning. A result must also hold up:
a selection accounts for every row once, and a formula has the same value after it is written out and parsed again.
"""

import argparse
import io
import random
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import xlsxwriter

from frpcal.core import InputError
from frpcal.core.formula import Formula
from frpcal.core.formula.tree import unparse
from frpcal.core.units import conversion
from frpcal.datasets import read_table
from frpcal.datasets.selection import select

SLOW_SECONDS = 5.0
#: Each workbook starts a process, so they are a small share of the cases.
WORKBOOK_SHARE = 0.1
ROWS = [
    ["Specimen", "Series", "d (mm)", "fu (MPa)", "fb (MPa)"],
    *([f"B{n}", f"Müller {n // 3}", f"{6 + n % 4}.5", str(1200 + 37 * n), str(500 + n * n)] for n in range(12)),
]
CELLS = [
    *("", "", " ", "-", "n/a", '"', "''", "#REF!", "Mean", "SD", "平均值", "Note: x", "# c", "TRUE", "\n", "\ufeff"),
    *("0", "-1", "1,234", "1.234", "1,5", "1e308", "1e-320", "1e999", "9" * 400, "5%", "812*", "8 MPa", "10³", "١٢"),
    *("mm", "[MPa]", "(ksi)", "d", "D", "fb", "fb (", "a/d", "pi", "column_A", "2020-01-02", "x" * 3000, "((((", "½"),
]
TOKENS = [
    *("x", "y", "shape", "pi", "1", "0", "2.5", "1e308", "9", ".", '"R"', "'", "π", "²", "٣", "__import__", "a.b"),
    *("+", "-", "*", "/", "^", "**", "<", ">=", "==", "=", "and", "or", "not", "(", "(", ")", ")", ",", "[", ";", "\n"),
    *("min(", "max(", "where(", "sqrt(", "log(", "exp(", "abs(", "lambda", "\x00", "\ud800"),
]
VALUES = {"x": np.array([-2.0, 0.0, 0.5, 3.0, np.nan]), "y": np.array([1.0, 0.0, -7.0, 1e300, 2.0])}


def edited_rows(rng: random.Random) -> list[list[str]]:
    rows = [list(row) for row in ROWS[: rng.choice([1, 2, 3, 6, 13, 13, 13])]]
    for _ in range(rng.choice([0, 1, 2, 4, 8, 30])):
        at = rng.randrange(len(rows))
        row, place = rows[at], rng.randrange(len(rows[at]) + 1)
        match rng.randrange(7):
            case 0 | 1:
                row[place : place + 1] = [rng.choice(CELLS)]
            case 2:
                row[place:] = rng.choices(CELLS, k=rng.randrange(8))
            case 3:
                rows.insert(at, rng.choices(CELLS, k=rng.randrange(8)))
            case 4:
                rows.insert(rng.randrange(len(rows) + 1), list(row))
            case 5:
                cell = rng.choice(CELLS)
                rows = [[*each[:place], cell, *each[place:]] for each in rows]
            case _:
                rows = [each[:place] + each[place + 1 :] for each in rows]
    return rows


def damaged(rng: random.Random, data: bytes) -> bytes:
    for _ in range(rng.choice([1, 1, 2, 10])):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        patch = rng.choice([b"", rng.randbytes(rng.randrange(1, 5)), data[other : other + 40], b"99999", b'"'])
        data = data[:at] + patch + data[at + rng.choice([0, len(patch), 20]) :]
    return data


def text_file(rng: random.Random) -> bytes:
    separator, newline = rng.choice(",,;;\t| "), rng.choice(["\n", "\r\n", "\r"])
    text = newline.join(separator.join(row) for row in edited_rows(rng))
    data = text.encode(rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252", "gbk"]), errors="replace")
    return damaged(rng, data) if rng.random() < 0.25 else data


def workbook(rng: random.Random) -> bytes:
    if rng.random() < 0.3:
        return damaged(rng, legacy_workbook())
    saved, repacked = io.BytesIO(), io.BytesIO()
    with xlsxwriter.Workbook(saved, {"strings_to_numbers": True, "nan_inf_to_errors": True}) as book:
        sheet, percent = book.add_worksheet(), book.add_format({"num_format": "0%"})
        top, left = rng.randrange(8), rng.randrange(6)
        sheet.merge_range(top, left, top + rng.randrange(1, 20), left + rng.randrange(3), "")
        for number, row in enumerate(edited_rows(rng)):
            sheet.write_row(number, 0, row, percent if rng.random() < 0.1 else None)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(repacked, "w") as target:
        for name in source.namelist():
            part = source.read(name)
            target.writestr(name, damaged(rng, part) if "docProps" not in name and rng.random() < 0.1 else part)
    return damaged(rng, repacked.getvalue()) if rng.random() < 0.1 else repacked.getvalue()


@cache
def legacy_workbook() -> bytes:
    import xlwt

    book, saved = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Tests")
    for r, row in enumerate(ROWS):
        for c, cell in enumerate(row):
            sheet.write(r, c, float(cell) if cell[0].isdigit() else cell)
    book.save(saved)
    return saved.getvalue()


def try_table(rng: random.Random, path: Path) -> None:
    path.write_bytes(workbook(rng) if rng.random() < WORKBOOK_SHARE else text_file(rng))
    table = read_table(
        path, header_row=rng.choice([None] * 8 + [0, 1, 2, 5]), decimal=rng.choice([None] * 8 + [".", ","])
    )
    for column in table.columns:
        assert Formula(column.name).names == (column.name,)
        assert table.column(column.name) == column
    table.to_frame()
    observed, needed, group = (ref if table.has(ref) else rng.choice(table.names) for ref in ("fb", "d", "Series"))
    where = Formula(f"{needed} > 7") if rng.random() < 0.3 else None
    chosen = select(table, observed=observed, needs=[needed], group=group, where=where, label=table.names[0])
    assert sorted(row for entry in chosen.account for row in entry.rows) == table.rows.tolist()
    assert (np.isfinite(chosen.observed) & (chosen.observed > 0)).all()
    assert conversion(table.column(observed).unit or "MPa", "MPa") > 0


def sound_formula(rng: random.Random, depth: int) -> str:
    if depth == 0 or rng.random() < 0.2:
        return rng.choice(["x", "y", "2", "0.5", "pi", "0", 'shape == "R"'])
    forms = ["{} + {}", "{} - {}", "{} * {}", "{} / {}", "{} ^ {}", "-{}", "({})", "{} < {}", "{} and {}", "{} or {}"]
    form = rng.choice([*forms, "not {}", "min({}, {})", "sqrt({})", "where({}, {}, {})"])
    return form.format(*(sound_formula(rng, depth - 1) for _ in range(form.count("{}"))))


def try_formula(rng: random.Random, path: Path) -> None:
    text = sound_formula(rng, 4)
    match rng.randrange(6):
        case 0:
            text = " ".join(rng.choices(TOKENS, k=rng.randrange(12)))
        case 1:
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(TOKENS) + text[at + rng.randrange(3) :]
        case 2:
            times = rng.choice([30, 99, 101, 1500, 30_000])
            opening = rng.choice(["(", "-", "not ", "x^", "x+", "sqrt(", "1<", "x<(", "x*(1+", "0<x<(", "0<("])
            text = opening * times + text + rng.choice([")", ")<1"]) * (times * opening.count("("))
    path.write_text(text, errors="backslashreplace")
    values = {**VALUES, "shape": np.array(["R", "r ", "C", "", "R"])}
    formula = Formula(text)
    if ("shape" in formula.names) == (formula.text_names == ("shape",)) and set(formula.text_names) <= {"shape"}:
        first = formula.evaluate(values)
        np.testing.assert_array_equal(Formula(unparse(formula.tree)).evaluate(values), first)


def run(attempt: Callable[[random.Random, Path], None], seed: int, cases: int, folder: Path) -> int:
    """Prints the outcomes and one traceback for each kind of fault, and returns the number of faults."""
    outcomes, seen, slowest = Counter[str](), set(), 0.0
    for case in range(cases):
        path, start = folder / f"{attempt.__name__}-{seed}-{case}", time.perf_counter()
        try:
            attempt(random.Random(f"{seed}-{case}"), path)
            outcome = "results"
        except InputError:
            outcome = "clean refusals"
        except Exception as error:
            outcome = "faults"
            if (place := str(traceback.extract_tb(error.__traceback__)[-1])) not in seen:
                seen.add(place)
                print(f"{path.name}:", *traceback.format_exception(error, limit=-3))
        slowest = max(slowest, seconds := time.perf_counter() - start)
        if seconds > SLOW_SECONDS:
            outcome = "faults"
            print(f"{path.name}: took {seconds:.0f} s")
        outcomes[outcome] += 1
        if outcome != "faults":
            path.unlink(missing_ok=True)
    counts = ", ".join(f"{outcomes[each]:,} {each}" for each in ("results", "clean refusals", "faults"))
    print(f"{attempt.__name__}: {counts}; the slowest case took {slowest:.2f} s")
    return outcomes["faults"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=5000, help="tables to try, and as many formulas")
    parser.add_argument("--keep", type=Path, help="an existing folder in which to keep the inputs that fail")
    options = parser.parse_args()
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        return int(sum(run(each, options.seed, options.cases, folder) for each in (try_table, try_formula)) > 0)


if __name__ == "__main__":
    raise SystemExit(main())
