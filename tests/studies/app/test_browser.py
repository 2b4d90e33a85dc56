"""The app in Chromium, as a user goes through it."""

import json
import os
import re
import shutil
import zipfile

import numpy as np
import openpyxl
import pytest
from playwright.sync_api import expect, sync_playwright

MARKUP = "<img src=x onerror=window.hacked=1>`${window.hacked=1}`</script>"
FORMULA = "0.2 * sqrt(f_c) * b * d / 1000"
ENDLESS = """[design]
code = "asce7"
[reliability]
method = "monte_carlo"
target_cov = 0.0001
max_samples = 10_000_000_000
"""
#: Generous, since the other tests run beside these.
PATIENCE = 120_000
expect.set_options(timeout=PATIENCE)


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome", "msedge"))), None)
    if path is None and not os.environ.get("CI"):
        pytest.skip("no Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu"]).new_context(
            viewport={"width": 1366, "height": 680}
        )


@pytest.fixture
def page(browser, server):
    """On a laptop's screen. It must raise no error, ask no other host, and run nothing that a table holds."""
    page, faults = browser.new_page(), []
    page.set_default_timeout(PATIENCE)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    own = (f"http://127.0.0.1:{server.port}/", "data:", "blob:")
    page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    page.goto(server.address)
    yield page
    assert page.evaluate("window.hacked") is None
    assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")
    page.close()
    assert faults == []


def messy_workbook(path):
    """Two sheets, a title, a row of units, decimal commas in text, series named once, a summary row and one slip."""
    rng = np.random.default_rng(5)
    book = openpyxl.Workbook()
    for row in [("a", "b"), (1, 2), (3, 4), (5, 6)]:
        book.active.append(row)
    sheet = book.create_sheet("Beams")
    for row in [
        ("Shear tests",),
        (),
        ("Specimen", "Authors", "b", "d", "f'c", "V test"),
        ("", "", "mm", "mm", "MPa", "kN"),
    ]:
        sheet.append(row)
    for series in range(8):
        bias = rng.normal(0.1, 0.08)
        for number in range(6):
            b, d, fc = int(rng.integers(150, 400)), int(rng.integers(200, 600)), round(rng.uniform(25, 60), 1)
            shear = 0.2 * fc**0.5 * b * d / 1000 * np.exp(bias + rng.normal(0, 0.08))
            is_slip = (series, number) == (2, 3)
            name, authors = (
                MARKUP if is_slip else f"B{series}{number}",
                None if number else f"Group {'ABCDEFGH'[series]}",
            )
            sheet.append((name, authors, b, d, str(fc).replace(".", ","), round(shear * (4 if is_slip else 1), 1)))
    sheet.append(("Mean", None, None, None, None, float(np.mean([cell.value for cell in sheet["F"][4:]]))))
    book.save(path)
    return path


def click(page, name):
    page.get_by_role("button", name=name).first.click()


def choose(page, label, option):
    page.get_by_label(label, exact=True).click()
    page.get_by_role("option", name=option).first.click()
    expect(page.get_by_role("listbox")).to_have_count(0)


def open_files(page, files):
    page.get_by_role("button", name="Open", exact=True).click()
    with page.expect_file_chooser() as asked:
        page.get_by_role("dialog").get_by_role("button", name="Choose a file").click()
    asked.value.set_files(files)


def drop(page, name, text):
    """Drop a file on the header, which is outside any zone for it."""
    script = "([name, text]) => { const all = new DataTransfer(); all.items.add(new File([text], name)); return all; }"
    expect(page.get_by_role("button", name="1 Tests")).to_be_visible()
    page.wait_for_function("window.did_handshake")
    page.dispatch_event("header", "drop", {"dataTransfer": page.evaluate_handle(script, [name, text])})


def open_study(page, title, more=""):
    """A small study of the bundled bend tests."""
    text = f'title = "{title}"\n[data]\ndataset = "bend"\nobserved = "fb"\ngroup = "series"\n'
    text += f'[models.m]\nformula = "0.5 * fu"\n{more}'
    drop(page, "a.toml", text)
    expect(page.get_by_role("button", name="80 used")).to_be_visible()


def download(page, name, folder):
    with page.expect_download() as started:
        page.get_by_role("link", name=name).click()
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def place_of_the_strongest_test(page):
    """Where the right-hand plot shows the highest θ, once it is drawn."""
    script = """() => {
        const plot = document.querySelectorAll('.plot')[1], chart = plot && getElement(plot)?.chart;
        const points = chart?.getOption()?.series[0].data.map((point) => point.value.slice(0, 2));
        if (!points) return null;
        const [x, y] = chart.convertToPixel('grid', points.reduce((a, b) => (b[1] > a[1] ? b : a)));
        const box = plot.getBoundingClientRect();
        return [box.x + x, box.y + y];
    }"""
    return page.wait_for_function(script).json_value()


