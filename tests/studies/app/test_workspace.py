"""What the app finds without a browser: previews, remedies, the first factor, and what a study may not do."""

import time
from contextlib import closing

import numpy as np
import pytest

from frpcal.core.errors import FrpcalError
from frpcal.studies import run
from frpcal.studies.app import tasks
from frpcal.studies.app.draft import Draft
from frpcal.studies.app.entries import applying
from frpcal.studies.app.opening import with_files
from frpcal.studies.app.preview import Predictions, Previewer, one_model, review
from frpcal.studies.app.wording import beside_buttons, explained, mistake_in, reworded
from frpcal.studies.app.workspace import Workspace
from frpcal.studies.report.blocks import Text
from frpcal.studies.reporting import build_brief
from frpcal.studies.sections.factors.curve import curve_through_results, read_off

STUDY = """
[data]
file = "t.csv"
observed = "V"
group = "lab"
[models.m]
formula = "d"
"""
DESIGN = '[design]\ncode = "asce7"\nfactors = { phi = 0.75 }\n'


def table(exponent=0.0, labels=None):
    """120 tests in 12 series, whose θ goes with d to the `exponent`."""
    rng = np.random.default_rng(3)
    d, series = rng.uniform(100, 900, 120).round(), np.arange(120) // 10
    v = d * (d / 400) ** exponent * np.exp(rng.normal(0, 0.08, 12)[series] + rng.normal(0, 0.1, 120))
    names = labels or [f"Lab {letter}" for letter in "ABCDEFGHIJKL"]
    return "\n".join(["lab,d,V", *(f"{names[i]},{x},{y:.1f}" for i, x, y in zip(series, d, v, strict=True))]).encode()


@pytest.fixture
def written(tmp_path_factory):
    """Puts a draft's files into a folder."""

    def write(draft):
        draft.write(folder := tmp_path_factory.mktemp("draft") / "files")
        return folder

    return write


def preview_of(draft, written):
    return Previewer().preview(draft, written(draft), None)


def test_one_bad_equation_hides_neither_the_rows_nor_the_others(written):
    draft = Draft(STUDY + '[models.bad]\nformula = "2 * dd + 1"\n[design]\ncode = 7\n', {"t.csv": table()})
    found = preview_of(draft.changed({("data", "where"): 'lab != "Lab A"'}), written)
    assert [(each.status, len(each.rows)) for each in found.rows.account] == [("used", 110), ("filtered", 10)]
    assert len(found.models["m"].candidate.tests) == 110
    assert mistake_in(found.models["bad"]) == ("2 * ", "dd", " + 1")
    assert "--" not in explained(found.models["bad"])


@pytest.mark.parametrize(
    ("formula", "parts"),
    [("2 d", ("2 ", "d", "")), ("sqrt(d", ("sqrt(d", "…", "")), ("d² * sqr(d)", ("d^2 * ", "sqr", "(d)"))],
)
def test_a_mistake_is_marked_where_it_is(formula, parts, written):
    draft = Draft(STUDY, {"t.csv": table()}).changed({("models", "m", "formula"): formula})
    assert mistake_in(preview_of(draft, written).models["m"]) == parts


@pytest.mark.parametrize("key", [("data", "file"), ("situations", "file"), ("models", "m", "data", "file")])
def test_a_study_reads_no_file_that_did_not_come_with_it(key, written):
    draft = Draft(STUDY + DESIGN, {"t.csv": table()})
    folder = written(draft)
    (secret := folder.parent / "secret.csv").write_bytes(table())
    if "models" in key:
        draft = draft.changed({("models", "m", "data"): {"observed": "V"}, ("data",): None})
    for path in (str(secret), "../secret.csv", "..\\secret.csv", "t.csv/../../secret.csv"):
        with pytest.raises(FrpcalError, match="was not given to the app"):
            review(draft.changed({key: path}), folder)


