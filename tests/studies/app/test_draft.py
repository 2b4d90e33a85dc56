"""Forms change the text of a study, and files change the study, without losing anything."""

import copy
import io
import tomllib
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from frpcal.core.caveats import Remedy
from frpcal.core.errors import InputError
from frpcal.studies.app.archive import file_name, packed, unpacked
from frpcal.studies.app.draft import Draft
from frpcal.studies.app.entries import applying, as_number, rows_in, with_condition
from frpcal.studies.app.opening import bundled_draft, with_files
from frpcal.studies.bundled import STUDIES

TABLE = b"V,x\n10,1\n21,2\n29,3\n"
LAYOUTS = [
    "",
    'data = 5\nmodels = "none"\n',
    'data.file = "a.csv"\ndata.where = "x > 1"\n[design]\nfactors = { phi = 0.75 }\n',
    '[models.a]\nformula = "x"\n[data]\nexclude = [{ rows = [2], reason = "r" }]\n[models.b]\nformula = "y"\n',
    '[[data.exclude]]\nrows = [2]\nreason = "r"\n[design.factors]\nphi = 1\n',
]
KEYS = [
    ("title",),
    ("data", "where"),
    ("data", "exclude"),
    ("models", "a", "inputs", "d"),
    ("design", "factors", "phi"),
]
VALUES = st.none() | st.text(max_size=8) | st.floats(-9, 9) | st.just([{"rows": [3], "reason": "'\"\\\n[x]\n"}])


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.sampled_from(LAYOUTS), st.lists(st.tuples(st.sampled_from(KEYS), VALUES), max_size=4))
def test_a_change_sets_its_key_and_no_other(text, changes):
    draft = Draft(text)
    for key, value in changes:
        others = {each: copy.deepcopy(draft.value(each)) for each in KEYS if each != key}
        draft = draft.changed({key: value})
        assert draft.fault is None
        assert {each: draft.value(each) for each in KEYS} == {**others, key: value}


@pytest.mark.parametrize("name", STUDIES)
def test_a_change_keeps_every_other_line_of_a_bundled_study(name):
    before = bundled_draft(name)
    after = before.changed({("title",): "Mine", ("design", "target_beta"): 4.25, ("design", "factors", "new"): 2})
    lost = set(before.text.splitlines()) - set(after.text.splitlines())
    assert {line.split()[0] for line in lost} <= {"title", "target_beta", "factors"}


def test_an_equation_can_be_put_first():
    draft = bundled_draft("bend")
    backward = dict(reversed(draft.models.items()))
    assert list(tomllib.loads(draft.changed({("models",): backward}).text)["models"]) == list(backward)


@pytest.mark.parametrize(
    ("text", "value"),
    [("0,75", 0.75), (" 3.5 ", 3.5), ("12", 12), ("0,080", 0.08), ("1,200", "1,200"), ("nan", "nan"), ("", None)],
)
def test_a_number_is_read_with_either_mark_and_never_guessed(text, value):
    assert as_number(text) == value


def test_a_further_condition_binds_the_whole_filter():
    assert with_condition("a > 1 or b > 1", "c < 2") == "(a > 1 or b > 1) and c < 2"
    assert with_condition(" ", "c < 2") == "c < 2"


def test_rows_are_listed_as_people_list_them():
    assert rows_in("17, 20-22; 5 to 6") == [5, 6, 17, 20, 21, 22]
    for text in ("", "B17", "9-3", "1.5"):
        with pytest.raises(InputError):
            rows_in(text)


def test_a_remedy_adds_to_what_is_there_and_multiplies_the_whole_formula():
    draft = Draft('[data]\nblank = { a = 1 }\n[models.m]\nformula = "=a + b"\n')
    blank = Remedy("", "blank = { b = 0 }", of_table=True)
    mend = Remedy("", "fitted_constants = 1", multiplier="(d / 2)^-0.2")
    assert applying(draft, "m", blank) == {("data", "blank"): {"a": 1, "b": 0}}
    assert draft.changed(applying(draft, "m", mend)).models == {
        "m": {"formula": "(a + b) * (d / 2)^-0.2", "fitted_constants": 1}
    }


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def test_a_saved_study_opens_as_it_was_even_if_its_text_is_broken():
    whole = with_files(Draft(), {"my tests.csv": TABLE}).changed({("data", "observed"): "V"})
    for draft in (whole, Draft(whole.text + "[oops", whole.files)):
        opened = with_files(bundled_draft("bend"), {"saved.zip": packed(draft)})
        assert (opened.text, opened.files) == (draft.text, {"my tests.csv": TABLE})