def test_from_a_messy_workbook_to_downloads_that_the_command_line_repeats(page, frpcal, tmp_path):
    open_files(page, messy_workbook(tmp_path / "Prüfungen 1.xlsx"))
    click(page, "Beams (")
    choose(page, "Test result", "V_test (kN)")
    choose(page, "Series", "Authors")
    choose(page, "Specimen name", "Specimen")
    expect(page.get_by_role("button", name="48 used")).to_be_visible()
    click(page, "Add a filter")
    choose(page, "Column", "Specimen")
    choose(page, "Comparison", "is not")
    page.get_by_label("Value").fill("B00")
    page.keyboard.press("Enter")
    click(page, "1 filtered")
    expect(page.get_by_role("row")).to_have_count(2)

    click(page, "Next: Equation")
    field = page.get_by_label("Formula", exact=True).element_handle()
    field.type("0.2 * sqrt(f_c) * b * ", delay=20)
    click(page, "d (mm)")
    page.keyboard.type(" / 1000")
    expect(page.get_by_label("Formula", exact=True)).to_have_value(FORMULA)
    expect(page.locator("math msqrt")).to_have_count(1)
    expect(page.get_by_text("In 47 tests")).to_be_visible()
    assert field.evaluate("(field) => field === document.activeElement"), "typing must not draw the form again"

    click(page, "Next: Model error")
    expect(page.get_by_role("button", name="Exclude it, with a reason")).to_be_visible()
    page.mouse.move(*(slip := place_of_the_strongest_test(page)))
    expect(page.locator(".plot").get_by_text(f"{MARKUP} (row 20)")).to_be_visible()
    page.mouse.click(*slip)
    page.get_by_label("Reason").press("Enter")
    expect(page.get_by_text("Give a reason")).to_be_visible()
    page.get_by_label("Reason").fill(f"a slip {MARKUP}")
    page.keyboard.press("Enter")
    expect(page.get_by_text("From 46 tests in 8 series")).to_contain_text("the weaker half of the tests (23 of 46)")
    expect(page.get_by_label("The fitted tail over the tests")).to_be_visible()
    page.get_by_label("Share of the tests to fit").fill("0,75")
    expect(page.get_by_text("the weakest 75 % of the tests (34 of 46)")).to_be_visible()
    page.get_by_label("Share of the tests to fit").fill("")

    click(page, "Next: Design")
    choose(page, "Design code", "ASCE 7")
    page.get_by_label("Today's φ").fill("0,75")
    page.get_by_label("CoV of materials").fill("0.1")
    choose(page, "Design code", "EN 1990")
    expect(page.get_by_label("Today's γ_M")).to_have_value("")
    choose(page, "Design code", "ASCE 7")
    expect(page.get_by_label("Today's φ")).to_have_value("0.75")
    click(page, "Add a critical value")
    choose(page, "Find the value of", "d (mm)")
    page.get_by_label("For a V_test").fill("140")
    page.get_by_role("button", name="Add", exact=True).click()
    expect(page.get_by_text("d to carry 140 kN")).to_be_visible()
    click(page, "Change")
    expect(page.get_by_label("For a V_test")).to_have_value("140")
    page.get_by_label("For a V_test").fill("150")
    page.get_by_role("button", name="Save", exact=True).click()
    expect(page.get_by_text("d to carry 140 kN")).to_have_count(0)
    expect(page.get_by_text("d to carry 150 kN")).to_be_visible()

    click(page, "Next: Result")
    click(page, "Run")
    expect(page.get_by_role("link", name="Open the report")).to_be_visible()
    word, workbook, study = (download(page, name, tmp_path) for name in ("for Word", "for Excel", "Study and its data"))
    assert "<h1>Prüfungen 1</h1>" in download(page, "as a web page", tmp_path).read_text(encoding="utf-8")
    assert "word/document.xml" in zipfile.ZipFile(word).namelist()
    with page.expect_popup() as opened:
        page.get_by_role("link", name="Open the report").click()
    expect(opened.value.get_by_text(f"a slip {MARKUP}").first).to_be_attached()
    opened.value.close()

    zipfile.ZipFile(study).extractall(tmp_path / "again")
    again = frpcal("run", tmp_path / "again" / "study.toml", "-o", "out", "--json").results
    found = again["factors"]["Equation_1"]
    assert (found["current"]["values"]["phi"], again["models"]["Equation_1"]["lower_tail"]) == (0.75, 0.5)
    assert again["provenance"]["study"]["variables"]["materials"]["cov"] == 0.1
    assert 200 < again["critical"]["d"]["value"] < 600
    phi = found["calibrated"]["values"]["phi"]
    assert f"{phi:.2f}" in page.locator(".finding").first.inner_text()
    for ours, theirs in zip(*map(openpyxl.load_workbook, (workbook, "out/tables.xlsx")), strict=True):
        numbers = [
            [each for row in sheet.values for each in row if isinstance(each, float)] for sheet in (ours, theirs)
        ]
        assert numbers[0] == numbers[1], ours.title

    page.get_by_role("slider").focus()
    for _ in range(abs(steps := round(100 * (0.75 - phi)))):
        page.keyboard.press("ArrowRight" if steps > 0 else "ArrowLeft")
    expect(
        page.get_by_role("status").filter(has_text=f"φ = 0.75 gives β = {found['current']['beta_mean']:.2f}")
    ).to_be_visible()

    # A run that fails leaves the last result, which is then marked as an earlier one.
    click(page, "4 Design")
    page.get_by_label("Target β").fill("three")
    expect(page.locator(".q-field--error")).to_contain_text("It must be a number")
    click(page, "5 Result")
    click(page, "Run")
    expect(page.locator(".mistake")).to_contain_text("'three' is not allowed here")
    expect(page.get_by_text("The result below is of an earlier run")).to_be_visible()
    later = download(page, "Study and its data", tmp_path / "later")
    assert "three" not in zipfile.ZipFile(later).read("study.toml").decode()

    # Another study never shows this one's result, and Undo brings both back.
    open_study(page, "Another")
    click(page, "5 Result")
    expect(page.get_by_text("No design code is chosen")).to_be_visible()
    expect(page.get_by_role("link", name="Open the report")).to_have_count(0)
    click(page, "Undo")
    expect(page.get_by_role("link", name="Open the report")).to_be_visible()