@pytest.mark.parametrize("key", [("models", "m"), ("limit_state",)])
def test_a_study_runs_no_python(key, written, tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w').close()\ndef f(d): return d\n"
    draft = Draft(STUDY, {"t.csv": table(), "mine.py": code.encode()}).changed({key: {"python": "mine.py:f"}})
    with pytest.raises(FrpcalError, match="The app never does that"):
        tasks.run_study(draft.content, draft.source(written(draft)), tmp_path / "out", print)
    assert list(tmp_path.iterdir()) == []


def fitted(draft, written):
    return tasks.fit_error(one_model(draft, "m"), draft.source(written(draft)), lambda step: None)


def test_each_remedy_for_a_trend_removes_its_warning(written):
    draft = Draft(STUDY, {"t.csv": table(exponent=-0.15)})
    (warning,) = [each for each in fitted(draft, written).caveats if each.code == "residual_trend"]
    assert "covariate" not in beside_buttons(warning, warning.remedies)
    assert len(warning.remedies) == 2
    for remedy in warning.remedies:
        mended = draft.changed(applying(draft, "m", remedy))
        assert "residual_trend" not in [each.code for each in fitted(mended, written).caveats]


def test_one_remedy_joins_all_the_labels_that_are_alike(written):
    labels = ["Lee", "LEE", "Wu", "Wu [3]", *(f"Lab {letter}" for letter in "ABCDEFGH")]
    draft = Draft(STUDY, {"t.csv": table(labels=labels)})
    (warning,) = [each for each in preview_of(draft, written).rows.caveats if each.code == "similar_groups"]
    joined = draft.changed(applying(draft, "m", warning.remedies[0]))
    assert len(set(preview_of(joined, written).rows.groups)) == 10


def test_the_first_factor_is_the_final_one_and_the_curve_gives_the_beta_of_a_run(written):
    draft = Draft(STUDY + DESIGN, {"t.csv": table()})
    folder = written(draft)
    content = draft.changed({("data", "file"): str(folder / "t.csv")})
    found = run(content.content)["factors"]["m"]
    first = tasks.find_first_factor(draft.content, draft.source(folder), print)
    assert (first.values["phi"], first.beta) == (found["calibrated"]["values"]["phi"], found["calibrated"]["beta_mean"])

    curve = curve_through_results(found, "phi")
    assert read_off(curve, 0.75)[0] == pytest.approx(found["current"]["beta_mean"])
    for phi in np.linspace(curve["values"][0], curve["values"][-1], 4)[1:3]:
        again = run(content.changed({("design", "factors", "phi"): float(phi), ("design", "free"): []}).content)
        assert read_off(curve, phi)[0] == pytest.approx(again["factors"]["m"]["current"]["beta_mean"], abs=0.02)


def test_a_refit_has_a_first_factor_unless_it_needs_pymc(written):
    model = {"formula": "k * d", "coefficients": {"k": 1}, "refit": ["k"]}
    draft = Draft(STUDY + DESIGN, {"t.csv": table()}).changed({("models", "m"): model})
    folder = written(draft)
    found = run(draft.changed({("data", "file"): str(folder / "t.csv")}).content)["factors"]["m"]["calibrated"]
    first = tasks.find_first_factor(draft.content, draft.source(folder), print)
    assert first.values["phi"] == pytest.approx(found["values"]["phi"])
    slow = draft.changed({("models", "m", "engine"): "pymc"})
    assert tasks.find_first_factor(slow.content, slow.source(folder), print) is None


def test_there_is_no_first_factor_where_the_run_would_withhold_it(written):
    draft = Draft(STUDY + DESIGN, {"t.csv": table(exponent=-0.8)})
    assert tasks.find_first_factor(draft.content, draft.source(written(draft)), print) is None


def test_a_first_factor_in_the_wrong_units_comes_with_its_warning(written):
    draft = Draft(STUDY + DESIGN, {"t.csv": table()}).changed({("models", "m", "formula"): "d * 10"})
    first = tasks.find_first_factor(draft.content, draft.source(written(draft)), print)
    assert "units" in [each.code for each in first.caveats]


@pytest.mark.parametrize(
    ("formula", "codes"), [("d", []), ("1.6 * d", []), ("2.7 * d", ["overprediction"]), ("10 * d", ["units"])]
)
def test_an_equation_that_predicts_far_too_much_is_questioned_at_once(formula, codes, written):
    draft = Draft(STUDY, {"t.csv": table()}).changed({("models", "m", "formula"): formula})
    assert [each.code for each in preview_of(draft, written).predictions.caveats] == codes


@pytest.mark.parametrize(("observed", "codes"), [("test", []), ("Ana", ["result_is_prediction"])])
def test_a_prediction_that_is_picked_for_the_test_is_questioned_at_once(observed, codes, written):
    rows = np.random.default_rng(0).lognormal(np.linspace(3, 5, 30)[:, None], 0.1, (30, 3))
    text = "test,ACI,Ana\n" + "".join("{:.2f},{:.2f},{:.2f}\n".format(*row) for row in rows)
    draft = Draft(
        f'[data]\nfile = "t.csv"\nobserved = "{observed}"\n[models.m]\ncolumn = "ACI"\n', {"t.csv": text.encode()}
    )
    assert [each.code for each in preview_of(draft, written).predictions.caveats] == codes


def test_no_warning_or_finding_sends_a_user_to_the_command_line(written):
    rows = table(exponent=-0.15).decode().splitlines()
    draft = Draft(STUDY + '[design]\ncode = "asce7"\n', {"t.csv": "\n".join([*rows, *rows[1:25], "Lab A,,7"]).encode()})
    folder = written(draft)
    outcome = tasks.run_study(draft.content, draft.source(folder), folder.parent / "out", print)
    finding = [each.text for each in build_brief(outcome.results).opening if isinstance(each, Text)]
    before = " ".join([*finding, *(each.message for each in outcome.caveats)])
    after = " ".join([*map(reworded, finding), *(beside_buttons(each, each.remedies) for each in outcome.caveats)])
    for words in ("--drop-copies", "--blank", "as factors =", "under [models."):
        assert (words in before, words in after) == (True, False), words


def test_an_input_without_a_column_is_asked_for_in_plain_words(written):
    draft = Draft(STUDY, {"t.csv": table()}).changed({("models", "m"): {"use": "bend.jsce"}})
    words = explained(preview_of(draft, written).models["m"], beside_its_field=True)
    assert words == "The equation needs r (inner radius of the bend). Choose its column."


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_typing_is_undone_as_one_step_and_the_last_study_is_kept(tmp_path):
    with closing(Workspace(tmp_path, tmp_path / "kept")) as workspace:
        workspace.adopt(Draft(STUDY, {"t.csv": table()}))
        for formula in ("2", "2 *", "2 * d"):
            workspace.change({("models", "m", "formula"): formula}, edit="formula")
        until(lambda: workspace.is_previewed)
        assert isinstance(workspace.preview.models["m"], Predictions)
        workspace.undo()
        assert workspace.draft.text == STUDY
    (last,) = (tmp_path / "kept").iterdir()
    kept = with_files(Draft(), {last.name: last.read_bytes()})
    assert (kept.text, kept.files) == (STUDY, {"t.csv": table()})


def test_a_worker_that_dies_is_a_failed_run(tmp_path):
    with closing(Workspace(tmp_path, tmp_path / "kept")) as workspace:
        workspace.adopt(Draft(STUDY, {"t.csv": table()}))
        workspace.run()
        workspace.runs.running.job._process.kill()
        until(lambda: workspace.runs.running is None)
        assert "stopped without an answer" in str(workspace.runs.unfinished.job.error)
        assert (workspace.finished, workspace.draft.text) == (None, STUDY)
