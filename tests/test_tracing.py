"""No exception is swallowed without a trace that FRPCAL_DEBUG=1 shows."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = ["core", "reliability", "capacity", "datasets", "calibration", "studies"]


def is_broad(*kinds):
    names = {getattr(node, "id", getattr(node, "attr", None)) for kind in kinds for node in ast.walk(kind)}
    return bool(names & {"Exception", "BaseException"})


def leaves_a_trace(handler):
    """It ends by raising, or it logs the exception."""
    keywords = [node for node in ast.walk(handler) if isinstance(node, ast.keyword)]
    is_logged = any(each.arg == "exc_info" and getattr(each.value, "value", True) for each in keywords)
    return is_logged or isinstance(handler.body[-1], ast.Raise)


def silent_catches(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ExceptHandler):
            if (node.type is None or is_broad(node.type)) and not leaves_a_trace(node):
                yield node.lineno
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("suppress") and is_broad(*node.args):
            yield node.lineno


@pytest.mark.parametrize("folder", FOLDERS)
def test_every_broad_catch_raises_or_logs(folder):
    silent = [
        f"{path.relative_to(ROOT).as_posix()}:{line}"
        for path in sorted((ROOT / folder).rglob("*.py"))
        for line in silent_catches(path.read_text(encoding="utf-8"))
    ]
    assert silent == [], 'Add logging.getLogger(__name__).debug("What is done instead", exc_info=True).'


@pytest.mark.parametrize(
    ("source", "is_silent"),
    [
        ("try: f()\nexcept: pass", True),
        ("try: f()\nexcept (OSError, BaseException) as error: x = error", True),
        ("try: f()\nexcept Exception:\n if x: raise", True),
        ("try: f()\nexcept Exception: log.debug('x', exc_info=False)", True),
        ("with lock, contextlib.suppress(OSError, Exception): f()", True),
        ("try: f()\nexcept Exception: log.debug('x', exc_info=True)", False),
        ("try: f()\nexcept Exception as error: raise Other from error", False),
        ("with suppress(KeyError): f()", False),
    ],
)
def test_a_silent_catch_is_recognised(source, is_silent):
    assert bool(list(silent_catches(source))) == is_silent


def errors_of(script, debug):
    environment = os.environ | {"FRPCAL_DEBUG": debug}
    return subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True
    ).stderr


@pytest.mark.parametrize(("debug", "traces"), [("1", 2), ("0", 0), ("", 0)])
def test_a_program_shows_the_trace_on_request_and_not_for_every_repeat(debug, traces):
    script = """
import numpy as np
from frpcal.reliability.python_limit_state import Function
function = Function(lambda x: 1 / x, ["x"])
for _ in range(20):
    assert np.isnan(function.evaluate({"x": np.zeros(100)})).all()
"""
    shown = errors_of(script, debug)
    assert (shown.count("ZeroDivisionError"), bool(shown)) == (traces, bool(traces))


@pytest.mark.parametrize("debug", ["1", ""])
def test_the_trace_of_a_further_process_reaches_the_one_that_started_it(tmp_path, debug):
    (tmp_path / "failing.py").write_text(
        "import logging, frpcal.core\n"
        "def serve():\n"
        "    logging.getLogger('frpcal.studies.app.worker').debug('A job failed')\n"
        "    raise TypeError('and then the process')\n"
    )
    script = f"""
import sys, threading
from frpcal.studies import subprocesses
sys.path.append({str(tmp_path)!r})
subprocesses.start("failing", in_own_group=True).communicate()
for thread in set(threading.enumerate()) - {{threading.current_thread()}}:
    thread.join()
"""
    shown = errors_of(script, debug)
    assert ("A job failed" in shown, "TypeError: and then the process" in shown) == (bool(debug), bool(debug))