def test_a_bad_file_a_bad_formula_and_a_reload_lose_nothing(page):
    open_study(page, "Kept")
    drop(page, f"{MARKUP[:12]}.xlsx", "%PDF-1.7")
    expect(page.locator(".mistake")).to_contain_text("this is a PDF document")
    click(page, "OK")
    expect(page.get_by_role("button", name="80 used")).to_be_visible()

    click(page, "2 Equation")
    page.get_by_label("Formula", exact=True).fill("0.5 * fuu + 1")
    expect(page.locator(".mistake")).to_contain_text("Did you mean 'fu'?")
    expect(page.locator(".mark")).to_have_text("fuu")
    page.reload()
    expect(page.get_by_label("Formula", exact=True)).to_have_value("0.5 * fuu + 1")
    click(page, "Undo")
    expect(page.get_by_label("Formula", exact=True)).to_have_value("0.5 * fu")

    # Nor does a change of mind, and the keyboard keeps its place.
    page.get_by_role("button", name="A column of predictions").press("Enter")
    expect(page.get_by_label("Column of predictions")).to_be_visible()
    expect(page.get_by_role("button", name="A column of predictions")).to_be_focused()
    click(page, "A formula")
    expect(page.get_by_label("Formula", exact=True)).to_have_value("0.5 * fu")


def test_the_text_and_the_forms_follow_each_other(page):
    open_study(page, "Text", "# my own remark\n")
    click(page, "2 Equation")
    click(page, "Study text")
    editor = page.locator(".cm-content")
    page.get_by_label("Formula", exact=True).fill("0.4 * fu")
    expect(editor).to_contain_text('formula = "0.4 * fu"')
    expect(editor).to_contain_text("# my own remark")
    editor.press("Control+End")
    page.keyboard.type("title = ")
    expect(page.locator(".mistake")).to_contain_text("line 9")
    page.keyboard.insert_text(json.dumps(MARKUP))
    expect(page.get_by_label("Title")).to_have_value(MARKUP)
    page.reload()
    expect(page.get_by_label("Title")).to_have_value(MARKUP)


