"""A command that is asked to stop does so, and says truly what it has left.

Each test's process sends the signal to itself, at a chosen step. That works on Windows too.
"""

import subprocess
import sys

import pytest

SCRIPT = """
import signal, sys, time
from pathlib import Path
from frpcal.studies import stopping
from frpcal.studies.cli import commands, main
from frpcal.studies.output import result_files, safe_writing

def stop():
    signal.raise_signal(signal.{signal})

def swallowed_by_numpy():
    '''NumPy clears any error while it asks the type of an operand, such as an enum, for its protocols.'''
    import numpy as np

    class Asked(type):
        def __getattr__(cls, name):
            if not stopping.STOP.is_requested:
                stop()
            raise AttributeError(name)

    np.zeros(1) == Asked("Status", (int,), {{}})(0)

def swallowed():
    try:
        stop()
    except BaseException:
        pass

def turned_into_an_error():
    try:
        stop()
    except BaseException:
        raise RuntimeError("a library's own")

def swallowed_for_ever():
    stopping._GRACE = 0.1
    swallowed()
    time.sleep(600)

def first(*arguments, original={step}, **options):
    {step} = original
    {how}()
    return original(*arguments, **options)

{step} = first
sys.argv[1:] = ["run", "two-loads", "-o", "out"]
main()
"""


@pytest.fixture
def stopped(tmp_path):
    """Stops a run just before a `step`, and gives its last line."""

    def run(step, how, signal="SIGTERM"):
        command = [sys.executable, "-c", SCRIPT.format(step=step, how=how, signal=signal)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", timeout=120)
        assert (done.returncode, done.stderr.count("Stopped")) == (130, 1), done.stderr
        return done.stderr.splitlines()[-1]

    return run


@pytest.mark.parametrize(
    ("step", "how", "signal"),
    [
        ("commands.execute", "swallowed_by_numpy", "SIGTERM"),
        ("commands.execute", "swallowed", "SIGINT"),
        ("commands.execute", "swallowed_for_ever", "SIGTERM"),
        ("commands.execute", "turned_into_an_error", "SIGINT"),
        ("result_files.write_workbook", "stop", "SIGTERM"),
    ],
)
def test_nothing_is_written_after_a_stop(stopped, tmp_path, step, how, signal):
    assert stopped(step, how, signal) == "Stopped. Earlier results are unchanged."
    assert list(tmp_path.iterdir()) == []


def test_a_stop_while_the_files_move_lets_them_all_arrive_and_says_so(stopped, tmp_path):
    assert (
        stopped("safe_writing._take", "stop")
        == "Stopped. The new results in out are complete. Any others are unchanged."
    )
    names = {path.name for path in (tmp_path / "out").iterdir()} - {"figures"}
    assert names == {".frpcal-files.json", "report.docx", "report.html", "results.json", "tables.xlsx"}
