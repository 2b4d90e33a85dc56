import json
import signal
import sys
import tomllib
from pathlib import Path

import pytest

from frpcal.capacity import MODELS
from frpcal.datasets.bundled import DATASETS
from frpcal.studies.bundled import STUDIES
from frpcal.studies.output import result_files

PROBLEM = """
title = "R - S"
[variables]
R = {{ dist = "lognormal", mean = {mean}, cov = 0.1 }}
S = {{ dist = "gumbel", mean = 1, cov = 0.2 }}
[limit_state]
g = "R - S"
[reliability]
[sensitivity]
"""


@pytest.fixture
def problem(tmp_path):
    def write(name="p.toml", mean=2):
        (tmp_path / name).write_text(PROBLEM.format(mean=mean))
        return name

    return write


def files(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_same_seed_gives_the_same_results(frpcal, problem):
    first, again, other = (
        {**frpcal("run", problem(), "--json", "--seed", seed).results, "provenance": None} for seed in (0, 0, 1)
    )
    assert first == again != other


def test_json_is_alone_on_standard_output_and_equals_the_file(frpcal, problem, tmp_path):
    done = frpcal("run", problem(), "--json", "-o", "out")
    assert done.out == (tmp_path / "out/results.json").read_text()
    assert "Finding the reliability" in done.err


def test_the_resolved_study_repeats_the_run(frpcal):
    from frpcal.studies import run

    study = {
        "variables": {"M": {"dist": "lognormal", "mean": 1.3, "cov": 0.1}},
        "design": {"code": "en1990", "resistance": "M"},
    }
    first = run(study, seed=5)
    assert run(first["provenance"]["study"])["factors"] == first["factors"]


def test_several_studies_get_a_folder_each_and_an_index(frpcal, problem, tmp_path):
    assert frpcal("run", problem("a.toml"), problem("b.toml", 3), "-o", "out").code == 0
    index = (tmp_path / "out/index.html").read_text(encoding="utf-8")
    assert all(
        f'href="{name}/report.html"' in index and (tmp_path / f"out/{name}/report.html").is_file() for name in "ab"
    )


def test_a_failed_analysis_exits_with_3_and_leaves_earlier_results(frpcal, problem, tmp_path):
    frpcal("run", problem(), "-o", "out")
    before = files(tmp_path / "out")
    (tmp_path / "p.toml").write_text(PROBLEM.format(mean=2).replace('g = "R - S"', 'g = "R - sqrt(S - 1)"'))
    done = frpcal("run", "p.toml", "-o", "out")
    assert done.code == 3
    assert "undefined" in done.err
    assert files(tmp_path / "out") == before


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_fault_while_writing_leaves_earlier_results(frpcal, problem, tmp_path, monkeypatch, fault):
    frpcal("run", problem(), "-o", "out")
    before = files(tmp_path / "out")

    def fail(*_):
        raise fault

    monkeypatch.setattr(result_files, "write_workbook", fail)
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    assert frpcal("run", problem(mean=3), "-o", "out").code in (2, 130)
    assert files(tmp_path / "out") == before
    assert not list(tmp_path.rglob("*run-*"))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_stops_a_run_without_a_traceback_or_a_file(frpcal_process, tmp_path):
    process = frpcal_process("run", "bend", "-o", "out")
    assert "Calibrating" in process.stderr.readline()
    process.send_signal(signal.SIGINT)
    _, err = process.communicate(timeout=120)
    assert process.returncode == 130
    assert "Traceback" not in err
    assert err.endswith("Stopped. Earlier results are unchanged.\n")
    assert not (tmp_path / "out").exists()


def test_a_later_run_removes_its_own_stale_figures_and_nothing_else(frpcal, problem, bend_table, tmp_path):
    frpcal("fit", "tests.csv", "--observed", "fb", "--model", "bend.jsce", "-o", ".")
    (tmp_path / "figures/mine.svg").write_text("mine")
    frpcal("run", problem(), "-o", ".")
    assert sorted(path.name for path in (tmp_path / "figures").iterdir()) == ["mine.svg", "sobol.svg"]
    assert not list((tmp_path / "posteriors").iterdir())


def imported(process):
    _, err = process.communicate(timeout=120)
    assert process.returncode == 0, err
    return {line.rpartition("|")[2].strip() for line in err.splitlines() if line.startswith("import time:")}


def test_help_imports_no_numerical_library(frpcal_process):
    assert not {"numpy", "pydantic"} & imported(frpcal_process("--help", python=["-X", "importtime"]))


def test_a_study_with_a_closed_form_never_imports_pymc(frpcal_process, tmp_path):
    (tmp_path / "s.toml").write_text(
        'data = { dataset = "bend", observed = "fb" }\nmodels.m.use = "bend.lee"\ndesign.code = "aci"'
    )
    modules = imported(frpcal_process("run", "s.toml", python=["-X", "importtime"]))
    assert "numpy" in modules
    assert not {"pymc", "pytensor", "arviz"} & modules


def test_the_exact_engine_leaves_out_refits_and_says_so(frpcal, tmp_path):
    models = 'models.a.use = "bend.lee"\nmodels.b = { use = "bend.lee", refit = ["slope"] }'
    (tmp_path / "s.toml").write_text(f'data = {{ dataset = "bend", observed = "fb" }}\n{models}')
    done = frpcal("run", "s.toml", "--engine", "exact", "--json")
    assert list(done.results["models"]) == ["a"]
    assert "Left out: b" in done.err


def test_compare_shows_the_results_and_the_inputs_that_differ(frpcal, problem):
    frpcal("run", problem(), "-o", "a")
    frpcal("run", problem(mean=2.5), "-o", "b")
    found = frpcal("compare", "a", "b/results.json", "--json").results
    assert {"key": "study.variables.R.mean", "before": 2, "after": 2.5} in found["inputs"]
    assert "reliability.beta" in frpcal("compare", "a", "b").out
    assert "The results are the same" in frpcal("compare", "a", "a").out


def test_report_rebuilds_every_file_from_the_results_alone(frpcal, bend_table, tmp_path):
    frpcal("fit", "tests.csv", "--observed", "fb", "--model", "bend.jsce", "-o", "out")
    bend_table.unlink()
    before = files(tmp_path / "out")
    assert frpcal("report", "out/results.json", "-o", "again").code == 0
    rebuilt = files(tmp_path / "again")
    assert "tables.xlsx" in rebuilt
    assert all(rebuilt[name] == before[name] for name in before if name.endswith((".html", ".svg", ".docx")))
    frpcal("report", "out")
    assert files(tmp_path / "out").keys() == before.keys()


@pytest.mark.parametrize("content", ["", "[1]", '{"format": 1, "provenance": {}}', '{"format": 9, "provenance": {}}'])
@pytest.mark.parametrize("command", [["report"], ["compare", "r.json"]])
def test_damaged_results_are_refused(frpcal, tmp_path, content, command):
    (tmp_path / "r.json").write_text(content)
    done = frpcal(*command, "r.json")
    assert (done.code, "r.json" in done.err) == (2, True)


@pytest.mark.parametrize("name", STUDIES)
def test_new_copies_a_bundled_study_with_comments(frpcal, bundled, tmp_path, name):
    assert frpcal("new", name).code == 0
    text = (tmp_path / f"{name}.toml").read_text(encoding="utf-8")
    assert tomllib.loads(text) == bundled(name)
    assert ("# Random variables" if "variables" in bundled(name) else "# The capacity models") in text
    assert "is valid" in frpcal("check", f"{name}.toml").out
    assert "already exists" in frpcal("new", name).err


def test_new_from_a_table_lists_its_columns_and_says_what_to_fill_in(frpcal, bend_table, tmp_path):
    frpcal("new", "tests.csv", "-o", "sub/a.toml")
    assert "fb (MPa)" in (tmp_path / "sub/a.toml").read_text(encoding="utf-8")
    assert "data.observed: this is empty" in frpcal("check", "sub/a.toml").err
    frpcal("new", "tests.csv", "-o", "sub/b.toml", "--observed", "fb", "--formula", "0.5 * fu")
    assert "80 used: rows 2–81" in frpcal("check", "sub/b.toml").out


def test_list_shows_inputs_units_and_sources(frpcal):
    out = frpcal("list").out
    assert all(name in out for name in (*STUDIES, *MODELS))
    assert "d (mm), r (mm), fu (MPa)" in out
    assert "doi:10.3390/polym12081653" in out
    assert "Did you mean 'cable'" in frpcal("list", "cabel").err


def test_schema_and_validate_print_their_documents(frpcal):
    assert json.loads(frpcal("schema").out)["additionalProperties"] is False
    assert frpcal("validate").out.startswith("# ")


def test_where_given_twice_means_both(frpcal, bend_table):
    fit = ("fit", "tests.csv", "--observed", "fb", "--model", "bend.jsce", "--json")
    both = frpcal(*fit, "--where", "d >= 9 or d < 4", "--where", "r >= 30").results
    table = DATASETS["bend"].arrays()
    assert both["models"]["model"]["n"] == (((table["d"] >= 9) | (table["d"] < 4)) & (table["r"] >= 30)).sum() < 80


@pytest.mark.parametrize(
    ("arguments", "option"),
    [
        ("fit tests.csv --observed fb --formula fu --formula=0.5*fu", "--formula"),
        ("fit tests.csv --observed fb --observed fu --formula d", "--observed"),
        ("run two-loads --seed 1 --seed 2", "--seed"),
        ("run two-loads -o a --output b", "--output"),
        ("new tests.csv --decimal . --decimal ,", "--decimal"),
    ],
)
def test_any_other_option_given_twice_is_refused(frpcal, bend_table, arguments, option):
    done = frpcal(*arguments.split())
    assert (done.code, f"{option}: this option is given twice" in done.err) == (2, True)


def test_an_edited_results_file_is_refused_with_the_key_at_fault(frpcal, problem, tmp_path):
    results = frpcal("run", problem(), "--json").results
    del results["reliability"]["beta"]
    (tmp_path / "r.json").write_text(json.dumps(results))
    done = frpcal("report", "r.json")
    assert (done.code, "reliability.beta: field required" in done.err) == (2, True)


def test_a_fault_of_our_own_is_not_blamed_on_whole_results(frpcal, problem, monkeypatch):
    frpcal("run", problem(), "-o", "out")
    monkeypatch.setattr(result_files, "write_workbook", lambda *_: {}["ours"])
    monkeypatch.delenv("FRPCAL_DEBUG")
    done = frpcal("report", "out")
    assert (done.code, "a fault of its own (KeyError: 'ours')" in done.err) == (3, True)
