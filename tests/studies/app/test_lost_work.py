"""Exclusions follow their specimens, earlier studies are kept, and no failure goes without a trace."""

import logging
import signal
import socket
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import pytest
import uvicorn

from frpcal.core.errors import InputError
from frpcal.studies import check, run
from frpcal.studies.app import server, worker
from frpcal.studies.app.archive import packed
from frpcal.studies.app.draft import Draft
from frpcal.studies.app.opening import bundled_draft, with_files
from frpcal.studies.app.preview import Previewer, attempt
from frpcal.studies.app.saved_studies import SavedStudies
from frpcal.studies.app.workspace import Workspace

ROWS = ["10,11.5", "20,19", "30,33", "40,95", "50,47", "60,66", "70,12", "80,83"]
STUDY = """title = "Beams"
[data]
file = "t.csv"
observed = "V"
exclude = [{ rows = [5], reason = "a slip" }]
[formulas]
d = "d * 1.1"
[models.m]
formula = "d"
exclude = [{ rows = [8], reason = "anchorage" }]
[models.own]
formula = "d"
data = { file = "u.csv", observed = "V", exclude = [{ rows = [2], reason = "its own" }] }
"""


def table(rows, header="d,V"):
    return "\n".join([header, *rows]).encode()


RELEASED = Draft(STUDY, {"t.csv": table(ROWS), "u.csv": table(ROWS[::-1], "d (mm),V")})


def excluded(results):
    accounts = (model["rows"] for model in results["models"].values())
    return {each["reason"]: each["rows"] for account in accounts for each in account if each["status"] == "excluded"}


def study_file(draft, folder):
    draft.write(folder)
    (folder / "study.toml").write_text(draft.text, encoding="utf-8")
    return folder / "study.toml"


def test_a_study_that_the_app_saved_follows_its_specimens_without_the_app(tmp_path):
    assert excluded(run(study_file(RELEASED, tmp_path / "a"))) == {"a slip": [5], "anchorage": [8], "its own": [2]}
    opened = with_files(Draft(), {"saved.zip": packed(RELEASED)})
    assert "{d = 40, V = 95}" in opened.text
    path = study_file(opened, tmp_path / "b")
    (path.parent / "t.csv").write_bytes(table(["5,6", *ROWS[::-1]]))
    (path.parent / "u.csv").write_bytes(table(ROWS[1:], "d (mm),V"))
    assert excluded(run(path)) == {"a slip": [7], "anchorage": [4], "its own": [8]}

    (path.parent / "t.csv").write_bytes(table(ROWS).replace(b"95", b"39.5"))
    with pytest.raises(InputError, match=r"data\.exclude\.1\.specimens\.1: no row .* nearest is row 5, with V = 39\.5"):
        check(path)


@pytest.mark.parametrize("name", ["t.csv", "newer.csv"])
def test_rows_that_were_typed_as_numbers_become_specimens_before_their_table_is_replaced(name, tmp_path):
    draft = with_files(RELEASED, {name: table(["5,6", *ROWS])})
    draft.write(tmp_path / "files")
    account = Previewer().preview(draft, tmp_path / "files", "m").predictions.candidate.selection.account
    assert [(each.reason, each.rows) for each in account[1:]] == [("a slip", (6,)), ("anchorage", (9,))]


def kept(folder):
    studies = SavedStudies(folder).newest_first()
    drafts = (with_files(Draft(), {each.path.name: each.path.read_bytes()}) for each in studies)
    return sorted((each.string(("title",)), each.files.get("t.csv", b"")) for each in drafts)


def test_no_action_destroys_the_only_copy_of_a_study(tmp_path):
    old, new = table(ROWS), table(ROWS[1:])
    (home := tmp_path / "home").mkdir()
    (home / "last-study.zip").write_bytes(packed(Draft('title = "Of the last release"')))
    (home / "damaged.zip").write_bytes(b"PK")
    with closing(Workspace(tmp_path, home)) as workspace:
        workspace.adopt(with_files(Draft(), {"saved.zip": packed(RELEASED)}))
        workspace.change({("title",): "Edited a moment ago"})
        workspace.adopt(with_files(workspace.draft, {"t.csv": new}))
        workspace.adopt(replace(workspace.draft, text='title = "Pasted over it"\ndata.file = "t.csv"'))
        workspace.adopt(Draft())
    assert kept(home) == [
        ("Edited a moment ago", old),
        ("Edited a moment ago", new),
        ("Of the last release", b""),
        ("Pasted over it", new),
    ]


def test_edits_leave_one_copy_and_never_replace_one_of_an_earlier_start(tmp_path):
    draft = bundled_draft("bend").changed({("title",): "a"})
    for titles in ("abc", "cde"):
        saved = SavedStudies(tmp_path)
        for title in titles:
            saved.keep(draft.changed({("title",): title}))
    assert kept(tmp_path) == [("c", b""), ("e", b"")]


def test_a_study_that_cannot_be_kept_is_told_of(tmp_path):
    (tmp_path / "file").touch()
    (saved := SavedStudies(tmp_path / "file")).keep(RELEASED)
    assert saved.failure


def test_ctrl_c_asks_before_it_drops_a_run():
    said, workspace = [], SimpleNamespace(runs=SimpleNamespace(running=object()))
    app = server._AppServer(uvicorn.Config(None, log_config=None), workspace, said.append)
    app.handle_exit(signal.SIGINT, None)
    assert (app.should_exit, len(said)) == (False, 1)
    app.handle_exit(signal.SIGINT, None)
    assert app.should_exit


def test_a_port_in_use_is_explained_in_the_words_of_windows(monkeypatch):
    def refuse(address):
        raise OSError(10048, f"Only one usage is normally permitted (while attempting to bind on address {address!r})")

    monkeypatch.setattr(socket, "create_server", refuse)
    with pytest.raises(InputError, match=r"8080 cannot be used \(Only one usage is normally permitted\)\."):
        server._listening(8080)


def test_a_fault_in_a_preview_or_in_a_worker_leaves_its_traceback(caplog, monkeypatch):
    caplog.set_level(logging.DEBUG, "frpcal")
    replies = []
    monkeypatch.setattr(worker, "begin_serving", lambda: replies.append)
    monkeypatch.setattr(worker, "next_request", lambda: len)
    worker.serve()
    assert "TypeError" in str(replies[0].error)
    assert "ZeroDivisionError" in str(attempt(lambda: 1 / 0))
    assert [each.exc_info[0] for each in caplog.records] == [TypeError, ZeroDivisionError]
