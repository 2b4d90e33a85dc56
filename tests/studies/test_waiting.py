"""The signs of life while a command has nothing to say."""

import io
import re
import time

import pytest

from frpcal.studies.cli import terminal, waiting


class Stream(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.isatty = lambda: is_terminal

    def wait_for(self, pattern):
        for _ in range(2000):
            if re.search(pattern, self.getvalue()):
                return
            time.sleep(0.01)
        pytest.fail(f"{pattern!r} never came")

    @property
    def screen(self):
        """The lines as a terminal would show them, where a carriage return lets later text cover earlier."""
        lines = []
        for line in re.sub(r"\x1b\[[0-9;]*m", "", self.getvalue()).split("\n"):
            shown = ""
            for part in line.split("\r"):
                shown = part + shown[len(part) :]
            lines.append(re.sub(r"^ *[\d.]+ s  ", "", shown).rstrip())
        return lines


@pytest.fixture
def errors(monkeypatch):
    def replace(is_terminal):
        monkeypatch.setattr(waiting, "_TURN", 0.005)
        monkeypatch.setattr(waiting, "_LONGEST_SILENCE", 0.02)
        monkeypatch.setattr("sys.stderr", stream := Stream(is_terminal))
        return stream

    return replace


def test_a_spinner_turns_in_any_command_and_leaves_no_trace(errors, frpcal, monkeypatch):
    stream = errors(is_terminal=True)
    monkeypatch.setattr("frpcal.studies.checking.check", lambda *_, **__: stream.wait_for(r"s  /\r") or "In order.")
    assert frpcal("check", "bend").out == "In order.\n"
    assert stream.screen == [""]


def test_steps_stay_on_a_terminal(errors):
    stream = errors(is_terminal=True)
    with terminal.progress() as step:
        stream.wait_for(r"s  -\r")
        step("a")
        stream.wait_for(r"A.*\n.*s  .\r")
    assert stream.screen == ["A", ""]


def test_a_log_gets_whole_lines_and_only_during_a_run(errors):
    stream = errors(is_terminal=False)
    with waiting.TICKER.command():
        time.sleep(0.1)
        assert stream.getvalue() == ""
        with terminal.progress() as step:
            step("a")
            stream.wait_for(r"A\n.*Still working\n")
    assert set(stream.screen) == {"A", "Still working", ""}
    assert "\r" not in stream.getvalue()
