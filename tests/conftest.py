import json
import os
import signal
import subprocess
import sys
import tomllib
from types import SimpleNamespace

import pytest

# A fault of frpcal's own must fail a test with its traceback. This comes first, since frpcal reads it on import.
os.environ["FRPCAL_DEBUG"] = "1"

from frpcal.datasets.bundled import DATASETS
from frpcal.studies.bundled import STUDIES
from frpcal.studies.cli.options import main
from frpcal.studies.garbage import collect_less_often

os.environ["FRPCAL_PROCESSES"] = "1"  # the tests keep every core busy, and a helper would not see their patches
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the workers of pytest, whose idle threads would spin against each other
collect_less_often()  # as the command does
# Tests that run in the background ignore Ctrl-C, and the processes that they start would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def frpcal(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(each) for each in arguments])
        out, err = capsys.readouterr()
        results = json.loads(out) if "--json" in arguments and not stop.value.code else None
        return SimpleNamespace(code=stop.value.code or 0, out=out, err=err, results=results)

    return command


@pytest.fixture
def frpcal_process(tmp_path):
    """Starts the command as a process of its own, in an empty folder."""

    def start(*arguments, python=()):
        command = [sys.executable, *python, "-m", "frpcal.studies", *map(str, arguments)]
        return subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8")

    return start


@pytest.fixture(scope="session")
def bundled():
    """A bundled study as a mapping that a test may change."""
    return lambda name: tomllib.loads(STUDIES[name].read_text(encoding="utf-8"))


@pytest.fixture
def bend_table(tmp_path):
    path = tmp_path / "tests.csv"
    path.write_bytes(DATASETS["bend"].path.read_bytes())
    return path
