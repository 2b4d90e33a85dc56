"""A finished run is saved whole, even if Word or Excel has locked a file, as they do on Windows."""

import re
from pathlib import Path

import pytest

from frpcal.studies import load_results

STUDY = """
[variables]
R = {{ dist = "normal", mean = {beta}, std = 1 }}
[limit_state]
g = "R"
"""
RUN = {"report.html", "report.docx", "results.json", "tables.xlsx", ".frpcal-files.json"}


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def beta_in(folder):
    return round(load_results(folder)["reliability"]["beta"], 1)


@pytest.fixture
def out(frpcal, tmp_path, monkeypatch):
    """The folder of a run that found β = 2. The study has since changed, so that it gives 3."""
    monkeypatch.setattr(Path, "home", lambda: tmp_path / "home")
    (tmp_path / "s.toml").write_text(STUDY.format(beta=2))
    assert frpcal("run", "s.toml", "-o", "results/out").code == 0
    (tmp_path / "s.toml").write_text(STUDY.format(beta=3))
    return tmp_path / "results/out"


@pytest.fixture
def lock(monkeypatch):
    """Makes the `methods` of Path fail for each path that `is_locked`."""

    def refusing(method, is_locked):
        original = getattr(Path, method)

        def refuse(path, *arguments, **options):
            target = Path(arguments[0]) if method == "replace" else path
            if is_locked(target.absolute()):
                raise PermissionError(13, "Access is denied", str(target))
            return original(path, *arguments, **options)

        monkeypatch.setattr(Path, method, refuse)

    return lambda is_locked, methods=("open", "replace", "unlink"): [refusing(each, is_locked) for each in methods]


@pytest.mark.parametrize(
    ("name", "methods"),
    [("report.docx", ["open", "replace"]), ("tables.xlsx", ["replace"]), (".frpcal-files.json", ["open", "replace"])],
)
def test_the_whole_run_goes_to_a_new_folder_and_the_earlier_one_stays_whole(
    frpcal, out, lock, monkeypatch, name, methods
):
    (out / "report.docx").write_bytes(b"my edits")
    before = files(out)
    lock(lambda path: path == out / name, methods)
    done = frpcal("run", "s.toml", "-o", out)
    monkeypatch.undo()
    (new,) = out.glob("run-*")
    assert (done.code, files(out), set(files(new)), beta_in(new)) == (0, before, RUN, 3)
    assert f"Report: {new / 'report.html'}" in done.out
    assert done.err.splitlines()[-1] == (
        f"Warning: {out / name} cannot be written (Access is denied), perhaps because it is open in another program. "
        f"So all the new files are in {new}. Any earlier results in {out} are unchanged."
    )


@pytest.mark.parametrize(
    ("locked", "pattern"), [("results/out", "results/out-run-*"), ("results", "home/frpcal-run-*")]
)
def test_a_folder_that_is_locked_during_the_run(frpcal, out, lock, tmp_path, monkeypatch, locked, pattern):
    monkeypatch.setattr("frpcal.studies.cli.commands.require_writable", lambda _: None)
    lock(lambda path: tmp_path / locked in path.parents, ["mkdir"])
    done = frpcal("run", "s.toml", "-o", out)
    (new,) = tmp_path.glob(pattern)
    assert (done.code, beta_in(out), beta_in(new)) == (0, 2, 3)
    assert f"all the new files are in {new}." in done.err


def test_a_stale_figure_that_is_locked_is_not_left_among_new_files(frpcal, out, lock, tmp_path):
    (tmp_path / "more.toml").write_text(STUDY.format(beta=2) + "[reliability]\n[sensitivity]")
    frpcal("run", "more.toml", "-o", out)
    lock(lambda path: path == out / "figures/sobol.svg", ["unlink"])
    frpcal("run", "s.toml", "-o", out)
    assert [beta_in(each) for each in (out, *out.glob("run-*"))] == [2, 3]


def test_a_replacement_that_cannot_be_undone_is_admitted_and_loses_no_edits(frpcal, out, lock):
    (out / "report.docx").write_bytes(b"my edits")
    lock(lambda path: path.parent == out and beta_in(out) == 3, ["replace"])
    done = frpcal("run", "s.toml", "-o", out)
    assert f"Do not use the files in {out} itself" in done.err and "unchanged" not in done.err
    assert [beta_in(each) for each in out.glob("run-*")] == [3]
    assert b"my edits" in files(out).values()


def test_python_gets_a_warning_and_the_true_path_and_no_run_replaces_another(out, lock):
    results = load_results(out)
    lock(lambda path: path == out / "tables.xlsx")
    with pytest.warns(UserWarning, match="all the new files are in"):
        pages = {results.save(out), results.save(out)}
    assert pages == set(out.glob("run-*/report.html")) and len(pages) == 2


def test_the_index_links_to_the_new_reports(frpcal, out, lock, tmp_path):
    (tmp_path / "out.toml").write_text(STUDY.format(beta=4))
    lock(lambda path: path in (out / "report.docx", out.parent / "index.html"))
    assert frpcal("run", "out.toml", "s.toml").code == 0
    (index,) = out.parent.glob("run-*/index.html")
    links = re.findall(r'href="(.*)/report.html"', index.read_text(encoding="utf-8"))
    assert [beta_in((index.parent / link).resolve()) for link in links] == [4, 3]


def test_the_study_of_a_fit_finds_its_table_from_the_new_folder(frpcal, out, lock, bend_table):
    lock(lambda path: path == out / "report.docx")
    done = frpcal("fit", "tests.csv", "--observed", "fb", "--model", "bend.jsce", "-o", out, "--json")
    (study,) = out.glob("run-*/study.toml")
    assert done.results["provenance"]["study_file"] == str(study)
    assert frpcal("check", study).code == 0


@pytest.mark.parametrize("command", [["run", "s.toml", "-o"], ["report"]])
def test_the_terminal_says_where_an_edited_report_is_kept(frpcal, out, command):
    (out / "report.docx").write_bytes(b"my edits")
    assert f"your copy is kept as {out / 'report-edited.docx'}" in frpcal(*command, out).err
    assert "your copy" not in frpcal(*command, out).err