def test_a_run_is_cancelled_by_keyboard_and_outlives_a_reload(page):
    open_study(page, "Endless", ENDLESS)
    page.get_by_role("button", name="1 Tests").focus()
    for key in ("Tab", "Tab", "Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    page.get_by_label("Title of the report").press("Tab")
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Cancel")).to_be_focused()
    page.reload()
    page.get_by_role("button", name="Cancel").press("Enter")
    expect(page.get_by_text("The run was cancelled")).to_be_visible()
    expect(page.get_by_role("button", name="Run")).to_be_focused()
    expect(page.get_by_label("Title of the report")).to_have_value("Endless")


def test_the_slider_says_for_whom_a_factor_from_one_source_holds(page):
    open_study(page, "One source", 'tau = 0\n[design]\ncode = "asce7"\n[reliability]\nmethod = "form"\n')
    click(page, "5 Result")
    click(page, "Run")
    expect(page.get_by_role("status").filter(has_text="gives β")).to_contain_text("for the tested source only")


def test_a_study_cannot_read_another_file_or_run_python(page, server):
    (server.home / "secret.csv").write_text("V,x\n1,1\n2,2\n3,3\n")
    text = f'[data]\nfile = {json.dumps(str(server.home / "secret.csv"))}\nobserved = "V"\n[models.m]\nformula = "x"\n'
    drop(page, "a.toml", text)
    expect(page.locator(".mistake")).to_contain_text("was not given to the app")

    open_study(page, "Python", '[limit_state]\npython = "mine.py:g"\n')
    click(page, "4 Design")
    expect(page.locator(".mistake")).to_contain_text("The app never does that")


def beams(rows):
    return "\n".join(["d,V", *rows])


def start_from_a_table(page, name, rows):
    page.get_by_role("button", name="Open", exact=True).click()
    click(page, "Start a new study")
    expect(page.get_by_text("From your tests to a safety factor")).to_be_visible()
    expect(page.get_by_role("dialog")).to_have_count(0)
    drop(page, name, beams(rows))
    choose(page, "Test result", "V")
    click(page, "Next: Equation")
    page.get_by_label("Formula", exact=True).fill("d")
    expect(page.get_by_text(f"In {len(rows)} tests")).to_be_visible()


def test_exclusions_follow_their_specimens_into_a_newer_table(page):
    rows = ["10,11.5", "20,19", "30,33", "40,95", "50,47", "60,66", "70,130", "80,83"]
    start_from_a_table(page, "beams.csv", rows)
    click(page, "Next: Model error")
    for reason, left in (("a slip", 7), ("arch action", 6)):
        expect(page.get_by_text(f"From {left + 1} tests")).to_be_visible()
        page.mouse.click(*place_of_the_strongest_test(page))
        page.get_by_label("Reason").fill(reason)
        page.keyboard.press("Enter")
        expect(page.get_by_role("dialog")).to_have_count(0)
    expect(page.get_by_text("Excluded row 8: arch action")).to_be_visible()

    drop(page, "beams 2.csv", beams(["5,6", *rows]))
    expect(page.get_by_role("row").filter(has_text="excluded: a slip")).to_have_text(re.compile(r"^6.*40\s*95$"))
    expect(page.get_by_text("Excluded row 9: arch action")).to_be_visible()

    # One specimen is corrected and the other deleted, so the study waits for the user.
    drop(page, "beams 2.csv", beams(["40,59", *rows[:3], *rows[4:6]]))
    expect(page.locator(".mistake")).to_have_count(2)
    click(page, "5 Result")
    click(page, "Run")
    expect(page.locator(".mistake")).to_contain_text("The nearest is row 2, with V = 59")
    click(page, "Back to Tests")
    click(page, "It is row 2")
    expect(page.locator(".mistake")).to_have_count(1)
    expect(page.get_by_label("Reading the study")).to_be_hidden()
    click(page, "Exclude it no longer")
    expect(page.get_by_role("button", name="5 used")).to_be_visible()
    expect(page.get_by_text("Excluded row 2: a slip")).to_be_visible()

    # The study is still there after another, as it was with each of its tables.
    open_study(page, "Another")
    page.get_by_role("button", name="Open", exact=True).click()
    click(page, "beams (beams.csv")
    expect(page.get_by_text("Excluded row 5: a slip")).to_be_visible()


def test_a_run_is_not_dropped_without_a_question(page):
    open_study(page, "Before")
    open_study(page, "Endless", ENDLESS)
    click(page, "5 Result")
    click(page, "Run")
    expect(page.get_by_role("button", name="Cancel")).to_be_visible()
    for leave in (lambda: click(page, "Undo"), lambda: drop(page, "other.csv", "a,b\n1,2\n3,4\n")):
        leave()
        click(page, "Let the run go on")
        expect(page.get_by_role("dialog")).to_have_count(0)
        expect(page.get_by_role("button", name="Cancel")).to_be_visible()
        expect(page.get_by_label("Title of the report")).to_have_value("Endless")
    click(page, "Undo")
    click(page, "Stop the run")
    expect(page.get_by_label("Title of the report")).to_have_value("Before")
    expect(page.get_by_role("button", name="Run", exact=True)).to_be_visible()
