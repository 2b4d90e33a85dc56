"""Models side by side: the same results and errors as in one process, wherever the run was started from."""

import json
import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest

from frpcal.core import AnalysisError, InputError
from frpcal.studies import run
from frpcal.studies.output.drawing import draw_figures
from frpcal.studies.reporting import build_document
from frpcal.studies.results import record_of
from frpcal.studies.sections import helpers
from frpcal.studies.sections.factors import stage
from frpcal.studies.sections.helpers import Helpers, process_count
from frpcal.studies.sections.journal import Journal

#: A helper imports its work by name, so the work is in a module of its own.
WORK = '''
import os, time
from pathlib import Path
from frpcal.core import AnalysisError
from frpcal.core.caveats import Caveat

def work(folder, parent, item, journal):
    """The run holds on to its first item until a helper has begun another."""
    mark = Path(folder, "helper")
    if os.getpid() != parent:
        Path(folder, "new").write_text(str(os.getpid()))
        os.replace(Path(folder, "new"), mark)
        print("chatter")
        if item == "crash":
            os._exit(1)
        if item == "unsound":
            raise TypeError("only in a helper")
        if item == "slow":
            time.sleep(600)
    while not mark.exists():
        time.sleep(0.02)
    journal.step(f"doing {item}")
    journal.warn([Caveat("shared", "Shared.", len(item) / 10), Caveat(item, "Own.", 0.1)], model=item)
    if item.startswith("bad"):
        raise AnalysisError(item)
    return item, os.getpid()
'''
SCRIPT = """
import multiprocessing, os, sys
from functools import partial
from frpcal.studies.sections.helpers import Helpers
from frpcal.studies.sections.journal import Journal
from helper_work import work

def main():
    with Helpers(1) as helpers:
        found = helpers.map(partial(work, ".", os.getpid()), ["a", sys.argv[1]], Journal())
    print(len({process for _, process in found}))

"""
WITHOUT_A_GUARD = "print('once')\nmain()"
IN_A_DAEMON = """
if __name__ == "__main__":
    print("once", flush=True)
    daemon = multiprocessing.get_context("spawn").Process(target=main, daemon=True)
    daemon.start()
    daemon.join()
"""


@pytest.fixture
def work(tmp_path, monkeypatch):
    (tmp_path / "helper_work.py").write_text(WORK)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "helper_work", raising=False)
    return partial(__import__("helper_work").work, tmp_path, os.getpid())


@pytest.fixture
def script(tmp_path, work, monkeypatch):
    monkeypatch.delenv("FRPCAL_DEBUG")  # It would show what the helper prints.

    def start(ending, item):
        (tmp_path / "script.py").write_text(SCRIPT + ending)
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, "script.py", item], cwd=tmp_path, **pipes)

    return start


def test_results_and_caveats_come_in_the_order_of_the_items(work):
    items, steps = ["a", "bb", "cccc", "ddd"], []
    together, alone = Journal(steps.append), Journal()
    with Helpers(1) as some:
        found = some.map(work, items, together)
    Helpers().map(work, items, alone)
    assert [item for item, _ in found] == items
    assert found[0][1] == os.getpid() != found[-1][1]
    assert together.warnings == alone.warnings
    assert (together.warnings[0]["models"], together.warnings[0]["risk"]) == (items, 0.4)
    assert sorted(steps) == [f"doing {item}" for item in items]


def test_the_run_does_what_a_helper_fails_to_do(work, caplog):
    with Helpers(1) as some:
        assert some.map(work, ["a", "crash"], Journal()) == [("a", os.getpid()), ("crash", os.getpid())]
        assert some.map(work, ["a", "b"], Journal()) == [("a", os.getpid()), ("b", os.getpid())]
    assert "A helper is lost" in caplog.text


def test_an_exception_in_a_helper_is_shown_though_the_run_makes_up_for_it(work, capsys):
    with Helpers(1) as some:
        assert some.map(work, ["a", "unsound"], Journal())[1] == ("unsound", os.getpid())
    shown = ""
    for _ in range(1000):
        if "TypeError: only in a helper" in (shown := shown + capsys.readouterr().err):
            break
        time.sleep(0.02)
    assert "A helper failed" in shown and "TypeError: only in a helper" in shown


def test_the_first_error_is_raised(work):
    with Helpers(1) as some, pytest.raises(AnalysisError, match="bad one"):
        some.map(work, ["a", "bad one", "bad two"], Journal())


def test_work_that_cannot_be_sent_stays_at_home(caplog):
    with Helpers(1) as some:
        assert some.map(lambda item, _: 2 * item, [1, 2], Journal()) == [2, 4]
    assert "cannot be sent" in caplog.text