def test_a_study_finds_its_table_by_name_whether_it_comes_with_it_or_after_it():
    study = b'[data]\r\nfile = "..\\\\data\\\\tests.csv"  # ours\r\nobserved = "V"\r\n'
    together = with_files(Draft(), {"a.toml": study, "tests.csv": TABLE, "notes.txt": b"x"})
    in_turn = with_files(with_files(Draft(), {"a.toml": study}), {"tests.csv": TABLE})
    for draft in (together, in_turn):
        assert (draft.value(("data", "file")), draft.files) == ("tests.csv", {"tests.csv": TABLE})
        assert "# ours" in draft.text


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for line in table.decode().splitlines():
            sheet.append([int(cell) if cell.isdigit() else cell for cell in line.split(",")])
    book.save(content)
    return content.getvalue()


OTHER = TABLE.replace(b"x", b"y")


@pytest.mark.parametrize(
    ("name", "content", "keys"),
    [
        ("a.csv", OTHER, {"header_row": 1}),
        ("a.csv", b"Beams,of 2004\n\n\n" + TABLE, {}),
        ("b.csv", TABLE + b"41,4\n", {"header_row": 1}),
        ("b.csv", b"x;note;V\n1;a;10\n2;b;21\n", {"header_row": 1}),
        ("b.xlsx", workbook(Old=OTHER, New=TABLE), {"sheet": "New"}),
        ("b.xlsx", workbook(Old=TABLE, New=TABLE), {}),
    ],
    ids=range(6),
)
def test_a_table_of_the_same_name_or_the_same_headers_keeps_the_study(name, content, keys):
    draft = Draft('[data]\nfile = "a.csv"\nheader_row = 1\n[models.m]\nformula = "x"\n', {"a.csv": TABLE})
    after = with_files(draft, {name: content})
    assert (after.lineage, after.models, after.files) == (draft.lineage, draft.models, {name: content})
    assert after.table(("data",)) == {"file": name, **keys}


@pytest.mark.parametrize("content", [OTHER, TABLE.replace(b"V", b"V (kN)"), b"V,x,a,b,c\n1,2,3,4,5\n6,7,8,9,9\n"])
def test_a_table_with_other_headers_starts_afresh(content):
    draft = with_files(Draft(), {"a.csv": TABLE}).changed({("models", "m", "formula"): "x"})
    assert with_files(draft, {"b.csv": content}).models == {}


def test_a_new_table_replaces_the_one_with_its_headers_and_is_refused_if_two_have_them():
    text = '[data]\nfile = "a.csv"\n[models.m.data]\nfile = "b.xlsx"\nsheet = "S"\n'
    after = with_files(Draft(text, {"a.csv": TABLE, "b.xlsx": workbook(S=OTHER)}), {"c.csv": OTHER})
    assert (after.files, after.models) == ({"a.csv": TABLE, "c.csv": OTHER}, {"m": {"data": {"file": "c.csv"}}})
    with pytest.raises(InputError, match="headers of several tables"):
        with_files(Draft(text, {"a.csv": TABLE, "b.xlsx": workbook(S=TABLE)}), {"c.csv": TABLE})


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.pdf": b"%PDF-1.7"}, "a PDF document"),
        ({"a.xlsx": b"PK\x03\x04 broken"}, "damaged"),
        ({"a.docx": zipped({"word/document.xml": "<a/>"})}, "a Word document"),
        ({"a.csv": b""}, "empty"),
        ({"a.zip": b"PK nothing"}, "damaged"),
        ({"a.zip": zipped({})}, "0 tables"),
        ({"a.zip": zipped({"x/t.csv": TABLE, "y/T.csv": TABLE})}, "same name"),
        ({"a.csv": TABLE, "b.csv": TABLE}, "2 tables"),
        ({"mine.toml": b"title = oops"}, "mine.toml, line 1"),
        ({"s.toml": b'data.file = "a/t.csv"\nsituations.file = "b/t.csv"', "t.csv": TABLE}, "two files of the same"),
    ],
)
def test_files_of_no_use_are_refused(files, message):
    with pytest.raises(InputError, match=message):
        with_files(Draft(), files)


@pytest.mark.parametrize(
    ("path", "name"),
    [("../../x.csv", "x.csv"), (r"C:\a\Prüfung 1.xlsx", "Prüfung 1.xlsx"), ("..", "table"), ("NUL.csv", "_NUL.csv")],
)
def test_a_file_keeps_its_own_name_and_no_folder(path, name):
    assert file_name(path) == name
    assert list(unpacked("a.zip", zipped({path: b""}))) == [name]