@pytest.mark.parametrize("ending", [WITHOUT_A_GUARD, IN_A_DAEMON], ids=["no main guard", "daemon"])
def test_from_a_script(script, ending):
    assert script(ending, "b").communicate() == ("once\n2\n", "")


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the state of a process from /proc")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_helper_ends_with_its_run(script, tmp_path, stop):
    process, mark = script(WITHOUT_A_GUARD, "slow"), tmp_path / "helper"
    while not mark.exists():
        assert process.poll() is None
        time.sleep(0.02)
    process.send_signal(getattr(signal, stop))
    assert process.communicate(timeout=120)[1].count("Traceback") == (stop == "SIGINT")
    for _ in range(1000):
        if not (is_running := _is_running(mark.read_text())):
            break
        time.sleep(0.02)
    assert not is_running


def _is_running(process):
    """One that has ended, and that nobody has waited for, has no command line."""
    try:
        return bool(Path(f"/proc/{process}/cmdline").read_bytes())
    except OSError:
        return False


def leave_all_to_helpers(monkeypatch):
    """From now on the run takes no item itself. The list that is returned fills with the batches."""
    helped, take = [], helpers._Batch.take

    def only_for_helpers(batch, *, first):
        helped.append(batch)
        return None if first else take(batch, first=False)

    monkeypatch.setattr(helpers._Batch, "take", only_for_helpers)
    return helped


def test_a_study_has_the_same_results_when_a_helper_does_the_work(bundled, monkeypatch, caplog):
    study = bundled("bend")
    study["models"] = {"jsce": study["models"]["jsce"], "lee": {**study["models"]["lee"], "likelihood": "weibull"}}
    study["situations"]["share"] = [0.5]
    study["critical"]["half_strength"] |= {"compare": ["jsce", "lee"]}
    del study["sensitivity"], study["reliability"], study["critical"]["half_strength"]["over"]
    alone = json.loads(run(study).to_json())

    helped = leave_all_to_helpers(monkeypatch)
    monkeypatch.setenv("FRPCAL_PROCESSES", "2")
    together = json.loads(run(study).to_json())
    for results in (alone, together):
        del results["provenance"]["created"]
    assert json.dumps(together) == json.dumps(alone)
    assert len({id(batch) for batch in helped}) == 4  # the fits, the rankings, the factors and the critical values
    assert all(all(batch.outcomes.values()) for batch in helped)
    assert [each.message for each in caplog.records if each.name == helpers.__name__] == []


def test_a_running_helper_draws_the_same_figures_and_no_new_one_starts(bundled, work, monkeypatch):
    study = bundled("bend")
    results = record_of(run({"data": study["data"], "models": {"jsce": study["models"]["jsce"]}}))
    document = build_document(results)
    with Helpers(1) as unused:
        alone = draw_figures(results, document, unused)
        assert not unused._started

    with Helpers(1) as some:
        some.map(work, ["a", "b"], Journal())
        helped = leave_all_to_helpers(monkeypatch)
        assert draw_figures(results, document, some) == alone
    assert len(alone) > 1 and all(helped[0].outcomes.values())


def test_the_limit_on_processes(monkeypatch):
    monkeypatch.setenv("FRPCAL_PROCESSES", " 3")
    assert process_count() == 3
    monkeypatch.setenv("FRPCAL_PROCESSES", "0")
    with pytest.raises(InputError, match="FRPCAL_PROCESSES: it is '0'"):
        process_count()
    monkeypatch.delenv("FRPCAL_PROCESSES")
    monkeypatch.setattr(helpers, "thread_count", lambda: 64)
    assert process_count() == 4


def test_more_tests_are_planned_for_the_first_model_that_has_factors(bundled, monkeypatch):
    study = {key: value for key, value in bundled("bend").items() if key not in ("critical", "sensitivity")}
    study |= {"models": {name: study["models"][name] for name in ("jsce", "lee")}, "situations": {"share": [0.5]}}
    study["reliability"], calibrate = {"method": "form"}, stage._calibrate

    def failing_for_jsce(run, spec, fit, *, more_tests):
        if fit.name == "jsce":
            raise AnalysisError("no factors were found")
        return calibrate(run, spec, fit, more_tests=more_tests)

    monkeypatch.setattr(stage, "_calibrate", failing_for_jsce)
    results = run(study)
    assert results["withheld"] == {"jsce": "no factors were found"}
    assert len(results["factors"]["lee"]["more_tests"]) == 4
